"""The mean response time of K equal exponential branches, interpolated in the load ρ.

    R_K ≈ [H_K + (V_K − H_K) ρ] / (μ − λ),
    V_K = Σ_{i=1..K} (−1)^(i−1) C(K, i) Σ_{j=1..i} C(i, j) (j − 1)! / i^(j+1).

The sum loses a digit for every three branches. Writing (j − 1)!/i^j as an integral gives the same
number from positive terms:

    V_K = ∫₀^∞ [1 − (1 − (1 + u) e^(−u))^K] · u/(1 + u) · ln(u / (u − ln(1 + u))) du.

The interpolation is due to Varma and Makowski.
"""

import numpy as np

from ..._models.fork_join import ForkJoin
from ..._results.result import Result
from ..method import Method, negligible
from ..scope import Scope
from .figures import fork_figures, not_equal_branches, relative_rates
from .nelson_tantawi import harmonic

NAME = "varma-makowski"


def _heavy_traffic_factor(k: int) -> float:
    """V_K, by the trapezoidal rule in ln u."""
    step = 1 / 64
    u = np.exp(np.arange(-22, 4.5, step))
    excess = np.where(u < 1e-4, u**2 * (1 / 2 - u / 3 + u**2 / 4), u - np.log1p(u))
    some_late = 1 - (-np.expm1(-excess)) ** k
    return float(step * np.sum(some_late * u**2 / (1 + u) * np.log(u / excess)))


def _run(model: ForkJoin) -> Result:
    k, load = len(model.branches), 1 / relative_rates(model)[0]
    factor = harmonic(k) * (1 - load) + _heavy_traffic_factor(k) * load
    mean = factor * load / (model._rate * (1 - load))
    return Result(model, NAME, "approximate", fork_figures(model, NAME, mean))


METHOD = Method(
    NAME,
    "approximate",
    "the mean for Poisson arrivals into equal exponential branches",
    Scope(ForkJoin, obstacle=not_equal_branches),
    negligible,
    _run,
)
