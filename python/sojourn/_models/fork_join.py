"""Fork-join systems, and the networks that their branches can be."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._errors import ModelError, UnstableError
from .._laws import checks
from .._laws.arrivals import Arrivals, arrival_rate, as_arrivals, gap_cycle
from .._laws.given import lasting
from .._laws.law import Law
from .._laws.spec import Spec
from .._types import Floats, lazy
from .model import FULL, Model
from .places import Key

MAX_DEPTH = 32


class Subnetwork(Spec):
    """A branch made of several single-server queues."""

    _family = "network"
    _depth = 1


Branch: TypeAlias = Law | Subnetwork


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
    """A sibling passes each of the `parts` in turn. A part is a law (one queue) or a network."""

    _tag = "series"


class Parallel(_Composite):
    """A sibling forks again, into all of the `parts`, and goes on when all are done."""

    _tag = "parallel"


class Jackson(Subnetwork):
    """Single-server queues with random routes between them. A sibling enters at the first.

    After `service[i]` it goes to queue j with probability `routing[i][j]`, and leaves with the
    remaining probability.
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
    """One single-server queue of a fork-join system."""

    name: str
    service: Law
    visits: float
    """Per arrival to the system."""

    @property
    def demand(self) -> float:
        """The mean work that one arrival to the system brings here."""
        return self.visits * self.service._mean


def stations(branch: Branch, name: str = "") -> Iterator[Node]:
    if isinstance(branch, Law):
        yield Node(name, branch, 1.0)
    elif isinstance(branch, Jackson):
        for i, law in enumerate(branch.service):
            yield Node(f"{name}.service[{i}]", law, float(branch._visits[i]))
    elif isinstance(branch, _Composite):
        for i, part in enumerate(branch.parts):
            yield from stations(part, f"{name}.parts[{i}]")


class ForkJoin(Model):
    """Each arrival sends one sibling down each branch, and leaves when all are done.

    Args:
        arrivals: an arrival process, or the law of independent gaps between arrivals.
        branches: each a law (the service time of one single-server queue), or a `Series`,
            `Parallel` or `Jackson` network.
        shared: the service time of one more single-server queue, which every sibling passes
            after its branch and before the join.
    """

    _tag = "fork-join"
    _essential = ("arrivals", "branches")
    _groups: ClassVar[Mapping[str, type[Key]]] = {"shared": type(None), "branches": int}
    arrivals: Arrivals
    branches: tuple[Branch, ...]
    shared: Law | None
    _rate: float
    """The arrival rate."""

    def __init__(self, arrivals: Any, branches: Sequence[Any], *, shared: Any = None) -> None:
        arrivals, branches = as_arrivals(arrivals), _branches("branches", branches)
        given: dict[str, Any] = {"arrivals": arrivals, "branches": branches}
        if shared is not None:
            given["shared"] = shared = lasting("shared", shared)
        rate = arrival_rate(arrivals)
        self._define(given, arrivals=arrivals, branches=branches, shared=shared, _rate=rate)

    @lazy
    def _stations(self) -> tuple[Node, ...]:
        found: list[Node] = []
        for i, branch in enumerate(self.branches):
            found += stations(branch, f"branches[{i}]")
        if self.shared is not None:
            found.append(Node("the shared queue", self.shared, len(self.branches)))
        return tuple(found)

    def _laws(self) -> Iterator[Law]:
        yield from gap_cycle(self.arrivals)
        yield from (station.service for station in self._stations)

    def _main_metrics(self) -> list[str]:
        if self.shared is None:
            return super()._main_metrics()
        return ["response.mean", "shared.response.mean", "shared.response.p99"]

    def _why_no(self, quantity: str) -> str | None:
        if quantity == "shared" and self.shared is None:
            return "this fork-join system has no shared queue"
        if quantity == "mean_tries":
            return "mean_tries belongs to a queue with retrials"
        return super()._why_no(quantity)

    def _require_stable(self) -> None:
        for name, service, visits in self._stations:
            rate = self._rate * visits
            if (load := rate * service._mean) >= FULL:
                passes = "" if visits == 1 else f" × {visits:.6g} visits"
                raise UnstableError(
                    f"{name} has load {load:.6g} (arrival rate {self._rate:.6g}{passes} × mean "
                    f"service {service._mean:.6g}); a steady state needs less than 1. Bring its "
                    f"mean service below {1 / rate:.6g}, or the arrival rate below "
                    f"{self._rate / load:.6g}."
                )


def _branches(name: str, values: object) -> tuple[Branch, ...]:
    return tuple(
        value if isinstance(value, Subnetwork) else lasting(f"{name}[{i}]", value)
        for i, value in enumerate(checks.items(name, values))
    )
