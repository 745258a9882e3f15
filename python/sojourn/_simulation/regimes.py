"""The search for a second regime, in which a station stays collapsed after an overload.

A station whose speed falls as it fills may keep up from an empty start, and yet never work off a
backlog. A long run from empty shows nothing of that. So a few short runs are started with that
station flooded, and a few empty. The system has two regimes if at their end most of the flooded
runs still lie far above the healthiest empty one, compared with how much each of them swings.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .. import _core
from .._models.model import Model
from .._models.system import System
from .._results.result import Result
from .adapter import SCOPE, Adapter
from .plan import plan_of
from .settings import key_of, thread_count
from .timeline.adapter import ThroughTime

_RUNS = 8
_LEAST_ARRIVALS = 20_000
_ARRIVALS_PER_FLOODED = 200
"""A backlog that drains by 1% of the arrivals is gone halfway through a run."""
_SEPARATION = 2
"""Two regimes lie so many times the sum of their standard deviations apart."""
_NOTICEABLE = 1e-3
"""The share of a run in the collapsed regime from which its figures are no longer the healthy."""
_WATCHED = "flooded."


class TwoRegimes(NamedTuple):
    station: str
    """The name of the station that collapses. That of a lone queue is empty."""
    prefix: str | None
    """The text that the names of its tallies begin with, if it has its own."""
    healthy: float
    """The mean number at that station in the healthy regime."""
    collapsed: float
    """The mean number there in the collapsed regime."""

    @property
    def finding(self) -> str:
        return (
            f"{self.station or 'This system'} has two regimes: it keeps up from an empty start, "
            f"with about {self.healthy:.3g} present, but after an overload it stays collapsed, "
            f"with {self.collapsed:,.0f} or so, since its speed falls as it fills."
        )

    @property
    def long_run_note(self) -> str:
        """The first note of an exact result."""
        return (
            f"{self.finding} These figures are long-run averages over both regimes; "
            'method="simulation" gives the healthy ones.'
        )

    def note(self, is_healthy: bool) -> str:
        """The first note of a simulation, whose run may or may not have stayed healthy."""
        figures = (
            "These figures are those of the healthy regime."
            if is_healthy
            else "This run collapsed by itself, so its figures are not those of the healthy regime."
        )
        advice = "To keep it from slowing that far, serve fewer at once: lower servers or capacity."
        return f"{self.finding} {figures} {advice}"

    def is_healthy_in(self, result: Result) -> bool:
        """Whether a run kept clear of the collapsed regime, as far as its figures tell."""
        if self.prefix is None:
            return True
        middle = (self.healthy + self.collapsed) / 2
        return result[f"{self.prefix}in_system.sf({middle})"] <= _NOTICEABLE


def two_regimes(model: Model) -> TwoRegimes | None:
    """Looks for a second regime of a stable model. The answer is the same each time."""
    if "speed" not in model._features or SCOPE.why_not(model):
        return None
    return _search(model)


@lru_cache(maxsize=64)
def _search(model: Model) -> TwoRegimes | None:
    system = Adapter(model).system
    for station, flood in _floods(system):
        healthy, swing = min(_final_levels(model, station, 0, flood))
        stuck = [
            level
            for level, own_swing in _final_levels(model, station, flood, flood)
            if level - healthy > _SEPARATION * (swing + own_swing) + 1
        ]
        if 2 * len(stuck) >= _RUNS:
            node = system.stations[station]
            own_prefix = None if node.place is None else f"{node.place}."
            prefix = "" if system.is_one_queue else own_prefix
            return TwoRegimes(node.name, prefix, healthy, float(np.median(stuck)))
    return None


def _floods(system: System) -> Iterator[tuple[int, int]]:
    """The stations that may collapse, each with a backlog that takes it well past its slowest."""
    for station, node in enumerate(system.stations):
        facility = node.facility
        if facility.speed is None:
            continue
        most = system.most_present[station]
        room = min(facility.capacity or math.inf, most)
        rates = facility.work_rate(np.arange(1, min(len(facility.speed), room) + 1))
        has_fallen = rates < np.maximum.accumulate(rates)
        # Users send faster than the bound on their rate whenever few of them wait.
        work = math.inf if system.is_closed else system.work(station) / facility.usable_pace
        if (too_slow := has_fallen & (rates < work)).any():
            slowest = 1 + int(np.argmin(np.where(too_slow, rates, np.inf)))
            yield station, int(min(min(2 * slowest + 20, room) * facility.most_replicas, most))


def _final_levels(
    model: Model, station: int, backlog: int, flood: int
) -> list[tuple[float, float]]:
    """The mean and the standard deviation of the number at a station, late in each of some runs."""
    adapter = ThroughTime(model)
    plan = plan_of(adapter)
    places = plan.system["places"]
    places.append(places[0] | {"prefix": _WATCHED, "station": station, "has_join": False})
    for place in places:
        place |= {"bits": 0, "has_atoms": False}
    for demand in plan.system["demands"]:
        if demand["station"] == station:
            demand["places"] = [*demand["places"], len(places) - 1]

    end = max(_LEAST_ARRIVALS, _ARRIVALS_PER_FLOODED * flood) / (adapter.rate * plan.unit)
    study = {
        "edges": [0.75 * end, end],
        "probe": [1.0],
        "start": [{"class": 0, "place": len(places) - 1, "count": backlog}],
        "later_arrivals_matter": False,
        "counts_only": True,
        "replications": _RUNS,
        "seed": key_of(0),
    }
    levels = []
    for (window,) in _core.replicate(plan.fields(), study, thread_count(None), None)["groups"]:
        first, times, _ = window[f"{_WATCHED}in_system"]
        counts = first + np.arange(len(times))
        mean = float(np.average(counts, weights=times))
        levels.append((mean, math.sqrt(np.average((counts - mean) ** 2, weights=times))))
    return levels
