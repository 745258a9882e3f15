"""A forecast read from a table: for each interval, its volume, length and handling time."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .._errors import ModelError, shown
from .._logs.cells import Rows, Stamps, durations, numbers, stamps, unit_in_name
from .._logs.cells.rows import TEXT, is_text
from .._logs.tables import Table
from .._types import Floats

MAX_INTERVALS = 200_000
DAY = 86_400.0

VOLUMES = (
    *("volume", "calls", "contacts", "offered", "calls offered", "offered calls", "call volume"),
    *("forecast", "transactions", "arrivals", "requests", "tickets", "chats"),
)
HANDLE_TIMES = (
    *("aht", "handle time", "handling time", "average handle time", "average handling time"),
    *("avg handle time", "mean handle time", "service time", "duration"),
)
STARTS = (
    *("start", "start time", "interval start", "interval", "time", "timestamp", "datetime"),
    *("period", "slot", "hour", "date"),
)
"""In order of preference."""
LABELS = ("date", "day", "weekday", "queue", "skill", "team", "channel", "site")

_RANGE = re.compile(r"(\d\d?):(\d\d)\s*(?:[-–—]|to)\s*(\d\d?):(\d\d)")
_TOTAL = re.compile(r"(?:grand |sub-?)?totals?:?|sum:?", re.I)


class Forecast(NamedTuple):
    """Times are in seconds."""

    labels: dict[str, list[str]]
    """The columns that say which interval a row is, as the file spells them."""
    volumes: Floats
    lengths: Floats
    handle_times: Floats
    notes: list[str]


def seconds(option: str, text: str, unit: str | None = None) -> float:
    """An option's value, which may be spelt as any cell of durations may."""
    rows = Rows(option, {"": [np.array([text], TEXT)]}, lambda _: ["its value"])
    try:
        value = float(durations(rows, "", unit)[0])
    except ModelError:
        value = np.nan
    if np.isnan(value):
        raise ModelError(
            f"{option} is {shown(text)}; it must be a length of time, such as 20s, 3min or 0:03:00"
        )
    return value


def read_forecast(
    table: Table,
    *,
    volume: str | None,
    handle_time: str | None,
    time: str | None,
    interval: str | None,
    duration_unit: str | None,
    date_order: str | None,
    decimal: str | None,
    drop_bad: bool,
) -> Forecast:
    """`handle_time` and `interval` each name a column, or give one value for every row."""
    volume = _column(table, volume, VOLUMES, "volume")
    same_handling = _constant(table, "--handle-time", handle_time, duration_unit)
    same_length = _constant(table, "--interval", interval, None)
    if same_length and re.fullmatch(r"[\d.,\s]+", interval or ""):
        raise ModelError(f"--interval is {shown(interval)}; give its unit, as in 30min or 900s")
    handling = "" if same_handling else _column(table, handle_time, HANDLE_TIMES, "handle_time")
    length = "" if same_length or not interval else table.find(interval, option="interval")
    usual = (name for word in STARTS for name in table.like([word]))
    figures = [name for name in (volume, handling, length) if name]
    time = (
        table.find(time, option="time")
        if time
        else next((n for n in usual if n not in figures), "")
    )
    marks = [n for n in table.names if n not in figures and (n == time or n in table.like(LABELS))]
    for name in marks:
        table.find(name, option="time")

    rows = table.read(marks + figures)
    if len(rows) > MAX_INTERVALS:
        raise ModelError(
            f"{table.source} has {len(rows):,} intervals, and the limit is {MAX_INTERVALS:,}; "
            "staff it in parts"
        )
    labels = {name: _labels(rows, name) for name in marks}
    for name, cells in labels.items():
        totals = np.array([bool(_TOTAL.fullmatch(cell)) for cell in cells])
        rows.reject(totals, name, "marks a total, not an interval")
    # This comes first: a row whose volume is bad still shows the step between starts.
    step = 0.0 if length else same_length or _lengths(rows, time, date_order, decimal)
    volumes = numbers(rows, volume, decimal)
    rows.reject(volumes < 0, volume, "is negative")
    lengths, handle_times = np.full(len(rows), step), np.full(len(rows), same_handling or 0.0)
    if handling:
        handle_times = _lasting(rows, handling, volumes, duration_unit, decimal)
        if not duration_unit and _looks_like_minutes(rows, handling, handle_times, 20):
            rows.notes.append(
                f"Column {handling!r} is read in seconds; for minutes, give --duration-unit min."
            )
    if length:
        lengths = _lasting(rows, length, volumes, None, decimal)
        if _looks_like_minutes(rows, length, lengths, 300):
            raise ModelError(
                f"column {length!r} of {table.source} has no unit; name it '{length} (min)' or "
                f"'{length} (s)', or give one length for all rows, as --interval 30min"
            )
    keep = rows.settle(drop_bad)
    labels = labels or {"row": [str(n + 1) for n in range(len(rows))]}
    kept = {name: [cells[n] for n in np.flatnonzero(keep)] for name, cells in labels.items()}
    return Forecast(kept, volumes[keep], lengths[keep], handle_times[keep], rows.notes)


