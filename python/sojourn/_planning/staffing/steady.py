"""One interval in its own steady state, by Erlang C, or by Erlang A if callers hang up.

Agents with several chats share them evenly. While all chats are taken, the line then moves as in a
plain queue at the last speed. So only the chance of having to wait changes, and every figure of the
wait changes in proportion.

With n the fewest agents that meet every target, a target's fractional need lies between n − 1 and
n: a service level is interpolated linearly, and the other figures through their reciprocals, which
is exact for Erlang C's occupancy.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from ..._errors import ModelError, UnstableError
from ..._laws.arrivals import Poisson
from ..._laws.phase_type import Exponential
from ..._models.queue import Queue
from ..._results.result import Result
from ..._solving.solve import solve
from ..search import search
from ..subjects.spans import MOST, server_span
from ..targets import Target
from .policy import Policy, Service


class Need(NamedTuple):
    agents: int = 0
    fractional: float = 0.0
    decided_by: tuple[str, ...] = ()
    """The figures that one agent fewer would miss, the most demanding first."""


class Interval:
    def __init__(self, rate: float, handle_time: float, policy: Policy) -> None:
        self._rate, self._handle_time, self._policy = rate, handle_time, policy
        self._busy = rate * handle_time / policy.full_rate
        """The agents that the work would fill."""
        self.service = cache(self._service)

    def _service(self, agents: int) -> Service:
        policy = self._policy
        if not self._rate:
            return Service()
        patience = policy.patience
        saturated = Service(
            0.0, patience._mean if patience else math.inf, 1.0, float(bool(patience))
        )
        if not agents:
            return saturated
        service = Exponential(mean=self._handle_time * policy.chats / policy.full_rate)
        queue = Queue(
            Poisson(rate=self._rate), service, servers=agents * policy.chats, patience=patience
        )
        try:
            result = solve(queue, "exact")
        except UnstableError:
            return saturated
        found = Service(*(result[name] for name in policy.metrics.values()))
        return self._with_chats(found, result, agents) if policy.chats > 1 else found

    def _with_chats(self, plain: Service, result: Result, agents: int) -> Service:
        speed, places = np.array(self._policy.speed), agents * self._policy.chats
        counts, done = np.arange(places), np.append(0, speed * np.arange(1, len(speed) + 1))
        work = agents * np.interp(counts[1:] / agents, np.arange(len(done)), done)

        def logs(work: np.ndarray) -> np.ndarray:
            """The weights of the counts with a free place, against the last of them."""
            sums = np.append(0, np.cumsum(np.log(self._rate * self._handle_time / work)))
            return np.asarray(sums - sums[-1])

        free, alike = logs(work), logs(counts[1:] * speed[-1])
        waits = min(max(result.prob_wait, 1e-300), 1 - 1e-16)
        weights = np.append(free, np.logaddexp.reduce(alike) + math.log(waits / (1 - waits)))
        chances = np.exp(weights - np.logaddexp.reduce(weights))
        factor = float(chances[-1]) / waits
        return Service(
            max(1 - factor * (1 - plain.service_level), 0.0),
            factor * plain.mean_wait,
            float(chances @ np.arange(places + 1)) / places,
            factor * plain.abandonment,
        )

    def need(self) -> Need:
        policy = self._policy
        if not self._rate:
            return Need()
        if self._busy > MOST:
            raise ModelError(f"the load is {self._busy:.6g} erlangs; the limit is {MOST:,} agents")

        def margin(agents: float) -> float:
            service = self.service(int(agents))
            return (
                -math.inf
                if service.mean_wait == math.inf
                else min(policy.margins(service).values())
            )

        _, enough = search(margin, server_span(self._busy), None, lambda agents: False)
        if enough is None:
            raise ModelError(f"no number of agents up to {MOST:,} meets the targets")
        agents = int(enough)
        fewer = agents - 1 if policy.patience else max(agents - 1, self._busy)
        short, met = self.service(agents - 1), self.service(agents)
        needs = {}
        for name in policy.missed(short):
            figures = getattr(short, name), getattr(met, name)
            fraction = _fraction_needed(policy.targets[name], *figures)
            needs[name] = fewer + (agents - fewer) * fraction
        deciding = tuple(sorted(needs, key=lambda name: -needs[name]))
        return Need(agents, max(needs.values(), default=fewer), deciding or ("stability",))


def _fraction_needed(target: Target, short: float, enough: float) -> float:
    """The fraction of the last agent that a target needs, from its figure without and with it."""
    limit = target.limit
    if target.at_most and enough > 0:
        short, limit, enough = 1 / short, 1 / limit, 1 / enough
    share = (limit - short) / (enough - short) if math.isfinite(short) and enough != short else 1.0
    return min(max(share, 1e-9), 1.0)
