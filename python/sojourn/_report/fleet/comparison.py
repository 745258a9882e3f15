"""The replays of one log on other numbers of replicas, and behind other balancers."""

from typing import Any, NamedTuple

from ..._laws.atoms import Empirical
from ..._logs.fleet.station import knows_services, paces_in, work_at_usual_pace
from ..._logs.fleet.tries import whole_responses
from ..._logs.replay.verb import replay_as_told
from ..._models.servers.balancers import BALANCERS
from ..._results.metrics import parse_metric
from ..._results.result import Result
from ..._types import lazy
from ..analysis import Analysis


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
    def logged(self) -> Empirical:
        """The response times in the log."""
        return Empirical(samples=whole_responses(self.analysis.trace))

    @lazy
    def missed_as_logged(self) -> dict[str, float]:
        """The logged figures that miss a target on the mean or on a percentile of the response."""
        missed = {}
        for name, limit in self.analysis.targets.at_most.items():
            metric = parse_metric(name)
            if (
                metric.quantity == "response"
                and metric.figure in ("mean", "ppf")
                and not metric.place
            ):
                is_mean = metric.figure == "mean"
                value = float(self.logged.mean() if is_mean else self.logged.ppf(metric.argument))
                if value > limit:
                    missed[name] = value
        return missed
