"""The part that each station has in the servers or replicas of a network."""

import math
from typing import NamedTuple

from ..._models.facility import FULL, Facility
from .spans import filled_replicas


class Share(NamedTuple):
    fewest: int
    """The station cannot keep up with fewer."""
    weight: int = 1
    """What each adds to the total. One more server in each of four replicas counts as four."""


def is_shared_out(facility: Facility, quantity: str) -> bool:
    """Whether a station gets a new number of "servers" or "replicas", or stays as it is."""
    is_settled = facility.autoscaler is not None or isinstance(facility.pace, tuple)
    return facility.servers < math.inf and not (quantity == "replicas" and is_settled)


def share_of(facility: Facility, quantity: str, work: float) -> Share:
    """The share of a station that must keep up with so much work in unit time."""
    if quantity == "replicas":
        return Share(math.floor(filled_replicas(facility, work) / FULL) + 1)
    replicas = facility.autoscaler.least if facility.autoscaler else facility.most_replicas
    return Share(facility.servers_for(work), replicas)
