"""Changing any model, through its description, and solving it for its steady state."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from ..._errors import MethodError, ModelError, UnstableError
from ..._laws import checks
from ..._laws.arrivals import Arrivals, poisson_rate
from ..._laws.schedule import Schedule, common_period
from ..._models.facility import FULL, Facility
from ..._models.model import Model
from ..._models.network import Network
from ..._models.paths import changed_at
from ..._models.places import split_place
from ..._models.system import System, Users
from ..._results.metrics import Metric
from ..._results.result import Result
from ..._simulation.adapter import adapter_for
from ..._simulation.run import usual_budget
from ..._simulation.timeline.cycle import FEWEST_REPLICATIONS
from ..._solving.solve import check_request, complete, exact_seconds, solve
from ..quantities import (
    OF_A_CLIENT,
    OF_A_STATION,
    OF_ARRIVALS,
    OF_SERVICE,
    prefix_of,
    prefixed,
    quantity_of,
)
from ..search import Span
from ..targets import Shape
from . import spans
from .base import Ideal, Subject
from .changes import backups, changes_for, mean_service, present_rate
from .classes import is_of_visits, notes_on_own_patience, places_of_classes, with_visits_changed
from .clients import clients_of, notes_on_client, with_clients
from .features import CLOGS, CURED_BY_SERVERS, LEAKS, features_in
from .ideals import OF_ROOM, has_room, ideals_of, is_never_ideal
from .ladders import Ladder, batching_ladder, client_ladder, ladder_of
from .language import can_thrash
from .shapes import shape_of
from .shares import SHARED_OUT, Share, is_shared_out, shares_at, shares_of_pools
from .stations import costs_of, notes_on_station, places_for, raised_capacity_note, servers_with
from .variables import Variable, allocation_of, outer_fork, station_prefix, variables_of


@dataclass(frozen=True)
class ModelSubject(Subject):
    model: Model
    by_name: Mapping[str, Variable] = field(compare=False, repr=False)
    """The variables. No change adds or removes a part, so every changed copy shares them."""

    has_steady_state = True

    @classmethod
    def of(cls, model: Model) -> Self:
        return cls(model, variables_of(model._system))

    @property
    def system(self) -> System:
        return self.model._system

    @property
    def sources(self) -> list[Arrivals]:
        """The arrivals from outside."""
        return [each.source for each in self.system.classes if not isinstance(each.source, Users)]

    # The names that can vary.

    def variables(self) -> list[str]:
        return list(self.by_name)

    def _variable(self, vary: str) -> Variable:
        return self.by_name[vary] if vary in self.by_name else allocation_of(self.system, vary)

    def facilities(self, vary: str) -> list[Facility]:
        return [self.system.stations[n].facility for n in self.by_name[vary].stations]

    def require_variable(self, name: object, *, to_size: bool = False) -> None:
        super().require_variable(name, to_size=to_size)
        system, variable = self.system, self.by_name[str(name)]
        facilities = self.facilities(variable.name)
        if variable.quantity == "capacity" and any(each.retrial for each in facilities):
            raise ModelError("capacity cannot vary with retrials, which have no waiting room")
        is_scaled = any(each.autoscaler for each in facilities)
        if variable.quantity == "replicas" and is_scaled and to_size:
            raise ModelError(
                f"{name} is only the number at the start where there is an autoscaler. Size "
                f"{prefixed(variable.prefix, 'autoscaler.least')}, or leave the autoscaler out"
            )
        if variable.quantity in OF_A_STATION and not variable.prefix:
            self._require_like_branches(variable)
        if variable.quantity == "service_rate" or (variable.quantity in OF_SERVICE and to_size):
            for station in variable.stations:
                if system.stations[station].calls and not spans.own_work(system, station):
                    raise ModelError(
                        f"{name} cannot vary, since that station only makes calls; vary that of a "
                        "station which it calls"
                    )
        if variable.quantity == "service_rate":
            for station in variable.stations:
                checks.positive("the mean service time", mean_service(system, variable, station))

    def _require_like_branches(self, variable: Variable) -> None:
        """In a fork, a station's quantity without a prefix is that of every branch."""
        if (fork := outer_fork(self.system)) is None:
            return
        are_alike, rule = len(variable.stations) == len(fork.parts), "single queues"
        if are_alike and variable.quantity == "service_rate":
            means = [mean_service(self.system, variable, n) for n in variable.stations]
            are_alike = max(means) <= min(means) * (1 + 1e-12)
            rule += " with one mean service time"
        if not are_alike:
            example = prefixed(station_prefix(self.system.stations[0]), variable.quantity)
            raise ModelError(
                f"{variable.name} can vary in a fork-join system only if its branches are {rule}; "
                f"vary that of one queue, as {example}, or arrival_rate"
            )

    def settings(self, name: str, grid: Sequence[str]) -> set[str]:
        system, variable = self.system, self.by_name[name]
        owners: Sequence[object] = places_of_classes(system, variable)
        if not any(owners):
            owners = [station_prefix(system.stations[n]) for n in variable.stations]
        if name == "delay" and (fork := outer_fork(system)) is not None:
            wait_for = 1 if "wait_for" in grid else fork.wait_for
            owners = [f"branches[{number}]" for number in backups(fork, wait_for)]
        settings = super().settings(name, grid)
        return {prefixed(owner, each) for owner in owners or [variable.prefix] for each in settings}

    def notes_on(self, vary: str) -> list[str]:
        system, variable = self.system, self._variable(vary)
        nodes = [system.stations[n] for n in variable.stations]
        if variable.is_allocation and prefix_of(vary):
            nodes = [node for node in nodes if station_prefix(node) == prefix_of(vary)]
        notes: list[str] = []
        for node in nodes:
            notes += notes_on_station(node.facility, vary, node.name or "the queue")
        for client in clients_of(self.model, vary) if variable.quantity in OF_A_CLIENT else ():
            notes += notes_on_client(client, variable.quantity)
        if variable.quantity == "patience" and not variable.classes:
            notes += notes_on_own_patience(system, variable.stations)
        is_scheduled = any(isinstance(poisson_rate(each), Schedule) for each in self.sources)
        if variable.quantity in ("arrival_rate", "load") and is_scheduled:
            notes.append(
                f"A schedule of arrivals keeps its shape, and {vary} is its mean over all steps."
            )
        return notes

    @property
    def costs(self) -> tuple[str, ...]:
        return costs_of(node.facility for node in self.system.stations)

    # Changed copies.

    def changed(self, values: Mapping[str, Any]) -> Self:
        of_clients = {name: x for name, x in values.items() if quantity_of(name) in OF_A_CLIENT}
        by_variable = {
            self.by_name[name]: x for name, x in values.items() if name not in of_clients
        }
        of_visits = [v for v in by_variable if is_of_visits(self.system, v)]
        visits = {variable: by_variable.pop(variable) for variable in of_visits}
        steps = [by_variable]
        if len(self.system.classes) > 1:
            # The service rate of several classes is that of their mix, so arrivals change first.
            arrivals = {v: x for v, x in by_variable.items() if v.quantity in OF_ARRIVALS}
            steps = [arrivals, {v: x for v, x in by_variable.items() if v not in arrivals}]
        model = with_clients(self.model, of_clients)
        for step in filter(None, steps):
            model = changed_at(model, changes_for(model._system, step))
        for variable, value in visits.items():
            assert isinstance(model, Network)
            model = with_visits_changed(model, variable, value)
        return type(self)(model, self.by_name)

    def require_load(self) -> None:
        if not self.model.load and self.system.rate:
            raise ModelError("with unlimited servers the load is always 0; vary arrival_rate")

    def sized(self, values: Mapping[str, float]) -> tuple[Self, list[str]]:
        capacities, notes = {}, []
        counts = {self.by_name[v]: n for v, n in values.items() if v.endswith("servers")}
        for station, node in enumerate(self.system.stations):
            own = {v.argument: count for v, count in counts.items() if station in v.stations}
            capacity, servers = node.facility.capacity, servers_with(node.facility, own)
            if capacity is not None and capacity < servers:
                capacities[prefixed(station_prefix(node), "capacity")] = places_for(servers)
                notes.append(raised_capacity_note(capacity, servers, node.name))
        return self.with_values({**values, **capacities}), notes

    def with_units_checked(self, times: list[Any]) -> Self:
        if not times:
            return self
        self.model._warn_of_unit(times)
        return replace(self, model=self.model._as_seconds())

    # Evaluation, and what it costs.

    def check_options(self, options: Mapping[str, Any]) -> None:
        check_request(options.get("method", "auto"), options.keys() - {"method"})

    def evaluate(self, options: Mapping[str, Any]) -> Result:
        return solve(self.model, **options)

    def complete(self, result: Result, options: Mapping[str, Any]) -> None:
        complete(result, dict(options))

    def seconds(self) -> float | None:
        try:
            self.model._require_stable()
        except UnstableError:
            return 0.0
        return exact_seconds(self.model)

    def usual_customers(self) -> int | None:
        try:
            self.model._require_stable()
            return usual_budget(adapter_for(self.model))
        except (UnstableError, MethodError):
            return None

    def shortest_run(self) -> int:
        schedules = self.model._schedules
        if not (schedules and all(each.repeat for each in schedules)):
            return 0
        return round(FEWEST_REPLICATIONS * common_period(schedules) * self.system.rate)

    @property
    def is_one_long_run(self) -> bool:
        return not self.model._schedules

    def wants_pilot(self, slow: float) -> bool:
        return self.system.is_one_queue and (self.seconds() or 0.0) >= slow

    # Where to search.

    def count_span(self, vary: str, traffic: float = 1.0) -> Span:
        """`traffic` is the multiple of the mean arrival rate that the count must cope with."""
        system, variable = self.system, self.by_name[vary]
        if variable.quantity == "users":
            return self._valid_part(vary, spans.user_span(system, variable.classes[0]))
        found = []
        for n in variable.stations:
            work = 0.0 if variable.quantity == "capacity" else self._checked_work(system.work(n))
            facility = system.stations[n].facility
            found.append(spans.count_span(vary, facility, work * traffic))
        return self._valid_part(vary, spans.common_span(found))

    def _valid_part(self, vary: str, span: Span) -> Span:
        may_be_invalid = self.system.has_users or "batching" in features_in(self.system)
        return spans.valid_part(span, lambda n: self.sized({vary: n})) if may_be_invalid else span

    def _checked_work(self, work: float) -> float:
        """The work that a station is offered in unit time, if any number of servers could do it."""
        if not math.isfinite(work):
            self.model._require_stable()
        if work > spans.MOST:
            raise ModelError(f"the load is {work:.6g} erlangs; the limit is {spans.MOST:,} servers")
        return work

    def full_rate(self, vary: str) -> float:
        system, variable = self.system, self.by_name[vary]
        if variable.quantity == "service_rate":
            return spans.full_service_rate(system, variable)
        if variable.quantity in OF_SERVICE:
            return max(
                spans.full_pace(vary, system.stations[n].facility, spans.own_work(system, n))
                for n in variable.stations
            )
        rate = spans.full_arrival_rate(system, variable)
        if variable.quantity != "traffic":
            return rate
        if not (present := present_rate(system, variable)):
            raise ModelError("nobody ever arrives, so there is no traffic to vary")
        return rate / present

    def ladder(self, vary: str, horizon: float | None = None) -> Ladder:
        """`horizon` is the last time of interest; by default the end of the longest schedule."""
        variable = self.by_name[vary]
        if variable.quantity in OF_A_CLIENT:
            client = max(clients_of(self.model, vary), key=lambda each: each.retries)
            trip = checks.positive("the mean service time", spans.least_trip(self.system))
            return client_ladder(variable.quantity, client, trip)
        if variable.quantity.startswith("batching."):
            system, station = self.system, variable.stations[0]
            time = system.mean_at(station, lambda stay: stay.service._mean + stay.calls)
            present = min(system.most_present[n] for n in variable.stations)
            return batching_ladder(variable.quantity, self.facilities(vary)[0], time, present)
        horizon = horizon or max((each._span for each in self.model._schedules), default=None)
        work = self._checked_work(max(map(self.system.work, variable.stations)))
        return ladder_of(variable.quantity, self.facilities(vary)[0], work, horizon)

    def loads(self, vary: str) -> tuple[float, float]:
        if vary in OF_SERVICE and len(self.by_name[vary].stations) < len(self.system.stations):
            # No load will do if a fork's shared queue, which keeps its own rate, is overloaded.
            self.changed({vary: 2 * self.full_rate(vary)}).model._require_stable()
        return super().loads(vary)

    def saturating_users(self, vary: str) -> int:
        return spans.saturating_users(self.system, self.by_name[vary].classes[0])

    def shares(self, vary: str) -> dict[str, Share]:
        system = self.system
        if vary in self.by_name:
            return {}
        if pools := self.by_name.get(vary.removesuffix(".servers")):
            if len(pools.stations) != 1 or pools.quantity != "pools":
                return {}
            work = self._checked_work(system.work(pools.stations[0]))
            return shares_of_pools(pools.prefix, self.facilities(pools.name)[0], work)
        if vary not in (*SHARED_OUT, "pools.servers"):
            return {}
        shares: dict[str, Share] = {}
        # The model's places are in the order in which the user listed the stations.
        for place in (each for each in self.model._places if each.group == "stations"):
            (n,) = self.by_name[prefixed(place, "servers")].stations
            facility = system.stations[n].facility
            if is_shared_out(facility, vary):
                # A batch takes the time of its first, which need not be the mean of all.
                due = 0.0 if facility.batching else self._checked_work(self._due_work(n))
                offered = self._checked_work(system.work(n)) if facility.pools else 0.0
                shares |= shares_at(str(place.key), facility, vary, due, offered)
        return {key: self._valid_share(share) for key, share in shares.items()}

    def _valid_share(self, share: Share) -> Share:
        span = spans.probing_span(share.fewest)
        return share._replace(fewest=int(self._valid_part(share.vary, span).low))

    def _due_work(self, station: int) -> float:
        """The work in unit time that a station must keep up with, or be overloaded."""
        if self.system.is_closed or self.system.leaks(station) or self.system.cancels_tries:
            return 0.0
        return sum(each.work for each in self.system.sure_streams[station] if not each.is_closed)

    # What a search may assume.

    def shape(self, vary: str, metric: Metric) -> Shape:
        return shape_of(self.system, self._variable(vary), metric)

    def ideals(self, vary: str, metric: Metric) -> Iterator[Ideal]:
        return ideals_of(self.system, self._variable(vary), metric)

    def never_ideal(self, vary: str, metric: Metric) -> bool:
        return is_never_ideal(self.system, self._variable(vary), metric)

    def is_ample(self, result: Result, vary: str, value: float, rare: float) -> bool:
        def is_ample_at(station: int) -> bool:
            node = self.system.stations[station]
            if node.place is not None or self.system.is_one_queue:
                figures = result._part(node.place)
                return has_room(figures, node.facility, quantity_of(vary), value, rare)
            # A part of a branch has no figures, but never holds more siblings than the branch.
            # Servers on vacation differ: each further one comes back sooner.
            if quantity_of(vary) not in OF_ROOM:
                return False
            branch = result._part(split_place(vary)[0])
            return node.facility.vacation is None and bool(branch.in_system.sf(value - 1) < rare)

        return all(map(is_ample_at, self.by_name[vary].stations))

    def more_can_overload(self, vary: str) -> bool:
        """Servers can slow each other down, and fewer losses can overload the next station."""
        system, variable = self.system, self.by_name[vary]
        saves_some = variable.quantity in LEAKS or any(map(system.leaks, variable.stations))
        may_hinder = bool(features_in(system, variable) & {"speed", *CLOGS})
        may_hinder |= can_thrash(system, variable)
        return may_hinder or (saves_some and len(system.stations) > 1)

    @property
    def can_clog(self) -> bool:
        return bool(features_in(self.system) & CLOGS)

    @property
    def has_calls(self) -> bool:
        return bool(self.system.calls)

    @property
    def has_language_model(self) -> bool:
        return self.system.is_one_queue and self.system.stations[0].facility.language is not None

    @property
    def has_client(self) -> bool:
        return bool(self.system.clients)

    @property
    def is_best_unlimited(self) -> bool:
        return features_in(self.system) <= CURED_BY_SERVERS

    @property
    def leaks(self) -> bool:
        return any(map(self.system.leaks, range(len(self.system.stations))))

    @property
    def needs_overtime(self) -> bool:
        return bool(self.model._schedules) and any(
            node.facility.roster is not None and self._due_work(n) >= FULL * node.facility.full_rate
            for n, node in enumerate(self.system.stations)
        )
