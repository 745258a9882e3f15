"""Times that are written out: a date, a time of day, or both."""

import re
from collections.abc import Sequence
from datetime import UTC, tzinfo
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import _core
from ..._errors import ModelError
from ..._types import Ints
from ..wording import quoted, spelt
from .dates import ORDERS, Remainder, read_remainder, with_years
from .instants import DAY, HOUR, LAST_DAY, PLACEHOLDER, SECOND, Stamps
from .numbers import tidy
from .rows import TEXT, Cells, Mask, Rows, as_text
from .threads import in_parallel
from .zones import check_clock_change, to_utc

SLICE = 1 << 18
HOURS = re.compile(r"\s*(\d{1,5}):([0-5]\d):([0-5]\d(?:\.\d+)?)\s*$")
"""A clock that runs on past 24, as a spreadsheet's [h]:mm:ss does."""


class _SplitStamps:
    """A column of stamps, cut into a clock for each row and a few distinct remainders."""

    def __init__(self, pieces: list[Cells]) -> None:
        slices = [piece[at : at + SLICE] for piece in pieces for at in range(0, len(piece), SLICE)]
        self.clocks: Ints = np.empty(sum(map(len, pieces)), np.int64)
        index: dict[str, int] = {}
        codes, lengths, start = [], [], 0
        for clocks, local, runs, texts in in_parallel(_split, slices):
            self.clocks[start : start + len(clocks)] = clocks
            start += len(clocks)
            codes.append(np.array([index.setdefault(text, len(index)) for text in texts])[local])
            lengths.append(runs)
        self._codes, self._lengths = np.concatenate(codes), np.concatenate(lengths)
        self.parts = [read_remainder(text) or Remainder({}) for text in index]
        if not any(part.days for part in self.parts):
            self.parts = with_years(self.parts)
        self.counts = np.bincount(self._codes, self._lengths)
        """The number of rows with each remainder."""

    def each(self, values: Sequence[object], dtype: type = bool) -> NDArray[Any]:
        """Expand one value for each remainder into one value for each row."""
        table: NDArray[Any] = np.array(values, dtype)
        return np.repeat(table[self._codes], self._lengths)

    def first_row(self, code: int) -> int:
        return int(self._lengths[: (self._codes == code).argmax()].sum())


def _split(cells: Cells) -> tuple[Ints, Ints, Ints, list[str]]:
    if cells.dtype.kind != "S":
        cells = np.array([cell[:200].encode() for cell in as_text(cells).tolist()], "S")
    found = _core.split_clocks(cells.tobytes(), cells.itemsize)
    if re.search("[\uff10-\uff1a]", "".join(found[-1])):  # Full-width digits.
        return _split(np.array([tidy(cell) for cell in as_text(cells)], TEXT))
    return found


def remainders_in(cells: Cells) -> list[Remainder]:
    """The distinct remainders of these cells that can be read."""
    return [part for part in _SplitStamps([cells]).parts if part.days != {}]


