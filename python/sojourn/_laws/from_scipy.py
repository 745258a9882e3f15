"""SciPy's continuous distributions as laws: the frozen ones, and the newer random variables."""

import inspect
import math
import pickle
import threading
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import stats

from .._errors import ModelError, shown, unknown
from .._types import Floats, lazy
from . import checks
from .continuous import Gamma, LogNormal, Pareto, Uniform
from .law import Law
from .panels import Panels, far_panels
from .phase_type import Exponential

_FILTERS = threading.RLock()
"""A lock on the warning filters, which are global, so threads must change them in turn."""


class SciPyLaw(Law):
    """`factor` times a SciPy distribution that has no counterpart among sojourn's laws."""

    _tag = "scipy"
    distribution: Any
    factor: float

    def __init__(self, *, distribution: Any, factor: float = 1.0) -> None:
        given = {"distribution": distribution, "factor": factor}
        self._define(given, **given)
        self.__dict__["_mean"] = self._moment(1)

    def _call(self, frozen: str, newer: str, x: Floats) -> Floats:
        name = frozen if hasattr(self.distribution, frozen) else newer
        with _FILTERS, np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return np.asarray(getattr(self.distribution, name)(x), dtype=np.float64)

    def _sf(self, x: Floats) -> Floats:
        return self._without_far_nan(self._call("sf", "ccdf", x / self.factor), x, 0.0)

    def _cdf(self, x: Floats) -> Floats:
        return self._without_far_nan(self._call("cdf", "cdf", x / self.factor), x, 1.0)

    def _without_far_nan(self, values: Floats, x: Floats, limit: float) -> Floats:
        """Replace SciPy's NaN (from 0/0) by `limit`, where the density has long underflowed."""
        if (lost := np.isnan(values)).any():
            is_past = (x[lost] > self._median) & ~(self._pdf(x[lost]) > 0)
            values[lost] = np.where(is_past, limit, np.nan)
        return values

    def _pdf(self, x: Floats) -> Floats:
        return self._call("pdf", "pdf", x / self.factor) / self.factor

    def _ppf(self, p: Floats) -> Floats:
        return self._corrected(self.factor * self._call("ppf", "icdf", p), p, super()._ppf)

    def _isf(self, q: Floats) -> Floats:
        return self._corrected(self.factor * self._call("isf", "iccdf", q), q, super()._isf)

    def _corrected(self, x: Floats, levels: Floats, search: Callable[[Floats], Floats]) -> Floats:
        """Redo with `search` the quantiles that SciPy got wrong.

        Where its own search fails, it returns a guess far past the end of the density.
        """
        is_far = np.isfinite(x) & (x > 1e100 * self._scale())
        if is_far.any() and (wrong := is_far & ~(self._pdf(np.sqrt(x * self._scale())) > 0)).any():
            x[wrong] = search(levels[wrong])
        return x

    def _scale(self) -> float:
        return self._median

    @lazy
    def _median(self) -> float:
        return self.factor * float(self._call("ppf", "icdf", np.array([0.5]))[0])

    def _support(self) -> tuple[float, float]:
        low, high = self.distribution.support()
        return self.factor * max(float(low), 0.0), self.factor * float(high)

    def _is_smooth(self) -> bool:
        # A corner shows as a run of ever narrower panels.
        return super()._is_smooth() and bool((self._panels.highs > 1.001 * self._panels.lows).all())

    def _moment(self, n: int) -> float:
        # SciPy's own moment may be NaN, or a finite number, when the true one is infinite.
        with np.errstate(over="ignore"):
            return self._panels.moment(n, self._far_panels)

    @lazy
    def _far_panels(self) -> Panels:
        return far_panels(self, self._panels)

    def _scaled(self, factor: float) -> Law:
        return self._replace(factor=self.factor * factor)

    def _identity(self) -> tuple[Any, ...]:
        named = _named(self.distribution)
        return (self.factor, (named[0], *named[1].items()) if named else id(self.distribution))

    def __reduce__(self) -> tuple[Any, ...]:
        # Some of SciPy's newer distributions lose their parameters in a pickle.
        if _named(self.distribution) is None:
            points = (
                self._mean / self.factor * np.array([0.5, 1, 2]) if self._mean < math.inf else 1.0
            )
            copy = pickle.loads(pickle.dumps(self.distribution))
            if not np.array_equal(copy.cdf(points), self.distribution.cdf(points)):
                raise ModelError(
                    f"SciPy's pickle of {self!r} comes back as another distribution. Use a frozen "
                    "one, such as scipy.stats.foldnorm(2), or Empirical(samples=...)"
                )
        return super().__reduce__()

    def to_dict(self) -> dict[str, Any]:
        if (named := _named(self.distribution)) is None:
            raise ModelError(
                f"{self!r} has no file form; only the frozen distributions that scipy.stats "
                "names have one. Use such a one, or Empirical(samples=...)"
            )
        name, given = named
        scaled = {key: given[key] * self.factor for key in ("loc", "scale")}
        return {"law": "scipy", "name": name, "parameters": given | scaled}

    def __repr__(self) -> str:
        named = _named(self.distribution)
        text = shown(self.distribution)
        if named:
            text = f"scipy.stats.{named[0]}({', '.join(f'{k}={v!r}' for k, v in named[1].items())})"
        return text if self.factor == 1 else f"{self.factor!r} * {text}"


