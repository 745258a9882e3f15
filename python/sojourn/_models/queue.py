"""One queue, first come first served."""

import math
from collections.abc import Iterator
from typing import Any

from .._errors import ModelError, UnstableError
from .._laws import checks
from .._laws.arrivals import Arrivals, arrival_rate, as_arrivals, gap_cycle
from .._laws.given import as_law, lasting
from .._laws.law import Law
from .model import FULL, Model


class Queue(Model):
    """Identical servers with one line in front of them.

    Args:
        arrivals: an arrival process, or the law of independent gaps between arrivals.
        service: the law of a service time.
        servers: how many customers can be served at once.
        capacity: how many places there are, those in service included. An arrival that finds
            them all taken is lost. By default there is no limit.
        patience: the law of the time that a customer will wait for service to start.
        retrial: the law of the time after which a customer who found every server busy tries
            again. There is then no waiting room, and every customer tries until served.
    """

    _tag = "queue"
    _essential = ("arrivals", "service")
    arrivals: Arrivals
    service: Law
    servers: int
    capacity: int | None
    patience: Law | None
    retrial: Law | None
    _rate: float
    """The arrival rate."""
    _load: float
    """The work offered to one server per unit of time."""

    def __init__(
        self,
        arrivals: Any,
        service: Any,
        *,
        servers: int = 1,
        capacity: int | None = None,
        patience: Any = None,
        retrial: Any = None,
    ) -> None:
        arrivals, service = as_arrivals(arrivals), lasting("service", service)
        given: dict[str, Any] = {"arrivals": arrivals, "service": service}
        if (servers := checks.whole("servers", servers)) != 1:
            given["servers"] = servers
        if capacity is not None:
            given["capacity"] = capacity = checks.whole("capacity", capacity)
            if capacity < servers:
                raise ModelError(
                    f"capacity is {capacity}, below the {servers} servers; it counts all places, "
                    f"those in service too. For no waiting room, use capacity={servers}"
                )
        if patience is not None:
            given["patience"] = patience = as_law("patience", patience)
        if retrial is not None:
            given["retrial"] = retrial = lasting("retrial", retrial)
            if capacity is not None or patience is not None:
                other = "capacity" if patience is None else "patience"
                raise ModelError(
                    f"retrial cannot be combined with {other}: with retrials there is no waiting "
                    "room, and every customer tries until served. Leave out one of the two"
                )
        rate = arrival_rate(arrivals)
        self._define(
            given,
            arrivals=arrivals,
            service=service,
            servers=servers,
            capacity=capacity,
            patience=patience,
            retrial=retrial,
            _rate=rate,
            _load=rate * service._mean / servers,
        )

    def _laws(self) -> Iterator[Law]:
        yield from gap_cycle(self.arrivals)
        yield from (law for law in (self.service, self.patience, self.retrial) if law is not None)

    def _main_metrics(self) -> list[str]:
        limits = {"prob_loss": self.capacity, "prob_abandon": self.patience}
        shares = [name for name, limit in limits.items() if limit is not None]
        return ["wait.mean", *super()._main_metrics(), *shares]

    def _why_no(self, quantity: str) -> str | None:
        if quantity in ("shared", "branches", "join_wait"):
            return f"{quantity} belongs to a fork-join system, and this is a single queue"
        if quantity == "mean_tries" and self.retrial is None:
            return "mean_tries belongs to a queue with retrials"
        return super()._why_no(quantity)

    def _require_stable(self) -> None:
        for role, law in ("service", self.service), ("retrial", self.retrial):
            if law is not None and law._mean == math.inf:
                raise UnstableError(
                    f"the mean {role} time is infinite, so there is no steady state at any load. "
                    "Use a law with a finite mean"
                )
        if self._load < FULL or self.capacity is not None or self.patience is not None:
            return
        needed = math.floor(self._load * self.servers / FULL) + 1
        servers = f"{self.servers} server{'s' * (self.servers > 1)}"
        raise UnstableError(
            f"load is {self._load:.6g} (arrival rate {self._rate:.6g} × mean service "
            f"{self.service._mean:.6g} / {servers}); a steady state needs less than 1. "
            f"Use {needed} or more servers{', or set a capacity' * (self.retrial is None)}."
        )
