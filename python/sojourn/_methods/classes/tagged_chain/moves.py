"""The moves of a station whose services are never interrupted, with or without a tagged customer.

A state counts the untagged customers in each phase of service ("s0", "s1", …) and in each line
("q0", …). A tagged customer adds "me", which is 0 while it waits and then its phase plus 1. While
it waits, its own line holds those who go before it, and "behind" holds the rest.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ...._models.facility import Facility
from ...._types import Floats
from ...chains.states import States


class Line(NamedTuple):
    rate: float
    first_phase: Floats
    giving_up: float


class Tag(NamedTuple):
    line: int
    first_phase: Floats


class PhaseTypeStation(NamedTuple):
    """A station with phase-type service. The phases of all classes stand in one row."""

    facility: Facility
    lines: list[Line]
    phase_moves: Floats
    phase_exits: Floats
    endless: Line | None = None
    """An overloaded line of lowest priority, which takes every server that the others leave."""

    @property
    def phases(self) -> list[str]:
        return [f"s{phase}" for phase in range(len(self.phase_exits))]

    @property
    def queues(self) -> list[str]:
        return [f"q{line}" for line in range(len(self.lines))]

    @property
    def is_coupled(self) -> bool:
        """Whether other customers affect the service rate of a customer in service."""
        return self.facility.speed is not None or self.facility.discipline == "processor-sharing"

    def starts_at_once(self, in_service: Any) -> Any:
        if self.facility.takes_all or self.facility.setup:
            return np.full(len(in_service), self.facility.takes_all)
        return in_service < self.facility.servers

    def in_service(self, tag: Tag, phase: int, row: Mapping[str, Any]) -> dict[str, Any]:
        """The row once the tagged customer has started."""
        if not self.is_coupled:
            return dict.fromkeys(row, 0) | {"me": phase + 1}
        own = self.queues[tag.line]
        return {**row, own: row[own] + row.get("behind", 0), "behind": 0, "me": phase + 1}


class Moves:
    def __init__(self, station: PhaseTypeStation, states: States, tag: Tag | None = None) -> None:
        self.station, self.states, self.tag = station, states, tag
        none = np.zeros(len(states), np.int64)
        self.me, self.behind = (states.columns.get(name, none) for name in ("me", "behind"))
        self.is_waiting = (self.me == 0) & (tag is not None)
        self.in_service = sum(states[name] for name in station.phases) + (self.me > 0)
        self.waiting = sum(states[name] for name in station.queues) + self.behind + self.is_waiting
        self.pace = station.facility.work_rate(self.in_service) / np.maximum(self.in_service, 1)
        self.others_matter = (self.me == 0) | station.is_coupled

    def add_all(self) -> None:
        facility = self.station.facility
        for number, line in enumerate(self.station.lines):
            self._arrivals(number, line)
            self._shift(self.states[f"q{number}"] * line.giving_up, {f"q{number}": -1})
        for phase, name in enumerate(self.station.phases):
            rates = self.states[name] * self.pace
            for later in np.flatnonzero(self.station.phase_moves[phase]):
                self._shift(
                    rates * self.station.phase_moves[phase, later], {name: -1, f"s{later}": 1}
                )
            self._free_server(rates * self.station.phase_exits[phase], {name: -1})
        if facility.setup:
            starting = np.minimum(self.waiting, facility.servers - self.in_service)
            self._free_server(starting / facility.setup._mean, {})
        if self.tag:
            self._own_moves(self.station.lines[self.tag.line])

    def _row(self, *steps: Mapping[str, int]) -> dict[str, Any]:
        row = dict(self.states.columns)
        for step in steps:
            row |= {name: row[name] + change for name, change in step.items()}
        return row

    def _shift(self, rates: Any, *steps: Mapping[str, int]) -> None:
        if np.any(rates):
            self.states.move(rates * self.others_matter, self._row(*steps))

    def _begin(self, rates: Any, line: Line, *steps: Mapping[str, int]) -> None:
        for phase in np.flatnonzero(line.first_phase):
            self._shift(rates * line.first_phase[phase], *steps, {f"s{phase}": 1})

    def _arrivals(self, number: int, line: Line) -> None:
        facility = self.station.facility
        rates = line.rate * (self.in_service + self.waiting < (facility.capacity or np.inf))
        at_once = self.station.starts_at_once(self.in_service)
        self._begin(rates * at_once, line)
        follows = self.is_waiting & bool(
            self.tag and self.tag.line == number and facility.discipline != "lifo"
        )
        self._shift(rates * (~at_once & follows), {"behind": 1})
        self._shift(rates * (~at_once & ~follows), {f"q{number}": 1})

    def _free_server(self, rates: Any, step: Mapping[str, int]) -> None:
        """Add the moves in which a server falls free, at `rates`, and takes any next customer."""
        for number, line in enumerate(self.station.lines):
            has_next = self.states[f"q{number}"] > 0
            self._begin(rates * has_next, line, step, {f"q{number}": -1})
            rates = rates * ~has_next
            if self.tag and self.tag.line == number:
                is_random = self.station.facility.discipline == "random"
                rivals = self.behind if is_random else np.zeros_like(self.behind)
                each = rates * self.is_waiting / (rivals + 1)
                self._begin(each * rivals, line, step, {"behind": -1})
                for phase in np.flatnonzero(self.tag.first_phase).tolist():
                    row = self.station.in_service(self.tag, phase, self._row(step))
                    self.states.move(each * self.tag.first_phase[phase], row)
                rates = rates * ~self.is_waiting
        if self.station.endless:
            self._begin(rates, self.station.endless, step)
        else:
            self._shift(rates, step)

    def _own_moves(self, line: Line) -> None:
        self._shift(self.behind * line.giving_up, {"behind": -1})
        self.states.exits += self.is_waiting * line.giving_up
        for phase, moves in enumerate(self.station.phase_moves):
            rates = (self.me == phase + 1) * self.pace
            self.states.exits += rates * self.station.phase_exits[phase]
            for later in np.flatnonzero(moves):
                self.states.move(rates * moves[later], {"me": later + 1})
