"""Networks in product form that have several classes, each of them open or closed.

An open class needs Poisson arrivals. A station shares its servers, or has no limit on them, or
gives all its classes one exponential service time in an order that ignores sizes and classes.

The counts depend on the mean times alone. Without users, those of the stations are independent, and
each is that of a birth-death queue. With users they come from the convolution in
`rust/queue/src/closed_network/classes.rs`, over all populations up to the given one. An open
arrival sees the network as it is at a random time, and a user sees it without itself.

Calls that go out one after another are further visits, if no line forms for the servers that their
callers hold.

Source: Baskett, Chandy, Muntz and Palacios, "Open, closed, and mixed networks of queues with
different classes of customers".
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from ... import _core
from ..._laws.arrivals import is_poisson
from ..._laws.distribution import Count
from ..._models.facility import BY_SIZE
from ..._models.flow import Fork, most_visits, within
from ..._models.network import Network
from ..._models.system import RequestClass, Stream, System, Users
from ..._results.counts import Tabulated
from ..._results.deferred import DeferredCount, MeanOnly
from ..._results.independent import CountTotal
from ..._results.result import Result
from ..._types import Floats, lazy
from ..calls.bottleneck import bottleneck_among
from ..classes.figures import SIMULATE, Figures
from ..classes.insensitive import number_present, table_length
from ..method import Cost, Seconds
from . import visits
from .decision import bottleneck_details, bottleneck_notes
from .visits import Visitors

_ERROR = 1e-11
_BYTES_PER_ENTRY = 16
_TAIL = 100
"""The number of open customers is followed until its chance has fallen by e to this power."""
_NONE_FAIL = {"prob_loss": 0.0, "prob_abandon": 0.0}


class _Seconds(Seconds):
    term = 8e-9


def obstacle(network: Network) -> str | None:
    system = network._system
    if len(system.classes) == 1:
        return "it takes a network of one class as the network without classes"
    if any(isinstance(part, Fork) for flow in system.calls.values() for part in within(flow)):
        return "with classes, it needs calls that go out one after another"
    for each in system.classes:
        if not isinstance(each.source, Users) and not is_poisson(each.source):
            return f"it needs Poisson arrivals, which {each.place} does not have"
    for station, node in enumerate(system.stations):
        first, *others = system.streams[station]
        has_line = _servers(system, station) < math.inf
        if node.holds_servers and (has_line or _has_speed(system, station)):
            return f"{node.name} holds its servers for calls, and can run out of them or slow down"
        has_work = any(each.service._mean for each in (first, *others))
        if node.facility.takes_all or not (has_line and has_work):
            continue
        is_alike = all(
            each.service._order == 1 and math.isclose(each.service._mean, first.service._mean)
            for each in (first, *others)
        )
        if node.facility.discipline in BY_SIZE or not is_alike:
            return (
                f"{node.name} needs one exponential service for all its classes, in an order that "
                "ignores sizes, or else shared or unlimited servers"
            )
        if any(each.level for each in (first, *others)):
            return f"it does not handle the priorities at {node.name}"
    return None


def cost(network: Network) -> Cost:
    """The convolution makes `passes` over a table with so many `entries`, one for each population.

    The tables of the open customers at each station come on top of that.
    """
    system = network._system
    closed = [each.population for each in system.classes if isinstance(each.source, Users)]
    entries = math.prod(users + 1.0 for users in closed)
    stations = range(len(system.stations))
    queues = [n for n in stations if _servers(system, n) < math.inf or _has_speed(system, n)]
    halvings = math.ceil(math.log2(max(len(queues), 1)))
    convolutions = 1 + halvings + len(stations) - len(queues)
    passes = convolutions * sum(min(_servers(system, n), _users_at(system, n)) for n in queues)
    passes += 4 * (len(stations) + 1)
    lengths = [_open_length(system, n) for n in stations]
    of_open = sum((1 + _users_at(system, n)) * lengths[n] for n in stations)
    terms = len(closed) * entries * passes + (len(closed) + 2) * of_open
    stored = (halvings + 5) * entries + (len(closed) + 4) * sum(lengths)
    return Cost(_Seconds.term * terms, _BYTES_PER_ENTRY * stored, max(entries, sum(lengths)))


def _has_speed(system: System, station: int) -> bool:
    return system.stations[station].facility.speed is not None


def _users_at(system: System, station: int) -> float:
    """The users of all the classes that visit a station."""
    closed = (each for each in system.classes if isinstance(each.source, Users))
    return sum(each.population for each in closed if station in each.demands)


def _servers(system: System, station: int) -> float:
    """The servers of a station. They count as unlimited if there is one for all who can come."""
    servers = system.stations[station].facility.servers
    return math.inf if servers >= system.most_present[station] else servers


def _open_work(system: System, station: int) -> float:
    streams = system.streams[station]
    return sum(each.rate * each.service._mean for each in streams if not each.is_closed)


def _open_length(system: System, station: int) -> float:
    """About the length of the table of the number of open customers at a station."""
    facility, work = system.stations[station].facility, _open_work(system, station)
    if not work:
        return 1.0
    users, load = _users_at(system, station), work / facility.full_rate
    tail = (2 * users * load + _TAIL) / (1 - load) if users else 0.0
    return table_length(facility, work) + tail


def _tabulated(table: tuple[int, Floats]) -> Tabulated:
    return Tabulated(table[1], first=table[0])


class Solution:
    """The figures of one network. Those of the stations are computed when they are first read."""

    def __init__(self, network: Network, method: str) -> None:
        self._network, self._method, self._system = network, method, network._system
        classes = self._system.classes
        self._closed = [each.name for each in classes if isinstance(each.source, Users)]
        self._rates = dict(zip((each.name for each in classes), self._system.rates, strict=True))
        if self._closed:
            self._rates |= zip(self._closed, self._convolution.throughputs, strict=True)

    def result(self) -> Result:
        rates = list(self._rates.values())
        figures: Figures = {
            "response": lambda: MeanOnly(self._present.mean() / sum(rates), SIMULATE),
            "in_system": lambda: self._present,
            "classes": self._classes,
            "stations": self._stations,
        }
        # The convolution does not tell how many of the open classes a user finds under way.
        if self._system.is_closed or not self._closed:
            figures["seen_on_arrival"] = self._seen
        notes, details = self._bottleneck()
        return Result(
            self._network,
            self._method,
            "exact",
            figures | {"throughput": sum(rates)} | _NONE_FAIL,
            error=_ERROR,
            notes=notes,
            details=details,
        )

    def _part(self, figures: Figures) -> Result:
        return Result(None, self._method, "exact", figures, error=_ERROR)

    @lazy
    def _convolution(self) -> "_core.MixedNetwork":
        system, stations = self._system, []
        pairs = zip(system.classes, system.visits, strict=True)
        closed = [(each, counts) for each, counts in pairs if isinstance(each.source, Users)]
        for n, node in enumerate(system.stations):
            demands = [
                counts[n] * each.demands[n].service._mean if n in each.demands else 0.0
                for each, counts in closed
            ]
            speed = node.facility.speed or ()
            stations.append((_servers(system, n), speed, _open_work(system, n), demands))
        users = [each.source for each in system.classes if isinstance(each.source, Users)]
        think_times = [each.think_time for each in users]
        return _core.MixedNetwork(stations, think_times, [each.number for each in users])

    # Stations.

    @lazy
    def _at_stations(self) -> list[tuple[Figures, dict[str | None, Figures]]]:
        """For each station, the figures of all its visits and of each class, without any calls."""
        count, found = len(self._system.stations), []
        of_users: Sequence[Any] = (
            self._convolution.at_stations() if self._closed else [None] * count
        )
        for station, node in enumerate(self._system.stations):
            if _users_at(self._system, station):
                present = _tabulated(of_users[station][0])
                visitors = list(self._beside_users(station, present, of_users[station][1]))
            else:
                work = _open_work(self._system, station)
                present = number_present(node.facility, work) if work else Tabulated([1.0])
                visitors = list(self._without_users(station, present))
            classes = [(each, visits.of_class(node.facility, each)) for each in visitors]
            by_name = {each.stream.name: figures for each, figures in classes}
            found.append((visits.of_station(node.facility, present, classes), by_name))
        return found

    def _streams(self, station: int) -> Iterator[Stream]:
        """The classes that visit a station, at their true rates."""
        # The description has only bounds on the rates of users, as if nobody waited.
        bounds = dict(zip(self._rates, self._system.rates, strict=True))
        for each in self._system.streams[station]:
            rate = each.rate * (self._rates[each.name] / bounds[each.name])
            yield each._replace(rate=rate, held=0.0)

    def _beside_users(
        self, station: int, present: Tabulated, tables: Sequence[Sequence[tuple[int, Floats]]]
    ) -> Iterator[Visitors]:
        """The classes at a station that users visit, given the convolution's `tables` for them."""
        for stream in self._streams(station):
            if stream.is_closed:
                seen, own, own_seen = map(_tabulated, tables[self._closed.index(stream.name)])
                yield Visitors(stream, seen, (own, own_seen))
            else:
                yield Visitors(stream, present)

    def _without_users(self, station: int, present: Tabulated) -> Iterator[Visitors]:
        """The classes at a station that only open ones visit, with their own counts if known."""
        facility, streams = self._system.stations[station].facility, list(self._streams(station))
        for stream in streams:
            own = None
            if not stream.work:
                own = Tabulated([1.0])
            elif len(streams) == 1:
                own = present
            elif facility.speed is None and facility.servers == math.inf:
                own = number_present(facility, stream.work)
            elif facility.servers == 1:
                # A class alone has the counts of a server that the others have left slower.
                spare = 1 - (_open_work(self._system, station) - stream.work) / facility.full_rate
                own = number_present(facility, stream.work / spare)
            yield Visitors(stream, present, None if own is None else (own, own))

    @lazy
    def _with_calls(self) -> list[tuple[Figures, dict[str | None, Figures]]]:
        """The same figures, in which the visits to a caller last until their calls are back."""
        found = list(self._at_stations)
        for station, flow in reversed(self._system.calls.items()):
            node, (whole, classes) = self._system.stations[station], found[station]
            held = {
                name: sum(n * found[k][1][name]["response"].mean() for k, n in most_visits(flow))
                for name in classes
            }
            in_calls = sum(classes[name]["throughput"] * time for name, time in held.items())
            found[station] = (
                visits.with_calls(node, whole, in_calls / whole["throughput"]),
                {
                    name: visits.with_calls(node, figures, held[name])
                    for name, figures in classes.items()
                },
            )
        return found

    def _stations(self) -> dict[str, Result]:
        found, order = {}, self._network.classes or ()
        for name, (figures, classes) in zip(self._network._names, self._with_calls, strict=True):
            parts = {each: self._part(classes[each]) for each in order if each in classes}
            found[name] = self._part(figures | {"classes": parts})
        return {name: found[name] for name in self._network.stations}

    def _bottleneck(self) -> tuple[list[str], dict[str, object]]:
        """The notes and details. Among calls, it is where requests lose the most time."""
        system, rates = self._system, list(self._rates.values())
        if not system.calls:
            return bottleneck_notes(system, rates), bottleneck_details(system, rates)
        lost = {}
        for station, name in enumerate(self._network._names):
            if _servers(system, station) < math.inf:
                work = sum(each.work for each in self._streams(station))
                lost[name] = (self._at_stations[station][0]["in_system"].mean() - work) / sum(rates)
        worst, note = bottleneck_among(lost, {}, self._present.mean() / sum(rates))
        return [note], {"bottleneck": worst}

    # Whole trips.

    @lazy
    def _on_trips(self) -> tuple[Tabulated, dict[str | None, list[Tabulated]]]:
        """The users who are on trips, and the three counts that the convolution has for a class."""
        present, tables = self._convolution.on_trips()
        counts = [list(map(_tabulated, each)) for each in tables]
        return _tabulated(present), dict(zip(self._closed, counts, strict=True))

    def _of_trips(self, each: RequestClass) -> Figures:
        present: Count
        seen: Count
        if isinstance(each.source, Users):
            _, present, seen = self._on_trips[1][each.name]
        else:
            counts = (self._at_stations[n][1][each.name]["in_system"] for n in each.demands)
            present = seen = self._total(list(counts))
        rate = self._rates[each.name]
        response = MeanOnly(present.mean() / rate, SIMULATE)
        figures = {"response": response, "in_system": present, "seen_on_arrival": seen}
        return figures | {"throughput": rate} | _NONE_FAIL

    def _total(self, counts: Sequence[Count]) -> Count:
        """The sum of counts at different stations, which are independent if there are no users."""
        mean = sum(count.mean() for count in counts)
        if self._closed or any(isinstance(count, MeanOnly) for count in counts):
            return MeanOnly(mean, SIMULATE)
        return DeferredCount(mean, lambda: CountTotal([(1, count) for count in counts]))

    def _classes(self) -> dict[str, Result]:
        found = {each.name: self._part(self._of_trips(each)) for each in self._system.classes}
        return {name: found[name] for name in self._network.classes or ()}

    @lazy
    def _present(self) -> Count:
        if self._system.is_closed:
            return self._on_trips[0]
        return self._total([figures["in_system"] for figures, _ in self._at_stations])

    def _seen(self) -> Count:
        if not self._closed:
            return self._present
        seen = [counts[0] for counts in self._on_trips[1].values()]
        return visits.mixture(list(self._rates.values()), seen)
