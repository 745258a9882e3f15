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
from .source import Source, count_lines
from .table import Table

MAX_TITLE = 10
"""So many lines of another kind, at the top of a log, are taken for a title."""

_LABEL = re.compile(r"([A-Za-z_@][\w.@-]*)=")


class Field(NamedTuple):
    position: int = 0
    """From 0."""
    span: int = 1
    label: str | None = None
    """In place of a position: the text before the value, such as "rt="."""
    word: int | None = None
    """One word of the field, without any query."""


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


def label_of(field: str) -> str | None:
    """The name in a field such as rt=0.25."""
    found = _LABEL.match(field)
    return found[1] if found else None


def numbered(
    names: Mapping[int, str], example: Sequence[str]
) -> tuple[dict[str, Field], dict[str, str]]:
    """A column for each field of a line, and the aliases that keep their numbers working.

    A field without a name goes by its label, or else by its number.
    """
    fields: dict[str, Field] = {}
    aliases = {}
    for position, text in enumerate(example):
        label = None if position in names else label_of(text)
        name = names.get(position) or label or str(position + 1)
        if name in fields:
            name, label = str(position + 1), None
        # A stamp in brackets has its zone in the next field.
        zoned = text.startswith("[") and "]" not in text and example[position + 1 :]
        fields[name] = Field(position, 2 if zoned else 1, label and label + "=")
        aliases[str(position + 1)] = name
    return fields, aliases


class Fields(Table):
    """Lines of `width` fields. Those before position `fixed` stand where they do in any line."""

    def __init__(
        self,
        source: Source,
        fields: Mapping[str, Field],
        syntax: Syntax,
        *,
        width: int,
        fixed: int = 0,
        first_line: int = 1,
    ) -> None:
        source.check_lines()
        super().__init__(source.name, list(fields))
        self._source, self._fields, self._syntax = source, fields, syntax
        self._width, self._fixed = width, fixed
        above = [number for number, _ in source.first_lines if number < first_line]
        self._first_line = first_line if len(above) <= MAX_TITLE else 1
        self._head = [line for number, line in source.first_lines if number >= first_line]

    def sample(self, name: str) -> list[str]:
        block = "\n".join(self._head).encode(errors="replace")
        cells = self._split(Section(block, 0, self._fields, self._width), [name])[2][0]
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
            before += count_lines(block)

    def _split(self, section: Section, names: Iterable[str]) -> tuple[Ints, Ints, list[Cells]]:
        """The line of each row; how many more fields than usual it has; and the wanted cells."""
        absent = Field(span=0)
        wanted = [tuple(section.fields.get(name, absent)) for name in names]
        lines, counts, columns = _core.split_fields(section.block, *self._syntax, wanted)  # type: ignore[arg-type]
        cells = [
            np.array(column.decode(errors="replace").split("\n"), TEXT)
            if isinstance(column, bytes)
            else column
            for column in columns
        ]
        surplus = np.where(counts < 0, _OPEN_QUOTE, counts - section.width)
        return lines + section.before + 1, surplus, cells

    def _load(self, names: list[str]) -> Rows:
        parts = list(in_parallel(lambda section: self._split(section, names), self._sections()))
        lines, surplus = (np.concatenate([part[n] for part in parts]) for n in (0, 1))
        rows = Rows(
            self.source,
            {name: [part[2][n] for part in parts] for n, name in enumerate(names)},
            lambda chosen: [f"line {lines[row]}" for row in chosen],
        )
        if not len(lines):
            return rows
        rows.unfinished = lines[-1] == self._source.unfinished_line
        title = lines < self._first_line
        if title.any():
            skipped = counted(int(title.sum()), "line")
            rows.notes.append(
                f"Skipped {skipped} above line {self._first_line}, the first request."
            )
        self._check_widths(rows, names, surplus, title)
        return rows.chosen(~title)

    def _check_widths(self, rows: Rows, names: list[str], surplus: Ints, title: Cells) -> None:
        open_quote = surplus == _OPEN_QUOTE
        rows.reject(open_quote, None, "a quote that is never closed")
        short = (surplus < 0) & ~open_quote & ~title
        fields = [self._fields[name] for name in names]
        if rows.unfinished and short[-1] and surplus[:-1].min(initial=0, where=~title[:-1]) == 0:
            rows.reject(np.arange(len(rows)) == len(rows) - 1, None, "too few fields")
            short[-1] = False
        if all(field.label or field.position < self._fixed for field in fields):
            return
        rows.reject(surplus > 0, None, f"more fields than the {self._width} of the first lines")
        if short.any():
            rows.remark(
                f"There are fewer than the usual {self._width} fields in "
                f"{counted(int(short.sum()), 'line')}, first in {rows.place(int(short.argmax()))}. "
                "Check that the log has one layout.",
                float(short.mean()),
            )


_OPEN_QUOTE = -(1 << 40)
