"""Classes that overload the pools which have their skills, though the station has room.

A set of classes keeps up only if its work is less than the pools that serve any of them can do.
Where the pools take customers in order of arrival, that is also enough (Adan and Weiss). Under
priorities it is not, and a simulation has to tell.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

from ..facility import Facility
from ..servers.pools import Pools
from ..system import Stream

_MOST_SETS = 5000
"""The most sets of pools to try. The smallest and the largest sets come first."""


class Bottleneck(NamedTuple):
    """Some pools, and the classes that no other pool serves."""

    load: float
    pools: tuple[str, ...]
    classes: tuple[Stream, ...]


def tightest(facility: Facility, streams: Sequence[Stream]) -> Bottleneck | None:
    """Of the sets that leave out some pool, the most loaded. None if every class can use any."""
    pools = facility.pools
    if pools is None or not facility.ever_serves or not any(p.skills for p in pools.values()):
        return None
    able = {s.name: {name for name in pools if pools[name]._serves(s.name)} for s in streams}
    # Fewer are in service while only some pools are busy, so any of the speeds may apply.
    best_rate = facility.full_rate
    if facility.speed and not facility.batching:
        best_rate = facility._replace(speed=None).full_rate * max(facility.speed)
    rate_of_one = best_rate / pools.mean_rate
    found = []
    for names in _sets_of(pools):
        if classes := tuple(s for s in streams if able[s.name] <= set(names) and s.work):
            rate = rate_of_one * sum(pools[name]._mean_rate for name in names)
            load = sum(each.work for each in classes) / rate if rate else math.inf
            found.append(Bottleneck(load, names, classes))
    return max(found, key=lambda each: each.load, default=None)


def _sets_of(pools: Pools) -> Iterator[tuple[str, ...]]:
    count, tried = len(pools), 0
    for size in sorted(range(1, count), key=lambda size: math.comb(count, size)):
        if (tried := tried + math.comb(count, size)) > _MOST_SETS:
            return
        yield from combinations(pools, size)
