"""A time in one line of M/G/1 whose server has a long setup or vacation U of a few fixed values.

Such a time is X + D, for the time X without rests and an independent delay D. With probability p
the delay is a whole U, and otherwise the remainder of one: p = 1 / (1 + λ E U) for setups, and 0
for vacations. Its tail bends within a few services of each value of U, which an inversion would
need tens of thousands of terms to resolve. So only X is inverted:

    P(X + D > t) = p E P(X > t − U) + (1 − p) E (H(t) − H(t − U)) / E U,    H(t) = E min(X, t).

Source: Fuhrmann and Cooper, "Stochastic decompositions in the M/G/1 queue with generalized
vacations".
"""

import numpy as np

from ..._laws.law import Law
from ..._results.inversion import Inverted
from ..._types import Floats

_MOST_VALUES = 16
_FLOOR = 1e-10
"""The absolute error allowed in a tail."""


def has_few_values(rest: Law) -> bool:
    points, masses = rest._atoms()
    return len(points) <= _MOST_VALUES and masses.sum() > 1 - 1e-12


class AfterRest(Inverted):
    """The time `whole`, whose tail is found from the time `without` rests. `first` is p."""

    def __init__(self, whole: Inverted, without: Inverted, rest: Law, first: float) -> None:
        vars(self).update(vars(whole))
        self._without, self._rest, self._first = without, rest, first

    def _sf(self, x: Floats) -> Floats:
        points, masses = self._rest._atoms()
        earlier = np.subtract.outer(x, points)
        tails = self._without.sf(earlier) @ masses
        remainders = self._integral(x) - self._integral(earlier) @ masses
        tails = self._first * tails + (1 - self._first) * remainders / self._rest._mean
        return np.asarray(np.clip(tails, 0, self._positive))

    def _integral(self, x: Floats) -> Floats:
        """H, which is t itself up to t = 0."""
        values, later = x.copy(), x > 0
        if later.any():
            values[later] = self._without.mean_until(x[later], _FLOOR * self._rest._mean)
        return values
