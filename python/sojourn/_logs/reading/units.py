"""The unit of the durations: stated, or guessed and then tested against the file."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._laws.units import UNITS
from ..._types import Floats
from ..cells import unit_in_name
from ..cells.numbers import number, tidy
from ..formats.format import Format, StampDoubt
from ..tables import Table
from ..wording import quoted, spelt
from .columns import Columns

_WORDS = {
    "ns": "nanoseconds",
    "us": "microseconds",
    "ms": "milliseconds",
    "s": "seconds",
    "min": "minutes",
    "h": "hours",
    "d": "days",
}
_LEAST_MEDIAN = {"s": 0, "ms": 2, "us": 100, "ns": 100_000}
"""The least median duration that a server could have, in each unit."""
_LONGEST_MEDIAN = 60.0
"""The greatest median duration that a server could have, in seconds."""
_LATENCY = re.compile(r"latency|response|request_?time|taken", re.I)


@dataclass(frozen=True)
class Guess:
    """A unit that neither the user nor the file states."""

    column: str
    unit: str
    others: tuple[str, ...] = ()
    """The other units that would fit the numbers."""
    reason: str = ""
    """A sentence on what points to the other units."""

    @property
    def note(self) -> str:
        return f"Column {quoted(self.column)} is read in {_WORDS[self.unit]}"

    def caveat(self, durations: Floats) -> str:
        ways = " or ".join(spelt("duration_unit", unit) for unit in self.others)
        return (
            f"{self.note}, so a request takes {durations.mean():,.3g} s on average. {self.reason} "
            f"If its unit is another, give {ways}."
        )


def units_of(
    table: Table, format: Format, columns: Columns, duration_unit: float | None, time_unit: Any
) -> tuple[dict[str, str | float], Guess | None]:
    """The unit of each column that has one, and that of the durations if it is only a guess."""
    units: dict[str, str | float] = {
        column: found for name, found in format.units.items() if (column := table.first(name))
    }
    units |= table.units
    guess = None
    if duration_unit is not None:
        units |= dict.fromkeys(filter(None, (columns.duration, *columns.parts)), duration_unit)
    elif columns.duration and (guess := _guess(table, format, columns.duration, units)):
        units[guess.column] = guess.unit
    if time_unit is not None:
        units |= dict.fromkeys(filter(None, (*columns.stamps, columns.gaps)), time_unit)
    return units, guess


def _guess(table: Table, format: Format, column: str, units: dict[str, Any]) -> Guess | None:
    cells = [tidy(cell) for cell in table.sample(column)]
    values = np.array([number(cell.replace(",", "."), ".") for cell in cells if cell.strip("-")])
    is_bare = len(values) and 2 * np.isfinite(values).sum() > len(values)
    if not is_bare or column in table.units or unit_in_name(column):
        return None
    values = values[np.isfinite(values)]
    is_its_own = column == table.first(*format.duration) or column.isdecimal()
    if is_its_own and format.duration_units and (choices := format.duration_units(table, column)):
        return _first_plausible(column, choices, float(np.median(values)))
    if column not in units:
        return _by_digits(column, values)
    # Any server can write nginx's names, and fill them in another unit.
    is_borrowed = format.stamp_doubt is StampDoubt.SERVER and units[column] == "s"
    return Guess(column, "s") if is_borrowed else None


def _first_plausible(column: str, choices: tuple[str, ...], median: float) -> Guess:
    """The first of a format's units in which a server's requests could take so long."""
    likely = [
        unit for unit in choices if _LEAST_MEDIAN[unit] <= median <= _LONGEST_MEDIAN / UNITS[unit]
    ]
    unit, *others = likely or choices
    return Guess(
        column, unit, tuple(others), "Servers write it in different units, and some a size."
    )


def _by_digits(column: str, values: Floats) -> Guess:
    """Seconds, unless the digits show times that were divided by the length of a larger unit."""

    def are_whole(scaled: Floats) -> bool:
        return bool(np.all(np.abs(scaled - np.rint(scaled)) < 1e-5))

    if len(np.unique(values)) < 3 or are_whole(1e6 * values):
        return Guess(column, "s")
    for unit in ("min", "h"):
        if are_whole(UNITS[unit] * values):
            return Guess(column, "s", (unit,), f"But as {_WORDS[unit]} all are whole seconds.")
    if are_whole(1000 * UNITS["d"] * values):
        return Guess(column, "d", ("s",), "Its digits are those of a spreadsheet's times.")
    return Guess(column, "s")


def shown_by_ends(guess: Guess, durations: Floats, spans: Floats, step: float) -> str | None:
    """The unit in which the durations equal `spans`, the times from each start to its end."""
    values = durations / UNITS[guess.unit]
    for unit in dict.fromkeys([guess.unit, *_WORDS]):
        seconds = values * UNITS[unit]
        fits = np.abs(seconds - spans) <= step + 0.1 * spans
        if fits.mean() > 0.9 and np.median(spans) > 2 * step:
            return unit
    return None


def with_doubts(guess: Guess, times: Floats, durations: Floats, step: float | None) -> Guess:
    """The guess, with the units that the whole file points to if it does not fit."""
    if guess.unit != "s" or len(durations) < 2:
        return guess
    mean, span = float(durations.mean()), float(np.ptp(times))
    is_latency = bool(_LATENCY.search(guess.column))
    smaller = next((unit for unit in ("ms", "us") if mean * UNITS[unit] < 10), "ns")
    if len(durations) >= 10 and span and mean >= 5:
        in_flight = mean * (len(durations) - 1) / span
        is_timed = is_latency or "elapsed" in guess.column.lower()
        outlasts = mean >= (span / 4 if len(durations) > 50 else 4 * span)
        if outlasts or in_flight >= (50 if is_timed else 1000):
            reason = f"That puts {in_flight:,.0f} in flight at once."
            return replace(guess, others=(smaller,), reason=reason)
    if guess.others:
        return guess
    if is_latency and mean >= 10:
        return replace(guess, others=(smaller,), reason="That is long for a response.")
    are_whole = bool(np.array_equal(durations, np.rint(durations)) and durations.any())
    if are_whole and (is_latency or (step is not None and step < 0.01)):
        reason = "But it holds only whole numbers, as milliseconds usually do."
        return replace(guess, others=(smaller,), reason=reason)
    return guess
