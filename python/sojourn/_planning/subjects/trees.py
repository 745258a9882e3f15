"""Changing the replay of a trace whose requests are trees of calls, service by service."""

import math
import warnings
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from ..._errors import AccuracyWarning, ModelError
from ..._laws import checks
from ..._logs.replay.pools import is_by_service
from ..._logs.replay.tree_doubts import waits_counted_twice
from ..._logs.trace import Trace
from ..._logs.trees.work import Work
from ..._models.calls.client import Client
from ..._models.facility import Facility
from ..._models.parts import PART_ARGUMENTS, with_parts
from ..._models.places import Place, split_place
from ..._models.station_arguments import ARGUMENTS
from ..._results.result import Result
from ..._types import lazy
from ..quantities import (
    OF_A_CLIENT,
    OF_ARRIVALS,
    WORKERS,
    names_of_pools,
    prefix_of,
    prefixed,
    quantity_of,
    without_prefix,
)
from ..search import Span
from . import spans
from .clients import notes_on_client
from .features import CURED_BY_SERVERS, features_of
from .ideals import has_room
from .ladders import Ladder, batching_ladder, client_ladder, ladder_of
from .replay import SECONDS_PER_VISIT, ReplaySubject, checked_argument, facility_of
from .shares import Share, is_shared_out, shares_at, shares_of_pools
from .stations import notes_on_station, places_for, raised_capacity_note, servers_with

# A visit in a tree takes so many times as long to replay as a request of a plain log.
_SLOWER = 5


