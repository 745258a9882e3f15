"""What to say of a system that is overloaded, and what would give it a steady state."""

import math
from collections.abc import Sequence

from ..._errors import rounded_down
from ..._laws.schedule import Schedule
from ..facility import FULL, Facility
from ..servers.autoscaler import few_places_taken
from ..servers.balancers import BLIND, first_to_fill
from ..system import Stream, System
from . import language
from .server_counts import advised_servers
from .skills import Bottleneck
from .work_rate import max_work_rate

_MOST_NAMED = 3
_NEEDS = "a steady state needs less than 1"


def ample_servers(system: System) -> str:
    """The servers with which every class of one queue keeps up, even if nobody ahead gives up."""
    streams = system.streams[0]
    last = max(each.level for each in streams if each.patience is None)
    return _advised_servers(system, 0, sum(each.work for each in streams if each.level <= last))


def of_queue(system: System) -> str:
    facility, stream = system.stations[0].facility, system.streams[0][0]
    how = f"arrival rate {stream.rate:.6g} × mean service {stream.service._mean:.6g} / {facility}"
    if facility.language:
        how = language.how_loaded(system, 0)
    advice = f"Use {_more_capacity(system, 0)}"
    if facility.retrial is None and facility.ever_serves:
        advice += ", or set a capacity"
    return f"load is {_load_of(system, 0):.6g}{_why(system, 0, how)}; {_NEEDS}. {advice}."


def of_classes(system: System, level: int) -> str:
    """`level` is the first priority that is overloaded."""
    facility = system.stations[0].facility
    first = [each for each in system.streams[0] if each.level <= level and each.patience is None]
    names = " and ".join(f"classes[{each.name}]" for each in first)
    load = f"{_load(system, 0, first):.6g} on {facility}{_why(system, 0)}"
    advice = f"Use {ample_servers(system)} for all classes"
    if facility.ever_serves:
        advice += ", or set a capacity"
    return f"the load of {names} is {load}; {_NEEDS}. {advice}."


def of_skills(station_name: str, tightest: Bottleneck) -> str:
    classes = " and ".join(f"classes[{each.name}]" for each in tightest.classes)
    pools = " and ".join(f"pools[{name}]" for name in tightest.pools)
    where = f" of {station_name}" if station_name else ""
    return (
        f"only {pools}{where} can serve {classes}, whose load there is {tightest.load:.6g}; "
        f"{_NEEDS}. Add servers there, or give the skill to another pool."
    )


def of_growing_line(system: System, place: str, growth: str) -> str:
    """The error for a line that only a simulation showed to grow. No `place` means the whole."""
    waiting = {n for n, node in enumerate(system.stations) if str(node.place) == place}
    for _ in system.stations:
        waiting |= {target for source, target in system.blocked_moves if source in waiting}
    blocking = sorted({target for source, target in system.blocked_moves if source in waiting})
    advice = "Lower the arrival rate, or add servers."
    if blocking:
        names = " or ".join(system.stations[station].name for station in blocking)
        advice = (
            f"Its servers lose time while they are blocked. Give {names} more capacity, add "
            "servers, or lower the arrival rate."
        )
    return (
        f"{place or 'the system'} is overloaded: in a simulation its line kept growing, to "
        f"{growth}. {advice}"
    )


def of_stations(system: System, overloaded: Sequence[int]) -> str:
    """The worst station is named, and the advice relieves them all."""
    worst, *others = sorted(overloaded, key=lambda station: -_load_of(system, station))
    node, load = system.stations[worst], _load_of(system, worst)
    how = _work_of_classes(system, worst) if system.has_classes else _work_of_trips(system, worst)
    if node.facility.language:
        how = language.how_loaded(system, worst)
    if any(system.stations[station].is_bare for station in overloaded):
        advice = _shorter_services(system, worst, others)
    else:
        advice = _more_servers(system, worst, others)
    if all(system.stations[station].facility.ever_serves for station in overloaded):
        advice += f", or {fewer_arrivals(system, load)}"
    pool = "" if node.is_bare else f" on {node.facility}"
    return f"{node.name} has load {load:.6g}{pool}{_why(system, worst, how)}; {_NEEDS}. {advice}."


def fewer_arrivals(system: System, load: float) -> str:
    """The advice that brings this load down to 1."""
    if not system.has_classes:
        return f"bring the arrival rate below {rounded_down(system.rate / load)}"
    return f"bring the arrival rates below {rounded_down(1 / load)} times what they are"


def _work_of_trips(system: System, station: int) -> str:
    stream = system.sure_streams[station][0]
    how, visits = f"arrival rate {system.rate:.6g}", stream.rate / system.rate
    if not math.isclose(visits, 1):
        how += f" × {visits:.6g} visits"
    if not stream.held:
        return f"{how} × mean service {stream.service._mean:.6g}"
    held = system.stays[0][station].calls
    return f"{how} × (mean service {stream.service._mean:.6g} + at least {held:.6g} held for calls)"


