"""The agents that a day needs when the queue is followed from one interval into the next.

A first staff meets every target. For calls, each interval in turn gets the fewest agents that serve
it and those just before it. That would put off work that can wait until the last moment, so such
work gets an even staff, raised until it is enough. Agents are then taken away one at a time, and
the effect of each is followed for as long as it lasts, until no interval can spare one.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from ...._errors import ConvergenceError
from ...._types import Ints
from ...search import Span, search
from ..steady import Need
from .day import CLOSED, Day
from .spread import even_rates

MOST_AGENTS = 10**6
LONG_DELAY = 0.5
"""Work is spread if it can wait for at least this share of an interval."""

_FORGOTTEN = 1e-9
"""The relative change in the number present below which an earlier change has no more effect."""
_FINE_STEP = 2
"""The least first step of a search that starts near its answer, in agents."""
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2


class Unreachable(ConvergenceError):
    """Even the most agents allowed leave `rows` short. With no rows, a whole cycle is short."""

    def __init__(self, rows: Ints) -> None:
        super().__init__("no number of agents lets every interval meet the targets")
        self.rows: list[int] = rows.tolist()


def can_wait(day: Day) -> bool:
    return bool(day.policy.delay >= LONG_DELAY * day.lengths[day.rows != CLOSED].min())


def staff(day: Day, most: Ints, advance: Callable[[], None] = lambda: None) -> list[Need]:
    """Sizes the day, with up to `most` agents in each step. `advance` is called twice per step."""
    if can_wait(day):
        _spread(day, most)
        for _ in range(len(day)):
            advance()
    else:
        _fit_in_order(day, most, advance)
    return _Trimmer(day).trim(advance)


def staff_within(day: Day, most: Ints) -> list[Need]:
    """Fits the day's staff under one that is known to meet the targets, such as a roster."""
    day.set_all(np.minimum(day.agents, most))
    _repair(day, most)
    return _Trimmer(day).trim(lambda: None)


def _fit_in_order(day: Day, most: Ints, advance: Callable[[], None]) -> None:
    if "mean_wait" in day.policy.targets:
        # With nobody to come, an interval's last callers could wait for ever.
        for index in range(1, len(day)):
            day.set(index, day.agents[index] or day.agents[index - 1])
    day.set_all(np.minimum(day.agents, most))
    if day.has_reserve():
        day.settle()
    is_met = True
    corrections: list[int] = []
    for index in range(len(day)):
        steady = int(day.agents[index])
        is_met &= _fit(day, index, int(most[index]), corrections)
        if index:  # An empty start lowers the first interval's need, and tells nothing of the next.
            corrections.append(int(day.agents[index]) - steady)
        advance()
    if day.repeats or not is_met:
        _repair(day, most)


def _fit(day: Day, index: int, most: int, corrections: list[int]) -> bool:
    """Gives one interval the fewest agents that it needs, or answers False if none are enough.

    `corrections` are what the intervals before it needed beyond their first staff.
    """

    def margin(agents: float) -> float:
        day.set(index, int(agents))
        own = day.margin(index)
        if own < 0:
            return own
        earlier = (other for other in day.earlier_affected(index) if other < index)
        # An earlier margin hardly moves with these agents, so it counts only if it fails.
        least = min(map(day.margin, earlier), default=math.inf)
        return own if least > 0 else least

    start = guess = int(day.agents[index])
    step = math.ceil(math.sqrt(start) / 8) or 1
    if len(corrections) > 1 and step > _FINE_STEP:
        # Where the forecast is smooth, the correction changes little from one interval to the next.
        guess = min(max(start + corrections[-1], 0), most)
        step = max(abs(corrections[-1] - corrections[-2]), _FINE_STEP)
        day.set(index, guess)
    # The search stops early where more agents no longer help, as a later interval is the cause.
    ample = min(most, 10 * max(start, guess) + 10 * math.ceil(day.present(index)) + 100)
    span = Span(0, guess, ample, step)
    _, enough = search(margin, span, None, lambda agents: False)
    day.set(index, start if enough is None else int(enough))
    return enough is not None


