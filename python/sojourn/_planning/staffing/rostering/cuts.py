"""What one staff's figures tell about other staffs: the cuts of the search for a roster.

A tangent is a linear condition, from the effect of one more agent in each interval. Tangents lead
to a good roster quickly, but may rule out a better one.

A remedy is a change without which an interval cannot meet its targets. Remedies are certain if more
agents never make a wait longer: an interval that fails then fails with every smaller staff. That
holds unless callers hang up faster than calls end. If they do, fewer agents leave fewer calls under
way, which helps the next interval. Remedies allow for that, but prove nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from ...._types import Floats, Ints
from ...search import Span, search
from ..following.day import Day

_FAINT = 2e-3
"""The share of a change in the number present below which a tangent no longer follows it."""


class Tangent(NamedTuple):
    slack: float
    """How far a figure is on the right side of its limit."""
    slopes: Floats
    """The slack that one more agent in each step adds."""


class Remedy(NamedTuple):
    step: int
    agents: int
    is_at_least: bool


def slacks(day: Day, index: int, is_smooth: bool = False) -> dict[str, float]:
    """How far each figure is on the right side of its limit, as a share of the limit."""
    found = {}
    if day.volumes[index % len(day)]:
        service = day.service_to_compare(index) if is_smooth else day.service_to_decide(index)
        for name, target in day.policy.targets.items():
            excess = getattr(service, name) / (target.limit or 1.0) - 1
            found[name] = -excess if target.at_most else excess
    if index == len(day) - 1 and not day.repeats:
        found["overtime"] = (day.overtime_limit - day.overtime()) / day.handle_times[-1]
    return found


def tangents(day: Day, indices: list[int]) -> list[Tangent]:
    """A tangent for each target of these intervals, at the day's present staff."""
    count, wanted = len(day), set(indices)
    if not wanted:
        return []
    smooth = {index: slacks(day, index, is_smooth=True) for index in indices}
    # A figure that misses its target must do so in its tangent too.
    exact = smooth | {
        index: slacks(day, index)
        for index in indices
        if min(smooth[index].values(), default=0) >= 0 and day.missed(index)
    }
    present = [day.present(index) for index in range(count)]
    slopes = {(index, name): np.zeros(count) for index in indices for name in exact[index]}
    # Going backwards, the course before each change is still on record.
    for changed in reversed(range(count)):
        affected = list(day.earlier_affected(changed))
        day.set(changed, day.agents[changed] + 1)
        last = changed + count - 1 if day.repeats else max(wanted)
        for later in range(changed, last + 1):
            affected.append(later)
            effect = abs(day.present(later) - present[later % count])
            if later > changed and effect < _FAINT:
                break
        for index in affected:
            if (step := index % count) in wanted:
                for name, slack in slacks(day, index, is_smooth=True).items():
                    slopes[step, name][changed] = slack - smooth[step][name]
        day.set(changed, day.agents[changed] - 1)
    return [
        Tangent(exact[index][name], own)
        for (index, name), own in slopes.items()
        if math.isfinite(exact[index][name]) and np.isfinite(own).all() and own.max() > 1e-7
    ]


class BestCase:
    """Tries each interval with the staff elsewhere at its most favourable.

    Steps that the same shifts cover always have the same staff, and change together as a block. A
    cycle starts from the state that the greatest staff leaves, which no other staff betters.
    """

    def __init__(self, day: Day, most: Ints, blocks: Ints) -> None:
        """The day's staff must meet the targets, and is left alone. `blocks` numbers the steps."""
        policy = day.policy
        patience = math.inf if policy.patience is None else policy.patience._mean
        call = day.handle_times * policy.chats / policy.full_rate
        self._is_impatient = bool(patience < np.average(call, weights=day.volumes))
        self.is_certain = bool(patience >= call.max() and (np.diff(policy.speed) <= 0).all())
        """Whether all that was found so far is proved."""
        self._most, self._blocks, self.day = most, blocks, day.copy()
        if not self._is_impatient:
            self.day.set_all(most)
        self.day.settle()
        self.least = np.zeros(len(day), np.int64)
        """The agents that each step needs, whatever the others have."""
        for index in range(len(day)):
            block = blocks == blocks[index]
            known, enough = int(self.least[index]), int(day.agents[block].max())
            if known < enough:
                self.day.set_all(self._best_for(index))
                span = Span(known, known or enough, enough, 1)
                self.least[block] = self._first_to_pass(index, index, span)

    def _best_for(self, index: int) -> Ints:
        is_over = ~np.isin(self._blocks, self._blocks[index:])
        return np.where(is_over & self._is_impatient, self.least, self._most)

    def _set_block(self, step: int, agents: int) -> None:
        self.day.set_all(np.where(self._blocks == self._blocks[step], agents, self.day.agents))

    def _fails(self, index: int) -> bool:
        missed = set(self.day.missed(index))
        # These two can rise with the agents elsewhere, through calls that outlast a shift.
        uncertain = {"occupancy"} if self.day.policy.patience is None else {"occupancy", "overtime"}
        if missed and missed <= uncertain:
            self.is_certain = False
        return bool(missed)

    def _first_to_pass(self, index: int, step: int, span: Span, sign: int = 1) -> int:
        """The agents in a step's block at which an interval first passes.

        The span is of `sign` × the agents.
        """

        def margin(point: float) -> float:
            self._set_block(step, sign * int(point))
            return -math.inf if self._fails(index) else math.inf

        _, enough = search(margin, span, None, lambda point: False)
        return sign * int(span.high if enough is None else enough)

    def remedies(self, agents: Ints, index: int) -> list[Remedy]:
        """The changes, of which this interval needs one at least if it fails with these agents."""
        day, best, distances = self.day, self._best_for(index), self.day.distances(index)
        failing = self._narrowed(agents, best, index, distances)
        if failing is None:
            return any_more(agents, self._most)
        by_distance = np.argsort(distances, kind="stable")
        nearest = by_distance[np.sort(np.unique(self._blocks[by_distance], return_index=True)[1])]
        remedies = []
        # The interval's own block goes first, and then the others from the furthest in.
        for step in [index, *nearest[:0:-1].tolist()]:
            now = int(day.agents[step])
            if now == best[step]:
                continue
            self._set_block(step, best[step])
            if self._fails(failing):
                continue
            sign = 1 if best[step] > now else -1
            span = Span(sign * now + 1, sign * now + 1, sign * int(best[step]), 1)
            enough = self._first_to_pass(failing, step, span, sign)
            self._set_block(step, enough - sign)
            remedies.append(Remedy(step, enough, sign > 0))
        return remedies

    def _narrowed(self, agents: Ints, best: Ints, index: int, distances: Ints) -> int | None:
        """Sets `agents` near the interval and `best` elsewhere, widening until the interval fails.

        Returns the index that fails, which may be in the next cycle, or None if it never does.
        """
        for failing in (index, index + len(self.day)) if self.day.repeats else (index,):
            radius = 1
            while True:
                is_kept = np.isin(self._blocks, self._blocks[distances <= radius])
                self.day.set_all(np.where(is_kept, agents, best))
                if self._fails(failing):
                    return failing
                if is_kept.all():
                    break
                radius *= 2
        return None


def any_more(agents: Ints, most: Ints) -> list[Remedy]:
    """The weakest remedies: one more agent in some step."""
    return [
        Remedy(step, int(agents[step]) + 1, True) for step in np.flatnonzero(agents < most).tolist()
    ]
