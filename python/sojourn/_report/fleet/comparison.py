"""The replays of one log on other numbers of replicas, and behind other balancers."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._logs.fleet.station import knows_services, paces_in, work_at_usual_pace
from ..._logs.replay.verb import replay_as_told
from ..._models.balancers import BALANCERS
from ..._results.result import Result
from ..._types import Codes, lazy
from ..analysis import SEED, Analysis

_ALIKE = 1.1
"""A replay whose mean response is within this factor of the log's reproduces it."""
_NEAR = 1.25
"""If none does, the nearest within this factor is taken."""


class Balanced(NamedTuple):
    """What one balancer makes of the log."""

    figures: dict[str, float]
    replicas_needed: int | None


class Comparison:
    def __init__(self, analysis: Analysis) -> None:
        self.analysis = analysis
        self.balancer = analysis.facility.balancer
        names = ("response.mean", "response.p99", *(name for name, _, _ in analysis.targets.each))
        self.metrics = list(dict.fromkeys(names))

    def replay(self, **changes: Any) -> Result:
        a = self.analysis
        options: dict[str, Any] = {**a.options, "servers": a.servers, **changes}
        return replay_as_told(a.trace, **options)

    @lazy
    def balancers(self) -> dict[str, Balanced]:
        """The figures on the replicas that are described, and the replicas needed, by balancer."""
        a = self.analysis
        if not a.has_count or (not a.facility.is_fleet and (a.replicas_needed or 1) == 1):
            return {}

        def balanced(name: str) -> Balanced:
            result: Result
            if name == self.balancer:
                result, needed = a.replay, a.replicas_needed
            else:
                result = self.replay(balancer=name)
                needed, _ = a.fewest_replicas(a.trace, balancer=name)
            return Balanced({metric: result[metric] for metric in self.metrics}, needed)

        return {name: balanced(name) for name in BALANCERS}

    @lazy
    def needed_if_alike(self) -> int | None:
        """The fewest replicas that meet the targets if none is slower or faster than the rest."""
        trace = self.analysis.trace
        if not (trace._once(paces_in) and knows_services(trace)):
            return None
        return self.analysis.fewest_replicas(trace._with(durations=work_at_usual_pace(trace)))[0]

    @lazy
    def logged_figures(self) -> dict[str, float]:
        """The mean and the p99 of the response times in the log."""
        responses = self.analysis.trace._responses
        assert responses is not None
        p99 = np.quantile(responses, 0.99, method="inverted_cdf")
        return {"response.mean": float(responses.mean()), "response.p99": float(p99)}

    @lazy
    def logged_balancers(self) -> list[str] | None:
        """The balancers with which the logged fleet gives the log's mean response, nearest first.

        It is None if the log cannot tell.
        """
        a, observed = self.analysis, self.analysis.trace._observed
        if (
            not (a.trace._replicas and observed)
            or observed.calibrated
            or observed.servers == math.inf
        ):
            return None
        if _took_turns(a.trace._replicas.codes):
            return ["round-robin"]

        def distance(balancer: str) -> float:
            result = replay_as_told(a.trace, balancer=balancer, closed=a.closed, seed=SEED)
            return abs(math.log(result["response.mean"] / self.logged_figures["response.mean"]))

        distances = {name: distance(name) for name in BALANCERS}
        nearest = min(BALANCERS, key=distances.__getitem__)
        alike = [name for name in BALANCERS if distances[name] <= math.log(_ALIKE)]
        if not alike and distances[nearest] <= math.log(_NEAR):
            return [nearest]
        return sorted(alike, key=distances.__getitem__)


def _took_turns(codes: Codes) -> bool:
    """Whether the replicas' counts are more even than any balancer but round robin leaves them.

    Near full load it matters which requests meet, so a replay need not show that.
    """
    counts = np.bincount(codes)
    counts = counts[counts > 0]
    return bool(np.ptp(counts) <= max(1, 0.1 * math.sqrt(counts.mean())))
