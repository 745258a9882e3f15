"""CSV and its relatives, tokenised by pandas a block at a time, on a few threads."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._core import count_lines
from ..._errors import ModelError
from ..cells.numbers import needs_text
from ..cells.rows import TEXT, Cells, Mask, Rows, is_text
from ..cells.threads import in_parallel
from ..wording import quoted, spelt
from .header import find_header
from .separators import HINT, SEPARATORS, SPACES, find_separator, records
from .source import MAX_LINE, SAMPLE, Source
from .table import Table, check_columns, folded

WIDEST = 100
"""Text up to this many bytes is read into fixed widths, which is far faster than into objects."""

# A comment, or the fence around text that was pasted from Markdown. "#N/A" is a cell.
_REMARK = rb'^(?:#(?![A-Z/0]+[!?]?$)(?: [^\n"]*|[^\n"%s]*)|```\w*)$'


class _Parsed(NamedTuple):
    """One block of the file."""

    columns: list[Cells]
    """The wanted cells of the rows that are not empty."""
    filled: Mask
    """For each record of the block, whether it is such a row."""
    too_long: Mask
    """For each such row, whether it has more fields than the header."""


class Delimited(Table):
    def __init__(self, source: Source, wanted: Sequence[str], separator: str | None) -> None:
        source.check_lines()
        self._source = source
        raw = next(source.blocks(), b"").split(b"\n", SAMPLE)[:-1] or [b""]
        lines = [line.decode(errors="replace") + "\n" for line in raw]
        for line in (line for line in lines if '"' not in line):
            check_columns(1 + max(map(line.count, SEPARATORS)), source.name)
        self._separator = find_separator(lines, wanted, separator)
        self._remark = re.compile(_REMARK % re.escape(self._separator.encode()), re.M)

        # A header can be written as a comment, so a line with the wanted names in it is kept.
        keys = {folded(name) for name in wanted}
        for number, line in enumerate(lines):
            names = keys and keys <= set(map(folded, line.split(self._separator)))
            if HINT.fullmatch(line) or (self._remark.match(raw[number]) and not names):
                lines[number] = "\n"
        first = self._records(lines)
        header = find_header([cells for _, cells in first], wanted)
        self._sample = [cells for _, cells in first[header.first :]]
        self._skipped = first[header.first][0] if self._sample else len(lines)
        self._padded = any(self._separator + " " in line or line[0] == " " for line in lines)
        above = [raw[before] for before, _ in first[: header.first]]
        self._header_line = above[-2 if header.units else -1] if header.named else b""
        self._last_line = b""

        super().__init__(source.name, header.names)
        self.named, self.units = header.named, header.units
        if not header.named:
            self.advice = " No row of names was found, so the columns go by number."
        elif source.advice:
            self.advice = source.advice
        elif len(self.names) == 1:
            self.advice = f" If that is several columns, give {spelt('separator')}."

    def sample(self, name: str) -> list[str]:
        position = self.names.index(name)
        return [row[position] if position < len(row) else "" for row in self._sample if any(row)]

    def ends_line(self, name: str) -> bool:
        return name == self.names[-1]

    def _load(self, names: list[str]) -> Rows:
        positions = [self.names.index(name) for name in names]
        types = {position: self._type(position) for position in positions}
        parts = list(in_parallel(partial(self._parse, types), self._blocks()))
        filled = np.concatenate([part.filled for part in parts])
        rows = Rows(
            self.source,
            {name: [part.columns[n] for part in parts] for n, name in enumerate(names)},
            lambda chosen: self._lines(np.flatnonzero(filled)[chosen].tolist()),
        )
        rows.separator = self._separator
        rows.reject(
            np.concatenate([part.too_long for part in parts]),
            None,
            f"more fields than the {len(self.names)} of the header "
            f"(a value with {quoted(self._separator)} in it needs quotes)",
        )
        rows.unfinished = self._source.unfinished_line is not None and bool(filled[-1:].any())
        if len(rows) and filled[-1] and self._ends_short():
            if rows.unfinished:
                rows.reject(np.arange(len(rows)) == len(rows) - 1, None, "too few fields")
            else:
                rows.notes.append(
                    f"The last row, {rows.place(len(rows) - 1)}, has fewer fields than the others. "
                    "It may have been cut off."
                )
        return rows

    def _ends_short(self) -> bool:
        """Whether the last line lacks fields that all the first rows have."""
        line = self._last_line.decode(errors="replace")
        if line.count('"') % 2:  # The end of a cell that spans lines.
            return False
        widths = [len(row) for row in self._sample[:-1] if any(row)]
        return any(len(row) < min(widths, default=0) for _, row in self._records([line]))

    def _type(self, position: int) -> str | None:
        """The dtype for a column, or None to let pandas find numbers in it."""
        sample = [row[position] for row in self._sample if len(row) > position]
        if not needs_text([cell.strip() for cell in sample]):
            return None
        width = max(len(cell.encode()) for cell in sample) + 2
        return f"S{width}" if width < WIDEST else "O"

    def _parse(self, types: dict[int, str | None], block: bytes) -> _Parsed:
        columns = self._columns(types, block)
        # A cell that fills its fixed width may have been cut, so its column is read again, wider.
        for wider in (f"S{WIDEST}", "O"):
            cut = [
                n for n in types if columns[n].dtype.kind == "S" and _bytes(columns[n])[:, -1].any()
            ]
            if cut:
                types = types | dict.fromkeys(cut, wider)
                columns = self._columns(types, block)
        marks = [_filled(column) for column in columns]
        filled = np.logical_or.reduce(marks)
        kept = slice(None) if filled.all() else filled
        return _Parsed([columns[position][kept] for position in types], filled, marks[-1][kept])

    def _columns(self, types: dict[int, str | None], block: bytes) -> list[Cells]:
        # One spare column catches rows that are too long. Of a column that nobody asked for, one
        # byte is enough to tell an empty row from a bad one.
        numbers = range(len(self.names) + 1)
        dtypes: Any = {n: kind for n in numbers if (kind := types.get(n, "S1"))}
        try:
            frame = pd.read_csv(
                io.BytesIO(self._separator.join(map(str, numbers)).encode() + b"\n" + block),
                sep=r"\s+" if self._separator == SPACES else self._separator,
                header=0,
                names=numbers,
                usecols=numbers,
                index_col=False,
                dtype=dtypes,
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=self._padded,
                low_memory=False,
                encoding_errors="replace",
            )
        except pd.errors.ParserError:
            raise self._open_quote() from None
        return [_cells(frame[n].to_numpy(), dtypes.get(n)) for n in numbers]

    def _blocks(self) -> Iterator[bytes]:
        """Whole records below the header. Remarks and repeats of the header become empty lines."""
        blocks = self._source.blocks()
        below = next(blocks, b"\n").split(b"\n", self._skipped)[-1]
        repeat = re.compile(b"^%s$" % re.escape(self._header_line), re.M)
        letters = sorted(set(self._header_line), reverse=True)  # A byte is quicker to look for.
        held = b""
        for block in chain([below], blocks):
            if b"#" in block or b"`" in block:
                block = self._remark.sub(b"", block)
            if (
                letters
                and all(letter in block for letter in letters)
                and self._header_line in block
            ):
                block = repeat.sub(b"", block)
            held += block
            self._last_line = block[block.rfind(b"\n", 0, -1) + 1 :] or self._last_line
            if self._source.unfinished_line and self._last_line.count(b'"') % 2 == 1:
                held = _without_open_quote(held)
                self._last_line = held[held.rfind(b"\n", 0, -1) + 1 :]
            # After an odd number of quotes, the block may end inside a cell.
            if b'"' not in held or held.count(b'"') % 2 == 0 or len(held) > MAX_LINE:
                yield held
                held = b""
        if held:
            yield held

    def _records(self, lines: list[str]) -> list[tuple[int, list[str]]]:
        try:
            return list(records(lines, self._separator))
        except csv.Error:
            raise self._open_quote() from None

    def _lines(self, chosen: list[int]) -> list[str]:
        """The lines on which records start, given in rising order."""
        found: list[str] = []
        line, record = self._skipped + 1, 0
        for block in self._blocks():
            starts: Sequence[int] = range(count_lines(block))
            if b'"' in block:
                lines = list(io.StringIO(block.decode(errors="replace")))
                starts = [before for before, _ in self._records(lines)]
            here = [n - record for n in chosen if 0 <= n - record < len(starts)]
            found += self._source.places([line + starts[n] for n in here])
            if len(found) == len(chosen):
                break
            line, record = line + count_lines(block), record + len(starts)
        return found

    def _open_quote(self) -> ModelError:
        with self._source.text() as stream:
            odd = next((n for n, line in enumerate(stream, 1) if line.count('"') % 2), None)
        if odd is None:
            return ModelError(
                f"{self._source.name} has a cell of more than {csv.field_size_limit():,} "
                "characters, or quotes out of place. Check that it is a table."
            )
        return ModelError(
            f"{self._source.name} has a quote that is never closed; line {odd} is the first with "
            "an odd number of them. Close it or remove it."
        )


def _without_open_quote(block: bytes) -> bytes:
    """A file that is cut off inside quotes, with its last line ended before them."""
    if block.count(b'"') % 2 == 0:
        return block
    return block[: block.rfind(b'"')].rstrip(SEPARATORS.encode()) + b"\n"


def _cells(cells: Cells, asked: str | None) -> Cells:
    if asked and asked != "O":
        return np.ascontiguousarray(cells, asked)
    return cells if cells.dtype.kind in "if" else cells.astype(TEXT)


def _bytes(cells: Cells) -> Cells:
    return cells.view(np.uint8).reshape(len(cells), cells.itemsize)


def _filled(cells: Cells) -> Mask:
    if cells.dtype.kind == "S":
        first = _bytes(cells)[:, 0]
        filled: Mask = first != 0
        spaced = np.flatnonzero(filled & (first <= ord(" ")))
        filled[spaced] = ~np.strings.isspace(cells[spaced])
        return filled
    if is_text(cells):
        return np.asarray((cells != "") & ~np.strings.isspace(cells))
    return np.ones(len(cells), bool)
