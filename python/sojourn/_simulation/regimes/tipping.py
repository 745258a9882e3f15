"""`tipping_burst`: the fewest requests which, arriving at once, more often than not tip a system.

Each run keeps its random numbers while its burst is varied, which gives that run's own tipping
point. The figure is the median of those points. Its interval lies between the two order statistics
that the sign test gives.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._errors import MethodError, UnstableError
from ..._models.model import Model
from ..._progress import Task
from ..held_workers import require_pools_keep_up
from ..settings import require_whole_laws
from .runs import Runs
from .scales import Surge
from .search import Collapse, collapse_of, has_causes, has_suspects
from .suspects import surely_collapses

_FEWEST_RUNS, _MOST_RUNS = 7, 301
_EVENTS = 6e6
"""The budget of events for all runs together. `_FEWEST_RUNS` are made whatever they cost."""
_FLOODS = 4
"""The largest burst that is tried, as a multiple of the flood."""
_LARGEST = 2_000_000
_BLUR = 0.005
"""The core brackets each tipping point to 1% of it, and gives the middle."""


class Tipping(NamedTuple):
    burst: float
    points: tuple[float, ...] = ()
    """The tipping point of each run, in rising order. A burst of 0 or infinity needs none."""
    is_exact: bool = False
    """Whether formulas alone gave it."""
    note: str | None = None
    """What must be said beside the figure."""

    def interval(self, level: float) -> tuple[float, float]:
        if not self.points:
            return self.burst, self.burst
        count = len(self.points)
        # Entry k is the chance that the interval misses the median if each end drops k points.
        misses = 2 * np.cumsum([math.comb(count, k) / 2**count for k in range(count // 2)])
        if (rank := int(np.searchsorted(misses, 1 - level, side="right"))) == 0:
            raise MethodError(
                f"tipping_burst has no interval at the level {level:g}, since it rests on only "
                f"{count} runs. Ask for a lower level"
            )
        low, high = self.points[rank - 1], self.points[-rank]
        return float(np.ceil(low * (1 - _BLUR))), float(np.floor(high * (1 + _BLUR)))


def always_recovers(model: Model) -> bool:
    """Whether `tipping_burst` is infinite. That is quicker to tell than a finite one."""
    if _is_overloaded(model) or (has_suspects(model) and surely_collapses(model._system)):
        return False
    return collapse_of(model) is None


@lru_cache(maxsize=256)
def tipping_of(model: Model) -> Tipping:
    """The tipping burst of a model. The answer is the same each time."""
    if always_recovers(model):
        return Tipping(math.inf, is_exact=not has_suspects(model))
    collapse = None if _is_overloaded(model) else collapse_of(model)
    if collapse is None or collapse.healthy is None:
        return Tipping(0.0)
    with Task("tipping burst"):
        return _search(model, collapse, collapse.healthy.limits)


def _is_overloaded(model: Model) -> bool:
    if has_causes(model):
        require_whole_laws(model)
    try:
        model._require_stable()
        if not model._has_moments_only:
            require_pools_keep_up(model)
    except UnstableError:
        return True
    return False


def _search(model: Model, collapse: Collapse, limits: list[int]) -> Tipping:
    runs, station = Runs.at_small_scale(model), collapse.suspect.station
    flood = runs.scales.flood(collapse.suspect)
    visits = max(own[station] for own in model._system.visits)
    guess, most = flood.at_once / visits / 2, _FLOODS * flood.size / min(visits, 1)
    points = _points(runs, limits, Surge(at_once=1), guess, most)
    if _median(points) < math.inf:
        return _from_points(points, runs.scales.shrink)
    # The flood has tipped most runs, so it bounds the figure whatever these few show.
    points = _points(runs, limits, flood, flood.size / 2, _FLOODS * flood.size)
    points = [min(point, _FLOODS * flood.size) for point in points]
    name = model._system.stations[station].name
    where = f" straight to {name}" if name else ""
    when = f" within a time of {flood.duration * runs.scales.shrink:.3g}" if flood.later else ""
    note = (
        "A burst from outside at one instant seldom sets off the collapse, since too few of its "
        f"requests get through. So tipping_burst counts extra requests that come{where}{when}."
    )
    notes = [note] if where or when else []
    if _median(points) == _FLOODS * flood.size:
        notes.append("Most runs outlasted the largest burst that was tried, so it may take more.")
    return _from_points(points, runs.scales.shrink)._replace(note=" ".join(notes) or None)


def _from_points(points: list[float], shrink: float) -> Tipping:
    scaled = sorted(np.round(np.multiply(points, shrink)).tolist())
    return Tipping(_median(scaled), tuple(scaled))


def _median(points: list[float]) -> float:
    return sorted(points)[len(points) // 2]


def _points(runs: Runs, limits: list[int], shape: Surge, guess: float, most: float) -> list[float]:
    """The tipping points of an odd number of runs: one, a few, and then all that are affordable.

    Each round starts its searches from the median so far.
    """
    largest = math.ceil(min(most, _LARGEST))
    points: list[float] = []

    def extend_to(count: int) -> float:
        """Adds runs until there are `count`, and returns the mean events of a new run."""
        start = math.ceil(min(_median(points) if points else guess, largest))
        found = runs.tipping_points(range(len(points), count), limits, shape, start, largest)
        points.extend(math.inf if size is None else size for size, _ in found)
        return sum(events for _, events in found) / len(found)

    extend_to(1)
    affordable = min(_EVENTS / extend_to(_FEWEST_RUNS), _MOST_RUNS)
    if affordable > _FEWEST_RUNS + 1 and min(points) < math.inf:
        extend_to(2 * int(affordable / 2) + 1)
    return points
