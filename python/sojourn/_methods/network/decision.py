"""The details and notes about the bottleneck that every result of a network has."""

import math
from collections.abc import Sequence
from typing import TypeAlias

from ..._models.system import System

Rates: TypeAlias = Sequence[float] | None
"""The trips of each class in unit time. Only a solution gives those of users among other classes.
"""

_OPENING = "The bottleneck is "


def bottleneck_details(system: System, rates: Rates = None) -> dict[str, object]:
    """The bottleneck and the throughput that it allows. Only a network has these details."""
    if not system.is_network:
        return {}
    name, most = _bottleneck(system, rates)
    return {"bottleneck": name if most < math.inf else None, "most_throughput": most}


def bottleneck_notes(system: System, rates: Rates = None) -> list[str]:
    if not system.is_network:
        return []
    name, most = _bottleneck(system, rates)
    if most == math.inf:
        return []
    # Blocking wastes the time of servers, so the rate is then only a bound.
    rate = f"at most {most:.6g}" if system.blocked_moves else f"{most:.6g}"
    note = f"{_OPENING}{name}, which allows {rate} trips in unit time"
    if len(system.classes) > 1:
        note += " with this mix of classes"
    return [f"{note}."]


def is_of_bottleneck(note: str) -> bool:
    return note.startswith(_OPENING)


def _bottleneck(system: System, rates: Rates) -> tuple[str, float]:
    """The name of the station that allows the fewest trips in unit time, and that rate."""
    rates = rates or system.rates
    mix = [rate / sum(rates) if any(rates) else 1 / len(rates) for rate in rates]
    works = [0.0] * len(system.stations)
    for share, trips, visits in zip(mix, system.classes, system.visits, strict=True):
        for station, demand in trips.demands.items() if share else ():
            works[station] += share * visits[station] * demand.service._mean
    most = [
        node.facility.full_rate / work if work else math.inf
        for node, work in zip(system.stations, works, strict=True)
    ]
    place = system.stations[most.index(min(most))].place
    assert place is not None
    return str(place.key), min(most)
