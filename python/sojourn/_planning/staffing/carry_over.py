"""The queue followed from one interval into the next, and the agents that it then needs.

Fewer agents in one interval never help any interval. So a first pass gives each, in order, the
fewest that serve it and those just before it. A second tries to take one away, and follows the
effect for as long as it lasts. What fails then would fail later too, so no interval can spare one.
"""

import math
from collections.abc import Callable

import numpy as np

from ..._errors import ConvergenceError, MethodError
from ..._laws.arrivals import Poisson
from ..._laws.phase_type import Exponential
from ..._laws.schedule import Schedule
from ..._logs.wording import spelt
from ..._methods.timeline import uniformization
from ..._models.queue import Queue
from ..._types import Floats
from ..search import Span, search
from .policy import Policy, Service
from .steady import Need

_FORGOTTEN = 1e-9
"""The relative change in the number present below which an earlier change has no more effect."""
_UNREACHED = 1e-17
_MOST_AGENTS = 10**6


class Day:
    """Intervals that follow each other without a gap, from an empty queue.

    The last interval's agents stay until its callers are done. An agent who goes finishes first.
    Calls end at the rate of the interval in which they then are.
    """

    def __init__(
        self,
        lengths: Floats,
        volumes: Floats,
        handle_times: Floats,
        agents: list[int],
        policy: Policy,
    ) -> None:
        if policy.patience is not None and policy.patience._order != 1:
            raise MethodError(
                "the queue is followed through the day only for exponential patience; give "
                f"{spelt('patience')} as a mean time, or judge a staff with transient"
            )
        self.agents, self._policy, self._volumes = list(agents), policy, volumes
        # An interval without calls has no handling time of its own.
        known = np.flatnonzero(volumes)
        last = known[np.maximum(np.searchsorted(known, np.arange(len(volumes)), "right") - 1, 0)]
        typical = float(handle_times[known].min())
        servers = Schedule(values=np.array(agents) * policy.chats, durations=lengths)
        self._edges = np.append(0, servers._ends).tolist()
        arrivals = Poisson(rate=Schedule(values=volumes / lengths, durations=lengths))
        self._queue = Queue(
            arrivals, Exponential(mean=typical), servers=servers, patience=policy.patience
        )
        pace = Schedule(values=typical / handle_times[last], durations=lengths)
        self._course = uniformization.Uniformized(self._queue, 0, pace, policy.speed)

    @property
    def seconds(self) -> float:
        """About how long one pass takes."""
        service = self._queue.service._scaled(self._policy.chats / self._policy.full_rate)
        return uniformization.cost(
            self._queue._replace(service=service), self._edges[-1], 0
        ).seconds

    def service(self, index: int, figures: tuple[str, ...] = Service._fields) -> Service:
        if not self._volumes[index]:
            return Service()
        result = self._course.window((self._edges[index], self._edges[index + 1]))
        return Service(**{name: result[self._policy.metrics[name]] for name in figures})

    def _margins(self, index: int) -> dict[str, float]:
        if not self._volumes[index]:
            return {}
        return self._policy.margins(self.service(index, tuple(self._policy.targets)))

    def _margin(self, index: int) -> float:
        return min(self._margins(index).values(), default=math.inf)

    def _set(self, index: int, agents: int) -> None:
        self.agents[index] = agents
        self._course.chain.set_servers(index, agents * self._policy.chats)

    def _present(self, index: int) -> float:
        """The mean number as the interval ends."""
        return self._course.window((self._edges[index + 1],) * 2)["in_system.mean"]

    def _near(self, index: int) -> range:
        """This interval, and backwards those whose figures its agents still bear on."""
        first = index
        while first and self._is_reached(first - 1, self._edges[index] - self._edges[first]):
            first -= 1
        return range(index, first - 1, -1)

    def _is_reached(self, index: int, gap: float) -> bool:
        """Whether an interval's targets depend on the agents this long after its end."""
        if gap <= self._policy.within:
            return True
        if self._policy.targets.keys() <= {"service_level", "occupancy"}:
            return False
        last = self._course.window((self._edges[index + 1] * (1 - 1e-9),) * 2)
        return bool(last.wait.sf(gap) > _UNREACHED)

    def _fit(self, index: int) -> None:
        def margin(agents: float) -> float:
            self._set(index, int(agents))
            own = self._margin(index)
            return own if own < 0 else min([own, *map(self._margin, self._near(index)[1:])])

        start = self.agents[index]
        span = Span(0, start, _MOST_AGENTS, math.ceil(math.sqrt(start) / 8) or 1)
        _, enough = search(margin, span, None, lambda agents: False)
        if enough is None:
            raise ConvergenceError("no number of agents lets this interval meet the targets")
        self._set(index, int(enough))

    def _why_not_fewer(self, index: int, present: list[float]) -> tuple[str, ...]:
        """Takes an agent away, unless some figure would then miss its target."""
        self._set(index, self.agents[index] - 1)
        missed = tuple(name for name, margin in self._margins(index).items() if margin < 0)
        if not missed and any(self._margin(earlier) < 0 for earlier in self._near(index)[1:]):
            missed = ("an earlier interval",)
        after = {}
        for later in range(index, len(self.agents)) if not missed else ():
            if later > index and self._margin(later) < 0:
                missed = ("a later interval",)
                break
            after[later] = self._present(later)
            if later > index and math.isclose(after[later], present[later], rel_tol=_FORGOTTEN):
                break
        if missed:
            self._set(index, self.agents[index] + 1)
        for later in after if not missed else ():
            present[later] = after[later]
        return missed

    def staff(self, advance: Callable[[], None]) -> list[Need]:
        """`advance` is called twice for each interval."""
        count, needs = len(self.agents), []
        for index in range(1, count) if "mean_wait" in self._policy.targets else ():
            # With nobody to come, an interval's last callers could wait for ever.
            self._set(index, self.agents[index] or self.agents[index - 1])
        for index in range(count):
            self._fit(index)
            advance()
        present = [self._present(index) for index in range(count)]
        for index in range(count):
            missed: tuple[str, ...] = ()
            while self.agents[index] and not missed:
                missed = self._why_not_fewer(index, present)
            needs.append(Need(self.agents[index], self.agents[index], missed))
            advance()
        return needs
