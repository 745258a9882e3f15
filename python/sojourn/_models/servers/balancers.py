"""The balancers, and how much of a fleet each can put to use.

A fleet keeps up if every set of its replicas can do the work that it gets even when its lines are
the longest (Foss and Chernova, "On the stability of a partially accessible multi-station queue
with state-dependent routing"). The slowest replicas are the sets to check.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._types import Floats

BLIND = ("round-robin", "random")
"""The balancers that take no notice of how many requests a replica has."""
BALANCERS = (*BLIND, "least-connections", "two-choices", "two-draws")
IN_TURN = ("round-robin", "least-connections")
"""The balancers that remember their last choice, and draw no random numbers."""


def forced_share(balancer: str, some: Any, replicas: Any) -> Floats:
    """The share of all requests that goes to `some` of the replicas, however long their lines."""
    share: Floats = np.asarray(some / replicas, float)
    if balancer == "least-connections":
        return np.floor(share)
    if balancer == "two-draws":
        return share**2
    if balancer == "two-choices":
        return np.where(share == 1, 1.0, share * (some - 1) / np.maximum(replicas - 1, 1))
    return share


def first_to_fill(balancer: str, paces: Sequence[float]) -> tuple[int, float]:
    """How many of the slowest replicas are the first to be overloaded as the traffic grows.

    Also gives the traffic at which they are, where 1 would fill one replica of pace 1.
    """
    counts = np.arange(1, len(paces) + 1)
    with np.errstate(divide="ignore"):
        limits = np.cumsum(sorted(paces)) / forced_share(balancer, counts, len(paces))
    first = int(np.argmin(limits))
    return first + 1, float(limits[first])
