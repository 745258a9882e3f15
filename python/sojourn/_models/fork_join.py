"""Fork-join systems, and the networks that their branches can be."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._errors import ModelError, UnstableError, rounded_down, shown
from .._laws import checks
from .._laws.arrivals import Arrivals, arrival_rate, as_arrivals, gap_cycle
from .._laws.atoms import Deterministic
from .._laws.given import lasting
from .._laws.law import Law
from .._laws.spec import Spec
from .._laws.units import in_seconds
from .._types import Floats, lazy
from .facility import Facility
from .model import FULL, Model
from .places import Key
from .station import Station

MAX_DEPTH = 32
_ONE_SERVER = Facility()
_MOST_NAMED = 3


class Subnetwork(Spec):
    """A branch made of several single-server queues."""

    _family = "network"
    _depth = 1


Branch: TypeAlias = Law | Station | Subnetwork


class _Composite(Subnetwork):
    _essential = ("parts",)
    parts: tuple[Branch, ...]

    def __init__(self, parts: Sequence[Any]) -> None:
        parts = _branches("parts", parts)
        if any(isinstance(part, Station) for part in parts):
            raise ModelError("a Station can be a whole branch, but not a part of one")
        depth = 1 + max(part._depth if isinstance(part, Subnetwork) else 0 for part in parts)
        if depth > MAX_DEPTH:
            raise ModelError(f"networks are nested {depth} deep; the limit is {MAX_DEPTH}")
        self._define({"parts": parts}, parts=parts, _depth=depth)


class Series(_Composite):
    """A sibling passes each of the `parts` in turn. A part is a law (one queue) or a network.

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
    """Single-server queues with random routes between them. A sibling enters at the first.

    After `service[i]` it goes to queue j with probability `routing[i][j]`, and leaves with the
    remaining probability.

    Examples:
        >>> again = sj.Jackson(service=[sj.Exponential(mean=1)], routing=[[0.5]])
        >>> sj.ForkJoin(sj.Poisson(rate=0.25), [again]).load
        0.5
    """

    _tag = "jackson"
    _essential = ("service", "routing")
    service: tuple[Law, ...]
    routing: Floats
    _exits: Floats
    _visits: Floats
    """The mean number of visits of one sibling to each queue."""

    def __init__(self, *, service: Sequence[Any], routing: ArrayLike) -> None:
        service = checks.items("service", service)
        service = tuple(lasting(f"service[{i}]", law) for i, law in enumerate(service))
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
        self._define(
            given, **given, _exits=exits, _visits=_core.m_matrix_inverse(routing, exits)[0]
        )


class Node(NamedTuple):
    """One queue of a fork-join system."""

    name: str
    service: Law
    visits: float
    """Per arrival to the system."""
    facility: Facility = Facility()

    @property
    def demand(self) -> float:
        """The load that a unit rate of arrivals to the system brings here."""
        work = self.visits * self.service._mean
        return work if self.facility == _ONE_SERVER else work / self.facility.full_rate


def stations(branch: Branch, name: str = "") -> Iterator[Node]:
    if isinstance(branch, Law):
        yield Node(name, branch, 1.0)
    elif isinstance(branch, Station):
        yield Node(name, branch.service, 1.0, branch._facility)
    elif isinstance(branch, Jackson):
        for i, law in enumerate(branch.service):
            yield Node(f"{name}.service[{i}]", law, float(branch._visits[i]))
    elif isinstance(branch, _Composite):
        for i, part in enumerate(branch.parts):
            yield from stations(part, f"{name}.parts[{i}]")