def _repair(day: Day, most: Ints) -> None:
    """Adds agents to the intervals that fail, and ever more widely around them while they do."""
    attempts = np.zeros(len(day), np.int64)
    while True:
        failing = list(range(len(day)))
        if day.has_reserve():
            day.settle()
            if not (failing := day.failing()):
                return
        if (day.agents >= most).all():
            raise Unreachable(day.rows[failing if day.has_reserve() else []])
        more = np.zeros(len(day), np.int64)
        for index in failing:
            if day.agents[index] >= most[index]:
                attempts[index] = max(attempts[index], 2)
            doublings = min(int(attempts[index]) // 2, 30)
            near = day.distances(index) < 2**doublings
            more[near] = np.maximum(more[near], 2**doublings)
        attempts[failing] += 1
        day.set_all(np.minimum(day.agents + more, most))


def _spread(day: Day, most: Ints) -> None:
    """Finds the lowest of a ladder of even staffs that meets the targets.

    Each is the even rate of work plus a multiple of its square root. Every interval rounds at a
    different point, so a rung adds about one agent, and those who are added lie far apart.
    """
    if not most.any():
        raise Unreachable(day.rows[day.volumes > 0])
    work = day.volumes * day.handle_times / day.policy.full_rate
    occupancy = day.policy.max_occupancy or 1.0
    # Agents with a backlog are never idle, so a limit on occupancy lets no work be put off.
    delay = day.policy.delay if occupancy == 1 else 0.0
    rates = even_rates(day.lengths, work / occupancy, most > 0, delay, day.repeats)
    weights = np.sqrt(rates) / np.sqrt(rates).sum()
    rounding = (0.5 + _GOLDEN_RATIO * np.arange(len(day))) % 1
    suspect = len(day) - 1

    def take(rung: float) -> None:
        agents = np.floor(rates + rung * weights + rounding)
        day.set_all(np.clip(agents, 0, most).astype(np.int64))

    def margin(rung: float) -> float:
        nonlocal suspect
        take(rung)
        if not day.has_reserve():
            return -math.inf
        day.settle()
        for index in (suspect, *range(len(day))):
            if day.missed(index):
                suspect = index
                return -math.inf
        return math.inf

    safety = math.ceil(np.sqrt(rates).sum())
    span = Span(-safety, safety // 4, 20 * (safety + len(day)), math.ceil(safety / 4))
    _, enough = search(margin, span, None, lambda rung: False)
    take(safety if enough is None else enough)
    if enough is None:
        _repair(day, most)
    day.settle()


class _Trimmer:
    """Takes agents from a staff that meets its targets, for as long as it still does."""

    def __init__(self, day: Day) -> None:
        self._day, self._can_wait = day, can_wait(day)
        self._present = [day.present(index) for index in range(len(day))]
        self._suspect = len(day) - 1
        """The interval that failed last. Under a backlog, it is the likeliest to fail again."""

    def trim(self, advance: Callable[[], None]) -> list[Need]:
        day = self._day
        reasons: dict[int, tuple[str, ...]] = {}
        while pending := [index for index in range(len(day)) if index not in reasons]:
            if self._can_wait:
                # One agent from each in turn, the largest first, keeps the staff even.
                pending.sort(key=lambda index: -day.agents[index])
            for index in pending:
                missed = self._take_one(index)
                while not missed and day.agents[index] and not self._can_wait:
                    missed = self._take_one(index)
                if missed or not day.agents[index]:
                    reasons[index] = missed
                    advance()
        day.settle()
        return [Need(count, count, reasons[n]) for n, count in enumerate(day.agents.tolist())]

    def _take_one(self, index: int) -> tuple[str, ...]:
        """Takes an agent away, if there is one; or gives what would then miss its target."""
        day = self._day
        if not day.agents[index]:
            return ()
        day.set(index, day.agents[index] - 1)
        present = self._present.copy()
        missed = self._first_miss(index, present) if day.has_reserve() else ("stability",)
        if missed:
            day.set(index, day.agents[index] + 1)
        else:
            self._present = present
        return missed

    def _first_miss(self, index: int, present: list[float]) -> tuple[str, ...]:
        """Also brings `present` up to date with the change at this index."""
        day = self._day
        for other in self._affected(index, present):
            if missed := day.missed(other):
                self._suspect = other
                return _reason(index, other, missed)
        if not day.repeats or math.isclose(present[-1], self._present[-1], rel_tol=_FORGOTTEN):
            return ()
        # The change outlasts the cycle, and so alters the state in which the next one starts.
        day.settle()
        for other in (self._suspect, *range(len(day))):
            if missed := day.missed(other):
                self._suspect = other
                day.set(index, day.agents[index] + 1)
                day.settle()
                day.set(index, day.agents[index] - 1)
                return _reason(index, other, missed)
        present[:] = [day.present(other) for other in range(len(day))]
        return ()

    def _affected(self, index: int, present: list[float]) -> Iterator[int]:
        day = self._day
        yield index
        if self._can_wait and self._suspect > index:
            yield self._suspect
        yield from day.earlier_affected(index)
        for later in range(index, len(day)):
            if later > index:
                yield later
            before, present[later] = present[later], day.present(later)
            if later > index and math.isclose(present[later], before, rel_tol=_FORGOTTEN):
                return


def _reason(index: int, failing: int, missed: tuple[str, ...]) -> tuple[str, ...]:
    if failing == index or missed == ("overtime",):
        return missed
    return ("an earlier interval",) if failing < index else ("a later interval",)
