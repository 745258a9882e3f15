"""The figures of a queue that follow from the others, whichever method found those."""

from collections.abc import Callable
from functools import partial
from typing import Any

from .._laws.distribution import Count, Time
from .._models.queue import Queue
from .counts import excess
from .deferred import DeferredCount
from .times import Sum


def queue_figures(
    queue: Queue,
    *,
    wait: Time,
    in_system: Count | Callable[[], Count],
    prob_loss: float = 0.0,
    prob_abandon: float = 0.0,
    **known: Any,
) -> dict[str, Any]:
    """All the figures for a `Result`. Those in `known` replace the derived ones.

    An `in_system` that is a function is called when more than its mean is read; the mean is then
    Little's. With patience, `response` and `service_level` do not follow and must be given.
    """
    admitted = queue._rate * (1 - prob_loss)
    throughput = known.get("throughput", admitted - queue._rate * prob_abandon)
    busy = throughput * queue.service._mean
    waiting = admitted * wait.mean()
    present = DeferredCount(waiting + busy, in_system) if callable(in_system) else in_system
    figures = {
        "wait": wait,
        "in_system": present,
        "in_queue": lambda: DeferredCount(waiting, lambda: excess(present, queue.servers)),
        "utilization": busy / queue.servers,
        "throughput": throughput,
        "prob_wait": lambda: wait.sf(0),
        "prob_loss": prob_loss,
        "prob_abandon": prob_abandon,
    }
    if queue.patience is None:
        figures["response"] = lambda: Sum(wait, queue.service)
        figures["service_level"] = partial(_service_level, wait, 1 - prob_loss)
    return figures | known


def _service_level(wait: Time, admitted: float, time: float) -> float:
    return admitted * float(wait.cdf(time))