class ForkJoin(Model):
    """Each arrival sends one sibling down each branch, and is done when enough of them are.

    Args:
        arrivals: an arrival process, or the distribution of independent gaps between arrivals.
        branches: each a law (the service time of one single-server queue), a `Station`, or a
            `Series`, `Parallel` or `Jackson` network.
        shared: the service time of one more single-server queue, which every sibling passes
            after its branch and before the join.
        wait_for: how many siblings must be done; by default all.
        cancel: whether the others are then removed, waiting or in service.
        delays: how long after the arrival each sibling is sent, unless the job is done by then.
            These last three need every branch to be a distribution or a `Station`.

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
    shared: Law | None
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
            given["shared"] = shared = lasting("shared", shared)
        if wait_for is not None or cancel is not False or delays is not None:
            given |= _quorum(len(branches), wait_for, cancel, delays)
        if len(given) > 2 + (shared is not None) or any(
            isinstance(each, Station) for each in branches
        ):
            _require_single_queues(branches)
        usual = {"shared": None, "wait_for": len(branches), "cancel": False, "delays": None}
        self._define(given, **usual | given, _rate=arrival_rate(arrivals))

    @lazy
    def _stations(self) -> tuple[Node, ...]:
        found: list[Node] = []
        for i, branch in enumerate(self.branches):
            found += stations(branch, f"branches[{i}]")
        if self.shared is not None:
            found.append(Node("the shared queue", self.shared, len(self.branches)))
        return tuple(found)

    @property
    def load(self) -> float:
        """That of the busiest queue, if no sibling were cancelled or held back."""
        return self._rate * max(node.demand for node in self._stations)

    def _laws(self) -> Iterator[Law]:
        yield from gap_cycle(self.arrivals)
        yield from (station.service for station in self._stations)
        yield from (Deterministic(value=delay) for delay in self.delays or ())

    def _main_metrics(self) -> list[str]:
        if self.shared is None:
            return super()._main_metrics()
        return ["response.mean", "shared.response.mean", "shared.response.p99"]

    def _why_no(self, quantity: str) -> str | None:
        if quantity == "shared" and self.shared is None:
            return "this fork-join system has no shared queue"
        if quantity in ("wait", "in_queue", "prob_wait", "service_level"):
            return f"{quantity} is not defined for this model as a whole; ask it of one queue"
        if quantity == "mean_tries":
            return "mean_tries belongs to a queue with retrials"
        return super()._why_no(quantity)

    def _surely_served(self) -> Sequence[Node]:
        """The queues that every job passes in full. For the others, no formula decides."""
        if self.wait_for == len(self.branches) or not (self.cancel or self.delays):
            return self._stations
        if self.cancel or self.delays is None:
            return ()
        latest = sorted(self.delays)[self.wait_for - 1]
        return [node for node, d in zip(self._stations, self.delays, strict=False) if d <= latest]

    def _require_room(self) -> None:
        overloaded = [node for node in self._surely_served() if self._rate * node.demand >= FULL]
        if not overloaded:
            return
        worst, *others = sorted(overloaded, key=lambda node: -node.demand)
        name, service, visits, facility = worst
        passes = "" if visits == 1 else f" × {visits:.6g} visits"
        pool = "" if facility == _ONE_SERVER else f" / {facility}"
        raise UnstableError(
            f"{name} has load {self._rate * worst.demand:.6g} (arrival rate {self._rate:.6g}"
            f"{passes} × mean service {service._mean:.6g}{pool}); a steady state needs less than "
            f"1. {self._advice(worst, others)}."
        )

    def _advice(self, worst: Node, others: Sequence[Node]) -> str:
        """How to relieve all the overloaded queues, and not only the worst."""

        def longest_mean(node: Node) -> float:
            return node.facility.full_rate / (self._rate * node.visits)

        if not worst.facility.ever_serves:
            return "Give it servers"
        means = f"its mean service below {rounded_down(longest_mean(worst))}"
        if len(others) > _MOST_NAMED:
            shortest = min(map(longest_mean, others))
            means += f" and that of {len(others)} more queues below {rounded_down(shortest)}"
        else:
            for node in others:
                means += f" and that of {node.name} below {rounded_down(longest_mean(node))}"
        if worst.demand == math.inf:
            return f"Bring {means}"
        return f"Bring {means}, or the arrival rate below {rounded_down(1 / worst.demand)}"


def _quorum(count: int, wait_for: object, cancel: object, delays: object) -> dict[str, Any]:
    """The arguments that differ from a full join of siblings who are sent together."""
    given: dict[str, Any] = {}
    if wait_for is not None and (quorum := checks.whole("wait_for", wait_for)) != count:
        if quorum > count:
            raise ModelError(f"wait_for is {quorum}, and there are only {count} branches")
        given["wait_for"] = quorum
    if not isinstance(cancel, bool | np.bool_):
        raise ModelError(f"cancel is {shown(cancel)}; it must be True or False")
    if cancel:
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


def _require_single_queues(branches: Sequence[Branch]) -> None:
    if any(isinstance(branch, Subnetwork) for branch in branches):
        raise ModelError(
            "with wait_for, cancel, delays or a Station, a branch is a distribution or a Station"
        )


def _branches(name: str, values: object) -> tuple[Branch, ...]:
    return tuple(
        value if isinstance(value, Subnetwork | Station) else lasting(f"{name}[{i}]", value)
        for i, value in enumerate(checks.items(name, values))
    )
