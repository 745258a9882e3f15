"""The figures of a first-come-first-served queue that follow from its wait and its count."""

from collections.abc import Callable
from typing import Any

from ...._laws.distribution import Count, Time
from ...._models.queue import Queue
from ...._results.counts import excess
from ...._results.deferred import DeferredCount
from ...._results.service_level import ServiceLevel
from ...._results.times import Sum
from ...scope import Scope

_FIFO = Scope(Queue, "servers", "capacity", "patience", "retrial")
"""The queues in which service is never interrupted or slowed, and no server idles while any wait.
"""


def queue_figures(
    queue: Queue,
    *,
    wait: Time,
    in_system: Count | Callable[[], Count],
    prob_loss: float = 0.0,
    admitted: float = 1.0,
    prob_abandon: float = 0.0,
    **known: Any,
) -> dict[str, Any]:
    """All the figures for a `Result`. Those in `known` replace the derived ones.

    An `in_system` that is a function is called when more than its mean is read; the mean then comes
    from Little's law. With patience, `throughput`, `response` and `service_level` must be given.
    `admitted` is the share that is not lost. It is given with `prob_loss`, since 1 − `prob_loss`
    has no digits left in a heavy overload.
    """
    _FIFO.require(queue, "queue_figures")
    # Near 1, use 1 − prob_loss: a sum of probabilities can round to just above 1.
    admitted = admitted if prob_loss > 0.5 else 1 - prob_loss
    throughput = known.get("throughput", queue._rate * admitted)
    busy = throughput * queue.service._mean
    waiting = queue._rate * admitted * wait.mean()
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
    if queue.patience is None or queue.capacity == queue.servers:
        figures["response"] = lambda: Sum(wait, queue.service)
        figures["service_level"] = ServiceLevel(wait, admitted)
    return figures | known
