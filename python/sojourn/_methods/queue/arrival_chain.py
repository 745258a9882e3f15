"""GI/M/c and GI/M/c/K: independent gaps of any law, and exponential servers.

The number π that arrivals find is a Markov chain, solved in `rust/queue/src/arrival_chain.rs`.
The count rises past n as often as it falls back, which gives its law at a random time:

    p(n) min(n, c) μ = λ π(n − 1).

An arrival that finds n waits for (n − c + 1)⁺ stages of rate cμ. With unlimited room π is
geometric with ratio σ from c − 1 on, so a wait is exponential with rate cμ(1 − σ).
"""

import math

import numpy as np

from ... import _core
from ..._laws.arrivals import renewal_gaps
from ..._laws.distribution import Count
from ..._laws.law import Law
from ..._models.queue import Queue
from ..._results.counts import MatrixGeometric, Tabulated
from ..._results.result import Result
from ..._types import Floats
from ..method import Cost, Method, Seconds
from ..scope import Scope
from .birth_death import exponential_wait, staged_wait
from .common.figures import queue_figures
from .common.uniformization import counting_seconds, law_error, most_jumps, transform_seconds


def _obstacle(queue: Queue) -> str | None:
    if renewal_gaps(queue.arrivals) is None:
        return "it needs independent gaps between single arrivals"
    return None if queue.service._order == 1 else "it needs exponential service"


def _gaps(queue: Queue) -> Law:
    gaps = renewal_gaps(queue.arrivals)
    assert gaps is not None
    return gaps


class _Seconds(Seconds):
    jump_at_level = 4e-9


_SPARE_SERVICES = 40
"""After ln c plus this many mean services, all c servers have finished, up to rounding."""
_WORTH_REFINING = 1e7
"""The number of recursion steps above which the cost is estimated more carefully."""
_BYTES_PER_COUNT = 64


def cost(queue: Queue) -> Cost:
    c, gaps = queue.servers, _gaps(queue)
    levels = float(queue.capacity or c)
    jumps = 2 * c * (math.log(c) + _SPARE_SERVICES) + levels - c
    if levels * jumps > _WORTH_REFINING:
        jumps = min(jumps, most_jumps(gaps, c / queue.service._mean))
    if jumps < c / 10 and queue._load < 1 + 1 / c:
        # No gap is long enough to empty the servers, so the low counts never occur.
        levels -= max(c * queue._load - 2 * jumps * math.sqrt(c / 10), 0)
    seconds = _Seconds.jump_at_level * levels * jumps + min(levels, c) * transform_seconds(gaps)
    return Cost(
        seconds + counting_seconds(gaps, jumps), _BYTES_PER_COUNT * (levels + jumps), levels
    )


class _NearOne(Tabulated):
    """A geometric tail whose ratio σ may round to 1, as it does with heavy-tailed gaps."""

    def __init__(self, pmf: Floats, sigma: float, rest: float, first: int) -> None:
        r, h = np.array([[sigma]]), np.array([1 / rest])
        MatrixGeometric.__init__(self, pmf, pmf[-1:] * sigma, r, h, point=np.ones(1), first=first)
        self._sigma, self._rest = sigma, rest

    def _tail(self, n: Floats, column: Floats) -> Floats:
        powers = np.exp(n * math.log1p(-self._rest)) if self._rest < 0.5 else self._sigma**n
        values: Floats = self._v[0] * powers * column[0]
        return values

    def _excess(self, level: int) -> Count:
        counts = np.arange(level + 1.0, max(self._end, level + 2))
        pmf = np.append(self.cdf(level), self._pmf(counts))
        return _NearOne(pmf, self._sigma, self._rest, 0)


def run(queue: Queue) -> Result:
    c, capacity, gaps = queue.servers, queue.capacity, _gaps(queue)
    rate = 1 / queue.service._mean
    first, seen, sigma, rest, empty = _core.seen_at_arrivals(
        gaps._kernel, gaps._mean, rate, c, capacity
    )
    admitted = seen if capacity is None else seen[:-1]

    def present() -> Tabulated:
        pmf = queue._rate * admitted / (rate * np.minimum(first + 1 + np.arange(len(admitted)), c))
        return _NearOne(np.append(empty, pmf), sigma, rest, first)

    if capacity is None:
        waits = float(seen[-1]) * sigma / rest
        wait = exponential_wait(waits, c * rate * rest)
        share, loss = 1.0, 0.0
        sensitivity = 1 / (1 - queue._load)
    else:
        share, loss = float(admitted.sum()), float(seen[-1])
        waits = float(admitted[max(c - first, 0) :].sum() / admitted.sum())
        wait = staged_wait(queue, first, admitted)
        sensitivity = queue._load
    figures = queue_figures(
        queue,
        wait=wait,
        in_system=present,
        seen_on_arrival=lambda: _NearOne(seen, sigma, rest, first),
        prob_wait=waits,
        prob_loss=loss,
        admitted=share,
    )
    error = 1e-11 + law_error(gaps) * (10 + np.count_nonzero(seen) + 10 * sensitivity)
    details = {"sigma": sigma} if capacity is None else None
    return Result(queue, METHOD.name, "exact", figures, error=float(error), details=details)


METHOD = Method(
    "arrival-chain",
    "exact",
    "GI/M/c and GI/M/c/K: independent gaps of any distribution, exponential service",
    Scope(Queue, "servers", "capacity", obstacle=_obstacle),
    cost,
    run,
)
