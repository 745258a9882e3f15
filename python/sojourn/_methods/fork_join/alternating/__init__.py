"""A fork whose siblings all pass one shared queue, by the method of Mailles and Kadaoui-Abbassi.

Poisson arrivals (λ) fork into k branches of exponential queues, which all feed queue 0 (ν). The
number of siblings upstream cycles modulo k as they leave, so the gaps into queue 0 cycle through k
laws. The method takes those gaps as independent, which they are not, and solves the periodic queue
that results. Two plain branches have a closed form (`pair`); all others need the chain of the
branches (`networks`). The core takes rates relative to λ.

Source: "Résolution analytique de file d'attente avec arrivées générées par parallélisation",
Cahier du LAMSADE 148, 1997.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from .... import _core
from ...._laws.arrivals import is_poisson
from ...._laws.law import Law
from ...._models.fork_join import ForkJoin
from ...._results.result import Result
from ...method import Cost, Method
from ...queue.common.stage_queue import StageQueue
from ...scope import Scope
from ..figures import not_exponential
from . import networks, pair

_BIAS = (
    "The alternating method takes the gaps into the shared queue as independent, and so "
    "understates its delays. With two branches, the mean response time is up to 3% too low when "
    "the shared queue has load 0.5, 12% at 0.8 and 22% at 0.95. It is right in light traffic."
)
_ONLY_SHARED = dict.fromkeys(
    ("wait", "response", "join_wait", "in_system", "in_queue", "seen_on_arrival", "prob_wait"),
    "alternating gives the figures of the shared queue, such as shared.response.mean; for "
    'figures from end to end, use method="auto" or method="simulation"',
)
_FREE = Cost()


def _pair(fork: ForkJoin) -> tuple[Law, Law] | None:
    """The two branches, if the fork has two and both are exponential queues. Otherwise None."""
    if len(fork.branches) != 2:
        return None
    first, second = fork.branches
    if isinstance(first, Law) and isinstance(second, Law) and first._order == second._order == 1:
        return first, second
    return None


def _obstacle(model: ForkJoin) -> str | None:
    if model._shared_service is None:
        return "it needs a ForkJoin with a shared queue"
    if model._shared_service._order != 1 or not is_poisson(model.arrivals):
        return "it needs Poisson arrivals and an exponential shared queue"
    return None if _pair(model) else not_exponential(model)


def _cost(fork: ForkJoin) -> Cost:
    return _FREE if _pair(fork) else networks.cost(fork)


def _run(fork: ForkJoin) -> Result:
    assert fork._shared_service is not None
    rate, nu = fork._rate, 1 / fork._shared_service._mean
    details: Callable[[], Mapping[str, Any]]
    if laws := _pair(fork):
        mu1, mu2 = 1 / (rate * laws[0]._mean), 1 / (rate * laws[1]._mean)
        solved = _core.AlternatingPair(mu1, mu2, nu / rate)
        backlog, notes = solved.backlog(None), [_BIAS]
        details = partial(pair.details, solved, rate, mu1 * rate, mu2 * rate, nu)
    else:
        backlog, details, truncation = networks.solve(fork, nu)
        notes = [_BIAS, *truncation]
    shared = StageQueue(backlog, nu, len(fork.branches) * rate).figures()
    figures = {
        "shared": Result(None, "alternating", "approximate", shared, notes=notes),
        "branches": partial(networks.branch_results, fork),
        "throughput": rate,
    }
    return Result(
        fork,
        "alternating",
        "approximate",
        figures,
        notes=notes,
        details=details,
        missing=_ONLY_SHARED,
    )


METHOD = Method(
    "alternating",
    "approximate",
    "The shared queue after a fork into exponential queues, or series or Jackson networks of them",
    Scope(ForkJoin, "shared", "series", "jackson", obstacle=_obstacle),
    _cost,
    _run,
)
