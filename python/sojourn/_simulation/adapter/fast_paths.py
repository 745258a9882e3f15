"""The systems that the core can run by a recursion, many times faster than event by event."""

import math
from typing import Protocol

from ..._laws.law import Law
from ..._models.facility import Facility
from ..._models.flow import Flow, Fork, InTurn, Measured, Routes, Visit
from ..._models.places import Place
from ..._models.system import System
from ..samplers import Fields, Unit
from .fields import routes_of
from .parts import arrivals_of, is_fifo_pool

LONGEST_BLOCK = 4096
"""The most customers between restarts of the clock, unless a fast path needs fewer."""
MOST_BITS = 8
"""The finest histogram cuts each doubling of a time into 2^8 bins."""
_SHARED = Place("shared")


class FastPath(Protocol):
    @property
    def longest_block(self) -> int: ...

    @property
    def effort(self) -> float:
        """About how many customers of M/M/1 take as long as one here, their arrivals aside."""

    def fields(self, unit: Unit, has_tiny_stays: bool) -> Fields: ...

    def bits_at(self, place: Place) -> int: ...


def fast_path_for(system: System) -> FastPath | None:
    if system.clients:
        return None
    if system.is_one_queue:
        facility = system.stations[0].facility
        if system.has_classes:
            return None
        if facility.is_fleet:
            return _FifoFleet(system) if _is_plain_fleet(facility) else None
        return _FifoQueue(system) if is_fifo_pool(facility) else None
    if machines := _machines_of_line(system):
        return _Line(system, machines)
    are_full_joins = all(
        fork.waits_for_all and not (fork.cancel or fork.delays) for fork in system.forks
    )
    if system.forks and are_full_joins and all(node.is_bare for node in system.stations):
        return _FullJoin(system)
    return None


def _is_plain_fleet(facility: Facility) -> bool:
    """Whether a fixed number of equal replicas, behind one balancer, serve all in order."""
    plain = Facility(facility.servers, replicas=facility.replicas, balancer=facility.balancer)
    return facility == plain and facility.fixed_replicas is not None and facility.servers < math.inf


def _machines_of_line(system: System) -> list[int] | None:
    """The stations in order, if they are single servers in a row, of which some block.

    Arrivals come from outside, and only the first station may lose them.
    """
    flow = system.classes[0].flow
    if not system.blocked_moves or system.has_classes or system.has_users or system.calls:
        return None
    if not isinstance(flow, Routes) or (order := flow.only_path()) is None:
        return None
    facilities = [system.stations[station].facility for station in order]
    are_plain = all(f == Facility(capacity=f.capacity, when_full=f.when_full) for f in facilities)
    lose_nobody = all(each.blocks or each.capacity is None for each in facilities[1:])
    return order if are_plain and lose_nobody else None


