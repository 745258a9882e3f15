"""Markovian arrivals, with or without batches, as the embedded chains need them."""

import math
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from .... import _core
from ...._laws.arrivals import (
    Arrivals,
    Batch,
    Modulated,
    Periodic,
    gap_cycle,
    markov_order,
    markovian,
)
from ...._laws.checks import off_diagonal
from ...._laws.continuous import GammaFamily
from ...._models.queue import Queue
from ...._types import Floats, lazy

MARGIN = 1.25
"""The uniformization rate over the fastest phase's. Above 1, it lets even cyclic phases settle."""


class Stream:
    """A batch Markovian arrival process: at the rates D₀, D₁, …, 0, 1, … customers arrive.

    The phase is uniformized at `margin` times the rate at which the fastest one ends.
    """

    def __init__(self, queue: Queue, margin: float) -> None:
        form = markovian(queue.arrivals)
        assert form is not None
        d0, bringing = form
        self.rates: Floats = np.array([d0, *bringing])
        self.kernel = _core.Stream(self.rates.reshape(-1, len(d0)), margin)
        self.order, self.largest = len(d0), len(bringing)
        self.instant: float = queue.service.cdf(0)
        """The chance that a service takes no time."""
        # Row i holds, by phase, the share of all customers who arrive behind i of their own batch.
        self.behind: Floats = np.cumsum(self.rates[:0:-1].sum(axis=2), axis=0)[::-1] / queue._rate

    @lazy
    def generator(self) -> Floats:
        """Σ D_b, with its diagonal rebuilt as a sum."""
        moves = off_diagonal(self.rates.sum(axis=0))
        moves -= np.diag(moves.sum(axis=1))
        return moves

    def seen_at_idle(self, empty: Floats) -> Floats:
        """The count found by customers who arrive at an idle server. `empty` is P(idle) by phase.

        Customers ahead in the batch have left already, up to the first whose service takes time.
        """
        found: Floats = self.behind @ empty
        if self.instant:
            found = np.array([*accumulate(found[::-1], lambda b, a: a + self.instant * b)])[::-1]
            found[1:] *= 1 - self.instant
        return found

    def seen_at_busy(self, time: Floats) -> Floats:
        """The count found by customers who arrive at a busy server.

        `time` has a row for each count from 0, with its time-average probability by phase.
        """
        seen = np.zeros(len(time) + self.largest - 1)
        for phase in np.flatnonzero(self.behind[0]) if len(time) > 1 else ():
            seen[1:] += np.convolve(time[1:, phase], self.behind[:, phase])
        return seen

    def seen(self, time: Floats) -> Floats:
        """The law of the count that a customer finds, if there were room for all of its batch."""
        seen = self.seen_at_busy(time)
        seen[: self.largest] += self.seen_at_idle(time[0])
        return seen


def not_markovian(queue: Queue) -> str | None:
    if markov_order(queue.arrivals) is None:
        return "it needs arrivals that are a MAP or built of phase-type distributions"
    return None


class StreamSummary(NamedTuple):
    """What the cost of a stream depends on, found without building its matrices."""

    order: float
    moves: float
    """The number of rates that are not zero."""
    rate: float
    """The rate at which the fastest phase ends."""
    largest: float
    """The size of the largest batch."""
    mean: float
    """The mean arrival rate, in customers per unit of time."""
    peak: float
    """Roughly the highest arrival rate that lasts for a long stretch."""
    scv: float
    """The scv of the gaps, capped at 1."""
    settling: float
    """About the number of jumps after which the phase is forgotten."""

    def spread(self, mean: float) -> float:
        """The number of counts whose chance does not underflow, for `mean` arrivals expected."""
        most = mean * self.peak / self.mean
        by_phase = most - mean + min(mean, 10 * (most - mean))
        return by_phase + 76 * self.deviation(most)

    def deviation(self, mean: float) -> float:
        """About the standard deviation of the count, within one stretch."""
        return math.sqrt(self.scv) * (math.sqrt(mean * self.largest) + 2 * self.largest)


def outline(arrivals: Arrivals, mean: float) -> StreamSummary:
    order = float(markov_order(arrivals) or 1)
    if isinstance(arrivals, Modulated):
        d0, d1 = arrivals.d0, arrivals.d1
        moves, rate = float(np.count_nonzero(d0) + np.count_nonzero(d1)), -d0.diagonal().min()
        changes = -(d0 + d1).diagonal()
        settling = 32 * rate / changes[changes > 0].min(initial=rate)
        return StreamSummary(order, moves, rate, 1, mean, d1.sum(axis=1).max(), 1, settling)
    laws = [law for law in gap_cycle(arrivals) if law._mean > 0]
    largest = arrivals.size if isinstance(arrivals, Batch) else 1
    if isinstance(arrivals, Periodic):
        largest += len(arrivals.laws) - len(laws)
    moves, rate, peak, scv = 0.0, 0.0, mean, max(law.scv for law in laws)
    for law in laws:
        phases = law._order or 1
        if isinstance(law, GammaFamily) or phases > 2000 or law._order is None:
            moves, rate = moves + 2 * phases, max(rate, phases / law._mean)
        else:
            alpha, t, _ = law._phase_form()
            moves += np.count_nonzero(t) + np.count_nonzero(t.sum(axis=1)) * np.count_nonzero(alpha)
            rate = max(rate, -t.diagonal().min())
            peak = max(peak, min(rate * largest, mean * law.scv))
    settling = 32 * (order**2 / 3 + scv * rate * largest / mean)
    return StreamSummary(order, moves, rate, largest, mean, peak, min(scv, 1), settling)
