"""Obstacles that several methods for one queue share."""

from ...._laws.arrivals import is_poisson, renewal_gaps
from ...._models.queue import Queue


def not_poisson(queue: Queue) -> str | None:
    return None if is_poisson(queue.arrivals) else "it needs Poisson arrivals"


def not_phase_type(queue: Queue) -> str | None:
    gaps = renewal_gaps(queue.arrivals)
    if gaps is None or gaps._order is None or queue.service._order is None:
        return "it needs independent gaps and services of phase type"
    return None
