"""The interval of one simulated figure, or the reason why the run cannot give one."""

import math
from typing import Any

import numpy as np

from ..._results.metrics import TIMES, Metric
from ..._types import Floats, lazy
from ..intervals import FEWEST_EXCURSIONS, FEWEST_SIGHTINGS, least_part, percentile
from .ratios import Ratios

# Intervals are widened by this, for the rounding of times.
ROUNDING = 1e-8
# The gap between the two sides of Little's law, beyond what the ends of a run can explain.
_STARVED = 0.02
# The size of an excursion is read where this many times more customers lie beyond.
_NEARER = 8
# The law whose tail governs a figure, and the power of it that the figure averages.
_GOVERNING = {
    "utilization": ("in_system", 0),
    "throughput": ("in_system", 0),
    "goodput": ("in_system", 0),
    "token_throughput": ("response", 1),
    "prob_fail": ("in_system", 0),
    "mean_tries": ("wait", 1),
}


class NoInterval(Exception):
    """The reason why a figure has no interval."""


class Confidence(Ratios):
    """The intervals of the figures of one place."""

    _way_to_see_more = "Simulate more customers"

    @lazy
    def _doubts(self) -> dict[tuple[str, int], str | None]:
        """The answers of `doubt` so far."""
        return {}

    @lazy
    def unsettled(self) -> str | None:
        """Why no figure of this place has an interval."""
        groups = self._groups
        return self.adapter.to_relax().doubt(groups.customers) or groups.doubt

    @lazy
    def starvation(self) -> str | None:
        """Why the mean times cannot be trusted, if the stays that ended break Little's law.

        Where the longest jobs go last and the servers are never idle, some wait for the whole run.
        """
        if not self.adapter.may_starve:
            return None
        spent = self.law("in_system")._sums(1).sum() * self._plan.unit
        if abs(self.law("response")._sums(1).sum() - spent) <= _STARVED * spent:
            return None
        return (
            "some long jobs were passed over for much of the run, and may never be served. The "
            "times are those of the customers who left."
        )

    def doubt(self, name: str, order: int) -> str | None:
        """Why the run is too short for a moment of this law, or a probability (order 0)."""
        if (name, order) not in self._doubts:
            need = self.adapter.to_see_tails(name, order)
            starvation = self.starvation if order and name in TIMES else None
            doubt = self.unsettled or starvation or need.doubt(self._groups.customers)
            self._doubts[name, order] = doubt
        return self._doubts[name, order]

    def _interval(self, metric: Metric, value: float, level: float) -> tuple[float, float]:
        """The interval around a figure of this `value`. Raises `NoInterval` if there is none."""
        quantity, figure, groups = metric.quantity, metric.figure, self._groups
        certain = self.adapter.is_certain(quantity)
        if certain and value == 0 and figure not in ("cdf", "pmf"):
            return 0.0, 0.0
        order = {"mean": 1, "std": 2}.get(figure or "", 0)
        name, order = (quantity, order) if figure else _GOVERNING.get(quantity, ("wait", 0))
        if quantity == "mean_tries" and self.adapter.retrial is None:
            name, order = "in_system", 0
        if order >= self.tails[name].estimable:
            raise NoInterval(
                "the model has so heavy a tail that the variance of this estimate is infinite, "
                "and no length of run would give one. An exact method may apply."
            )
        if doubt := self.doubt(name, order):
            raise NoInterval(doubt)
        if figure == "ppf":
            return self._percentile(self.law(quantity), 1 - metric.argument, level)

        sums, sizes, blur = self._terms(metric)
        is_share = metric.is_share
        if figure == "std" and value == 0 < self.law(quantity).mean():
            sums = np.zeros_like(sums)
            certain |= quantity == "response" and self.adapter.is_certain("wait")
        # `seen` is the number of groups that show the rarest thing on which the figure rests.
        seen = min(groups.sightings(sums), groups.sightings(sizes - sums) if is_share else math.inf)
        if quantity == "response" and order and self.adapter.varies_by_waits_alone:
            seen = min(seen, groups.sightings(self.law("wait")._positive))
        may_wait = self._has("wait") and not self.adapter.is_certain("wait")
        is_of_arrivals = quantity == "seen_on_arrival" or (quantity in TIMES and may_wait)
        if is_of_arrivals and order and not certain:
            # Batches of arrivals that never meet fare the same in every group, so only the groups
            # that differ from the median count as sightings.
            ratios = self.law(quantity)._sums(1) / np.maximum(sizes, 1e-300)
            deviations = np.abs(ratios - np.median(ratios[sizes > 0]))
            differs = (sizes > 0) & (deviations > ROUNDING * ratios)
            seen = min(seen, groups.sightings(np.where(differs, deviations, 0.0)))
        if seen == 0 and certain:
            return value, value
        is_event = is_share and quantity != "utilization" and not certain
        rare = sums if value < 0.5 else sizes - sums
        excursions = groups.excursions(rare, sizes) if is_event else math.inf
        # A mean that most groups see as 0, such as that of a rare wait, rests on an event too.
        is_sparse = not is_share and 2 * groups.sightings(sums) < groups.batches
        looks = groups.excursions(sums, sizes) if is_sparse else excursions
        if seen < FEWEST_SIGHTINGS or looks < FEWEST_EXCURSIONS:
            often = "never seen" if seen == 0 else "seen too seldom"
            raise NoInterval(
                f"the event that it depends on was {often} in this run, which cannot tell how rare "
                f"it is. {self._way_to_see_more}, or use an exact method."
            )
        low, high = (float(end[0]) for end in groups.ratio(sums[:, None], sizes, level))
        if figure == "std":
            return math.sqrt(max(low, 0)), math.sqrt(max(high, 0))
        if (part := least_part(excursions, level)) < 1:
            end = part * min(value, 1 - value)
            low, high = (min(low, end), high) if value < 0.5 else (low, max(high, 1 - end))
        if is_share and not certain and high - low < ROUNDING * value:
            # All groups agree, as those of batches that never met do: allow for the unseen.
            blur -= math.log((1 - level) / 2) / groups.independent
        return low - blur, high + blur

    def _terms(self, metric: Metric) -> tuple[Floats, Floats, float]:
        """Each group's part of a ratio, and the error that bins add to it."""
        x = np.array([metric.argument])
        if metric.figure is None:
            is_of_waits = metric.quantity == "service_level" and self._admitted().any()
            blur = self.law("wait")._blur(x)[0] if is_of_waits else 0
            return *self._ratio(metric.quantity, metric.argument), float(blur)
        law = self.law(metric.quantity)
        if metric.figure in ("mean", "std"):
            sums = law._sums(1) if metric.figure == "mean" else law._sums(2, law.mean())
            return sums, law._sizes, 0.0
        if metric.figure == "pmf":
            return law._rows.times(np.where(law._counts == x, 1.0, 0.0)), law._sizes, 0.0
        above = law._above(x)[:, 0]
        sums = above if metric.figure == "sf" else law._sizes - above
        return sums, law._sizes, float(law._blur(x)[0])

    def _percentile(self, law: Any, tail: float, level: float) -> tuple[float, float]:
        def bounds(x: Floats) -> tuple[Floats, Floats]:
            low, high = self._groups.share(law._above(x), law._sizes, level)
            blur = law._blur(x)
            return low - blur, high + blur

        excursions = self._excursions_beyond(law, tail) if 0 < tail < 1 else 0.0
        if excursions < 2 * FEWEST_EXCURSIONS:
            # The runs that only just pass are those that met no long excursion, and are too sure.
            level = 1 - (1 - level) / 2
        is_seen = excursions >= FEWEST_EXCURSIONS
        low, high = percentile(tail, law.isf, bounds) if is_seen else (0, None)
        if high is None:
            raise NoInterval(
                "too few customers were seen beyond it, in too few separate excursions. "
                f"{self._way_to_see_more}, or use an exact method."
            )
        return low, high

    def _excursions_beyond(self, law: Any, tail: float) -> float:
        """The number of separate excursions beyond a percentile.

        They are judged nearer in, since a run that missed the long ones looks regular out there.
        """
        rare = min(tail, 1 - tail)
        nearer = min(_NEARER * rare, 0.5)
        above = law._above(np.array([law.isf(nearer if tail < 0.5 else 1 - nearer)]))[:, 0]
        beyond = above if tail < 0.5 else law._sizes - above
        share = float(beyond.sum() / law._sizes.sum())
        if share < rare:
            # The percentile is an atom that reaches that far in.
            return math.inf
        return self._groups.excursions(beyond, law._sizes) * rare / share
