"""The k-th of n replies from exponential branches, by a chain and a tagged job.

With cancellation and equal branches, a server works on the oldest job that it has not done, so an
older job has all the replies that a newer one has. The state counts the jobs with 0 to k − 1
replies. The oldest job with j replies is served by the servers that have done the next older job,
less the j that have already replied to it. Later jobs do not matter to a tagged one, which is done
when the chain empties.

Without cancellation the state is the length of each queue, and a tagged job is done when k of the
queues that it joined have run out. At high loads that chain is too large for three branches. But
any j branches are a fork of their own, so if Sⱼ sums the tails of all those forks,

    P(the k-th reply is later than t) = Σ_{j ≥ k} (−1)^(j − k) C(j − 1, k − 1) Sⱼ.

The terms cancel if one branch is much slower than the others, so this is only for like branches.
"""

import math
from itertools import combinations

import numpy as np

from ..._errors import UnstableError, rounded_down
from ..._laws.arrivals import is_poisson
from ..._laws.distribution import Time
from ..._models.facility import FULL
from ..._models.fork_join import ForkJoin
from ..._results.curve import Curve
from ..._results.deferred import DeferredTime, MeanOnly
from ..._results.result import Result
from ..._types import Floats, Ints
from ..chains.states import ERROR, States, cost_of, limit_for, spreads, widened
from ..classes.figures import SIMULATE
from ..method import FEW_SECONDS, Cost, Method
from ..scope import Scope
from . import fork_chain, fork_pair

_MOST_BRANCHES = 3
# The lengths of the queues have known tails, and the quorum hardly depends on the longest.
_LEAST_CHANCE = 1e-7
_MOST_QUICK_STATES = 150_000
_LIKE = 1.5
"""Branches are alike if their spare rates are within this factor of each other."""
_CANCELLATION = 20
"""The error of a sum over forks, in tails down to 1e-4, over that of the fork of all three."""


def _rates(fork: ForkJoin) -> list[float]:
    return [1 / node.service._mean for node in fork._stations]


def _obstacle(fork: ForkJoin) -> str | None:
    if fork.wait_for == len(fork.branches):
        return "it needs a quorum of fewer than all"
    if not is_poisson(fork.arrivals) or any(n.service._order != 1 for n in fork._stations):
        return "it needs Poisson arrivals and exponential branches"
    if fork.cancel:
        return None if len(set(_rates(fork))) == 1 else "it needs equal branches to cancel"
    return (
        None
        if len(fork.branches) <= _MOST_BRANCHES
        else "it needs cancellation, or at most three branches"
    )


def _load(fork: ForkJoin) -> float:
    return fork._rate * fork.wait_for / sum(_rates(fork))


def _limits(fork: ForkJoin) -> list[int]:
    if fork.cancel:
        return [limit_for(min(_load(fork), 0.999))]
    return [
        math.ceil(math.log(_LEAST_CHANCE) / math.log(min(fork._rate / rate, 0.999999))) + 1
        for rate in _rates(fork)
    ]


def _full_join(fork: ForkJoin, numbers: tuple[int, ...]) -> ForkJoin:
    return ForkJoin(fork.arrivals, [fork._stations[number].service for number in numbers])


def _is_summed(fork: ForkJoin) -> bool:
    """Whether the response is a sum over forks, in place of the chain."""
    if fork.cancel or len(fork.branches) != 3 or math.prod(_limits(fork)) <= _MOST_QUICK_STATES:
        return False
    spare = [rate - fork._rate for rate in _rates(fork)]
    is_solved = fork_chain.METHOD.why_not(_full_join(fork, (0, 1, 2))) is None
    return is_solved and max(spare) <= _LIKE * min(spare)


def _cost(fork: ForkJoin) -> Cost:
    if _is_summed(fork):
        return fork_chain.METHOD.cost(_full_join(fork, (0, 1, 2)))
    if fork.cancel and _load(fork) >= FULL:
        # Running the method then only says what rate would do.
        return cost_of(1, 1)
    limits = _limits(fork)
    states = float(
        math.comb(limits[0] + fork.wait_for, fork.wait_for) if fork.cancel else math.prod(limits)
    )
    return cost_of(states, states)


