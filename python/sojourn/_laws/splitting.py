"""The arrivals that one of r replicas gets from a balancer that does not look at them.

Each function gives None if no distribution or process of the package can state the result.
"""

import math
from collections import Counter
from itertools import combinations_with_replacement

import numpy as np

from .._types import Floats
from . import checks
from .arrivals import (
    MAP,
    Arrivals,
    Batch,
    Poisson,
    markov_order,
    markovian,
    poisson_rate,
    renewal_gaps,
)
from .atoms import Deterministic
from .continuous import Gamma, GammaFamily
from .law import Law
from .moments import Moments
from .phase_type import Erlang, PhaseType
from .schedule import Schedule

_MOST_PHASES = 400
_LEAST_SCV = 1e-9


def at_random(arrivals: Arrivals, r: int) -> Arrivals | None:
    """Each arrival is kept with a chance of 1 / r."""
    if (rate := poisson_rate(arrivals)) is not None:
        return Poisson(rate=rate._times(1 / r) if isinstance(rate, Schedule) else rate / r)
    gaps = renewal_gaps(arrivals)
    if isinstance(gaps, Moments):
        return Moments(mean=r * gaps._mean, scv=(gaps.scv + r - 1) / r)
    if (matrices := _one_at_a_time(arrivals, _MOST_PHASES)) is None:
        return None
    d0, d1 = matrices
    passing = d0 + d1 * (1 - 1 / r)
    if gaps is None:
        return MAP(d0=passing, d1=d1 / r)
    return PhaseType(alpha=gaps._phase_form()[0], t=passing)


def in_turn(arrivals: Arrivals, r: int, balancers: int = 1) -> Arrivals | None:
    """Every r-th arrival of each of the balancers is kept. An arrival passes a random balancer."""
    gaps = renewal_gaps(arrivals)
    if balancers > 1:
        return _from_several_balancers(arrivals, r, balancers)
    if gaps is not None:
        return _sum_of_gaps(gaps, r)
    if isinstance(arrivals, Batch):
        if arrivals.size % r == 0:
            return arrivals._replace(size=arrivals.size // r)
        return None if r % arrivals.size else _sum_of_gaps(arrivals.gaps, r // arrivals.size)
    if (matrices := _one_at_a_time(arrivals, _MOST_PHASES // r)) is None:
        return None
    return _counted(*matrices, np.eye(r, k=1), np.eye(r, k=1 - r))


def _sum_of_gaps(gaps: Law, r: int) -> Law | None:
    mean = r * gaps._mean
    if isinstance(gaps, Deterministic):
        return Deterministic(value=mean)
    if isinstance(gaps, Moments):
        return Moments(mean=mean, scv=gaps.scv / r)
    if gaps._order == 1:
        return Erlang(k=r, mean=mean)
    if isinstance(gaps, GammaFamily) and gaps.scv / r >= _LEAST_SCV:
        if gaps._order is None:
            return Gamma(mean=mean, scv=gaps.scv / r)
        return Erlang(k=r * gaps._order, mean=mean)
    if gaps._order is None or r * gaps._order > _MOST_PHASES:
        return None
    alpha, t, exits = gaps._phase_form()
    stages = np.kron(np.eye(r), t) + np.kron(np.eye(r, k=1), np.outer(exits, alpha))
    return PhaseType(alpha=np.kron(np.eye(r)[0], alpha), t=stages)


def _from_several_balancers(arrivals: Arrivals, r: int, balancers: int) -> MAP | None:
    """The counter is the sorted list of the arrivals that each balancer has sent elsewhere."""
    if min(r, balancers) > _MOST_PHASES:
        return None
    matrices = _one_at_a_time(arrivals, _MOST_PHASES // math.comb(r + balancers - 1, balancers))
    if matrices is None:
        return None
    counters = combinations_with_replacement(range(r), balancers)
    numbers = {counter: number for number, counter in enumerate(counters)}
    passed, kept = np.zeros((2, len(numbers), len(numbers)))
    for counter, number in numbers.items():
        for sent, alike in Counter(counter).items():
            after = list(counter)
            after[after.index(sent)] = (sent + 1) % r
            steps = kept if sent == r - 1 else passed
            steps[number, numbers[tuple(sorted(after))]] += alike / balancers
    return _counted(*matrices, passed, kept)


def _counted(d0: Floats, d1: Floats, passed: Floats, kept: Floats) -> MAP | None:
    """Pairs a MAP with a counter, which takes a step in `passed` or in `kept` at each arrival."""
    silent, bringing = np.kron(np.eye(len(kept)), d0) + np.kron(passed, d1), np.kron(kept, d1)
    # If the counter keeps in step with the phases, the replicas get arrivals of different kinds.
    moves, first = silent + bringing, np.arange(len(silent)) == 0
    if not (checks.reaching(moves, first) & checks.reaching(moves.T, first)).all():
        return None
    return MAP(d0=silent, d1=bringing)


def _one_at_a_time(arrivals: Arrivals, most_phases: int) -> tuple[Floats, Floats] | None:
    """The matrices D0 and D1, if the arrivals are Markovian, never come together, and are small."""
    if (markov_order(arrivals) or math.inf) > most_phases:
        return None
    if isinstance(arrivals, Batch) and arrivals.size > 1:
        return None
    matrices = markovian(arrivals)
    assert matrices is not None
    d0, by_size = matrices
    return (d0, by_size[0]) if len(by_size) == 1 else None
