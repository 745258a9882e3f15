"""The bottleneck among stations that call each other: the one whose relief helps the most.

The station that looks busiest may only be waiting for another. So each one is given twice its
servers in a short run, with the same random numbers. Relief can save about the time that requests
wait at that station, and at the pools whose workers are held meanwhile. The stations are tried in
that order, until none that is left can do better.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from .._errors import SojournError
from .._laws.schedule import Schedule
from .._methods.calls.bottleneck import NOTICEABLE, without_waiting
from .._models.facility import SHARING
from .._models.model import Model
from .._models.paths import changed_at
from .._models.system import Node
from .._progress import Task
from .._results.result import Result

Run = Callable[[Model], Result]

_ROUNDING = 1e-6
_MOST_TRIED = 8


def short_run_for(customers: int) -> int:
    """The customers of each run that tries a relief, given those of the main run."""
    return min(max(customers // 100, 30_000), customers)


def name_bottleneck(result: Result, asked: Sequence[str], short_run: Run) -> None:
    """Adds the bottleneck to a result's notes and details.

    The target is the first figure of the response time that was `asked` for, or else its mean.
    """
    is_target = (name for name in asked if name.startswith(("response.mean", "response.p")))
    assert result.model is not None
    short_run = cache(short_run)
    # A run for certain metrics has not recorded the waits at each station.
    with_waits = short_run(result.model) if asked else result
    station, note = _find(with_waits, next(is_target, "response.mean"), short_run)
    result.notes = (*result.notes, note)
    result._add_details(bottleneck=station)


def _find(result: Result, metric: str, short_run: Run) -> tuple[str | None, str]:
    model = result.model
    assert model is not None
    nodes, stakes = model._system.stations, _stakes(result)
    candidates = sorted((n for n in stakes if stakes[n] > NOTICEABLE), key=lambda n: -stakes[n])
    if not candidates:
        return without_waiting(result.stations)

    before, tried = short_run(model)[metric], candidates[:_MOST_TRIED]
    gains: dict[int, float] = {}
    with Task("bottleneck", total=len(tried)) as task:
        for station in tried:
            # A rare wait weighs more in a tail than in the mean.
            if metric == "response.mean" and stakes[station] < max(gains.values(), default=0) / 2:
                break
            try:
                gains[station] = 1 - short_run(_relieved(model, nodes[station]))[metric] / before
            except (SojournError, ZeroDivisionError):
                gains[station] = -math.inf
            task.advance()
    best = max(gains, key=gains.__getitem__)
    if gains[best] <= 0:
        return None, f"No station is a bottleneck: more servers at any one do not lower {metric}."
    place = nodes[best].place
    assert place is not None
    return (
        str(place.key),
        f"The bottleneck is {place.key}: twice its {_relief(nodes[best])} would lower {metric} "
        f"by about {gains[best]:.0%}.",
    )


def _stakes(result: Result) -> dict[int, float]:
    """For each station at which requests wait, the share of the mean response that is at stake."""
    assert result.model is not None
    system, mean = result.model._system, result["response.mean"]
    if not 0 < mean < math.inf:
        return {}
    lost = {n: _time_lost(result, n) / mean for n in range(len(system.stations))}
    pools = [n for n in system.calls if system.stations[n].is_held_pool]
    return {
        station: own + sum(lost[pool] for pool in pools if station in system.callees[pool])
        for station, own in lost.items()
        if own > _ROUNDING
    }


def _time_lost(result: Result, station: int) -> float:
    """The mean time for which a request's visits to a station wait, or are slowed by sharing."""
    assert result.model is not None
    system = result.model._system
    node, part = system.stations[station], result._part(system.stations[station].place)
    if node.facility.servers == math.inf and not node.facility.language:
        return 0.0
    try:
        lost = part["wait.mean"]
        if node.facility.discipline == SHARING or node.facility.language:
            own = system.mean_at(station, lambda stay: stay.own)
            lost = part["response.mean"] - part["held.mean"] - own
    except SojournError:
        return 0.0  # The run saw no visit to it.
    return system.mean_visits[station] * lost


def _doubled(servers: Schedule | float) -> Schedule | int:
    return servers._times(2) if isinstance(servers, Schedule) else 2 * int(servers)


def _relief(node: Node) -> str:
    """The argument that is doubled. A language model's servers are only places in its batch."""
    if node.facility.language is None:
        return "servers"
    is_even = node.facility.fixed_replicas and not isinstance(node.facility.pace, tuple)
    return "replicas" if is_even else "pace"


def _relieved(model: Model, node: Node) -> Model:
    facility = node.facility
    if (argument := _relief(node)) != "servers":
        doubled = np.multiply(getattr(facility, argument), 2).tolist()
        return changed_at(model, {node.path: {argument: doubled}})
    changes: dict[str, object] = {"servers": _doubled(facility.given_servers)}
    if facility.pools is not None:
        pools = facility.pools.items()
        changes = {"pools": {name: p._replace(servers=_doubled(p.servers)) for name, p in pools}}
    if facility.capacity is not None:
        changes["capacity"] = facility.capacity + int(facility.servers)
    return changed_at(model, {node.path: changes})
