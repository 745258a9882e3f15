"""The part of a log that `since` and `until` keep."""

import math
import re
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone
from typing import NamedTuple, Self

import numpy as np

from ..._errors import ModelError, shown
from ..._laws import checks
from ..._laws.units import in_seconds
from ..resolution import from_first_arrival, later
from ..trace import Trace
from ..wording import spelt

_DATE = re.compile(r"\d{4}-\d\d-\d\d(?:$|[ T])")
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d(?::\d\d(?:\.\d+)?)?")
_EPOCH_SECONDS = 1e9
"""A greater number of seconds counts from 1970, if the log has dates: no log lasts 30 years."""


class Edge(NamedTuple):
    """One end of the part, in each of the ways in which it can be read."""

    option: str
    given: object
    seconds: float | None = None
    moment: datetime | None = None
    time_of_day: time | None = None

    @classmethod
    def checked(cls, option: str, given: object) -> Self:
        text = str(given).strip()
        with suppress(ValueError):
            if isinstance(given, date | np.datetime64 | str) and _DATE.match(text):
                return cls(option, given, moment=datetime.fromisoformat(text))
            if isinstance(given, time):
                return cls(option, given, time_of_day=given)
            if isinstance(given, str) and _TIME_OF_DAY.fullmatch(text):
                clock = time.fromisoformat(text if text[2] == ":" else f"0{text}")
                length = in_seconds(option, text) if text.count(":") == 2 else None
                return cls(option, given, length, time_of_day=clock)
        with suppress(ModelError):
            return cls(option, given, checks.number(option, in_seconds(option, given)))
        raise ModelError(
            f"{spelt(option)} is {shown(given)}; it must be a number of seconds, a time such as "
            "10min, a date such as 2024-01-31 09:00, or a time of day such as 09:00."
        )

    def on_clock_of(self, trace: Trace) -> float:
        """This edge on the clock of `trace.times`."""
        start, first = _start_as_written(trace), float(trace.times[0])
        if self.time_of_day is not None and start:
            return self._nearest_reading(trace, start, first)
        if self.time_of_day is not None and trace._recording.undated_start:
            return self._nearest_reading(trace, trace._recording.undated_start, 0.0)
        if start is None:
            if self.seconds is None:
                raise ModelError(
                    f"{spelt(self.option)} is {shown(self.given)}, and this log has no dates. Give "
                    f"seconds, from {first:.15g} to {trace.times[-1]:.15g}."
                )
            return self.seconds
        if self.moment:
            return first + self._seconds_from(start, self.moment)
        assert self.seconds is not None
        if self.seconds > _EPOCH_SECONDS + trace.times[-1]:
            since_1970 = start.replace(tzinfo=start.tzinfo or UTC).timestamp()
            return round(first + self.seconds - since_1970, 6)
        return self.seconds

    def _nearest_reading(self, trace: Trace, start: datetime, start_time: float) -> float:
        """The first reading of a time of day that falls within the log, or else the nearest.

        The moment `start` is at `start_time` on the clock of `trace.times`.
        """
        assert self.time_of_day is not None
        today = datetime.combine(start.date(), self.time_of_day)
        readings = [start_time + self._seconds_from(start, today + timedelta(n)) for n in (0, 1)]
        if self.seconds is not None:
            readings.append(self.seconds)  # 0:03:00 is also a length of time.
        first, last = trace.times[[0, -1]]
        return min(readings, key=lambda at: max(first - at, at - last, 0))

    def _seconds_from(self, start: datetime, moment: datetime) -> float:
        """A moment without a zone is in the zone of the log."""
        if start.tzinfo is not None:
            moment = moment.replace(tzinfo=moment.tzinfo or start.tzinfo)
            return (moment.astimezone(UTC) - start.astimezone(UTC)).total_seconds()
        if moment.tzinfo is not None:
            raise ModelError(
                f"{spelt(self.option)} is {shown(self.given)}, and the log's stamps have no time "
                f"zone. Leave the zone out, or give theirs with {spelt('timezone')}."
            )
        return (moment - start).total_seconds()


class Part(NamedTuple):
    since: Edge | None
    until: Edge | None

    @classmethod
    def checked(cls, since: object, until: object) -> Self:
        return cls(
            None if since is None else Edge.checked("since", since),
            None if until is None else Edge.checked("until", until),
        )

    def of(self, trace: Trace) -> Trace:
        """The arrivals from `since` on, and before `until`."""
        if not (self.since or self.until):
            return trace
        for edge in filter(None, self):
            if edge.seconds is not None and edge.seconds < 0 <= trace.times[0]:
                raise ModelError(
                    f"{spelt(edge.option)} is {shown(edge.given)}; a time does not count back from "
                    f"the end. The log runs {_period(trace, 0, -1)}."
                )
        since = self.since.on_clock_of(trace) if self.since else -math.inf
        until = self.until.on_clock_of(trace) if self.until else math.inf
        rows = np.arange(*np.searchsorted(trace.times, [since, until]))
        if not len(rows):
            given = " and ".join(f"{edge.option} is {shown(edge.given)}" for edge in self if edge)
            raise ModelError(
                f"{given}, which leaves no arrival. The log runs {_period(trace, 0, -1)}, and "
                "since must come before until."
            )
        note = (
            f"Kept {len(rows):,} of the {len(trace):,} arrivals, those "
            f"{_period(trace, rows[0], rows[-1])}."
        )
        return from_first_arrival(trace._rows(rows), trace.times[0])._noted([note])


def _start_as_written(trace: Trace) -> datetime | None:
    """The start in the zone that the stamps name. `trace.start` has those with an offset in UTC."""
    start, offset = trace.start, timedelta(seconds=trace._recording.utc_offset)
    if start is None or start.tzinfo is not UTC or not offset:
        return start
    return start.astimezone(timezone(offset))


def _period(trace: Trace, first: int, last: int) -> str:
    seconds = trace.times[[first, last]]
    words = f"from {seconds[0]:.13g} to {seconds[1]:.13g} s"
    if (start := _start_as_written(trace)) is None:
        return words
    begin, end = (later(start, each - trace.times[0]) for each in seconds)
    return f"{words} ({begin:%Y-%m-%d %H:%M:%S} to {end:%Y-%m-%d %H:%M:%S %Z}".rstrip() + ")"
