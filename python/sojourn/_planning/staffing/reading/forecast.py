"""A forecast read from a table: for each interval, its volume, length and handling time."""

import re
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from ...._errors import ModelError, shown
from ...._laws import checks
from ...._laws.units import in_seconds
from ...._logs.cells import Rows, unit_seconds
from ...._logs.tables import Table
from ...._logs.wording import spelt
from ...._text import printable
from ...._types import Bools, Floats, Ints
from .columns import (
    agents_in,
    closed_in,
    counts_in,
    durations_in,
    labels_in,
    lengths_in,
    looks_like_minutes,
)
from .grids import unfolded
from .layout import DAY, Layout, clock_ranges, codes, lay_out, own_lengths, read_stamps
from .sheets import Sheets
from .volumes import LONGER_VOLUMES, VOLUMES, doubt_about_counts, period_in_name

MAX_INTERVALS = 200_000

HANDLE_TIMES = (
    *("aht", "handle time", "handling time", "average handle time", "average handling time"),
    *("avg handle time", "mean handle time", "service time", "duration"),
)
STARTS = (
    *("start", "start time", "interval start", "interval", "time", "timestamp", "datetime"),
    *("period", "slot", "hour", "date"),
)
"""In order of preference."""
_LENGTHS = ("interval duration", "interval length")
_DAYS = ("date", "day", "weekday")
_QUEUES = ("queue", "queue name", "skill", "team", "channel", "site", "language")

_TOTAL = re.compile(r"(?:grand |sub-?)?totals?:?|sum:?", re.I)


class Forecast(NamedTuple):
    """Times are in seconds."""

    source: str
    labels: dict[str, list[str]]
    """The columns that say which interval a row is, as the file spells them."""
    layout: Layout
    volumes: Floats
    is_closed: Bools
    """The rows that say so in place of a volume. Other rows without contacts are open."""
    lengths: Floats
    handle_times: Floats | None
    agents: Ints | None
    notes: list[str]
    doubt: str | None
    """The note that the volumes may be rates, if there is one."""

    def name(self, row: int) -> str:
        return printable(" ".join(cells[row] for cells in self.labels.values()))


def read_forecast(
    source: Any,
    *,
    volume: Any = None,
    per: Any = None,
    handle_time: Any = None,
    time: str | None = None,
    interval: Any = None,
    agents: Any = None,
    duration_unit: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    drop_bad: bool = False,
    handling: Literal["required", "optional", "ignored"] = "required",
) -> Forecast:
    """`handle_time`, `interval` and `agents` each name a column, or give all rows one value.

    `handling` says whether the handling times are needed.
    """
    if source is None:
        source, volume = _one_interval(volume, handle_time, interval), None
        per = "interval" if per is None else per
    named = [name for name in (volume, handle_time, time) if isinstance(name, str)]
    book = source if isinstance(source, Sheets) else Sheets(source, encoding, separator)
    table = _table_in(book, sheet, volume, [*named, *VOLUMES, *HANDLE_TIMES, *LONGER_VOLUMES])
    volume = _column(table, volume, _usual_volumes(table), "volume")
    same_handling = _constant(table, "handle_time", handle_time, unit_seconds(duration_unit or "s"))
    same_length = _constant(table, "interval", interval, np.nan)
    is_wanted = handling == "required" or (
        handling == "optional" and (handle_time or table.like(HANDLE_TIMES))
    )
    handled = ""
    if is_wanted and not same_handling:
        handled = _column(table, handle_time, HANDLE_TIMES, "handle_time")
    length = ""
    if not same_length:
        length = (
            table.find(interval, option="interval") if interval else table.first(*_LENGTHS) or ""
        )
    is_column = isinstance(agents, str) and not (agents.isdecimal() and not table.matches(agents))
    staff = table.find(agents, option="agents") if is_column else ""
    figures = [name for name in (volume, handled, length, staff) if name]
    usual = (name for word in STARTS for name in table.like([word]) if name not in figures)
    time = table.find(time, option="time") if time else next(usual, "")

    rows, labels, notes = _read(table, figures, time)
    # This comes first: a row whose volume is bad still shows the step between starts.
    layout, lengths = _when(table, rows, labels, time, date_order, decimal)
    if same_length or length:
        lengths = np.full(len(rows), same_length or 0.0)
    elif lengths is None:
        lengths = _lengths_from_starts(rows, layout, time, notes)
    is_closed = closed_in(rows, volume)
    volumes = counts_in(rows, volume, decimal)
    handle_times = np.full(len(rows), same_handling) if same_handling else None
    if handled:
        handle_times = durations_in(rows, handled, volumes, duration_unit, decimal)
        if not duration_unit and looks_like_minutes(rows, handled, handle_times, 20):
            notes.append(
                f"Column {handled!r} is read in seconds; for minutes, give "
                f"{spelt('duration_unit', 'min')}."
            )
    if length:
        lengths = lengths_in(rows, length, volumes, decimal)
    counts = None if agents is None else agents_in(rows, staff, agents, decimal)
    if counts is not None and not staff:
        counts[is_closed] = 0

    keep = rows.settle(drop_bad)
    volumes, doubt = _as_counts(volume, volumes[keep], lengths[keep], per, notes)
    labels = labels or {"row": [str(n + 1) for n in range(len(rows))]}
    return Forecast(
        table.source,
        {name: [cells[n] for n in np.flatnonzero(keep)] for name, cells in labels.items()},
        Layout(layout.starts[keep], layout.queues[keep]),
        volumes,
        is_closed[keep],
        lengths[keep],
        None if handle_times is None else handle_times[keep],
        None if counts is None else counts[keep].astype(np.int64),
        rows.notes + notes,
        doubt,
    )


