"""A server's log: lines of fields that go by position or by label, split in Rust."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ... import _core
from ..._types import Ints
from ..cells.rows import TEXT, Cells, Rows
from ..cells.threads import in_parallel
from ..wording import counted
from .other_lines import OtherLines, could_be_request
from .source import SAMPLE, SEARCHED_CHARACTERS, Source
from .table import Table

_OPEN_QUOTE = -(1 << 40)
_NO_SIGN = _OPEN_QUOTE - 1
"""The two values of `_Split.surplus` that mark a line whose fields cannot be counted."""
_LAYOUT = 3
"""The fewest short lines of one length that make a second layout. Fewer are damaged lines."""

_LABEL = re.compile(r"([A-Za-z_@][\w.@-]*)=")


class Field(NamedTuple):
    position: int = 0
    """The index of the field in its line, from 0."""
    span: int = 1
    label: str | None = None
    """The text before the value, such as "rt=". A field that has one is found by it."""
    word: int | None = None
    """The index of one word to take from the field. Any query, from "?" on, is cut off."""


class Syntax(NamedTuple):
    tabs: bool = False
    lists: bool = False
    """Whether "0.1, 0.2" is one field."""
    comment: int = ord("#")

    def split(self, line: str) -> list[str]:
        """The fields of a line, with their quotes."""
        return _core.line_fields(line.encode(errors="replace").decode(), self.tabs, self.lists)


class Section(NamedTuple):
    """Whole lines that have one layout."""

    block: bytes
    before: int
    """The number of lines above them."""
    fields: Mapping[str, Field]
    width: int


class _Split(NamedTuple):
    lines: Ints
    surplus: Ints
    """How many more fields than usual each row has."""
    columns: list[Cells]
    others: list[tuple[int, str]]
    """The lines without the sign of a request."""

    def with_bad_rows(self, lines: Sequence[int]) -> "_Split":
        """Adds these lines as bad rows. They copy the first row, so a column keeps its type."""
        if not lines:
            return self
        at = np.searchsorted(self.lines, lines)
        columns = [
            np.insert(cells, at, cells[0]) if len(cells) else np.zeros(len(at), cells.dtype)
            for cells in self.columns
        ]
        surplus = np.insert(self.surplus, at, _NO_SIGN)
        return _Split(np.insert(self.lines, at, lines), surplus, columns, self.others)


def lines_with(source: Source, sign: re.Pattern[str]) -> list[str]:
    """The first lines of a source that have the sign of a request."""
    return [line for _, line in source.searched_lines if sign.search(line[:SEARCHED_CHARACTERS])][
        :SAMPLE
    ]


def usual_lines(lines: Sequence[str]) -> tuple[Syntax, list[list[str]]]:
    """The syntax under which most lines have one number of fields, and the fields of those."""

    def usual(syntax: Syntax) -> list[list[str]]:
        split = [syntax.split(line) for line in lines]
        width = Counter(map(len, split)).most_common(1)[0][0]
        return [fields for fields in split if len(fields) == width]

    plain, listed = usual(Syntax()), usual(Syntax(lists=True))
    # Where every line has the same commas, they are punctuation, and the fields keep their numbers.
    if len(listed) <= len(plain) and len(listed[0]) != len(plain[0]):
        return Syntax(), plain
    return Syntax(lists=True), listed


def request_parts(position: int) -> dict[str, Field]:
    """The method and the path, within a field such as "GET /cart HTTP/1.1"."""
    return {"method": Field(position, word=0), "path": Field(position, word=1)}


def label_of(field: str) -> str | None:
    """The name in a field such as rt=0.25."""
    found = _LABEL.match(field)
    return found[1] if found else None


def numbered(
    names: Mapping[int, str], example: Sequence[str], prefix_words: int
) -> tuple[dict[str, Field], dict[str, str]]:
    """A column for each field of a line, and the aliases that keep their numbers working.

    A field without a name goes by its label, or else by its number. Numbers count the words of a
    container's prefix too, as they stand in the file.
    """
    fields: dict[str, Field] = {}
    aliases = {}
    for position, text in enumerate(example):
        number = str(prefix_words + position + 1)
        label = None if position in names else label_of(text)
        name = names.get(position) or label or number
        if name in fields:
            name, label = number, None
        # A stamp in brackets has its zone in the next field.
        zoned = text.startswith("[") and "]" not in text and example[position + 1 :]
        fields[name] = Field(position, 2 if zoned else 1, label and label + "=")
        aliases[number] = name
    return fields, aliases


class Fields(Table):
    """A table of the lines that match `sign`, which usually have `width` fields each.

    The fields before position `fixed` keep their places in a line of any width. Python and Rust
    both compile `sign`, so it keeps to the syntax that they share, and states its flags inline.
    """

    def __init__(
        self,
        source: Source,
        fields: Mapping[str, Field],
        syntax: Syntax,
        *,
        sign: re.Pattern[str],
        width: int,
        fixed: int = 0,
    ) -> None:
        source.check_lines()
        super().__init__(source.name, list(fields))
        self.has_lines = True
        self._source, self._fields, self._syntax = source, fields, syntax
        self._sign, self._width, self._fixed = sign, width, fixed
        self._head = lines_with(source, sign)

    def sample(self, name: str) -> list[str]:
        block = "\n".join(self._head).encode(errors="replace")
        (cells,) = self._split(Section(block, 0, self._fields, self._width), [name]).columns
        return [
            str(cell.decode(errors="replace") if isinstance(cell, bytes) else cell)
            for cell in cells.tolist()
        ]

    def ends_line(self, name: str) -> bool:
        field = self._fields[name]
        return field.position + field.span >= self._width

    def _sections(self) -> Iterator[Section]:
        before = 0
        for block in self._source.blocks():
            yield Section(block, before, self._fields, self._width)
            before += _core.count_lines(block)

    def _split(self, section: Section, names: Iterable[str]) -> _Split:
        absent = Field(span=0)
        wanted = [section.fields.get(name, absent) for name in names]
        lines, counts, columns, others = _core.split_fields(
            section.block, *self._syntax, self._sign.pattern, list(wanted)
        )
        cells = [
            np.array(column.decode(errors="replace").split("\n"), TEXT)
            if isinstance(column, bytes)
            else column
            for column in columns
        ]
        first = section.before + 1
        surplus = np.where(counts < 0, _OPEN_QUOTE, counts - section.width)
        return _Split(lines + first, surplus, cells, [(n + first, line) for n, line in others])

    def _load(self, names: list[str]) -> Rows:
        others, parts = OtherLines(self._source, self._head, self._source.places), []
        for part in in_parallel(lambda section: self._split(section, names), self._sections()):
            bad = [number for number, line in part.others if not others.pass_over(number, line)]
            parts.append(part.with_bad_rows(bad)._replace(others=[]))
        lines = np.concatenate([part.lines for part in parts])
        rows = Rows(
            self.source,
            {name: [part.columns[n] for part in parts] for n, name in enumerate(names)},
            lambda chosen: self._source.places(lines[chosen].tolist()),
        )
        rows.lines = lines
        if len(lines):
            rows.unfinished = lines[-1] == self._source.unfinished_line
            self._check_widths(rows, names, np.concatenate([part.surplus for part in parts]))
        others.report(rows)
        return rows

    def _check_widths(self, rows: Rows, names: list[str], surplus: Ints) -> None:
        rows.reject(surplus == _NO_SIGN, None, could_be_request("in the layout of the others"))
        rows.reject(surplus == _OPEN_QUOTE, None, "a quote that is never closed")
        short = (surplus < 0) & (surplus > _OPEN_QUOTE)
        if rows.unfinished and short[-1] and not short[:-1].any():
            rows.reject(short, None, "too few fields")
            return
        is_double = surplus >= max(self._width - 1, _LAYOUT)
        rows.reject(is_double, None, "the fields of two lines")
        fields = [self._fields[name] for name in names if name not in self.incidental]
        if all(field.label or field.position < self._fixed for field in fields):
            if (longer := surplus > 0).any():
                rows.notes.append(
                    f"From {rows.place(int(longer.argmax()))} on, there are further fields in "
                    f"{counted(int(longer.sum()), 'line')}. Those are not read."
                )
            return
        rows.reject(surplus > 0, None, f"more fields than the {self._width} of the first lines")

        # After a missing field, each of the rest stands in its neighbour's place.
        lengths, counts = np.unique(surplus[short], return_counts=True)
        damaged = np.isin(surplus, lengths[counts < _LAYOUT])
        rows.reject(damaged, None, f"fewer fields than the {self._width} of the other lines")
        short &= ~damaged
        if short.any():
            rows.remark(
                f"There are fewer than the usual {self._width} fields in "
                f"{counted(int(short.sum()), 'line')}, first in {rows.place(int(short.argmax()))}. "
                "Check that the log has one layout.",
                float(short.mean()),
            )
