"""Cells as points in time: dates in any spelling, times of day, epoch numbers or plain numbers.

Dates and clocks are held as whole nanoseconds. A float of epoch seconds is good to only 0.2 µs, which
would blur short gaps and break ties.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ... import _core
from ..._errors import ModelError
from ..._types import Floats, Ints
from .dates import ORDERS, Remainder, read_remainder
from .durations import scaled, unit_in_name, unit_seconds
from .numbers import number, numbers, tidy
from .rows import TEXT, Cells, Mask, Rows, as_text, is_text
from .threads import in_parallel
from .wording import quoted, spelt

SECOND = 10**9
HOUR = 3600 * SECOND
DAY = 24 * HOUR
YEAR = 365 * DAY

EPOCH_SECONDS = (6.3e8, 4.1e9)
"""1990 to 2100: the numbers that are taken for epoch time, in s, ms, µs or ns."""
SERIAL_DAYS = (36526, 55153)
"""2000 to 2050, as spreadsheets count days."""
SERIAL_1970 = 25569
LAST_DAY = 50_000
"""Within this many days of 1970, the difference of two stamps fits 64 bits of nanoseconds."""
SLICE = 1 << 18

_UNREADABLE = "is not a date, a time of day or a number"


@dataclass(frozen=True)
class Stamps:
    ticks: NDArray[Any]
    """Whole nanoseconds for dates and clocks, seconds for plain numbers; arbitrary in bad rows."""
    dated: bool = False
    """Whether the ticks count from the start of 1970."""
    zone: tzinfo | None = None
    """If the ticks are in UTC, the zone to show them in."""

    @property
    def per_second(self) -> int:
        return SECOND if self.ticks.dtype.kind == "i" else 1


def stamps(
    rows: Rows,
    name: str,
    *,
    unit: str | float | None = None,
    date_order: str | None = None,
    timezone: str | None = None,
    decimal: str | None = None,
) -> Stamps:
    """A column of times. Other cells are rejected, and so are stamps far from all the rest."""
    if date_order is not None and date_order not in ORDERS:
        raise ModelError(
            f"{spelt('date_order')} is {quoted(date_order)}; it must be dmy, mdy or ymd."
        )
    zone = _zone(timezone)
    cells = rows.sample(name)
    if cells.dtype.kind in "Mm":
        found = _typed(rows, name, zone)
    elif is_text(cells) and not _numeric(cells):
        found = _written(rows, name, date_order, zone)
    else:
        found = _counted(rows, name, unit, decimal, zone)
    if found.dated:
        _reject_strays(rows, name, found.ticks)
    return found


def _zone(name: str | None) -> tzinfo | None:
    try:
        return None if name is None else ZoneInfo(name)
    except (KeyError, ValueError, OSError, TypeError):
        raise ModelError(
            f"{quoted(name)} is not a known time zone. "
            f"Give one such as {spelt('timezone', 'Europe/Paris')}."
        ) from None


def _spread(cells: NDArray[Any]) -> NDArray[Any]:
    """A thousand cells or so, from all over the column."""
    return cells[:: len(cells) // 1000 + 1]


def _numeric(cells: Cells) -> bool:
    """Whether text is mostly numbers. A bare 0 stands for a missing date as often."""
    sample = [tidy(cell) for cell in cells]
    dates = sum(
        bool(re.search(r"\d[:/T]\d|\d[-. ]\w+[-. ]\d+(?![\d,])|\d年", cell)) for cell in sample
    )
    values = sum(
        cell != "0" and not (np.isnan(number(cell, ".")) and np.isnan(number(cell, ",")))
        for cell in sample
    )
    return values >= dates and (values > 0 or "0" in sample)


def has_dates(cells: Cells) -> bool:
    """False for a column of bare times of day."""
    if not is_text(cells) or _numeric(cells):
        return True
    parts = map(read_remainder, _split_piece(cells)[2])
    return any(part and part.days for part in parts)


def _typed(rows: Rows, name: str, zone: tzinfo | None) -> Stamps:
    cells = rows[name]
    dated = cells.dtype.kind == "M"
    days = cells.astype(f"{cells.dtype.kind}8[D]").view(np.int64)
    missing = np.isnat(cells)
    rows.reject(missing, name, "is missing")
    far = (days < -LAST_DAY) | (days > LAST_DAY)
    rows.reject(far, name, "is a placeholder, not a real time")
    ticks = np.where(far, np.zeros(1, cells.dtype), cells).astype(f"{cells.dtype.kind}8[ns]")
    found = Stamps(ticks.view(np.int64), dated, rows.zones.get(name))
    if dated and zone and not found.zone:
        return Stamps(_to_utc(rows, name, found.ticks, ~far, zone), True, zone)
    return found


def _written(rows: Rows, name: str, order: str | None, zone: tzinfo | None) -> Stamps:
    ticks, codes, parts = _split(rows.pieces(name))
    weights = np.bincount(codes, minlength=len(parts))

    def each(values: Sequence[object], dtype: type = bool) -> NDArray[Any]:
        table: NDArray[Any] = np.array(values, dtype)
        return table[codes] if table.any() else np.zeros(len(codes), dtype)

    known = [part or Remainder({}) for part in parts]
    dated = any(part.days for part in known)
    order = order or _order(rows, name, known, codes, weights)
    days = [
        part.days.get(order) if part.days is not None else None if dated else 0 for part in known
    ]
    bad = each([day is None for day in days])
    if any(part.clock for part in known):
        ticks += each([part.clock for part in known], np.int64)
    if any(part.afternoon is not None for part in known):
        twelve = each([part.afternoon is not None for part in known])
        bad |= twelve & (ticks >= 13 * HOUR)
        afternoon = each([bool(part.afternoon) for part in known])
        ticks = np.where(twelve, ticks % (12 * HOUR) + 12 * HOUR * afternoon, ticks)
    rows.reject(bad, name, _UNREADABLE)
    far = [abs(day or 0) > LAST_DAY for day in days]
    rows.reject(each(far), name, "is a placeholder, not a real time")
    shifts = [
        0 if day is None or out else day * DAY - (part.offset or 0) * SECOND
        for part, day, out in zip(known, days, far, strict=True)
    ]
    ticks += each(shifts, np.int64)
    if not dated:
        return Stamps(_past_midnight(rows, name, ticks, ~bad))

    # A placeholder without a zone says nothing of how the real stamps are written.
    real = [day is not None and 1 < day <= LAST_DAY for day in days]
    styles = [part.zone or part.offset is not None for part in known]
    used = {style for style, counts in zip(styles, real, strict=True) if counts}
    local = each([counts and style is not True for style, counts in zip(styles, real, strict=True)])
    if zone:
        return Stamps(_to_utc(rows, name, ticks, local, zone), True, zone)
    if len(used) > 1:
        raise ModelError(
            f"{rows.cite(int(local.argmax()), name)} has no known offset from UTC, and other rows "
            f"are in another zone or have one. Give its zone, as {spelt('timezone', 'Europe/Paris')}."
        )
    return Stamps(ticks, True, UTC if True in used else None)


def _split(pieces: list[Cells]) -> tuple[Ints, Ints, list[Remainder | None]]:
    """Each cell's clock, and its index into the list of distinct remainders."""
    slices = [piece[at : at + SLICE] for piece in pieces for at in range(0, len(piece), SLICE)]
    clocks, codes = np.empty((2, sum(map(len, pieces))), np.int64)
    index: dict[str, int] = {}
    start = 0
    for found, local, remainders in in_parallel(_split_piece, slices):
        part = slice(start, start := start + len(found))
        clocks[part] = found
        codes[part] = np.array([index.setdefault(text, len(index)) for text in remainders])[local]
    return clocks, codes, [read_remainder(text) for text in index]


