"""Classes of customers, and one queue that several of them share."""

from collections.abc import Callable, Iterator, Mapping
from types import MappingProxyType
from typing import Any, ClassVar, Unpack

from .._errors import ModelError
from .._laws import checks
from .._laws.arrivals import Arrivals, as_arrivals
from .._laws.calls import CallError
from .._laws.given import as_law, as_law_or_time, lasting
from .._laws.law import Law
from .._laws.spec import Spec
from .._types import lazy
from .calls.client import Client, acting, client_argument
from .clashes import require_compatible
from .facility import DISCIPLINES, PRIORITIES
from .flow import Visit
from .model import OneQueue
from .places import Key, named_parts
from .routing import Chances, by_station, checked_entry, checked_routing
from .stability.messages import ample_servers
from .station_arguments import StationArguments, attributes_of, checked_facility, takes_station
from .system import Demand, Node, RequestClass, System

_OF_A_NETWORK = ("users", "think", "routing", "entry")


class CustomerClass(Spec):
    """One class of a `MultiClass` or a `Network`.

    In a `MultiClass` it needs `arrivals` and a `service`. In a `Network` it has either `arrivals`
    or `users`, and whatever else it gives replaces that of the station or the network.

    Args:
        arrivals: an arrival process, or the distribution of independent gaps between arrivals.
        service: the distribution of a service time. In a network it holds at every station, or is
            a mapping by station, and the others keep their own.
        patience: the distribution of the time that a customer will wait for service to start, or
            a fixed time. It replaces the patience of the station. In a network it holds anew at
            each station, or is a mapping by station.
        priority: lower numbers go first, and equal ones share a line. By default, the order in
            which the classes are listed.
        users: in a network, so many users, each of whom thinks, makes one trip, and thinks again.
        think: the distribution of a user's time between trips; by default none.
        routing: in a network, all the routes of this class. A station that is left out ends a trip.
        entry: in a network, where its trips start: a name, or chances by name.

    Examples:
        >>> sj.CustomerClass(sj.Poisson(rate=1), sj.Exponential(mean=1), priority=2).priority
        2
        >>> sj.CustomerClass(users=12, service={"db": sj.Exponential(mean=0.2)}).service["db"]
        Exponential(mean=0.2)
    """

    _family, _tag = "part", "class"
    _essential = ("arrivals", "service", "priority", "routing", "entry")
    arrivals: Arrivals | None
    service: Law | Mapping[str, Law] | None
    patience: Law | Mapping[str, Law] | None
    priority: int | None
    users: int | None
    think: Law | None
    routing: Mapping[str, Chances] | None
    entry: Chances | None

    def __init__(
        self,
        arrivals: Any = None,
        service: Any = None,
        *,
        patience: Any = None,
        priority: int | None = None,
        users: int | None = None,
        think: Any = None,
        routing: Mapping[str, Mapping[str, float]] | None = None,
        entry: str | Mapping[str, float] | None = None,
    ) -> None:
        if arrivals is None and users is None:
            raise CallError(
                "a class needs arrivals, such as Poisson(rate=1), or in a network users"
            )
        given = checked_population("class", arrivals, users, think)
        if service is not None:
            given["service"] = _one_or_by_station("service", service, lasting)
        if patience is not None:
            given["patience"] = _one_or_by_station("patience", patience, as_law_or_time)
        if priority is not None:
            given["priority"] = checks.whole("priority", priority, least=-(10**15))
        if routing is not None:
            given["routing"] = checked_routing("routing", routing)
        first = None if entry is None else checked_entry("entry", entry)
        if first is not None:
            given["entry"] = entry if isinstance(entry, str) else first
        names = ("arrivals", "service", "patience", "priority", *_OF_A_NETWORK)
        values = {name: given.get(name) for name in names} | {"entry": first}
        self._define(given, **{name: read_only(value) for name, value in values.items()})

    def _features_as_part(self) -> Iterator[str]:
        return self._features_within()

    def _demand(self, station: str, usual: Demand) -> Demand:
        """What this class asks of the named station, where others ask the `usual`."""

        def own(times: Law | Mapping[str, Law] | None) -> Law | None:
            return times.get(station) if isinstance(times, Mapping) else times

        return Demand(own(self.service) or usual.service, own(self.patience) or usual.patience)


def _one_or_by_station(
    what: str, value: Any, check: Callable[[str, Any], Law]
) -> Law | dict[str, Law]:
    if not isinstance(value, Mapping):
        return check(what, value)
    return {name: check(f"{what}[{name}]", own) for name, own in by_station(what, value).items()}


