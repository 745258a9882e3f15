"""Changing a `Queue`."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, Self

from ..._errors import ModelError
from ..._laws import checks
from ..._models.model import FULL
from ..._models.queue import Queue
from ..._results.metrics import Metric
from ..._solving.table import METHODS
from ..search import Span
from . import base
from .base import MOST, Ideal


class QueueSubject(base.ModelSubject[Queue]):
    def require_variable(self, name: object) -> None:
        super().require_variable(name)
        if name == "capacity" and self.model.retrial is not None:
            raise ModelError("capacity cannot vary with retrials, which have no waiting room")
        if name == "service_rate":
            checks.positive("the mean service time", self.model.service._mean)

    def changed(self, values: Mapping[str, Any]) -> Self:
        queue, changes = self.model, base.counts_among(values)
        if rate := base.rate_among(values, "arrival_rate"):
            changes["arrivals"] = base.at_rate(queue.arrivals, rate)
        if rate := base.rate_among(values, "service_rate"):
            changes["service"] = queue.service._scaled(1 / (queue.service._mean * rate))
        return type(self)(queue._replace(**changes))

    def sized(self, vary: str, value: float) -> tuple[Self, list[str]]:
        values, notes = base.with_places(vary, value, self.model.capacity)
        return self.with_values(values), notes

    def count_span(self, vary: str) -> Span:
        queue = self.model
        if vary == "capacity":
            return base.capacity_span(queue._facility)
        offered = queue._rate * queue.service._mean
        if offered == math.inf:
            queue._require_stable()
        if offered > MOST:
            raise ModelError(f"the load is {offered:.6g} erlangs; the limit is {MOST:,} servers")
        return base.server_span(offered)

    def full_rate(self, vary: str) -> float:
        queue, full = self.model, base.full_work_rate(self.model._facility)
        if vary == "service_rate":
            return queue._rate / full
        return base.full_arrival_rate(queue.service._mean / full)

    def may_turn(self, vary: str) -> bool:
        queue = self.model
        return queue.speed is not None or (vary == "capacity" and queue.patience is not None)

    def exact_seconds(self) -> float | None:
        exact = (m for m in METHODS.values() if m.kind == "exact" and not m.why_not(self.model))
        costs = (method.cost(self.model) for method in exact)
        return next((cost.seconds for cost in costs if not cost.excess()), None)

    @property
    def leaks(self) -> bool:
        return self.model.capacity is not None or self.model.patience is not None

    @property
    def needs_overtime(self) -> bool:
        return (
            self.model._facility.roster is not None and not self.leaks and self.model.load >= FULL
        )

    def ideals(self, vary: str, metric: Metric) -> Iterator[Ideal]:
        queue, quantity = self.model, metric.quantity
        if queue.speed is not None or (metric.figure == "std" and queue.discipline != "fifo"):
            return
        if quantity == "response" and vary != "service_rate" and queue.patience is None:
            yield from base.service_ideal(queue.service, metric)
        if quantity == "throughput" and vary not in ("arrival_rate", "load"):
            yield Ideal(queue._rate, "the arrival rate")
        if queue.patience is not None:
            return
        if vary == "capacity" and (load := queue._load) > 1:
            if quantity == "prob_loss":
                yield Ideal(1 - 1 / load, f"at load {load:.6g}, the share that cannot be served")
            if quantity == "throughput":
                yield Ideal(queue._rate / load, "the most that the servers can do")
        is_mean_count = (quantity, metric.figure) == ("in_system", "mean")
        if vary == "servers" and queue.capacity is None and is_mean_count:
            offered = queue._rate * queue.service._mean
            yield Ideal(offered, "even if nobody waits, the mean number in service")

    def never_ideal(self, vary: str, metric: Metric) -> bool:
        queue = self.model
        if metric.quantity == "utilization":
            return True
        if queue._facility.takes_all or base.may_never_meet(queue.arrivals, [queue.service]):
            return False
        loses = queue.capacity is not None or vary == "capacity"
        gives_up = queue.patience is not None
        return {
            "service_level": True,
            "prob_loss": loses,
            "prob_abandon": gives_up and not loses,
            "throughput": loses or gives_up,
        }.get(metric.quantity, metric.figure != "ppf" and not loses and not gives_up)
