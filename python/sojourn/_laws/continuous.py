"""Continuous laws with closed forms. SciPy's special functions load when first needed."""

import math
import re
from typing import Any

import numpy as np

from .. import _core
from .._errors import ModelError, shown, unknown
from .._types import Floats, lazy
from . import checks
from .calls import CallError
from .law import Law


def _mean_and_scv(mean: object, scv: object, std: object) -> tuple[float, float]:
    mean = checks.time("mean", mean)
    scv = checks.positive("scv", checks.scv_from(mean, scv, std))
    if not 1e-12 <= scv <= 1e12:
        hint = "; for no variation, use Deterministic" if scv < 1 else ""
        raise ModelError(f"scv is {scv:g}; it must lie between 1e-12 and 1e12{hint}")
    return mean, scv


def _lognormal_through(percentiles: dict[str, Any]) -> tuple[float, float]:
    """The mean and scv of the lognormal law that has these two percentiles."""
    from statistics import NormalDist

    points = []
    for name, value in percentiles.items():
        if name == "median":
            raise CallError("LogNormal calls the median p50; write LogNormal(p50=..., p99=...)")
        found = re.fullmatch(r"p(\d\d?(?:[._]\d{1,12})?)", name)
        if not found or not (level := float(found[1].replace("_", ".")) / 100):
            known = ("mean", "scv", "std", "p50", "p95", "p99", "p99_9")
            raise CallError(unknown("parameter of LogNormal", name, known))
        points.append((NormalDist().inv_cdf(level), math.log(checks.time(name, value))))
    if len(points) != 2:
        raise ModelError(
            "LogNormal takes a mean with std or scv, or two percentiles, as p50 and p99"
        )
    (z, low), (later_z, high) = sorted(points)
    if not (z < later_z and 0 < (sigma := (high - low) / (later_z - z)) < 5.25):
        raise ModelError(
            f"no lognormal distribution has {shown(percentiles)}; the higher percentile must be "
            "the longer time, and the scv at most 1e12"
        )
    return math.exp(low - sigma * z + sigma**2 / 2), math.expm1(sigma**2)


