"""A system as a plainer kind of model: a queue, or a network, or a fork with fewer layers."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..._errors import ModelError
from ..._types import Floats
from ..classes import CustomerClass, MultiClass
from ..facility import DISCIPLINES, PRIORITIES, Facility
from ..flow import Flow, Fork, InTurn, Measured, Routes, Visit, can_fail, within
from ..fork_join import Branch, ForkJoin, Jackson, Parallel, Series
from ..model import Model
from ..network import Network
from ..places import Place
from ..queue import Queue
from ..station import Station
from ..station_arguments import ARGUMENTS
from ..system import System, Users
from .spelling import Spelling, is_described

_LAYERS = frozenset(("station", "series", "parallel", "jackson", "cancel"))
"""The features of a fork that may turn out to change nothing in it."""


def of_plainer_kind(model: Model) -> Spelling | None:
    if isinstance(model, Network) and model.classes:
        return as_one_queue(model)
    if isinstance(model, Queue) or _is_plainest(model) or not is_described(model):
        return None
    system = model._system
    flow = _simplified(system.classes[0].flow, system)
    try:
        if isinstance(flow, Visit) and len(system.stations) == 1:
            found = Spelling(_as_queue(system), dict.fromkeys(model._places))
        elif any(isinstance(part, Fork) for part in within(flow)):
            found = _as_fork(system, model._places)
        else:
            return _as_network(system, flow) if system.forks else None
    except ModelError:  # A `Network` refuses a queue that is never visited, for example.
        return None
    return None if found.model == model else found


def _is_plainest(model: Model) -> bool:
    """Whether it is clear at a glance that no plainer model can say the same."""
    system = model._system
    if len(system.classes) > 1 or system.has_users:
        return True
    if isinstance(model, ForkJoin):
        return len(model.branches) > 1 and _LAYERS.isdisjoint(model._features)
    return len(system.stations) > 1


def _simplified(flow: Flow, system: System) -> Flow:
    """The flow without the layers that change nothing in it."""
    if isinstance(flow, Visit):
        return flow
    parts = [_simplified(part, system) for part in flow.parts]
    if isinstance(flow, Routes):
        if (order := flow.only_path()) is None:
            return Routes(tuple(parts), flow.entry, flow.onward, flow.exits)
        parts = [parts[number] for number in order]
    if isinstance(flow, Fork) and (len(parts) > 1 or flow.delays):
        return _simplified_fork(flow, parts, system)
    steps = _flattened(parts, InTurn)
    return steps[0] if len(steps) == 1 else InTurn(tuple(steps))


def _simplified_fork(fork: Fork, parts: list[Flow], system: System) -> Fork:
    """A fork over these parts. A full join cancels nothing, and absorbs the forks within it."""
    if not fork.waits_for_all or (fork.cancel and can_fail(fork, system.leaks)):
        return Fork(tuple(parts), fork.wait_for, fork.cancel, fork.delays)
    if not fork.delays:
        parts = _flattened(parts, Fork)
    return Fork(tuple(parts), len(parts), False, fork.delays)


def _flattened(parts: list[Flow], kind: type[InTurn | Fork]) -> list[Flow]:
    """The parts, with each one of this kind replaced by its own parts."""
    flat: list[Flow] = []
    for part in parts:
        flat += part.parts if isinstance(part, kind) else [part]
    return flat


def _arguments(system: System, station: int) -> dict[str, Any]:
    """The arguments of a station that only one class visits, and so needs no priorities."""
    facility = system.stations[station].facility
    values = {name: getattr(facility, name) for name in ARGUMENTS}
    values["servers"] = 1 if facility.pools else facility.given_servers
    values["patience"] = system.classes[0].demands[station].patience
    if facility.discipline in PRIORITIES:
        values["discipline"] = DISCIPLINES[0]
    return values


def _as_station(system: System, station: int) -> Station:
    return Station(system.classes[0].demands[station].service, **_arguments(system, station))


def _as_queue(system: System) -> Queue:
    (only,) = system.classes
    return Queue(only.source, only.demands[0].service, **_arguments(system, 0))


def as_one_queue(network: Network) -> Spelling | None:
    """The `MultiClass`, if a network's classes come from outside and visit one station once."""
    system = network._system
    if network.classes is None or not system.is_one_line:
        return None
    (node,), (station,) = system.stations, network.stations.values()
    demands = {each.name: each.demands[0] for each in system.classes}
    classes = {
        name: CustomerClass(
            part.arrivals,
            demands[name].service,
            patience=demands[name].patience,
            priority=part.priority,
        )
        for name, part in network.classes.items()
    }
    arguments = {name: station._parameters[name] for name in station._parameters.keys() & ARGUMENTS}
    arguments |= {"discipline": station.discipline, "patience": None, "client": network.client}
    places = {place: None if place == node.place else place for place in network._places}
    return Spelling(MultiClass(classes, **arguments), places)


