"""What a system consists of: stations, and classes with their sources and demands."""

import math
from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

from ..._laws.arrivals import Arrivals
from ..._laws.law import Law
from ..facility import SHARING, Facility
from ..flow import Flow
from ..places import Place

Path: TypeAlias = tuple[str | int, ...]
"""The arguments and keys that lead from a model to a part: ("branches", 0, "parts", 1)."""


class Node(NamedTuple):
    """One station of a system."""

    facility: Facility
    name: str = ""
    """What a message calls it. The only station of a `Queue` or a `MultiClass` has no name."""
    place: Place | None = None
    """Where its visits have figures of their own, if they do."""
    path: Path = ()
    is_bare: bool = False
    """Whether it was written as a distribution alone, so that it has no arguments to change."""
    calls: Flow | None = None
    """What each visit does after its own service, and before it leaves."""

    @property
    def pool_places(self) -> list[Place]:
        """The places of its pools. A station with a name but no place has none."""
        if self.facility.pools is None or (self.name and self.place is None):
            return []
        return [Place("pools", name, self.place) for name in self.facility.pools]

    @property
    def holds_servers(self) -> bool:
        """Whether its visits make calls, and keep their servers meanwhile."""
        return (
            self.calls is not None and self.facility.holds and self.facility.discipline != SHARING
        )

    @property
    def is_held_pool(self) -> bool:
        """Whether it has a limited number of servers, which are held for calls."""
        return self.holds_servers and self.facility.servers < math.inf


class Demand(NamedTuple):
    """What one class asks of one station."""

    service: Law
    patience: Law | None = None

    def at_pace(self, pace: float) -> "Demand":
        """This demand, with the service times that it has at this pace."""
        return self if pace == 1 else self._replace(service=self.service._scaled(1 / pace))


class Stream(NamedTuple):
    """The customers of one class at one station."""

    name: str | None
    arrivals: Arrivals
    rate: float
    service: Law
    patience: Law | None = None
    level: int = 0
    """Its priority: 0 goes first, and no level is left out."""
    held: float = 0.0
    """A lower bound on the mean time that a customer holds its server for calls, as work."""
    is_closed: bool = False
    """Whether they are users. Their rate is then a bound, as if nobody waited."""

    @property
    def work(self) -> float:
        """The work that it brings in unit time."""
        if self.rate == 0:
            return 0.0  # The mean service may be infinite, and the product would be NaN.
        return self.rate * (self.service._mean + self.held)

    @property
    def can_pile_up(self) -> bool:
        """Whether they come and stay however long the line is: they are open, and patient."""
        return self.patience is None and not self.is_closed

    def at_pace(self, pace: float) -> "Stream":
        """These customers, with the service times that they have at this pace."""
        return self if pace == 1 else self._replace(service=self.service._scaled(1 / pace))


class Users(NamedTuple):
    """A source of requests: each user thinks, sends one, waits for it to end, and thinks again."""

    number: int
    think: Law | None = None

    @property
    def think_time(self) -> float:
        return 0.0 if self.think is None else self.think._mean


Source: TypeAlias = Arrivals | Users


class RequestClass(NamedTuple):
    source: Source
    flow: Flow
    demands: Mapping[int, Demand]
    """What the class asks of each station that its flow visits, by the station's index."""
    name: str | None = None
    """The name is None if the model has no classes."""
    level: int = 0
    """Its priority: 0 goes first, and no level is left out."""

    @property
    def place(self) -> Place | None:
        return None if self.name is None else Place("classes", self.name)

    @property
    def population(self) -> float:
        """The most requests of this class that can be under way at once, without retries."""
        return self.source.number if isinstance(self.source, Users) else math.inf

    def place_at(self, node: Node) -> Place | None:
        """Where its visits to a station of a network have figures of their own, if they do."""
        if self.name is None or node.place is None:
            return None
        return Place("classes", self.name, node.place)

    @property
    def path(self) -> Path:
        return () if self.name is None else ("classes", self.name)
