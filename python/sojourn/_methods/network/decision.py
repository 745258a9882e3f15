"""The details and notes about the bottleneck that every result of a network has."""

import math

import numpy as np

from ..._models.system import System


def bottleneck_details(system: System) -> dict[str, object]:
    """The bottleneck and the throughput that it allows. Only a network has these details."""
    if not system.is_network:
        return {}
    name, most = _bottleneck(system)
    return {"bottleneck": name if most < math.inf else None, "most_throughput": most}


def bottleneck_notes(system: System) -> list[str]:
    if not system.is_network:
        return []
    name, most = _bottleneck(system)
    if most == math.inf:
        return []
    return [f"The bottleneck is {name}, which allows {most:.6g} trips in unit time."]


def _bottleneck(system: System) -> tuple[str, float]:
    """The name of the station that allows the fewest trips in unit time, and that rate."""
    (trips,), (visits,) = system.classes, system.visits
    work = np.array([visits[n] * demand.service._mean for n, demand in trips.demands.items()])
    rates = [node.facility.full_rate for node in system.stations] / work
    place = system.stations[rates.argmin()].place
    assert place is not None
    return str(place.key), float(rates.min())
