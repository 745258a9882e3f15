"""The records in which Docker, journald and the clouds keep each line of a log.

Such an export is a table with the line in one column. The names were checked against moby's
`jsonlog.go`, aws-cli's `logs/tail.py`, Loki's `logcli/output` and Fluent Bit's manual, and against
real exports of journald and of Google Cloud.
"""

import io
import re
from collections.abc import Sequence

import numpy as np

from ..._types import Ints
from ..cells.rows import TEXT, Cells, as_text
from ..wording import quoted
from .other_lines import DAMAGED
from .source import Source
from .table import Table
from .wrapped import LOGGED_AT, LOGGED_BY, LOGGED_PID, Unwrapped, nobody_logged

_LINE = (
    *("textPayload", "log", "message", "line", "LogMessage", "LogEntry", "Log_s"),
    *("ResultDescription", "_source.message", "content.message", "_raw", "Content"),
)
_COLUMNS = {
    LOGGED_AT: (
        *("timestamp", "time", "__REALTIME_TIMESTAMP", "TimeGenerated", "date"),
        "_source.@timestamp",
    ),
    LOGGED_BY: (
        *("logStreamName", "logStream", "kubernetes.pod_name", "resource.labels.pod_name"),
        *("PodName", "container_name", "_SYSTEMD_UNIT", "SYSLOG_IDENTIFIER"),
    ),
    LOGGED_PID: ("_PID",),
}
_NAMES_A_LINE = re.compile(
    rf"(?:^|[\",;\t])@?(?:{'|'.join(name.rpartition('.')[2] for name in _LINE)})(?:$|[\",;\t])",
    re.I | re.M,
)


def may_be_envelopes(source: Source) -> bool:
    """A quick look at the text, which spares most files a second parse."""
    return bool(_NAMES_A_LINE.search(source.beginning[:20_000]))


def column_of_lines(table: Table) -> str | None:
    return table.first(*_LINE)


class Envelopes(Unwrapped):
    """The lines in one column of a table. With `senders`, only the lines of those."""

    def __init__(self, table: Table, column: str, senders: Sequence[str] | None) -> None:
        self._table = table
        self._names = {
            role: name for role, usual in _COLUMNS.items() if (name := table.first(*usual))
        }
        self.columns = list(self._names)
        self.wrapper = f"column {quoted(column)}"
        self._rows = rows = table.read([column, *self._names.values()])

        texts = np.strings.rstrip(as_text(rows[column]), "\r\n")
        texts[as_text(rows[column]) == ""] = f"(no {column})"
        damaged = ~rows.good
        texts[damaged] = DAMAGED
        if senders is not None and LOGGED_BY in self._names:
            wanted = {sender.lower() for sender in senders}
            kept = rows.having(self._names[LOGGED_BY], lambda sender: sender in wanted)
            if not kept.any():
                raise nobody_logged(table.source, senders, rows.labels(self._names[LOGGED_BY])[1])
            texts[~kept & ~damaged] = ""
        order = np.arange(len(rows))
        if self._is_newest_first():
            order = order[::-1]
        texts = np.strings.replace(np.strings.replace(texts[order], "\r\n", "\n"), "\r", " ")
        self._row_of_line = np.repeat(order, np.strings.count(texts, "\n") + 1)
        content = "\n".join(texts.tolist())
        if not (rows.unfinished and damaged[order[-1]]):
            content += "\n"
        super().__init__(io.StringIO(content), None)
        self.name = table.source

    def _is_newest_first(self) -> bool:
        """Whether the stamps mostly fall. An export spells them alike, so they sort as text."""
        if LOGGED_AT not in self._names:
            return False
        stamps = self._rows.sample(self._names[LOGGED_AT])
        return bool((stamps[1:] < stamps[:-1]).sum() > (stamps[1:] > stamps[:-1]).sum())

    def places(self, lines: Sequence[int]) -> list[str]:
        return [self._rows.place(int(self._row_of_line[line - 1])) for line in lines]

    def other_columns(self, name: str) -> list[str]:
        return self._table.matches(name)

    def cells(self, name: str, lines: Ints) -> Cells:
        if name in self._names:
            cells = self._rows[self._names[name]]
        else:
            cells = self._table.read([name])[name].astype(TEXT)
        return cells[self._row_of_line[lines - 1]]

    def has_several_senders(self) -> bool:
        return LOGGED_BY in self._names and len(self._rows.labels(self._names[LOGGED_BY])[1]) > 1
