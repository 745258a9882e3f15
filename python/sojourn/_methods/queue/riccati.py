"""PH/PH/1, through a Riccati equation of order a + b.

Gaps are phase-type (α, T) of order a and services (β, S) of order b, with exit rates t and s. With
X the minimal solution of T X + X S + t β + X s α X = 0, let v = α X, U = S + s v and
Â = E exp(U · gap). Then

    wait                 phase-type (v, U)
    response             phase-type (β, U)
    seen on arrival      P(N ≥ n) = β Âⁿ 1
    at a random time     P(N ≥ n) = λ β Âⁿ⁻¹ (I − Â) (−U)⁻¹ 1
"""

import numpy as np

from ... import _core
from ..._laws.arrivals import renewal_gaps
from ..._laws.distribution import Count, Time
from ..._laws.law import Law
from ..._models.queue import Queue
from ..._results.counts import MatrixGeometric
from ..._results.deferred import DeferredTime
from ..._results.result import Result
from ..._results.times import PhaseTime
from ..._types import Floats, lazy
from ..method import Cost, Method, Seconds
from ..scope import Scope
from .common.conditions import not_phase_type
from .common.figures import queue_figures


class _Solution:
    def __init__(self, queue: Queue, gaps: Law) -> None:
        self.queue, self.gaps = queue, gaps
        found = _core.riccati_wait(gaps._phases, queue.service._phases)
        self.v, self.idle, self.mean_wait, self.steps = found

    @lazy
    def ladder(self) -> tuple[Floats, Floats, Floats]:
        """β, U, and U's exit rates."""
        beta, s, exits = self.queue.service._phase_form()
        return beta, s + np.outer(exits, self.v), exits * self.idle

    @lazy
    def decay(self) -> Floats:
        return _core.riccati_decay(self.gaps._phases, self.queue.service._phases, self.v, self.idle)

    def wait(self) -> Time:
        return PhaseTime(self.v, *self.ladder[1:], atom=self.idle)

    def response(self) -> Time:
        return PhaseTime(*self.ladder, atom=0.0)

    def seen_on_arrival(self) -> Count:
        return MatrixGeometric([self.idle], self.v, self.decay, np.ones_like(self.v))

    def in_system(self) -> Count:
        beta, u, exits = self.ladder
        left = _core.m_matrix_inverse(u, exits).sum(axis=1)
        column = self.queue._rate * (left - self.decay @ left)
        return MatrixGeometric([1 - self.queue._load], beta, self.decay, column)

    def details(self) -> dict[str, object]:
        return {"v": self.v, "u": self.ladder[1], "doublings": self.steps}


class _Seconds(Seconds):
    order_cubed = 2e-9


_BYTES_PER_ENTRY = 50.0


def _cost(queue: Queue) -> Cost:
    order = (_gaps(queue)._order or 0) + (queue.service._order or 0)
    return Cost(_Seconds.order_cubed * order**3, _BYTES_PER_ENTRY * order**2, order)


def _gaps(model: Queue) -> Law:
    gaps = renewal_gaps(model.arrivals)
    assert gaps is not None
    return gaps


def _run(queue: Queue) -> Result:
    solution = _Solution(queue, _gaps(queue))
    figures = queue_figures(
        queue,
        wait=DeferredTime(solution.mean_wait, solution.wait),
        in_system=solution.in_system,
        response=lambda: DeferredTime(solution.mean_wait + queue.service._mean, solution.response),
        seen_on_arrival=solution.seen_on_arrival,
        prob_wait=solution.v.sum,
    )
    error = 1e-14 * (solution.v.size + solution.steps) / (1 - queue._load)
    return Result(queue, "riccati", "exact", figures, error=error, details=solution.details)


METHOD = Method(
    "riccati",
    "exact",
    "PH/PH/1, with up to 3,000 phases",
    Scope(Queue, obstacle=not_phase_type),
    _cost,
    _run,
)
