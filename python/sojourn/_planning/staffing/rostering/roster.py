"""The integer program that chooses how many agents work each shift."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...._errors import ConvergenceError, ModelError
from ...._types import Floats, Ints
from ..reading.forecast import Forecast
from ..reading.layout import DAY
from ..reading.shifts import Shift

_SECONDS_TO_SOLVE = 30
_MOST_NAMED = 6


class Turn(NamedTuple):
    """One shift on one day, for one queue."""

    shift: Shift
    rows: Ints
    """The rows of the forecast that it covers."""


class Roster(NamedTuple):
    turns: list[tuple[Turn, int]]
    """The turns that are worked, each with its agents."""
    on_duty: Ints
    least_cost: float | None
    """A cost below which no roster meets the targets, if one is known."""
    is_by_targets: bool = False
    """Whether it was chosen by its service through the day, and not to cover a need."""

    @property
    def cost(self) -> float:
        return sum(agents * turn.shift.cost for turn, agents in self.turns)

    @property
    def is_cheapest(self) -> bool:
        """Whether that is proved."""
        return self.least_cost is not None and self.cost <= self.least_cost * (1 + 1e-7)


class Change(NamedTuple):
    """The condition that a row has at least, or at most, so many on duty."""

    row: int
    on_duty: int
    is_at_least: bool = True


class Solution(NamedTuple):
    agents: Ints | None
    """The agents on each turn, or None if no roster was found."""
    least_cost: float


def turns_of(forecast: Forecast, shifts: list[Shift], period: float | None) -> list[list[Turn]]:
    """The turns of each queue. A shift wraps round the end of a cycle, or of a single day."""
    if not forecast.layout.has_times:
        raise ModelError(
            f"shifts need the time of day of each interval, which {forecast.source} lacks"
        )
    found = []
    for line in forecast.layout.lines():
        starts, lengths = forecast.layout.starts[line], forecast.lengths[line]
        first, last = starts.min(), (starts + lengths).max()
        cycle = period or (DAY if last - first <= DAY else None)
        midnights = (
            np.arange(0, cycle, DAY) if cycle else np.arange(first // DAY - 1, last / DAY) * DAY
        )
        turns = []
        for midnight in midnights:
            for shift in shifts:
                since = starts - midnight
                if cycle:
                    since = (since - shift.start) % cycle + shift.start
                rows = line[shift.covers(since, since + lengths) & ~forecast.is_closed[line]]
                if len(rows):
                    turns.append(Turn(shift, rows))
        found.append(turns)
    return found


def most_on_duty(turns: Sequence[Turn], row_count: int) -> Floats:
    most = np.zeros(row_count)
    for shift, rows in turns:
        most[rows] += np.floor(shift.most)
    return most


def shortage(names: list[str], is_covered: bool) -> ModelError:
    """The error for intervals that the shifts cannot staff."""
    intervals = ", ".join(names[:_MOST_NAMED])
    if len(names) > _MOST_NAMED:
        intervals += f" and {len(names) - _MOST_NAMED:,} more"
    if is_covered:
        return ModelError(
            f"the shifts allowed have too few agents for {intervals}. Raise the most that may "
            "work a shift, or add shifts"
        )
    return ModelError(
        f"no shift covers {intervals}. A shift covers an interval only if it works all of it, so "
        "add a shift or lengthen one"
    )


def cover(forecast: Forecast, need: Ints, queues: list[list[Turn]]) -> Roster:
    """The cheapest roster that has at least so many on duty in each row."""
    most = most_on_duty([turn for turns in queues for turn in turns], len(need))
    if len(short := np.flatnonzero(most < need)):
        uncovered = short[most[short] == 0]
        named = uncovered if len(uncovered) else short
        names = [f"{forecast.name(row)} ({need[row]:,} agents)" for row in named.tolist()]
        raise shortage(names, is_covered=not len(uncovered))
    parts = []
    for turns in filter(None, queues):
        program = Program(turns, need)
        agents, least_cost = program.solve()
        if agents is None:
            raise ConvergenceError(f"no roster was found in {_SECONDS_TO_SOLVE} s")
        parts.append(program.roster(agents, least_cost))
    return joined(parts, len(need))


def rosters_below(cost: float, turns: Sequence[Turn]) -> Iterator[tuple[int, ...]]:
    """The agents on each turn, for every roster that costs less than this."""
    if not turns:
        yield ()
        return
    shift = turns[0].shift
    for agents in itertools.count():
        if agents > shift.most or agents * shift.cost >= cost * (1 - 1e-9):
            return
        for others in rosters_below(cost - agents * shift.cost, turns[1:]):
            yield (agents, *others)


def joined(parts: list[Roster], row_count: int) -> Roster:
    bounds = [part.least_cost for part in parts if part.least_cost is not None]
    return Roster(
        [turn for part in parts for turn in part.turns],
        sum((part.on_duty for part in parts), np.zeros(row_count, np.int64)),
        sum(bounds) if len(bounds) == len(parts) else None,
    )


class Program:
    """The least cost of the turns, under conditions on the number on duty in each row."""

    def __init__(self, turns: list[Turn], least: Ints) -> None:
        from scipy.sparse import csr_array

        self.turns, self.least = turns, least
        self.costs = np.array([turn.shift.cost for turn in turns])
        rows = np.concatenate([turn.rows for turn in turns])
        columns = np.repeat(np.arange(len(turns)), [len(turn.rows) for turn in turns])
        self._covers = csr_array((np.ones(len(rows)), (rows, columns)), (len(least), len(turns)))
        self._rows = np.unique(rows)
        self._sums: list[tuple[Floats, float]] = []
        self._choices: list[list[Change]] = []

    @property
    def size(self) -> int:
        """The turns times the conditions, as a measure of the effort to solve it."""
        conditions = len(self._rows) + len(self._sums) + sum(map(len, self._choices))
        return len(self.turns) * conditions

    def on_duty(self, agents: Ints) -> Ints:
        return np.asarray(self._covers @ agents).astype(np.int64)

    def roster(self, agents: Ints, least_cost: float | None) -> Roster:
        counts = zip(self.turns, agents.tolist(), strict=True)
        return Roster([pair for pair in counts if pair[1]], self.on_duty(agents), least_cost)

    def require_sum(self, weights: Floats, least: float) -> None:
        """Requires the weighted sum of the numbers on duty to be at least `least`."""
        scale = np.abs(weights).max() or 1.0
        self._sums.append((np.asarray(self._covers.T @ (weights / scale)), least / scale))

    def require_any(self, changes: list[Change]) -> None:
        self._choices.append(changes)

    def solve(self, below: float = np.inf, most_nodes: int | None = None) -> Solution:
        """The cheapest roster that costs less than `below`. If none does, `below` is least_cost."""
        from scipy.optimize import Bounds, LinearConstraint, milp

        changes = sorted({change for choice in self._choices for change in choice})
        # A free shift must still not be used without need.
        scale = self.costs.max() or 1.0
        costs = np.append(np.maximum(self.costs / scale, 1e-7), np.zeros(len(changes)))
        constraints = self._constraints(changes)
        if below < np.inf:
            constraints.append((costs[np.newaxis], np.array([-np.inf]), below / scale - 1e-5))
        options: Any = {"time_limit": _SECONDS_TO_SOLVE, "mip_rel_gap": 1e-9}
        options["node_limit"] = most_nodes
        found = milp(
            costs,
            integrality=np.ones(len(costs), np.int64),
            bounds=Bounds(0, [turn.shift.most for turn in self.turns] + [1] * len(changes)),
            constraints=[LinearConstraint(*each) for each in constraints],
            options=options,
        )
        is_infeasible = found.status == 2
        if found.x is None:
            return Solution(None, below if is_infeasible else 0.0)
        agents = np.round(found.x[: len(self.turns)]).astype(np.int64)
        cost = float(self.costs @ agents)
        return Solution(agents, cost * (1 - found.mip_gap) if found.status else cost)

    def _constraints(self, changes: list[Change]) -> list[tuple[Any, Floats, float]]:
        """Each change has a variable after those of the turns, which is 1 only if it holds."""
        from scipy.sparse import coo_array, diags_array, hstack

        def padded(matrix: Any) -> Any:
            return hstack([coo_array(matrix), coo_array((matrix.shape[0], len(changes)))])

        found = [(padded(self._covers[self._rows]), self.least[self._rows].astype(float), np.inf)]
        if self._sums:
            weights, least = map(np.array, zip(*self._sums, strict=True))
            found.append((padded(weights), least, np.inf))
        if changes:
            rows, limits, is_at_least = map(np.array, zip(*changes, strict=True))
            signs = np.where(is_at_least, 1.0, -1.0)
            # The bound that stands when the change does not hold.
            loose = np.where(is_at_least, self.least[rows], 3 * limits + 10)
            links = [diags_array(signs) @ self._covers[rows], diags_array(signs * (loose - limits))]
            found.append((hstack(links), signs * loose, np.inf))
            places = {change: len(self.turns) + n for n, change in enumerate(changes)}
            choices = np.zeros((len(self._choices), len(self.turns) + len(changes)))
            for line, choice in zip(choices, self._choices, strict=True):
                line[[places[change] for change in choice]] = 1
            found.append((coo_array(choices), np.ones(len(choices)), np.inf))
        return found
