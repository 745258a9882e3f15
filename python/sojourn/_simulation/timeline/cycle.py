"""The long-run average over a repeating cycle. Each replication warms up for whole cycles."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._errors import MethodError, UnstableError
from ..._laws.arrivals import poisson_rate
from ..._laws.schedule import common_period, edges_of, value_at
from ..._models.model import Model
from ..._models.queue import Queue
from ..._models.stability.messages import of_growing_line
from ..._results.result import Result
from ..._results.stored import Origin
from ..._results.timeline import Window
from ..adapter import SCOPE
from .adapter import ThroughTime
from .replications import Replications, Selection

_RELAXATIONS = 12
"""The length of the warm-up, in relaxation times."""
_WATCHED = 4
"""The length of the window that is watched, in warm-ups."""
_LONG_CYCLE = 1e5
"""A cycle with more customers than this is watched only once, if the system soon forgets."""
_LEAST_WARM_UP = 0.02
"""The least warm-up of a long cycle, in cycles."""
_PLAIN = frozenset(
    {"poisson", "schedule", "servers", "capacity", "patience", "shift_end=interrupt"}
)
FEWEST_REPLICATIONS = 8
_MOST_STEPS = 1000
"""The most steps of the schedules for each customer."""
_LONGEST_WARM_UP = 1e7
"""The longest warm-up, in customers."""
_GROWTH, _LONG_LINE = 1.5, 20
"""A line that grows without end doubles between the halves of the window, and gets long."""


def require_cycle_in_reach(model: Model) -> None:
    """Raises `MethodError` unless a simulation can follow the model for many cycles."""
    if reason := SCOPE.why_not(model):
        raise MethodError(f"simulation cannot solve this model: {reason}")
    period, adapter = common_period(model._schedules), ThroughTime(model)
    if not adapter.system.rate:
        raise MethodError("nobody ever arrives, so a simulation has nothing to observe")
    if len(edges_of(model._schedules, period)) > _MOST_STEPS * adapter.rate * period:
        raise MethodError(
            f"only {adapter.rate * period:.2g} customers arrive in a cycle, too few to simulate"
        )
    if (forgetting := _forgetting(adapter)) > _LONGEST_WARM_UP:
        raise MethodError(
            f"a simulation would need {forgetting:.2g} customers to forget its start; follow the "
            "model with transient"
        )


def _forgetting(adapter: ThroughTime) -> float:
    return _RELAXATIONS * max(adapter.relaxation, adapter.memory)


def _warm_up_of_long_cycle(model: Model, period: float, forgetting: float) -> float:
    """The warm-up, in cycles. `forgetting` is what the mean load would need, in cycles too.

    A backlog can last through much of a cycle, so it takes a whole one, unless the model is a plain
    queue that keeps up in every step.
    """
    whole = 1 + forgetting
    if not isinstance(model, Queue) or not set(model._features) <= _PLAIN:
        return whole
    if (rate := poisson_rate(model.arrivals)) is None:
        return whole
    starts, service = edges_of(model._schedules, period)[:-1], model.service
    capacity = value_at(model._facility.given_servers, starts) / service._mean
    slack = capacity - value_at(rate, starts)
    if not (slack > 0).all() or not np.isfinite(capacity).all():
        return whole
    relaxation = 2 * (1 + service.scv) * float((capacity / slack**2).max())
    return min(max(forgetting + _RELAXATIONS * relaxation / period, _LEAST_WARM_UP), whole)


def simulate_cycle(model: Model, customers: int | None, keeps_up: bool, **options: Any) -> Result:
    """`keeps_up` says that no line need be watched for growth."""
    period, adapter = common_period(model._schedules), ThroughTime(model)
    forgetting = _forgetting(adapter) / (adapter.rate * period)
    warm_up: float = math.ceil(forgetting) + 1
    watched = _WATCHED * warm_up * period
    if adapter.rate * period > _LONG_CYCLE and _WATCHED * forgetting < 1:
        # A stretch of one period holds each part of the cycle once, wherever it begins.
        warm_up, watched = _warm_up_of_long_cycle(model, period, forgetting), period
    if adapter.may_drift and not keeps_up:
        # Growth shows only between stretches of whole cycles.
        _require_no_drift(model, warm_up * period, max(watched, 2 * period), options["seed"])
    window = warm_up * period, warm_up * period + watched
    result = long_run_window(model, window, customers, options)
    result.notes += (
        f"These are long-run averages over a cycle of {period:g}, after a warm-up of "
        f"{round(warm_up, 2):,} cycles.",
        *adapter.system.notes,
    )
    return result


def long_run_window(
    model: Model,
    window: Window,
    customers: int | None,
    options: dict[str, Any],
    select: Callable[[int], Selection] | None = None,
) -> Result:
    """The answer of `simulate` from a window that lies so far on that the start is forgotten."""
    count = None
    if customers is not None:
        in_window = model._system.rate * (window[1] - window[0])
        count = max(round(customers / in_window), FEWEST_REPLICATIONS)
    course = Replications(model, 0, replications=count, is_cycle=True, select=select, **options)
    result = course.window(window)
    arguments = {"model": model, "method": "simulation", "customers": customers}
    result._origin = Origin("solve", arguments | options)
    return result


def _require_no_drift(model: Model, start: float, length: float, seed: int) -> None:
    """Raises if some line is still growing after the warm-up."""
    course = Replications(model, 0, replications=2 * FEWEST_REPLICATIONS, seed=seed)
    early, late = course.windows([start, start + length / 2, start + length], ())
    stations_first = sorted(model._places, key=lambda place: place.group == "classes")
    for place in (*stations_first, None):
        name = "in_system.mean" if place is None else f"{place}.in_system.mean"
        if late[name] > max(_GROWTH * early[name], _LONG_LINE):
            growth = f"{late[name]:,.0f} by time {start + length:g}"
            raise UnstableError(of_growing_line(model._system, str(place or ""), growth))
