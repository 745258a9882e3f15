"""A system as the event engine takes it: plain fields by name."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ..._laws.arrivals import is_poisson
from ..._laws.atoms import Deterministic
from ..._laws.schedule import Schedule
from ..._models.calls.client import Client
from ..._models.facility import OF_A_FLEET, Facility, server_count
from ..._models.flow import Flow, Fork, InTurn, Measured, Retried, Routes, Visit
from ..._models.places import Place
from ..._models.servers.autoscaler import Autoscaler
from ..._models.servers.balancers import IN_TURN
from ..._models.servers.pools import Pool
from ..._models.system import Node, RequestClass, Source, System, Users
from ..samplers import Fields, Unit
from .language import service_fields
from .parts import arrivals_of, station_at

REQUESTS = "requests."
"""What the names of the tallies of a client's requests begin with, after their place."""


def system_fields(
    system: System,
    unit: Unit,
    bits: Mapping[Place | None, int],
    *,
    has_atoms: bool,
    measures_joins: bool,
) -> Fields:
    """The fields of a whole system.

    `bits` lists the places to tally, with the fineness of each. None stands for the whole.
    """
    writer = _ClassWriter(system, unit, list(bits))
    classes = list(map(writer.fields, system.classes))
    numbers = writer.places

    def place_fields(place: Place | None) -> Fields:
        whole, station = system.classes[0].flow, station_at(system, place)
        is_join = place is None and isinstance(whole, Fork) and whole.waits_for_all
        is_smooth = station is not None and _is_smooth(system, station)
        return {
            "prefix": "" if place is None else f"{place}.",
            "station": station,
            "has_join": measures_joins and is_join,
            "bits": bits[place],
            "has_atoms": has_atoms and not is_smooth,
            "is_tallied": True,
        }

    def request_fields(place: Place | None) -> Fields:
        fields = place_fields(place)
        return fields | {"prefix": fields["prefix"] + REQUESTS, "station": None}

    def node_fields(node: Node) -> Fields:
        counting = {numbers[None], numbers[node.place]} if not node.facility.fixed_replicas else ()
        # `holds` speaks of calls alone. A visit that is only blocked always keeps its server.
        facility = node.facility._replace(holds=node.facility.holds or node.calls is None)
        return station_fields(
            facility,
            unit,
            replica_places=sorted(counting),
            class_names=[each.name for each in system.classes],
            prefix=f"{node.place or node.name}." if node.name else "",
        )

    return {
        "kind": "events",
        "stations": list(map(node_fields, system.stations)),
        "demands": writer.demands,
        "classes": classes,
        "sources": [_source_fields(each.source, unit) for each in system.classes],
        "places": [*map(place_fields, bits), *map(request_fields, writer.request_places)],
        "clients": writer.clients.fields,
        "regenerating": _regenerating_source(system),
    }


def station_fields(
    facility: Facility,
    unit: Unit,
    *,
    schedule_unit: Unit | None = None,
    replica_places: Sequence[int] = (),
    first_time: float = 0.0,
    class_names: Sequence[str | None] = (None,),
    prefix: str = "",
) -> Fields:
    """A field that is not converted here crosses as it is, so that the core must know it.

    Args:
        facility: the station.
        unit: the length of time that the core calls 1.
        schedule_unit: the same for the station's schedules, if they are in another unit.
        replica_places: the numbers of the places that count the replicas which are running.
        first_time: the time at which the core's clock reads 0, on the autoscaler's clock.
        class_names: the name of each class, in the order of the core's numbers.
        prefix: the text that the names of the station's tallies begin with.
    """
    fields, schedule_unit = facility._asdict(), schedule_unit or unit
    del fields["patience"], fields["shift_end"]  # They go with each class, and with the roster.
    for name in ("when_full", *OF_A_FLEET):
        del fields[name]
    replicas, pace, autoscaler = facility.replicas, facility.pace, facility.autoscaler
    fleet = {
        "replicas": facility.replicas_at_start,
        "schedule": schedule_unit.steps(replicas) if isinstance(replicas, Schedule) else None,
        "autoscaler": autoscaler and _autoscaler_fields(autoscaler, unit, first_time),
        "balancer": facility.balancer,
        "balancer_count": facility.balancer_count,
        "paces": pace if isinstance(pace, tuple) else [pace],
        "places": replica_places,
    }
    return fields | {
        "servers": None if facility.servers == math.inf else int(facility.servers),
        "roster": _roster_fields(facility.roster, facility, schedule_unit),
        "blocks": facility.blocks,
        "balking": facility.balking or (),
        "pools": _pool_fields(facility, schedule_unit, class_names, prefix),
        "batching": _batching_fields(facility, unit),
        "speed": () if facility.batching else facility.speed or (),
        "setup": unit.optional(facility.setup),
        "vacation": unit.optional(facility.vacation),
        "retrial": unit.optional(facility.retrial),
        "language": facility.language and facility.language.server._step_fields(unit.length),
        "fleet": fleet if facility.is_fleet or pace != 1 else None,
    }


