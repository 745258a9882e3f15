"""Service levels from few arrival times.

The chain follows about a hundred arrival times for an interval whose deadlines lie in later steps,
and each for as long as the deadline. That is slow for work that can wait for hours. A search needs
only to know on which side of its target a level lies, and a smooth level needs few times anyway.
"""

import numpy as np
from numpy.polynomial import Chebyshev

from .... import _core
from ...._results.timeline import Window

_FEW_ARRIVALS = 0.1
"""The share of an interval's last arrivals that a rough level may leave out."""
_TOLERANCE = 1e-8
_SMOOTH = 1e-6
_JUST_BEFORE = 1e-7
_MOST_KNOWN = 1000
_CLOSE = 0.02
"""A rule of degree n decides nothing within this distance over n² of a target."""
_LOOK_AHEAD = 0.25
"""The share of the deadline by which a bound may be too cautious."""


class Levels:
    """The shares answered `within` this time. Call `forget` whenever the chain changes."""

    def __init__(self, chain: _core.TimeChain, within: float) -> None:
        self._chain, self._within = chain, within
        self._known: dict[Window, float] = {}
        self._bounds: dict[float, float] = {}

    def forget(self, since: float = 0.0) -> None:
        """Drops what a change from this time on may alter."""
        self._known = {w: v for w, v in self._known.items() if w[1] + self._within < since}
        self._bounds = {}

    def _of(self, window: Window) -> float:
        if window not in self._known:
            if len(self._known) >= _MOST_KNOWN:
                del self._known[next(iter(self._known))]
            self._known[window] = self._chain.tails(False, window, np.array([self._within]))[1, 0]
        return float(self._known[window])

    def _at(self, start: float, end: float, shares: np.ndarray) -> np.ndarray:
        """The levels of arrivals at these shares of the way through an interval.

        The level jumps at the very end if the staff changes then, or at that arrival's deadline.
        The last arrival therefore comes just before the end, where the curve is still smooth.
        """
        shares = np.minimum(shares, 1 - _JUST_BEFORE)
        times = (start + (end - start) * np.round(shares, 12)).tolist()
        return np.array([self._of((time, time)) for time in times])

    def _by_rule(self, start: float, end: float, degree: int) -> tuple[float, float]:
        """Clenshaw and Curtis's rule, whose points are among those of twice the degree.

        Also gives the size of the last three Chebyshev terms. It far exceeds the rule's error,
        even across the kink where a deadline passes a change of staff.
        """
        points = -np.cos(np.pi * np.arange(degree + 1) / degree)
        curve = Chebyshev.fit(points, self._at(start, end, (1 + points) / 2), degree)
        area = curve.integ()
        level = min(max(float(area(1) - area(-1)) / 2, 0.0), 1.0)
        return level, float(np.abs(curve.coef[-3:]).sum())

    def smooth(self, start: float, end: float) -> float:
        """An interval's level by one fixed rule, so that those of two staffs can be subtracted."""
        if self._within < _FEW_ARRIVALS * (end - start):
            return self._of((start, end))
        return self._by_rule(start, end, 4)[0]

    def against(self, start: float, end: float, target: float) -> float:
        """An interval's level, as roughly as will leave it on the right side of the target."""
        share = self._within / (end - start)
        if share < _FEW_ARRIVALS:
            # Only the deadlines of the last arrivals lie in a later step.
            since = end - self._within
            early = self._of((start, since))
            if abs(early - target) > share + _TOLERANCE:
                return early
            if not share:
                return self.exact(start, end)
        else:
            since, share, early = start, 1.0, 0.0
        for degree in 4, 8, 16:
            late, roughness = self._by_rule(since, end, degree)
            level = (1 - share) * early + share * late
            if abs(level - target) > share * (2 * roughness + _CLOSE / degree**2) + _TOLERANCE:
                return level
        return self.exact(start, end)

    def lower_bound(self, edges: list[float]) -> float:
        """A lower bound on the level from the first of these edges to the next, if none hang up.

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
        """An interval's level: by two nested rules if they agree, or else by the chain itself."""
        if self._within >= 4 * (end - start):
            coarser, _ = self._by_rule(start, end, 2)
            for degree in 4, 8, 16, 32:
                level, roughness = self._by_rule(start, end, degree)
                if abs(level - coarser) < _TOLERANCE and roughness < _SMOOTH:
                    return level
                coarser = level
        return self._of((start, end))
