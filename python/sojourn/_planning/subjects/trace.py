"""Changing the replay of a log."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from ..._errors import ModelError, unknown
from ..._laws import checks, true_ways
from ..._laws.atoms import Empirical
from ..._laws.given import lasting
from ..._laws.law import Law
from ..._logs.coarse import stamp_step
from ..._logs.replay.misreading import caveats_of, warn_of_misreading
from ..._logs.replay.verb import replay_as_told, require_flags
from ..._logs.trace import Observation, Trace
from ..._models.facility import DISCIPLINES, PRIORITIES, SHARING, Facility
from ..._models.station_arguments import ARGUMENTS, checked_facility
from ..._results.metrics import Metric
from ..._results.result import Result
from ..._types import lazy
from ..quantities import OF_A_STATION, OF_ARRIVALS
from ..search import Span
from ..targets import Shape
from . import spans
from .base import SEED, Ideal, Subject, raised_capacity_note, roster_notes
from .features import LEAKS, UNDERSTOOD, features_of
from .ideals import has_room, service_ideal
from .shapes import shape_in_queue

_FLAGS = ("closed", "spread")
_OPTIONS = (*ARGUMENTS, "service", "seed", *_FLAGS)
_SECONDS_PER_CUSTOMER = 5e-8
# In a log this long, no single customer sways an average, or a percentile with so many beyond it.
_LONG_LOG, _MANY = 10_000, 100
# With only these features, more servers or lighter work never make any one customer later.
_IN_ORDER = frozenset({"servers", "discipline", "shift_end"})


@dataclass(frozen=True)
class TraceSubject(Subject):
    """A trace with the arguments of `replay`."""

    trace: Trace
    station: Mapping[str, Any]
    """The arguments of the station that serves it."""
    drawn: Law | None = None
    """The distribution from which services are drawn, in place of the log's durations."""
    closed: bool = False
    caveats: tuple[str, ...] = ()
    """What could change the answer, from the way in which the log was read."""

    rate_width = 1e-6
    has_run_length = False

    @classmethod
    def with_options(cls, trace: Trace, options: Mapping[str, Any]) -> tuple[Self, dict[str, Any]]:
        """The subject, and the options that are left for its `evaluate`."""
        if strange := options.keys() - _OPTIONS:
            raise ModelError(
                unknown("option of a replay", min(strange), _OPTIONS, true_ways.ARGUMENTS)
            )
        drawn = lasting("service", options["service"]) if "service" in options else None
        flags: dict[str, Any] = {name: options.get(name) for name in _FLAGS}
        require_flags(**flags)
        station = {
            name: argument.check(name, options[name])
            for name, argument in ARGUMENTS.items()
            if name in options
        }
        warned = warn_of_misreading(trace, service=drawn, **flags)
        caveats = tuple(dict.fromkeys((*warned, *caveats_of(trace, service=drawn))))
        subject = cls(trace, station, drawn, bool(flags["closed"]), caveats)
        return subject, {"seed": options.get("seed", SEED), **flags}

    @lazy
    def service(self) -> Law:
        if self.drawn is not None:
            return self.drawn
        if self.trace.durations is None:
            raise ModelError(
                "this trace has no durations; give the distribution of a service as service="
            )
        return lasting("the duration", Empirical(samples=self.trace.durations))

    @property
    def rate(self) -> float:
        """1 / the mean gap; 0 if all arrive at one instant."""
        span = float(self.trace.times[-1] - self.trace.times[0])
        return (len(self.trace) - 1) / span if span else 0.0

    @lazy
    def facility(self) -> Facility:
        """The station as it was given. Its capacity need not fit its servers, as one may vary."""
        others = {name: value for name, value in self.station.items() if name != "capacity"}
        facility, _ = checked_facility(others, (*DISCIPLINES, *PRIORITIES))
        return facility._replace(capacity=self.station.get("capacity"))

    def variables(self) -> list[str]:
        return [*OF_A_STATION, *OF_ARRIVALS]

    def require_variable(self, name: object, *, to_size: bool = False) -> None:
        super().require_variable(name, to_size=to_size)
        if name == "service_rate":
            checks.positive("the mean service time", self.service._mean)
        if name not in OF_ARRIVALS:
            return
        if not self.rate:
            raise ModelError("arrival_rate cannot vary: all of this trace arrives at one instant")
        if self.closed:
            raise ModelError("arrival_rate cannot vary in a closed loop, where the replies set it")
        if self.facility.roster is not None:
            raise ModelError(
                f"{name} cannot vary under a roster, since it would move the log's arrivals to "
                "other shifts; give a number of servers, or vary service_rate"
            )

    def notes_on(self, vary: str) -> list[str]:
        replaced = roster_notes(self.facility, "the replay") if vary == "servers" else ()
        return [*self.caveats, *replaced]

    def changed(self, values: Mapping[str, Any]) -> Self:
        trace, drawn = self.trace, self.drawn
        if "arrival_rate" in values:
            rate = checks.positive("arrival_rate", values["arrival_rate"])
            trace = _with_gaps_scaled(trace, self.rate / rate)
        if "service_rate" in values:
            rate = checks.positive("service_rate", values["service_rate"])
            factor = 1 / (self.service._mean * rate)
            trace = _with_durations_scaled(trace, factor)
            drawn = None if drawn is None else drawn._scaled(factor)
        arguments = {name: value for name, value in values.items() if name in ARGUMENTS}
        return replace(self, trace=trace, station={**self.station, **arguments}, drawn=drawn)

    def sized(self, values: Mapping[str, float]) -> tuple[Self, list[str]]:
        capacity, servers = self.facility.capacity, values.get("servers", 0)
        if capacity is None or servers <= capacity:
            return self.with_values(values), []
        raised = self.with_values({**values, "capacity": servers})
        return raised, [raised_capacity_note(capacity, servers)]

    def evaluate(self, options: Mapping[str, Any]) -> Result:
        return replay_as_told(self.trace, service=self.drawn, **self.station, **options)

    def seconds(self) -> float | None:
        return len(self.trace) * _SECONDS_PER_CUSTOMER

    def count_span(self, vary: str) -> Span:
        if vary == "capacity":
            return spans.capacity_span(self.facility.servers)
        return spans.server_span(self.rate * self.service._mean, most=len(self.trace))

    def full_rate(self, vary: str) -> float:
        work_rate = spans.full_work_rate(self.facility)
        if vary != "service_rate":
            return spans.rate_at_full_load(self.service._mean / work_rate)
        return self.rate / work_rate if self.rate else 1 / self.service._mean

    def shape(self, vary: str, metric: Metric) -> Shape:
        """With more room, every single customer is done sooner only if all are served in order.

        Otherwise it changes who is lost, who goes first or when a user sends again. That turns a
        figure back only if few customers make it up, or if it would turn in a model too.
        """
        facility, features = self.facility, features_of(self.facility)
        keeps_order = facility.discipline in ("fifo", SHARING) and not self.closed
        is_time_average = metric.quantity in ("utilization", "in_system", "in_queue")
        if keeps_order and features <= _IN_ORDER and vary != "capacity" and not is_time_average:
            return Shape.MONOTONE
        share = min(metric.argument, 1 - metric.argument) if metric.figure == "ppf" else 1.0
        if len(self.trace) < _LONG_LOG or len(self.trace) * share < _MANY or metric.place:
            return Shape.ANY
        if vary == "capacity":
            is_monotone = metric.quantity in ("prob_loss", "throughput", "utilization")
        else:
            is_monotone = not self.leaks or metric.quantity not in ("in_system", "seen_on_arrival")
        if features - _IN_ORDER - {"capacity", "roster"}:
            in_a_model = shape_in_queue(facility, vary, metric, has_batches=True)
            is_monotone = is_monotone and in_a_model is Shape.MONOTONE
        return Shape.MONOTONE if is_monotone else Shape.ANY

    def ideals(self, vary: str, metric: Metric) -> Iterator[Ideal]:
        serves_all = features_of(self.facility) <= UNDERSTOOD - LEAKS - {"speed"}
        keeps_durations = self.drawn is None and vary not in ("capacity", "service_rate")
        # In a log the wait and the service can be correlated, which may lower the variance.
        is_bounded = metric.quantity == "response" and metric.figure != "std"
        if is_bounded and serves_all and keeps_durations:
            yield from service_ideal(self.service, metric)

    def is_ample(self, result: Result, vary: str, value: float, rare: float) -> bool:
        return has_room(result, self.facility, vary, value, rare)

    @property
    def leaks(self) -> bool:
        return bool(features_of(self.facility) & LEAKS)


def _with_gaps_scaled(trace: Trace, factor: float) -> Trace:
    step = stamp_step(trace)
    recording = replace(trace._recording, stamp_step=step * factor if step else step)
    times = Trace((trace.times - trace.times[0]) * factor).times
    return trace._with(times=times, start=None, _recording=recording)


def _with_durations_scaled(trace: Trace, factor: float) -> Trace:
    if trace.durations is None:
        return trace
    # The pauses of a closed loop still follow from the durations that were logged.
    logged = trace._observed or Observation(trace.durations, math.inf, "fifo", "")
    durations = Trace(trace.times, trace.durations * factor).durations
    return trace._with(durations=durations, _observed=logged)
