"""The names that can vary in a system, and the stations, classes or branches that each sets."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ..._models.flow import Fork
from ..._models.system import Node, System
from ..quantities import OF_A_CLIENT, OF_A_STATION, OF_ARRIVALS

_OF_A_CLASS = ("arrival_rate", "service_rate", "patience")


class Variable(NamedTuple):
    """A quantity, with the indices in the `System` of the parts for which it is set."""

    quantity: str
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
        return prefixed(self.prefix, self.quantity)


def prefixed(prefix: object, quantity: str) -> str:
    return f"{prefix}.{quantity}" if prefix else quantity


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


def allocation_of(system: System, quantity: str) -> Variable:
    """The "servers" or "replicas" of a network, which `size` shares out among the stations."""
    return Variable(quantity, stations=tuple(range(len(system.stations))), is_allocation=True)


def _of_the_whole(system: System) -> Iterator[Variable]:
    fork = outer_fork(system)
    if system.is_one_queue:
        yield from _station_variables(system, "", [0])
    elif fork is not None:
        branches = [n for n, node in enumerate(system.stations) if is_branch(node)]
        yield from _station_variables(system, "", branches)
    for quantity in ("users",) if system.is_closed else OF_ARRIVALS:
        yield Variable(quantity, classes=tuple(range(len(system.classes))))
    if fork is not None:
        yield from (Variable("wait_for"), Variable("delay"))
        for number in range(len(fork.parts)):
            yield Variable("delay", f"branches[{number}]", branch=number)


def _of_classes(system: System) -> Iterator[Variable]:
    for number, each in enumerate(system.classes):
        if each.place is not None:
            for quantity in _OF_A_CLASS:
                stations = tuple(each.demands) if quantity == "service_rate" else ()
                yield Variable(quantity, str(each.place), stations, (number,))


def _of_stations(system: System) -> Iterator[Variable]:
    if not system.is_one_queue:
        for number, node in enumerate(system.stations):
            yield from _station_variables(system, station_prefix(node), [number])


def _of_clients(system: System) -> Iterator[Variable]:
    """The client of the whole, and under a station's prefix that of the calls to it."""
    called = sorted(set[int]().union(*system.callees.values()))
    prefixes = [] if system.forks else ["", *(station_prefix(system.stations[n]) for n in called)]
    return (Variable(quantity, prefix) for prefix in prefixes for quantity in OF_A_CLIENT)


def _station_variables(system: System, prefix: str, stations: Iterable[int]) -> Iterator[Variable]:
    every_class = tuple(range(len(system.classes)))
    for quantity in OF_A_STATION:
        classes = every_class if quantity == "service_rate" else ()
        yield Variable(quantity, prefix, tuple(stations), classes)
