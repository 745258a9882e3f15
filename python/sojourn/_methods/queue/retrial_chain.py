"""MAP/PH/c with exponential retrials, as a chain on the size of the orbit.

A state is the size n of the orbit, the number of servers in each phase of service, and the phase of
the arrivals. Customers in orbit try at the total rate nθ, so the chain differs from level to level;
it is cut where the cut no longer moves the mean. The mean wait comes from Little's law, and a
customer tries 1 + θ E[wait] times on average.

With a phases of arrival, b of service and c servers, the widest block of a level has
m = a C(c + b − 1, c) states. A level costs about c m³ operations and m² numbers.
"""

import math
from functools import cache

from ... import _core
from ..._errors import ModelError
from ..._laws import checks
from ..._laws.arrivals import Batch, gap_cycle, markov_order, markovian
from ..._models.queue import Queue
from ..._results.counts import Tabulated
from ..._results.deferred import DeferredCount
from ..._results.result import Result
from ..method import MAX_BYTES, MAX_SECONDS, Cost, Method, Seconds
from ..scope import Scope
from .common.retrials import not_exponential_retrials, retrial_rate, retrial_result

RTOL = 1e-12
_FEWEST_LEVELS = 8


def _obstacle(queue: Queue) -> str | None:
    if reason := not_exponential_retrials(queue):
        return reason
    if markov_order(queue.arrivals) is None:
        return "it needs phase-type gaps or a MAP"
    in_groups = isinstance(queue.arrivals, Batch) and queue.arrivals.size > 1
    if in_groups or any(law._mean == 0 for law in gap_cycle(queue.arrivals)):
        return "it needs customers who arrive one at a time"
    return None if queue.service._order else "it needs phase-type service"


def _chain(queue: Queue) -> _core.RetrialChain:
    matrices = markovian(queue.arrivals)
    assert matrices is not None
    (d0, (d1,)), service = matrices, queue.service._phases
    return _core.RetrialChain(d0, d1, queue._rate, service, queue.servers, retrial_rate(queue))


class _Seconds(Seconds):
    scalar_level = 1e-7
    scalar_server = 2e-8
    block = 3e-6
    entry = 3e-8
    product_term = 1.5e-10


_BYTES_PER_SCALAR_LEVEL, _BYTES_PER_SCALAR_SERVER = 48, 700.0
_BYTES_PER_LEVEL, _BYTES_PER_BLOCK, _BYTES_PER_ENTRY = 500, 2e3, 40


def _level_cost(queue: Queue) -> tuple[Cost, float]:
    """The cost that one level adds, and the bytes of working memory for a level."""
    a, b, c = markov_order(queue.arrivals) or 1, queue.service._order or 1, queue.servers
    if a == b == 1:
        seconds = _Seconds.scalar_level + _Seconds.scalar_server * c
        return Cost(seconds, _BYTES_PER_SCALAR_LEVEL, c + 1), _BYTES_PER_SCALAR_SERVER * c
    ways = math.exp(min(math.lgamma(c + b) - math.lgamma(c + 1) - math.lgamma(b), 200))
    widest = a * ways
    states = widest * (c + b) / b
    seconds = _Seconds.block * (c + 1)
    seconds += states * (_Seconds.entry * widest + _Seconds.product_term * widest**2)
    held = _BYTES_PER_ENTRY * states * widest + _BYTES_PER_BLOCK * c
    return Cost(seconds, 8 * (widest + 8) ** 2 + _BYTES_PER_LEVEL, states), held


def cost(queue: Queue, rtol: float = RTOL) -> Cost:
    level, held = _level_cost(queue)

    def total(levels: int) -> Cost:
        return Cost(levels * level.seconds, held + levels * level.bytes, levels * level.states)

    least = total(_FEWEST_LEVELS)
    return least if least.excess() else total(_chain(queue).levels(rtol))


def _run(queue: Queue, rtol: float = RTOL) -> Result:
    if not 1e-15 <= (rtol := checks.number("rtol", rtol)) < 1:
        raise ModelError(f"rtol is {rtol:g}; it must be at least 1e-15 and less than 1")
    level, held = _level_cost(queue)
    most = min(MAX_SECONDS / level.seconds, (MAX_BYTES - held) / level.bytes)
    chain = _chain(queue)
    pmf, mean, ratio, blocked, error = chain.orbit(rtol, max(int(most), 0))
    present = cache(lambda: chain.present(len(pmf) - 1))

    def seen() -> Tabulated:
        return Tabulated(present()[1], ratio)

    return retrial_result(
        queue,
        METHOD.name,
        DeferredCount(mean, lambda: Tabulated(pmf, ratio)),
        error=error,
        details={"levels": len(pmf), "states": round(len(pmf) * level.states)},
        in_system=lambda: Tabulated(present()[0], ratio),
        seen_on_arrival=seen,
        prob_wait=blocked,
    )


METHOD = Method(
    name="retrial-chain",
    kind="exact",
    summary="MAP/PH/c with exponential retrials",
    scope=Scope(Queue, "servers", "retrial", obstacle=_obstacle),
    cost=cost,
    run=_run,
)
