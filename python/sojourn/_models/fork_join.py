"""Fork-join systems, and the networks that their branches can be."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._errors import ModelError
from .._laws import checks
from .._laws.arrivals import Arrivals, arrival_rate, as_arrivals
from .._laws.given import lasting
from .._laws.law import Law
from .._laws.spec import Spec
from .._laws.units import in_seconds
from .._types import Floats, lazy
from .facility import Facility
from .flow import Flow, Fork, InTurn, Measured, Routes, Visit, most_visits
from .model import Model
from .places import Key, Place
from .station import Station
from .system import Demand, Node, Path, RequestClass, System

MAX_DEPTH = 32


class Subnetwork(Spec):
    """A branch made of several queues."""

    _family = "network"
    _depth = 1


Branch: TypeAlias = Law | Station | Subnetwork


class _Composite(Subnetwork):
    _essential = ("parts",)
    parts: tuple[Branch, ...]

    def __init__(self, parts: Sequence[Any]) -> None:
        parts = _branches("parts", parts)
        depth = 1 + max(part._depth if isinstance(part, Subnetwork) else 0 for part in parts)
        if depth > MAX_DEPTH:
            raise ModelError(f"networks are nested {depth} deep; the limit is {MAX_DEPTH}")
        self._define({"parts": parts}, parts=parts, _depth=depth)


class Series(_Composite):
    """A sibling passes each of the `parts` in turn. A part is whatever a branch can be.

    Examples:
        >>> steps = sj.Series([sj.Exponential(mean=1), sj.Exponential(mean=1)])
        >>> sj.ForkJoin(sj.Poisson(rate=0.5), [steps, sj.Exponential(mean=0.5)]).load
        0.5
    """

    _tag = "series"


class Parallel(_Composite):
    """A sibling forks again, into all of the `parts`, and goes on when all are done.

    Examples:
        >>> both = sj.Parallel([sj.Exponential(mean=1), sj.Exponential(mean=1)])
        >>> sj.ForkJoin(sj.Poisson(rate=0.5), [sj.Series([sj.Exponential(mean=0.5), both])]).load
        0.5
    """

    _tag = "parallel"


class Jackson(Subnetwork):
    """Queues with random routes between them. A sibling enters at the first.

    After `service[i]` it goes to queue j with probability `routing[i][j]`, and leaves with the
    remaining probability. Each entry of `service` is the distribution of one server's time, or a
    `Station`.

    Examples:
        >>> again = sj.Jackson(service=[sj.Exponential(mean=1)], routing=[[0.5]])
        >>> sj.ForkJoin(sj.Poisson(rate=0.25), [again]).load
        0.5
    """

    _tag = "jackson"
    _essential = ("service", "routing")
    service: tuple[Law | Station, ...]
    routing: Floats
    _exits: Floats

    def __init__(self, *, service: Sequence[Any], routing: ArrayLike) -> None:
        service = checks.items("service", service)
        service = tuple(_queue(f"service[{i}]", each) for i, each in enumerate(service))
        routing = checks.non_negative_array("routing", routing, 2)
        checks.same_length(service=service, routing=routing)
        exits = 1 - routing.sum(axis=1)
        if exits.min() < -checks.ROUNDING:
            raise ModelError(
                f"row {exits.argmin()} of routing sums to {1 - exits.min():g}; "
                "probabilities sum to at most 1"
            )
        exits[exits < 1e-14] = 0
        leaving = checks.reaching(routing, exits > 0)
        if not leaving.all():
            raise ModelError(
                f"no route leads from queue {np.argmin(leaving)} out of the network; "
                "a row of routing must sum to less than 1 for a sibling to leave there"
            )
        given = {"service": service, "routing": routing}
        self._define(given, **given, _exits=exits)


class _FlowBuilder:
    """Collects the stations of a fork-join system, and gives the flow of each part."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.demands: dict[int, Demand] = {}

    def flow(self, part: Branch, path: Path, place: Place | None = None) -> Flow:
        if isinstance(part, Law | Station):
            return self.visit(part, _path_as_text(path), path, place)
        flow: Flow
        if isinstance(part, Jackson):
            queues = self._flows(part.service, (*path, "service"))
            flow = Routes(queues, np.eye(len(queues))[0], part.routing, part._exits)
        else:
            assert isinstance(part, _Composite)
            parts = self._flows(part.parts, (*path, "parts"))
            flow = InTurn(parts) if isinstance(part, Series) else Fork(parts, len(parts))
        return flow if place is None else Measured(place, flow)

    def visit(self, queue: Law | Station, name: str, path: Path, place: Place | None) -> Visit:
        if isinstance(queue, Station):
            node, demand = Node(queue._facility, name, place, path), (queue.service, queue.patience)
        else:
            node, demand = Node(Facility(), name, place, path, is_bare=True), (queue, None)
        self.demands[len(self.nodes)] = Demand(*demand)
        self.nodes.append(node)
        return Visit(len(self.nodes) - 1)

    def _flows(self, parts: Sequence[Branch], path: Path) -> tuple[Flow, ...]:
        return tuple(self.flow(part, (*path, number)) for number, part in enumerate(parts))


def _path_as_text(path: Path) -> str:
    return "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in path)[1:]


