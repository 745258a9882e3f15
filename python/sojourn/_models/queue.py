"""One queue with one class of customers."""

from typing import Any, Unpack

from .._laws.arrivals import Arrivals, arrival_rate, as_arrivals
from .._laws.given import lasting
from .._laws.language_model import LanguageModel
from .._laws.law import Law
from .._types import lazy
from .calls.client import Client, acting, client_argument
from .clashes import require_compatible
from .facility import FULL
from .flow import Visit
from .model import OneQueue
from .stability import never_meet
from .station_arguments import StationArguments, attributes_of, checked_facility, takes_station
from .system import Demand, Node, RequestClass, System


class Queue(OneQueue):
    """Identical servers with one line in front of them.

    Args:
        arrivals: an arrival process, or the distribution of independent gaps between arrivals.
        service: the distribution of a service time.
        retrial: the distribution of the time after which a customer who found every server busy
            tries again. There is then no waiting room, and every customer tries until served.
            It excludes `capacity`, `patience`, `setup`, `client` and other disciplines.
        client: a `Client`, with a timeout and retries. It excludes `retrial`.
        **station: the arguments of a `Station`, such as `servers`, `capacity`, `patience` and
            `replicas`. By default there is one server, with unlimited room.

    Examples:
        >>> queue = sj.Queue(sj.Poisson(rate=3), sj.Exponential(mean=1), servers=4, capacity=8)
        >>> round(sj.solve(queue).prob_loss, 4)
        0.0458
    """

    _tag = "queue"
    _essential = ("arrivals", "service")
    arrivals: Arrivals
    service: Law
    retrial: Law | None
    client: Client | None
    _rate: float
    """The arrival rate."""
    _load: float
    """The work offered to one server per unit of time."""

    @takes_station()
    def __init__(
        self,
        arrivals: Any,
        service: Any,
        *,
        retrial: Any = None,
        client: Client | None = None,
        **station: Unpack[StationArguments],
    ) -> None:
        arrivals, service = as_arrivals(arrivals), lasting("service", service)
        facility, given = checked_facility(station, retrial=retrial)
        if client is not None:
            given |= client_argument(client)
            require_compatible(given)
        rate = arrival_rate(arrivals)
        self._define(
            {"arrivals": arrivals, "service": service} | given,
            arrivals=arrivals,
            service=service,
            retrial=facility.retrial,
            client=client,
            **attributes_of(facility),
            _rate=rate,
            _load=rate * service._mean / facility.full_rate,
        )
        if facility.pools or isinstance(service, LanguageModel):
            self._require_workable()

    @lazy
    def _system(self) -> System:
        customers = RequestClass(self.arrivals, Visit(0), {0: Demand(self.service, self.patience)})
        return System((Node(self._facility),), (customers,), acting(self.client))

    def _require_room(self) -> None:
        # The load settles the usual case, which then needs no description to be built.
        has_delays = self.setup or self.vacation or self.retrial
        is_unusual = has_delays or self.replicas != 1 or isinstance(self.service, LanguageModel)
        if not self._load < FULL or is_unusual:
            super()._require_room()

    @property
    def _never_meet(self) -> bool:
        return never_meet(self._system)
