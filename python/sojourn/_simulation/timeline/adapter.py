"""Any model of the event simulator, from time 0 on.

Over a finite time no line is ever of infinite mean, so only the services' own tails matter.
"""

import math
from collections.abc import Mapping
from typing import Self

from ..._errors import ModelError, shown, unknown
from ..._laws import checks
from ..._laws.arrivals import arrival_rate, poisson_rate
from ..._laws.schedule import edges_of, value_at
from ..._methods.scope import AnyOf, Scope
from ..._models.classes import MultiClass
from ..._models.model import Model
from ..._models.network import Network
from ..._models.places import Place
from ..._models.queue import Queue
from ..._types import Floats
from ..adapters import Adapter
from ..adapters.events import VISIT_EFFORT
from ..adapters.network import NetworkAdapter
from ..adapters.quorum import QuorumAdapter
from ..adapters.station import StationAdapter
from ..run_length import Need, draws_for_moment
from ..samplers import Fields, Unit
from ..tails import Tail, least_index

_STEADY = (*StationAdapter.scope.scopes, NetworkAdapter.scope, QuorumAdapter.scope)
_COUNTS = ("in_system", "in_queue", "seen_on_arrival")


def _steady_adapter(model: Model, place: Place | None) -> Adapter:
    if isinstance(model, Queue | MultiClass):
        return StationAdapter(model, place, everyone=True)
    return (NetworkAdapter if isinstance(model, Network) else QuorumAdapter)(model, place)  # type: ignore[arg-type]


class ThroughTime(Adapter):
    scope = AnyOf(
        *(
            Scope(
                each.kind, *(each.handles - {"users", "think"}), "schedule", "shift_end=interrupt"
            )
            for each in _STEADY
        )
    )

    def __init__(self, model: Model, place: Place | None = None, is_cycle: bool = False) -> None:
        super().__init__(model, place)
        self.steady = steady = _steady_adapter(model, place)
        self._is_cycle = is_cycle
        self.arrivals, self.services = steady.arrivals, steady.services
        self.other_times, self.servers = steady.other_times, steady.servers
        self.bits, self.retrial = steady.bits, steady.retrial
        self.rate = steady.rate or 1 / min(law._mean for law in self.services)

    def at(self, place: Place) -> Self:
        return type(self)(self.model, place, self._is_cycle)

    def system(self, unit: Unit, tiny_stays: bool) -> Fields:
        return self.steady.system(unit._replace(from_time_zero=True), tiny_stays)

    def rates(self, times: Floats) -> list[Floats]:
        """Of each source."""
        given = (poisson_rate(each) or arrival_rate(each) for each in self.arrivals)
        return [value_at(rate, times) for rate in given]

    def expected_arrivals(self, until: float) -> float:
        edges = edges_of(self.model._schedules, until)
        return float(sum(self.rates(edges[:-1])) @ (edges[1:] - edges[:-1]))

    def backlog(self, start: object) -> list[int]:
        """Those present at time 0, by source."""
        model = self.model
        if isinstance(model, MultiClass) and (isinstance(start, Mapping) or len(model.classes) > 1):
            if not isinstance(start, Mapping) and checks.whole("start", start, least=0):
                example = {next(iter(model.classes)): start}
                raise ModelError(
                    f"start is {shown(start)}; give a number for each class, as {example}"
                )
            given = start if isinstance(start, Mapping) else {}
            for name in given.keys() - model.classes.keys():
                raise ModelError(unknown("class in start", name, model.classes))
            counts = [
                checks.whole(f"start[{s.name}]", given.get(s.name, 0), 0) for s in model._streams
            ]
        else:
            counts = [checks.whole("start", start, least=0)]
        checks.whole("start", sum(counts), least=0, most=getattr(model, "capacity", None) or 1e7)
        return counts

    @property
    def later_arrivals_matter(self) -> bool:
        """Whether a customer can be delayed by one who comes after it."""
        handled = (
            "schedule",
            "servers",
            "servers=inf",
            "capacity",
            "patience",
            "shift_end=interrupt",
        )
        return Scope(Queue, *handled).why_not(self.model) is not None

    @property
    def effort(self) -> float:
        """Of one event."""
        return 0.75 * VISIT_EFFORT

    def _tails(self) -> dict[str, Tail]:
        if self._is_cycle:
            return self.steady.tails
        alpha = least_index((*self.services, *self.other_times))
        is_sure = isinstance(self.model, Queue) and self.model.patience is None
        own = least_index(self.services) if is_sure else math.inf
        times = {"wait": Tail(estimable=alpha / 2), "response": Tail(own, alpha / 2)}
        return times | dict.fromkeys(_COUNTS, Tail())

    def _relaxation(self) -> float:
        return 0.0

    def to_relax(self) -> Need:
        return Need(0.0, "")

    def to_see_tails(self, name: str, order: int) -> Need:
        if self._is_cycle:
            return self.steady.to_see_tails(name, order)
        is_moment = order and name not in _COUNTS
        draws = max(draws_for_moment(law, order) for law in set(self.services)) if is_moment else 0
        return Need(draws, "to see the rare long services")

    def _rules_out(self, quantity: str) -> bool:
        return self.steady._rules_out(quantity)

    @property
    def _is_deterministic(self) -> bool:
        return self.steady._is_deterministic and all(
            poisson_rate(each) is None for each in self.arrivals
        )
