"""Laws whose mean is known at once, while the rest is computed on demand or not at all."""

from collections.abc import Callable
from typing import Any, Generic, NoReturn, TypeVar

from .._errors import MethodError
from .._laws.distribution import Count, Distribution, Time
from .._progress import Task
from .._types import Complexes, Floats, lazy

D = TypeVar("D", bound=Distribution)


class _Deferred(Distribution, Generic[D]):
    """The law that `build` gives, which is called when more than the mean is asked for."""

    def __init__(self, mean: float, build: Callable[[], D]) -> None:
        self._mean, self._build = mean, build

    @lazy
    def _law(self) -> D:
        with Task("distribution"):
            return self._build()

    def _moment(self, n: int) -> float:
        return self._mean if n == 1 else self._law._moment(n)

    def var(self) -> float:
        return self._law.var()

    def _support(self) -> tuple[float, float]:
        return self._law._support()

    def _scale(self) -> float:
        return self._law._scale()

    def _sf(self, x: Floats) -> Floats:
        return self._law._sf(x)

    def _cdf(self, x: Floats) -> Floats:
        return self._law._cdf(x)

    def _ppf(self, p: Floats) -> Floats:
        return self._law._ppf(p)

    def _isf(self, q: Floats) -> Floats:
        return self._law._isf(q)

    def _rvs(self, n: int, rng: Any) -> Floats:
        return self._law._rvs(n, rng)

    def __getstate__(self) -> dict[str, Any]:
        try:
            return {"_mean": self._mean, "_law": self._law}
        except MethodError as error:
            return {"_mean": self._mean, "_law": MeanOnly(self._mean, str(error))}


class DeferredTime(_Deferred[Time], Time):
    def _pdf(self, x: Floats) -> Floats:
        return self._law._pdf(x)

    def _lst(self, s: Complexes) -> Complexes:
        return self._law._lst(s)


class CostlyTime(DeferredTime):
    """A time whose distribution is exact but slow, so that "auto" simulates all but its mean."""


class DeferredCount(_Deferred[Count], Count):
    def _binomial_moment(self, n: int) -> float:
        return self._mean if n == 1 else self._law._binomial_moment(n)

    def _pmf(self, k: Floats) -> Floats:
        return self._law._pmf(k)

    def _pgf(self, z: Complexes) -> Complexes:
        return self._law._pgf(z)


class MeanOnly(Time, Count):
    """A time or a count of which a method gives only the mean. `why` says how to get more."""

    def __init__(self, mean: float, why: str) -> None:
        self._mean, self._why = mean, why

    def _moment(self, n: int) -> float:
        if n > 1:
            self._unknown()
        return self._mean

    def _unknown(self, *_: Any) -> NoReturn:
        raise MethodError(self._why)

    _sf = _cdf = _pdf = _pmf = _ppf = _isf = _rvs = _unknown  # type: ignore[assignment]
    _lst = _pgf = _support = _unknown  # type: ignore[assignment]
    _binomial_moment = _moment

    def __repr__(self) -> str:
        return f"<distribution known by its mean alone, {self._mean:.6g}>"
