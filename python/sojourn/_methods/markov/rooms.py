"""A first guess at how far an unlimited room fills, from a birth-death queue with its load.

The guess only tells the core where to begin, and how large the chain is likely to be. The core
measures what a cut neglects, and goes deeper until that is nothing.
"""

from typing import NamedTuple

import numpy as np

from ..._laws.arrivals import dispersion
from ..._models.facility import SHARING
from ..._models.system import System

_FALL = 25.0
"""A room is followed until the logarithm of the probability has fallen by this much."""
_LENGTHS = (256, 8192, 250_000)
_UNKNOWN_LOAD = 0.8
"""The load that is assumed of an overloaded station, to which losses elsewhere must send fewer."""


class Room(NamedTuple):
    free: int
    """So many are always let in: the likeliest number, and any up to which the rules change."""
    depth: int


def guessed_room(system: System, site: int, level: int) -> Room:
    facility = system.stations[site].facility
    streams = [stream for stream in system.streams[site] if stream.level <= level and stream.rate]
    rate = sum(stream.rate for stream in streams) / len(facility.paces)
    work = sum(stream.work for stream in streams) / sum(facility.paces)
    patiences = [stream.patience for stream in streams if stream.level == level]
    impatience = min((0.0 if law is None else 1 / law._mean for law in patiences), default=0.0)

    # The room counts those who wait, or all who are present where nobody has to wait.
    serves_all = facility.discipline == SHARING or facility.servers == np.inf
    batch, least = (
        (facility.batching.most, facility.batching.least) if facility.batching else (1, 0)
    )
    uncounted = 0 if serves_all else int(facility.servers)
    joining = 1 - np.array(facility.balking or (0.0,))
    free = max(least, len(joining) - 1 - uncounted, len(facility.speed or ()) if serves_all else 0)
    if not work:
        return Room(free, 0)

    services = (
        max(stream.service.scv for stream in streams if stream.service._mean)
        if any(stream.service._mean for stream in streams)
        else 1.0
    )
    arrivals = max(1.0 if stream.is_closed else dispersion(stream.arrivals) for stream in streams)
    variability = max((arrivals + batch * services) / 2, 0.5)
    for length in _LENGTHS:
        counted = np.arange(1, length)
        present = uncounted * batch + counted
        coming = rate * joining[np.minimum(present - 1, len(joining) - 1)]
        ratios = coming / (facility.work_rate(present) * rate / work + counted * impatience)
        if not (serves_all or impatience) and ratios[-1] >= 1:
            ratios = np.minimum(ratios, _UNKNOWN_LOAD)
        weights = np.cumsum(np.append(0, np.log(np.maximum(ratios, 1e-300))))
        likeliest = int(weights.argmax())
        fallen = np.flatnonzero(weights[likeliest:] < weights[likeliest] - _FALL * variability)
        if fallen.size:
            end = likeliest + int(fallen[0])
            return Room(max(free, likeliest), max(end - max(free, likeliest), 0))
    return Room(free, _LENGTHS[-1])
