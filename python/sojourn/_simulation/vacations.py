"""Refusing vacations, and an autoscaler's looks, that are too many to follow. Each is an event."""

from .._errors import MethodError
from .._models.facility import Facility
from .._models.system import System

_MOST_PER_REQUEST = 1e6
_MOST_PER_REPLICATION = 3e7


def vacations_during(facility: Facility, span: float) -> float:
    """About the most vacations that a station's servers take in this time. Each takes one."""
    if facility.vacation is None:
        return 0.0
    return facility.most_servers * max(span / facility.vacation._mean, 1)


def require_few_per_request(system: System) -> None:
    if system.rate > 0:
        _require_few(system, 1 / system.rate, _MOST_PER_REQUEST, "between two arrivals")


def require_few_until(system: System, time: float) -> None:
    _require_few(system, time, _MOST_PER_REPLICATION, f"until time {time:g}")


def _require_few(system: System, span: float, most: float, when: str) -> None:
    count = sum(vacations_during(node.facility, span) for node in system.stations)
    if count > most:
        raise MethodError(
            f"the servers would take about {count:.2g} vacations {when}, and a simulation can "
            f"follow {most:.0g}. Check that all times are in one unit, or leave out the vacation"
        )
    for node in system.stations:
        require_few_looks(node.facility, span, most, when)


def require_few_looks(facility: Facility, span: float, most: float, when: str) -> None:
    if facility.autoscaler and (count := span / facility.autoscaler.every) > most:
        raise MethodError(
            f"the autoscaler would look about {count:.2g} times {when}, and a run can follow "
            f"{most:.0g}. Check that every, which is {facility.autoscaler.every:g}, is in the unit "
            "of the other times"
        )
