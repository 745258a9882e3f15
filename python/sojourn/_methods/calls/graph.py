"""Which stations of a network of calls never queue, and how long a visit to one of those takes.

A station never queues if it has a server for every visit that can be there at once. That number is
bounded by the users, and by the requests that each calling station lets through: those that hold
its servers, or fill its capacity. One request has as many visits at a station as its widest list of
calls brings there.

A station is *free* if neither it nor any station below it ever queues. The time of a visit to it is
then independent of all other requests.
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
        self.network, self.steps, self._numerical = network, cache(self._steps), 0
        self.is_free, self.most_present = cache(self._is_free), cache(self._most_present)
        self.held, self.stay, self.peaks = cache(self._held), cache(self._stay), cache(self._peaks)

    def facility(self, name: str) -> Facility:
        return self.network.stations[name]._facility

    def _steps(self, name: str) -> list[Step]:
        groups = in_groups(self.network.stations[name].calls)
        return [step for group in groups if (step := [call for call in group if call.chance])]

    def calls(self, name: str) -> list[Call]:
        return [call for step in self.steps(name) for call in step]

    def holds(self, name: str) -> bool:
        """Whether a request keeps its server while it waits for its calls."""
        return self.facility(name).holds and self.facility(name).discipline != SHARING

    @lazy
    def routed(self) -> dict[str, float]:
        """The mean visits of one trip that come from the entry or by a route, where any do."""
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
        peaks = {root: peak for root in self.routed if (peak := self.peaks(root)[name])}
        of_users = (self.network.users or math.inf) * max(peaks.values())
        if name in self.routed:
            return of_users
        return min(of_users, sum(self._most_calling(root) * n for root, n in peaks.items()))

    def _most_calling(self, name: str) -> float:
        facility = self.facility(name)
        at_each = facility.servers if self.holds(name) else facility.capacity or math.inf
        return at_each * facility.most_replicas

    def never_queues(self, name: str) -> bool:
        """Whether every visit starts at once, and does its own work at one fixed pace."""
        facility = self.facility(name)
        if facility.speed or facility.delays or isinstance(facility.pace, tuple):
            return False
        if not (self.holds(name) or self.own(name)._mean or facility.capacity):
            return True
        finds_a_server = facility.balancer == "least-connections" and facility.balancer_count == 1
        replicas = facility.most_replicas if finds_a_server else 1
        return self.most_present(name) <= facility.servers * replicas

    def _is_free(self, name: str) -> bool:
        return self.never_queues(name) and self.has_free_calls(name)

    def has_free_calls(self, name: str) -> bool:
        return all(self.is_free(call.station) for call in self.calls(name))

    def own(self, name: str) -> Law:
        """The time of the own work of a station whose replicas have one pace."""
        service, pace = self.network.stations[name].service, self.facility(name).pace
        if isinstance(pace, tuple):
            raise MethodError(f"the replicas of stations[{name}] differ")
        if service is None:
            return NO_TIME
        return service if pace == 1 else service._scaled(1 / pace)

    def _stay(self, name: str) -> Law:
        """The own work and the calls together, of a station whose calls are free."""
        return self._combine(in_a_row, self.own(name), self.held(name))

    def _held(self, name: str) -> Law:
        """The time that the calls take, of a station whose calls are free."""
        times = map(self.time_of, self.steps(name))
        return reduce(partial(self._combine, in_a_row), times, NO_TIME)

    def time_of(self, step: Step) -> Law:
        """The time until the last reply from some free stations."""
        add = partial(self._combine, in_a_row)
        times = (
            by_chance(repeated(self.stay(call.station), call.times, add), call.chance)
            for call in step
        )
        return reduce(partial(self._combine, at_once), times)

    def _combine(self, rule: Callable[[Law, Law], Law], first: Law, second: Law) -> Law:
        law = rule(first, second)
        self._numerical += isinstance(law, Combined) and law is not first and law is not second
        if self._numerical > _MOST_NUMERICAL:
            raise MethodError("it has too many calls whose times are not of phase type")
        return law
