"""The distribution of a time that is made of independent parts: in a row, at once, or by chance.

Phase-type times are closed under all three, and stay so while they have few phases. With start
vectors α, β and sub-generators S, T, a sum runs through the phases of S and then those of T. A
maximum runs through pairs of phases, under S ⊕ T, and then through those of whichever is left.
Other times are combined numerically.

Source: Neuts, "Matrix-Geometric Solutions in Stochastic Models", section 2.2.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._laws.atoms import Deterministic
from ..._laws.continuous import GammaFamily
from ..._laws.law import Law
from ..._laws.mixture import Mixture
from ..._laws.phase_type import Erlang, PhaseType
from ..._results.combined import Added, Later
from ..._types import Floats

NO_TIME: Law = Deterministic(value=0)
_MOST_PHASES = 120


class _Phases(NamedTuple):
    """A phase-type time, which is 0 with the chance `skip`."""

    alpha: Floats
    t: Floats
    exits: Floats
    skip: float


def _order(law: Law) -> float:
    """The number of phases, leaving aside an atom at zero. It is infinite for other laws."""
    return _unless_skipped(law)[0]._order or np.inf


def _unless_skipped(law: Law) -> tuple[Law, float]:
    """The law of a time given that it is not skipped, and the chance that it is."""
    if isinstance(law, Mixture) and len(law.laws) == 2 and law.laws[0] == NO_TIME:
        return law.laws[1], float(law.probs[0])
    return law, 0.0


def _phases(law: Law) -> _Phases:
    lasting, skip = _unless_skipped(law)
    alpha, t, exits = lasting._phase_form()
    return _Phases((1 - skip) * alpha, t, exits, skip)


def _phase_type(alpha: Floats, t: Floats, skip: float) -> Law:
    law = PhaseType(alpha=alpha / alpha.sum(), t=t)
    return by_chance(law, float(alpha.sum())) if skip else law


def by_chance(law: Law, chance: float) -> Law:
    """The time with this chance, and otherwise none."""
    if chance >= 1 or not law._mean:
        return law
    lasting, skip = _unless_skipped(law)
    chance *= 1 - skip
    return Mixture(probs=[1 - chance, chance], laws=[NO_TIME, lasting]) if chance else NO_TIME


@lru_cache(maxsize=64)
def in_a_row(first: Law, second: Law) -> Law:
    if not first._mean or not second._mean:
        return first if first._mean else second
    mean = first._mean + second._mean
    if isinstance(first, Deterministic) and isinstance(second, Deterministic):
        return Deterministic(value=mean)
    are_erlang = all(isinstance(law, GammaFamily) and law._order for law in (first, second))
    if are_erlang and first._mean / _order(first) == second._mean / _order(second):
        return Erlang(k=int(_order(first) + _order(second)), mean=mean)
    if _order(first) + _order(second) > _MOST_PHASES:
        return Added(first=first, second=second)
    a, b = _phases(first), _phases(second)
    t = np.block([[a.t, np.outer(a.exits, b.alpha)], [np.zeros((len(b.t), len(a.t))), b.t]])
    return _phase_type(np.append(a.alpha, a.skip * b.alpha), t, a.skip * b.skip)


@lru_cache(maxsize=64)
def at_once(first: Law, second: Law) -> Law:
    if first._support()[1] <= second._support()[0]:
        return second
    if second._support()[1] <= first._support()[0]:
        return first
    if (_order(first) + 1) * (_order(second) + 1) - 1 > _MOST_PHASES:
        return Later(first=first, second=second)
    a, b = _phases(first), _phases(second)
    m, n = len(a.t), len(b.t)
    both = np.kron(a.t, np.eye(n)) + np.kron(np.eye(m), b.t)
    t = np.block(
        [
            [both, np.kron(np.eye(m), b.exits[:, None]), np.kron(a.exits[:, None], np.eye(n))],
            [np.zeros((m, m * n)), a.t, np.zeros((m, n))],
            [np.zeros((n, m * n + m)), b.t],
        ]
    )
    alpha = np.concatenate([np.kron(a.alpha, b.alpha), b.skip * a.alpha, a.skip * b.alpha])
    return _phase_type(alpha.astype(float), t, a.skip * b.skip)
