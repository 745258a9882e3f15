"""Reads cells as durations: a number in some unit, HH:MM:SS, "1 min 30 s" or ISO's PT1M30S."""

import math
import re
from datetime import timedelta
from numbers import Real

import numpy as np

from ..._errors import ModelError
from ..._laws import checks
from ..._laws.units import CLOCK, UNITS, in_seconds, scaled, spelt_out
from ..._types import Floats
from ..wording import quoted, spelt
from .numbers import BLOCK, by_value, decimal_mark, floats, number, numbers, tidy
from .rows import Rows, is_text

_TRIES = re.compile(r"\d+\.\d{3}(?:(?:, | : )(?:\d+\.\d{3}|-))+")
"""nginx lists the time of each server that it tried."""


def unit_seconds(unit: str | float | timedelta, option: str = "duration_unit") -> float:
    """The seconds in a unit that is given by name, as a number, or as a length such as "20ms"."""
    seconds = math.nan
    if isinstance(unit, str):
        seconds = UNITS.get(tidy(unit).lower()) or number(tidy(unit), ".")
        seconds = _spelt_out(tidy(unit), ".", math.nan) if math.isnan(seconds) else seconds
    elif isinstance(unit, timedelta | np.timedelta64):
        seconds = float(in_seconds(option, unit))
    elif isinstance(unit, Real) and not isinstance(unit, bool):
        seconds = checks.number(option, unit)
    if not 0 < seconds < math.inf:
        raise ModelError(
            f"{spelt(option)} is {quoted(unit)}; it must be ns, us, ms, s, min, h or d, "
            "a length of time such as 20ms, or a positive number of seconds."
        )
    return seconds


def unit_in_name(name: str) -> str | None:
    """The unit that ends a name such as latency_ms, durationMs or "Talk time (min)"."""
    name = tidy(name)
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    if len(words) < 2 and words not in (["ms"], ["millis"], ["milliseconds"], ["minutes"]):
        return None
    # Without brackets, latency_min may be a minimum, and time_of_day is not in days.
    vague = ("m", "min", "d", "day", "h", "hour", "minute") if name[-1] not in ")]" else ()
    return words[-1] if words[-1] in UNITS and words[-1] not in vague else None


def durations(
    rows: Rows, name: str, unit: str | float | None = None, decimal: str | None = None
) -> Floats:
    """A column of durations in seconds. Other cells are rejected, and are NaN.

    `unit` is the unit of bare numbers. By default it is the one in the column's name, or seconds.
    """
    cells = rows[name]
    named = unit_in_name(name) if unit is None else None
    seconds = unit_seconds(unit if unit is not None else named or "s")
    if cells.dtype.kind == "m":
        values = cells / np.timedelta64(1, "s")
    elif is_text(cells):
        values = _from_text(rows, name, seconds, unit is not None or bool(named), decimal)
    else:
        values = scaled(numbers(rows, name), seconds)
    if named and seconds != 1 and cells.dtype.kind != "m":
        rows.notes.append(f"Column {quoted(name)} is read in {named}, as its name says.")
    unread, negative = ~np.isfinite(values), values < 0
    rows.reject(unread, name, "is not a duration")
    rows.reject(negative, name, "is negative")
    bad = unread | negative
    return np.where(bad, np.nan, values) if bad.any() else values


def _from_text(rows: Rows, name: str, unit: float, stated: bool, decimal: str | None) -> Floats:
    cells = rows[name]
    point = decimal_mark(rows, name, decimal)
    values = scaled(floats(cells, point, lambda cell: number(cell, point)), unit)
    worded = np.flatnonzero(np.isnan(values))
    colons = np.strings.count(cells[worded], ":")
    # In 03:20 the last field is in the stated unit; beside 01:03:20 it can only be seconds.
    last = unit if stated and unit in (1, 60) else 1.0 if (colons == 2).any() else None
    if last is None:
        for row in worded[colons == 1][:BLOCK]:
            clock = CLOCK.fullmatch(tidy(cells[row]))
            if clock and not clock[5]:
                raise ModelError(
                    f"{rows.cite(int(row), name)} is ambiguous: it could be minutes:seconds or "
                    f"hours:minutes. Give the unit of its last field, as "
                    f"{spelt('duration_unit', 's')} or {spelt('duration_unit', 'min')}."
                )
    values[worded] = by_value(cells[worded], lambda cell: _spelt_out(cell, point, last or 1.0))
    return np.asarray(values)


def _spelt_out(cell: str, point: str, last_field: float) -> float:
    if _TRIES.fullmatch(cell):
        return math.fsum(map(float, re.findall(r"[\d.]+", cell)))
    return spelt_out(cell, last_field, lambda text: number(text, point))
