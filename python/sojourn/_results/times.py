"""Computed laws of times."""

import math
from collections.abc import Callable

import numpy as np

from .. import _core
from .._laws.distribution import Count, Time
from .._laws.law import Law
from .._laws.phase_type import PhaseValues
from .._types import Complexes, Floats, lazy


class PhaseTime(PhaseValues):
    """The time to leave a chain with start `alpha` and sub-generator `t`.

    The exit rates and the atom at zero follow from those two, but by a subtraction that loses
    digits. So give them if they are known.
    """

    def __init__(
        self, alpha: Floats, t: Floats, exits: Floats | None = None, atom: float | None = None
    ) -> None:
        exits = np.maximum(-t.sum(axis=1), 0) if exits is None else exits
        self._form = (alpha, t, exits, max(1 - alpha.sum(), 0.0) if atom is None else atom)

    @lazy
    def _phases(self) -> _core.Law:
        return _core.Law.phase_type(*self._form)

    def _rvs(self, n: int, rng: "np.random.Generator") -> Floats:
        # Walking the chain is the faster way, unless a walk takes very many steps.
        if self.mean() * np.abs(self._form[1]).max() > 1e4:
            return super()._rvs(n, rng)
        return self._phases.phase_draws(n, int(rng.integers(2**63)))

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return PhaseTime, self._form


class Stages(Time):
    """The sum of a random `count` of exponential stages of one `rate`."""

    def __init__(self, count: Count, rate: float) -> None:
        self._count, self._rate = count, rate

    def _moment(self, n: int) -> float:
        # E N (N + 1) … (N + n − 1), in binomial moments.
        terms = (math.comb(n - 1, j - 1) * self._count._binomial_moment(j) for j in range(1, n + 1))
        return math.factorial(n) * sum(terms) / self._rate**n

    def mean(self) -> float:
        return self._count.mean() / self._rate

    def _average(self, f: Callable[[Floats], Floats], x: Floats) -> Floats:
        """E f(K), for K the number of stages that end by each time."""
        return _core.poisson_averages(f, self._rate * x)

    def _sf(self, x: Floats) -> Floats:
        return self._average(self._count._sf, x)

    def _cdf(self, x: Floats) -> Floats:
        return self._average(self._count._cdf, x)

    def _pdf(self, x: Floats) -> Floats:
        return self._rate * self._average(lambda k: self._count._pmf(k + 1), x)

    def _lst(self, s: Complexes) -> Complexes:
        values: Complexes = self._count.pgf(self._rate / (self._rate + s))
        return values

    def _support(self) -> tuple[float, float]:
        return 0.0, math.inf if self.mean() > 0 else 0.0

    def _rvs(self, n: int, rng: "np.random.Generator") -> Floats:
        return rng.gamma(self._count._rvs(n, rng), 1 / self._rate)


