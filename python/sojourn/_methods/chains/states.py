"""A Markov chain whose states are rows of counts, built one kind of transition at a time."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from ... import _core
from ..._errors import ConvergenceError, MethodError
from ..._results.absorption import NARROW, PROJECTION_STEPS, Absorption, factorized
from ..._results.counts import Tabulated
from ..._types import Bools, Floats, Ints, lazy
from ..method import Cost, Seconds

Columns: TypeAlias = dict[str, Ints]

NEGLECTED = 1e-11
"""The tail probability at which a chain is truncated."""
ERROR = 1e-7
"""The relative error that truncation leaves in means, and in tails down to 1e-4."""
MOST_STATES = 1_300_000
_WIDEST_FACTORED, _MOST_FILL = 300, 1.5e8
_PROJECTIONS = 2
"""The number of projections that the percentiles of a stiff chain usually take."""
_BYTES_PER_STATE = 1500
_MOST_ITERATIONS = 200


class _Seconds(Seconds):
    state = 2e-5
    narrow_state = 3e-6
    """For each state of a chain that is long but narrow, so that its factors stay sparse."""
    step = 5e-9
    """For each state of a tagged chain, in each step of a tail."""


def cost_of(states: float, tagged: float) -> Cost:
    """The cost of a stationary chain of `states` states and tagged chains of `tagged` states."""
    most = max(states, tagged)
    return Cost(_Seconds.state * (states + tagged), _BYTES_PER_STATE * most, most)


def solving_seconds(states: float, length: float) -> float:
    """The time to build and solve a chain, in which no count exceeds `length`."""
    return states * (_Seconds.narrow_state if states < NARROW * length else _Seconds.state)


def tail_seconds(states: float, length: float, steps: float) -> float:
    """The time to build a tagged chain, and to follow its tail for so many steps."""
    if not _fills_in(states, length):
        steps = min(steps, _PROJECTIONS * PROJECTION_STEPS * math.sqrt(states / length))
    return states * (_Seconds.narrow_state + _Seconds.step * steps)


def _fills_in(states: float, length: float) -> bool:
    """Whether elimination costs too much: its fill-in links each state to a whole level."""
    level = states / length
    return level > _WIDEST_FACTORED or level * states > _MOST_FILL


def limit_for(ratio: float) -> int:
    """The length at which a geometric tail of this ratio can be truncated."""
    return math.ceil(math.log(NEGLECTED) / math.log(min(max(ratio, 1e-3), 1 - 1e-9))) + 2


def spreads(names: Sequence[str], most: int, columns: Columns | None = None) -> Columns:
    """Extend each row of `columns` with every way to put at most `most` customers in `names`."""
    columns = dict(columns or {})
    total = np.zeros(len(next(iter(columns.values()), [0])), np.int64)
    for name in names:
        choices = most + 1 - total
        if choices.sum() > 8 * MOST_STATES:
            raise MethodError(f"its chain has more than {MOST_STATES:,} states")
        values = np.arange(choices.sum()) - np.repeat(np.cumsum(choices) - choices, choices)
        columns = {key: np.repeat(each, choices) for key, each in columns.items()} | {name: values}
        total = np.repeat(total, choices) + values
    return columns


def rows_where(columns: Columns, keep: Any) -> Columns:
    return {name: values[keep] for name, values in columns.items()}


def stacked(*parts: Columns) -> Columns:
    """The rows of all the parts together. A column that a part lacks is 0 in its rows."""
    names = dict.fromkeys(name for part in parts for name in part)
    zeros = [0 * next(iter(part.values())) for part in parts]
    pairs = list(zip(parts, zeros, strict=True))
    return {name: np.concatenate([part.get(name, zero) for part, zero in pairs]) for name in names}


class States:
    """A chain's states and moves. It is truncated by dropping moves to rows outside it."""

    def __init__(self, columns: Columns) -> None:
        self._sizes = {name: int(values.max(initial=0)) + 1 for name, values in columns.items()}
        if math.prod(self._sizes.values()) >= 2**62:
            raise MethodError("its chain has too many dimensions")
        self._keys, first = np.unique(self._key(columns), return_index=True)
        if len(first) > MOST_STATES:
            raise MethodError(f"its chain has {len(first):,} states; the limit is {MOST_STATES:,}")
        self.columns = rows_where(columns, first)
        self.exits = np.zeros(len(first))
        self._moves: list[tuple[Floats, Ints, Ints]] = []

    def __len__(self) -> int:
        return len(self._keys)

    def __getitem__(self, name: str) -> Ints:
        return self.columns[name]

    @property
    def _fills_in(self) -> bool:
        return _fills_in(len(self), max(self._sizes.values()))

    def _key(self, columns: Mapping[str, Any]) -> Ints:
        key, outside = np.int64(0), np.False_
        for name, size in self._sizes.items():
            values = columns.get(name, 0)
            key, outside = key * size + values, outside | (values < 0) | (values >= size)
        return np.where(outside, -1, key)

    def find(self, columns: Mapping[str, Any]) -> tuple[Ints, Bools]:
        """The state index of each of these rows, and a mask of the rows that are states."""
        keys = self._key(columns)
        numbers = np.minimum(np.searchsorted(self._keys, keys), len(self) - 1)
        return numbers, self._keys[numbers] == keys

    def move(self, rates: Any, target: Mapping[str, Any]) -> None:
        """Add a move from each state, at its rate, that sets the columns in `target`."""
        rates = np.broadcast_to(rates, len(self))
        if not len(rows := np.flatnonzero(rates)):
            return
        changed = {
            name: np.broadcast_to(v, len(self))[rows]
            for name, v in (self.columns | dict(target)).items()
        }
        numbers, found = self.find(changed)
        found &= numbers != rows
        self._moves.append((rates[rows][found].astype(float), rows[found], numbers[found]))

    def spread(self, chances: Floats, columns: Mapping[str, Any]) -> Floats:
        """The probability of each state, given the probabilities of some rows."""
        numbers, found = self.find(columns)
        numbers, found = (
            np.broadcast_to(numbers, len(chances)),
            np.broadcast_to(found, len(chances)),
        )
        return np.bincount(numbers[found], chances[found], len(self)).astype(float)

    @lazy
    def matrix(self) -> Any:
        from scipy import sparse

        none = np.empty(0, np.int64)
        rates, sources, targets = map(
            np.concatenate, zip((np.empty(0), none, none), *self._moves, strict=True)
        )
        return sparse.csr_array((rates, (sources, targets)), shape=(len(self), len(self)))

    @lazy
    def stationary(self) -> Floats:
        if self._fills_in:
            return self._by_lumping()
        # Inverse iteration needs no state of known weight.
        outflow = self.matrix.sum(axis=1)
        shifts = 1e-12 * outflow + 1e-14 * outflow.max()
        solve = factorized(self.matrix.T, outflow + shifts)
        chances = np.ones(len(self))
        for _ in range(_MOST_ITERATIONS):
            before, chances = chances, np.abs(solve(shifts * chances))
            chances /= chances.sum()
            # Each pass leaves a share of the first guess, which could swamp a tiny probability.
            if np.allclose(chances, before, rtol=1e-9, atol=1e-280):
                return np.asarray(chances)
        raise ConvergenceError("the probabilities of its chain did not settle")

    def _by_lumping(self) -> Floats:
        from scipy.sparse.csgraph import connected_components

        # Some rows stand for states that are never reached.
        _, parts = connected_components(self.matrix, connection="strong")
        recurs, chances = parts == np.bincount(parts).argmax(), np.zeros(len(self))
        moves = self.matrix[recurs][:, recurs].tocoo()
        sources, targets = (ends.astype(np.int64) for ends in moves.coords)
        rates = moves.data / moves.data.max()
        chances[recurs] = _core.sparse_stationary(moves.shape[0], sources, targets, rates)
        return chances

    def count(self, values: Any) -> Tabulated:
        """The stationary distribution of a whole number that depends on the state."""
        return Tabulated(np.bincount(values, self.stationary))

    def reach(self, values: Ints) -> int:
        """The least value beyond which the stationary probability is negligible."""
        tails = np.cumsum(np.bincount(values, self.stationary)[::-1])[::-1]
        return int(np.count_nonzero(tails > NEGLECTED * tails[1:2].max(initial=0)))

    def time_in(self, start: Floats, inside: Bools | None = None) -> Absorption:
        """The time until the chain takes an exit, or leaves the states marked `inside`."""
        moves, exits = self.matrix, self.exits
        if inside is not None:
            rows = moves[inside]
            start, moves, exits = start[inside], rows[:, inside], exits[inside] + rows @ ~inside
        width = len(self) / max(self._sizes.values())
        return Absorption(start, moves, exits, fills_in=self._fills_in, width=width)


def widened(build: Callable[[list[int]], tuple[States, list[Ints]]], limits: list[int]) -> States:
    """Build the chain, and raise each truncation limit until it is negligibly likely to be reached.

    `build` returns the chain and, for each limit, the count that the limit truncates.
    """
    while True:
        states, counts = build(limits)
        further = [_further(states, *pair) for pair in zip(counts, limits, strict=True)]
        if not any(further):
            return states
        limits = [limit + more for limit, more in zip(limits, further, strict=True)]


def _further(states: States, values: Ints, limit: int) -> int:
    chances = np.bincount(values, states.stationary, limit + 1)
    excess = chances[limit] / (NEGLECTED * chances[1:].sum() + 1e-300)
    if excess <= 1:
        return 0
    low, high = limit // 2, limit * 3 // 4
    decay = math.log(chances[low] / chances[high]) / max(high - low, 1) if chances[high] else 0
    return min(math.ceil(1.1 * math.log(excess) / decay) + 2, 4 * limit) if decay > 0 else 2 * limit
