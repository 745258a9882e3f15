"""Changing a `MultiClass`. A rate without a prefix is that of all classes, which keep their mix."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

from ..._errors import ModelError
from ..._laws import checks
from ..._laws.arrivals import Arrivals
from ..._models.classes import MultiClass
from ..._models.facility import Facility, Stream
from ..._models.places import split_place
from ..._results.metrics import Metric
from ..search import Span
from ..targets import Shape
from . import base

_RATES = ("arrival_rate", "service_rate")
_OF_THE_LINE = ("wait", "prob_wait", "prob_abandon", "service_level")


class ClassesSubject(base.ModelSubject[MultiClass]):
    def variables(self) -> list[str]:
        return [
            *base.VARIABLES,
            *(f"{place}.{name}" for place in self.model._places for name in _RATES),
        ]

    def _streams(self, vary: str) -> list[Stream]:
        place = split_place(vary)[0]
        own = [s for s in self.model._streams if s.rate and (place is None or s.name == place.key)]
        if not own:
            raise ModelError(f"{vary} cannot vary, since nobody ever arrives there")
        return own

    def settings(self, name: str, beside: Sequence[str]) -> set[str]:
        quantity = "arrival_rate" if name == "load" else name
        if quantity not in _RATES:
            return {name}
        return {f"{place}.{quantity}" for place in self.model._places}

    def facilities(self, vary: str) -> dict[str, Facility]:
        return {"the queue": self.model._facility} if vary == "servers" else {}

    @property
    def sources(self) -> list[Arrivals]:
        return [stream.arrivals for stream in self.model._streams]

    def changed(self, values: Mapping[str, Any]) -> Self:
        subject = self
        # The service rate of all classes is that of their mix, which the arrival rates set first.
        for quantity in _RATES:
            for vary in values:
                if base.quantity_of(vary) == quantity:
                    subject = subject._with_rate(vary, checks.positive(vary, values[vary]))
        counts = base.counts_among(values)
        return type(self)(subject.model._replace(**counts)) if counts else subject

    def _with_rate(self, vary: str, value: float) -> Self:
        classes, streams = dict(self.model.classes), self._streams(vary)
        rate, work = sum(each.rate for each in streams), sum(each.work for each in streams)
        for stream in streams:
            name = str(stream.name)
            if base.quantity_of(vary) == "arrival_rate":
                arrivals = base.at_rate(stream.arrivals, value * stream.rate / rate)
                classes[name] = classes[name]._replace(arrivals=arrivals)
            else:
                service = stream.service._scaled(rate / work / value)
                classes[name] = classes[name]._replace(service=service)
        return type(self)(self.model._replace(classes=classes))

    def sized(self, vary: str, value: float) -> tuple[Self, list[str]]:
        values, notes = base.with_places(vary, value, self.model.capacity)
        return self.with_values(values), notes

    def count_span(self, vary: str) -> Span:
        if vary == "capacity":
            return base.capacity_span(self.model._facility)
        return base.server_span(sum(stream.work for stream in self.model._streams))

    def full_rate(self, vary: str) -> float:
        streams = self._streams(vary)
        rate, work = sum(each.rate for each in streams), sum(each.work for each in streams)
        full = base.full_work_rate(self.model._facility)
        if base.quantity_of(vary) == "service_rate":
            return rate / full
        return base.full_arrival_rate(work / rate / full)

    def shape(self, vary: str, metric: Metric) -> Shape:
        """Classes take places and servers from each other, and the whole follows their mix."""
        model, quantity = self.model, metric.quantity
        if self._has("speed", "setup", "vacation"):
            return Shape.ANY
        is_of_one_class = split_place(vary)[0] is not None
        is_in_order = model.discipline in ("fifo", "priority")
        are_patient = not any(stream.patience for stream in model._streams)
        if vary == "capacity" or (quantity == "prob_loss" and not is_of_one_class):
            is_steady = quantity == "prob_loss" and are_patient
        elif quantity in ("utilization", "throughput"):
            # An overloaded class gets what the others leave, and its jobs may be the short ones.
            is_steady = metric.name == "utilization" and not (is_of_one_class and self.leaks)
        elif model.capacity is not None:
            is_steady = (
                vary == "servers" and is_in_order and are_patient and quantity in _OF_THE_LINE
            )
        elif is_of_one_class:
            changes_order = model.discipline in ("shortest-first", "srpt")
            is_steady = metric.place is not None and not (self.leaks or changes_order)
        else:
            is_steady = not self.leaks or (is_in_order and quantity in _OF_THE_LINE)
        return Shape.MONOTONE if is_steady else Shape.ANY
