"""Service levels from few arrival times.

The chain follows about a hundred arrival times for an interval whose deadlines lie in later steps,
and each for as long as the deadline. That is slow for work that can wait for hours. A search needs
only to know on which side of its target a level lies, and a smooth level needs few times anyway.
"""

import numpy as np

from .... import _core
from ...._results.timeline import Window

_FEW_ARRIVALS = 0.1
"""The share of an interval's last arrivals that a rough level may leave out."""
_TOLERANCE = 1e-8
_CLOSE = 2e-3
"""A level this near to its target is always computed in full."""
_LOOK_AHEAD = 0.25
"""The share of the deadline by which a bound may be too cautious."""


class Levels:
    """The shares answered `within` this time. Call `forget` whenever the chain changes."""

    def __init__(self, chain: _core.TimeChain, within: float) -> None:
        self._chain, self._within = chain, within
        self._of_instants: dict[float, float] = {}
        self._bounds: dict[float, float] = {}

    def forget(self) -> None:
        self._of_instants, self._bounds = {}, {}

    def _of(self, window: Window) -> float:
        return float(self._chain.tails(False, window, np.array([self._within]))[1, 0])

    def _at(self, start: float, end: float, shares: np.ndarray) -> np.ndarray:
        """For arrivals at these shares of the way through an interval."""
        times = (start + (end - start) * np.round(shares, 12)).tolist()
        for time in times:
            if time not in self._of_instants:
                self._of_instants[time] = self._of((time, time))
        return np.array([self._of_instants[time] for time in times])

    def _by_rule(self, start: float, end: float, degree: int) -> float:
        """Clenshaw and Curtis's rule. That of twice the degree has all of its points."""
        points = -np.cos(np.pi * np.arange(degree + 1) / degree)
        levels = self._at(start, end, (1 + points) / 2)
        curve = np.polynomial.Chebyshev.fit(points, levels, degree).integ()
        return min(max(float(curve(1) - curve(-1)) / 2, 0.0), 1.0)

    def smooth(self, start: float, end: float) -> float:
        """An interval's level by one fixed rule, so that those of two staffs can be subtracted."""
        if self._within < _FEW_ARRIVALS * (end - start):
            return self._of((start, end))
        return self._by_rule(start, end, 4)

    def against(self, start: float, end: float, target: float) -> float:
        """An interval's level, as roughly as will leave it on the right side of the target."""
        share = self._within / (end - start)
        if share < _FEW_ARRIVALS:
            level = self._of((start, end - self._within))
            return level if abs(level - target) > share + _TOLERANCE else self.exact(start, end)
        level, ends = self._by_rule(start, end, 4), self._at(start, end, np.array([0, 0.5, 1]))
        # The rule is out by at most a fifth of the range of a monotone curve.
        if abs(level - target) > np.ptp(ends) / 4 + _CLOSE:
            return level
        finer = self._by_rule(start, end, 8)
        if abs(finer - target) > 4 * abs(finer - level) + _CLOSE:
            return finer
        return self.exact(start, end)

    def lower_bound(self, edges: list[float]) -> float:
        """For the interval from the first of these edges to the next, if nobody hangs up.

        Whoever came earlier is answered no later than someone who comes at a later edge. So that
        one arrival bounds the levels of all the intervals between.
        """
        reach = int(np.searchsorted(edges, edges[0] + _LOOK_AHEAD * self._within, "right")) - 1
        if edges[0] not in self._bounds and reach > 0:
            starts, last = np.array(edges[:reach]), edges[reach]
            answered = self._chain.tails(False, (last, last), starts + self._within - last)[1]
            self._bounds |= zip(edges[:reach], answered.tolist(), strict=True)
        return self._bounds.get(edges[0], 0.0)

    def exact(self, start: float, end: float) -> float:
        """By two nested rules if they agree, and otherwise by the chain's own."""
        if self._within >= 4 * (end - start):
            for degree in 4, 8, 16:
                level = self._by_rule(start, end, degree)
                if abs(level - self._by_rule(start, end, degree // 2)) < _TOLERANCE:
                    return level
        return self._of((start, end))
