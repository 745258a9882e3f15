"""What a format declares about itself."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from re import Pattern

from ..._types import Floats
from ..cells.rows import Mask, Rows
from ..tables.other_lines import passed_over
from ..tables.records import Placed
from ..tables.source import SEARCHED_CHARACTERS, Source
from ..tables.table import Table

Names = tuple[str, ...]
"""The names that a column has in different versions. The first that the table has is taken."""


@dataclass(frozen=True)
class Selection:
    """Which rows are requests."""

    columns: Callable[[Table], Iterable[str | None]]
    """The columns that `requests` needs. None stands for one that the table lacks."""
    requests: Callable[[Table, Rows, Mask], Mask]
    """Marks the requests, given the mask of the rows that the user chose. It may add notes."""


@dataclass(frozen=True)
class Calls:
    """What the other rows of a log show about its requests."""

    services: tuple[str, ...] = ()
    """The other services that the requests call."""
    waits: Floats | None = None
    """For each row, the seconds from its caller's start to its own, if they hold real waits."""


class StampDoubt(Enum):
    """Why the one stamp of a request might mark its other end."""

    NONE = auto()
    SETTING = auto()
    """A setting decides it, and the file does not record that."""
    SERVER = auto()
    """Servers that write this layout differ. All write a line when its request ends."""


@dataclass(frozen=True, kw_only=True)
class Format:
    name: str
    """The value of `format=` that names it."""
    tool: str
    sign: str
    """How it is recognised, for the manual."""
    checked_against: str
    """The source or documentation from which its fields, units and stamps were read."""
    requests: str = "every row"
    """Which rows are requests, for the manual."""

    opens: Callable[[Source], Table | None] | None = None
    """Reads a file of its own syntax, and gives None for any other."""
    opens_by_name: Callable[[Source], Table | None] | None = None
    """Replaces `opens` when `format=` names this format, whose files may look like another's."""
    marks: tuple[Names, ...] = ()
    """Columns that show this format in an ordinary table, beside its stamp and duration."""
    recognises: Callable[[Table], bool] | None = None
    """A test that replaces `marks`. It may name the columns of a table that has no header."""
    reshapes: Callable[[Table], Table] | None = None
    """Turns the file's table into one with a row for each request."""
    selection: Selection | None = None
    calls: Callable[[Rows, Mask], Calls] | None = None
    """Finds the calls, given all rows and the mask of the requests."""

    time: Names = ()
    start: Names = ()
    end: Names = ()
    duration: Names = ()
    parts: Names = ()
    """Columns that add up to the duration, if there is none for the whole."""
    response: Names = ()
    """The duration with its wait, where the log has the two apart."""
    units: Mapping[str, str] = field(default_factory=dict)
    """The unit of each column that holds bare numbers."""
    duration_units: Callable[[Table, str], tuple[str, ...]] | None = None
    """The units that a column of durations may have, the likeliest first, where writers differ."""
    timezone: str | None = None
    """The zone of stamps that name none."""
    stamp_doubt: StampDoubt = StampDoubt.NONE
    includes_waiting: bool | None = True
    """Whether the durations are response times. None if they may be either."""

    prompt: Names = ()
    output: Names = ()
    first_token: Names = ()
    """With `prompt` and `output`, the tokens of a language model's request."""

    user: Names = ()
    user_pattern: str | None = None
    """Finds the user in a cell that holds more."""
    has_workers: bool = False
    """Whether a fixed number of unnamed users send without a pause."""
    status: Names = ()
    replica: Names = ()
    """Columns that may name the replica that served a request, the likeliest first."""
    backend: Names = ()
    """The column that names the group of replicas, where a proxy stands before several."""
    try_times: Names = ()
    """The column that lists the time of each replica that the proxy tried."""
    finer_stamps: str | None = None
    """Advice on how to get finer stamps, in the imperative."""
    remarks: Callable[[Table], Iterable[str]] | None = None
    """Caveats on the file as a whole."""

    def is_in(self, table: Table) -> bool:
        if self.recognises:
            return self.recognises(table)
        needed = (*self.marks, self.time + self.end, self.duration + self.parts + self.end)
        return bool(self.marks) and all(table.first(*names) for names in needed)


def having(names: Names, test: Callable[[str], object], others: str | None = None) -> Selection:
    """The rows whose cell, in lower case, passes a test.

    `others` describes the rest for a note, if they are requests too. If not, they are only counted.
    """

    def requests(table: Table, rows: Rows, chosen: Mask) -> Mask:
        column = table.first(*names)
        kept = rows.having(column, test) if column else chosen
        rest = chosen & ~kept & rows.good
        if others:
            note_left_out(rows, rest, others)
        elif rest.any():
            rows.notes.append(f"{passed_over(int(rest.sum()), rows.place(int(rest.argmax())))}.")
        return kept

    return Selection(lambda table: [table.first(*names)], requests)


def note_left_out(rows: Rows, left_out: Mask, what: str, *, took_time: bool = False) -> None:
    """Counts rows that are left out. If they `took_time` of a server, even one makes a caveat."""
    if count := int(left_out.sum()):
        rows.remark(
            f"Left out {what}: {count:,} of {len(rows):,}, the first in "
            f"{rows.place(int(left_out.argmax()))}.",
            1.0 if took_time else count / len(rows),
        )


def any_line_has(source: Source, pattern: Pattern[str]) -> bool:
    """Whether one of the first lines has the pattern."""
    return any(pattern.search(line[:SEARCHED_CHARACTERS]) for _, line in source.searched_lines)


def matching(source: Source, pattern: Pattern[str]) -> Placed:
    """The named groups of each line that matches, and the text of each other line."""
    source.check_lines()
    for number, line in source.lines():
        if found := pattern.search(line):
            # Two requests in one line have lost the line end between them.
            yield number, None if pattern.search(line, found.end()) else found.groupdict("")
        elif line.strip():
            yield number, line


def sample_if_present(table: Table, name: str) -> list[str]:
    return table.sample(name) if name in table.names else []


def whole_numbers(cells: Iterable[str]) -> bool:
    """Whether the cells that are filled all hold whole numbers."""
    filled = [cell.strip() for cell in cells if cell.strip()]
    return bool(filled) and all(cell.removesuffix(".0").isdecimal() for cell in filled)
