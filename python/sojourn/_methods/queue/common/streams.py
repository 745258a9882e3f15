"""Markovian arrivals, with or without batches, as the embedded chains need them."""

import math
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
"""Lets the phase settle, even if the phases follow each other in a cycle."""


class Stream:
    """The rates D₀, D₁, … at which 0, 1, … customers arrive.

    The phase is uniformized at `margin` times the rate at which the fastest one ends.
    """

    def __init__(self, queue: Queue, margin: float) -> None:
        form = markovian(queue.arrivals)
        assert form is not None
        d0, bringing = form
        self.rates: Floats = np.array([d0, *bringing])
        self.kernel = _core.Stream(self.rates.reshape(-1, len(d0)), margin)
        self.order, self.largest = len(d0), len(bringing)
        # Row i holds, by phase, the share of all customers who arrive behind i of their own batch.
        self.behind: Floats = np.cumsum(self.rates[:0:-1].sum(axis=2), axis=0)[::-1] / queue._rate

    @lazy
    def generator(self) -> Floats:
        """Σ D_b, with its diagonal rebuilt as a sum."""
        moves = off_diagonal(self.rates.sum(axis=0))
        moves -= np.diag(moves.sum(axis=1))
        return moves

    def seen(self, time: Floats) -> Floats:
        """The law of the count that a customer finds, from a row of phases for each count."""
        seen: Floats = sum(
            (np.convolve(time[:, j], self.behind[:, j]) for j in np.flatnonzero(self.behind[0])),
            np.zeros(1),
        )
        return seen

    def reaching(self, time: Floats, level: int) -> float:
        """The share of customers who find `level` or more, at the times of these rows."""
        from_on = np.append(
            np.cumsum(self.behind[::-1], axis=0)[::-1], [0 * self.behind[0]], axis=0
        )
        return float((time * from_on[np.clip(level - np.arange(len(time)), 0, self.largest)]).sum())


def not_markovian(queue: Queue) -> str | None:
    if markov_order(queue.arrivals) is None:
        return "it needs arrivals that are a MAP or built of phase-type laws"
    return None


class Outline(NamedTuple):
    """What the cost of a stream depends on, found without building its matrices."""

    order: float
    moves: float
    """The number of rates that are not zero."""
    rate: float
    """Of the fastest phase."""
    largest: float
    """Batch."""
    mean: float
    """Customers per unit of time."""
    peak: float
    """About the most customers per unit of time, over a long stretch."""
    scv: float
    """Of the gaps, where it is under 1."""
    settling: float
    """About the number of jumps after which the phase is forgotten."""

    def spread(self, mean: float) -> float:
        """How many counts have a chance that does not underflow, if so many are expected."""
        most = mean * self.peak / self.mean
        by_phase = most - mean + min(mean, 10 * (most - mean))
        return by_phase + 76 * self.deviation(most)

    def deviation(self, mean: float) -> float:
        """About the standard deviation of the count, within one stretch."""
        return math.sqrt(self.scv) * (math.sqrt(mean * self.largest) + 2 * self.largest)


def outline(arrivals: Arrivals, mean: float) -> Outline:
    order = float(markov_order(arrivals) or 1)
    if isinstance(arrivals, Modulated):
        d0, d1 = arrivals.d0, arrivals.d1
        moves, rate = float(np.count_nonzero(d0) + np.count_nonzero(d1)), -d0.diagonal().min()
        changes = -(d0 + d1).diagonal()
        settling = 32 * rate / changes[changes > 0].min(initial=rate)
        return Outline(order, moves, rate, 1, mean, d1.sum(axis=1).max(), 1, settling)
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
    return Outline(order, moves, rate, largest, mean, peak, min(scv, 1), settling)
