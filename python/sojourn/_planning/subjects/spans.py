"""Where a search starts and ends: the span of a count, and the rate at which the load is 1."""

import math

import numpy as np

from ..._errors import ModelError, UnstableError
from ..._models.facility import Facility
from ..._models.system import System, Users
from ..search import Span
from .changes import shares_of_classes
from .variables import Variable

MOST = 10**9
"""The most servers or places that a search tries."""
_MOST_USERS, _MOST_USERS_AT_FIRST = 10**6, 1e4
# Unlimited servers have no full load, so this many stand in for them.
_FOR_UNLIMITED = 1000.0


def server_span(offered: float, most: int = MOST) -> Span:
    """The margin that a target needs grows as the square root of the offered load."""
    step = math.ceil(math.sqrt(offered) / 4) or 1
    return Span(1, min(math.floor(offered) + step, most), MOST, min(step, most))


def capacity_span(servers: float) -> Span:
    if servers == math.inf:
        raise ModelError("capacity cannot vary with unlimited servers, which have a place each")
    return Span(servers, servers, MOST, 4)


def user_span(system: System) -> Span:
    """The search starts at the knee: the users who would just fill the bottleneck."""
    works = work_by_station(system)
    most_trips = min(system.stations[n].facility.full_rate / work for n, work in works.items())
    knee = min((_think_time(system) + sum(works.values())) * most_trips, _MOST_USERS_AT_FIRST)
    return Span(1, math.ceil(knee), _MOST_USERS, math.ceil(math.sqrt(knee)))


def saturating_users(system: System) -> int:
    """A number of users well past the knee at the slowest speeds, and past every list of speeds."""
    works, facilities = work_by_station(system), [node.facility for node in system.stations]
    speeds = [facility.speed or (1.0,) for facility in facilities]
    slowest_cycle = _think_time(system) + sum(works.values()) / min(map(min, speeds))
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
    """The mean work that one request of a class brings to each station that it visits."""
    demands, visits = system.classes[number].demands, system.visits[number]
    return {n: visits[n] * demand.service._mean for n, demand in demands.items() if visits[n]}


def most_work_rate(facility: Facility) -> float:
    """The most work that the servers do in unit time, with any number present."""
    rates = facility.work_rate(np.arange(1, len(facility.speed or ()) + 1))
    return max(float(rates.max(initial=0)), float(facility.work_rate(math.inf)))


def full_work_rate(facility: Facility) -> float:
    return facility.full_rate if facility.servers < math.inf else _FOR_UNLIMITED


def _think_time(system: System) -> float:
    source = system.classes[0].source
    return source.think_time if isinstance(source, Users) else 0.0
