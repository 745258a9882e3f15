"""The few numbers that a two-moment formula reads of a queue."""

import math
from typing import NamedTuple

from ...._laws.arrivals import renewal_gaps
from ...._laws.moments import Moments
from ...._models.queue import Queue
from ...scope import Scope


class Point(NamedTuple):
    """A queue in the unit of time in which the mean service is 1."""

    servers: int
    load: float
    a: float
    """The scv of the gaps between arrivals."""
    b: float
    """The scv of the service time."""
    retrial_rate: float = math.inf
    """The retrial rate θ. It is infinite in an ordinary queue, where the blocked try again at once.
    """

    @property
    def arrival_rate(self) -> float:
        return self.servers * self.load

    @property
    def has_retrials(self) -> bool:
        return self.retrial_rate < math.inf


def point_of(queue: Queue) -> Point:
    gaps, service = renewal_gaps(queue.arrivals), queue.service
    assert gaps is not None
    rate = math.inf if queue.retrial is None else service._mean / queue.retrial._mean
    return Point(queue.servers, queue._load, gaps.scv, service.scv, rate)


def _obstacle(queue: Queue) -> str | None:
    if (gaps := renewal_gaps(queue.arrivals)) is None:
        return "it needs gaps between arrivals that are independent and all alike"
    if math.inf in (gaps.scv, queue.service.scv):
        return "it needs distributions with a finite variance"
    retrial = queue.retrial
    if (
        retrial is None
        or retrial._order == 1
        or (isinstance(retrial, Moments) and retrial.scv == 1)
    ):
        return None
    return "it needs exponential retrial times"


SCOPE = Scope(Queue, "servers", "retrial", "moments", obstacle=_obstacle)
"""GI/GI/s, with exponential retrials or none."""
