"""Varying what classes have of their own, such as a service time or a patience at one station."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ..._laws import checks
from ..._laws.law import Law
from ..._models.classes import CustomerClass
from ..._models.network import Network
from ..._models.paths import changed_at
from ..._models.places import Place
from ..._models.system import Path, System
from .changes import mean_service
from .variables import Variable


def is_of_visits(system: System, variable: Variable) -> bool:
    """Whether a variable sets a time of some classes at one station of a network."""
    is_of_both = bool(variable.stations and variable.classes)
    return is_of_both and system.has_classes and not system.is_one_queue


def places_of_classes(system: System, variable: Variable) -> list[Place | None]:
    """The places of the classes that a variable sets. In a network they can lie within stations."""
    classes = [system.classes[number] for number in variable.classes]
    if is_of_visits(system, variable):
        return [each.place_at(system.stations[variable.stations[0]]) for each in classes]
    if variable.quantity == "patience" and classes:
        (only,) = classes
        return [only.place_at(system.stations[n]) or only.place for n in only.demands]
    return [each.place for each in classes]


def notes_on_own_patience(system: System, stations: Sequence[int]) -> Iterator[str]:
    """A sentence for each class that a change in the patience of these stations does not reach."""
    for each in system.classes:
        for station in stations:
            node, demand = system.stations[station], each.demands.get(station)
            if demand is not None and demand.patience is not node.facility.patience:
                place = each.place_at(node) or each.place
                yield f"{each.place} keeps its own patience; vary it as {place}.patience."


def with_visits_changed(network: Network, variable: Variable, value: Any) -> Network:
    """The network with this "service_rate" or "patience". Other stations keep their times."""
    system, (station,) = network._system, variable.stations
    name, changes = network._names[station], dict[Path, dict[str, Any]]()
    is_of_all = variable.prefix == system.stations[station].name
    argument, factor = "patience", 1.0
    if variable.quantity == "service_rate":
        rate = checks.positive(variable.name, value)
        argument, factor = "service", 1 / (mean_service(system, variable, station) * rate)
    if is_of_all and (usual := network.stations[name].service) is not None:
        changes["stations", name] = {"service": usual._scaled(factor)}
    for each in (system.classes[number] for number in variable.classes):
        assert network.classes is not None
        assert each.name is not None
        visited = [network._names[n] for n in each.demands]
        own = _by_station(network.classes[each.name], argument, visited)
        if name in own or not is_of_all:
            service = each.demands[station].service
            own[name] = value if argument == "patience" else service._scaled(factor)
            times = {key: time for key, time in own.items() if time is not None}
            changes[each.path] = {argument: times or None}
    return changed_at(network, changes)


def _by_station(part: CustomerClass, argument: str, visited: list[str]) -> dict[str, Law]:
    """The times that a class brings itself. One time for all becomes one for each station."""
    times = getattr(part, argument)
    if times is None:
        return {}
    return dict(times) if isinstance(times, Mapping) else dict.fromkeys(visited, times)
