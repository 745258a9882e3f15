"""The column of first tokens, which may hold stamps, or the times from the arrivals."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..._errors import ModelError
from ..._types import Floats
from ..cells import Rows, Stamps, unit_in_name
from ..cells import durations as read_durations
from ..coarse import step_of
from ..wording import quoted
from .columns import Columns
from .times import Spelling

_COARSEST_ROUNDING = 0.001
"""Seconds by which a rounded end may at most precede its first token."""
_ENOUGH_ROWS = 10
"""The fewest rows from which a unit is inferred."""
_MOSTLY_RISING = 0.7
"""A column holds stamps if it rises from one arrival to the next in this share of the rows."""


class Timing(NamedTuple):
    """When the requests of some rows arrived, how long they took, and how that was written."""

    arrivals: Stamps
    durations: Floats | None
    columns: Columns
    spelling: Spelling


class _Reading(NamedTuple):
    """One way to read the column of first tokens."""

    seconds: Floats
    """The time from each arrival, or NaN where the cell cannot be read in this way."""
    kind: str
    """What a cell must be, for the message about one that is not."""
    remarks: Rows
    """The rows on which it was tried, with its notes and caveats."""


def read_first_tokens(rows: Rows, name: str, timing: Timing, is_from_arrival: bool) -> Floats:
    """The seconds from each arrival to its first token, in the reading that most rows fit.

    `is_from_arrival` rules out stamps.
    """
    durations = timing.durations
    assert durations is not None
    slack = _rounding(timing.arrivals, durations)

    def rows_that_fit(reading: _Reading) -> int:
        return int(np.sum((reading.seconds >= -slack) & (reading.seconds <= durations + slack)))

    readings = []
    for reading in _readings(rows, name, timing, is_from_arrival):
        readings.append(reading)
        if rows_that_fit(reading) == len(rows):
            break
    seconds, kind, remarks = max(readings, key=rows_that_fit)
    rows.reject(np.isnan(seconds), name, f"is not {kind}")
    rows.reject(seconds < -slack, name, "puts the first token before the arrival")
    rows.reject(seconds > durations + slack, name, "puts the first token after the end")
    rows.notes += remarks.notes
    rows.caveats += remarks.caveats
    return np.clip(np.nan_to_num(seconds), 0, durations)


def _readings(rows: Rows, name: str, timing: Timing, is_from_arrival: bool) -> Iterator[_Reading]:
    """The column as stamps, as lengths of time, and as milliseconds if no unit is stated."""
    arrivals, durations, columns, spelling = timing
    if columns.stamps and not is_from_arrival:
        with suppress(ModelError):
            trial = rows.apart()
            stamps = spelling.like(name, columns.stamps[0]).stamps(trial, name, arrivals)
            if (stamps.dated, stamps.per_second) == (arrivals.dated, arrivals.per_second):
                seconds = (stamps.values - arrivals.values) / arrivals.per_second
                yield _Reading(np.where(trial.good, seconds, np.nan), "a time", trial)

    def as_lengths(unit: str | float | None) -> _Reading:
        trial = rows.apart()
        lengths = read_durations(trial, name, unit, spelling.decimal)
        return _Reading(lengths, "a length of time", trial)

    if unit_in_name(name) or name in spelling.units:
        yield as_lengths(spelling.units.get(name))
        return
    of_duration = columns.duration or columns.end or columns.parts[0]
    likeliest = as_lengths(
        spelling.duration_unit or spelling.units.get(of_duration) or unit_in_name(of_duration)
    )
    assert durations is not None
    yield likeliest
    if len(rows) >= _ENOUGH_ROWS and np.mean(likeliest.seconds > durations) > 0.5:
        in_milliseconds = as_lengths("ms")
        in_milliseconds.remarks.caveats.append(
            f"Column {quoted(name)} is read in milliseconds, since most first tokens would "
            "otherwise come after their ends."
        )
        # Stamps on another clock can look like milliseconds too, but they grow with the arrivals.
        by_arrival = in_milliseconds.seconds[np.argsort(arrivals.values)]
        if np.mean(np.diff(by_arrival) > 0) < _MOSTLY_RISING:
            yield in_milliseconds


def _rounding(arrivals: Stamps, durations: Floats) -> float:
    """How far rounding alone can put a first token past its end."""
    if arrivals.per_second > 1:
        of_floats = 1e-6  # Epoch seconds keep no more digits as floats.
    else:
        of_floats = 4 * float(np.spacing(np.abs(arrivals.values).max() + durations.max()))
    return of_floats + min(step_of(durations) or 0.0, _COARSEST_ROUNDING) / 2
