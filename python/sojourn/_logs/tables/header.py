"""Which of the first rows of a table holds the column names."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from ..._laws.units import UNITS
from ..cells.numbers import tidy
from .table import folded

_VALUE = re.compile(
    r"[-+]?[\d.,]*\d(?:e[-+]?\d+)?$|.*\d:\d\d|\d+[-/.]\w+[-/.]\d+|\d[\d.,]* ?[mµun]?s$", re.I
)
_NO_UNIT = re.compile(
    r"[-=:#%]*|utc|n/a|count|bytes|text|date|units?|iso.*|[ymdhs]{2}[-ymdhs/.: ]+"
)


def is_value(cell: str) -> bool:
    """Whether a cell reads as a number, a date or a time, and so not as a name."""
    return bool(_VALUE.match(cell.strip()[:100]))


@dataclass(frozen=True)
class Header:
    names: list[str]
    first: int
    """The index of the first row after the names."""
    named: bool
    """False if the table has no names, so that its columns go by number, from 1."""
    units: dict[str, str] = field(default_factory=dict)
    """The unit of each column, if a row of units stands below the names."""


def find_header(rows: Sequence[Sequence[str]], wanted: Sequence[str]) -> Header:
    """Look past titles and export details for the row of names."""
    filled = [[cell for cell in row if cell.strip()] for row in rows]
    data = [n for n, cells in enumerate(filled) if any(map(is_value, cells))]
    counts = Counter(len(filled[n]) for n in data)
    usual = max(counts, key=lambda count: (counts[count], count), default=0)
    full = [n for n in data if len(filled[n]) >= usual]

    keys = {folded(name) for name in wanted if not name.isdigit()}
    wordy = [n for n, cells in enumerate(filled) if "".join(cells).strip("-= ") and n not in data]
    hits = {n: len(keys & set(map(folded, cells))) for n, cells in enumerate(filled)}
    # A line of export details, such as "Time, 10:00", can hold a wanted name too.
    chosen = [n for n in hits if hits[n] >= (2 if n in data else 1)]
    if chosen:
        return _header_at(rows, max(chosen, key=lambda n: (hits[n], len(filled[n]), -n)))

    def merit(n: int) -> tuple[bool, bool, int, int]:
        is_below_names = n - 1 in wordy and _is_row_of_units(filled[n])
        is_as_wide = bool(full) and len(rows[n]) == len(rows[full[len(full) // 2]])
        return not is_below_names, is_as_wide, len(filled[n]), n

    middle = full[len(full) // 2] if full else len(rows)
    above = [n for n in wordy if n < middle and len(filled[n]) >= min(usual, max(2, usual - 1))]
    if above:
        # Of two rows of words, the other holds groups, above the names, or units, below them.
        return _header_at(rows, max(above, key=merit))
    first = data[0] if data else 0
    width = len(rows[full[0]]) if full else 1
    return Header([str(n + 1) for n in range(width)], first, named=False)


def _unit(cell: str) -> str:
    return tidy(cell).lower().removeprefix("in ").strip("()[] ")


def _is_row_of_units(cells: Sequence[str]) -> bool:
    """Whether a row says how the cells are written: "ms", "[s]", "UTC", "hh:mm:ss"."""
    words = [_unit(cell) for cell in cells if cell.strip()]
    known = [word in UNITS or bool(_NO_UNIT.fullmatch(word)) for word in words]
    return bool(words) and 2 * sum(known) >= len(words) and not any(map(is_value, cells))


def _header_at(rows: Sequence[Sequence[str]], index: int) -> Header:
    names = [name.strip().lstrip("\ufeff") for name in rows[index]]
    below = rows[index + 1] if index + 1 < len(rows) else []
    if not _is_row_of_units(below):
        return Header(names, index + 1, named=True)
    units = {name: _unit(cell) for name, cell in zip(names, below, strict=False)}
    return Header(names, index + 2, True, {n: unit for n, unit in units.items() if unit in UNITS})
