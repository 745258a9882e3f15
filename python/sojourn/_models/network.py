"""Stations with random routes between them, for arrivals, for users, or for classes of either."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from .._errors import ModelError
from .._laws.arrivals import Arrivals
from .._laws.atoms import Deterministic
from .._laws.law import Law
from .._types import Floats, lazy
from .calls.client import Client, acting, client_argument
from .calls.graph import flow_of, require_sound_calls
from .clashes import require_compatible
from .classes import CustomerClass, checked_population, levels_of, ranked_classes, read_only
from .facility import PRIORITIES, SHARING
from .flow import Routes, Visit
from .model import Model
from .places import Key, Place, named_parts
from .routing import by_station, checked_entry, checked_routing, routes_through, with_callees
from .station import Station
from .system import Demand, Node, RequestClass, System, Users

_NO_SERVICE = Deterministic(value=0)


class Network(Model):
    """A customer makes one trip through the stations. Give `arrivals`, `users` or `classes`.

    Figures without a prefix are of whole trips, without the thinking. A trip ends early where it
    is lost or gives up. `prob_loss` and `prob_abandon` are shares of all trips, `throughput` counts
    those that complete, and `response` is over all that were admitted at their first station.

    A station with `calls` sends requests to others, which return to it and follow no routing.

    With `classes`, the trips of one have their figures under `classes[name].`, and its visits to a
    station under `stations[name].classes[name].` Priorities count at the stations whose discipline
    is "priority" or "preemptive".

    Args:
        stations: a `Station` under each name.
        routing: for each station, the chance of each next one. What is left over ends the trip.
        arrivals: of an open network: an arrival process, or the distribution of the gaps.
        users: of a closed network: each thinks, makes one trip, and thinks again.
        think: the distribution of a user's time between trips; by default none.
        classes: in place of `arrivals` or `users`, a `CustomerClass` under each name. Each is open
            or closed, and may have its own service times, patience, routing and entry.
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
    _groups: ClassVar[Mapping[str, type[Key]]] = {"classes": str, "stations": str}
    stations: Mapping[str, Station]
    routing: Mapping[str, Mapping[str, float]]
    arrivals: Arrivals | None
    users: int | None
    think: Law | None
    classes: Mapping[str, CustomerClass] | None
    entry: Mapping[str, float]
    client: Client | None
    _names: tuple[str, ...]
    """The stations' names, sorted so that the order of listing changes nothing."""

    def __init__(
        self,
        stations: Mapping[str, Station],
        routing: Mapping[str, Mapping[str, float]] | None = None,
        *,
        arrivals: Any = None,
        users: int | None = None,
        think: Any = None,
        classes: Mapping[str, CustomerClass] | None = None,
        entry: str | Mapping[str, float] | None = None,
        client: Client | None = None,
    ) -> None:
        parts = named_parts("stations", stations, Station)
        routes = checked_routing("routing", {} if routing is None else routing, parts)
        entry = next(iter(parts)) if entry is None else entry
        first = checked_entry("entry", entry, parts)
        given: dict[str, Any] = {"stations": parts, "routing": routes}
        given["entry"] = entry if isinstance(entry, str) else first
        if classes is None:
            given |= checked_population("network", arrivals, users, think)
        else:
            _require_no_own_source(arrivals=arrivals, users=users, think=think)
            given["classes"] = ranked_classes(classes)
            for name, part in given["classes"].items():
                _require_class_fits(f"classes[{name}]", part, parts)
        given |= client_argument(client)
        if any(part.calls for part in parts.values()):
            require_sound_calls({name: part.calls for name, part in parts.items()})
        names = ("stations", "routing", "arrivals", "users", "think", "classes", "client")
        attributes = {name: read_only(given.get(name)) for name in names}
        self._define(given, **attributes, entry=read_only(first), _names=tuple(sorted(parts)))
        self._require_all_visited()
        for each in self._system.classes:
            self._require_time_to_pass(each)
        self._require_workable()

    def _require_all_visited(self) -> None:
        classes = self._system.classes
        for station, name in enumerate(self._names):
            if not any(station in each.demands for each in classes):
                starts = {start: None for each in classes for start in self._starts_of(each)}
                raise ModelError(
                    f"stations[{name}] is never visited: no "
                    f"{'route or call' if self._system.calls else 'route'} leads to it. Trips "
                    f"start at {' or '.join(starts)}; to start them elsewhere, give entry="
                )

    def _starts_of(self, requests: RequestClass) -> list[str]:
        """The stations at which the trips of a class can start."""
        own = (self.classes or {}).get(requests.name or "")
        entry = self.entry if own is None or own.entry is None else own.entry
        return [name for name, chance in entry.items() if chance]

    def _require_time_to_pass(self, requests: RequestClass) -> None:
        """A user who is turned away, and does not think, would come back in the same instant."""
        if not isinstance(requests.source, Users) or requests.source.think_time:
            return
        demands = {self._names[station]: demand for station, demand in requests.demands.items()}
        first = self._starts_of(requests)
        without_service = [name for name in first if not demands[name].service._mean]
        for name in sorted({*first, *with_callees(self.stations, without_service)}):
            station, patience = self._names.index(name), demands[name].patience
            visitors = (each for each in self._system.classes if station in each.demands)
            # Calls that go out at once can bring more visits than there are users.
            sent = sum(each.population for each in visitors) if name in first else math.inf
            can_be_full = self.stations[name]._facility.room < sent
            if can_be_full or (patience is not None and patience._mean == 0):
                whose = "" if requests.name is None else f" of {requests.place}"
                raise ModelError(
                    f"a user{whose} whom stations[{name}] turns away would come back at once, "
                    "without end; give the users a time to think, or the station a place for each"
                )

    def to_dict(self) -> dict[str, Any]:
        form = super().to_dict()
        for station in form["stations"].values():
            del station["network"]
        return form

    @lazy
    def _system(self) -> System:
        nodes = []
        numbers = {name: number for number, name in enumerate(self._names)}
        for name in self._names:
            station, place = self.stations[name], Place("stations", name)
            calls = flow_of(station.calls, numbers)
            nodes.append(
                Node(station._facility, str(place), place, ("stations", name), calls=calls)
            )
        if self.classes is None:
            source = CustomerClass(self.arrivals, users=self.users, think=self.think)
            classes = [self._request_class(source, None, 0)]
        else:
            has_priorities = any(node.facility.discipline in PRIORITIES for node in nodes)
            levels = levels_of(self.classes, has_priorities)
            classes = [self._request_class(self.classes[n], n, levels[n]) for n in levels]
        return System(tuple(nodes), tuple(classes), acting(self.client))

    def _request_class(self, part: CustomerClass, name: str | None, level: int) -> RequestClass:
        routing = self.routing if part.routing is None else part.routing
        trip = "a trip" if name is None else f"a trip of classes[{name}]"
        flow = routes_through(self.stations, routing, part.entry or self.entry, trip)
        demands = {}
        for number in (visit.station for visit in flow.parts if isinstance(visit, Visit)):
            station = self.stations[self._names[number]]
            usual = Demand(station.service or _NO_SERVICE, station.patience)
            demands[number] = part._demand(self._names[number], usual)
            if station.discipline == SHARING:
                demands[number] = demands[number]._replace(patience=None)  # Nobody waits there.
        source = part.arrivals or Users(part.users or 0, part.think)
        return RequestClass(source, flow, demands, name, level)

    # What follows is for a network without classes. The arrays are in the order of `_names`.

    @property
    def _flow(self) -> Routes:
        (trips,) = self._system.classes
        assert isinstance(trips.flow, Routes)
        return trips.flow

    @property
    def _entry(self) -> Floats:
        return self._flow.entry

    @property
    def _routes(self) -> Floats:
        return self._flow.onward

    @property
    def _exits(self) -> Floats:
        return self._flow.exits

    @lazy
    def _visits(self) -> Floats:
        """The mean number of visits of one trip to each station, if no trip ends early."""
        return np.array(self._system.mean_visits)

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


def _require_no_own_source(**arguments: object) -> None:
    for name, value in arguments.items():
        if value is not None:
            raise ModelError(
                f"a network with classes has no {name} of its own; give them to each CustomerClass"
            )


def _require_class_fits(what: str, part: CustomerClass, stations: Mapping[str, Station]) -> None:
    """Raises if a class names a station that is not there, or one that cannot have a patience."""
    checked_routing(f"{what}.routing", part.routing or {}, stations)
    for argument in ("entry", "service", "patience"):
        if isinstance(values := getattr(part, argument), Mapping):
            by_station(f"{what}.{argument}", values, stations)
    for name in part.patience if isinstance(part.patience, Mapping) else ():
        try:
            require_compatible(stations[name]._parameters | {"patience": True})
        except ModelError as error:
            raise ModelError(f"{what} at stations[{name}]: {error}") from None
