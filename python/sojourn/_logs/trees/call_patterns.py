"""The calls that a service usually makes, in the form that a model takes.

A visit's calls fall into *stages*, between which none of its calls is out. Within a stage, the
calls to one service fall into *lanes*: those of one lane go in a row, and the lanes go at once.
Stages of different visits are matched, in order, by the services that they call. Each lane becomes
one call, with the chance and the repeats that keep its mean number.
So every service keeps its load.
"""

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..._types import Bools, Floats
from .work import TICKS_PER_SECOND, Work


class Lane(NamedTuple):
    """Calls to one service that go in a row, and the chance that a visit makes them."""

    service: int
    times: int
    chance: float


class Pattern(NamedTuple):
    """What a model says of one service."""

    own: Floats
    """The seconds that each visit would take if the services that it calls took no time."""
    stages: list[list[Lane]]


class _Call(NamedTuple):
    service: int
    level: int
    turn: int
    delay: float
    """The ticks from the beginning of its level until its reply, apart from its stay."""


@dataclass(eq=False)
class _StageTally:
    count: int = 0
    positions: float = 0.0
    """The sum of the stage's places in its visits, each from 0 to 1."""
    visits: Counter[tuple[int, int]] = field(default_factory=Counter)
    """The visits that used each lane, by the called service and the lane's number."""
    calls: Counter[tuple[int, int]] = field(default_factory=Counter)

    def add(self, stage: list[_Call], position: float) -> None:
        lanes = Counter(_lanes(stage))
        self.count += 1
        self.positions += position
        self.visits.update(lanes.keys())
        self.calls.update(lanes)

    def lanes(self, all_visits: int) -> list[Lane]:
        times = {lane: math.ceil(calls / self.visits[lane]) for lane, calls in self.calls.items()}
        return [
            Lane(lane[0], times[lane], self.calls[lane] / (times[lane] * all_visits))
            for lane in sorted(times)
        ]


class _KnownStages:
    """The stages that the visits to one service have had so far."""

    def __init__(self) -> None:
        self._all: list[_StageTally] = []
        self._calling: dict[int, list[_StageTally]] = defaultdict(list)

    def add_visit(self, stages: list[list[_Call]]) -> None:
        """Matches each stage with a known one that is still free and calls one of its services."""
        used: set[_StageTally] = set()
        passed = Counter[int]()
        for number, stage in enumerate(stages):
            services, matches = sorted({call.service for call in stage}), []
            for service in services:
                known = self._calling[service]
                while passed[service] < len(known) and known[passed[service]] in used:
                    passed[service] += 1
                matches += known[passed[service] : passed[service] + 1]
            tally = max(matches, key=lambda each: each.count, default=_StageTally())
            if not tally.count:
                self._all.append(tally)
            for service in services:
                if (service, 0) not in tally.calls:
                    self._calling[service].append(tally)
            tally.add(stage, (number + 0.5) / len(stages))
            used.add(tally)

    def in_order(self, all_visits: int) -> list[list[Lane]]:
        tallies = sorted(self._all, key=lambda each: each.positions / each.count)
        return _merged([each.lanes(all_visits) for each in tallies])


def patterns_of(work: Work, is_modelled: Bools) -> dict[int, Pattern]:
    """The pattern of each service, from the visits that are marked. All those must be awaited."""
    steps = work.steps
    rows = np.flatnonzero(is_modelled & (steps.parent >= 0))
    delays = steps.pause + steps.way_there + np.maximum(steps.way_back, 0.0)
    columns = (each[rows].tolist() for each in (steps.service, steps.level, steps.turn, delays))
    calls_of = defaultdict(list)
    for parent, *call in zip(steps.parent[rows].tolist(), *columns, strict=True):
        calls_of[parent].append(_Call(*call))

    own = steps.first_work + steps.last_work
    known: dict[int, _KnownStages] = defaultdict(_KnownStages)
    for parent, calls in calls_of.items():
        calls.sort(key=lambda call: (call.level, call.turn))
        own[parent] += _longest_delay(calls)
        known[int(steps.service[parent])].add_visit(list(_stages(calls)))

    patterns = {}
    for service in np.unique(steps.service[is_modelled]).tolist():
        times = own[is_modelled & (steps.service == service)] / TICKS_PER_SECOND
        patterns[service] = Pattern(times, known[service].in_order(len(times)))
    return patterns


def _longest_delay(calls: list[_Call]) -> float:
    """The time from a visit's first call until its last reply, if no call stays anywhere."""
    level_begins = [0.0]
    for call in sorted(calls, key=lambda call: call.turn):
        level_begins.append(max(level_begins[-1], level_begins[call.level] + call.delay))
    return level_begins[-1]


def _stages(calls: list[_Call]) -> Iterator[list[_Call]]:
    """A stage begins with a call that depends on all those before it."""
    firsts = [number for number, call in enumerate(calls) if call.level == number]
    for first, following in zip(firsts, [*firsts[1:], len(calls)], strict=True):
        yield calls[first:following]


def _lanes(stage: list[_Call]) -> Iterator[tuple[int, int]]:
    """The service and the lane of each call. It follows a call on which it depends, if it can."""
    last_turns: dict[int, list[tuple[int, int]]] = defaultdict(list)
    for call in stage:
        lanes = last_turns[call.service]
        follows = bool(lanes) and lanes[0][0] < call.level
        lane = heapq.heappop(lanes)[1] if follows else len(lanes)
        heapq.heappush(lanes, (call.turn, lane))
        yield call.service, lane


def _merged(stages: list[list[Lane]]) -> list[list[Lane]]:
    """Joins single calls in a row that go to one service with one chance."""
    merged: list[list[Lane]] = []
    for stage in stages:
        if merged and len(stage) == len(merged[-1]) == 1:
            before, lane = merged[-1][0], stage[0]
            if (before.service, before.chance) == (lane.service, lane.chance):
                merged[-1] = [lane._replace(times=before.times + lane.times)]
                continue
        merged.append(stage)
    return merged
