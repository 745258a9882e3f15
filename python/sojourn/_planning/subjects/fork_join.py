"""Changing a `ForkJoin`."""

from collections.abc import Iterator, Mapping
from typing import Any, Self

from ..._errors import ModelError
from ..._laws import checks
from ..._laws.law import Law
from ..._models.fork_join import Branch, ForkJoin
from ..._models.places import split_place
from ..._models.station import Station
from ..._results.metrics import Metric
from ..search import Span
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

    def _delays(self, values: Mapping[str, Any]) -> list[Any]:
        """A bare "delay" is that of the siblings with one, or else of those past the quorum."""
        fork = self.model
        delays = fork.delays or [0.0] * len(fork.branches)
        is_backup = [d > 0 if fork.delays else n >= fork.wait_for for n, d in enumerate(delays)]
        if "delay" in values and not any(is_backup):
            raise ModelError("no sibling is a backup; give wait_for, or vary branches[i].delay")
        usual = [
            values.get("delay", d) if backup else d
            for d, backup in zip(delays, is_backup, strict=True)
        ]
        return [values.get(f"branches[{n}].delay", delay) for n, delay in enumerate(usual)]

    def count_span(self, vary: str) -> Span:
        if not (numbers := self._branches_of(vary)):
            raise ModelError(f"{vary} is no capacity to be sized; sweep it")
        means = (_as_station(self.model.branches[number]).service._mean for number in numbers)
        return base.server_span(self.model._rate * max(means))

    def full_rate(self, vary: str) -> float:
        fork = self.model
        if base.quantity_of(vary) == "delay":
            raise ModelError(f"{vary} is no capacity to be sized; sweep it")
        if vary == "arrival_rate":
            works = (
                n.visits * n.service._mean / base.full_work_rate(n.facility) for n in fork._stations
            )
            return base.full_arrival_rate(max(works))
        # The shared queue keeps its rate, and no speed of the branches can relieve it.
        pools = (_as_station(fork.branches[number])._facility for number in self._branches_of(vary))
        full = fork._rate / min(map(base.full_work_rate, pools))
        self.changed({vary: 2 * full}).model._require_stable()
        return full

    def ideals(self, vary: str, metric: Metric) -> Iterator[Ideal]:
        # Only a wait that is independent of the service is sure to add to its variance.
        is_full_join = self.model.wait_for == len(self.model.branches)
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

    def never_ideal(self, vary: str, metric: Metric) -> bool:
        fork = self.model
        if metric.quantity == "utilization":
            return True
        if base.may_never_meet(fork.arrivals, [station.service for station in fork._stations]):
            return False
        return metric.figure != "ppf" and metric.quantity in ("wait", "response", "prob_wait")
