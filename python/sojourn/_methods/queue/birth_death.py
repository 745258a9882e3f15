"""M/M/c and M/M/c/K, with or without exponential patience; and M/G/c/c.

With arrival rate λ, service rate μ and rate of giving up θ, the number present is a birth-death
chain:

    p(n) / p(n − 1) = λ / (min(n, c) μ + (n − c)⁺ θ).

Arrivals see p. With unlimited room its sums are the Erlang formulas, so the means take a constant
time. Without patience, an arrival that finds n waits for (n − c + 1)⁺ stages of rate cμ; with it,
the law of the wait is that of `general_patience`. With no waiting room, p depends on the service
time through its mean alone (Sevastyanov).
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ... import _core
from ..._laws.arrivals import is_poisson
from ..._laws.distribution import Time
from ..._models.queue import Queue
from ..._results.counts import Tabulated
from ..._results.deferred import DeferredTime
from ..._results.result import Result
from ..._results.times import PhaseTime, Stages
from ..._types import Floats
from ..method import Cost, Method, Seconds
from ..scope import Scope
from .common.figures import queue_figures
from .general_patience.offered import OfferedWait
from .general_patience.times import Response, Wait

_EPSILON = 2.0**-52


def _obstacle(queue: Queue) -> str | None:
    if not is_poisson(queue.arrivals):
        return "it needs Poisson arrivals"
    if queue.capacity == queue.servers:
        return None
    if queue.service._order != 1:
        return "it needs exponential service, or no waiting room"
    if queue.patience is not None and queue.patience._order != 1:
        return "it needs patience that is exponential"
    return None


class _Seconds(Seconds):
    state = 3e-8


_UNDERFLOW = 710
"""−ln of the least float."""
_BYTES_PER_STATE = 64


def _poisson_width(mean: float) -> float:
    """The number of Poisson counts whose probability does not underflow: 40 deviations each way."""
    return 80 * math.sqrt(mean) + 200


def cost(queue: Queue) -> Cost:
    if queue.capacity is None:
        return Cost()
    # Only the counts whose probabilities do not underflow are kept.
    offered = queue._load * queue.servers
    waiting = float(queue.capacity - queue.servers)
    if queue._load != 1:
        geometric = _UNDERFLOW / abs(math.log(queue._load))
        waiting = min(waiting, geometric) if queue.patience is None or queue._load < 1 else waiting
    if queue.patience is not None:
        waiting = min(waiting, _poisson_width(queue._rate * queue.patience._mean))
    states = min(queue.servers, _poisson_width(offered)) + waiting
    return Cost(_Seconds.state * states, _BYTES_PER_STATE * states, states)


def run(queue: Queue) -> Result:
    if queue.capacity is not None:
        figures, error = _finite(queue, queue.capacity)
    elif queue.patience is not None:
        figures, error = _erlang_a(queue, queue.patience._mean)
    else:
        figures, error = _erlang_c(queue)
    figures["seen_on_arrival"] = figures["in_system"]
    return Result(queue, METHOD.name, "exact", figures, error=error)


def exponential_wait(waits: float, rate: float) -> Time:
    """A wait that is exponential with probability `waits`, and otherwise 0."""
    rates = np.array([rate])
    return DeferredTime(waits / rate, lambda: PhaseTime(np.array([waits]), -rates[None], rates))


def staged_wait(queue: Queue, first: int, admitted: Floats) -> Time:
    """The wait at exponential servers, from the weights of the counts found, from `first` on."""
    stages = Tabulated(admitted / admitted.sum(), first=first)._excess(queue.servers - 1)
    return Stages(stages, queue.servers / queue.service._mean)


def _sensitivity(queue: Queue) -> float:
    """A bound on how much the probability of a count below c magnifies an error in the load."""
    return 1000 + 100 * math.sqrt(queue.servers)


def _counts(queue: Queue, last: int) -> tuple[int, Floats]:
    impatience = 0.0
    if queue.patience is not None and last > queue.servers:
        impatience = queue.service._mean / queue.patience._mean
    offered = queue._rate * queue.service._mean
    return _core.birth_death_counts(queue.servers, offered, impatience, last)


def _erlang_c(queue: Queue) -> tuple[dict[str, Any], float]:
    c, offered = queue.servers, queue._rate * queue.service._mean
    waits, drift = _core.erlang_c(c, offered), (c - offered) / queue.service._mean

    def present() -> Tabulated:
        first, pmf = _counts(queue, c)
        if first + len(pmf) <= c:
            return Tabulated(pmf, first=first)
        return Tabulated(pmf / (1 + pmf[-1] * offered / (c - offered)), offered / c, first=first)

    figures = queue_figures(
        queue,
        wait=exponential_wait(waits, drift),
        in_system=present,
        prob_wait=waits,
        service_level=partial(_erlang_c_level, waits, drift),
    )
    return figures, _EPSILON * (_sensitivity(queue) + 100 * c / (c - offered))


def _erlang_c_level(waits: float, drift: float, time: float) -> float:
    return 1 - waits - waits * math.expm1(-drift * time)


def _erlang_a(queue: Queue, patience: float) -> tuple[dict[str, Any], float]:
    offered = queue._rate * queue.service._mean
    waits, abandons, served = _core.erlang_a(queue.servers, offered, patience / queue.service._mean)

    def present() -> Tabulated:
        first, pmf = _counts(queue, 2**62)
        return Tabulated(pmf, first=first)

    figures = queue_figures(
        queue,
        in_system=present,
        prob_wait=waits,
        prob_abandon=abandons,
        throughput=queue._rate * served,
        **_impatient_times(queue, abandons * patience),
    )
    figures["service_level"] = partial(_erlang_a_level, queue, patience, figures["service_level"])
    return figures, _EPSILON * _sensitivity(queue) + _impatient_error(queue, patience)


def _erlang_a_level(
    queue: Queue, patience: float, integral: Callable[[float], float], time: float
) -> float:
    """The Erlang A service level.

    The closed form is a difference that cancels, so a small level is left to the much slower
    integral.
    """
    mean = queue.service._mean
    level = _core.erlang_a_level(queue.servers, queue._rate * mean, patience / mean, time / mean)
    return level if level > 0.05 else integral(time)


def _finite(queue: Queue, capacity: int) -> tuple[dict[str, Any], float]:
    c, (first, pmf) = queue.servers, _counts(queue, capacity)
    admitted, counts = pmf[: capacity - first], first + np.arange(len(pmf), dtype=np.float64)
    share = float(admitted.sum())
    error = _EPSILON * (1000 + 2 * len(pmf))
    present = Tabulated(pmf, first=first)
    known: dict[str, Any] = {}
    if queue.patience is None or capacity == c:
        known["wait"] = staged_wait(queue, first, admitted)
    else:
        waiting = float(pmf @ np.maximum(counts - c, 0))
        known = _impatient_times(queue, waiting / (queue._rate * share))
        known["prob_abandon"] = waiting / (queue._rate * queue.patience._mean)
        error += _impatient_error(queue, queue.patience._mean)
    figures = queue_figures(
        queue,
        in_system=present,
        in_queue=lambda: present._excess(c),
        prob_loss=float(pmf[capacity - first :].sum()),
        admitted=share,
        prob_wait=float(admitted[max(c - first, 0) :].sum()) / share,
        throughput=float(pmf @ np.minimum(counts, c)) / queue.service._mean,
        **known,
    )
    return figures, error


def _impatient_times(queue: Queue, mean_wait: float) -> dict[str, Any]:
    offered = OfferedWait(queue)
    return {
        "wait": DeferredTime(mean_wait, lambda: Wait(offered)),
        "response": lambda: Response(offered),
        "service_level": offered.service_level,
    }


def _impatient_error(queue: Queue, patience: float) -> float:
    """The relative error of `OfferedWait`. It grows with the services that end in a long wait."""
    services = patience * queue.servers / queue.service._mean
    reach = services * max(math.log(queue._load), 0) + 10 * math.sqrt(services) + 50
    if queue._load < 1:
        reach = min(reach, 50 / (1 - queue._load))
    if queue.capacity is not None:
        reach = min(reach, 2 * (queue.capacity - queue.servers) + 100)
    return 1e-12 + 16 * _EPSILON * reach


METHOD = Method(
    "birth-death",
    "exact",
    "M/M/c and M/M/c/K, with or without exponential patience (Erlang C and A); M/G/c/c (Erlang B)",
    Scope(Queue, "servers", "capacity", "patience", obstacle=_obstacle),
    cost,
    run,
)