class ForkQueue(NamedTuple):
    """One queue of a fork-join system, as its methods read it."""

    name: str
    service: Law
    visits: float
    """The mean number of visits for each arrival to the system."""
    facility: Facility

    @property
    def demand(self) -> float:
        """The load that a unit rate of arrivals to the system brings here."""
        return self.visits * self.service._mean / self.facility.full_rate


def stations(branch: Branch) -> list[ForkQueue]:
    """The queues of one branch, with the visits of one sibling."""
    builder = _FlowBuilder()
    visits = dict(most_visits(builder.flow(branch, ())))
    return _queues(builder.nodes, builder.demands, [visits[n] for n in builder.demands])


def _queues(
    nodes: Sequence[Node], demands: Mapping[int, Demand], visits: Sequence[float]
) -> list[ForkQueue]:
    return [
        ForkQueue(node.name, demands[n].service, visits[n], node.facility)
        for n, node in enumerate(nodes)
    ]


class ForkJoin(Model):
    """Each arrival sends one sibling down each branch, and is done when enough of them are.

    A sibling that is lost or gives up has failed. The arrival fails once so many have that the
    quorum can no longer be reached.

    Args:
        arrivals: an arrival process, or the distribution of independent gaps between arrivals.
        branches: each a distribution (the service time of one single-server queue), a `Station`,
            or a `Series`, `Parallel` or `Jackson` network.
        shared: one more queue, as a distribution or a `Station`, which every sibling passes after
            its branch and before the join.
        wait_for: how many siblings must be done; by default all.
        cancel: whether the others are then removed, waiting or in service.
        delays: how long after the arrival each sibling is sent, unless the job is done by then.

    Examples:
        >>> fork = sj.ForkJoin(sj.Poisson(rate=0.5), [sj.Exponential(mean=1)] * 2)
        >>> round(sj.solve(fork)["response.mean"], 6)
        2.875
    """

    _tag = "fork-join"
    _essential = ("arrivals", "branches")
    _groups: ClassVar[Mapping[str, type[Key]]] = {"shared": type(None), "branches": int}
    arrivals: Arrivals
    branches: tuple[Branch, ...]
    shared: Law | Station | None
    wait_for: int
    cancel: bool
    delays: tuple[float, ...] | None
    _rate: float
    """The arrival rate."""

    def __init__(
        self,
        arrivals: Any,
        branches: Sequence[Any],
        *,
        shared: Any = None,
        wait_for: int | None = None,
        cancel: bool = False,
        delays: Sequence[float] | None = None,
    ) -> None:
        arrivals, branches = as_arrivals(arrivals), _branches("branches", branches)
        given: dict[str, Any] = {"arrivals": arrivals, "branches": branches}
        if shared is not None:
            given["shared"] = shared = _queue("shared", shared)
        if wait_for is not None or cancel is not False or delays is not None:
            given |= _quorum(len(branches), wait_for, cancel, delays)
        usual = {"shared": None, "wait_for": len(branches), "cancel": False, "delays": None}
        self._define(given, **usual | given, _rate=arrival_rate(arrivals))
        self._require_workable()

    @lazy
    def _system(self) -> System:
        builder = _FlowBuilder()
        flows = [
            builder.flow(branch, ("branches", number), Place("branches", number))
            for number, branch in enumerate(self.branches)
        ]
        if self.shared is not None:
            last = builder.visit(self.shared, "the shared queue", ("shared",), Place("shared"))
            flows = [InTurn((flow, last)) for flow in flows]
        fork = Fork(tuple(flows), self.wait_for, self.cancel, self.delays)
        jobs = RequestClass(self.arrivals, fork, builder.demands)
        return System(tuple(builder.nodes), (jobs,))

    @property
    def _shared_service(self) -> Law | None:
        return self.shared.service if isinstance(self.shared, Station) else self.shared

    @lazy
    def _stations(self) -> tuple[ForkQueue, ...]:
        system = self._system
        return tuple(_queues(system.stations, system.classes[0].demands, system.visits[0]))


def _quorum(count: int, wait_for: object, cancel: object, delays: object) -> dict[str, Any]:
    """The arguments that differ from a full join of siblings who are sent together."""
    given: dict[str, Any] = {}
    if wait_for is not None and (quorum := checks.whole("wait_for", wait_for)) != count:
        if quorum > count:
            raise ModelError(f"wait_for is {quorum}, and there are only {count} branches")
        given["wait_for"] = quorum
    if checks.truth("cancel", cancel):
        given["cancel"] = True
    if delays is not None:
        times = checks.non_negative_array("delays", in_seconds("delays", delays))
        if len(times) != count:
            raise ModelError(f"there are {count} branches and {len(times)} delays; give one each")
        for index in np.flatnonzero(times):
            checks.positive(f"delays[{index}]", times[index])
        if times.any():
            given["delays"] = tuple(times.tolist())
    return given


def _queue(name: str, value: object) -> Law | Station:
    if isinstance(value, Station) and value.calls:
        raise ModelError(
            f"{name} has calls, and the stations of a fork have no names to call. Write a Network, "
            "in which a list inside the calls goes out at once"
        )
    return value if isinstance(value, Station) else lasting(name, value)


def _branches(name: str, values: object) -> tuple[Branch, ...]:
    return tuple(
        value if isinstance(value, Subnetwork) else _queue(f"{name}[{i}]", value)
        for i, value in enumerate(checks.items(name, values))
    )
