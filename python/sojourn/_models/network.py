"""Stations with random routes between them, open to arrivals or closed with a set of users."""

import math
from collections.abc import Iterator, Mapping
from types import MappingProxyType
from typing import Any, ClassVar

import numpy as np

from .. import _core
from .._errors import ModelError, UnstableError, rounded_down, shown, unknown
from .._laws import checks
from .._laws.arrivals import Arrivals, arrival_rate, as_arrivals, gap_cycle
from .._laws.given import as_law
from .._laws.law import Law
from .._types import Floats, lazy
from .facility import named_parts
from .model import FULL, Model
from .places import Key
from .station import Station

_VISIT_ONLY = ("wait", "in_queue", "utilization", "prob_wait", "service_level")


class Network(Model):
    """A customer makes one trip through the stations. Give either `arrivals` or `users`.

    Figures without a prefix are of whole trips, without the thinking.

    Args:
        stations: a `Station` under each name.
        routing: for each station, the chance of each next one. What is left over ends the trip.
        arrivals: of an open network: an arrival process, or the distribution of the gaps.
        users: of a closed network: each thinks, makes one trip, and thinks again.
        think: the distribution of a user's time between trips; by default none.
        entry: where a trip starts: a name, or chances by name. By default the first station.

    Examples:
        >>> tier = sj.Station(sj.Exponential(mean=1))
        >>> tiers, routes = {"web": tier, "db": tier}, {"web": {"db": 1}}
        >>> site = sj.Network(tiers, routes, arrivals=sj.Poisson(rate=0.5))
        >>> round(sj.solve(site)["response.mean"], 6)
        4.0
    """

    _tag = "network"
    _essential = ("stations", "routing", "entry", "arrivals")
    _groups: ClassVar[Mapping[str, type[Key]]] = {"stations": str}
    stations: Mapping[str, Station]
    routing: Mapping[str, Mapping[str, float]]
    arrivals: Arrivals | None
    users: int | None
    think: Law | None
    entry: Mapping[str, float]
    _names: tuple[str, ...]
    """Sorted, so that the order of listing changes nothing. The arrays below follow them."""
    _entry: Floats
    _routes: Floats
    _exits: Floats
    _visits: Floats
    """On one trip, on average."""

    def __init__(
        self,
        stations: Mapping[str, Station],
        routing: Mapping[str, Mapping[str, float]] | None = None,
        *,
        arrivals: Any = None,
        users: int | None = None,
        think: Any = None,
        entry: str | Mapping[str, float] | None = None,
    ) -> None:
        parts = named_parts("stations", stations, Station)
        routes = _by_station("routing", {} if routing is None else routing, parts)
        routes = {name: _chances(f"routing[{name}]", row, parts) for name, row in routes.items()}
        entry = next(iter(parts)) if entry is None else entry
        first = _chances("entry", {entry: 1} if isinstance(entry, str) else entry, parts)
        if sum(first.values()) < 1 - checks.ROUNDING:
            raise ModelError(f"the chances of entry sum to {sum(first.values()):g}; they must be 1")
        given: dict[str, Any] = {"stations": parts, "routing": routes}
        given |= {"entry": entry if isinstance(entry, str) else first} | _population(
            arrivals, users, think
        )

        names = tuple(sorted(parts))
        start = np.array([first.get(name, 0.0) for name in names])
        matrix = np.array([[routes.get(a, {}).get(b, 0.0) for b in names] for a in names])
        exits = 1 - matrix.sum(axis=1)
        exits[exits < 1e-14] = 0
        if not (visited := checks.reaching(matrix.T, start > 0)).all():
            raise ModelError(
                f"stations[{names[np.argmin(visited)]}] is never visited: no route leads to it"
            )
        if not (ending := checks.reaching(matrix, exits > 0)).all():
            raise ModelError(
                f"a trip that reaches stations[{names[np.argmin(ending)]}] can never end; the "
                "chances of some station's routes must sum to less than 1"
            )
        self._define(
            given,
            stations=MappingProxyType(parts),
            routing=MappingProxyType({name: MappingProxyType(row) for name, row in routes.items()}),
            entry=MappingProxyType(first),
            **{name: given.get(name) for name in ("arrivals", "users", "think")},
            _names=names,
            _entry=start / start.sum(),
            _routes=matrix,
            _exits=exits,
            _visits=start / start.sum() @ _core.m_matrix_inverse(matrix, exits),
        )

    def to_dict(self) -> dict[str, Any]:
        form = super().to_dict()
        for station in form["stations"].values():
            del station["network"]
        return form

    @lazy
    def _demands(self) -> Floats:
        """The mean work that one trip brings to each station."""
        return self._visits * [self.stations[name].service._mean for name in self._names]

    @lazy
    def _bottleneck(self) -> tuple[str, float]:
        """The station that allows the fewest trips in unit time, and that rate."""
        rates = [self.stations[name]._facility.full_rate for name in self._names] / self._demands
        return self._names[int(rates.argmin())], float(rates.min())

    @property
    def _think_time(self) -> float:
        return 0.0 if self.think is None else self.think._mean

    @lazy
    def _rate(self) -> float:
        """Of trips: exact in an open network, and a bound in a closed one."""
        if self.users is None:
            assert self.arrivals is not None
            return arrival_rate(self.arrivals)
        return min(self.users / (self._think_time + self._demands.sum()), self._bottleneck[1])

    @property
    def load(self) -> float:
        """That of the bottleneck. In a closed network it is a bound, as if nobody waited."""
        return self._rate / self._bottleneck[1]

    def _laws(self) -> Iterator[Law]:
        yield from () if self.arrivals is None else gap_cycle(self.arrivals)
        yield from (station.service for station in self.stations.values())
        yield from () if self.think is None else (self.think,)

    def _main_metrics(self) -> list[str]:
        return [*super()._main_metrics(), *["throughput"] * (self.users is not None)]

    def _why_no(self, quantity: str) -> str | None:
        if quantity in _VISIT_ONLY:
            return f"{quantity} belongs to one station, as in stations[{self._names[0]}].{quantity}"
        if quantity in ("join_wait", "mean_tries"):
            return f"a Network has no {quantity}"
        return super()._why_no(quantity)

    def _require_room(self) -> None:
        if math.inf in (law._mean for law in self._laws()):
            raise UnstableError(
                "a mean time in this network is infinite; use a distribution with a finite one"
            )
        name, most = self._bottleneck
        if self.users is not None or self._rate < FULL * most:
            return
        remedies = []
        for other, demand in zip(self._names, self._demands.tolist(), strict=True):
            facility = self.stations[other]._facility
            if other == name or self._rate * demand >= FULL * facility.full_rate:
                remedy = facility.advised_servers(self._rate * demand)
                remedies.append(f"it {remedy}" if other == name else f"stations[{other}] {remedy}")
        advice = f"Give {' and '.join(sorted(remedies))}"
        if all(station._facility.ever_serves for station in self.stations.values()):
            advice += f", or bring the arrival rate below {rounded_down(most)}"
        raise UnstableError(
            f"stations[{name}] has load {self._rate / most:.6g} on "
            f"{self.stations[name]._facility}; a steady state needs less than 1. {advice}."
        )


