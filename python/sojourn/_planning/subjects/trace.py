"""Changing the replay of a log at one station, which may be a fleet."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, Self

from ..._errors import ModelError
from ..._laws import checks
from ..._laws.atoms import Empirical
from ..._laws.given import lasting
from ..._laws.law import Law
from ..._logs.fleet.station import logged_station, paces_in, what_if
from ..._logs.trace import Observation, Trace
from ..._models.calls.client import Client
from ..._models.facility import SHARING, Facility
from ..._models.parts import with_parts
from ..._models.servers.balancers import BLIND
from ..._results.metrics import Metric
from ..._results.result import Result
from ..._types import lazy
from ..quantities import (
    OF_A_CLIENT,
    OF_A_STATION,
    OF_ARRIVALS,
    OF_SERVICE,
    names_of_pools,
    pool_of,
    quantity_of,
)
from ..search import Span
from ..targets import Shape
from . import spans
from .base import Ideal
from .clients import notes_on_client
from .features import EVEN_FLEET, LEAKS, UNDERSTOOD, UNEVEN_FLEET, features_of
from .ideals import has_room, service_ideal
from .ladders import Ladder, batching_ladder, client_ladder, ladder_of
from .replay import SECONDS_PER_VISIT, ReplaySubject, facility_of
from .shapes import shape_in_queue
from .shares import Share, shares_of_pools
from .stations import costs_of, notes_on_station, raised_capacity_note, servers_with

# In a log this long, no single customer sways an average, or a percentile with so many beyond it.
_LONG_LOG, _MANY = 10_000, 100
# With only these features, and a balancer that takes no notice of the lines, more servers or
# lighter work never make any one customer later.
_IN_ORDER = EVEN_FLEET | {"servers", "discipline", "shift_end"}
_OF_REQUESTS = ("prob_fail", "goodput")


class TraceSubject(ReplaySubject):
    @lazy
    def service(self) -> Law:
        if isinstance(self.drawn, Law):
            return self.drawn
        if self.trace.durations is None:
            raise ModelError(
                "this trace has no durations; give the distribution of a service as service="
            )
        return lasting("the duration", Empirical(samples=self.trace.durations))

    @property
    def work(self) -> float:
        """The work that arrives in unit time."""
        return self.rate * self.service._mean

    @lazy
    def facility(self) -> Facility:
        return self._facility_with({})

    def _facility_with(self, defaults: Mapping[str, Any]) -> Facility:
        logged = {**logged_station(self.trace), **defaults}
        if self.station.get("autoscaler") is not None:
            logged.pop("replicas", None)
        if self.station.get("pools") is not None:
            logged.pop("servers", None)
        return facility_of({**logged, **self.station})

    @property
    def client(self) -> Client:
        return self.station.get("client") or Client()

    def variables(self) -> list[str]:
        return [*OF_A_STATION, *names_of_pools(self.facility.pools), *OF_ARRIVALS, *OF_A_CLIENT]

    def facilities(self, vary: str) -> list[Facility]:
        return [self.facility] if vary in OF_A_STATION or pool_of(vary) else []

    def require_variable(self, name: object, *, to_size: bool = False) -> None:
        super().require_variable(name, to_size=to_size)
        if quantity_of(str(name)) in OF_SERVICE:
            checks.positive("the mean service time", self.service._mean)

    def notes_on(self, vary: str) -> list[str]:
        notes = [*self.caveats, *what_if(self.trace, self.station).caveats]
        notes += notes_on_station(self.facility, vary, "the replay")
        notes += notes_on_client(self.client, vary)
        observed = self.trace._observed.servers if self.trace._observed else math.inf
        takes_default = vary != "servers" and not self.station.keys() & {"servers", "pools"}
        if takes_default and self.facility.servers == 1 < observed < math.inf:
            notes.append(
                f"The replay has 1 server, and the log was measured on {observed:g}. For those, "
                f"give servers={observed:g}."
            )
        return notes

    @property
    def costs(self) -> tuple[str, ...]:
        return costs_of([self.facility])

    def changed(self, values: Mapping[str, Any]) -> Self:
        trace, drawn = self.trace, self.drawn
        if "service_rate" in values:
            rate = checks.positive("service_rate", values["service_rate"])
            factor = 1 / (self.service._mean * rate)
            trace = _with_durations_scaled(trace, factor)
            drawn = None if drawn is None else drawn._scaled(factor)
        others = (*OF_ARRIVALS, "service_rate")
        arguments = {name: value for name, value in values.items() if name not in others}
        station = {**self.station, **with_parts(arguments, self.station)}
        traffic = self.traffic_for(values)
        changed = replace(self, trace=trace, station=station, drawn=drawn, traffic=traffic)
        if trace is self.trace and "service" in vars(self):
            vars(changed)["service"] = self.service  # It took sorting the durations.
        return changed

    def sized(self, values: Mapping[str, float]) -> tuple[Self, list[str]]:
        capacity, servers = self.facility.capacity, servers_with(self.facility, values)
        if capacity is None or servers <= capacity:
            return self.with_values(values), []
        raised = self.with_values({**values, "capacity": servers})
        return raised, [raised_capacity_note(capacity, servers)]

    def seconds(self) -> float | None:
        return len(self.trace) * SECONDS_PER_VISIT

    def count_span(self, vary: str) -> Span:
        span = spans.count_span(vary, self.facility, self.work)
        # A server or a replica for each request is surely enough to begin with.
        most = max(len(self.trace), span.low)
        return span._replace(start=min(span.start, most), step=min(span.step, most))

    def ladder(self, vary: str) -> Ladder:
        if vary in OF_A_CLIENT:
            return client_ladder(vary, self.client, self.service._mean)
        if vary.startswith("batching."):
            return batching_ladder(vary, self.facility, self.service._mean, len(self.trace))
        return ladder_of(vary, self.facility, self.work, self.horizon)

    def shares(self, vary: str) -> dict[str, Share]:
        return shares_of_pools("", self.facility, self.work) if vary == "pools.servers" else {}

    def full_rate(self, vary: str) -> float:
        work_rate = spans.full_work_rate(self.facility)
        if quantity_of(vary) in ("pace", "pools.pace"):
            return spans.full_pace(vary, self.facility, self.work) if self.rate else 1.0
        if vary == "service_rate":
            return self.rate / work_rate if self.rate else 1 / self.service._mean
        rate = spans.rate_at_full_load(self.service._mean / work_rate)
        return rate / self.logged_rate if vary == "traffic" else rate

    def shape(self, vary: str, metric: Metric) -> Shape:
        """With more room, every single customer is done sooner only if all are served in order.

        Otherwise it changes who is lost, who goes first, who shares a replica or when a user sends
        again. That turns a figure back only if few customers make it up, or if it would turn in a
        model too.
        """
        facility, features = self.facility, features_of(self.facility, quantity_of(vary))
        has_odd_replicas = bool(self.trace._once(paces_in))
        if not features <= UNDERSTOOD or has_odd_replicas or vary == "balancer_count":
            return Shape.ANY
        if self.has_client or vary in OF_A_CLIENT or metric.quantity in _OF_REQUESTS:
            return Shape.ANY
        if metric.quantity == "running":
            return Shape.MONOTONE
        keeps_replica = vary != "replicas" and (facility.balancer in BLIND or not facility.is_fleet)
        keeps_order = facility.discipline in ("fifo", SHARING) and keeps_replica and not self.closed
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
        if features - _IN_ORDER - {"capacity", "roster"} or vary == "replicas":
            in_a_model = shape_in_queue(facility, vary, metric, has_batches=True)
            is_monotone = is_monotone and in_a_model is Shape.MONOTONE
        return Shape.MONOTONE if is_monotone else Shape.ANY

    def is_jagged(self, vary: str) -> bool:
        """The number of replicas decides which requests meet, so one count can be a lucky one."""
        return vary == "replicas"

    def ideals(self, vary: str, metric: Metric) -> Iterator[Ideal]:
        harmless = (UNDERSTOOD | UNEVEN_FLEET) - LEAKS - {"speed"}
        serves_all = features_of(self.facility, vary) <= harmless
        keeps_durations = self.drawn is None and vary not in ("capacity", *OF_SERVICE)
        if self.has_client or vary in OF_A_CLIENT:
            return  # A timeout cuts a response short.
        # In a log the wait and the service can be correlated, which may lower the variance.
        is_bounded = metric.quantity == "response" and metric.figure != "std"
        if is_bounded and serves_all and keeps_durations and not self.trace._once(paces_in):
            yield from service_ideal(self.service, self.facility, metric)

    def is_ample(self, result: Result, vary: str, value: float, rare: float) -> bool:
        return has_room(result, self.facility, quantity_of(vary), value, rare)

    @property
    def leaks(self) -> bool:
        return bool(features_of(self.facility) & {*LEAKS, "balking"})


def _with_durations_scaled(trace: Trace, factor: float) -> Trace:
    if trace.durations is None:
        return trace
    # The pauses of a closed loop still follow from the durations that were logged.
    servers = math.inf if trace._replicas is None else 1  # Either leaves the replay one server.
    logged = trace._observed or Observation(trace.durations, servers, "fifo", "")
    durations = Trace(trace.times, trace.durations * factor).durations
    return trace._with(durations=durations, _observed=logged)