def _split_piece(cells: Cells) -> tuple[Ints, Ints, list[str]]:
    if cells.dtype.kind != "S":
        cells = np.array([cell[:200].encode() for cell in as_text(cells).tolist()], "S")
    found = _core.split_clocks(cells.tobytes(), cells.itemsize)
    if re.search("[\uff10-\uff1a]", "".join(found[2])):  # Full-width digits.
        return _split_piece(np.array([tidy(cell) for cell in as_text(cells)], TEXT))
    return found


def _order(rows: Rows, name: str, parts: list[Remainder], codes: Ints, weights: Ints) -> str:
    """The one order of day, month and year that reads the most rows."""
    readings = {order: [(part.days or {}).get(order) for part in parts] for order in ORDERS}
    read = {
        order: sum(weight for day, weight in zip(days, weights, strict=True) if day is not None)
        for order, days in readings.items()
    }
    fitting = [order for order in ORDERS if read[order] == max(read.values())]

    def span(order: str) -> int:
        days = [day for day in readings[order] if day is not None and day > 1]
        return max(days, default=0) - min(days, default=0)

    # A short year seldom comes first, so that reading counts only if it packs the log tighter.
    if "ymd" in fitting[1:] and span("ymd") >= min(map(span, fitting[:-1])):
        fitting.remove("ymd")
    differing = [
        code for code in range(len(parts)) if len({readings[order][code] for order in fitting}) > 1
    ]
    if not differing:
        return fitting[0]
    if fitting == ["dmy", "mdy"] and parts[differing[0]].dotted and span("dmy") <= span("mdy"):
        rows.notes.append(f"Dates in column {quoted(name)} are read as day.month.year.")
        return "dmy"
    words = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
    raise ModelError(
        f"{rows.cite(int((codes == differing[0]).argmax()), name)} is ambiguous: no row tells the "
        "day from the month. Give "
        + " or ".join(f"{spelt('date_order', order)} for {words[order]}" for order in fitting)
        + "."
    )


