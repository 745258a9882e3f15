"""PH/PH/1/K at any load, with a + b states a level for laws of a and b phases.

The chain is watched only when a customer arrives or leaves, since one of the two clocks has then
just restarted. The equations are in the header of `rust/queue/src/finite_phase_type`.
"""

from ... import _core
from ..._laws.arrivals import renewal_gaps
from ..._laws.law import Law
from ..._models.queue import Queue
from ..._results.result import Result
from ..method import Cost, Dense, Method, Seconds
from ..scope import Scope
from .common.conditions import not_phase_type
from .level_chain.cost import has_cycle, levels_used
from .level_chain.solution import exact_result


def gaps_of(queue: Queue) -> Law:
    gaps = renewal_gaps(queue.arrivals)
    assert gaps is not None
    return gaps


def _obstacle(model: Queue) -> str | None:
    if reason := not_phase_type(model):
        return reason
    return "it needs a capacity" if model.capacity is None else None


class _Seconds(Seconds):
    race_term = 6e-9
    eliminated_level = 1e-6
    eliminated_entry = 1e-9
    reached_level = 3e-7
    reached_entry = 4e-10


_MOST_TRIANGULAR = 30
"""The number of phases above which a law with cycles takes the dense solver."""
_FLOPS_PER_DENSE_TERM = 30
_BYTES_PER_ENTRY, _BYTES_PER_LEVEL = 50, 100


def _cost(queue: Queue) -> Cost:
    gaps = gaps_of(queue)
    a, b = float(gaps._order or 0), float(queue.service._order or 0)
    races = (a + b) * a * b * _Seconds.race_term
    if min(a, b) > _MOST_TRIANGULAR and (has_cycle(gaps) or has_cycle(queue.service)):
        races = _FLOPS_PER_DENSE_TERM * (a + b) ** 2 * a * b * Dense.flop
    eliminated, reached = levels_used(queue, queue.capacity or 0)
    least = min(a, b)
    level = 2 * (a * b * (a + b + 2 * least) + least**3) * Dense.flop
    level += _Seconds.eliminated_entry * (a + b) ** 2 + _Seconds.eliminated_level
    seconds = races + eliminated * level
    seconds += reached * (_Seconds.reached_entry * b * (3 * a + b) + _Seconds.reached_level)
    stored = _BYTES_PER_ENTRY * (a + b) ** 2 + _BYTES_PER_LEVEL * (eliminated + reached)
    stored += 8 * (eliminated * a * (b + 8) + reached * 2 * b)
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
