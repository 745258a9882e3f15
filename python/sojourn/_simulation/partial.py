"""Runs that record only what `metrics` asks for.

One seed gives one run, whatever is recorded of it. So when a figure is read that was left out, the
same run is made again with everything recorded.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

from .._models.places import Place
from .._results.metrics import Metric, parse_metric
from .adapter import Adapter
from .adapter.parts import places_of
from .plan import Plan
from .samplers import Fields

Tallies = Mapping[str, Any]

_OF_WAITS = ("wait", "prob_wait", "service_level")


class Omission(NamedTuple):
    """A plan that records less, and the tallies that it leaves out."""

    plan: Plan
    names: tuple[str, ...] = ()
    """The tallies that the run does not have at all."""
    places: tuple[Place, ...] = ()
    """The places whose tallies are there by name, but empty."""


def omission_for(adapter: Adapter, plan: Plan, metrics: Sequence[str]) -> Omission | None:
    """What a run for these metrics can leave out. None if it must record everything."""
    asked = [parse_metric(name) for name in metrics]
    if not asked:
        return None
    if plan.system["kind"] == "fifo":
        return _without_counts(plan, {metric.quantity for metric in asked})
    return _without_other_places(adapter, plan, asked)


def _without_counts(plan: Plan, quantities: set[str]) -> Omission | None:
    """A plain queue need not count who is present, and for its waits need not record responses."""
    if not quantities.issubset(("response", *_OF_WAITS)):
        return None
    names = ("in_system",) if "response" in quantities else ("in_system", "response")
    changes = {"counts": False, "responses": "response" in quantities}
    return Omission(plan._replace(system=plan.system | changes), names)


def _without_other_places(adapter: Adapter, plan: Plan, asked: Sequence[Metric]) -> Omission | None:
    """A model with several places need not keep tallies at those that no metric names."""
    if any(metric.quantity in ("utilization", "mean_tries") for metric in asked):
        return None  # These draw on other places than their own.
    needed = {metric.place for metric in asked}
    if adapter.system.is_network:
        needed |= {each.place for each in adapter.system.classes}  # The notes rest on them.
    places = tuple(place for place in places_of(adapter.system) if place not in needed)
    by_kind = {"events": _events_without, "fork-join": _fork_without, "line": _line_without}
    if not places or (without := by_kind.get(plan.system["kind"])) is None:
        return None
    return Omission(plan._replace(system=without(plan.system, places)), places=places)


def _events_without(system: Fields, places: Sequence[Place]) -> Fields:
    prefixes = {f"{place}." for place in places}
    marked = [own | {"is_tallied": own["prefix"] not in prefixes} for own in system["places"]]
    classes = [
        own | {"places": [number for number in own["places"] if marked[number]["is_tallied"]]}
        for own in system["classes"]
    ]
    return system | {"places": marked, "classes": classes}


def _fork_without(system: Fields, places: Sequence[Place]) -> Fields:
    numbers = range(len(system["branches"]))
    return system | {"tallied": [Place("branches", number) not in places for number in numbers]}


def _line_without(system: Fields, places: Sequence[Place]) -> Fields:
    prefixes = {f"{place}." for place in places}
    machines = [own | {"is_tallied": own["prefix"] not in prefixes} for own in system["machines"]]
    return system | {"machines": machines}


def completed_on_demand(
    groups: Sequence[Tallies], omission: Omission, run_again: Callable[[], Sequence[Tallies]]
) -> list[Tallies]:
    """The tallies of each group, which call `run_again` when one that was left out is read."""
    complete = cache(run_again)
    places = frozenset(str(place) for place in omission.places)
    return [
        PartialTallies(group, number, omission.names, places, complete)
        for number, group in enumerate(groups)
    ]


class PartialTallies(Mapping[str, Any]):
    """The tallies of one group of customers. They are pickled as the complete ones."""

    def __init__(
        self,
        recorded: Tallies,
        number: int,
        names: Sequence[str],
        places: frozenset[str],
        complete: Callable[[], Sequence[Tallies]],
    ) -> None:
        self._recorded, self._number, self._all_complete = recorded, number, complete
        self._names, self._places = names, places

    @property
    def _complete(self) -> Tallies:
        return self._all_complete()[self._number]

    def _is_left_out(self, name: str) -> bool:
        place = name.rpartition(".")[0].removesuffix(".requests")
        return name in self._names or place in self._places

    def __getitem__(self, name: str) -> Any:
        return (self._complete if self._is_left_out(name) else self._recorded)[name]

    def __contains__(self, name: object) -> bool:
        return name in self._names or name in self._recorded

    def __iter__(self) -> Iterator[str]:
        return iter(self._complete)

    def __len__(self) -> int:
        return len(self._complete)

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self._complete),)
