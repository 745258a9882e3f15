"""The logs of statements that PostgreSQL and MySQL write. Both stamp a statement when it ends."""

import re
from collections.abc import Iterator
from functools import partial

from ..tables.records import Placed, Records
from ..tables.source import Source
from ..tables.table import Table
from .format import Format, first_match

_STAMP = r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(?:\.\d+)?(?: ?(?:[A-Z]{1,5}\b|[-+]\d\d(?::?\d\d)?))?"
_POSTGRES_STAMP = re.compile(rf"{_STAMP}|\b\d{{10}}\.\d{{3}}\b", re.I)
_POSTGRES_PROCESS = re.compile(r'\[(\d+)\]|"pid": ?(\d+)|^(?:[^,]*,){3}(\d+),', re.I)
_POSTGRES_DURATION = re.compile(
    r'(?:LOG: +(?:00000: )?|,LOG,00000,"|"message": ?")duration: ([\d.]+) ms(?: +(\w+))?', re.I
)
_POSTGRES_LINE = re.compile(
    rf"(?:{_STAMP}|^\d{{10}}\.).*(?:\bLOG: |,LOG,|\"error_severity\")", re.I
)

_MYSQL_QUERY = re.compile(r"^# Query_time: *(\S*)", re.I)
_MYSQL_TIME = re.compile(r"^# Time: *(?:(\d\d)(\d\d)(\d\d) +(\d+:.*)|(.*))", re.I)
_MYSQL_END = re.compile(r"\bEnd: *(\S+)", re.I)
_MYSQL_USER = re.compile(r"^# User@Host: *([^\[]*)", re.I)


def _statements(source: Source) -> Placed:
    """A prepared statement is logged in steps. Its parsing and binding count towards its run."""
    preparing: dict[str, float] = {}
    for number, line in source.lines():
        if not (found := _POSTGRES_DURATION.search(line)):
            if number == source.unfinished_line and not line.startswith("\t"):
                yield number, None
            continue
        prefix, step = line[: found.start() + 1], (found[2] or "").lower()
        stamp, process = _POSTGRES_STAMP.search(prefix), _POSTGRES_PROCESS.search(prefix)
        if not stamp or found[1].count(".") > 1:
            yield number, None
            continue
        pid = "".join(process.groups("")) if process else ""
        duration = float(found[1]) + preparing.pop(pid, 0.0)
        if step in ("parse", "bind"):
            preparing[pid] = duration
        else:
            command = re.match(r"[^:]*: +(\w+)", line[found.end() :])
            record = {"time": stamp[0], "duration": f"{duration:.3f}", "pid": pid, "step": step}
            yield number, record | {"command": command[1].upper() if command else ""}


def _open_postgres(source: Source) -> Table | None:
    if not first_match(source, _POSTGRES_LINE) and not first_match(source, _POSTGRES_DURATION):
        return None
    source.check_lines()
    # auto_explain reports a statement a second time.
    steps = {
        found[2].lower() for found in _POSTGRES_DURATION.finditer(source.beginning) if found[2]
    }
    twice = "plan" in steps and len(steps) > 1

    def statements() -> Placed:
        return ((n, r) for n, r in _statements(source) if not (twice and r and r["step"] == "plan"))

    if next(statements(), None) is None:
        return None
    return Records(
        source, statements, broken="no whole stamp and duration. Put %m in log_line_prefix."
    )


def _queries(source: Source) -> Placed:
    """Before 5.7, and in MariaDB, the time is written only when it changes."""
    time = user = ""
    for number, line in source.lines():
        if not line.startswith("#"):
            continue
        if found := _MYSQL_TIME.match(line):
            time = found[5] or f"20{found[1]}-{found[2]}-{found[3]} {found[4]}"
        elif found := _MYSQL_USER.match(line):
            user = found[1]
        elif found := _MYSQL_QUERY.match(line):
            end = _MYSQL_END.search(line)
            yield number, {"time": end[1] if end else time, "query_time": found[1], "account": user}


def _open_mysql(source: Source) -> Table | None:
    if not first_match(source, _MYSQL_QUERY):
        return None
    source.check_lines()
    return Records(source, partial(_queries, source))


def _only_slow_ones(setting: str, table: Table) -> Iterator[str]:
    yield f"Unless {setting} is 0, this log lacks quick statements, and understates the load."


FORMATS = (
    Format(
        name="postgres",
        tool="PostgreSQL",
        sign="`duration:` in a text, CSV or JSON log",
        requests="statements, with their parsing and binding",
        opens=_open_postgres,
        end=("time",),
        duration=("duration",),
        units={"duration": "ms"},
        finer_stamps="put %m in log_line_prefix, in place of %t",
        remarks=partial(_only_slow_ones, "log_min_duration_statement"),
    ),
    Format(
        name="mysql",
        tool="MySQL, MariaDB",
        sign="`# Query_time:` in the slow query log",
        requests="every query",
        opens=_open_mysql,
        end=("time",),
        duration=("query_time",),
        units={"query_time": "s"},
        finer_stamps="use MySQL 5.7 or later, which stamps microseconds",
        remarks=partial(_only_slow_ones, "long_query_time"),
    ),
)
