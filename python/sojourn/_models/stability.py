"""Whether a system has a steady state, and what would give it one.

A station is overloaded if the work that is sure to come to it, and that will not give up, is more
than its servers can do. Where losses or cancellations elsewhere decide how much comes, no formula
tells, and a simulation has to see whether its line drifts.
"""

import math
from collections.abc import Sequence

from .._errors import UnstableError, rounded_down
from .._laws.arrivals import renewal_gaps
from .._laws.moments import Moments
from .facility import FULL, Facility, Stream
from .overtime import has_room_by_overtime
from .saturation import work_done_ahead
from .system import System, Users

_MOST_NAMED = 3
_NEEDS = "a steady state needs less than 1"


def require_room(system: System, *, for_every_class: bool = False) -> None:
    """Raises `UnstableError` if the system is overloaded.

    Where only the lower classes of one queue are, the others keep their figures, unless room is
    needed `for_every_class`.
    """
    if system.has_infinite_mean:
        _require_finite_means(system)
    if system.is_closed or max(system.loads) < FULL:
        return
    overloaded = [n for n in range(len(system.stations)) if overloaded_classes(system, n)]
    if not overloaded:
        return
    if not system.is_one_queue:
        raise UnstableError(_overloaded_stations_message(system, overloaded))
    if not system.has_classes:
        raise UnstableError(_overloaded_queue_message(system))
    if for_every_class or len(overloaded_classes(system, 0)) == len(system.classes):
        raise UnstableError(_overloaded_classes_message(system))


def overloaded_classes(system: System, station: int) -> tuple[Stream, ...]:
    """The classes at or below the first overloaded priority of a station."""
    facility = system.stations[station].facility
    if facility.capacity is not None or system.loads[station] < FULL:
        return ()
    streams, work = system.sure_streams[station], 0.0
    for stream in streams:
        if stream.patience is None:
            work += stream.work
        if work >= FULL * facility.full_rate:
            if len(streams) == 1 and _keeps_up_all_the_same(system, station):
                return ()
            return tuple(each for each in streams if each.level >= stream.level)
    return streams[1:] if _is_crowded_out(system, station) else ()


def never_meet(system: System) -> bool:
    """Whether every service of one queue is over by the time that its server is needed again."""
    if not system.is_plain_queue:
        return False
    facility, (stream,) = system.stations[0].facility, system.streams[0]
    gaps = renewal_gaps(stream.arrivals)
    if gaps is None or facility.speed or facility.roster or facility.delays:
        return False
    if isinstance(gaps, Moments) or isinstance(stream.service, Moments):
        return False
    return stream.service._support()[1] * FULL <= facility.servers * gaps._support()[0]


def ample_servers(system: System) -> str:
    """The servers with which every class of one queue keeps up, even if nobody ahead gives up."""
    streams = system.streams[0]
    last = max(each.level for each in streams if each.patience is None)
    work = sum(each.work for each in streams if each.level <= last)
    return system.stations[0].facility.advised_servers(work)


def _keeps_up_all_the_same(system: System, station: int) -> bool:
    """A load of 1 or more is no overload if nobody waits, or if servers work past their shifts."""
    facility, (stream,) = system.stations[station].facility, system.sure_streams[station]
    if facility.roster is None:
        return never_meet(system)
    return has_room_by_overtime(facility, stream.service, stream.work / facility.full_rate)


def _is_crowded_out(system: System, station: int) -> bool:
    """Whether a second class cannot keep up with what an impatient first class leaves it."""
    facility, streams = system.stations[station].facility, system.sure_streams[station]
    if [each.level for each in streams] != [0, 1]:
        return False
    upper, lower = streams
    if lower.patience is not None:
        return False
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
            require("think", "", each.source.think_time)
    for node, streams in zip(system.stations, system.sure_streams, strict=True):
        # A service that may be cancelled need not end by itself.
        for stream in streams:
            if stream.rate or not system.forks:
                class_name = f"classes[{stream.name}]" if stream.name else ""
                require("service", node.name or class_name, stream.service._mean)
        for role, law in node.facility.delays.items():
            require(role, node.name, law._mean)


def _load_of(system: System, station: int) -> float:
    return _load(system.sure_streams[station], system.stations[station].facility)


def _load(streams: Sequence[Stream], facility: Facility) -> float:
    if not facility.ever_serves:
        return math.inf
    return sum(stream.work for stream in streams) / facility.full_rate


def _overloaded_queue_message(system: System) -> str:
    facility, (stream,) = system.stations[0].facility, system.streams[0]
    advice = f"Use {facility.advised_servers(stream.work)}"
    if facility.retrial is None and facility.ever_serves:
        advice += ", or set a capacity"
    return (
        f"load is {_load_of(system, 0):.6g} (arrival rate {stream.rate:.6g} × mean service "
        f"{stream.service._mean:.6g} / {facility}); {_NEEDS}. {advice}."
    )


def _overloaded_classes_message(system: System) -> str:
    facility, level = system.stations[0].facility, overloaded_classes(system, 0)[0].level
    first = [each for each in system.streams[0] if each.level <= level and each.patience is None]
    names = " and ".join(f"classes[{each.name}]" for each in first)
    load = _load(first, facility)
    advice = f"Use {ample_servers(system)} for all classes"
    if facility.ever_serves:
        advice += ", or set a capacity"
    return f"the load of {names} is {load:.6g} on {facility}; {_NEEDS}. {advice}."


def _overloaded_stations_message(system: System, overloaded: Sequence[int]) -> str:
    """The worst station is named, and the advice relieves them all."""
    worst, *others = sorted(overloaded, key=lambda station: -_load_of(system, station))
    node, (stream, *_) = system.stations[worst], system.sure_streams[worst]
    load, visits = _load_of(system, worst), stream.rate / system.rate
    how = f"arrival rate {system.rate:.6g}"
    if not math.isclose(visits, 1):
        how += f" × {visits:.6g} visits"
    how += f" × mean service {stream.service._mean:.6g}"
    if any(system.stations[station].is_bare for station in overloaded):
        advice = _shorter_services(system, worst, others)
    else:
        advice = _more_servers(system, worst, others)
    if all(system.stations[station].facility.ever_serves for station in overloaded):
        advice += f", or bring the arrival rate below {rounded_down(system.rate / load)}"
    pool = "" if node.is_bare else f" on {node.facility}"
    return f"{node.name} has load {load:.6g}{pool} ({how}); {_NEEDS}. {advice}."


def _more_servers(system: System, worst: int, others: Sequence[int]) -> str:
    def remedy(station: int) -> str:
        node = system.stations[station]
        servers = node.facility.advised_servers(system.work(station))
        return f"{'it' if station == worst else node.name} {servers}"

    return f"Give {' and '.join(map(remedy, (worst, *sorted(others))))}"


def _shorter_services(system: System, worst: int, others: Sequence[int]) -> str:
    def longest_mean(station: int) -> float:
        rate = sum(stream.rate for stream in system.streams[station])
        return system.stations[station].facility.full_rate / rate

    if not system.stations[worst].facility.ever_serves:
        return "Give it servers"
    advice = f"Bring its mean service below {rounded_down(longest_mean(worst))}"
    if len(others) > _MOST_NAMED:
        shortest = min(map(longest_mean, others))
        return f"{advice} and that of {len(others)} more queues below {rounded_down(shortest)}"
    for station in others:
        name = system.stations[station].name
        advice += f" and that of {name} below {rounded_down(longest_mean(station))}"
    return advice
