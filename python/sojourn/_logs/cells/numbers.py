"""Reads cells as numbers, with a decimal point or a decimal comma."""

import re
import unicodedata
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from ..._errors import ModelError
from ..._types import Floats
from ..wording import quoted, spelt
from .rows import Cells, Rows, is_text

BLOCK = 1 << 14

_PLAIN = r"[-+]?(?:\d+{point}?\d*|{point}\d+)(?:[eE][-+]?\d+)?"
_GROUPED = r"[-+]?[1-9]\d{{0,2}}(?:[{group} '’]\d{{2,3}})*[{group} '’]\d{{3}}(?:{point}\d*)?"
_NUMBER = {
    point: re.compile(f"{_PLAIN}|{_GROUPED}".format(point=re.escape(point), group=group))
    for point, group in (".,", ",.")
}
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_DIGITS = re.compile(r"[-+]?[\d.,]*\d")


def tidy(cell: str) -> str:
    """A cell with full-width digits, no-break spaces and typographic minus signs made plain."""
    return unicodedata.normalize("NFKC", cell).replace("\u2212", "-").strip()


def number(cell: str, point: str) -> float:
    """The value of a tidy cell, or NaN."""
    if not _NUMBER[point].fullmatch(cell):
        return np.nan
    return float(re.sub(rf"[^-+\deE{point}]", "", cell).replace(",", "."))


def needs_text(sample: Sequence[str]) -> bool:
    """Whether a column that starts with these cells would lose something as floats."""
    cells = [cell for cell in sample if cell]
    dotted = [cell for cell in cells if "." in cell]
    return (
        2 * sum(not re.fullmatch(_PLAIN.format(point=r"\."), cell) for cell in cells) > len(cells)
        or any(re.fullmatch(r"\d{9,}\.\d{7,}", cell) for cell in dotted)
        or (bool(dotted) and all(map(_EITHER.fullmatch, dotted)))
    )


def by_value(cells: Cells, parse: Callable[[str], float]) -> Floats:
    """Apply `parse` once to each distinct cell."""
    codes, distinct = pd.factorize(cells.astype(object))
    return np.array([parse(tidy(cell)) for cell in distinct], float)[codes]


def decimal_mark(rows: Rows, name: str, decimal: str | None) -> str:
    """The column's decimal mark: "." for 1.5, "," for 1,5. Cells such as 1,234 do not tell."""
    if decimal is not None:
        if decimal not in _NUMBER:
            raise ModelError(f"The decimal mark must be '.' or ',', not {quoted(decimal)}.")
        return decimal
    cells = rows[name]
    commas = np.strings.find(cells, ",") >= 0
    if not commas.any() and rows.separator not in (";", "\t"):
        return "."
    marked = np.flatnonzero(commas | (np.strings.find(cells, ".") >= 0))
    if not len(marked):
        return "."
    votes = dict.fromkeys(_NUMBER, 0)
    doubtful = None
    for start in range(0, len(marked), BLOCK):
        for row in marked[start : start + BLOCK]:
            digits = _DIGITS.search(re.sub(r"(?<=\d)[ '’](?=\d)", "", tidy(cells[row])))
            fits = [point for point in votes if digits and _NUMBER[point].fullmatch(digits[0])]
            if len(fits) == 1:
                votes[fits[0]] += 1
            elif digits and doubtful is None and _EITHER.fullmatch(digits[0]):
                doubtful = int(row)
        if any(votes.values()):
            return max(votes, key=votes.__getitem__)
    if doubtful is None:
        return "."
    # Grouped thousands come with smaller numbers that have no mark; fixed decimals do not.
    mark = "," if commas[doubtful] else "."
    if len(marked) == len(cells) and (mark == "." or rows.separator == ";"):
        return mark
    raise ModelError(
        f"{rows.cite(doubtful, name)} is ambiguous: the {quoted(mark)} could mark decimals or "
        f"thousands. Give the decimal mark, as {spelt('decimal', ',')} or {spelt('decimal', '.')}."
    )


def floats(cells: Cells, point: str, parse: Callable[[str], float]) -> Floats:
    """Convert text to floats. Only blocks that are not all plain numbers go through `parse`."""
    values = np.empty(len(cells))
    for start in range(0, len(cells), BLOCK):
        block = plain = cells[start : start + BLOCK]
        if point == ",":
            plain = np.strings.replace(np.strings.replace(block, ".", "?"), ",", ".")
        try:
            values[start : start + BLOCK] = plain.astype(float)
        except ValueError:
            values[start : start + BLOCK] = by_value(block, parse)
    return values


def numbers(rows: Rows, name: str, decimal: str | None = None) -> Floats:
    """A column of finite numbers. Other cells are rejected, and are NaN."""
    cells = rows[name]
    if is_text(cells):
        point = decimal_mark(rows, name, decimal)
        values = floats(cells, point, lambda cell: number(cell, point))
    elif cells.dtype.kind in "iuf":
        values = cells.astype(float, copy=False)
    else:
        values = np.full(len(cells), np.nan)
    bad = ~np.isfinite(values)
    rows.reject(bad, name, "is not a number")
    return np.where(bad, np.nan, values) if bad.any() else values
