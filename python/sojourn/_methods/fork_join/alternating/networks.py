"""Section 5 of the paper: any number of branches, each of which may be a network.

A queue, a `Series` and a `Jackson` network of exponential queues all flatten into one Jackson
network that is entered at its first station. The core solves the joint chain of these.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .... import _core
from ...._laws.law import Law
from ...._laws.moments import Moments
from ...._models.fork_join import Branch, ForkJoin, Jackson, Series, stations
from ...._results.result import Result
from ...._types import Floats
from ...method import MAX_SECONDS, Cost, Seconds
from ..figures import mean_only, station_alone

_WORTH_A_NOTE = 1e-9


def _routing(branch: Branch) -> tuple[Floats, Floats]:
    """The chances of going from station to station, and of leaving from each."""
    if isinstance(branch, Jackson):
        return branch.routing, branch._exits
    if not isinstance(branch, Series):
        return np.zeros((1, 1)), np.ones(1)
    routing, exits = _routing(branch.parts[0])
    for part in branch.parts[1:]:
        (inner, leaving), n = _routing(part), len(exits)
        routing = np.pad(routing, (0, len(leaving)))
        routing[:n, n], routing[n:, n:] = exits, inner
        exits = np.append(np.zeros(n), leaving)
    return routing, exits


def _chain(fork: ForkJoin) -> _core.AlternatingChain:
    def flat(branch: Branch) -> tuple[list[float], list[list[float]], list[float]]:
        work = [(fork._rate * s.service._mean, s.visits) for s in stations(branch)]
        rates, loads = [1 / time for time, _ in work], [time * visits for time, visits in work]
        return rates, _routing(branch)[0].tolist(), loads

    return _core.AlternatingChain([flat(branch) for branch in fork.branches])


class _Seconds(Seconds):
    build_move = 1e-6
    sweep_move = 2.5e-7


_LEAST_SLACK = 0.025
"""The floor on 1 − load in the cost.

At heavier loads the chain is truncated, and takes no more sweeps.
"""
_BYTES_PER_MOVE = 100


def cost(fork: ForkJoin) -> Cost:
    states, work, _, fits = _chain(fork).size()
    load = fork._rate * max(s.demand for b in fork.branches for s in stations(b))
    # Longer queues take more sweeps to settle.
    seconds = work * (_Seconds.build_move + _Seconds.sweep_move / max(1 - load, _LEAST_SLACK))
    return Cost(seconds if fits else max(seconds, 2 * MAX_SECONDS), _BYTES_PER_MOVE * work, states)


def solve(
    fork: ForkJoin, nu: float
) -> tuple[_core.Backlog, Callable[[], Mapping[str, Any]], list[str]]:
    """The backlog that an arrival finds at the shared queue, the details, and truncation notes."""
    chain, rate = _chain(fork), fork._rate
    states, _, tail, _ = chain.size()
    (backlog, found, _, roots), moments = chain.solve(nu / rate)

    def details() -> dict[str, Any]:
        return {
            "gaps": [Moments(mean=mean / rate, scv=var / mean**2) for mean, var in moments],
            "roots": roots,
            "mean_waits": found / nu,
            "states": int(states),
            "truncation": tail,
        }

    note = (
        f"The chain of the branches was cut to {states:,.0f} states, at queue lengths that each "
        f"branch reaches with probability {tail:.0e} or less."
    )
    return backlog, details, [note] if tail > _WORTH_A_NOTE else []


def branch_results(fork: ForkJoin) -> list[Result]:
    """The exact result of each branch alone, which the shared queue does not affect."""

    def alone(branch: Branch) -> Result:
        if isinstance(branch, Law):
            return station_alone(fork, branch)
        loads = [fork._rate * s.demand for s in stations(branch)]
        present = sum(load / (1 - load) for load in loads)
        figures = {
            "response": mean_only(present / fork._rate, "a network's response time", "alternating"),
            "in_system": mean_only(present, "the number in a network", "alternating"),
            "throughput": fork._rate,
        }
        return Result(None, "alternating", "exact", figures, error=1e-15 / (1 - max(loads)))

    return [alone(branch) for branch in fork.branches]
