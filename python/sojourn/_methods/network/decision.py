"""The details and notes about the bottleneck that every result of a network has."""

import math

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
    rates = [
        node.facility.full_rate / (visits[n] * trips.demands[n].service._mean)
        for n, node in enumerate(system.stations)
    ]
    place = system.stations[rates.index(min(rates))].place
    assert place is not None
    return str(place.key), min(rates)
