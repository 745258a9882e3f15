"""A trace's trees together with the services that are to serve them, as plain data."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from ... import _core
from ..._errors import ModelError, UnstableError
from ..._laws.law import Law
from ..._models.calls.client import Client, acting
from ..._models.facility import PRIORITIES, SHARING, Facility
from ..._results.result import Kind
from ..._simulation.adapter.fields import client_fields, station_fields
from ..._simulation.samplers import Fields, Unit
from ..._types import Bools, Floats, Ints, lazy
from ..trees.work import TICKS_PER_SECOND, Steps, ticks
from ..wording import counted
from .never_served import why_never_served
from .pools import PoolUse
from .requests import runaway
from .scenario import draws_at, has_jitter, on_clock, restored
from .tree_records import TreeRecords, records_of, steps_of_visits

_INTERRUPTING = (SHARING, "preemptive", "srpt")
_MOST_VISIT_TIMES = 1e12
"""The longest replay, in mean times of a visit. Its clock then has four digits left for one."""
_TICK = Unit(1 / TICKS_PER_SECOND)


@dataclass(frozen=True, eq=False, kw_only=True)
class TreeScenario:
    """The inputs of a replay. Pickles hold the fields by name, so a new one needs a default."""

    times: Floats
    stations: Mapping[str, Mapping[str, Any]]
    """The fields of each service's `Facility`, in the order of the codes in the steps."""
    columns: Mapping[str, np.ndarray]
    """The fields of the `Steps`, with the visits of each service together, in order of starting."""
    rows: Ints
    """The row of the trace's trees that each of those visits has."""
    services: Mapping[str, Law]
    """The distributions from which some services' own work is drawn, in place of the log's."""
    entropy: Any = None
    users: Ints | None = None
    """The user of each request, if the loop is closed."""
    responses: Floats | None = None
    """The logged response times, from which a closed loop's pauses follow."""
    classes: Ints | None = None
    class_names: tuple[str, ...] = ()
    start: datetime | None = None
    approximate: bool = False
    """Whether the log is a sample, or does not fit its observed servers."""
    client: Client | None = None
    """The client that sends the requests."""
    clients: Mapping[str, Client] = field(default_factory=dict)
    """In its place, the client that sends all the visits to a service, by that service."""

    @property
    def language(self) -> None:
        """Unlike a plain log, trees are never served by a language model."""

    @property
    def has_client(self) -> bool:
        return self.client is not None or bool(self.clients)

    @lazy
    def facilities(self) -> dict[str, Facility]:
        return {name: restored(**fields) for name, fields in self.stations.items()}

    @property
    def kind(self) -> Kind:
        if self.approximate:
            return "approximate"
        is_random = self.services or any(map(draws_at, self.facilities.values()))
        is_random = is_random or any(map(has_jitter, [self.client, *self.clients.values()]))
        return "simulated" if is_random else "exact"

    def run(self, draw: int = 0) -> TreeRecords:
        """Serves the trees once. Draw 0 is the result itself, and later draws show its scatter."""
        for_work, for_stations = np.random.SeedSequence(self.entropy, spawn_key=(draw,)).spawn(2)
        steps = self._with_drawn_work(Steps(**self.columns), for_work)
        works_first = np.array([_works_first(each) for each in self.facilities.values()])
        if works_first.any():
            steps = _with_work_first(steps, works_first[steps.service])
        roots = np.flatnonzero(steps.parent < 0)
        roots = roots[np.argsort(self.rows[roots])]

        sent = ticks(self.times - self.times[0])
        if self.users is not None:
            assert self.responses is not None
            sent = _core.replay_pauses(sent, ticks(self.responses), self.users)
        clients, client_codes = self._senders(steps)
        facilities = self.facilities.values()
        has_priorities = any(each.discipline in PRIORITIES for each in facilities)
        has_skills = self.classes is not None and any(each.pools for each in facilities)
        classes = self._classes_of_visits(roots) if has_priorities or has_skills else None
        found = _core.replay_trees(
            [self._fields(code, each) for code, each in enumerate(facilities)],
            sent,
            steps,
            roots=roots,
            priorities=classes if has_priorities else None,
            classes=classes if has_skills else None,
            users=self.users,
            clients=[client_fields(client, _TICK) for client in clients],
            client_codes=client_codes,
            seed=int(for_stations.generate_state(1)[0]),
        )
        if found is None:
            raise runaway()
        if any(service["never_left"] for service in found["services"]):
            raise self._why_stuck(found, steps)
        _require_digits(found["end"], steps)
        first = float(self.times[0])
        records = records_of(found, steps, roots, self.rows, self.facilities, first, client_codes)
        records.short_starts = found["standstills"]
        for name, service in zip(self.facilities, found["services"], strict=True):
            pools = PoolUse.of(self.facilities[name], self.class_names, service)
            records.services[name].pools = pools
        return records

    def _senders(self, steps: Steps) -> tuple[list[Client], Ints | None]:
        """The clients that do anything, and which of them sends each visit, or -1."""
        senders = [] if self.client is None else [(self.client, steps.parent < 0)]
        for code, name in enumerate(self.stations):
            if name in self.clients:
                senders.append((self.clients[name], steps.service == code))
        senders = [(client, is_sent) for client, is_sent in senders if acting(client)]
        if not senders:
            return [], None
        clients, masks = zip(*senders, strict=True)
        return list(clients), np.select(masks, range(len(clients)), -1)

    def _fields(self, code: int, facility: Facility) -> Fields:
        first = float(self.times[0])
        station = station_fields(
            on_clock(facility, first, TICKS_PER_SECOND, len(self.rows)),
            _TICK,
            schedule_unit=Unit(1.0),
            replica_places=[code] if facility.fixed_replicas is None else [],
            first_time=first,
            class_names=self.class_names or (None,),
        )
        return {"station": station, "patience": _TICK.optional(facility.patience)}

    def _classes_of_visits(self, roots: Ints) -> Ints:
        """Each visit has the class of its request, whose rows in the trace follow its root's."""
        assert self.classes is not None
        return self.classes[np.searchsorted(self.rows[roots], self.rows, side="right") - 1]

    def _with_drawn_work(self, steps: Steps, seed: np.random.SeedSequence) -> Steps:
        """Draws each visit's own work, and divides it among the steps as the log's was."""
        if not self.services:
            return steps
        own = steps.own_work.copy()
        for code, (name, child) in enumerate(
            zip(self.stations, seed.spawn(len(self.stations)), strict=True)
        ):
            if name in self.services:
                is_here = steps.service == code
                own[is_here] = self.services[name].rvs(int(is_here.sum()), child) * TICKS_PER_SECOND
        had_work = steps.own_work > 0
        factor = np.divide(own, steps.own_work, out=np.zeros(len(own)), where=had_work)
        work_in_pause = steps.work_in_pause * factor[steps.parent]
        return steps._replace(
            first_work=np.where(had_work, steps.first_work * factor, own),
            last_work=steps.last_work * factor,
            own_work=own,
            pause=steps.pause - steps.work_in_pause + work_in_pause,
            work_in_pause=work_in_pause,
        )

    def _why_stuck(self, found: dict[str, Any], steps: Steps) -> ModelError:
        names = list(self.stations)
        never_served = counted(int(np.count_nonzero(found["is_stuck"])), "visit")
        is_stuck = np.zeros(len(steps.parent), bool)
        is_stuck[steps_of_visits(found)[found["is_stuck"]]] = True
        for (name, facility), service in zip(
            self.facilities.items(), found["services"], strict=True
        ):
            if service["never_left"] and (error := why_never_served(facility, never_served, name)):
                return error
        circle = " → ".join(names[code] for code in _circle(steps, is_stuck))
        return UnstableError(
            f"the services deadlock, and leave {never_served} never served: in the circle "
            f"{circle}, every server of a pool waits for a call that needs another of them. Give "
            "these services more servers, a patience, or holds=False"
        )


