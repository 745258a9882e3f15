"""The unit in which a log's times were written. In whole numbers of it, sums keep their ties."""

import math
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from .. import _core
from .._laws.atoms import common_step
from .._types import Floats
from .recording import AnyTrace, Logged

_SAMPLE = 256
"""The number of rows in which a common step is looked for, before all rows are tested."""
_MOST_STEPS = 2**20
"""The most steps that a duration may have, where the step is no decimal."""
_DRIFT = 1e-12
"""The relative error of a time that was made by a long running sum."""


class Resolution(NamedTuple):
    """`step` / `per_second` seconds. Both are whole, so a count turns into the nearest float."""

    step: int
    per_second: float

    def counts(self, seconds: Floats) -> Floats:
        counts = seconds * (self.per_second / self.step)
        return np.rint(counts, out=counts)

    def seconds(self, counts: Floats, out: Floats | None = None) -> Floats:
        steps = counts if self.step == 1 else np.multiply(counts, self.step, out=out)
        return np.asarray(np.divide(steps, self.per_second, out=out))


def resolution_of(trace: Logged) -> Resolution | None:
    """The longest time of which the arrivals and all durations are multiples, if there is one."""
    logged = trace._observed.responses if trace._observed else None
    found: list[Resolution] = []
    for values in (trace.times, trace.durations, logged):
        if values is not None and (unit := _core.common_unit(values)):
            found.append(Resolution(*unit))
        elif values is not None and values.any():
            return None
    if not found:
        return None
    per_second = math.lcm(*(int(each.per_second) for each in found))
    step = math.gcd(*(each.step * per_second // int(each.per_second) for each in found))
    longest = max(abs(trace.times[0]), abs(trace.times[-1]))
    return Resolution(step, float(per_second)) if longest * per_second < 2**53 else None


class Clock(NamedTuple):
    """The clock of a replay. With a `unit`, it counts whole ticks of that from `origin`."""

    unit: Resolution | None = None
    origin: float = 0.0
    is_relative: bool = False
    """Whether only the differences of times are whole, as they are for a step such as π."""

    @property
    def ticks_per_second(self) -> float:
        return 1.0 if self.unit is None else self.unit.per_second / self.unit.step

    @property
    def tick(self) -> float:
        return 1.0 if self.unit is None else self.unit.step / self.unit.per_second

    def ticks(self, seconds: Floats) -> Floats:
        return seconds if self.unit is None else self.unit.counts(seconds)

    def seconds(self, ticks: Floats, *, in_place: bool = False) -> Floats:
        return ticks if self.unit is None else self.unit.seconds(ticks, ticks if in_place else None)

    def readings(self, times: Floats) -> Floats:
        """The clock's readings at times that are in order. Whole ones begin with 0."""
        if self.unit is None:
            return times
        ticks = self.ticks(times - self.origin if self.is_relative else times)
        ticks -= ticks[0]
        return ticks

    def times(self, readings: Floats) -> Floats:
        """The inverse of `readings`."""
        if self.unit is None or self.is_relative:
            return self.origin + self.seconds(readings)
        return self.seconds(self.ticks(np.array([self.origin])) + readings)


def clock_of(times: Floats, lengths: Sequence[Floats], written: tuple[int, float] | None) -> Clock:
    """A clock on which these times and lengths of time are whole, if there is one.

    `written` is the log's own `Resolution`, if that is known.
    """
    if written is not None:
        return Clock(Resolution(*written), float(times[0]))
    step = _common_step(times, lengths)
    return Clock() if step is None else Clock(Resolution(1, 1 / step), float(times[0]), True)


def _common_step(times: Floats, lengths: Sequence[Floats]) -> float | None:
    """The longest time of which the gaps and the lengths are multiples. It need be no decimal.

    A log whose unit of time was changed has one, and must keep the ties that it had.
    """
    step = common_step(np.concatenate([each[:_SAMPLE] for each in lengths]), _MOST_STEPS)
    if step is None:
        return None
    shortest = step / _MOST_STEPS
    stamp_error = 2 * np.finfo(float).eps * max(abs(times[0]), abs(times[-1]))
    for rows in (slice(_SAMPLE), slice(None)):
        values = np.concatenate([times[rows] - times[0], *(each[rows] for each in lengths)])
        errors = _DRIFT * values + stamp_error
        while (strays := np.abs(values - step * np.rint(values / step)) > errors).any():
            parts = Fraction(values[strays].min() / step).limit_denominator(1000).denominator
            step /= max(parts, 2)
            if step < shortest:
                return None
        if errors.max() > 1e-3 * step:
            return None
    return step


def added(times: Floats, seconds: Floats | float, trace: Logged) -> Floats:
    """The sums, as whole numbers of the trace's unit where they are such, so that ties stay."""
    sums, unit = times + seconds, trace._once(resolution_of)
    if unit is None:
        return sums
    whole = unit.seconds(unit.counts(sums))
    is_whole = np.abs(whole - sums).max() < 1e-3 * unit.step / unit.per_second
    return whole if is_whole else sums


def later(moment: datetime, seconds: float) -> datetime:
    """The moment so many seconds later, also across a change of the clocks."""
    if moment.tzinfo is None:
        return moment + timedelta(seconds=seconds)
    return (moment.astimezone(UTC) + timedelta(seconds=seconds)).astimezone(moment.tzinfo)


def from_first_arrival(trace: AnyTrace, former_first: float) -> AnyTrace:
    """A trace that has lost its first rows, with `start` and the clock moved to its new first.

    Without dates, the clock is the user's own, and stays.
    """
    lapse = float(trace.times[0] - former_first)
    if trace.start is None or not lapse:
        return trace
    return trace._with(times=added(trace.times, -lapse, trace), start=later(trace.start, lapse))
