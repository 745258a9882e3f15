"""How large a flood must be, how long a run, and how high a line, for the search to be sure."""

import math
from typing import NamedTuple

from ..._laws.schedule import common_period
from ..._models.calls.client import Client
from ..._models.model import Model
from ..._types import lazy
from ..settings import MOST_IN_LINE
from ..timeline.adapter import ThroughTime
from .suspects import Suspect, suspects_in, tried_visits, tries_of

_MOST_FLOODED = 500_000
_RELAXATIONS = 10
_SHORTEST_WARM_UP, _LONGEST_WARM_UP = 300, 200_000
_SHORTEST_COLLAPSE = 10_000
"""The requests for which a collapse must last, at the least, to count as a regime."""
_SPANS_OF_A_COLLAPSE = 30
_FLOODED_LOAD = 1.5
"""The load that a flood adds to a station, for as long as it lasts."""


class Surge(NamedTuple):
    """Extra requests: some at time 0, and more that are spread evenly over a duration."""

    station: int | None = None
    """The station that they have reached. Without one, they come from outside."""
    at_once: int = 0
    later: int = 0
    duration: float = 0.0


class Scales:
    """The scales of one model that has suspects. Times are in the model's unit."""

    def __init__(self, model: Model) -> None:
        self.adapter = ThroughTime(model)
        self.system, self.rate = model._system, self.adapter.rate
        self.period = common_period(model._schedules) if model._schedules else 0.0

    @lazy
    def memory(self) -> float:
        """The time over which the system is sure to remember its past."""
        return self.adapter.memory / self.rate

    @lazy
    def span(self) -> float:
        """The time from a request's first try to the end of the last that matters."""
        return sum(map(self._span_of, self.system.clients))

    @lazy
    def warm_up(self) -> float:
        """The time in which a healthy system forgets its empty start, in whole cycles."""
        to_retry = min(4 * self.span * self.rate, _SHORTEST_COLLAPSE)
        requests = max(_RELAXATIONS * self.adapter.relaxation, to_retry, _SHORTEST_WARM_UP)
        time = max(min(requests, _LONGEST_WARM_UP) / self.rate, _RELAXATIONS * self.memory)
        return (math.ceil(time / self.period) + 1) * self.period if self.period else time

    @lazy
    def lasting(self) -> float:
        """The time for which a collapse must last, to count as a regime."""
        of_retries = min(_SPANS_OF_A_COLLAPSE * self.span, 4 * _MOST_FLOODED / self.rate)
        return max(_SHORTEST_COLLAPSE / self.rate, of_retries, 3 * self.warm_up)

    @lazy
    def amplification(self) -> float:
        """The most visits that one request has under way at any station."""
        return max(1.0, *map(max, tried_visits(self.system, self._tries_that_matter)))

    @lazy
    def ceiling(self) -> float:
        """The count from which a line does not come back, if no extra requests were sent."""
        arrivals = self.rate * (self.span + self.memory + self.period)
        swings = 1000 + 20 * math.sqrt(min(self.adapter.relaxation, 1e9))
        rooms = sum(room for n in self._stations if (room := self._room(n)) < math.inf)
        return min(2 * self.amplification * arrivals, MOST_IN_LINE) + swings + rooms

    def flood(self, suspect: Suspect) -> Surge:
        """Enough extra requests to keep a station overloaded until all retries are under way."""
        facility = self.system.stations[suspect.station].facility
        rate, line = self.service_rate(suspect.station), 0.0
        if suspect.slowest:
            line = (2 * suspect.slowest + 20) * facility.most_replicas
        else:
            line = 2 * facility.servers * facility.most_replicas + 50
        line = min(line + 2 * rate * self.longest_timeout, self._room(suspect.station))
        duration = self.span + self.memory if self.system.clients else 0.0
        at_once, later = (
            int(min(n, _MOST_FLOODED)) for n in (line, _FLOODED_LOAD * rate * duration)
        )
        return Surge(suspect.station, at_once, later, duration)

    def service_rate(self, station: int) -> float:
        """The visits that a station can serve in unit time, or that come if it has no limit."""
        visits, load = sum(s.rate for s in self.system.streams[station]), self.system.loads[station]
        return visits / load if 0 < load < math.inf else visits

    @lazy
    def longest_timeout(self) -> float:
        return max(map(self._timeout_of, self.system.clients), default=0.0)

    @property
    def _stations(self) -> range:
        return range(len(self.system.stations))

    def _room(self, station: int) -> float:
        facility = self.system.stations[station].facility
        return (facility.capacity or math.inf) * facility.most_replicas

    @lazy
    def _tries_that_matter(self) -> float:
        """So many tries of each request overload every suspect, and more change little."""
        loads = [self.system.loads[suspect.station] for suspect in suspects_in(self.system)]
        return max(2 / max(min(loads), 0.01), 4.0)

    def _span_of(self, client: Client) -> float:
        retries = math.ceil(min(tries_of(client), self._tries_that_matter)) - 1
        pauses = sum(client.backoff._mean * client.growth**k for k in range(retries))
        return (1 + retries) * self._timeout_of(client) + pauses

    def _timeout_of(self, client: Client) -> float:
        return min(client.timeout or 0.0, 3 * self._longest_stay)

    @lazy
    def _longest_stay(self) -> float:
        """About the longest time that a try can take, if room or patience limits every line."""
        total = self.memory
        for station in self._stations:
            visits = max(own[station] for own in self.system.visits)
            if not visits or self.system.stations[station].facility.servers == math.inf:
                continue
            laws = [stream.patience for stream in self.system.streams[station]]
            patience = max(math.inf if law is None else law._mean for law in laws)
            total += visits * min(self._room(station) / self.service_rate(station), patience)
        return total
