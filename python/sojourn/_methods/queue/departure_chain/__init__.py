"""MAP/G/1 and MAP/G/1/K: Markovian arrivals, in batches or not, and one server of any law.

The count and the phase at departures are a Markov chain, solved in `departure_chain/mod.rs`.
`finite` turns it into figures. `unlimited` gives the wait with unlimited room, and `counts` the
numbers present. `times` inverts the transforms of both.
"""

import math

from ...._models.queue import Queue
from ...._results.result import Result
from ...method import Method
from ...scope import Scope
from ..common.streams import not_markovian
from ..common.uniformization import is_constant
from . import finite, times, unlimited
from .cost import cost


def run(queue: Queue) -> Result:
    figures, error = (unlimited if queue.capacity is None else finite).figures(queue)
    is_slotted = queue.capacity == 1 or (queue.capacity and is_constant(queue.service))
    inversion, notes = (0.0, []) if is_slotted else times.accuracy(queue.service)
    if figures["wait"].mean() == math.inf:
        notes.append("The service time has an infinite variance, so the mean wait is infinite.")
    return Result(queue, METHOD.name, "exact", figures, error=error + inversion, notes=notes)


METHOD = Method(
    "departure-chain",
    "exact",
    "MAP/G/1 and MAP/G/1/K: Markovian or phase-type arrivals, batches too, and any service",
    Scope(Queue, "capacity", obstacle=not_markovian),
    lambda queue: cost(queue, queue.capacity),
    run,
)