def written(
    rows: Rows, name: str, order: str | None, zone: tzinfo | None, earlier: Ints | None = None
) -> Stamps:
    cut = _SplitStamps(rows.pieces(name))
    nanos, known, each = cut.clocks, cut.parts, cut.each
    dated = any(part.days for part in known)
    if any(part.days and part.without_year for part in known):
        rows.notes.append(f"The dates in column {quoted(name)} have no year.")
        rows.has_real_dates = False
    order = order or _order(rows, name, cut)
    days = [
        part.days.get(order) if part.days is not None else None if dated else 0 for part in known
    ]
    bad = each([day is None for day in days])
    if any(part.clock for part in known):
        nanos += each([part.clock for part in known], np.int64)
    if any(part.afternoon is not None for part in known):
        twelve = each([part.afternoon is not None for part in known])
        bad |= twelve & (nanos >= 13 * HOUR)
        afternoon = each([bool(part.afternoon) for part in known])
        nanos = np.where(twelve, nanos % (12 * HOUR) + 12 * HOUR * afternoon, nanos)
    running = not dated and _read_past_24_hours(rows, name, nanos, bad)
    rows.reject(bad, name, "is not a date, a time of day or a number")
    far = [abs(day or 0) > LAST_DAY for day in days]
    rows.reject(each(far), name, PLACEHOLDER)
    shifts = [
        0 if day is None or out else day * DAY - (part.offset or 0) * SECOND
        for part, day, out in zip(known, days, far, strict=True)
    ]
    nanos += each(shifts, np.int64)
    if not dated:
        return Stamps(nanos if running else _past_midnight(rows, name, nanos, ~bad))

    # A placeholder without a zone says nothing of how the real stamps are written.
    real = [day is not None and 1 < day <= LAST_DAY for day in days]
    styles = [part.zone or part.offset is not None for part in known]
    used = {style for style, counts in zip(styles, real, strict=True) if counts}
    local = each([counts and style is not True for style, counts in zip(styles, real, strict=True)])
    if zone:
        return Stamps(to_utc(rows, name, nanos, local, zone, earlier), True, zone)
    if len(used) > 1:
        raise ModelError(
            f"{rows.cite(int(local.argmax()), name)} has no known offset from UTC, and other rows "
            f"are in another zone or have one. Give its zone, as "
            f"{spelt('timezone', 'Europe/Paris')}."
        )
    if used == {False} and earlier is None:
        check_clock_change(rows, name, nanos)
    return Stamps(nanos, True, UTC if True in used else None)


def _order(rows: Rows, name: str, cut: _SplitStamps) -> str:
    """The one order of day, month and year that reads the most rows."""
    parts, weights = cut.parts, cut.counts
    readings = {order: [(part.days or {}).get(order) for part in parts] for order in ORDERS}
    read = {
        order: sum(weight for day, weight in zip(days, weights, strict=True) if day is not None)
        for order, days in readings.items()
    }
    fitting = [order for order in ORDERS if read[order] == max(read.values())]

    def span(order: str) -> int:
        days = [day for day in readings[order] if day is not None and day > 1]
        return max(days, default=0) - min(days, default=0)

    # A two-digit year seldom comes first, so "ymd" counts only if it gives the log a shorter span
    # than the other orders do.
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
        f"{rows.cite(cut.first_row(differing[0]), name)} is ambiguous: no row tells the "
        "day from the month. Give "
        + " or ".join(f"{spelt('date_order', order)} for {words[order]}" for order in fitting)
        + "."
    )


def _read_past_24_hours(rows: Rows, name: str, nanos: Ints, bad: Mask) -> bool:
    """Read the clocks that are past 24 hours into `nanos`, and tell whether there were any."""
    unread = np.flatnonzero(bad)
    cells = rows[name][unread] if len(unread) else np.empty(0, object)
    found = {
        row: late for row, cell in zip(unread, cells, strict=True) if (late := HOURS.match(cell))
    }
    for row, late in found.items():
        nanos[row] = int(late[1]) * HOUR + round((60 * int(late[2]) + float(late[3])) * SECOND)
        bad[row] = False
    if found:
        rows.notes.append(
            f"Column {quoted(name)} is read as the time since a start, since it passes 24 hours "
            f"in {rows.place(int(min(found)))}."
        )
    return bool(found)


def _past_midnight(rows: Rows, name: str, nanos: Ints, good: Mask) -> Ints:
    """Add a day at each jump back at midnight, if the times of day are otherwise in order."""
    steps = np.diff(nanos[good])
    wraps = steps < -DAY // 2
    if wraps.any() and (steps[~wraps] > -HOUR).all() and (steps < DAY // 2).all():
        nanos[good] += DAY * np.concatenate([[0], np.cumsum(wraps)])
        rows.notes.append(
            f"Column {quoted(name)} has no dates. A new day starts wherever its clock falls back."
        )
    elif (steps < -HOUR).any():
        rows.caveats.append(
            f"Column {quoted(name)} has no dates and is out of order. It is read as one day; if "
            "the log covers several, add a column of dates."
        )
    return nanos