def _usual_volumes(table: Table) -> Sequence[str]:
    """The names to look for: the usual ones, or else longer ones, or else those of rates."""
    if table.like(VOLUMES):
        return VOLUMES
    if table.like(LONGER_VOLUMES):
        return LONGER_VOLUMES
    return [*VOLUMES, *filter(period_in_name, table.names)]


def _table_in(book: Sheets, sheet: str | None, volume: Any, wanted: list[str]) -> Table:
    def has_volumes(table: Table) -> bool:
        return bool(table.matches(str(volume)) if volume else table.like(_usual_volumes(table)))

    def fits(table: Table) -> bool:
        return has_volumes(table) or unfolded(table) is not None

    table = book.only(wanted, fits, "sheet") if sheet is None else book.table(wanted, sheet)
    return table if volume or has_volumes(table) else unfolded(table) or table


def _as_counts(
    name: str, volumes: Floats, lengths: Floats, per: Any, notes: list[str]
) -> tuple[Floats, str | None]:
    """The contacts in each interval, and any doubt as to whether the column holds those."""
    if per == "interval":
        return volumes, None
    if per is not None:
        return volumes * lengths / unit_seconds(per, "per"), None
    if (period := period_in_name(name)) is None:
        doubt = doubt_about_counts(name, volumes, lengths)
        notes += [doubt] if doubt else []
        return volumes, doubt
    if (lengths != period).any():
        notes.append(
            f"Column {name!r} is read as a rate, as its name says. If it holds counts for each "
            f"interval, give {spelt('per', 'interval')}."
        )
    return volumes * lengths / period, None


def _one_interval(volume: Any, handle_time: Any, interval: Any) -> pd.DataFrame:
    if volume is None or handle_time is None or interval is None:
        raise ModelError(
            "give a forecast, or one interval, as in "
            "--volume 100 --handle-time 3min --interval 30min"
        )
    return pd.DataFrame({"volume": [volume]})


def _column(table: Table, given: Any, usual: Sequence[str], option: str) -> str:
    found = table.find(str(given), option=option) if given else table.guess(usual, option=option)
    if found is None:
        raise ModelError(
            f"{table.source} has no column named like {usual[0]!r} or {usual[1]!r}. "
            f"Name it with {spelt(option)}. {table.contents}"
        )
    return found


def _constant(table: Table, option: str, given: Any, bare_unit: float) -> float | None:
    """The time that is given for all rows. `bare_unit` is that of a number typed without one."""
    is_text = isinstance(given, str)
    if given is None or (
        is_text and (table.matches(given) or not re.match(r"[-+\d.]|PT\d", given))
    ):
        return None
    if is_text and re.fullmatch(r"[\d.,\s]+", given):
        given = float(in_seconds(spelt(option), given.replace(",", ".")))
        if np.isnan(bare_unit):
            raise ModelError(f"{spelt(option)} is {given:g}; give its unit, as in 30min or 900s")
    if isinstance(given, int | float) and not np.isnan(bare_unit):
        given = checks.number(option, given) * bare_unit
    value = in_seconds(spelt(option), given, last_field=min(bare_unit, 60))
    if not (isinstance(value, int | float | np.number) and 0 < value < np.inf):
        raise ModelError(f"{spelt(option)} is {shown(given)}; it must be a time of more than 0")
    return checks.number(option, value)


