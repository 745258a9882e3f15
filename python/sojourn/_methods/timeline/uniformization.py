"""Poisson arrivals into phase-type servers, first come first served, through time.

The probabilities of the states are carried forward by uniformization, over the window of states
that holds them. An arriving customer is followed by a second chain, on into later steps of the
schedules. The equations are in the headers of `rust/queue/src/timeline`.

Source: Ingolfsson, Akhmetshina, Budge, Li and Wu, "A survey and experimental comparison of
service-level-approximation methods for nonstationary M(t)/M/s(t) queueing systems with exhaustive
discipline".
"""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from ... import _core
from ..._errors import MethodError
from ..._laws.arrivals import poisson_rate
from ..._laws.distribution import Time
from ..._laws.schedule import Schedule, steps_of
from ..._models.queue import Queue
from ..._results.counts import Tabulated
from ..._results.curve import Curve
from ..._results.deferred import MeanOnly
from ..._results.result import Result
from ..._results.timeline import Course, Window
from ..._types import Complexes, Floats, lazy
from ..classes.tagged import impatience
from ..scope import Scope
from . import effort

NAME = "uniformization"
ERROR = 1e-8
_ALL_LOST = "every arrival then is turned away"
_ONLY_MEANS = 'this stretch has only exact means; method="exact" gives more'
_LONG_LINE = 10_000
"""A line at the start that is longer than this may take too long to work off."""


def _obstacle(queue: Queue) -> str | None:
    if poisson_rate(queue.arrivals) is None:
        return "it needs Poisson arrivals"
    if queue.service._order is None:
        return "it needs service of phase type"
    if queue.patience is not None and queue.patience._order != 1:
        return "it needs exponential patience"
    if queue.service._order > 1 and (queue.speed or "shift_end=interrupt" in queue._features):
        return "it needs exponential service for a speed, or for shifts that interrupt"
    return None


SCOPE = Scope(
    Queue,
    "schedule",
    "servers",
    "capacity",
    "patience",
    "speed",
    "shift_end=interrupt",
    obstacle=_obstacle,
)


class _Stay(Time):
    """The wait or the response time of the customers who are admitted during a window."""

    _quantile_rtol = 1e-10

    def __init__(
        self, course: "Uniformized", is_response: bool, window: Window, admitted: float
    ) -> None:
        self._tails = partial(course.chain.tails, is_response, window)
        self._moments = cache(partial(course.moments, is_response, window))
        self._admitted = admitted

    def _moment(self, n: int) -> float:
        return self._moments(n)[0][-1] / self._admitted

    def _scale(self) -> float:
        return super()._scale() if self.mean() < math.inf else 1.0

    def _sf(self, x: Floats) -> Floats:
        return np.asarray(self._tails(x)[0] / self._admitted)

    def _isf(self, q: Floats) -> Floats:
        values, ends = np.full_like(q, math.inf), q > self._moments(1)[1] / self._admitted
        values[ends] = super()._isf(q[ends])
        return values

    def _ppf(self, p: Floats) -> Floats:
        return self._isf(1 - p)

    def _pdf(self, x: Floats) -> Floats:
        step = 1e-4 * self._scale()
        here, near, far = (self._sf(x + n * step) for n in range(3))
        return (3 * here - 4 * near + far) / (2 * step)

    @lazy
    def _curve(self) -> Curve:
        if self.mean() == math.inf:
            raise MethodError("some of these customers never leave, so there is no transform")
        return Curve(self._sf, self._scale(), noise=1e-10)

    def _lst(self, s: Complexes) -> Complexes:
        return self._curve._lst(s)


def _count(table: tuple[int, Floats]) -> Tabulated:
    first, chances = table
    return Tabulated(chances / chances.sum(), first=first)


class Uniformized(Course):
    """A queue followed through time by uniformization. `pace` multiplies the rate of service.

    With an `agent_speed`, an agent has a server for each entry, and agents share customers evenly.
    With `only_means`, the times over a stretch have no percentiles.
    """

    name, kind = NAME, "exact"

    def __init__(
        self,
        queue: Queue,
        start: int = 0,
        pace: Schedule | float = 1.0,
        agent_speed: tuple[float, ...] = (),
        only_means: bool = False,
    ) -> None:
        self.queue, self._impatience = queue, impatience(queue.patience)
        schedules = (poisson_rate(queue.arrivals) or 0.0, queue._facility.given_servers, pace)
        self.chain = _core.TimeChain(
            queue.service._phases,
            [steps_of(each) for each in schedules],
            impatience=self._impatience,
            capacity=queue.capacity,
            interrupts=queue.shift_end == "interrupt",
            speed=agent_speed or queue.speed or (),
            is_per_agent=bool(agent_speed),
            start=start,
        )
        self._has_response = not (agent_speed or queue.speed)
        self._start, self._only_means = start, only_means

    def settle(self, period: float) -> None:
        self.chain.settle(period)

    def moments(self, is_response: bool, window: Window, order: int) -> tuple[list[float], float]:
        """The moments of a time up to `order`, and the share of customers who never finish."""
        if self._start > _LONG_LINE:
            ahead, _ = self.chain.census((window[0], window[0]))["present"]
            if excess := effort.cost_of_line(self.queue, ahead).excess():
                raise MethodError(
                    f"a customer who finds {ahead:,} ahead cannot be followed: {excess}. Ask for "
                    "in_system, or give a smaller start"
                )
        return self.chain.moments(is_response, window, order)

    def _time(self, stay: _Stay, window: Window) -> Time | Callable[[], Time]:
        if self._only_means and window[0] < window[1]:
            return lambda: MeanOnly(stay.mean(), _ONLY_MEANS)
        return stay

    def window(self, window: Window) -> Result:
        chain, census = self.chain, cache(partial(self.chain.census, window))
        admitted = 1.0 if self.queue.capacity is None else census()["prompt"] + census()["delayed"]
        wait = _Stay(self, False, window, admitted)
        figures: dict[str, Any] = {
            "in_system": lambda: _count(census()["present"]),
            "in_queue": lambda: _count(census()["waiting"]),
            "seen_on_arrival": lambda: _count(census()["seen"]),
            "utilization": lambda: census()["busy"] / (census()["staffed"] or 1.0),
            "throughput": lambda: census()["throughput"],
            "prob_loss": lambda: census()["lost"] if self.queue.capacity else 0.0,
            "prob_abandon": lambda: (
                admitted and self._impatience and self._impatience * admitted * wait.mean()
            ),
            "service_level": lambda time: float(chain.tails(False, window, np.array([time]))[1, 0]),
        }
        if admitted:
            figures["wait"] = self._time(wait, window)
            figures["prob_wait"] = lambda: census()["delayed"] / admitted
            if self._has_response:
                figures["response"] = self._time(_Stay(self, True, window, admitted), window)
        missing = {} if admitted else dict.fromkeys(("wait", "response", "prob_wait"), _ALL_LOST)
        return Result(self.queue, NAME, "exact", figures, error=ERROR, missing=missing)
