"""Duda's aggregation: a series-parallel network as one server whose rate depends on its queue.

X(n) is the throughput of the network when it always holds n jobs (fork/closed.rs in the core).
With Poisson arrivals of rate λ, the number of jobs is then a birth-death chain:

    P(N = n) ∝ Π_{k=1..n} λ / X(k).

Source: Mailles and Kadaoui-Abbassi, "Résolution analytique de file d'attente avec arrivées
générées par parallélisation", section 2.2, after Duda.
"""

import math
from typing import Any

import numpy as np

from ... import _core
from ..._laws.distribution import Time
from ..._laws.law import Law
from ..._laws.phase_type import Exponential
from ..._models.fork_join import Branch, ForkJoin, Jackson, Parallel, Series, stations
from ..._results.counts import Tabulated
from ..._results.independent import latest, total
from ..._results.result import Result
from ..method import Cost, Method, Seconds
from ..scope import Scope
from .figures import NETWORKS, fork_figures, not_exponential

NAME = "aggregation"


def _loads(model: ForkJoin) -> list[float]:
    return [model._rate * s.demand for s in model._stations]


def _jobs(loads: list[float]) -> int:
    """A first guess of how many jobs the chain must reach."""
    return 8 + int((45 + 4 * math.sqrt(len(loads))) / max(-math.log(max(loads)), 1e-17))


class _Seconds(Seconds):
    start = 0.1
    convolution_term = 1e-8


_MOST_TERMS = 800
"""The most terms in a convolution: later ones underflow."""
_BYTES_PER_JOB = 64.0


def _cost(model: ForkJoin) -> Cost:
    loads = _loads(model)
    jobs = _jobs(loads)
    seconds = _Seconds.start + _Seconds.convolution_term * len(loads) * jobs * min(
        jobs, _MOST_TERMS
    )
    return Cost(seconds=seconds, bytes=_BYTES_PER_JOB * jobs, states=jobs)


def _series_parallel(branch: Branch) -> Branch:
    """A Jackson network has the closed throughput of a series with the same total demands."""
    if isinstance(branch, Jackson):
        demands = [s.demand for s in stations(branch) if s.visits > 0]
        return Series([Exponential(mean=demand) for demand in demands])
    if isinstance(branch, Series | Parallel):
        return type(branch)([_series_parallel(part) for part in branch.parts])
    return branch


def _for_core(branch: Any, rate: float) -> Any:
    if isinstance(branch, Law):
        return 1 / (rate * branch._mean)
    return isinstance(branch, Parallel), [_for_core(part, rate) for part in branch.parts]


def _time_alone(branch: Any) -> Time:
    if isinstance(branch, Law):
        return branch
    return (latest if isinstance(branch, Parallel) else total)(map(_time_alone, branch.parts))


def _run(model: ForkJoin) -> Result:
    branches = [_series_parallel(branch) for branch in model.branches]
    spec = (True, [_for_core(branch, model._rate) for branch in branches])
    loads = _loads(model)
    jobs = _jobs(loads)
    while True:
        rates, exact = _core.closed_throughputs(
            spec, jobs, lambda: model._rate * latest(map(_time_alone, branches)).mean()
        )
        logs = np.append(0, -np.cumsum(np.log(rates)))
        if logs[-1] < logs.max() - 36:
            break
        jobs *= 2
    pmf = np.exp(logs - logs.max())
    in_system = Tabulated(pmf / pmf.sum(), max(loads))

    notes = []
    if exact < jobs:
        noun = "jobs" if exact > 1 else "job"
        notes.append(
            f"The closed network was solved exactly with up to {exact} {noun}; its "
            "throughput with more is extrapolated by merging parts two at a time."
        )
    if branches != list(model.branches):
        notes.append(
            "A Jackson network stands as a series of queues with the same demands, which ignores "
            "that siblings overtake one another in it."
        )
    figures = fork_figures(model, NAME, in_system.mean() / model._rate, in_system)
    details = {"throughputs": model._rate * rates}
    return Result(model, NAME, "approximate", figures, notes=notes, details=details)


METHOD = Method(
    NAME,
    "approximate",
    "Poisson arrivals into a series-parallel network of exponential queues",
    Scope(ForkJoin, *NETWORKS, obstacle=not_exponential),
    _cost,
    _run,
)
