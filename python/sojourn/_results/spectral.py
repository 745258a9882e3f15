"""Mixtures of exponential laws, and the number of Poisson arrivals during a time."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _core
from .._laws.distribution import Count, Time
from .._types import Complexes, Floats
from .curve import Curve


def _mix(term: Callable[[Any], Any], points: Any, weights: Floats) -> Any:
    """Σₖ weights[k] term(point)[k], a few thousand points at a time."""
    starts = range(0, max(len(points), 1), 4096)
    return np.concatenate([term(points[i : i + 4096, None]) @ weights for i in starts])


class Exponentials(Time):
    """P(X > t) = Σ weights · exp(−rates · t). The weights sum to 1, and may have either sign."""

    def __init__(self, weights: Floats, rates: Floats) -> None:
        self._weights, self._rates = weights, rates
        start = float(weights @ rates)
        self._at_zero = start if abs(start) > 1e-9 * (np.abs(weights) @ rates) else 0.0

    def _moment(self, n: int) -> float:
        slowest = float(self._rates.min())
        share = float(self._weights @ (slowest / self._rates) ** n)
        return math.factorial(n) * share * (1 / slowest) ** n

    def _sf(self, x: Floats) -> Floats:
        values: Floats = _mix(lambda t: np.exp(-self._rates * t), x, self._weights)
        return values

    def _cdf(self, x: Floats) -> Floats:
        values: Floats = -_mix(lambda t: np.expm1(-self._rates * t), x, self._weights)
        # Close to 0 the linear terms may cancel, so they are summed apart.
        near = x * self._rates.max() < 1e-2
        if near.any():
            series = [(-1) ** (k + 1) / math.factorial(k) for k in range(8, 1, -1)] + [0, 0]
            rest = _mix(lambda t: np.polyval(series, self._rates * t), x[near], self._weights)
            values[near] = self._at_zero * x[near] + rest
        return values

    def _pdf(self, x: Floats) -> Floats:
        values: Floats = _mix(lambda t: np.exp(-self._rates * t), x, self._weights * self._rates)
        return values

    def _lst(self, s: Complexes) -> Complexes:
        values: Complexes = _mix(lambda s: self._rates / (self._rates + s), s, self._weights)
        return values

    def arrivals_tail(self, rate: float, k: Floats) -> Floats:
        logs = np.log1p(self._rates / rate)
        values: Floats = _mix(lambda k: np.exp(-(k + 1) * logs), k, self._weights)
        return values


class ArrivalsDuring(Count):
    """The number of Poisson arrivals during a time.

    By the distributional form of Little's law it is the number in a system that jobs leave in
    order, where no job is delayed by a later one.
    """

    def __init__(self, time: Exponentials | Curve, rate: float) -> None:
        self._time, self._rate = time, rate

    def _binomial_moment(self, n: int) -> float:
        return self._rate**n * self._time.moment(n) / math.factorial(n)

    def _sf(self, x: Floats) -> Floats:
        if isinstance(self._time, Exponentials):
            return self._time.arrivals_tail(self._rate, x)
        counts, places = np.unique(x, return_inverse=True)
        return np.array([self._outlasts(self._time, k) for k in counts])[places]

    def _outlasts(self, time: Curve, k: float) -> float:
        """The chance that arrival k + 1 comes before the time ends."""

        def density(t: Floats) -> Floats:
            arrivals = self._rate * t
            return self._rate * np.exp(k * np.log(arrivals) - arrivals - math.lgamma(k + 1))

        last = _core.poisson_cutoff(k + 1, 45.0) + 45
        if time._sf(np.array([k / 2 / self._rate]))[0] == 0 and k > 1e4:
            return 0.0
        steps = np.linspace(0, math.sqrt(last), 8 + min(int(math.sqrt(last)), 4096)) ** 2
        return time.integral(density, steps / self._rate)

    def _pmf(self, k: Floats) -> Floats:
        values = np.where(k > 0, self._sf(np.maximum(k - 1, 0)), 1) - self._sf(k)
        values[k == 0] = self._time.lst(self._rate)
        return values

    def _pgf(self, z: Complexes) -> Complexes:
        return self._time._lst(self._rate * (1 - z))