def _log(x: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(x)


class GammaFamily(Law):
    """A gamma law of any `shape`; of phase type when that is a whole number."""

    shape: float

    @property
    def scale(self) -> float:
        return self._mean / self.shape

    @lazy
    def _kernel(self) -> _core.Law:
        return _core.Law.gamma(self.shape, self.scale)

    @lazy
    def _phases(self) -> _core.Law:
        return _core.Law.erlang(round(self.shape), 1 / self.scale)

    @lazy
    def _pole(self) -> float:
        return self.shape / self._mean

    def _phase_type(self) -> tuple[Floats, Floats] | None:
        if (k := self._order) is None:
            return None
        return np.eye(1, k)[0], (np.eye(k, k, 1) - np.eye(k)) / self.scale

    def var(self) -> float:
        return self._mean * self.scale

    def _moment(self, n: int) -> float:
        return math.prod(self._mean + i * self.scale for i in range(n))

    def _sf(self, x: Floats) -> Floats:
        from scipy.special import gammaincc

        return np.asarray(gammaincc(self.shape, x / self.scale), np.float64)

    def _cdf(self, x: Floats) -> Floats:
        from scipy.special import gammainc

        return np.asarray(gammainc(self.shape, x / self.scale), np.float64)

    def _pdf(self, x: Floats) -> Floats:
        return _core.gamma_density(self.shape, x / self.scale) / self.scale

    def _ppf(self, p: Floats) -> Floats:
        from scipy.special import gammaincinv

        return np.asarray(self.scale * gammaincinv(self.shape, p), np.float64)

    def _isf(self, q: Floats) -> Floats:
        from scipy.special import gammainccinv

        return np.asarray(self.scale * gammainccinv(self.shape, q), np.float64)

    def _rvs(self, n: int, rng: "np.random.Generator") -> Floats:
        return rng.gamma(self.shape, self.scale, n)


class Gamma(GammaFamily):
    """The gamma distribution with this `mean`, and `std` or `scv`. Its shape is 1/scv.

    Examples:
        >>> sj.Gamma(mean=2, std=1)
        Gamma(mean=2.0, scv=0.25)
    """

    _tag = "gamma"

    def __init__(self, *, mean: float, scv: float | None = None, std: float | None = None) -> None:
        mean, scv = _mean_and_scv(mean, scv, std)
        k = round(1 / scv)
        order = k if abs(k * scv - 1) < 1e-15 else None
        shape = float(order or 1 / scv)
        self._define({"mean": mean, "scv": scv}, _mean=mean, scv=scv, shape=shape, _order=order)


class LogNormal(Law):
    """A time whose logarithm is normal.

    Give the `mean` with `std` or `scv`; or any two percentiles, such as `p50`, `p99` and `p99_9`.

    Examples:
        >>> round(sj.LogNormal(p50="20ms", p99="400ms").mean(), 4)
        0.0458
    """

    _tag = "lognormal"
    _mu: float
    _sigma: float

    def __init__(
        self,
        *,
        mean: float | None = None,
        scv: float | None = None,
        std: float | None = None,
        **percentiles: float,
    ) -> None:
        if percentiles or mean is None:
            is_alone = mean is None and scv is None and std is None
            mean, scv = _lognormal_through(
                percentiles if is_alone else dict([*percentiles.items()][:1])
            )
        mean, scv = _mean_and_scv(mean, scv, std)
        spread = math.log1p(scv)
        mu, sigma = math.log(mean) - spread / 2, math.sqrt(spread)
        self._define({"mean": mean, "scv": scv}, _mean=mean, scv=scv, _mu=mu, _sigma=sigma)

    def var(self) -> float:
        return self.scv * self._mean**2

    def _moment(self, n: int) -> float:
        return self._mean**n * math.pow(1 + self.scv, n * (n - 1) / 2)

    def _z(self, x: Floats) -> Floats:
        return _log(x / self._mean) / self._sigma + self._sigma / 2

    def _x(self, z: Floats) -> Floats:
        return self._mean * np.exp(self._sigma * (z - self._sigma / 2))

    def _sf(self, x: Floats) -> Floats:
        from scipy.special import ndtr

        return ndtr(-self._z(x))

    def _cdf(self, x: Floats) -> Floats:
        from scipy.special import ndtr

        return ndtr(self._z(x))

    def _pdf(self, x: Floats) -> Floats:
        bell = np.exp(-(self._z(x) ** 2) / 2) / (self._sigma * math.sqrt(2 * math.pi))
        return bell / np.where(x > 0, x, 1)

    def _ppf(self, p: Floats) -> Floats:
        from scipy.special import ndtri

        return self._x(ndtri(p))

    def _isf(self, q: Floats) -> Floats:
        from scipy.special import ndtri

        return self._x(-ndtri(q))


class Weibull(Law):
    """The distribution with tail exp(−(x/scale)^shape) that has this `mean`, and `std` or `scv`.

    Examples:
        >>> round(sj.Weibull(mean=1, scv=5).shape, 6)
        0.5
    """

    _tag = "weibull"
    shape: float
    scale: float

    def __init__(self, *, mean: float, scv: float | None = None, std: float | None = None) -> None:
        mean, scv = _mean_and_scv(mean, scv, std)
        shape = _core.weibull_shape(scv)
        scale = mean / math.gamma(1 + 1 / shape)
        self._define({"mean": mean, "scv": scv}, _mean=mean, scv=scv, shape=shape, scale=scale)

    def var(self) -> float:
        return self.scv * self._mean**2

    def _moment(self, n: int) -> float:
        return self.scale**n * math.gamma(1 + n / self.shape)

    def _hazard(self, x: Floats) -> Floats:
        return np.exp(np.minimum(self.shape * _log(x / self.scale), 700))

    def _sf(self, x: Floats) -> Floats:
        return np.exp(-self._hazard(x))

    def _cdf(self, x: Floats) -> Floats:
        return -np.expm1(-self._hazard(x))

    def _pdf(self, x: Floats) -> Floats:
        at_zero = 1 / self.scale if self.scv == 1 else 0.0 if self.scv < 1 else math.inf
        inside = self._hazard(x) * self._sf(x) * self.shape / np.where(x > 0, x, 1)
        return np.where(x > 0, inside, at_zero)

    def _ppf(self, p: Floats) -> Floats:
        return self.scale * (-np.log1p(-p)) ** (1 / self.shape)

    def _isf(self, q: Floats) -> Floats:
        return self.scale * (-np.log(q)) ** (1 / self.shape)


class Pareto(Law):
    """A power tail, (scale/x)^shape from x = scale on.

    Moments of order `shape` and above are infinite. A `mean` with `std` or `scv` may be given
    instead, and makes the shape more than 2.

    Examples:
        >>> sj.Pareto(shape=1.5, scale=1).var()
        inf
    """

    _tag = "pareto"
    shape: float
    scale: float

    def __init__(
        self,
        *,
        mean: float | None = None,
        scv: float | None = None,
        std: float | None = None,
        shape: float | None = None,
        scale: float | None = None,
    ) -> None:
        if shape is None and scale is None and mean is not None:
            mean, scv = _mean_and_scv(mean, scv, std)
            shape = 1 + math.sqrt(1 + 1 / scv)
            parameters, scale = {"mean": mean, "scv": scv}, mean * (1 - 1 / shape)
        elif (
            mean is None and scv is None and std is None and shape is not None and scale is not None
        ):
            shape, scale = checks.positive("shape", shape), checks.time("scale", scale)
            parameters = {"shape": shape, "scale": scale}
            mean = scale * shape / (shape - 1) if shape > 1 else math.inf
        else:
            raise ModelError("Pareto takes either mean and scv (or std), or shape and scale")
        self._define(parameters, _mean=mean, shape=shape, scale=scale)

    def _scaled(self, factor: float) -> Law:
        if "mean" in self._parameters:
            return super()._scaled(factor)
        return self._replace(scale=self.scale * factor)

    def _support(self) -> tuple[float, float]:
        return self.scale, math.inf

    def var(self) -> float:
        return self._mean**2 / (self.shape * (self.shape - 2)) if self.shape > 2 else math.inf

    def _moment(self, n: int) -> float:
        return self.scale**n * self.shape / (self.shape - n) if self.shape > n else math.inf

    def _hazard(self, x: Floats) -> Floats:
        return self.shape * np.log(np.maximum(x / self.scale, 1))

    def _sf(self, x: Floats) -> Floats:
        return np.exp(-self._hazard(x))

    def _cdf(self, x: Floats) -> Floats:
        return -np.expm1(-self._hazard(x))

    def _pdf(self, x: Floats) -> Floats:
        return (x >= self.scale) * self.shape * self._sf(x) / np.maximum(x, self.scale)

    def _ppf(self, p: Floats) -> Floats:
        return self.scale * np.exp(-np.log1p(-p) / self.shape)

    def _isf(self, q: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return self.scale * q ** (-1 / self.shape)


class Uniform(Law):
    """Every time between `low` and `high` is as likely as any other.

    Examples:
        >>> sj.Uniform(low=1, high=5).cdf(2)
        0.25
    """

    _tag = "uniform"
    low: float
    high: float

    def __init__(self, *, low: float, high: float) -> None:
        low, high = checks.time_or_zero("low", low), checks.time("high", high)
        if high <= low:
            raise ModelError(
                f"high is {high:g} and low is {low:g}; high must be the greater. "
                "For one fixed time, use Deterministic"
            )
        self._define({"low": low, "high": high}, low=low, high=high, _mean=(low + high) / 2)

    def _scaled(self, factor: float) -> Law:
        return Uniform(low=self.low * factor, high=self.high * factor)

    def _support(self) -> tuple[float, float]:
        return self.low, self.high

    @lazy
    def _measure(self) -> _core.Law:
        from numpy.polynomial.legendre import leggauss

        return _core.Law.density(np.array([self.low]), np.array([self.high]), leggauss(16)[1] / 2)

    def var(self) -> float:
        return (self.high - self.low) ** 2 / 12

    def _moment(self, n: int) -> float:
        return sum(self.low**i * self.high ** (n - i) for i in range(n + 1)) / (n + 1)

    def _sf(self, x: Floats) -> Floats:
        return np.clip((self.high - x) / (self.high - self.low), 0, 1)

    def _cdf(self, x: Floats) -> Floats:
        return np.clip((x - self.low) / (self.high - self.low), 0, 1)

    def _pdf(self, x: Floats) -> Floats:
        return ((x >= self.low) & (x <= self.high)) / (self.high - self.low)

    def _ppf(self, p: Floats) -> Floats:
        return self.low + p * (self.high - self.low)

    def _isf(self, q: Floats) -> Floats:
        return self.high - q * (self.high - self.low)
