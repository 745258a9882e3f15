"""MAP/G/1 and MAP/G/1/K: Markovian arrivals, in batches or not, and one server of any law.

The count and the phase at departures are a Markov chain, solved in `rust/core/src/embedded`.
`finite` turns it into figures. `unlimited` gives the wait with unlimited room, and `counts` the
numbers present.
"""

import math

from ..._models.queue import Queue
from ..._results.result import Result
from ..method import Cost, Method, beyond_plain_queue
from ..streams import not_markovian, outline
from ..ticks import counting_seconds, most_ticks, poisson_reach
from . import finite, unlimited
from .unlimited import MARGIN


def obstacle(queue: Queue) -> str | None:
    return beyond_plain_queue(queue, "capacity") or not_markovian(queue)


def cost(queue: Queue) -> Cost:
    m, moves, rate, batch, peak = outline(queue.arrivals, queue._rate)
    rate *= MARGIN
    longest = most_ticks(queue.service, rate)
    settling = min(longest, 64 + 16 * m**2, 2.0**20)
    series = m**2 * (1e-9 * settling + (2e-7 / m**2 + 1e-10 * m) * (2 * math.sqrt(settling) + batch))
    seconds, memory = counting_seconds(queue.service, settling), 8 * m**2 * (settling**0.5 + 3 * batch)
    if queue.capacity is None:
        return Cost(seconds + 30 * series + 2e-5 * batch, memory + 400 * m**2, m)

    levels = float(queue.capacity)
    ticks = min(longest, 3 * poisson_reach(levels / batch) * rate * batch / queue._rate / 2)
    reach = min(levels, poisson_reach(longest * peak / rate / batch) * batch)
    live = min(reach, batch * (76 * math.sqrt(ticks) if peak > queue._rate else 2 + 30 * ticks**0.5 / m))
    seconds += counting_seconds(queue.service, ticks) + 2 * series
    seconds += ticks * (2e-6 * batch + 3e-10 * m**3 + 1e-9 * live * m * (moves + 4 * m))
    seconds += levels * (2e-6 + m**2 * (reach * (1e-10 * m + 2e-9) + 1e-9 * m) + 1e-8 * reach)
    return Cost(seconds, memory + 8 * m**2 * (2 * levels + 9 * reach) + 100 * m * levels, m * (levels + 1))


def run(queue: Queue) -> Result:
    figures, error = (unlimited if queue.capacity is None else finite).figures(queue)
    return Result(queue, METHOD.name, "exact", figures, error=error)


METHOD = Method(
    "departure-chain",
    "exact",
    "MAP/G/1 and MAP/G/1/K: Markovian or phase-type arrivals, batches too, and any service law",
    obstacle,
    cost,
    run,
)
