"""The wait of one server as a sum of ladder heights, and what follows from that form.

The walk Σ (service − gap) sets a new record with probability 1 − `idle`, higher than the last by a
ladder height H; the wait is the last record. With D(s) = E(1 − e^(−sH)) over records that occur,

    E e^(−sW) = idle / (idle + D(s)),      E Wⁿ = Σ C(n, k) E Hᵏ E Wⁿ⁻ᵏ / idle,  k = 1 … n.

Far out, the tail falls as e^(−decay · x) if services are light-tailed, and otherwise as that of
one long service, E (S − x)⁺ / (mean gap − mean service).
"""

import math
from collections.abc import Callable

import numpy as np

from .. import _core
from .._laws.distribution import Count, Time, binomial
from .._laws.law import Law
from .._types import Complexes, Floats, lazy

_RIPPLE, _MOST_POINTS = 2e-6, 150
_DECAY_SHARE = 0.98
"""A ladder's `decay` is this share of the tail's true rate of decay."""


class Ladder:
    service: Law
    slack: float
    """The mean gap less the mean service."""
    idle: float
    waiting: float
    """1 − idle, computed without that subtraction."""

    def deficit(self, s: Complexes) -> Complexes:
        """D(s)."""
        raise NotImplementedError

    def height_moment(self, n: int) -> float:
        raise NotImplementedError

    def wait_moment(self, n: int) -> float:
        heights = [self.height_moment(k) for k in range(1, n + 1)]
        if math.inf in heights:
            return math.inf
        moments = [1.0]
        for order in range(1, n + 1):
            terms = (math.comb(order, k + 1) * heights[k] * moments[-k - 1] for k in range(order))
            moments.append(sum(terms) / self.idle)
        return moments[n]

    def tail_transform(self, s: Complexes) -> Complexes:
        """∫ e^(−sx) P(W > x) dx."""
        deficit = self.deficit(s)
        return deficit / (self.idle + deficit) / s

    @lazy
    def decay(self) -> float:
        """A little less than the rate at which the tail falls; next to 0 for a heavy tail."""

        def excess(rate: float) -> float:
            if rate >= self.service._pole:
                return math.nan
            with np.errstate(all="ignore"):
                growth = complex(-self.deficit(np.array([-rate + 0j]))[0])
            # Past the transform's last singularity it is complex, or overflows.
            is_valid = growth.imag == 0 and growth.real >= 0
            return math.log(growth.real / self.idle + 1e-300) if is_valid else math.nan

        rate = _core.decay_rate(excess, self.idle / self.service._mean, 1e-12)
        return _DECAY_SHARE * rate if rate < math.inf else 0.0


def notes_on(mean_wait: float) -> list[str]:
    note = (
        "The service time has an infinite variance, so the mean wait is infinite. "
        "The queue is stable, and its percentiles are finite."
    )
    return [note] if mean_wait == math.inf else []


def inverted_tail(ladder: Ladder, x: Floats) -> tuple[Floats, Floats]:
    """P(W > x) and its error, from at most 96 terms.

    A lattice has no transform at the frequencies that more terms would need.
    """
    return _core.invert(ladder.tail_transform, x, np.zeros_like(x), ladder.decay, (0.0, 96, 96))[:2]


def _two_octaves(ladder: Ladder, start: float, may_ripple: bool) -> tuple[Floats, Floats, Floats]:
    """Points over two octaves from `start`, with the tail and its error at each.

    Rare long services leave ripples in a tail, so points are added until a cubic follows it.
    """
    x = start * 2.0 ** (np.arange(12) / 6)
    tails, errors = inverted_tail(ladder, x)
    while may_ripple and len(x) < _MOST_POINTS:
        watched = np.logical_and.accumulate(tails > _RIPPLE * ladder.waiting)
        # A cubic is off by 3/128 of the fourth difference.
        bends = np.diff(np.log(tails[watched]) + ladder.decay / _DECAY_SHARE * x[watched], 4)
        if np.abs(bends).max(initial=0) * 3 / 128 < _RIPPLE:
            break
        between = x * 2 ** (1 / len(x))
        pairs = zip((x, tails, errors), (between, *inverted_tail(ladder, between)), strict=True)
        x, tails, errors = (np.column_stack(pair).ravel() for pair in pairs)
    return x, tails, errors


