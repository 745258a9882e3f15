"""Circles of stations that can hold each other up for ever, and what to say of them.

A visit that is done waits for another station if it is blocked, or has a call under way. Stations
deadlock when each on a circle of such waits is clogged with visits that wait for the next.
"""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from ..system import System

_WAY_OUT = (
    'Give one of them unlimited room or when_full="lose", or use transient to see how likely that '
    "is within a given time"
)
_FOR_BATCHES = "Lower the batching's least, or give it a delay"


@lru_cache(maxsize=8)
def stations_that_can_deadlock(system: System) -> list[int]:
    """The stations on circles that there are enough requests to clog."""
    if not system.blocked_moves or system.cancels_tries:
        return []
    count = len(system.stations)
    # Entry (a, b) is the fewest requests that clog the stations after a, on some way up to b.
    by_blocking, needed = np.full((count, count), np.inf), np.full((count, count), np.inf)
    for source, target in system.blocked_moves:
        by_blocking[source, target] = _to_keep_full(system, target)
    for caller, callees in system.callees.items():
        needed[caller, list(callees)] = 0
    needed = np.minimum(needed, by_blocking)
    np.fill_diagonal(needed, 0)
    for via in range(count):  # Floyd and Warshall's shortest paths.
        needed = np.minimum(needed, needed[:, [via]] + needed[via])

    # A circle needs a blocked move. Each station gets the fewest requests that clog one through it.
    circles = np.full(count, np.inf)
    for source, target in system.blocked_moves:
        through_each = by_blocking[source, target] + needed[target] + needed[:, source]
        circles = np.minimum(circles, through_each)
    requests = sum(each.population for each in system.classes)
    if system.client is not None and system.client._leaves_tries_running:
        requests = math.inf
    found: list[int] = np.flatnonzero(np.isfinite(circles) & (circles <= requests)).tolist()
    return found


def _to_keep_full(system: System, station: int) -> float:
    """The requests that keep a station full for ever. It is infinite if none can."""
    facility = system.stations[station].facility
    assert facility.capacity is not None
    all_give_up = all(stream.patience is not None for stream in system.streams[station])
    keeps_servers = facility.holds or station not in system.calls
    line_drains = all_give_up and keeps_servers and facility.capacity > facility.most_in_service
    return math.inf if line_drains or facility.room < facility.capacity else facility.capacity


def possible(system: System) -> str | None:
    """The warning for a system that can deadlock, though a run did not."""
    if not (stations := stations_that_can_deadlock(system)):
        return None
    return (
        f"{_names(system, stations)} can deadlock, by blocking each other when all are full. That "
        f"did not happen in this run, and the figures hold only until it does. {_WAY_OUT}."
    )


def met(system: System, stations: Sequence[int]) -> str:
    """The error for a run that stopped for ever at these stations."""
    if set(stations) <= set(stations_that_can_deadlock(system)):
        return (
            f"{_names(system, stations)} deadlock: in a simulation each came to hold only "
            "customers who wait for another of them, so that none could ever move. There is no "
            f"steady state. {_WAY_OUT}."
        )
    return (
        f"the system comes to a standstill: in a simulation all users came to wait, at "
        f"{_names(system, stations) or 'the station'}, for batches that nobody was left to "
        f"complete. {_FOR_BATCHES}."
    )


def of_unfilled_batches(system: System, stations: Sequence[int]) -> str:
    """The error for a run in which some waited for ever at these stations, as arrivals went on."""
    return (
        f"the system comes to a standstill: in a simulation too few for a batch came to wait at "
        f"{_names(system, stations) or 'each pool'}, and no more could join them, since those who "
        f"wait had taken all the places, callers or users. {_FOR_BATCHES}."
    )


def in_replications(system: System, stations: Sequence[int], share: float, end: float) -> str:
    """The note on windows of time, in a share of whose replications the stations deadlocked."""
    return (
        f"{_names(system, stations)} deadlocked in {100 * share:.3g}% of the replications, each "
        f"followed until those who came by time {end:g} had left. The times of those who were "
        "caught count as infinite."
    )


def notes_on_timeline(system: System) -> list[str]:
    if not (stations := stations_that_can_deadlock(system)):
        return []
    return [
        f"{_names(system, stations)} can deadlock, by blocking each other when all are full. The "
        "notes of a window say how often they did."
    ]


def _names(system: System, stations: Iterable[int]) -> str:
    return " and ".join(system.stations[station].name for station in stations)
