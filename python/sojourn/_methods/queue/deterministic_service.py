"""MAP/D/c: Markovian arrivals, in batches or not, and services that all take the time D.

The number waiting, L, is solved in `deterministic_service.rs`; the number present a
time D later is L plus the arrivals in between. Each further D clears c customers. So a customer
waits longer than kD + u, with u < D, exactly when (k + 1) c or more are ahead of it among those who
were waiting a time D − u before it came, and those who have come since (Franx).
"""

import numpy as np

from ... import _core
from ..._errors import MethodError
from ..._models.queue import Queue
from ..._results.counts import Tabulated
from ..._results.deferred import DeferredTime
from ..._results.result import Result
from ..._results.slotted import Slotted
from ..._types import Floats, lazy
from ..method import Cost, Method, Seconds
from ..scope import Scope
from .common.figures import queue_figures
from .common.streams import Stream, not_markovian, outline
from .common.uniformization import is_constant, poisson_reach


def _obstacle(queue: Queue) -> str | None:
    return not_markovian(queue) if is_constant(queue.service) else "it needs deterministic service"


class _Seconds(Seconds):
    jump_phase = 1e-7
    jump_move = 5e-10
    ladder_term = 3e-10


# The distances at which a probability is lost in rounding, and at which it underflows, in standard
# deviations of the number of arrivals during a service.
_NEGLIGIBLE, _UNDERFLOW = 10, 38
_LADDER_ITERATIONS = 12
_MATRICES_PER_COUNT, _MATRICES_PER_STEP_DOWN = 6, 45


def cost(queue: Queue) -> Cost:
    stream, duration = outline(queue.arrivals, queue._rate), queue.service._mean
    m, batch, jumps = stream.order, stream.largest, poisson_reach(stream.rate * duration)
    mean, most = stream.mean * duration, stream.peak * duration
    c, chance = min(queue.servers, jumps * batch), stream.deviation(most)
    counts = min(stream.spread(mean), jumps * batch) + 2
    # With Erlang gaps every jump ends a phase, so the jumps settle the count.
    live = (
        2 * batch
        if stream.rate * batch < 1.001 * m * stream.mean and stream.scv * m < 1.001
        else counts
    )
    down = min(c, max(c - mean, 0) + _NEGLIGIBLE * chance + min(mean, _NEGLIGIBLE * (most - mean)))
    up = _NEGLIGIBLE * chance + max(most - c, 0)
    can_queue = c < most + _UNDERFLOW * chance
    ladder = down * (_LADDER_ITERATIONS * up + counts) * m**3 if can_queue else 0.0
    jump = _Seconds.jump_phase + _Seconds.jump_move * live * (stream.moves + 3 * m)
    seconds = jumps * m * jump + _Seconds.ladder_term * ladder
    matrices = _MATRICES_PER_COUNT * counts + _MATRICES_PER_STEP_DOWN * down + 3 * batch
    return Cost(seconds, 8 * m**2 * matrices, m * (counts + down))


class _Solution:
    def __init__(self, queue: Queue) -> None:
        self.queue, self.stream = queue, Stream(queue, margin=1.0)
        self.slots = _core.Slots(self.stream.kernel, queue.service._mean, queue.servers)
        self.waiting, self.mean, self.jumps, self.error = self.slots.summary()
        self.first, self.not_waiting = self.slots.not_waiting()

    def prob_wait(self) -> float:
        level = self.queue.servers - self.first
        behind_a_queue = float(self.stream.behind.sum(axis=0) @ self.waiting)
        return behind_a_queue + float(self.stream.seen(self.not_waiting)[level:].sum())

    def idle_servers(self) -> float:
        counts = self.first + np.arange(len(self.not_waiting))
        return float((self.queue.servers - counts) @ self.not_waiting.sum(axis=1))

    @lazy
    def _attempt(self) -> tuple[Floats, float] | str:
        """The table, or why it was refused. A refusal is cached too: it takes seconds."""
        try:
            return self.slots.table()
        except MethodError as error:
            return str(error)

    @property
    def _table(self) -> tuple[Floats, float]:
        if isinstance(self._attempt, str):
            raise MethodError(self._attempt)
        return self._attempt

    def _queue_lengths(self, rows: int) -> Floats:
        """The table of L and the phase, extended geometrically to at least `rows` rows."""
        table, decay = self._table
        factors = decay ** np.arange(1, rows - len(table) + 1)
        return np.vstack([table, np.outer(factors, table[-1])])

    def in_system(self) -> Tabulated:
        table, decay = self._table
        pmf = np.append(self.not_waiting.sum(axis=1), table[1:].sum(axis=1))
        return Tabulated(pmf, decay, first=self.first)

    def seen_on_arrival(self) -> Tabulated:
        table, decay = self._table
        time = np.vstack(
            [self.not_waiting, self._queue_lengths(len(table) + self.stream.largest)[1:]]
        )
        return Tabulated(self.stream.seen(time)[: len(time)], decay, first=self.first)

    def wait(self) -> Slotted:
        (table, decay), c, kernel = self._table, self.queue.servers, self.stream.kernel
        duration = self.queue.service._mean
        if not self.prob_wait():
            return Slotted(np.zeros((1, 2)), duration, kernel.rate)
        # The last slot must lie where the table is geometric, whatever arrives within D.
        slots = -(-(len(table) + self.stream.largest) // c) + 3
        found = kernel.found(self._queue_lengths(slots * c), self.jumps, c).T[1:]
        found[-1] /= 1 - decay**c
        rows = np.cumsum(found[::-1], axis=0)[::-1] * (kernel.rate / self.queue._rate)
        return Slotted(rows, duration, kernel.rate, decay**c)


def run(queue: Queue) -> Result:
    solution = _Solution(queue)
    figures = queue_figures(
        queue,
        wait=DeferredTime(solution.mean / queue._rate, solution.wait),
        in_system=solution.in_system,
        seen_on_arrival=solution.seen_on_arrival,
        prob_wait=solution.prob_wait,
    )
    # The solution never uses the mean number of idle servers, so that is a check on it.
    spare = queue.servers * (1 - queue._load)
    missed = abs(solution.idle_servers() / spare - 1)
    rounding = (solution.error + 2e-16 * solution.jumps) * (30 + 10 / (1 - queue._load))
    return Result(queue, METHOD.name, "exact", figures, error=rounding + 10 * missed)


METHOD = Method(
    "deterministic-service",
    "exact",
    "MAP/D/c: Markovian or phase-type arrivals, batches too, and a fixed service time",
    Scope(Queue, "servers", obstacle=_obstacle),
    cost,
    run,
)
