"""Where a search starts and ends: the span of a count, and the rate at which the load is 1."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from ..._errors import ModelError, UnstableError
from ..._models.calls.unhindered import mean_time
from ..._models.facility import Facility
from ..._models.servers.autoscaler import MOST_REPLICAS
from ..._models.system import System, Users
from ..quantities import pool_of, quantity_of
from ..search import Span, search
from .changes import shares_of_classes
from .stations import least_capacity
from .variables import Variable

MOST = 10**9
"""The most servers or places that a search tries."""
_MOST_IN_A_POOL = _LARGEST_BATCH = 10**6
_MOST_TO_PROBE = 10_000
_MOST_USERS, _MOST_USERS_AT_FIRST = 10**6, 1e4
# Unlimited servers have no full load, so this many stand in for them.
_FOR_UNLIMITED = 1000.0
# Replicas are tried up to this many times those that the work would fill, and at least so far.
_SPARE_REPLICAS, _MANY_REPLICAS = 100, 10_000


def count_span(vary: str, facility: Facility, work: float) -> Span:
    """Where to search for a whole number at a station that is offered this work in unit time."""
    quantity = quantity_of(vary)
    if quantity == "capacity":
        return _capacity_span(least_capacity(facility))
    if quantity == "servers" and facility.language:
        # Each request in a step takes a token, so places beyond the budget stay empty.
        most = facility.language.server.token_budget
        span = server_span(facility.language.fewest_servers(work / facility.usable_pace) or most)
        return span._replace(start=min(span.start, most), high=most)
    if quantity == "servers":
        per_server = facility.batching.most if facility.batching else 1
        return server_span(work / facility.usable_pace / per_server)
    if quantity == "pools.servers":
        return _pool_span(str(pool_of(vary)), facility, work)
    if quantity == "batching.most":
        return _batch_span(facility, work)
    span = _replica_span(facility, work)
    low, high = 1, min(max(_SPARE_REPLICAS * span.start, _MANY_REPLICAS), MOST_REPLICAS)
    if (autoscaler := facility.autoscaler) is not None:
        if quantity == "autoscaler.most":
            low, high = autoscaler.least, max(high, autoscaler.least)
        else:
            high = autoscaler.most
    return Span(low, min(max(span.start, low), high), high, span.step)


def common_span(spans: Iterable[Span]) -> Span:
    """The span of a count that several stations share."""
    low, start, high, step = zip(*spans, strict=True)
    return Span(max(low), min(max(start), *high), min(high), max(step))


def filled_replicas(facility: Facility, work: float) -> float:
    """How many replicas so much work in unit time would keep busy."""
    return work / (facility.replica_rate * fastest_pace(facility))


def server_span(offered: float) -> Span:
    """The margin that a target needs grows as the square root of the offered load."""
    step = math.ceil(math.sqrt(offered) / 4) or 1
    return Span(1, min(math.floor(offered) + step, MOST), MOST, step)


def _replica_span(facility: Facility, work: float) -> Span:
    """Replicas with lines of their own each need a margin, so it grows as the load itself does."""
    span = server_span(filled := filled_replicas(facility, work))
    if facility.balancer == "least-connections" or facility.autoscaler is not None:
        return span
    step = math.ceil(min(filled, MOST) / (8 * math.sqrt(min(facility.servers, MOST) or 1)))
    if step <= span.step:
        return span
    return span._replace(start=min(math.floor(filled) + 2 * step, MOST), step=step)


def _capacity_span(servers: float) -> Span:
    if servers == math.inf:
        raise ModelError("capacity cannot vary with unlimited servers, which have a place each")
    return Span(servers, servers, MOST, 4)


def _pool_span(name: str, facility: Facility, work: float) -> Span:
    """The search starts where all pools, in their present proportions, could do the work."""
    assert facility.pools is not None
    pool = facility.pools[name]
    load = work / facility.full_rate if facility.ever_serves else 0.0
    span = server_span(min(load * pool._mean_rate / pool.pace, _MOST_IN_A_POOL / 2))
    return span._replace(high=_MOST_IN_A_POOL)


def _batch_span(facility: Facility, work: float) -> Span:
    least = facility.batching._parameters.get("least", 1) if facility.batching else 1
    needed = work / full_work_rate(facility._replace(batching=None, speed=None))
    return Span(least, min(max(math.ceil(needed), least), _LARGEST_BATCH), _LARGEST_BATCH, 1)


def probing_span(least: int) -> Span:
    """Where to look for the first count that gives a valid model."""
    return Span(least, least, max(least, _MOST_TO_PROBE), 1)


def valid_part(span: Span, build: Callable[[int], object]) -> Span:
    """The counts of a span for which `build` gives a model at all. They are taken to have no gaps.

    A batch needs enough users or callers to fill it. And users who do not think need a place each.
    """

    def is_valid(count: int) -> bool:
        try:
            build(count)
        except ModelError:
            return False
        return True

    def edge(first: float, last: float, sign: int) -> tuple[float | None, float | None]:
        def margin(count: float) -> float:
            return sign * (math.inf if is_valid(int(count)) else -math.inf)

        return search(margin, Span(first, first, last, 1), None, lambda count: False)

    if (low := edge(span.low, span.high, 1)[1]) is None:
        return span
    high = span.high if is_valid(int(span.high)) else edge(low, span.high, -1)[0] or low
    return Span(low, min(max(span.start, low), high), high, span.step)


def user_span(system: System, number: int) -> Span:
    """The search starts at the knee: the users of a class who would just fill its bottleneck."""
    works = work_by_station(system, number)
    most_trips = min(system.stations[n].facility.full_rate / work for n, work in works.items())
    cycle = _think_time(system, number) + least_trip(system, number)
    knee = min(cycle * most_trips, _MOST_USERS_AT_FIRST)
    return Span(1, math.ceil(knee), _MOST_USERS, math.ceil(math.sqrt(knee)))


def saturating_users(system: System, number: int) -> int:
    """A number of users well past the knee at the slowest speeds, and past every list of speeds."""
    works = work_by_station(system, number)
    facilities = [node.facility for node in system.stations]
    speeds = [facility.speed or (1.0,) for facility in facilities]
    slowest = min(map(min, speeds)) * min(facility.slowest_pace for facility in facilities)
    slowest_cycle = _think_time(system, number) + sum(works.values()) / slowest
    slowest_cycle += sum(delay._mean for delay in system.delays_of_batches)
    most_trips = min(most_work_rate(facilities[n]) / work for n, work in works.items())
    knee = min(slowest_cycle * most_trips, _MOST_USERS_AT_FIRST)
    return math.ceil(4 * knee) + sum(map(len, speeds)) + 8


def full_service_rate(system: System, variable: Variable) -> float:
    """The service rate at which the busiest of the variable's stations has a load of 1."""
    classes = shares_of_classes(system, variable)
    rate = max(
        sum(system.rates[n] * system.visits[n][station] for n in classes)
        / full_work_rate(system.stations[station].facility)
        for station in variable.stations
    )
    if not rate:
        raise ModelError(f"{variable.name} cannot be sized, since nobody ever arrives there")
    return rate


