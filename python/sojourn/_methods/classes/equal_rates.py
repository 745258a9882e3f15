"""M/M/c with priorities that never interrupt, and one service rate μ for all classes.

The number present is that of M/M/c, so an arrival waits with Erlang's probability C. While all
servers are busy they act as one of rate cμ. A customer who waits finds k customers of its own
priority or higher in the line with probability (1 − σ)σᵏ, for their load σ. That number then falls
at rate cμ, and rises with each arrival of higher priority.

Source: Davis, "Waiting-time distribution of a multi-server, priority queuing system".
"""

from functools import cache, partial

import numpy as np

from ..._laws.distribution import Count, Time
from ..._laws.phase_type import Exponential
from ..._models.queue import Queue
from ..._models.system import Stream
from ..._results.blend import PoissonArrivals
from ..._results.deferred import DeferredTime
from ..._results.result import Result
from ..chains.states import ERROR, States, cost_of, limit_for, spreads
from ..method import Cost, Method
from ..queue import birth_death
from .figures import OneStation, Part, assemble, saturating, scope, served_streams


def _obstacle(model: OneStation) -> str | None:
    laws = [stream.service for stream in (*served_streams(model), *saturating(model))]
    if any(law._order != 1 or abs(law._mean / laws[0]._mean - 1) > 1e-14 for law in laws):
        return "it needs exponential service of one rate"
    return None


def _load(model: OneStation, level: int) -> float:
    """The load per server of the priority levels above `level`."""
    return sum(each.work for each in served_streams(model) if each.level < level) / model.servers


def _cost(model: OneStation) -> Cost:
    return cost_of(0, limit_for(_load(model, len(model._streams))))


def _times(model: OneStation, level: int, prob_wait: float) -> tuple[Time, Time]:
    """The wait and the response. State 0 is service, and state k + 1 has k ahead in the line."""
    above, load = _load(model, level), _load(model, level + 1)
    rate = 1 / model._streams[0].service._mean
    states = States(spreads(["place"], limit_for(load) + 1))
    place = states["place"]
    states.move((place > 0) * model.servers * rate, {"place": place - 1})
    states.move((place > 0) * above * model.servers * rate, {"place": place + 1})
    states.exits[0] = rate
    start = np.append(1 - prob_wait, prob_wait * (1 - load) * load ** place[:-1])
    return states.time_in(start, place > 0), states.time_in(start)


def _run(model: OneStation) -> Result:
    streams = served_streams(model)
    mean = streams[0].service._mean
    gaps = Exponential(rate=sum(stream.rate for stream in streams))
    plain = birth_death.METHOD.run(Queue(gaps, Exponential(mean=mean), servers=model.servers))
    prob_wait = 1.0 if model._overloaded else plain.prob_wait
    times = cache(partial(_times, model, prob_wait=prob_wait))

    def part(stream: Stream) -> Part:
        level = stream.level
        spare = (1 - _load(model, level)) * (1 - _load(model, level + 1))
        mean_wait = prob_wait * mean / model.servers / spare
        wait = DeferredTime(mean_wait, lambda: times(level)[0])
        response = DeferredTime(mean_wait + mean, lambda: times(level)[1])

        def in_queue() -> Count:
            return PoissonArrivals(wait, stream.rate)

        return Part(stream, wait, response, prob_wait, in_queue=in_queue)

    counts = {"in_system": lambda: plain.in_system, "in_queue": lambda: plain.in_queue}
    return assemble(model, METHOD.name, list(map(part, streams)), ERROR, **counts)


METHOD = Method(
    "equal-rates",
    "exact",
    "M/M/c with any number of priority classes of one service rate, without preemption",
    scope("servers", "discipline=fifo", obstacle=_obstacle),
    _cost,
    _run,
)
