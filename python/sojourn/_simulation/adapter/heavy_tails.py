"""What heavy tails do to the figures of a place, and how long a run takes to see them.

Let service have a tail x^−α, and let c servers carry a load of ρc. In order of arrival, the queue
grows only while c − ⌊ρc⌋ of them are held up at once, so the wait has a tail x^−β with
β = (c − ⌊ρc⌋)(α − 1) (Scheller-Wolf and Vesilo). A hold-up of length x comes at a rate x^−(β + 1)
and adds x^(r + 1) to the sum of r-th powers of the waits. So that sum has a variance only if
β > 2r + 1: with one server, α > 2 for a probability (r = 0), α > 4 for a mean and α > 6 for a
standard deviation.

Any station that never interrupts has the same tails: while enough servers are held up, everybody
waits. Under processor sharing and SRPT a long service holds nobody up for long, so a response has
the tail of the service itself (Zwart and Boxma; Núñez-Queija). A setup or a vacation counts as one
more service.

A figure of several stations has an interval only where those of all that bear on it would. It is
declared infinite only where every request is sure to be held up.
"""

import math
from collections.abc import Iterable
from functools import lru_cache

from ..._laws.arrivals import gap_cycle, is_poisson
from ..._models.facility import SHARING, Facility
from ..._models.flow import Flow, Fork, Visit, within
from ..._models.places import Place
from ..._models.servers.balancers import BLIND
from ..._models.system import System, Users
from ..._results.metrics import COUNTS, TIMES_OF_TOKENS
from ..run_length import Need, Visits, draws_for_moment, to_see_gaps, to_see_services
from ..tails import Tail, index, least_index
from .parts import (
    absences_of,
    arrivals_of,
    flow_at,
    is_fifo_pool,
    station_at,
    stations_bearing_on,
    stations_in,
    streams_at,
    users_of,
)

_TIME_AVERAGES = ("in_system", "in_queue")
Tails = dict[str, Tail]


def tails_at(system: System, place: Place | None) -> Tails:
    """The tail of each distribution of a place."""
    if not system.is_one_queue:
        found = _of_several_stations(system, place)
    elif not (system.has_classes or system.cancels_tries) and is_fifo_pool(
        system.stations[0].facility
    ):
        found = _of_fifo_queue(system)
    else:
        found = _of_station(system, 0, place)
    if least_index(law for each in arrivals_of(system) for law in gap_cycle(each)) <= 2:
        # The time that a run covers has no variance, and so no average over time has.
        found |= {name: Tail(found[name].finite, 0) for name in _TIME_AVERAGES}
    if any(client._cancels for client in system.clients):
        found = {name: Tail(estimable=tail.estimable) for name, tail in found.items()}
        if system.cancels_tries:
            found = dict.fromkeys(found, Tail())
    elif any(client.timeout for client in system.clients):
        found |= _under_timeouts(system, place, found)
    of_tokens = dict.fromkeys(TIMES_OF_TOKENS, Tail(estimable=found["response"].estimable))
    return found | of_tokens | {"running": Tail(estimable=found["in_system"].estimable)}


def _under_timeouts(system: System, place: Place | None, found: Tails) -> Tails:
    """The times that a timeout may cut short, and so keep finite."""
    cut = {
        name: Tail(estimable=found[name].estimable) for name in found.keys() & {"response", "held"}
    }
    is_of_requests = system.is_one_queue or place is None or place.steps[0].group == "classes"
    if is_of_requests and system.client and system.client.timeout and cut["response"].estimable > 0:
        # A response is at most the timeouts and the backoffs of its tries.
        cut["response"] = Tail(estimable=index(system.client.backoff) / 2)
    return cut


def _spare_servers(system: System, station: int) -> float:
    """How many servers must be held up at once for a line to grow. In overload it is 0."""
    facility = system.stations[station].facility
    if facility.autoscaler is not None or facility.language:
        return 1
    servers, work = min(facility.servers, 1e9), system.work(station) / facility.usable_pace
    return servers - math.floor(min(work, servers))


