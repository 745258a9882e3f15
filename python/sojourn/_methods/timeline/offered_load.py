"""Poisson arrivals into unlimited servers, with any service law, through time.

Nobody waits, and the number present at t is Poisson. Its mean is the offered load

    m(t) = ∫ λ(u) P(S > t − u) du,

which over each step of the rate is a difference of E (S − x)⁺. Those present at the start add a
binomial count.

Source: Eick, Massey and Whitt, "The physics of the Mt/G/∞ queue".
"""

import math
from functools import partial

import numpy as np

from ..._errors import ConvergenceError
from ..._laws.arrivals import poisson_rate
from ..._laws.atoms import Deterministic
from ..._laws.schedule import edges_of, value_at
from ..._models.queue import Queue
from ..._results.counts import Tabulated
from ..._results.result import Result
from ..._results.timeline import Course, Window
from ..._types import Floats
from ..method import Cost, Seconds
from ..scope import Scope

NAME = "offered-load"
ERROR = 1e-8
_MOST_PAST_STEPS = 20_000
_BYTES_PER_COUNT = 400


class _Seconds(Seconds):
    count = 2e-5


def _obstacle(queue: Queue) -> str | None:
    if queue.servers != math.inf:
        return "it needs unlimited servers"
    if queue.service._mean == math.inf:
        return "it needs a finite mean service time"
    return "it needs Poisson arrivals" if poisson_rate(queue.arrivals) is None else None


SCOPE = Scope(Queue, "schedule", "servers=inf", "patience", obstacle=_obstacle)


def cost(queue: Queue, until: float, start: int) -> Cost:
    rates = value_at(poisson_rate(queue.arrivals) or 0.0, edges_of(queue._schedules, until))
    most = float(rates.max()) * min(queue.service._mean, until) + start
    return Cost(_Seconds.count * most, _BYTES_PER_COUNT * most, most)


class OfferedLoad(Course):
    name, kind = NAME, "exact"

    def __init__(self, queue: Queue, start: int = 0) -> None:
        self.queue, self._start, self._rate = queue, start, poisson_rate(queue.arrivals) or 0.0
        self._past, self._error = 0.0, ERROR
        """The time, before 0, for which arrivals have been coming."""

    def settle(self, period: float) -> None:
        service, steps = self.queue.service, len(edges_of(self.queue._schedules, period))
        cycles = min(math.ceil(service.isf(1e-10) / period), max(_MOST_PAST_STEPS // steps, 1))
        self._past = cycles * period
        # Earlier arrivals count at their mean rate.
        self._error += service.sf(self._past) * period / service._mean

    def _steps(self, until: float) -> tuple[Floats, Floats]:
        edges = edges_of(self.queue._schedules, self._past + until)
        return edges - self._past, value_at(self._rate, edges[:-1])

    def _load(self, time: float, steps: tuple[Floats, Floats]) -> float:
        edges, rates = steps
        excess = self.queue.service._stop_loss(np.maximum(time - edges, 0))
        earlier = self.queue._rate * float(excess[0]) if self._past else 0.0
        return max(float(rates @ np.diff(excess)), 0.0) + earlier

    def _mean(self, time: float, steps: tuple[Floats, Floats]) -> float:
        return self._load(time, steps) + self._start * float(self.queue.service.sf(time))

    def _chances(self, time: float, steps: tuple[Floats, Floats], most: int) -> Floats:
        from scipy.stats import binom, poisson

        chances = poisson.pmf(np.arange(most + 1), self._load(time, steps))
        staying = binom.pmf(np.arange(self._start + 1), self._start, self.queue.service.sf(time))
        return np.convolve(chances, staying)

    def _present(self, window: Window, by_arrivals: bool) -> Tabulated:
        from scipy.integrate import quad_vec

        (start, end), steps = window, self._steps(window[1])
        edges, rates = steps
        reach = float(rates.max(initial=0)) * min(self.queue.service._mean, end + self._past)
        chances = partial(self._chances, steps=steps, most=int(reach + 12 * math.sqrt(reach) + 40))
        if start == end:
            return Tabulated(chances(start))
        cuts = np.unique(np.clip(edges, start, end))
        weights = value_at(self._rate, cuts[:-1])
        weights = weights if by_arrivals and weights.any() else np.ones_like(weights)
        total = np.zeros(1)
        for low, high, weight in zip(cuts, cuts[1:], weights, strict=False):
            # Things change fastest just after the rate has.
            soon = low + self.queue.service._mean * 4.0 ** np.arange(-1, 12)
            part, _, outcome = quad_vec(
                chances, low, high, epsrel=ERROR / 10, points=soon[soon < high], full_output=True
            )
            if not outcome.success:
                raise ConvergenceError("the average of the count over this window did not settle")
            total = total + weight * part
        return Tabulated(total / total.sum())

    def _throughput(self, window: Window) -> float:
        (start, end), service, steps = window, self.queue.service, self._steps(window[1])
        edges, rates = steps
        if start == end:
            done = service.cdf(end - edges)
            return float(-rates @ np.diff(done) + self._start * service.pdf(end))
        arrivals = float(rates @ np.diff(np.clip(edges, start, end)))
        return max(arrivals + self._mean(start, steps) - self._mean(end, steps), 0.0) / (
            end - start
        )

    def window(self, window: Window) -> Result:
        figures = {
            "wait": Deterministic(value=0),
            "response": self.queue.service,
            "in_system": partial(self._present, window, by_arrivals=False),
            "seen_on_arrival": partial(self._present, window, by_arrivals=True),
            "in_queue": Tabulated([1.0]),
            "throughput": partial(self._throughput, window),
            "service_level": lambda time: 1.0,
        }
        figures |= dict.fromkeys(("utilization", "prob_wait", "prob_loss", "prob_abandon"), 0.0)
        return Result(self.queue, NAME, "exact", figures, error=self._error)
