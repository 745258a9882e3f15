"""The one description that lies under every model: stations, classes, sources and flows.

`Queue`, `MultiClass`, `Network` and `ForkJoin` are four ways to write one. Stability, the names of
metrics, simulation and planning are written against the description, and never ask how it was
written.
"""

import math
from collections.abc import Callable, Iterable

from ..._laws.arrivals import arrival_rate
from ..._laws.language_model import LanguageModel
from ..._types import lazy
from ..calls.client import Client
from ..calls.unhindered import Stay, mean_time
from ..flow import Flow, Visit, least_visits, most_at_once, most_visits
from ..servers.language import LanguageMix
from .members import Demand, Node, Path, RequestClass, Source, Stream, Users
from .structure import Structure

__all__ = ["Demand", "Node", "Path", "RequestClass", "Source", "Stream", "System", "Users"]


class System(Structure):
    """A system, with the traffic that its classes bring to each station."""

    def __init__(
        self,
        stations: tuple[Node, ...],
        classes: tuple[RequestClass, ...],
        client: Client | None = None,
    ) -> None:
        super().__init__(stations, classes, client)
        demands = (demand for each in classes for demand in each.demands.values())
        if any(isinstance(demand.service, LanguageModel) for demand in demands):
            stations = tuple(map(self._with_language, range(len(stations))))
            object.__setattr__(self, "stations", stations)

    @lazy
    def is_plain_queue(self) -> bool:
        """Whether one class arrives from outside, and visits one station once."""
        if len(self.stations) > 1 or len(self.classes) > 1 or self.has_users:
            return False
        return isinstance(self.classes[0].flow, Visit) or self.visits[0] == [1.0]

    @lazy
    def is_one_line(self) -> bool:
        """Whether all classes arrive from outside, and visit the only station once."""
        if self.is_one_queue:
            return True
        is_lone = len(self.stations) == 1 and self.has_classes and not self.has_users
        return is_lone and all(visits == [1.0] for visits in self.visits)

    @lazy
    def stays(self) -> tuple[dict[int, Stay], ...]:
        """A visit of each class to each of its stations, if nobody waits anywhere."""
        return tuple(map(self._stays_of, self.classes))

    @lazy
    def most_present(self) -> list[float]:
        """The most requests that can be sent to each station at once, if it turned nobody away."""
        tries_pile_up = self.client is not None and self.client._leaves_tries_running
        most = [0.0] * len(self.stations)
        for each in self.classes:
            routed = self._by_station(most_visits(each.flow)) if self.calls else None
            for station in each.demands:
                if routed is None or routed[station]:
                    most[station] += math.inf if tries_pile_up else each.population
        for station, flow in self.calls.items():
            node = self.stations[station]
            places = node.facility.most_in_service if node.holds_servers else node.facility.room
            # Replicas that were removed go on with their calls, so only a fixed number is a limit.
            limit = places * (node.facility.fixed_replicas or math.inf)
            for callee, count in most_at_once(flow).items():
                most[callee] += min(most[station], limit) * count
        return most

    @lazy
    def visits(self) -> tuple[list[float], ...]:
        """The mean visits of one request, by class and then by station, if none fails."""
        found = (self._by_station(most_visits(each.flow)) for each in self.classes)
        return tuple(self._with_calls(own, lambda _, flow: most_visits(flow)) for own in found)

    @lazy
    def mean_visits(self) -> list[float]:
        """The `visits` to each station of the average request, over all classes."""
        if len(self.classes) == 1:
            return self.visits[0]
        return [sum(each.rate for each in streams) / (self.rate or 1) for streams in self.streams]

    def mean_at(self, station: int, time: Callable[[Stay], float]) -> float:
        """The mean of some time of an unhindered visit, over the classes that visit a station."""
        times = [time(stays[station]) for stays in self.stays if station in stays]
        rates = [stream.rate for stream in self.streams[station]]
        if len(times) == 1 or not any(rates):
            return max(times)
        return sum(r * each for r, each in zip(rates, times, strict=True) if r) / sum(rates)

    @lazy
    def rates(self) -> tuple[float, ...]:
        """The requests of each class in unit time. For users it is a bound, as if nobody waited."""
        return tuple(map(self._rate, range(len(self.classes))))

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

    def work(self, station: int) -> float:
        """The work that is offered to a station in unit time, if no request fails before it."""
        return sum(stream.work for stream in self.streams[station])

    @lazy
    def loads(self) -> tuple[float, ...]:
        """The work that is offered to each station, as a share of what it can do."""
        return tuple(map(self._load, range(len(self.stations))))

    def _load(self, station: int) -> float:
        full_rate = self.stations[station].facility.full_rate
        load = self.work(station) / full_rate
        if len(self.classes) == 1 or not self.has_users:
            return load
        # Users slow down when a station is full, so they cannot overload it.
        of_open = sum(each.work for each in self.streams[station] if not each.is_closed)
        return max(min(load, 1.0), of_open / full_rate)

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

    def _stays_of(self, requests: RequestClass) -> dict[int, Stay]:
        stays = {}
        for station, demand in requests.demands.items():
            facility = self.stations[station].facility
            fastest = facility.fastest_pace * max(facility.speed or (1.0,))
            stays[station] = Stay(demand.service, 1 / fastest, 0.0)
        for station, flow in reversed(self.calls.items()):
            if station in stays:
                stays[station] = stays[station]._replace(calls=mean_time(flow, stays))
        return stays

    def _with_language(self, station: int) -> Node:
        """The station with the mix of the language models that it serves, if it serves any."""
        node, models = self.stations[station], []
        for each, visits in zip(self.classes, self.visits, strict=True):
            service = each.demands[station].service if station in each.demands else None
            if not isinstance(service, LanguageModel):
                continue
            if isinstance(each.source, Users):
                rate = each.source.number / (each.source.think_time + service._mean)
            else:
                rate = arrival_rate(each.source)
            models.append((service, rate * visits[station]))
        mix = LanguageMix.of(models) if models else None
        return node._replace(facility=node.facility._replace(language=mix))

    def _held_work(self, number: int, station: int) -> float:
        """A lower bound on the mean time that a visit of a class holds its server, as work."""
        node = self.stations[station]
        # A place that is held at a language model takes no time from its steps.
        if not node.holds_servers or node.facility.language:
            return 0.0
        # A batch holds its server as one, and its work counts at the speed of the batch.
        speeds = node.facility.speed if node.facility.batching else None
        return self.stays[number][station].calls * node.facility.slowest_pace * min(speeds or [1])

    def _rate(self, number: int) -> float:
        each, visits = self.classes[number], self.visits[number]
        if not isinstance(each.source, Users):
            return arrival_rate(each.source)
        works = {
            n: visits[n] * (demand.service._mean + self._held_work(number, n))
            for n, demand in each.demands.items()
        }
        ceilings = (self.stations[n].facility.full_rate / work for n, work in works.items() if work)
        trip = sum(work / self.stations[n].facility.fastest_pace for n, work in works.items())
        if self.calls:
            trip = mean_time(each.flow, self.stays[number])
        unhindered = each.source.number / (each.source.think_time + trip)
        return min(unhindered, min(ceilings, default=math.inf))

    def _streams(
        self, visits: tuple[list[float], ...], counts_held: Callable[[int], bool]
    ) -> tuple[tuple[Stream, ...], ...]:
        found: list[list[Stream]] = [[] for _ in self.stations]
        for number, each in enumerate(self.classes):
            for n, (service, patience) in each.demands.items():
                is_closed = isinstance(each.source, Users)
                # Users have no arrival process, so the service only fills that field for them.
                arrivals = service if isinstance(each.source, Users) else each.source
                rate, level = self.rates[number] * visits[number][n], self.level_at(n, each)
                held = self._held_work(number, n) if n in self.calls and counts_held(n) else 0.0
                found[n].append(
                    Stream(each.name, arrivals, rate, service, patience, level, held, is_closed)
                )
        return tuple(map(tuple, found))
