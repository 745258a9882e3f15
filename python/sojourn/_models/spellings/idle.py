"""Arguments that change nothing, or that only scale the services, and the model without them."""

from collections import defaultdict
from typing import Any

import numpy as np

from .. import workable
from ..facility import DISCIPLINES, PRIORITIES, WHEN_FULL
from ..model import Model
from ..network import Network
from ..paths import changed_at
from ..places import Place
from ..station_arguments import ARGUMENTS
from ..system import Path, RequestClass, System
from .spelling import Spelling, same_places

_OF_ROUTES = frozenset(("routing", "entry"))
_NO_BALANCER = {name: ARGUMENTS[name].default for name in ("balancer", "balancer_count")}
ONE_REPLICA = {"replicas": 1, **_NO_BALANCER}
"""The arguments that turn a fleet into one of its replicas."""


def without_idle_rules(model: Model) -> Spelling | None:
    """The model without a lone pool, batches of 1, and blocking where nobody is blocked."""
    if workable.FEATURES.isdisjoint(model._features):
        return None
    system, places = model._system, same_places(model)
    changes: dict[Path, dict[str, Any]] = defaultdict(dict)
    blockers = {target for _, target in system.blocked_moves}
    for number, node in enumerate(system.stations):
        facility, speed_up = node.facility, 1.0
        if facility.when_full != WHEN_FULL[0] and number not in blockers:
            changes[node.path]["when_full"] = WHEN_FULL[0]
        if facility.batching is not None and facility.batching.most == 1:
            changes[node.path] |= {"batching": None, "speed": None}
            speed_up *= facility.speed[0] if facility.speed else 1
        if facility.pools is not None and len(facility.pools) == 1:
            (pool,) = facility.pools.values()
            changes[node.path] |= {"pools": None, "servers": pool.servers}
            speed_up *= pool.pace
            places |= dict.fromkeys(node.pool_places, node.place)
        if speed_up != 1:
            changes[node.path]["pace"] = np.multiply(facility.pace, speed_up).tolist()
    return Spelling(changed_at(model, changes), places) if changes else None


def without_paces_and_idle_balancers(system: System) -> dict[Path, dict[str, Any]]:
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
        if not (system.is_network and system.has_classes):
            for each in system.classes:
                service = each.demands[number].service._scaled(1 / facility.pace)
                changes[each.path or node.path]["service"] = service
    if changes and system.is_network and system.has_classes:
        for each in system.without_paces.classes:
            services = {_name_of(system, n): demand.service for n, demand in each.demands.items()}
            changes[each.path]["service"] = services
    return changes


def _name_of(system: System, station: int) -> str:
    """The name of a station of a network."""
    return str(system.stations[station].path[-1])


def without_idle_classes(network: Network) -> Spelling | None:
    """The network without priorities that order nobody, and without the name of a lone class."""
    system, changes = network._system, defaultdict[Path, dict[str, Any]](dict)
    has_priorities = any(node.facility.discipline in PRIORITIES for node in system.stations)
    if not (network.classes or has_priorities):
        return None
    for node, streams in zip(system.stations, system.streams, strict=True):
        if node.facility.discipline in PRIORITIES and not any(each.level for each in streams):
            changes[node.path]["discipline"] = DISCIPLINES[0]
    places = same_places(network)
    if network.classes and len(network.classes) == 1:
        (only,), (part,) = system.classes, network.classes.values()
        own = {name: getattr(part, name) for name in ("arrivals", "users", "think")}
        own |= {name: part._parameters[name] for name in part._parameters.keys() & _OF_ROUTES}
        changes[()] = own | {"classes": None}
        for number, node in enumerate(system.stations):
            changes[node.path] |= _demanded_by(only, system, number)
        places |= {each: each.within for each in system.inner_places if each.group == "classes"}
        places[Place("classes", only.name)] = None
    return Spelling(changed_at(network, changes), places) if changes else None


def _demanded_by(only: RequestClass, system: System, station: int) -> dict[str, Any]:
    """The arguments with which a station serves everybody as it serves its only class."""
    (service, patience), pools = only.demands[station], system.stations[station].facility.pools
    arguments: dict[str, Any] = {
        "service": service if service._mean else None,
        "patience": patience,
    }
    if pools is not None:
        arguments["pools"] = {name: pool._replace(skills=None) for name, pool in pools.items()}
    return arguments
