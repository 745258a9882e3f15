"""The figures of a network of calls, from those of the plain network that it was folded into."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

from ..._errors import MethodError
from ..._laws.distribution import Time
from ..._laws.law import Law
from ..._models.network import Network
from ..._models.station import Station
from ..._results.combined import fitting_error
from ..._results.counts import Tabulated
from ..._results.deferred import DeferredTime, MeanOnly
from ..._results.independent import total
from ..._results.result import Result
from ..._results.service_level import ServiceLevel
from ..classes.figures import SIMULATE
from ..reduction import notes_besides_bottleneck, whole_figures
from .bottleneck import bottleneck_of
from .graph import CallGraph
from .times import NO_TIME, in_a_row

_TAIL = 1e-3
"""The error covers tails down to this probability."""
_LEAST_SLACK = 1e-3
"""A load nearer to 1 than this counts as being so near."""
_WORST_ERROR = 1e-3
_OF_A_TRIP = ("response", "in_system", "seen_on_arrival")


class Folded(NamedTuple):
    graph: CallGraph
    plain: Network
    """A network without calls. A node that stands for a station has that station's name."""
    keeps_order: bool
    """Whether the plain network keeps the order of visits, and not only their mean numbers."""
    omits_entry_calls: bool
    """Whether it leaves out the calls of the only entry, which end each trip."""


def unfolded(folded: Folded, results: Sequence[Result]) -> Result:
    (plain,) = results
    return _Unfolding(folded, plain).result()


def _sensitivity(plain: Network) -> float:
    """About how many times larger an error in a service's mean is in the wait.

    It is 1 / |1 − load|, and no more than the number of services that a request can wait for.
    """
    rate = plain._rate
    longest_line = plain.users or max(_longest_line(each, rate) for each in plain.stations.values())
    return min(1 / max(abs(1 - plain.load), _LEAST_SLACK), longest_line)


def _longest_line(station: Station, rate: float) -> float:
    """About the most requests that a capacity or patience lets gather at a station."""
    within_patience = math.inf if station.patience is None else 1 + rate * station.patience._mean
    return min(station.capacity or math.inf, within_patience)


class _Unfolding:
    def __init__(self, folded: Folded, plain: Result) -> None:
        self.folded = folded
        self.graph = folded.graph
        self.network = folded.graph.network
        self.plain = plain
        self.station = cache(self._station)
        visits: list[float] = self.network._visits.tolist()
        self.visits = dict(zip(self.network._names, visits, strict=True))
        self.error = self._error()
        self.whole = self._whole()

    def result(self) -> Result:
        plain, response = self.plain, self.whole["response"]
        mean = (response() if callable(response) else response).mean()
        bottleneck, note = bottleneck_of(self.folded.plain, plain, self.visits, mean)
        return Result(
            self.network,
            plain.method,
            plain.kind,
            self.whole | {"stations": lambda: {n: self.station(n) for n in self.network.stations}},
            error=self.error,
            notes=[*notes_besides_bottleneck(plain), note],
            details=lambda: {**plain.details, "bottleneck": bottleneck},
        )

    def _error(self) -> float | None:
        """The error of the plain network's result, and that of the times that were combined."""
        if self.plain.error is None:
            return None
        graph, names = self.graph, self.network.stations
        laws = [station.service for station in self.folded.plain.stations.values()]
        laws += [graph.visit_time(name) for name in names if graph.subtree_never_queues(name)]
        laws += [graph.calls_time(name) for name in names if graph.callees_never_queue(name)]
        error = max(map(fitting_error, laws)) / _TAIL * _sensitivity(self.folded.plain)
        if error > _WORST_ERROR:
            raise MethodError("the times of its calls have tails that are too heavy to add up")
        return float(self.plain.error + error)

    def _whole(self) -> dict[str, Any]:
        figures = whole_figures(self.plain)
        if self.folded.omits_entry_calls:
            assert self.graph.only_entry is not None
            calls = self.graph.calls_time(self.graph.only_entry)
            figures["response"] = response = self._followed_by(self.plain.response, calls)
            figures["in_system"] = MeanOnly(self.plain.throughput * response.mean(), SIMULATE)
            figures.pop("seen_on_arrival", None)
        elif not self.folded.keeps_order:
            mean = self.plain.in_system.mean() / self.plain.throughput
            figures["response"] = MeanOnly(mean, SIMULATE)
        return figures

    def _followed_by(self, time: Time, calls: Time) -> Time:
        mean = time.mean() + calls.mean()
        if isinstance(time, MeanOnly) or isinstance(calls, MeanOnly):
            return MeanOnly(mean, SIMULATE)
        if isinstance(time, Law) and isinstance(calls, Law):
            return in_a_row(time, calls)
        return DeferredTime(mean, lambda: total([time, calls], self.error or 0.0))

    def _station(self, name: str) -> Result:
        graph = self.graph
        if graph.never_queues(name):
            figures = self._without_a_line(name)
        else:
            node = self.plain.stations[name]
            figures = whole_figures(node)
            if graph.steps(name) and not graph.holds(name):
                response = self._followed_by(node.response, self._calls_time(name))
                figures |= self._with_response(name, response)
                figures.pop("seen_on_arrival", None)
        if graph.steps(name):
            figures["held"] = self._calls_time(name)
        if name == graph.only_entry:
            figures |= {each: self.whole[each] for each in _OF_A_TRIP if each in self.whole}
        return Result(None, self.plain.method, self.plain.kind, figures, error=self.error)

    def _rate(self, name: str) -> float:
        return self.plain.throughput * self.visits[name]

    def _calls_time(self, name: str) -> Time:
        """The time that a visit's calls take. If they may queue, only its mean is known."""
        if self.graph.callees_never_queue(name):
            return self.graph.calls_time(name)
        mean = 0.0
        for step in self.graph.steps(name):
            call, *others = step
            if others:
                mean += self.graph.step_time(step)._mean
            else:
                mean += call.chance * call.times * self.station(call.station).response.mean()
        return MeanOnly(mean, SIMULATE)

    def _with_response(self, name: str, response: Time) -> dict[str, Any]:
        """This response, and the number present that follows by Little's law."""
        present = self._rate(name) * response.mean()
        if self.graph.most_present(name) == 1:
            return {"response": response, "in_system": Tabulated([1 - present, present])}
        return {"response": response, "in_system": MeanOnly(present, SIMULATE)}

    def _without_a_line(self, name: str) -> dict[str, Any]:
        facility, own_work = self.graph.facility(name), self.graph.own_work(name)
        response = self._followed_by(own_work, self._calls_time(name))
        busy = self._rate(name) * (response if self.graph.holds(name) else own_work).mean()
        nobody = Tabulated([1.0])
        figures = {
            "wait": NO_TIME,
            "in_queue": nobody,
            "utilization": busy / (facility.servers * facility.most_replicas),
            "throughput": self._rate(name),
            "service_level": ServiceLevel(NO_TIME, 1.0),
            **dict.fromkeys(("prob_wait", "prob_loss", "prob_abandon"), 0.0),
        }
        if self.graph.most_present(name) == 1:
            figures["seen_on_arrival"] = nobody
        return figures | self._with_response(name, response)
