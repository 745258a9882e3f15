"""The names that can vary in a system, and the stations, classes or branches that each sets."""

from collections.abc import Iterator
from typing import NamedTuple

from ..._models.flow import Fork
from ..._models.system import Node, System, Users
from ..quantities import (
    OF_A_CLIENT,
    OF_A_STATION,
    OF_ARRIVALS,
    names_of_pools,
    prefixed,
    quantity_of,
)

_OF_A_VISIT = ("service_rate", "patience")
"""The quantities that a class can have of its own at each station."""


class Variable(NamedTuple):
    """A quantity, with the indices in the `System` of the parts for which it is set."""

    argument: str
    """The name without its prefix."""
    prefix: str = ""
    stations: tuple[int, ...] = ()
    classes: tuple[int, ...] = ()
    """The classes whose arrivals or services a rate sets; otherwise those that the prefix names."""
    branch: int | None = None
    """The branch of a delay that has a prefix."""
    is_allocation: bool = False
    """Whether each of the stations gets a value of its own."""

    @property
    def name(self) -> str:
        return prefixed(self.prefix, self.argument)

    @property
    def quantity(self) -> str:
        return quantity_of(self.argument)


def station_prefix(node: Node) -> str:
    """The prefix of a station's figures, or else its path, as "branches[0].parts[1]"."""
    return str(node.place or node.name)


def outer_fork(system: System) -> Fork | None:
    """The fork with which every request begins. Only its quorum and its delays can vary."""
    flow = system.classes[0].flow
    return flow if isinstance(flow, Fork) else None


def is_branch(node: Node) -> bool:
    """Whether the station is a whole branch of the outer fork."""
    return node.place is not None and node.place.group == "branches"


def variables_of(system: System) -> dict[str, Variable]:
    found = (
        *_of_the_whole(system),
        *_of_classes(system),
        *_of_stations(system),
        *_of_clients(system),
    )
    return {variable.name: variable for variable in found}


def allocation_of(system: System, vary: str) -> Variable:
    """A count that `size` shares out among the stations of a network, or among pools."""
    stations = tuple(range(len(system.stations)))
    return Variable(quantity_of(vary), stations=stations, is_allocation=True)


def _of_the_whole(system: System) -> Iterator[Variable]:
    fork = outer_fork(system)
    if system.is_one_queue:
        yield from _station_variables(system, "", [0])
    elif fork is not None:
        branches = [n for n, node in enumerate(system.stations) if is_branch(node)]
        yield from _station_variables(system, "", branches)
    closed = tuple(n for n, each in enumerate(system.classes) if isinstance(each.source, Users))
    if len(closed) == 1:
        yield Variable("users", classes=closed)
    if arriving := tuple(n for n in range(len(system.classes)) if n not in closed):
        # Users take what the open classes leave, so a mixed network has no load to set.
        quantities = (each for each in OF_ARRIVALS if not (closed and each == "load"))
        yield from (Variable(quantity, classes=arriving) for quantity in quantities)
    if fork is not None:
        yield from (Variable("wait_for"), Variable("delay"))
        for number in range(len(fork.parts)):
            yield Variable("delay", f"branches[{number}]", branch=number)


def _of_classes(system: System) -> Iterator[Variable]:
    for number, each in enumerate(system.classes):
        if each.place is None:
            continue
        source = "users" if isinstance(each.source, Users) else "arrival_rate"
        yield Variable(source, str(each.place), (), (number,))
        if system.is_one_queue:
            yield Variable("service_rate", str(each.place), (0,), (number,))
        yield Variable("patience", str(each.place), (), (number,))
        for station in each.demands:
            if place := each.place_at(system.stations[station]):
                yield from (Variable(q, str(place), (station,), (number,)) for q in _OF_A_VISIT)


def _of_stations(system: System) -> Iterator[Variable]:
    if not system.is_one_queue:
        for number, node in enumerate(system.stations):
            yield from _station_variables(system, station_prefix(node), [number])


def _of_clients(system: System) -> Iterator[Variable]:
    """The client of the whole, and under a station's prefix that of the calls to it."""
    called = sorted(set[int]().union(*system.callees.values()))
    prefixes = [] if system.forks else ["", *(station_prefix(system.stations[n]) for n in called)]
    return (Variable(quantity, prefix) for prefix in prefixes for quantity in OF_A_CLIENT)


def _station_variables(system: System, prefix: str, stations: list[int]) -> Iterator[Variable]:
    visitors = (n for n, each in enumerate(system.classes) if each.demands.keys() >= set(stations))
    classes = tuple(visitors)
    is_one_station = bool(prefix) or system.is_one_queue
    pools = system.stations[stations[0]].facility.pools if is_one_station else None
    for name in (*OF_A_STATION, *names_of_pools(pools)):
        yield Variable(name, prefix, tuple(stations), classes if name == "service_rate" else ())
