"""Computed laws of counts: a table of probabilities, and a geometric tail after it."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._laws.distribution import Count, binomial
from .._types import Complexes, Floats, lazy


class MatrixGeometric(Count):
    """P(N = first + k) = head[k], and past the head's end m, P(N ≥ m + n) = v Rⁿ h.

    `point` is (I − R) h, for a caller who can give it without that subtraction.
    """

    def __init__(
        self,
        head: ArrayLike,
        v: Floats,
        r: Floats,
        h: Floats,
        *,
        point: Floats | None = None,
        first: int = 0,
    ) -> None:
        self._head = np.asarray(head, dtype=np.float64)
        self._v, self._r, self._h = v, r, h
        self._point = h - r @ h if point is None else point
        self._first, self._end = first, first + len(self._head)

    @lazy
    def _at_least(self) -> Floats:
        """P(N ≥ first + k), to the head's end."""
        return np.cumsum(np.append(self._head, self._v @ self._h)[::-1])[::-1]

    @lazy
    def _below(self) -> Floats:
        return np.cumsum(np.append(0.0, self._head))

    def _tail(self, n: Floats, column: Floats) -> Floats:
        return _core.power_terms(self._v, self._r, column, n)

    def _lookup(self, table: Floats, k: Floats, column: Floats) -> Floats:
        values = np.empty_like(k)
        near = k < self._end
        values[near] = table[np.maximum(k[near] - self._first, 0).astype(np.intp)]
        if not near.all():
            values[~near] = self._tail(k[~near] - self._end, column)
        return values

    def _pmf(self, k: Floats) -> Floats:
        values = np.zeros_like(k)
        values[k >= self._first] = self._lookup(self._head, k[k >= self._first], self._point)
        return values

    def _sf(self, x: Floats) -> Floats:
        return self._lookup(self._at_least, x + 1, self._h)

    def _cdf(self, x: Floats) -> Floats:
        tail = self._sf(x)
        below = self._below[np.clip(x + 1 - self._first, 0, len(self._head)).astype(np.intp)]
        return np.where((x < self._end) & (tail > 0.5), below, 1 - tail)

    def _support(self) -> tuple[float, float]:
        places = self._first + np.flatnonzero(np.append(self._head, self._at_least[-1]))
        return float(places[0]), math.inf if self._at_least[-1] > 0 else float(places[-1])

    def _tail_binomial(self, n: int) -> float:
        """E C(N − m, n) over N ≥ m, which is v Rⁿ (I − R)⁻ⁿ h."""
        column = self._h
        for _ in range(n):
            column = self._r @ np.linalg.solve(np.eye(len(column)) - self._r, column)
        return float(self._v @ column)

    @lazy
    def _counts(self) -> Floats:
        return np.arange(self._first, self._end, dtype=np.float64)

    def _binomial_moment(self, n: int) -> float:
        tail = sum(math.comb(self._end, n - j) * self._tail_binomial(j) for j in range(n + 1))
        return float(self._head @ binomial(self._counts, n)) + tail

    def var(self) -> float:
        mean = self.mean()
        shift = self._end - mean
        mass, first, pairs = (self._tail_binomial(j) for j in range(3))
        tail = 2 * pairs + first * (1 + 2 * shift) + mass * shift**2
        return max(float(self._head @ (self._counts - mean) ** 2) + tail, 0.0)

    def _pgf(self, z: Complexes) -> Complexes:
        identity = np.eye(len(self._h))
        tail = np.array([self._v @ np.linalg.solve(identity - x * self._r, self._point) for x in z])
        head = np.array([self._head @ x**self._counts for x in z])
        values: Complexes = head + z**self._end * tail
        return values

    def _excess(self, level: int) -> Count:
        if level < self._first:
            head, v, first = self._head, self._v, self._first - level
        else:
            head = np.append(
                self._cdf(np.array([float(level)])), self._head[level + 1 - self._first :]
            )
            v, first = self._v @ np.linalg.matrix_power(self._r, max(level + 1 - self._end, 0)), 0
        return MatrixGeometric(head, v, self._r, self._h, point=self._point, first=first)


class Tabulated(MatrixGeometric):
    """P(N = first + k) = pmf[k]; past the table, each probability is `decay` times the last."""

    def __init__(self, pmf: ArrayLike, decay: float = 0.0, *, first: int = 0) -> None:
        head = np.asarray(pmf, dtype=np.float64)
        h = np.array([1 / (1 - decay)])
        super().__init__(
            head, head[-1:] * decay, np.array([[decay]]), h, point=np.ones(1), first=first
        )

    def _tail(self, n: Floats, column: Floats) -> Floats:
        values: Floats = self._v[0] * self._r[0, 0] ** n * column[0]
        return values

    def _tail_binomial(self, n: int) -> float:
        return float(self._v[0] * self._h[0] * (self._r[0, 0] * self._h[0]) ** n)


class Excess(Count):
    """max(N − level, 0): the number waiting, with N present and `level` servers."""

    def __init__(self, count: Count, level: int) -> None:
        self._count, self._level = count, level

    def _pmf(self, k: Floats) -> Floats:
        values = self._count._pmf(k + self._level)
        values[k == 0] = self._count.cdf(self._level)
        return values

    def _sf(self, x: Floats) -> Floats:
        return self._count._sf(x + self._level)

    def _cdf(self, x: Floats) -> Floats:
        return self._count._cdf(x + self._level)

    def _support(self) -> tuple[float, float]:
        low, high = self._count._support()
        return max(low - self._level, 0), max(high - self._level, 0)

    def _binomial_moment(self, n: int) -> float:
        c = self._level
        near, far = self._sf(np.array([0.0, 255.0]))
        if (whole := self._count._binomial_moment(n)) == math.inf:
            return whole
        if far <= 1e-17 * near:
            k = np.arange(256.0)
            return float(binomial(k, n - 1) @ self._sf(k))
        # E C(N − c, n) by Vandermonde's identity, less what N < c adds to it.
        moments = [1.0, *(self._count._binomial_moment(j) for j in range(1, n)), whole]
        total = sum(float(binomial(-c, n - j)) * moment for j, moment in enumerate(moments))
        k = np.arange(float(c))
        return total - float(binomial(k - c, n) @ self._count._pmf(k))

    def _pgf(self, z: Complexes) -> Complexes:
        # Dividing by z^level is safe near the unit circle, where the series is slow.
        slow = np.abs(z) ** self._level > 0.5
        values = np.empty_like(z)
        if not slow.all():
            values[~slow] = super()._pgf(z[~slow])
        if slow.any():
            head = self._count._pmf(np.arange(float(self._level)))
            rest = self._count.pgf(z[slow]) - np.polyval(head[::-1], z[slow])
            values[slow] = head.sum() + rest / z[slow] ** self._level
        return values


def excess(count: Count, level: int) -> Count:
    """The law of max(N − level, 0), in the best form that the count allows."""
    count = getattr(count, "_law", count)
    return count._excess(level) if isinstance(count, MatrixGeometric) else Excess(count, level)
