"""The plainest way to write a system, so that it gets one answer however it was written.

Each exact method is written for one kind of model. A network of one station is also a `Queue`, and
a fork whose only branch is a `Series` is also a `Network`. One replica needs no balancer, a pace
is a shorter service, one pool is plain servers, and a batch of 1 is no batch.
 This module recognises those cases in the description, and writes the
system again as the model that the methods know.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._errors import ModelError
from .._types import Floats
from . import workable
from .facility import DISCIPLINES, PRIORITIES, WHEN_FULL, Facility
from .flow import Flow, Fork, InTurn, Measured, Routes, Visit, can_fail, within
from .fork_join import Branch, ForkJoin, Jackson, Parallel, Series
from .model import Model
from .network import Network
from .paths import changed_at
from .places import Place
from .queue import Queue
from .servers.balancers import BALANCERS
from .station import Station
from .station_arguments import ARGUMENTS
from .system import Path, System, Users

_DESCRIBED = frozenset(
    (
        *ARGUMENTS,
        *("poisson", "periodic", "batch", "map", "mmpp", "moments", "schedule", "retrial"),
        *("station", "series", "parallel", "jackson", "shared", "wait_for", "cancel", "delays"),
        *("users", "think", "pool"),
    )
)
"""The features that the description holds. Any other would be lost in writing a model again."""
_LAYERS = frozenset(("station", "series", "parallel", "jackson", "cancel"))
"""The features of a fork that may turn out to change nothing in it."""
_NO_BALANCER = {name: ARGUMENTS[name].default for name in ("balancer", "balancer_count")}
ONE_REPLICA = {"replicas": 1, **_NO_BALANCER}
"""The arguments that turn a fleet into one of its replicas."""
_OF_FLEETS = frozenset(("pace", "balancer_count", *(f"balancer={name}" for name in BALANCERS)))


class Spelling(NamedTuple):
    model: Model
    places: dict[Place, Place | None]
    """Where the figures of the original's places are found in this model. None is its whole."""


def plainer(model: Model) -> Spelling | None:
    """The same system as a plainer model, if there is one."""
    if not workable.FEATURES.isdisjoint(model._features) and (idle := _without_idle_rules(model)):
        plain = changed_at(model, idle)
        return plainer(plain) or Spelling(plain, {place: place for place in model._places})
    if _OF_FLEETS.isdisjoint(model._features) or not _is_described(model):
        return _of_plainer_kind(model)
    try:
        plain = changed_at(model, _without_paces_and_idle_balancers(model._system))
    except ModelError:  # A pace can take a service past the range of times.
        return None
    if plain is model:
        return _of_plainer_kind(model)
    return _of_plainer_kind(plain) or Spelling(plain, {place: place for place in model._places})


def _is_described(model: Model) -> bool:
    return _DESCRIBED.issuperset(feature.partition("=")[0] for feature in model._features)


def _without_idle_rules(model: Model) -> dict[Path, dict[str, Any]]:
    """The changes that drop a lone pool, batches of 1, and blocking where nobody is blocked."""
    system = model._system
    changes: dict[Path, dict[str, Any]] = defaultdict(dict)
    awaited = {target for _, target in system.blocked_moves}
    for number, node in enumerate(system.stations):
        facility, faster = node.facility, 1.0
        if facility.when_full != WHEN_FULL[0] and number not in awaited:
            changes[node.path]["when_full"] = WHEN_FULL[0]
        if facility.batching is not None and facility.batching.most == 1:
            changes[node.path] |= {"batching": None, "speed": None}
            faster *= facility.speed[0] if facility.speed else 1
        if facility.pools is not None and len(facility.pools) == 1:
            (pool,) = facility.pools.values()
            changes[node.path] |= {"pools": None, "servers": pool.servers}
            faster *= pool.pace
        if faster != 1:
            changes[node.path]["pace"] = np.multiply(facility.pace, faster).tolist()
    return changes


def _without_paces_and_idle_balancers(system: System) -> dict[Path, dict[str, Any]]:
    """The changes that put a single pace into the services, and drop one replica's balancer."""
    changes: dict[Path, dict[str, Any]] = defaultdict(dict)
    for number, node in enumerate(system.stations):
        facility = node.facility
        has_balancer = any(getattr(facility, name) != usual for name, usual in _NO_BALANCER.items())
        if has_balancer and not facility.is_fleet:
            changes[node.path] |= _NO_BALANCER
        if isinstance(facility.pace, tuple) or facility.pace == 1:
            continue
        changes[node.path]["pace"] = 1
        for each in system.classes:
            service = each.demands[number].service._scaled(1 / facility.pace)
            changes[each.path or node.path]["service"] = service
    return changes


def _of_plainer_kind(model: Model) -> Spelling | None:
    if isinstance(model, Queue) or _is_plainest(model) or not _is_described(model):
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
        if (order := _only_path(flow)) is None:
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


def _only_path(routes: Routes) -> list[int] | None:
    """The parts in order, if chance plays no part and all of them are passed."""
    choices = np.vstack([routes.entry, routes.onward])
    if not np.isin(choices, (0, 1)).all():
        return None
    order, row = [], routes.entry
    while row.any():
        order.append(int(row.argmax()))
        row = routes.onward[order[-1]]
    return order if len(order) == len(routes.parts) else None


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