def read_only(value: Any) -> Any:
    """The value, in which no mapping can be changed."""
    if not isinstance(value, Mapping):
        return value
    return MappingProxyType({name: read_only(each) for name, each in value.items()})


def checked_population(owner: str, arrivals: Any, users: object, think: Any) -> dict[str, Any]:
    """The arguments that say where the requests of a class or a network come from."""
    if (arrivals is None) == (users is None):
        raise ModelError(
            f"a {owner} needs either arrivals, if it is open, or users, if it is closed; this has "
            + ("neither" if users is None else "both")
        )
    if users is not None:
        thinking = {} if think is None else {"think": as_law("think", think)}
        return {"users": checks.whole("users", users, most=10**7)} | thinking
    if think is not None:
        raise ModelError(f"think belongs to the users of a closed {owner}, and this has arrivals")
    return {"arrivals": as_arrivals(arrivals)}


def ranked_classes(classes: object) -> dict[str, CustomerClass]:
    """The checked classes, each with a priority."""
    parts = named_parts("classes", classes, CustomerClass)
    unranked = [name for name, part in parts.items() if part.priority is None]
    if len(unranked) == len(parts):
        return {name: parts[name]._replace(priority=n) for n, name in enumerate(parts)}
    if unranked:
        raise ModelError(f"classes[{unranked[0]}] has no priority; give one to all or to none")
    return parts


def levels_of(classes: Mapping[str, CustomerClass], has_priorities: bool) -> dict[str, int]:
    """The level of each class, sorted by level and name."""
    ranks = {name: (part.priority or 0) if has_priorities else 0 for name, part in classes.items()}
    distinct = sorted(set(ranks.values()))
    in_order = sorted(ranks, key=lambda name: (ranks[name], name))
    return {name: distinct.index(ranks[name]) for name in in_order}


def _require_class_of_one_queue(name: str, part: CustomerClass) -> None:
    extras = [argument for argument in _OF_A_NETWORK if argument in part._parameters]
    extras += [
        f"a {argument} by station"
        for argument in ("service", "patience")
        if isinstance(getattr(part, argument), Mapping)
    ]
    if extras:
        raise ModelError(
            f"classes[{name}] has {extras[0]}, which only a class of a network can have; write "
            "the model as Network(stations, classes=...)"
        )
    if part.service is None:
        raise ModelError(f"classes[{name}] needs a service, such as Exponential(mean=1)")


class MultiClass(OneQueue):
    """Identical servers, and classes of customers with their own arrivals and needs.

    Where only lower classes are overloaded, they have infinite waits, and the others keep their
    figures.

    Args:
        classes: a `CustomerClass` under each name.
        client: a `Client`, with a timeout and retries. All classes share its budget.
        **station: the arguments of a `Station`, whose places and servers all classes share. There
            are two more values of `discipline`. "priority", the default, never interrupts a
            service. Under "preemptive", the latest arrival of the lowest class gives way, and
            later resumes. The other disciplines ignore priorities.

    Examples:
        >>> each = sj.CustomerClass(sj.Poisson(rate=0.25), sj.Exponential(mean=1))
        >>> result = sj.solve(sj.MultiClass({"urgent": each, "other": each}))
        >>> round(result["classes[urgent].wait.mean"], 3)
        0.667
    """

    _tag = "multi-class"
    _essential = ("classes",)
    _groups: ClassVar[Mapping[str, type[Key]]] = {"classes": str}
    classes: Mapping[str, CustomerClass]
    client: Client | None

    @takes_station(discipline=PRIORITIES[0])
    def __init__(
        self,
        classes: Mapping[str, CustomerClass],
        *,
        client: Client | None = None,
        **station: Unpack[StationArguments],
    ) -> None:
        parts = ranked_classes(classes)
        for name, part in parts.items():
            _require_class_of_one_queue(name, part)
        facility, given = checked_facility(station, (*PRIORITIES, *DISCIPLINES))
        if any(part.patience is not None for part in parts.values()):
            require_compatible(given | {"patience": True})
        self._define(
            {"classes": parts} | given | client_argument(client),
            classes=MappingProxyType(parts),
            client=client,
            **attributes_of(facility),
        )
        self._require_workable()

    @lazy
    def _system(self) -> System:
        classes = []
        for name, level in levels_of(self.classes, self.discipline in PRIORITIES).items():
            part = self.classes[name]
            assert part.arrivals is not None
            assert isinstance(part.service, Law)
            demand = part._demand("", Demand(part.service, self.patience))
            classes.append(RequestClass(part.arrivals, Visit(0), {0: demand}, name, level))
        return System((Node(self._facility),), tuple(classes), acting(self.client))

    @property
    def _ample_servers(self) -> str:
        return ample_servers(self._system)