def _roster_fields(servers: object, facility: Facility, unit: Unit) -> Fields | None:
    if not isinstance(servers, Schedule):
        return None
    return {"servers": unit.steps(servers), "interrupts": facility.shift_end == "interrupt"}


def _pool_fields(
    facility: Facility, schedule_unit: Unit, class_names: Sequence[str | None], prefix: str
) -> list[Fields]:
    """The fields of each pool, in the order in which an arrival tries them."""
    if (pools := facility.pools) is None:
        return []

    def fields(name: str, pool: Pool) -> Fields:
        skills = [number for number, each in enumerate(class_names) if pool._serves(each)]
        return {
            "servers": int(server_count("servers", pool.servers)),
            "roster": _roster_fields(pool.servers, facility, schedule_unit),
            "skills": None if pool.skills is None else skills,
            "pace": pool.pace,
            "prefix": f"{prefix}{Place('pools', name)}.",
        }

    return [fields(name, pool) for name, pool in pools.in_order_of_choice(class_names).items()]


def _batching_fields(facility: Facility, unit: Unit) -> Fields | None:
    if (batching := facility.batching) is None:
        return None
    delay = None
    if batching._keeps_waiting and batching.delay is not None:
        # As a fixed time, the delay is rounded as the other times of the model are.
        delay = unit.law(Deterministic(value=batching.delay))["value"]
    return {
        "most": batching.most,
        "least": batching.least if batching._keeps_waiting else 1,
        "delay": delay,
        "speed": facility.speed or (),
    }


def _autoscaler_fields(autoscaler: Autoscaler, unit: Unit, first_time: float) -> Fields:
    times = {name: getattr(autoscaler, name) for name in ("every", "startup", "cooldown")}
    times |= {"window": autoscaler._window, "age": first_time % autoscaler.every}
    others = ("target", "metric", "least", "most", "tolerance")
    fields = {name: getattr(autoscaler, name) for name in others}
    return fields | dict(zip(times, unit.times(list(times.values())), strict=True))


def routes_of(flow: Routes) -> list[list[float]]:
    """A row for each part, with the chance of each next part and then that of leaving."""
    rows: list[list[float]] = np.column_stack([flow.onward, flow.exits]).tolist()
    return rows


def client_fields(client: Client, unit: Unit) -> Fields:
    timeout = client.timeout and unit.times([client.timeout])[0]
    fields = {name: getattr(client, name) for name in ("retries", "growth", "budget", "cancel")}
    backoff = client.backoff if client.retries else Deterministic(value=0)
    return fields | {"timeout": timeout, "backoff": unit.law(backoff)}


class _Clients:
    """The clients of a system. Each place that has one gets its own, with its own budget."""

    def __init__(self, unit: Unit) -> None:
        self.fields: list[Fields] = []
        self._unit = unit
        self._numbers: dict[object, int] = {}

    def number(self, owner: object, client: Client) -> int:
        if owner not in self._numbers:
            self._numbers[owner] = len(self.fields)
            self.fields.append(client_fields(client, self._unit))
        return self._numbers[owner]


class _ClassWriter:
    """Writes the classes of a system, and gathers their demands and clients as it goes."""

    def __init__(self, system: System, unit: Unit, places: Sequence[Place | None]) -> None:
        self._system, self._unit = system, unit
        self.demands: list[Fields] = []
        self.clients = _Clients(unit)
        self.places = {place: number for number, place in enumerate(places)}
        # With a client, the places of the whole and of the classes see tries. So each gets a second
        # place, which sees the requests.
        self.request_places: dict[Place | None, int] = {}
        if system.client is not None:
            wholes = [None, *(each.place for each in system.classes if each.place)]
            self.request_places = {place: len(places) + n for n, place in enumerate(wholes)}

    def fields(self, requests: RequestClass) -> Fields:
        system = self._system
        wholes = [None, requests.place] if requests.place else [None]
        indices = {station: len(self.demands) + n for n, station in enumerate(requests.demands)}
        writer = _FlowWriter(self._unit, indices, self.places, self.clients)
        self.demands += [self._demand(requests, n, wholes, writer) for n in requests.demands]

        flow = writer.fields(requests.flow)
        # The visits to a lone queue already count at the whole.
        of_passages = [] if system.is_one_queue else [self.places[place] for place in wholes]
        if system.client is None:
            return {"flow": flow, "places": of_passages}
        if of_passages:
            flow = {"kind": "measured", "places": of_passages, "flow": flow}
        client = self.clients.number(system, system.client)
        return {
            "flow": {"kind": "retried", "client": client, "flow": flow},
            "places": [self.request_places[place] for place in wholes],
        }

    def _demand(
        self,
        requests: RequestClass,
        station: int,
        wholes: Sequence[Place | None],
        writer: "_FlowWriter",
    ) -> Fields:
        node, (service, patience) = self._system.stations[station], requests.demands[station]
        own = requests.place_at(node)
        places = wholes if self._system.is_one_queue else filter(None, [node.place, own])
        return {
            "station": station,
            **service_fields(service, self._unit),
            "patience": self._unit.optional(patience),
            "priority": self._system.level_at(station, requests),
            "calls": None if node.calls is None else writer.fields(node.calls),
            "may_be_blocked": _keeps_its_place(self._system, station),
            "places": [self.places[place] for place in places],
        }