def _column(table: Table, given: str | None, usual: Sequence[str], option: str) -> str:
    found = table.find(given, option=option) if given else table.guess(usual, option=option)
    if found is None:
        raise ModelError(
            f"{table.source} has no column named like {usual[0]!r} or {usual[1]!r}. "
            f"Name it with --{option.replace('_', '-')}. {table.contents}"
        )
    return found


def _constant(table: Table, option: str, text: str | None, unit: str | None) -> float | None:
    if not text or table.matches(text) or not re.match(r"[-+\d.]|PT\d", text):
        return None
    if not (value := seconds(option, text, unit)):
        raise ModelError(f"{option} is {shown(text)}; it must be more than 0")
    return value


def _labels(rows: Rows, name: str) -> list[str]:
    cells = rows[name]
    if cells.dtype.kind == "M":
        return [text.replace("T", " ") for text in np.datetime_as_string(cells, "auto")]
    if cells.dtype.kind == "m":
        clocks = np.datetime_as_string(np.datetime64(0, "s") + cells, "s")
        return [clock[11:].removesuffix(":00") for clock in clocks]
    if cells.dtype.kind == "f":
        return ["" if np.isnan(cell) else f"{cell:.15g}" for cell in cells]
    return rows.text(name)


def _lasting(
    rows: Rows, name: str, volumes: Floats, unit: str | None, decimal: str | None
) -> Floats:
    """Positive durations. An interval without contacts often has none, and needs none."""
    cells, idle = rows[name].copy(), volumes == 0
    if is_text(cells):
        cells[idle & np.array([not re.search(r"[1-9]", cell) for cell in cells])] = "0"
    else:
        cells[idle & np.isnan(cells)] = 0
    rows[name] = cells
    values = durations(rows, name, unit, decimal)
    rows.reject((values == 0) & ~idle, name, "is zero, in an interval that has contacts")
    return values


def _looks_like_minutes(rows: Rows, name: str, values: Floats, bound: float) -> bool:
    """Whether a column holds bare numbers that, as seconds, are all suspiciously small."""
    if unit_in_name(name) or (values >= bound).any() or not (values > 0).any():
        return False
    return all(re.fullmatch(r"[\d.,]*|nan", cell) for cell in rows.text(name))


def _starts(rows: Rows, name: str, date_order: str | None, decimal: str | None) -> Stamps | None:
    """What a log leaves ambiguous, a forecast need not.

    Whether the day or the month comes first has no bearing on a step within the day; and numbers
    that may be a spreadsheet's dates are, since no interval is a fraction of a second.
    """
    for order, unit in (date_order, None), (date_order or "dmy", "d"):
        with suppress(ModelError):
            return stamps(rows, name, unit=unit, date_order=order, decimal=decimal)
    return None


def _lengths(rows: Rows, name: str, date_order: str | None, decimal: str | None) -> Floats | float:
    """From cells such as 09:00-09:30, or else the usual step from one start to the next."""
    way_out = "Give the length of an interval, as --interval 30min."
    if not name:
        raise ModelError(f"{rows.source} has no column of start times. {way_out}")
    ranges = [_RANGE.fullmatch(cell) for cell in rows.text(name)]
    if 2 * sum(map(bool, ranges)) > len(ranges):
        clocks = np.array([found.groups() if found else [0] * 4 for found in ranges], float)
        spans: Floats = clocks @ [-3600, -60, 3600, 60] % DAY
        rows.reject(spans == 0, name, "is not an interval such as 09:00-09:30")
        return spans
    starts = _starts(rows, name, date_order, decimal)
    if starts is None:
        raise ModelError(f"the times in column {name!r} of {rows.source} are ambiguous. {way_out}")
    # Rounding to the second undoes that of a spreadsheet's fractions of a day.
    moments = np.unique(np.round(starts.values[rows.good] / starts.per_second))
    steps, counts = np.unique(np.diff(moments), return_counts=True)
    if not len(steps) or (starts.per_second == 1 and not starts.dated):
        raise ModelError(
            f"column {name!r} of {rows.source} does not show how long an interval is. {way_out}"
        )
    if counts[0] < counts.max() or (steps[steps < DAY / 4] % steps[0]).any():
        raise ModelError(
            f"the times in column {name!r} of {rows.source} are not evenly spaced: there are steps "
            f"of {steps[0]:g} s and {steps[1]:g} s. {way_out} A column of lengths will do too."
        )
    if steps[0] >= DAY:
        raise ModelError(
            f"the rows of {rows.source} are a day or more apart, and the opening hours are not "
            "known. Give the time over which a row's volume comes, as --interval 12h."
        )
    return float(steps[0])