def _of_fifo_queue(system: System) -> Tails:
    facility, (stream,) = system.stations[0].facility, system.streams[0]
    alpha, delay, spare = index(stream.service), index(facility.retrial), _spare_servers(system, 0)
    if not system.leaks(0):
        # Such a queue is stable at a load of 1 only if its customers never meet.
        spare = max(spare, 1)
    beta = spare * (alpha - 1) if spare > 0 else 0
    wait = Tail(min(beta, delay), min((beta - 1) / 2, delay / 2))
    count = Tail(beta, (beta - 1) / 2)
    if stream.patience is not None:
        wait = count = Tail(estimable=max(wait.estimable, index(stream.patience) / 2))
    if facility.capacity is not None:
        is_behind_one = facility.servers == 1 < facility.capacity and stream.patience is None
        wait = Tail(alpha if is_behind_one else math.inf, max(wait.estimable, alpha / 2))
        count = Tail()
    found = _by_quantity(wait, count, alpha)
    if min(alpha, delay) <= 2:
        return {name: Tail(tail.finite, 0) for name, tail in found.items()}
    return found


def _of_station(system: System, station: int, place: Place | None) -> Tails:
    facility, own = system.stations[station].facility, streams_at(system, station, place)
    delaying = system.streams[station]
    if facility.discipline == "preemptive":
        lowest = max((stream.level for stream in own), default=0)
        delaying = tuple(stream for stream in delaying if stream.level <= lowest)
    alpha = least_index(stream.service for stream in own)
    least = least_index([*(stream.service for stream in delaying), *facility.delays.values()])
    if system.stations[station].holds_servers:
        least = min(least, _index_of_calls(system, station))
    if facility.discipline == "srpt":
        wait = Tail(estimable=(least - 2) / 2)
    elif facility.takes_all:
        wait = Tail(estimable=least / 2 if least > 2 else 0)
    else:
        is_certain = (
            _holds_everybody_up(system, station) and system.most_present[station] == math.inf
        )
        has_plain_servers = facility.has_identical_servers and not (
            facility.delays or facility.speed
        )
        spare = max(_spare_servers(system, station), 1) if has_plain_servers else 1
        estimable = (spare * (least - 1) - 1) / 2 if least > 2 else 0
        wait = Tail(least - 1 if is_certain else math.inf, estimable)
    return _by_quantity(wait, wait, alpha)


def _holds_everybody_up(system: System, station: int) -> bool:
    """Whether one long service is sure to stop a line. Only then is it certain what is infinite."""
    facility = system.stations[station].facility
    is_closed = all(stream.is_closed for stream in system.streams[station])
    is_bounded = is_closed or facility.capacity is not None
    has_no_way_out = not (system.leaks(station) or is_bounded or facility.takes_all)
    is_one_line = not facility.is_fleet or _is_blind_and_fixed(facility)
    return facility.servers == 1 and has_no_way_out and is_one_line


def _among_calls(
    system: System, flow: Flow, sure: list[int], each: dict[int, Tails], estimable: float
) -> Tails:
    """The tails of a flow whose `sure` stations call each other, given those of `each` alone.

    A long service that stops a station behind a pool soon holds all the workers of that pool. The
    long line then stands in front of the pool, and not at that station.
    """
    stopped = math.inf
    has_line = not isinstance(flow, Visit) or system.most_present[flow.station] == math.inf
    for station in sure if has_line else ():
        facility = system.stations[station].facility
        is_lone = not facility.is_fleet and facility.discipline not in ("srpt", SHARING)
        is_lone &= facility.discipline != "preemptive" or len(system.streams[station]) == 1
        if is_lone and _holds_everybody_up(system, station):
            stopped = min(stopped, _index_at(system, [station]) - 1)

    def tail(name: str, stations: list[int], bound: float = math.inf) -> Tail:
        return Tail(min([bound, *(each[n][name].finite for n in stations)]), estimable)

    found = {name: tail(name, sure, stopped) for name in ("response", *COUNTS)}
    if not isinstance(flow, Visit):
        return found
    own, callees = [n for n in sure if n == flow.station], [n for n in sure if n != flow.station]
    has_plain_servers = system.stations[flow.station].is_held_pool and not system.leaks(
        flow.station
    )
    for name in ("wait", "in_queue"):
        found[name] = tail(name, own, stopped if has_plain_servers else math.inf)
    return found | {"held": tail("response", callees)}


def _index_of_calls(system: System, station: int) -> float:
    """The index of the heaviest tail among the services that a station's calls lead to."""
    return _index_at(system, system.callees[station])


