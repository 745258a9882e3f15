"""One queue with one class of customers."""

import math
from collections.abc import Iterator
from typing import Any

from .._errors import ModelError, UnstableError, unknown
from .._laws.arrivals import Arrivals, arrival_rate, as_arrivals, gap_cycle, renewal_gaps
from .._laws.given import as_law, lasting
from .._laws.law import Law
from .._laws.schedule import Schedule
from .facility import SHARING, SHIFT_ENDS, Facility, Stream, checked_facility
from .model import FULL, Model
from .overtime import has_room_by_overtime

_NO_LINE = "with retrials there is no waiting room, and every customer tries until served"
_NO_WAIT = "under processor sharing nobody waits"
_CLASHES = {
    **{("retrial", other): _NO_LINE for other in ("capacity", "patience", "discipline")},
    ("retrial", "setup"): "with retrials no line forms, for which a server could start up",
    ("retrial", "unlimited servers"): "a server is always free",
    ("setup", "vacation"): "each says what an idle server does",
    ("vacation", "unlimited servers"): "some server would always be coming back",
    **{(SHARING, other): _NO_WAIT for other in ("patience", "setup", "vacation")},
}


def _require_meaning(given: dict[str, Any]) -> None:
    used = {*given, given.get("discipline"), given.get("servers") == "inf" and "unlimited servers"}
    for (first, second), reason in _CLASHES.items():
        if first in used and second in used:
            raise ModelError(
                f"{first} cannot be combined with {second}: {reason}. Leave out one of the two"
            )


