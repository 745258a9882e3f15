"""`tipping_burst`: the fewest requests which, arriving at once, more often than not tip a system.

Each run keeps its random numbers while its burst is varied, which gives that run's own tipping
point. The figure is the median of those points, and its interval lies between two others of them.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._errors import MethodError, UnstableError
from ..._models.model import Model
from ..pools import require_pools_keep_up
from ..settings import require_whole_laws
from .runs import Runs
from .search import Collapse, collapse_of, has_suspects
from .suspects import surely_collapses

_FEWEST_RUNS, _MOST_RUNS = 7, 301
_EVENTS = 6e6
"""The events that all runs together may take, unless they would be too few."""
_FLOODS = 4
"""The largest burst that is tried, in floods."""
_LARGEST = 1_000_000
_RESOLUTION = 0.005
"""The core finds each tipping point to within this share of it, either way."""


class Tipping(NamedTuple):
    points: tuple[float, ...] = ()
    """The tipping point of each run, in rising order."""
    settled: float = math.inf
    """The figure, if it took no such runs."""
    is_exact: bool = False
    """Whether formulas alone gave it."""

    @property
    def burst(self) -> float:
        return self.points[len(self.points) // 2] if self.points else self.settled

    def interval(self, level: float) -> tuple[float, float]:
        if not self.points:
            return self.settled, self.settled
        count, below, outside = len(self.points), 0, 0.0
        while (outside := outside + 2 * math.comb(count, below) / 2**count) <= 1 - level:
            below += 1
        if not below:
            raise MethodError(
                f"tipping_burst has no interval at the level {level:g}, since it rests on only "
                f"{count} runs. Ask for a lower level"
            )
        low, high = self.points[below - 1], self.points[-below]
        return float(np.ceil(low * (1 - _RESOLUTION))), float(np.floor(high * (1 + _RESOLUTION)))


def always_recovers(model: Model) -> bool:
    """Whether the system comes back from any overload. This is quicker than `tipping_of`."""
    _require_searchable(model)
    try:
        model._require_stable()
        if surely_collapses(model._system):
            return False
        require_pools_keep_up(model)
    except UnstableError:
        return False
    return collapse_of(model) is None


@lru_cache(maxsize=256)
def tipping_of(model: Model) -> Tipping:
    """The tipping burst of a model. The answer is the same each time."""
    _require_searchable(model)
    try:
        model._require_stable()
    except UnstableError:
        return Tipping(settled=0.0, is_exact=True)
    if (collapse := collapse_of(model)) is None:
        return Tipping(is_exact=not has_suspects(model))
    if not collapse.has_healthy_regime:
        return Tipping(settled=0.0)
    return Tipping(tuple(sorted(_points(model, collapse))))


def _require_searchable(model: Model) -> None:
    if "speed" in model._features or "client" in model._features:
        require_whole_laws(model)


def _points(model: Model, collapse: Collapse) -> list[float]:
    runs = Runs(model)
    flood = runs.scales.flood(collapse.suspect)
    visits = max(own[collapse.suspect.station] for own in model._system.visits)
    guess = math.ceil(flood.at_once / visits / 2)
    most = min(math.ceil(_FLOODS * (flood.at_once + flood.later) / min(visits, 1)), _LARGEST)
    points: list[float] = []
    count = 1
    while len(points) < count:
        found = runs.tipping_points(range(len(points), count), collapse.limits, guess, most)
        points += [math.inf if burst is None else float(burst) for burst, _ in found]
        guess = int(min(sorted(points)[len(points) // 2], most))
        if count < _FEWEST_RUNS:
            count = _FEWEST_RUNS
        elif count == _FEWEST_RUNS and min(points) < math.inf:
            affordable = _EVENTS * len(found) / sum(events for _, events in found)
            count = int(min(affordable, _MOST_RUNS)) | 1
    return points
