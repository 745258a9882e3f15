"""The search for a collapse, by short runs from an empty start and from a flood.

1. The quietest of some runs from an empty start show the healthy counts.
2. Each suspect is flooded. The system can collapse if most such runs do not come back to those
   counts, and stay well above them.
3. It then has a healthy regime too, if enough runs from an empty start stay healthy for twice the
   time that it takes to forget that start.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._models.model import Model
from ..._types import Floats
from ..adapter import SCOPE
from .runs import Run, Runs
from .scales import Surge
from .suspects import Suspect, may_have_two_regimes, surely_collapses, suspects_in

_FROM_EMPTY = 16
_LONG_WARM_UP = 20_000
"""The requests in a warm-up from which half as many runs are started empty."""
_SURVIVING = 3 / 8
"""The share of the runs from an empty start that must stay healthy."""
_FLOODED = 7
_MOST_SUSPECTS = 6
_EXTENSIONS = 3
"""So many times, a flooded run that is still draining is made four times longer."""
_SEPARATION = 2
"""A collapsed count lies so many of the healthy standard deviations above the healthy mean."""
_WASTED = 0.5
"""A busy system is collapsed if it serves less than this share of the requests that it could."""


class Collapse(NamedTuple):
    """What the search found, in a system that can collapse."""

    suspect: Suspect
    is_endless: bool
    """Whether a line grows without end in the collapsed regime."""
    has_healthy_regime: bool
    lifetime: float = math.inf
    """The mean time until a collapse from an empty start, if the search saw any."""
    limits: Sequence[int] = ()
    """The highest healthy count at each station, and then that of the requests."""
    healthy: Floats | None = None
    """The means of those counts in the healthy regime."""
    collapsed: Floats | None = None
    """Their means in the collapsed regime, unless it is endless."""
    success: float = 0.0
    """The share of the requests that succeed in the collapsed regime, unless it is endless."""


def collapse_of(model: Model) -> Collapse | None:
    """How a stable model can collapse, if it can. The answer is the same each time."""
    return _search(model) if has_suspects(model) else None


def has_suspects(model: Model) -> bool:
    """Whether formulas leave a collapse possible, in a model that can be simulated."""
    if "speed" not in model._features and "client" not in model._features:
        return False
    if model._has_moments_only or SCOPE.why_not(model):
        return False
    return bool(model._system.rate and suspects_in(model._system))


def two_regimes(model: Model) -> Collapse | None:
    """The collapse of a stable model, if the model also has a healthy regime."""
    if not has_suspects(model) or not may_have_two_regimes(model._system):
        return None
    collapse = collapse_of(model)
    return collapse if collapse is not None and collapse.has_healthy_regime else None


def mean_lifetime(runs: Sequence[Run], settle: float) -> float:
    """The mean time until a collapse, from runs that had to be healthy after the time `settle`."""
    collapses = sum(run.fate != "recovered" for run in runs)
    exposure = sum(min(run.last_healthy, settle) for run in runs)
    return exposure / collapses if collapses else math.inf


@lru_cache(maxsize=256)
def _search(model: Model) -> Collapse | None:
    runs, system = Runs(model), model._system
    scales, suspects = runs.scales, suspects_in(system)
    count = _FROM_EMPTY // 2 if scales.warm_up * scales.rate > _LONG_WARM_UP else _FROM_EMPTY
    enough = math.ceil(_SURVIVING * count)
    if not may_have_two_regimes(system):
        return _collapse_of_one_regime(runs, suspects)

    from_empty = runs.run(range(count), end=scales.warm_up)
    complete = [run for run in from_empty if run.is_complete]
    if len(complete) < enough:
        return Collapse(suspects[0], is_endless=True, has_healthy_regime=False)
    quietest = sorted(complete, key=lambda run: run.means[1:].sum())[:enough]
    healthy, swings = _counts_in(quietest)
    # The more counts there are, the wider each limit must be for all to hold at once.
    limits = (healthy + math.sqrt(math.log(1 + len(healthy))) * swings + 1e-6).astype(int).tolist()

    for suspect in suspects[:_MOST_SUSPECTS]:
        if surely_collapses(system):
            collapse = Collapse(suspect, True, True, limits=limits, healthy=healthy)
            break
        stuck = _stuck_runs(runs, scales.flood(suspect), limits)
        if not stuck:
            continue
        if 2 * sum(run.trend > 0 for run in stuck) >= len(stuck):
            collapse = Collapse(suspect, True, True, limits=limits, healthy=healthy)
            break
        stuck = [run for run in stuck if run.is_complete]
        collapsed, success = _counts_in(stuck)[0], _success_in(stuck)
        if (collapsed > healthy + _SEPARATION * swings + 1).any():
            collapse = Collapse(suspect, False, True, math.inf, limits, healthy, collapsed, success)
            break
    else:
        return _wasteful(runs, suspects, quietest)

    settle = 2 * scales.warm_up
    later = runs.run(range(count), end=settle + scales.lasting / 2, limits=limits, settle=settle)
    is_healthy = sum(run.fate == "recovered" for run in later) >= enough
    if not (is_healthy or collapse.is_endless) and max(system.loads) >= 1 and not system.is_closed:
        # An overloaded system fills its room in any case, which is no collapse.
        return _wasteful(runs, suspects, stuck)
    return collapse._replace(has_healthy_regime=is_healthy, lifetime=mean_lifetime(later, settle))


def _stuck_runs(runs: Runs, flood: Surge, limits: Sequence[int]) -> list[Run]:
    """The flooded runs that did not recover, if they are the majority."""
    scales, majority = runs.scales, _FLOODED // 2 + 1
    settle = flood.duration + 2 * scales.memory
    stuck: list[Run] = []
    recovered = 0
    while max(len(stuck), recovered) < majority:
        done = len(stuck) + recovered
        numbers = range(done, done + majority - max(len(stuck), recovered))
        end = settle + scales.lasting
        for _ in range(1 + _EXTENSIONS):
            batch = runs.run(numbers, end=end, surge=flood, limits=limits, settle=settle)
            if 2 * sum(run.fate == "lasted" and run.trend < 0 for run in batch) < len(batch):
                break
            end *= 4
        recovered += sum(run.fate == "recovered" for run in batch)
        stuck += [run for run in batch if run.fate != "recovered"]
    return stuck if len(stuck) >= majority else []


def _counts_in(complete: Sequence[Run]) -> tuple[Floats, Floats]:
    """The means and the standard deviations of the counts, after the first quarter of each run."""
    means = np.mean([run.means[1:] for run in complete], axis=(0, 1))
    squares = np.mean([run.squares[1:] for run in complete], axis=(0, 1))
    return means, np.sqrt(np.maximum(squares - means**2, 0))


def _success_in(complete: Sequence[Run]) -> float:
    return float(np.mean([run.success for run in complete]))


def _collapse_of_one_regime(runs: Runs, suspects: Sequence[Suspect]) -> Collapse | None:
    """The collapse of a system whose failures bring no more tries, and which is overloaded."""
    has_room = runs.scales.system.stations[suspects[0].station].facility.capacity is not None
    surge = runs.scales.flood(suspects[0])._replace(later=0) if has_room else None
    found = runs.run(range(2), end=4 * runs.scales.warm_up, surge=surge)
    return _wasteful(runs, suspects, found) if all(run.is_complete for run in found) else None


def _wasteful(runs: Runs, suspects: Sequence[Suspect], complete: Sequence[Run]) -> Collapse | None:
    """The collapse that the only regime is, if a station is always busy and most requests fail."""
    system, success = runs.scales.system, _success_in(complete)
    # A station that slows as it fills could do more than its load says.
    loads = [load for n, load in enumerate(system.loads) if not system.stations[n].facility.speed]
    if success * max([1, *loads]) >= _WASTED:
        return None
    means, swings = _counts_in(complete)
    for suspect in suspects:
        facility = system.stations[suspect.station].facility
        servers = suspect.slowest or facility.servers
        if means[suspect.station] - swings[suspect.station] / 2 >= servers * facility.most_replicas:
            return Collapse(suspect, False, False, collapsed=means, success=success)
    return None
