"""Poisson arrivals and phase-type service, in any order that neither preempts nor goes by size.

The chain of the whole station is cut off where its probabilities are negligible, and solved. An
arrival sees that stationary state. It is then followed through a second chain until it leaves.
"""

import math
from functools import cache, partial

import numpy as np

from ...._errors import MethodError
from ...._laws import checks
from ...._models.system import Stream
from ...._results.result import Result
from ...._types import Floats, Ints, lazy
from ...chains.states import (
    ERROR,
    NEGLECTED,
    Columns,
    States,
    cost_of,
    limit_for,
    rows_where,
    solving_seconds,
    spreads,
    stacked,
    tail_seconds,
    widened,
)
from ...method import FEW_SECONDS, Cost, Method
from ..figures import OneStation, Part, assemble, saturating, scope, served_streams
from ..tagged import Tagged, deferred_times, impatience, line_limit, service_level
from .moves import Line, Moves, PhaseTypeStation, Tag

_MOST_PHASES = 12
_TAIL_LENGTH = 7
"""The last percentile of a table lies about so many typical times away."""


def _served_at_all(model: OneStation) -> list[Stream]:
    return [*served_streams(model), *saturating(model)]


def _obstacle(model: OneStation) -> str | None:
    streams, facility = _served_at_all(model), model._facility
    if any(each.service._order is None for each in streams):
        return "it needs service of phase type"
    if sum(each.service._order or 0 for each in streams) > _MOST_PHASES:
        return f"it needs at most {_MOST_PHASES} phases of service in all"
    if any(law and law._order != 1 for law in (facility.setup, *(s.patience for s in streams))):
        return "it needs exponential patience and setups"
    if len({(each.level, impatience(each.patience)) for each in streams}) > streams[-1].level + 1:
        return "it needs one patience in each line"
    if facility.setup and streams[-1].level and facility.servers > 1:
        return "it handles the setups of several servers only if all classes share one line"
    if facility.servers == math.inf and facility.speed is None:
        return "it needs a finite number of servers, or a speed"
    if facility.servers == math.inf and facility.setup:
        return "it needs a finite number of servers to set up"
    return None


