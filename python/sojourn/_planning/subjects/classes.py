"""Changing a `MultiClass`. A rate without a prefix is that of all classes, which keep their mix."""

from collections.abc import Mapping
from typing import Any, Self

from ..._errors import ModelError
from ..._models.classes import MultiClass
from ..._models.facility import Stream
from ..._models.places import split_place
from ..search import Span
from . import base


class ClassesSubject(base.ModelSubject[MultiClass]):
    def variables(self) -> list[str]:
        rates = ("arrival_rate", "service_rate")
        return [
            *base.VARIABLES,
            *(f"{place}.{name}" for place in self.model._places for name in rates),
        ]

    def _streams(self, vary: str) -> list[Stream]:
        place = split_place(vary)[0]
        own = [s for s in self.model._streams if s.rate and (place is None or s.name == place.key)]
        if not own:
            raise ModelError(f"{vary} cannot vary, since nobody ever arrives there")
        return own

    def changed(self, values: Mapping[str, Any]) -> Self:
        classes = dict(self.model.classes)
        for vary in values:
            streams, quantity = self._streams(vary), base.quantity_of(vary)
            rate, work = sum(each.rate for each in streams), sum(each.work for each in streams)
            for stream in streams if quantity in ("arrival_rate", "service_rate") else ():
                name, value = str(stream.name), base.rate_among(values, vary) or 1.0
                if quantity == "arrival_rate":
                    change: Any = {
                        "arrivals": base.at_rate(stream.arrivals, value * stream.rate / rate)
                    }
                else:
                    change = {"service": stream.service._scaled(rate / work / value)}
                classes[name] = classes[name]._replace(**change)
        return type(self)(self.model._replace(classes=classes, **base.counts_among(values)))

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

    @property
    def leaks(self) -> bool:
        return self.model.capacity is not None or any(s.patience for s in self.model._streams)

    def may_turn(self, vary: str) -> bool:
        return vary == "capacity"
