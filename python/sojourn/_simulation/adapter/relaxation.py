"""How many requests it takes for a system to forget its state.

`run_length` has the relaxation time of one queue. This file finds the load, the variance and the
room to put into it for each station.

In a closed network the users who wait stay at the bottleneck. If another station is nearly as
slow, they wander between the two, and that can take far longer than either would take alone. Let
f be the number of passages from one to the other on a trip, which is the same both ways. Let p and
q be the chances that a customer who leaves each reaches the other before it comes back, and s and
t the scv of their services. With loads ρ ≤ σ, the number at the first has, for each trip,

    the drift f (σ/ρ − 1),    and the variance f (ps + 1 − p + qt + 1 − q),

between walls that lie as far apart as there are users waiting.
"""

import math
from functools import lru_cache

import numpy as np

from ..._laws.arrivals import dispersion
from ..._laws.atoms import Deterministic
from ..._models.calls.client import Client
from ..._models.calls.unhindered import mean_time
from ..._models.facility import BY_SIZE, SHARING
from ..._models.flow import Flow, Fork, Routes, Visit
from ..._models.places import Place
from ..._models.servers.balancers import BLIND
from ..._models.stability import skills
from ..._models.stability.work_rate import max_work_rate
from ..._models.system import System, Users
from ..._types import Floats
from ..run_length import correlation_span, relaxation, relaxation_between_walls, visible_scv
from .one_kind import alone, without_users
from .overload import may_grow
from .parts import absences_of, arrivals_of, parts_of, stations_bearing_on, stations_in, users_of

_UNKNOWN_LOAD = 0.9
"""Stands for a load that losses or cancellations elsewhere bring below 1, by an unknown amount."""
_LONG_JOBS = 4
"""A limited room fills with the jobs that go last, which may bring so many times the usual work."""
_MEMORY_OF_PAUSES = 2
_FULL_BUCKET = 10
"""The tokens that a client's budget holds."""
_PART_REMEMBERED = 0.25
"""The memory of a fleet, in the relaxation times of a replica. A batch holds 8 memories."""
_MEMORY_OF_A_WALK = 3
"""A batch holds 8 memories, and must be long against the relaxation time of the wandering users."""


def memory(system: System) -> float:
    """The requests over which a system is sure to remember its past.

    The requests that fail are those with the most backoffs. A run that is not long against all of
    those together ends before they do, and sees too few failures.
    """
    pauses = max((pauses_of(client, client.retries) for client in system.clients), default=0.0)
    return max(memory_of_lines(system), _MEMORY_OF_PAUSES * system.rate * pauses)


def pauses_of(client: Client, retries: int) -> float:
    """The mean time of all the backoffs before so many retries."""
    first = client.backoff._mean
    return first * sum(client.growth**k for k in range(retries)) if first and retries else 0.0


@lru_cache(maxsize=8)
def memory_of_lines(system: System) -> float:
    """The `memory` of the stations, which leaves out all but a request's first backoff."""
    of_rules = max(_memory_of_fleet(system, n) for n in range(len(system.stations)))
    of_rules = max([of_rules, *(_memory_of_client(system, each) for each in system.clients)])
    spans = [of_rules, *map(correlation_span, arrivals_of(system))]
    for number, each in enumerate(system.classes):
        if not isinstance(each.source, Users):
            spans.append(system.rate * _time_inside(system, number, each.flow))
    for closed, requests_per_trip in _closed_classes(system):
        users, wandering = users_of(closed), _wandering(closed)
        # A walk that is over within one trip of each user adds nothing to the memory of those.
        trips = users if wandering <= users else _MEMORY_OF_A_WALK * wandering
        spans.append(trips * requests_per_trip)
    return max(spans)