def _work_of_classes(system: System, station: int) -> str:
    shares = (
        f"{_load(system, station, [each]):.6g} from classes[{each.name}]"
        for each in _overloading(system, station)
    )
    return ", ".join(shares)


def _overloading(system: System, station: int) -> Sequence[Stream]:
    """The streams that count in an overload. Users slow down, and the impatient give up."""
    streams = system.sure_streams[station]
    if not system.has_classes:
        return streams
    return [each for each in streams if each.can_pile_up]


def _load_of(system: System, station: int) -> float:
    return _load(system, station, _overloading(system, station))


def _load(system: System, station: int, streams: Sequence[Stream]) -> float:
    if not system.stations[station].facility.ever_serves:
        return math.inf
    if system.stations[station].facility.language:
        streams = [stream for stream in streams if stream.patience is None]
    return sum(stream.work for stream in streams) / max_work_rate(system, station)


def _why(system: System, station: int, how: str = "") -> str:
    """The words after a load: `how` it comes about, and which replicas have it if not all do."""
    facility = system.stations[station].facility
    if facility.balking is not None:
        joining = f"{facility.share_that_joins:.6g}"
        how = f"{how} × {joining} who do not balk" if how else f"{joining} of them do not balk"
    if isinstance(facility.replicas, Schedule):
        return f" at the replicas that the schedule never removes, under {facility.balancer}"
    if (slowest := _slowest_to_blame(facility)) is not None:
        whole = _load_of_all_replicas(system, station)
        verdict = "though the fleet has room" if whole < FULL else "and so is the fleet"
        return (
            f" at {slowest}, which under {facility.balancer} is overloaded, {verdict}: over all "
            f"replicas the load is {whole:.6g}"
        ) + _in_brackets(how)
    if facility.autoscaler and not facility.can_grow:
        reason = "a utilization of 1 is within its tolerance of the target"
        if (utilization := facility.utilization_under_overload()) < 1:
            reason = few_places_taken(utilization)
        return _in_brackets(how) + (
            ", since the autoscaler never adds a replica, and so shrinks to its least in the long "
            f"run: {reason}"
        )
    return _in_brackets(how)


def _in_brackets(text: str) -> str:
    return f" ({text})" if text else ""


def _slowest_to_blame(facility: Facility) -> str | None:
    """The replicas that are overloaded before the others, in words."""
    if not isinstance(facility.pace, tuple):
        return None
    count, _ = first_to_fill(facility.balancer, facility.pace)
    if count == len(facility.pace):
        return None
    if count == 1 or facility.balancer in BLIND:
        return f"the slowest replica (pace {min(facility.pace):g})"
    return f"the group of the {count} slowest replicas"


def _load_of_all_replicas(system: System, station: int) -> float:
    facility = system.stations[station].facility
    return _load_of(system, station) * facility.usable_pace / sum(facility.paces)


def _advised_servers(system: System, station: int, work: float) -> str:
    facility = system.stations[station].facility
    if facility.language:
        of_one = language.under_a_long_line(system, station).replica_rate
        return language.advised_changes(facility, work * of_one / max_work_rate(system, station))
    return advised_servers(facility, work * facility.full_rate / max_work_rate(system, station))


def _more_capacity(system: System, station: int) -> str:
    """The changes to a station, any one of which lets it keep up."""
    facility = system.stations[station].facility
    work = sum(each.work for each in system.streams[station] if not each.is_closed)
    servers = _advised_servers(system, station, work)
    if isinstance(facility.pace, tuple):
        if _load_of_all_replicas(system, station) < FULL:
            return f'balancer="least-connections", or {servers}'
        return servers
    may_replicate = facility.is_fleet or facility.language is not None
    if not may_replicate or not facility.ever_serves or isinstance(facility.replicas, Schedule):
        return servers
    replicas = math.floor(work / (facility.replica_rate * facility.pace * FULL)) + 1
    if facility.autoscaler is None:
        return f"{replicas} or more replicas, or {servers}"
    if facility.can_grow:
        return f"an autoscaler with most={replicas} or more, or {servers}"
    if (utilization := facility.utilization_under_overload()) < 1:
        # The concurrency counts the line too, so that any target sees an overload.
        target = max(math.floor(utilization * facility.servers / 2), 1)
        return (
            f'an autoscaler with metric="concurrency", a target such as {target} and '
            f"most={replicas} or more, or {servers}"
        )
    highest = rounded_down(1 / (1 + facility.autoscaler.tolerance))
    return f"a target below {highest} with most={replicas} or more, or {servers}"


def _more_servers(system: System, worst: int, others: Sequence[int]) -> str:
    def remedy(station: int) -> str:
        name = "it" if station == worst else system.stations[station].name
        return f"{name} {_more_capacity(system, station)}"

    return f"Give {' and '.join(map(remedy, (worst, *sorted(others))))}"


def _shorter_services(system: System, worst: int, others: Sequence[int]) -> str:
    def longest_mean(station: int) -> float:
        rate = sum(stream.rate for stream in system.streams[station])
        return max_work_rate(system, station) / rate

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
