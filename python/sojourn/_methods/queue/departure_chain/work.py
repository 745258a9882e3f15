"""The wait in MAP/G/1, from the work V in the system, jointly with the phase.

The equations are Lucantoni's, for a batch Markovian arrival process.
H(s) is the transform of a service, D(z) = Σ D_b zᵇ, and y holds the chance of an empty system in
each phase. G and Γ are those of `rust/queue/src/departure_chain/passage.rs`. Since y D(G) = 0,

    V(s) − y = y (D(G) − D(H(s))) (sI + D(H(s)))⁻¹,

which gives the tail. The moments come from the same law as a sum of ladder heights, where every
term is positive, so that a wait of 1e-30 in light traffic keeps its digits:

    V(s) = y (I − L(s))⁻¹,      L(s) = Σᵢ H(s)ⁱ Σ_{b > i} D_b G^(b − 1 − i) Γ(s).

A customer waits for V, and for the i ahead of it in its own batch.
"""

import math

import numpy as np

from .... import _core
from ...._laws.law import Law
from ...._laws.mixture import Mixture
from ...._models.queue import Queue
from ...._types import Complexes, Floats, lazy
from ..common.streams import MARGIN, Stream
from . import taylor, times

MOST_CANCELLATION = 1e-4
_CIRCLE = np.exp(2j * np.pi * (np.arange(12) + 0.5) / 12)


