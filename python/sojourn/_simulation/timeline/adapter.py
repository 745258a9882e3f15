"""Any model from time 0 on.

Over a finite time no line is ever of infinite mean, so only the services' own tails matter.
"""

import math

from ..._laws.arrivals import arrival_rate, gap_cycle, poisson_rate
from ..._laws.schedule import edges_of, value_at
from ..._models.model import Model
from ..._models.system import Users
from ..._results.metrics import COUNTS, TIMES_OF_TOKENS
from ..._types import Floats, lazy
from ..adapter import Adapter
from ..adapter.adapter import VISIT_EFFORT
from ..adapter.heavy_tails import tails_at
from ..run_length import Need, draws_for_moment
from ..tails import Tail, least_index


class ThroughTime(Adapter):
    follows_time = True

    def __init__(self, model: Model, is_cycle: bool = False) -> None:
        """`is_cycle` says that the windows lie far on, in a cycle that repeats."""
        super().__init__(model)
        self._is_cycle = is_cycle

    @property
    def rate(self) -> float:
        """The rate that sets the run's scale. If nobody ever arrives, it is that of a service."""
        return self.system.rate or 1 / min(law._mean for law in self.services)

    def rates(self, times: Floats) -> list[Floats]:
        """The rate of each source at these times. That of users is a bound."""
        rates = [
            rate
            if isinstance(c.source, Users)
            else poisson_rate(c.source) or arrival_rate(c.source)
            for c, rate in zip(self.system.classes, self.system.rates, strict=True)
        ]
        return [value_at(rate, times) for rate in rates]

    def expected_arrivals(self, until: float) -> float:
        edges = edges_of(self.model._schedules, until)
        return float(sum(self.rates(edges[:-1])) @ (edges[1:] - edges[:-1]))

    @property
    def _is_lone_queue(self) -> bool:
        return self.system.is_one_queue and not (self.system.has_classes or self.system.client)

    @property
    def later_arrivals_matter(self) -> bool:
        """Whether a customer can be delayed by one who comes after it."""
        facility = self.system.stations[0].facility
        is_in_turn = facility.discipline == "fifo" and not (facility.speed or facility.delays)
        is_shared = facility.batching or facility.language
        return not (self._is_lone_queue and is_in_turn and not is_shared)

    def waits_can_recur(self, start: float, end: float) -> bool:
        """Whether the customers of a window can wait for the same time in many replications.

        They do if they arrive at fixed times, and wait for a shift to begin.
        """
        facilities = (node.facility for node in self.system.stations)
        has_shifts = any(each.roster and not each.takes_all for each in facilities)
        gaps = [law for each in self.arrivals for law in gap_cycle(each)]
        has_fixed_gaps = any(law._atoms()[0].any() for law in gaps)
        return has_shifts and (start == end or self.system.has_users or has_fixed_gaps)

    @property
    def effort(self) -> float:
        """The effort of one event."""
        return 0.75 * VISIT_EFFORT

    @property
    def events_per_customer(self) -> float:
        """The events of one customer, while the system is healthy."""
        return 1 + super().effort / VISIT_EFFORT

    @property
    def most_tries(self) -> int:
        """The most by which retries can multiply the events."""
        return math.prod(1 + client.retries for client in self.system.clients)

    @lazy
    def tails(self) -> dict[str, Tail]:
        if self._is_cycle:
            return tails_at(self.system, self.place)
        alpha = least_index((*self.services, *self.other_times))
        is_sure = self._is_lone_queue and self.system.streams[0][0].patience is None
        own = least_index(self.services) if is_sure else math.inf
        times = {"wait": Tail(estimable=alpha / 2), "response": Tail(own, alpha / 2)}
        others = dict.fromkeys(("held", *TIMES_OF_TOKENS), times["wait"])
        return times | others | dict.fromkeys(COUNTS, Tail())

    def to_relax(self) -> Need:
        return Need(0.0, "")

    def to_see_tails(self, name: str, order: int) -> Need:
        if self._is_cycle:
            return super().to_see_tails(name, order)
        draws = 0.0
        if order and name not in COUNTS:
            draws = max(draws_for_moment(law, order) for law in set(self.services))
        return Need(draws, "to see the rare long services")
