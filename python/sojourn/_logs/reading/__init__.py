"""`read_trace`: from a log to arrival times and durations."""

import math
import os
import re
from collections.abc import Mapping
from datetime import timedelta
from typing import Any

import pandas as pd

from ..._errors import ModelError, shown
from ..._types import Floats
from ..cells import Rows, Stamps, unit_seconds
from ..coarse import step_of
from ..conditions import refuse_operator_in_name
from ..formats.detection import Told, open_log
from ..formats.format import Format
from ..formats.known import PLAIN
from ..observed import recover
from ..system import checked_system
from ..tables import Readable, Table
from ..tables.opening import open_source
from ..tables.wrapped import LOGGED_BY
from ..trace import Recording, Trace
from ..users import pause_of, workers
from .columns import Columns, choose
from .days import date_columns, join_dates
from .guesses import Requests, check_guesses
from .requests import WAITED, checked_where, harmless, note_failures, note_senders, select
from .times import Spelling, earlier, in_seconds, read_times, stamp_step, summed
from .units import units_of


class _Unstated(str):
    """A default that yields to what the file says, as an equal value from the caller does not."""


SECONDS = _Unstated("s")


def read_trace(
    path: Readable,
    *,
    time: str | None = None,
    duration: str | None = None,
    end: str | None = None,
    start: str | None = None,
    gaps: str | None = None,
    user: str | None = None,
    by: str | None = None,
    where: Mapping[str, Any] | None = None,
    observed_servers: int | float | str | None = None,
    observed_discipline: str = "fifo",
    format: str | None = None,
    duration_unit: str | float | timedelta = SECONDS,
    time_unit: str | float | None = None,
    date_order: str | None = None,
    timezone: str | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    drop_bad: bool = False,
) -> Trace:
    """Read the arrivals and durations in a log.

    Args:
        path: the log of a known tool, or any table: delimited text, JSON, Parquet or Excel,
            compressed or not. Or a DataFrame, or an open file.
        time, duration, end: column names, in any letter case. Give any two, or `time` alone.
            Those of a known format, and usual ones such as "timestamp", are found without them.
        start: the column in which service begins. The duration then runs from it to `end`.
        gaps: in place of `time`, the column of times since the arrival before.
        user: the column that names the sender. That of a load tester is found without it.
        by: the column that names the class, so that a replay has figures for each.
        where: keeps the rows whose columns have these values, or one of a list of them.
            In the log of several containers, "logged_by" chooses among them.
        observed_servers: says that the durations are response times, measured on so many servers.
            The trace then holds the recovered service times. "inf" says that nobody waited.
        observed_discipline: "fifo" for a pool of workers, or "processor-sharing" for shared cores.
        format: such as "nginx", where the content does not show it; "table" for none.
        duration_unit: that of bare numbers: a name such as "ms", or a number of seconds. By
            default the format's, or that in a name such as "latency_ms", or else seconds.
        time_unit: that of times or gaps that are bare numbers. That of epoch times is detected.
        date_order: "dmy", "mdy" or "ymd", for dates such as 01/02/2024.
        timezone: that of stamps which have none, such as "Europe/Paris", to undo clock changes.
        decimal, separator, encoding, sheet: what the file leaves open. An error names the one
            that is needed.
        drop_bad: leave out rows that cannot be read, instead of raising. The notes name them.

    Raises:
        ModelError: if the file is ambiguous or has bad rows, or contradicts `observed_servers`.
            The message gives the lines and the way out.

    Examples:
        >>> import io
        >>> log = io.StringIO("time,latency_ms\\n0,2000\\n1,3000\\n")
        >>> sj.read_trace(log, observed_servers=1).durations.tolist()
        [2.0, 2.0]
    """
    given = _given(time=time, duration=duration, end=end, start=start, gaps=gaps)
    labels = _given(user=user, by=by)
    conditions = checked_where(where)
    system = checked_system(observed_servers, observed_discipline)
    unit = None if duration_unit is SECONDS else unit_seconds(duration_unit)

    others = [*labels.values(), *conditions]
    told = Told(format, [*given.values()], others, conditions.get(LOGGED_BY), separator, sheet)
    known, table = open_log(open_source(path, encoding), told)
    columns = choose(table, known, given, responses=system is not None)
    columns.caveats.extend(known.remarks(table) if known.remarks else ())
    labels = {option: table.find(name, option=option) for option, name in labels.items()}
    for name, values in conditions.items():
        refuse_operator_in_name(name, values, table.names)
    conditions = {table.find(name, option="where"): found for name, found in conditions.items()}
    sender, status = labels.get("user") or table.first(*known.user), table.first(*known.status)
    dates = date_columns(table, columns.stamps)
    rows = _read(table, known, columns, [sender, labels.get("by"), status, *conditions, *dates])
    rows, calls = select(table, rows, known, conditions)

    units, guess = units_of(table, known, columns, unit, time_unit)
    spelling = Spelling(units, date_order, timezone or known.timezone, decimal)
    dated_by = join_dates(rows, columns.stamps, dates, date_order)
    marks, lengths = read_times(rows, columns, spelling, dated_by)
    rows, marks, lengths = _good(table, known, columns, rows, marks, lengths, drop_bad)
    marks = summed(marks.values) if columns.gaps else marks
    users = _labels(rows, sender, None if user else known.user_pattern)
    note_senders(rows)

    stamps_end, step = not (columns.time or columns.gaps), stamp_step(marks)
    includes_waiting = False if columns.start else known.includes_waiting
    if lengths is not None:
        codes = None if users is None else users.codes
        requests = Requests(rows, marks, lengths, codes, stamps_end, columns.notes, columns.caveats)
        check_guesses(requests, table, known, columns, given, spelling, guess)
        lengths, stamps_end = requests.lengths, requests.stamps_end
        del requests
        if status:
            note_failures(rows, status, lengths, is_known=known is not PLAIN)
        if stamps_end:
            marks = earlier(marks, lengths)
        if WAITED in rows and not given:
            is_told = system is not None and system.servers != math.inf
            marks, lengths = _from_the_callers(rows, marks, lengths, with_waits=is_told)
            includes_waiting = is_told
    times, began = in_seconds(marks, table.epoch)
    if known.has_workers and users is None and lengths is not None:
        users = _workers(rows, known, times, lengths)
    recording = Recording(
        name=os.path.basename(table.source).replace("<stdin>", "stdin"),
        tool=None if known is PLAIN else known.tool,
        stamp_step=step,
        duration_step=None if lengths is None else step_of(lengths),
        stamps_end=stamps_end,
        includes_waiting=includes_waiting,
        finer_stamps=known.finer_stamps,
        caveats=(*columns.caveats, *rows.caveats),
        calls=calls,
    )
    trace = Trace(
        times,
        lengths,
        start=began if rows.has_real_dates else None,
        notes=[*columns.notes, *columns.caveats, *rows.notes],
        users=users,
        classes=_labels(rows, labels.get("by"), None),
    )._recorded(recording)
    del rows, marks
    return recover(trace, system) if system else trace


