"""Turns the tables of a chain in levels into the figures of a `Result`."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .... import _core
from ...._errors import ConvergenceError
from ...._laws.distribution import Count, Time
from ...._models.queue import Queue
from ...._results.counts import MatrixGeometric, Tabulated, excess
from ...._results.deferred import DeferredCount, DeferredTime
from ...._results.result import Result
from ...._results.times import PhaseTime, Stages
from ...._types import Floats, lazy
from ..common.figures import queue_figures


def level_figures(
    queue: Queue,
    summary: tuple[float, float, float, float, float],
    in_system: Callable[[], Count],
    time: Callable[[str, float], Time],
    **known: Any,
) -> dict[str, Any]:
    """The figures. `time` gives the law of "wait" or "response" from its mean, by Little's law."""
    lost, prompt, delayed, busy, waiting = summary
    admitted = prompt + delayed
    wait = time("wait", waiting / (queue._rate * admitted))
    present = DeferredCount(busy + waiting, in_system)
    return queue_figures(
        queue,
        wait=wait,
        in_system=present,
        prob_loss=lost,
        admitted=admitted,
        prob_wait=delayed / admitted,
        in_queue=lambda: DeferredCount(waiting, lambda: excess(present, queue.servers)),
        response=partial(time, "response", wait.mean() + queue.service._mean),
        **known,
    )


class _Solution:
    def __init__(self, queue: Queue, levels: _core.Levels) -> None:
        self.queue, self.levels = queue, levels

    @lazy
    def counts(self) -> list[Count]:
        """The number present at a random time, and the number that an arrival finds."""
        present, seen, ratio = self.levels.tables()
        if (tail := self.levels.matrix_tail()) is None:
            return [Tabulated(present, ratio), Tabulated(seen, ratio)]
        z, r, *points = tail
        sums = _core.m_matrix_inverse(r, 1 - r.sum(axis=1))
        return [
            MatrixGeometric(head, z, r, sums @ point, point=point)
            for head, point in zip((present, seen), points, strict=True)
        ]

    @lazy
    def form(self) -> tuple[Any, Floats, Any]:
        """The wait as phases (start, moves, exits), or as stages (rate, pmf, tail ratio)."""
        return self.levels.wait()

    @lazy
    def prompt(self) -> float:
        _, prompt, delayed, _, _ = self.levels.summary()
        return prompt / (prompt + delayed)

    @lazy
    def wait(self) -> Time:
        if isinstance(self.form[0], float):
            return _stages(*self.form)
        if not self.form[0].any():
            return _stages(1 / self.queue.service._mean, np.ones(1), 0.0)
        return _phase_time(*self.form, self.prompt)

    @lazy
    def response(self) -> Time:
        service = self.queue.service
        if isinstance(self.form[0], float):
            return _stages(*_core.stages_followed_by(self.form, service._phases, self.levels.error))
        start, moves, exits = self.form
        beta, s, finish = service._phase_form()
        both = np.block([[moves, np.outer(exits, beta)], [np.zeros((len(s), len(start))), s]])
        ends = np.append(np.zeros_like(start), finish)
        return _phase_time(np.append(start, self.prompt * beta), both, ends, 0.0)

    def time(self, name: str, mean: float) -> Time:
        return DeferredTime(mean, partial(getattr, self, name))


def _stages(rate: float, pmf: Floats, ratio: float) -> Stages:
    return Stages(Tabulated(pmf, ratio), rate)


def _phase_time(start: Floats, moves: Floats, exits: Floats, atom: float) -> PhaseTime:
    np.fill_diagonal(moves, 0.0)
    return PhaseTime(start, moves - np.diag(moves.sum(axis=1) + exits), exits, atom)


def _error(queue: Queue, levels: _core.Levels) -> float:
    """The solver's own estimate, or more if its answer breaks Little's law for the servers.

    No solver imposes that law, so it shows a slow mode that sweeps have left unsettled. An error
    in the load grows in the queue's length as the load nears 1.
    """
    _, prompt, delayed, busy, waiting = levels.summary()
    residual = abs(busy / (queue._load * queue.servers * (prompt + delayed)) - 1)
    growth = 1 + waiting / (1 + waiting * abs(1 - queue._load))
    error = max(levels.error, 10 * residual * growth)
    if not error < 1e-3:
        raise ConvergenceError(f"the chain was solved only to a relative error of {error:.1g}")
    return error


def exact_result(queue: Queue, method: str, levels: _core.Levels, **details: Any) -> Result:
    solution = _Solution(queue, levels)
    figures = level_figures(
        queue,
        levels.summary(),
        lambda: solution.counts[0],
        solution.time,
        seen_on_arrival=lambda: solution.counts[1],
    )
    return Result(queue, method, "exact", figures, error=_error(queue, levels), details=details)