def relaxation_at(system: System, place: Place | None) -> float:
    """The requests over which the slowest station that bears on a place forgets its state."""
    spans = [
        max(_of_closed_network(closed), _wandering(closed)) * requests_per_trip
        for closed, requests_per_trip in _closed_classes(system)
    ]
    if not system.is_closed and without_users(system).rate:
        of_lines = _by_station(without_users(system))
        scale = system.rate / without_users(system).rate
        stations = stations_bearing_on(system, place)
        spans += [scale * of_lines[station] for station in stations if station in of_lines]
    return max(spans, default=0.0)


@lru_cache(maxsize=8)
def _closed_classes(system: System) -> list[tuple[System, float]]:
    """A network of one class for each class of users, with the requests for each of its trips."""
    if len(system.classes) == 1:
        return [(system, 1.0)] if system.is_closed else []
    numbers = [n for n, each in enumerate(system.classes) if isinstance(each.source, Users)]
    found = []
    for number in numbers:
        closed, requests_per_trip = alone(system, number), system.rate / system.rates[number]
        think = _users(closed).think
        if think is not None and think._order == 1:
            # Such users remember nothing while they think, so only the time on trips counts.
            requests_per_trip *= min(closed.rate * _unhindered_trip(closed), 1.0)
        found.append((closed, requests_per_trip))
    return found


@lru_cache(maxsize=8)
def _by_station(system: System) -> dict[int, float]:
    routes = (part for part in parts_of(system) if isinstance(part, Routes))
    routed = {station for part in routes for station in stations_in(system, part)}
    visited = (n for n in stations_bearing_on(system, None) if system.mean_visits[n])
    return {n: _of_station(system, n, n in routed) for n in visited}


def _memory_of_client(system: System, client: Client) -> float:
    if not client.retries:
        return 0.0
    to_fill_bucket = min(_FULL_BUCKET / client.budget, 1e4) if client.budget else 0.0
    return max(to_fill_bucket, system.rate * client.backoff._mean)


def _memory_of_fleet(system: System, station: int) -> float:
    """The requests over which an autoscaler remembers, or the lines of separate replicas do.

    Each replica sees only its share of the requests, so it takes that many times more to relax.
    Balancers that look at the lines pull them together, and so shorten that.
    """
    facility = system.stations[station].facility
    if not facility.is_fleet:
        return 0.0
    load, replicas, of_autoscaler = _load(system, station), facility.usable_pace, 0.0
    if (autoscaler := facility.autoscaler) is not None:
        needed = system.work(station) / (load * facility.replica_rate)
        replicas = min(max(needed, 1), replicas)
        to_grow = autoscaler.every * (2 + math.log2(replicas))
        times = autoscaler.cooldown + autoscaler._window + autoscaler.startup + to_grow
        of_autoscaler = system.rate * times
    of_open = system if system.is_closed else without_users(system)
    if system.is_closed or not of_open.work(station):
        return of_autoscaler
    of_one = _of_station(of_open, station, is_routed=False) * (system.rate / of_open.rate)
    if facility.balancer not in BLIND and facility.balancer_count == 1:
        # Such lines relax as 1 / (1 − ρ), and not as its square.
        of_one *= max(1 - load, 0.02)
    return max(of_autoscaler, _PART_REMEMBERED * (replicas - 1) * of_one)


def _time_inside(system: System, number: int, flow: Flow) -> float:
    """About the time that a flow of a class takes if nobody waits. Infinite means are left out."""
    if isinstance(flow, Visit):
        facility = system.stations[flow.station].facility
        times = (system.classes[number].demands[flow.station].service, *absences_of(facility))
        own = max((law._mean for law in times if law._mean < math.inf), default=0.0)
        has_calls = flow.station in system.calls
        return own + (system.stays[number][flow.station].calls if has_calls else 0.0)
    parts = [_time_inside(system, number, part) for part in flow.parts]
    if isinstance(flow, Fork):
        return max([*parts, *(flow.delays or ())])
    return float(flow.passes() @ parts) if isinstance(flow, Routes) else sum(parts)


