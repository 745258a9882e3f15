"""The sizes that the search uses: of its floods, of its runs, and of a line that has run away."""

import math
from typing import NamedTuple

from ..._laws.schedule import common_period
from ..._models.calls.client import Client
from ..._models.model import Model
from ..._types import lazy
from ..adapter.relaxation import memory_of_lines, pauses_of
from ..settings import MOST_IN_LINE
from ..timeline.adapter import ThroughTime
from .suspects import Suspect, surely_collapses, suspects_in, tried_visits, tries_of

_RELAXATIONS = 10
"""The length of a warm-up, in relaxation times."""
_SHORTEST_WARM_UP, _LONGEST_WARM_UP = 300, 200_000
"""Limits on the requests in a warm-up."""
_RETRY_SPANS_IN_WARM_UP = 4
# To count as a regime, a collapse must outlast all three: so many requests, retry spans, warm-ups.
_SHORTEST_COLLAPSE = 2000
_RETRY_SPANS_IN_COLLAPSE, _WARM_UPS_IN_COLLAPSE = 20, 3
_FLOODED_LOAD = 1.5
"""The load that a flood adds to a station, for as long as it lasts."""
_MOST_FLOODED = 500_000
_FLUID = 200
"""Lines behave as fluids if the timeout is at least so many times a request's own time."""


class Surge(NamedTuple):
    """Extra requests: some at time 0, and more that are spread evenly over a duration."""

    station: int | None = None
    """The station that they have reached. Without one, they come from outside."""
    at_once: int = 0
    later: int = 0
    duration: float = 0.0

    @property
    def size(self) -> int:
        return self.at_once + self.later