class Sum(Time):
    """The sum of a wait and an independent service."""

    def __init__(self, wait: Time, service: Law) -> None:
        self._wait, self._service = wait, service

    def _moment(self, n: int) -> float:
        if math.inf in (self._wait.moment(n), self._service.moment(n)):
            return math.inf
        terms = (
            math.comb(n, j) * self._wait.moment(j) * self._service.moment(n - j)
            for j in range(n + 1)
        )
        return sum(terms)

    def var(self) -> float:
        return self._wait.var() + self._service.var()

    def _scale(self) -> float:
        return self.mean() if self.mean() < math.inf else self._service._scale()

    def _support(self) -> tuple[float, float]:
        (a, b), (c, d) = self._wait._support(), self._service._support()
        return a + c, b + d

    @lazy
    def _landmarks(self) -> Floats:
        """Quantiles of the wait, between which its law changes little enough for a Gauss rule."""
        waiting = self._wait.sf(0)
        if waiting == 0:
            return np.zeros(1)
        return np.append(0, self._wait.isf(waiting * np.array([0.99, 0.9, 0.5, 0.1, 1e-3, 1e-6])))

    @lazy
    def _is_rough(self) -> bool:
        return not self._service._is_smooth()

    def _average(self, f: Callable[[Floats], Floats], x: Floats) -> Floats:
        """E f(x − S) over S ≤ x."""
        values = np.zeros_like(x)
        for i, end in enumerate(x):
            cuts = end - np.append(self._landmarks, end / 4.0 ** np.arange(1, 6))
            if self._is_rough:
                # Such a service puts kinks in the wait's law, at places that are not known here.
                low, high = self._service._support()
                cuts = np.append(cuts, np.linspace(low, min(high, end), 49))
            points, masses = self._service._measure.nodes_below(end, cuts)
            if points.size:
                values[i] = masses @ f(np.maximum(end - points, 0))
        return values

    def _sf(self, x: Floats) -> Floats:
        return self._service._sf(x) + self._average(self._wait._sf, x)

    def _cdf(self, x: Floats) -> Floats:
        return self._average(self._wait._cdf, x)

    def _pdf(self, x: Floats) -> Floats:
        at_once: float = self._wait.cdf(0)
        return self._average(self._wait._pdf, x) + (at_once and at_once * self._service._pdf(x))

    def _lst(self, s: Complexes) -> Complexes:
        return self._wait._lst(s) * self._service._lst(s)

    def _rvs(self, n: int, rng: "np.random.Generator") -> Floats:
        return self._wait._rvs(n, rng) + self._service._rvs(n, rng)


class Interpolated(Time):
    """A tail that is linear between the points (x, sf), from x = 0 on.

    A repeated x is an atom. Past the last point the tail falls as exp(−decay · x); by default, what
    is left there is an atom.
    """

    def __init__(self, x: Floats, sf: Floats, decay: float = math.inf) -> None:
        self._x, self._tail, self._decay = x, np.minimum.accumulate(np.clip(sf, 0, 1)), decay

    @property
    def last_point(self) -> tuple[float, float]:
        return float(self._x[-1]), float(self._tail[-1])

    def _support(self) -> tuple[float, float]:
        is_bounded = self._decay == math.inf or self._tail[-1] == 0
        end = self._x[min(int(np.count_nonzero(self._tail)), len(self._x) - 1)]
        return 0.0, float(end) if is_bounded else math.inf

    def _past_the_end(self, x: Floats) -> Floats:
        if self._decay == math.inf:
            return np.zeros_like(x)
        values: Floats = self._tail[-1] * np.exp(-self._decay * np.maximum(x - self._x[-1], 0))
        return values

    def _sf(self, x: Floats) -> Floats:
        return np.where(x < self._x[-1], np.interp(x, self._x, self._tail), self._past_the_end(x))

    def _pdf(self, x: Floats) -> Floats:
        inside = x < self._x[-1]
        values = self._past_the_end(x) * (0 if self._decay == math.inf else self._decay)
        i = np.searchsorted(self._x, x[inside], "right")
        values[inside] = (self._tail[i - 1] - self._tail[i]) / (self._x[i] - self._x[i - 1])
        return values

    def _moment(self, n: int) -> float:
        low, high, end = self._x[:-1], self._x[1:], float(self._x[-1])
        uniform = sum(low**j * high ** (n - j) for j in range(n + 1)) / (n + 1)
        far = sum(math.perm(n, j) * end ** (n - j) / self._decay**j for j in range(n + 1))
        return float(-np.diff(self._tail) @ uniform + self._tail[-1] * far)

    def _lst(self, s: Complexes) -> Complexes:
        masses, widths = -np.diff(self._tail), np.diff(self._x)

        def at(point: complex) -> complex:
            z = np.where(widths > 0, -point * widths, 1e-200)
            inside = masses @ (np.exp(-point * self._x[:-1]) * np.expm1(z) / z)
            far = self._tail[-1] * np.exp(-point * self._x[-1]) / (1 + point / self._decay)
            return complex(1 - self._tail[0] + inside + far)

        return np.array([at(point) for point in s])
