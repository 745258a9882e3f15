"""One queue followed from each interval into the next, under a staff that can be changed."""

import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from ...._errors import MethodError, UnstableError
from ...._laws.arrivals import Poisson
from ...._laws.phase_type import Exponential
from ...._laws.schedule import Schedule
from ...._logs.wording import spelt
from ...._methods.timeline import effort, uniformization
from ...._models.queue import Queue
from ...._results.timeline import Window
from ...._types import Floats, Ints, lazy
from ..policy import Policy, Service
from . import cycle
from .levels import Levels

CLOSED = -1
"""The row of a step for which the forecast has none."""
OVERTIME_ALLOWED = 3
"""The overtime that a sized plan may leave, in handling times for each of the last agents."""

_NO_WORK = 1e-3
"""A share of one contact that is too little to keep an agent for."""
_UNREACHED = 1e-17
"""The chance of still waiting below which later agents no longer affect a caller."""
_MOST_BOUNDED = 100
"""The intervals whose service levels one arrival may bound."""
_RESERVE = 0.2
"""The spare capacity of a cycle, in standard deviations of its volume, that sizing keeps.

With less, a backlog takes more than 50 cycles to work off, and the long run tells a manager little.
"""


class Steps(NamedTuple):
    """Intervals that follow each other without a gap. Times are in seconds."""

    rows: Ints
    """The row of the forecast for each, or `CLOSED`."""
    lengths: Floats
    volumes: Floats
    handle_times: Floats


