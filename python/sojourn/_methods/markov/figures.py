"""The figures of every place, from the rates and means that the solved chain gives for each role.

Mean times follow from Little's law, so they need no chain of their own.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ... import _core
from ..._laws.arrivals import is_poisson
from ..._laws.distribution import Count, Time
from ..._models.system import Users
from ..._results.counts import Tabulated
from ..._results.deferred import DeferredCount, MeanOnly
from ..._results.result import Result
from ..._types import Floats
from .cost import Plan
from .description import STAGES, pools_at
from .times import Times

Figures: TypeAlias = dict[str, Any]
Tally: TypeAlias = dict[str, Any]
"""The rates and means of one role, or of the trips of one class: `Tally` in `figures.rs`."""


class Reading:
    """Reads the figures of a system off its solved chain. `part` makes the result of one place."""

    def __init__(
        self, plan: Plan, steady: _core.SteadyChain, part: Callable[[Figures], Result]
    ) -> None:
        self._chain, self._steady, self._part = plan.chain, steady, part
        self._system, self._roles = plan.description.system, plan.description.roles
        self._visits, self._trips = steady.visits(), steady.trips()
        self._times = Times(plan, steady)

    def of_station(self, site: int, class_names: Sequence[str]) -> Figures:
        """The figures of all visits to a station, with those of its classes and its pools."""
        roles = [number for number, role in enumerate(self._roles) if role.site == site]
        figures = self._of_visits(site, roles)
        figures["seen_on_arrival"] = _seen([self._visits[role]["finding"] for role in roles])
        if self._system.has_classes:
            figures["classes"] = partial(self._classes_at, site, roles, class_names)
        if self._system.stations[site].facility.pools:
            figures["pools"] = self._pools(site, roles)
        return figures

    def of_network(self, station_names: Sequence[str], class_names: Sequence[str]) -> Figures:
        figures = self._of_trips(range(len(self._trips)))
        figures["seen_on_arrival"] = _seen([tally["finding"] for tally in self._trips])
        sites = {node.path[-1]: site for site, node in enumerate(self._system.stations)}
        figures["stations"] = lambda: {
            name: self._part(self.of_station(sites[name], class_names)) for name in station_names
        }
        if self._system.has_classes:
            figures["classes"] = lambda: {name: self._class_of_trips(name) for name in class_names}
        return figures

    def _number_of(self, class_name: str) -> int:
        return [requests.name for requests in self._system.classes].index(class_name)

    def _classes_at(self, site: int, roles: list[int], names: Sequence[str]) -> dict[str, Result]:
        found = {}
        for name in names:
            number = self._number_of(name)
            if own := [role for role in roles if self._roles[role].of_class == number]:
                figures = self._of_visits(site, own)
                # Only Poisson arrivals wait without their class, and they see the time average.
                figures["seen_on_arrival"] = (
                    figures["in_system"]
                    if self._chain.is_anonymous(own[0])
                    else _seen([self._visits[role]["finding_own"] for role in own])
                )
                found[name] = self._part(figures)
        return found

    def _class_of_trips(self, name: str) -> Result:
        number = self._number_of(name)
        figures, source = self._of_trips([number]), self._system.classes[number].source
        sees_average = not isinstance(source, Users) and is_poisson(source)
        figures["seen_on_arrival"] = (
            figures["in_system"] if sees_average else _seen([self._trips[number]["finding_own"]])
        )
        return self._part(figures)

    def _pools(self, site: int, roles: list[int]) -> dict[str, Result]:
        facility = self._system.stations[site].facility
        names, replicas = pools_at(self._system, site), len(facility.paces)
        busy = dict(zip(names, _total(self._visits, roles, "busy"), strict=True))
        return {
            name: self._part({"utilization": float(busy[name] / pool.servers) / replicas})
            for name, pool in (facility.pools or {}).items()
        }

    def _of_visits(self, site: int, roles: list[int]) -> Figures:
        total = partial(_total, self._visits, roles)
        admitted = total("admitted")
        if not admitted:
            return {"utilization": 0.0, "throughput": 0.0}

        def time(name: Any, beginning: str, *stages: str) -> Time:
            """A time that starts with the event `beginning`, and lasts through these stages."""
            rates = [self._visits[role][beginning] for role in roles]
            return self._times.over([(name, role) for role in roles], rates, total(*stages))

        wait = time("wait", "admitted", "waiting")
        servers = self._system.stations[site].facility.most_servers
        shares = {
            role: self._visits[role]["admitted"] / total("admitted", "lost") for role in roles
        }
        figures = _outcomes(self._visits, roles) | {
            "wait": wait,
            "response": partial(time, "visit", "admitted", *STAGES),
            "in_system": self._count(roles, total(*STAGES)),
            "in_queue": self._count(roles, total("waiting", "interrupted"), only_in_line=True),
            "utilization": float(total("busy").sum()) / servers,
            "prob_wait": total("delayed") / admitted,
            "service_level": _ServiceLevel(wait, self._times, shares),
        }
        if any(map(self._chain.can_be_held, roles)) or not self._is_never_held(site):
            figures["held"] = partial(time, "held", "served", "held")
        return figures

    def _is_never_held(self, site: int) -> bool:
        """Whether the model itself says that nobody is held at a station."""
        system = self._system
        return system.is_one_queue or system.stations[site].place in system.never_held

    def _of_trips(self, classes: Sequence[int]) -> Figures:
        roles = [
            number
            for number, role in enumerate(self._roles)
            if role.of_class in classes and role.caller is None
        ]
        present = _total(self._visits, roles, *STAGES)
        rates = [self._trips[number]["admitted"] for number in classes]
        return _outcomes(self._trips, classes) | {
            "response": partial(self._times.over, [("trip", n) for n in classes], rates, present),
            "in_system": self._count(roles, present),
        }

    def _count(self, roles: list[int], mean: float, *, only_in_line: bool = False) -> Count:
        return DeferredCount(mean, lambda: Tabulated(self._steady.count(roles, only_in_line)))


class _ServiceLevel(NamedTuple):
    wait: Time
    times: Times
    admitted: dict[int, float]
    """The share of all arrivals that is admitted in each role."""

    def __call__(self, time: float) -> float:
        if isinstance(self.wait, MeanOnly) or self.wait.mean() == 0:
            return sum(self.admitted.values()) * float(self.wait.cdf(time))
        shares = ((role, share) for role, share in self.admitted.items() if share)
        return sum(share * self.times.started_within(role, time) for role, share in shares)


def _total(tallies: Sequence[Tally], numbers: Sequence[int], *names: str) -> Any:
    return sum(tallies[number][name] for number in numbers for name in names)


def _outcomes(tallies: Sequence[Tally], numbers: Sequence[int]) -> Figures:
    arriving = float(sum(tallies[number]["finding"].sum() for number in numbers))
    return {
        "throughput": _total(tallies, numbers, "completed"),
        "prob_loss": _total(tallies, numbers, "lost") / arriving,
        "prob_abandon": _total(tallies, numbers, "gave_up") / arriving,
    }


def _seen(tables: Sequence[Floats]) -> Count:
    """The number that an arrival finds, from the rates of those who find each number."""
    rates = np.zeros(max(map(len, tables)))
    for table in tables:
        rates[: len(table)] += table
    return Tabulated(rates / rates.sum())
