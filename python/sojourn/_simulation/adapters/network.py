"""A network of stations, open or closed. Any station can hold up any other."""

import math

import numpy as np

from ..._laws.arrivals import dispersion, is_poisson
from ..._methods.network.decision import bottleneck_details, bottleneck_notes
from ..._methods.scope import Scope
from ..._models.network import Network
from ..._models.places import Place
from ..run_length import Need, Visits, relaxation, to_see_gaps, to_see_services, visible_scv
from ..samplers import Fields, Unit
from ..tails import Tail, index
from .base import bits_for, drawing_effort
from .events import (
    EVERY_STATION,
    VISIT_EFFORT,
    EventAdapter,
    demand_fields,
    station_tails,
)


class NetworkAdapter(EventAdapter):
    scope = Scope(Network, *EVERY_STATION, "station", "users", "think")
    model: Network

    def __init__(self, model: Network, place: Place | None = None) -> None:
        super().__init__(model, place)
        self.stations = [model.stations[name] for name in model._names]
        self.rate, self.arrivals = model._rate, [] if model.arrivals is None else [model.arrivals]
        self.services = [station.service for station in self.stations]
        self.other_times = [] if model.think is None else [model.think]
        self.place_bits = bits_for(len(self.stations))
        if place is not None:
            self.facility = model.stations[str(place.key)]._facility
            self.servers, self.bits = self.facility.servers, self.place_bits

    def system(self, unit: Unit, tiny_stays: bool) -> Fields:
        model = self.model
        demands = [
            demand_fields(unit, number, model.stations[name].service, f"stations[{name}].")
            for number, name in enumerate(model._names)
        ]
        onward = np.column_stack([model._routes, model._exits]).tolist()
        route = {"kind": "network", "entry": model._entry.tolist(), "onward": onward}
        think = unit.optional(model.think) or {"kind": "constant", "value": 0.0}
        closed = {} if model.users is None else {"users": model.users, "think": think}
        return self.layout(
            unit, [each._facility for each in self.stations], demands, route, **closed
        )

    @property
    def effort(self) -> float:
        visits = float(self.model._visits.sum())
        return sum(map(drawing_effort, self.arrivals)) + VISIT_EFFORT * visits

    @property
    def memory(self) -> float:
        return max(super().memory, self.model.users or self.rate * float(self.model._demands.sum()))

    def _tails(self) -> dict[str, Tail]:
        model, is_closed = self.model, self.model.users is not None
        each = {
            name: station_tails(
                station._facility, [station.service], [], self.rate * demand, leaks=is_closed
            )
            for name, station, demand in zip(
                model._names, self.stations, model._demands, strict=True
            )
        }
        estimable = min(tails["response"].estimable for tails in each.values())
        estimable = min(estimable, math.inf if index(model.think) > 2 else 0)
        own = list(each.values()) if self.place is None else [each[str(self.place.key)]]
        return {name: Tail(min(tails[name].finite for tails in own), estimable) for name in own[0]}

    def _relaxation(self) -> float:
        model = self.model
        gaps = max((dispersion(each, visible_scv) for each in self.arrivals), default=1.0)
        rate = (
            self.rate
            if model.users is None
            else model.users / (model._think_time + model._demands.sum())
        )
        spans = [self.memory]
        for station, visits, demand in zip(
            self.stations, model._visits, model._demands, strict=True
        ):
            load, spread = rate * demand / station._facility.full_rate, visible_scv(station.service)
            variance = gaps + min(load, 1) * (spread + (visits != 1)) / min(visits, 1)
            spans.append(relaxation(load, variance, model.users or math.inf, self.rate, None))
        # Users who think send less as more of them wait.
        return (
            max(spans)
            if model.think is None
            else min(max(spans), 20 * self.memory * (1 + max(map(visible_scv, self.services))))
        )

    def to_see_tails(self, name: str, order: int) -> Need:
        visits = map(Visits, self.services, self.model._visits.tolist())
        poisson, reach = all(map(is_poisson, self.arrivals)), self.model.users or math.inf
        need = to_see_services(visits, self.rate, name, order, poisson=poisson, reach=reach)
        is_average = name in ("in_system", "in_queue")
        return max([need, *map(to_see_gaps, self.arrivals)]) if is_average else need

    def _rules_out(self, quantity: str) -> bool:
        if self.place is not None and quantity in (
            "wait",
            "prob_wait",
            "in_queue",
            "service_level",
        ):
            return self.facility.takes_all or self.servers >= (self.model.users or math.inf)
        if quantity == "utilization":
            return self.servers == math.inf
        return quantity in ("prob_loss", "prob_abandon")

    @property
    def _is_deterministic(self) -> bool:
        chances = np.concatenate([self.model._entry, self.model._routes.ravel()])
        return super()._is_deterministic and bool(np.isin(chances, (0, 1)).all())

    @property
    def notes(self) -> list[str]:
        return bottleneck_notes(self.model)

    @property
    def details(self) -> dict[str, object]:
        return bottleneck_details(self.model)