class FarTail:
    """P(W > x) from x = `start` on, where it is smooth.

    It is a spline through inverted values for as long as those have digits, and then the asymptote.
    """

    def __init__(self, ladder: Ladder, start: float) -> None:
        from scipy.interpolate import CubicSpline

        self._service, self._decay = ladder.service, ladder.decay / _DECAY_SHARE
        self._slack = ladder.slack
        x, tails = np.empty(0), np.empty(0)
        for octave in range(0, 200, 2):
            more, found, errors = _two_octaves(ladder, start * 2.0**octave, octave == 0)
            # The inversion's noise is relative to the transform at the start of its line.
            line = (11.5 / more - ladder.decay).astype(np.complex128)
            size = ladder.tail_transform(line).real * np.exp(-ladder.decay * more) / more
            sound = np.logical_and.accumulate(found > np.maximum(3e-7 * size + errors, 1e-200))
            x, tails = np.append(x, more[sound]), np.append(tails, found[sound])
            if not sound.all() or tails[-1] < 1e-12 * ladder.waiting:
                break
        self.end, self.last = (float(x[-1]), float(tails[-1])) if x.size > 1 else (start, 0.0)
        # Without its exponential decay, the tail is nearly straight on these axes.
        self._spline = (
            CubicSpline(np.log(x), np.log(tails) + self._decay * x) if x.size > 1 else None
        )

    def _asymptote(self, x: Floats, last: float) -> Floats:
        """The tail past `end`: one long service, plus an exponential for the rest of `last`."""
        long = self._service._stop_loss(np.append(self.end, x)) / self._slack
        slope = 30.0
        if self._spline is not None:
            slope = self._decay * self.end - float(self._spline(math.log(self.end), 1))
        rest = np.exp(-max(self._decay, max(slope, 1.0) / self.end) * (x - self.end))
        share = min(last / long[0], 1.0) if long[0] > 0 else 0.0
        tails: Floats = share * long[1:] + (last - share * long[0]) * rest
        return tails

    def sf(self, x: Floats, at_start: float) -> Floats:
        """P(W > x).

        `at_start` is the tail at `start`, and anchors the asymptote if no inversion had digits.
        """
        values = np.empty_like(x)
        inside = (x < self.end) & (self._spline is not None)
        if self._spline is not None:
            values[inside] = np.exp(self._spline(np.log(x[inside])) - self._decay * x[inside])
        if not inside.all():
            last = at_start if self._spline is None else self.last
            values[~inside] = self._asymptote(np.maximum(x[~inside], self.end), last)
        return np.minimum(values, at_start)


def after_many_gaps(
    sf: Callable[[Floats], Floats],
    gap_mean: float,
    gap_var: float,
    lead: float,
    n: Floats,
    gaps: Law | None = None,
) -> Floats:
    """P(W > lead + n gaps), for enough gaps that Wilson and Hilferty's cube of a normal fits.

    That approximation's error is measured on an exponential tail with the same local decay, for
    which the transform of the `gaps` gives the exact answer, and is then divided out. Pickles name
    this function.
    """
    nodes, weights = np.polynomial.hermite_e.hermegauss(13)
    weights, middle = weights / weights.sum(), n[:, None] * gap_mean
    c = gap_var / (9 * middle * gap_mean)
    strays = middle * ((1 - c + np.sqrt(c) * nodes) ** 3 - 1)
    tails = sf(np.maximum(lead + middle + strays, 0).ravel()).reshape(strays.shape)
    if gaps is None:
        return np.asarray(tails @ weights)
    with np.errstate(all="ignore"):
        hazards = np.log(tails[:, 5] / tails[:, 7]) / (strays[:, 7] - strays[:, 5])
        hazards = np.where(np.isfinite(hazards) & (hazards > 0), hazards, 0)
        curved = gaps._kernel.remainder(hazards.astype(np.complex128), 2).real
        true = np.exp(n * (np.log1p(curved - hazards * gap_mean) + hazards * gap_mean))
        errors = np.exp(-hazards[:, None] * strays) @ weights / true
    return np.asarray(tails @ weights / np.where((errors > 1e-3) & (errors < 1e3), errors, 1))


class LongCount(Count):
    """A count with P(N > k) = `tails[k]`, and beyond that table `far(k)`, scaled to meet it.

    Its moments are infinite where those of the `wait` are.
    """

    def __init__(self, tails: Floats, far: Callable[[Floats], Floats], wait: Time) -> None:
        self._tails, self._far, self._wait = tails, far, wait

    @lazy
    def _join(self) -> float:
        there = float(self._far(np.array([self._tails.size - 1.0]))[0])
        return float(self._tails[-1]) / there if there > 0 else 0.0

    def _sf(self, x: Floats) -> Floats:
        values = np.empty_like(x)
        near = x < self._tails.size
        values[near] = self._tails[x[near].astype(np.intp)]
        if not near.all():
            values[~near] = self._join * self._far(x[~near])
        return values

    def _pmf(self, k: Floats) -> Floats:
        return np.where(k > 0, self._sf(np.maximum(k - 1, 0)), 1.0) - self._sf(k)

    def _binomial_moment(self, n: int) -> float:
        if self._wait.moment(n) == math.inf:
            return math.inf
        # The far terms change slowly, so their sum is an integral, taken octave by octave.
        size = self._tails.size
        nodes, weights = np.polynomial.legendre.leggauss(8)
        k = (size - 0.5) * 2 ** (np.arange(min(300, 900 // n))[:, None] + (nodes + 1) / 2)
        tails = self._sf(k.ravel()).reshape(k.shape)
        far = tails * binomial(k, n - 1) * k
        near = binomial(np.arange(size), n - 1) @ self._tails
        octaves = far @ weights * math.log(2) / 2
        # Under a power tail the octaves shrink geometrically, perhaps too slowly to be summed one
        # by one.
        faintest = min(1e-14 * tails[0, 0], 1e-24 * self._tails[0])
        octaves = octaves[: max(np.count_nonzero(tails[:, 0] > faintest), 2)]
        ratio = min(octaves[-1] / octaves[-2], 1 - 1e-12) if octaves[-2] > 0 else 0.0
        return float(near + octaves.sum() + octaves[-1] * ratio / (1 - ratio))
