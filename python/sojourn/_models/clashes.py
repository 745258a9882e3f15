"""The arguments of one station that do not go together.

`workable.py` checks a station against the rest of its system.
"""

import math
from collections.abc import Mapping
from typing import Any

from .._errors import ModelError
from .._laws.schedule import Schedule
from .facility import SHARING, Facility

_MOST_COUNTS = 10**7
"""The most balancers times replicas. Each balancer counts its requests at each replica."""

_NO_LINE = "with retrials there is no waiting room, and every customer tries until served"
_NO_WAIT = "under processor sharing nobody waits"
_CLASHES = {
    **{("retrial", other): _NO_LINE for other in ("capacity", "patience", "discipline")},
    ("retrial", "client"): "each says when a customer tries again",
    ("retrial", "setup"): "with retrials no line forms, for which a server could start up",
    ("retrial", "unlimited servers"): "a server is always free",
    ("setup", "vacation"): "each says what an idle server does",
    ("vacation", "unlimited servers"): "some server would always be coming back",
    **{(SHARING, other): _NO_WAIT for other in ("patience", "setup", "vacation")},
    ("pools", "servers"): "the pools say how many servers there are",
    (SHARING, "pools"): "under processor sharing no customer has a server of its own",
    (SHARING, "batching"): "under processor sharing every customer starts at once",
    ("retrial", "batching"): "with retrials no line forms, from which a batch could be taken",
    **{
        (order, "batching"): "one customer cannot take the server of a whole batch"
        for order in ("preemptive", "srpt")
    },
}
"""The pairs that have no meaning together."""


def require_compatible(given: Mapping[str, Any]) -> None:
    """Raises if two of these arguments have no meaning together."""
    used = {*given, given.get("discipline")}
    if given.get("servers") == "inf":
        used.add("unlimited servers")
    for (first, second), reason in _CLASHES.items():
        if first in used and second in used:
            raise ModelError(
                f"{first} cannot be combined with {second}: {reason}. Leave out one of the two"
            )


def require_enough_room(facility: Facility) -> None:
    """Raises unless there is a place for each server, and enough for a batch to start."""
    capacity, count = facility.capacity, facility.servers
    if capacity is not None and capacity < count:
        advice = f"use capacity={count}" if count < math.inf else "give as many servers"
        raise ModelError(
            f"capacity is {capacity}, below the {count} servers; it counts all places, "
            f"those in service too. For no waiting room, {advice}"
        )
    if facility.batching is not None and facility.room < facility.batching._sure_start:
        raise ModelError(
            f"a batch needs {facility.batching.least:,} customers, and the station admits only "
            f"{facility.room:,}; lower least, give a delay, or make more room"
        )


def require_workable_fleet(facility: Facility) -> None:
    """Raises if the replicas, the balancers or the autoscaler do not fit the other arguments."""
    autoscaler = facility.autoscaler
    if facility.is_fleet and facility.when_full == "block":
        raise ModelError(
            'when_full="block" cannot be combined with replicas: a request that is sent to a full '
            "replica is lost. Leave out one of the two"
        )
    if autoscaler and isinstance(facility.replicas, Schedule):
        raise ModelError(
            "replicas is a schedule, and there is an autoscaler; each says how many replicas there "
            "are. With an autoscaler, replicas is the number at the start"
        )
    if autoscaler and autoscaler.metric == "utilization" and facility.servers == math.inf:
        raise ModelError(
            "the autoscaler looks at the utilization, and unlimited servers have none; give a "
            'number of servers, or metric="concurrency"'
        )
    if facility.balancer_count * facility.most_replicas > _MOST_COUNTS:
        raise ModelError(
            f"there are {facility.balancer_count:,} balancers and {facility.most_replicas:,} "
            f"replicas; their product may be at most {_MOST_COUNTS:,}"
        )
