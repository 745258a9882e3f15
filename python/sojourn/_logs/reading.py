"""`read_trace`: from the columns of a log to arrival times and durations."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import partial

import numpy as np

from .._errors import ModelError, shown
from .._types import Floats
from . import jmeter
from .cells import Rows, Stamps, durations, stamps, unit_seconds
from .cells.instants import DAY, LAST_DAY
from .cells.rows import TEXT, Mask
from .cells.stamps import has_dates
from .cells.wording import quoted, spelt
from .tables import Readable, Table, open_table
from .trace import Trace

_TIMES = [
    "time",
    "timestamp",
    "@timestamp",
    "ts",
    "t",
    "datetime",
    "arrival",
    "arrivals",
    "arrival_time",
    "arrived",
    "arrived_at",
    "start",
    "start_time",
    "started",
    "started_at",
    "begin",
    "created_at",
    "received_at",
    "submit_time",
]
_DURATIONS = [
    "duration",
    "durations",
    "elapsed",
    "service",
    "service_time",
    "handle_time",
    "handling_time",
    "processing_time",
    "runtime",
    "latency",
    "response_time",
    "time_taken",
]
_ENDS = [
    "end",
    "end_time",
    "ended",
    "ended_at",
    "finish",
    "finish_time",
    "finished",
    "finished_at",
    "completed_at",
]
_DATES = ["date", "day", "start_date", "call_date", "datum"]


class _Unstated(str):
    """A default that yields to what the file says, as an equal value from the caller does not."""


SECONDS = _Unstated("s")


@dataclass(frozen=True)
class _Columns:
    time: str | None
    duration: str | None
    end: str | None
    notes: tuple[str, ...] = ()
    from_jmeter: bool = False
    thread: str | None = None
    """Given if it is still to be found out whether `time` holds starts or ends."""


def read_trace(
    path: Readable,
    *,
    time: str | None = None,
    duration: str | None = None,
    end: str | None = None,
    duration_unit: str | float = SECONDS,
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

    Parameters
    ----------
    path
        Delimited text, JSON Lines, Parquet, Excel or JMeter's results, compressed or not; or a
        DataFrame, or an open file.
    time, duration, end
        Column names, in any letter case. Give any two, or `time` alone. Columns with usual names
        such as "timestamp" and "duration" are found without them.
    duration_unit
        The unit of durations that are bare numbers: a name such as "ms", or a number of seconds.
        If it is not given, a column such as "latency_ms" is read in the unit of its name.
    time_unit
        The unit of times that are bare numbers. That of epoch times is detected.
    date_order
        "dmy", "mdy" or "ymd", for dates such as 01/02/2024.
    timezone
        The zone of stamps that have none, such as "Europe/Paris", so that clock changes are undone.
    decimal, separator, encoding, sheet
        What the file leaves ambiguous. An error names the one that is needed.
    drop_bad
        Leave out rows that cannot be read, instead of raising. The trace's notes name them.

    Raises
    ------
    ModelError
        If the file is ambiguous or has bad rows. The message gives the lines and the way out.
    """
    given = {"time": time, "duration": duration, "end": end}
    for option, name in given.items():
        if name is not None and not isinstance(name, str):
            raise ModelError(f"{option} must be the name of a column, not {shown(name)}.")
    unit = None if duration_unit is SECONDS else unit_seconds(duration_unit)
    wanted = [name for name in given.values() if name is not None]
    if len(wanted) == 3:
        raise ModelError("Give at most two of time, duration and end: the third follows from them.")

    table = open_table(path, wanted=wanted, encoding=encoding, separator=separator, sheet=sheet)
    columns = _choose(table, time, duration, end)
    if columns.from_jmeter and unit is None:
        unit = 1e-3
    rows, dated = _load(table, columns)
    read_stamps = partial(
        stamps, rows, unit=time_unit, date_order=date_order, timezone=timezone, decimal=decimal
    )

    stamped = columns.time or columns.end
    assert stamped is not None
    marks, lengths = read_stamps(stamped), None
    if columns.duration:
        lengths = durations(rows, columns.duration, unit, decimal)
    elif columns.time and columns.end:
        lengths = _between(rows, columns.end, marks, read_stamps(columns.end), columns.end in dated)
    if lengths is not None and marks.per_second > 1:
        rows.reject(lengths > LAST_DAY * 43200, columns.duration, "is more than a lifetime")
    keep = rows.settle(drop_bad)

    if not keep.all():
        marks = Stamps(marks.values[keep], marks.dated, marks.zone)
        lengths = None if lengths is None else lengths[keep]
    notes = [*columns.notes, *rows.notes]
    if lengths is not None and _marks_ends(rows, columns, marks, lengths, keep, notes):
        marks = _earlier(marks, lengths)
    del rows, read_stamps
    return _trace(marks, lengths, notes)


