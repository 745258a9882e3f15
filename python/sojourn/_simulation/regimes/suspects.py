"""What formulas say of a collapse: the stations at which one is possible.

A client makes at most 1 + `retries` tries of a request, and in the long run at most 1 + `budget`.
Clients at several layers multiply. A station that keeps up with all those tries works off any
backlog, so it cannot collapse. The others are suspects. So is a pool whose workers are held for
calls, since no formula tells for how long, and a station whose speed falls below its work.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._models.calls.client import Client
from ..._models.facility import FULL, SHARING
from ..._models.flow import Flow, Retried, Routes, Visit, can_fail
from ..._models.stability.work_rate import max_work_rate
from ..._models.system import System, Users


class Suspect(NamedTuple):
    station: int
    load: float
    """Its load if every try fails. For a pool that makes calls, this is a lower bound."""
    slowest: int | None
    """The number present at which a replica is slowest, if it then cannot keep up. Else None."""


@lru_cache(maxsize=64)
def suspects_in(system: System) -> list[Suspect]:
    """The stations that may stay overloaded, the likeliest first."""
    if not system.clients and not any(node.facility.speed for node in system.stations):
        return []
    found, is_fed_back = [], clients_feed_back(system)
    for station, (node, work) in enumerate(zip(system.stations, _most_work(system), strict=True)):
        rate = min(node.facility.full_rate, max_work_rate(system, station))
        load = work / rate if rate < math.inf else 0.0
        is_pool = node.holds_servers and node.facility.servers < math.inf
        is_wasteful = is_fed_back or any(client.timeout for client in system.clients)
        slowest = _slowest(system, station, work)
        if slowest or (is_wasteful and load >= FULL) or (is_fed_back and is_pool):
            found.append(Suspect(station, load, slowest))
    return sorted(found, key=lambda suspect: (not suspect.slowest, -suspect.load))


def clients_feed_back(system: System) -> bool:
    """Whether failures bring more tries: through retries, or through users who send again."""
    if not system.clients:
        return False
    return system.has_users or tried_visits(system) != tried_visits(system, most_tries=1)


def may_have_two_regimes(system: System) -> bool:
    suspects = suspects_in(system)
    return bool(suspects) and (bool(suspects[0].slowest) or clients_feed_back(system))


def surely_collapses(system: System) -> bool:
    """Whether a long enough line makes every try time out, and their retries keep it growing."""
    client, facility = system.client, system.stations[0].facility
    if (
        not system.is_one_queue
        or system.is_closed
        or client is None
        or not client._leaves_tries_running
    ):
        return False
    is_plain = facility.fixed_replicas and not (facility.speed or isinstance(facility.pace, tuple))
    delays_all = facility.discipline in ("fifo", "random", SHARING) and not facility.pools
    is_overloaded = any(suspect.load > 1 for suspect in suspects_in(system))
    return bool(is_plain) and delays_all and not system.leaks(0) and is_overloaded


def tries_of(client: Client) -> float:
    """The most tries for each request, in the long run."""
    return 1 + min(client.retries, math.inf if client.budget is None else client.budget)


@lru_cache(maxsize=64)
def tried_visits(system: System, most_tries: float = math.inf) -> tuple[list[float], ...]:
    """The mean visits of one request, by class and station, if every try that can fail does."""

    def visits_in(flow: Flow, times: float) -> Iterator[tuple[int, float]]:
        if isinstance(flow, Visit):
            yield flow.station, times
            return
        if isinstance(flow, Retried) and can_fail(flow, system.may_fail):
            times *= min(tries_of(flow.client), most_tries)
        passes = flow.passes().tolist() if isinstance(flow, Routes) else [1.0] * len(flow.parts)
        for part, count in zip(flow.parts, passes, strict=True):
            yield from visits_in(part, times * count)

    by_class = []
    for each in system.classes:
        visits = [0.0] * len(system.stations)
        whole = each.flow if system.client is None else Retried(each.flow, system.client)
        for station, count in visits_in(whole, 1.0):
            visits[station] += count
        for caller, calls in system.calls.items():
            for station, count in visits_in(calls, visits[caller]):
                visits[station] += count
        by_class.append(visits)
    return tuple(by_class)


def _most_work(system: System) -> list[float]:
    """The work that is offered to each station in unit time, if every try fails."""
    works = [0.0] * len(system.stations)
    for each, rate, visits in zip(system.classes, system.rates, tried_visits(system), strict=True):
        if isinstance(users := each.source, Users):
            # Users whose requests fail at once send as fast as they can think.
            rate = users.number / users.think_time if users.think_time else math.inf
        for station, demand in each.demands.items():
            held = next(own.held for own in system.streams[station] if own.name == each.name)
            if rate and visits[station] and (time := demand.service._mean + held):
                works[station] += rate * visits[station] * time
    return works


def _slowest(system: System, station: int, work: float) -> int | None:
    facility = system.stations[station].facility
    if facility.speed is None or facility.batching is not None:
        return None
    room = min(facility.room, system.most_present[station])
    rates = facility.work_rate(np.arange(1, min(len(facility.speed), room) + 1))
    too_slow = (rates < np.maximum.accumulate(rates)) & (rates < work / facility.usable_pace)
    return 1 + int(np.argmin(np.where(too_slow, rates, np.inf))) if too_slow.any() else None
