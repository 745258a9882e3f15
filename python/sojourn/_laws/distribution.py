"""The base classes of all laws, given or computed, with SciPy's names for their methods.

A law supplies a few primitives, whose names start with an underscore, and inherits the rest.
Primitives take flat arrays of valid points; the public methods check, broadcast and clip.
"""

import math
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._errors import ConvergenceError, ModelError, shown
from .._progress import Task
from .._types import Complexes, Floats
from . import checks
from .units import in_seconds


class Distribution:
    """The law of a non-negative quantity X."""

    _is_whole: ClassVar[bool] = False
    _quantile_rtol: ClassVar[float] = 1e-14
    """The relative tolerance of a quantile search.

    It is looser for a costly tail with fewer digits.
    """

    def _moment(self, n: int) -> float:
        raise NotImplementedError

    def _sf(self, x: Floats) -> Floats:
        raise NotImplementedError

    def _cdf(self, x: Floats) -> Floats:
        return 1 - self._sf(x)

    def _support(self) -> tuple[float, float]:
        return 0.0, math.inf

    def _ppf(self, p: Floats) -> Floats:
        """The quantiles, for 0 < p < 1."""
        result = np.empty_like(p)
        upper = p > 0.5
        result[upper] = self._isf(1 - p[upper])
        result[~upper] = self._crossings(self._cdf, p[~upper], +1)
        return result

    def _isf(self, q: Floats) -> Floats:
        return self._crossings(self._sf, q, -1)

    def _rvs(self, n: int, rng: "np.random.Generator") -> Floats:
        return self._isf(np.maximum(rng.random(n), 1e-17))

    def _crossings(self, f: Callable[[Floats], Floats], levels: Floats, sign: int) -> Floats:
        """The least x at which f, rising (+1) or falling (−1), reaches each level."""
        result = np.zeros_like(levels)
        if not levels.size:
            return result
        # If the atom at zero meets a level up to rounding, that level's quantile is zero.
        later = sign * (f(np.zeros(1))[0] - levels) < -4e-15 * levels
        targets = levels[later]

        def excess(x: Floats, which: Any) -> Floats:
            with np.errstate(divide="ignore", over="ignore"):
                values: Floats = sign * np.log(np.maximum(f(x), 0) / targets[which])
                return values

        if targets.size:
            start = self._scale() if sign > 0 else self._first_guess(float(targets.max()))
            result[later] = _core.first_crossings(
                excess, targets.size, start, self._is_whole, self._quantile_rtol
            )
        return result

    def _first_guess(self, tail: float) -> float:
        """Where to start the search for the x with P(X > x) = `tail`."""
        return self._scale()

    def _scale(self) -> float:
        """A typical positive value, from which searches start."""
        mean = self.mean()
        return mean / max(float(self._sf(np.zeros(1))[0]), 1e-300) if 0 < mean < math.inf else 1.0

    def mean(self) -> float:
        return self._moment(1)

    def var(self) -> float:
        second = self._moment(2)
        return max(second - self.mean() ** 2, 0.0) if second < math.inf else math.inf

    def std(self) -> float:
        return math.sqrt(self.var())

    def moment(self, n: int) -> float:
        """E Xⁿ; `inf` where it is infinite."""
        order = checks.whole("the order of a moment", n, least=0, most=100)
        try:
            return float(self._moment(order)) if order else 1.0
        except OverflowError:
            return math.inf

    def cdf(self, x: ArrayLike) -> Any:
        """P(X ≤ x)."""
        return self._at(self._cdf, x, below=0.0, at_infinity=1.0)

    def sf(self, x: ArrayLike) -> Any:
        """P(X > x), computed directly, so that far tails keep their digits."""
        return self._at(self._sf, x, below=1.0, at_infinity=0.0)

    def ppf(self, q: ArrayLike) -> Any:
        """The least x with P(X ≤ x) ≥ q."""
        return self._quantiles(self._ppf, q, start=0)

    def isf(self, q: ArrayLike) -> Any:
        """The least x with P(X > x) ≤ q."""
        return self._quantiles(self._isf, q, start=1)

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Any = None) -> Any:
        """Independent draws. `random_state` is a seed or a NumPy generator."""
        sizes = () if size is None else size if isinstance(size, tuple) else (size,)
        shape = tuple(checks.whole("size", n, least=0) for n in sizes)
        if isinstance(random_state, np.random.RandomState):
            random_state = random_state.randint(2**31, size=4)
        try:
            rng = np.random.default_rng(random_state)
        except (TypeError, ValueError):
            raise ModelError(
                f"random_state is {shown(random_state)}; it must be a seed or a NumPy generator"
            ) from None
        draws = self._rvs(math.prod(shape), rng)
        return _shaped(draws.astype(np.int64) if self._is_whole else draws, shape)

    def _at(
        self,
        f: Callable[[Floats], Floats],
        x: ArrayLike,
        below: float,
        at_infinity: float,
        most: float = 1.0,
    ) -> Any:
        points, shape = _points("x", x, np.float64)
        if type(x) is not float:
            self._warn_of_unit(x)
        values = np.where(points < 0, below, at_infinity)
        inside = (points >= 0) & (points < math.inf)
        if inside.any():
            with Task("distribution"):
                values[inside] = f(np.floor(points[inside]) if self._is_whole else points[inside])
        return _shaped(np.clip(values, 0, most), shape)

    def _warn_of_unit(self, time: Any) -> None:
        """Have the model that this was computed from, if any, check the unit of a time."""
        if origin := vars(self).get("_origin"):
            origin.warn_of_unit(time)

    def _quantiles(self, f: Callable[[Floats], Floats], q: ArrayLike, start: int) -> Any:
        levels, shape = _points("q", q, np.float64)
        outside = (levels < 0) | (levels > 1)
        if outside.any():
            raise ModelError(f"q is {levels[outside][0]:g}; a probability lies between 0 and 1")
        values = np.empty_like(levels)
        inside = (levels > 0) & (levels < 1)
        if not inside.all():
            values[:] = np.where(levels == start, *self._support())
        if inside.any():
            with Task("percentile"):
                values[inside] = f(levels[inside])
        return _shaped(values, shape)

    def __reduce_ex__(self, protocol: Any) -> Any:
        """A distribution that was read from a result is pickled in the result's stable form."""
        origin = vars(self).get("_origin")
        return origin.reduce(self) if origin else super().__reduce_ex__(protocol)

    def __repr__(self) -> str:
        return (
            f"<distribution of {'a count' if self._is_whole else 'a time'}, mean {self.mean():.6g}>"
        )


