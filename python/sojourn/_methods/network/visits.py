"""The figures of the visits to one station in product form, from the counts that arrivals find.

Let c servers do the work φ(n) in unit time when n are present. A class with the mean service s,
whose arrivals find N others, has the mean response s E[(N + 1) / φ(N + 1)]. Of that, it has a
server for s E[min(N + 1, c) / φ(N + 1)]. In order of arrival, it waits for (N + 1 − c)⁺ services to
end.

Source: Reiser and Lavenberg, "Mean-value analysis of closed multichain queuing networks".
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._laws.atoms import Deterministic
from ..._laws.distribution import Count, Time
from ..._models.facility import PRIORITIES, Facility
from ..._models.system import Node, Stream
from ..._results.blend import blend
from ..._results.counts import Tabulated, excess
from ..._results.deferred import MeanOnly
from ..._results.service_level import ServiceLevel
from ..._results.times import Stages, Sum
from ..classes.figures import SIMULATE, Figures, Part

_IN_ORDER = ("fifo", *PRIORITIES)
"""Priorities are in product form only if all classes have the same."""


class Visitors(NamedTuple):
    """One class at one station."""

    stream: Stream
    """Its rate is the true one, also for users."""
    seen: Tabulated
    """The number of all classes that its arrivals find."""
    own: tuple[Count, Count] | None = None
    """The number of its own, at a random time and as its arrivals find it, if those are known."""


def of_class(facility: Facility, visitors: Visitors) -> Figures:
    stream, seen, own = visitors
    service, servers = stream.service, facility.servers
    # `ahead` is the number of services that must end before an arrival starts.
    ahead = Tabulated([1.0]) if servers == math.inf else excess(seen, int(servers) - 1)
    served = service._mean * _slowness(facility, seen)
    mean_wait = service._mean * ahead.mean() / facility.full_rate

    wait: Time = Deterministic(value=0) if facility.takes_all else MeanOnly(mean_wait, SIMULATE)
    response: Time = MeanOnly(mean_wait + served, SIMULATE)
    if not service._mean:
        wait = Deterministic(value=0)
    elif facility.discipline in _IN_ORDER and not facility.takes_all:
        wait = Stages(ahead, facility.full_rate / service._mean)
    if facility.speed is None and servers == math.inf:
        response = service
    elif facility.speed is None and facility.discipline in _IN_ORDER:
        response = Sum(wait, service)
    prob_wait = 0.0 if facility.takes_all or not service._mean else float(seen.sf(servers - 1))
    figures = Part(stream, wait, response, prob_wait, stream.rate * served).figures(facility)
    if facility.takes_all:
        figures["in_queue"] = Tabulated([1.0])
    if own is not None:
        figures["in_system"], figures["seen_on_arrival"] = own
    return figures


def with_calls(node: Node, figures: Figures, held: float) -> Figures:
    """The figures of visits that stay for this mean time after their own work, in no line."""
    response = figures["response"].mean() + held
    present = MeanOnly(figures["throughput"] * response, SIMULATE)
    times = {"held": MeanOnly(held, SIMULATE), "response": MeanOnly(response, SIMULATE)}
    own = {name: value for name, value in figures.items() if name != "seen_on_arrival"}
    if node.holds_servers:
        own["utilization"] += figures["throughput"] * held / node.facility.servers
    return own | times | {"in_system": present}


def _slowness(facility: Facility, seen: Count) -> float:
    """The mean time with a server for one unit of work."""
    if facility.speed is None:
        return 1.0
    speeds = np.array(facility.speed[: int(min(facility.servers, len(facility.speed)))])
    chances = np.append(seen.pmf(np.arange(len(speeds) - 1)), seen.sf(len(speeds) - 2))
    return float(chances @ (1 / speeds))


def of_station(
    facility: Facility, present: Tabulated, classes: Sequence[tuple[Visitors, Figures]]
) -> Figures:
    """The figures over all classes, from the number `present` and the figures of each."""
    rates = [visitors.stream.rate for visitors, _ in classes]

    def each(name: str) -> list[Any]:
        return [figures[name] for _, figures in classes]

    wait, response = blend(rates, each("wait")), blend(rates, each("response"))
    waiting: Count = Tabulated([1.0])
    if facility.takes_all:
        wait = Deterministic(value=0)
    else:
        waiting = excess(present, int(facility.servers))
    return {
        "wait": wait,
        "response": response,
        "in_system": present,
        "in_queue": waiting,
        "seen_on_arrival": mixture(rates, [visitors.seen for visitors, _ in classes]),
        "utilization": sum(each("utilization")),
        "throughput": sum(rates),
        "prob_wait": float(np.average(each("prob_wait"), weights=rates)),
        "prob_loss": 0.0,
        "prob_abandon": 0.0,
        "service_level": ServiceLevel(wait, 1.0),
    }


def mixture(weights: Sequence[float], counts: Sequence[Tabulated]) -> Tabulated:
    """One of these counts, chosen by the weights. If they differ, their tables must be finite."""
    if all(count is counts[0] for count in counts):
        return counts[0]
    lows, highs = zip(*(count._support() for count in counts), strict=True)
    values = np.arange(min(lows), max(highs) + 1)
    chances = np.average([count.pmf(values) for count in counts], axis=0, weights=weights)
    return Tabulated(chances, first=int(values[0]))
