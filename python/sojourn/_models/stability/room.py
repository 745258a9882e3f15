"""The work that a station can keep up with.

A replica that a schedule removes finishes its requests in its own time, so it always keeps up. The
lines that can grow without end are those of the replicas that stay. They get their share of the
traffic of each period, which is the larger the fewer others there are.

A station that is only called may never fill, if the pools of its callers are small. Where its speed
depends on the number in service, no formula tells at which it will work. It is credited with the
best, and a simulation has to show whether its callers keep up. So is a station that holds its
servers, since those that are held do not slow the others.
"""

import math

import numpy as np

from ..._laws.arrivals import arrival_rate, poisson_rate
from ..._laws.schedule import Schedule, common_period, edges_of, value_at
from ..balancers import forced_share
from ..system import System


def room_at(system: System, station: int) -> float:
    """The most work in unit time, on average over any cycle, that gives a steady state."""
    facility = system.stations[station].facility
    replicas = facility.replicas
    if system.calls and facility.speed and not facility.roster:
        if system.stations[station].holds_servers:
            return facility.servers * max(*facility.speed, 1) * facility.usable_pace
        if (most := system.most_present[station]) < math.inf:
            counts = np.append(np.arange(1, min(len(facility.speed), most)), most)
            return float(facility.work_rate(counts).max()) * facility.usable_pace
    if not isinstance(replicas, Schedule) or not replicas.repeat or not system.work(station):
        return facility.full_rate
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
