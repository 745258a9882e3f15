"""The figures of one window of time, from groups of replications."""

import math
from types import MappingProxyType
from typing import Any

import numpy as np

from ..._errors import MethodError
from ..._models.system import Users
from ..._results.blend import Blend, Endless
from ..._results.metrics import TIMES_OF_TOKENS, Metric
from ..._types import Floats
from ..estimates import Estimates
from ..observed import ObservedTime


class _SomeEndless(Blend):
    """The times that were observed, and in each group so many that never ended."""

    def __init__(self, ended: ObservedTime, endless: Floats) -> None:
        super().__init__([ended._sizes.sum(), endless.sum()], [ended, Endless()])
        self._ended, self._endless = ended, endless
        self._sizes, self._positive = ended._sizes + endless, ended._positive + endless

    def _above(self, x: Floats) -> Floats:
        above = self._ended._above(x) if self._ended._sizes.any() else np.zeros(len(x))
        return above + self._endless[:, None]

    def _blur(self, x: Floats) -> Floats:
        return self._ended._blur(x) if self._ended._sizes.any() else np.zeros_like(x)


class WindowEstimates(Estimates):
    """The estimates over a stretch of time. A customer's times count where it arrived."""

    _way_to_see_more = "Use more replications"

    def _time(self, name: str) -> Any:
        if name == "abandoned":
            return super()._time(name)
        ended = ObservedTime(
            self._tallies(name), self._plan, self.adapter.bits, self.tails[name].finite
        )
        endless = self._sums("endless_wait" if name == "first_token" else f"endless_{name}")
        if not (ended._sizes + endless).any():
            what = "was let in then" if self._sums("lost").any() else "arrived then"
            if name in TIMES_OF_TOKENS:
                what = "who arrived then got that far"
            raise MethodError(f"nobody {what} in any replication, so there is no {name}")
        return _SomeEndless(ended, endless) if endless.any() else ended

    def _admitted(self) -> Floats:
        arrivals: Floats = np.array([seen.sum() for _, _, seen in self._tallies("in_system")])
        if not arrivals.any():
            raise MethodError("nobody arrived then in any replication, so there is no such share")
        return arrivals - self._sums("lost")

    def _ratio(self, name: str, time: float = math.nan) -> tuple[Floats, Floats]:
        if name == "utilization":
            staffed = self._sums("staffed")
            if staffed.any() and self._servers < math.inf:
                return self._sums("busy"), staffed
            # The utilization of no servers, or of unlimited ones, counts as 0.
            return np.zeros(len(staffed)), np.ones(len(staffed))
        if name == "throughput":
            return self._sums("completed"), self.law("in_system")._sizes * self._plan.unit
        return super()._ratio(name, time)

    def _own_figures(self) -> dict[str, Any]:
        figures = super()._own_figures()
        if self.adapter.retrial is not None:
            figures.pop("mean_tries", None)
        return figures

    def _interval(self, metric: Metric, value: float, level: float) -> tuple[float, float]:
        return (value, value) if value == math.inf else super()._interval(metric, value, level)


class InstantEstimates(WindowEstimates):
    """The estimates at one instant, whose times are those of a probe: one extra customer.

    Only the places where the probe arrives at once have its times. In a closed system the probe is
    a user who was thinking, so without thinking there is none.
    """

    missing = MappingProxyType(
        {
            name: f"a simulation has this {name} only over a stretch; ask between(start, end)"
            for name in (
                *("wait", "held", "response", "seen_on_arrival", "throughput", "service_level"),
                *("prob_wait", "prob_loss", "prob_abandon", "prob_fail", "goodput"),
                *(*TIMES_OF_TOKENS, "token_throughput"),
            )
        }
    )

    def _own_figures(self) -> dict[str, Any]:
        figures, place = super()._own_figures(), self.adapter.place
        sources = [each.source for each in self.adapter.system.classes]
        has_probe = all(source.think_time for source in sources if isinstance(source, Users))
        if has_probe and (place is None or place.steps[0].group == "classes"):
            rates = ("throughput", "goodput", "token_throughput")
            return {name: value for name, value in figures.items() if name not in rates}
        counts = ("in_system", "in_queue", "running", "utilization")
        return {name: value for name, value in figures.items() if name in counts}
