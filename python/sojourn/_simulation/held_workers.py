"""Whether a pool keeps up, if its workers are held while they wait for their calls.

How long a worker is held depends on the lines at the stations that it calls, and no formula gives
that. But a pool keeps up only if it clears requests faster than they come while its own line never
ends (the saturation rule of Baccelli and Foss). So each pool that is at all busy is flooded, with
the ordinary arrivals going on, and its departures are counted. The runs grow until they tell its
load from 1.
"""

import math
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._errors import UnstableError
from .._laws.schedule import common_period
from .._models.model import Model
from .._models.paths import changed_at
from .._models.servers.balancers import first_to_fill
from .._models.stability.deadlock import stations_that_can_deadlock
from .._models.stability.messages import fewer_arrivals
from .._models.system import Stream, System
from .._types import Floats
from .plan import plan_of
from .settings import MOST_PRESENT, key_of, thread_count
from .timeline.adapter import ThroughTime
from .timeline.start import open_backlogs
from .unfilled_batches import require_batches_fill

_RUNS = 16
_FIRST_REQUESTS = 1000
_REQUESTS_PER_WORKER = 50
_MOST_VISITS = 1.5e7
"""The visits in all runs of the longest trial."""
_WARM_UP = 0.2
"""The share of a run that is not watched."""
_FLOOD = 0.5
"""The flood, as a share of a run's arrivals. It lasts to the end at loads above 1 / (1 + 0.5)."""
_SURE = 4.5
"""The standard errors by which a load must differ from 1."""
_BUSY = 0.7
"""The utilization from which a pool is flooded."""
_BLAMED = 0.9
"""The utilization from which a station that is called gets the blame."""


class _Trial(NamedTuple):
    """The tallies of some runs over one window, whose length is in the model's unit."""

    runs: list[Mapping[str, Any]]
    length: float

    def sums(self, system: System, station: int, name: str) -> Floats:
        return np.array([run[f"{system.stations[station].place}.{name}"] for run in self.runs])

    def utilization(self, system: System, station: int) -> float:
        busy, staffed = (self.sums(system, station, name).sum() for name in ("busy", "staffed"))
        return float(busy / staffed) if busy else 0.0


def require_pools_keep_up(model: Model) -> float:
    """Raises `UnstableError` if a pool cannot keep up. Gives the highest load that was measured."""
    system = model._system
    is_bounded = system.is_closed or system.cancels_tries
    # A flood could itself bring about a deadlock. The run then has to show any overload.
    can_be_flooded = system.calls and not is_bounded and not stations_that_can_deadlock(system)
    return _highest_load(model) if can_be_flooded else 0.0


@lru_cache(maxsize=256)
def _highest_load(model: Model) -> float:
    model = _at_full_size(model)
    system = model._system
    pools = [n for n in reversed(system.calls) if _may_fall_behind(system, n)]
    # A station that slows as it fills may be at ease from an empty start, and still not recover.
    if pools and "speed" not in model._features:
        at_ease = _run(model, None, _first_requests(system), 0)
        pools = [n for n in pools if at_ease.utilization(system, n) * _skew(system, n) > _BUSY]
    return max((_measured_load(model, station) for station in pools), default=0.0)


def _at_full_size(model: Model) -> Model:
    """The model, with the replicas that each autoscaler would keep under an endless line."""
    changes = {
        node.path: {"autoscaler": None, "replicas": node.facility.replicas_under_overload}
        for node in model._system.stations
        if node.facility.autoscaler is not None
    }
    return changed_at(model, changes)


def _may_fall_behind(system: System, station: int) -> bool:
    is_unbounded = not system.leaks(station) and system.most_present[station] == math.inf
    is_unbounded &= system.stations[station].facility.capacity is None
    is_unbounded &= _open_rate(system.streams[station]) > 0
    return system.stations[station].is_held_pool and is_unbounded


def _first_requests(system: System) -> float:
    """Enough requests to turn over the workers of every pool many times."""
    needs = [
        _REQUESTS_PER_WORKER * node.facility.most_servers / visits
        for node, visits in zip(system.stations, system.mean_visits, strict=True)
        if node.is_held_pool and visits
    ]
    return min(max([_FIRST_REQUESTS, *needs]), _most_requests(system))


def _most_requests(system: System) -> float:
    return _MOST_VISITS / _RUNS / sum(system.mean_visits)


def _skew(system: System, station: int, held: float = 0.0) -> float:
    """The load of the first replicas to be overloaded, over that of all, if their paces differ."""
    facility = system.stations[station].facility
    if not isinstance(facility.pace, tuple):
        return 1.0
    service = system.mean_at(station, lambda stay: stay.service._mean)
    rates = tuple(1 / (service / pace + held) if service else 1.0 for pace in facility.pace)
    return sum(rates) / first_to_fill(facility.balancer, rates)[1]


