"""Changing a `Network`."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Self

from ..._errors import ModelError
from ..._laws.arrivals import is_poisson
from ..._models.facility import Facility
from ..._models.network import Network
from ..._models.places import split_place
from ..._results.metrics import Metric
from ..search import Span
from ..targets import Shape
from . import base
from .base import Ideal


class NetworkSubject(base.ModelSubject[Network]):
    def variables(self) -> list[str]:
        whole = ["arrival_rate", "load"] if self.model.users is None else ["users"]
        own = ("servers", "service_rate")
        return [*whole, *(f"{place}.{name}" for place in self.model._places for name in own)]

    def pools(self) -> dict[str, int]:
        must_keep_up = self.model.users is None and not self.leaks
        return {
            name: station._facility.servers_for(self._work(name)) if must_keep_up else 1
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

    def sized(self, vary: str, value: float) -> tuple[Self, list[str]]:
        place, quantity = split_place(vary)
        if place is not None and quantity == "servers":
            return self.allocated({str(place.key): value})
        return super().sized(vary, value)

    def allocated(self, servers: Mapping[str, float]) -> tuple[Self, list[str]]:
        stations, notes = dict(self.model.stations), []
        for name, count in servers.items():
            station, raised = base.with_room_for(stations[name], count, f"stations[{name}]")
            stations[name] = station._replace(servers=count)
            notes += raised
        return type(self)(self.model._replace(stations=stations)), notes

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

    def facilities(self, vary: str) -> dict[str, Facility]:
        place, quantity = split_place(vary)
        if quantity != "servers":
            return {}
        names = self.pools() if place is None else [str(place.key)]
        return {f"stations[{name}]": self.model.stations[name]._facility for name in names}

    def crowd(self) -> int:
        model = self.model
        speeds = [station.speed or (1.0,) for station in model.stations.values()]
        trip = model._think_time + model._demands.sum() / min(map(min, speeds))
        knee = min(trip * self._ceiling(model._names)[1], 1e4)
        return math.ceil(4 * knee) + sum(map(len, speeds)) + 8

    def shape(self, vary: str, metric: Metric) -> Shape:
        model, (place, quantity) = self.model, split_place(vary)
        if self._has("capacity", "patience", "setup", "vacation"):
            return Shape.ANY
        is_open = model.users is None
        if is_open and metric.quantity == "throughput" and quantity != "servers":
            return Shape.MONOTONE
        if self.has_speeds:
            slows = all(base.never_speeds_up(each._facility) for each in model.stations.values())
            is_of_trips = metric.place is None and metric.quantity != "throughput"
            is_steady = slows and quantity != "servers" and (is_open or is_of_trips)
            if not is_steady:
                return Shape.ANY
        # Relieving one station sends its work on to the others, sooner or in greater number.
        is_trip_tail = (metric.place, metric.quantity) == (
            None,
            "response",
        ) and metric.figure != "mean"
        if is_trip_tail and not is_open and quantity != "users":
            return Shape.ANY
        if metric.place is None or metric.place == place:
            return Shape.MONOTONE
        if place is None and (is_open or quantity != "servers"):
            return Shape.MONOTONE
        return Shape.ANY

    def _ceiling(self, names: Iterable[str]) -> tuple[str, float]:
        """The station among these that allows the fewest trips in unit time, and that rate."""
        model, rates = self.model, {}
        for name in names:
            facility = model.stations[name]._facility
            is_settled = model.users is None and facility.roster is None
            work = facility.full_rate if is_settled else base.most_work_rate(facility)
            rates[name] = work / float(model._demands[model._names.index(name)])
        return min(rates.items(), key=lambda pair: pair[1], default=("", math.inf))

    def ideals(self, vary: str, metric: Metric) -> Iterator[Ideal]:
        model, (place, quantity) = self.model, split_place(vary)
        if self.leaks:
            # A trip that ends early brings less work, and takes less time.
            return
        is_mean = (metric.quantity, metric.figure) == ("response", "mean")
        if is_mean and not self.has_speeds and quantity != "service_rate":
            yield Ideal(float(model._demands.sum()), "even if nobody waits, the work of a trip")
        if metric.quantity != "throughput":
            return
        if model.users is None and quantity not in ("arrival_rate", "load"):
            yield Ideal(model._rate, "the arrival rate")
        elif vary != "servers":
            unchanged = [name for name in model._names if place is None or name != place.key]
            name, rate = self._ceiling(unchanged)
            if rate < math.inf:
                yield Ideal(rate, f"the ceiling on the throughput, which stations[{name}] sets,")

    def never_ideal(self, vary: str, metric: Metric) -> bool:
        if metric.quantity == "utilization":
            return True
        if metric.place is None or self.leaks or not any(map(is_poisson, self.sources)):
            return False
        station = self.model.stations.get(str(metric.place.key))
        may_wait = station is not None and not station._facility.takes_all
        is_entered = self.model.entry.get(str(metric.place.key), 0) > 0
        is_of_line = metric.quantity in ("wait", "prob_wait") and metric.figure != "ppf"
        return may_wait and is_entered and is_of_line
