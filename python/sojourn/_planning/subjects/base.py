"""What `size` and `sweep` ask of the thing that they change."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar

from ..._errors import MethodError, ModelError, UnstableError, unknown
from ..._laws import checks
from ..._laws.arrivals import Arrivals, Batch, Poisson, arrival_rate, gap_cycle
from ..._laws.law import Law
from ..._laws.moments import Moments
from ..._laws.schedule import Schedule
from ..._models.facility import Facility
from ..._models.model import Model
from ..._models.places import split_place
from ..._results.metrics import Metric
from ..._results.result import Result
from ..._simulation.adapters import adapter_for
from ..._simulation.run import usual_budget
from ..._solving.solve import check_request, solve
from ..search import Span

VARIABLES = ("servers", "capacity", "service_rate", "arrival_rate", "load")
WHOLE = ("servers", "capacity")
MOST = 10**9
"""Servers or places."""
SEED = 0
"""Unless the user gives another, so that all values meet the same random numbers."""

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

    def require_variable(self, name: object) -> None:
        if not isinstance(name, str) or name not in self.variables():
            raise ModelError(unknown("quantity to vary", name, self.variables()))

    def variables(self) -> list[str]:
        return list(VARIABLES)

    def pools(self) -> dict[str, int]:
        """Where "servers" means those of several stations: the fewest that each can have."""
        return {}

    def with_values(self, values: Mapping[str, Any]) -> Self:
        """As `changed`. A load sets the arrival rate, once all else has changed."""
        subject = self.changed({name: values[name] for name in values if name != "load"})
        if load := rate_among(values, "load"):
            if "arrival_rate" in values:
                raise ModelError("load sets the arrival rate, so only one of the two can vary")
            return subject.changed({"arrival_rate": load * subject.full_rate("arrival_rate")})
        return subject

    def may_turn(self, vary: str) -> bool:
        """Whether a figure can get worse and then better again as this count grows."""
        return False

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

    def count_span(self, vary: str) -> Span:
        """Where to search for a whole number."""
        raise NotImplementedError

    def full_rate(self, vary: str) -> float:
        """The rate at which the load is 1."""
        raise NotImplementedError

    def usual_customers(self) -> int | None:
        """The budget of a simulation, if there can be one."""
        return None

    def exact_seconds(self) -> float | None:
        """What an exact solution is expected to take, if one would be made."""
        return None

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


def service_ideal(service: Law, metric: Metric) -> Iterator[Ideal]:
    """For a response time that always contains a draw of this service time."""
    if metric.figure in ("mean", "std") or not isinstance(service, Moments):
        yield Ideal(metric.of(service), "even if nobody waits, that of the service time alone")


def may_never_meet(arrivals: Arrivals, services: list[Law]) -> bool:
    """Whether customers could all miss each other: gaps have a least length, services a most."""
    gaps = gap_cycle(arrivals)
    if isinstance(arrivals, Batch) or Moments in map(type, (*gaps, *services)):
        return False
    spaced = min((gap._support()[0] for gap in gaps), default=0) > 0
    return spaced and all(law._support()[1] < math.inf for law in services)
