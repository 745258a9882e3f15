"""Derives all the figures of a result from the wait and the response of each class."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeAlias

from ..._laws.arrivals import is_poisson
from ..._laws.distribution import Count, Time
from ..._models.classes import MultiClass
from ..._models.facility import DISCIPLINES, PRIORITIES, Facility
from ..._models.queue import Queue
from ..._models.system import Stream
from ..._results.blend import Endless, blend
from ..._results.deferred import DeferredCount, MeanOnly
from ..._results.result import Result
from ..._results.service_level import ServiceLevel
from ..scope import AnyOf, Scope

OneStation: TypeAlias = Queue | MultiClass
Figures: TypeAlias = dict[str, Any]

SIMULATE = 'only the mean is exact here; method="auto" or "simulation" gives more'
EVERY_ORDER = tuple(f"discipline={name}" for name in (*DISCIPLINES, *PRIORITIES))


def scope(*handles: str, obstacle: Callable[[OneStation], str | None] | None = None) -> AnyOf:
    """The scope of a method with Poisson arrivals. A plain `Queue` is left to its own methods."""

    def refusal(model: OneStation) -> str | None:
        if isinstance(model, Queue) and _PLAIN.why_not(model) is None:
            return "it is for classes, orders of service, speeds and servers that rest"
        if not all(is_poisson(stream.arrivals) for stream in model._streams):
            return "it needs Poisson arrivals"
        if model._overloaded and (model.speed or model._facility.delays):
            return "it needs every class to keep up, if servers rest or change their speed"
        return obstacle(model) if obstacle else None

    return AnyOf(*(Scope(kind, *handles, obstacle=refusal) for kind in (Queue, MultiClass)))


_PLAIN = Scope(Queue, "servers", "capacity", "patience")


def served_streams(model: OneStation) -> tuple[Stream, ...]:
    """The classes that have a steady state."""
    return model._streams[: len(model._streams) - len(model._overloaded)]


@dataclass
class Part:
    """What a method found for one class. A count is a function, since it is seldom read."""

    stream: Stream
    wait: Time
    response: Time
    prob_wait: float | None
    busy: float | None = None
    """The mean number of busy servers, if it differs from throughput × mean service time."""
    prob_loss: float = 0.0
    prob_abandon: float = 0.0
    in_system: Callable[[], Count] | None = None
    in_queue: Callable[[], Count] | None = None
    waiting: float | None = None
    """The mean of `in_queue`, if it differs from Little's law because preempted customers requeue.
    """
    service_level: Callable[[float], float] | None = None

    def figures(self, facility: Facility) -> Figures:
        admitted = self.stream.rate * (1 - self.prob_loss)
        throughput = admitted - self.stream.rate * self.prob_abandon
        busy = throughput * self.stream.service._mean if self.busy is None else self.busy
        waiting = admitted * self.wait.mean() if self.waiting is None else self.waiting
        present = _count(admitted * self.response.mean(), self.in_system)
        figures = {
            "wait": self.wait,
            "response": self.response,
            "in_system": present,
            "seen_on_arrival": present,
            "in_queue": _count(waiting, self.in_queue),
            "utilization": busy / facility.servers,
            "throughput": throughput,
            "prob_wait": self.prob_wait,
            "prob_loss": self.prob_loss,
            "prob_abandon": self.prob_abandon,
            "service_level": self.service_level or ServiceLevel(self.wait, 1 - self.prob_loss),
        }
        return {name: value for name, value in figures.items() if value is not None}


def _count(mean: float, build: Callable[[], Count] | None) -> Count:
    return MeanOnly(mean, SIMULATE) if build is None else DeferredCount(mean, build)


def assemble(
    model: OneStation,
    method: str,
    parts: Sequence[Part],
    error: float,
    **counts: Callable[[], Count],
) -> Result:
    """Build the result. `counts` may give `in_system` and `in_queue` of all classes together."""
    found = {part.stream.name: part.figures(model._facility) for part in parts}
    if isinstance(model, Queue):
        return Result(model, method, "exact", found[None], error=error)
    spare = 1 - sum(figures["utilization"] for figures in found.values())
    found |= dict(overloaded_figures(model, spare))

    @cache
    def together() -> Figures:
        figures = of_all(model, found)
        for name, build in counts.items() if not model._overloaded else ():
            figures[name] = DeferredCount(figures[name].mean(), build)
        return figures | {"seen_on_arrival": figures["in_system"]}

    whole = dict(found[parts[0].stream.name])
    if len(found) > 1:
        whole = {name: lambda name=name: together()[name] for name in whole}
        whole["service_level"] = lambda time: together()["service_level"](time)
    classes = {
        name: Result(None, method, "exact", found[name], error=error) for name in model.classes
    }
    notes = overload_notes(model)
    return Result(model, method, "exact", whole | {"classes": classes}, error=error, notes=notes)


def of_all(model: MultiClass, found: dict[str | None, Figures]) -> Figures:
    """The figures over all customers, from those of each class."""
    rates = [stream.rate for stream in model._streams]
    each = [found[stream.name] for stream in model._streams]

    def total(name: str, weights: Sequence[float] | None = None) -> Any:
        pairs = zip(weights or [1.0] * len(each), each, strict=True)
        return sum(w * figures[name] for w, figures in pairs) / (sum(weights) if weights else 1)

    def count(name: str) -> Count:
        mean = sum(figures[name].mean() for figures in each)
        return Endless() if model._overloaded else MeanOnly(mean, SIMULATE)

    def service_level(time: float) -> float:
        pairs = zip(rates, each, strict=True)
        return float(
            sum(rate * figures["service_level"](time) for rate, figures in pairs) / sum(rates)
        )

    # Poisson arrivals of every class find the room full equally often.
    whole: Figures = {
        name: blend(rates, [figures[name] for figures in each]) for name in ("wait", "response")
    }
    shares = ("prob_wait", "prob_loss", "prob_abandon")
    whole |= {name: total(name, rates) for name in shares if name in each[0]}
    whole |= {name: total(name) for name in ("utilization", "throughput")}
    whole |= {name: count(name) for name in ("in_system", "in_queue")}
    return whole | {"seen_on_arrival": whole["in_system"], "service_level": service_level}


def saturating(model: OneStation) -> list[Stream]:
    """The overloaded classes that take up all the time which the others leave."""
    first = [each for each in model._overloaded if each.level == model._overloaded[0].level]
    return [stream for stream in first if stream.patience is None]


def overloaded_figures(model: MultiClass, spare: float) -> Iterator[tuple[str | None, Figures]]:
    """The figures of the overloaded classes, which share the `spare` fraction of server time."""
    takers = saturating(model)
    for stream in model._overloaded:
        share = spare * stream.work / sum(each.work for each in takers) if stream in takers else 0.0
        wait: Time = stream.patience or Endless()
        count = (
            Endless()
            if stream.patience is None
            else MeanOnly(stream.rate * wait.mean(), _ALL_LEAVE)
        )
        figures = {"wait": wait, "response": wait, "prob_wait": 1.0, "prob_loss": 0.0}
        figures |= dict.fromkeys(("in_system", "in_queue", "seen_on_arrival"), count)
        figures |= {
            "utilization": share,
            "throughput": share * model._facility.full_rate / stream.service._mean,
        }
        figures |= {"prob_abandon": float(stream.patience is not None), "service_level": _never}
        yield stream.name, figures


_ALL_LEAVE = "all of this class give up, and only the mean of its count is known"


def _never(time: float) -> float:
    return 0.0


def overload_notes(model: MultiClass) -> list[str]:
    if not model._overloaded:
        return []
    names = " and ".join(f"classes[{stream.name}]" for stream in model._overloaded)
    return [
        f"The servers are overloaded from {names} on: there the line grows without end, and waits "
        f"are infinite. With {model._ample_servers}, all classes keep up."
    ]
