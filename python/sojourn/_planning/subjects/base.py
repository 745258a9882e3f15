"""What `size` and `sweep` ask of the thing that they change."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar

import numpy as np

from ..._errors import MethodError, ModelError, UnstableError, unknown
from ..._laws import checks
from ..._laws.arrivals import Arrivals, Poisson, arrival_rate, gap_cycle
from ..._laws.law import Law
from ..._laws.moments import Moments
from ..._laws.schedule import Schedule
from ..._models.facility import Facility
from ..._models.model import Model
from ..._models.places import split_place
from ..._models.station import Station
from ..._results.metrics import Metric
from ..._results.result import Result
from ..._simulation.adapter import adapter_for
from ..._simulation.run import usual_budget
from ..._solving.solve import check_request, complete, solve
from ..._solving.table import METHODS
from ..search import Span
from ..targets import Shape

VARIABLES = ("servers", "capacity", "service_rate", "arrival_rate", "load")
WHOLE = ("servers", "capacity")
MOST = 10**9
"""Servers or places."""
SEED = 0
"""Unless the user gives another, so that all values meet the same random numbers."""
LIGHTEST, HEAVIEST = 1e-15, 1e3
"""Rates are searched between these loads."""

M = TypeVar("M", bound=Model)


class Ideal(NamedTuple):
    """A value that a metric cannot better, with what it is."""

    value: float
    reason: str


class Subject:
    """A model or a log, one quantity of which is changed. There is a subclass for each kind."""

    rate_width: ClassVar[float] = 1e-9
    """The relative width to which a rate is found, where nothing is simulated."""
    has_run_length: ClassVar[bool] = True
    """Whether a longer simulation can be asked for."""

    def check_options(self, options: Mapping[str, Any]) -> None:
        """Raises if `evaluate` would refuse these options at every value."""

    def evaluate(self, options: Mapping[str, Any]) -> Result:
        raise NotImplementedError

    def complete(self, result: Result, options: Mapping[str, Any]) -> None:
        """Has what an exact result lacks simulated with these options, when it is read."""

    @property
    def window(self) -> tuple[Any, Any]:
        """The `between` and the `start` of the figures, if they have any."""
        return None, None

    def asked_about(self, times: list[Any]) -> Self:
        """Warns once if these times have a unit that seems foreign, and gives one that will not."""
        return self

    def require_variable(self, name: object) -> None:
        if not isinstance(name, str) or name not in self.variables():
            raise ModelError(unknown("quantity to vary", name, self.variables()))

    def variables(self) -> list[str]:
        return list(VARIABLES)

    def require_apart(self, names: Iterable[str]) -> None:
        """Raises if two names set the same thing, so that one's value would not be what it says."""
        names = list(names)
        for first, second in combinations(names, 2):
            if shared := self.settings(first, names) & self.settings(second, names):
                raise ModelError(
                    f"{first} and {second} both set {min(shared)}, so they cannot both hold. "
                    "Sweep one of them, or name each part by itself"
                )

    def settings(self, name: str, beside: Sequence[str]) -> set[str]:
        """All that a name sets, when it varies beside these."""
        return {"arrival_rate" if name == "load" else name}

    def facilities(self, vary: str) -> dict[str, Facility]:
        """Those whose servers this name sets, under what a note would call them."""
        return {}

    def notes_on(self, vary: str) -> list[str]:
        """What the user may not expect a value of this name to mean."""
        return [
            f"The roster of {place} (from {roster.values.min():g} to {roster.values.max():g} "
            "servers) is replaced by a number that holds at all times. To plan shifts, use staff."
            for place, facility in self.facilities(vary).items()
            if (roster := facility.roster) is not None
        ]

    def pools(self) -> dict[str, int]:
        """Where "servers" means those of several stations: the fewest that each can have."""
        return {}

    def with_values(self, values: Mapping[str, Any]) -> Self:
        """As `changed`. A load sets the arrival rate, once all else has changed."""
        subject = self.changed({name: values[name] for name in values if name != "load"})
        if load := rate_among(values, "load"):
            subject.require_load()
            return subject.changed({"arrival_rate": load * subject.full_rate("arrival_rate")})
        return subject

    def require_load(self) -> None:
        """Raises if no arrival rate would give a load."""

    def shape(self, vary: str, metric: Metric) -> Shape:
        """What is known of a figure as room grows. In doubt it is `ANY`, which only costs time."""
        return Shape.ANY

    @property
    def has_speeds(self) -> bool:
        """Whether the speed of some server depends on how many are busy."""
        return False

    def crowd(self) -> int:
        """A number of users beyond which every figure moves one way."""
        raise NotImplementedError

    @property
    def needs_overtime(self) -> bool:
        """Whether only services finished after a shift could keep up. No plan should rest on it."""
        return False

    def changed(self, values: Mapping[str, Any]) -> Self:
        """With these values. A rate changes by stretching time, so laws keep their shape."""
        raise NotImplementedError

    def sized(self, vary: str, value: float) -> tuple[Self, list[str]]:
        """With a value that `size` tries, and notes on what else had to change with it."""
        return self.with_values({vary: value}), []

    def allocated(self, servers: Mapping[str, float]) -> tuple[Self, list[str]]:
        """As `sized`, with the servers of each station among the `pools`."""
        raise NotImplementedError

    def count_span(self, vary: str) -> Span:
        """Where to search for a whole number."""
        raise NotImplementedError

    def full_rate(self, vary: str) -> float:
        """The rate at which the load is 1."""
        raise NotImplementedError

    def loads(self, vary: str) -> tuple[float, float]:
        """The lightest and the heaviest at which to search for a rate."""
        return LIGHTEST, HEAVIEST

    def usual_customers(self) -> int | None:
        """The budget of a simulation, if there can be one."""
        return None

    def shortest_run(self) -> int:
        """The fewest customers that a simulation can have."""
        return 0

    def seconds(self) -> float | None:
        """What an evaluation is expected to take; None if a model would be simulated."""
        return None

    def wants_pilot(self, dear: float) -> bool:
        """Whether short simulations should guide the search, as exact solutions take so long."""
        return False

    @property
    def leaks(self) -> bool:
        """Whether customers can leave unserved."""
        return False

    def ideals(self, vary: str, metric: Metric) -> Iterator[Ideal]:
        """Bounds on a metric of the whole, at any value."""
        return iter(())

    def never_ideal(self, vary: str, metric: Metric) -> bool:
        """Whether a metric is known to approach its ideal, and never reach it."""
        return False