def _given(**names: object) -> dict[str, str]:
    """The options that name a column."""
    for option, name in names.items():
        if name is not None and not isinstance(name, str):
            raise ModelError(f"{option} must be the name of a column, not {shown(name)}.")
    given = {option: name for option, name in names.items() if isinstance(name, str)}
    if given.keys() >= {"time", "duration", "end"} or given.keys() >= {"start", "duration", "end"}:
        raise ModelError("Give at most two of time, duration and end: the third follows from them.")
    if "gaps" in given and given.keys() & {"time", "start", "end"}:
        raise ModelError("With gaps, give only duration: the times follow from the gaps.")
    return given


def _read(table: Table, format: Format, columns: Columns, others: list[str | None]) -> Rows:
    """The cells of the columns of times, of these others, and of those that choose the rows."""
    if format.selection:
        others = [*others, *format.selection.columns(table)]
    else:
        table.requests_have(columns.names[-1])
    return table.read([*columns.names, *filter(None, [*others, columns.spare_end])])


def _good(
    table: Table,
    format: Format,
    columns: Columns,
    rows: Rows,
    marks: Stamps,
    lengths: Floats | None,
    drop_bad: bool,
) -> tuple[Rows, Stamps, Floats | None]:
    """All three without the bad rows. Those are an error, unless they are harmless or may go."""
    keep = ~harmless(table, rows, columns.names, is_written_live=format is not PLAIN)
    keep[keep] = rows.chosen(keep).settle(drop_bad)
    if keep.all():
        return rows, marks, lengths
    marks = Stamps(marks.values[keep], marks.dated, marks.zone)
    return rows.chosen(keep), marks, None if lengths is None else lengths[keep]


def _from_the_callers(
    rows: Rows, starts: Stamps, lengths: Floats, *, with_waits: bool
) -> tuple[Stamps, Floats]:
    """The arrivals of spans that began after a wait, and their response or service times."""
    waits = rows[WAITED]
    share = waits.sum() / (waits.sum() + lengths.sum())
    rows.notes.append(
        "Each request is taken to arrive when its caller's span starts. The time until its own "
        f"span starts is its wait, {share:.0%} of the whole."
    )
    return earlier(starts, waits), lengths + waits if with_waits else lengths


def _workers(rows: Rows, format: Format, times: Floats, lengths: Floats) -> Any:
    users = workers(times, lengths)
    if (pause := pause_of(times, lengths, users)) > lengths.mean() / 10:
        rows.caveats.append(
            f"{format.tool} is taken to have had {users.max():,} workers, but they would pause for "
            f"{pause:.3g} s between requests. If it ran at a fixed rate, replay it with "
            "closed=False (--no-closed)."
        )
    return users


def _labels(rows: Rows, name: str | None, pattern: str | None) -> Any:
    """A name for each row. None without the column, or if no cell has the pattern."""
    if name is None:
        return None
    codes, cells = rows.labels(name)
    if pattern:
        cells = ["".join(re.findall(pattern, cell)[:1]) for cell in cells]
        if not any(cells):
            return None
    # Shorter whole numbers come first, so that class 2 goes before class 10.
    names = pd.Index(sorted(set(cells), key=lambda c: (len(c) if c.isdecimal() else math.inf, c)))
    return pd.Categorical.from_codes(names.get_indexer(pd.Index(cells))[codes], names)
