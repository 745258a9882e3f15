"""Servers and the rules that they follow, as queues, classes and stations all have them."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._laws import checks
from .._laws.law import Law
from .._laws.schedule import Schedule
from .._types import Floats
from .servers.autoscaler import Autoscaler
from .servers.balancers import BALANCERS, IN_TURN, first_to_fill
from .servers.batching import Batching
from .servers.language import LanguageMix
from .servers.pools import Pools

FULL = 1 - 1e-15
"""A load this close to 1 is 1, rounded: 0.1 × 3 / 0.3, say."""
SHARING = "processor-sharing"
BY_SIZE = ("shortest-first", "srpt")
DISCIPLINES = ("fifo", "lifo", "random", *BY_SIZE, SHARING)
PRIORITIES = ("priority", "preemptive")
SHIFT_ENDS = ("finish", "interrupt")
WHEN_FULL = ("lose", "block")

OF_A_FLEET = ("replicas", "balancer", "balancer_count", "pace", "autoscaler")


class Facility(NamedTuple):
    """The checked arguments of a station, without its service time.

    In a fleet, the fields before `replicas` are those of one replica.
    """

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
    holds: bool = True
    when_full: str = WHEN_FULL[0]
    balking: tuple[float, ...] | None = None
    pools: Pools | None = None
    """With pools, `servers` and `roster` are those of all pools together."""
    batching: Batching | None = None
    replicas: int | Schedule = 1
    """With an autoscaler, this is the number at the start."""
    balancer: str = BALANCERS[0]
    balancer_count: int = 1
    pace: float | tuple[float, ...] = 1.0
    """It is a tuple only if the replicas differ."""
    autoscaler: Autoscaler | None = None
    language: LanguageMix | None = None
    """The language models that it serves in steps. It is no argument: a `System` fills it in."""

    @property
    def blocks(self) -> bool:
        """Whether a customer who is routed to it can be made to wait at the station before."""
        return self.when_full == "block" and self.capacity is not None

    @property
    def turns_away(self) -> bool:
        """Whether an arrival from outside can be lost, for want of room or by balking."""
        return self.capacity is not None or self.balking is not None

    @property
    def room(self) -> float:
        """The most customers that one replica can hold, by its capacity or by sure balking."""
        all_balk = self.balking.index(1.0) if self.balking and 1.0 in self.balking else math.inf
        return min(self.capacity or math.inf, all_balk)

    @property
    def has_identical_servers(self) -> bool:
        """Whether any server takes any one customer, at the same pace."""
        return self.pools is None and self.batching is None and self.language is None

    @property
    def most_in_service(self) -> float:
        """The most customers that have a server in one replica, at one time."""
        return math.inf if self.discipline == SHARING else self.servers * self._batch_size

    @property
    def fastest_pace(self) -> float:
        """The pace of the fastest pool in the fastest replica."""
        return max(self.paces) * max(self.pools.paces if self.pools else [1.0])

    @property
    def slowest_pace(self) -> float:
        return min(self.paces) * min(self.pools.paces if self.pools else [1.0])

    @property
    def share_that_joins(self) -> float:
        """The share of the arrivals that do not balk at the longest line."""
        if self.balking is None:
            return 1.0
        return 1 - self.balking[int(min(self.room, len(self.balking))) - 1]

    @property
    def is_fleet(self) -> bool:
        """Whether there can be more than one replica."""
        return self.replicas != 1 or self.autoscaler is not None

    @property
    def fixed_replicas(self) -> int | None:
        """The number of replicas, or None if it changes."""
        if isinstance(self.replicas, Schedule) or self.autoscaler is not None:
            return None
        return self.replicas

    @property
    def most_replicas(self) -> int:
        """The most replicas that take requests at one time."""
        if isinstance(self.replicas, Schedule):
            return int(self.replicas.values.max())
        return max(self.replicas, self.autoscaler.most) if self.autoscaler else self.replicas

    @property
    def most_servers(self) -> float:
        """The servers of all replicas together, when they are most."""
        return self.servers * self.most_replicas

    @property
    def replicas_at_start(self) -> int:
        if isinstance(self.replicas, Schedule):
            return int(self.replicas.values[0])
        return self.replicas

    @property
    def paces(self) -> tuple[float, ...]:
        """The pace of each replica that there can be."""
        return self.pace if isinstance(self.pace, tuple) else (self.pace,) * self.most_replicas

    @property
    def one_replica(self) -> "Facility":
        """The plain station that the replicas are copies of, at a pace of 1."""
        return self._replace(**{name: self._field_defaults[name] for name in OF_A_FLEET})

    def without_common_pace(self) -> tuple["Facility", float]:
        """This station at a pace of 1, and the pace that was taken out. Unequal paces stay in."""
        if isinstance(self.pace, tuple):
            return self, 1.0
        at_pace_one = self._replace(pace=1.0) if self.is_fleet else self.one_replica
        return at_pace_one, self.pace

    @property
    def draws_replicas(self) -> bool:
        """Whether chance plays a part in the choice of a replica."""
        return self.is_fleet and (self.balancer not in IN_TURN or self.balancer_count > 1)

    @property
    def usable_pace(self) -> float:
        """How many times the work of `one_replica` the station can do before any is overloaded.

        A schedule of replicas counts with its average.
        """
        if isinstance(self.pace, tuple):
            return first_to_fill(self.balancer, self.pace)[1]
        if isinstance(self.replicas, Schedule):
            return self.pace * self.replicas._mean
        return self.pace * (self.replicas_under_overload if self.autoscaler else self.replicas)

    def utilization_under_overload(self, window: float = math.inf) -> float:
        """The utilization under a long line, on average or in the busiest window of this length."""
        if self.language is None or self.roster is not None or self.servers == math.inf:
            return 1.0
        running = self.language.most_running(self.servers, window * min(self.paces))
        return min(running / self.servers, 1.0)

    @property
    def can_grow(self) -> bool:
        """Whether the autoscaler ever adds a replica under an overload."""
        assert self.autoscaler is not None
        return self.autoscaler._grows_at(self.utilization_under_overload(self.autoscaler._window))

    @property
    def replicas_under_overload(self) -> int:
        """The replicas that the autoscaler keeps in the long run, if they are never enough.

        One that cannot grow loses a replica at each lull in random traffic, and never gets it back.
        """
        assert self.autoscaler is not None
        return self.autoscaler.most if self.can_grow else self.autoscaler.least

    @property
    def delays(self) -> dict[str, Law]:
        """The times that keep a customer from a server who is not busy, by their names."""
        times = {"retrial": self.retrial, "setup": self.setup, "vacation": self.vacation}
        return {name: law for name, law in times.items() if law is not None}

    @property
    def takes_all(self) -> bool:
        """Whether every admitted customer starts at once."""
        if self.language or (self.batching is not None and self.batching._keeps_waiting):
            return False
        return self.discipline == SHARING or (self.servers == math.inf and self.setup is None)

    def work_rate(self, present: Any) -> Floats:
        """The work that `one_replica` does in unit time with so many present, if none rests.

        Pools count with their average pace, and batches as if they were all full.
        """
        return self._rate_of(np.minimum(np.divide(present, self._batch_size), self.servers))

    def _rate_of(self, servers: Any) -> Floats:
        """The work that so many busy servers do in unit time."""
        if self.language:
            return np.asarray(np.vectorize(self.language.work_rate, [float])(servers))
        in_service = self.batching.most if self.batching else servers
        speeds = np.array(self.speed or (1.0,))
        speed = speeds[np.clip(in_service, 1, len(speeds)).astype(int) - 1]
        return np.asarray(servers * self._batch_size * self._pace_of_pools * speed, float)

    @property
    def _batch_size(self) -> int:
        return self.batching.most if self.batching else 1

    @property
    def _pace_of_pools(self) -> float:
        """The pace of the average server."""
        if self.pools is None or not self.ever_serves:
            return 1.0
        return self.pools.mean_rate / (self.roster._mean if self.roster else self.servers)

    @property
    def full_rate(self) -> float:
        """The most work that the whole station can do in unit time, on average over any cycle."""
        return self.replica_rate * self.usable_pace

    @property
    def replica_rate(self) -> float:
        """The work that `one_replica` does in unit time under a long line."""
        if self.roster is not None:
            rates = self._rate_of(self.roster.values)
            # Loads are divided by this rate, so a roster without servers gets a tiny one.
            return float(rates @ self.roster.durations / self.roster._span) or 1e-300
        if self.speed is None and self.has_identical_servers:
            return self.servers
        return float(self._rate_of(self.servers))

    @property
    def ever_serves(self) -> bool:
        return self.roster is None or bool(self.roster.values.any())

    @property
    def given_servers(self) -> Schedule | float:
        """The argument `servers` as it was given: a schedule or a number."""
        return self.roster or self.servers

    @property
    def rates_of_one_server(self) -> tuple[float, ...]:
        """The work that one server does in unit time, by the number that are busy."""
        if self.batching is not None:
            return (float(self._rate_of(1)),)
        return tuple(speed * self._pace_of_pools for speed in self.speed or (1.0,))

    def __str__(self) -> str:
        text = self._servers_in_words()
        if isinstance(self.replicas, Schedule):
            text = f"{self.replicas._mean:.6g} replicas on average, of {text}"
        elif self.is_fleet:
            count = self.replicas_under_overload if self.autoscaler else self.replicas
            text = f"1 replica of {text}" if count == 1 else f"{count} replicas of {text}"
        if isinstance(self.pace, tuple):
            return f"{text} at an average pace of {np.mean(self.pace):.6g}"
        return text if self.pace == 1 else f"{text} at pace {self.pace:.6g}"

    def _servers_in_words(self) -> str:
        if not self.has_identical_servers:
            return self._pools_and_batches_in_words()
        if self.roster is not None:
            average = self.replica_rate if self.ever_serves else 0
            return f"{average:.6g} servers on average over the cycle"
        servers = "1 server" if self.servers == 1 else f"{self.servers} servers"
        if self.speed is None:
            return servers
        return f"{servers} at speed {self.replica_rate / self.servers:.6g}"

    def _pools_and_batches_in_words(self) -> str:
        text = str(Facility(self.servers, roster=self.roster))
        if self._pace_of_pools != 1:
            text += f" at an average pace of {self._pace_of_pools:.6g}"
        if self.batching is not None:
            text += f" with batches of {self.batching.most}"
        if self.speed is not None and self.ever_serves:
            text += f" at speed {self.replica_rate / self._replace(speed=None).replica_rate:.6g}"
        return text


def server_count(name: str, servers: object) -> float:
    """A whole number, or infinity, which can be written "inf". A schedule gives its greatest."""
    if isinstance(servers, Schedule):
        for index, count in enumerate(servers.values.tolist()):
            checks.whole(f"{name}.values[{index}]", count, least=0, most=1e7)
        return max(int(servers.values.max()), 1)
    is_unlimited = isinstance(servers, str | float) and servers in ("inf", math.inf)
    return math.inf if is_unlimited else checks.whole(name, servers)
