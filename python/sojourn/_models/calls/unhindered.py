"""A lower bound on the mean time of a station's calls, if nobody waits in any line.

Times in a row add up. Calls that go out at once take as long as the longest. For that maximum, the
first service of each call keeps its distribution, and whatever follows it counts with its mean.
This is exact for single calls to stations that make none, and otherwise too low, by Jensen's
inequality. Under a timeout it is no bound, so stability does not rest on it there.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..._laws.law import Law
from ..._laws.moments import Moments
from ..._types import Floats
from ..flow import Flow, Fork, Retried, Routes, Visit, within

_LEVELS = 1 / (1 + np.exp(np.linspace(20, -20, 41)))
"""The probabilities at whose percentiles an integral is cut into panels."""
_MOST_PANELS = 400


class Stay(NamedTuple):
    """A visit that never waits."""

    service: Law
    slowness: float
    """The least time that its station takes for one unit of work."""
    calls: float
    """The mean time of its calls."""

    @property
    def own(self) -> float:
        return self.service._mean * self.slowness


class _Branch(NamedTuple):
    """With some `chance`, a first visit and a fixed time after its service. Otherwise nothing."""

    chance: float
    first: Stay
    after: float

    @property
    def mean(self) -> float:
        return self.chance * (self.first.own + self.after)

    def percentiles(self) -> Floats:
        return np.asarray(self.first.service.ppf(_LEVELS) * self.first.slowness + self.after)

    def sf(self, x: Floats) -> Floats:
        work = (x - self.after) / self.first.slowness
        return np.asarray(self.chance * self.first.service.sf(work))


def mean_time(flow: Flow, stays: Mapping[int, Stay]) -> float:
    """The mean time of a flow, given the stay at each of its stations."""
    if isinstance(flow, Visit):
        return stays[flow.station].own + stays[flow.station].calls
    if isinstance(flow, Fork) and any(isinstance(part, Retried) for part in within(flow)):
        return max(mean_time(part, stays) for part in flow.parts)
    if isinstance(flow, Fork):
        return _mean_of_longest([_as_branch(part, stays) for part in flow.parts])
    if isinstance(flow, Retried):
        return min(mean_time(flow.flow, stays), flow.client.timeout or math.inf)
    times = [mean_time(part, stays) for part in flow.parts]
    passes = flow.passes().tolist() if isinstance(flow, Routes) else [1.0] * len(times)
    return sum(count * time for count, time in zip(passes, times, strict=True) if count)


def _as_branch(call: Flow, stays: Mapping[int, Stay]) -> _Branch:
    chance = float(call.entry[0]) if isinstance(call, Routes) else 1.0
    first = next(stays[part.station] for part in within(call) if isinstance(part, Visit))
    return _Branch(chance, first, max(mean_time(call, stays) / chance - first.own, 0.0))


def _mean_of_longest(branches: Sequence[_Branch]) -> float:
    """The sum of the means, less the time during which several branches overlap.

    The overlap falls off as a product of tails, so even heavy ones leave little of it out.
    """
    means = [branch.mean for branch in branches]
    if not math.isfinite(sum(means)):
        return math.inf
    if any(isinstance(branch.first.service, Moments) for branch in branches):
        return max(means)
    counts = Counter(branches)
    edges = np.unique(np.concatenate([[0.0], *(branch.percentiles() for branch in counts)]))
    stride = 1 + len(edges) // _MOST_PANELS
    edges = np.append(edges[:-1:stride], edges[-1])
    nodes, weights = np.polynomial.legendre.leggauss(8)
    halves = np.diff(edges)[:, None] / 2
    x = (edges[:-1, None] + halves * (nodes + 1)).ravel()
    under_way, all_over = np.zeros_like(x), np.ones_like(x)
    for branch, count in counts.items():
        tail = branch.sf(x)
        under_way += count * tail
        all_over *= (1 - tail) ** count
    overlap = (halves * weights).ravel() @ (under_way - (1 - all_over))
    return max(sum(means) - float(overlap), max(means))
