"""Changing a `Network`."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, Self

from ..._errors import ModelError
from ..._models.network import Network
from ..._models.places import split_place
from ..._results.metrics import Metric
from ..search import Span
from . import base
from .base import Ideal


class NetworkSubject(base.ModelSubject[Network]):
    def variables(self) -> list[str]:
        whole = ["arrival_rate", "load"] if self.model.users is None else ["users"]
        own = ("servers", "service_rate")
        return [*whole, *(f"{place}.{name}" for place in self.model._places for name in own)]

    def pools(self) -> dict[str, int]:
        is_open = self.model.users is None
        return {
            name: station._facility.servers_for(self._work(name)) if is_open else 1
            for name, station in self.model.stations.items()
            if station._facility.servers < math.inf
        }

    def _work(self, name: object) -> float:
        return self.model._rate * float(self.model._demands[self.model._names.index(name)])

    def changed(self, values: Mapping[str, Any]) -> Self:
        stations, changes = dict(self.model.stations), dict[str, Any]()
        for vary, value in values.items():
            place, quantity = split_place(vary)
            if place is None and self.model.arrivals is not None:
                changes["arrivals"] = base.at_rate(
                    self.model.arrivals, base.rate_among(values, vary) or 1
                )
            elif place is None:
                changes["users"] = value
            else:
                station = stations[str(place.key)]
                if quantity == "service_rate":
                    rate = base.rate_among(values, vary) or 1
                    quantity, value = (
                        "service",
                        station.service._scaled(1 / (station.service._mean * rate)),
                    )
                stations[str(place.key)] = station._replace(**{quantity: value})
        return type(self)(self.model._replace(stations=stations, **changes))

    def count_span(self, vary: str) -> Span:
        model, place = self.model, split_place(vary)[0]
        if place is not None:
            return base.server_span(self._work(place.key))
        knee = min((model._think_time + model._demands.sum()) * model._bottleneck[1], 1e4)
        return Span(1, math.ceil(knee), 10**6, math.ceil(math.sqrt(knee)))

    def full_rate(self, vary: str) -> float:
        model, place = self.model, split_place(vary)[0]
        if place is not None:
            station = model.stations[str(place.key)]
            return (
                self._work(place.key)
                / station.service._mean
                / base.full_work_rate(station._facility)
            )
        if model._bottleneck[1] == math.inf:
            raise ModelError(f"{vary} bounds nothing here: every station has unlimited servers")
        return model._bottleneck[1]

    def may_turn(self, vary: str) -> bool:
        place = split_place(vary)[0]
        return place is not None and self.model.stations[str(place.key)].speed is not None

    def ideals(self, vary: str, metric: Metric) -> Iterator[Ideal]:
        has_speeds = any(station.speed for station in self.model.stations.values())
        is_mean = (metric.quantity, metric.figure) == ("response", "mean")
        if is_mean and not has_speeds and base.quantity_of(vary) != "service_rate":
            yield Ideal(
                float(self.model._demands.sum()), "even if nobody waits, the work of a trip"
            )
