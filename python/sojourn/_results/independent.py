"""The sum and the maximum of independent times, and the sum of independent counts."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import partial, reduce
from typing import NamedTuple, TypeVar

import numpy as np

from .._errors import MethodError
from .._laws.distribution import Count, Time
from .._types import Complexes, Floats, Ints, lazy
from .curve import Curve

T = TypeVar("T")

_FAINT = 1e-60
_MOST_COUNTS = 2**22
_MOST_PRODUCTS = 4e9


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


def repeated(value: T, copies: int, plus: Callable[[T, T], T]) -> T:
    """The sum of one or more copies of a value, by doubling."""
    if copies == 1:
        return value
    half = repeated(value, copies // 2, plus)
    doubled = plus(half, half)
    return plus(doubled, value) if copies % 2 else doubled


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


class _Table(NamedTuple):
    """The probabilities of the counts below some length, and that of all the others."""

    pmf: Floats
    beyond: float

    def plus(self, other: "_Table") -> "_Table":
        """The table of the sum of two counts, whose tables have one length."""
        length, sums = len(self.pmf), np.zeros(2 * len(self.pmf))
        (first, mine), (other_first, theirs) = self._trimmed(), other._trimmed()
        if len(mine) * len(theirs) > _MOST_PRODUCTS:
            raise MethodError('this count is too widely spread to add up; use method="simulation"')
        terms = np.convolve(mine, theirs)
        sums[first + other_first :][: len(terms)] = terms
        either = self.beyond + other.beyond * (1 - self.beyond)
        return _Table(sums[:length], float(sums[length:].sum()) + either)

    def _trimmed(self) -> tuple[int, Floats]:
        """The first count that matters, and the probabilities from there to the last one."""
        kept = np.flatnonzero(self.pmf > _FAINT)
        return (kept[0], self.pmf[kept[0] : kept[-1] + 1]) if kept.size else (0, np.zeros(1))


class CountTotal(Count):
    """The sum of independent counts. A part (n, count) stands for n copies of that distribution."""

    def __init__(self, parts: Sequence[tuple[int, Count]]) -> None:
        self._parts, self._table = parts, _Table(np.empty(0), 1.0)

    def _over_all(self, of: Callable[[Count], T], plus: Callable[[T, T], T]) -> T:
        """Combines a value of every copy."""
        return reduce(plus, (repeated(of(count), copies, plus) for copies, count in self._parts))

    def _table_for(self, k: Floats) -> tuple[_Table, Ints]:
        """A table that is long enough for the counts k, and their indices into it.

        The table stops growing once its tail is negligible. Counts past its end get its length.
        """
        while len(self._table.pmf) <= k.max(initial=0) and self._table.beyond > _FAINT:
            if (length := max(2 * len(self._table.pmf), 64)) > _MOST_COUNTS:
                raise MethodError(f"counts are followed up to {_MOST_COUNTS:,}; simulate for more")
            self._table = self._over_all(partial(_tabulated, length), _Table.plus)
        return self._table, np.minimum(k, len(self._table.pmf)).astype(np.int64)

    def _pmf(self, k: Floats) -> Floats:
        table, indices = self._table_for(k)
        return np.append(table.pmf, 0.0)[indices]

    def _sf(self, x: Floats) -> Floats:
        table, indices = self._table_for(x)
        # The sum runs from the far end, so that small tails keep their digits.
        tails = np.cumsum(np.append(table.pmf[1:], [table.beyond, 0.0])[::-1])[::-1]
        return tails[indices]

    def _cdf(self, x: Floats) -> Floats:
        table, indices = self._table_for(x)
        return np.append(np.cumsum(table.pmf), 1.0)[indices]

    def _binomial_moment(self, n: int) -> float:
        if any(count._binomial_moment(n) == math.inf for _, count in self._parts):
            return math.inf

        def series(count: Count) -> Floats:
            return np.array([1.0, *map(count._binomial_moment, range(1, n + 1))])

        return float(self._over_all(series, lambda a, b: np.convolve(a, b)[: n + 1])[n])

    def var(self) -> float:
        return sum(copies * count.var() for copies, count in self._parts)

    def _support(self) -> tuple[float, float]:
        lows, highs = zip(
            *(n * np.array(count._support()) for n, count in self._parts), strict=True
        )
        return float(sum(lows)), float(sum(highs))

    def _pgf(self, z: Complexes) -> Complexes:
        return self._over_all(lambda count: count._pgf(z), np.multiply)


def _tabulated(length: int, count: Count) -> _Table:
    return _Table(count.pmf(np.arange(length)), count.sf(length - 1))
