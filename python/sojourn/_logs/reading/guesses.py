"""The tests of what was guessed about a log, once its numbers are read."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from ..._errors import ModelError
from ..._laws.units import UNITS, scaled
from ..._types import Floats, Ints
from ..cells import Rows, Stamps
from ..formats import usual_names as usual
from ..formats.format import StampDoubt
from ..formats.known import PLAIN
from ..wording import quoted, spelt
from .layout import Layout
from .start_or_end import Evidence, by_order, by_users, decide
from .times import step_of_stamps
from .units import Guess, shown_by_ends, with_doubts

_REPEATED = 6
"""A run of this many rows that occurs twice is no accident."""


@dataclass
class Requests:
    """The stamps and durations of the rows that are kept, in the order of the file."""

    rows: Rows
    stamps: Stamps
    durations: Floats
    users: Ints | None
    seconds: Floats = field(init=False)
    """The stamps, in seconds from the earliest."""
    step: float | None = field(init=False)

    def __post_init__(self) -> None:
        self.seconds = (self.stamps.values - self.stamps.values.min()) / self.stamps.per_second
        self.step = step_of_stamps(self.stamps)

    def correct_unit(self, guess: Guess, unit: str) -> Guess:
        """Reads the durations again in the unit that the file has shown."""
        if unit != guess.unit:
            numbers = self.durations / UNITS[guess.unit]
            whole = np.rint(numbers)
            numbers = np.where(np.isclose(numbers, whole, rtol=1e-12, atol=0), whole, numbers)
            self.durations = scaled(numbers, UNITS[unit])
        return Guess(guess.column, unit)


def check_guesses(requests: Requests, layout: Layout) -> tuple[Floats, bool]:
    """The durations, and whether the stamps mark ends, as corrected by the tests.

    Each correction and each doubt that remains joins the notes or caveats of `layout.columns`.
    """
    columns, guess = layout.columns, layout.unit_guess
    stamps_end, evidence = columns.stamps_end, None
    if guess and (unit := _unit_from_ends(requests, layout, guess)):
        guess, evidence = requests.correct_unit(guess, unit), Evidence.STARTS
    if len(columns.stamps) == 1:
        evidence = evidence or _evidence(requests, layout)
        if guess and evidence is Evidence.DISORDER and (unit := _unit_from_order(requests, guess)):
            guess, evidence = requests.correct_unit(guess, unit), Evidence.STARTS
        decision = decide(stamps_end, evidence, _stamp_doubt(requests, layout))
        stamps_end = decision.as_ends
        if decision.reason:
            remarks = columns.caveats if decision.is_doubtful else columns.notes
            remarks.append(decision.text(columns.stamps[0]))
    if guess:
        # Durations that put a file's rows in order, or that match its ends, have the right unit.
        is_proved = evidence in (Evidence.STARTS, Evidence.ENDS)
        guess = with_doubts(guess, requests.seconds, requests.durations, requests.step)
        if guess.others and not is_proved:
            columns.caveats.append(guess.caveat(requests.durations))
        elif guess.unit != "s":
            columns.notes.append(f"{guess.note}.")
    if columns.duration and "duration" not in layout.given:
        columns.caveats.extend(_doubt_constant(requests, columns.duration))
    if layout.format.includes_waiting is not False:
        columns.caveats.extend(_doubt_longest(requests))
    columns.caveats.extend(_doubt_repeats(requests))
    return requests.durations, stamps_end


def _unit_from_ends(requests: Requests, layout: Layout, guess: Guess) -> str | None:
    """The unit that a spare column of ends shows."""
    columns = layout.columns
    if not (columns.spare_end and columns.time):
        return None
    with suppress(ModelError):
        trial, starts = requests.rows.apart(), requests.stamps
        ends = layout.spelling.stamps(trial, columns.spare_end, starts)
        if trial.good.all() and ends.dated and starts.dated:
            spans = (ends.values - starts.values) / starts.per_second
            return shown_by_ends(guess, requests.durations, spans, requests.step or 0.0)
    return None


def _unit_from_order(requests: Requests, guess: Guess) -> str | None:
    """The unit in which the requests end in the order of the file."""
    for unit in guess.others or ("ms", "us"):
        durations = requests.durations * (UNITS[unit] / UNITS[guess.unit])
        if by_order(requests.seconds, durations, requests.step) is Evidence.STARTS:
            return unit
    return None


def _evidence(requests: Requests, layout: Layout) -> Evidence:
    if requests.users is not None and layout.format.user and "duration" not in layout.given:
        found = by_users(requests.seconds, requests.durations, requests.users)
        if found:
            return found
    return by_order(requests.seconds, requests.durations, requests.step)


def _stamp_doubt(requests: Requests, layout: Layout) -> StampDoubt:
    if layout.given.keys() & {"time", "start", "end"}:
        return StampDoubt.NONE
    if layout.format is not PLAIN:
        return layout.format.stamp_doubt
    # Plain numbers count from the start of a run, and are written by whoever sends the requests.
    is_clock_time = requests.stamps.per_second > 1
    has_vague_name = layout.columns.time in layout.table.like((*usual.STAMPS, "created_at"))
    return StampDoubt.SETTING if is_clock_time and has_vague_name else StampDoubt.NONE


def _doubt_constant(requests: Requests, column: str) -> Iterator[str]:
    if len(requests.durations) >= 20 and not np.ptp(requests.durations):
        yield (
            f"Column {quoted(column)} is taken for the durations, though it never changes. If it "
            f"holds something else, name the right column with {spelt('duration')}."
        )


def _doubt_longest(requests: Requests) -> Iterator[str]:
    """A duration that dwarfs the rest would rule the mean. It may be in another unit."""
    durations = requests.durations
    longest = float(durations.max())
    if len(durations) < 10 or longest <= 2 * requests.seconds.max():
        return
    typical = float(np.quantile(durations, 0.25))
    if longest > 10_000 * typical > 0:
        row = int(np.argmax(durations > 10_000 * typical))
        yield (
            f"The request in {requests.rows.place(row)} takes {durations[row]:,.0f} s, and many "
            f"take under {typical:.3g} s. Check that all rows have one unit."
        )


def _doubt_repeats(requests: Requests) -> Iterator[str]:
    """Exports that overlap repeat a run of rows, and the stamps fall back where it begins."""
    stamps, durations = requests.seconds, requests.durations
    steps = np.diff(stamps[: len(stamps) - _REPEATED + 1])
    if not len(steps):
        return
    row = 1 + int(np.argmin(steps if stamps[-1] >= stamps[0] else -steps))
    run = slice(row, row + _REPEATED)
    if len(np.unique(durations[run])) < _REPEATED / 2:
        return
    twins = np.flatnonzero((stamps[:row] == stamps[row]) & (durations[:row] == durations[row]))
    for first in twins[:10]:
        earlier = slice(first, first + _REPEATED)
        if (stamps[earlier] == stamps[run]).all() and (durations[earlier] == durations[run]).all():
            yield (
                f"The rows from {requests.rows.place(row)} on repeat those from "
                f"{requests.rows.place(int(first))} on, and count twice. If two exports overlap, "
                "take one of the runs out."
            )
            return
