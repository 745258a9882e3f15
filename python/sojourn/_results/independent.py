"""The sum and the maximum of independent times."""

import math
from collections import Counter
from collections.abc import Iterable
from functools import reduce

import numpy as np

from .._laws.distribution import Time
from .._types import Complexes, Floats, lazy
from .curve import Curve


def total(parts: Iterable[Time], error: float = 0.0) -> Time:
    """The sum of independent times.

    `error` is their relative error, which limits the fit's accuracy.
    """
    lasting = [part for part in parts if part.mean() > 0]
    return lasting[0] if len(lasting) == 1 else _Total(lasting, error)


def latest(parts: Iterable[Time]) -> Time:
    """The maximum of independent times. A law listed several times stands for that many copies."""
    copies = Counter(parts)
    return next(iter(copies)) if copies.total() == 1 else _Latest(copies)


def _curve_of(law: Time, error: float = 0.0) -> Curve:
    if isinstance(law, _Total | _Latest):
        return law._curve
    floor, noise = min(max(error, 1e-12), 1e-9), min(error / 30, 1e-7)
    return Curve(law._sf, law._scale(), floor, noise * law.sf(0))


class _Total(Time):
    def __init__(self, parts: list[Time], error: float) -> None:
        self._parts, self._error = parts, error

    @lazy
    def _curve(self) -> Curve:
        curves = {part: _curve_of(part, self._error) for part in set(self._parts)}
        return reduce(Curve.plus, (curves[part] for part in self._parts))

    def _moment(self, n: int) -> float:
        if any(part.moment(n) == math.inf for part in self._parts):
            return math.inf
        factorials = np.cumprod(np.maximum(np.arange(n + 1.0), 1))
        series = ([part.moment(k) for k in range(n + 1)] / factorials for part in self._parts)
        return float(reduce(np.convolve, series)[n] * factorials[n])

    def var(self) -> float:
        return sum(part.var() for part in self._parts)

    def _scale(self) -> float:
        return self._curve._scale()

    def _support(self) -> tuple[float, float]:
        lows, highs = zip(*(part._support() for part in self._parts), strict=True)
        return sum(lows), sum(highs)

    def _sf(self, x: Floats) -> Floats:
        return self._curve._sf(x)

    def _pdf(self, x: Floats) -> Floats:
        return self._curve._pdf(x)

    def _lst(self, s: Complexes) -> Complexes:
        return reduce(np.multiply, (part._lst(s) for part in self._parts))

    def _rvs(self, n: int, rng: "np.random.Generator") -> Floats:
        return self._curve._rvs(n, rng)


class _Latest(Time):
    def __init__(self, copies: Counter[Time]) -> None:
        self._copies = copies

    @lazy
    def _curve(self) -> Curve:
        return Curve(self._sf, self._scale())

    def _moment(self, n: int) -> float:
        if any(part.moment(n) == math.inf for part in self._copies):
            return math.inf
        # Far out at most one part is still running, so the parts' own moments supply a heavy tail.
        end, beyond = self._curve.end, 0.0
        if end > 1e2 * self._scale():
            for part, count in self._copies.items():
                below = Curve(part._sf, part._scale(), end=end).moment_below(n)
                beyond += count * max(part.moment(n) - below, 0)
        return self._curve.moment_below(n) + beyond

    def _scale(self) -> float:
        return max(part._scale() for part in self._copies)

    def _support(self) -> tuple[float, float]:
        lows, highs = zip(*(part._support() for part in self._copies), strict=True)
        return max(lows), max(highs)

    def _log_cdf(self, x: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            logs = [n * np.log1p(-np.clip(part._sf(x), 0, 1)) for part, n in self._copies.items()]
        return reduce(np.add, logs)

    def _sf(self, x: Floats) -> Floats:
        return -np.expm1(self._log_cdf(x))

    def _cdf(self, x: Floats) -> Floats:
        return np.exp(self._log_cdf(x))

    def _pdf(self, x: Floats) -> Floats:
        density, done = np.zeros_like(x), np.ones_like(x)
        for part, n in self._copies.items():
            cdf = part._cdf(x)
            density, done = (
                density * cdf**n + done * n * cdf ** (n - 1) * part._pdf(x),
                done * cdf**n,
            )
        return density

    def _lst(self, s: Complexes) -> Complexes:
        return self._curve._lst(s)
