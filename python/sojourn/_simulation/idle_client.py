"""The shortcut for a client that never has to act.

If no request can be lost or give up, a client does nothing until a reply is late. A run without
the client, in which no response reached the timeout, is then also a run with it. Such a run is
faster, and may take a fast path. A run that did reach the timeout is made again with the client,
from the same seed, so it meets much the same long responses.
"""

import math
from collections.abc import Callable
from typing import Any

from .adapter import Adapter
from .observed import ObservedTime
from .plan import Plan, plan_of

Outcome = dict[str, Any]

_TRIAL = 0.02
"""The share of a run that shows first whether the timeout is far off."""
_SHORTEST = 100_000
"""The fewest customers for which a trial is worth its cost."""


def run_without_client(
    adapter: Adapter, customers: int, run: Callable[[Plan, int], Outcome]
) -> tuple[Plan, Outcome] | None:
    """A run without the client in which no response reached the timeout, if one comes about."""
    system, client = adapter.system, adapter.system.client
    if client is None or len(system.clients) > 1 or customers < _SHORTEST:
        return None
    if any(node.facility.speed for node in system.stations):
        return None  # The run may have to be watched for a collapse.
    can_fail = any(map(system.may_fail, range(len(system.stations))))
    if can_fail or max(system.loads) >= 1 or system.has_infinite_mean:
        return None
    plan = plan_of(Adapter(adapter.model._replace(client=None)))
    timeout = client.timeout or math.inf
    if _longest_response(plan, run(plan, round(_TRIAL * customers))) > timeout / 2:
        return None
    outcome = run(plan, customers)
    return (plan, outcome) if _longest_response(plan, outcome) < timeout else None


def _longest_response(plan: Plan, outcome: Outcome) -> float:
    """The upper end of the last bin that holds a response."""
    tallies = [group["response"] for group in outcome["groups"]]
    return ObservedTime(tallies, plan, plan.bits, math.inf)._support()[1]
