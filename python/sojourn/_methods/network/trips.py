"""The time of a whole trip through exponential stations.

Where no customer can overtake another, the stays along a path are independent (Walrand and
Varaiya), and each is that of M/M/c. Otherwise one tagged trip is followed through a chain. Its
state has the number of others at each station, where the trip is ("at"), and how many services must
end there before its own starts ("place").
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..._laws.distribution import Count, Time
from ..._models.network import Network
from ..._results.absorption import Absorption
from ..._types import Floats
from ..chains.states import Columns, States, rows_where, spreads, stacked

_MOST_STATES = 120_000
_NEGLECTED = 1e-10


def trip_time(
    network: Network, prob_wait: Callable[[], Sequence[float]], crowd: Callable[[], Count]
) -> Callable[[], Time] | None:
    """A function that builds the distribution of a trip's time, or None if it is out of reach.

    `crowd` gives the number of other trips that a new one finds.
    """
    stations = [network.stations[name] for name in network._names]
    for station in stations:
        is_in_order = station.discipline == "fifo" or station._facility.takes_all
        if station.service._order != 1 or not is_in_order:
            return None
    if network.users is None and _has_no_overtaking(network):
        return lambda: _independent_stays(network, prob_wait())
    if network.think is not None and network.think._order != 1 and network.think._mean:
        return None
    others = int(crowd().isf(_NEGLECTED)) + 1 if network.users is None else network.users - 1
    count = len(stations)
    # The mean place in a line is about others / (stations + 1).
    lines = sum(not station._facility.takes_all for station in stations)
    if min(math.comb(others + count, count), 10**18) * (
        count + lines * others / (count + 1)
    ) > _MOST_STATES * (1 if count > 1 else 4):
        return None
    return partial(_Tagged(network, others).time)


def _has_no_overtaking(network: Network) -> bool:
    links = (network._routes > 0).astype(float)
    paths, longer = links.copy(), links
    while (longer := longer @ links).any() and paths.max() <= 1:
        paths += longer
    is_inner = links.sum(axis=0) * links.sum(axis=1) > 0
    return paths.max() <= 1 and all(
        station.speed is None
        and (station.discipline == "fifo" or station.servers == math.inf)
        and (station.servers == 1 or not inner)
        for station, inner in zip(
            map(network.stations.__getitem__, network._names), is_inner, strict=True
        )
    )


def _independent_stays(network: Network, prob_wait: Sequence[float]) -> Time:
    count, waits = len(prob_wait), np.array(prob_wait)
    states = States(spreads(["served"], 1, spreads(["at"], count - 1)))
    at, served = states["at"], states["served"]
    rates = np.array([1 / network.stations[name].service._mean for name in network._names])
    servers = np.array([network.stations[name].servers for name in network._names], float)
    drift = np.where(waits > 0, servers * rates - network._rate * network._visits, rates)
    states.move((1 - served) * drift[at], {"served": 1})
    for later in range(count):
        onward = served * rates[at] * network._routes[at, later]
        states.move(onward * waits[later], {"at": later, "served": 0})
        states.move(onward * (1 - waits[later]), {"at": later, "served": 1})
    states.exits += served * (rates * network._exits)[at]
    return states.time_in(network._entry[at] * np.where(served, 1 - waits[at], waits[at]))


class _Tagged:
    def __init__(self, network: Network, others: int) -> None:
        self.network, self.others = network, others
        self.stations = [network.stations[name] for name in network._names]
        self.counts = [f"n{number}" for number in range(len(self.stations))]
        self.is_full = network.users is not None and not network._think_time
        """Whether all other users are always on a trip: a closed network with no think time."""

    def _place(self, number: int, row: Columns) -> Any:
        """The place in line of a new arrival at station `number`.

        It is 0 if service starts at once.
        """
        facility, there = self.stations[number]._facility, row[self.counts[number]]
        return 0 * there if facility.takes_all else np.maximum(there - int(facility.servers) + 1, 0)

    def time(self) -> Time:
        rows = spreads(self.counts, self.others)
        if self.is_full:
            rows = rows_where(rows, sum(rows.values()) == self.others)
        parts = []
        for number in range(len(self.stations)):
            choices = self._place(number, rows) + 1
            place = np.arange(choices.sum()) - np.repeat(np.cumsum(choices) - choices, choices)
            part = {name: np.repeat(values, choices) for name, values in rows.items()}
            parts.append(part | {"at": number + 0 * place, "place": place})
        states = States(stacked(*parts))
        self._add_moves(states)
        seen = self._seen(rows)
        start = sum(
            states.spread(seen * chance, rows | {"at": number, "place": self._place(number, rows)})
            for number, chance in enumerate(self.network._entry)
        )
        return Absorption(
            np.asarray(start), states.matrix, states.exits, fills_in=len(self.counts) > 1
        )

    def _seen(self, rows: Columns) -> Floats:
        """The state that the tagged trip finds: the product form of the network without it."""
        network, counts = self.network, np.arange(1, self.others + 1)
        scale = network._rate if network.users is None else 1.0

        def logs(factors: Any) -> Floats:
            return np.append(0, np.cumsum(np.log(factors)))

        total = sum(
            logs(scale * demand / station._facility.work_rate(counts))[rows[name]]
            for name, station, demand in zip(
                self.counts, self.stations, network._demands, strict=True
            )
        )
        if network._think_time:
            total = total + logs(network._think_time / counts)[self.others - sum(rows.values())]
        chances = np.exp(total - np.max(total))
        return np.asarray(chances / chances.sum())

    def _add_moves(self, states: States) -> None:
        network, row = self.network, states.columns

        def enter(rates: Any, chances: Floats, row: Columns) -> None:
            for later in np.flatnonzero(chances):
                states.move(rates * chances[later], row | {f"n{later}": row[f"n{later}"] + 1})

        if network.users is None:
            enter(network._rate, network._entry, row)
        elif not self.is_full:
            thinking = self.others - sum(row[name] for name in self.counts)
            enter(thinking / network._think_time, network._entry, row)
        for number, (name, station) in enumerate(zip(self.counts, self.stations, strict=True)):
            is_here, facility = row["at"] == number, station._facility
            present, is_served = row[name] + is_here, is_here & (row["place"] == 0)
            at_once = present if facility.takes_all else np.minimum(present, facility.servers)
            each = facility.work_rate(present) / np.maximum(at_once, 1) / station.service._mean
            rates, exit = each * (at_once - is_served), network._exits[number]
            after = row | {name: row[name] - 1, "place": row["place"] - (is_here & ~is_served)}
            if self.is_full:
                enter(rates, network._routes[number] + exit * network._entry, after)
            else:
                enter(rates, network._routes[number], after)
                states.move(rates * exit, after)
            for later in np.flatnonzero(network._routes[number]).tolist():
                onward = each * is_served * network._routes[number, later]
                states.move(onward, {"at": later, "place": self._place(later, row)})
            states.exits += each * is_served * exit
