"""Networks whose stationary distribution is a product over the stations.

That holds for Poisson arrivals or a closed set of users, if each station has exponential service
under an order that ignores sizes, or shares its servers, or has no limit on them. In an open
network the counts are independent, and each is that of a birth-death queue. An arrival to a station
sees the network without itself, which gives the wait there. This file solves networks without
classes, and `classes.py` those with them.

Source: Baskett, Chandy, Muntz and Palacios, "Open, closed, and mixed networks of queues with
different classes of customers".
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

from ... import _core
from ..._laws.arrivals import is_poisson
from ..._laws.distribution import Count, Time
from ..._models.facility import Facility
from ..._models.network import Network
from ..._models.station import Station
from ..._models.system import Stream
from ..._results.counts import Tabulated, excess
from ..._results.deferred import DeferredCount, DeferredTime, MeanOnly
from ..._results.independent import CountTotal
from ..._results.result import Result
from ..._types import Floats
from ..chains.states import ERROR
from ..classes.figures import EVERY_ORDER, SIMULATE
from ..classes.insensitive import mean_present, number_present, table_length
from ..method import Cost, Method, Seconds
from ..scope import Scope
from . import classes
from .decision import bottleneck_details, bottleneck_notes
from .trips import trip_time
from .visits import Visitors, of_class

_BYTES_PER_USER = 400


class _Seconds(Seconds):
    term = 1e-9


def _obstacle(network: Network) -> str | None:
    if network.classes:
        return classes.obstacle(network)
    if network._system.calls:
        return "it does not handle calls"
    if network.arrivals is not None and not is_poisson(network.arrivals):
        return "it needs Poisson arrivals"
    for name, station in network.stations.items():
        is_blind = station.discipline in ("fifo", "lifo", "random")
        is_exponential = station.service._order == 1
        if not (station._facility.takes_all or (is_blind and is_exponential)):
            return f"stations[{name}] needs exponential service, or shared or unlimited servers"
    return None


def _cost(network: Network) -> Cost:
    if network.classes:
        return classes.cost(network)
    pairs = zip(network._names, network._demands, strict=True)
    lengths = [
        table_length(network.stations[name]._facility, network._rate * d) for name, d in pairs
    ]
    users = network.users or 1
    terms = users * sum(min(length, 80 * math.sqrt(length), users) + 10 for length in lengths)
    states = max(users, sum(lengths) if network.users is None else 0)
    return Cost(
        _Seconds.term * terms * math.log2(2 * len(lengths)), _BYTES_PER_USER * states, states
    )


def _visit(
    station: Station, rate: float, present: Tabulated, seen: Tabulated, error: float
) -> Result:
    facility = station._facility
    stream = Stream(None, station.service, rate, station.service)
    figures = of_class(facility, Visitors(stream, seen, (present, seen)))
    if not facility.takes_all:
        figures["in_queue"] = excess(present, station.servers)
    return Result(None, METHOD.name, "exact", figures, error=error)


class _Counts(NamedTuple):
    throughput: float
    present: Count
    seen: Count
    at_stations: Callable[[], list[tuple[Tabulated, Tabulated]]]
    """Gives, for each station, the number present and the number that an arrival finds."""


def _open(network: Network, facilities: Sequence[Facility]) -> _Counts:
    loads = list(zip(facilities, (network._rate * network._demands).tolist(), strict=True))
    each = cache(lambda: [number_present(*pair) for pair in loads])
    mean = sum(mean_present(*pair) for pair in loads)
    present = DeferredCount(mean, lambda: CountTotal([(1, count) for count in each()]))
    return _Counts(network._rate, present, present, lambda: [(n, n) for n in each()])


def _closed(network: Network, facilities: Sequence[Facility], users: int) -> _Counts:
    """The counts of a closed network, by the convolution in `rust/queue/src/closed_network`."""

    def laws(tables: list[tuple[int, Floats]]) -> tuple[Tabulated, Tabulated]:
        present, seen = (Tabulated(pmf, first=first) for first, pmf in tables)
        return present, seen

    pairs = zip(facilities, network._demands.tolist(), strict=True)
    nodes = [(facility.servers, facility.speed or (), demand) for facility, demand in pairs]
    closed = _core.ClosedNetwork(nodes, network._think_time, users)
    return _Counts(
        closed.throughput, *laws(closed.on_trips()), lambda: list(map(laws, closed.at_stations()))
    )


def _run(network: Network) -> Result:
    if network.classes:
        return classes.Solution(network, METHOD.name).result()
    stations = [network.stations[name] for name in network._names]
    facilities = [station._facility for station in stations]
    rate, present, seen, at_stations = (
        _open(network, facilities)
        if network.users is None
        else _closed(network, facilities, network.users)
    )

    @cache
    def visits() -> dict[str, Result]:
        parts = zip(network._names, stations, rate * network._visits, at_stations(), strict=True)
        found = {
            name: _visit(station, visits, *pair, error) for name, station, visits, pair in parts
        }
        return {name: found[name] for name in network.stations}

    def response() -> Time:
        if (
            len(stations) == 1
            and not network._routes.any()
            and stations[0].discipline == "fifo"
            and stations[0].speed is None
        ):
            return visits()[network._names[0]]._own("response")  # type: ignore[no-any-return]
        build = trip_time(
            network, lambda: [visits()[n].prob_wait for n in network._names], lambda: seen
        )
        mean = present.mean() / rate
        return DeferredTime(mean, build) if build else MeanOnly(mean, SIMULATE)

    error = ERROR if all(each.service._order == 1 for each in stations) else 1e-11
    figures = {
        "response": response,
        "in_system": present,
        "seen_on_arrival": seen,
        "stations": visits,
    }
    return Result(
        network,
        METHOD.name,
        "exact",
        figures | {"throughput": rate, "prob_loss": 0.0, "prob_abandon": 0.0},
        error=error,
        notes=bottleneck_notes(network._system),
        details=bottleneck_details(network._system),
    )


METHOD = Method(
    "product-form",
    "exact",
    "open, closed and mixed networks of exponential, shared or unlimited servers",
    Scope(
        Network,
        *EVERY_ORDER,
        "station",
        "servers",
        "servers=inf",
        "speed",
        *("calls", "call", "holds"),
        "classes",
        "users",
        "think",
        obstacle=_obstacle,
    ),
    _cost,
    _run,
    auto_seconds=20,
)
