"""The long-run average over a repeating cycle. Each replication warms up for whole cycles."""

import math
from typing import Any

from ..._errors import MethodError
from ..._laws.schedule import common_period, edges_of
from ..._models.model import Model
from ..._results.result import Result
from ..._results.stored import Origin
from .adapter import ThroughTime
from .replications import Replications

_RELAXATIONS = 12
"""Of the warm-up."""
_WATCHED = 4
"""In warm-ups."""
_FEWEST_REPLICATIONS = 8
_MOST_STEPS = 1000
"""Of the schedules, for each customer."""
_LONGEST_WARM_UP = 1e7
"""In customers."""


def simulate_cycle(model: Model, customers: int | None, **options: Any) -> Result:
    if reason := ThroughTime.scope.why_not(model):
        raise MethodError(f"simulation cannot solve this model: {reason}")
    period, steady = common_period(model._schedules), ThroughTime(model).steady
    if not steady.rate:
        raise MethodError("nobody ever arrives, so a simulation has nothing to observe")
    if len(edges_of(model._schedules, period)) > _MOST_STEPS * steady.rate * period:
        raise MethodError(
            f"only {steady.rate * period:.2g} customers arrive in a cycle, too few to simulate"
        )
    forgetting = _RELAXATIONS * max(steady._relaxation(), steady.memory)
    if forgetting > _LONGEST_WARM_UP:
        raise MethodError(
            f"a simulation would need {forgetting:.2g} customers to forget its start; follow the "
            "model with transient"
        )
    warm_up = math.ceil(forgetting / (steady.rate * period)) + 1
    watched = _WATCHED * warm_up * period
    count = customers and max(round(customers / (steady.rate * watched)), _FEWEST_REPLICATIONS)
    course = Replications(model, 0, replications=count, is_cycle=True, **options)
    result = course.window((warm_up * period, warm_up * period + watched))
    result.notes += (
        f"These are long-run averages over a cycle of {period:g}, after a warm-up of {warm_up:,} "
        "cycles.",
    )
    arguments = {"model": model, "method": "simulation", "customers": customers}
    result._origin = Origin("solve", arguments | options)
    return result
