"""What the departure chain will cost, from the sizes of its loops."""

import math

from ...._models.queue import Queue
from ...method import Cost, Seconds
from ..common.streams import MARGIN, outline
from ..common.uniformization import counting_seconds, most_jumps, poisson_reach


class _Seconds(Seconds):
    series_entry = 3e-10
    product = 5e-7
    product_term = 6e-11
    batch_size = 1e-5
    jump = 2e-6
    jump_phase_cubed = 1e-10
    jump_move = 5e-10
    level = 2e-6
    level_phase_cubed = 3e-10
    reached_level = 1e-8
    reached_entry = 1e-9


_MOST_TERMS = 2.0**20
_TYPICAL_JUMPS = 2000
_SERIES_COUNTING = 0.15
"""The share of the counting time that the series takes: it needs less precision than the levels."""
_PASSAGE_ITERATIONS = 12
_SETTLING_JUMPS = 30
"""The jumps allowed for the phase to settle, per level or per customer of a batch."""
_WORKING_MATRICES, _BYTES_PER_TERM, _BYTES_PER_STATE = 50, 80, 100


def cost(queue: Queue, capacity: int | None) -> Cost:
    """The cost of the levels up to `capacity`; with None, of the passage matrix and the wait."""
    stream, service = outline(queue.arrivals, queue._rate), queue.service
    m, batch, rate = stream.order, stream.largest, MARGIN * stream.rate
    longest = most_jumps(service, rate)
    # The series in one jump's matrix ends with the service's tail, or when the phase has settled.
    terms = min(8 * most_jumps(service, rate, 1e-15), stream.settling, _MOST_TERMS)
    products = 2 * math.sqrt(terms) + batch
    series = _Seconds.series_entry * m**2 * terms
    series += products * (_Seconds.product + _Seconds.product_term * m**3)
    seconds = _SERIES_COUNTING * counting_seconds(service, terms)
    seconds += 2 * counting_seconds(service, _TYPICAL_JUMPS)
    memory = 8 * m**2 * (products + 3 * batch + _WORKING_MATRICES) + _BYTES_PER_TERM * terms
    if capacity is None:
        seconds = 2 * seconds + _PASSAGE_ITERATIONS * series + _Seconds.batch_size * batch
        return Cost(seconds, memory, m)

    levels, per_jump = float(capacity), queue._rate / rate
    settling = min(stream.settling, _SETTLING_JUMPS * levels)
    jumps = min(longest, (2 * levels + _SETTLING_JUMPS * batch) / per_jump + settling)
    reach = min(levels, batch * poisson_reach(longest * stream.peak / rate / batch))
    live = min(reach, 2 * batch + stream.spread(min(levels, jumps * per_jump)))
    seconds += 2 * series + counting_seconds(service, jumps)
    jump = _Seconds.jump * batch + _Seconds.jump_phase_cubed * m**3
    jump += _Seconds.jump_move * live * m * (stream.moves + 4 * m)
    reached = _Seconds.reached_level + _Seconds.reached_entry * m**2 + _Seconds.product_term * m**3
    level = _Seconds.level + _Seconds.level_phase_cubed * m**3 + reach * reached
    seconds += jumps * jump + levels * level
    memory += 8 * m**2 * (2 * levels + 9 * reach) + _BYTES_PER_STATE * m * levels
    return Cost(seconds, memory, m * (levels + 1))
