"""The figures of a network of calls, from those of the plain network that it was folded into."""

import math
from collections.abc import Sequence
from functools import cache
from statistics import fmean
from typing import Any, NamedTuple

from ..._errors import MethodError
from ..._laws.distribution import Time
from ..._laws.law import Law
from ..._models.facility import SHARING
from ..._models.network import Network
from ..._results.combined import fitting_error
from ..._results.counts import Tabulated
from ..._results.deferred import DeferredTime, MeanOnly
from ..._results.independent import total
from ..._results.result import Result
from ..._results.service_level import ServiceLevel
from ..classes.figures import SIMULATE
from ..network.decision import bottleneck_notes
from ..reduction import whole_figures
from .graph import CallGraph
from .times import NO_TIME, in_a_row

_TAIL = 1e-3
"""The error covers tails down to this probability."""
_WORST_ERROR = 1e-3
_NOTICEABLE = 0.005
"""A station that costs less than this share of the mean response is no bottleneck."""
_OF_A_TRIP = ("response", "in_system", "seen_on_arrival")


class Folded(NamedTuple):
    graph: CallGraph
    plain: Network
    """A network without calls. A node that stands for a station has that station's name."""
    has_same_trips: bool
    """Whether a trip through it passes the nodes as a request does, and not only as often."""
    ends_with_calls: bool
    """Whether it leaves out the calls of the only entry, which end each trip."""


def unfolded(folded: Folded, results: Sequence[Result]) -> Result:
    (plain,) = results
    return _Unfolding(folded, plain).result()


class _Unfolding:
    def __init__(self, folded: Folded, plain: Result) -> None:
        self.folded, self.graph, self.plain = folded, folded.graph, plain
        self.network, self.station = folded.graph.network, cache(self._station)
        visits: list[float] = self.network._visits.tolist()
        self.visits = dict(zip(self.network._names, visits, strict=True))
        self.error = self._error()
        self.whole = self._whole()

    def result(self) -> Result:
        plain, (bottleneck, note) = self.plain, self._bottleneck()
        replaced = bottleneck_notes(self.folded.plain._system)
        return Result(
            self.network,
            plain.method,
            plain.kind,
            self.whole | {"stations": lambda: {n: self.station(n) for n in self.network.stations}},
            error=self.error,
            notes=[*(each for each in plain.notes if each not in replaced), note],
            details=lambda: {**plain.details, "bottleneck": bottleneck},
        )

    def _bottleneck(self) -> tuple[str | None, str]:
        """The station at which more servers can save the most time, and a note on it."""
        nodes = self.folded.plain.stations
        lost = {name: self._time_lost(name) for name in nodes if nodes[name].servers < math.inf}
        worst = max(lost, key=lost.__getitem__, default=None)
        response = self.whole["response"]
        mean = (response() if callable(response) else response).mean()
        if worst is None or lost[worst] < _NOTICEABLE * mean:
            return None, "No station is a bottleneck: requests hardly wait at any of them."
        share = lost[worst] / mean if mean < math.inf else 1
        return worst, (
            f"The bottleneck is {worst}: the want of servers there makes up {share:.0%} of "
            "response.mean, which is more than at any other station."
        )

    def _time_lost(self, name: str) -> float:
        """The mean time for which a request waits at a station, or is slowed by sharing."""
        node, figures = self.folded.plain.stations[name], self.plain.stations[name]
        if node.discipline != SHARING:
            return self.visits[name] * figures.wait.mean()
        alone = node.service._mean * fmean(1 / pace for pace in node._facility.paces)
        return self.visits[name] * (figures.response.mean() - alone)

    def _error(self) -> float | None:
        """An error in a service's mean moves the wait's tail more, the nearer the load is to 1."""
        if self.plain.error is None:
            return None
        plain, graph = self.folded.plain, self.graph
        laws = [station.service for station in plain.stations.values()]
        laws += [graph.stay(name) for name in self.network.stations if graph.is_free(name)]
        laws += [graph.held(name) for name in self.network.stations if graph.has_free_calls(name)]
        error = max(map(fitting_error, laws)) / _TAIL / max(abs(1 - plain.load), _TAIL)
        if error > _WORST_ERROR:
            raise MethodError("the times of its calls have tails that are too heavy to add up")
        return self.plain.error + error

    def _whole(self) -> dict[str, Any]:
        figures = whole_figures(self.plain)
        if self.folded.ends_with_calls:
            assert self.graph.only_entry is not None
            held = self.graph.held(self.graph.only_entry)
            figures["response"] = response = self._followed_by(self.plain.response, held)
            figures["in_system"] = MeanOnly(self.plain.throughput * response.mean(), SIMULATE)
            figures.pop("seen_on_arrival", None)
        elif not self.folded.has_same_trips:
            mean = self.plain.in_system.mean() / self.plain.throughput
            figures["response"] = MeanOnly(mean, SIMULATE)
        return figures

    def _followed_by(self, time: Time, held: Time) -> Time:
        mean = time.mean() + held.mean()
        if isinstance(time, MeanOnly) or isinstance(held, MeanOnly):
            return MeanOnly(mean, SIMULATE)
        if isinstance(time, Law) and isinstance(held, Law):
            return in_a_row(time, held)
        return DeferredTime(mean, lambda: total([time, held], self.error or 0.0))

    def _station(self, name: str) -> Result:
        graph = self.graph
        if graph.never_queues(name):
            figures = self._without_a_line(name)
        else:
            figures = whole_figures(self.plain.stations[name])
            if graph.steps(name) and not graph.holds(name):
                own = self.plain.stations[name].response
                figures |= self._with_response(name, self._followed_by(own, self._held(name)))
                figures.pop("seen_on_arrival", None)
        if graph.steps(name):
            figures["held"] = self._held(name)
        if name == graph.only_entry:
            figures |= {each: self.whole[each] for each in _OF_A_TRIP if each in self.whole}
        return Result(None, self.plain.method, self.plain.kind, figures, error=self.error)

    def _rate(self, name: str) -> float:
        return self.plain.throughput * self.visits[name]

    def _held(self, name: str) -> Time:
        if self.graph.has_free_calls(name):
            return self.graph.held(name)
        mean = 0.0
        for step in self.graph.steps(name):
            call, *others = step
            if others:
                mean += self.graph.time_of(step)._mean
            else:
                mean += call.chance * call.times * self.station(call.station).response.mean()
        return MeanOnly(mean, SIMULATE)

    def _with_response(self, name: str, response: Time) -> dict[str, Any]:
        present = self._rate(name) * response.mean()
        if self.graph.most_present(name) == 1:
            return {"response": response, "in_system": Tabulated([1 - present, present])}
        return {"response": response, "in_system": MeanOnly(present, SIMULATE)}

    def _without_a_line(self, name: str) -> dict[str, Any]:
        graph, facility, nobody = self.graph, self.graph.facility(name), Tabulated([1.0])
        response = self._followed_by(graph.own(name), self._held(name))
        busy = self._rate(name) * (response if graph.holds(name) else graph.own(name)).mean()
        figures = {
            "wait": NO_TIME,
            "in_queue": nobody,
            "utilization": busy / (facility.servers * facility.most_replicas),
            "throughput": self._rate(name),
            "service_level": ServiceLevel(NO_TIME, 1.0),
            **dict.fromkeys(("prob_wait", "prob_loss", "prob_abandon"), 0.0),
        }
        if graph.most_present(name) == 1:
            figures["seen_on_arrival"] = nobody
        return figures | self._with_response(name, response)