def _load(system: System, station: int) -> float:
    """The load that decides how slowly a station's line moves."""
    facility, load = system.stations[station].facility, system.loads[station]
    streams = system.streams[station]
    if facility.pools is not None:
        staying = [each for each in streams if each.can_pile_up]
        tightest = skills.tightest(facility, staying)
        load = max(load, tightest.load if tightest and tightest.load < 1 else 0.0)
    if facility.balking is not None and facility.room == math.inf:
        load *= facility.share_that_joins
    if (autoscaler := facility.autoscaler) is not None:
        # The load stays near the target, as far as the least and the most replicas allow.
        is_share = autoscaler.metric == "utilization"
        full = facility.utilization_under_overload() if is_share else facility.servers
        of_least = load * facility.replicas_under_overload / autoscaler.least
        return max(load, min(autoscaler.target / full, _UNKNOWN_LOAD, of_least), 1e-3)
    if not facility.fixed_replicas and load >= 1:
        return _UNKNOWN_LOAD  # Replicas that were removed do a part of the work.
    if system.is_one_queue:
        if may_grow(system, station) and streams[-1].patience is None:
            work = sum(each.work for each in streams if each.patience is None)
            return work / max_work_rate(system, station)
        return load
    is_relieved = any(fork.cancel or fork.delays for fork in system.forks)
    if is_relieved or may_grow(system, station):
        sure = sum(each.work for each in system.sure_streams[station]) / facility.full_rate
        is_lossy = facility.turns_away or not facility.has_identical_servers
        return max(min(load, _UNKNOWN_LOAD), 0.0 if is_lossy and sure >= 1 else sure)
    return load


def _spread(system: System, station: int) -> float:
    """The scv of a service at a station, over all its classes."""
    streams = system.streams[station]
    if system.stations[station].holds_servers:
        # A worker's time is a sum of services, and varies no more than the most variable of them.
        stations = (station, *system.callees[station])
        laws = [each.service for n in stations for each in system.streams[n]]
        return max(1.0, *(visible_scv(law) for law in laws if 0 < law._mean < math.inf))
    if len(streams) == 1:
        return visible_scv(streams[0].service) if 0 < streams[0].service._mean < math.inf else 1.0
    rate, work = sum(each.rate for each in streams), system.work(station)
    if not 0 < work < math.inf:
        return 1.0
    second = sum(
        s.rate * s.service._mean**2 * (1 + visible_scv(s.service)) for s in streams if s.work
    )
    return second * rate / work**2 - 1


def _of_station(system: System, station: int, is_routed: bool) -> float:
    facility, rate = system.stations[station].facility, system.rate
    visits = sum(stream.rate for stream in system.streams[station]) / rate
    load, spread = _load(system, station), _spread(system, station)
    away = rate * sum(law._mean * (1 + visible_scv(law)) for law in absences_of(facility))
    if facility.servers == math.inf and not facility.language:
        work = system.work(station) / visits
        return work * (1 + spread) + away if work < math.inf else away

    # Random routes add the variance of the number of visits.
    own = (spread + 1) / min(visits, 1) if is_routed and visits != 1 else spread / visits
    if facility.batching is not None:
        own *= facility.batching.most  # Those in a batch share one draw of the service time.
    variance = max(dispersion(each, visible_scv) for each in arrivals_of(system)) + load * own
    # At a language model, those in service delay each other as a line does.
    room = max(system.room_for(station) - (0 if facility.language else facility.servers), 0)
    has_priorities = len({stream.level for stream in system.streams[station]}) > 1
    if facility.discipline in BY_SIZE or has_priorities:
        room *= _LONG_JOBS
    patience = system.streams[station][-1].patience
    if system.cancels_tries and patience is None:
        patience = Deterministic(value=system.deadline)
    span = relaxation(load, variance, room, rate * visits, patience)
    if facility.balking is not None:
        # Below the last chance, the line moves as one with that much room and the whole load.
        places = max(min(len(facility.balking), facility.room) - facility.servers, 0)
        span += relaxation(system.loads[station], variance, places, rate * visits, patience)
    if facility.retrial is not None:
        # Only the tries that find a server free pull the orbit back.
        delay, slack = rate * facility.retrial._mean * (1 + visible_scv(facility.retrial)), 1 - load
        span += delay / (4 * slack * min(facility.servers * slack, 1)) if slack > 0 else math.inf
    return span + away / max(1 - load, 0.05)