class Time(Distribution):
    """The law of a duration."""

    def _pdf(self, x: Floats) -> Floats:
        raise NotImplementedError

    def _lst(self, s: Complexes) -> Complexes:
        raise NotImplementedError

    def pdf(self, x: ArrayLike) -> Any:
        """The density. Atoms, such as the chance of not waiting at all, are not in it."""
        return self._at(self._pdf, x, below=0.0, at_infinity=0.0, most=math.inf)

    def lst(self, s: ArrayLike) -> Any:
        """E e^(−sX), for real or complex s with a real part of 0 or more."""
        points, shape = _points("s", s, np.complex128)
        wrong = (points.real < 0) | ~np.isfinite(points)
        if wrong.any():
            raise ModelError(f"s is {points[wrong][0]:g}; it must be finite, with real part ≥ 0")
        return _transform(self._lst, points, 0, shape, np.iscomplexobj(s))


class Count(Distribution):
    """The law of a number of customers. Its primitives get whole numbers, as floats."""

    _is_whole = True

    def _pmf(self, k: Floats) -> Floats:
        raise NotImplementedError

    def _binomial_moment(self, n: int) -> float:
        """E C(X, n), which is Σ C(k, n − 1) P(X > k)."""
        k = np.arange(self._terms(lambda k: (1 + k) ** n))
        return float(binomial(k, n - 1) @ self._sf(k))

    def _pgf(self, z: Complexes) -> Complexes:
        radius = min(np.abs(z).max(), 1.0)
        pmf = self._pmf(np.arange(self._terms(lambda k: radius**k) + 1))
        return np.array([pmf @ x ** np.arange(pmf.size) for x in z])

    def _terms(self, weight: Callable[[float], float]) -> float:
        """The number of terms that a series in weight(k) P(X > k) needs."""
        first = self._sf(np.zeros(1))[0]
        for k in 2.0 ** np.arange(5, 25):
            if weight(k) * self._sf(np.array([k]))[0] <= 1e-16 * first:
                return float(k)
        raise ConvergenceError("this count's tail is too long to be summed term by term")

    def _moment(self, n: int) -> float:
        # kⁿ = Σ_j (the number of maps of n things onto j) C(k, j).
        onto = (
            sum((-1) ** (j - i) * math.comb(j, i) * i**n for i in range(j + 1))
            for j in range(1, n + 1)
        )
        return sum(ways * self._binomial_moment(j) for j, ways in enumerate(onto, 1))

    def _ppf(self, p: Floats) -> Floats:
        # The slack lets ppf(cdf(k)) be k when the two are rounded differently.
        return self._crossings(self._cdf, p * (1 - 1e-15), +1)

    def _isf(self, q: Floats) -> Floats:
        return self._crossings(self._sf, q * (1 + 1e-15), -1)

    def pmf(self, k: ArrayLike) -> Any:
        """P(X = k)."""
        points, shape = _points("k", k, np.float64)
        whole = np.where(points == np.floor(points), points, -1).reshape(shape)
        return self._at(self._pmf, whole, below=0.0, at_infinity=0.0)

    def pgf(self, z: ArrayLike) -> Any:
        """E z^X, for real or complex z in the unit disc."""
        points, shape = _points("z", z, np.complex128)
        wrong = np.abs(points) > 1 + 1e-12
        if wrong.any():
            raise ModelError(f"z is {points[wrong][0]:g}; it must lie in the unit disc")
        return _transform(self._pgf, points, 1, shape, np.iscomplexobj(z))