class Day:
    """The steps from an empty queue, or as a cycle that repeats.

    An agent who goes finishes first. Calls end at the rate of the interval in which they then are.
    Unless the steps repeat, the last interval's agents stay until its callers are done.

    The figures of a cycle start from the state that `settle` last found. An index beyond the last
    step stands for that step in the next cycle.
    """

    def __init__(self, steps: Steps, agents: Ints, policy: Policy, repeats: bool) -> None:
        if not policy.can_be_followed:
            raise MethodError(
                "the queue is followed through the day only for exponential patience; give "
                f"{spelt('patience')} as a mean time, or judge a staff with transient"
            )
        self.rows, self.lengths, self.volumes, handle_times = self._steps = steps
        self.agents, self.policy, self.repeats = agents.copy(), policy, repeats
        self.evaluations = 0
        """How often an interval's figures were computed, as a measure of effort."""
        # An interval without calls has no handling time of its own.
        known = np.flatnonzero(self.volumes)
        latest = np.searchsorted(known, np.arange(len(self)), "right") - 1
        self.handle_times = handle_times[known[latest if repeats else np.maximum(latest, 0)]]
        self.capacities = self.lengths * policy.full_rate / self.handle_times
        """The contacts that one agent can handle in each step."""

        typical = float(self.handle_times.min())
        self._queue = self._as_queue(typical, policy.chats)
        self._edges = np.append(0, self._schedule(self.volumes)._ends).tolist()
        pace = self._schedule(typical / self.handle_times)
        self._course = uniformization.Uniformized(self._queue, 0, pace, policy.speed)
        self._levels = Levels(self._course.chain, policy.within)

    def __len__(self) -> int:
        return len(self.rows)

    def copy(self) -> "Day":
        """The same steps and staff, from an empty start."""
        return Day(self._steps, self.agents, self.policy, self.repeats)

    def _schedule(self, values: Floats | Ints) -> Schedule:
        return Schedule(values=values, durations=self.lengths, repeat=self.repeats)

    def _as_queue(self, handle_time: float, servers_per_agent: int) -> Queue:
        rate = self._schedule(self.volumes / self.lengths)
        if not self.repeats:
            # Nobody arrives after closing time.
            rate = Schedule(values=[*rate.values, 0], durations=[*self.lengths, self.lengths[-1]])
        return Queue(
            Poisson(rate=rate),
            Exponential(mean=handle_time),
            servers=self._schedule(self.agents * servers_per_agent),
            patience=self.policy.patience,
        )

    @property
    def duration(self) -> float:
        return float(self._edges[-1])

    @lazy
    def seconds(self) -> float:
        """About how long one pass takes."""
        service = self._queue.service._scaled(self.policy.chats / self.policy.full_rate)
        return effort.cost(self._queue._replace(service=service), self.duration, 0).seconds

    def set(self, index: int, agents: int) -> None:
        self.agents[index] = agents
        self._course.chain.set_servers(index, int(agents) * self.policy.chats)
        self._levels.forget(since=self._edges[index])

    def set_all(self, agents: Ints) -> None:
        for index in np.flatnonzero(agents != self.agents).tolist():
            self.set(index, agents[index])

    def settle(self) -> None:
        if self.repeats:
            cycle.settle(self._course.chain, self.duration)
            self._levels.forget()

    @contextmanager
    def started_from_end(self) -> Iterator[None]:
        """A context in which the day begins with those who are present when it ends."""
        chain = self._course.chain
        start = chain.state_before(0.0)
        chain.start_from(*chain.state_before(self.duration))
        self._levels.forget()
        yield
        chain.start_from(*start)
        self._levels.forget()

    @property
    def least_capacity(self) -> float:
        """The contacts that a sized staff must be able to handle in its paid hours."""
        if not self.repeats or self.policy.patience is not None:
            return 0.0
        volume = float(self.volumes.sum())
        return volume + _RESERVE * math.sqrt(volume)

    @property
    def work_hours(self) -> float:
        """The agent-hours that the contacts take."""
        return float(self.volumes @ self.handle_times) / self.policy.full_rate / 3600

    @property
    def paid_hours(self) -> float:
        return float(self.agents @ self.lengths) / 3600

    def has_reserve(self) -> bool:
        return bool(self.agents @ self.capacities >= self.least_capacity)

    def keeps_up(self) -> bool:
        """Whether the backlog stays bounded, if only by calls that are finished after a shift."""
        if self.has_reserve():
            return True
        if not self.agents.any():
            return False
        handle_time = float(self.agents @ self.lengths) / float(self.agents @ self.capacities)
        chats = self.policy.chats
        try:
            self._as_queue(handle_time * chats, chats)._require_stable()
        except (UnstableError, MethodError):
            return False
        return True

    def _window(self, index: int) -> Window:
        cycles, step = divmod(index, len(self))
        origin = cycles * self.duration
        return origin + self._edges[step], origin + self._edges[step + 1]

    def service(self, index: int, figures: Collection[str] = Service._fields) -> Service:
        if not self.volumes[index % len(self)]:
            return Service()
        self.evaluations += 1
        window, found = self._window(index), {}
        if "service_level" in figures:
            found["service_level"] = self._levels.exact(*window)
        if others := [name for name in figures if name not in found]:
            result = self._course.window(window)
            found |= {name: result[self.policy.metrics[name]] for name in others}
        return Service(**found)

    def present(self, index: int) -> float:
        """The mean number present as the interval ends."""
        state, _ = self._course.chain.state_before(self._window(index)[1])
        return float(state[:, 1] @ state[:, 2])

    def overtime(self) -> float:
        """The mean seconds of work after the last interval, with any that nobody is there to do."""
        handle_time, policy = float(self.handle_times[-1]), self.policy
        if policy.patience is None:
            contacts = self.present(len(self) - 1)
        else:
            # Some hang up, so the contacts are counted as they are done, until surely all are.
            horizon = 1e6 * handle_time
            after = self._course.window((self.duration, self.duration + horizon))
            contacts = after["throughput"] * horizon
        if contacts < _NO_WORK and not self.agents[-1]:
            return 0.0
        return contacts * handle_time / policy.full_rate

    @property
    def overtime_limit(self) -> float:
        return float(OVERTIME_ALLOWED * self.handle_times[-1] * self.agents[-1])

    def margins(self, index: int) -> dict[str, float]:
        """The margin of each target, negative if missed. The last interval has overtime too."""
        margins = {}
        if self.volumes[index % len(self)]:
            margins = self.policy.margins(self.service_to_decide(index))
        if index == len(self) - 1 and not self.repeats:
            margins["overtime"] = self.overtime_margin()
        return margins

    def overtime_margin(self) -> float:
        """The spare overtime, in handling times. No overtime at a limit of 0 passes outright."""
        spare = (self.overtime_limit - self.overtime()) / self.handle_times[-1]
        return float(spare) or math.inf

    def margin(self, index: int) -> float:
        return min(self.margins(index).values(), default=math.inf)

    def missed(self, index: int) -> tuple[str, ...]:
        return tuple(name for name, margin in self.margins(index).items() if margin < 0)

    def failing(self) -> list[int]:
        """The intervals that miss a target."""
        return [index for index in range(len(self)) if self.missed(index)]

    def service_to_decide(self, index: int) -> Service:
        """The figures that have targets, only as finely as it takes to compare the two."""
        target, others = self.policy.service_level, self.policy.targets.keys() - {"service_level"}
        if target is None:
            return self.service(index, others)
        level = 0.0
        if self.policy.patience is None and index < len(self):
            level = self._levels.lower_bound(self._edges[index : index + _MOST_BOUNDED])
        if level <= target:
            level = self._levels.against(*self._window(index), target)
        return self.service(index, others)._replace(service_level=level)

    def service_to_compare(self, index: int) -> Service:
        """The figures that have targets, by a rule that changes smoothly with the staff."""
        service = self.service(index, self.policy.targets.keys() - {"service_level"})
        if self.policy.service_level is None:
            return service
        return service._replace(service_level=self._levels.smooth(*self._window(index)))

    def distances(self, index: int) -> Ints:
        """The number of steps from this one to each, the shorter way round a cycle."""
        distances = np.abs(np.arange(len(self)) - index)
        return np.minimum(distances, len(self) - distances) if self.repeats else distances

    def earlier_affected(self, index: int) -> Iterator[int]:
        """The earlier intervals whose figures this one's agents affect, the nearest first."""
        gap = 0.0
        for earlier in range(index - 1, index - len(self) if self.repeats else -1, -1):
            if not self._is_reached(earlier % len(self), gap):
                return
            yield earlier % len(self)
            gap += self.lengths[earlier]

    def _is_reached(self, index: int, gap: float) -> bool:
        """Whether an interval's targets depend on the agents this long after its end."""
        if gap <= self.policy.within:
            return True
        if self.policy.targets.keys() <= {"service_level", "occupancy"}:
            return False
        last = self._course.window((self._edges[index + 1] * (1 - 1e-9),) * 2)
        return bool(last.wait.sf(gap) > _UNREACHED)
