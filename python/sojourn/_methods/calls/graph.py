"""Which stations of a network of calls never queue, and how long a visit to one of those takes.

A station never queues if it has a server for every visit that can be there at once. That number is
bounded by the users, and by the requests that each station above it lets through: those that hold
its servers, or fill its capacity. One request has as many visits at a station as its widest list of
calls brings there.

The *subtree* of a station is the station and all that its calls lead to. If nothing in it ever
queues, the time of a visit is independent of all other requests.
"""

import math
import operator
from collections import Counter
from collections.abc import Callable
from functools import cache, partial, reduce
from typing import TypeAlias

import numpy as np

from ..._errors import MethodError
from ..._laws import checks
from ..._laws.law import Law
from ..._models.calls import Call, in_groups
from ..._models.facility import SHARING, Facility
from ..._models.network import Network
from ..._results.combined import Combined
from ..._results.independent import repeated
from ..._types import lazy
from .times import NO_TIME, at_once, by_chance, in_a_row

_MOST_NUMERICAL = 24
"""The most sums and maxima that are done numerically. Each takes about a tenth of a second."""

Step: TypeAlias = list[Call]
"""Calls that go out at once."""


class CallGraph:
    def __init__(self, network: Network) -> None:
        self.network = network
        self._numerical_operations = 0
        # A station may have many callers, so each recursion keeps its answers.
        self.steps = cache(self._steps)
        self.peaks = cache(self._peaks)
        self.most_present = cache(self._most_present)
        self.most_sent = cache(self._most_sent)
        self.subtree_never_queues = cache(self._subtree_never_queues)
        self.calls_time = cache(self._calls_time)
        self.visit_time = cache(self._visit_time)

    def facility(self, name: str) -> Facility:
        return self.network.stations[name]._facility

    def _steps(self, name: str) -> list[Step]:
        groups = in_groups(self.network.stations[name].calls)
        return [step for group in groups if (step := [call for call in group if call.chance])]

    def callees(self, name: str) -> set[str]:
        """The stations that this one calls directly."""
        return {call.station for step in self.steps(name) for call in step}

    def holds(self, name: str) -> bool:
        """Whether a request keeps its server while it waits for its calls."""
        return self.facility(name).holds and self.facility(name).discipline != SHARING

    @lazy
    def routed(self) -> dict[str, float]:
        """The stations that the entry or a route leads to, with the mean such visits of a trip."""
        network = self.network
        visits = np.linalg.solve(np.eye(len(network._entry)) - network._routes.T, network._entry)
        reached = checks.reaching(network._routes.T, network._entry > 0)
        return {network._names[n]: float(visits[n]) for n in np.flatnonzero(reached)}

    @lazy
    def only_entry(self) -> str | None:
        """The station whose one visit is the whole trip, if there is such a station."""
        name, *others = self.routed
        return None if others or any(self.network.routing.get(name, {}).values()) else name

    def _peaks(self, name: str) -> Counter[str]:
        """The most visits that one visit here has at each station at one time."""
        most = Counter({name: 1})
        for step in self.steps(name):
            most |= reduce(operator.add, (self.peaks(call.station) for call in step))
        return most

    def _most_present(self, name: str) -> float:
        """A bound on the visits that can be at a station at one time."""
        of_one_request = max(self.peaks(root)[name] for root in self.routed)
        of_users = (self.network.users or math.inf) * of_one_request
        return min(of_users, sum(self.most_sent(root, name) for root in self.routed))

    def _most_sent(self, source: str, target: str) -> float:
        """A bound on the visits at `target` that come by way of `source`, at one time.

        The narrowest place may be the source itself, or lie anywhere between the two.
        """
        if source == target:
            return math.inf
        if not (of_one_visit := self.peaks(source)[target]):
            return 0
        further_down = sum(self.most_sent(callee, target) for callee in self.callees(source))
        return min(self._most_calling(source) * of_one_visit, further_down)

    def _most_calling(self, name: str) -> float:
        """The most visits to a station that can have calls under way."""
        facility = self.facility(name)
        at_each = facility.servers if self.holds(name) else (facility.capacity or math.inf)
        return at_each * facility.most_replicas

    def never_queues(self, name: str) -> bool:
        """Whether every visit starts at once, and does its own work at one fixed pace."""
        facility = self.facility(name)
        if facility.speed or facility.delays or isinstance(facility.pace, tuple):
            return False
        takes_no_server = not self.holds(name) and not self.own_work(name)._mean
        if takes_no_server and facility.capacity is None:
            return True
        finds_a_server = facility.balancer == "least-connections" and facility.balancer_count == 1
        replicas = facility.most_replicas if finds_a_server else 1
        return self.most_present(name) <= facility.servers * replicas

    def callees_never_queue(self, name: str) -> bool:
        """Whether nothing queues below this station, at any depth."""
        return all(map(self.subtree_never_queues, self.callees(name)))

    def _subtree_never_queues(self, name: str) -> bool:
        return self.never_queues(name) and self.callees_never_queue(name)

    def own_work(self, name: str) -> Law:
        """The time of the own work of a station whose replicas have one pace."""
        service, pace = self.network.stations[name].service, self.facility(name).pace
        if isinstance(pace, tuple):
            raise MethodError(f"stations[{name}] makes calls, and its replicas differ in pace")
        if service is None:
            return NO_TIME
        return service if pace == 1 else service._scaled(1 / pace)

    def _visit_time(self, name: str) -> Law:
        """The own work and the calls together, of a station whose callees never queue."""
        return self._combine(in_a_row, self.own_work(name), self.calls_time(name))

    def _calls_time(self, name: str) -> Law:
        """The time that the calls take, of a station whose callees never queue."""
        times = map(self.step_time, self.steps(name))
        return reduce(partial(self._combine, in_a_row), times, NO_TIME)

    def step_time(self, step: Step) -> Law:
        """The time until the last reply, from stations whose subtrees never queue."""
        add = partial(self._combine, in_a_row)
        times = (
            by_chance(repeated(self.visit_time(call.station), call.times, add), call.chance)
            for call in step
        )
        return reduce(partial(self._combine, at_once), times)

    def _combine(self, operation: Callable[[Law, Law], Law], first: Law, second: Law) -> Law:
        law = operation(first, second)
        if isinstance(law, Combined) and law is not first and law is not second:
            self._numerical_operations += 1
        if self._numerical_operations > _MOST_NUMERICAL:
            raise MethodError(
                f"its calls need more than {_MOST_NUMERICAL} sums and maxima of times that are not "
                "of phase type"
            )
        return law
