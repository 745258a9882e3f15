"""Changing any model, where its figures are those of a window of `transient`."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..._errors import ModelError, shown
from ..._laws import checks
from ..._laws.arrivals import Poisson, arrival_rate, poisson_rate
from ..._laws.schedule import edges_of, value_at
from ..._models.model import Model
from ..._models.places import Place
from ..._models.system import Users
from ..._results.metrics import Metric
from ..._results.result import Result
from ..._simulation.adapter.parts import first_stations, flow_at
from ..._simulation.timeline.budget import FEWEST
from ..._solving.transient import check_request, exact_choice, transient
from ..quantities import OF_SERVICE, quantity_of
from ..search import Span
from ..targets import Shape
from .base import Ideal, Subject
from .features import features_in
from .ladders import Ladder
from .model import ModelSubject
from .shares import Share

# The customers of all replications in a run of the usual length.
_USUAL_CUSTOMERS = 4e6
# Long replications are fewer, so as to hold at most so many customers, but never fewer than this.
_MOST_FOR_FEWEST, _FEWEST_LONG = 1.2e7, 8
# Starting a replication takes as long as simulating so many customers.
_SETUP_CUSTOMERS = 40
# A simulation has figures for a window only if it expects about so many arrivals in it.
_FEWEST_ARRIVALS = 0.2
# The search for an arrival rate goes up to the load at which this many arrive by the end of the
# window, and at least up to a load that is surely too heavy.
_MOST_ARRIVALS, _SURELY_HEAVY = 1e5, 10.0


@dataclass(frozen=True)
class WindowSubject(Subject):
    """The subject of a model, with the arguments of `transient` and of its `between`."""

    inner: ModelSubject
    between: tuple[float, float]
    start: int | Mapping[str, int] = 0
    may_be_exact: bool = True

    @classmethod
    def of(cls, inner: ModelSubject, between: Any, start: Any, method: Any) -> Self:
        if between is None:
            raise ModelError(
                "start counts those present at time 0, which a steady state has forgotten. Give "
                "the window of time too, as between=(0, 60) (--between 0,60)"
            )
        times = checks.items("between", between)
        if len(times) != 2:
            raise ModelError(f"between is {shown(between)}; it must be two times, as (0, 60) is")
        first, last = (checks.time_or_zero(f"between[{i}]", time) for i, time in enumerate(times))
        if last <= first:
            raise ModelError(f"between is {shown(between)}; its end must be later than its start")
        inner.model._warn_of_unit(times[1], is_on_clock=True)
        start = _checked_start("start", 0 if start is None else start)
        return cls(inner, (first, last), start, may_be_exact=str(method) != "simulation")

    @property
    def _model(self) -> Model:
        return self.inner.model

    @property
    def _backlog(self) -> int:
        return _in_all(self.start)

    @property
    def window(self) -> tuple[Any, Any]:
        return self.between, self.start

    def check_options(self, options: Mapping[str, Any]) -> None:
        check_request(options.get("method", "auto"), options.keys() - {"method", "customers"})

    def evaluate(self, options: Mapping[str, Any]) -> Result:
        """A number of `customers` stands for the replications that hold so many."""
        options = dict(options)
        if "customers" in options:
            customers = checks.whole("customers", options.pop("customers"))
            options.setdefault(
                "replications", max(round(customers / self.customers()), self._fewest)
            )
        line = transient(self._model, until=self.between[1], start=self.start, **options)
        return line.between(*self.between)

    def complete(self, result: Result, options: Mapping[str, Any]) -> None:
        result._simulation = self.evaluate(options)._simulation

    def _arrivals(self, until: float) -> float:
        """The number of arrivals that are expected from time 0 until this time."""
        if not until:
            return 0.0
        edges = edges_of(self._model._schedules, until)
        rates = (poisson_rate(each) or arrival_rate(each) for each in self.inner.sources)
        of_users = self._rate_of_users * until
        return of_users + sum(float(value_at(rate, edges[:-1]) @ np.diff(edges)) for rate in rates)

    @property
    def _rate_of_users(self) -> float:
        """The most requests that the users can send in unit time."""
        system = self.inner.system
        pairs = zip(system.rates, system.classes, strict=True)
        return sum(rate for rate, each in pairs if isinstance(each.source, Users))

    def customers(self) -> float:
        """The customers of one replication."""
        return self._arrivals(self.between[1]) + self._backlog + 1

    @property
    def _fewest(self) -> int:
        """The fewest replications of a run."""
        return min(max(int(_MOST_FOR_FEWEST / self.customers()), _FEWEST_LONG), FEWEST)

    def usual_customers(self) -> int | None:
        each = self.customers()
        return round(each * max(_USUAL_CUSTOMERS / (each + _SETUP_CUSTOMERS), self._fewest))

    def shortest_run(self) -> int:
        return round(self._fewest * self.customers())

    def seconds(self) -> float | None:
        if not self.may_be_exact:
            return None
        choice = exact_choice(self._model, self.between[1], self.start)
        return None if choice.method is None else choice.seconds

    def require_variable(self, name: object, *, to_size: bool = False) -> None:
        self.inner.require_variable(name, to_size=to_size)

    def require_together(self, names: Iterable[str]) -> None:
        self.inner.require_together(names)

    @property
    def costs(self) -> tuple[str, ...]:
        return self.inner.costs

    @property
    def has_calls(self) -> bool:
        return self.inner.has_calls

    @property
    def has_language_model(self) -> bool:
        return self.inner.has_language_model

    @property
    def can_clog(self) -> bool:
        return self.inner.can_clog

    @property
    def has_client(self) -> bool:
        return self.inner.has_client

    @property
    def is_best_unlimited(self) -> bool:
        return self.inner.is_best_unlimited

    def with_units_checked(self, times: list[Any]) -> Self:
        return replace(self, inner=self.inner.with_units_checked(times))

    def shares(self, vary: str) -> dict[str, Share]:
        """A window needs no steady state, so no station has to keep up."""
        shares = self.inner.shares(vary)
        for name, share in shares.items():
            fewest = self._least_for_backlog(share.vary)
            # The fewest places are no question of keeping up.
            floor = share.fewest if vary == "capacity" else 1
            shares[name] = share._replace(fewest=max(fewest, floor))
        return shares

    def with_values(self, values: Mapping[str, Any]) -> Self:
        return replace(self, inner=self.inner.with_values(values))

    def sized(self, values: Mapping[str, float]) -> tuple[Self, list[str]]:
        inner, notes = self.inner.sized(values)
        return replace(self, inner=inner), notes

    def notes_on(self, vary: str) -> list[str]:
        return self.inner.notes_on(vary)

    def count_span(self, vary: str) -> Span:
        # The window's own rate is a better guide to its servers than the mean over all time.
        first, last = self.between
        rate = (self._arrivals(last) - self._arrivals(first)) / (last - first)
        usual = sum(map(arrival_rate, self.inner.sources)) + self._rate_of_users
        span = self.inner.count_span(vary, traffic=rate / usual if usual else 1.0)
        least = max(span.low, self._least_for_backlog(vary))
        return span._replace(low=least, start=max(span.start, least))

    def _least_for_backlog(self, vary: str) -> int:
        """The fewest places or replicas that hold those who are present at time 0."""
        quantity, facilities = quantity_of(vary), self.inner.facilities(vary)
        if quantity == "users":
            return self._backlog if len(self.inner.system.classes) == 1 else self._users_in(vary)
        if quantity == "capacity":
            held_by_each: float = min(facility.replicas_at_start for facility in facilities)
        elif quantity == "replicas":
            held_by_each = min(facility.capacity or math.inf for facility in facilities)
        else:
            return 0
        return math.ceil(self._backlog_at(vary) / held_by_each)

    def _users_in(self, vary: str) -> int:
        """Those of a class of users who are said to be present at time 0."""
        name = self.inner.system.classes[self.inner.by_name[vary].classes[0]].name
        start: Mapping[Any, Any] = self.start if isinstance(self.start, Mapping) else {}
        by_class = [start, *(each for each in start.values() if isinstance(each, Mapping))]
        return sum(_in_all(counts.get(name, 0)) for counts in by_class)

    def saturating_users(self, vary: str) -> int:
        return self.inner.saturating_users(vary)

    def ladder(self, vary: str) -> Ladder:
        return self.inner.ladder(vary, horizon=self.between[1])

    def _backlog_at(self, vary: str) -> int:
        """The most who are present at time 0 at any one of the stations that a name sets."""
        system, stations = self.inner.system, set(self.inner.by_name[vary].stations)
        if system.is_one_queue:
            return self._backlog
        counts: dict[Place | None, int] = {None: self._backlog}
        if isinstance(self.start, Mapping):
            start: Mapping[Any, int] = self.start
            counts = {
                place: _in_all(start.get(place.group if place.key is None else place.key, 0))
                for place in self._model._places
            }
        return max(
            count if stations.intersection(first_stations(flow_at(system, place))) else 0
            for place, count in counts.items()
        )

    def full_rate(self, vary: str) -> float:
        return self.inner.full_rate(vary)

    def loads(self, vary: str) -> tuple[float, float]:
        lightest, heaviest = super().loads(vary)
        if quantity_of(vary) in OF_SERVICE:
            return lightest, heaviest
        full = self.with_values({vary: 1.0 if vary == "load" else self.full_rate(vary)})
        first, last = map(full._arrivals, self.between)
        if last == first:
            raise ModelError(f"{vary} cannot vary, since nobody arrives in this window")
        if full.seconds() is None:
            lightest = min(_FEWEST_ARRIVALS / (last - first), heaviest / 2)
        return lightest, min(max(_MOST_ARRIVALS / last, _SURELY_HEAVY), heaviest)

    @property
    def leaks(self) -> bool:
        return self.inner.leaks

    def is_ample(self, result: Result, vary: str, value: float, rare: float) -> bool:
        return self.inner.is_ample(result, vary, value, rare)

    def shape(self, vary: str, metric: Metric) -> Shape:
        # More room clears a backlog sooner, and so sends it on to other places and other times.
        is_downstream = metric.place is not None and metric.place.group != "classes"
        if metric.quantity == "throughput" or is_downstream:
            return Shape.ANY
        varied = quantity_of(vary)
        if metric.quantity == "utilization" and self._backlog and varied != "servers":
            return Shape.ANY
        # Who finds room in the window depends on who was let in before it.
        has_capacity = varied == "capacity" or "capacity" in features_in(self.inner.system)
        if has_capacity and varied != "servers" and metric.quantity != "prob_loss":
            return Shape.ANY
        return self.inner.shape(vary, metric)

    def ideals(self, vary: str, metric: Metric) -> Iterator[Ideal]:
        """Only the bounds on a single customer's time hold at every moment."""
        return self.inner.ideals(vary, metric) if metric.quantity == "response" else iter(())

    def never_ideal(self, vary: str, metric: Metric) -> bool:
        sources = self.inner.sources
        is_random = all(isinstance(each, Poisson) for each in sources)
        is_busy = self._arrivals(self.between[1]) > self._arrivals(self.between[0])
        return is_random and is_busy and self.inner.never_ideal(vary, metric)


def _checked_start(name: str, start: Any) -> Any:
    """A number, or numbers by place. Those at a station of a network may be by class."""
    if isinstance(start, Mapping):
        return {key: _checked_start(f"{name}[{key}]", each) for key, each in start.items()}
    return checks.whole(name, start, least=0)


def _in_all(start: Any) -> int:
    return sum(map(_in_all, start.values())) if isinstance(start, Mapping) else start
