"""Reads cells as timestamps: dates in any spelling, times of day, epoch or plain numbers."""

import re
from datetime import tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from ..._errors import ModelError
from ..._types import Ints
from ..wording import quoted, spelt
from .counted import counted
from .dates import ORDERS
from .instants import DAY, LAST_DAY, PLACEHOLDER, YEAR, Stamps, spread
from .numbers import number, tidy
from .rows import Cells, Rows, is_text
from .written import HOURS, remainders_in, written
from .zones import to_utc


def stamps(
    rows: Rows,
    name: str,
    *,
    unit: str | float | None = None,
    date_order: str | None = None,
    timezone: str | None = None,
    decimal: str | None = None,
    after: Stamps | None = None,
) -> Stamps:
    """A column of times. Other cells are rejected, and so are stamps far from all the rest.

    `after` holds an earlier time for each row, such as the request's start. It decides between the
    two readings of the hour that repeats when the clocks go back.
    """
    if date_order is not None and date_order not in ORDERS:
        raise ModelError(
            f"{spelt('date_order')} is {quoted(date_order)}; it must be dmy, mdy or ymd."
        )
    zone = zone_named(timezone) or rows.zones.get(name)
    earlier = after.values if after and after.dated else None
    cells = rows.sample(name)
    if cells.dtype.kind in "Mm":
        found = _typed(rows, name, zone, earlier)
    elif is_text(cells) and not is_numeric(cells):
        if len(rows) > len(cells) and not remainders_in(cells) and not HOURS.match(cells[0]):
            raise ModelError(
                f"{rows.cite(0, name)} is not a date, a time of day or a number, and no row "
                "seems to hold one. Check that the right column is named."
            )
        found = written(rows, name, date_order, zone, earlier)
    else:
        found = counted(rows, name, unit, decimal, zone)
    if found.dated:
        _reject_strays(rows, name, found.values)
    return found


def zone_named(name: str | None) -> tzinfo | None:
    try:
        return None if name is None else ZoneInfo(name)
    except (KeyError, ValueError, OSError, TypeError):
        raise ModelError(
            f"{quoted(name)} is not a known time zone. "
            f"Give one such as {spelt('timezone', 'Europe/Paris')}."
        ) from None


def is_numeric(cells: Cells) -> bool:
    """Whether the cells are mostly numbers. A bare 0 is no evidence: it may be a missing date."""
    sample = [tidy(cell) for cell in cells]
    dates = sum(
        bool(re.search(r"\d[:/T]\d|\d[-. ]\w+[-. ]\d+(?![\d,])|\d年", cell)) for cell in sample
    )
    if 2 * dates > len(sample):
        return False
    values = sum(
        cell != "0" and not (np.isnan(number(cell, ".")) and np.isnan(number(cell, ",")))
        for cell in sample
    )
    return values >= dates and (values > 0 or "0" in sample)


def is_clock(cells: Cells) -> bool:
    """Whether the cells are times of day without dates."""
    if is_numeric(cells):
        return False
    parts = remainders_in(cells)
    return bool(parts) and not any(part.days for part in parts)


def _typed(rows: Rows, name: str, zone: tzinfo | None, earlier: Ints | None) -> Stamps:
    cells = rows[name]
    dated = cells.dtype.kind == "M"
    days = cells.astype(f"{cells.dtype.kind}8[D]").view(np.int64)
    missing = np.isnat(cells)
    rows.reject(missing, name, "is missing")
    far = (days < -LAST_DAY) | (days > LAST_DAY)
    rows.reject(far, name, PLACEHOLDER)
    nanos = np.where(far, np.zeros(1, cells.dtype), cells).astype(f"{cells.dtype.kind}8[ns]")
    found = Stamps(nanos.view(np.int64), dated, rows.zones.get(name))
    if dated and zone and not found.zone:
        return Stamps(to_utc(rows, name, found.values, ~far, zone, earlier), True, zone)
    return found


def _reject_strays(rows: Rows, name: str, nanos: Ints) -> None:
    """Reject the zero timestamps of failed requests, and stray ones from a clock that was reset."""
    if int(nanos.min()) > max(YEAR, int(nanos.max()) - YEAR):
        return
    good = rows.good
    real = spread(nanos[good & (nanos > YEAR)])
    if not len(real):
        return
    rows.reject(
        good & (np.abs(nanos) <= DAY), name, "is 1970-01-01, the stamp of a time that was never set"
    )
    rows.reject(good & (nanos < -DAY), name, PLACEHOLDER)
    low, middle, high = np.percentile(real, [25, 50, 75], method="nearest").tolist()
    reach = min(max(YEAR, 1000 * (high - low)), 25 * YEAR + 2 * (high - low))
    if len(real) > 3:
        rows.reject(good & (np.abs(nanos - middle) > reach), name, "is years from the other rows")
