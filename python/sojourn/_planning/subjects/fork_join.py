"""Changing a `ForkJoin`."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, Self

from ..._errors import ModelError
from ..._laws import checks
from ..._laws.law import Law
from ..._models.facility import Facility
from ..._models.fork_join import Branch, ForkJoin
from ..._models.places import split_place
from ..._models.station import Station
from ..._results.metrics import Metric
from ..search import Span
from ..targets import Shape
from . import base
from .base import Ideal


def _as_station(branch: Branch) -> Station:
    return branch if isinstance(branch, Station) else Station(branch)


def _changed(branch: Branch, quantity: str, value: Any) -> Branch:
    station = _as_station(branch)
    if quantity == "servers":
        return station._replace(servers=checks.whole(quantity, value))
    mean = 1 / checks.positive(quantity, value)
    service = station.service._scaled(mean / station.service._mean)
    return station._replace(service=service) if station is branch else service


class ForkJoinSubject(base.ModelSubject[ForkJoin]):
    def variables(self) -> list[str]:
        own = [
            f"branches[{number}].{name}"
            for number, branch in enumerate(self.model.branches)
            for name in ("delay", "servers", "service_rate")
            if isinstance(branch, Law | Station)
        ]
        return [*base.VARIABLES, "wait_for", "delay", *own]

    def require_variable(self, name: object) -> None:
        super().require_variable(name)
        are_stations = all(isinstance(branch, Station) for branch in self.model.branches)
        if name == "capacity" or (name == "servers" and not are_stations):
            otherwise = ", or make every branch a Station" if name == "servers" else ""
            raise ModelError(
                f"{name} cannot vary in a fork-join system, whose queues have one server and "
                f"unlimited room; vary arrival_rate or service_rate{otherwise}"
            )
        if name == "service_rate":
            checks.positive("the mean service time", self._equal_branches()[0]._mean)

    def _equal_branches(self) -> list[Law]:
        branches = self.model.branches
        laws = [_as_station(each).service for each in branches if isinstance(each, Law | Station)]
        means = [law._mean for law in laws]
        if len(laws) < len(self.model.branches) or max(means) > min(means) * (1 + 1e-12):
            raise ModelError(
                "service_rate can vary in a fork-join system only if its branches are single "
                "queues with one mean service time; vary arrival_rate"
            )
        return laws

    def changed(self, values: Mapping[str, Any]) -> Self:
        changes: dict[str, Any] = {}
        if rate := base.rate_among(values, "arrival_rate"):
            changes["arrivals"] = base.at_rate(self.model.arrivals, rate)
        branches = changes["branches"] = list(self.model.branches)
        for vary, value in values.items():
            for number in self._branches_of(vary):
                branches[number] = _changed(branches[number], base.quantity_of(vary), value)
        if "wait_for" in values:
            changes["wait_for"] = values["wait_for"]
        if any(base.quantity_of(name) == "delay" for name in values):
            changes["delays"] = self._delays(values)
        return type(self)(self.model._replace(**changes))

    def _branches_of(self, vary: str) -> range:
        """Those whose servers or service this name changes."""
        place, quantity = split_place(vary)
        if quantity not in ("servers", "service_rate"):
            return range(0)
        if place is None:
            return range(len(self.model.branches))
        return range(int(place.key or 0), int(place.key or 0) + 1)

    def _backups(self, wait_for: int) -> list[int]:
        """The siblings that "delay" is for: those that have one, or else those past the quorum."""
        fork = self.model
        if fork.delays:
            return [number for number, delay in enumerate(fork.delays) if delay > 0]
        return list(range(wait_for, len(fork.branches)))

    def _delays(self, values: Mapping[str, Any]) -> list[Any]:
        fork = self.model
        delays = list(fork.delays or [0.0] * len(fork.branches))
        if "delay" in values:
            backups = self._backups(checks.whole("wait_for", values.get("wait_for", fork.wait_for)))
            if not backups:
                raise ModelError("no sibling is a backup; give wait_for, or vary branches[i].delay")
            for number in backups:
                delays[number] = values["delay"]
        return [values.get(f"branches[{n}].delay", delay) for n, delay in enumerate(delays)]

    def settings(self, name: str, beside: Sequence[str]) -> set[str]:
        if name == "delay":
            numbers: Iterable[int] = self._backups(
                1 if "wait_for" in beside else self.model.wait_for
            )
        elif name in ("servers", "service_rate"):
            numbers = self._branches_of(name)
        else:
            return super().settings(name, beside)
        return {f"branches[{number}].{name}" for number in numbers}

    def facilities(self, vary: str) -> dict[str, Facility]:
        numbers = self._branches_of(vary) if base.quantity_of(vary) == "servers" else ()
        return {f"branches[{n}]": _as_station(self.model.branches[n])._facility for n in numbers}

    def shape(self, vary: str, metric: Metric) -> Shape:
        fork, place = self.model, split_place(vary)[0]
        if self._has("speed", "capacity", "patience", "setup", "vacation"):
            is_steady = False
        elif metric.place is None:
            # A faster sibling waits longer for the others.
            is_steady = metric.quantity != "join_wait" or vary in ("arrival_rate", "load")
        elif fork.cancel or fork.delays:
            # What one branch has to do then depends on how soon the others reply.
            is_steady = False
        else:
            # Faster branches send their siblings to the shared queue closer together.
            is_steady = metric.place.group == "branches" or vary in ("arrival_rate", "load")
        if metric.quantity == "utilization" and place is not None and metric.place != place:
            is_steady &= not (fork.cancel or fork.delays)
        return Shape.MONOTONE if is_steady else Shape.ANY

    def sized(self, vary: str, value: float) -> tuple[Self, list[str]]:
        if base.quantity_of(vary) != "servers" or not self._has("capacity"):
            return super().sized(vary, value)
        branches, notes = list(self.model.branches), []
        for number in self._branches_of(vary):
            station, name = _as_station(branches[number]), f"branches[{number}]"
            branches[number], raised = base.with_room_for(station, value, name)
            notes += raised
        return type(self)(self.model._replace(branches=branches)).changed({vary: value}), notes

    def count_span(self, vary: str) -> Span:
        if not (numbers := self._branches_of(vary)):
            raise ModelError(f"{vary} is no capacity to be sized; sweep it")
        means = (_as_station(self.model.branches[number]).service._mean for number in numbers)
        return base.server_span(self.model._rate * max(means))

    def full_rate(self, vary: str) -> float:
        fork, place = self.model, split_place(vary)[0]
        if base.quantity_of(vary) == "delay":
            raise ModelError(f"{vary} is no capacity to be sized; sweep it")
        if vary == "arrival_rate":
            works = (
                n.visits * n.service._mean / base.full_work_rate(n.facility) for n in fork._stations
            )
            return base.full_arrival_rate(max(node.demand for node in fork._stations) or max(works))
        pools = (_as_station(fork.branches[number])._facility for number in self._branches_of(vary))
        full = fork._rate / min(map(base.full_work_rate, pools))
        if fork.shared is not None and place is None:
            # The shared queue keeps its rate, and no speed of the branches can relieve it.
            self.changed({vary: 2 * full}).model._require_stable()
        return full

    def ideals(self, vary: str, metric: Metric) -> Iterator[Ideal]:
        # Only a wait that is independent of the service is sure to add to its variance.
        is_full_join = self.model.wait_for == len(self.model.branches) and not self.leaks
        if (
            is_full_join
            and metric.quantity == "response"
            and base.quantity_of(vary) != "service_rate"
            and metric.figure != "std"
        ):
            for part in self.model._places.values():
                if isinstance(part, Law):
                    yield from base.service_ideal(part, metric)
        if metric.quantity == "throughput" and vary not in ("arrival_rate", "load"):
            yield Ideal(self.model._rate, "the arrival rate")
        elif metric.quantity == "throughput" and is_full_join and self.model.load:
            yield Ideal(
                self.model._rate / self.model.load, "the most that the busiest queue can do"
            )

    def never_ideal(self, vary: str, metric: Metric) -> bool:
        fork = self.model
        if metric.quantity == "utilization":
            return True
        if base.may_never_meet(fork.arrivals, [station.service for station in fork._stations]):
            return False
        if self.leaks or any(node.facility.takes_all for node in fork._stations):
            return False
        return metric.figure != "ppf" and metric.quantity in ("wait", "response", "prob_wait")
