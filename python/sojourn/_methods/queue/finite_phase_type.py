"""PH/PH/1/K at any load, with a + b states a level for laws of a and b phases.

The chain is watched only when a customer arrives or leaves, since one of the two clocks has then
just restarted. The equations are in the header of `rust/queue/src/finite_phase_type`.
"""

from ... import _core
from ..._laws.arrivals import renewal_gaps
from ..._laws.law import Law
from ..._models.queue import Queue
from ..._results.result import Result
from ..method import Cost, Method
from ..scope import Scope
from .common.conditions import not_phase_type
from .level_chain.cost import FLOPS, has_cycle, levels_used
from .level_chain.solution import exact_result


def gaps_of(queue: Queue) -> Law:
    gaps = renewal_gaps(queue.arrivals)
    assert gaps is not None
    return gaps


def _obstacle(model: Queue) -> str | None:
    if reason := not_phase_type(model):
        return reason
    return "it needs a capacity" if model.capacity is None else None


def _cost(queue: Queue) -> Cost:
    gaps = gaps_of(queue)
    a, b = float(gaps._order or 0), float(queue.service._order or 0)
    races = (a + b) * a * b * 6e-9
    if min(a, b) > 30 and (has_cycle(gaps) or has_cycle(queue.service)):
        races = 30 * (a + b) ** 2 * a * b / FLOPS
    eliminated, reached = levels_used(queue, queue.capacity or 0)
    least = min(a, b)
    level = 2 * (a * b * (a + b + 2 * least) + least**3) / FLOPS + 1e-9 * (a + b) ** 2 + 1e-6
    seconds = races + eliminated * level + reached * (4e-10 * b * (3 * a + b) + 3e-7)
    stored = 50 * (a + b) ** 2 + eliminated * (8 * a * (b + 8) + 100) + reached * (16 * b + 100)
    return Cost(seconds, stored, (a + b) * reached)


def _run(queue: Queue) -> Result:
    gaps, service = gaps_of(queue)._phases, queue.service._phases
    levels = _core.levels_at_changes(gaps, service, queue.capacity or 0)
    return exact_result(queue, "finite-phase-type", levels)


METHOD = Method(
    "finite-phase-type",
    "exact",
    "PH/PH/1/K at any load, with hundreds of phases",
    Scope(Queue, "capacity", obstacle=_obstacle),
    _cost,
    _run,
)
