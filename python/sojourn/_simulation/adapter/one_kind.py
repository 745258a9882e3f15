"""Stand-ins for a network that mixes users with other classes, each with one kind of source.

The formulas for how long a system remembers are for open classes, or for one class of users. So
they are applied to each of these stand-ins.
"""

from functools import lru_cache

import numpy as np

from ..._models.flow import Routes, Visit
from ..._models.system import System, Users

_LEAST_ROOM = 0.02
"""The least share of a station that other classes are taken to leave."""
_HIGHEST_LOAD = 0.9
"""The highest load to which users are taken to push the open classes of a station."""


@lru_cache(maxsize=8)
def without_users(system: System) -> System:
    """The open classes of a system, whose services are longer by what users above them take."""
    if not system.has_users:
        return system
    classes = []
    for each in system.classes:
        if not isinstance(each.source, Users):
            demands = {
                station: demand.at_pace(_left_by_users(system, station, each.name))
                for station, demand in each.demands.items()
            }
            classes.append(each._replace(demands=demands))
    return System(system.stations, tuple(classes), system.client)


def _left_by_users(system: System, station: int, name: str | None) -> float:
    """The share of a station that the users of higher priority leave to a class."""
    streams, full_rate = system.streams[station], system.stations[station].facility.full_rate
    level = next(each.level for each in streams if each.name == name)
    taken = sum(each.work for each in streams if each.is_closed and each.level < level)
    needed = sum(each.work for each in streams if not each.is_closed)
    # The users' work is only a bound, so it must not overload the stand-in.
    return min(max(1 - taken / full_rate, needed / full_rate / _HIGHEST_LOAD, _LEAST_ROOM), 1.0)


def alone(system: System, number: int) -> System:
    """One class of users and the stations that it visits, slowed by what the others do there.

    Its own work at each station grows until the station has the load that all classes give it.
    """
    users = system.classes[number]
    stations = list(users.demands)
    assert isinstance(users.flow, Routes)
    demands = {}
    for new, station in enumerate(stations):
        own = next(each.work for each in system.streams[station] if each.name == users.name)
        full_rate = system.stations[station].facility.full_rate
        of_others = max(system.loads[station] - own / full_rate, 0.0)
        demands[new] = users.demands[station].at_pace(max(1 - of_others, _LEAST_ROOM))
    # Without their calls, the stations are visited in random order, each as often as before.
    flow, visits = users.flow, np.array(system.visits[number])[stations]
    if system.calls:
        shares, exit_chance = visits / visits.sum(), min(1 / visits.sum(), 1.0)
        onward = np.tile(shares * (1 - exit_chance), (len(stations), 1))
        flow = Routes(flow.parts, shares, onward, np.full(len(stations), exit_chance))
    flow = Routes(tuple(map(Visit, demands)), flow.entry, flow.onward, flow.exits)
    nodes = tuple(system.stations[station]._replace(calls=None) for station in stations)
    return System(nodes, (users._replace(flow=flow, demands=demands),), system.client)
