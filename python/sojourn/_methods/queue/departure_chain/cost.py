"""What the departure chain will cost, from the sizes of its loops."""

import math

from ...._models.queue import Queue
from ...method import Cost
from ..common.streams import MARGIN, outline
from ..common.uniformization import counting_seconds, most_jumps, poisson_reach


def cost(queue: Queue, capacity: int | None) -> Cost:
    """For the levels up to `capacity`, or with none for the passage matrix and the wait."""
    stream, service = outline(queue.arrivals, queue._rate), queue.service
    m, batch, rate = stream.order, stream.largest, MARGIN * stream.rate
    longest = most_jumps(service, rate)
    # The series in one jump's matrix ends with the service's tail, or when the phase has settled.
    terms = min(8 * most_jumps(service, rate, 1e-15), stream.settling, 2.0**20)
    products = 2 * math.sqrt(terms) + batch
    series = 3e-10 * m**2 * terms + products * (5e-7 + 6e-11 * m**3)
    seconds = 0.15 * counting_seconds(service, terms) + 2 * counting_seconds(service, 2000)
    memory = 8 * m**2 * (products + 3 * batch + 50) + 80 * terms
    if capacity is None:
        return Cost(2 * seconds + 12 * series + 1e-5 * batch, memory, m)

    levels, per_jump = float(capacity), queue._rate / rate
    jumps = min(longest, (2 * levels + 30 * batch) / per_jump + min(stream.settling, 30 * levels))
    reach = min(levels, batch * poisson_reach(longest * stream.peak / rate / batch))
    live = min(reach, 2 * batch + stream.spread(min(levels, jumps * per_jump)))
    seconds += 2 * series + counting_seconds(service, jumps)
    seconds += jumps * (2e-6 * batch + 1e-10 * m**3 + 5e-10 * live * m * (stream.moves + 4 * m))
    seconds += levels * (2e-6 + m**2 * (reach * (6e-11 * m + 1e-9) + 3e-10 * m) + 1e-8 * reach)
    memory += 8 * m**2 * (2 * levels + 9 * reach) + 100 * m * levels
    return Cost(seconds, memory, m * (levels + 1))
