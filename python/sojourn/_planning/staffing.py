"""Agents for one interval of a forecast, by Erlang C, or by Erlang A if callers hang up.

Each interval is taken to be in its own steady state. With n the fewest agents that meet every
target, a target's fractional need lies between n − 1 and n: a service level is interpolated
linearly, and the other figures through their reciprocals, which is exact for Erlang C's occupancy.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from .._laws.arrivals import Poisson
from .._laws.law import Law
from .._laws.phase_type import Exponential
from .._models.queue import Queue
from .size import size
from .sizing import Sizing
from .targets import Target

WORDS = {
    "service_level": "service level",
    "wait": "mean wait",
    "prob_abandon": "abandonment",
    "utilization": "occupancy",
}


@dataclass(frozen=True)
class Policy:
    """Times are in seconds, and a target of None is not set."""

    within: float
    service_level: float | None = None
    max_mean_wait: float | None = None
    max_abandon: float | None = None
    max_occupancy: float | None = None
    shrinkage: float = 0.0
    patience: Law | None = None


class Staffing(NamedTuple):
    """The figures are those of the whole number of agents."""

    load: float = 0.0
    agents: int = 0
    with_shrinkage: int = 0
    fractional: float = 0.0
    fractional_with_shrinkage: float = 0.0
    service_level: float = 1.0
    mean_wait: float = 0.0
    occupancy: float = 0.0
    abandonment: float = 0.0
    decided_by: tuple[str, ...] = ()
    """The targets that one agent fewer would miss, the most demanding first."""
    kind: str = "exact"


def staff_interval(rate: float, handle_time: float, policy: Policy) -> Staffing:
    if rate == 0:
        return Staffing()
    queue = Queue(Poisson(rate=rate), Exponential(mean=handle_time), patience=policy.patience)
    level = f"service_level({policy.within!r})"
    ceilings = {
        "wait.mean": policy.max_mean_wait,
        "prob_abandon": policy.max_abandon,
        "utilization": policy.max_occupancy,
    }
    sizing = size(
        queue,
        "servers",
        at_most={name: limit for name, limit in ceilings.items() if limit is not None},
        at_least=None if policy.service_level is None else {level: policy.service_level},
    )
    agents, result = int(sizing.value), sizing.result
    needs = {WORDS[t.metric.quantity]: _need(queue, sizing, t) for t in sizing._targets}
    deciding = sorted((name for name in needs if needs[name]), key=lambda name: -needs[name])
    fractional = max(needs.values()) or _fewer(queue, sizing)
    present = 1 - policy.shrinkage
    return Staffing(
        load=queue._load,
        agents=agents,
        # 21 / (1 − 0.3) rounds to just above 30.
        with_shrinkage=math.ceil(agents / present * (1 - 1e-12)),
        fractional=fractional,
        fractional_with_shrinkage=fractional / present,
        service_level=result[level],
        mean_wait=result["wait.mean"],
        occupancy=result.utilization,
        abandonment=result.prob_abandon,
        decided_by=tuple(deciding) or ("stability",),
        kind=result.kind,
    )


def _fewer(queue: Queue, sizing: Sizing) -> float:
    """One agent fewer than the answer; or, if that is too few to keep up, the load."""
    return sizing.value - 1 if queue.patience else max(sizing.value - 1, queue._load)


def _need(queue: Queue, sizing: Sizing, target: Target) -> float:
    """The fractional number of agents at which a target is just met; 0 if one fewer meets it."""
    name = target.metric.name
    if sizing.failing_result is not None:
        if name not in sizing.decided_by:
            return 0.0
        short = sizing.failing_result[name]
    else:
        # The figures at saturation, or with nobody to answer.
        endless = queue.patience._mean if queue.patience else math.inf
        short = {"service_level": 0.0, "wait": endless}.get(target.metric.quantity, 1.0)
        if target.met_by(short):
            return 0.0
    limit, enough = target.limit, sizing.result[name]
    if target.at_most and enough > 0:
        short, limit, enough = 1 / short, 1 / limit, 1 / enough
    share = (limit - short) / (enough - short) if enough != short else 1.0
    fewer = _fewer(queue, sizing)
    return fewer + (sizing.value - fewer) * min(max(share, 1e-9), 1.0)