def full_pace(vary: str, facility: Facility, work: float) -> float:
    """The pace at which a station that is offered this work has a load of 1."""
    if work == math.inf:
        raise UnstableError("a mean service time is infinite, so no pace is fast enough")
    if not work:
        raise ModelError("pace cannot be sized, since no work ever arrives there")
    if (pool := pool_of(vary)) is not None and facility.pools is not None:
        # This is only a scale: the pool's pace if all pools changed alike.
        return facility.pools[pool].pace * work / facility.full_rate
    return work / full_work_rate(facility._replace(pace=1.0))


def full_arrival_rate(system: System, variable: Variable) -> float:
    """The arrival rate at which the variable's classes alone give some station a load of 1."""
    works = [0.0] * len(system.stations)
    for number, share in shares_of_classes(system, variable).items():
        for station, work in work_by_station(system, number).items():
            works[station] += share * work
    pairs = [(work, node.facility) for work, node in zip(works, system.stations, strict=True)]
    limited = [(work, facility) for work, facility in pairs if work and facility.servers < math.inf]
    return rate_at_full_load(max(work / full_work_rate(each) for work, each in limited or pairs))


def rate_at_full_load(work: float) -> float:
    """The arrival rate, from the work that one arrival brings to each of the busiest servers."""
    if work == math.inf:
        raise UnstableError("a mean service time is infinite, so no arrival rate is stable")
    return 1 / work


def work_by_station(system: System, number: int = 0) -> dict[int, float]:
    """The mean work that one request of a class brings to each station that it gives any.

    A server that is held for calls counts as working, for as long as they take without waiting.
    """
    requests, visits = system.classes[number], system.visits[number]
    streams = ((n, each) for n in requests.demands for each in system.streams[n])
    times = {n: each.service._mean + each.held for n, each in streams if each.name == requests.name}
    return {n: visits[n] * time for n, time in times.items() if visits[n] and time}


def own_work(system: System, station: int) -> float:
    """The work that is offered to a station in unit time, without the time held for calls."""
    return sum(stream._replace(held=0.0).work for stream in system.streams[station])


def least_trip(system: System, number: int = 0) -> float:
    """The mean time that one request spends in service, where it meets the fastest replicas."""
    if system.calls:
        return mean_time(system.classes[number].flow, system.stays[number])
    works = work_by_station(system, number).items()
    return sum(work / system.stations[n].facility.fastest_pace for n, work in works)


def fastest_pace(facility: Facility) -> float:
    return float(np.max(facility.pace))


def most_work_rate(facility: Facility) -> float:
    """The most work that the servers of all replicas do in unit time, with any number present."""
    rates = facility.work_rate(np.arange(1, len(facility.speed or ()) + 1))
    of_one = max(float(rates.max(initial=0)), float(facility.work_rate(math.inf)))
    return of_one * float(np.mean(facility.pace)) * facility.most_replicas


def full_work_rate(facility: Facility) -> float:
    if facility.servers < math.inf or facility.language:
        return facility.full_rate
    return _FOR_UNLIMITED * fastest_pace(facility)


def _think_time(system: System, number: int) -> float:
    source = system.classes[number].source
    return source.think_time if isinstance(source, Users) else 0.0
