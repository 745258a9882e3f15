"""MAP/G/1/K. Of a batch that does not fit, as many are admitted as there is room for.

A customer who arrives at jump j + 1 of a service and finds n waits for the rest of that service,
whose transform is cⱼ(s), and for n − 1 whole ones, each with the transform H(s). If bⱼₙ is the rate
of such customers, and aᵢ that of those who arrive at an idle server behind i of their own batch,

    E e^(−s wait) ∝ Σ aᵢ H(s)ⁱ + Σ cⱼ(s) bⱼₙ H(s)ⁿ⁻¹.
"""

import math
from typing import Any

import numpy as np

from .... import _core
from ...._laws.law import Law
from ...._models.queue import Queue
from ...._results.counts import Tabulated
from ...._results.deferred import DeferredTime
from ...._results.slotted import Slotted
from ...._types import Complexes, Floats, lazy
from ..common.figures import queue_figures
from ..common.streams import MARGIN, Stream
from ..common.uniformization import is_constant, law_error
from . import taylor, times


def figures(queue: Queue) -> tuple[dict[str, Any], float]:
    assert queue.capacity is not None
    service, capacity, stream = queue.service, queue.capacity, Stream(queue, MARGIN)
    time, starts, jumps, error = stream.kernel.at_departures(
        service._kernel, service._mean, capacity, np.eye(stream.order), stream.instant
    )
    starts, time = starts / time.sum(), time / time.sum()
    present, seen = time.sum(axis=1), stream.seen(time)
    admitted, loss = seen[:capacity], float(seen[capacity:].sum())
    share = float(admitted.sum())
    # A customer too far back in a batch still gets in if enough of those ahead take no time.
    at_idle, late = np.split(stream.behind @ time[0] / share, [capacity])
    at_idle[-1] += late @ stream.instant ** np.arange(1, len(late) + 1)
    waits = float(admitted[1:].sum()) / share

    rate = stream.kernel.rate

    def found() -> Floats:
        table = stream.kernel.found(starts[:capacity], _jumps_that_matter(service, rate, jumps), 1)
        return table[:, 1:] / (queue._rate * share)

    def slotted() -> Slotted:
        return _slotted(at_idle, found(), service._mean, rate)

    def general() -> times.Wait:
        parts = _Wait(service, rate, at_idle, found(), waits)
        return times.Wait(service, parts.tail, waits, mean_wait, parts.moment, at_idle)

    mean_wait = float(present[1:] @ np.arange(capacity)) / (queue._rate * share)
    if is_constant(service) or capacity == 1:
        laws: dict[str, Any] = {"wait": DeferredTime(mean_wait, slotted)}
    else:
        laws = times.figures(general, mean_wait, service)
    figures = queue_figures(
        queue,
        **laws,
        in_system=Tabulated(present),
        seen_on_arrival=lambda: Tabulated(np.append(admitted, loss)),
        prob_loss=loss,
        admitted=share,
        prob_wait=waits,
    )
    # A check on the solution, which never uses that as many services start as are admitted.
    missed = abs(starts.sum() / (queue._rate * share) - 1)
    error += law_error(service) * (100 + capacity + queue._load) + 2e-16 * jumps + 10 * missed
    return figures, error


def _jumps_that_matter(service: Law, rate: float, jumps: int) -> int:
    tail = service._kernel.poisson_counts(rate, jumps)[1]
    return int(np.count_nonzero(tail > 1e-25 * tail[0])) if jumps > 2000 else jumps


def _slotted(at_idle: Floats, found: Floats, duration: float, rate: float) -> Slotted:
    """The wait with constant services: a customer who finds k + 1 waits for k to k + 1 of them."""
    jumps, slots = found.shape
    running = _core.Law.atoms(np.array([duration]), np.ones(1)).poisson_counts(rate, jumps)[1]
    whole = np.append(running @ found, 0)[1:]
    whole[: len(at_idle) - 1] += at_idle[1:]
    rows = np.zeros((max(slots, 1), jumps + 1))
    rows[:slots, 1:] = np.cumsum(found.T, axis=1)
    rows[:slots] += np.cumsum(whole[::-1])[::-1, None]
    return Slotted(rows, duration, rate)


class _Wait:
    def __init__(
        self, service: Law, rate: float, at_idle: Floats, found: Floats, waits: float
    ) -> None:
        self._given = (service, rate, at_idle, found, waits)
        self._service, self._rate, self._at_idle, self._found = service, rate, at_idle, found
        self._waits = waits
        self._orders: dict[int, Floats] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return _Wait, self._given

    @lazy
    def _residual(self) -> _core.Residual:
        return _core.Residual(self._service._kernel, self._rate, len(self._found))

    def tail(self, s: Complexes) -> Complexes:
        pieces = np.array_split(s, 1 + s.size * sum(self._found.shape) // 1_000_000)
        return (self._waits - np.concatenate([self._positive_part(piece) for piece in pieces])) / s

    def _positive_part(self, s: Complexes) -> Complexes:
        """E e^(−s wait) over the customers who wait."""
        h = self._service._lst(s)
        powers = np.vander(h, self._found.shape[1] + 1, increasing=True)
        rest = self._residual.transforms(s).reshape(len(s), -1)
        by_count = rest.real @ self._found + 1j * (rest.imag @ self._found)
        batch = np.arange(1, len(self._at_idle))
        behind = (powers[:, batch] - self._service.cdf(0) ** batch) @ self._at_idle[1:]
        values: Complexes = behind + (by_count * powers[:, :-1]).sum(axis=1)
        return values

    def _by_count(self, order: int) -> Floats:
        if order not in self._orders:
            moments = [self._service.moment(r + 1) for r in range(order + 1)]
            self._orders[order] = self._residual.moment(moments)[:-1] @ self._found
        return self._orders[order]

    def moment(self, n: int) -> float:
        if self._service.moment(n) == math.inf:
            return math.inf
        base, jumps = taylor.moment_series(self._service, n), self._rate * self._service._mean
        total = taylor.sum_of_powers(base, self._at_idle)[n]
        for r in range(n + 1):
            total += taylor.sum_of_powers(base, self._by_count(r) / jumps**r)[n - r]
        return float(total * math.factorial(n) * self._service._mean**n)