def _with_cancellation(fork: ForkJoin) -> tuple[DeferredTime, States, Ints]:
    names, rate = [f"y{replies}" for replies in range(fork.wait_for)], _rates(fork)[0]

    def served(limit: int) -> States:
        states = States(spreads(names, limit))
        ahead = np.full(len(states), len(fork.branches))
        for replies, name in reversed(list(enumerate(names))):
            onward = {later: states[later] + 1 for later in names[replies + 1 : replies + 2]}
            states.move(
                (states[name] > 0) * (ahead - replies) * rate, {name: states[name] - 1} | onward
            )
            ahead = np.where(states[name] > 0, replies, ahead)
        return states

    def build(limits: list[int]) -> tuple[States, list[Ints]]:
        states = served(limits[0])
        states.move(fork._rate, {"y0": states["y0"] + 1})
        return states, [np.sum(list(states.columns.values()), axis=0)]

    system = widened(build, _limits(fork))
    present = np.sum(list(system.columns.values()), axis=0)

    def response() -> Time:
        states = served(int(present.max()) + 1)
        start = states.spread(system.stationary, system.columns | {"y0": system["y0"] + 1})
        return states.time_in(start, np.arange(len(states)) > 0)

    return DeferredTime(float(system.stationary @ present) / fork._rate, response), system, present


def _without_cancellation(fork: ForkJoin) -> Time:
    names = [f"n{number}" for number in range(len(fork.branches))]

    def served(limits: list[int]) -> States:
        rows: dict[str, Ints] = {}
        for name, limit in zip(names, limits, strict=True):
            rows = spreads([name], limit, rows)
        states = States(rows)
        for name, rate in zip(names, _rates(fork), strict=True):
            states.move(rate, {name: states[name] - 1})
        return states

    limits = _limits(fork)
    system, tagged = served(limits), served([limit + 1 for limit in limits])
    longer = {name: system[name] + 1 for name in names}
    system.move(
        fork._rate,
        {name: np.minimum(longer[name], limit) for name, limit in zip(names, limits, strict=True)},
    )
    is_open = sum(tagged[name] == 0 for name in names) < fork.wait_for
    return tagged.time_in(tagged.spread(system.stationary, longer), np.asarray(is_open))


def _summed(fork: ForkJoin) -> tuple[Time, float]:
    """The response and its relative error."""
    k, whole = fork.wait_for, fork_chain.METHOD.run(_full_join(fork, (0, 1, 2)))
    terms = [((-1) ** (3 - k) * math.comb(2, k - 1), whole.response)]
    for j in range(k, 3):
        weight = (-1) ** (j - k) * math.comb(j - 1, k - 1)
        for numbers in combinations(range(3), j):
            terms.append((weight, fork_pair.METHOD.run(_full_join(fork, numbers)).response))
    mean = sum(weight * time.mean() for weight, time in terms)

    def tail(x: Floats) -> Floats:
        return np.asarray(np.clip(sum(weight * time._sf(x) for weight, time in terms), 0, 1))

    response = DeferredTime(mean, lambda: Curve(tail, mean, floor=1e-9, noise=1e-11))
    return response, _CANCELLATION * (whole.error or 0.0)


def _run(fork: ForkJoin) -> Result:
    figures: dict[str, object] = {"throughput": fork._rate, "prob_loss": 0.0, "prob_abandon": 0.0}
    error = ERROR
    if not fork.cancel:
        response, error = _summed(fork) if _is_summed(fork) else (_without_cancellation(fork), 1e-5)
        present: object = MeanOnly(fork._rate * response.mean(), SIMULATE)
        figures["utilization"] = float(np.mean(fork._rate / np.array(_rates(fork))))
    elif _load(fork) >= FULL:
        raise UnstableError(
            f"each job takes {fork.wait_for} whole services, so the branches have load "
            f"{_load(fork):.6g}; a steady state needs less than 1. Bring the arrival rate below "
            f"{rounded_down(fork._rate / _load(fork))}."
        )
    else:
        response, system, counts = _with_cancellation(fork)
        present, figures["utilization"] = system.count(counts), _load(fork)
    figures |= {"response": response, "in_system": present, "seen_on_arrival": present}
    return Result(fork, METHOD.name, "exact", figures, error=error)


METHOD = Method(
    "quorum-chain",
    "exact",
    "k of a few equal exponential branches with cancellation, or of up to three without",
    Scope(ForkJoin, "wait_for", "cancel", obstacle=_obstacle),
    _cost,
    _run,
    auto_seconds=2 * FEW_SECONDS,
)
