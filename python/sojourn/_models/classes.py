"""One queue with several classes of customers."""

import math
from collections.abc import Iterator, Mapping
from types import MappingProxyType
from typing import Any, ClassVar

from .._errors import ModelError, UnstableError
from .._laws import checks
from .._laws.arrivals import Arrivals, arrival_rate, as_arrivals, gap_cycle
from .._laws.given import as_law, lasting
from .._laws.law import Law
from .._laws.schedule import Schedule
from .._laws.spec import Spec
from .._types import lazy
from .facility import (
    DISCIPLINES,
    PRIORITIES,
    SHARING,
    Facility,
    Stream,
    checked_facility,
    named_parts,
)
from .model import FULL, Model
from .places import Key
from .saturation import work_done_ahead


class CustomerClass(Spec):
    """One class of a `MultiClass`.

    Args:
        arrivals: an arrival process, or the distribution of independent gaps between arrivals.
        service: the distribution of a service time.
        patience: the distribution of the time that a customer will wait for service to start.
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
            given["patience"] = as_law("patience", patience)
        if priority is not None:
            given["priority"] = checks.whole("priority", priority, least=-(10**15))
        self._define(given, **{"patience": None, "priority": None} | given)

    def _features_as_part(self) -> Iterator[str]:
        return self._features_within()


class MultiClass(Model):
    """Identical servers, and classes of customers with their own arrivals and needs.

    Where only lower classes are overloaded, they have infinite waits, and the others keep their
    figures.

    Args:
        classes: a `CustomerClass` under each name.
        servers: how many customers can be served at once.
        discipline: "priority" never interrupts a service. Under "preemptive", the latest arrival
            of the lowest class gives way, and later resumes. Those of `Queue` ignore priorities.
        capacity: how many places there are for all classes, those in service included.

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
    servers: int
    discipline: str
    capacity: int | None
    _facility: Facility

    def __init__(
        self,
        classes: Mapping[str, CustomerClass],
        *,
        servers: int | float | str | Schedule = 1,
        discipline: str = "priority",
        capacity: int | None = None,
    ) -> None:
        parts = named_parts("classes", classes, CustomerClass)
        unranked = [name for name, part in parts.items() if part.priority is None]
        if len(unranked) == len(parts):
            parts = {name: parts[name]._replace(priority=n) for n, name in enumerate(parts)}
        elif unranked:
            raise ModelError(f"classes[{unranked[0]}] has no priority; give one to all or to none")
        facility, given = checked_facility(
            servers, discipline, capacity, disciplines=(*PRIORITIES, *DISCIPLINES)
        )
        if discipline == SHARING and any(part.patience is not None for part in parts.values()):
            raise ModelError("patience has no meaning under processor sharing, where nobody waits")
        self._define(
            {"classes": parts} | given,
            classes=MappingProxyType(parts),
            servers=facility.given_servers,
            discipline=discipline,
            capacity=facility.capacity,
            _facility=facility,
        )

    @lazy
    def _streams(self) -> tuple[Stream, ...]:
        """By level and name, so that the order of listing matters only through the priorities."""
        ranks = {
            name: c.priority * (self.discipline in PRIORITIES)
            for name, c in self.classes.items()
            if c.priority is not None
        }
        levels = sorted(set(ranks.values()))
        streams = (
            Stream(
                name,
                c.arrivals,
                arrival_rate(c.arrivals),
                c.service,
                c.patience,
                levels.index(ranks[name]),
            )
            for name, c in self.classes.items()
        )
        return tuple(sorted(streams, key=lambda stream: (stream.level, stream.name)))

    @lazy
    def _overloaded(self) -> tuple[Stream, ...]:
        """The classes from the first level on whose patient work, with that above, is too much."""
        work = 0.0
        for stream in self._streams if self.capacity is None else ():
            work += stream.work * (stream.patience is None)
            if work >= FULL * self._facility.full_rate:
                return tuple(each for each in self._streams if each.level >= stream.level)
        return self._streams[1:] if self._is_crowded_out() else ()

    def _is_crowded_out(self) -> bool:
        """Whether a second class cannot keep up with what an impatient first class leaves it."""
        if [each.level for each in self._streams] != [0, 1] or self.capacity or self.load < FULL:
            return False
        (upper, lower), facility = self._streams, self._facility
        if lower.patience is not None:
            return False
        return lower.work + work_done_ahead(upper, lower, facility) >= FULL * facility.full_rate

    @property
    def _ample_servers(self) -> str:
        """The servers with which every class keeps up, even if nobody ahead of it gives up."""
        last = max(each.level for each in self._streams if each.patience is None)
        work = sum(each.work for each in self._streams if each.level <= last)
        return self._facility.advised_servers(work)

    @property
    def load(self) -> float:
        """The work that all classes offer to one server in unit time."""
        return sum(stream.work for stream in self._streams) / self._facility.full_rate

    def _laws(self) -> Iterator[Law]:
        for part in self.classes.values():
            yield from gap_cycle(part.arrivals)
            yield from (law for law in (part.service, part.patience) if law is not None)

    def _main_metrics(self) -> list[str]:
        figure = "response" if self.discipline in (SHARING, "preemptive", "srpt") else "wait"
        return [f"classes[{name}].{figure}.mean" for name in list(self.classes)[:4]]

    def _why_no(self, quantity: str) -> str | None:
        if quantity in ("join_wait", "mean_tries"):
            return f"a MultiClass has no {quantity}"
        return super()._why_no(quantity)

    def _require_room(self) -> None:
        for stream in self._streams:
            if stream.work == math.inf:
                raise UnstableError(
                    f"the mean service time of classes[{stream.name}] is infinite, so there is no "
                    "steady state at any load. Use a distribution with a finite mean"
                )
        if len(self._overloaded) < (1 if self._schedules else len(self._streams)):
            return
        level = self._overloaded[0].level
        first = [each for each in self._streams if each.level <= level and each.patience is None]
        names = " and ".join(f"classes[{each.name}]" for each in first)
        work = sum(each.work for each in first)
        raise UnstableError(
            f"the load of {names} is {work / self._facility.full_rate:.6g} on {self._facility}; a "
            f"steady state needs less than 1. Use {self._ample_servers} for all classes"
            + (", or set a capacity." if self._facility.ever_serves else ".")
        )
