"""The laws of the wait and of the counts, from the ladder heights on a lattice.

With Tₙ the sum of n gaps and E the residual gap seen from a random time, an arrival finds more than
n customers with probability P(W > Tₙ), and a random time more than n + 1 with P(W > E + Tₙ). A
lattice that holds hundreds of gaps may be too coarse for short waits. The wait's tail is then cut
into overlapping bands, and each band nearer to zero is averaged on a finer lattice.
"""

import math
from functools import partial

import numpy as np

from .... import _core
from ...._laws.distribution import Count, Time
from ...._laws.law import Law
from ...._results.counts import Tabulated
from ...._results.ladder import FarTail, LongCount, after_many_gaps
from ...._types import Complexes, Floats, lazy
from .heights import Heights

_COUNT_CELLS = 2**17
_FEW_GAPS = 10
# This many cells at the start of a lattice are left to one whose step is this many times less.
_NEAR_CELLS, _FINER = 256, 64


class Wait(Time):
    """The wait: a table over the first half of the span, and the inverted transform past it."""

    def __init__(self, ladder: Heights, mean: float) -> None:
        self._ladder, self._mean = ladder, mean
        self._near = ladder.near_tail
        self._end, self._last = self._near.last_point

    @lazy
    def _far(self) -> FarTail:
        return FarTail(self._ladder, self._end)

    def _moment(self, n: int) -> float:
        return self._mean if n == 1 else self._ladder.wait_moment(n)

    def _scale(self) -> float:
        ladder = self._ladder
        return ladder.capped_mean(ladder.span) / max(ladder.waiting, 1e-300) or ladder.step

    def _sf(self, x: Floats) -> Floats:
        values, far, step = self._near._sf(x), x >= self._end, self._ladder.step
        if far.any() and self._last > 0:
            x = (
                x[far]
                if not self._ladder.is_exact
                else (np.floor(x[far] / step + 1e-9) + 0.5) * step
            )
            values[far] = self._far.sf(x, self._last)
        return values

    def _isf(self, q: Floats) -> Floats:
        if np.any(q <= self._last * (1 + 1e-9)):
            return super()._isf(q)
        # A search over the whole tail would overshoot, and build the far tail for nothing.
        return self._crossings(
            lambda x: np.where(x < self._end, self._near._sf(x), self._last), q, -1
        )

    def _pdf(self, x: Floats) -> Floats:
        if self._ladder.is_exact:
            return np.zeros_like(x)
        values, far = self._near._pdf(x), x >= self._end
        values[far] = (self._sf(x[far]) - self._sf(x[far] * (1 + 1e-6))) / (1e-6 * x[far])
        return values

    def _lst(self, s: Complexes) -> Complexes:
        ladder = self._ladder
        near = _core.Law.atoms(ladder.points, ladder.near).remainder(s, 1)
        return ladder.idle / (ladder.idle + ladder.far_deficit(s) - near)


def _taper(x: Floats, end: float) -> Floats:
    """A taper that is 1 up to a quarter of `end`, and falls smoothly to 0 at `end`."""
    if not end:
        return np.zeros_like(x)
    angle: Floats = math.pi * np.clip((4 * x / end - 1) / 3, 0, 1)
    share: Floats = (1 + np.cos(angle)) / 2
    return share