class Work:
    """The work in the system."""

    def __init__(self, queue: Queue) -> None:
        self.queue, self.service, self.stream = queue, queue.service, Stream(queue, MARGIN)
        self.passage, idle, self.error = self.stream.kernel.passage(
            self.service._kernel, self.service._mean
        )
        self.empty = (1 - queue._load) * idle
        self._known = np.empty((0, self.stream.order))

    @lazy
    def _overtaken(self) -> Floats:
        """Σ_{b > i} D_b G^(b − 1 − i), for each i."""
        sums = self.stream.rates[1:].copy()
        for i in reversed(range(len(sums) - 1)):
            sums[i] += sums[i + 1] @ self.passage
        return sums

    def _series(self, order: int) -> Floats:
        """E[e^(zV); V > 0] by phase, with time in mean services."""
        if order < len(self._known):
            return self._known[: order + 1]
        mean, moments = self.service._mean, [self.service.moment(r + 1) for r in range(order + 1)]
        gamma, error = self.stream.kernel.ladder_moments(
            self.service._kernel, moments, self.passage
        )
        self.error = max(self.error, error)
        ahead = taylor.sum_of_powers(taylor.moment_series(self.service, order), self._overtaken)
        ladder = taylor.product(ahead, np.array([g / mean**r for r, g in enumerate(gamma)]))
        renewals = np.linalg.inv(np.eye(self.stream.order) - ladder[0])
        series = np.zeros((order + 1, self.stream.order))
        for k in range(order + 1):
            earlier = taylor.last_of_product(series[: k + 1], ladder[: k + 1])
            series[k] = np.maximum((earlier + self.empty @ ladder[k]) @ renewals, 0)
        self._known = series
        return series

    @lazy
    def busy(self) -> Floats:
        """The chance of a busy server in each phase."""
        return self._series(0)[0, :]

    @lazy
    def prob_wait(self) -> float:
        behind = self.stream.behind
        delayed = 1 - self.service.cdf(0) ** np.arange(len(behind))
        return float(behind.sum(axis=0) @ self.busy + delayed @ behind @ self.empty)

    def moment(self, n: int) -> float:
        """The n-th moment of the wait."""
        if self.service.moment(n + 1) == math.inf:
            return math.inf
        work = self._series(n).copy()
        work[0] += self.empty
        batch = taylor.sum_of_powers(taylor.moment_series(self.service, n), self.stream.behind)
        return (
            float(taylor.last_of_product(work, batch)) * math.factorial(n) * self.service._mean**n
        )

    @lazy
    def cancellation(self) -> float:
        """The relative error of the wait's tail where its inversion reads |s − θ| < θ.

        There V is a difference of terms as large as the load, which regular gaps make far larger
        than the chance of waiting; and the points 0/0 crowd together as the phases grow in number.
        """
        if self.stream.kernel.rate * self.service._mean < 0.01 or self.prob_wait == 0:
            return 0.0
        return 1e-11 * self.stream.order**3 + 3e-10 * self.queue._load / self.prob_wait

    def wait(self) -> times.Wait:
        at_idle, reach = self.stream.behind @ self.empty, math.inf
        if self.cancellation > MOST_CANCELLATION:
            reach = 11 / (2 * self.stream.kernel.rate + self.decay)
        known = self.prob_wait, self.moment(1), self.moment
        noise = 1e-10 / (1 - self.queue._load) + min(self.cancellation, MOST_CANCELLATION)
        return times.Wait(self.service, self.tail, *known, at_idle, self.decay, reach, noise)

    @lazy
    def _generator(self) -> Floats:
        """D(G)."""
        generator: Floats = self.stream.rates[0] + self._overtaken[0] @ self.passage
        return generator

    @lazy
    def _gaps(self) -> Complexes:
        """The points at which the formula for the tail reads 0/0."""
        return -np.linalg.eigvals(self._generator).astype(np.complex128)

    @lazy
    def decay(self) -> float:
        """A lower bound on the tail's rate of decay that holds from time 0; or 0 if none is known.

        Asymptotically the tail falls at the rate η at which the largest eigenvalue of D(H(−η)) is
        η.
        """
        limit = _abscissa(self.service)
        if limit == 0 or self.prob_wait < 1e-290:
            return 0.0

        def excess(rate: float) -> float:
            growth = self.service._lst(np.array([-rate + 0j])).real[0] if rate < limit else math.inf
            if not self.stream.largest * math.log(growth) < 300:
                return math.nan
            matrix = np.tensordot(growth ** np.arange(len(self.stream.rates)), self.stream.rates, 1)
            return float(np.linalg.eigvals(matrix).real.max()) / rate - 1

        initial = self.prob_wait / self.moment(1)
        return initial if excess(initial) < 0 else 0.95 * _core.decay_rate(excess, initial, 1e-2)

    def tail(self, s: Complexes) -> Complexes:
        """The transform of the wait's tail. Near a point 0/0, it is averaged over a circle."""
        room = s.real + self.decay
        near = np.abs(s[:, None] - self._gaps).min(axis=1) < 0.02 * room
        around = s[near, None] + 0.06 * room[near, None] * _CIRCLE
        points = np.append(s[~near], around)
        size = self.stream.order**2 + self.stream.largest
        pieces = np.array_split(points, 1 + points.size * size // 1_000_000)
        found = np.concatenate([self._tail(piece) for piece in pieces])
        values = np.empty_like(s)
        values[~near] = found[: len(s) - len(around)]
        values[near] = found[len(s) - len(around) :].reshape(around.shape).mean(axis=1)
        return values

    def _tail(self, s: Complexes) -> Complexes:
        rates, behind = self.stream.rates, self.stream.behind
        powers = np.vander(self.service._lst(s), len(rates), increasing=True)
        matrix = np.tensordot(powers, rates, 1) + s[:, None, None] * np.eye(self.stream.order)
        target = self._returning - powers[:, 1:] @ (self.empty @ rates[1:])
        if (small := np.abs(s) < 0.1 * min(self.stream.kernel.rate, 1 / self.service._mean)).any():
            matrix[small], target[small] = self._near_zero(s[small], powers[small])
        busy = np.linalg.solve(matrix.transpose(0, 2, 1), target[:, :, None])[:, :, 0]
        delayed = powers[:, 1:-1] - self.service.cdf(0) ** np.arange(1, len(behind))
        positive = (busy * (powers[:, :-1] @ behind)).sum(axis=1) + delayed @ (
            behind[1:] @ self.empty
        )
        values: Complexes = (self.prob_wait - positive) / s
        return values

    def _near_zero(self, s: Complexes, powers: Complexes) -> tuple[Complexes, Complexes]:
        """The system of `_tail` around D(1), since D(H(s)) would lose rare changes of phase."""
        deficits = self.service._kernel.remainder(s, 1)[:, None] * np.cumsum(powers[:, :-1], axis=1)
        change = np.tensordot(deficits, self.stream.rates[1:], 1)
        matrix = self.stream.generator + change + s[:, None, None] * np.eye(self.stream.order)
        target = np.asarray(-(self.empty @ change) - self.empty @ self.stream.generator, complex)
        # The rows nearly sum to 0. Their sums, over s, replace a column.
        brought, column = change.sum(axis=2) / s[:, None], self.empty.argmax()
        matrix[:, :, column], target[:, column] = 1 + brought, -brought @ self.empty
        return matrix, target

    @lazy
    def _returning(self) -> Floats:
        """y (D(G) − D₀)."""
        returning: Floats = self.empty @ self._overtaken[0] @ self.passage
        return returning


def _abscissa(law: Law) -> float:
    """The abscissa of convergence: E e^(ηX) is known to be finite for every η below it."""
    if isinstance(law, Mixture):
        return min(_abscissa(part) for part in law.laws)
    return law._pole if law._pole < math.inf else 500 / max(law._support()[1], 1e-300)
