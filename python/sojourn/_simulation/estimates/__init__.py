"""The figures of a simulated model, place by place, as a `Result` takes them.

`ratios.py` reads the figures of one place off the tallies, and `confidence.py` gives their
intervals. This file says which figures a place has, and which places lie within it.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from functools import partial
from types import MappingProxyType
from typing import Any

from ..._errors import MethodError
from ..._models.places import Place, as_group, inside
from ..._results.metrics import COUNTS, TIMES_OF_TOKENS, Metric
from ..._results.result import Result
from ..._types import lazy
from ..adapter.fields import REQUESTS
from ..adapter.language import language_details
from ..observed import ObservedTime
from .confidence import ROUNDING, Confidence, NoInterval

_OF_REQUESTS = ("response", "prob_fail", "goodput", "mean_tries")
"""The figures that are of a client's requests. The others count their tries."""


class Estimates(Confidence):
    """The estimates for the place that the adapter stands for."""

    missing: Mapping[str, str] = MappingProxyType({})
    """Why this kind of run may lack a figure."""

    @lazy
    def _parts(self) -> dict[Place, "Estimates"]:
        """The estimates that `at` has made so far."""
        return {}

    def at(self, place: Place | None) -> "Estimates":
        """The estimates at a place. The place is named from the whole model."""
        if place is None:
            return self
        if place not in self._parts:
            adapter = self.adapter.at(place)
            self._parts[place] = type(self)(adapter, self._plan, self._all, self._groups)
        return self._parts[place]

    @lazy
    def _requests(self) -> "Estimates":
        """The estimates for this place's requests, which differ from its tries under a client."""
        if not self._has(f"{REQUESTS}response"):
            return self
        requests = type(self)(self.adapter, self._plan, self._all, self._groups)
        requests._prefix += REQUESTS
        return requests

    def _estimates_for(self, quantity: str) -> "Estimates":
        return self._requests if quantity in _OF_REQUESTS else self

    def is_unseen(self, name: str) -> bool:
        try:
            return self._estimates_for(name).number(name) == 0
        except MethodError:
            return False

    def figures(self) -> dict[str, Any]:
        """The figures for a `Result`. Each is computed when it is first read."""
        figures = self._groups_within(self.adapter.place)
        if self.adapter.place is not None:
            return figures | self._own_figures()
        return figures | (self._unsimulated.get(None) or self._own_figures())

    def _groups_within(self, outer: Place | None) -> dict[str, Any]:
        groups = defaultdict(list)
        for place in self.adapter.model._places_within(outer):
            groups[place.group].append(place)
        return {group: partial(self._results_at, places) for group, places in groups.items()}

    @lazy
    def _unsimulated(self) -> dict[Place | None, dict[str, Any]]:
        def simulated(place: Place) -> dict[str, Any]:
            result = self.at(place)._result()
            return {name: result._get(name) for name in result._figures}

        return self.adapter.unsimulated(simulated)

    def _own_figures(self) -> dict[str, Any]:
        if self._is_pool:
            return {"utilization": partial(self.number, "utilization")}
        laws = ["response", "in_system", "seen_on_arrival"]
        numbers = ["throughput", "prob_loss", "prob_abandon", "prob_fail", "goodput"]
        if self._has("wait"):
            laws += ["wait", "in_queue"]
            numbers += ["utilization", "prob_wait", "service_level"]
        elif self.adapter.has_utilization:
            numbers.append("utilization")
        if self.adapter.retrial is not None or "client" in self.adapter.model._features:
            numbers.append("mean_tries")
        if self._has("tokens"):
            numbers.append("token_throughput")
        laws += filter(self._has, ("held", "join_wait", "running", *TIMES_OF_TOKENS))
        figures: dict[str, Any] = {
            name: partial(self._estimates_for(name).law, name) for name in laws
        }
        return figures | {name: partial(self._estimates_for(name).number, name) for name in numbers}

    def _results_at(self, places: list[Place]) -> Any:
        """One result, or a sequence or a mapping of them, as the group's keys have it."""
        return as_group({place: self._result_at(place) for place in places})

    def _result_at(self, place: Place) -> Result:
        if self.adapter.place is None and place in self._unsimulated:
            figures = self._unsimulated[place] | self._groups_within(place)
            return Result(None, "simulation", "simulated", figures)
        return self.at(place)._result()

    def _result(self) -> Result:
        return Result(
            None,
            "simulation",
            "simulated",
            self.figures(),
            details=self._details,
            intervals=self.interval,
            missing=self.missing,
        )

    def _details(self) -> dict[str, Any]:
        return language_details(self.adapter.system, self.adapter.place) | self._own_work()

    def _own_work(self) -> dict[str, float]:
        """Among calls, a station has `own_work`: the mean time that a started visit was served."""
        if not (self.adapter.system.calls and self._has("wait")):
            return {}
        names = [name for name in ("response", "wait", "held") if self._has(name)]
        times = [
            ObservedTime(self._tallies(n), self._plan, self.adapter.bits, math.inf) for n in names
        ]
        whole, *others = (float(time._sums(1).sum()) for time in times)
        started = times[0]._sizes.sum() - self.law("abandoned")._sizes.sum()
        own = whole - sum(others)
        return {"own_work": own / started if own > ROUNDING * whole else 0.0} if started else {}

    def interval(self, metric: Metric, level: float) -> tuple[float, float]:
        # Reading the figure first raises the usual error where there is no such figure.
        whole = Result(self.adapter.model, "simulation", "simulated", self.figures())
        value = whole[metric.name]
        if self.adapter.place is None and metric.place in self._unsimulated:
            raise MethodError(f"{metric.name} has no interval: it takes in an overloaded class")
        try:
            estimates = self.at(inside(self.adapter.place, metric.place))
            low, high = estimates._estimates_for(metric.quantity)._interval(metric, value, level)
        except NoInterval as reason:
            raise MethodError(f"{metric.name} has no interval: {reason}") from None
        is_whole = metric.quantity in COUNTS and metric.figure == "ppf"
        slack = 0 if is_whole else ROUNDING
        low, high = max(min(low, value) * (1 - slack), 0.0), max(high, value) * (1 + slack)
        return low, min(high, 1.0) if metric.is_share else high
