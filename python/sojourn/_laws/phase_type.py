"""Phase-type laws: the time until a Markov chain leaves its phases."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._errors import ModelError
from .._types import Complexes, Floats, lazy
from . import checks
from .continuous import GammaFamily
from .distribution import Time
from .law import Law


class Exponential(GammaFamily):
    """The memoryless distribution, by its `mean` or its `rate`.

    Examples:
        >>> sj.Exponential(rate=4).mean()
        0.25
    """

    _tag = "exponential"
    rate: float

    def __init__(self, *, mean: float | None = None, rate: float | None = None) -> None:
        if (mean is None) == (rate is None):
            raise ModelError("Exponential takes either mean or rate, and not both")
        if rate is None:
            mean = checks.time("mean", mean)
            self._define({"mean": mean}, _mean=mean, rate=1 / mean, shape=1.0, _order=1)
        else:
            rate = checks.positive("rate", rate)
            self._define({"rate": rate}, _mean=1 / rate, rate=rate, shape=1.0, _order=1)

    def _identity(self) -> tuple[Any, ...]:
        return (self.rate,)

    def _scaled(self, factor: float) -> Law:
        return Exponential(mean=self._mean * factor)

    def _sf(self, x: Floats) -> Floats:
        return np.exp(-self.rate * x)

    def _cdf(self, x: Floats) -> Floats:
        return -np.expm1(-self.rate * x)

    def _pdf(self, x: Floats) -> Floats:
        return self.rate * self._sf(x)

    def _ppf(self, p: Floats) -> Floats:
        return -self._mean * np.log1p(-p)

    def _isf(self, q: Floats) -> Floats:
        return -self._mean * np.log(q)


class Erlang(GammaFamily):
    """The sum of `k` equal exponential phases, with this total `mean`. Its scv is 1/k.

    Examples:
        >>> sj.Erlang(k=4, mean=2).std()
        1.0
    """

    _tag = "erlang"
    k: int

    def __init__(self, *, k: int, mean: float) -> None:
        k, mean = checks.whole("k", k, most=1e9), checks.time("mean", mean)
        self._define({"k": k, "mean": mean}, k=k, _mean=mean, shape=float(k), _order=k)


class PhaseValues(Time):
    """The primitives of any phase-type law, given or computed, from its kernel."""

    @lazy
    def _phases(self) -> _core.Law:
        raise NotImplementedError

    def _moment(self, n: int) -> float:
        return self._phases.phase_moment(n)

    def _sf(self, x: Floats) -> Floats:
        return self._phases.phase_values(x)[0, :]

    def _cdf(self, x: Floats) -> Floats:
        return self._phases.phase_values(x)[1, :]

    def _pdf(self, x: Floats) -> Floats:
        return self._phases.phase_values(x)[2, :]

    def _lst(self, s: Complexes) -> Complexes:
        return self._phases.remainder(s, 0)


class HyperExponential(Law, PhaseValues):
    """One of several exponentials, chosen at random.

    Give `probs` and `rates`; or `mean` and `scv` (1 or more), for two phases that each bring half
    of the mean.

    Examples:
        >>> round(sj.HyperExponential(mean=1, scv=4).ppf(0.99), 2)
        10.75
    """

    _tag = "hyperexponential"
    _weights: tuple[float, ...]
    _rates: tuple[float, ...]

    def __init__(
        self,
        *,
        mean: float | None = None,
        scv: float | None = None,
        std: float | None = None,
        probs: ArrayLike | None = None,
        rates: ArrayLike | None = None,
    ) -> None:
        parameters: dict[str, Any]
        if probs is None and rates is None and mean is not None:
            mean = checks.time("mean", mean)
            scv = checks.positive("scv", checks.scv_from(mean, scv, std))
            if not 1 <= scv <= 1e12:
                raise ModelError(
                    f"scv is {scv:g}; a hyperexponential distribution needs 1 to 1e12. "
                    "For less than 1, use Erlang or Gamma"
                )
            rare = 1 / (scv + 1) / (1 + math.sqrt((scv - 1) / (scv + 1)))
            parameters = {"mean": mean, "scv": scv}
            weights, speeds = [1 - rare, rare], [2 * (1 - rare) / mean, 2 * rare / mean]
        elif (
            mean is None and scv is None and std is None and probs is not None and rates is not None
        ):
            p, r = checks.probabilities("probs", probs), checks.positive_array("rates", rates)
            checks.same_length(probs=p, rates=r)
            parameters = {"probs": p, "rates": r}
            weights, speeds, mean = (p / p.sum()).tolist(), r.tolist(), float(p @ (1 / r) / p.sum())
        else:
            raise ModelError(
                "HyperExponential takes either mean and scv (or std), or probs and rates"
            )
        self._define(
            parameters,
            _mean=mean,
            _weights=tuple(weights),
            _rates=tuple(speeds),
            _order=len(speeds),
        )

    @property
    def probs(self) -> Floats:
        return np.array(self._weights)

    @property
    def rates(self) -> Floats:
        return np.array(self._rates)

    def _phase_type(self) -> tuple[Floats, Floats]:
        return self.probs, np.diag(-self.rates)

    @lazy
    def _phases(self) -> _core.Law:
        return _core.Law.hyperexponential(self._weights, self._rates)

    @lazy
    def _kernel(self) -> _core.Law:
        return self._phases

    def _scaled(self, factor: float) -> Law:
        if "mean" in self._parameters:
            return super()._scaled(factor)
        return self._replace(rates=self.rates / factor)

    def _sf(self, x: Floats) -> Floats:
        return np.exp(-np.outer(x, self.rates)) @ self.probs

    def _cdf(self, x: Floats) -> Floats:
        return -np.expm1(-np.outer(x, self.rates)) @ self.probs

    def _pdf(self, x: Floats) -> Floats:
        return np.exp(-np.outer(x, self.rates)) @ (self.probs * self.rates)

    def _rvs(self, n: int, rng: "np.random.Generator") -> Floats:
        values: Floats = rng.exponential(size=n) / rng.choice(self.rates, size=n, p=self.probs)
        return values


class PhaseType(Law, PhaseValues):
    """The distribution with start probabilities `alpha` and sub-generator `t`. Cycles are allowed.

    Examples:
        >>> sj.PhaseType(alpha=[1, 0], t=[[-2, 1], [0, -1]]).mean()
        1.0
    """

    _tag = "phase-type"
    alpha: Floats
    t: Floats

    def __init__(self, *, alpha: ArrayLike, t: ArrayLike) -> None:
        alpha, t = checks.probabilities("alpha", alpha), checks.array("t", t, 2)
        checks.same_length(alpha=alpha, t=t)
        exits = checks.exit_rates("t", t)
        ending = checks.reaching(t, exits > 0)
        if not ending.all():
            raise ModelError(
                f"phase {np.argmin(ending)} of t never leads to an end; "
                "a row must sum to less than 0 for the time to end in that phase"
            )
        phases = _core.Law.phase_type(alpha / alpha.sum(), t, exits, 0.0)
        self._define({"alpha": alpha, "t": t}, alpha=alpha, t=t, _order=len(alpha))
        self.__dict__.update(_phases=phases, _kernel=phases, _mean=phases.phase_moment(1))

    def _phase_type(self) -> tuple[Floats, Floats]:
        return self.alpha / self.alpha.sum(), self.t

    def _scaled(self, factor: float) -> Law:
        return self._replace(t=self.t / factor)

    def _rvs(self, n: int, rng: "np.random.Generator") -> Floats:
        return self._phases.phase_draws(n, int(rng.integers(2**63)))