def _index_at(system: System, stations: Iterable[int]) -> float:
    return least_index(each.service for n in stations for each in system.streams[n])


def _is_blind_and_fixed(fleet: Facility) -> bool:
    """Whether requests keep coming to a replica that is held up."""
    return fleet.balancer in BLIND and fleet.fixed_replicas is not None


def _by_quantity(wait: Tail, count: Tail, alpha: float) -> Tails:
    """The tails of a station, given those of its wait and its counts, and its service's index."""
    response = Tail(min(wait.finite, alpha), min(wait.estimable, alpha / 2))
    return {"wait": wait, "response": response} | dict.fromkeys(COUNTS, count)


@lru_cache(maxsize=8)
def _of_every_station(system: System, of_class: Place | None = None) -> dict[int, Tails]:
    """The tails at each station: of the visits of one class, or for None of all."""
    return {n: _of_station(system, n, of_class) for n in stations_bearing_on(system, None)}


def _of_several_stations(system: System, place: Place | None) -> Tails:
    each = {n: _of_every_station(system)[n] for n in stations_bearing_on(system, place)}
    estimable = min(tails["response"].estimable for tails in each.values())
    sources = (c.source for c in system.classes)
    if least_index(source.think for source in sources if isinstance(source, Users)) <= 2:
        estimable = 0

    flow = flow_at(system, place)
    if place is not None and place.group == "classes":
        each = _of_every_station(system, place._replace(within=None))
    own = [n for n in stations_in(system, flow) if any(s.rate for s in system.sure_streams[n])]
    if not all(part.waits_for_all for part in within(flow) if isinstance(part, Fork)):
        own = []  # A request may escape a branch that is held up.
    found = {
        name: Tail(min((each[n][name].finite for n in own), default=math.inf), estimable)
        for name in ("wait", "response", *COUNTS)
    }
    if system.may_be_blocked:
        found["held"] = Tail(estimable=estimable)
    if system.calls:
        found |= _among_calls(system, flow, own, each, estimable)
    if isinstance(flow, Fork) and len(flow.parts) > 1:
        # Siblings wait together in a shared queue, so only its services set them apart.
        spreads = [
            index(system.streams[n][0].service)
            if system.stations[n].place == Place("shared")
            else each[n]["response"].finite
            for n in own
        ]
        return found | {"join_wait": Tail(min(spreads, default=math.inf), estimable)}
    return found | {"join_wait": Tail()}


def to_see_tails(system: System, place: Place | None, name: str, order: int) -> Need:
    """The run that a moment of the distribution `name` needs. A probability has the order 0."""
    visits = []
    for station in stations_bearing_on(system, place):
        streams, facility = system.streams[station], system.stations[station].facility
        shares = [stream.rate / system.rate for stream in streams]
        pairs = zip(streams, shares, strict=True)
        visits += [Visits(stream.service, share) for stream, share in pairs if stream.service._mean]
        visits += [Visits(law, sum(shares)) for law in absences_of(facility)]

    arrivals, flow = arrivals_of(system), flow_at(system, place)
    spare, reach = 1.0, users_of(system)
    if system.is_one_queue:
        spare, reach = max(_spare_servers(system, 0), 1), _longest_line(system)
    elif isinstance(flow, Fork) and station_at(system, place) is None:
        spare = len(flow.parts) - flow.wait_for + 1
    is_random = all(map(is_poisson, arrivals))
    needs = [
        to_see_services(
            visits, system.rate, name, order, poisson=is_random, spare=spare, reach=reach
        )
    ]
    if order and (retrial := system.stations[0].facility.retrial):
        needs.append(Need(draws_for_moment(retrial, order), "to see the rare long retrial delays"))
    if name in _TIME_AVERAGES:
        needs += map(to_see_gaps, arrivals)
    return max(needs)


def _longest_line(system: System) -> float:
    """About the most customers that a long service can hold up at the only station."""
    facility = system.stations[0].facility
    if facility.takes_all:
        return 1
    room = math.inf if facility.room == math.inf else facility.room - facility.servers
    if system.cancels_tries:
        room = min(room, system.rate * system.deadline)
    if any(s.patience is None or s.patience._mean == math.inf for s in system.streams[0]):
        return max(room, 1)
    stays = [s.patience._mean * (1 + s.patience.scv) for s in system.streams[0] if s.patience]
    return max(min(room, system.rate * max(stays)), 1)
