"""Whether a system has a steady state, and what would give it one.

A station is overloaded if the work that is sure to come to it, and that will not give up, is more
than its servers can do. Where losses or cancellations elsewhere decide how much comes, no formula
tells, and a simulation has to see whether its line drifts. The same goes for what users leave to
the open classes below them.
"""

import math

from ..._errors import UnstableError
from ..._laws.arrivals import renewal_gaps
from ..._laws.moments import Moments
from ..facility import FULL
from ..system import Stream, System, Users
from . import messages, skills
from .overtime import has_room_by_overtime
from .saturation import work_done_ahead
from .work_rate import max_work_rate


def require_room(system: System, *, for_every_class: bool = False) -> None:
    """Raises `UnstableError` if the system is overloaded.

    Where only the lower classes of one queue are, the others keep their figures, unless room is
    needed `for_every_class`. In a fleet it always is, since the balancer sees all classes.
    It also is with a client, with balking, with pools or batches, and at a language model.
    """
    if system.has_infinite_mean:
        _require_finite_means(system)
    if system.is_closed:
        return
    overloaded = [n for n in range(len(system.stations)) if overloaded_classes(system, n)]
    if not overloaded:
        return _require_enough_skills(system)
    if not system.is_one_line:
        raise UnstableError(messages.of_stations(system, overloaded))
    if not system.has_classes or system.stations[0].facility.language:
        raise UnstableError(messages.of_queue(system))
    classes = overloaded_classes(system, 0)
    facility = system.stations[0].facility
    for_every_class |= facility.is_fleet or system.client is not None
    for_every_class |= facility.balking is not None or not facility.has_identical_servers
    if for_every_class or len(classes) == len(system.classes):
        raise UnstableError(messages.of_classes(system, classes[0].level))


def overloaded_classes(system: System, station: int) -> tuple[Stream, ...]:
    """The classes at or below the first overloaded priority of a station."""
    if not _line_can_grow(system, station):
        return ()
    room = max_work_rate(system, station)
    if system.work(station) / room < FULL:
        return ()
    streams, work = system.sure_streams[station], 0.0
    for stream in streams:
        if stream.can_pile_up:
            work += stream.work
        if work >= FULL * room:
            if len(streams) == 1 and _keeps_up_all_the_same(system, station):
                return ()
            return tuple(each for each in streams if each.level >= stream.level)
    return streams[1:] if _is_crowded_out(system, station) else ()


def _line_can_grow(system: System, station: int) -> bool:
    """Whether all who are sent to a station have room to wait, there or at the stations before."""
    if system.cancels_tries or system.room_for(station) < math.inf:
        return False
    return system.stations[station].facility.capacity is None or station in system.only_block


def _require_enough_skills(system: System) -> None:
    for station, node in enumerate(system.stations):
        if node.facility.pools is None or not _line_can_grow(system, station):
            continue
        streams = system.sure_streams[station]
        staying = [each for each in streams if each.can_pile_up]
        if tightest := skills.tightest(node.facility, staying):
            load = tightest.load * node.facility.full_rate / max_work_rate(system, station)
            if load >= FULL:
                raise UnstableError(messages.of_skills(node.name, tightest._replace(load=load)))


def never_meet(system: System) -> bool:
    """Whether every service of one queue is over by the time that its server is needed again."""
    if not system.is_plain_queue or system.client:
        return False
    facility, (stream,) = system.stations[0].facility, system.streams[0]
    gaps = renewal_gaps(stream.arrivals)
    if gaps is None or facility.speed or facility.roster or facility.delays:
        return False
    if not facility.has_identical_servers:
        return False
    if isinstance(gaps, Moments) or isinstance(stream.service, Moments):
        return False
    # Only a balancer that goes round in turn is sure to leave a replica alone for a while.
    servers = facility.servers
    if facility.fixed_replicas and not facility.draws_replicas:
        servers *= facility.fixed_replicas
    return stream.service._support()[1] / min(facility.paces) * FULL <= servers * gaps._support()[0]


def _keeps_up_all_the_same(system: System, station: int) -> bool:
    """A load of 1 or more is no overload if nobody waits, or if servers work past their shifts."""
    facility, (stream,) = system.stations[station].facility, system.sure_streams[station]
    if facility.roster is None:
        return never_meet(system)
    if stream.held:
        return facility.ever_serves  # Held servers work late too, and a simulation has to tell.
    if not facility.has_identical_servers or facility.balking:
        return False
    service = stream.service._scaled(1 / min(facility.paces))
    load = stream.work / max_work_rate(system, station)
    return has_room_by_overtime(facility.one_replica, service, load)


def _is_crowded_out(system: System, station: int) -> bool:
    """Whether a second class cannot keep up with what an impatient first class leaves it."""
    facility, streams = system.stations[station].facility, system.sure_streams[station]
    if [each.level for each in streams] != [0, 1] or not system.is_one_line:
        return False
    upper, lower = streams
    if lower.patience is not None or facility.is_fleet or system.client:
        return False
    if facility.balking or not facility.has_identical_servers:
        return False
    upper, lower = (each.at_pace(facility.paces[0]) for each in streams)
    facility = facility.one_replica
    return lower.work + work_done_ahead(upper, lower, facility) >= FULL * facility.full_rate


def _require_finite_means(system: System) -> None:
    def require(role: str, owner: str, mean: float) -> None:
        if mean == math.inf:
            whose = f" of {owner}" if owner else ""
            raise UnstableError(
                f"the mean {role} time{whose} is infinite, so there is no steady state at any "
                "load. Use a distribution with a finite mean"
            )

    for each in system.classes:
        if isinstance(each.source, Users):
            require("think", str(each.place or ""), each.source.think_time)
    for node, streams in zip(system.stations, system.sure_streams, strict=True):
        # A service that may be cancelled need not end by itself.
        for stream in streams:
            if stream.rate or not (system.forks or system.clients):
                class_name = f"classes[{stream.name}]" if stream.name else ""
                where = " at ".join(filter(None, (class_name, node.name)))
                require("service", where, stream.service._mean)
        for role, law in node.facility.delays.items():
            require(role, node.name, law._mean)
