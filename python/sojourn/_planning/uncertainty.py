"""The range in which a target's figure may lie, also where a run is too short for an interval."""

import math
from collections.abc import Mapping
from typing import Any

from .._errors import MethodError
from .._laws.arrivals import Poisson
from .._results.result import Result
from .targets import Target

# A simulated interval of this relative width holds only the rounding of the clock.
_CLOCK_ROUNDING = 3e-8
# A figure that rests on too few events has no interval, and may be off by this factor: one event
# seen puts the 95% bound on a Poisson mean at 5.6.
DOUBT = 6
# A short run cannot estimate a smaller share than this.
_RAREST = 0.002


def has_own_runs(target: Target) -> bool:
    """Whether the figure comes from a search of its own, which more customers do not refine."""
    return target.metric.quantity == "tipping_burst"


def is_estimable(target: Target) -> bool:
    """Whether a short run gives a fair estimate of the figure, where that is near its limit."""
    if target.is_share:
        return _RAREST <= target.limit <= 1 - _RAREST
    return 0 < target.limit < math.inf and not has_own_runs(target)


def range_of(result: Result, target: Target, level: float) -> tuple[float, float]:
    """The least and the greatest that the figure may be, at this level of confidence."""
    figure = result[target.metric.name]
    level = 0.95 if has_own_runs(target) else level
    is_plain = math.inf in (figure, target.limit) or not level
    if is_plain or result.kind_of(target.metric.name) != "simulated":
        return figure, figure
    try:
        low, high = result.interval(target.metric.name, level)
    except MethodError:
        if not target.is_share:
            return figure / DOUBT, figure * DOUBT
        # What was never seen in n independent stretches may still happen in 3 of n.
        unseen = 3 / _stretches(run_of(result)) / _separate_lines(result)
        return (
            max(1 - DOUBT * (1 - figure) - unseen, figure / DOUBT),
            min(DOUBT * figure + unseen, 1 - (1 - figure) / DOUBT),
        )
    if high - low > _CLOCK_ROUNDING * figure:
        return low, high
    # The figure is a fixed time or share, which may well be the limit itself.
    is_tie = low <= target.limit <= high
    return (target.limit, target.limit) if is_tie else (low, high)


def run_of(result: Result) -> Mapping[str, Any]:
    """The details of the simulation behind a result, or behind some of its figures."""
    simulation: Result = result._simulation.reopen() if result._simulation else result
    return simulation.details


def _stretches(run: Mapping[str, Any]) -> float:
    """The independent stretches of a run: its replications, its cycles, or else its warm-ups."""
    if run["scheme"] == "replications":
        return float(run["replications"])
    if run["scheme"] != "batch means":
        return float(run["cycles"])
    return float(max(run["cycles"], run["customers"] * run["streams"] / max(run["discarded"], 1)))


def _separate_lines(result: Result) -> int:
    """The lines that each stretch of a run has, which fill independently of each other.

    A fleet's warm-up grows with its replicas, and so a stretch holds as much of each as it would of
    one alone. But bursts reach all replicas together, and least connections makes them one pool.
    """
    if result.model is None or result.model._schedules:
        return 1
    system = result.model._system
    facility = system.stations[0].facility
    is_random = all(isinstance(each.source, Poisson) for each in system.classes)
    are_separate = system.is_one_queue and is_random and facility.balancer != "least-connections"
    return (facility.fixed_replicas or 1) if are_separate else 1
