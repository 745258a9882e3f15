"""The one description that lies under every model: stations, classes, sources and flows.

`Queue`, `MultiClass`, `Network` and `ForkJoin` are four ways to write one. Stability, the names of
metrics, simulation and planning are written against the description, and never ask how it was
written.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from graphlib import TopologicalSorter
from typing import NamedTuple, TypeAlias

from .._laws.arrivals import Arrivals, arrival_rate, gap_cycle
from .._laws.atoms import Deterministic
from .._laws.law import Law
from .._types import lazy
from .calls.client import Client
from .calls.unhindered import Stay, mean_time
from .facility import SHARING, Facility, Stream
from .flow import (
    Flow,
    Fork,
    Retried,
    Visit,
    can_fail,
    least_visits,
    most_at_once,
    most_visits,
    within,
)
from .places import Place

Path: TypeAlias = tuple[str | int, ...]
"""The arguments and keys that lead from a model to a part: ("branches", 0, "parts", 1)."""


class Node(NamedTuple):
    """One station of a system."""

    facility: Facility
    name: str = ""
    """What a message calls it. The only station of a `Queue` or a `MultiClass` has no name."""
    place: Place | None = None
    """Where its visits have figures of their own, if they do."""
    path: Path = ()
    is_bare: bool = False
    """Whether it was written as a distribution alone, so that it has no arguments to change."""
    calls: Flow | None = None
    """What each visit does after its own service, and before it leaves."""

    @property
    def holds_servers(self) -> bool:
        """Whether its visits make calls, and keep their servers meanwhile."""
        return (
            self.calls is not None and self.facility.holds and self.facility.discipline != SHARING
        )

    @property
    def is_held_pool(self) -> bool:
        """Whether it has a limited number of servers, which are held for calls."""
        return self.holds_servers and self.facility.servers < math.inf


class Demand(NamedTuple):
    """What one class asks of one station."""

    service: Law
    patience: Law | None = None

    def at_pace(self, pace: float) -> "Demand":
        """This demand, with the service times that it has at this pace."""
        return self if pace == 1 else self._replace(service=self.service._scaled(1 / pace))


class Users(NamedTuple):
    """A source of requests: each user thinks, sends one, waits for it to end, and thinks again."""

    number: int
    think: Law | None = None

    @property
    def think_time(self) -> float:
        return 0.0 if self.think is None else self.think._mean


Source: TypeAlias = Arrivals | Users


class RequestClass(NamedTuple):
    source: Source
    flow: Flow
    demands: Mapping[int, Demand]
    """What the class asks of each station that its flow visits, by the station's index."""
    name: str | None = None
    """The name is None if the model has no classes."""
    level: int = 0
    """Its priority: 0 goes first, and no level is left out."""

    @property
    def place(self) -> Place | None:
        return None if self.name is None else Place("classes", self.name)

    @property
    def path(self) -> Path:
        return () if self.name is None else ("classes", self.name)