def _measured_load(model: Model, station: int) -> float:
    system, requests = model._system, _first_requests(model._system)
    while True:
        trial = _run(model, station, requests, seed=round(requests))
        loads = _loads(system, station, trial)
        load, margin = float(loads.mean()), _SURE * float(loads.std(ddof=1)) / math.sqrt(_RUNS)
        if load + margin < 1:
            return load
        if load - margin >= 1 or requests >= _most_requests(system):
            raise UnstableError(_message(system, station, trial, load, margin))
        requests = min(6 * requests, _most_requests(system))


def _run(model: Model, flooded: int | None, requests: float, seed: int) -> _Trial:
    """Lets so many requests arrive in each run, and watches it after the warm-up."""
    adapter, system = ThroughTime(model), model._system
    plan, length = plan_of(adapter), (1 - _WARM_UP) * requests / system.rate
    if model._schedules:
        period = common_period(model._schedules)
        length = math.ceil(length / period) * period
    end = length / (1 - _WARM_UP)
    for place in plan.system["places"]:
        place |= {"bits": 0, "has_atoms": False}
    # A pool that falls behind only through retries has a second regime, which `regimes` finds.
    for client in plan.system["clients"]:
        client["retries"] = 0
    start = []
    if flooded is not None:
        node = system.stations[flooded]
        arrivals = end * _open_rate(system.streams[flooded])
        count = round(_FLOOD * arrivals + node.facility.most_servers)
        start = open_backlogs(system, flooded, count)
    study = {
        "edges": [(end - length) / plan.unit, end / plan.unit],
        "probe": [1.0] * len(system.classes),
        "start": start,
        "later_arrivals_matter": False,
        "counts_only": True,
        "replications": _RUNS,
        "left_out": [],
        "most_present": MOST_PRESENT,
        "seed": key_of(seed),
    }
    run = _core.replicate(plan.fields(), study, thread_count(None), None)
    if run["overflow"] is not None:
        raise UnstableError(
            f"a line grew past {MOST_PRESENT:,} while a pool was tested under load. Lower the "
            "arrival rate, or set a capacity"
        )
    runs = [window for (window,) in run["groups"]]
    require_batches_fill(system, runs, plan.unit)
    return _Trial(runs, length)


def _open_rate(streams: Iterable[Stream]) -> float:
    return sum(each.rate for each in streams if not each.is_closed)


def _loads(system: System, station: int, trial: _Trial) -> Floats:
    """In each run, the arrivals at a flooded station over the departures that it has time for."""
    arrivals: Any = _open_rate(system.sure_streams[station]) * trial.length
    if arrivals < sum(each.rate for each in system.streams[station]) * trial.length * (1 - 1e-9):
        # Losses elsewhere, or the pace of users, decide how many come.
        arrivals = np.maximum(trial.sums(system, station, "admitted"), arrivals)
    departures = np.maximum(trial.sums(system, station, "departed"), 1)
    own = system.mean_at(station, lambda stay: stay.own)
    held = max(_time_in_use(system, station, trial) - own, 0.0)
    skew = _skew(system, station, held)
    load = skew * trial.utilization(system, station) * arrivals / departures.mean()
    # The inverse of each run's departures x would have a bias, so 1/x ≈ (2 − x/m)/m is used.
    return np.asarray(load * (2 - departures / departures.mean()))


def _time_in_use(system: System, station: int, trial: _Trial) -> float:
    """The mean time for which a visit kept its worker."""
    node, departures = system.stations[station], trial.sums(system, station, "departed").mean()
    in_use = trial.utilization(system, station) * node.facility.most_servers
    return in_use * trial.length / max(float(departures), 1)


def _message(system: System, station: int, trial: _Trial, load: float, margin: float) -> str:
    node, callees = system.stations[station], system.callees[station]
    verdict = "cannot keep up" if load - margin >= 1 else "is at the very limit of what it can do"
    advice = "Give it more servers"
    if full := [n for n in callees if trial.utilization(system, n) > _BLAMED]:
        deepest = min(full, key=lambda n: (len(system.callees[n]), -trial.utilization(system, n)))
        advice = f"It waits for {system.stations[deepest].name}, which is then full. Relieve that"
    return (
        f"{node.name} {verdict}: its load is {load:.3f} ± {margin:.3f} on {node.facility}, and a "
        f"steady state needs less than 1. In a simulation with an endless line, each request kept "
        f"its worker for {_time_in_use(system, station, trial):.4g}, its calls included. {advice}, "
        f"or {fewer_arrivals(system, load + margin)}."
    )
