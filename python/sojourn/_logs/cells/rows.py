"""Loaded columns, and the account of which rows are bad and why."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._errors import ModelError
from .wording import quoted, spelt

Cells = NDArray[Any]
"""A column: numbers, datetime64, timedelta64, or else text of dtype `TEXT`."""

Mask = NDArray[np.bool_]

TEXT = np.dtypes.StringDType()
SHOWN = 10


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


@dataclass(frozen=True)
class _Fault:
    rows: Mask
    column: str | None
    reason: str


class Rows:
    """Columns of equal length. `places` turns row numbers into words such as "line 7".

    A column is given in pieces, which may differ in type and may hold text as UTF-8 bytes. They are
    joined on first use, which a column of stamps can do without.
    """

    def __init__(
        self, source: str, columns: dict[str, list[Cells]], places: Callable[[list[int]], list[str]]
    ) -> None:
        self.source = source
        self.notes: list[str] = []
        self.zones: dict[str, Any] = {}
        """The time zone of each datetime64 column that has one. Its cells are in UTC."""
        self.separator: str | None = None
        """What stood between the cells, if the file was delimited text."""
        self._columns = columns
        self._places = places
        self._faults: list[_Fault] = []

    def __len__(self) -> int:
        return sum(map(len, next(iter(self._columns.values()))))

    def __getitem__(self, name: str) -> Cells:
        self[name] = cells = _joined(self._columns[name])
        return cells

    def __setitem__(self, name: str, cells: Cells) -> None:
        self._columns[name] = [cells]

    def pieces(self, name: str) -> list[Cells]:
        return self._columns[name]

    def sample(self, name: str) -> Cells:
        """A thousand cells or so, from all over the column."""
        step = len(self) // 1000 + 1
        return _joined([piece[::step] for piece in self._columns[name]])

    def text(self, name: str) -> list[str]:
        return [str(cell).strip() for cell in self[name]]

    def cite(self, row: int, name: str) -> str:
        """The start of a message about one cell."""
        return f"{self.source}, {self._places([row])[0]}: {self._cell(row, name)}"

    def reject(self, rows: Mask, name: str | None, reason: str) -> None:
        """Mark rows as bad. The reason follows the cell of column `name`, or stands alone."""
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
        count = f"{len(bad):,} bad row{'s' * (len(bad) > 1)} of {len(self):,}"
        more = [f"and {len(bad) - SHOWN:,} more"] if len(bad) > SHOWN else []
        if drop_bad and good.any():
            self.notes.append(f"Dropped {count}: {', '.join(places + more)}.")
            return good
        lines = [f"{place}: {self._reason(row)}" for row, place in zip(shown, places, strict=True)]
        way_out = (
            f"Correct the file, or leave such rows out with {spelt('drop_bad', True)}."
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
