"""The tests of what was guessed about a log, once its numbers are read."""

from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from ..._errors import ModelError
from ..._laws.units import UNITS, scaled
from ..._types import Floats, Ints
from ..cells import Rows, Stamps
from ..formats import usual_names as usual
from ..formats.format import Format, StampDoubt
from ..formats.known import PLAIN
from ..tables import Table
from ..wording import quoted, spelt
from .columns import Columns
from .start_or_end import Evidence, Reading, by_order, by_users
from .times import Spelling, stamp_step
from .units import Guess, shown_by_ends, with_doubts

_REPEATED = 6
"""So many equal rows in one order are no accident."""


@dataclass
class Requests:
    """The stamps and durations of the rows that are kept, in the order of the file."""

    rows: Rows
    marks: Stamps
    lengths: Floats
    users: Ints | None
    stamps_end: bool
    notes: list[str]
    caveats: list[str]
    seconds: Floats = field(init=False)
    step: float | None = field(init=False)

    def __post_init__(self) -> None:
        self.seconds = (self.marks.values - self.marks.values.min()) / self.marks.per_second
        self.step = stamp_step(self.marks)

    def in_unit(self, guess: Guess, unit: str) -> Guess:
        """Reads the durations again in the unit that the file has shown."""
        if unit != guess.unit:
            numbers = self.lengths / UNITS[guess.unit]
            whole = np.rint(numbers)
            numbers = np.where(np.isclose(numbers, whole, rtol=1e-12, atol=0), whole, numbers)
            self.lengths = scaled(numbers, UNITS[unit])
        return Guess(guess.column, unit)


def check_guesses(
    requests: Requests,
    table: Table,
    format: Format,
    columns: Columns,
    given: dict[str, str],
    spelling: Spelling,
    guess: Guess | None,
) -> None:
    """Corrects the requests where the file refutes a guess, and notes each doubt that remains."""
    evidence = None
    if guess and (unit := _unit_from_ends(requests, columns, spelling, guess)):
        guess, evidence = requests.in_unit(guess, unit), Evidence.STARTS
    if len(columns.stamps) == 1:
        evidence = evidence or _evidence(requests, format, given)
        if guess and evidence is Evidence.DISORDER and (unit := _unit_from_order(requests, guess)):
            guess, evidence = requests.in_unit(guess, unit), Evidence.STARTS
        reading = Reading(columns.stamps[0], as_ends=requests.stamps_end)
        reading.weigh(evidence, _stamp_doubt(requests, table, format, columns, given))
        requests.stamps_end = reading.as_ends
        requests.notes.extend(filter(None, [reading.note]))
        requests.caveats.extend(filter(None, [reading.caveat]))
    if guess:
        _report_unit(requests, guess, is_proved=evidence in (Evidence.STARTS, Evidence.ENDS))
    if columns.duration and "duration" not in given:
        _doubt_constant(requests, columns.duration)
    if format.includes_waiting is not False:
        _doubt_longest(requests)
    _doubt_repeats(requests)


def _report_unit(requests: Requests, guess: Guess, *, is_proved: bool) -> None:
    """Durations that put a file's rows in order, or that match its ends, have the right unit."""
    guess = with_doubts(guess, requests.seconds, requests.lengths, requests.step)
    if guess.others and not is_proved:
        requests.caveats.append(guess.caveat(requests.lengths))
    elif guess.unit != "s":
        requests.notes.append(f"{guess.note}.")


def _unit_from_ends(
    requests: Requests, columns: Columns, spelling: Spelling, guess: Guess
) -> str | None:
    """The unit that a spare column of ends shows."""
    if not (columns.spare_end and columns.time):
        return None
    with suppress(ModelError):
        trial, marks = requests.rows.apart(), requests.marks
        ends = spelling.stamps(trial, columns.spare_end, marks)
        if trial.good.all() and ends.dated and marks.dated:
            spans = (ends.values - marks.values) / marks.per_second
            return shown_by_ends(guess, requests.lengths, spans, requests.step or 0.0)
    return None


def _unit_from_order(requests: Requests, guess: Guess) -> str | None:
    """The unit in which the requests end in the order of the file."""
    for unit in guess.others or ("ms", "us"):
        lengths = requests.lengths * (UNITS[unit] / UNITS[guess.unit])
        if by_order(requests.seconds, lengths, requests.step) is Evidence.STARTS:
            return unit
    return None


def _evidence(requests: Requests, format: Format, given: dict[str, str]) -> Evidence:
    if requests.users is not None and format.user and "duration" not in given:
        found = by_users(requests.seconds, requests.lengths, requests.users)
        if found:
            return found
    return by_order(requests.seconds, requests.lengths, requests.step)


def _stamp_doubt(
    requests: Requests, table: Table, format: Format, columns: Columns, given: dict[str, str]
) -> StampDoubt:
    if given.keys() & {"time", "start", "end"}:
        return StampDoubt.NONE
    if format is not PLAIN:
        return format.stamp_doubt
    # Times that count from the start of a run are written by the one who sends the requests.
    is_logged = requests.marks.per_second > 1 and columns.time in table.like(
        (*usual.STAMPS, "created_at")
    )
    return StampDoubt.SETTING if is_logged else StampDoubt.NONE


def _doubt_constant(requests: Requests, column: str) -> None:
    if len(requests.lengths) >= 20 and not np.ptp(requests.lengths):
        requests.caveats.append(
            f"Column {quoted(column)} is taken for the durations, though it never changes. If it "
            f"holds something else, name the right column with {spelt('duration')}."
        )


def _doubt_longest(requests: Requests) -> None:
    """One duration that dwarfs the rest is in another unit, or no request's, and rules the mean."""
    lengths = requests.lengths
    longest = float(lengths.max())
    if len(lengths) < 10 or longest <= 2 * requests.seconds.max():
        return
    typical = float(np.quantile(lengths, 0.25))
    if longest > 10_000 * typical > 0:
        row = int(np.argmax(lengths > 10_000 * typical))
        requests.caveats.append(
            f"The request in {requests.rows.place(row)} takes {lengths[row]:,.0f} s, and many take "
            f"under {typical:.3g} s. Check that all rows have one unit."
        )


def _doubt_repeats(requests: Requests) -> None:
    """Exports that overlap repeat a run of rows, and the stamps fall back where it begins."""
    stamps, lengths = requests.seconds, requests.lengths
    steps = np.diff(stamps[: len(stamps) - _REPEATED + 1])
    if not len(steps):
        return
    row = 1 + int(np.argmin(steps if stamps[-1] >= stamps[0] else -steps))
    run = slice(row, row + _REPEATED)
    if len(np.unique(lengths[run])) < _REPEATED / 2:
        return
    for first in np.flatnonzero((stamps[:row] == stamps[row]) & (lengths[:row] == lengths[row]))[
        :10
    ]:
        earlier = slice(first, first + _REPEATED)
        if (stamps[earlier] == stamps[run]).all() and (lengths[earlier] == lengths[run]).all():
            requests.caveats.append(
                f"The rows from {requests.rows.place(row)} on repeat those from "
                f"{requests.rows.place(int(first))} on, and count twice. If two exports overlap, "
                "take one of the runs out."
            )
            return
