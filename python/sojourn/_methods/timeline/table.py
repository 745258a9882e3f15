"""The exact methods of `transient`. Under `solve`, each gives the average over a cycle."""

from collections.abc import Callable
from typing import NamedTuple

from ..._laws.schedule import common_period
from ..._models.queue import Queue
from ..._results.result import Result
from ..method import Cost, Method
from ..scope import Scope
from . import effort, offered_load, uniformization

_CYCLES_TO_SETTLE, _SERVICES_TO_SETTLE = 4, 50
_RELAXATIONS_TO_SETTLE = 10
_OVERTIME = 0.01
"""Roughly the share of capacity added by servers who finish a service after their shift ends."""


def _time_to_settle(queue: Queue) -> float:
    """The time that the queue needs to settle, if no capacity or patience keeps its line short."""
    if queue.capacity or queue.patience or not queue._load:
        return 0.0
    slack = max(abs(1 - queue._load), _OVERTIME if queue._facility.roster else 1e-9)
    return _RELAXATIONS_TO_SETTLE * (1 + queue.service.scv) / slack**2 / queue._rate


class TimeMethod(NamedTuple):
    name: str
    summary: str
    scope: Scope
    cost: Callable[[Queue, float, int], Cost]
    """The cost of following a queue until a given time, with a given number present at the start.
    """
    follow: Callable[..., uniformization.Uniformized | offered_load.OfferedLoad]
    reading: Callable[[Queue, float, int], effort.Reading] | None = None
    """The cost of a table, if that can be far above the cost of following the queue."""

    def of_cycle(self) -> Method:
        def obstacle(queue: Queue) -> str | None:
            return self.scope.why_not(queue) if queue._schedules else "it needs a schedule"

        def cost(queue: Queue) -> Cost:
            cycles = _CYCLES_TO_SETTLE * common_period(queue._schedules)
            span = max(cycles, _SERVICES_TO_SETTLE * queue.service._mean)
            first = self.cost(queue, span, 0)
            return first._replace(seconds=first.seconds * max(_time_to_settle(queue) / span, 1))

        def run(queue: Queue) -> Result:
            course, period = self.follow(queue), common_period(queue._schedules)
            course.settle(period)
            result = course.window((0.0, period))
            result.notes = (f"These are long-run averages over a cycle of {period:g}.",)
            return result

        scope = Scope(Queue, *self.scope.handles, obstacle=obstacle)
        return Method(self.name, "exact", self.summary, scope, cost, run)


TIME_METHODS = (
    TimeMethod(
        uniformization.NAME,
        "M(t)/PH/c(t), with any capacity and exponential patience",
        uniformization.SCOPE,
        effort.cost,
        uniformization.Uniformized,
        effort.reading,
    ),
    TimeMethod(
        offered_load.NAME,
        "M(t)/G/∞, with any service distribution",
        offered_load.SCOPE,
        offered_load.cost,
        offered_load.OfferedLoad,
    ),
)
METHODS = tuple(method.of_cycle() for method in TIME_METHODS)
