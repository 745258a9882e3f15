"""What `size` and `sweep` work on: a model or a replay, one quantity of which they change."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from .._errors import ModelError, shown, unknown
from .._laws import checks
from .._laws.arrivals import Poisson
from .._laws.atoms import Empirical
from .._laws.law import Law, lasting
from .._logs.replay import replay
from .._logs.trace import Trace
from .._models.fork_join import ForkJoin
from .._models.queue import Queue
from .._results.result import Result
from .._solving.solve import solve
from .._types import lazy

VARIABLES = ("servers", "capacity", "service_rate", "arrival_rate")
WHOLE = ("servers", "capacity")
SEED = 0
"""Unless the user gives another, so that all values meet the same random numbers."""


@dataclass(frozen=True)
class Replay:
    """A trace with the arguments of `replay`, under the names that a `Queue` has."""

    trace: Trace
    servers: int = 1
    capacity: int | None = None
    drawn: Law | None = None
    patience = retrial = None

    @lazy
    def service(self) -> Law:
        if self.drawn is not None:
            return self.drawn
        if self.trace.durations is None:
            raise ModelError("this trace has no durations; give the law of a service as service=")
        return lasting("the duration", Empirical(samples=self.trace.durations))

    @property
    def _rate(self) -> float:
        """1 / the mean gap; 0 if all arrive at one instant."""
        span = float(self.trace.times[-1] - self.trace.times[0])
        return span and (len(self.trace) - 1) / span


Case: TypeAlias = Queue | ForkJoin | Replay


def as_case(model: object, options: Mapping[str, Any]) -> tuple[Case, dict[str, Any]]:
    """The case, and the options that are left for `evaluate`."""
    left = {name: value for name, value in options.items() if value is not None}
    if isinstance(model, Trace):
        known = ("servers", "capacity", "service", "seed")
        if strange := left.keys() - known:
            raise ModelError(unknown("option of a replay", min(strange), known))
        drawn = lasting("service", left["service"]) if "service" in left else None
        counts = {name: checks.whole(name, left[name]) for name in WHOLE if name in left}
        return Replay(model, **counts, drawn=drawn), {"seed": left.get("seed", SEED)}
    if not isinstance(model, Queue | ForkJoin):
        raise ModelError(f"model is {shown(model)}; it must be a Queue, a ForkJoin or a Trace")
    if left.get("method", "auto") in ("auto", "simulation"):
        left.setdefault("seed", SEED)
    return model, left


def evaluate(case: Case, options: Mapping[str, Any]) -> Result:
    if isinstance(case, Replay):
        return replay(
            case.trace, servers=case.servers, service=case.drawn, capacity=case.capacity, **options
        )
    return solve(case, **options)


def require_variable(case: Case, name: object) -> None:
    if not isinstance(name, str) or name not in VARIABLES:
        raise ModelError(unknown("quantity to vary", name, VARIABLES))
    if isinstance(case, ForkJoin) and name in WHOLE:
        raise ModelError(
            f"{name} cannot vary in a fork-join system, whose queues have one server and unlimited "
            "room; vary arrival_rate or service_rate"
        )
    if name == "capacity" and not isinstance(case, ForkJoin) and case.retrial is not None:
        raise ModelError("capacity cannot vary with retrials, which have no waiting room")
    if name == "arrival_rate" and not case._rate:
        raise ModelError("arrival_rate cannot vary: all of this trace arrives at one instant")
    if name == "service_rate":
        checks.positive("the mean service time", mean_service(case))


def mean_service(case: Case) -> float:
    """The mean that `service_rate` is the reciprocal of."""
    if not isinstance(case, ForkJoin):
        return case.service._mean
    means = [branch._mean for branch in case.branches if isinstance(branch, Law)]
    if len(means) < len(case.branches) or max(means) > min(means) * (1 + 1e-12):
        raise ModelError(
            "service_rate can vary in a fork-join system only if its branches are single queues "
            "with one mean service time; vary arrival_rate"
        )
    return means[0]


def changed(case: Case, values: Mapping[str, Any]) -> Case:
    """The case with these values. A rate changes by stretching time, so laws keep their shape."""
    changes: dict[str, Any] = {
        name: checks.whole(name, value) if value is not None or name == "servers" else None
        for name, value in values.items()
        if name in WHOLE
    }
    arrival_rate, service_rate = (
        checks.positive(name, values[name]) if name in values else None
        for name in ("arrival_rate", "service_rate")
    )
    gaps = case._rate / arrival_rate if arrival_rate else None
    work = 1 / (mean_service(case) * service_rate) if service_rate else None
    if isinstance(case, Replay):
        return replace(case, **changes, **_stretched(case, gaps, work))
    if arrival_rate and isinstance(case.arrivals, Poisson):
        changes["arrivals"] = Poisson(rate=arrival_rate)
    elif gaps:
        changes["arrivals"] = case.arrivals._scaled(gaps)
    if work and isinstance(case, ForkJoin):
        changes["branches"] = [law._scaled(work) for law in case.branches if isinstance(law, Law)]
    elif work and isinstance(case, Queue):
        changes["service"] = case.service._scaled(work)
    return case._replace(**changes)


def _stretched(case: Replay, gaps: float | None, work: float | None) -> dict[str, Any]:
    if not gaps and not work:
        return {}
    times, durations = case.trace.times, case.trace.durations
    trace = Trace(
        (times - times[0]) * gaps if gaps else times,
        durations * work if work and durations is not None else durations,
    )
    return {
        "trace": trace,
        "drawn": case.drawn._scaled(work) if work and case.drawn else case.drawn,
    }
