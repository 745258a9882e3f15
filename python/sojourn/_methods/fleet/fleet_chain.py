"""Poisson arrivals into a few exponential replicas, behind one balancer that compares their counts.

The counts form a Markov chain, which `rust/queue/src/fleet_chain` grows until it holds every state
that matters. It gives the chance that an arrival is sent to a replica with n present. Nobody
changes lines, so with c servers of rate μ that arrival waits for (n − c + 1)⁺ stages of rate cμ.
The counts are the same under any order of service that ignores sizes, and Little's law then gives
the mean times.

Sources: Winston, "Optimality of the shortest line discipline"; Mitzenmacher, "The power of two
choices in randomized load balancing".
"""

from functools import lru_cache
from typing import Any

import numpy as np

from ... import _core
from ..._laws.arrivals import is_poisson
from ..._laws.atoms import Deterministic
from ..._laws.distribution import Time
from ..._models.facility import SHARING
from ..._models.queue import Queue
from ..._models.servers.balancers import BALANCERS, BLIND
from ..._results.blend import blend
from ..._results.counts import Tabulated
from ..._results.deferred import MeanOnly
from ..._results.result import Result
from ..._results.service_level import ServiceLevel
from ..._results.times import Stages, Sum
from ..._types import Floats
from ..classes.figures import SIMULATE
from ..method import MAX_BYTES, Cost, Method, Seconds
from ..scope import Scope

_MOST_REPLICAS = 32
_MOST_SERVERS = 10_000
_TRIAL_STATES = 6000
_BYTES_PER_STATE = 1000
_AUTO_SECONDS = 1.0
"""A simulation takes about as long as this, so "auto" prefers it to a larger chain."""
_RAREST = 1e-9
"""The core follows the chances of a wait and of a loss down to this."""
_LEAST_ERROR = 1e-8
_ERROR_PER_NEGLECTED = 20
"""Against brute force, the worst figure was off by 13 times the share that the chain neglects."""


class _Seconds(Seconds):
    state = 3e-6
    """For each state and each replica, in a chain that settles quickly."""
    sweep = 1e-7
    """What each sweep adds to that."""


def _obstacle(queue: Queue) -> str | None:
    facility = queue._facility
    if not facility.is_fleet or facility.balancer in BLIND:
        return "it needs replicas, and a balancer that compares them"
    if not is_poisson(queue.arrivals):
        return "it needs Poisson arrivals"
    if queue.service._order != 1:
        return "it needs exponential service"
    if queue.patience is not None and queue.patience._order != 1:
        return "it needs patience that is exponential"
    if facility.most_replicas > _MOST_REPLICAS or facility.servers > _MOST_SERVERS:
        return f"it takes up to {_MOST_REPLICAS} replicas of {_MOST_SERVERS:,} servers"
    return None


def _chain(queue: Queue) -> _core.FleetChain:
    facility, servers = queue._facility, queue.servers
    completions = facility.work_rate(np.arange(servers + 1)) / (queue._rate * queue.service._mean)
    impatience = 0.0 if queue.patience is None else 1 / (queue._rate * queue.patience._mean)
    replica = (servers, queue.capacity, completions.tolist(), impatience)
    return _core.FleetChain(replica, facility.paces, facility.balancer)


@lru_cache(maxsize=16)
def _expected_size(queue: Queue) -> tuple[float, float]:
    return _chain(queue).expected_size(_TRIAL_STATES)


def _cost(queue: Queue) -> Cost:
    states, sweeps = _expected_size(queue)
    seconds = (_Seconds.state + _Seconds.sweep * sweeps) * states * queue._facility.most_replicas
    return Cost(seconds, _BYTES_PER_STATE * states, states)


def _run(queue: Queue) -> Result:
    facility = queue._facility
    most_states = int(MAX_BYTES / _BYTES_PER_STATE)
    states, in_system, in_queue, busy, found, neglected = _chain(queue).solve(most_states)
    # For each pace, the chance that an arrival joins a replica of that pace with n present.
    joining = {pace: chances[: queue.capacity] for pace, chances in found}
    admitted = float(sum(chances.sum() for chances in joining.values()))
    lost = sum(chances[len(joining[pace]) :].sum() for pace, chances in found)
    delayed = sum(chances[queue.servers :].sum() for chances in joining.values())

    present = Tabulated(in_system)
    waiting = Tabulated([1.0] if facility.takes_all else in_queue)
    giving_up = 0.0 if queue.patience is None else waiting.mean() / queue.patience._mean
    wait, response = _times(queue, joining, present, waiting, queue._rate * admitted)
    figures: dict[str, Any] = {
        "wait": wait,
        "response": response,
        "in_system": present,
        "in_queue": waiting,
        "seen_on_arrival": present,
        "utilization": busy / (queue.servers * facility.most_replicas),
        "throughput": queue._rate * admitted - giving_up,
        "prob_wait": 0.0 if facility.takes_all else float(delayed) / admitted,
        "prob_loss": float(lost),
        "prob_abandon": giving_up / queue._rate,
    }
    if queue.patience is None:
        figures["service_level"] = ServiceLevel(wait, admitted)
    return Result(
        queue,
        METHOD.name,
        "exact",
        figures,
        error=_LEAST_ERROR + _ERROR_PER_NEGLECTED * abs(neglected),
        notes=_notes(queue, figures),
        details={"states": states},
    )


def _times(
    queue: Queue, joining: dict[float, Floats], present: Tabulated, waiting: Tabulated, rate: float
) -> tuple[Time, Time]:
    """The wait and the response of those who are admitted, at this `rate`."""
    mean_wait = MeanOnly(waiting.mean() / rate, SIMULATE)
    mean_response = MeanOnly(present.mean() / rate, SIMULATE)
    has_line = queue.capacity != queue.servers
    if queue.discipline == SHARING and has_line:
        return Deterministic(value=0), mean_response
    if has_line and (queue.discipline != "fifo" or queue.patience is not None):
        return mean_wait, mean_response
    shares, waits, responses = [], [], []
    for pace, chances in joining.items():
        if share := float(chances.sum()):
            stages = Tabulated(chances / share)._excess(queue.servers - 1)
            wait_at_pace = Stages(stages, pace * queue._facility.replica_rate / queue.service._mean)
            shares.append(share)
            waits.append(wait_at_pace)
            responses.append(Sum(wait_at_pace, queue.service._scaled(1 / pace)))
    if queue.speed is not None:
        # The length of a service then depends on those who come later too.
        return blend(shares, waits), mean_response
    return blend(shares, waits), blend(shares, responses)


def _notes(queue: Queue, figures: dict[str, Any]) -> list[str]:
    can_happen = {
        "prob_wait": not queue._facility.takes_all and queue.capacity != queue.servers,
        "prob_loss": queue.capacity is not None,
    }
    return [
        f"{name} is below {_RAREST:g}. The chain leaves out states that are so rare, so the "
        "figures that rest on them are known only to be about that small."
        for name, is_possible in can_happen.items()
        if is_possible and figures[name] < _RAREST
    ]


METHOD = Method(
    "fleet-chain",
    "exact",
    "a few M/M/c or M/M/c/K replicas under least connections, two choices or two draws",
    Scope(
        Queue,
        *("replicas", "pace", *(f"balancer={name}" for name in BALANCERS)),
        *("servers", "capacity", "patience", "speed"),
        *(f"discipline={name}" for name in ("lifo", "random", SHARING)),
        obstacle=_obstacle,
    ),
    _cost,
    _run,
    _AUTO_SECONDS,
)
