"""Times of day, joined to the dates that stand in another column."""

import re

import numpy as np
import pandas as pd

from ..._errors import ModelError
from ..cells.counted import SERIAL_1970, SERIAL_DAYS
from ..cells.dates import ORDERS
from ..cells.numbers import numbers
from ..cells.rows import TEXT, Cells, Rows, as_text, is_text
from ..cells.stamps import is_clock, is_numeric
from ..cells.written import remainders_in
from ..tables import Table
from ..tables.table import folded
from ..wording import listed, quoted, spelt

_DATE = re.compile(r"^(?:date|day|datum|fecha|jour)|(?:date|day|datum)$")
_PARTS = re.compile(r"date|day|datum|time|clock|hour")
_PACKED = re.compile(r"\d{5,6}|\d{8}")


def date_columns(table: Table, stamps: list[str]) -> list[str]:
    """The columns whose names suggest that they hold the dates of bare times of day."""

    def may_be_clock(name: str) -> bool:
        return not any(
            re.search(r"\d{4}[-/.]|[-/.]\d{4}\b.*:|^\d{10}", c) for c in table.sample(name)[:3]
        )

    if not any(map(may_be_clock, stamps)):
        return []
    return [name for name in table.names if _DATE.search(folded(name)) and name not in stamps]


def join_dates(
    rows: Rows, stamps: list[str], dates: list[str], order: str | None
) -> dict[str, str]:
    """Rewrites each column of bare times with its dates. Returns the column of dates for each."""
    clocks = [name for name in stamps if dates and _is_time_of_day(rows.sample(name))]
    if not clocks:
        return {}
    days = {name: found for name in dates if (found := _days(rows, name, order)) is not None}
    if not days:
        return _join_day_numbers(rows, clocks, dates)
    joined: dict[str, str] = {}
    for clock in clocks:
        stem = _PARTS.sub("", folded(clock))
        own = [name for name in days if _PARTS.sub("", folded(name)) == stem]
        plain = [name for name in days if folded(name) == "date"]
        likely = own or list(joined.values())[:1] or plain or list(days)
        if any((days[name] != days[likely[0]]).any() for name in likely[1:]):
            raise ModelError(
                f"In {rows.source}, each of the columns {listed(likely)} could hold the dates of "
                f"column {quoted(clock)}. Name it as that one, with 'date' in place of 'time'."
            )
        joined[clock] = likely[0]
        rows[clock] = days[likely[0]] + " " + _clock_text(rows[clock])
    return joined


def _is_time_of_day(cells: Cells) -> bool:
    return cells.dtype.kind == "m" or (is_text(cells) and is_clock(cells))


def _clock_text(cells: Cells) -> Cells:
    if is_text(cells):
        return cells
    stamps = np.datetime_as_string(np.datetime64(0, "ns") + cells).tolist()
    return np.array([stamp[len("1970-01-01T") :] for stamp in stamps], TEXT)


def _days(rows: Rows, name: str, order: str | None) -> Cells | None:
    """A column of dates as text that a time can follow; None if it holds something else."""
    cells = rows[name]
    if cells.dtype.kind == "M":
        if name in rows.zones:
            local = pd.DatetimeIndex(cells, tz="UTC").tz_convert(rows.zones[name])
            cells = local.tz_localize(None).to_numpy()
        return as_text(cells.astype("M8[D]").astype(str))
    codes, distinct = rows.labels(name)
    if 2 * sum(bool(_PACKED.fullmatch(cell)) for cell in distinct) > len(distinct):
        return np.array(_unpacked(rows, name, distinct, order), TEXT)[codes]
    days = np.array([re.sub(r"[ T]00:00(?::00(?:\.0+)?)?$", "", cell) for cell in distinct], TEXT)
    if is_numeric(days[:1000]) or not any(
        part.days for part in remainders_in(days[:1000] + " 0:00")
    ):
        return None
    return days[codes]


def _unpacked(rows: Rows, name: str, cells: list[str], order: str | None) -> list[str]:
    """Dates such as 250301, 20250301 and a spreadsheet's 45717, in ISO's spelling."""
    packed = [cell for cell in cells if _PACKED.fullmatch(cell)]

    def read(order: str) -> dict[str, str]:
        year = "%Y" if len(packed[0]) == 8 else "%y"
        form = "".join(year if part == "y" else f"%{part}" for part in order)
        dates = pd.to_datetime([cell.zfill(6) for cell in packed], format=form, errors="coerce")
        return {
            cell: f"{day:%Y-%m-%d}"
            for cell, day in zip(packed, dates, strict=True)
            if pd.notna(day)
        }

    low, high = SERIAL_DAYS
    readings = [read(each) for each in ([order] if order in ORDERS else ORDERS)]
    best = [found for found in readings if len(found) == max(map(len, readings))]
    if order is None and len(best[0]) < len(packed) and all(low < int(c) < high for c in packed):
        best = [{c: str(np.datetime64(int(c) - SERIAL_1970, "D")) for c in packed}]
    if not best[0] or any(found != best[0] for found in best):
        raise ModelError(
            f"{rows.cite(0, name)} is a date whose order is not clear. "
            f"Give {spelt('date_order', 'ymd')}, or dmy or mdy."
        )
    return [best[0].get(cell, cell) for cell in cells]


def _join_day_numbers(rows: Rows, clocks: list[str], dates: list[str]) -> dict[str, str]:
    """Joins times of day to a column that only numbers the days, as 1, 2, 3."""
    for name in dates:
        counts = numbers(rows.apart(), name)
        if np.isin(counts, np.arange(10_000)).all():
            days = as_text((np.datetime64("2000-01-01") + counts.astype("m8[D]")).astype(str))
            for clock in clocks:
                rows[clock] = days + " " + _clock_text(rows[clock])
            rows.notes.append(f"Column {quoted(name)} is read as the number of the day.")
            rows.has_real_dates = False
            return dict.fromkeys(clocks, name)
    if several := [name for name in dates if len(rows.labels(name)[1]) > 1]:
        rows.caveats.append(
            f"Column {quoted(several[0])} holds no dates that can be read, so the times of "
            "different days may be folded into one."
        )
    return {}
