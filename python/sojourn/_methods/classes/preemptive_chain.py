"""M/M/c with preemptive priorities, and exponential patience by class.

A priority level is affected only by the customers above it. If they share one service rate, their
number h is all that matters, and c − h servers are left. Of the level's own customers, r have
started and no longer give up, and w have not. Those who started are the earliest, so a tagged
customer follows the same chain without later arrivals, and is served while r + w < c − h.
"""

from functools import cache
from typing import Any

import numpy as np

from ..._models.system import Stream
from ..._results.result import Result
from ..._types import Ints, lazy
from ..chains.states import ERROR, Columns, States, cost_of, rows_where, spreads, stacked, widened
from ..method import Cost, Method
from .figures import OneStation, Part, assemble, scope, served_streams
from .tagged import Tagged, deferred_times, impatience, line_limit, service_level


def _kind(stream: Stream) -> tuple[float, float]:
    return 1 / stream.service._mean, impatience(stream.patience)


def _obstacle(model: OneStation) -> str | None:
    streams = served_streams(model)
    if model._facility.discipline != "preemptive":
        return "it needs preemptive priorities"
    if any(law and law._order != 1 for s in streams for law in (s.service, s.patience)):
        return "it needs exponential service and patience"
    last = streams[-1].level
    above = [stream for stream in streams if stream.level < last]
    own = [stream for stream in streams if stream.level == last]
    if max(len(set(map(_kind, each))) for each in (above, own)) > 1:
        return "it needs one service rate and patience above the last level, and one within it"
    if last > 1 and above[0].patience is not None:
        return "it handles patience above the last level only if there are two"
    return None


class _Level:
    def __init__(self, model: OneStation, level: int) -> None:
        streams, self.servers = served_streams(model), model.servers
        self.own = [stream for stream in streams if stream.level == level]
        above = [stream for stream in streams if stream.level < level]
        self.rate, self.rate_above = (sum(s.rate for s in each) for each in (self.own, above))
        self.service_rate, self.giving_up = _kind(self.own[0])
        self.service_rate_above, self.giving_up_above = _kind((above or self.own)[0])
        load_above = self.rate_above / self.service_rate_above / self.servers
        load = load_above + self.rate / self.service_rate / self.servers
        longest_above = (
            self.servers + line_limit(load_above, self.rate_above, self.giving_up_above)
            if above
            else 0
        )
        longest = line_limit(load, self.rate, self.giving_up)
        self.limits = [longest_above, longest if self.giving_up else longest + self.servers]

    def _left(self, above: Any) -> Any:
        return np.maximum(self.servers - above, 0)

    def _rows(self, limits: list[int]) -> Columns:
        most = (self.servers, limits[1]) if self.giving_up else (limits[1], 0)
        rows = spreads(["w"], most[1], spreads(["r"], most[0], spreads(["h"], limits[0])))
        return rows_where(rows, (rows["w"] == 0) | (rows["r"] >= self._left(rows["h"])))

    def _settled(self, h: Any, r: Any, w: Any, me: Any = None) -> Columns:
        """The state once all who can start have. Those who never abandon count as started."""
        starting = np.clip(self._left(h) - r, 0, w) if self.giving_up else w
        row = {"h": h, "r": r + starting, "w": w - starting}
        return row if me is None else row | {"me": me | (r + w < self._left(h))}

    def _add_moves(self, states: States, me: Ints | None = None) -> None:
        h, r, w = states["h"], states["r"], states["w"]
        done = np.minimum(h, self.servers) * self.service_rate_above
        gone = np.maximum(h - self.servers, 0) * self.giving_up_above
        states.move(self.rate_above, self._settled(h + 1, r, w, me))
        states.move(done + gone, self._settled(h - 1, r, w, me))
        states.move(
            np.minimum(r, self._left(h)) * self.service_rate, self._settled(h, r - 1, w, me)
        )
        states.move(w * self.giving_up, self._settled(h, r, w - 1, me))
        if me is None:
            states.move(self.rate, self._settled(h, r, w + 1))

    @lazy
    def system(self) -> States:
        def build(limits: list[int]) -> tuple[States, list[Ints]]:
            states = States(self._rows(limits))
            self._add_moves(states)
            return states, [states["h"] + (limits[0] == 0), states["w" if self.giving_up else "r"]]

        return widened(build, self.limits)

    def tagged(self) -> Tagged:
        system = self.system
        rows = self._rows(
            [system.reach(system["h"]), system.reach(system["w" if self.giving_up else "r"])]
        )
        is_held = rows["r"] + rows["w"] >= self._left(rows["h"])
        started = rows_where(rows, (rows["w"] == 0) & (rows["r"] < self.servers))
        states = States(stacked(rows_where(rows, is_held), started | {"me": 1 + 0 * started["w"]}))
        self._add_moves(states, states["me"])
        is_served = states["r"] + states["w"] < self._left(states["h"])
        states.exits += is_served * self.service_rate + (states["me"] == 0) * self.giving_up
        first = self._settled(system["h"], system["r"], system["w"], 0)
        return states, states.spread(system.stationary, first)

    def parts(self) -> list[Part]:
        system, chain = self.system, cache(self.tagged)
        chances, present = system.stationary, system["r"] + system["w"]
        waiting = present - np.minimum(system["r"], self._left(system["h"]))
        unstarted = float(chances @ system["w"]) / self.rate
        wait, response = deferred_times(chain, unstarted, float(chances @ present) / self.rate)
        if not self.giving_up:
            wait._mean = wait._law.mean()
        prob_wait = float(chances @ (present >= self._left(system["h"])))
        parts = [Part(stream, wait, response, prob_wait) for stream in self.own]
        for part in parts:
            part.prob_abandon = unstarted * self.giving_up
            part.waiting = float(chances @ waiting) * part.stream.rate / self.rate
            part.service_level = service_level(part, self.giving_up) if self.giving_up else None
        if len(parts) == 1:
            parts[0].in_system = lambda: system.count(present)
            parts[0].in_queue = lambda: system.count(waiting)
        return parts


def _levels(model: OneStation) -> list[_Level]:
    return [_Level(model, level) for level in range(served_streams(model)[-1].level + 1)]


def _cost(model: OneStation) -> Cost:
    last = _levels(model)[-1]
    above, own = (limit + 1 for limit in last.limits)
    states = above * own * (model.servers + 1 if last.giving_up else 1)
    return cost_of(states, states)


def _run(model: OneStation) -> Result:
    levels = _levels(model)
    parts, last = [part for level in levels for part in level.parts()], levels[-1].system
    present = last["h"] + last["r"] + last["w"]
    waiting = np.maximum(present - model.servers, 0)
    counts = {"in_system": lambda: last.count(present), "in_queue": lambda: last.count(waiting)}
    return assemble(model, METHOD.name, parts, ERROR, **counts)


METHOD = Method(
    "preemptive-chain",
    "exact",
    "M/M/c with preemption: two classes with their own rates and patience, or any of one rate",
    scope("servers", "discipline=preemptive", "patience", obstacle=_obstacle),
    _cost,
    _run,
)
