"""Classes that have no steady state, and stations whose overload only a run can show."""

import math
from collections.abc import Callable
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from ..._laws.mixture import Mixture
from ..._methods.classes.figures import (
    of_all,
    overload_notes,
    overloaded_figures,
    saturating,
    served_streams,
)
from ..._models.classes import MultiClass
from ..._models.facility import BY_SIZE, Facility
from ..._models.flow import Routes
from ..._models.model import Model
from ..._models.network import Network
from ..._models.places import Place
from ..._models.quantities import OF_A_STATION
from ..._models.spellings import as_one_queue
from ..._models.system import System


def _with_overloaded_classes(model: Model) -> MultiClass | None:
    """The model as one queue of classes, if it is one and some of them are overloaded."""
    if isinstance(model, Network) and (spelling := as_one_queue(model)) is not None:
        model = spelling.model
    return model if isinstance(model, MultiClass) and model._overloaded else None


def served_system(model: Model) -> System:
    """The system that the classes with a steady state see.

    An overloaded lower class always has somebody in line. So every server is always at work, at
    the speed of a full station, and none ever switches off or goes on vacation. Without preemption,
    a server that finds none of the other classes is away for one service from that line.
    """
    system = model._system
    if (queue := _with_overloaded_classes(model)) is None:
        return system
    (node,) = system.stations
    facility, always_waiting = node.facility, saturating(queue)
    if always_waiting:
        speed = facility.full_rate / facility.servers
        away = None
        if facility.discipline == "priority":
            rates = np.array([stream.rate for stream in always_waiting])
            laws = [
                each.service._scaled(1 / speed) if speed != 1 else each.service
                for each in always_waiting
            ]
            away = Mixture(probs=rates / rates.sum(), laws=laws) if len(laws) > 1 else laws[0]
        speeds = None if facility.speed is None else (facility.replica_rate / facility.servers,)
        facility = facility._replace(speed=speeds, setup=None, vacation=away)
    served = system.classes[: len(served_streams(queue))]
    return System((node._replace(facility=facility),), served)


def notes(model: Model) -> list[str]:
    queue = _with_overloaded_classes(model)
    return [] if queue is None else overload_notes(queue)


def figures_left_out(
    model: Model, simulated: Callable[[Place], dict[str, Any]]
) -> dict[Place | None, dict[str, Any]]:
    """The figures of the overloaded classes and of the whole, from those of the other classes."""
    if (queue := _with_overloaded_classes(model)) is None:
        return {}
    station, served = model._system.stations[0].place, served_streams(queue)
    found = {each.name: simulated(Place("classes", each.name, station)) for each in served}
    spare = max(1 - sum(figures["utilization"] for figures in found.values()), 0.0)
    endless = dict(overloaded_figures(queue, spare))
    at_station: dict[Place | None, dict[str, Any]] = {station: of_all(queue, found | endless)}
    at_station |= {Place("classes", name, station): own for name, own in endless.items()}
    if station is None:
        return at_station
    # In a network of one station, a trip has the figures of its only visit.
    of_trips: dict[Place | None, dict[str, Any]] = {None: at_station[station]}
    of_trips |= {Place("classes", name): own for name, own in endless.items()}
    return at_station | {
        place: {name: value for name, value in figures.items() if name not in OF_A_STATION}
        for place, figures in of_trips.items()
    }


def may_grow(system: System, station: int) -> bool:
    """Whether a station's line would grow without end if all who are sent there came."""
    if system.is_closed or system.room_for(station) < math.inf:
        return False
    if system.cancels_tries:
        return False
    streams = system.streams[station]
    staying = [each for each in streams if each.can_pile_up]
    if not staying:
        return False
    # Users slow down, so they take the room only of the classes that they go before.
    lowest = max(each.level for each in staying)
    facility = system.stations[station].facility
    is_by_size = facility.discipline in BY_SIZE
    ahead = [each for each in streams if not each.is_closed or each.level < lowest or is_by_size]
    return sum(each.work for each in ahead) * facility.share_that_joins / facility.full_rate >= 1


def servers_may_be_wasted(system: System) -> bool:
    """Whether blocking, skills or uneven batches can overload a station whose load is below 1."""

    def is_wasteful(facility: Facility) -> bool:
        # Pools and batches can waste servers only if it matters which customers they take.
        visits_differ = system.has_classes or facility.discipline in BY_SIZE or bool(system.calls)
        may_mismatch = visits_differ and not facility.has_identical_servers
        return facility.room == math.inf and (may_mismatch or bool(system.blocked_moves))

    return not system.is_closed and any(is_wasteful(node.facility) for node in system.stations)


def classes_may_starve_stations(system: System) -> bool:
    """Whether several classes have routes that form a circle, and some of them are open.

    Such a network can be overloaded though every load is below 1 (Rybko and Stolyar): a jam at one
    station keeps work from another, and then moves there.
    """
    if len(system.classes) == 1 or system.is_one_queue or system.is_closed:
        return False
    before: dict[int, set[int]] = {n: set() for n in range(len(system.stations))}
    for each in system.classes:
        assert isinstance(each.flow, Routes)
        stations = list(each.demands)
        for a, b in np.argwhere(each.flow.onward):
            if a != b:
                before[stations[b]].add(stations[a])
    try:
        TopologicalSorter(before).prepare()
    except CycleError:
        return True
    return False
