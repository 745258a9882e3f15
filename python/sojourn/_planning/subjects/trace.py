"""Changing the replay of a log."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..._errors import ModelError, shown, unknown
from ..._laws import checks, true_ways
from ..._laws.atoms import Empirical
from ..._laws.given import lasting
from ..._laws.law import Law
from ..._laws.schedule import Schedule
from ..._logs.coarse import stamp_step
from ..._logs.replay.misreading import caveats_of, warn_of_misreading
from ..._logs.replay.verb import replay_as_told
from ..._logs.trace import Observation, Trace
from ..._models.facility import SHARING, Facility
from ..._models.station_arguments import checked_facility
from ..._results.metrics import Metric
from ..._results.result import Result
from ..._types import lazy
from ..search import Span
from ..targets import Shape
from . import base

_PASSED_ON = ("discipline", "closed", "spread", "shift_end")
_OPTIONS = ("servers", "capacity", "service", "seed", *_PASSED_ON)
_SECONDS_PER_CUSTOMER = 5e-8
# In a log this long, no single customer sways an average, or a percentile with so many beyond it.
_LONG_LOG, _MANY = 10_000, 100


@dataclass(frozen=True)
class TraceSubject(base.Subject):
    """A trace with the arguments of `replay`."""

    trace: Trace
    servers: int | Schedule = 1
    capacity: int | None = None
    drawn: Law | None = None
    closed: bool = False
    discipline: str = "fifo"
    caveats: tuple[str, ...] = ()
    """What could change the answer, from the way in which the log was read."""

    rate_width = 1e-6
    has_run_length = False

    @classmethod
    def with_options(cls, trace: Trace, options: Mapping[str, Any]) -> tuple[Self, dict[str, Any]]:
        if strange := options.keys() - _OPTIONS:
            raise ModelError(
                unknown("option of a replay", min(strange), _OPTIONS, true_ways.ARGUMENTS)
            )
        drawn = lasting("service", options["service"]) if "service" in options else None
        closed, spread = options.get("closed"), options.get("spread")
        for name, flag in (("closed", closed), ("spread", spread)):
            if not isinstance(flag, bool | np.bool_ | None):
                raise ModelError(f"{name} is {shown(flag)}; it must be True or False")
        warned = warn_of_misreading(trace, service=drawn, closed=closed, spread=spread)
        caveats = tuple(dict.fromkeys((*warned, *caveats_of(trace, service=drawn))))
        is_rostered = isinstance(options.get("servers"), Schedule)
        counts = base.counts_among({**options, "servers": 1} if is_rostered else options)
        if is_rostered:
            counts["servers"] = options["servers"]
        discipline = str(options.get("discipline", "fifo"))
        subject = cls(
            trace,
            **counts,
            drawn=drawn,
            closed=bool(closed),
            discipline=discipline,
            caveats=caveats,
        )
        passed = {name: options[name] for name in _PASSED_ON if name in options}
        return subject, {"seed": options.get("seed", base.SEED), **passed}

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
        return span and (len(self.trace) - 1) / span

    def evaluate(self, options: Mapping[str, Any]) -> Result:
        return replay_as_told(
            self.trace, servers=self.servers, service=self.drawn, capacity=self.capacity, **options
        )

    def require_variable(self, name: object) -> None:
        super().require_variable(name)
        if name in ("arrival_rate", "load") and not self.rate:
            raise ModelError("arrival_rate cannot vary: all of this trace arrives at one instant")
        if name in ("arrival_rate", "load") and self.closed:
            raise ModelError("arrival_rate cannot vary in a closed loop, where the replies set it")
        if name in ("arrival_rate", "load") and isinstance(self.servers, Schedule):
            raise ModelError(
                f"{name} cannot vary under a roster, since it would move the log's arrivals to "
                "other shifts; give a number of servers, or vary service_rate"
            )
        if name == "service_rate":
            checks.positive("the mean service time", self.service._mean)

    def changed(self, values: Mapping[str, Any]) -> Self:
        counts = base.counts_among(values)
        trace, drawn = self.trace, self.drawn
        if arrival_rate := base.rate_among(values, "arrival_rate"):
            factor, step = self.rate / arrival_rate, stamp_step(trace)
            recording = replace(trace._recording, stamp_step=step and step * factor)
            times = Trace((trace.times - trace.times[0]) * factor).times
            trace = trace._with(times=times, start=None, _recording=recording)
        if service_rate := base.rate_among(values, "service_rate"):
            factor = 1 / (self.service._mean * service_rate)
            if trace.durations is not None:
                # The pauses of a closed loop still follow from the durations that were logged.
                logged = trace._observed or Observation(trace.durations, math.inf, "fifo", "")
                durations = Trace(trace.times, trace.durations * factor).durations
                trace = trace._with(durations=durations, _observed=logged)
            drawn = drawn and drawn._scaled(factor)
        return replace(self, **counts, trace=trace, drawn=drawn)

    def sized(self, vary: str, value: float) -> tuple[Self, list[str]]:
        values, notes = base.with_places(vary, value, self.capacity)
        return self.with_values(values), notes

    def notes_on(self, vary: str) -> list[str]:
        return [*self.caveats, *super().notes_on(vary)]

    def count_span(self, vary: str) -> Span:
        if vary == "capacity":
            return base.capacity_span(self._facility)
        return base.server_span(self.rate * self.service._mean, most=len(self.trace))

    def full_rate(self, vary: str) -> float:
        if vary == "service_rate":
            return self.rate / self._facility.full_rate or 1 / self.service._mean
        return base.full_arrival_rate(self.service._mean / self._facility.full_rate)

    @property
    def _facility(self) -> Facility:
        return checked_facility({"servers": self.servers})[0]

    def facilities(self, vary: str) -> dict[str, Facility]:
        return {"the replay": self._facility} if vary == "servers" else {}

    def shape(self, vary: str, metric: Metric) -> Shape:
        """With more room, every single customer is done sooner only if all are served in order.

        Otherwise it changes who is lost, who goes first or when a user sends again. That turns a
        figure back only if few customers make it up.
        """
        counts_time = metric.quantity in ("utilization", "in_system", "in_queue")
        keeps_order = self.discipline in ("fifo", SHARING) and not (self.leaks or self.closed)
        if keeps_order and vary != "capacity" and not counts_time and self._facility.roster is None:
            return Shape.MONOTONE
        share = min(metric.argument, 1 - metric.argument) if metric.figure == "ppf" else 1.0
        if len(self.trace) < _LONG_LOG or len(self.trace) * share < _MANY or metric.place:
            return Shape.ANY
        if vary == "capacity":
            is_steady = metric.quantity in ("prob_loss", "throughput", "utilization")
        else:
            is_steady = not self.leaks or metric.quantity not in ("in_system", "seen_on_arrival")
        return Shape.MONOTONE if is_steady else Shape.ANY

    def seconds(self) -> float | None:
        return len(self.trace) * _SECONDS_PER_CUSTOMER

    @property
    def leaks(self) -> bool:
        return self.capacity is not None

    def ideals(self, vary: str, metric: Metric) -> Iterator[base.Ideal]:
        serves_all = not (self.drawn or self.leaks or vary in ("capacity", "service_rate"))
        # In a log the wait and the service can be correlated, which may lower the variance.
        if metric.quantity == "response" and serves_all and metric.figure != "std":
            yield from base.service_ideal(self.service, metric)
