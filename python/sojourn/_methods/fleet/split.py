"""Fleets whose balancer does not look at the replicas, so that each is a queue of its own.

Of r replicas, each gets an arrival with a chance of 1 / r under "random", and every r-th arrival
under "round-robin". A time is the mixture of the replicas' times, weighted by what they admit.

The counts of the replicas are independent only if Poisson arrivals are split at random. Otherwise
their means still add up. In a network, each replica that is chosen at random is one more station.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

from ..._errors import ModelError
from ..._laws import splitting
from ..._laws.arrivals import Arrivals, is_poisson
from ..._models.classes import CustomerClass, MultiClass
from ..._models.facility import Facility
from ..._models.model import Model
from ..._models.network import Network
from ..._models.queue import Queue
from ..._models.spellings import ONE_REPLICA
from ..._results.result import Result
from ..classes.figures import EVERY_ORDER, OneStation
from ..network.decision import bottleneck_details, bottleneck_notes
from ..reduction import Reduction, notes_besides_bottleneck, whole_figures
from ..scope import AnyOf, Scope
from .figures import Replicas

_MOST_PACES = 64
_MOST_STATIONS = 250
_FEATURES = (
    *("replicas", "balancer=random", "balancer_count", "pace"),
    *(*EVERY_ORDER, "servers", "servers=inf", "capacity", "patience", "speed", "setup", "vacation"),
    *("retrial", "moments", "schedule", "shift_end=interrupt", "station"),
    *("classes", "users", "think", "balking", "pools", "pool", "batching"),
)
_SCOPE = AnyOf(*(Scope(kind, *_FEATURES) for kind in (Queue, MultiClass, Network)))

Copies: TypeAlias = dict[str, dict[str, float]]
"""For each station of a network, the name and the pace of each of its replicas."""


def split(model: Model) -> Reduction | None:
    """One queue for each replica, or None if the balancer couples them."""
    if "replicas" not in model._features or _SCOPE.why_not(model):
        return None
    if not all(node.facility.fixed_replicas for node in model._system.stations):
        return None
    try:
        if isinstance(model, Network):
            return _split_network(model)
        assert isinstance(model, Queue | MultiClass)
        return _split_station(model)
    except ModelError:  # A share of the arrivals can be too rare to be stated.
        return None


def _split_station(model: OneStation) -> Reduction | None:
    facility = model._facility
    copies = Counter(facility.paces)
    if len(copies) > _MOST_PACES:
        return None
    if isinstance(model, Queue):
        if (arrivals := _share_of(model.arrivals, facility)) is None:
            return None
        changes: dict[str, Any] = {"arrivals": arrivals}
    else:
        # Round robin counts the arrivals of all classes together, and so ties their streams.
        shares = {each.name: _share_of(each.arrivals, facility) for each in model._streams}
        if facility.balancer != "random" or not all(shares.values()):
            return None
        classes = model.classes.items()
        changes = {
            "classes": {name: each._replace(arrivals=shares[name]) for name, each in classes}
        }
    replicas = tuple(model._replace(**changes, **_one_replica(pace)) for pace in copies)
    return Reduction(replicas, partial(_station_result, model, list(copies.values())))


def _one_replica(pace: float) -> dict[str, Any]:
    """The arguments that turn a fleet into one replica of this pace."""
    return ONE_REPLICA | {"pace": pace}


def _share_of(arrivals: Arrivals, facility: Facility) -> Arrivals | None:
    if facility.balancer == "random":
        return splitting.at_random(arrivals, facility.most_replicas)
    return splitting.in_turn(arrivals, facility.most_replicas, facility.balancer_count)


def _station_result(model: OneStation, copies: list[int], results: Sequence[Result]) -> Result:
    is_random = model._facility.balancer == "random"
    are_poisson = all(is_poisson(stream.arrivals) for stream in model._streams)
    # Under a schedule, the replicas are busy at the same times of day.
    replicas = Replicas(copies, results, is_random and are_poisson and not model._schedules)
    figures = replicas.figures()
    if not is_random:
        # Under round robin, an arrival finds its own replica emptier than the others, so what
        # one replica's arrivals see cannot be summed. Poisson arrivals see the time average.
        figures.pop("seen_on_arrival", None)
        if are_poisson and not model._has_moments_only:
            figures["seen_on_arrival"] = figures["in_system"]
    first = results[0]
    return Result(
        model,
        first.method,
        first.kind,
        figures,
        error=replicas.error,
        notes=dict.fromkeys(note for result in results for note in result.notes),
        details=first._figures["details"] if len(results) == 1 else None,
        missing=first._missing,
    )


def _split_network(network: Network) -> Reduction | None:
    facilities = {name: station._facility for name, station in network.stations.items()}
    if any(each.is_fleet and each.balancer != "random" for each in facilities.values()):
        return None
    if sum(each.most_replicas for each in facilities.values()) > _MOST_STATIONS:
        return None
    copies: Copies = {
        name: {f"{name}, replica {n}": pace for n, pace in enumerate(facility.paces)}
        for name, facility in facilities.items()
    }

    stations = {
        copy: station._replace(**_one_replica(pace))
        for name, station in network.stations.items()
        for copy, pace in copies[name].items()
    }
    changes = {"stations": stations, **_for_copies(network, copies)}
    if network.classes:
        classes = network.classes.items()
        changes["classes"] = {n: each._replace(**_for_copies(each, copies)) for n, each in classes}
    whole = network._replace(**changes)
    return Reduction((whole,), partial(_network_result, network, copies))


def _for_copies(part: Network | CustomerClass, copies: Copies) -> dict[str, Any]:
    """The arguments of a network or a class that name stations, with replicas in their place."""

    def spread(chances: Mapping[str, float]) -> dict[str, float]:
        return {copy: p / len(copies[name]) for name, p in chances.items() for copy in copies[name]}

    def at_each(values: Mapping[str, Any]) -> dict[str, Any]:
        return {copy: value for name, value in values.items() for copy in copies[name]}

    changes: dict[str, Any] = {}
    if part.routing is not None:
        changes["routing"] = at_each({name: spread(row) for name, row in part.routing.items()})
    if part.entry is not None:
        changes["entry"] = spread(part.entry)
    for name in ("service", "patience"):
        if isinstance(times := getattr(part, name, None), Mapping):
            changes[name] = at_each(times)
    return changes


def _network_result(network: Network, copies: Copies, results: Sequence[Result]) -> Result:
    (whole,), system = results, network._system

    def station(name: str) -> Result:
        parts = whole._own("stations")
        if len(copies[name]) == 1:
            return parts[next(iter(copies[name]))]  # type: ignore[no-any-return]
        counts = Counter(copies[name].values())
        one_of_each = {pace: parts[copy] for copy, pace in copies[name].items()}
        alike = [one_of_each[pace] for pace in counts]
        return Replicas(list(counts.values()), alike, not system.has_users).as_part()

    figures = whole_figures(whole) | {"stations": lambda: {name: station(name) for name in copies}}
    rates = None
    if "classes" in whole._figures:
        figures["classes"] = classes = whole._own("classes")
        rates = [classes[each.name].throughput for each in system.classes]
    return Result(
        network,
        whole.method,
        whole.kind,
        figures,
        error=whole.error,
        notes=[*notes_besides_bottleneck(whole), *bottleneck_notes(system, rates)],
        details=lambda: {**whole.details, **bottleneck_details(system, rates)},
        missing=whole._missing,
    )