class TreesSubject(ReplaySubject):
    """Its `station` maps each argument to its values by service, but for a client of the whole.

    No figure is assumed to move one way: more workers in front send more calls on at once.
    """

    @staticmethod
    def checked(trace: Trace, name: str, value: Any) -> Any:
        assert trace._trees is not None
        visits = trace._trees.visits
        if name == "client" and not isinstance(value, Mapping):
            return checked_argument(name, value)
        values = value if is_by_service(name, value) else dict.fromkeys(visits.services, value)
        for service in values:
            visits.index_of(service, name)
        return {
            key: each if each is None else checked_argument(name, each)
            for key, each in values.items()
        }

    @property
    def _work(self) -> Work:
        assert self.trace._trees is not None
        return self.trace._trees

    @property
    def _services(self) -> Sequence[str]:
        return self._work.visits.services

    @property
    def logged_rate(self) -> float:
        """A sample stands for all requests, as it does in its replay."""
        return super().logged_rate / self._work.visits.sampled_share

    def _services_of(self, vary: str) -> Sequence[str]:
        """The services whose arguments a name sets. Without a prefix, these are all of them."""
        if vary in (*OF_ARRIVALS, *OF_A_CLIENT):
            return []
        place, _ = split_place(f"{prefix_of(vary)}.")
        return self._services if place is None else [str(place.key)]

    @property
    def _by_service(self) -> dict[str, Mapping[str, Any]]:
        return {name: each for name, each in self.station.items() if isinstance(each, Mapping)}

    def _client(self, vary: str) -> Client:
        """The client that a name sets. Where there is none, one that does nothing stands in."""
        services = self._services_of(vary)
        client = (self._arguments(services[0]) if services else self.station).get("client")
        return client if isinstance(client, Client) else Client()

    def _arguments(self, service: str) -> dict[str, Any]:
        observed = {
            "servers": self._work.servers[service],
            "replicas": self._work.replicas[service],
        }
        given = {
            name: values[service] for name, values in self._by_service.items() if service in values
        }
        if given.get("pools") is not None:
            del observed["servers"]
        return observed | given

    @lazy
    def _facilities(self) -> dict[str, Facility]:
        return {service: facility_of(self._arguments(service)) for service in self._services}

    def _offered(self, service: str) -> float:
        """The workers that a service kept busy in the trace, at this traffic."""
        busy = self.trace._once(_busy_seconds)[service] / self._work.visits.sampled_share
        return busy / self.horizon if self.horizon else 0.0

    # The names that can vary.

    def variables(self) -> list[str]:
        named = (
            prefixed(Place("stations", service), each)
            for service, facility in self._facilities.items()
            for each in (*ARGUMENTS, *PART_ARGUMENTS, *names_of_pools(facility.pools))
        )
        return [*ARGUMENTS, *OF_ARRIVALS, *OF_A_CLIENT, *named]

    def facilities(self, vary: str) -> list[Facility]:
        services = () if quantity_of(vary) in OF_A_CLIENT else self._services_of(vary)
        return [self._facilities[service] for service in services]

    def require_variable(self, name: object, *, to_size: bool = False) -> None:
        if isinstance(name, str) and quantity_of(name) == "service_rate":
            raise ModelError(
                f"{name} cannot vary in a trace of calls; vary "
                f"{name.removesuffix('service_rate')}pace, the factor by which work gets faster"
            )
        super().require_variable(name, to_size=to_size)

    def require_together(self, names: Iterable[str]) -> None:
        names = list(names)
        super().require_together(names)
        are_of_calls = {
            name not in OF_A_CLIENT for name in names if quantity_of(name) in OF_A_CLIENT
        }
        if self.has_client:
            are_of_calls.add("client" in self._by_service)
        if len(are_of_calls) > 1:
            raise ModelError(
                "a replay has one client for whole requests, or clients by service, and not both. "
                "Name a service for each, as in stations[NAME].client.timeout"
            )

    def settings(self, name: str, grid: Sequence[str]) -> set[str]:
        owners = [str(Place("stations", service)) for service in self._services_of(name)] or [""]
        settings = super().settings(name, grid)
        return {prefixed(owner, each) for owner in owners for each in settings}

    def _doubts(self, vary: str) -> list[str]:
        """Warns where a pool is put on waits that count as work, and returns the sentences."""
        pools = [name for name, each in self._facilities.items() if each.servers < math.inf]
        # Plain "servers" sizes only the pools, if there are any.
        if quantity_of(vary) == "servers" and not (vary == "servers" and pools):
            pools += [name for name in self._services_of(vary) if name not in pools]
        traffic = math.inf if vary in OF_ARRIVALS else self.traffic
        doubts = list(waits_counted_twice(self._work, pools, traffic))
        for doubt in doubts:
            warnings.warn(doubt, AccuracyWarning, stacklevel=4)
        return doubts

    def notes_on(self, vary: str) -> list[str]:
        notes = [*self._doubts(vary), *self.caveats]
        notes += notes_on_client(self._client(vary), quantity_of(vary))
        for service in self._services_of(vary):
            notes += notes_on_station(self._facilities[service], vary, service)
        return notes

    @property
    def costs(self) -> tuple[str, ...]:
        changing = (name for name, each in self._facilities.items() if not each.fixed_replicas)
        return tuple(f"{Place('stations', name)}.running.mean" for name in changing)

    # Changed copies.

    def changed(self, values: Mapping[str, Any]) -> Self:
        by_service: dict[str, dict[str, Any]] = defaultdict(dict)
        for name, value in values.items():
            for service in self._services_of(name):
                by_service[service][without_prefix(name)] = value
        station = defaultdict(dict, {name: dict(each) for name, each in self._by_service.items()})
        for service, own in by_service.items():
            for name, value in with_parts(own, self._arguments(service)).items():
                station[name][service] = value
        of_the_whole = with_parts({n: values[n] for n in values if n in OF_A_CLIENT}, self.station)
        return replace(
            self,
            station={**self.station, **station, **of_the_whole},
            traffic=self.traffic_for(values),
        )

    def sized(self, values: Mapping[str, float]) -> tuple[Self, list[str]]:
        capacities, notes = {}, []
        counts = {vary: count for vary, count in values.items() if vary.endswith("servers")}
        for service, facility in self._facilities.items():
            own = {
                without_prefix(v): n for v, n in counts.items() if service in self._services_of(v)
            }
            capacity, servers = facility.capacity, servers_with(facility, own)
            if capacity is not None and capacity < servers:
                capacities[f"{Place('stations', service)}.capacity"] = places_for(servers)
                notes.append(raised_capacity_note(capacity, servers, service))
        return self.with_values({**values, **capacities}), notes

    # Where to search.

    def seconds(self) -> float | None:
        return len(self._work.visits) * _SLOWER * SECONDS_PER_VISIT

    def count_span(self, vary: str) -> Span:
        return spans.common_span(
            spans.count_span(vary, self._facilities[service], self._offered(service))
            for service in self._services_of(vary)
        )

    def ladder(self, vary: str) -> Ladder:
        if quantity_of(vary).startswith(("client.", "batching.")):
            trip = checks.positive("the mean response", float(self._work.visits.responses.mean()))
            if quantity_of(vary) in OF_A_CLIENT:
                return client_ladder(quantity_of(vary), self._client(vary), trip)
            return batching_ladder(quantity_of(vary), self.facilities(vary)[0], trip, math.inf)
        service = self._services_of(vary)[0]
        facility, work = self._facilities[service], self._offered(service)
        return ladder_of(quantity_of(vary), facility, work, self.horizon)

    def full_rate(self, vary: str) -> float:
        """The held times of the trace stand in for those of a replay, so this is only a scale."""
        services = self._services_of(vary) or self._services
        pools = [each for each in services if self._facilities[each].servers < math.inf]
        if vary not in OF_ARRIVALS:
            return self._highest_load(pools, pace=1.0) or 1.0
        load = self._highest_load(pools or services)
        traffic = self.traffic / checks.positive("the load of the trace", load)
        return traffic if vary == "traffic" else traffic * self.logged_rate

    def _highest_load(self, services: Iterable[str], **changes: Any) -> float:
        facilities = {name: self._facilities[name]._replace(**changes) for name in services}
        loads = (self._offered(name) / spans.full_work_rate(f) for name, f in facilities.items())
        return max(loads, default=0.0)

    def shares(self, vary: str) -> dict[str, Share]:
        """The services that are pools; or for "servers" all of them, if none is known to be one."""
        if vary.endswith(".pools.servers") and vary.removesuffix(".servers") in self.variables():
            (service,) = self._services_of(vary)
            facility = self._facilities[service]
            return shares_of_pools(prefix_of(vary), facility, self._offered(service))
        if vary not in (*WORKERS, "pools.servers"):
            return {}
        pools = {name: f for name, f in self._facilities.items() if is_shared_out(f, vary)}
        if not pools and vary == "replicas":
            raise ModelError(
                "replicas cannot be sized, since no service has a number of servers and a fixed "
                'number of like replicas. Give those of one replica, as servers={"NAME": 4}'
            )
        if not pools and vary == "servers":
            pools = self._facilities
        shares: dict[str, Share] = {}
        for service, facility in pools.items():
            shares |= shares_at(service, facility, vary, 0.0, self._offered(service))
        return shares

    def is_ample(self, result: Result, vary: str, value: float, rare: float) -> bool:
        return all(
            has_room(result.stations[name], self._facilities[name], quantity_of(vary), value, rare)
            for name in self._services_of(vary)
        )

    @property
    def has_calls(self) -> bool:
        return True

    @property
    def is_best_unlimited(self) -> bool:
        is_plain = all(features_of(each) <= CURED_BY_SERVERS for each in self._facilities.values())
        return is_plain and not self.has_client

    @property
    def leaks(self) -> bool:
        return any(each.turns_away or each.patience for each in self._facilities.values())


def _busy_seconds(trace: Trace) -> dict[str, float]:
    """The time for which each service's workers were in use, with that held for calls."""
    assert trace._trees is not None
    visits = trace._trees.visits
    in_use = np.maximum(visits.ended - visits.started, trace._trees.own)
    totals = np.bincount(visits.service, in_use, len(visits.services))
    return dict(zip(visits.services, totals.tolist(), strict=True))
