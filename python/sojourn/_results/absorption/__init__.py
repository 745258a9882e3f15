"""The time to absorption in a large sparse chain: moments by solving, tails by uniformization.

A tail that lies too many steps away comes from a projection of the chain instead.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ... import _core
from ..._errors import MethodError
from ..._laws.distribution import Count
from ..._types import Complexes, Floats, lazy
from ..times import Stages
from .projection import Figure, Projection, Step

_FAINTEST = 1e-12
"""Once the tail falls below this share of its start, it is taken to be geometric."""
_MOST_UPDATES, _MOST_STEPS = 3e10, 1e7
_ALWAYS_FACTORED = 3000
"""A chain of so few states is cheap to factorize, even if it fills in."""
PROJECTION_STEPS = 300
"""A projection costs about this many steps, times the root of the chain's width."""
NARROW = 50
"""The greatest width at which a factorization costs no more than building the chain."""
_MOST_KEPT = 20_000
"""A chain of more states keeps the factors and the basis of only one projection at a time."""
_CHEAP_UPDATES, _CHEAP_STEPS = 5e7, 1e5
"""A small chain is followed further, as long as that takes no time to speak of."""
_BAND = 8.0
"""One projection serves the times from `_BAND` / 2 to `_BAND`² / 2, over its shift."""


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
            if done * len(self._chances) > _MOST_UPDATES or done > _MOST_STEPS:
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

    def reaching(self, tail: float, most: float) -> int:
        """The number of steps after which only `tail` is left, or a tail too faint to follow.

        If `most` steps are not enough, it is some greater number.
        """
        self._follow(most, tail)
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

    def __init__(
        self, start: Floats, moves: Any, exits: Floats, *, fills_in: bool = False, width: float = 1
    ) -> None:
        """`fills_in` means that factorizing is too costly, so moments are summed instead.

        `width` is the number of states in a level, where the chain is cut across its longest count.
        """
        self._width = width
        self._fills_in = fills_in and len(start) > _ALWAYS_FACTORED
        self._start, self._moves, self._leaving = start, moves, exits
        self._outflow = moves.sum(axis=1) + exits
        self._rate = 1.02 * float(self._outflow.max(initial=0)) or 1.0
        self._powers = [np.ones(len(start))]
        self._projections: dict[float, Projection] = {}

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
        if self._near_steps < math.inf and self._width <= NARROW:
            guess = self._scale() * max(math.log(self._start.sum() / tail) / 2, 1)
            if guess * self._rate > self._near_steps:
                return guess
        steps = self._steps.reaching(tail, self._near_steps)
        return (steps + 3 * math.sqrt(steps) + 3) / self._rate

    def mean_until(self, time: float) -> float:
        """E min(X, time)."""

        def stepped(x: Floats) -> Floats:
            return self._average(self._steps.mean_until, x) / self._rate

        return float(self._figure("integral", np.array([time]), stepped)[0])

    def _sf(self, x: Floats) -> Floats:
        return self._figure("tail", x, super()._sf)

    def _cdf(self, x: Floats) -> Floats:
        return 1 - self._sf(x)

    def _pdf(self, x: Floats) -> Floats:
        return self._figure("density", x, super()._pdf)

    @lazy
    def _near_steps(self) -> float:
        """The number of steps up to which uniformization is the better way."""
        if self._fills_in or not self._start.any():
            return math.inf
        cheap = min(_CHEAP_UPDATES / (self._moves.nnz + len(self._start)), _CHEAP_STEPS)
        return float(max(cheap, PROJECTION_STEPS * math.sqrt(self._width)))

    def _figure(self, figure: Figure, x: Floats, stepped: Callable[[Floats], Floats]) -> Floats:
        """A figure by projection at far times, and by `stepped` wherever that gives none."""
        values = np.full(len(x), math.nan)
        for i in np.flatnonzero(x > self._near_steps / self._rate):
            values[i] = self._projected(figure, float(x[i]))
        if (left := np.isnan(values)).any():
            values[left] = stepped(x[left])
        return values

    def _projected(self, figure: Figure, time: float) -> float:
        if time > 1e40 * self._scale():
            return self.mean() if figure == "integral" else 0.0
        shift = self._rate / _BAND ** math.floor(math.log(2 * self._rate * time / _BAND, _BAND))
        if shift not in self._projections:
            start = self._start / self._start.sum()
            self._projections[shift] = Projection(start, partial(self._stepper, shift))
        projection = self._projections[shift]
        unit = {"tail": 1.0, "density": shift, "integral": 1 / shift}[figure]
        return float(self._start.sum()) * unit * projection.at(figure, shift * time)

    def _stepper(self, shift: float) -> Step | None:
        """The step of the projection for a shift, or None if rounding spoils the factorization."""
        if len(self._start) > _MOST_KEPT:
            for projection in self._projections.values():
                projection.release()
        solve = self._solver(shift)
        # The chain is sure to be absorbed or to be stopped at the rate `shift`.
        if not self._start @ np.abs(solve(self._leaving + shift) - 1) < 1e-8 * self._start.sum():
            return None
        return lambda row: shift * solve(row, "T")


def width_of(moves: Any) -> int:
    """How many states elimination would link to each, at most: a band, and the chain's hubs."""
    from scipy import sparse
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    links = sparse.csr_array(moves + moves.T)
    is_hub = np.diff(links.indptr) > NARROW
    band, hubs = links[~is_hub][:, ~is_hub], int(is_hub.sum())
    if not band.nnz:
        return 1 + hubs
    place = np.argsort(reverse_cuthill_mckee(band, symmetric_mode=True))
    sources, targets = band.nonzero()
    return int(np.abs(place[sources] - place[targets]).max()) + hubs


def factorized(moves: Any, diagonal: Any) -> Any:
    """A solver for diag(diagonal) − moves. That is an M-matrix, so it needs no pivoting."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    matrix = sparse.csc_array(sparse.diags_array(diagonal) - moves)
    options = {"SymmetricMode": True}
    try:
        return splu(matrix, "MMD_AT_PLUS_A", 0, relax=1, panel_size=4, options=options).solve
    except (MemoryError, RuntimeError) as error:
        if isinstance(error, RuntimeError) and "MALLOC" not in str(error).upper():
            raise
        raise MethodError(
            f'a chain of {len(diagonal):,} states does not fit in memory; use method="simulation"'
        ) from None
