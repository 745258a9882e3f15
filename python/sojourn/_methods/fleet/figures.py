"""The figures of a whole fleet, from those of replicas that each get an equal share of arrivals."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

from ..._laws.distribution import Count, Time
from ..._results.blend import Endless, blend
from ..._results.deferred import DeferredCount, MeanOnly
from ..._results.independent import CountTotal
from ..._results.result import Result
from ..._results.service_level import ServiceLevel

DEPENDENT = (
    "the replicas' counts depend on one another, so only the mean of their total is exact; "
    'method="auto" or "simulation" gives more'
)


class Replicas:
    """There are `copies[i]` replicas with the figures `results[i]`.

    The distribution of a total count is known only if the replicas are `independent`.
    """

    def __init__(self, copies: Sequence[int], results: Sequence[Result], independent: bool) -> None:
        self._copies, self._results, self._independent = copies, results, independent

    def figures(self) -> dict[str, Any]:
        """Each figure that the replicas have, as a function that computes it on first use."""
        rules = {
            **dict.fromkeys(("wait", "response", "held"), self._time),
            **dict.fromkeys(("in_system", "in_queue", "seen_on_arrival"), self._count),
            **dict.fromkeys(("utilization", "prob_loss", "prob_abandon"), self._average),
            **dict.fromkeys(("prob_wait", "mean_tries"), self._average_of_admitted),
            "throughput": self._total,
        }
        known = set.intersection(*(set(result._figures) for result in self._results))
        figures: dict[str, Any] = {
            name: partial(rule, name) for name, rule in rules.items() if name in known
        }
        if "service_level" in known:
            figures["service_level"] = self._service_level()
        for group in known & {"classes", "pools"}:
            figures[group] = partial(self._parts, group)
        return figures

    def as_part(self) -> Result:
        """The result for a place in a model."""
        first = self._results[0]
        return Result(None, first.method, first.kind, self.figures(), error=self.error)

    @property
    def error(self) -> float | None:
        """Relative to its mean, a total of r counts is √r times narrower, so errors show more."""
        errors = [result.error for result in self._results if result.error is not None]
        if not errors:
            return None
        return max(errors) * (math.sqrt(sum(self._copies)) if self._independent else 1)

    def _each(self, name: str) -> list[Any]:
        return [result._own(name) for result in self._results]

    def _weighted(self, weights: Sequence[float], values: Sequence[float]) -> float:
        return sum(w * value for w, value in zip(weights, values, strict=True)) / sum(weights)

    def _admitted(self) -> list[float]:
        """Weights in proportion to the customers that each kind of replica admits."""
        if len(self._copies) == 1:
            return [1.0]
        pairs = zip(self._copies, self._each("prob_loss"), strict=True)
        return [copies * (1 - lost) for copies, lost in pairs]

    def _average(self, name: str) -> float:
        return self._weighted(self._copies, self._each(name))

    def _average_of_admitted(self, name: str) -> float:
        return self._weighted(self._admitted(), self._each(name))

    def _total(self, name: str) -> float:
        return sum(self._copies) * self._average(name)

    def _time(self, name: str) -> Time:
        return blend(self._admitted(), self._each(name))

    def _count(self, name: str) -> Count:
        pairs = list(zip(self._copies, self._each(name), strict=True))
        mean = sum(copies * count.mean() for copies, count in pairs)
        for _, count in pairs:
            if isinstance(count, Endless):
                return count
            if isinstance(count, MeanOnly):
                return MeanOnly(mean, count._why)
        if not self._independent:
            return MeanOnly(mean, DEPENDENT)
        return DeferredCount(mean, partial(CountTotal, pairs))

    def _service_level(self) -> Any:
        levels = self._each("service_level")
        if len(levels) == 1:
            return levels[0]
        if all(isinstance(level, ServiceLevel) for level in levels):
            admitted = self._weighted(self._copies, [level.admitted for level in levels])
            return ServiceLevel(self._time("wait"), admitted)
        return lambda time: self._weighted(self._copies, [level(time) for level in levels])

    def _parts(self, group: str) -> dict[str, Result]:
        each = self._each(group)
        return {
            name: Replicas(self._copies, [of[name] for of in each], self._independent).as_part()
            for name in each[0]
        }
