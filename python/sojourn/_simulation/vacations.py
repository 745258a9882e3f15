"""Refusing vacations that are too many to follow, since each of them is an event."""

from .._errors import MethodError
from .._models.system import System

_MOST_PER_REQUEST = 1e6
_MOST_PER_REPLICATION = 3e7


def require_few_per_request(system: System) -> None:
    if system.rate > 0:
        _require_few(system, 1 / system.rate, _MOST_PER_REQUEST, "between two arrivals")


def require_few_until(system: System, time: float) -> None:
    _require_few(system, time, _MOST_PER_REPLICATION, f"until time {time:g}")


def _require_few(system: System, span: float, most: float, when: str) -> None:
    facilities = (node.facility for node in system.stations)
    count = sum(
        facility.servers * max(span / facility.vacation._mean, 1)
        for facility in facilities
        if facility.vacation is not None
    )
    if count > most:
        raise MethodError(
            f"the servers would take about {count:.2g} vacations {when}, and a simulation can "
            f"follow {most:.0g}. Check that all times are in one unit, or leave out the vacation"
        )
