"""The work that a station can keep up with."""

import math

import numpy as np

from ..._laws.arrivals import arrival_rate, poisson_rate
from ..._laws.schedule import Schedule, common_period, edges_of, value_at
from ..facility import BY_SIZE, Facility
from ..servers.balancers import forced_share
from ..system import System
from .language import under_a_long_line


def max_work_rate(system: System, station: int) -> float:
    """The most work in unit time, on average over any cycle, that gives a steady state."""
    facility = system.stations[station].facility
    most_done = _of_servers(system, station) * _gain_from_batches(system, station)
    return most_done / (facility.share_that_joins or 1e-300)


def _gain_from_batches(system: System, station: int) -> float:
    """The most by which batches can be faster than the mean service suggests.

    A batch takes the time of its first customer. That is a fair draw only if the order of service
    and the patience of the classes favour none of them.
    """
    facility, streams = system.stations[station].facility, system.streams[station]
    if facility.batching is None or facility.batching.most == 1:
        return 1.0
    means = [each.service._mean for each in streams]
    if facility.discipline in BY_SIZE:
        shortest = min(each.service._support()[0] for each in streams)
        return max(means) / shortest if shortest else math.inf
    is_fair = all(each.level == 0 and each.patience is None for each in streams)
    return 1.0 if is_fair or not min(means) else max(means) / min(means)


def _of_servers(system: System, station: int) -> float:
    facility = system.stations[station].facility
    if facility.language:
        facility = under_a_long_line(system, station)
    if system.calls and facility.speed and not facility.roster:
        return _at_best_speed(system, station, facility.speed)
    replicas = facility.replicas
    if isinstance(replicas, Schedule) and replicas.repeat and system.work(station):
        return _of_replicas_that_stay(system, station, facility, replicas)
    return facility.full_rate


def _at_best_speed(system: System, station: int, speed: tuple[float, ...]) -> float:
    """The work rate of a station among calls, whose speed depends on the number in service.

    That number may stay low, as servers are held or the callers' pools are small. So this takes the
    best speed within reach, and leaves the rest of the check to the simulation.
    """
    facility, most = system.stations[station].facility, system.most_present[station]
    if system.stations[station].holds_servers or not facility.has_identical_servers:
        return facility._replace(speed=None).full_rate * max(*speed, 1)
    if most == math.inf:
        return facility.full_rate
    counts = np.append(np.arange(1, min(len(speed), most)), most)
    return float(facility.work_rate(counts).max()) * facility.usable_pace


def _of_replicas_that_stay(
    system: System, station: int, facility: Facility, replicas: Schedule
) -> float:
    """The work rate that fills the replicas which a schedule never removes.

    A replica that is removed finishes its requests in its own time, so it always keeps up. Those
    that stay get a share of each period's traffic, which is the larger the fewer others there are.
    """
    rates = [
        poisson_rate(stream.arrivals) or arrival_rate(stream.arrivals)
        for stream in system.streams[station]
    ]
    schedules = [replicas, *(rate for rate in rates if isinstance(rate, Schedule))]
    edges = edges_of(schedules, common_period(schedules))
    starts, staying = edges[:-1], replicas.values.min()
    work = np.diff(edges) * sum(
        stream.work * value_at(rate, starts) / arrival_rate(stream.arrivals)
        for stream, rate in zip(system.streams[station], rates, strict=True)
        if stream.work
    )
    shares = forced_share(facility.balancer, staying, replicas._at(starts))
    share = max(float(np.average(shares, weights=work)), 1e-100)
    return float(staying * facility.paces[0] * facility.replica_rate / share)