# SciPy's names for laws that sojourn solves and draws in its own ways, when loc is 0.
_COUNTERPARTS: dict[str, Callable[..., Law]] = {
    "expon": lambda scale: Exponential(mean=scale),
    "gamma": lambda a, scale: Gamma(mean=a * scale, scv=1 / a),
    "erlang": lambda a, scale: Gamma(mean=a * scale, scv=1 / a),
    "lognorm": lambda s, scale: LogNormal(mean=scale * math.exp(s * s / 2), scv=math.expm1(s * s)),
    "pareto": lambda b, scale: Pareto(shape=b, scale=scale),
}


def from_scipy(role: str, distribution: Any) -> Law:
    family = getattr(distribution, "dist", distribution)
    kinds = {kind.__name__ for kind in type(family).__mro__}
    if kinds & {"rv_discrete", "DiscreteDistribution"}:
        raise ModelError(
            f"{role} is a discrete SciPy distribution, which counts events; a time must be "
            "continuous. For Poisson arrivals use sojourn.Poisson(rate=...), and for a few "
            "possible times Empirical(samples=...)"
        )
    if isinstance(distribution, stats.rv_continuous):
        if distribution.shapes:
            raise ModelError(f"{role} is a family, scipy.stats.{family.name}; give it parameters")
        distribution = distribution()
    if not all(hasattr(distribution, name) for name in ("support", "pdf", "cdf")):
        raise ModelError(
            f"{role} is {shown(distribution)}; it must be a continuous distribution of one time"
        )
    with np.errstate(all="ignore"):
        low, high = distribution.support()
    if np.ndim(low) or not low < high:
        raise ModelError(f"{role} has parameters that are not one valid set for its distribution")
    # A truncation at 0 may round to just below it.
    if low < 0 and not (low > -math.inf and distribution.cdf(0) < 1e-14):
        raise ModelError(
            f"{role} can be negative: its support starts at {low:g}. A time is 0 or more; "
            "fit it with floc=0, truncate it, or use LogNormal or Gamma"
        )
    name, given = _named(distribution) or ("", {})
    if name == "uniform":
        return Uniform(low=max(low, 0), high=high)
    if name in _COUNTERPARTS and given.pop("loc") == 0 and given.get("s", 0) < 5:
        return _COUNTERPARTS[name](**given)
    return SciPyLaw(distribution=distribution)


def from_name(*, name: str, parameters: Mapping[str, float]) -> Law:
    """Build a law from its file form: the name of a SciPy distribution, and its parameters."""
    family = getattr(stats, name, None) if isinstance(name, str) else None
    if not isinstance(family, stats.rv_continuous):
        known = [k for k, value in vars(stats).items() if isinstance(value, stats.rv_continuous)]
        raise ModelError(unknown("continuous SciPy distribution", name, known).split(" Known:")[0])
    if not isinstance(parameters, Mapping):
        raise ModelError(f"parameters is {shown(parameters)}; it must be a table of numbers")
    try:
        given = {key: checks.number(key, value) for key, value in parameters.items()}
        _signature(family).bind(**given)
    except TypeError as error:
        raise ModelError(f"scipy.stats.{name}{_signature(family)}: {error}") from None
    return from_scipy(f"scipy.stats.{name}", family(**given))


def _signature(family: Any) -> inspect.Signature:
    kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
    shapes = [
        inspect.Parameter(name, kind) for name in (family.shapes or "").replace(",", " ").split()
    ]
    place = [inspect.Parameter("loc", kind, default=0), inspect.Parameter("scale", kind, default=1)]
    return inspect.Signature(shapes + place)


def _named(distribution: Any) -> tuple[str, dict[str, float]] | None:
    """The name and parameters of a frozen distribution of SciPy's own."""
    family: Any = getattr(distribution, "dist", None)
    if family is None or type(family) is not type(getattr(stats, family.name or "", None)):
        return None
    bound = _signature(family).bind(*distribution.args, **distribution.kwds)
    bound.apply_defaults()
    name: str = distribution.dist.name
    return name, {key: float(value) for key, value in bound.arguments.items()}
