"""Laws on finitely many points."""

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._types import Floats, lazy
from . import checks
from .law import Law


class _EquallyLikely(Law):
    """Each of the `samples` has the same probability."""

    samples: Floats

    @lazy
    def _sorted(self) -> Floats:
        return np.sort(self.samples)

    def _atoms(self) -> tuple[Floats, Floats]:
        points, counts = np.unique(self._sorted, return_counts=True)
        return points, counts / self.samples.size

    @lazy
    def _measure(self) -> _core.Law:
        return _core.Law.atoms(*self._atoms())

    def _support(self) -> tuple[float, float]:
        return float(self._sorted[0]), float(self._sorted[-1])

    def var(self) -> float:
        return float(self.samples.var())

    def _moment(self, n: int) -> float:
        with np.errstate(over="ignore"):
            return float(np.mean(self.samples**n))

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
        return rng.choice(self.samples, n)


class Deterministic(_EquallyLikely):
    """Always the same `value`."""

    _tag = "deterministic"
    value: float

    def __init__(self, *, value: float) -> None:
        value = checks.non_negative("value", value)
        self._define({"value": value}, value=value, _mean=value, samples=np.array([value]))

    def _scaled(self, factor: float) -> Law:
        return Deterministic(value=self.value * factor)


class Empirical(_EquallyLikely):
    """The observed `samples`, drawn independently: their order plays no part."""

    _tag = "empirical"

    def __init__(self, *, samples: ArrayLike) -> None:
        samples = checks.non_negative_array("samples", samples)
        self._define({"samples": samples}, samples=samples, _mean=float(samples.mean()))

    def _scaled(self, factor: float) -> Law:
        return Empirical(samples=self.samples * factor)