@dataclass(frozen=True)
class ModelSubject(Subject, Generic[M]):
    model: M

    def check_options(self, options: Mapping[str, Any]) -> None:
        check_request(options.get("method", "auto"), options.keys() - {"method"})

    def evaluate(self, options: Mapping[str, Any]) -> Result:
        return solve(self.model, **options)

    def complete(self, result: Result, options: Mapping[str, Any]) -> None:
        complete(result, dict(options))

    @property
    def sources(self) -> list[Arrivals]:
        """The arrivals from outside."""
        arrivals = getattr(self.model, "arrivals", None)
        return [] if arrivals is None else [arrivals]

    def asked_about(self, times: list[Any]) -> Self:
        if not times:
            return self
        self.model._warn_of_unit(times)
        return replace(self, model=self.model._as_seconds())

    def notes_on(self, vary: str) -> list[str]:
        notes = super().notes_on(vary)
        is_scheduled = any(isinstance(getattr(s, "rate", 0), Schedule) for s in self.sources)
        if is_scheduled and quantity_of(vary) in ("arrival_rate", "load"):
            notes.append(
                f"A schedule of arrivals keeps its shape, and {vary} is its mean over all steps."
            )
        return notes

    def require_load(self) -> None:
        if not getattr(self.model, "load", 1) and any(map(arrival_rate, self.sources)):
            raise ModelError("with unlimited servers the load is always 0; vary arrival_rate")

    @property
    def has_speeds(self) -> bool:
        return self._has("speed")

    @property
    def leaks(self) -> bool:
        return self._has("capacity", "patience")

    def _has(self, *features: str) -> bool:
        """Whether any station or class of the model has one of these."""
        return any(feature in self.model._features for feature in features)

    def seconds(self) -> float | None:
        try:
            self.model._require_stable()
        except UnstableError:
            return 0.0
        exact = (m for m in METHODS.values() if m.kind == "exact" and not m.why_not(self.model))
        costs = (method.cost(self.model) for method in exact)
        return next((cost.seconds for cost in costs if not cost.excess()), None)

    def usual_customers(self) -> int | None:
        try:
            self.model._require_stable()
            return usual_budget(adapter_for(self.model))
        except (UnstableError, MethodError):
            return None


