"""`read_trace`: from a log to arrival times and durations."""

import math
import os
import re
from collections.abc import Mapping
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import ModelError, shown
from ..._types import Floats
from ..cells import Rows, Stamps, unit_seconds
from ..cells.rows import Mask
from ..coarse import step_of
from ..conditions import refuse_operator_in_name
from ..formats.format import Format
from ..formats.known import PLAIN, open_log
from ..observed import recover
from ..system import checked_system
from ..tables import Readable, Table
from ..tables.opening import open_source
from ..trace import Recording, Trace
from ..users import stamps_the_end, workers
from ..wording import quoted, spelt
from .columns import Columns, choose
from .days import date_columns, join_dates
from .requests import checked_where, doubt_unit, harmless, note_failures, select
from .times import Spelling, earlier, in_seconds, read_times, stamp_step, summed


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

    source = open_source(path, encoding)
    known, table = open_log(source, format, list(given.values()), separator, sheet)
    columns = choose(table, known, given, responses=system is not None)
    columns.caveats.extend(known.remarks(table) if known.remarks else ())
    labels = {option: table.find(name, option=option) for option, name in labels.items()}
    for name, values in conditions.items():
        refuse_operator_in_name(name, values, table.names)
    conditions = {table.find(name, option="where"): found for name, found in conditions.items()}
    sender, status = labels.get("user") or table.first(*known.user), table.first(*known.status)
    dates = date_columns(table, columns.stamps)
    needed = known.selection.columns(table) if known.selection else ()
    others = filter(None, (sender, labels.get("by"), status, *conditions, *dates, *needed))
    rows = select(table, table.read([*columns.names, *others]), known, conditions)

    units = _units(table, known, columns, unit, time_unit)
    spelling = Spelling(units, date_order, timezone or known.timezone, decimal)
    dated_by = join_dates(rows, columns.stamps, dates, date_order)
    marks, lengths = read_times(rows, columns, spelling, dated_by)
    excused = harmless(table, rows, columns.names, is_written_live=known is not PLAIN)
    keep = rows.chosen(~excused).settle(drop_bad)
    keep = np.isin(np.arange(len(rows)), np.flatnonzero(~excused)[keep]) if excused.any() else keep
    if not keep.all():
        marks = Stamps(marks.values[keep], marks.dated, marks.zone)
        lengths = None if lengths is None else lengths[keep]
    marks = summed(marks.values) if columns.gaps else marks

    users = _labels(rows, sender, keep, None if user else known.user_pattern)
    stamps_end = not (columns.time or columns.gaps)
    if known.may_stamp_end and not given.keys() & {"time", "end", "duration"}:
        stamps_end = _turn_out_as_ends(rows, columns, marks, lengths, users)
    step = stamp_step(marks)
    times, began = in_seconds(
        earlier(marks, lengths) if stamps_end and lengths is not None else marks, table.epoch
    )
    if lengths is not None:
        if status:
            note_failures(rows, status, keep, lengths, is_known=known is not PLAIN)
        if columns.duration and not spelling.states_unit(columns.duration):
            columns.caveats.extend(
                filter(None, [doubt_unit(columns.duration, float(np.ptp(times)), lengths)])
            )
    recording = Recording(
        name=os.path.basename(table.source).replace("<stdin>", "stdin"),
        tool=None if known is PLAIN else known.tool,
        stamp_step=step,
        duration_step=None if lengths is None else step_of(lengths),
        stamps_end=stamps_end,
        includes_waiting=False if columns.start else known.includes_waiting,
        finer_stamps=known.finer_stamps,
        caveats=(*columns.caveats, *rows.caveats),
    )
    trace = Trace(
        times,
        lengths,
        start=began if rows.has_real_dates else None,
        notes=[*columns.notes, *columns.caveats, *rows.notes],
        users=workers(times, lengths)
        if known.has_workers and users is None and lengths is not None
        else users,
        classes=_labels(rows, labels.get("by"), keep, None),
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


def _units(
    table: Table, format: Format, columns: Columns, unit: float | None, time_unit: Any
) -> dict[str, str | float]:
    """The unit of each column for which the user, the file or its format states one."""
    units: dict[str, str | float] = {
        column: found for name, found in format.units.items() if (column := table.first(name))
    }
    units |= table.units
    if unit is not None:
        units |= dict.fromkeys(filter(None, (columns.duration, *columns.parts)), unit)
    elif columns.duration and columns.duration == table.unit_in_doubt:
        columns.caveats.append(
            f"Column {quoted(columns.duration)} is read in seconds, as Apache's %T is. %D is in "
            f"microseconds, and Tomcat's may be in milliseconds: give {spelt('duration_unit')}."
        )
    if time_unit is not None:
        units |= dict.fromkeys(filter(None, (*columns.stamps, columns.gaps)), time_unit)
    return units


def _labels(rows: Rows, name: str | None, keep: Mask, pattern: str | None) -> Any:
    """A name for each row that is kept. None without the column, or if no cell has the pattern."""
    if name is None:
        return None
    codes, cells = rows.labels(name)
    if pattern:
        cells = ["".join(re.findall(pattern, cell)[:1]) for cell in cells]
        if not any(cells):
            return None
    # Shorter whole numbers come first, so that class 2 goes before class 10.
    names = pd.Index(sorted(set(cells), key=lambda c: (len(c) if c.isdecimal() else math.inf, c)))
    return pd.Categorical.from_codes(names.get_indexer(pd.Index(cells))[codes[keep]], names)


def _turn_out_as_ends(
    rows: Rows, columns: Columns, marks: Stamps, lengths: Floats | None, users: Any
) -> bool:
    seconds = (marks.values - marks.values.min()) / marks.per_second
    if users is None or lengths is None or not stamps_the_end(seconds, lengths, users.codes):
        return False
    rows.notes.append(
        f"Column {quoted(columns.time)} is read as the end of each request: as starts, the "
        f"requests of one thread would overlap. For starts, give {spelt('time', columns.time)}."
    )
    return True
