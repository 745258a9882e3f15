"""What the methods for fork-join systems share: their conditions, and the figures that follow."""

from functools import partial
from typing import Any

from ..._laws.arrivals import is_poisson
from ..._laws.distribution import Count, Time
from ..._laws.law import Law
from ..._models.fork_join import ForkJoin
from ..._models.queue import Queue
from ..._results.deferred import MeanOnly
from ..._results.result import Result
from ..queue import birth_death
from ..scope import Scope

NETWORKS = ("series", "parallel", "jackson")
_FULL_JOIN = Scope(ForkJoin, "shared", *NETWORKS)
"""The forks in which all siblings are sent at once and waited for, and every queue is FIFO."""


def not_exponential(model: ForkJoin) -> str | None:
    if not is_poisson(model.arrivals):
        return "it needs Poisson arrivals"
    if any(station.service._order != 1 for station in model._stations):
        return "it needs exponential service times"
    return None


def not_equal_branches(model: ForkJoin) -> str | None:
    if reason := not_exponential(model):
        return reason
    rates = relative_rates(model)
    return "it needs branches of one rate" if max(rates) > min(rates) * (1 + 1e-12) else None


def relative_rates(model: ForkJoin) -> list[float]:
    """Each station's service rate over the arrival rate; the shared queue's comes last."""
    return [1 / (model._rate * station.service._mean) for station in model._stations]


def mean_only(mean: float, quantity: str, method: str) -> MeanOnly:
    return MeanOnly(
        mean, f'{method} gives only the mean of {quantity}; method="simulation" gives more'
    )


def fork_figures(
    model: ForkJoin, method: str, response: Time | float, in_system: Count | None = None
) -> dict[str, Any]:
    """The figures for a `Result`, from the end-to-end time or its mean alone."""
    _FULL_JOIN.require(model, "fork_figures")
    if not isinstance(response, Time):
        response = mean_only(response, "the response time", method)
    if in_system is None:
        in_system = mean_only(model._rate * response.mean(), "the number of jobs", method)
    figures: dict[str, Any] = {
        "response": response,
        "in_system": in_system,
        "throughput": model._rate,
    }
    if is_poisson(model.arrivals):
        figures["seen_on_arrival"] = in_system
    if all(isinstance(branch, Law) for branch in model.branches):
        figures["branches"] = partial(_branches, model)
    return figures


def station_alone(model: ForkJoin, service: Law) -> Result:
    """An exponential queue that the model's Poisson arrivals reach undisturbed: M/M/1."""
    return birth_death.METHOD.run(Queue(model.arrivals, service))


def _branches(model: ForkJoin) -> tuple[Result, ...]:
    """The result of each branch. It is an ordinary queue, since nothing downstream holds it up."""
    laws = [branch for branch in model.branches if isinstance(branch, Law)]
    solved = {law: station_alone(model, law) for law in set(laws)}
    return tuple(solved[law] for law in laws)
