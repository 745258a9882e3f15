"""GI/M/c and GI/M/c/K: independent gaps of any law, and exponential servers.

The number π that arrivals find is a Markov chain, solved in `rust/core/src/embedded/arrivals.rs`.
The count rises past n as often as it falls back, which gives its law at a random time:

    p(n) min(n, c) μ = λ π(n − 1).

An arrival that finds n waits for (n − c + 1)⁺ stages of rate cμ. With unlimited room π is
geometric with ratio σ from c − 1 on, so a wait is exponential with rate cμ(1 − σ).
"""

import math

import numpy as np

from .. import _core
from .._laws.arrivals import renewal_gaps
from .._laws.law import Law
from .._models.queue import Queue
from .._results.counts import Tabulated
from .._results.figures import queue_figures
from .._results.result import Result
from .birth_death import exponential_wait, staged_wait
from .method import Cost, Method, beyond_plain_queue
from .ticks import counting_seconds, law_error, most_ticks, transform_seconds


def obstacle(queue: Queue) -> str | None:
    if reason := beyond_plain_queue(queue, "servers", "capacity"):
        return reason
    if renewal_gaps(queue.arrivals) is None:
        return "it needs independent gaps between single arrivals"
    return None if queue.service._order == 1 else "it needs exponential service"


def _gaps(queue: Queue) -> Law:
    gaps = renewal_gaps(queue.arrivals)
    assert gaps is not None
    return gaps


def cost(queue: Queue) -> Cost:
    c, gaps = queue.servers, _gaps(queue)
    levels = float(queue.capacity or c)
    ticks = 2 * c * (math.log(c) + 40) + levels - c
    if levels * ticks > 1e7:
        ticks = min(ticks, most_ticks(gaps, c / queue.service._mean))
    if ticks < c / 10 and queue._load < 1 + 1 / c:
        # No gap is long enough to empty the servers, so the low counts never occur.
        levels -= max(c * queue._load - 2 * ticks * math.sqrt(c / 10), 0)
    seconds = 4e-9 * levels * ticks + min(levels, c) * transform_seconds(gaps)
    return Cost(seconds + counting_seconds(gaps, ticks), 64 * (levels + ticks), levels)


def run(queue: Queue) -> Result:
    c, capacity, gaps = queue.servers, queue.capacity, _gaps(queue)
    rate = 1 / queue.service._mean
    first, seen, sigma, rest, empty = _core.seen_at_arrivals(
        gaps._kernel, gaps._mean, rate, c, capacity
    )
    admitted = seen if capacity is None else seen[:-1]

    def present() -> Tabulated:
        pmf = queue._rate * admitted / (rate * np.minimum(first + 1 + np.arange(len(admitted)), c))
        return Tabulated(np.append(empty, pmf), sigma, first=first)

    known = {}
    if capacity is None:
        waits = float(seen[-1]) * sigma / rest
        wait, loss = exponential_wait(waits, c * rate * rest), 0.0
        sensitivity = 1 / (1 - queue._load) + 1e-3 / rest
    else:
        waits = float(admitted[max(c - first, 0) :].sum() / admitted.sum())
        wait, loss = staged_wait(queue, first, admitted), float(seen[-1])
        known["throughput"] = queue._rate * float(admitted.sum())
        sensitivity = queue._load
    figures = queue_figures(
        queue,
        wait=wait,
        in_system=present,
        seen_on_arrival=lambda: Tabulated(seen, sigma, first=first),
        prob_wait=waits,
        prob_loss=loss,
        **known,
    )
    error = law_error(gaps) * (10 + np.count_nonzero(seen) + 10 * sensitivity)
    details = {"sigma": sigma} if capacity is None else None
    return Result(queue, METHOD.name, "exact", figures, error=float(error), details=details)


METHOD = Method(
    "arrival-chain",
    "exact",
    "GI/M/c and GI/M/c/K: independent gaps of any law, exponential service",
    obstacle,
    cost,
    run,
)
