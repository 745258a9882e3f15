"""Stations with random routes between them, open to arrivals or closed with a set of users."""

import math
from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import Any, ClassVar

import numpy as np

from .._errors import ModelError, shown, unknown
from .._laws import checks
from .._laws.arrivals import Arrivals, as_arrivals
from .._laws.atoms import Deterministic
from .._laws.given import as_law
from .._laws.law import Law
from .._types import Floats, lazy
from .calls.client import Client, acting, client_argument
from .calls.graph import callees_of, flow_of, require_sound_calls
from .facility import named_parts
from .flow import Routes, Visit
from .model import Model
from .places import Key, Place
from .station import Station
from .system import Demand, Node, RequestClass, System, Users

_NO_SERVICE = Deterministic(value=0)


class Network(Model):
    """A customer makes one trip through the stations. Give either `arrivals` or `users`.

    Figures without a prefix are of whole trips, without the thinking. A trip ends early where it
    is lost or gives up. `prob_loss` and `prob_abandon` are shares of all trips, `throughput` counts
    those that complete, and `response` is over all that were admitted at their first station.

    A station with `calls` sends requests to others, which return to it and follow no routing.

    Args:
        stations: a `Station` under each name.
        routing: for each station, the chance of each next one. What is left over ends the trip.
        arrivals: of an open network: an arrival process, or the distribution of the gaps.
        users: of a closed network: each thinks, makes one trip, and thinks again.
        think: the distribution of a user's time between trips; by default none.
        entry: where a trip starts: a name, or chances by name. By default the first station.
        client: a `Client`, whose timeout and retries are of whole trips.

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
    client: Client | None
    _names: tuple[str, ...]
    """The stations' names, sorted so that the order of listing changes nothing. The arrays below
    follow them."""
    _entry: Floats
    _routes: Floats
    _exits: Floats

    def __init__(
        self,
        stations: Mapping[str, Station],
        routing: Mapping[str, Mapping[str, float]] | None = None,
        *,
        arrivals: Any = None,
        users: int | None = None,
        think: Any = None,
        entry: str | Mapping[str, float] | None = None,
        client: Client | None = None,
    ) -> None:
        parts = named_parts("stations", stations, Station)
        routes = _by_station("routing", {} if routing is None else routing, parts)
        routes = {name: _chances(f"routing[{name}]", row, parts) for name, row in routes.items()}
        entry = next(iter(parts)) if entry is None else entry
        first = _chances("entry", {entry: 1} if isinstance(entry, str) else entry, parts)
        if sum(first.values()) < 1 - checks.ROUNDING:
            raise ModelError(f"the chances of entry sum to {sum(first.values()):g}; they must be 1")
        given: dict[str, Any] = {"stations": parts, "routing": routes}
        given["entry"] = entry if isinstance(entry, str) else first
        given |= _population(arrivals, users, think) | client_argument(client)

        names = tuple(sorted(parts))
        start = np.array([first.get(name, 0.0) for name in names])
        matrix = np.array([[routes.get(a, {}).get(b, 0.0) for b in names] for a in names])
        exits = 1 - matrix.sum(axis=1)
        exits[exits < 1e-14] = 0
        if any(part.calls for part in parts.values()):
            require_sound_calls({name: part.calls for name, part in parts.items()})
        routed = checks.reaching(matrix.T, start > 0)
        # A station that is only ever called has no use for its routes.
        matrix[~routed], exits[~routed] = 0, 1
        visited = _with_callees(parts, [name for name, ok in zip(names, routed, strict=True) if ok])
        if unvisited := [name for name in names if name not in visited]:
            way = "route or call" if any(part.calls for part in parts.values()) else "route"
            raise ModelError(
                f"stations[{unvisited[0]}] is never visited: no {way} leads to it. Trips start at "
                f"{' or '.join(first)}; to start them elsewhere, give entry="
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
            **{name: given.get(name) for name in ("arrivals", "users", "think", "client")},
            _names=names,
            _entry=start / start.sum(),
            _routes=matrix,
            _exits=exits,
        )
        self._require_time_to_pass()
        self._require_workable()

    def _require_time_to_pass(self) -> None:
        """A user who is turned away, and does not think, would come back in the same instant."""
        if self.users is None or self._think_time:
            return
        first = [name for name, chance in self.entry.items() if chance]
        without_service = [name for name in first if self.stations[name].service is None]
        for name in sorted({*first, *_with_callees(self.stations, without_service)}):
            station = self.stations[name]
            # Calls that go out at once can bring more visits than there are users.
            sent = self.users if name in first else math.inf
            can_be_full = (station.capacity or math.inf) < sent
            gives_up_at_once = station.patience is not None and station.patience._mean == 0
            if can_be_full or gives_up_at_once:
                raise ModelError(
                    f"a user whom stations[{name}] turns away would come back at once, without "
                    "end; give the users a time to think, or the station a place for each"
                )

    def to_dict(self) -> dict[str, Any]:
        form = super().to_dict()
        for station in form["stations"].values():
            del station["network"]
        return form

    @lazy
    def _system(self) -> System:
        nodes, demands = [], {}
        numbers = {name: number for number, name in enumerate(self._names)}
        for name, number in numbers.items():
            station, place = self.stations[name], Place("stations", name)
            calls = flow_of(station.calls, numbers)
            nodes.append(
                Node(station._facility, str(place), place, ("stations", name), calls=calls)
            )
            demands[number] = Demand(station.service or _NO_SERVICE, station.patience)
        flow = Routes(tuple(map(Visit, demands)), self._entry, self._routes, self._exits)
        source = self.arrivals or Users(self.users or 0, self.think)
        return System(tuple(nodes), (RequestClass(source, flow, demands),), acting(self.client))

    @lazy
    def _visits(self) -> Floats:
        """The mean number of visits of one trip to each station, if no trip ends early."""
        return np.array(self._system.visits[0])

    @lazy
    def _demands(self) -> Floats:
        """The mean work that one trip brings to each station."""
        return self._visits * [streams[0].service._mean for streams in self._system.streams]

    @property
    def _think_time(self) -> float:
        return 0.0 if self.think is None else self.think._mean

    @property
    def _rate(self) -> float:
        """The trips in unit time: exact in an open network, and a bound in a closed one."""
        return self._system.rate


def _with_callees(stations: Mapping[str, Station], names: Iterable[str]) -> set[str]:
    """These stations, and all that their calls lead to."""
    found = set(names)
    unexplored = list(found)
    while unexplored:
        new = set(callees_of(stations[unexplored.pop()].calls)) - found
        found |= new
        unexplored += new
    return found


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
