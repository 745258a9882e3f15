"""Poisson arrivals into two exponential branches and a shared queue, or into three branches.

The chain on the three lengths (i, j, n) is solved in the core (fork/chain.rs). It holds i and j as
combinations of a few geometric sequences, and adds sequences until the answer stops moving.

With arrival rate λ and shared rate ν, crossings of the level n give the law that a sibling finds,

    P(finds n) = ν P(N = n + 1) / 2λ,

and it then waits for n services. The end-to-end time follows a tagged job (fork/passage.rs).

Source: the model of Mailles and Kadaoui-Abbassi, "Résolution analytique de file d'attente avec
arrivées générées par parallélisation", section 3.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from ... import _core
from ..._errors import ModelError
from ..._laws import checks
from ..._laws.arrivals import Poisson
from ..._laws.distribution import Count
from ..._models.fork_join import ForkJoin
from ..._models.queue import Queue
from ..._results.counts import MatrixGeometric
from ..._results.curve import Curve
from ..._results.deferred import DeferredCount, DeferredTime
from ..._results.result import Result
from ..._results.spectral import ArrivalsDuring
from ..._results.times import Stages
from ..._types import Floats
from ..method import Cost, Method, Seconds
from ..queue.common.figures import queue_figures
from ..scope import Scope
from .figures import fork_figures, mean_only, not_exponential, relative_rates

NAME = "fork-chain"
RTOL = 1e-6
MOST_PHASES = 520
"""The default limit on the phases, at which refining stops after a second or two."""
MOST_PHASES_ON_REQUEST = 1000
HEAVIEST_LOAD = 0.9999


def _obstacle(model: ForkJoin) -> str | None:
    if reason := not_exponential(model):
        return reason
    if len(model.branches) != (3 if model._shared_service is None else 2):
        return "it needs two branches and a shared queue, or three branches and none"
    heaviest = max(model._rate * s.demand for s in model._stations)
    if heaviest > HEAVIEST_LOAD * (1 + 1e-12):
        return f"its chain is too large at a load of {heaviest:.8g}; the limit is {HEAVIEST_LOAD}"
    return None


def _rates(model: ForkJoin) -> list[float]:
    """The relative rates. The last queue is not truncated, so the slowest of three goes last."""
    rates = relative_rates(model)
    return sorted(rates, reverse=True) if model._shared_service is None else rates


class _Seconds(Seconds):
    phase = 1e-4
    phase_cubed = 1.5e-8


_BYTES_PER_ENTRY = 250.0


def _cost(model: ForkJoin) -> Cost:
    phases = _core.ForkChain.expected_phases(_rates(model)[:2], RTOL, MOST_PHASES)
    seconds = _Seconds.phase_cubed * phases**3 + _Seconds.phase * phases
    return Cost(seconds, _BYTES_PER_ENTRY * phases**2, phases)


def _run(model: ForkJoin, rtol: float | None = None) -> Result:
    wanted = RTOL if rtol is None else checks.positive("rtol", rtol)
    if wanted >= 1:
        raise ModelError(f"rtol is {wanted:g}; a relative error must be below 1, such as 1e-8")
    most = MOST_PHASES if rtol is None else MOST_PHASES_ON_REQUEST
    *branches, third = _rates(model)
    chain = _core.ForkChain(
        branches, third, model._shared_service is not None, min(wanted, 1e-4), most
    )
    figures = (
        _three_branches(model, chain)
        if model._shared_service is None
        else _with_shared(model, chain)
    )
    notes = []
    if chain.error > wanted:
        way_out = " Passing rtol allows a larger one." if rtol is None else ""
        notes.append(
            f"At these loads the chain settled to a relative error of {chain.error:.1e}, "
            f"short of {wanted:g}.{way_out}"
        )
    details = {"truncation": tuple(chain.sizes)}
    return Result(model, NAME, "exact", figures, error=chain.error, notes=notes, details=details)


def _curve(law: _core.ForkTime, rate: float, mean: float, floor: float) -> Curve:
    return Curve(lambda t: law.sf(rate * t), mean, floor)


def _three_branches(model: ForkJoin, chain: _core.ForkChain) -> dict[str, Any]:
    rate, fine = model._rate, cache(chain.for_tails)
    mean, join_mean, _ = (value / rate for value in chain.means)
    response = cache(lambda: _curve(fine().response_law(), rate, mean, 1e-16))
    in_system = DeferredCount(rate * mean, lambda: ArrivalsDuring(response(), rate))
    join_wait = DeferredTime(
        join_mean, lambda: _curve(fine().join_wait_law(), rate, join_mean, 1e-14)
    )
    figures = fork_figures(model, NAME, DeferredTime(mean, response), in_system)
    return figures | {"join_wait": join_wait}


def _with_shared(model: ForkJoin, chain: _core.ForkChain) -> dict[str, Any]:
    rate = model._rate
    mean, join_mean, _ = (value / rate for value in chain.means)
    response = DeferredTime(
        mean, lambda: _curve(chain.for_tails().response_law(), rate, mean, 1e-10)
    )
    return fork_figures(model, NAME, response) | {
        "join_wait": mean_only(join_mean, "join_wait after a shared queue", NAME),
        "shared": lambda: _shared_queue(model, chain),
    }


def _shared_queue(model: ForkJoin, chain: _core.ForkChain) -> Result:
    assert model._shared_service is not None
    siblings, service = 2 * model._rate, model._shared_service._mean
    at_least: Callable[[], Floats] = cache(chain.length_tails)
    wait = chain.means[2] / siblings

    def found(first: int) -> Count:
        return _count(at_least()[1:] / at_least()[1], first)

    figures = queue_figures(
        # Only the rate of these arrivals is read.
        Queue(Poisson(rate=siblings), model._shared_service),
        wait=DeferredTime(wait, lambda: Stages(found(0), 1 / service)),
        in_system=lambda: _count(at_least()),
        response=DeferredTime(wait + service, lambda: Stages(found(1), 1 / service)),
        seen_on_arrival=DeferredCount(wait / service, lambda: found(0)),
    )
    return Result(model, NAME, "exact", figures, error=chain.error)


def _count(at_least: Floats, first: int = 0) -> Count:
    """The count N, given P(N ≥ first + n).

    Siblings come in pairs, so the decay is read over two steps.
    """
    last = at_least[-3:]
    decay = (last[-1] / last[0]) ** (1 / max(len(last) - 1, 1)) if len(last) > 1 else 0.0
    return MatrixGeometric(
        -np.diff(at_least), last[-1:], np.array([[decay]]), np.ones(1), first=first
    )


METHOD = Method(
    NAME,
    "exact",
    "Poisson arrivals into two exponential branches and a shared queue, or three branches",
    Scope(ForkJoin, "shared", obstacle=_obstacle),
    _cost,
    _run,
)
