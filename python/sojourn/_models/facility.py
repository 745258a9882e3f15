"""Servers and the rules that they follow, as queues, classes and stations all have them."""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._errors import ModelError, shown
from .._laws import checks
from .._laws.arrivals import Arrivals
from .._laws.law import Law
from .._laws.schedule import Schedule
from .._types import Floats

FULL = 1 - 1e-15
"""A load this close to 1 is 1, rounded: 0.1 × 3 / 0.3, say."""
SHARING = "processor-sharing"
BY_SIZE = ("shortest-first", "srpt")
DISCIPLINES = ("fifo", "lifo", "random", *BY_SIZE, SHARING)
PRIORITIES = ("priority", "preemptive")
SHIFT_ENDS = ("finish", "interrupt")

_NAME = re.compile(r"[^\[\]=\s\x00-\x1f](?:[^\[\]=\x00-\x1f]*[^\[\]=\s\x00-\x1f])?")


class Facility(NamedTuple):
    """The checked arguments of a station, without its service time."""

    servers: float = 1
    discipline: str = "fifo"
    capacity: int | None = None
    speed: tuple[float, ...] | None = None
    setup: Law | None = None
    vacation: Law | None = None
    retrial: Law | None = None
    roster: Schedule | None = None
    """The servers through time. `servers` is then the most that there are, and at least 1."""
    shift_end: str = "finish"
    patience: Law | None = None
    """The patience of the customers whose class has none of its own."""

    @property
    def delays(self) -> dict[str, Law]:
        """The times that keep a customer from a server who is not busy, by their names."""
        times = {"retrial": self.retrial, "setup": self.setup, "vacation": self.vacation}
        return {name: law for name, law in times.items() if law is not None}

    @property
    def takes_all(self) -> bool:
        """Whether every admitted customer starts at once."""
        return self.discipline == SHARING or (self.servers == math.inf and self.setup is None)

    def work_rate(self, present: Any) -> Floats:
        """The work done in unit time with so many present, if no server rests."""
        at_once = np.minimum(present, self.servers)
        if self.speed is None:
            return np.asarray(at_once, float)
        index = np.clip(at_once, 1, len(self.speed)).astype(int) - 1
        return np.asarray(at_once * np.array(self.speed)[index], float)

    @property
    def full_rate(self) -> float:
        """The work done in unit time under a long line, on average over any roster."""
        if self.roster is not None:
            rates = self.work_rate(self.roster.values)
            # Loads are divided by this rate, so a roster without servers gets a tiny one.
            return float(rates @ self.roster.durations / self.roster._span) or 1e-300
        if self.speed is None:
            return self.servers
        return float(self.work_rate(math.inf))

    @property
    def ever_serves(self) -> bool:
        return self.roster is None or bool(self.roster.values.any())

    @property
    def given_servers(self) -> Schedule | float:
        """The argument `servers` as it was given: a schedule or a number."""
        return self.roster or self.servers

    def keeps_up(self, servers: int, work: float) -> bool:
        """Whether so many servers, with no roster, can do this much work in unit time."""
        speed = 1.0 if self.speed is None else self.speed[min(servers, len(self.speed)) - 1]
        return work / (servers * speed) < FULL

    def servers_for(self, work: float) -> int:
        """The fewest servers that can keep up with so much work in unit time."""
        return self._stable_counts(work)[0][0]

    def _stable_counts(self, work: float) -> list[tuple[int, float]]:
        """The first and last of each run of counts that keep up. A falling speed leaves gaps."""
        speed = self.speed or (1.0,)
        enough = max(math.floor(work / speed[-1]) + 1, len(speed))
        if not self.keeps_up(enough, work):
            enough += 1
        runs: list[tuple[int, float]] = [(enough, math.inf)]
        for count in range(len(speed) - 1, 0, -1):
            if self.keeps_up(count, work):
                last = runs.pop(0)[1] if runs[0][0] == count + 1 else count
                runs.insert(0, (count, last))
        return runs

    def advised_servers(self, work: float) -> str:
        """The counts that keep up with this work, in words: "6 to 15, or 26 or more servers"."""
        *bounded, (enough, _) = self._stable_counts(work)
        runs = [f"{first}" if first == last else f"{first} to {last}" for first, last in bounded]
        advice = ", or ".join([*runs[:2], f"{enough} or more servers"])
        return advice if self.roster is None else f"{advice} at all times"

    def __str__(self) -> str:
        if self.roster is not None:
            average = self.full_rate if self.ever_serves else 0
            return f"{average:.6g} servers on average over the cycle"
        servers = "1 server" if self.servers == 1 else f"{self.servers} servers"
        if self.speed is None:
            return servers
        return f"{servers} at speed {self.full_rate / self.servers:.6g}"


class Stream(NamedTuple):
    """The customers of one class."""

    name: str | None
    arrivals: Arrivals
    rate: float
    service: Law
    patience: Law | None = None
    level: int = 0
    """Its priority: 0 goes first, and no level is left out."""

    @property
    def work(self) -> float:
        """The work that it brings in unit time."""
        if self.rate == 0:
            return 0.0  # The mean service may be infinite, and the product would be NaN.
        return self.rate * self.service._mean


def server_count(name: str, servers: object) -> float:
    """A whole number, or infinity, which can be written "inf". A schedule gives its greatest."""
    if isinstance(servers, Schedule):
        for index, count in enumerate(servers.values.tolist()):
            checks.whole(f"{name}.values[{index}]", count, least=0, most=1e7)
        return max(int(servers.values.max()), 1)
    is_unlimited = isinstance(servers, str | float) and servers in ("inf", math.inf)
    return math.inf if is_unlimited else checks.whole(name, servers)


def named_parts(what: str, parts: object, kind: type) -> dict[str, Any]:
    """Classes or stations, under names that can stand in a metric."""
    if not isinstance(parts, Mapping) or not parts:
        raise ModelError(
            f"{what} is {shown(parts)}; it must map one or more names to a {kind.__name__} each"
        )
    for name, part in parts.items():
        if not isinstance(name, str) or not _NAME.fullmatch(name):
            raise ModelError(
                f"{shown(name)} cannot stand in a metric such as {what}[name].wait.mean: a name is "
                "text without brackets, = or spaces at its ends"
            )
        if not isinstance(part, kind):
            raise ModelError(f"{what}[{name}] is {shown(part)}; it must be a {kind.__name__}")
    return dict(parts)