class Counts:
    def __init__(self, ladder: Heights, gaps: Law, wait: Time) -> None:
        self._ladder, self._gaps, self._wait = ladder, gaps, wait

    @property
    def _counted(self) -> int:
        """The number of gaps after which their sum has nearly a gamma law."""
        return round(30 * min(max(self._gaps.scv, 10), 1000))

    def _lattice(self) -> tuple[float, int]:
        """A step, and enough cells to hold some hundreds of gaps or all of the wait."""
        ladder, wait = self._ladder, self._wait
        reach = max(ladder.span / 2, 2 * self._counted * self._gaps._mean)
        if wait.sf(reach) < 1e-11 * ladder.prob_wait:
            reach = min(reach, wait.isf(1e-11 * ladder.prob_wait))
        # Multiples of the ladder's step by a power of two keep atoms on the lattice.
        doublings = math.ceil(math.log2(max(reach / ladder.step, 1) / _COUNT_CELLS))
        step = ladder.step * 2.0 ** (max(doublings, 0) if ladder.is_exact else doublings)
        return step, 2 * max(math.ceil(reach / step / 2), 8)

    def _tails(self, step: float, cells: int, count: int) -> Floats:
        """Rows of P(W > Tₙ) and P(W > E + Tₙ), for n below the count."""
        ladder, tails, outer = self._ladder, np.zeros((2, count)), math.inf
        while outer:
            inner = _NEAR_CELLS * step if step > ladder.step else 0.0
            band = self._band(step, cells, count, inner, outer)
            if not ladder.is_exact:
                band += (band - self._band(2 * step, cells // 2, count, inner, outer)) / 3
            tails += band
            step = max(step / _FINER, ladder.step)
            cells, outer = round(inner / step), inner
        return tails

    def _band(self, step: float, cells: int, count: int, inner: float, outer: float) -> Floats:
        """The part of `_tails` from the band that fades in by `inner` and out by `outer`."""
        gaps, x = self._gaps, step * np.arange(cells + 1)
        masses, beyond = _core.lattice_round(gaps._measure, step, cells)
        rest = (np.cumsum(masses[::-1])[::-1] - masses + beyond) * step / gaps._mean
        points: Floats = np.array([x, x + step / 2])
        tails, middles = self._wait.sf(points) * (_taper(points, outer) - _taper(points, inner))
        # A wait beyond the lattice is taken to outlast all of the gaps that are counted on it.
        floor = float(middles[-1]) if count * gaps._mean < x[-1] else 0.0
        found = _core.lattice_after_gaps(tails - floor, middles - floor, masses, rest, count)
        return np.array(found) + floor

    @lazy
    def both(self) -> tuple[Count, Count]:
        """The number seen on arrival, and the number at a random time."""
        ladder, gaps = self._ladder, self._gaps
        load = ladder.service._mean / gaps._mean
        if ladder.prob_wait == 0:
            return Tabulated([1.0]), Tabulated([1 - load, load])
        step, cells = self._lattice()
        count = max(min(int(step * cells / (2 * gaps._mean)), 5000), self._counted)
        tails = self._tails(step, cells, count)
        seen, queued = np.append(ladder.prob_wait, tails[0, 1:]), np.append(load, tails[1])

        # If the gaps' variance is infinite, use their variance up to the end of the lattice.
        points, masses = gaps._measure.nodes_below(step * cells, np.empty(0))
        capped = masses @ (points - gaps._mean) ** 2 + gaps.sf(step * cells) * (step * cells) ** 2
        spread = min(gaps.var(), float(capped))
        far = partial(after_many_gaps, self._wait._sf, gaps._mean, spread, gaps=gaps)
        lead = (spread / gaps._mean - gaps._mean) / 2
        return self._count(seen, partial(far, 0.0)), self._count(queued, partial(far, lead))

    def _count(self, tails: Floats, far: partial[Floats]) -> Count:
        tails = np.minimum.accumulate(np.maximum(tails, 0))
        sound = tails[: max(int(np.count_nonzero(tails > 1e-9 * self._ladder.prob_wait)), 1)]
        if sound.size == tails.size or (self._ladder.far_mass > 0 and sound.size > _FEW_GAPS):
            return LongCount(sound, far, self._wait)
        # The tail reached the lattice's noise, so it is light, and geometric from here on.
        ratio = min(float(tails[sound.size] / sound[-1]), 1 - 1e-9)
        if self._ladder.far_mass > 0:
            # However faint a heavy tail is, it can make a moment infinite.
            return LongCount(sound, partial(np.power, ratio), self._wait)
        pmf = -np.diff(np.concatenate([[1.0], sound, [ratio * sound[-1]]]))
        return Tabulated(pmf, ratio)
