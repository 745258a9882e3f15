"""One queue with several classes of customers."""

from collections.abc import Iterator, Mapping
from types import MappingProxyType
from typing import Any, ClassVar, Unpack

from .._errors import ModelError
from .._laws import checks
from .._laws.arrivals import Arrivals, as_arrivals
from .._laws.given import as_law_or_time, lasting
from .._laws.law import Law
from .._laws.spec import Spec
from .._types import lazy
from .calls.client import Client, acting, client_argument
from .facility import DISCIPLINES, PRIORITIES, named_parts
from .flow import Visit
from .model import OneQueue
from .places import Key
from .stability.messages import ample_servers
from .station_arguments import (
    StationArguments,
    attributes_of,
    checked_facility,
    require_compatible,
    takes_station,
)
from .system import Demand, Node, RequestClass, System


class CustomerClass(Spec):
    """One class of a `MultiClass`.

    Args:
        arrivals: an arrival process, or the distribution of independent gaps between arrivals.
        service: the distribution of a service time.
        patience: the distribution of the time that a customer will wait for service to start, or
            a fixed time. It replaces the patience that the `MultiClass` gives.
        priority: lower numbers go first, and equal ones share a line. By default, the order in
            which the classes are listed.

    Examples:
        >>> sj.CustomerClass(sj.Poisson(rate=1), sj.Exponential(mean=1), priority=2).priority
        2
    """

    _family, _tag = "part", "class"
    _essential = ("arrivals", "service", "priority")
    arrivals: Arrivals
    service: Law
    patience: Law | None
    priority: int | None

    def __init__(
        self, arrivals: Any, service: Any, *, patience: Any = None, priority: int | None = None
    ) -> None:
        given: dict[str, Any] = {
            "arrivals": as_arrivals(arrivals),
            "service": lasting("service", service),
        }
        if patience is not None:
            given["patience"] = as_law_or_time("patience", patience)
        if priority is not None:
            given["priority"] = checks.whole("priority", priority, least=-(10**15))
        self._define(given, **{"patience": None, "priority": None} | given)

    def _features_as_part(self) -> Iterator[str]:
        return self._features_within()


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
        parts = named_parts("classes", classes, CustomerClass)
        unranked = [name for name, part in parts.items() if part.priority is None]
        if len(unranked) == len(parts):
            parts = {name: parts[name]._replace(priority=n) for n, name in enumerate(parts)}
        elif unranked:
            raise ModelError(f"classes[{unranked[0]}] has no priority; give one to all or to none")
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
        has_priorities = self.discipline in PRIORITIES
        ranks = {
            name: (part.priority or 0) if has_priorities else 0
            for name, part in self.classes.items()
        }
        levels = sorted(set(ranks.values()))
        classes = (
            RequestClass(
                part.arrivals,
                Visit(0),
                {0: Demand(part.service, part.patience or self.patience)},
                name,
                levels.index(ranks[name]),
            )
            for name, part in self.classes.items()
        )
        in_order = sorted(classes, key=lambda each: (each.level, each.name))
        return System((Node(self._facility),), tuple(in_order), acting(self.client))

    @property
    def _ample_servers(self) -> str:
        return ample_servers(self._system)
