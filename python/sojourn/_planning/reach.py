"""Targets that no value can meet, found from the model alone, before anything is solved."""

import math
from collections.abc import Iterator

from .._errors import ModelError
from .._laws.arrivals import Batch, gap_cycle
from .._laws.law import Law
from .._laws.moments import Moments
from .._models.fork_join import ForkJoin
from .._models.queue import Queue
from .._results.metrics import Metric
from .cases import Case, Replay
from .targets import Target

ROUNDING = 1e-12


def require_reachable(case: Case, vary: str, target: Target) -> None:
    """Raises if even unlimited room would not meet a target that wants room."""
    metric = target.metric
    is_good = metric.quantity in ("service_level", "throughput") or metric.figure in ("cdf", "pmf")
    if target.at_most == is_good:  # It asks for more congestion, to which no ideal applies.
        return
    for best, reason in _ideals(case, vary, metric):
        if not target.met_by(best, ROUNDING):
            raise ModelError(f"no value of {vary} gives {target}: {reason} is {best:.6g}")
        if math.isclose(best, target.limit, rel_tol=ROUNDING) and _only_neared(case, vary, target):
            raise ModelError(
                f"no value of {vary} gives {target}: the figure approaches {best:.6g} and never "
                "gets there, since some customers always meet a busy system. Leave a margin"
            )


def _ideals(case: Case, vary: str, metric: Metric) -> Iterator[tuple[float, str]]:
    """Values that the metric cannot better, each with what it is."""
    quantity, figure = metric.quantity, metric.figure
    if quantity == "service_level" or figure in ("cdf", "pmf"):
        yield 1.0, "the most that a share can be"
    elif quantity != "throughput" and figure != "ppf":
        yield 0.0, "the least that it can be"
    if metric.place is not None:
        return
    if quantity == "response" and vary != "service_rate":
        for law in _services(case, vary):
            is_known = figure in ("mean", "std") or not isinstance(law, Moments)
            # Only a wait that is independent of the service is sure to add to its variance.
            if is_known and (figure != "std" or isinstance(case, Queue)):
                yield metric.of(law), "even if nobody waits, that of the service time alone"
    if isinstance(case, Replay):
        return
    if quantity == "throughput" and vary != "arrival_rate":
        yield case._rate, "the arrival rate"
    if isinstance(case, ForkJoin) or case.patience is not None:
        return
    if vary == "capacity" and case._load > 1:
        if quantity == "prob_loss":
            yield 1 - 1 / case._load, f"at load {case._load:.6g}, the share that cannot be served"
        if quantity == "throughput":
            yield case._rate / case._load, "the most that the servers can do"
    if vary == "servers" and case.capacity is None and (quantity, figure) == ("in_system", "mean"):
        yield case._load * case.servers, "even if nobody waits, the mean number in service"


def _services(case: Case, vary: str) -> list[Law]:
    """Laws that every response time contains a draw of."""
    if isinstance(case, ForkJoin):
        return [law for law in (*case.branches, case.shared) if isinstance(law, Law)]
    if isinstance(case, Replay) and (case.drawn or case.capacity or vary == "capacity"):
        return []
    return [] if case.patience is not None else [case.service]


def _only_neared(case: Case, vary: str, target: Target) -> bool:
    """Whether a metric stays off its ideal, because arrivals can bunch or a service can drag on."""
    if isinstance(case, Replay):
        return False
    metric = target.metric
    if metric.quantity == "utilization":
        return True
    if not case._has_moments_only and not isinstance(case.arrivals, Batch):
        services = (
            [s.service for s in case._stations] if isinstance(case, ForkJoin) else [case.service]
        )
        spaced = min((gap._support()[0] for gap in gap_cycle(case.arrivals)), default=0) > 0
        if spaced and all(law._support()[1] < math.inf for law in services):
            return False
    if isinstance(case, ForkJoin):
        return metric.figure != "ppf" and metric.quantity in ("wait", "response", "prob_wait")
    loses = case.capacity is not None or vary == "capacity"
    gives_up = case.patience is not None
    return {
        "service_level": True,
        "prob_loss": loses,
        "prob_abandon": gives_up and not loses,
        "throughput": loses or gives_up,
    }.get(metric.quantity, metric.figure != "ppf" and not loses and not gives_up)