def _population(arrivals: Any, users: object, think: Any) -> dict[str, Any]:
    if (arrivals is None) == (users is None):
        raise ModelError(
            "a network needs either arrivals, if it is open, or users, if it is closed; this has "
            + ("neither" if users is None else "both")
        )
    if users is not None:
        thinking = {} if think is None else {"think": as_law("think", think)}
        return {"users": checks.whole("users", users, most=10**7)} | thinking
    if think is not None:
        raise ModelError("think belongs to the users of a closed network, and this has arrivals")
    return {"arrivals": as_arrivals(arrivals)}


def _by_station(what: str, values: object, stations: Mapping[str, Station]) -> dict[str, Any]:
    if not isinstance(values, Mapping):
        raise ModelError(f"{what} is {shown(values)}; it must be a mapping by the stations' names")
    for name in values:
        if name not in stations:
            raise ModelError(unknown(f"station in {what}", name, stations))
    return dict(values)


def _chances(what: str, values: object, stations: Mapping[str, Station]) -> dict[str, float]:
    given = _by_station(what, values, stations)
    chances = {name: checks.non_negative(f"{what}[{name}]", p) for name, p in given.items()}
    if (total := sum(chances.values())) > 1 + checks.ROUNDING:
        raise ModelError(f"the chances of {what} sum to {total:g}; they can be at most 1")
    return chances