def _require_digits(end: float, steps: Steps) -> None:
    """Raises if the clock has run so far that its rounding rivals the time of a visit."""
    typical = float(steps.own_work.mean())
    if end > _MOST_VISIT_TIMES * typical > 0:
        raise ModelError(
            f"this replay lasts {end / TICKS_PER_SECOND:.3g} s, which is too long for its clock to "
            f"tell the times of visits that take {typical / TICKS_PER_SECOND:.3g} s. Give a "
            "traffic and a pace nearer to 1, or keep a part of the trace with since= and until="
        )


def _circle(steps: Steps, is_stuck: Bools) -> list[int]:
    """Services that each wait for a call to the next. The first is the last too."""
    calls = np.flatnonzero(is_stuck & (steps.turn >= 0))
    pairs = np.unique([steps.service[calls], steps.service[steps.parent[calls]]], axis=1)
    waits = TopologicalSorter[int]()
    for called, caller in pairs.T.tolist():
        waits.add(called, caller)
    try:
        waits.prepare()
    except CycleError as error:
        circle: list[int] = error.args[1][1:]
        first = circle.index(min(circle))
        return circle[first:] + circle[: first + 1]
    raise AssertionError("visits can be stuck only in a circle, or where a schedule has closed")


def _works_first(facility: Facility) -> bool:
    """Whether work between calls would have to ask for a server again, or go at another speed."""
    can_interrupt = facility.roster is not None and facility.shift_end == "interrupt"
    is_slowed = facility.discipline in _INTERRUPTING or facility.speed is not None
    # A batch has one time for all its members, and only a pool knows its pace.
    has_paces = any(pool.pace != 1 for pool in (facility.pools or {}).values())
    is_retimed = facility.batching is not None or has_paces
    return can_interrupt or is_slowed or is_retimed or not facility.holds


def _with_work_first(steps: Steps, is_moved: Bools) -> Steps:
    """The steps, with all the own work of the marked visits before their first calls."""
    is_caller_moved = is_moved[steps.parent]
    return steps._replace(
        first_work=np.where(is_moved, steps.own_work, steps.first_work),
        last_work=np.where(is_moved, 0.0, steps.last_work),
        pause=np.where(is_caller_moved, steps.pause - steps.work_in_pause, steps.pause),
        work_in_pause=np.where(is_caller_moved, 0.0, steps.work_in_pause),
    )
