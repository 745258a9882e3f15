"""Those who are present at time 0: from the argument `start` to the engine's backlogs."""

import math
from collections.abc import Mapping
from typing import TypeAlias

from ..._errors import ModelError, shown, unknown
from ..._laws import checks
from ..._models.facility import Facility
from ..._models.model import Model
from ..._models.places import Place
from ..._models.system import System
from ..adapter.parts import first_stations, flow_at, places_of, station_at, users_of
from ..samplers import Fields

_MOST = 10**7

Counts: TypeAlias = dict[tuple[int, Place | None], int]
"""A number for each class and the place that its requests have reached. None is their start."""


def backlogs(model: Model, start: object) -> list[Fields]:
    """The requests that are present at time 0, by class and place.

    `start` is a number of requests that begin their flow, or a number for each of some places.
    """
    system, counts = model._system, _counts(model, start)
    if not system.is_one_queue:
        _require_users(system, counts)
    most = min(users_of(system), _MOST)
    if system.is_one_queue:
        most = min(most, _places_at_start(system.stations[0].facility))
    checks.whole("start", sum(counts.values()), least=0, most=most)
    if not system.is_one_queue:
        _require_room(system, counts)
    return _as_fields(system, counts)


def open_backlogs(system: System, station: int, count: int) -> list[Fields]:
    """So many requests of the open classes at a station, in the proportions of their visits."""
    rates = {each.name: each.rate for each in system.streams[station] if not each.is_closed}
    return _as_fields(system, _shared_out(system, station, count, rates))


def notes_on_start(model: Model, start: object) -> list[str]:
    """How a plain number at a station was divided among its classes."""
    system, notes = model._system, []
    if not (system.is_network and isinstance(start, Mapping)):
        return []
    for station, node in enumerate(system.stations):
        assert node.place is not None
        count = start.get(node.place.key)
        if count and not isinstance(count, Mapping) and len(system.streams[station]) > 1:
            counts = _at_station(system, station, count, "start")
            split = {system.classes[number].name: n for (number, _), n in counts.items()}
            notes.append(
                f"The {count:,} who start at {node.place.key} were divided among the classes as "
                f"their visits are. To choose, write start={ {node.place.key: split} }."
            )
    return notes


def _as_fields(system: System, counts: Counts) -> list[Fields]:
    numbers = {place: number for number, place in enumerate((None, *places_of(system)))}
    return [
        {"class": number, "place": numbers[place] or None, "count": counts[number, place]}
        for number, place in sorted(counts, key=lambda key: (numbers[key[1]], key[0]))
    ]


def _counts(model: Model, start: object) -> Counts:
    system = model._system
    if not isinstance(start, Mapping) or not model._places:
        count = checks.whole("start", start, least=0)
        if count and len(system.classes) > 1:
            example = {next(iter(model._places)).key: start}
            what = "class" if system.is_one_queue else "class or station"
            raise ModelError(
                f"start is {shown(start)}; give a number for each {what}, as {example}"
            )
        return {(0, None): count}
    # If a class and a station have one name, the station comes later and is meant.
    known = {place.group if place.key is None else place.key: place for place in model._places}
    for name in start.keys() - known.keys():
        names = list(map(str, known))
        if name in names:
            raise ModelError(f"start has the key {name!r}; give a branch as a number, {name}")
        what = "class or station" if system.has_classes else "station"
        if system.is_one_queue:
            what = "class"
        raise ModelError(unknown(f"{what} in start", name, names))
    counts: Counts = {}
    of_classes = {each.place: number for number, each in enumerate(system.classes)}
    for name, value in start.items():
        place, what = known[name], f"start[{name}]"
        if place in of_classes:
            counts[of_classes[place], None] = checks.whole(what, value, least=0)
        elif system.has_classes and (station := station_at(system, place)) is not None:
            counts |= _at_station(system, station, value, what)
        else:
            counts[0, place] = checks.whole(what, value, least=0)
    return counts


def _at_station(system: System, station: int, value: object, what: str) -> Counts:
    """Those who start at a station of a network with classes: a number, or one for each class."""
    rates = {each.name: each.rate for each in system.streams[station]}
    if not isinstance(value, Mapping):
        return _shared_out(system, station, checks.whole(what, value, least=0), rates)
    counts: Counts = {}
    for name, count in value.items():
        if name not in rates:
            visitors = list(map(str, rates))
            raise ModelError(unknown(f"class among those that visit, in {what}", name, visitors))
        count = checks.whole(f"{what}[{name}]", count, least=0)
        counts |= _shared_out(system, station, count, {name: 1.0})
    return counts


def _shared_out(
    system: System, station: int, count: int, rates: Mapping[str | None, float]
) -> Counts:
    """Divides a count among classes in proportion to their rates, as far as they have users."""
    node, counts = system.stations[station], {}
    weights = rates if any(rates.values()) else dict.fromkeys(rates, 1.0)
    numbers = [n for n, each in enumerate(system.classes) if weights.get(each.name)]
    # Those that have the fewest users for their share go first, and leave the rest to the others.
    numbers.sort(key=lambda n: system.classes[n].population / weights[system.classes[n].name])
    for turn, number in enumerate(numbers):
        each, left = system.classes[number], numbers[turn:]
        share = weights[each.name] / sum(weights[system.classes[n].name] for n in left)
        is_last = len(left) == 1
        own = count if is_last else int(min(round(count * share), each.population))
        counts[number, each.place_at(node) or node.place] = own
        count -= own
    return counts


def _places_at_start(facility: Facility) -> float:
    return (facility.capacity or math.inf) * facility.replicas_at_start


def _require_room(system: System, counts: Counts) -> None:
    present = [0] * len(system.stations)
    for (number, place), count in counts.items():
        flow = system.classes[number].flow if place is None else flow_at(system, place)
        for station in first_stations(flow):
            present[station] += count
    for node, count in zip(system.stations, present, strict=True):
        if count > (places := _places_at_start(node.facility)):
            raise ModelError(
                f"start puts {count:,} at {node.name}, whose capacity is "
                f"{places:,}; give at most that, or a number for each station"
            )


def _require_users(system: System, counts: Counts) -> None:
    for number, each in enumerate(system.classes):
        present = sum(count for (own, _), count in counts.items() if own == number)
        if present > each.population:
            whose = each.place or "the network"
            raise ModelError(
                f"start has {present:,} of {whose}, which has only {each.population:,} users"
            )
