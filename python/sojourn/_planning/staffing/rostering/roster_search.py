"""The cheapest roster that meets the targets when the queue is followed through the day.

An agent who is spare in one interval shortens the line in the next, so there is no fixed need to
cover. The search starts from the roster that covers a sized staff, and has three stages:

1. An integer program proposes a cheaper roster. Where that fails, tangents join the program.
2. A second program has only remedies, which rule out no roster that passes. It proposes cheaper
   rosters until one passes or none is left, which is the proof, or until its effort is spent.
3. Failing a proof, agents are taken off shifts for as long as any shift can spare one. If the
   rosters that cost still less are few, all are tried, which is a proof in every case.

Effort is counted and not timed, so the same input gives the same roster.
"""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from ...._errors import ConvergenceError
from ...._types import Floats, Ints
from ..following.day import CLOSED, Day
from ..following.days import in_steps
from .cuts import BestCase, Remedy, any_more, slacks, tangents
from .roster import Change, Program, Roster, Turn, rosters_below

_MOST_TANGENT_ROUNDS = 25
_TANGENT_SECONDS, _PROOF_SECONDS = 20.0, 3.0
_SECONDS_PER_EVALUATION = 3e-4
_SECONDS_PER_TERM = 1e-5
"""The rough time that one turn in one condition adds to solving a program."""
_MOST_NODES = 50
_MOST_TURNS_TO_LIST, _MOST_LISTED = 12, 20_000
_TIGHT = 0.1
"""A slack below which a figure gets a tangent."""
_DEEP = -0.3
"""A slack below which a figure has flattened out, and its tangent says little."""


