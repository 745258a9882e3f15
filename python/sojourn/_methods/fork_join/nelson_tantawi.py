"""The mean response time of K equal exponential branches, scaled from that of two.

With load ρ, H_K the harmonic number and h = H_K / H₂,

    R_K ≈ [h + (4ρ/11)(1 − h)] R₂,        R₂ = (12 − ρ) / (8(μ − λ)).

Source: Nelson and Tantawi, as section 2 of Mailles and Kadaoui-Abbassi presents them.
"""

import math
import warnings

from ..._errors import AccuracyWarning
from ..._models.fork_join import ForkJoin
from ..._results.result import Result
from ..method import Method, negligible
from ..scope import Scope
from .figures import fork_figures, not_equal_branches, relative_rates

NAME = "nelson-tantawi"
MOST_BRANCHES = 32


def harmonic(k: int) -> float:
    return math.fsum(1 / i for i in range(1, k + 1))


def _run(model: ForkJoin) -> Result:
    k, load = len(model.branches), 1 / relative_rates(model)[0]
    one_branch = load / (model._rate * (1 - load))
    h = harmonic(k) / harmonic(2)
    # The scaling starts from two branches, and would miss the plain M/M/1 queue.
    factor = (h + 4 * load / 11 * (1 - h)) * (12 - load) / 8 if k > 1 else 1.0
    notes = []
    if k > MOST_BRANCHES:
        notes.append(
            f"{NAME} is stated for at most {MOST_BRANCHES} branches, and this model has {k}."
        )
        warnings.warn(notes[0], AccuracyWarning, stacklevel=5)
    figures = fork_figures(model, NAME, factor * one_branch)
    return Result(model, NAME, "approximate", figures, notes=notes)


METHOD = Method(
    NAME,
    "approximate",
    "the mean for Poisson arrivals into equal exponential branches, up to 32",
    Scope(ForkJoin, obstacle=not_equal_branches),
    negligible,
    _run,
)
