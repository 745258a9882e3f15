"""What a format declares about itself."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from re import Pattern

from ..cells.rows import Mask, Rows
from ..tables.records import Placed
from ..tables.source import Source
from ..tables.table import Table

Names = tuple[str, ...]
"""The names that a column has in different versions. The first that the table has is taken."""


@dataclass(frozen=True)
class Selection:
    """Which rows are requests."""

    columns: Callable[[Table], Iterable[str | None]]
    """Those that it needs. None stands for one that the table lacks."""
    requests: Callable[[Table, Rows, Mask], Mask]
    """Takes the rows that the user chose too, and may add notes."""


@dataclass(frozen=True, kw_only=True)
class Format:
    name: str
    """For `format=`."""
    tool: str
    sign: str
    """How it is recognised, for the manual."""
    requests: str = "every row"
    """Which rows are requests, for the manual."""

    opens: Callable[[Source], Table | None] | None = None
    """Reads a file of its own syntax, and gives None for any other."""
    marks: tuple[Names, ...] = ()
    """Columns that show this format in an ordinary table, beside its stamp and duration."""
    recognises: Callable[[Table], bool] | None = None
    """In place of `marks`."""
    reshapes: Callable[[Table], Table] | None = None
    selection: Selection | None = None

    time: Names = ()
    start: Names = ()
    end: Names = ()
    duration: Names = ()
    parts: Names = ()
    """Columns that add up to the duration, if there is none for the whole."""
    response: Names = ()
    """The duration with its wait, where the log has the two apart."""
    units: Mapping[str, str] = field(default_factory=dict)
    """Of the columns that hold bare numbers."""
    timezone: str | None = None
    """Of stamps that name none."""
    may_stamp_end: bool = False
    """Whether a setting, which the file does not record, makes `time` the end."""
    includes_waiting: bool | None = True

    user: Names = ()
    user_pattern: str | None = None
    """Finds the user in a cell that holds more."""
    has_workers: bool = False
    """Whether a fixed number of unnamed users send without a pause."""
    status: Names = ()
    finer_stamps: str | None = None
    """How to get them, as an order."""
    remarks: Callable[[Table], Iterable[str]] | None = None
    """Caveats on the file as a whole."""

    def is_in(self, table: Table) -> bool:
        if self.recognises:
            return self.recognises(table)
        needed = (*self.marks, self.time + self.end, self.duration + self.parts + self.end)
        return bool(self.marks) and all(table.first(*names) for names in needed)


def having(names: Names, test: Callable[[str], object], others: str | None = None) -> Selection:
    """The rows whose cell, in lower case, passes a test. `others` describes the rest in a note."""

    def requests(table: Table, rows: Rows, chosen: Mask) -> Mask:
        column = table.first(*names)
        kept = rows.having(column, test) if column else chosen
        if others:
            note_left_out(rows, chosen & ~kept & rows.good, others)
        return kept

    return Selection(lambda table: [table.first(*names)], requests)


def note_left_out(rows: Rows, left_out: Mask, what: str) -> None:
    if count := int(left_out.sum()):
        rows.remark(
            f"Left out {what}: {count:,} of {len(rows):,}, the first in "
            f"{rows.place(int(left_out.argmax()))}.",
            count / len(rows),
        )


def first_match(source: Source, pattern: Pattern[str], share: float = 0.0) -> int | None:
    """The first line that has the pattern, if more than that share of the first lines do."""
    found = [number for number, line in source.first_lines if pattern.search(line[:5000])]
    return found[0] if len(found) > share * len(source.first_lines) else None


def matching(source: Source, pattern: Pattern[str], near: Pattern[str]) -> Placed:
    """The named groups of each line that matches. A line that only comes `near` is broken."""
    for number, line in _whole(source):
        if found := pattern.search(line):
            yield number, found.groupdict("")
        elif near.search(line) or number == source.unfinished_line:
            yield number, None


def _whole(source: Source) -> Iterator[tuple[int, str]]:
    source.check_lines()
    return ((number, line) for number, line in source.lines() if line.strip())
