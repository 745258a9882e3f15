"""From the cells of the chosen columns to arrivals and durations."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from ..._errors import ModelError
from ..._types import Floats
from ..cells import Rows, Stamps, durations, stamps
from ..cells.instants import DAY, LAST_DAY, SECOND
from ..coarse import step_of
from ..wording import spelt
from .columns import Columns


@dataclass(frozen=True)
class Spelling:
    """How the cells are written, as far as the user or the format says."""

    units: dict[str, str | float]
    """By column."""
    date_order: str | None
    timezone: str | None
    decimal: str | None

    def stamps(self, rows: Rows, name: str, after: Stamps | None = None) -> Stamps:
        return stamps(
            rows,
            name,
            unit=self.units.get(name),
            date_order=self.date_order,
            timezone=self.timezone,
            decimal=self.decimal,
            after=after,
        )

    def durations(self, rows: Rows, name: str) -> Floats:
        return durations(rows, name, self.units.get(name), self.decimal)


def read_times(
    rows: Rows, columns: Columns, spelling: Spelling, dated_by: dict[str, str]
) -> tuple[Stamps, Floats | None]:
    """The arrivals, or the ends if the log has only those; and the durations."""

    def following(earlier: Stamps, name: str, before: str, what: str) -> Stamps:
        later = spelling.stamps(rows, name, earlier)
        _require_alike(rows, name, earlier, later)
        values = later.values
        if name in dated_by and dated_by[name] == dated_by.get(before):
            values = values + DAY * (values - earlier.values < -DAY // 2)  # Past midnight.
        rows.reject(values < earlier.values, name, f"is before the {what}")
        return Stamps(values, later.dated, later.zone)

    if columns.gaps:
        marks = Stamps(np.nan_to_num(spelling.durations(rows, columns.gaps)))
    else:
        marks = spelling.stamps(rows, columns.stamps[0])
    begins, lengths = marks, None
    if columns.time and columns.start:
        begins = following(marks, columns.start, columns.time, "arrival")
    if summands := [columns.duration] if columns.duration else columns.parts:
        each = [spelling.durations(rows, name) for name in summands]
        lengths = each[0] if len(each) == 1 else np.round(np.sum(each, axis=0), 9)
    elif columns.time and columns.end:
        ends = following(begins, columns.end, columns.time, "start")
        lengths = np.asarray((ends.values - begins.values) / marks.per_second)
    if lengths is not None and marks.per_second > 1:
        rows.reject(lengths > LAST_DAY * 43200, columns.duration, "is more than a lifetime")
    return marks, lengths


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


def summed(gaps: Floats) -> Stamps:
    """Arrivals from the time before each. Decimal gaps are added exactly."""
    step = step_of(gaps)
    if step is None:
        return Stamps(np.cumsum(gaps))
    return Stamps(np.cumsum(np.rint(gaps / step)) / (1 / step))


def stamp_step(marks: Stamps) -> float | None:
    if marks.per_second == 1:
        return step_of(marks.values)
    return int(np.gcd.reduce(marks.values - marks.values[0])) / SECOND or None


def earlier(ends: Stamps, lengths: Floats) -> Stamps:
    """The starts. Whole nanoseconds keep tied starts tied."""
    if ends.per_second == 1:
        return Stamps(ends.values - lengths)
    nanos = ends.values - np.rint(lengths * ends.per_second).astype(np.int64)
    return Stamps(nanos, ends.dated, ends.zone)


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
