"""The time to absorption in a large sparse chain: tails by uniformization, moments by solving."""

import math
from typing import Any

import numpy as np

from .. import _core
from .._errors import MethodError
from .._laws.distribution import Count
from .._types import Complexes, Floats, lazy
from .times import Stages

_FAINTEST = 1e-12
"""Once the tail falls below this share of its start, it is taken to be geometric."""
_MOST_UPDATES = 3e10


class _Steps(Count):
    """The number of steps until the uniformized chain is absorbed, computed on demand."""

    def __init__(
        self, start: Floats, moves: Any, exits: Floats, outflow: Floats, rate: float
    ) -> None:
        from scipy import sparse

        chain: Any = sparse.csr_array(moves + sparse.diags_array(rate - outflow)) / rate
        self._pattern = chain.indptr.astype(np.int64), chain.indices.astype(np.int64)
        self._chances, self._leaving, self._mass = chain.data, exits / rate, start
        self._absorbed = np.array([max(1 - start.sum(), 0.0)])
        self._tails = np.array([start.sum()])

    def _follow(self, last: float, tail: float = 0.0) -> None:
        """Run the chain up to step `last`, or until no more than `tail` is left."""
        while len(self._tails) <= last and self._tails[-1] > max(tail, _FAINTEST * self._tails[0]):
            done = len(self._tails)
            if done * len(self._chances) > _MOST_UPDATES:
                raise MethodError(
                    f'this tail lies past {done:,} steps of the chain; use method="simulation"'
                )
            steps = int(min(max(last + 1 - done, 64), max(done // 8, 128)))
            absorbed, self._mass = _core.absorption_steps(
                self._pattern, self._chances, self._leaving, self._mass, steps
            )
            self._absorbed = np.append(self._absorbed, absorbed)
            # Sums from the far end keep the digits of a small tail.
            later = np.cumsum(np.append(self._mass.sum(), absorbed[:0:-1]))[::-1]
            self._tails = np.append(self._tails, later)

    def _read(self, name: str, k: Floats) -> Floats:
        self._follow(k.max(initial=0))
        table, tails = getattr(self, name), self._tails
        decay = tails[-1] / tails[-2] if tails[-1] and len(tails) > 1 else 0.0
        known = np.minimum(k, len(table) - 1)
        return np.asarray(table[known.astype(int)] * decay ** (k - known))

    def _sf(self, x: Floats) -> Floats:
        return self._read("_tails", x)

    def reaching(self, tail: float) -> int:
        """The number of steps after which only `tail` is left, or a tail too faint to follow."""
        self._follow(math.inf, tail)
        return int(np.count_nonzero(self._tails > tail))

    def mean_until(self, k: Floats) -> Floats:
        """E min(K, k)."""
        self._follow(k.max(initial=0))
        sums = np.append(0, np.cumsum(self._tails))
        return np.asarray(sums[np.minimum(k, len(self._tails)).astype(int)])

    def mean(self) -> float:
        self._follow(math.inf)
        return float(self._tails.sum())

    def _scale(self) -> float:
        return max(self.mean(), 1.0)

    def _pmf(self, k: Floats) -> Floats:
        return self._read("_absorbed", k)


class Absorption(Stages):
    """The time to absorption.

    `moves` has the sparse rates, without a diagonal. The time is 0 with probability 1 − Σ `start`.
    """

    _quantile_rtol = 1e-12

    def __init__(self, start: Floats, moves: Any, exits: Floats, *, fills_in: bool = False) -> None:
        """`fills_in` means that factorizing is too costly, so moments are summed instead."""
        self._fills_in = fills_in
        self._start, self._moves, self._leaving = start, moves, exits
        self._outflow = moves.sum(axis=1) + exits
        self._rate = 1.02 * float(self._outflow.max(initial=0)) or 1.0
        self._powers = [np.ones(len(start))]

    @lazy
    def _steps(self) -> _Steps:
        return _Steps(self._start, self._moves, self._leaving, self._outflow, self._rate)

    @lazy
    def _count(self) -> Count:
        return self._steps

    def _solver(self, shift: complex = 0.0) -> Any:
        return factorized(self._moves, self._outflow + shift)

    @lazy
    def _solve(self) -> Any:
        return self._solver()

    def _moment(self, n: int) -> float:
        if not self._start.any():
            return 0.0
        if self._fills_in:
            return super()._moment(n)
        while len(self._powers) <= n:
            self._powers.append(self._solve(self._powers[-1]))
        return math.factorial(n) * float(self._start @ self._powers[n])

    def mean(self) -> float:
        return self._moment(1)

    def _scale(self) -> float:
        return self.mean() / self._start.sum() if self._start.any() else 1.0

    def _lst(self, s: Complexes) -> Complexes:
        ones = np.ones(len(self._start), complex)
        return np.array([1 - at * (self._start @ self._solver(at)(ones)) for at in s])

    def _rvs(self, n: int, rng: "np.random.Generator") -> Floats:
        return self._isf(np.maximum(rng.random(n), 1e-17))

    def _first_guess(self, tail: float) -> float:
        """A guess just past the answer, since every further step of the chain is costly."""
        steps = self._steps.reaching(tail)
        return (steps + 3 * math.sqrt(steps) + 3) / self._rate

    def mean_until(self, time: float) -> float:
        """E min(X, time)."""
        return float(self._average(self._steps.mean_until, np.array([time]))[0]) / self._rate


def factorized(moves: Any, diagonal: Any) -> Any:
    """A solver for diag(diagonal) − moves. That is an M-matrix, so it needs no pivoting."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    matrix = sparse.csc_array(sparse.diags_array(diagonal) - moves)
    options = {"SymmetricMode": True}
    return splu(matrix, "MMD_AT_PLUS_A", 0, relax=1, panel_size=4, options=options).solve