def _as_network(system: System, flow: Flow) -> Spelling:
    (only,) = system.classes
    assert not isinstance(only.source, Users)
    names = [f"station {number + 1}" for number in range(len(system.stations))]
    onward = np.zeros((len(names), len(names)))
    entry, _ = _add_routes(flow, onward)
    routing = {name: _chances(names, row) for name, row in zip(names, onward, strict=True)}
    stations = {name: _as_station(system, number) for number, name in enumerate(names)}
    network = Network(stations, routing, arrivals=only.source, entry=_chances(names, entry))

    places: dict[Place, Place | None] = {
        node.place: Place("stations", name)
        for node, name in zip(system.stations, names, strict=True)
        if node.place
    }
    for part in within(only.flow):
        if isinstance(part, Measured) and _stations_in(part) == len(names):
            places[part.place] = None
    return Spelling(network, places)


def _stations_in(flow: Flow) -> int:
    return sum(isinstance(part, Visit) for part in within(flow))


def _chances(names: Sequence[str], row: Floats) -> dict[str, float]:
    return {name: chance for name, chance in zip(names, row.tolist(), strict=True) if chance}


def _add_routes(flow: Flow, onward: Floats) -> tuple[Floats, Floats]:
    """Adds the routes within a flow. Gives the chances that it starts at, and ends after, each
    station."""
    if isinstance(flow, Visit):
        only = np.eye(len(onward))[flow.station]
        return only, only
    of_parts = [_add_routes(part, onward) for part in flow.parts]
    starts = np.array([start for start, _ in of_parts])
    ends = np.array([end for _, end in of_parts])
    if isinstance(flow, Routes):
        onward += ends.T @ flow.onward @ starts
        return flow.entry @ starts, flow.exits @ ends
    onward += ends[:-1].T @ starts[1:]
    return starts[0], ends[-1]


def _as_fork(system: System, places: Iterable[Place]) -> Spelling:
    (only,) = system.classes
    fork, shared = only.flow, None
    assert isinstance(fork, Fork)
    if system.stations[-1].place == Place("shared"):
        # Every sibling passes the shared queue, so the branches stay as many as they are.
        shared = _as_branch(Visit(len(system.stations) - 1), system)
        flows = [
            _simplified(part.parts[0], system) for part in fork.parts if isinstance(part, InTurn)
        ]
        cancel = fork.cancel and (not fork.waits_for_all or can_fail(fork, system.leaks))
        plain = Fork(tuple(flows), fork.wait_for, cancel, fork.delays)
    else:
        plain = _simplified_fork(fork, [_simplified(part, system) for part in fork.parts], system)
    model = ForkJoin(
        only.source,
        [_as_branch(part, system) for part in plain.parts],
        shared=shared,
        wait_for=plain.wait_for,
        cancel=plain.cancel,
        delays=plain.delays,
    )
    if len(plain.parts) != len(fork.parts):
        return Spelling(model, {})  # Nested forks were flattened, so the branches are new ones.
    return Spelling(model, {place: place for place in places})


def _as_branch(flow: Flow, system: System) -> Branch:
    if isinstance(flow, Visit):
        is_bare = system.stations[flow.station].facility == Facility()
        station = _as_station(system, flow.station)
        return station.service if is_bare else station
    parts = [_as_branch(part, system) for part in flow.parts]
    if isinstance(flow, Routes):
        return Jackson(service=parts, routing=flow.onward)
    return Parallel(parts) if isinstance(flow, Fork) else Series(parts)
