"""Lines of another kind among the requests of a log: warnings, banners, stack traces.

They are passed over and counted. A line that could be a request is not: it becomes a bad row.
"""

import re
from collections.abc import Callable, Iterable

from ..cells.rows import Rows
from ..wording import counted, quoted
from .source import SEARCHED_CHARACTERS, Source

_REQUEST_OF_ANY_FORMAT = re.compile(
    r"""
    \b(?:GET|POST|PUT|HEAD|DELETE|PATCH|OPTIONS)\ +\S+"?\ +[1-5]\d\d\b  # a request and its status
    | \ HTTP/[\d.]+"?\ +\d{3}\b | \(HTTP/[\d.]+\ \d{3}\) | \|\ [1-5]\d\d\ \|
    | \[\d\d/\w{3}/\d{4}: | \[\d{4}-\d\d-\d\dT[\d:.]+Z\]\ "              # an access log's stamp
    | (?:^|\s)(?:rt|reqtime|request_time)[=:]"?\d | \ service=\d+ms\ status=
    | \ -?\d+(?:/-?\d+){4}\ -?\d+\ \d+\ \S                             # HAProxy's timers
    | \bduration:\ [\d.]+\ ms | Query_time: | \bREQUEST\t
    | "(?i:duration|latency|elapsed|request_?time|response_?time|spanId)\w*"\ ?:
    """,
    re.VERBOSE,
)
_SEVERITY = re.compile(
    r"\b(?:debug|info|notice|warn(?:ing)?|error|crit(?:ical)?|fatal)\b|^[IWEF]\d{4} ", re.I
)
_KILLED = re.compile(r"WORKER TIMEOUT|HARAKIRI ON WORKER|canceling statement due to")
"""gunicorn, uWSGI and PostgreSQL write these in place of the line of a request that they end."""
_WITHHELD = re.compile(r"Suppressed \d+ messages|message repeated \d+ times")
"""journald and syslog write these in place of lines that came too fast."""

DAMAGED = '{"a record that is cut off or damaged":'
"""A line that stands for a wrapper which cannot be opened, and so could be a request."""


class Message(str):
    """A line that its format knows to be no request, whatever it quotes."""


def _shape(line: str) -> str:
    """A line with 9 for each number and a for each word."""
    return re.sub(r"\d+", "9", re.sub(r"[^\W\d]+", "a", line[:SEARCHED_CHARACTERS].strip()))


class OtherLines:
    """Judges and counts the lines that a format does not read.

    `requests` is a sample of the lines that it does read.
    """

    def __init__(
        self, source: Source, requests: Iterable[str], places: Callable[[list[int]], list[str]]
    ) -> None:
        self._source, self._places = source, places
        self._shapes = set(map(_shape, requests))
        self._count = 0
        self._first: tuple[int, str] | None = None
        self._killed: list[int] = []
        self._withheld: list[int] = []

    def _could_be_request(self, number: int, line: str) -> bool:
        if isinstance(line, Message):
            return False
        if number == 1 and self._ends_a_request(line):
            return False  # The file was cut out of a longer one.
        if number == self._source.unfinished_line or _REQUEST_OF_ANY_FORMAT.search(
            line[:SEARCHED_CHARACTERS]
        ):
            return True
        if '":' in line and line.count("{") != line.count("}"):
            return True
        return not _SEVERITY.search(line[:100]) and self._is_piece_of_request(line)

    def _is_piece_of_request(self, line: str) -> bool:
        shape = _shape(line)
        begins_one = "9" in shape and any(whole.startswith(shape) for whole in self._shapes)
        return begins_one or self._ends_a_request(line)

    def _ends_a_request(self, line: str) -> bool:
        shape = _shape(line)
        return "9" in shape and any(whole[1:].endswith(shape) for whole in self._shapes)

    def pass_over(self, number: int, line: str) -> bool:
        """Counts a line, unless it could be a request. Tells whether it did."""
        if self._could_be_request(number, line):
            return False
        self._count += 1
        self._first = self._first or (number, line)
        if _KILLED.search(line):
            self._killed.append(number)
        elif _WITHHELD.search(line):
            self._withheld.append(number)
        return True

    def report(self, rows: Rows) -> None:
        if self._first is None:
            return
        number, line = self._first
        text = passed_over(self._count, self._places([number])[0])
        if line:
            text += f": {quoted(line.strip())}"
        # Where most lines are passed over, the format itself may have been mistaken.
        (rows.caveats if self._count > len(rows) else rows.notes).append(f"{text}.")
        if self._killed:
            rows.caveats.append(
                f"The server ended {counted(len(self._killed), 'request')} and logged no duration, "
                f"first in {self._places(self._killed[:1])[0]}. They took a server's time, so "
                "the load is understated."
            )
        if self._withheld:
            rows.caveats.append(
                f"The logger says in {self._places(self._withheld[:1])[0]} that it left lines out. "
                "If they were requests, the load is understated."
            )


def passed_over(count: int, first: str) -> str:
    return f"Passed over {counted(count, 'line')} of another kind, the first in {first}"


def could_be_request(format_of: str) -> str:
    """The reason for which a line that could be a request is a bad row."""
    return f"it could be a request, but is cut off, damaged, or not {format_of}"
