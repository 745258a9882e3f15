"""Classes that have no steady state, and stations whose overload only a run can show."""

from collections.abc import Callable
from typing import Any, TypeGuard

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
from ..._models.model import Model
from ..._models.places import Place
from ..._models.system import System


def _has_overloaded_classes(model: Model) -> TypeGuard[MultiClass]:
    return isinstance(model, MultiClass) and bool(model._overloaded)


def served_system(model: Model) -> System:
    """The system that the classes with a steady state see.

    An overloaded lower class always has somebody in line. So every server is always at work, at
    the speed of a full station, and none ever switches off or goes on vacation. Without preemption,
    a server that finds none of the other classes is away for one service from that line.
    """
    system = model._system
    if not _has_overloaded_classes(model):
        return system
    (node,) = system.stations
    facility, always_waiting = node.facility, saturating(model)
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
    served = system.classes[: len(served_streams(model))]
    return System((node._replace(facility=facility),), served)


def notes(model: Model) -> list[str]:
    return overload_notes(model) if _has_overloaded_classes(model) else []


def figures_left_out(
    model: Model, simulated: Callable[[Place], dict[str, Any]]
) -> dict[Place | None, dict[str, Any]]:
    """The figures of the overloaded classes and of the whole, from those of the other classes."""
    if not _has_overloaded_classes(model):
        return {}
    served = served_streams(model)
    found = {each.name: simulated(Place("classes", each.name)) for each in served}
    spare = max(1 - sum(figures["utilization"] for figures in found.values()), 0.0)
    endless = dict(overloaded_figures(model, spare))
    places: dict[Place | None, dict[str, Any]] = {
        Place("classes", name): figures for name, figures in endless.items()
    }
    return places | {None: of_all(model, found | endless)}


def may_grow(system: System, station: int) -> bool:
    """Whether a station's line would grow without end if all who are sent there came."""
    if system.is_closed or system.stations[station].facility.capacity is not None:
        return False
    if system.cancels_tries:
        return False
    some_stay = any(stream.patience is None for stream in system.streams[station])
    return some_stay and system.loads[station] >= 1
