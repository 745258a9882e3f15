"""Laws on finitely many points."""

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._types import Floats, lazy
from . import checks
from .law import Law
from .units import in_seconds


class _EquallyLikely(Law):
    """A law in which each of the `samples` has the same probability."""

    samples: Floats
    _values: Floats
    """The samples, without the noise of their rounding."""

    @lazy
    def _sorted(self) -> Floats:
        return np.sort(self._values)

    @lazy
    def _distinct(self) -> tuple[Floats, Floats]:
        firsts = np.flatnonzero(np.diff(self._sorted, prepend=-1))
        return self._sorted[firsts], np.diff(firsts, append=self.samples.size) / self.samples.size

    def _atoms(self) -> tuple[Floats, Floats]:
        return self._distinct

    @lazy
    def _measure(self) -> _core.Law:
        return _core.Law.atoms(*self._atoms())

    def _support(self) -> tuple[float, float]:
        return float(self._sorted[0]), float(self._sorted[-1])

    def var(self) -> float:
        return float(self._values.var())

    def _moment(self, n: int) -> float:
        points, masses = self._distinct
        with np.errstate(over="ignore"):
            return float((masses * points**n).sum())

    def _sf(self, x: Floats) -> Floats:
        return (self.samples.size - np.searchsorted(self._sorted, x, "right")) / self.samples.size

    def _cdf(self, x: Floats) -> Floats:
        return np.searchsorted(self._sorted, x, "right") / self.samples.size

    def _pdf(self, x: Floats) -> Floats:
        return np.zeros_like(x)

    # The slack in the ranks is for products such as 0.07 × 100, which rounds to above 7.
    def _ppf(self, p: Floats) -> Floats:
        values: Floats = self._sorted[np.ceil(p * self.samples.size * (1 - 1e-15)).astype(int) - 1]
        return values

    def _isf(self, q: Floats) -> Floats:
        above = np.floor(q * self.samples.size * (1 + 1e-15)).astype(int)
        values: Floats = self._sorted[np.maximum(self.samples.size - 1 - above, 0)]
        return values

    def _rvs(self, n: int, rng: "np.random.Generator") -> Floats:
        return rng.choice(self._values, n)


class Deterministic(_EquallyLikely):
    """Always the same `value`.

    Examples:
        >>> sj.Deterministic(value="3min").mean()
        180.0
    """

    _tag = "deterministic"
    value: float

    def __init__(self, *, value: float) -> None:
        value = checks.time_or_zero("value", value)
        samples = np.array([value])
        self._define({"value": value}, value=value, _mean=value, samples=samples, _values=samples)

    def _scaled(self, factor: float) -> Law:
        return Deterministic(value=self.value * factor)


class Empirical(_EquallyLikely):
    """The observed `samples`, drawn independently: their order plays no part.

    Examples:
        >>> sj.Empirical(samples=[1, 1, 2, 8]).sf(1)
        0.5
    """

    _tag = "empirical"

    def __init__(self, *, samples: ArrayLike) -> None:
        samples = checks.non_negative_array("samples", in_seconds("samples", samples))
        values = samples
        # Differences of timestamps are off in their last digits, which would break their ties.
        if (unit := _core.common_unit(samples)) is not None:
            step, per_second = unit
            values = np.round(samples * per_second / step) * step / per_second
        mean = float(values.mean())
        self._define({"samples": samples}, samples=samples, _values=values, _mean=mean)

    def _scaled(self, factor: float) -> Law:
        return Empirical(samples=self._values * factor)


class Weighted(Law):
    """A law on rising `points`, each with its own probability. Methods build these from samples."""

    _tag = "weighted"
    _points: Floats
    _masses: Floats

    def __init__(self, *, points: Floats, masses: Floats) -> None:
        given = {"points": points, "masses": masses}
        self._define(given, _points=points, _masses=masses, _mean=float(points @ masses))

    @lazy
    def _measure(self) -> _core.Law:
        return _core.Law.atoms(self._points, self._masses)

    def _sf(self, x: Floats) -> Floats:
        tails = np.append(np.cumsum(self._masses[::-1])[::-1], 0)
        return tails[np.searchsorted(self._points, x, "right")]


def common_step(points: Floats, most_steps: float) -> float | None:
    """The longest time of which all the points are multiples: in it, 0.1 + 0.2 is exactly 0.3.

    Unlike a log's unit, the step need not be a decimal fraction. Returns None if the greatest point
    would be more than `most_steps` steps.
    """
    from fractions import Fraction

    points = points[(points > 0) & np.isfinite(points)]
    step = float(points.min(initial=np.inf))
    while points.size and points.max() <= most_steps * step:
        multiples = points / step
        strays = multiples[np.abs(multiples - np.round(multiples)) > 1e-14 * multiples]
        if not strays.size:
            return step
        step /= max(Fraction(strays.min()).limit_denominator(10**6).denominator, 2)
    return None
