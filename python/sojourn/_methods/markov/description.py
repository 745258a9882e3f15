"""A `System` in the form that `rust/chain` builds a chain from. `system.rs` there has the fields.

Flows become *roles*: a role is one class at one station, at one point of its trip or of a caller's
calls. A route then leads from each role to the next ones, whatever the flow looked like.
"""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..._laws.arrivals import Arrivals, arrival_rate, is_poisson, markovian
from ..._laws.law import Law
from ..._models.flow import Flow, InTurn, Routes, Visit
from ..._models.servers.pools import Pool
from ..._models.system import System, Users
from ..._types import Floats
from .rooms import Room, guessed_room

Route: TypeAlias = list[tuple[int | None, float]]
"""The roles that can come next, with their chances. None ends the trip, or the calls."""
Phases: TypeAlias = tuple[list[float], list[list[tuple[int, float]]], list[float]]
"""A phase-type time: its start, the moves out of each phase, and its exits."""

STAGES = ("waiting", "interrupted", "serving", "held")
"""The stages of a visit. The solved chain gives the mean number of each role in each."""

_END: Route = [(None, 1.0)]


class Site(NamedTuple):
    """One station of the system. Each of its replicas is a `Station` of the chain."""

    first: int
    replicas: int
    balancer: str


class Station(NamedTuple):
    """One replica of a site."""

    site: int
    pools: list[tuple[Any, float]]
    """The servers and the pace of each pool. None stands for unlimited servers."""
    discipline: str
    capacity: int | None
    blocks: bool
    balking: tuple[float, ...]
    speed: tuple[float, ...]
    batching: tuple[int, int] | None
    """The least and the most customers of a batch."""
    holds: bool
    setup_rate: float | None
    vacation_rate: float | None


class Class(NamedTuple):
    entry: Route
    arrivals: list[list[tuple[int, int, float]]] | None = None
    users: int | None = None
    think: Phases | None = None


class Role(NamedTuple):
    of_class: int
    site: int
    station: int
    level: int
    service: Phases | None
    impatience: float
    pools: list[int]
    calls: Route
    onward: Route
    caller: int | None
    peers: list[int]
    room: int | None