def _past_midnight(rows: Rows, name: str, ticks: Ints, good: Mask) -> Ints:
    """Times of day in a log that is in order, but for its jumps back at midnight."""
    steps = np.diff(ticks[good])
    wraps = steps < -DAY // 2
    if wraps.any() and (steps[~wraps] > -HOUR).all() and (steps < DAY // 2).all():
        ticks[good] += DAY * np.concatenate([[0], np.cumsum(wraps)])
        rows.notes.append(
            f"Column {quoted(name)} has no dates. A new day starts wherever its clock falls back."
        )
    elif (steps < -HOUR).any():
        rows.notes.append(
            f"Column {quoted(name)} has no dates and is out of order. It is read as one day."
        )
    return ticks


def _to_utc(rows: Rows, name: str, ticks: Ints, local: Mask, zone: tzinfo) -> Ints:
    index = pd.DatetimeIndex(ticks[local].view("M8[ns]"))
    try:
        placed = index.tz_localize(zone, ambiguous="infer", nonexistent="NaT")
    except Exception:  # The class of this error differs between versions of pandas.
        placed = index.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    unplaced = np.zeros(len(ticks), bool)
    unplaced[local] = placed.isna()
    rows.reject(unplaced, name, f"is skipped or comes twice when the clocks change in {zone}")
    ticks = ticks.copy()
    ticks[local] = placed.tz_convert(None).to_numpy().view(np.int64)
    ticks[unplaced] = 0
    return ticks


def _counted(
    rows: Rows, name: str, unit: str | float | None, decimal: str | None, zone: tzinfo | None
) -> Stamps:
    values = numbers(rows, name, decimal)
    sample = _spread(values[values > 0])
    large = sample[sample > 1e7]
    typical = float(np.median(large if len(large) else sample)) if len(sample) else 0.0
    stated = unit if unit is not None else unit_in_name(name)
    seconds = None if stated is None else unit_seconds(stated, "time_unit")

    # Offsets from the start of a run can be as large as epoch times, but are not as close together.
    if len(large) and np.subtract(*np.percentile(large, [75, 25], method="nearest")) < typical / 8:
        for size in (1.0, 1e-3, 1e-6, 1e-9) if unit is None else (unit_seconds(unit, "time_unit"),):
            if EPOCH_SECONDS[0] < typical * size < EPOCH_SECONDS[1] and size <= 1:
                return Stamps(_epoch(rows, name, values, size), True, zone or UTC)
        if seconds is None and 1.99e13 < typical < 2.1e13:
            rows[name] = np.nan_to_num(values).astype(np.int64).astype(TEXT)
            return _written(rows, name, None, zone)

    serial = SERIAL_DAYS[0] < typical < SERIAL_DAYS[1] and np.ptp(sample) < 3660
    if serial and seconds == 86400:
        far = ~(np.abs(values - SERIAL_1970) < LAST_DAY)
        rows.reject(far, name, "is a placeholder, not a real time")
        # Spreadsheets keep milliseconds.
        ticks = (
            np.rint(np.where(far, 0, values - SERIAL_1970) * 86_400_000).astype(np.int64) * 10**6
        )
        return Stamps(_to_utc(rows, name, ticks, ~far, zone) if zone else ticks, True, zone)
    if seconds is None:
        row = int(np.nanargmax(values)) if len(sample) else 0
        if serial and (sample % 1).any():
            raise ModelError(
                f"{rows.cite(row, name)} is ambiguous: it could be a spreadsheet's serial date or "
                f"seconds. Give {spelt('time_unit', 'd')} or {spelt('time_unit', 's')}."
            )
        if typical > 1e8:
            raise ModelError(
                f"{rows.cite(row, name)} is neither an epoch time nor a likely number of seconds. "
                f"Give its unit, as {spelt('time_unit', 'us')}."
            )
    if unit is None and seconds != 1:
        how = f"in {stated}, as its name says" if seconds else "as seconds"
        rows.notes.append(f"The numbers in column {quoted(name)} are read {how}.")
    values = scaled(values, seconds or 1.0)
    rows.reject(np.isinf(values), name, "is too large")
    return Stamps(np.nan_to_num(values, posinf=0, neginf=0))


def _epoch(rows: Rows, name: str, values: Floats, unit: float) -> Ints:
    cells, tick = rows[name], round(unit * SECOND)
    far = ~(np.abs(values) * unit < LAST_DAY * 86400)
    rows.reject(far, name, "is not in the unit of the other rows")
    if cells.dtype.kind in "iu":
        return np.where(far, 0, cells).astype(np.int64) * tick
    values = np.where(far, 0, values)
    whole = np.floor(values)
    # Past the microsecond, a float of this size holds rounding error only.
    ticks = whole.astype(np.int64) * tick + 1000 * np.rint((values - whole) * tick / 1000).astype(
        np.int64
    )
    if is_text(cells):
        digits = np.strings.strip(cells)
        head, _, tail = np.strings.partition(digits, np.array(".", TEXT))
        exact = ~far & np.strings.isdecimal(head) & np.strings.isdecimal(np.strings.add(tail, "0"))
        fraction = np.strings.add("0.", tail[exact]).astype(float)
        ticks[exact] = head[exact].astype(np.int64) * tick + np.rint(fraction * tick).astype(
            np.int64
        )
    return ticks


def _reject_strays(rows: Rows, name: str, ticks: Ints) -> None:
    """Reject the zero that failed requests are stamped with, and the work of a reset clock."""
    if int(ticks.min()) > max(YEAR, int(ticks.max()) - YEAR):
        return
    good = rows.good
    real = _spread(ticks[good & (ticks > YEAR)])
    if not len(real):
        return
    rows.reject(
        good & (np.abs(ticks) <= DAY), name, "is 1970-01-01, the stamp of a time that was never set"
    )
    low, middle, high = np.percentile(real, [25, 50, 75], method="nearest").tolist()
    reach = min(max(YEAR, 1000 * (high - low)), 25 * YEAR + 2 * (high - low))
    if len(real) > 3:
        rows.reject(good & (np.abs(ticks - middle) > reach), name, "is years from the other rows")