def _read(
    table: Table, figures: list[str], time: str
) -> tuple[Rows, dict[str, list[str]], list[str]]:
    """The rows without their totals, the columns that tell them apart, and notes."""
    marks = [
        n
        for n in table.names
        if n not in figures and (n == time or n in table.like((*_DAYS, *_QUEUES)))
    ]
    for name in marks:
        table.find(name, option="time")
    is_wordy = [
        n
        for n in table.names
        if n and table.names.count(n) == 1 and re.search(r"[^\W\d_]", "".join(table.sample(n)))
    ]
    others = [name for name in is_wordy if name not in marks + figures] if time else []
    rows = table.read(marks + figures + others)
    if len(rows) > MAX_INTERVALS:
        raise ModelError(
            f"{table.source} has {len(rows):,} intervals, and the limit is {MAX_INTERVALS:,}; "
            "staff it in parts"
        )
    is_total = np.zeros(len(rows), bool)
    for name in marks:
        is_total |= [bool(_TOTAL.fullmatch(cell)) for cell in labels_in(rows, name)]
    if is_total.all():
        raise ModelError(f"{table.source} has only totals, and no intervals")
    notes = [
        f"The total on {rows.place(int(row))} is left out." for row in np.flatnonzero(is_total)[:3]
    ]
    rows = rows.chosen(~is_total)
    labels = {name: labels_in(rows, name) for name in marks}
    # Any other column of words is a label if rows would be alike without it.
    for name in others:
        more = labels | {name: labels_in(rows, name)}
        fewer, distinct = (codes(list(each.values()), len(rows)).max() for each in (labels, more))
        labels = more if distinct > fewer else labels
    return rows, {name: labels[name] for name in table.names if name in labels}, notes


def _when(
    table: Table,
    rows: Rows,
    labels: dict[str, list[str]],
    time: str,
    date_order: str | None,
    decimal: str | None,
) -> tuple[Layout, Floats | None]:
    """The time and queue of each row; and its length, if the cells of times show their ends."""
    dates = [name for name in table.like(_DAYS) if name in labels and name != time]
    queues = codes(
        [cells for name, cells in labels.items() if name not in (*dates, time)], len(rows)
    )
    days = codes([labels[name] for name in dates], len(rows)).astype(float)
    for name in dates:
        trial = rows.apart()
        if (
            (found := read_stamps(trial, name, date_order, decimal))
            and found.dated
            and trial.good.all()
        ):
            days = np.round((found.values - found.values.min()) / found.per_second / DAY)
    times, is_dated, lengths = np.full(len(rows), np.nan), False, None
    if time and (ranges := clock_ranges(rows, time)):
        times, lengths = ranges
    elif time:
        found = read_stamps(trial := rows.apart(), time, date_order, decimal)
        if found and (found.dated or found.per_second != 1) and trial.good.mean() > 0.5:
            rows.reject(~trial.good, time, "is not a date or a time of day")
            # Rounding to the second undoes that of a spreadsheet's fractions of a day.
            times, is_dated = np.round(found.values / found.per_second), found.dated
            times[~trial.good] = times[trial.good][0]
            queues = np.where(trial.good, queues, queues.max() + 1)
    layout = lay_out(times, is_dated, days * (not is_dated), queues)
    if is_dated and (
        clock := re.search(r"(?<!\d)(\d\d?):(\d\d)(?::\d\d)?( ?pm)?", labels[time][0], re.I)
    ):
        # Shifts go by the clock that the file shows, whatever its zone.
        hours = int(clock[1]) % 12 + 12 if clock[3] else int(clock[1])
        starts = (
            layout.starts + (3600 * hours + 60 * int(clock[2]) - layout.starts[0]) // 60 * 60 % DAY
        )
        layout = layout._replace(starts=starts - starts.min() // DAY * DAY)
    return layout, lengths


def _lengths_from_starts(rows: Rows, layout: Layout, time: str, notes: list[str]) -> Floats:
    if not time:
        raise ModelError(
            f"{rows.source} has no column of start times with a usual name, such as 'start' or "
            f"'time'. If it has one, name it with {spelt('time')}; or else give the length of an "
            f"interval, as {spelt('interval', '30min')}."
        )
    lengths, before_gaps = own_lengths(layout, f"column {time!r} of {rows.source}")
    if np.ptp(lengths):
        notes.append("The rows are of unequal length; each is taken to last until the next starts.")
    for row in before_gaps[:3].tolist():
        notes.append(
            f"{rows.place(row).capitalize()} is taken to last {lengths[row] / 60:g} min, with no "
            "contacts from then until the next row. If it lasts longer, add a column of lengths."
        )
    return lengths