def binomial(x: Any, n: int) -> Any:
    """C(x, n) for each x of an array."""
    return math.prod(((x - i) / (i + 1) for i in range(n)), start=np.ones_like(x, dtype=float))


def _points(name: str, given: ArrayLike, dtype: Any) -> tuple[Any, tuple[int, ...]]:
    if name == "x" and type(given) is not float:
        given = in_seconds(name, given)
    try:
        # Python's long integers arrive as objects.
        points = np.asarray(given)
        points = points.astype(dtype, casting="unsafe" if points.dtype == object else "same_kind")
    except (TypeError, ValueError, OverflowError):
        raise ModelError(f"{name} is {shown(given)}; it must be a number or an array") from None
    if np.isnan(points).any():
        raise ModelError(f"{name} holds NaN; it must be a number")
    return points.ravel(), points.shape


def _transform(
    f: Callable[[Complexes], Complexes],
    points: Complexes,
    origin: float,
    shape: tuple[int, ...],
    is_complex: bool,
) -> Any:
    """Evaluate a transform. It is set to 1 at its origin, where most formulas read 0/0."""
    values = np.ones_like(points)
    away = points != origin
    if away.any():
        values[away] = f(points[away])
    return _shaped(values if is_complex else values.real, shape)


def _shaped(values: Any, shape: tuple[int, ...]) -> Any:
    if np.isnan(values).any():
        raise ConvergenceError("a distribution could not be evaluated at this point")
    return values.reshape(shape) if shape else values.item()
