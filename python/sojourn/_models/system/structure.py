"""What follows from the stations and flows of a system alone."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from graphlib import TopologicalSorter

from ..._laws.arrivals import gap_cycle
from ..._laws.atoms import Deterministic
from ..._laws.law import Law
from ..._types import lazy
from ..calls.client import Client
from ..facility import PRIORITIES
from ..flow import (
    Flow,
    Fork,
    Retried,
    can_fail,
    most_at_once,
    within,
)
from ..places import Place
from .members import Node, RequestClass, Users
from .moves import Move, first_visits, moves_in


@dataclass(frozen=True, eq=False)
class Structure:
    """The part of a `System` that does not depend on how much traffic there is."""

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
    def is_closed(self) -> bool:
        """Whether all requests come from users, so that no line can grow without end."""
        return all(isinstance(each.source, Users) for each in self.classes)

    @lazy
    def has_users(self) -> bool:
        """Whether the system is closed, or mixes classes of users with open ones."""
        return any(isinstance(each.source, Users) for each in self.classes)

    @lazy
    def inner_places(self) -> tuple[Place, ...]:
        """The places that belong to single stations: the classes at each, and its pools."""
        found: list[Place] = []
        for station, node in enumerate(self.stations):
            visitors = (each for each in self.classes if station in each.demands)
            found += filter(None, (each.place_at(node) for each in visitors))
            found += node.pool_places
        return tuple(found)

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
    def moves_to_blocking(self) -> set[Move]:
        """The moves that lead to a station which blocks."""
        blocking = {n for n, node in enumerate(self.stations) if node.facility.blocks}
        moves = (move for each in self.classes for move in moves_in(each.flow)) if blocking else ()
        return {move for move in moves if move.target in blocking}

    @lazy
    def blocked_moves(self) -> list[tuple[int, int]]:
        """The pairs of a station at which a visit can be blocked, and the one that it waits for."""
        return sorted((a, b) for a, b in self.moves_to_blocking if a is not None and a != b)

    @lazy
    def may_be_blocked(self) -> set[int]:
        """The stations whose visits can be blocked."""
        return {source for source, _ in self.blocked_moves}

    @lazy
    def only_block(self) -> set[int]:
        """The stations that lose nobody when they are full, as all come from another station."""
        if not self.moves_to_blocking:
            return set()
        blocking = {move.target for move in self.moves_to_blocking}
        entered = (n for each in self.classes for n, _ in first_visits(each.flow))
        return blocking.difference(entered, *self.callees.values())

    def room_for(self, station: int) -> float:
        """The most that a replica of a station can hold, with those whom it blocks elsewhere."""
        found, unexplored = {station}, [station]
        while unexplored:
            target = unexplored.pop()
            facility = self.stations[target].facility
            if facility.room == facility.capacity:  # Otherwise all balk before it is full.
                sources = {a for a, b in self.blocked_moves if b == target} - found
                found |= sources
                unexplored += sources
        return sum(self.stations[each].facility.room for each in found)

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
        staying = self.may_be_blocked.union(self.calls)
        stations = {node.place for n, node in enumerate(self.stations) if n not in staying}
        inner = {each for each in self.inner_places if each.group == "classes"}
        stations |= {each for each in inner if each.within in stations}
        return stations | {each.place for each in self.classes if self.is_one_queue}

    @property
    def notes(self) -> list[str]:
        """What stands beside every answer for this system."""
        notes = []
        for node in self.stations:
            if autoscaler := node.facility.autoscaler:
                notes += autoscaler._notes(node.facility.utilization_under_overload())
            if mix := node.facility.language:
                notes += [note for model in mix.models for note in model._notes]
        return list(dict.fromkeys(notes))

    def level_at(self, station: int, requests: RequestClass) -> int:
        """The priority of a class among those that visit a station. No level is left out."""
        if self.is_one_queue:
            return requests.level
        if self.stations[station].facility.discipline not in PRIORITIES:
            return 0
        levels = {each.level for each in self.classes if station in each.demands}
        return sum(level < requests.level for level in levels)

    def leaks(self, station: int) -> bool:
        """Whether customers can leave this station unserved."""
        demands = (each.demands.get(station) for each in self.classes)
        is_impatient = any(demand and demand.patience is not None for demand in demands)
        return is_impatient or self.turns_away(station)

    def turns_away(self, station: int) -> bool:
        """Whether an arrival can be lost at this station, for want of room or by balking."""
        facility = self.stations[station].facility
        return facility.balking is not None if station in self.only_block else facility.turns_away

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
        yield from self.delays_of_batches
        for fork in self.forks:
            yield from (Deterministic(value=delay) for delay in fork.delays or ())
        yield from self.times_of_clients

    @lazy
    def delays_of_batches(self) -> list[Law]:
        rules = filter(None, (node.facility.batching for node in self.stations))
        return [Deterministic(value=each.delay) for each in rules if each.delay]

    @lazy
    def times_of_clients(self) -> list[Law]:
        """The distributions of the clients' timeouts and first backoffs."""
        timeouts = [Deterministic(value=each.timeout) for each in self.clients if each.timeout]
        backoffs = [each.backoff for each in self.clients if each.retries and each.backoff._mean]
        return [*timeouts, *backoffs]
