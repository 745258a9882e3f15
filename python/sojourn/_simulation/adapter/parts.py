"""The places of a system, and the stations and classes that belong to each."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from ..._laws.arrivals import Arrivals, Modulated
from ..._laws.law import Law
from ..._models.facility import SHIFT_ENDS, Facility
from ..._models.flow import Flow, Fork, InTurn, Measured, Routes, Visit, within
from ..._models.places import Place
from ..._models.system import RequestClass, Stream, System, Users


def arrivals_of(system: System) -> list[Arrivals]:
    return [each.source for each in system.classes if not isinstance(each.source, Users)]


def users_of(system: System) -> float:
    """The most requests that can be inside at once. It is infinite if any come from outside."""
    return sum(each.population for each in system.classes)


def parts_of(system: System) -> Iterator[Flow]:
    """Every part of every flow, those of calls included."""
    flows = (*(each.flow for each in system.classes), *system.calls.values())
    return (part for flow in flows for part in within(flow))


def places_of(system: System) -> list[Place]:
    """The places that have tallies, apart from the whole."""
    of_classes = (each.place for each in system.classes if each.place)
    # A pool has two sums, which its station keeps, and no tally of its own.
    inner = (place for place in system.inner_places if place.group != "pools")
    return [*of_classes, *_flows_by_place(system), *inner]


@lru_cache(maxsize=8)
def _flows_by_place(system: System) -> dict[Place, Flow]:
    visits = {node.place: Visit(n) for n, node in enumerate(system.stations) if node.place}
    return visits | {p.place: p.flow for p in parts_of(system) if isinstance(p, Measured)}


def classes_at(system: System, place: Place | None) -> list[RequestClass]:
    """The classes whose requests can count at a place."""
    if place is None or place.group != "classes":
        return list(system.classes)
    return [each for each in system.classes if each.name == place.key]


def flow_at(system: System, place: Place | None) -> Flow:
    """The part of a request's flow that a place measures."""
    if system.is_one_queue:
        return system.classes[0].flow
    if place is None:
        return _flow_of_any(system)
    if place.within is not None:
        return flow_at(system, place.within)
    if place.group == "classes":
        return classes_at(system, place)[0].flow
    return _flows_by_place(system)[place]


@lru_cache(maxsize=8)
def _flow_of_any(system: System) -> Flow:
    """The flow of a request whose class is drawn at random."""
    count = len(system.classes)
    if count == 1:
        return system.classes[0].flow
    flows = tuple(each.flow for each in system.classes)
    return Routes(flows, np.full(count, 1 / count), np.zeros((count, count)), np.ones(count))


def station_at(system: System, place: Place | None) -> int | None:
    """The station whose visits a place measures. None if it measures the passage of requests."""
    flow = flow_at(system, place)
    return flow.station if isinstance(flow, Visit) else None


@lru_cache(maxsize=8)
def stations_in(system: System, flow: Flow) -> list[int]:
    """The stations of a flow that requests can reach, with those that they call."""
    found = dict.fromkeys(part.station for part in within(flow) if isinstance(part, Visit))
    if system.calls:
        found |= dict.fromkeys(sorted(set().union(*(system.callees[n] for n in found))))
    return [n for n in found if any(visits[n] for visits in system.visits)]


def stations_bearing_on(system: System, place: Place | None) -> list[int]:
    """The stations that can hold up the customers of a place.

    The branches of a fork leave each other alone, unless it cancels them or holds them back.
    """
    whole = flow_at(system, None)
    is_uncoupled = isinstance(whole, Fork) and not (whole.cancel or whole.delays)
    is_branch = place is not None and place.steps[0].group == "branches"
    return stations_in(system, flow_at(system, place) if is_uncoupled and is_branch else whole)


def first_stations(flow: Flow) -> list[int]:
    """The stations that a request may come to at the very start of a flow."""
    if isinstance(flow, Visit):
        return [flow.station]
    parts: Sequence[Flow] = flow.parts
    if isinstance(flow, InTurn):
        parts = parts[:1]
    elif isinstance(flow, Routes):
        parts = [part for part, chance in zip(parts, flow.entry, strict=True) if chance]
    elif isinstance(flow, Fork) and flow.delays:
        parts = [part for part, delay in zip(parts, flow.delays, strict=True) if not delay]
    return [station for part in parts for station in first_stations(part)]


def streams_at(system: System, station: int, place: Place | None) -> list[Stream]:
    """The classes at a station whose visits count at a place."""
    streams = system.streams[station]
    if place is not None and place.group == "classes":
        return [stream for stream in streams if stream.name == place.key]
    return list(streams)


def absences_of(facility: Facility) -> list[Law]:
    """The distributions of the times for which a server is away: its setups or its vacations."""
    return [law for law in (facility.setup, facility.vacation) if law is not None]


def is_fifo_pool(facility: Facility) -> bool:
    """Whether a fixed number of servers, always ready and at full speed, take customers in turn."""
    without_limits = facility._replace(
        capacity=None, patience=None, retrial=None, shift_end=SHIFT_ENDS[0]
    )
    return without_limits == Facility(facility.servers) and facility.servers < math.inf


def drawing_effort(arrivals: Arrivals) -> float:
    """The part of `Adapter.effort` that goes to the moves of a chain between arrivals."""
    if not isinstance(arrivals, Modulated):
        return 0.0
    return 2 * float(arrivals._phase_probs @ -arrivals.d0.diagonal()) / arrivals._rate