def bits_for(places: int) -> int:
    """The fineness of the histograms of so many places. Many places get coarser ones."""
    return MOST_BITS - min((places // 8).bit_length(), 4)


class _FifoQueue:
    """One queue, first come first served, whose servers never rest while anybody waits."""

    longest_block = LONGEST_BLOCK

    def __init__(self, system: System) -> None:
        self._facility, self._load = system.stations[0].facility, system.loads[0]
        (self._stream,) = system.streams[0]
        self._serves_all = self._facility.capacity is None and self._stream.patience is None

    def fields(self, unit: Unit, has_tiny_stays: bool) -> Fields:
        facility, stream = self._facility, self._stream
        fields = {
            "arrivals": unit.arrivals(stream.arrivals),
            "service": unit.law(stream.service),
            "servers": facility.servers,
        }
        if facility.retrial is not None:
            return fields | {"kind": "retrial", "delay": unit.law(facility.retrial)}
        if self._serves_all and not has_tiny_stays:
            return fields | {"kind": "fifo", "counts": True, "responses": True}
        limits = {"capacity": facility.capacity, "patience": unit.optional(stream.patience)}
        return fields | limits | {"kind": "offered-wait"}

    @property
    def effort(self) -> float:
        servers, retrial = self._facility.servers, self._facility.retrial
        if retrial is None:
            return min(servers, 2) if self._serves_all and servers <= 32 else 8
        # If the delays are exponential, the core draws only the tries that succeed.
        wait = self._stream.service._mean * self._load / (servers * (1 - self._load))
        return 8 + (0 if retrial._order == 1 else wait / retrial._mean)

    def bits_at(self, place: Place) -> int:
        return MOST_BITS


class _FifoFleet:
    longest_block, effort = LONGEST_BLOCK, 10

    def __init__(self, system: System) -> None:
        self._facility, (self._stream,) = system.stations[0].facility, system.streams[0]

    def fields(self, unit: Unit, has_tiny_stays: bool) -> Fields:
        return {
            "kind": "fleet",
            "arrivals": unit.arrivals(self._stream.arrivals),
            "service": unit.law(self._stream.service),
            "servers": self._facility.servers,
            "replicas": self._facility.replicas,
            "balancer": self._facility.balancer,
        }

    def bits_at(self, place: Place) -> int:
        return MOST_BITS


class _Line:
    """Single servers in a row, first come first served, with blocking between them."""

    longest_block = 1024

    def __init__(self, system: System, machines: list[int]) -> None:
        self._system, self._machines = system, machines

    @property
    def effort(self) -> float:
        return 4 * len(self._machines)

    def bits_at(self, place: Place) -> int:
        return bits_for(len(self._machines))

    def fields(self, unit: Unit, has_tiny_stays: bool) -> Fields:
        def machine_fields(station: int) -> Fields:
            node, (stream,) = self._system.stations[station], self._system.streams[station]
            return {
                "service": unit.law(stream.service),
                "stream": station,
                "capacity": node.facility.capacity,
                "prefix": f"{node.place}.",
                "is_tallied": True,
            }

        return {
            "kind": "line",
            "arrivals": unit.arrivals(arrivals_of(self._system)[0]),
            "machines": list(map(machine_fields, self._machines)),
            "machine_bits": bits_for(len(self._machines)),
        }


class _FullJoin:
    """A fork into single servers, first come first served, whose join waits for every branch."""

    def __init__(self, system: System) -> None:
        self._system, fork = system, system.classes[0].flow
        assert isinstance(fork, Fork)
        self._branches, self._shared = fork.parts, None
        if system.stations[-1].place == _SHARED:
            # The flow of each branch ends with its visit to the shared queue.
            self._branches = tuple(each.parts[0] for each in fork.parts if isinstance(each, InTurn))
            self._shared = Visit(len(system.stations) - 1)

    @property
    def longest_block(self) -> int:
        # The work of one block should stay in the cache.
        return 1024 if len(self._branches) <= 32 else 384

    @property
    def effort(self) -> float:
        return 4 * sum(max(visits, 1) for visits in self._system.visits[0])

    def bits_at(self, place: Place) -> int:
        return MOST_BITS if place == _SHARED else bits_for(len(self._branches))

    def fields(self, unit: Unit, has_tiny_stays: bool) -> Fields:
        return {
            "kind": "fork-join",
            "arrivals": unit.arrivals(arrivals_of(self._system)[0]),
            "branches": [self._branch_fields(branch, unit) for branch in self._branches],
            "shared": None if self._shared is None else unit.law(self._service_of(self._shared)),
            "branch_bits": bits_for(len(self._branches)),
            "tallied": [True] * len(self._branches),
        }

    def _branch_fields(self, flow: Flow, unit: Unit) -> Fields:
        if isinstance(flow, Visit):
            return {"kind": "queue", "service": unit.law(self._service_of(flow))}
        if isinstance(flow, Measured):
            return self._branch_fields(flow.flow, unit)
        if isinstance(flow, Routes):
            services = [unit.law(self._service_of(part)) for part in flow.parts]
            return {"kind": "jackson", "services": services, "routes": routes_of(flow)}
        parts = [self._branch_fields(part, unit) for part in flow.parts]
        return {"kind": "series" if isinstance(flow, InTurn) else "parallel", "parts": parts}

    def _service_of(self, visit: Flow) -> Law:
        assert isinstance(visit, Visit)
        return self._system.classes[0].demands[visit.station].service
