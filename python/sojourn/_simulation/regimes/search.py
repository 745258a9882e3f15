"""The search for a collapse, by short runs from an empty start and from a flood.

1. The quietest of some runs from an empty start show the healthy counts.
2. Each suspect is flooded. The system can collapse if most such runs do not come back to those
   counts, and stay well above them.
3. It then has a healthy regime too, if enough runs from an empty start stay healthy for twice the
   time that it takes to forget that start.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._models.model import Model
from ..._progress import Task
from ..._types import Floats
from ..adapter import SCOPE
from .runs import Run, Runs, deviations
from .scales import Surge
from .suspects import Suspect, may_have_two_regimes, surely_collapses, suspects_in

_FROM_EMPTY = 16
_LONG_WARM_UP = 20_000
"""If a warm-up takes more requests than this, only half as many runs start empty."""
_SURVIVING = 3 / 8
"""The share of the runs from an empty start that must stay healthy."""
_MAJORITY = 4
"""Flooded runs go on until so many have recovered, or so many have not."""
_MOST_SUSPECTS = 6
_EXTENSIONS = 4
"""A run that is still filling or draining is made four times longer, up to so many times."""
_EVENTS_TO_EXTEND = 3e6
"""Runs that took more events than this together are not made longer."""
_SEPARATION = 2
"""A collapsed count lies so many of the healthy standard deviations above the healthy mean."""
_WASTED = 0.5
"""A busy system is collapsed if it serves less than this share of the requests that it could."""


class Regime(NamedTuple):
    """What some runs saw after their first quarter."""

    means: Floats
    """The mean count at each station, and then that of the requests."""
    deviations: Floats
    success: float
    """The share of the requests that succeed."""

    @classmethod
    def of(cls, complete: Sequence[Run]) -> "Regime":
        means = np.mean([run.means[1:] for run in complete], axis=(0, 1))
        squares = np.mean([run.squares[1:] for run in complete], axis=(0, 1))
        success = float(np.mean([run.success for run in complete]))
        return cls(means, deviations(means, squares), success)

    @property
    def limits(self) -> list[int]:
        """Upper limits that all counts often meet at once. More counts need wider limits."""
        width = math.sqrt(math.log(1 + len(self.means)))
        return [int(limit + 1e-6) for limit in self.means + width * self.deviations]


@dataclass(frozen=True, kw_only=True)
class Collapse:
    """What the search found, in a system that can collapse."""

    suspect: Suspect
    healthy: Regime | None = None
    """It is None if the system collapses too soon to have a healthy regime."""
    collapsed: Regime | None = None
    """It is None if a line then grows without end."""
    lifetime: float = math.inf
    """The mean time until a collapse from an empty start, if the search saw any."""


def has_suspects(model: Model) -> bool:
    """Whether formulas leave a collapse possible, in a model that can be simulated."""
    if not has_causes(model) or model._has_moments_only or SCOPE.why_not(model):
        return False
    return bool(model._system.rate and suspects_in(model._system))


def has_causes(model: Model) -> bool:
    """Whether a model has any of the features that a collapse needs."""
    return "speed" in model._features or "client" in model._features


def collapse_of(model: Model) -> Collapse | None:
    """How a stable model can collapse, if it can. The answer is the same each time."""
    if not has_suspects(model):
        return None
    with Task("looking for a second regime"):
        return _search(model)


def two_regimes(model: Model) -> Collapse | None:
    """The collapse of a stable model, if the model also has a healthy regime."""
    if not has_suspects(model) or not may_have_two_regimes(model._system):
        return None
    collapse = collapse_of(model)
    return collapse if collapse and collapse.healthy else None


def mean_lifetime(runs: Sequence[Run], settle: float) -> float:
    """The mean time until a collapse, from runs that had to be healthy after the time `settle`."""
    collapses = sum(not run.has_recovered for run in runs)
    exposure = sum(min(run.last_healthy, settle) for run in runs)
    return exposure / collapses if collapses else math.inf


@lru_cache(maxsize=256)
def _search(model: Model) -> Collapse | None:
    runs, system = Runs(model), model._system
    if not may_have_two_regimes(system):
        return _under_plain_overload(runs)
    if (quietest := _quietest_from_empty(runs)) is None:
        return Collapse(suspect=suspects_in(system)[0])
    if (collapse := _after_floods(model, quietest)) is None:
        return _collapsed_from_the_start(runs, quietest)
    collapse = _with_lifetime(runs, collapse, quietest)
    is_overloaded = max(system.loads) >= 1 and not system.is_closed
    if is_overloaded and collapse.collapsed and not collapse.healthy:
        # An overloaded system fills its room in any case, and that alone is no collapse.
        return _collapsed_from_the_start(runs, collapse.collapsed)
    return collapse


def _numbers_from_empty(runs: Runs) -> range:
    is_long = runs.scales.warm_up * runs.scales.rate > _LONG_WARM_UP
    return range(_FROM_EMPTY // 2 if is_long else _FROM_EMPTY)


def _quietest_from_empty(runs: Runs) -> Regime | None:
    """The regime of the quietest runs from an empty start, or None if even those run away."""
    numbers, system = _numbers_from_empty(runs), runs.scales.system
    enough = math.ceil(_SURVIVING * len(numbers))
    for extension in range(1 + _EXTENSIONS):
        found = runs.run(numbers, end=runs.scales.warm_up * 4**extension)
        complete = [run for run in found if run.is_complete]
        if len(complete) < enough:
            return None
        quietest = sorted(complete, key=lambda run: run.means[1:].sum())[:enough]
        if 2 * sum(run.is_rising for run in quietest) <= enough:
            return Regime.of(quietest)
        if _is_costly(found):
            break
    is_limited = all(system.leaks(suspect.station) for suspect in suspects_in(system))
    return Regime.of(quietest) if is_limited else None


def _is_costly(found: Sequence[Run]) -> bool:
    return sum(run.events for run in found) > _EVENTS_TO_EXTEND


def _after_floods(model: Model, healthy: Regime) -> Collapse | None:
    """The collapse that a flood at some suspect leaves behind."""
    suspects = suspects_in(model._system)
    if surely_collapses(model._system):
        return Collapse(suspect=suspects[0])
    runs = Runs.at_small_scale(model)
    for suspect in suspects[:_MOST_SUSPECTS]:
        stuck = _stuck_runs(runs, runs.scales.flood(suspect), healthy.limits)
        if len(stuck) < _MAJORITY:
            continue
        if 2 * sum(run.is_rising for run in stuck) >= len(stuck):
            return Collapse(suspect=suspect)
        collapsed = Regime.of([run for run in stuck if run.is_complete])
        if (collapsed.means > healthy.means + _SEPARATION * healthy.deviations + 1).any():
            at_full_scale = collapsed._replace(means=collapsed.means * runs.scales.shrink)
            return Collapse(suspect=suspect, collapsed=at_full_scale)
    return None


def _stuck_runs(runs: Runs, flood: Surge, limits: Sequence[int]) -> list[Run]:
    """The flooded runs that did not recover, and are not on their way to it."""
    settle = flood.duration + 2 * runs.scales.memory
    stuck: list[Run] = []
    recovered = 0
    while (lacking := _MAJORITY - max(len(stuck), recovered)) > 0:
        done, end = len(stuck) + recovered, settle + runs.scales.least_collapse_time
        for _ in range(1 + _EXTENSIONS):
            batch = runs.run(
                range(done, done + lacking), end=end, surge=flood, limits=limits, settle=settle
            )
            if 2 * sum(run.is_falling for run in batch) < len(batch) or _is_costly(batch):
                break
            end *= 4
        down = [run for run in batch if not (run.has_recovered or run.is_falling)]
        stuck, recovered = stuck + down, recovered + len(batch) - len(down)
    return stuck


def _with_lifetime(runs: Runs, collapse: Collapse, quietest: Regime) -> Collapse:
    """Adds the time until the system collapses by itself, and any healthy regime that lasts."""
    settle = 2 * runs.scales.warm_up
    end = settle + runs.scales.least_collapse_time
    found = runs.run(_numbers_from_empty(runs), end=end, limits=quietest.limits, settle=settle)
    lasts = sum(run.has_recovered for run in found) >= _SURVIVING * len(found)
    healthy = quietest if lasts else None
    return replace(collapse, healthy=healthy, lifetime=mean_lifetime(found, settle))


def _under_plain_overload(runs: Runs) -> Collapse | None:
    """The collapse of an overloaded system with timeouts, whose failures bring no more tries."""
    scales, suspect = runs.scales, suspects_in(runs.scales.system)[0]
    surge = None
    if scales.system.stations[suspect.station].facility.capacity is not None:
        surge = scales.flood(suspect)._replace(later=0)
    found = runs.run(range(2), end=4 * scales.warm_up, surge=surge)
    if not all(run.is_complete for run in found):
        return None
    return _collapsed_from_the_start(runs, Regime.of(found))


def _collapsed_from_the_start(runs: Runs, only: Regime) -> Collapse | None:
    """Reports the only regime as collapsed, if a station is always busy and most requests fail."""
    system = runs.scales.system
    # A station that slows as it fills could do more than its load says.
    loads = [load for n, load in enumerate(system.loads) if not system.stations[n].facility.speed]
    if only.success * max([1, *loads]) >= _WASTED:
        return None
    usual = only.means - only.deviations / 2
    for suspect in suspects_in(system):
        facility = system.stations[suspect.station].facility
        if usual[suspect.station] >= (suspect.slowest or facility.servers) * facility.most_replicas:
            return Collapse(suspect=suspect, collapsed=only)
    return None
