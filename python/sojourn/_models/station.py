"""One station of a network, or one branch of a fork."""

from typing import Any

from .._laws.given import lasting
from .._laws.law import Law
from .._laws.schedule import Schedule
from .._laws.spec import Spec
from .facility import Facility, checked_facility


class Station(Spec):
    """Identical servers with unlimited room, in a `Network` or as a branch of a `ForkJoin`.

    Args:
        service: the distribution of a service time.
        servers, discipline, speed: as for `Queue`.

    Examples:
        >>> sj.Station(sj.Exponential(mean=1), servers=8, discipline="processor-sharing").servers
        8
    """

    _family, _tag = "network", "station"
    _essential = ("service",)
    service: Law
    servers: int
    discipline: str
    speed: tuple[float, ...] | None
    _facility: Facility

    def __init__(
        self,
        service: Any,
        *,
        servers: int | float | str | Schedule = 1,
        discipline: str = "fifo",
        speed: Any = None,
    ) -> None:
        service = lasting("service", service)
        facility, given = checked_facility(servers, discipline, speed=speed)
        self._define(
            {"service": service} | given,
            service=service,
            servers=facility.given_servers,
            discipline=discipline,
            speed=facility.speed,
            _facility=facility,
        )
