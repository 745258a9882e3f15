"""The paper's own quantities for two exponential branches, as `result.details` gives them.

A departure leaves the branches in one of four states: both empty (00), only the first busy (I0),
only the second (0J), or both (IJ). Until the next departure only an arrival can change that state,
so each gap is phase-type on those four. "Even" and "odd" are the paper's p and i: the parity of
the number that a departure leaves upstream, and the name of the gap that follows it.
"""

from typing import Any

import numpy as np

from .... import _core
from ...._results.times import PhaseTime
from ...queue.common.stage_queue import StageQueue, Table

_STATES = ("00", "I0", "0J", "IJ")
_PARITIES = {"even": 0, "odd": 1, "all": None}


def details(
    solved: _core.AlternatingPair, rate: float, mu1: float, mu2: float, nu: float
) -> dict[str, Any]:
    even, odd = map(np.array, solved.at_departures())
    left = {"even": even, "odd": odd, "all": even + odd}

    exits = np.array([0, mu1, mu2, mu1 + mu2])
    arrivals = np.array([rate, rate, rate, 0])
    t = np.diag(-exits - arrivals)
    t[:, 3] += arrivals
    gaps = {name: PhaseTime(p / p.sum(), t, exits, 0.0) for name, p in left.items()}

    queues = {name: StageQueue(solved.backlog(r), nu, 2 * rate) for name, r in _PARITIES.items()}
    during = {"even": solved.during(0), "odd": solved.during(1)}
    in_system = {name: Table.of(backlog).law() for name, backlog in during.items()}
    beta = solved.beta()
    return {
        "stationary": dict(zip(_STATES, solved.stationary(), strict=True)),
        "at_departures": {
            name: dict(zip(_STATES, p.tolist(), strict=True)) for name, p in left.items()
        },
        "gaps": gaps,
        "gap_mean": gaps["all"].mean(),
        "gap_variance": gaps["all"].var(),
        "gap_covariance": -((gaps["even"].mean() - gaps["odd"].mean()) ** 2) / 4,
        "roots": np.array(solved.sigma()),
        "beta": {"even": beta[0], "odd": beta[1], "all": sum(beta) / 2},
        "seen_on_arrival": {name: queue.seen_on_arrival() for name, queue in queues.items()},
        "response": {name: queue.response() for name, queue in queues.items()},
        "in_system": in_system | {"all": queues["all"].in_system()},
    }
