"""The routes of a network's trips: their checks, and the flow that they make."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np

from .._errors import ModelError, shown, unknown
from .._laws import checks
from .calls.graph import callees_of
from .flow import Routes, Visit
from .station import Station

Chances: TypeAlias = Mapping[str, float]
"""The chance of each station, by name."""


def by_station(what: str, values: object, known: Collection[str] | None = None) -> dict[str, Any]:
    """A mapping by the stations' names. They are checked if the stations are `known`."""
    if not isinstance(values, Mapping):
        raise ModelError(f"{what} is {shown(values)}; it must be a mapping by the stations' names")
    for name in values:
        if known is not None and name not in known:
            raise ModelError(unknown(f"station in {what}", name, known))
        if not isinstance(name, str):
            raise ModelError(f"{what} has the key {shown(name)}; it must be a station's name")
    return dict(values)


def checked_routing(
    what: str, routing: object, known: Collection[str] | None = None
) -> dict[str, Chances]:
    rows = by_station(what, routing, known)
    return {name: _chances(f"{what}[{name}]", row, known) for name, row in rows.items()}


def checked_entry(what: str, entry: object, known: Collection[str] | None = None) -> Chances:
    first = _chances(what, {entry: 1} if isinstance(entry, str) else entry, known)
    if sum(first.values()) < 1 - checks.ROUNDING:
        raise ModelError(f"the chances of {what} sum to {sum(first.values()):g}; they must be 1")
    return first


def _chances(what: str, values: object, known: Collection[str] | None) -> Chances:
    given = by_station(what, values, known)
    chances = {name: checks.non_negative(f"{what}[{name}]", p) for name, p in given.items()}
    if (total := sum(chances.values())) > 1 + checks.ROUNDING:
        raise ModelError(f"the chances of {what} sum to {total:g}; they can be at most 1")
    return chances


def routes_through(
    stations: Mapping[str, Station], routing: Mapping[str, Chances], entry: Chances, trip: str
) -> Routes:
    """The flow of a trip, with a part for each station that it visits or calls.

    Stations are numbered in the order of their names. `trip` is what a message calls the trip.
    """
    names = sorted(stations)
    start = np.array([entry.get(name, 0.0) for name in names])
    onward = np.array([[routing.get(a, {}).get(b, 0.0) for b in names] for a in names])
    exits = 1 - onward.sum(axis=1)
    exits[exits < 1e-14] = 0
    routed = checks.reaching(onward.T, start > 0)
    # A station that is only ever called has no use for its routes.
    onward[~routed], exits[~routed] = 0, 1
    if not (ending := checks.reaching(onward, exits > 0)).all():
        raise ModelError(
            f"{trip} that reaches stations[{names[np.argmin(ending)]}] can never end; the "
            "chances of some station's routes must sum to less than 1"
        )
    visited = with_callees(stations, (name for name, ok in zip(names, routed, strict=True) if ok))
    kept = [number for number, name in enumerate(names) if name in visited]
    parts = tuple(map(Visit, kept))
    return Routes(parts, start[kept] / start.sum(), onward[np.ix_(kept, kept)], exits[kept])


def with_callees(stations: Mapping[str, Station], names: Iterable[str]) -> set[str]:
    """These stations, and all that their calls lead to."""
    found = set(names)
    unexplored = list(found)
    while unexplored:
        new = set(callees_of(stations[unexplored.pop()].calls)) - found
        found |= new
        unexplored += new
    return found
