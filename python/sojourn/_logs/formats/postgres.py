"""PostgreSQL's log, as text, CSV or JSON. It stamps each step of a statement when that ends.

A prepared statement has three steps, each with a duration: parse, bind and execute. Together they
are one request. With a threshold, a slow step may be the only one that is logged, and is then a
request by itself. With `log_duration` the durations do not name their steps, and a line before the
last one names the statement.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._errors import ModelError
from ..tables.other_lines import Message
from ..tables.records import Placed, Record, Records
from ..tables.source import Source
from ..tables.table import Table
from ..tables.wrapped import LOGGED_AT, LOGGED_PID, Unwrapped
from ..wording import counted
from .format import Format, any_line_has

_WRITTEN = (
    r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(?:\.\d+)?(?: ?(?:[A-Z]{1,5}\b(?!: )|[-+]\d\d(?::?\d\d)?))?"
)
_STAMP = re.compile(rf"{_WRITTEN}|\b\d{{10}}\.\d{{3}}\b", re.I)
_CLOCK = re.compile(r"(\d\d):(\d\d):(\d\d(?:\.\d+)?)")
_PROCESS = re.compile(
    r'\[(\d{2,}|\d(?=\] [^\[]))\]|"(?:pid|process_id)": ?"?(\d+)|^(?:[^,]*,){3}(\d+),', re.I
)
_BEFORE_TEXT = r'(?:LOG: +(?:00000: )?|,LOG,00000,"|"message": ?")'
_DURATION = re.compile(rf"{_BEFORE_TEXT}duration: ([\d.]+) ms(?: +(\w+))?", re.I)
_NAMES_STATEMENT = re.compile(rf"{_BEFORE_TEXT}(statement|execute)\b[^:]*: +(\w*)", re.I)
_SQL = re.compile(r"[^:]*: +((\w*).{0,60})")
_ANY_MESSAGE = re.compile(
    r"\b(?:LOG|ERROR|FATAL|WARNING|NOTICE|DETAIL|HINT|CONTEXT|STATEMENT):  "
    r'|,(?:LOG|ERROR|FATAL|WARNING),\w{5},|"error_severity"',
    re.I,
)
_ITS_LINE = re.compile(rf'(?:{_WRITTEN}|^\d{{10}}\.).*(?:\bLOG:  |,LOG,|"error_severity")', re.I)
_PREPARING = ("parse", "bind")
_LONGEST_PAUSE = 1.5
"""The most seconds between two steps of one statement, with room for stamps in whole seconds."""
_DAY = 86400


class _Step(NamedTuple):
    line: int
    stamp: str
    milliseconds: float
    name: str
    """The kind of step, such as "bind". It is empty if the line does not say."""
    sql: str
    command: str

    def leads_to(self, later: "_Step") -> bool:
        """Whether both belong to one statement."""
        if self.name and (self.name not in _PREPARING or later.name in (self.name, "parse")):
            return False
        if not (self.sql.startswith(later.sql) or later.sql.startswith(self.sql)):
            return False
        pause = _seconds(later.stamp) - later.milliseconds / 1000 - _seconds(self.stamp)
        # The stamps are times of day, and midnight may lie between them.
        return abs(math.remainder(pause, _DAY)) <= _LONGEST_PAUSE


def _seconds(stamp: str) -> float:
    """The time of day, near enough to tell a pause."""
    if clock := _CLOCK.search(stamp):
        return 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3])
    epoch = re.match(r"\d{10}", stamp)
    return int(epoch[0]) if epoch else 0.0


class _Session:
    """The steps of one process that wait for the rest of their statement."""

    def __init__(self) -> None:
        self.steps: list[_Step] = []
        self.announced: tuple[str, str] | None = None
        """The step and the command that a line has named, and whose duration is still to come."""

    def add(self, step: _Step) -> list[list[_Step]]:
        """The statements that are complete once this step is known."""
        if not step.name and self.announced:
            step = step._replace(name=self.announced[0], command=self.announced[1])
        self.announced = None
        follows = self.steps and step.name != "statement" and self.steps[-1].leads_to(step)
        done = [] if follows else self.flush(len(self.steps))
        self.steps.append(step)
        if step.name and step.name not in _PREPARING:
            done.append(self.steps)
            self.steps = []
        return done + self.flush(len(self.steps) - len(_PREPARING))

    def flush(self, count: int) -> list[list[_Step]]:
        """Takes out the first steps, which no execution follows. Each unnamed one stands alone."""
        if count <= 0:
            return []
        steps, self.steps = self.steps[:count], self.steps[count:]
        return [steps] if steps[0].name else [[step] for step in steps]


def _of_wrapper(source: Source, name: str) -> list[str] | None:
    """One cell of the wrapper for each line, if there is a wrapper with that column."""
    if not isinstance(source, Unwrapped) or name not in source.columns:
        return None
    count = sum(block.count(b"\n") for block in source.blocks())
    return [str(cell) for cell in source.cells(name, np.arange(1, count + 1)).tolist()]


def _statements(source: Source, *, skip_plans: bool, caveats: list[str]) -> Placed:
    sessions: dict[str, _Session] = defaultdict(_Session)
    stamps, processes = _of_wrapper(source, LOGGED_AT), _of_wrapper(source, LOGGED_PID)
    unnamed = 0

    def records(pid: str, statements: list[list[_Step]]) -> Iterator[tuple[int, Record]]:
        nonlocal unnamed
        for *before, last in statements:
            if not last.name:
                unnamed += 1
            duration = last.milliseconds + sum(step.milliseconds for step in before)
            record = {"time": last.stamp, "duration": f"{duration:.3f}", "pid": pid}
            yield last.line, record | {"step": last.name, "command": last.command.upper()}

    def process(number: int, prefix: str) -> str:
        if processes and processes[number - 1]:
            return processes[number - 1]
        found = _PROCESS.search(prefix)
        return "".join(found.groups("")) if found else ""

    cut_off = None
    for number, line in source.lines():
        if found := _DURATION.search(line):
            prefix, name = line[: found.start() + 1], (found[2] or "").lower()
            own = _STAMP.search(prefix)
            logged_at = stamps[number - 1] if stamps else ""
            stamp = own[0] if own else logged_at
            is_two_lines = _DURATION.search(line, found.end())
            if is_two_lines or not stamp or not re.fullmatch(r"\d+(?:\.\d+)?", found[1]):
                yield number, None
            elif not (skip_plans and name == "plan"):
                text = _SQL.match(line, found.end()) if name else None
                sql, command = text.groups() if text else ("", "")
                step = _Step(number, stamp, float(found[1]), name, sql, command)
                pid = process(number, prefix)
                yield from records(pid, sessions[pid].add(step))
        elif line.startswith("\t") or not line.strip():
            continue  # A statement goes on.
        elif number == source.unfinished_line:
            cut_off = number
        elif found := _NAMES_STATEMENT.search(line):
            pid = process(number, line[: found.start() + 1])
            sessions[pid].announced = found[1].lower(), found[2]
        elif re.search(rf"{_BEFORE_TEXT}duration:", line, re.I):
            yield number, None
        else:
            yield number, Message(line) if _ANY_MESSAGE.search(line) else line
    for pid, session in sessions.items():
        yield from records(pid, session.flush(len(session.steps)))
    if cut_off:
        yield cut_off, None
    if unnamed:
        caveats[:] = [
            f"No statement is named for {counted(unnamed, 'duration')}, and each is taken for a "
            "request. A prepared statement has three of them. To tell them apart, set "
            "log_min_duration_statement to 0."
        ]


def _open(source: Source) -> Table | None:
    if not any_line_has(source, _ITS_LINE) and not any_line_has(source, _DURATION):
        return None
    source.check_lines()
    if not any(_DURATION.search(line) for _, line in source.lines()):
        raise ModelError(
            f"{source.name} is a log of PostgreSQL without durations, so it holds no statements "
            "to replay. Set log_min_duration_statement to 0, and log again."
        )
    # auto_explain reports a statement a second time, so plans count only if nothing else is logged.
    steps = {(found[2] or "").lower() for found in _DURATION.finditer(source.beginning)}
    skip_plans = "plan" in steps and len(steps) > 1
    caveats: list[str] = []
    statements = partial(_statements, source, skip_plans=skip_plans, caveats=caveats)
    broken = "no whole stamp and duration. Put %m in log_line_prefix."
    return Records(source, statements, broken=broken, caveats=caveats)


def only_slow_ones(setting: str, table: Table) -> Iterator[str]:
    yield f"Unless {setting} is 0, this log lacks quick statements, and understates the load."


POSTGRES = Format(
    name="postgres",
    tool="PostgreSQL",
    sign="`duration:` in a text, CSV or JSON log",
    checked_against="PostgreSQL's tcop/postgres.c and elog.c",
    requests="statements, with their parsing and binding",
    opens=_open,
    end=("time",),
    duration=("duration",),
    units={"duration": "ms"},
    finer_stamps="put %m in log_line_prefix",
    remarks=partial(only_slow_ones, "log_min_duration_statement"),
)