@lru_cache(maxsize=8)
def _of_closed_network(system: System) -> float:
    """The slowest station's own relaxation, as if requests came without regard to its line."""
    users, (visits,) = _users(system), system.visits
    works = [
        count * (stream.service._mean + stream.held)
        for count, (stream,) in zip(visits, system.streams, strict=True)
    ]
    rate = users.number / (users.think_time + _unhindered_trip(system))
    spreads = [_spread(system, station) for station in range(len(works))]
    spans = []
    for node, count, work, spread in zip(system.stations, visits, works, spreads, strict=True):
        load = rate * work / node.facility.full_rate
        variance = 1 + min(load, 1) * (spread + (count != 1)) / min(count, 1)
        away = system.rate * sum(law._mean for law in absences_of(node.facility))
        spans.append(relaxation(load, variance, users.number, system.rate, None) + away)
    if users.think is None:
        return max(spans)
    # Users who think send less as more of them wait.
    return min(max(spans), 20 * users.number * (1 + max(spreads)))


def _unhindered_trip(system: System) -> float:
    (requests,), (visits,) = system.classes, system.visits
    if system.calls:
        return mean_time(requests.flow, system.stays[0])
    return sum(visits[n] * demand.service._mean for n, demand in requests.demands.items())


def _users(system: System) -> Users:
    (requests,) = system.classes
    assert isinstance(requests.source, Users)
    return requests.source


@lru_cache(maxsize=8)
def _wandering(system: System) -> float:
    """The trips over which the waiting users spread between the bottleneck and another station."""
    users, loads, routes = _users(system), system.loads, system.classes[0].flow
    assert isinstance(routes, Routes)
    slowest, visits = int(np.argmax(loads)), np.array(system.visits[0])
    unhindered = system.rate * (users.think_time + _unhindered_trip(system))
    waiting = max(users.number - unhindered, 0.0)
    # Even below saturation, the number at work swings by a few times its root.
    room = min(waiting + 3 * math.sqrt(users.number), users.number, system.most_present[slowest])
    spans = [0.0]
    if system.calls:
        all_passages = np.minimum(np.minimum(visits, visits[slowest]), 1)
    else:
        all_passages = _passages(routes, visits, slowest)
    for other, passages in enumerate(all_passages.tolist()):
        if other == slowest or not loads[other]:
            continue
        variance = 0.0
        for station in (other, slowest):
            chance, spread = min(passages / visits[station], 1.0), _spread(system, station)
            if system.stations[station].facility.discipline == SHARING:
                # Long services linger on shared servers, and damp the swings of their number.
                spread = min(spread, 2 / (1 + spread))
            variance += passages * (chance * spread + 1 - chance)
        drift = passages * (loads[slowest] / loads[other] - 1)
        spans.append(
            relaxation_between_walls(drift, variance, min(room, system.most_present[other]))
        )
    return max(spans)


def _passages(routes: Routes, visits: Floats, station: int) -> Floats:
    """The number of times on a trip that a user goes from this station to each other one.

    It is the inverse of the trips that a round between the two takes, which follow from Kemeny and
    Snell's fundamental matrix of the chain of visits.
    """
    moves, shares = routes.onward + np.outer(routes.exits, routes.entry), visits / visits.sum()
    z = np.linalg.inv(np.eye(len(visits)) - moves + shares)
    rounds = (z.diagonal() - z[station]) / visits + (z[station, station] - z[:, station]) / visits[
        station
    ]
    return np.asarray(1 / np.maximum(rounds, 1e-300))