def quantity_of(vary: str) -> str:
    """Without the prefix of its place."""
    return split_place(vary)[1]


def is_whole(vary: str) -> bool:
    return quantity_of(vary) in (*WHOLE, "users", "wait_for")


def counts_among(values: Mapping[str, Any]) -> dict[str, Any]:
    """The servers and the capacity, checked. A capacity of None is unlimited."""
    return {
        name: checks.whole(name, value) if value is not None or name == "servers" else None
        for name, value in values.items()
        if name in WHOLE
    }


def rate_among(values: Mapping[str, Any], name: str) -> float | None:
    return checks.positive(name, values[name]) if name in values else None


def at_rate(arrivals: Arrivals, rate: float) -> Arrivals:
    if isinstance(arrivals, Poisson):
        given = arrivals.rate
        if not arrival_rate(arrivals):
            raise ModelError("nobody ever arrives, so there is no arrival rate to vary")
        return Poisson(
            rate=given._times(rate / given._mean) if isinstance(given, Schedule) else rate
        )
    return arrivals._scaled(arrival_rate(arrivals) / rate)


def with_places(vary: str, value: float, capacity: int | None) -> tuple[dict[str, Any], list[str]]:
    """The changes for a tried value, with a note where more servers need more places."""
    if vary != "servers" or capacity is None or value <= capacity:
        return {vary: value}, []
    note = f"The capacity was raised from {capacity} to {value}, a place for each server."
    return {vary: value, "capacity": value}, [note]


def with_room_for(station: Station, servers: float, name: str) -> tuple[Station, list[str]]:
    """The same for one station of several, which gets the places and not yet the servers."""
    if station.capacity is None or servers <= station.capacity:
        return station, []
    note = f"The capacity of {name} was raised to {servers}, a place for each server."
    return station._replace(capacity=servers), [note]


def capacity_span(facility: Facility) -> Span:
    if facility.servers == math.inf:
        raise ModelError("capacity cannot vary with unlimited servers, which have a place each")
    return Span(facility.servers, facility.servers, MOST, 4)


def server_span(offered: float, most: int = MOST) -> Span:
    """The margin that a target needs grows as the square root of the offered load."""
    step = math.ceil(math.sqrt(offered) / 4) or 1
    return Span(1, min(math.floor(offered) + step, most), MOST, min(step, most))


def full_work_rate(facility: Facility) -> float:
    """Unlimited servers have no full load, so a thousand stand in for them."""
    return facility.full_rate if facility.servers < math.inf else 1000.0


def full_arrival_rate(demand: float) -> float:
    """From the mean work that one arrival brings to each server of the busiest station."""
    if demand == math.inf:
        raise UnstableError("a mean service time is infinite, so no arrival rate is stable")
    return 1 / demand


def most_work_rate(facility: Facility) -> float:
    """The most that the servers do in unit time, with any number present."""
    rates = facility.work_rate(np.arange(1, len(facility.speed or ()) + 1))
    return max(float(rates.max(initial=0)), float(facility.work_rate(math.inf)))


def never_speeds_up(facility: Facility) -> bool:
    """Whether one more customer in service never makes the others faster."""
    return facility.speed is None or bool((np.diff(facility.speed) <= 0).all())


def service_ideal(service: Law, metric: Metric) -> Iterator[Ideal]:
    """For a response time that always contains a draw of this service time."""
    if metric.figure in ("mean", "std") or not isinstance(service, Moments):
        yield Ideal(metric.of(service), "even if nobody waits, that of the service time alone")


def may_never_meet(arrivals: Arrivals, services: list[Law]) -> bool:
    """Whether customers could all miss each other: gaps have a least length, services a most.

    A batch counts too, since enough servers take all its customers at once.
    """
    gaps = gap_cycle(arrivals)
    if Moments in map(type, (*gaps, *services)):
        return False
    spaced = any(gap._support()[0] > 0 for gap in gaps)
    return spaced and all(law._support()[1] < math.inf for law in services)