class Scales:
    """The scales of one model, whose clients' times may have been divided by `shrink`.

    Times are in the model's unit.
    """

    def __init__(self, model: Model, shrink: float = 1.0) -> None:
        self.adapter, self.shrink = ThroughTime(model), shrink
        self.system, self.rate = model._system, self.adapter.rate
        self.period = common_period(model._schedules) if model._schedules else 0.0

    @lazy
    def memory(self) -> float:
        """The time over which the system is sure to remember its past."""
        return memory_of_lines(self.adapter.system) / self.rate

    @lazy
    def retry_span(self) -> float:
        """The time of one request's timeouts and backoffs, over the tries that matter."""
        return sum(map(self._retry_span_of, self.system.clients))

    @lazy
    def late_pauses(self) -> float:
        """The time of all of a request's backoffs, if that is far beyond `retry_span`, or else 0.

        The requests in such pauses grow in number throughout a run, and are no sign of a collapse.
        """
        pauses = sum(pauses_of(each, each.retries) for each in self.system.clients) / self.shrink
        return pauses if pauses > _RETRY_SPANS_IN_WARM_UP * self.retry_span else 0.0

    @lazy
    def warm_up(self) -> float:
        """The time in which a healthy system forgets its empty start, in whole cycles."""
        to_retry = min(_RETRY_SPANS_IN_WARM_UP * self.retry_span * self.rate, _LONGEST_WARM_UP / 20)
        requests = max(_RELAXATIONS * self.adapter.relaxation, to_retry, _SHORTEST_WARM_UP)
        time = max(min(requests, _LONGEST_WARM_UP) / self.rate, _RELAXATIONS * self.memory)
        return (math.ceil(time / self.period) + 1) * self.period if self.period else time

    @lazy
    def least_collapse_time(self) -> float:
        """The time for which a collapse must last, to count as a regime."""
        return max(
            _SHORTEST_COLLAPSE / self.rate,
            min(_RETRY_SPANS_IN_COLLAPSE * self.retry_span, MOST_IN_LINE / self.rate),
            _WARM_UPS_IN_COLLAPSE * self.warm_up,
        )

    @lazy
    def amplification(self) -> float:
        """The most visits that one request makes to any station."""
        return max(1.0, *map(max, tried_visits(self.system, self._tries_that_matter)))

    @lazy
    def runaway_count(self) -> float:
        """The count from which a line does not come back, if no extra requests were sent.

        It is twice all the tries that can pile up before they are over, on top of full rooms and
        the widest swings of a healthy line.
        """
        arrivals = self.rate * (self.retry_span + self.late_pauses + self.memory + self.period)
        rooms = sum(room for room in self._rooms if room < math.inf)
        return min(2 * self.amplification * arrivals, MOST_IN_LINE) + rooms + 1000 + self._swing

    @lazy
    def point_of_no_return(self) -> float | None:
        """The length from which a line is sure to run away, or None if no formula gives one.

        Under FIFO, that is a line whose wait still exceeds the timeout once all retries have begun.
        """
        system = self.system
        if not surely_collapses(system) or system.stations[0].facility.discipline != "fifo":
            return None
        time = self.retry_span + self._timeout_of(system.clients[0]) + self.memory + self.period
        return self._service_rate(0) * time + 1000 + self._swing

    @lazy
    def harmless_shrink(self) -> float:
        """The factor by which the clients' times can be divided without changing the behaviour.

        Under very long timeouts the lines behave as fluids, whose tipping point is in proportion to
        those times. That fails if a limit, a speed or a schedule brings a scale of its own.
        """
        system, facilities = self.system, [node.facility for node in self.system.stations]
        has_own_scale = any(
            each.speed or each.language or not each.fixed_replicas for each in facilities
        )
        is_leaky = any(map(system.leaks, range(len(facilities))))
        if has_own_scale or is_leaky or system.has_users or self.period:
            return 1.0
        workers = sum(f.servers * f.most_replicas for f in facilities if f.servers < math.inf)
        requests = max(_SHORTEST_COLLAPSE, 3 * self._swing, 20 * workers)
        enough = max(requests / self.rate, _FLUID * self.memory)
        shortest = min((each.timeout for each in system.clients if each.timeout), default=0.0)
        return max(shortest / enough, 1.0)

    def flood(self, suspect: Suspect) -> Surge:
        """Enough extra requests to keep a station overloaded until all retries are under way.

        Those that come at once are twice the number at which it is slowest, plus a line that takes
        twice the longest timeout to serve.
        """
        facility = self.system.stations[suspect.station].facility
        rate = self._service_rate(suspect.station)
        batch = facility.language.server.token_budget if facility.language else math.inf
        line = (2 * (suspect.slowest or min(facility.servers, batch)) + 20) * facility.most_replicas
        line += 2 * rate * max(map(self._timeout_of, self.system.clients), default=0.0)
        duration = self.retry_span + self.memory if self.system.clients else 0.0
        at_once = min(line, self._rooms[suspect.station], _MOST_FLOODED)
        later = min(_FLOODED_LOAD * rate * duration, _MOST_FLOODED)
        return Surge(suspect.station, int(at_once), int(later), duration)

    @property
    def _swing(self) -> float:
        """A length that a healthy line hardly ever reaches, if it moves as a random walk."""
        return 20 * math.sqrt(min(self.adapter.relaxation, 1e9))

    @lazy
    def _rooms(self) -> list[float]:
        facilities = (node.facility for node in self.system.stations)
        return [(each.capacity or math.inf) * each.most_replicas for each in facilities]

    def _service_rate(self, station: int) -> float:
        """The visits that a station can serve in unit time, or that come if it has no limit."""
        visits, load = sum(s.rate for s in self.system.streams[station]), self.system.loads[station]
        return visits / load if 0 < load < math.inf else visits

    @lazy
    def _tries_that_matter(self) -> float:
        """The tries for each request that give every suspect a load of 2. More change little."""
        loads = [self.system.loads[suspect.station] for suspect in suspects_in(self.system)]
        return max(2 / max(min(loads, default=1.0), 0.01), 4.0)

    def _retry_span_of(self, client: Client) -> float:
        retries = math.ceil(min(tries_of(client), self._tries_that_matter)) - 1
        return (1 + retries) * self._timeout_of(client) + pauses_of(client, retries) / self.shrink

    def _timeout_of(self, client: Client) -> float:
        """The client's timeout, capped at three times the longest stay of a try."""
        return min((client.timeout or 0.0) / self.shrink, 3 * self._longest_stay)

    @lazy
    def _longest_stay(self) -> float:
        """About the longest time that a try can take, if room or patience limits every line."""
        total = self.memory
        for station, node in enumerate(self.system.stations):
            visits = max(own[station] for own in self.system.visits)
            if not visits or node.facility.servers == math.inf:
                continue
            laws = [stream.patience for stream in self.system.streams[station]]
            patience = max(math.inf if law is None else law._mean for law in laws)
            total += visits * min(self._rooms[station] / self._service_rate(station), patience)
        return total
