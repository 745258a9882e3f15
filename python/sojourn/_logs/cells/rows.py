"""Loaded columns, with a record of which rows are bad and why."""

import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._errors import ModelError
from ..._types import Ints
from ..wording import counted, quoted, spelt

Cells = NDArray[Any]
"""A column: numbers, datetime64, timedelta64, or else text of dtype `TEXT`."""

Mask = NDArray[np.bool_]

TEXT = np.dtypes.StringDType()
SHOWN = 10
NOTABLE = 0.05
"""A remark about at least this share of the rows is a caveat: it could change an answer."""


def is_text(cells: Cells) -> bool:
    return cells.dtype.kind in "ST"


def as_text(cells: Cells) -> Cells:
    if cells.dtype.kind == "S" and len(cells) and cells.copy().view(np.uint8).max() > 127:
        cells = np.strings.decode(cells, "utf-8", "replace")
    return cells.astype(TEXT, copy=False)


def _joined(pieces: Sequence[Cells]) -> Cells:
    if any(map(is_text, pieces)):
        pieces = list(map(as_text, pieces))
    return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)


def _factorized(cells: Cells) -> tuple[Ints, Cells]:
    """For each cell an index into the distinct cells, and those in order of appearance."""
    if cells.dtype.kind != "S" or not len(cells):
        plain = cells if cells.dtype.kind in "iuf" else cells.astype(object)
        return pd.factorize(plain, use_na_sentinel=False)
    # Bytes are compared eight at a time, which spares making an object of each cell.
    words = cells.astype(f"S{-(-cells.itemsize // 8) * 8}").view(np.int64).reshape(len(cells), -1)
    codes = np.zeros(len(cells), np.int64)
    for word in words.T:
        local, distinct = pd.factorize(word)
        if len(distinct) > 1:
            codes = pd.factorize(codes * len(distinct) + local)[0] if codes.any() else local
    found = np.empty(codes.max() + 1, np.int64)
    found[codes] = np.arange(len(cells))
    return codes, cells[found]


def _label(value: object) -> str:
    if isinstance(value, float):
        return "" if np.isnan(value) else f"{value:.17g}" if value.is_integer() else str(value)
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    # An accent can be part of its letter, or follow it. Both spell one name.
    return " ".join(unicodedata.normalize("NFC", text).split())


@dataclass(frozen=True)
class _Fault:
    rows: Mask
    column: str | None
    reason: str


