"""The cells of a forecast's columns, as counts, agents, durations and labels."""

import re
from typing import Any

import numpy as np

from ...._errors import ModelError
from ...._laws import checks
from ...._logs.cells import Rows, durations, numbers, unit_in_name
from ...._logs.cells.rows import is_text
from ...._types import Bools, Floats

_CLOSED = re.compile(r"closed|holiday", re.I)
_DASH = re.compile(r"[-–—]+")
"""How a spreadsheet may show 0."""


def _matching(rows: Rows, name: str, pattern: re.Pattern[str]) -> Bools:
    if not is_text(rows[name]):
        return np.zeros(len(rows), bool)
    return np.array([bool(pattern.fullmatch(cell)) for cell in rows.text(name)])


def closed_in(rows: Rows, name: str) -> Bools:
    return _matching(rows, name, _CLOSED)


def counts_in(rows: Rows, name: str, decimal: str | None) -> Floats:
    if is_text(cells := rows[name].copy()):
        cells[_matching(rows, name, _CLOSED) | _matching(rows, name, _DASH)] = "0"
        rows[name] = cells
    counts = numbers(rows, name, decimal)
    rows.reject(counts < 0, name, "is negative")
    return counts


def agents_in(rows: Rows, name: str, given: Any, decimal: str | None) -> Floats:
    if not name:
        return np.full(
            len(rows),
            float(checks.whole("agents", int(given) if isinstance(given, str) else given, 0, 1e6)),
        )
    counts = counts_in(rows, name, decimal)
    rows.reject((counts % 1 > 0) | (counts > 1e6), name, "is not a whole number of agents")
    return np.nan_to_num(counts)


def lengths_in(rows: Rows, name: str, volumes: Floats, decimal: str | None) -> Floats:
    # The last field of 0:30 is minutes, as it is in the option.
    is_clock = is_text(rows[name]) and all(cell.count(":") == 1 for cell in rows.text(name) if cell)
    unit = "min" if is_clock and not unit_in_name(name) else None
    lengths = durations_in(rows, name, volumes, unit, decimal)
    if looks_like_minutes(rows, name, lengths, 300):
        raise ModelError(
            f"column {name!r} of {rows.source} has no unit; name it '{name} (min)' or "
            f"'{name} (s)', or give one length for all rows, as --interval 30min"
        )
    return lengths


def labels_in(rows: Rows, name: str) -> list[str]:
    cells = rows[name]
    if cells.dtype.kind == "M":
        return [text.replace("T", " ") for text in np.datetime_as_string(cells, "auto")]
    if cells.dtype.kind == "m":
        clocks = np.datetime_as_string(np.datetime64(0, "s") + cells, "s")
        return [clock[11:].removesuffix(":00") for clock in clocks]
    if cells.dtype.kind == "f":
        return ["" if np.isnan(cell) else f"{cell:.15g}" for cell in cells]
    return rows.text(name)


def durations_in(
    rows: Rows, name: str, volumes: Floats, unit: str | None, decimal: str | None
) -> Floats:
    """Positive durations. An interval without contacts often has none, and needs none."""
    cells, idle = rows[name].copy(), volumes == 0
    if is_text(cells):
        cells[idle & np.array([not re.search(r"[1-9]", cell) for cell in cells])] = "0"
    else:
        cells[idle & np.isnan(cells)] = 0
    rows[name] = cells
    values = durations(rows, name, unit, decimal)
    rows.reject((values == 0) & ~idle, name, "is zero, in an interval that has contacts")
    return values


def looks_like_minutes(rows: Rows, name: str, values: Floats, bound: float) -> bool:
    """Whether a column holds bare numbers that, as seconds, are all suspiciously small."""
    if unit_in_name(name) or (values >= bound).any() or not (values > 0).any():
        return False
    return all(re.fullmatch(r"[\d.,]*|nan", cell) for cell in rows.text(name))
