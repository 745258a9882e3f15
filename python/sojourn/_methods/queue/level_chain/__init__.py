"""MAP/PH/c and MAP/PH/c/K, as a Markov chain whose level is the number present.

A state is the phase of the arrivals and the number of servers in each phase of the service. Small
levels are eliminated with dense matrices. Large ones are projected onto a few polynomials, or swept
as sparse matrices; `cost` chooses. The equations are in the headers of
`rust/queue/src/level_chain`.
"""

from functools import partial

from .... import _core
from ...._errors import ConvergenceError, MethodError
from ...._laws.arrivals import markov_order, markovian
from ...._models.queue import Queue
from ...._results.result import Result
from ...method import Cost, Method
from ...scope import Scope
from .cost import plan
from .solution import exact_result

_LIGHT = 0.3
"""Below this load a projection may miss the tail of the rare wait, so that tail is tested at once.
"""


def _obstacle(model: Queue) -> str | None:
    if model.service._order is None or markov_order(model.arrivals) is None:
        return "it needs services of phase type, and a MAP or gaps of phase type"
    return None


def _cost(queue: Queue) -> Cost:
    return plan(queue).cost


def _run(queue: Queue) -> Result:
    matrices = markovian(queue.arrivals)
    assert matrices is not None
    (d0, by_size), phases = matrices, queue.service._phases
    batches = [(size, d) for size, d in enumerate(by_size, 1) if size == len(by_size) or d.any()]
    solve = partial(_core.level_chain, d0, batches, phases, queue.servers, queue.capacity)
    _, budget, can_eliminate, most_terms = plan(queue)
    if most_terms:
        try:
            levels = _core.projected_chain(queue._rate, phases, queue.servers, most_terms)
            projected = exact_result(queue, "level-chain", levels, solver="projection")
            if queue._load < _LIGHT:
                projected.wait.sf(queue.service._mean / queue.servers)
            return projected
        except (MethodError, ConvergenceError):
            if budget is None and not can_eliminate:
                raise
    if budget is not None:
        try:
            swept = exact_result(queue, "level-chain", solve(budget), solver="sweeps")
            if (swept.error or 0) < 1e-6 or not can_eliminate:
                return swept
        except (MethodError, ConvergenceError):
            if not can_eliminate:
                raise
    return exact_result(queue, "level-chain", solve(None), solver="elimination")


METHOD = Method(
    "level-chain",
    "exact",
    "MAP/PH/c and MAP/PH/c/K, with batches and periodic gaps too",
    Scope(Queue, "servers", "capacity", obstacle=_obstacle),
    _cost,
    _run,
)
