"""A first guess at how far an unlimited room fills, from a birth-death queue with its load.

The guess only tells the core where to begin, and how large the chain is likely to be. The core
measures what a cut neglects, and goes deeper until that is nothing.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._laws.arrivals import dispersion
from ..._models.facility import SHARING, Facility
from ..._models.system import Stream, System
from ..._types import Floats, Ints

_FALL = 25.0
"""A room is followed until the logarithm of the probability has fallen by this much."""
_LENGTHS = (256, 8192, 250_000)
"""The lengths of the birth-death queue that are tried, until one shows that fall."""
_UNKNOWN_LOAD = 0.8
"""The load that is assumed of an overloaded station, to which losses elsewhere must send fewer."""


class Room(NamedTuple):
    free: int
    """So many are always let in: the likeliest number, and any up to which the rules change."""
    depth: int
    """The guess at how many more must be let in for the cut not to matter."""


def guessed_room(system: System, site: int, level: int) -> Room:
    """The room of one level at one replica. Higher levels count as if they stood in its line."""
    facility = system.stations[site].facility
    streams = [stream for stream in system.streams[site] if stream.level <= level and stream.work]
    free = _always_let_in(facility)
    if not streams:
        return Room(free, 0)
    for length in _LENGTHS:
        ratios = _ratios(facility, streams, np.arange(1, length))
        weights = np.cumsum(np.append(0, np.log(np.maximum(ratios, 1e-300))))
        likeliest = int(weights.argmax())
        is_faint = weights[likeliest:] < weights[likeliest] - _FALL * _variability(streams)
        if is_faint.any():
            free = max(free, likeliest)
            return Room(free, max(likeliest + int(is_faint.argmax()) - free, 0))
    return Room(free, _LENGTHS[-1])


def _outside_room(facility: Facility) -> int:
    """The busy servers that the room does not count. It counts all where nobody has to wait."""
    if facility.discipline == SHARING or facility.servers == np.inf:
        return 0
    return int(facility.servers)


def _always_let_in(facility: Facility) -> int:
    """The number in the room up to which batches, speeds or balking still change the rules."""
    servers = _outside_room(facility)
    least = facility.batching.least if facility.batching else 0
    speeds = 0 if servers else len(facility.speed or ())
    return max(least, speeds, len(facility.balking or ()) - 1 - servers)


def _variability(streams: Sequence[Stream]) -> float:
    """How many times as long the line is as with exponential times."""
    arrivals = max(1.0 if stream.is_closed else dispersion(stream.arrivals) for stream in streams)
    services = max(stream.service.scv if stream.service._mean else 1.0 for stream in streams)
    return max((arrivals + services) / 2, 0.5)


def _ratios(facility: Facility, streams: Sequence[Stream], counted: Ints) -> Floats:
    """The probability of each of these numbers in the room, over that of one fewer."""
    rate = sum(stream.rate for stream in streams) / len(facility.paces)
    work = sum(stream.work for stream in streams) / sum(facility.paces)
    lowest = [stream.patience for stream in streams if stream.level == streams[-1].level]
    impatience = min(0.0 if patience is None else 1 / patience._mean for patience in lowest)
    batch = facility.batching.most if facility.batching else 1

    present = _outside_room(facility) * batch + counted
    joining = 1 - np.array(facility.balking or (0.0,))
    coming = rate * joining[np.minimum(present - 1, len(joining) - 1)]
    loads: Floats = coming / (facility.work_rate(present) * rate / work + counted * impatience)
    if _outside_room(facility) and not impatience and loads[-1] >= 1:
        loads = np.minimum(loads, _UNKNOWN_LOAD)
    if batch == 1 or not _outside_room(facility):
        return loads
    # Under batches of b, the ratio r has r + r² + … + rᵇ = b × load.
    ratios = 1 - np.geomspace(1, 1e-7, 400)
    needed = ratios * (1 - ratios**batch) / (1 - ratios) / batch
    return np.where(loads < 1, np.interp(loads, needed, ratios), loads)
