"""Networks whose stationary distribution is a product over the stations.

That holds for Poisson arrivals or a closed set of users, if each station has exponential service
under an order that ignores sizes, or shares its servers, or has no limit on them. In an open
network the counts are independent, and each is that of a birth-death queue. An arrival to a station
sees the network without itself, which gives the wait there.

Source: Baskett, Chandy, Muntz and Palacios, "Open, closed, and mixed networks of queues with
different classes of customers".
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

from ... import _core
from ..._laws.arrivals import is_poisson
from ..._laws.atoms import Deterministic
from ..._laws.distribution import Count, Time
from ..._models.facility import Facility, Stream
from ..._models.network import Network
from ..._models.station import Station
from ..._results.counts import Tabulated, excess
from ..._results.deferred import DeferredCount, DeferredTime, MeanOnly
from ..._results.independent import CountTotal
from ..._results.result import Result
from ..._results.times import Stages, Sum
from ..._types import Floats
from ..chains.states import ERROR
from ..classes.figures import EVERY_ORDER, SIMULATE, Part
from ..classes.insensitive import busy_servers, mean_present, number_present, table_length
from ..method import Cost, Method, Seconds
from ..scope import Scope
from .decision import bottleneck_details, bottleneck_notes
from .trips import trip_time

_BYTES_PER_USER = 400


class _Seconds(Seconds):
    term = 1e-9


def _obstacle(network: Network) -> str | None:
    if network.arrivals is not None and not is_poisson(network.arrivals):
        return "it needs Poisson arrivals"
    for name, station in network.stations.items():
        is_blind = station.discipline in ("fifo", "lifo", "random")
        is_exponential = station.service._order == 1
        if not (station._facility.takes_all or (is_blind and is_exponential)):
            return f"stations[{name}] needs exponential service, or shared or unlimited servers"
    return None


def _cost(network: Network) -> Cost:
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


def _visit(station: Station, rate: float, present: Tabulated, seen: Count, error: float) -> Result:
    facility, service = station._facility, station.service
    waiting = Tabulated([1.0]) if facility.takes_all else excess(present, station.servers)
    wait: Time = (
        Deterministic(value=0) if facility.takes_all else MeanOnly(waiting.mean() / rate, SIMULATE)
    )
    response: Time = MeanOnly(present.mean() / rate, SIMULATE)
    if station.discipline == "fifo" and not facility.takes_all:
        wait = Stages(excess(seen, station.servers - 1), facility.full_rate / service._mean)
    if station.speed is None and station.servers == math.inf:
        response = service
    elif station.speed is None and station.discipline == "fifo":
        response = Sum(wait, service)
    prob_wait = 0.0 if facility.takes_all else float(seen.sf(station.servers - 1))
    stream = Stream(None, service, rate, service)
    part = Part(stream, wait, response, prob_wait, busy_servers(facility, present))
    counts = {"in_system": present, "in_queue": waiting, "seen_on_arrival": seen}
    return Result(None, METHOD.name, "exact", part.figures(facility) | counts, error=error)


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
    """The counts of a closed network, by the convolution in `rust/queue/src/closed_network.rs`."""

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
    "open and closed networks of exponential, shared or unlimited servers",
    Scope(
        Network,
        *EVERY_ORDER,
        "station",
        "servers",
        "servers=inf",
        "speed",
        "users",
        "think",
        obstacle=_obstacle,
    ),
    _cost,
    _run,
)