def independent_parts(days: list[Day], turns: list[Turn]) -> Iterator[tuple[list[Day], list[Turn]]]:
    """The days in groups that share no turn, each with the turns that cover it."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    day_of = {row: number for number, day in enumerate(days) for row in day.rows.tolist()}
    links = [
        (number, len(days) + place)
        for place, turn in enumerate(turns)
        for number in {day_of[row] for row in turn.rows.tolist() if row in day_of}
    ]
    ends = np.array(links, np.int64).reshape(-1, 2).T
    size = len(days) + len(turns)
    graph = coo_array((np.ones(len(links)), (ends[0], ends[1])), (size, size))
    groups = connected_components(graph, directed=False)[1]
    for group in np.unique(groups[: len(days)]):
        members = np.flatnonzero(groups == group).tolist()
        yield (
            [days[member] for member in members if member < len(days)],
            [turns[member - len(days)] for member in members if member >= len(days)],
        )


def cheapest(days: list[Day], turns: list[Turn], most: Ints) -> Roster:
    """The days must have a staff that meets the targets, within the `most` at work in each row."""
    needs = [day.agents.copy() for day in days]
    roster = _Search(days, turns, most).run()
    for day, need in zip(days, needs, strict=True):
        day.set_all(need)
    return roster


class _Search:
    def __init__(self, days: list[Day], turns: list[Turn], most: Ints) -> None:
        self._days, self._turns, self._most, self._policy = days, turns, most, days[0].policy
        self._needs = [day.agents.copy() for day in days]
        self._cases = [BestCase(day, in_steps(most, day.rows), _blocks(day, turns)) for day in days]
        self._least = self._to_schedule([case.least for case in self._cases])
        self._program = self._new_program()
        self._program_seconds = 0.0
        self._best = np.zeros(len(turns), np.int64)
        """The agents on each turn, in the cheapest roster so far that meets the targets."""

    def run(self) -> Roster:
        self._cover_needs()
        self._follow_tangents()
        least_cost = self._apply_remedies()
        is_certain = all(case.is_certain for case in self._cases)
        if is_certain and self._cost <= least_cost * (1 + 1e-9):
            return self._program.roster(self._best, self._cost)
        least = self._least if is_certain else np.zeros_like(self._least)
        while self._drop_spare_agents(least):
            if is_certain:
                break  # A shift that cannot spare an agent now cannot in a smaller roster either.
        if self._try_all_cheaper(least):
            return self._program.roster(self._best, self._cost)
        return self._program.roster(self._best, least_cost if is_certain else None)

    @property
    def _cost(self) -> float:
        return float(self._program.costs @ self._best)

    def _by_row(self, day: Day, values: Floats | Ints) -> Floats:
        found = np.zeros(len(self._most))
        found[day.rows[day.rows != CLOSED]] = values[day.rows != CLOSED]
        return found

    def _to_schedule(self, staffs: list[Ints]) -> Ints:
        """The agents on duty in each row, for each day to have its staff at work."""
        at_work = np.sum(list(map(self._by_row, self._days, staffs)), axis=0)
        return np.array([self._policy.scheduled(count) for count in at_work.tolist()])

    def _at_work(self, agents: Ints, day: Day) -> Ints:
        on_duty = in_steps(self._program.on_duty(agents), day.rows)
        return np.array([self._policy.at_work(count) for count in on_duty.tolist()])

    def _new_program(self) -> Program:
        """A program with the conditions that are known before any roster is tried."""
        program = Program(self._turns, self._least)
        for day in self._days:
            if day.least_capacity:
                capacities = self._by_row(day, day.capacities) * (1 - self._policy.shrinkage)
                program.require_sum(capacities, day.least_capacity)
        return program

    def _solve(self, program: Program) -> tuple[Ints | None, float]:
        self._program_seconds += 0.005 + _SECONDS_PER_TERM * program.size
        return program.solve(self._cost, _MOST_NODES)

    def _seconds(self) -> float:
        """An estimate of the effort so far, which does not depend on the machine."""
        days = [*self._days, *(case.day for case in self._cases)]
        return self._program_seconds + sum(day.evaluations * _evaluation(day) for day in days)

    def _failing(self, day: Day, staff: Ints) -> list[int] | None:
        """The intervals that miss a target with this staff; None if it falls behind for good."""
        day.set_all(staff)
        if not day.has_reserve():
            return None
        day.settle()
        return day.failing()

    def _cover_needs(self) -> None:
        """Finds a first roster. An interval that its spare agents make fail then gets more."""
        needs = [need.copy() for need in self._needs]
        while True:
            agents, _ = Program(self._turns, self._to_schedule(needs)).solve(math.inf, _MOST_NODES)
            if agents is None:
                raise ConvergenceError(
                    "no roster of these shifts was found to meet the targets; allow more agents "
                    "on them, or add shifts"
                )
            is_met = True
            for day, need in zip(self._days, needs, strict=True):
                if failing := self._failing(day, self._at_work(agents, day)):
                    need[failing], is_met = day.agents[failing] + 1, False
            if is_met:
                self._best = agents
                return

    def _follow_tangents(self) -> None:
        program, limit = self._new_program(), self._seconds() + _TANGENT_SECONDS
        for day, need in zip(self._days, self._needs, strict=True):
            self._failing(day, need)
            self._add_tangents(program, day, self._to_schedule(self._needs), _TIGHT)
        tried: set[bytes] = set()
        while len(tried) < _MOST_TANGENT_ROUNDS and self._seconds() < limit:
            agents, _ = self._solve(program)
            if agents is None or agents.tobytes() in tried:
                return
            tried.add(agents.tobytes())
            is_met = True
            for day in self._days:
                staff = self._at_work(agents, day)
                if self._failing(day, staff) != []:
                    is_met = False
                    self._cut_off(program, day, staff, program.on_duty(agents))
            if is_met:
                self._best = agents
                return

    def _cut_off(self, program: Program, day: Day, staff: Ints, on_duty: Floats | Ints) -> None:
        """Adds tangents against a staff that fails, first moving it near to the best so far."""
        passing = self._at_work(self._best, day)
        while not day.has_reserve() or any(_least_slack(day, n) < _DEEP for n in range(len(day))):
            middle = (staff + passing + (passing > staff)) // 2
            if (middle == passing).all():
                break
            if self._failing(day, middle) == []:
                passing = middle
                self._failing(day, staff)
            else:
                staff, on_duty = middle, self._by_row(day, middle) / (1 - self._policy.shrinkage)
        if day.has_reserve():
            self._add_tangents(program, day, on_duty, 0.0)
        else:
            capacities = self._by_row(day, day.capacities)
            program.require_sum(capacities, float(capacities @ on_duty) + day.capacities.min())

    def _add_tangents(
        self, program: Program, day: Day, on_duty: Floats | Ints, below: float
    ) -> None:
        """Adds tangents at the day's present staff, for intervals with slack under `below`."""
        indices = [index for index in range(len(day)) if _least_slack(day, index) < below]
        for slack, slopes in tangents(day, indices):
            weights = self._by_row(day, slopes) * (1 - self._policy.shrinkage)
            program.require_sum(weights, float(weights @ on_duty) - slack)

    def _drop_spare_agents(self, least: Ints) -> bool:
        """Takes off every agent that a shift can spare, and tells whether there were any."""
        before = self._best.sum()
        for turn in np.argsort(-self._program.costs, kind="stable").tolist():
            while self._best[turn]:
                fewer = self._best.copy()
                fewer[turn] -= 1
                if not (self._could_pass(fewer, least) and self._passes(fewer)):
                    break
                self._best = fewer
        return bool(self._best.sum() < before)

    def _try_all_cheaper(self, least: Ints) -> bool:
        """Takes the cheapest of all rosters that passes, if they are few enough to try."""
        if len(self._turns) > _MOST_TURNS_TO_LIST:
            return False
        cheaper = list(islice(rosters_below(self._cost, self._turns), _MOST_LISTED + 1))
        if len(cheaper) > _MOST_LISTED:
            return False
        rosters = [each for each in map(np.array, cheaper) if self._could_pass(each, least)]
        # Most of them fail in the first interval that is tried, but a cycle must settle first.
        seconds = sum(day.seconds * (3 if day.repeats else 0.5) for day in self._days)
        if len(rosters) * (seconds + 2 * _SECONDS_PER_EVALUATION) > _PROOF_SECONDS:
            return False
        rosters.sort(key=lambda agents: float(self._program.costs @ agents))
        self._best = next(filter(self._passes, rosters), self._best)
        return True

    def _could_pass(self, agents: Ints, least: Ints) -> bool:
        """Whether a roster has `least` on duty in each row, and keeps up with a cycle's work."""
        return bool((self._program.on_duty(agents) >= least).all()) and all(
            self._at_work(agents, day) @ day.capacities >= day.least_capacity
            for day in self._days
            if day.least_capacity
        )

    def _passes(self, agents: Ints) -> bool:
        """Whether a roster meets the targets. Intervals that lose the most agents go first."""
        for day in self._days:
            staff, passing = self._at_work(agents, day), self._at_work(self._best, day)
            if (staff != passing).any():
                day.set_all(staff)
                day.settle()
                order = np.argsort((staff + 1) / (passing + 1), kind="stable")
                if any(map(day.missed, order.tolist())):
                    return False
        return True

    def _apply_remedies(self) -> float:
        """Gives a cost below which no roster passes, and may find a cheaper roster on the way."""
        program, least_cost = self._program, 0.0
        limit = self._seconds() + _PROOF_SECONDS
        while self._seconds() < limit:
            agents, bound = self._solve(program)
            least_cost = max(least_cost, bound)
            if agents is None:
                break
            is_met = True
            for day, case in zip(self._days, self._cases, strict=True):
                staff = self._at_work(agents, day)
                failing = self._failing(day, staff)
                is_met &= failing == []
                if failing is None:
                    self._require(day, any_more(staff, in_steps(self._most, day.rows)))
                # One interval stands for the others of its block.
                blocks = _blocks(day, self._turns)
                for index in {blocks[index]: index for index in failing or ()}.values():
                    if self._seconds() < limit:
                        self._require(day, case.remedies(staff, index))
            if is_met:
                self._best = agents
                if self._cost <= least_cost:
                    break
        return least_cost

    def _require(self, day: Day, remedies: list[Remedy]) -> None:
        scheduled = self._policy.scheduled
        self._program.require_any(
            [
                Change(
                    int(day.rows[step]),
                    scheduled(agents) if is_at_least else scheduled(agents + 1) - 1,
                    is_at_least,
                )
                for step, agents, is_at_least in remedies
            ]
        )


def _evaluation(day: Day) -> float:
    """The rough seconds for one interval's figures, which grow with the steps that a wait spans."""
    steps = min(day.policy.delay / day.lengths.min(), len(day))
    return float((_SECONDS_PER_EVALUATION + day.seconds / len(day)) * (1 + steps))


def _blocks(day: Day, turns: list[Turn]) -> Ints:
    """A number for each step, which is the same for steps that the same turns cover."""
    covers = np.array([np.isin(day.rows, turn.rows) for turn in turns])
    return np.unique(covers, axis=1, return_inverse=True)[1].ravel()


def _least_slack(day: Day, index: int) -> float:
    return min(slacks(day, index).values(), default=math.inf)
