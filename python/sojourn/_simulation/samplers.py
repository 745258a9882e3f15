"""Laws and arrival processes as the core draws them."""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .. import _core
from .._errors import MethodError
from .._laws import checks
from .._laws.arrivals import Arrivals, Batch, Modulated, Periodic, Poisson, renewal_gaps
from .._laws.atoms import Deterministic, Empirical
from .._laws.continuous import GammaFamily, LogNormal, Pareto, Uniform, Weibull
from .._laws.law import Law
from .._laws.mixture import Mixture
from .._laws.phase_type import HyperExponential, PhaseType
from .._laws.schedule import Schedule, Steps
from .._types import Floats

Fields: TypeAlias = dict[str, Any]
"""A part of a model by named fields. The core refuses a field that it does not know."""

# A table of quantiles spans ln(p/(1 − p)) from −_REACH to _REACH: all that 52 random bits can.
_REACH = 37.0
_CELLS = 2**15
# A phase-type law that takes more moves than this, on average, is drawn from a table.
_MOST_MOVES = 200


class Unit(NamedTuple):
    """The length of time that the core calls 1."""

    length: float
    divides_atoms: bool = False
    from_time_zero: bool = False
    """Whether arrivals begin as the user wrote them, and not where cycles are best cut."""

    def law(self, law: Law) -> Fields:
        length = self.length
        match law:
            case Deterministic():
                return {"kind": "constant", "value": float(self._whole(law.samples)[0])}
            case Empirical():
                return {"kind": "samples", "values": self._whole(law._values)}
            case GammaFamily():
                return {"kind": "gamma", "shape": law.shape, "scale": law.scale / length}
            case LogNormal():
                return {"kind": "lognormal", "mu": law._mu - math.log(length), "sigma": law._sigma}
            case Weibull() | Pareto():
                return {"kind": law._tag, "shape": law.shape, "scale": law.scale / length}
            case Uniform():
                return {"kind": "uniform", "low": law.low / length, "high": law.high / length}
            case HyperExponential():
                scales = [1 / (rate * length) for rate in law._rates]
                phases = [{"kind": "gamma", "shape": 1.0, "scale": scale} for scale in scales]
                return {"kind": "mixture", "weights": list(law._weights), "parts": phases}
            case Mixture():
                weights, laws = zip(*law._parts, strict=True)
                return {"kind": "mixture", "weights": weights, "parts": list(map(self.law, laws))}
            case PhaseType() if _moves(law) <= _MOST_MOVES:
                rates = np.column_stack([checks.off_diagonal(law.t), checks.exit_rates("t", law.t)])
                start = [*law.alpha, max(1 - law.alpha.sum(), 0)]
                return {"kind": "phases", "start": start, "rates": (rates * length).tolist()}
        return {"kind": "quantiles", "values": _quantiles(law) / length, "reach": _REACH}

    def optional(self, law: Law | None) -> Fields | None:
        return None if law is None else self.law(law)

    def arrivals(self, arrivals: Arrivals) -> Fields:
        """Cycles begin at the first phase of a process, so that is put where the queue is least."""
        if (gaps := renewal_gaps(arrivals)) is not None:
            return {"kind": "renewal", "gaps": self.law(gaps)}
        match arrivals:
            case Poisson(rate=Schedule() as rate):
                return {"kind": "scheduled", "rate": self.steps(rate._times(self.length))}
            case Batch():
                return {"kind": "batch", "gaps": self.law(arrivals.gaps), "size": arrivals.size}
            case Periodic(laws=laws):
                longest = max(range(len(laws)), key=lambda i: laws[i]._mean)
                first = 0 if self.from_time_zero else longest + 1
                return {
                    "kind": "periodic",
                    "gaps": list(map(self.law, laws[first:] + laws[:first])),
                }
            case Modulated():
                d0, d1 = checks.off_diagonal(arrivals.d0), arrivals.d1
                time_to_next = _core.m_matrix_inverse(d0, d1.sum(axis=1)).sum(axis=1)
                order = np.argsort(-(arrivals._phase_probs @ d1) * time_to_next, kind="stable")
                rates = np.hstack([d[np.ix_(order, order)] for d in (d0, d1)])
                start = arrivals._phase_probs[order].tolist() if self.from_time_zero else None
                return {"kind": "markov", "rates": (rates * self.length).tolist(), "start": start}
        raise MethodError(f"the simulator cannot draw {type(arrivals).__name__} arrivals")

    def times(self, times: Any) -> list[float]:
        """The times in this unit. Nearly whole ones become whole, to keep their ties with atoms."""
        exact = np.asarray(times) / self.length
        nearest = np.round(exact)
        return np.where(np.abs(exact - nearest) < 1e-13 * exact, nearest, exact).tolist()  # type: ignore[no-any-return]

    def steps(self, schedule: Schedule) -> Steps:
        return schedule.values.tolist(), self.times(schedule._ends), schedule.repeat

    def _whole(self, times: Floats) -> Floats:
        return np.round(times / self.length) if self.divides_atoms else times / self.length


def _moves(law: PhaseType) -> float:
    visits = _core.m_matrix_inverse(checks.off_diagonal(law.t), checks.exit_rates("t", law.t))
    return float(law.alpha @ visits @ -law.t.diagonal())


def _quantiles(law: Law) -> Floats:
    """A table of quantiles, made from the tails. SciPy's own can be slow, and wrong far out."""
    from scipy.interpolate import PchipInterpolator

    panels = law._panels
    order = np.argsort(panels.lows)
    lows, highs = panels.lows[order], panels.highs[order]
    steps = np.linspace(0, 1, max(2, 8192 // len(lows)), endpoint=False)
    x = np.append(lows[:, None] + (highs - lows)[:, None] * steps, highs[-1])
    # Unlike a law's own sf, which may be 1 − cdf, the panels keep their digits in the tail.
    cells = np.diff(x)[:, None]
    nodes, weights = np.polynomial.legendre.leggauss(4)
    density = law._pdf((x[:-1, None] + cells * (nodes + 1) / 2).ravel()).reshape(-1, 4)
    masses = (np.nan_to_num(density, posinf=0) * cells / 2) @ weights
    below = np.cumsum(np.append(panels.below, masses))
    above = np.cumsum(np.append(panels.beyond, masses[::-1]))[::-1]
    logits = np.log(np.maximum(below, 1e-300)) - np.log(np.maximum(above, 1e-300))
    # Across a gap in the support the logit stands still: tilt it, so that it has an inverse.
    logits += 1e-11 * np.arange(len(x))
    wanted = np.clip(np.linspace(-_REACH, _REACH, _CELLS + 1), logits[0], logits[-1])
    values: Floats = np.exp(PchipInterpolator(logits, np.log(x))(wanted))
    return values
