"""What a model rules out. Only then does a figure that a run saw as 0 get the interval (0, 0)."""

import math

import numpy as np

from ..._laws.arrivals import Batch, Modulated, gap_cycle, poisson_rate
from ..._laws.law import Law
from ..._models.flow import Fork, Routes, can_fail
from ..._models.places import Place
from ..._models.system import System
from .parts import arrivals_of, flow_at, parts_of, station_at, stations_in, streams_at

_OF_WAITING = ("wait", "prob_wait", "in_queue")


def is_fixed(law: Law) -> bool:
    low, high = law._support()
    return low == high


def is_deterministic(system: System) -> bool:
    """Whether nothing in the system is random."""
    if any(isinstance(each, Modulated) or poisson_rate(each) for each in arrivals_of(system)):
        return False
    facilities = (node.facility for node in system.stations)
    if any(f.discipline == "random" or f.draws_replicas or f.balking for f in facilities):
        return False
    routes = [part for part in parts_of(system) if isinstance(part, Routes)]
    chances = [each for part in routes for each in (part.entry, part.onward)]
    has_fixed_routes = all(np.isin(each, (0, 1)).all() for each in chances)
    return has_fixed_routes and all(map(is_fixed, system.laws()))


def rules_out(system: System, place: Place | None, quantity: str) -> bool:
    """Whether the quantity is surely 0 at a place, or the service level surely 1."""
    if quantity == "prob_fail":
        has_timeout = any(client.timeout for client in system.clients)
        station = station_at(system, place)
        if has_timeout or (station is not None and system.calls and system.may_fail(station)):
            return False
        ways = ("prob_loss", "prob_abandon")
        return all(rules_out(system, place, way) for way in ways)
    if (station := station_at(system, place)) is not None:
        return _rules_out_at(system, station, place, quantity)
    flow = flow_at(system, place)
    stations = stations_in(system, flow)
    if quantity == "join_wait":
        return isinstance(flow, Fork) and len(flow.parts) == 1
    if quantity == "utilization":
        return any(system.stations[station].facility.servers == math.inf for station in stations)
    if quantity in ("prob_loss", "prob_abandon"):
        if not can_fail(flow, system.may_fail):
            return True
        if quantity == "prob_loss":
            return not any(_may_lose(system, n) for n in stations)
        return not any(_may_give_up(system, n, place) for n in stations)
    return False


def has_empty_line(system: System, quantity: str) -> bool:
    """Whether a plain queue that starts empty rules out the quantity, as no line ever forms."""
    if not system.is_one_queue:
        return False
    (stream,), servers = system.streams[0], system.stations[0].facility.servers
    gaps = [] if isinstance(stream.arrivals, Batch) else gap_cycle(stream.arrivals)
    shortest_gap = min((law._support()[0] for law in gaps), default=0)
    if stream.service._support()[1] <= servers * shortest_gap:
        return quantity in (*_OF_WAITING, "prob_loss", "prob_abandon", "service_level")
    return quantity in _OF_WAITING and stream.patience is not None and not stream.patience._mean


def _rules_out_at(system: System, station: int, place: Place | None, quantity: str) -> bool:
    if quantity in _OF_WAITING:
        return not _may_wait(system, station)
    if quantity == "seen_on_arrival":
        # One who was blocked arrives when it gets its place.
        return station in system.only_block and system.stations[station].facility.capacity == 1
    if quantity == "held":
        return station not in system.may_be_blocked and station not in system.calls
    if quantity == "prob_loss":
        return not _may_lose(system, station)
    if quantity == "prob_abandon":
        # A sibling that is cancelled while it waits counts as having given up.
        may_be_cancelled = any(fork.cancel for fork in system.forks)
        is_impatient = any(each.patience for each in streams_at(system, station, place))
        return not (_may_wait(system, station) and (is_impatient or may_be_cancelled))
    if quantity == "service_level":
        return not (_may_wait(system, station) or _may_lose(system, station))
    return quantity == "utilization" and system.stations[station].facility.servers == math.inf


def _may_wait(system: System, station: int) -> bool:
    facility = system.stations[station].facility
    if facility.takes_all:
        return False
    has_skills = any(pool.skills for pool in (facility.pools or {}).values())
    if has_skills or (facility.batching and facility.batching._keeps_waiting):
        return True
    fewest_servers = facility.servers if facility.roster is None else facility.roster.values.min()
    most_present = min(facility.room, system.most_present[station])
    return bool(facility.delays or facility.language) or bool(most_present > fewest_servers)


def _may_lose(system: System, station: int) -> bool:
    facility, most_present = system.stations[station].facility, system.most_present[station]
    if facility.balking is not None:
        return True
    return system.turns_away(station) and facility.room < most_present


def _may_give_up(system: System, station: int, place: Place | None) -> bool:
    is_impatient = any(each.patience for each in streams_at(system, station, place))
    return is_impatient and _may_wait(system, station)
