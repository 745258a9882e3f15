"""The figures of one place in a simulated model, and their intervals."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from .._errors import MethodError
from .._laws.arrivals import Batch, Modulated, gap_cycle
from .._laws.law import Law
from .._models.fork_join import ForkJoin
from .._models.model import Model
from .._models.queue import Queue
from .._results.metrics import COUNTS, SHARES, Metric
from .._results.result import Result
from .._types import Floats, lazy
from .blueprint import Blueprint
from .intervals import FEWEST_SIGHTINGS, Groups, percentile
from .needs import to_relax, to_see_tails
from .observed import ObservedCount, ObservedTime, Rows
from .tails import tails

# Intervals are widened by this, for the rounding of times.
_ROUNDING = 1e-8
# The law whose tail governs a figure, and the power of it that the figure averages.
_GOVERNING = {
    "utilization": ("in_system", 0),
    "throughput": ("in_system", 0),
    "mean_tries": ("wait", 1),
}


class Estimates:
    """Of the whole model, or of the `station` of a fork-join that is "shared" or has that index."""

    def __init__(
        self,
        model: Model,
        plan: Blueprint,
        tallies: Sequence[Mapping[str, Any]],
        groups: Groups,
        station: str | int | None = None,
    ) -> None:
        self._model, self._plan, self._groups, self._station = model, plan, groups, station
        self._all = tallies
        self._prefix = {None: "", "shared": "shared."}.get(station, f"branches[{station}].")  # type: ignore[arg-type]
        self._servers = model.servers if isinstance(model, Queue) else 1
        self._laws: dict[str, Any] = {}
        self._parts: dict[str | int, Estimates] = {}
        self.tails = tails(model, station)
        self._doubts: dict[tuple[str, int], str | None] = {}

    def _has(self, name: str) -> bool:
        return self._prefix + name in self._all[0]

    def _tallies(self, name: str) -> list[Any]:
        return [group[self._prefix + name] for group in self._all]

    def at(self, station: str | int | None) -> "Estimates":
        if station is None:
            return self
        if station not in self._parts:
            self._parts[station] = Estimates(
                self._model, self._plan, self._all, self._groups, station
            )
        return self._parts[station]

    def law(self, name: str) -> Any:
        if name not in self._laws:
            self._laws[name] = self._count(name) if name in COUNTS else self._time(name)
        return self._laws[name]

    def _time(self, name: str) -> ObservedTime:
        bits = self._plan.branch_bits if isinstance(self._station, int) else self._plan.bits
        finite = self.tails[name].finite if name in self.tails else math.inf
        law = ObservedTime(self._tallies(name), self._plan, bits, finite)
        if name != "abandoned":
            _require_some(law._sizes, name)
        return law

    def _count(self, name: str) -> ObservedCount:
        firsts, times, seen = zip(
            *self._tallies(name if self._has(name) else "in_system"), strict=True
        )
        rows = seen if name == "seen_on_arrival" else times
        if name == "in_queue" and not self._has(name):
            c = self._servers
            rows = tuple(
                row if first >= c else np.append(row[: c + 1 - first].sum(), row[c + 1 - first :])
                for first, row in zip(firsts, rows, strict=True)
            )
            firsts = tuple(max(first - c, 0) for first in firsts)
        weights = Rows(firsts, rows)
        _require_some(weights.total, name)
        return ObservedCount(weights, self.tails[name].finite)

    def _ratio(self, name: str, time: float = math.nan) -> tuple[Floats, Floats]:
        """Each group's part of the numerator and the denominator of a single figure."""
        queue = self._model if isinstance(self._model, Queue) else None
        if name == "utilization":
            present = self.law("in_system")
            if self._has("in_queue"):
                busy = present._sums(1) - self.law("in_queue")._sums(1)
                return busy / self._servers, present._sizes
            idle = present._rows.times(np.maximum(1 - present._counts / self._servers, 0))
            busy = present._rows.times(np.minimum(present._counts / self._servers, 1))
            return busy, busy + idle
        none = np.zeros(len(self._all))
        gave_up = self.law("abandoned")._sizes if self._has("abandoned") else none
        if name == "throughput":
            time_covered = self.law("in_system")._sizes * self._plan.unit
            return self.law("response")._sizes - gave_up, time_covered
        admitted = self.law("wait" if self._has("wait") else "response")._sizes
        arrivals = self.law("seen_on_arrival")._sizes if self._has("abandoned") else admitted
        if name in ("prob_loss", "prob_abandon"):
            return arrivals - admitted if name == "prob_loss" else gave_up, arrivals
        wait = self.law("wait")
        if name == "prob_wait":
            return wait._positive, admitted
        if name == "mean_tries":
            # Wald's identity: a wait is the sum of the delays before each further try.
            assert queue is not None
            assert queue.retrial is not None
            return admitted + wait._sums(1) / queue.retrial._mean, admitted
        late = wait._above(np.array([time]))[:, 0]
        if gave_up.any():
            late = late - self.law("abandoned")._above(np.array([time]))[:, 0]
        return admitted - gave_up - np.clip(late, 0, admitted - gave_up), arrivals

    def number(self, name: str, time: float = math.nan) -> float:
        if name == "mean_tries" and self.tails["wait"].finite <= 1:
            return math.inf
        sums, sizes = self._ratio(name, time)
        return float(sums.sum() / sizes.sum())

    def is_unseen(self, name: str) -> bool:
        try:
            return self.number(name) == 0
        except MethodError:
            return False

    def figures(self) -> dict[str, Any]:
        """For a `Result`: each is computed when first read."""
        laws = ["response", "in_system", "seen_on_arrival"]
        numbers = ["throughput", "prob_loss", "prob_abandon"]
        figures: dict[str, Any] = {}
        if self._has("wait"):
            laws += ["wait", "in_queue"]
            numbers += ["utilization", "prob_wait", "service_level"]
        if self._has("in_queue"):
            numbers.append("mean_tries")
        if self._has("join_wait"):
            laws.append("join_wait")
            figures["branches"] = self._branches
        if self._has("shared.wait"):
            figures["shared"] = partial(self._result_at, "shared")
        figures |= {name: partial(self.law, name) for name in laws}
        return figures | {name: partial(self.number, name) for name in numbers}

    def _branches(self) -> tuple[Result, ...]:
        assert isinstance(self._model, ForkJoin)
        return tuple(map(self._result_at, range(len(self._model.branches))))

    def _result_at(self, station: str | int) -> Result:
        part = self.at(station)
        return Result(None, "simulation", "simulated", part.figures(), intervals=part.interval)

    def is_certain(self, quantity: str) -> bool:
        """Whether the model itself rules out what the run did not see of this quantity."""
        model = self._model
        if not isinstance(model.arrivals, Modulated) and all(map(_is_fixed, model._laws())):
            return True
        if isinstance(model, ForkJoin):
            alone = quantity == "join_wait" and len(model.branches) == 1
            return alone or quantity in ("prob_loss", "prob_abandon")
        assert isinstance(model, Queue)
        gaps = [] if isinstance(model.arrivals, Batch) else gap_cycle(model.arrivals)
        shortest = min((law._support()[0] for law in gaps), default=0)
        never_full = model.service._support()[1] <= model.servers * shortest
        no_room = model.capacity == model.servers
        if quantity == "prob_loss":
            return never_full or model.capacity is None
        if quantity == "prob_abandon":
            return never_full or no_room or model.patience is None
        if quantity in ("wait", "prob_wait", "in_queue"):
            return (
                never_full or no_room or (model.patience is not None and not model.patience._mean)
            )
        return never_full and quantity == "service_level"

    @lazy
    def unsettled(self) -> str | None:
        """Why no figure of this place has an interval."""
        groups = self._groups
        return to_relax(self._model, self._station).doubt(groups.customers) or groups.doubt

    def doubt(self, name: str, order: int) -> str | None:
        """Why the run is too short for a moment of this law, or a probability (order 0)."""
        if (name, order) not in self._doubts:
            need = to_see_tails(self._model, self._station, name, order)
            self._doubts[name, order] = self.unsettled or need.doubt(self._groups.customers)
        return self._doubts[name, order]

    def interval(self, metric: Metric, level: float) -> tuple[float, float]:
        # Reading the figure first raises the usual error where there is no such figure.
        whole = Result(self._model, "simulation", "simulated", self.figures())
        value = whole[metric.name]
        try:
            place = metric.place
            station = place and (place.group if place.key is None else place.key)
            low, high = self.at(station)._interval(metric, value, level)
        except _NoInterval as reason:
            raise MethodError(f"{metric.name} has no interval: {reason}") from None
        is_whole = metric.quantity in COUNTS and metric.figure == "ppf"
        is_share = metric.quantity in (*SHARES, "service_level") or metric.figure in _CHANCES
        slack = 0 if is_whole else _ROUNDING
        low, high = max(min(low, value) * (1 - slack), 0.0), max(high, value) * (1 + slack)
        return low, min(high, 1.0) if is_share else high

    def _interval(self, metric: Metric, value: float, level: float) -> tuple[float, float]:
        quantity, figure, groups = metric.quantity, metric.figure, self._groups
        certain = self.is_certain(quantity)
        if certain and value == 0 and figure not in ("cdf", "pmf"):
            return 0.0, 0.0
        order = {"mean": 1, "std": 2}.get(figure or "", 0)
        name, order = (quantity, order) if figure else _GOVERNING.get(quantity, ("wait", 0))
        if order >= self.tails[name].steady:
            raise _NoInterval(
                "the model has so heavy a tail that the variance of this estimate is infinite, "
                "and no length of run would give one. An exact method may apply."
            )
        if doubt := self.doubt(name, order):
            raise _NoInterval(doubt)
        if figure == "ppf":
            return self._percentile(self.law(quantity), 1 - metric.argument, level)

        sums, sizes, blur = self._terms(metric)
        is_share = quantity in (*SHARES, "service_level") or figure in _CHANCES
        if figure == "std" and value == 0 < self.law(quantity).mean():
            sums = np.zeros_like(sums)
            certain |= quantity == "response" and self.is_certain("wait")
        seen = min(groups.sightings(sums), groups.sightings(sizes - sums) if is_share else math.inf)
        if quantity == "response" and order and self._varies_by_waits_alone():
            seen = min(seen, groups.sightings(self.law("wait")._positive))
        if seen == 0 and certain:
            return value, value
        if seen < FEWEST_SIGHTINGS:
            often = "never seen" if seen == 0 else "seen too seldom"
            raise _NoInterval(
                f"the event that it depends on was {often} in this run, which cannot tell how rare "
                "it is. Simulate more customers, or use an exact method."
            )
        low, high = (float(end[0]) for end in groups.ratio(sums[:, None], sizes, level))
        if figure == "std":
            return math.sqrt(max(low, 0)), math.sqrt(max(high, 0))
        if is_share and not certain and high - low < _ROUNDING * value:
            # All groups agree, as those of batches that never met do: allow for the unseen.
            blur -= math.log((1 - level) / 2) / groups.independent
        return low - blur, high + blur

    def _varies_by_waits_alone(self) -> bool:
        model = self._model
        return isinstance(model, Queue) and _is_fixed(model.service) and not self.is_certain("wait")

    def _terms(self, metric: Metric) -> tuple[Floats, Floats, float]:
        """Each group's part of a ratio, and the error that bins add to it."""
        x = np.array([metric.argument])
        if metric.figure is None:
            blur = self.law("wait")._blur(x)[0] if metric.quantity == "service_level" else 0
            return *self._ratio(metric.quantity, metric.argument), float(blur)
        law = self.law(metric.quantity)
        if metric.figure in ("mean", "std"):
            sums = law._sums(1) if metric.figure == "mean" else law._sums(2, law.mean())
            return sums, law._sizes, 0.0
        if metric.figure == "pmf":
            return law._rows.times(1.0 * (law._counts == x)), law._sizes, 0.0
        above = law._above(x)[:, 0]
        sums = above if metric.figure == "sf" else law._sizes - above
        return sums, law._sizes, float(law._blur(x)[0])

    def _percentile(self, law: Any, tail: float, level: float) -> tuple[float, float]:
        def bounds(x: Floats) -> tuple[Floats, Floats]:
            low, high = self._groups.share(law._above(x), law._sizes, level)
            return low - law._blur(x), high + law._blur(x)

        low, high = percentile(tail, law.isf, bounds) if 0 < tail < 1 else (0, None)
        if high is None:
            raise _NoInterval(
                "too few customers were seen beyond it. Simulate more, or use an exact method."
            )
        return low, high


_CHANCES = ("sf", "cdf", "pmf")


class _NoInterval(Exception):
    """Why a figure has none."""


def _is_fixed(law: Law) -> bool:
    low, high = law._support()
    return low == high


def _require_some(weights: Floats, name: str) -> None:
    if not weights.any():
        raise MethodError(f"the run was too short to observe {name}; simulate more customers")