class Description:
    """The lists that `_core.SystemChain` reads. Their items refer to each other by index."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.sites: list[Site] = []
        self.stations: list[Station] = []
        self.roles: list[Role] = []
        self.rooms: list[Room] = []
        self._room_numbers: dict[tuple[int, int], int] = {}
        for site, node in enumerate(system.stations):
            facility = node.facility
            self.sites.append(Site(len(self.stations), len(facility.paces), facility.balancer))
            self.stations += [_station(system, site, pace) for pace in facility.paces]
        self.classes = [self._class(number) for number in range(len(system.classes))]

    def _class(self, number: int) -> Class:
        requests = self.system.classes[number]
        entry = self._add(requests.flow, _END, number, None)
        if isinstance(requests.source, Users):
            return Class(entry, users=requests.source.number, think=_phases(requests.source.think))
        return Class(entry, arrivals=_arrival_moves(requests.source))

    def _add(self, flow: Flow, then: Route, of_class: int, caller: int | None) -> Route:
        """Adds the roles of a flow that is followed by `then`, and gives the route into it."""
        if isinstance(flow, Visit):
            return [(self._add_visit(flow.station, then, of_class, caller), 1.0)]
        if isinstance(flow, InTurn):
            for part in reversed(flow.parts):
                then = self._add(part, then, of_class, caller)
            return then
        assert isinstance(flow, Routes)
        # Routes can lead back, so those out of each part are filled in once all parts have roles.
        after: dict[int, Route] = {part: [] for part in np.flatnonzero(flow.passes() > 0).tolist()}
        into = {n: self._add(flow.parts[n], after[n], of_class, caller) for n in after}

        def route(chances: Floats, leaving: float) -> Route:
            ways = [*((into[part], float(chances[part])) for part in into), (then, float(leaving))]
            return [(role, p * chance) for way, chance in ways if chance > 0 for role, p in way]

        for n, onward in after.items():
            onward += route(flow.onward[n], flow.exits[n])
        # A call that is made by chance can be skipped. A trip always has a first visit.
        skipping = 0.0 if caller is None else 1 - flow.entry.sum()
        return route(flow.entry, skipping)

    def _add_visit(self, site: int, then: Route, of_class: int, caller: int | None) -> int:
        """Adds a role at each replica of a station, and gives the first."""
        node, requests = self.system.stations[site], self.system.classes[of_class]
        service, patience = requests.demands[site]
        level, pools = self.system.level_at(site, requests), pools_at(self.system, site)
        skilled = [pool._serves(requests.name) for pool in pools.values()] or [True]
        first, replicas, _ = self.sites[site]
        peers = list(range(len(self.roles), len(self.roles) + replicas))
        is_bounded = self._is_bounded(site, of_class, caller)
        self.roles += [
            Role(
                of_class=of_class,
                site=site,
                station=station,
                level=level,
                service=_phases(service),
                impatience=_rate(patience) or 0.0,
                pools=np.flatnonzero(skilled).tolist(),
                calls=[],
                onward=then,
                caller=caller,
                peers=peers,
                room=None if is_bounded else self._room(site, station, level),
            )
            for station in range(first, first + replicas)
        ]
        if node.calls is not None:
            for role in peers:
                self.roles[role].calls.extend(self._add(node.calls, _END, of_class, role))
        return peers[0]

    def _is_bounded(self, site: int, of_class: int, caller: int | None) -> bool:
        """Whether the system itself limits the number of such visits at one time."""
        room = self.system.stations[site].facility.room
        if room < math.inf or self.system.classes[of_class].population < math.inf:
            return True
        if caller is None:
            return False
        calling = self.roles[caller]
        return calling.room is None or self.system.stations[calling.site].is_held_pool

    def _room(self, site: int, station: int, level: int) -> int:
        """The number of the room of one priority at one replica. It is added if it is new."""
        if (station, level) not in self._room_numbers:
            self._room_numbers[station, level] = len(self.rooms)
            self.rooms.append(guessed_room(self.system, site, level))
        return self._room_numbers[station, level]


def pools_at(system: System, site: int) -> dict[str, Pool]:
    """The pools of a station in the order in which the chain numbers them: that of choice."""
    if (pools := system.stations[site].facility.pools) is None:
        return {}
    return pools.in_order_of_choice([requests.name for requests in system.classes])


def _station(system: System, site: int, pace: float) -> Station:
    facility = system.stations[site].facility
    servers = None if facility.servers == math.inf else int(facility.servers)
    pools = [(pool.servers, pace * pool.pace) for pool in pools_at(system, site).values()]
    batching = facility.batching
    return Station(
        site=site,
        pools=pools or [(servers, pace)],
        discipline=facility.discipline,
        capacity=facility.capacity,
        blocks=facility.blocks,
        balking=facility.balking or (),
        speed=facility.speed or (),
        batching=None if batching is None else (batching._sure_start, batching.most),
        holds=facility.holds,
        setup_rate=_rate(facility.setup),
        vacation_rate=_rate(facility.vacation),
    )


def _rate(time: Law | None) -> float | None:
    return None if time is None else 1 / time._mean


def _phases(time: Law | None) -> Phases | None:
    """The phases of a time, or None if it takes no time."""
    if time is None or time._mean == 0:
        return None
    start, rates, exits = time._phase_form()
    moves = [[(to, rate) for to, rate in enumerate(row) if rate > 0] for row in rates.tolist()]
    return start.tolist(), moves, exits.tolist()


def _arrival_moves(arrivals: Arrivals) -> list[list[tuple[int, int, float]]]:
    """For each phase, its moves: the next phase, the customers that it brings, and its rate."""
    if is_poisson(arrivals):
        return [[(0, 1, arrival_rate(arrivals))]]
    matrices = markovian(arrivals)
    assert matrices is not None
    rates = np.array([matrices[0], *matrices[1]])
    moves: list[list[tuple[int, int, float]]] = [[] for _ in matrices[0]]
    for customers, phase, to in np.argwhere(rates > 0).tolist():
        moves[phase].append((to, customers, float(rates[customers, phase, to])))
    return moves
