"""The work that an impatient class gets done, ahead of a class whose line never ends.

The lower class keeps up if its work fits into what that leaves of the servers. With exponential
times, a state is the number of the upper class in service and in line. Under preemption the lower
class plays no part; otherwise it takes every server that the upper class does not want at once.
"""

import math

import numpy as np

from ..._laws.arrivals import is_poisson
from ..facility import Facility
from ..system import Stream

_MOST_STATES = 200_000


def work_done_ahead(upper: Stream, lower: Stream, facility: Facility) -> float:
    """The upper class's work in unit time. Where no small chain tells, it is the lower bound 0."""
    laws = (upper.service, upper.patience, lower.service)
    is_markov = is_poisson(upper.arrivals) and all(law and law._order == 1 for law in laws)
    is_plain = facility.roster is None and facility.speed is None and not facility.delays
    if upper.patience is None or not is_markov or not is_plain:
        return 0.0
    servers, giving_up = int(facility.servers), 1 / upper.patience._mean
    longest = int(upper.rate / giving_up + 8 * math.sqrt(upper.rate / giving_up) + 20)
    if facility.discipline == "preemptive":
        if servers + longest > _MOST_STATES:
            return 0.0
        present = np.arange(servers + longest)
        serving = np.minimum(present, servers)
        leaving = serving / upper.service._mean + (present - serving) * giving_up
        logs = np.append(0, np.cumsum(np.log(upper.rate / leaving[1:])))
        return float(np.average(serving, weights=np.exp(logs - logs.max())))
    if (servers + 1) * longest > _MOST_STATES:
        return 0.0
    return _without_preemption(upper, lower, servers, longest, giving_up)


def _without_preemption(
    upper: Stream, lower: Stream, servers: int, longest: int, giving_up: float
) -> float:
    """The mean number of servers that the upper class holds, with a line cut off at `longest`."""
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    states = np.arange(longest * (servers + 1))
    waiting, serving = np.divmod(states, servers + 1)
    own, other = serving / upper.service._mean, (servers - serving) / lower.service._mean
    # Each move is a change of the state's index, with its rate: an upper customer arrives; one
    # leaves the line, by giving up or by replacing another; one replaces a lower customer; or a
    # lower customer replaces an upper one.
    steps = [
        (servers + 1, upper.rate * (waiting < longest - 1)),
        (-servers - 1, waiting * giving_up + own * (waiting > 0)),
        (-servers, other * (waiting > 0)),
        (-1, own * (waiting == 0)),
    ]
    moves = sum(
        sparse.diags_array(rates) @ sparse.eye_array(len(states), k=step) for step, rates in steps
    )
    outflow = np.sum([rates for _, rates in steps], axis=0)
    balance = sparse.csr_array((moves - sparse.diags_array(outflow)).T)
    # The last equation follows from the others, and gives way to the sum of the probabilities.
    total = sparse.csr_array(np.full((1, len(states)), upper.rate))
    chances = spsolve(sparse.vstack([balance[:-1], total]), upper.rate * (states == states[-1]))
    return float(chances @ serving)
