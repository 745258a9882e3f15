"""Changing a `Queue`."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, Self

from ..._errors import ModelError
from ..._laws import checks
from ..._laws.arrivals import Batch
from ..._models.facility import SHARING, Facility
from ..._models.model import FULL
from ..._models.queue import Queue
from ..._results.metrics import Metric
from ..search import Span
from ..targets import Shape
from . import base
from .base import MOST, Ideal

_OF_THE_FLOW = ("utilization", "throughput")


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

    def facilities(self, vary: str) -> dict[str, Facility]:
        return {"the queue": self.model._facility} if vary == "servers" else {}

    def shape(self, vary: str, metric: Metric) -> Shape:
        queue, quantity = self.model, metric.quantity
        if queue.speed is not None:
            # Servers that slow each other down can do less in all when there are more of them.
            is_steady = not base.is_whole(vary) and base.never_speeds_up(queue._facility)
            if not is_steady or (self.leaks and quantity == "throughput"):
                return Shape.ANY
        if queue.setup is not None or queue.vacation is not None:
            # A crowd keeps servers from resting, and so can shorten the waits.
            if vary == "capacity":
                is_steady = quantity in ("prob_loss", "throughput")
            else:
                by_servers = vary == "servers" and not self._is_reordered(metric)
                is_steady = not self.leaks and (by_servers or quantity in _OF_THE_FLOW)
            if not is_steady:
                return Shape.ANY
        if vary == "capacity":
            return self._shape_by_capacity(quantity)
        if not self.leaks or quantity in _OF_THE_FLOW:
            return Shape.MONOTONE
        return self._shape_with_leaks(vary, metric)

    def _is_reordered(self, metric: Metric) -> bool:
        """Whether this is a tail of a time, under an order that lets some customers overtake."""
        is_tail = (
            metric.quantity in ("wait", "response", "service_level") and metric.figure != "mean"
        )
        return is_tail and self.model.discipline not in ("fifo", SHARING)

    def _shape_by_capacity(self, quantity: str) -> Shape:
        queue = self.model
        if quantity in ("prob_loss", *_OF_THE_FLOW):
            return Shape.MONOTONE
        if queue.patience is not None or queue.discipline not in ("fifo", SHARING):
            return Shape.ANY
        # More places turn fewer away, and then only make more wait.
        return Shape.HUMP if quantity == "service_level" else Shape.MONOTONE

    def _shape_with_leaks(self, vary: str, metric: Metric) -> Shape:
        """Those who are lost or give up stay for less time than they would if they were served."""
        queue, quantity = self.model, metric.quantity
        if self._is_reordered(metric):
            return Shape.ANY
        # A full queue cuts batches short, and so spares their last customers the longest waits.
        cuts_batches = isinstance(queue.arrivals, Batch) and queue.capacity is not None
        if cuts_batches and vary != "servers" and quantity != "prob_loss":
            return Shape.ANY
        counts_all = vary == "servers" and quantity in ("in_system", "seen_on_arrival")
        if queue.patience is None:
            # More servers than places raise the capacity, and so the number present.
            return Shape.ANY if counts_all else Shape.MONOTONE
        if queue.capacity is None:
            return Shape.HUMP if counts_all or quantity == "response" else Shape.MONOTONE
        # A customer who gives up frees a place, and one who is lost cannot give up.
        if vary == "servers" and quantity == "prob_loss":
            return Shape.HUMP
        may_turn = quantity == "response" or (vary != "servers" and quantity == "prob_abandon")
        return Shape.ANY if may_turn or counts_all else Shape.MONOTONE

    def wants_pilot(self, dear: float) -> bool:
        return (self.seconds() or 0.0) >= dear

    @property
    def needs_overtime(self) -> bool:
        return (
            self.model._facility.roster is not None and not self.leaks and self.model.load >= FULL
        )

    def ideals(self, vary: str, metric: Metric) -> Iterator[Ideal]:
        queue, quantity = self.model, metric.quantity
        if quantity == "throughput" and vary in ("arrival_rate", "load"):
            yield from self._ceiling()
        elif quantity == "throughput":
            yield Ideal(queue._rate, "the arrival rate")
        if queue.speed is not None or (metric.figure == "std" and queue.discipline != "fifo"):
            return
        if quantity == "response" and vary != "service_rate" and queue.patience is None:
            yield from base.service_ideal(queue.service, metric)
        if queue.patience is not None or queue._facility.roster is not None:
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

    def _ceiling(self) -> Iterator[Ideal]:
        """The most throughput at any arrival rate."""
        queue, facility = self.model, self.model._facility
        # Servers that pick the short jobs, while the long ones give up, complete more of them.
        is_choosy = queue.patience is not None and queue.discipline in ("shortest-first", "srpt")
        if not is_choosy and facility.roster is None and facility.servers < math.inf:
            work = base.most_work_rate(facility) if self.leaks else facility.full_rate
            yield Ideal(work / queue.service._mean, "the most that the servers can do")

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
