"""The unit in which a log's times were written. In whole numbers of it, sums keep their ties."""

import math
from typing import NamedTuple

import numpy as np

from .. import _core
from .._types import Floats
from .trace import Trace


class Resolution(NamedTuple):
    """`step` / `per_second` seconds. Both are whole, so a count turns into the nearest float."""

    step: int
    per_second: float

    def counts(self, seconds: Floats) -> Floats:
        counts = seconds * (self.per_second / self.step)
        return np.rint(counts, out=counts)

    def seconds(self, counts: Floats) -> Floats:
        return (counts if self.step == 1 else counts * self.step) / self.per_second


def resolution_of(trace: Trace) -> Resolution | None:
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
