"""Those who are present at time 0: from the argument `start` to the engine's backlogs."""

import math
from collections.abc import Mapping

from ..._errors import ModelError, shown, unknown
from ..._laws import checks
from ..._models.facility import Facility
from ..._models.model import Model
from ..._models.places import Place
from ..adapter.parts import first_stations, flow_at, places_of, users_of
from ..samplers import Fields

_MOST = 10**7


def backlogs(model: Model, start: object) -> list[Fields]:
    """The requests that are present at time 0, by class and place.

    `start` is a number of requests that begin their flow, or a number for each of some places.
    """
    system = model._system
    counts = _by_place(model, start)
    most = min(users_of(system), _MOST)
    if system.is_one_queue:
        most = min(most, _places_at_start(system.stations[0].facility))
    checks.whole("start", sum(counts.values()), least=0, most=most)
    if system.is_one_queue:
        return [
            {"class": number, "place": None, "count": counts.get(each.place, counts.get(None, 0))}
            for number, each in enumerate(system.classes)
        ]
    for place, count in counts.items():
        _require_room(model, place, count)
    numbers = {place: number for number, place in enumerate(places_of(system), 1)}
    return [
        {"class": 0, "place": None if place is None else numbers[place], "count": counts[place]}
        for place in (None, *numbers)
        if place in counts
    ]


def _by_place(model: Model, start: object) -> dict[Place | None, int]:
    if not isinstance(start, Mapping) or not model._places:
        count = checks.whole("start", start, least=0)
        if count and len(model._system.classes) > 1:
            example = {next(iter(model._places)).key: start}
            raise ModelError(f"start is {shown(start)}; give a number for each class, as {example}")
        return {None: count}
    known = {place.group if place.key is None else place.key: place for place in model._places}
    what = "class" if model._system.is_one_queue else "station"
    for name in start.keys() - known.keys():
        names = list(map(str, known))
        if name in names:
            raise ModelError(f"start has the key {name!r}; give a branch as a number, {name}")
        raise ModelError(unknown(f"{what} in start", name, names))
    return {known[name]: checks.whole(f"start[{name}]", n, least=0) for name, n in start.items()}


def _places_at_start(facility: Facility) -> float:
    return (facility.capacity or math.inf) * facility.replicas_at_start


def _require_room(model: Model, place: Place | None, count: int) -> None:
    for station in first_stations(flow_at(model._system, place)):
        node = model._system.stations[station]
        if count > (places := _places_at_start(node.facility)):
            raise ModelError(
                f"start puts {count:,} at {node.name}, whose capacity is "
                f"{places:,}; give at most that, or a number for each station"
            )