class Rows:
    """Columns of equal length. `places` turns row numbers into words such as "line 7".

    A column is given in pieces, which may differ in type and may hold text as UTF-8 bytes. The
    pieces are joined on first use; a column of timestamps can be read without joining them.
    """

    def __init__(
        self, source: str, columns: dict[str, list[Cells]], places: Callable[[list[int]], list[str]]
    ) -> None:
        self.source = source
        self.notes: list[str] = []
        self.caveats: list[str] = []
        """Notes that could change an answer."""
        self.zones: dict[str, Any] = {}
        """The time zone of each datetime64 column that has one. Its cells are in UTC."""
        self.separator: str | None = None
        """The cell separator, if the file was delimited text."""
        self.unfinished = False
        """Whether the last row is on a line that has no line end, and so may have been cut off."""
        self.has_real_dates = True
        """False once days that were only numbered have been given dates."""
        self.origin: Ints | None = None
        """Each row's number in the original table, if these rows were chosen from a larger one."""
        self.advice = ""
        """A further way out of bad rows, as a sentence."""
        self.lines: Ints | None = None
        """The number of each row's line, where the table knows it."""
        self._columns = columns
        self._places = places
        self._faults: list[_Fault] = []

    def __len__(self) -> int:
        return sum(map(len, next(iter(self._columns.values()))))

    def __contains__(self, name: str) -> bool:
        return name in self._columns

    def __getitem__(self, name: str) -> Cells:
        self[name] = cells = _joined(self._columns[name])
        return cells

    def __setitem__(self, name: str, cells: Cells) -> None:
        self._columns[name] = [cells]

    def pieces(self, name: str) -> list[Cells]:
        return self._columns[name]

    def sample(self, name: str) -> Cells:
        """A sample of about a thousand cells, spread evenly over the column."""
        step = len(self) // 1000 + 1
        return _joined([piece[::step] for piece in self._columns[name]])

    def text(self, name: str) -> list[str]:
        return [str(cell).strip() for cell in self[name]]

    def labels(self, name: str) -> tuple[Ints, list[str]]:
        """The distinct cells as text, in order of appearance, and for each row an index to them."""
        index: dict[str, int] = {}
        codes = []
        for piece in self._columns[name]:
            local, distinct = _factorized(piece)
            known = [index.setdefault(_label(value), len(index)) for value in distinct.tolist()]
            codes.append(np.array(known, np.int64)[local])
        return np.concatenate(codes), list(index)

    def having(self, name: str, test: Callable[[str], object]) -> Mask:
        """The rows whose cell passes a test, which sees each distinct cell once, in lower case."""
        codes, distinct = self.labels(name)
        return np.array([bool(test(cell.lower())) for cell in distinct], bool)[codes]

    def apart(self) -> "Rows":
        """A copy for a trial reading. Rejections and notes on the copy do not affect these rows."""
        rows = Rows(self.source, dict(self._columns), self._places)
        rows.zones, rows.separator = self.zones, self.separator
        return rows

    def chosen(self, keep: Mask) -> "Rows":
        """The rows where `keep` is true. They keep their original line numbers."""
        if keep.all():
            return self
        rows, origin = self.apart(), np.flatnonzero(keep)
        for name, pieces in self._columns.items():
            parts = np.split(keep, np.cumsum([len(piece) for piece in pieces])[:-1])
            rows._columns[name] = [piece[part] for piece, part in zip(pieces, parts, strict=True)]
        places = self._places
        rows._places = lambda chosen: places(origin[chosen].tolist())
        rows.origin = origin if self.origin is None else self.origin[origin]
        rows.has_real_dates, rows.advice = self.has_real_dates, self.advice
        rows.lines = None if self.lines is None else self.lines[keep]
        rows.notes, rows.caveats = self.notes, self.caveats
        rows.unfinished = self.unfinished and bool(keep[-1])
        for fault in self._faults:
            rows.reject(fault.rows[keep], fault.column, fault.reason)
        return rows

    def place(self, row: int) -> str:
        return self._places([row])[0]

    def remark(self, text: str, share: float) -> None:
        """Add a note about a share of the rows, or a caveat if that share is `NOTABLE`."""
        (self.caveats if share >= NOTABLE else self.notes).append(text)

    def cite(self, row: int, name: str) -> str:
        """The start of a message about one cell."""
        return f"{self.source}, {self.place(row)}: {self._cell(row, name)}"

    def reject(self, rows: Mask, name: str | None, reason: str) -> None:
        """Mark rows as bad. A message quotes the cell of column `name`, if any, then `reason`."""
        if rows.any():
            self._faults.append(_Fault(rows, name, reason))

    @property
    def good(self) -> Mask:
        good = np.ones(len(self), bool)
        for fault in self._faults:
            good &= ~fault.rows
        return good

    def settle(self, drop_bad: bool) -> Mask:
        """The rows to keep. Bad rows are an error, unless the user asked to drop them."""
        good = self.good
        bad = np.flatnonzero(~good)
        if not len(bad):
            return good
        shown = bad[:SHOWN].tolist()
        places = self._places(shown)
        count = f"{counted(len(bad), 'bad row')} of {len(self):,}"
        more = [f"and {len(bad) - SHOWN:,} more"] if len(bad) > SHOWN else []
        if drop_bad and good.any():
            share = len(bad) / len(self)
            self.remark(f"Dropped {count}: {', '.join(places + more)}.", share)
            if share > 0.5:
                self.caveats.append(
                    f"Most of {self.source} was dropped ({share:.0%}), so the rest may not stand "
                    f"for it. In {places[0]}, {self._reason(shown[0]).rstrip('.')}."
                )
            return good
        lines = [f"{place}: {self._reason(row)}" for row, place in zip(shown, places, strict=True)]
        way_out = (
            f"Correct the file, or leave such rows out with {spelt('drop_bad', True)}.{self.advice}"
            if good.any()
            else "No row can be read. Check that the right columns are named."
        )
        raise ModelError(
            "\n  ".join([f"{self.source} has {count}:", *lines, *more]) + "\n" + way_out
        )

    def _value(self, row: int, name: str) -> str:
        for piece in self._columns[name]:
            if row < len(piece):
                return str(_joined([piece[row : row + 1]])[0]).strip()
            row -= len(piece)
        raise IndexError(row)

    def _cell(self, row: int, name: str) -> str:
        return f"{quoted(self._value(row, name))} in column {quoted(name)}"

    def _reason(self, row: int) -> str:
        fault = next(fault for fault in self._faults if fault.rows[row])
        if fault.column is None:
            return fault.reason
        if not self._value(row, fault.column):
            return f"column {quoted(fault.column)} is empty"
        return f"{self._cell(row, fault.column)} {fault.reason}"