class _Chain:
    def __init__(self, model: OneStation) -> None:
        from scipy.linalg import block_diag

        self.streams, self.facility = _served_at_all(model), model._facility
        starts, generators, exits = zip(
            *(s.service._phase_form() for s in self.streams), strict=True
        )
        self.first_phases = block_diag(*starts)
        owners = np.repeat(np.arange(len(starts)), [len(each) for each in starts])
        self.own_phases = [np.flatnonzero(owners == number) for number in range(len(starts))]
        lines, self.limits, work = [], [], 0.0
        for level in range(self.streams[-1].level + 1):
            rates = np.array([each.rate if each.level == level else 0.0 for each in self.streams])
            own = [each for each in self.streams if each.level == level]
            line = Line(
                rates.sum(), rates @ self.first_phases / rates.sum(), impatience(own[0].patience)
            )
            work += sum(each.work for each in own)
            lines.append(line)
            self.limits.append(self._first_limit(work, line))
        self._may_drift = work >= self.facility.full_rate and self.facility.capacity is None
        endless = None
        if model._overloaded:
            endless, _ = lines.pop(), self.limits.pop()
        moves = checks.off_diagonal(block_diag(*generators))
        self.station = PhaseTypeStation(self.facility, lines, moves, np.concatenate(exits), endless)

    def _first_limit(self, work: float, line: Line) -> int:
        """A first truncation limit for a line, or for the number present if all start at once."""
        facility = self.facility
        if facility.capacity is not None and facility.capacity - facility.servers < 200:
            if facility.takes_all or facility.setup:
                return facility.capacity + 1
            return facility.capacity + 1 - int(facility.servers)
        if facility.servers == math.inf:
            crowd = work / min(facility.speed or (1.0,))
            return int(crowd + 7 * math.sqrt(crowd) + 12)
        limit = line_limit(work / facility.full_rate, line.rate, line.giving_up)
        if facility.setup:
            cold = line.rate * facility.setup._mean / facility.servers
            limit = max(limit, limit_for(cold / (1 + cold))) + int(facility.servers)
        return limit + int(facility.servers) if facility.takes_all else limit

    def _rows(self, limits: list[int], taken: int = 0, columns: Columns | None = None) -> Columns:
        """The states of the untagged customers, when `taken` servers are not available to them."""
        station, facility = self.station, self.facility
        if facility.takes_all:
            rows = spreads(station.phases, limits[0], columns)
            return rows | dict.fromkeys(station.queues, 0 * rows["s0"])
        servers = int(facility.servers) - taken
        serving = spreads(station.phases, servers, columns)
        is_full = sum(serving[name] for name in station.phases) == servers
        rows = serving if facility.setup else rows_where(serving, is_full)
        for name, limit in zip(station.queues, limits, strict=True):
            rows = spreads([name], limit, rows)
        if facility.setup or station.endless:
            return rows
        return stacked(rows, rows_where(serving, ~is_full))

    def _fitting(self, rows: Columns, tagged: int = 0) -> Columns:
        present = sum(values for name, values in rows.items() if name != "me") + tagged
        return rows_where(rows, present <= (self.facility.capacity or math.inf))

    def _cut_counts(self, states: States) -> list[Ints]:
        if self.facility.takes_all:
            return [sum(states[name] for name in self.station.phases)]  # type: ignore[list-item]
        return [states[name] for name in self.station.queues]

    @lazy
    def system(self) -> Moves:
        def build(limits: list[int]) -> tuple[States, list[Ints]]:
            states = States(self._fitting(self._rows(limits)))
            Moves(self.station, states).add_all()
            counts = self._cut_counts(states)
            for line, count, limit in zip(self.station.lines, counts, limits, strict=False):
                if self._may_drift and not line.giving_up and states.stationary @ count > limit / 2:
                    raise MethodError("a line fills whatever room it is given")
            return states, counts

        return Moves(self.station, widened(build, self.limits))

    @lazy
    def _far(self) -> float:
        """The place in line from which a customer is sure to be followed by one for each server.

        Later arrivals matter only by the setups that they start once few are left ahead, so from
        here on they need not be counted. Before k leave the line, at a rate of at most d, fewer
        than c arrive with a probability below 2ᶜ (1 + λ / 2d)⁻ᵏ.
        """
        facility, (line, *others) = self.facility, self.station.lines
        is_in_order = facility.discipline not in ("lifo", "random") and not others
        matter_otherwise = self.station.is_coupled or facility.capacity or line.giving_up
        if not facility.setup or not is_in_order or matter_otherwise:
            return math.inf
        fastest = facility.servers * max(self.station.phase_exits.max(), 1 / facility.setup._mean)
        needed = facility.servers * math.log(2) - math.log(NEGLECTED / 100)
        return facility.servers + needed / math.log1p(line.rate / (2 * fastest))

    def _waiting_rows(self, line: int, limits: list[int]) -> Columns:
        """The states of a tagged customer who waits in `line`, without irrelevant counts."""
        facility, own = self.facility, self.station.queues[line]
        all_matter = self.station.is_coupled or facility.capacity is not None
        behind = limits[line] if all_matter or facility.discipline == "random" else 0
        if facility.setup and not behind:
            patient = not self.station.lines[line].giving_up and facility.discipline != "lifo"
            behind = min(limits[line], int(facility.servers)) if patient else limits[line]
        limits = [limit if n <= line or all_matter else 0 for n, limit in enumerate(limits)]
        longest = limits[line]
        if facility.discipline == "random":
            limits[line] = 0
        rows = self._rows(limits)
        if not facility.setup:
            rows = rows_where(
                rows, sum(rows[name] for name in self.station.phases) == facility.servers
            )
        if self._far < longest:
            near = rows[own] <= self._far
            far = rows_where(rows, ~near)
            far["behind"] = np.full(len(far[own]), behind)
            return stacked(spreads(["behind"], behind, rows_where(rows, near)), far)
        rows = spreads(["behind"], behind, rows)
        return self._fitting(rows_where(rows, rows[own] + rows["behind"] <= longest), 1)

    def tagged(self, number: int) -> Tagged:
        station, system, facility = self.station, self.system, self.facility
        tag = Tag(self.streams[number].level, self.first_phases[number])
        limits = [system.states.reach(count) for count in self._cut_counts(system.states)]
        serving = {"me": 1 + self.own_phases[number]}
        if station.is_coupled:
            serving = self._fitting(self._rows(limits, 1, serving), 1)
        blank = dict.fromkeys((*station.phases, *station.queues, "behind"), 0 * serving["me"])
        waiting = [] if facility.takes_all else [self._waiting_rows(tag.line, limits)]
        states = States(stacked(blank | serving, *waiting))
        Moves(station, states, tag).add_all()

        seen, row, own = self._admitted(), dict(system.states.columns), station.queues[tag.line]
        at_once = station.starts_at_once(system.in_service)
        start = sum(
            states.spread(
                seen * at_once * tag.first_phase[phase], station.in_service(tag, phase, row)
            )
            for phase in self.own_phases[number].tolist()
        )
        if facility.discipline in ("lifo", "random"):
            row |= {"behind": row[own], own: 0 * row[own]}
        if self._far < limits[tag.line]:
            row["behind"] = np.where(row[own] > self._far, states["behind"].max(), 0)
        is_waiting = states["me"] == 0
        ignored = [name for name in row if not states[name][is_waiting].any()]
        row |= {
            name: 0 * row[name]
            for name in ignored
            if name == "behind" or (name > own and name[0] == "q")
        }
        return states, start + states.spread(seen * ~at_once, row)

    def _admitted(self) -> Floats:
        """The distribution of the state that an admitted arrival sees."""
        system = self.system
        has_room = system.in_service + system.waiting < (self.facility.capacity or math.inf)
        seen = system.states.stationary * has_room
        return np.asarray(seen / seen.sum())

    def _tail_seconds(self, typical: float) -> float:
        """The expected time for the percentiles of a customer who spends `typical` among others."""
        states = self.system.states
        limits = [states.reach(count) for count in self._cut_counts(states)]
        fastest = float(states.matrix.sum(axis=1).max())
        return tail_seconds(
            self.sizes(limits)[1], max(limits) + 1, _TAIL_LENGTH * fastest * typical
        )

    def sizes(self, limits: list[int]) -> tuple[float, float]:
        """The states of the stationary chain and of a tagged one, if they are cut at `limits`."""
        facility, phases, longest = self.facility, len(self.station.phases), max(limits) + 1
        if facility.takes_all:
            states = float(math.comb(longest + phases, phases))
            return states, states * phases
        servers = int(facility.servers)
        # Without setups, a line forms only when all servers are busy, which fixes one count.
        free_phases = phases if facility.setup else phases - 1
        busy = math.comb(servers + free_phases, free_phases)
        lined = busy * math.prod(float(limit + 1) for limit in limits)
        states = lined + math.comb(servers + phases, phases)
        if self.station.is_coupled or facility.capacity:
            behind = longest / 2
        else:
            behind = 1 + (servers - 1) * min(self._far / longest, 1) if facility.setup else 1
        in_service = states * phases if self.station.is_coupled else 0
        return states, lined * behind + in_service

    def part(self, number: int, stream: Stream) -> Part:
        system, line = self.system, self.station.lines[stream.level]
        states, chances = system.states, system.states.stationary
        prob_loss = float(chances @ (system.in_service + system.waiting == self.facility.capacity))
        serving = sum(states[f"s{phase}"] for phase in self.own_phases[number])
        waiting = states[f"q{stream.level}"]
        mean_wait = float(chances @ waiting) / line.rate / (1 - prob_loss)
        mean_stay = float(chances @ serving) / stream.rate / (1 - prob_loss)
        share = np.minimum(self.facility.servers / np.maximum(system.in_service, 1), 1)
        prob_wait = float(self._admitted() @ ~self.station.starts_at_once(system.in_service))
        chain = cache(partial(self.tagged, number))
        typical = mean_wait / prob_wait if prob_wait else 0.0
        if self.station.is_coupled:
            typical += mean_stay
        is_costly = self._tail_seconds(typical) > FEW_SECONDS
        wait, response = deferred_times(chain, mean_wait, mean_wait + mean_stay, is_costly)
        part = Part(
            stream, wait, response, prob_wait, float(chances @ (serving * share)), prob_loss
        )
        if line.giving_up:
            part.prob_abandon = mean_wait * line.giving_up * (1 - prob_loss)
            part.service_level = service_level(part, line.giving_up)
        if stream.rate == line.rate or self.facility.takes_all:
            part.in_system = lambda: states.count(serving + waiting)
            part.in_queue = lambda: states.count(waiting)
        return part


def _cost(model: OneStation) -> Cost:
    chain = _Chain(model)
    states, tagged = chain.sizes(chain.limits)
    cost = cost_of(states, tagged)
    return cost._replace(optional=cost.seconds - solving_seconds(states, max(chain.limits) + 1))


def _run(model: OneStation) -> Result:
    chain = _Chain(model)
    parts = [chain.part(number, stream) for number, stream in enumerate(served_streams(model))]
    system = chain.system
    counts = {
        "in_system": lambda: system.states.count(system.in_service + system.waiting),
        "in_queue": lambda: system.states.count(system.waiting),
    }
    return assemble(model, METHOD.name, parts, ERROR, **counts)


METHOD = Method(
    "tagged-chain",
    "exact",
    "M/PH/c with priorities, LIFO, random order, processor sharing, speeds, setups and patience",
    scope(
        *(f"discipline={name}" for name in ("fifo", "lifo", "random", "processor-sharing")),
        *("servers", "servers=inf", "capacity", "patience", "speed", "setup"),
        obstacle=_obstacle,
    ),
    _cost,
    _run,
    auto_seconds=FEW_SECONDS,
)
