"""Poisson arrivals into unlimited servers, with any service law, through time.

Nobody waits, and the number present at t is Poisson. Its mean is the offered load

    m(t) = ∫ λ(u) P(S > t − u) du,

which over each step of the rate is a difference of E (S − x)⁺. Those present at the start add a
binomial count. Over a window, the generating function is averaged and then inverted.

Source: Eick, Massey and Whitt, "The physics of the Mt/G/∞ queue".
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander

from ..._errors import ConvergenceError
from ..._laws.arrivals import poisson_rate
from ..._laws.atoms import Deterministic
from ..._laws.schedule import edges_of, value_at
from ..._models.queue import Queue
from ..._results.counts import Tabulated
from ..._results.result import Result
from ..._results.timeline import Course, Window
from ..._types import Complexes, Floats
from ..method import Cost, Seconds
from ..scope import Scope

NAME = "offered-load"
ERROR = 1e-8
_MOST_PAST_STEPS = 20_000
_BYTES_PER_COUNT = 400
_MOST_CORNERS = 100_000
_NODES, _ROUGHNESS, _FINEST = 12, 1e-6, ERROR / 100
_AT_ONCE, _MOST_NUMBERS = 10**6, 10**9
_NOISE = 1e-15
"""The absolute rounding error of a probability that comes from a Fourier transform."""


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


def _integral(f: Callable[[Floats], Complexes], edges: Floats, size: int) -> Complexes:
    """The integral of f, by halving panels. f gives rows whose first entry is the greatest.

    A row has at most `size` entries, and takes about as many steps to compute. Missing entries are
    0.
    """
    nodes, rule = leggauss(_NODES)
    # The last two Legendre terms of a panel bound the error of its rule. If f is smooth, their
    # square does.
    weights = (rule[:, None] * legvander(nodes, _NODES - 1)[:, [0, -2, -1]]).T
    total, lows, widths, spent = np.zeros(size, complex), edges[:-1], np.diff(edges), 0
    while len(lows):
        batch = max(_AT_ONCE // (size * _NODES), 1)
        (low, lows), (width, widths) = np.split(lows, [batch]), np.split(widths, [batch])
        times = low[:, None] + width[:, None] * (1 + nodes) / 2
        terms = weights @ f(times.ravel()).reshape(*times.shape, -1)
        is_rough = np.abs(terms[:, 1:]).max(axis=(1, 2)) > _ROUGHNESS * terms[:, 0, 0].real
        is_rough &= width > _FINEST * (edges[-1] - edges[0])
        total[: terms.shape[-1]] += (width * ~is_rough / 2) @ terms[:, 0]
        low, half = low[is_rough], width[is_rough] / 2
        lows, widths = np.concatenate([low, low + half, lows]), np.concatenate([half, half, widths])
        if (spent := spent + times.size * terms.shape[-1]) > _MOST_NUMBERS:
            raise ConvergenceError("the average of the count over this window did not settle")
    return total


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
        # Earlier arrivals count at their mean rate, which adds this error.
        self._error += service.sf(self._past) * period / service._mean

    def _steps(self, until: float) -> tuple[Floats, Floats]:
        edges = edges_of(self.queue._schedules, self._past + until)
        return edges - self._past, value_at(self._rate, edges[:-1])

    def _loads(self, times: Floats, steps: tuple[Floats, Floats]) -> Floats:
        edges, rates = steps
        ages = np.maximum(times[:, None] - edges, 0)
        excess = self.queue.service._stop_loss(ages.ravel()).reshape(ages.shape)
        earlier = self.queue._rate * excess[:, 0] if self._past else 0.0
        return np.asarray(np.maximum(np.diff(excess) @ rates, 0.0) + earlier)

    def _mean(self, time: float, steps: tuple[Floats, Floats]) -> float:
        load = float(self._loads(np.array([time]), steps)[0])
        return load + self._start * float(self.queue.service.sf(time))

    def _present(self, window: Window, by_arrivals: bool) -> Tabulated:
        from scipy.stats import binom, poisson

        (start, end), service, steps = window, self.queue.service, self._steps(window[1])
        reach = float(steps[1].max(initial=0)) * min(service._mean, end + self._past)
        most = int(reach + 12 * math.sqrt(reach) + 40)
        if start == end:
            chances = poisson.pmf(np.arange(most + 1), self._loads(np.array([end]), steps))
            staying = binom.pmf(np.arange(self._start + 1), self._start, service.sf(end))
            return Tabulated(np.convolve(np.asarray(chances), staying))
        length = 2 * ((most + self._start) // 2 + 1)
        z: Any = np.exp(-2j * np.pi * np.arange(length // 2 + 1) / length)
        is_weighted = by_arrivals and steps[1] @ np.diff(np.clip(steps[0], start, end)) > 0

        def generating(times: Floats) -> Complexes:
            loads = self._loads(times, steps)
            near = z[loads.min() * (z.real - 1) > math.log(_NOISE / 100)]
            values: Complexes = np.exp(np.outer(loads, near - 1))
            if self._start:
                values *= (1 + np.outer(service._sf(times), near - 1)) ** self._start
            return values * value_at(self._rate, times)[:, None] if is_weighted else values

        edges = self._smooth_edges(window, steps[0])
        total = _integral(generating, edges, len(z) + len(steps[0]))
        chances = np.fft.irfft(total[: len(z)] / total[0], length)
        return Tabulated(np.where(chances > _NOISE, chances, 0))

    def _smooth_edges(self, window: Window, changes: Floats) -> Floats:
        """Panel edges for integrating over a window.

        The count changes fastest just after the rate changes, and at each atom of service after
        that.
        """
        service, (start, end) = self.queue.service, window
        corners = np.append(service._atoms()[0], service._support())
        if self._has_many_corners(changes):
            corners = corners[-2:]
        ages = np.concatenate([[0], corners, service._mean * 4.0 ** np.arange(-1, 12)])
        return np.unique(np.clip(np.append(changes[:, None] + ages, window), start, end))

    def _has_many_corners(self, changes: Floats) -> bool:
        """Whether the corners are so many that each is too slight to be worth a panel."""
        return len(self.queue.service._atoms()[0]) * len(changes) > _MOST_CORNERS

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
        is_rough = window[0] < window[1] and self._has_many_corners(self._steps(window[1])[0])
        error = self._error + _ROUGHNESS if is_rough else self._error
        return Result(self.queue, NAME, "exact", figures, error=error)