class Queue(Model):
    """Identical servers with one line in front of them.

    Args:
        arrivals: an arrival process, or the distribution of independent gaps between arrivals.
        service: the distribution of a service time.
        servers: how many customers can be served at once; `math.inf` for no limit; or a `Schedule`.
        capacity: how many places there are, those in service included. An arrival that finds
            them all taken is lost. By default there is no limit.
        patience: the distribution of the time that a customer will wait for service to start.
        retrial: the distribution of the time after which a customer who found every server busy
            tries again. There is then no waiting room, and every customer tries until served.
            It excludes `capacity`, `patience`, `setup` and other disciplines.
        discipline: "fifo", "lifo", "random" or "shortest-first", none of which interrupts; "srpt";
            or "processor-sharing", in which each of n proceeds at min(1, servers / n).
        speed: with n in service, each proceeds at `speed[n - 1]`. The last value holds beyond.
        setup: the distribution of the time that an idle server, which switches off, takes to come
            back. As many start up as there are customers waiting, and one that is no longer needed
            stops, newest first.
        vacation: the distribution of the time for which a server leaves when it finds nobody
            waiting, again and again. Customers who will retry count as waiting.
        shift_end: what a scheduled server does with its customer when it goes: "finish" the
            service, or "interrupt" it, so that the customer returns to the head of the line.

    Examples:
        >>> queue = sj.Queue(sj.Poisson(rate=3), sj.Exponential(mean=1), servers=4, capacity=8)
        >>> round(sj.solve(queue).prob_loss, 4)
        0.0458
    """

    _tag = "queue"
    _essential = ("arrivals", "service")
    arrivals: Arrivals
    service: Law
    servers: int
    capacity: int | None
    patience: Law | None
    retrial: Law | None
    discipline: str
    speed: tuple[float, ...] | None
    setup: Law | None
    vacation: Law | None
    shift_end: str
    _facility: Facility
    _overloaded: tuple[Stream, ...] = ()
    _rate: float
    """The arrival rate."""
    _load: float
    """The work offered to one server per unit of time."""

    def __init__(
        self,
        arrivals: Any,
        service: Any,
        *,
        servers: int | float | str | Schedule = 1,
        capacity: int | None = None,
        patience: Any = None,
        retrial: Any = None,
        discipline: str = "fifo",
        speed: Any = None,
        setup: Any = None,
        vacation: Any = None,
        shift_end: str = "finish",
    ) -> None:
        arrivals, service = as_arrivals(arrivals), lasting("service", service)
        facility, given = checked_facility(servers, discipline, capacity, speed)
        if patience is not None:
            given["patience"] = patience = as_law("patience", patience)
        if retrial is not None or setup is not None or vacation is not None:
            times = {"retrial": retrial, "setup": setup, "vacation": vacation}
            laws = {name: lasting(name, law) for name, law in times.items() if law is not None}
            facility, given = facility._replace(**laws), given | laws  # type: ignore[arg-type]
        if not isinstance(shift_end, str) or shift_end not in SHIFT_ENDS:
            raise ModelError(unknown("shift_end", shift_end, SHIFT_ENDS))
        if shift_end != SHIFT_ENDS[0]:
            facility = facility._replace(shift_end=shift_end)
            given |= {"shift_end": shift_end} if facility.roster else {}
        if len(given) > 1:
            _require_meaning(given)
        rate = arrival_rate(arrivals)
        rules = facility._asdict()
        rules["servers"] = rules.pop("roster") or facility.servers
        self._define(
            {"arrivals": arrivals, "service": service} | given,
            arrivals=arrivals,
            service=service,
            patience=patience,
            **rules,
            _facility=facility,
            _rate=rate,
            _load=rate * service._mean / facility.full_rate,
        )

    @property
    def _streams(self) -> tuple[Stream, ...]:
        return (Stream(None, self.arrivals, self._rate, self.service, self.patience),)

    @property
    def load(self) -> float:
        """The work offered to one server in unit time. A steady state needs less than 1."""
        return self._load

    def _laws(self) -> Iterator[Law]:
        yield from gap_cycle(self.arrivals)
        times = (self.service, self.patience, self.retrial, self.setup, self.vacation)
        yield from (law for law in times if law is not None)

    @property
    def _never_meet(self) -> bool:
        """Whether every service is over by the time that its server is needed again."""
        gaps = renewal_gaps(self.arrivals)
        rules = (self.speed, self.setup, self.vacation, self.retrial, self._facility.roster)
        if gaps is None or any(rules) or self._has_moments_only:
            return False
        return self.service._support()[1] * FULL <= self.servers * gaps._support()[0]

    def _main_metrics(self) -> list[str]:
        limits = {"prob_loss": self.capacity, "prob_abandon": self.patience}
        shares = [name for name, limit in limits.items() if limit is not None]
        return [*["wait.mean"] * (not self._facility.takes_all), *super()._main_metrics(), *shares]

    def _why_no(self, quantity: str) -> str | None:
        if quantity in ("shared", "branches", "join_wait"):
            return f"{quantity} belongs to a fork-join system, and this is a single queue"
        if quantity == "mean_tries" and self.retrial is None:
            return "mean_tries belongs to a queue with retrials"
        return super()._why_no(quantity)

    def _require_room(self) -> None:
        for role in ("service", "retrial", "setup", "vacation"):
            law = getattr(self, role)
            if law is not None and law._mean == math.inf:
                raise UnstableError(
                    f"the mean {role} time is infinite, so there is no steady state at any load. "
                    "Use a distribution with a finite mean"
                )
        leaks = self.capacity is not None or self.patience is not None
        if self._load < FULL or leaks or self._never_meet:
            return
        if self._facility.roster is not None and has_room_by_overtime(
            self._facility, self.service, self._load
        ):
            return
        advice = f"Use {self._facility.advised_servers(self._rate * self.service._mean)}"
        if self.retrial is None and self._facility.ever_serves:
            advice += ", or set a capacity"
        raise UnstableError(
            f"load is {self._load:.6g} (arrival rate {self._rate:.6g} × mean service "
            f"{self.service._mean:.6g} / {self._facility}); a steady state needs less than 1. "
            f"{advice}."
        )
