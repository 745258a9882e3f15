"""Putting the clocks of several hosts on one.

A worker's span lies inside its caller's. Among the calls between two hosts, those that waited least
show the way out, `out = started - sent`, and the way back, `back = replied - ended`. A worker's
clock that is ahead by d adds d to the one and takes it from the other. So if either is negative,
the clocks differ, and `(out - back) / 2` estimates d, as it does in NTP (RFC 5905).

Clocks that the spans do not contradict are left as they are.
"""

import heapq
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._types import Floats, Ints

_QUICKEST = 0.05
"""The share of the calls between two hosts that are taken not to have waited."""


class Link(NamedTuple):
    """The calls from one clock to another. `back` is infinite for messages, which have no reply."""

    caller: int
    worker: int
    calls: int
    out: float
    back: float

    def lead(self, guesses: tuple[float, ...]) -> float:
        """How far the worker's clock is ahead: the first guess that fits, or else an estimate."""
        # A worker may end its span after it has replied, which no difference of clocks explains.
        least = min(-self.back, self.out) if self.out + self.back >= 0 else -np.inf
        for guess in guesses:
            if least <= guess <= self.out:
                return guess
        return (self.out + least) / 2 if np.isfinite(least) else self.out


def clock_leads(callers: Ints, workers: Ints, out: Floats, back: Floats, clocks: int) -> Floats:
    """The seconds by which each clock is ahead, given the two clocks and two ways of each call."""
    links = _links(callers, workers, out, back)
    links_of = defaultdict(list)
    for link in links:
        links_of[link.caller].append(link)
        links_of[link.worker].append(link)

    # Each clock is set by the busiest of its links to those that are set already.
    leads: dict[int, float] = {}
    called = {link.worker for link in links}
    for start in sorted(links, key=lambda link: (link.caller in called, -link.calls)):
        if start.caller in leads:
            continue
        leads[start.caller] = 0.0
        reachable = sorted((-link.calls, link) for link in links_of[start.caller])
        while reachable:
            _, link = heapq.heappop(reachable)
            if link.worker not in leads:
                new, known = link.worker, leads[link.caller]
                leads[new] = known + link.lead((-known, 0.0))
            elif link.caller not in leads:
                new, known = link.caller, leads[link.worker]
                leads[new] = known - link.lead((known, 0.0))
            else:
                continue
            for further in links_of[new]:
                heapq.heappush(reachable, (-further.calls, further))
    return np.array([leads.get(clock, 0.0) for clock in range(clocks)])


def _links(callers: Ints, workers: Ints, out: Floats, back: Floats) -> list[Link]:
    calls = pd.DataFrame({"caller": callers, "worker": workers, "out": out, "back": back})
    calls = calls[calls.caller != calls.worker]
    by_link = calls.groupby(["caller", "worker"])["out"]
    quickest = calls[calls.out <= by_link.transform("quantile", _QUICKEST, interpolation="lower")]
    ways = quickest.groupby(["caller", "worker"]).quantile(0.5, interpolation="lower")
    return [
        Link(caller, worker, count, way_out, way_back)
        for (caller, worker), count, way_out, way_back in zip(
            ways.index, by_link.size(), ways.out, ways.back, strict=True
        )
    ]
