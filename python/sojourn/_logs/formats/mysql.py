"""The slow query log of MySQL, MariaDB and Percona Server.

`# Time` is the end of a query. Before MySQL 5.7, and in MariaDB, it is written only when the second
changes, so the first queries of a log may lack it. In those versions `SET timestamp` is the end
too, but in UTC.
"""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import partial

from ..tables.records import Placed, Record, Records
from ..tables.source import Source
from ..tables.table import Table
from .format import Format, StampDoubt, any_line_has
from .postgres import only_slow_ones

_QUERY = re.compile(r"^# Query_time: *(\S*)", re.I)
_TIME = re.compile(r"# Time: *(?:(\d\d)(\d\d)(\d\d) +(\d[\d:.]*)|([^#]*))", re.I)
_OWN_TIME = re.compile(r"[\d-]+T[\d:]+\.\d{6}")
"""A stamp of MySQL 5.7 or later, which holds for one query only."""
_END = re.compile(r"\bEnd: *(\S+)", re.I)
_USER = re.compile(r"# User@Host: *([^\[]*)", re.I)
_EPOCH = re.compile(r"SET (?:\w+=\d+,)*timestamp=(\d+)", re.I)
_BEFORE_THE_QUERY = re.compile(r"use \S+;|SET (?:\w+=[\d.]+,?)+;", re.I)


def _entries(source: Source) -> Placed:
    """Each query, with the last `# Time` before it and its own `SET timestamp`."""
    time = user = ""
    entry: tuple[int, Record] | None = None
    header_line: int | None = None
    """The line of a `# User@Host` whose `# Query_time` has not come yet."""
    in_sql = False
    for number, line in source.lines():
        if not line.startswith("#"):
            if entry and (found := _EPOCH.match(line)):
                entry[1].setdefault("epoch", found[1])
            if line.strip() and not in_sql:
                yield number, line
            elif line.rstrip().endswith(";") and not _BEFORE_THE_QUERY.match(line):
                in_sql = False
            continue
        stamp, account, query = _TIME.match(line), _USER.search(line), _QUERY.match(line)
        if entry and (stamp or account or query):
            yield entry
            entry = None
        if stamp and stamp[1]:
            time = f"20{stamp[1]}-{stamp[2]}-{stamp[3]} {stamp[4]}"
        elif stamp:
            time = stamp[5].strip() or "missing"
        if account:
            if header_line:
                yield header_line, None
            user, header_line = account[1], number
        if query:
            end = _END.search(line)
            entry = (
                number,
                {"time": end[1] if end else time, "query_time": query[1], "account": user},
            )
            header_line, in_sql = None, True
            if _OWN_TIME.match(time):
                time = "missing"
    if entry:
        yield entry
    if header_line and source.unfinished_line:
        yield source.unfinished_line, None


def _queries(source: Source) -> Placed:
    """The entries, with a time for those before the first `# Time`."""
    early: list[tuple[int, Record]] = []
    for number, entry in _entries(source):
        if not isinstance(entry, dict):
            yield number, entry
        elif not entry["time"]:
            early.append((number, entry))
        else:
            yield from _timed_by(entry, early)
            early.clear()
            yield number, entry
    for number, entry in early:
        yield number, entry | {"time": entry.get("epoch", "")}


def _timed_by(later: Record, early: list[tuple[int, Record]]) -> Iterator[tuple[int, Record]]:
    """A later query has both stamps, and so ties the server's clock to UTC."""
    for number, entry in early:
        try:
            clock = datetime.fromisoformat(re.sub(r" (\d):", r" 0\1:", later["time"]))
            before = timedelta(seconds=int(later["epoch"]) - int(entry["epoch"]))
            yield number, entry | {"time": (clock - before).isoformat(" ")}
        except (KeyError, ValueError, OverflowError):
            yield number, entry


def _open(source: Source) -> Table | None:
    if not any_line_has(source, _QUERY):
        return None
    source.check_lines()
    return Records(source, partial(_queries, source), broken="not a whole entry of a slow log.")


MYSQL = Format(
    name="mysql",
    tool="MySQL, MariaDB",
    sign="`# Query_time:` in the slow query log",
    checked_against="MariaDB's sql/log.cc, and MySQL's worklog 12393",
    requests="every query",
    opens=_open,
    end=("time",),
    duration=("query_time",),
    units={"query_time": "s"},
    stamp_doubt=StampDoubt.SERVER,
    finer_stamps="use MySQL 5.7 or later, which stamps microseconds",
    remarks=partial(only_slow_ones, "long_query_time"),
)
