"""A fork whose branches are single stations, with any quorum, cancellation and delays.

A job may escape a branch that is held up, so no moment of the whole is declared infinite. Intervals
are given only where those of every branch would be.
"""

import math

from ..._laws.arrivals import dispersion, is_poisson
from ..._laws.atoms import Deterministic
from ..._methods.scope import Scope
from ..._models.fork_join import ForkJoin
from ..._models.places import Place
from ..run_length import Need, Visits, to_see_gaps, to_see_services, visible_scv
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

_UNKNOWN_LOAD = 0.9
"""Stands for a load that cancellation or delays bring below 1, by how much no formula tells."""


class QuorumAdapter(EventAdapter):
    scope = Scope(ForkJoin, *EVERY_STATION, "station", "shared", "wait_for", "cancel", "delays")
    model: ForkJoin

    def __init__(self, model: ForkJoin, place: Place | None = None) -> None:
        super().__init__(model, place)
        self.nodes = model._stations
        self.rate, self.arrivals = model._rate, [model.arrivals]
        self.services = [node.service for node in self.nodes]
        self.other_times = [
            Deterministic(value=delay) for delay in set(model.delays or ()) if delay
        ]
        self.place_bits = bits_for(len(self.nodes))
        self.may_drift = any(self.rate * node.demand >= 1 for node in self.nodes)
        self.has_utilization = True
        self.servers = sum(node.facility.servers for node in self.nodes)
        if place is not None:
            self.facility = self.nodes[place.key if isinstance(place.key, int) else -1].facility
            self.servers, self.bits = self.facility.servers, self.place_bits

    def system(self, unit: Unit, tiny_stays: bool) -> Fields:
        fork = self.model
        prefixes = [*(f"branches[{number}]." for number in range(len(fork.branches))), "shared."]
        demands = [
            demand_fields(unit, n, node.service, prefixes[n]) for n, node in enumerate(self.nodes)
        ]
        delays = [
            unit.law(Deterministic(value=each))["value"]
            for each in fork.delays or [0] * len(fork.branches)
        ]
        route = {"kind": "fork", "delays": delays, "wait_for": fork.wait_for, "cancel": fork.cancel}
        return self.layout(unit, [node.facility for node in self.nodes], demands, route)

    @property
    def effort(self) -> float:
        return drawing_effort(self.model.arrivals) + VISIT_EFFORT * sum(
            n.visits for n in self.nodes
        )

    @property
    def memory(self) -> float:
        longest = max(
            law._mean for law in (*self.services, *self.other_times) if law._mean < math.inf
        )
        return max(super().memory, self.rate * longest)

    def _tails(self) -> dict[str, Tail]:
        fork = self.model
        each = [
            station_tails(
                node.facility,
                [node.service],
                [],
                self.rate * node.visits * node.service._mean,
                leaks=False,
            )
            for node in self.nodes
        ]
        estimable = min(tails["response"].estimable for tails in each)
        is_whole_join = fork.wait_for == len(fork.branches)
        own = (
            each
            if self.place is None
            else [each[self.place.key if isinstance(self.place.key, int) else -1]]
        )
        is_certain = is_whole_join or (
            self.place is not None and not fork.cancel and not fork.delays
        )
        return {
            name: Tail(min(t[name].finite for t in own) if is_certain else math.inf, estimable)
            for name in own[0]
        }

    def _relaxation(self) -> float:
        gaps, spans = dispersion(self.model.arrivals, visible_scv), [self.memory]
        for node in self.nodes:
            load = self.rate * node.demand
            load = min(load, _UNKNOWN_LOAD) if self.model.cancel or self.model.delays else load
            spans.append((gaps + load * visible_scv(node.service)) / (1 - load) ** 2)
        return max(spans)

    def to_see_tails(self, name: str, order: int) -> Need:
        visits, arrivals = [Visits(n.service, n.visits) for n in self.nodes], self.model.arrivals
        spare = len(self.model.branches) - self.model.wait_for + 1 if self.place is None else 1
        need = to_see_services(
            visits, self.rate, name, order, poisson=is_poisson(arrivals), spare=spare
        )
        return max(need, to_see_gaps(arrivals)) if name in ("in_system", "in_queue") else need

    def _rules_out(self, quantity: str) -> bool:
        if self.place is not None and quantity in ("wait", "prob_wait", "in_queue"):
            return self.facility.takes_all
        if quantity == "prob_abandon":
            return self.place is None or not self.model.cancel
        return quantity == "prob_loss" or (quantity == "utilization" and self.servers == math.inf)
