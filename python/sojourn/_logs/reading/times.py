"""From the cells of the chosen columns to arrivals and durations."""

import re
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

import numpy as np

from ..._errors import ModelError
from ..._types import Floats
from ..cells import Rows, Stamps
from ..cells import durations as read_durations
from ..cells import stamps as read_stamps
from ..cells.instants import DAY, LAST_DAY, SECOND
from ..coarse import step_of
from ..wording import spelt
from .columns import Columns

_OFFSET = re.compile(r":\d\d(?:[.,]\d+)? ?(?P<sign>[-+])(?P<hours>[01]\d):?(?P<minutes>[0-5]\d)?$")
_LONGEST_DURATION = LAST_DAY // 2 * 86400
"""Seconds. A stamp less a longer duration might not fit 64 bits of nanoseconds."""


@dataclass(frozen=True)
class Spelling:
    """How the cells are written, as far as the user or the format says."""

    units: dict[str, str | float]
    """The unit of each column that has one."""
    date_order: str | None
    timezone: str | None
    decimal: str | None
    duration_unit: float | None
    """The seconds in the unit that the user gave for lengths of time."""

    def stamps(self, rows: Rows, name: str, after: Stamps | None = None) -> Stamps:
        return read_stamps(
            rows,
            name,
            unit=self.units.get(name),
            date_order=self.date_order,
            timezone=self.timezone,
            decimal=self.decimal,
            after=after,
        )

    def like(self, name: str, other: str) -> "Spelling":
        """This spelling, with column `name` in the unit of column `other` unless it has its own."""
        if other not in self.units:
            return self
        return replace(self, units={name: self.units[other]} | self.units)

    def durations(self, rows: Rows, name: str) -> Floats:
        return read_durations(rows, name, self.units.get(name), self.decimal)


def read_times(
    rows: Rows, columns: Columns, spelling: Spelling, dated_by: dict[str, str]
) -> tuple[Stamps, Floats | None]:
    """The arrivals, or the ends if the log has only those; and the durations."""

    def following(earlier: Stamps, name: str, before: str, what: str) -> Stamps:
        """The stamps in column `name`, which may not precede those in column `before`."""
        later = spelling.stamps(rows, name, earlier)
        _require_alike(rows, name, earlier, later)
        values = later.values
        if name in dated_by and dated_by[name] == dated_by.get(before):
            is_past_midnight = values - earlier.values < -DAY // 2
            values = np.where(is_past_midnight, values + DAY, values)
        rows.reject(values < earlier.values, name, f"is before the {what}")
        return Stamps(values, later.dated, later.zone)

    if columns.gaps:
        stamps = Stamps(np.nan_to_num(spelling.durations(rows, columns.gaps)))
    else:
        stamps = spelling.stamps(rows, columns.stamps[0])
    begins, durations = stamps, None
    if columns.time and columns.start:
        begins = following(stamps, columns.start, columns.time, "arrival")
    if summands := [columns.duration] if columns.duration else columns.parts:
        each = [spelling.durations(rows, name) for name in summands]
        durations = each[0] if len(each) == 1 else np.round(np.sum(each, axis=0), 9)
    elif columns.time and columns.end:
        ends = following(begins, columns.end, columns.time, "start")
        durations = np.asarray((ends.values - begins.values) / stamps.per_second)
    if durations is not None and stamps.per_second > 1:
        rows.reject(durations > _LONGEST_DURATION, columns.duration, "is more than a lifetime")
    return stamps, durations


def _require_alike(rows: Rows, name: str, earlier: Stamps, later: Stamps) -> None:
    if not rows.good.any():
        return
    if (earlier.dated, earlier.per_second) != (later.dated, later.per_second):
        raise ModelError(
            f"{rows.cite(int(rows.good.argmax()), name)} is not the same kind of time as the "
            f"start. If it is a length of time, name it with {spelt('duration')}."
        )
    if (earlier.zone is None) != (later.zone is None):
        raise ModelError(
            f"In {rows.source}, only one of the start and the end has a time zone. "
            f"Give that of the other, as {spelt('timezone', 'Europe/Paris')}."
        )


def arrivals_from_gaps(gaps: Floats) -> Stamps:
    """Arrivals from the time before each. Decimal gaps are added exactly."""
    step = step_of(gaps)
    if step is None:
        return Stamps(np.cumsum(gaps))
    return Stamps(np.cumsum(np.rint(gaps / step)) / (1 / step))


def written_offset(cells: list[str]) -> int:
    """The seconds by which the first of these stamps says that it is ahead of UTC."""
    found = _OFFSET.search(next(filter(None, cells), ""))
    if not found:
        return 0
    seconds = 3600 * int(found["hours"]) + 60 * int(found["minutes"] or 0)
    return -seconds if found["sign"] == "-" else seconds


def undated_start(starts: Stamps, start: datetime | None, utc_offset: int) -> datetime | None:
    """The first time of day as it is written, on any date. Plain numbers have none."""
    if starts.per_second == 1:
        return None
    if start is not None and start.tzinfo is not UTC:
        return start
    microseconds = int(starts.values.min()) // 1000
    return datetime(1970, 1, 1) + timedelta(seconds=utc_offset, microseconds=microseconds)


def step_of_stamps(stamps: Stamps) -> float | None:
    if stamps.per_second == 1:
        return step_of(stamps.values)
    return int(np.gcd.reduce(stamps.values - stamps.values[0])) / SECOND or None


def moved_back(stamps: Stamps, seconds: Floats) -> Stamps:
    """Each stamp less its seconds, as from ends to starts. Whole nanoseconds keep ties tied."""
    if stamps.per_second == 1:
        return Stamps(stamps.values - seconds)
    nanos = stamps.values - np.rint(seconds * stamps.per_second).astype(np.int64)
    return Stamps(nanos, stamps.dated, stamps.zone)


def in_seconds(starts: Stamps, epoch: int | None) -> tuple[Floats, datetime | None]:
    """The times of a trace, and the date of the first if it is known."""
    if starts.per_second == 1:
        began = None if epoch is None else datetime.fromtimestamp(epoch + starts.values.min(), UTC)
        return starts.values, began
    first, start = int(starts.values.min()), None
    if starts.dated:
        start = datetime(1970, 1, 1) + timedelta(microseconds=first // 1000)
        if starts.zone:
            start = start.replace(tzinfo=UTC).astimezone(starts.zone)
    return (starts.values - first) / starts.per_second, start
