"""One station of a network, or one branch of a fork."""

from collections.abc import Mapping
from typing import Any, Unpack

from .._laws.calls import CallError
from .._laws.given import lasting
from .._laws.law import Law
from .._laws.spec import Spec
from .calls import Calls, checked_calls
from .calls.graph import callees_of
from .facility import DISCIPLINES, PRIORITIES, Facility
from .servers.autoscaler import Autoscaler
from .servers.batching import Batching
from .servers.pools import Pool
from .station_arguments import StationArguments, attributes_of, checked_facility, takes_station

_DISCIPLINES = (*DISCIPLINES, *PRIORITIES)


class HasServers:
    """The attributes of whatever takes the arguments of a station."""

    servers: int
    capacity: int | None
    discipline: str
    speed: tuple[float, ...] | None
    patience: Law | None
    setup: Law | None
    vacation: Law | None
    shift_end: str
    holds: bool
    when_full: str
    balking: tuple[float, ...] | None
    pools: Mapping[str, Pool] | None
    batching: Batching | None
    replicas: int
    balancer: str
    balancer_count: int
    pace: float | tuple[float, ...]
    autoscaler: Autoscaler | None
    _facility: Facility


class Station(HasServers, Spec):
    """Servers with one line, in a `Network` or anywhere in a `ForkJoin`.

    `Queue`, `MultiClass` and `replay` take the same arguments for their servers.

    Args:
        service: the distribution of a service time. A station that has calls may leave it out.
        calls: in a `Network`, the stations that a request calls after its own service, in order.
            Each is a name or a `Call`. A list inside the list goes out at once, and waits for all
            its replies. If a call fails, so does the request.

    Keyword Args:
        servers (int): how many customers can be served at once; `math.inf` for no limit; or a
            `Schedule`. By default 1.
        capacity (int): how many places there are, those in service included. An arrival that finds
            them all taken is lost. By default there is no limit.
        discipline (str): "fifo", "lifo", "random" or "shortest-first", none of which interrupts;
            "srpt"; or "processor-sharing", in which each of n proceeds at min(1, servers / n).
            In a network of classes also "priority" and "preemptive", as in a `MultiClass`.
        speed (list): with n in service, each proceeds at `speed[n - 1]`. The last value holds
            beyond. Under processor sharing, n is the number of busy servers.
        patience (distribution): the time that a customer will wait for service to start. A plain
            time is a fixed one, whereas in `staff` it is a mean.
        setup (distribution): the time that an idle server, which switches off, takes to come
            back. As many start up as there are customers waiting, and one that is no longer needed
            stops, newest first. A server that comes on shift while somebody waits needs no setup.
        vacation (distribution): the time for which a server leaves when it finds nobody waiting,
            again and again. Customers who will retry count as waiting.
        shift_end (str): what a scheduled server does with its customer when it goes: "finish" the
            service, or "interrupt" it, so that the customer returns to the head of the line.
        holds (bool): whether a request keeps its server until its last call is back, as a thread
            does. With False it gives the server up after its own service, as in an event loop, and
            shared servers always do. It counts against `capacity` throughout.
        when_full (str): "lose", or "block": a customer who is routed to this station when it is
            full then keeps its server at the station before, and the first to be blocked is the
            first to move. Arrivals from outside are still lost, and so are calls.
        balking (list): an arrival who finds n present leaves with chance `balking[n]`. The last
            value holds beyond. It counts in `prob_loss`.
        pools (dict): in place of `servers`, a `Pool` under each name, with its skills and pace.
        batching (Batching): the rule by which a server takes several customers at once.
        replicas (int): so many copies of the station, each with its own line; or a `Schedule`. The
            arguments above are those of one copy, and figures are over all of them.
        balancer (str): how a request is given its replica. "round-robin"; "random";
            "least-connections", the fewest in flight, and among equals the first after the last
            choice; "two-choices", the emptier of two different random replicas; or "two-draws",
            where both draws may hit one. A request that is sent to a full replica is lost.
        balancer_count (int): so many independent balancers. A request passes a random one, which
            knows only of its own requests.
        pace (float): a service takes its time / pace. One number, or one for each replica.
        autoscaler (Autoscaler): the rule that changes the number of replicas. `replicas` is then
            the number at the start.

    Examples:
        >>> sj.Station(sj.Exponential(mean=1), servers=8, capacity=20, patience=5).patience
        Deterministic(value=5.0)
    """

    _family, _tag = "network", "station"
    _essential = ("service",)
    service: Law
    """It is None for a station that only makes calls."""
    calls: Calls

    @takes_station()
    def __init__(
        self, service: Any = None, *, calls: Any = None, **station: Unpack[StationArguments]
    ) -> None:
        calls = () if calls is None else checked_calls(calls)
        if service is None and not callees_of(calls):
            raise CallError("Station needs a service, such as Exponential(mean=1), or some calls")
        service = None if service is None else lasting("service", service)
        facility, given = checked_facility(station, _DISCIPLINES, has_calls=bool(calls))
        own = {name: value for name, value in {"service": service, "calls": calls}.items() if value}
        self._define(own | given, service=service, calls=calls, **attributes_of(facility))