def _choose(table: Table, time: str | None, duration: str | None, end: str | None) -> _Columns:
    known = jmeter.recognise(table)
    time = None if time is None else table.find(time, option="time")
    duration = None if duration is None else table.find(duration, option="duration")
    end = None if end is None else table.find(end, option="end")
    if known and not (time and end):
        stamp, elapsed, thread = known
        duration = duration or elapsed
        in_milliseconds = duration == elapsed or duration.lower() in ("latency", "lt", "connect")
        notes = (jmeter.CAVEAT,) if in_milliseconds else ()
        if time or end:
            return _Columns(time, duration, end, notes, in_milliseconds)
        return _Columns(
            stamp, duration, None, notes, in_milliseconds, thread if duration == elapsed else None
        )

    guessed = {}
    if not time and not (end and duration):
        time = table.guess(_TIMES, option="time") or table.guess(_DATES, option="time")
        time = time or (table.names[0] if len(table.names) == 1 else None)
        time = None if time in (duration, end) else time
        guessed["arrival times"] = time
    if not duration and not (time and end):
        duration = _only(table.like(_DURATIONS), time, end)
        guessed["durations"] = duration
    if not end and not (time and duration):
        end = _only(table.like(_ENDS), time, duration)
        guessed["end times"] = end
    if not time and not (end and duration):
        raise ModelError(
            f"Name the column of arrival times in {table.source} with {spelt('time')}, or those of "
            f"the ends and the durations with {spelt('end')} and {spelt('duration')}. "
            f"{table.contents}"
        )
    named = [name for name in (time, duration, end) if name]
    if len(set(named)) < len(named):
        raise ModelError(f"Column {quoted(named[0])} is named twice. Give two different columns.")
    taken = [f"{what} from column {quoted(name)}" for what, name in guessed.items() if name]
    return _Columns(time, duration, end, (f"Took {' and '.join(taken)}.",) if taken else ())


def _only(names: list[str], *taken: str | None) -> str | None:
    free = [name for name in names if name not in taken]
    return free[0] if len(free) == 1 else None


def _load(table: Table, columns: _Columns) -> tuple[Rows, list[str]]:
    """The rows, and the columns of bare times of day that were joined to a column of dates."""
    names = [name for name in (columns.time, columns.duration, columns.end, columns.thread) if name]
    dates = [name for name in table.like(_DATES) if name not in names]
    rows = table.read(names + dates[:1])
    clocks = [
        name for name in (columns.time, columns.end) if name and not has_dates(rows.sample(name))
    ]
    if len(dates) != 1 or not clocks or rows[dates[0]].dtype.kind == "f":
        return rows, []
    cells = rows[dates[0]]
    days = (cells.astype("M8[D]").astype(str) if cells.dtype.kind == "M" else cells).astype(TEXT)
    days = np.strings.replace(days, " 00:00:00", "")
    clocks = [
        name for name in clocks if rows[name].dtype == TEXT and has_dates(days[:1000] + " 0:00")
    ]
    for name in clocks:
        rows[name] = days + " " + rows[name]
    return rows, clocks


def _between(rows: Rows, end: str, starts: Stamps, ends: Stamps, dated_by_start: bool) -> Floats:
    if rows.good.any() and (starts.dated, starts.per_second) != (ends.dated, ends.per_second):
        raise ModelError(
            f"{rows.cite(int(rows.good.argmax()), end)} is not the same kind of time as the start. "
            f"If it is a length of time, name it with {spelt('duration')}."
        )
    if rows.good.any() and (starts.zone is None) != (ends.zone is None):
        raise ModelError(
            f"In {rows.source}, only one of the start and the end has a time zone. "
            f"Give that of the other, as {spelt('timezone', 'Europe/Paris')}."
        )
    nanos = ends.values - starts.values
    if dated_by_start:
        nanos[nanos < -DAY // 2] += DAY
    rows.reject(nanos < 0, end, "is before the start")
    return np.asarray(nanos / starts.per_second)


def _marks_ends(
    rows: Rows, columns: _Columns, marks: Stamps, lengths: Floats, keep: Mask, notes: list[str]
) -> bool:
    if not columns.thread:
        return columns.time is None
    seconds = (marks.values - marks.values.min()) / marks.per_second
    if not jmeter.stamps_the_end(seconds, lengths, rows[columns.thread][keep]):
        return False
    notes.append(
        f"Column {quoted(columns.time)} is read as the end of each request: as starts, the "
        f"requests of one thread would overlap. For starts, give {spelt('time', columns.time)}."
    )
    return True


def _earlier(ends: Stamps, lengths: Floats) -> Stamps:
    """The starts. Whole nanoseconds keep tied starts tied."""
    if ends.per_second == 1:
        return Stamps(ends.values - lengths)
    nanos = ends.values - np.rint(lengths * ends.per_second).astype(np.int64)
    return Stamps(nanos, ends.dated, ends.zone)


def _trace(starts: Stamps, lengths: Floats | None, notes: list[str]) -> Trace:
    if starts.per_second == 1:
        return Trace(starts.values, lengths, notes=notes)
    first, start = int(starts.values.min()), None
    if starts.dated:
        start = datetime(1970, 1, 1) + timedelta(microseconds=first // 1000)
        if starts.zone:
            start = start.replace(tzinfo=UTC).astimezone(starts.zone)
    return Trace((starts.values - first) / starts.per_second, lengths, start=start, notes=notes)
