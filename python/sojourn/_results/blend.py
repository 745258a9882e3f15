"""Mixtures of distributions, counts from a generating function, and the infinite wait."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._errors import MethodError
from .._laws.distribution import Count, Time
from .._types import Complexes, Floats
from .deferred import CostlyTime, MeanOnly


class Blend(Time):
    """A mixture: a draw from `times[i]`, with a probability proportional to `chances[i]`."""

    _quantile_rtol = 1e-11

    def __init__(self, chances: Sequence[float], times: Sequence[Time]) -> None:
        self._mixed = [
            (p / sum(chances), time) for p, time in zip(chances, times, strict=True) if p
        ]

    def _average(self, of: Callable[[Time], Any]) -> Any:
        return sum(chance * of(time) for chance, time in self._mixed)

    def _moment(self, n: int) -> float:
        return float(self._average(lambda time: time.moment(n)))

    def _scale(self) -> float:
        return max(time._scale() for _, time in self._mixed)

    def _support(self) -> tuple[float, float]:
        lows, highs = zip(*(time._support() for _, time in self._mixed), strict=True)
        return min(lows), max(highs)

    def _sf(self, x: Floats) -> Floats:
        return np.asarray(self._average(lambda time: time._sf(x)))

    def _isf(self, q: Floats) -> Floats:
        never = self._average(lambda time: isinstance(time, Endless))
        values = np.full_like(q, math.inf)
        values[q > never] = super()._isf(q[q > never])
        return values

    def _ppf(self, p: Floats) -> Floats:
        return self._isf(1 - p)

    def _pdf(self, x: Floats) -> Floats:
        return np.asarray(self._average(lambda time: time._pdf(x)))

    def _lst(self, s: Complexes) -> Complexes:
        return np.asarray(self._average(lambda time: time._lst(s)))


def blend(chances: Sequence[float], times: Sequence[Time]) -> Time:
    if all(time is times[0] for time in times):
        return times[0]
    mixed = Blend(chances, times)
    unknown = next((time for time in times if isinstance(time, MeanOnly)), None)
    if unknown is not None:
        return MeanOnly(mixed.mean(), unknown._why)
    if any(isinstance(time, CostlyTime) for time in times):
        return CostlyTime(mixed.mean(), lambda: mixed)
    return mixed


class Endless(Time, Count):
    """A quantity that is always infinite: the wait in an overloaded line, or its length."""

    def _moment(self, n: int) -> float:
        return math.inf

    _binomial_moment = _moment

    def _scale(self) -> float:
        return 1e-300

    def _support(self) -> tuple[float, float]:
        return math.inf, math.inf

    def _sf(self, x: Floats) -> Floats:
        return np.ones_like(x)

    def _isf(self, q: Floats) -> Floats:
        return np.full_like(q, math.inf)

    def _pdf(self, x: Floats) -> Floats:
        return np.zeros_like(x)

    def _lst(self, s: Complexes) -> Complexes:
        return np.zeros_like(s)

    _ppf, _pmf, _pgf = _isf, _pdf, _lst  # type: ignore[assignment]


class FromPgf(Count):
    """A count known by its generating function.

    The tail is read off a circle inside the unit one by a Fourier transform, to about 1e-11.
    """

    _MOST = 2**17

    def __init__(self, pgf: Callable[[Complexes], Complexes]) -> None:
        self._generating, self._tails = pgf, np.empty(0)

    def _pgf(self, z: Complexes) -> Complexes:
        return self._generating(z)

    def _sf(self, x: Floats) -> Floats:
        while len(self._tails) <= x.max(initial=0) and self._tails[-1:].min(initial=1) > 1e-11:
            if len(self._tails) >= self._MOST:
                raise MethodError(f"counts are followed up to {self._MOST:,}; simulate for more")
            wanted = min(x.max(initial=0) + 1, 8 * len(self._tails), self._MOST)
            self._extend(int(min(max(2 * len(self._tails), wanted, 64), self._MOST)))
        return np.asarray(np.append(self._tails, 0.0)[np.minimum(x, len(self._tails)).astype(int)])

    def _extend(self, length: int) -> None:
        points, radius = 6 * length, 10 ** (-2 / length)
        z: Any = radius * np.exp(-2j * np.pi * np.arange(points // 2 + 1) / points)
        terms = np.fft.irfft((1 - self._pgf(z)) / (1 - z), points)[:length]
        self._tails = np.minimum.accumulate(np.clip(terms / radius ** np.arange(length), 0, 1))

    def _pmf(self, k: Floats) -> Floats:
        return np.where(k > 0, self._sf(np.maximum(k - 1, 0)), 1.0) - self._sf(k)


class PoissonArrivals(FromPgf):
    """The number of Poisson arrivals during an independent time: E z^N = E e^(−λ(1 − z)T)."""

    def __init__(self, time: Time, rate: float) -> None:
        super().__init__(self._during)
        self._time, self._rate = time, rate

    def _during(self, z: Complexes) -> Complexes:
        s = self._rate * (1 - z)
        return self._time._lst(np.maximum(s.real, 0) + 1j * s.imag)

    def _binomial_moment(self, n: int) -> float:
        return self._rate**n * self._time.moment(n) / math.factorial(n)

    def _scale(self) -> float:
        return max(self._rate * self._time._scale(), 1.0)