class _FlowWriter:
    """Writes the flow of one class, given the number of its demand at each station."""

    def __init__(
        self,
        unit: Unit,
        demands: Mapping[int, int],
        places: Mapping[Place | None, int],
        clients: _Clients,
    ) -> None:
        self._unit, self._demands, self._places, self._clients = unit, demands, places, clients

    def fields(self, flow: Flow, cancels: bool = False) -> Fields:
        """The fields of a flow. `cancels` says that a fork around it does, so its own must too."""
        if isinstance(flow, Visit):
            return {"kind": "visit", "demand": self._demands[flow.station]}
        cancels |= isinstance(flow, Fork) and flow.cancel
        parts = [self.fields(part, cancels) for part in flow.parts]
        if isinstance(flow, InTurn):
            return {"kind": "series", "parts": parts}
        if isinstance(flow, Measured):
            return {"kind": "measured", "places": [self._places[flow.place]], "flow": parts[0]}
        if isinstance(flow, Retried):
            client = self._clients.number(flow, flow.client)
            return {"kind": "retried", "client": client, "flow": parts[0]}
        if isinstance(flow, Routes):
            entry = flow.entry.tolist()
            if (skipped := 1 - sum(entry)) > 1e-12:
                entry.append(skipped)
            chances = {"entry": entry, "onward": routes_of(flow)}
            return {"kind": "routes", "parts": parts} | chances
        branches = [
            {"flow": part, "delay": self._unit.law(Deterministic(value=delay))["value"]}
            for part, delay in zip(parts, flow.delays or [0] * len(parts), strict=True)
        ]
        rest = "cancelled" if cancels else "awaited" if flow.awaits_all else "run on"
        return {"kind": "fork", "branches": branches, "wait_for": flow.wait_for, "rest": rest}


def _keeps_its_place(system: System, station: int) -> bool:
    """Whether a visit must keep its place until it knows its next station.

    That is so if it may be blocked, or may come back while others are blocked for that place.
    """
    may_come_back = (station, station) in system.moves_to_blocking
    return station in system.may_be_blocked or (may_come_back and bool(system.blocked_moves))


def _source_fields(source: Source, unit: Unit) -> Fields:
    if isinstance(source, Users):
        think = unit.law(source.think or Deterministic(value=0))
        return {"kind": "users", "count": source.number, "think": think}
    return {"kind": "arrivals", "process": unit.arrivals(source)}


def _is_smooth(system: System, station: int) -> bool:
    """Whether no time recurs at a station of a network, whatever the times elsewhere.

    Its own times and shifts can make one recur. So can its calls, batches, blocking, and a
    cancellation.
    """
    facility = system.stations[station].facility
    is_interrupted = system.forks or any(client._cancels for client in system.clients)
    if system.is_one_queue or is_interrupted or facility.roster or station in system.calls:
        return False
    if facility.batching or station in system.may_be_blocked:
        return False
    times = [law for each in system.streams[station] for law in (each.service, each.patience)]
    return not any(law._atoms()[0].size for law in (*times, *facility.delays.values()) if law)


def _regenerating_source(system: System) -> int | None:
    """A source whose arrival to an empty system finds nothing else under way that has a memory."""
    vacations = (node.facility.vacation for node in system.stations)
    if system.has_users or any(law is not None and law._order != 1 for law in vacations):
        return None
    if any(_remembers_when_empty(node.facility) for node in system.stations):
        return None
    if any(client.budget is not None for client in system.clients):
        return None
    remembering = [n for n, each in enumerate(arrivals_of(system)) if not is_poisson(each)]
    if len(remembering) > 1:
        return None
    return remembering[0] if remembering else 0


def _remembers_when_empty(facility: Facility) -> bool:
    """Whether the past of an empty fleet bears on its future.

    Whose turn it is makes no difference if the replicas are alike and there is one balancer.
    """
    if not facility.is_fleet:
        return False
    turn_matters = isinstance(facility.pace, tuple) or facility.balancer_count > 1
    return not facility.fixed_replicas or (facility.balancer in IN_TURN and turn_matters)