@dataclass(frozen=True, eq=False)
class System:
    stations: tuple[Node, ...]
    classes: tuple[RequestClass, ...]
    """The classes are sorted by level and name, so their listed order only sets the priorities."""
    client: Client | None = None
    """The client that sends the requests of all classes, if it does anything."""

    @property
    def is_one_queue(self) -> bool:
        """Whether the whole is one station, and so has a wait and a line of its own."""
        return not self.stations[0].name

    @property
    def is_network(self) -> bool:
        """Whether requests make trips through named stations, and never fork."""
        return not self.is_one_queue and not self.forks

    @property
    def has_classes(self) -> bool:
        """Whether the classes have names, and so figures of their own."""
        return self.classes[0].name is not None

    @lazy
    def is_plain_queue(self) -> bool:
        """Whether one class arrives from outside, and visits one station once."""
        if len(self.stations) > 1 or len(self.classes) > 1 or self.is_closed:
            return False
        return isinstance(self.classes[0].flow, Visit) or self.visits[0] == [1.0]

    @lazy
    def is_closed(self) -> bool:
        return any(isinstance(each.source, Users) for each in self.classes)

    @lazy
    def forks(self) -> tuple[Fork, ...]:
        """The forks in the flows of the classes. Calls that go out at once are not among them."""
        parts = (part for each in self.classes for part in within(each.flow))
        return tuple(part for part in parts if isinstance(part, Fork))

    @lazy
    def calls(self) -> dict[int, Flow]:
        """The calls of each station that makes any. Each caller stands before those it calls."""
        flows = {n: node.calls for n, node in enumerate(self.stations) if node.calls is not None}
        if not flows:
            return flows
        callees = {station: most_at_once(flow) for station, flow in flows.items()}
        callees_first = list(TopologicalSorter(callees).static_order())
        return {n: flows[n] for n in reversed(callees_first) if n in flows}

    @lazy
    def callees(self) -> dict[int, set[int]]:
        """The stations that the calls of each station lead to, at any depth."""
        found: dict[int, set[int]] = {n: set() for n in range(len(self.stations))}
        for station, flow in reversed(self.calls.items()):
            called = most_at_once(flow)
            found[station].update(called, *(found[callee] for callee in called))
        return found

    @lazy
    def clients(self) -> list[Client]:
        """The client of the whole, and those of the calls."""
        parts = (part for flow in self.calls.values() for part in within(flow))
        of_calls = dict.fromkeys(part for part in parts if isinstance(part, Retried))
        return [*filter(None, [self.client]), *(part.client for part in of_calls)]

    @property
    def cancels_tries(self) -> bool:
        """Whether the client of the whole removes every try after its timeout."""
        return self.deadline < math.inf

    @property
    def deadline(self) -> float:
        """The longest that any try can stay."""
        if self.client is None or self.client.timeout is None or not self.client.cancel:
            return math.inf
        return self.client.timeout

    @lazy
    def stays(self) -> dict[int, Stay]:
        """A visit to each station of a network, if nobody waits anywhere."""
        (requests,), stays = self.classes, {}
        for station, node in enumerate(self.stations):
            fastest = max(node.facility.paces) * max(node.facility.speed or (1.0,))
            stays[station] = Stay(requests.demands[station].service, 1 / fastest, 0.0)
        for station, flow in reversed(self.calls.items()):
            stays[station] = stays[station]._replace(calls=mean_time(flow, stays))
        return stays

    @lazy
    def most_present(self) -> list[float]:
        """The most requests that can be sent to each station at once, if it turned nobody away."""
        sources = [each.source for each in self.classes]
        users = sum(each.number if isinstance(each, Users) else math.inf for each in sources)
        if self.client is not None and self.client._leaves_tries_running:
            users = math.inf
        if not self.calls:
            return [users] * len(self.stations)
        routed = self._by_station(most_visits(self.classes[0].flow))
        most = [users if visits else 0 for visits in routed]
        for station, flow in self.calls.items():
            node = self.stations[station]
            places = node.facility.servers if node.holds_servers else node.facility.capacity
            # Replicas that were removed go on with their calls, so only a fixed number is a limit.
            limit = (places or math.inf) * (node.facility.fixed_replicas or math.inf)
            for callee, count in most_at_once(flow).items():
                most[callee] += min(most[station], limit) * count
        return most

    @lazy
    def visits(self) -> tuple[list[float], ...]:
        """The mean visits of one request, by class and then by station, if none fails."""
        found = (self._by_station(most_visits(each.flow)) for each in self.classes)
        return tuple(self._with_calls(own, lambda _, flow: most_visits(flow)) for own in found)

    @lazy
    def rates(self) -> tuple[float, ...]:
        """The requests of each class in unit time. For users it is a bound, as if nobody waited."""
        return tuple(map(self._rate, self.classes, self.visits))

    @lazy
    def rate(self) -> float:
        return sum(self.rates)

    @lazy
    def streams(self) -> tuple[tuple[Stream, ...], ...]:
        """The classes that visit each station, at their rates if no request fails."""
        return self._streams(self.visits, lambda station: True)

    @lazy
    def sure_streams(self) -> tuple[tuple[Stream, ...], ...]:
        """The streams of those visits that no loss or cancellation elsewhere can prevent."""
        if self.cancels_tries:
            return self._streams(tuple([0.0] * len(own) for own in self.visits), lambda _: False)
        if self.is_one_queue:
            return self.streams

        def sure_calls(station: int, flow: Flow) -> Iterable[tuple[int, float]]:
            return () if self.leaks(station) else least_visits(flow, self.may_fail)

        found = (self._by_station(least_visits(each.flow, self.may_fail)) for each in self.classes)
        visits = tuple(self._with_calls(own, sure_calls) for own in found)
        return self._streams(visits, lambda station: station not in self._failing_callers)

    @lazy
    def without_paces(self) -> "System":
        """The same system, in which a pace that all replicas share has gone into the services.

        A station of one replica has lost its balancer too.
        """
        if all(node.facility == node.facility.one_replica for node in self.stations):
            return self
        nodes, paces = [], []
        for node in self.stations:
            facility, pace = node.facility.without_common_pace()
            nodes.append(node._replace(facility=facility))
            paces.append(pace)
        classes = (
            each._replace(demands={n: own.at_pace(paces[n]) for n, own in each.demands.items()})
            for each in self.classes
        )
        return System(tuple(nodes), tuple(classes), self.client)

    @lazy
    def fixed_replicas(self) -> dict[Place | None, int | None]:
        """The replicas of each station's place, and under None those of the whole.

        The number is None where it changes.
        """
        counts = [node.facility.fixed_replicas for node in self.stations]
        found = {node.place: count for node, count in zip(self.stations, counts, strict=True)}
        return found | {None: None if None in counts else sum(filter(None, counts))}

    @property
    def replicas_change(self) -> bool:
        return self.fixed_replicas[None] is None

    @lazy
    def never_held(self) -> set[Place | None]:
        """The places whose visits leave as soon as their own service is done."""
        stations = {node.place for node in self.stations if node.calls is None}
        return stations | {each.place for each in self.classes if self.is_one_queue}

    @property
    def notes(self) -> list[str]:
        """What stands beside every answer for this system."""
        autoscalers = filter(None, (node.facility.autoscaler for node in self.stations))
        return list(dict.fromkeys(note for each in autoscalers for note in each._notes))

    def leaks(self, station: int) -> bool:
        """Whether customers can leave this station unserved."""
        demands = (each.demands.get(station) for each in self.classes)
        is_impatient = any(demand and demand.patience is not None for demand in demands)
        return is_impatient or self.stations[station].facility.capacity is not None

    def may_fail(self, station: int) -> bool:
        """Whether a visit to this station can end unserved, there or in one of its calls."""
        return self.leaks(station) or station in self._failing_callers

    @lazy
    def _failing_callers(self) -> set[int]:
        found: set[int] = set()
        for station, flow in reversed(self.calls.items()):
            if can_fail(flow, lambda callee: callee in found or self.leaks(callee)):
                found.add(station)
        return found

    def work(self, station: int) -> float:
        """The work that is offered to a station in unit time, if no request fails before it."""
        return sum(stream.work for stream in self.streams[station])

    @lazy
    def loads(self) -> tuple[float, ...]:
        """The work that is offered to each station, as a share of what it can do."""
        return tuple(self.work(n) / node.facility.full_rate for n, node in enumerate(self.stations))

    @lazy
    def has_infinite_mean(self) -> bool:
        """Whether any time of a service, of thinking, or of a server's delay has no finite mean."""
        laws = [demand.service for each in self.classes for demand in each.demands.values()]
        for node in self.stations:
            laws += node.facility.delays.values()
        users = [each.source for each in self.classes if isinstance(each.source, Users)]
        return math.inf in [law._mean for law in laws] + [each.think_time for each in users]

    def laws(self) -> Iterator[Law]:
        """Every distribution in the system."""
        for each in self.classes:
            if isinstance(each.source, Users):
                yield from filter(None, [each.source.think])
            else:
                yield from gap_cycle(each.source)
            for station, demand in each.demands.items():
                yield from filter(None, demand)
                if isinstance(paces := self.stations[station].facility.pace, tuple):
                    yield from (demand.at_pace(pace).service for pace in set(paces))
        for node in self.stations:
            yield from node.facility.delays.values()
        for fork in self.forks:
            yield from (Deterministic(value=delay) for delay in fork.delays or ())
        yield from self.times_of_clients

    @lazy
    def times_of_clients(self) -> list[Law]:
        """The distributions of the clients' timeouts and first backoffs."""
        timeouts = [Deterministic(value=each.timeout) for each in self.clients if each.timeout]
        backoffs = [each.backoff for each in self.clients if each.retries and each.backoff._mean]
        return [*timeouts, *backoffs]

    def _by_station(self, counts: Iterable[tuple[int, float]]) -> list[float]:
        totals = [0.0] * len(self.stations)
        for station, count in counts:
            totals[station] += count
        return totals

    def _with_calls(
        self, visits: list[float], made_by: Callable[[int, Flow], Iterable[tuple[int, float]]]
    ) -> list[float]:
        """Adds to these visits the calls that they lead to, given those `made_by` one of each."""
        for station, flow in self.calls.items():
            for callee, count in made_by(station, flow):
                visits[callee] += visits[station] * count
        return visits

    def _held_work(self, station: int) -> float:
        """A lower bound on the mean time that a visit holds its server for calls, as work."""
        node = self.stations[station]
        return self.stays[station].calls * min(node.facility.paces) if node.holds_servers else 0.0

    def _rate(self, each: RequestClass, visits: list[float]) -> float:
        if not isinstance(each.source, Users):
            return arrival_rate(each.source)
        works = {
            n: visits[n] * (demand.service._mean + self._held_work(n))
            for n, demand in each.demands.items()
        }
        ceilings = (self.stations[n].facility.full_rate / work for n, work in works.items() if work)
        trip = sum(work / max(self.stations[n].facility.paces) for n, work in works.items())
        if self.calls:
            trip = mean_time(each.flow, self.stays)
        unhindered = each.source.number / (each.source.think_time + trip)
        return min(unhindered, min(ceilings, default=math.inf))

    def _streams(
        self, visits: tuple[list[float], ...], counts_held: Callable[[int], bool]
    ) -> tuple[tuple[Stream, ...], ...]:
        found: list[list[Stream]] = [[] for _ in self.stations]
        for each, rate, counts in zip(self.classes, self.rates, visits, strict=True):
            for n, (service, patience) in each.demands.items():
                # Users have no arrival process, so the service only fills that field for them.
                arrivals = service if isinstance(each.source, Users) else each.source
                held = self._held_work(n) if n in self.calls and counts_held(n) else 0.0
                stream = Stream(
                    each.name, arrivals, rate * counts[n], service, patience, each.level, held
                )
                found[n].append(stream)
        return tuple(map(tuple, found))
