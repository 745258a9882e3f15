"""The ladder heights on one lattice, and those of the services that are too long for it.

The lattice cuts services to its span L. What is cut off comes back as far heights Y + d, where Y
has the density P(S > y) / m on y > L. Here m is the mean depth of a downward ladder step, which is
(mean gap − mean service) / P(W = 0), and d = E I² / 2 E I − mean gap, for an idle period I: the
first two terms of the renewal measure of those steps.
"""

import math
from functools import lru_cache

import numpy as np

from .... import _core
from ...._laws.law import Law
from ...._results.ladder import Ladder
from ...._results.times import Interpolated
from ...._types import Complexes, Floats, lazy

_SMOOTHING_PANELS = 64
# The cache lets lattices of the same step and different spans share the result.
_short_walks = lru_cache(maxsize=2)(_core.lattice_short_walks)


class Heights(Ladder):
    """The ladder heights. With `is_exact`, both laws live on the lattice and nothing is rounded."""

    def __init__(
        self, gaps: Law, service: Law, step: float, cells: int, is_exact: bool = False
    ) -> None:
        self.service, self.step, self.span, self.is_exact = service, step, step * cells, is_exact
        rounded = [_core.lattice_round(law._measure, step, cells) for law in (gaps, service)]
        masses, ties, decay = _core.lattice_ladder(*rounded)
        self.near, self.near_decay = masses, decay / step
        self.points: Floats = np.arange(cells + 1, dtype=np.float64) * step
        near_mass = max(float(masses.sum()), 0.0)

        cut_off = float(service._stop_loss(np.array([self.span]))[0])
        self.slack = gaps._mean - service._mean
        slack = self.slack + cut_off
        self.depth = slack / (1 - near_mass)
        self.far_mass = cut_off / self.depth
        self.waiting = near_mass + self.far_mass
        self.idle = self.slack / self.depth

        # Marshall's formula gives the idle period's moments from the mean wait. The part of a gap
        # or of an idle period beyond the span cannot move a height, so both are capped at the span.
        outlasting = float(gaps._stop_loss(np.array([self.span]))[0])
        gap = gaps._mean - outlasting
        squares = sum(float(m @ self.points**2) + beyond * self.span**2 for m, beyond in rounded)
        squares += 2 * self.span * outlasting - 2 * gap * (service._mean - cut_off)
        residual = squares / (2 * slack) - masses @ self.points / (1 - near_mass)
        self.shift = float(np.clip(residual - gap, -self.span / 4, self.span / 4))

        # Where the lattice sees the walk at 0, it is as often just above 0 as just below, unless
        # all of its steps were short or the tie is a true one.
        self.ties = self.true_ties = self._above = self.undecided = 0.0
        if not is_exact:
            short, self._above, undecided = _short_walks(gaps._measure, service._measure, step)
            self.ties = max(ties - short, 0.0)
            if not all(0 in law._atoms()[0] for law in (gaps, service)):
                self.undecided = max(undecided, 0.0)

    @property
    def prob_wait(self) -> float:
        above = self._above + (self.ties - self.true_ties + self.undecided) / 2
        return max(self.waiting - self.idle * math.expm1(-above), 0.0)

    @lazy
    def near_tail(self) -> Interpolated:
        """The law of the wait, as a table over the first half of the span."""
        # Tilting by the tail's decay keeps its digits, as far as the heights have any.
        decay = min(self.decay, self.near_decay) * self.step if self.waiting > 0 else 0.0
        count = max(min(self.near.size // 2, int(150 / max(decay, 1e-9))), 2)
        tails = _core.lattice_tail(self.near, self.far_mass, decay, count)
        if not self.is_exact:
            # A lattice point stands for the half steps on either side of it.
            x, tails = np.append(0, np.arange(count) + 0.5), np.append(self.prob_wait, tails)
        else:
            # Each step starts a hair early, so that a sum that rounds down still meets it.
            x = np.repeat(np.arange(count) * (1 - 1e-12), 2)[1:]
            tails = np.repeat(tails, 2)[:-1]
        return Interpolated(x * self.step, tails)

    def _far_moment(self, n: int) -> float:
        """E Yⁿ, over the far heights."""
        whole = self.service.moment(n + 1)
        if whole == math.inf or self.far_mass == 0:
            return whole if whole == math.inf else 0.0
        points, masses = self.service._measure.nodes_below(self.span, np.empty(0))
        # A power tail may hold much of a moment past the end of any quadrature.
        beyond = whole - masses @ points ** (n + 1)
        if beyond > 1e-6 * whole:
            excess = beyond - self.span ** (n + 1) * self.service.sf(self.span)
        else:
            points, masses = self._excess.nodes_below(1e30 * self.span, np.empty(0))
            excess = (
                masses @ np.expm1((n + 1) * np.log1p(points / self.span)) * self.span ** (n + 1)
            )
        return max(float(excess), 0.0) / ((n + 1) * self.depth)

    def height_moment(self, n: int) -> float:
        far = [self.far_mass, *(self._far_moment(j) for j in range(1, n + 1))]
        if math.inf in far:
            return math.inf
        shifted = sum(math.comb(n, j) * far[j] * self.shift ** (n - j) for j in range(n + 1))
        return max(float(self.near @ self.points**n), 0.0) + shifted

    def capped_mean(self, cap: float) -> float:
        """What the mean wait would be if no height exceeded the cap, which is within the span."""
        return float(self.near @ np.minimum(self.points, cap) + self.far_mass * cap) / self.idle

    @lazy
    def _excess(self) -> _core.Law:
        return self.service._measure.excess(self.span)

    @lazy
    def _near_law(self) -> _core.Law:
        # The far end of the table may be rounding noise, which a negative s would blow up.
        reach = min(self.span, 200 / self.near_decay) if self.near_decay else self.span
        kept = self.near[: math.ceil(reach / self.step) + 1]
        return _core.lattice_smoothing(kept, self.step, _SMOOTHING_PANELS)

    def far_deficit(self, s: Complexes) -> Complexes:
        if self.far_mass == 0:
            return np.zeros_like(s)
        delay = -s * (self.span + self.shift)
        spread = self._excess.remainder(s, 2) / (s * self.depth)
        return np.exp(delay) * spread - np.expm1(delay) * self.far_mass

    def deficit(self, s: Complexes) -> Complexes:
        """Accurate where |s| × span is at most a few hundred."""
        return self.far_deficit(s) - self._near_law.remainder(s, 1)
