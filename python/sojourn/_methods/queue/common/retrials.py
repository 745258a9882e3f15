"""What the exact methods for retrial queues share."""

from typing import Any

from ...._laws.distribution import Count
from ...._models.queue import Queue
from ...._results.deferred import MeanOnly
from ...._results.result import Result
from .figures import queue_figures

_MEAN_ONLY = (
    "with retrials the exact methods give the mean of a time, and no more; "
    'method="simulation" gives its tail, its percentiles and the service level'
)


def not_exponential_retrials(model: Queue) -> str | None:
    if model.retrial is None:
        return "it needs retrials"
    return None if model.retrial._order == 1 else "it needs exponential retrial times"


def retrial_rate(queue: Queue) -> float:
    assert queue.retrial is not None
    return 1 / queue.retrial._mean


def retrial_result(
    queue: Queue, method: str, orbit: Count, *, error: float, details: Any = None, **known: Any
) -> Result:
    """An exact result from the orbit's law. `known` holds `in_system`, `prob_wait` and the like."""
    wait = orbit.mean() / queue._rate
    figures = queue_figures(
        queue,
        wait=MeanOnly(wait, _MEAN_ONLY),
        response=MeanOnly(wait + queue.service._mean, _MEAN_ONLY),
        in_queue=orbit,
        mean_tries=1 + retrial_rate(queue) * wait,
        **known,
    )
    del figures["service_level"]
    missing = {"service_level": _MEAN_ONLY}
    return Result(queue, method, "exact", figures, error=error, details=details, missing=missing)
