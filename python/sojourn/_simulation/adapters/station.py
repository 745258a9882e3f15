"""One station under any order of service and any policy, with one class of customers or several."""

import math
from typing import Any

import numpy as np

from ..._laws.arrivals import dispersion, is_poisson
from ..._laws.mixture import Mixture
from ..._methods.classes.figures import (
    EVERY_ORDER,
    OneStation,
    of_all,
    overload_notes,
    overloaded_figures,
    saturating,
    served_streams,
)
from ..._methods.scope import AnyOf, Scope
from ..._models.classes import MultiClass
from ..._models.places import Place
from ..._models.queue import Queue
from ..run_length import Need, Visits, relaxation, to_see_gaps, to_see_services, visible_scv
from ..samplers import Fields, Unit
from ..tails import Tail
from .base import bits_for, drawing_effort
from .events import (
    EVERY_STATION,
    VISIT_EFFORT,
    EventAdapter,
    demand_fields,
    station_tails,
)

_HANDLES = (*EVERY_STATION, *EVERY_ORDER, "capacity", "patience", "setup", "vacation", "retrial")


class StationAdapter(EventAdapter):
    scope = AnyOf(Scope(Queue, *_HANDLES), Scope(MultiClass, *_HANDLES))
    model: OneStation

    def __init__(
        self, model: OneStation, place: Place | None = None, everyone: bool = False
    ) -> None:
        """Classes without a steady state are left out, unless `everyone` is wanted."""
        super().__init__(model, place)
        self.streams = model._streams if everyone else served_streams(model)
        self.facility, takers = model._facility, [] if everyone else saturating(model)
        if takers and self.facility.discipline == "priority":
            # A server that finds none of the others takes one from the endless line.
            rates = np.array([stream.rate for stream in takers])
            laws = Mixture(probs=rates / rates.sum(), laws=[stream.service for stream in takers])
            self.facility = self.facility._replace(
                vacation=laws if len(takers) > 1 else laws.laws[0]
            )
        self.own = [each for each in self.streams if place is None or each.name == place.key]
        self.rate = sum(stream.rate for stream in self.streams)
        self.arrivals = [stream.arrivals for stream in self.streams]
        self.services = [stream.service for stream in self.streams]
        self._rests = [law for law in (self.facility.setup, self.facility.vacation) if law]
        waits = (self.facility.retrial, *(stream.patience for stream in self.streams))
        self.other_times = [*self._rests, *filter(None, waits)]
        self.servers, self.retrial = self.facility.servers, self.facility.retrial
        self.place_bits = bits_for(len(self.streams))
        self.bits = 8 if place is None else self.place_bits
        self._work = sum(stream.work for stream in self.streams)
        self._leaks = model.capacity is not None or any(each.patience for each in self.streams)
        self.may_drift = (
            model.capacity is None
            and self._work >= self.facility.full_rate
            and not all(each.patience for each in self.streams)
        )

    def system(self, unit: Unit, tiny_stays: bool) -> Fields:
        demands = [
            demand_fields(unit, 0, s.service, s.name and f"classes[{s.name}].", s.patience, s.level)
            for s in self.streams
        ]
        return self.layout(unit, [self.facility], demands, {"kind": "classes"})

    @property
    def effort(self) -> float:
        facility, load = self.facility, min(self._work / self.facility.full_rate, 0.99)
        events = 1.0
        if facility.vacation:
            events += facility.servers * (1 - load) / (self.rate * facility.vacation._mean)
        if facility.retrial:
            wait = self._work / self.rate * load / (facility.servers * (1 - load))
            events += (wait + sum(law._mean for law in self._rests)) / facility.retrial._mean
        return max(map(drawing_effort, self.arrivals)) + VISIT_EFFORT * events

    @property
    def memory(self) -> float:
        stays = (law._mean for law in (*self.services, *self._rests))
        return max(super().memory, self.rate * max(stays))

    @property
    def targets(self) -> list[str]:
        times = ["response.mean", *["wait.mean"] * (not self._rules_out("wait"))]
        prefixes = [f"classes[{each.name}]." if each.name else "" for each in self.streams]
        return [prefix + name for prefix in prefixes for name in times]

    def _tails(self) -> dict[str, Tail]:
        last = max((each.level for each in self.own), default=0)
        is_shielded = self.facility.discipline == "preemptive"
        others = [s.service for s in self.streams if s.level <= last or not is_shielded]
        own = [stream.service for stream in self.own]
        return station_tails(self.facility, own, others, self._work, leaks=self._leaks)

    def _relaxation(self) -> float:
        facility, mean = self.facility, self._work / self.rate
        second = sum(
            s.rate * s.service._mean**2 * (1 + visible_scv(s.service)) for s in self.streams
        )
        spread = second / self.rate / mean**2 - 1
        resting = self.rate * sum(law._mean * (1 + visible_scv(law)) for law in self._rests)
        if facility.servers == math.inf:
            return self._work * (1 + spread) + resting
        load = self._work / facility.full_rate
        variance = max(dispersion(each, visible_scv) for each in self.arrivals) + load * spread
        room = math.inf if facility.capacity is None else facility.capacity - facility.servers
        patience = self.streams[-1].patience
        if self.may_drift and patience is None:
            load = sum(s.work for s in self.streams if s.patience is None) / facility.full_rate
        if facility.retrial:
            resting += self.rate * facility.retrial._mean / min(facility.servers * (1 - load), 1)
        return relaxation(load, variance, room, self.rate, patience) + resting / max(1 - load, 0.05)

    def to_see_tails(self, name: str, order: int) -> Need:
        facility = self.facility
        visits = [Visits(each.service, each.rate / self.rate) for each in self.streams]
        visits += [Visits(law) for law in self._rests]
        reach = (
            math.inf if facility.capacity is None else max(facility.capacity - facility.servers, 1)
        )
        need = to_see_services(
            visits,
            self.rate,
            name,
            order,
            poisson=all(map(is_poisson, self.arrivals)),
            spare=max(min(facility.servers, 1e9) - math.floor(self._work), 1),
            reach=1 if facility.takes_all else reach,
        )
        is_average = name in ("in_system", "in_queue")
        return max(need, *map(to_see_gaps, self.arrivals)) if is_average else need

    def _rules_out(self, quantity: str) -> bool:
        facility = self.facility
        never_waits = facility.takes_all or (
            facility.capacity == facility.servers and not self._rests
        )
        return {
            "prob_loss": facility.capacity is None,
            "prob_abandon": never_waits or not any(each.patience for each in self.own),
            "utilization": facility.servers == math.inf,
            "service_level": never_waits and facility.capacity is None,
        }.get(quantity, never_waits and quantity in ("wait", "prob_wait", "in_queue"))

    @property
    def notes(self) -> list[str]:
        return overload_notes(self.model) if isinstance(self.model, MultiClass) else []

    def unsimulated(self, simulated: Any) -> dict[Place | None, dict[str, Any]]:
        model = self.model
        if not (isinstance(model, MultiClass) and model._overloaded):
            return {}
        found = {each.name: simulated(Place("classes", each.name)) for each in self.streams}
        spare = max(1 - sum(figures["utilization"] for figures in found.values()), 0.0)
        endless = dict(overloaded_figures(model, spare))
        places: dict[Place | None, dict[str, Any]] = {
            Place("classes", k): v for k, v in endless.items()
        }
        return places | {None: of_all(model, found | endless)}
