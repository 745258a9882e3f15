"""One pass of a log's customers through a queue, and its figures.

Times are laws over the admitted customers. Counts at a random time, the utilization and the
throughput are taken over the period from the first arrival to the last departure, in which Little's
law holds exactly. The recursions are in the Rust core.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._errors import ModelError
from .._laws.atoms import Empirical
from .._laws.schedule import Schedule, edges_of, steps_of
from .._models.facility import SHARING
from .._results.counts import Tabulated, excess
from .._results.deferred import DeferredTime
from .._types import Floats, Ints, lazy
from .wording import counted


class Pool(NamedTuple):
    servers: int
    capacity: int | None = None
    discipline: str = "fifo"
    seed: int = 0
    """For a random order."""
    roster: Schedule | None = None
    """From the first arrival on. `servers` is then the most that there are."""
    interrupts: bool = False

    @property
    def sharing(self) -> bool:
        return self.discipline == SHARING

    def serve(
        self, times: Floats, users: Ints | None, durations: Floats, priorities: Ints | None
    ) -> Sequence[Floats]:
        """The arrivals, waits and responses. With `users`, the times are their pauses."""
        if self.discipline in ("fifo", SHARING) and self.roster is None:
            return _core.replay_serve(
                times, users, durations, self.servers, self.capacity, self.sharing
            )
        facility: dict[str, Any] = dict.fromkeys(("setup", "vacation", "retrial"))
        facility |= {name: getattr(self, name) for name in ("servers", "capacity", "discipline")}
        shifts = self.roster and {"servers": steps_of(self.roster), "interrupts": self.interrupts}
        facility |= {"speed": (), "roster": shifts}
        following = None
        if users is not None:
            order, following = np.argsort(users, kind="stable"), np.full(len(users), -1)
            same = np.diff(users[order]) == 0
            following[order[:-1][same]] = order[1:][same]
        times = times - times[0] if users is None else times
        *met, busy = _core.replay_station(
            facility, times, durations, priorities, following, self.seed
        )
        if left := int(np.isinf(busy).sum()):
            raise ModelError(
                f"the schedule ends with no servers, and leaves {counted(left, 'customer')} never "
                "served. Its last value holds for ever, so give that some servers"
            )
        return met


class Run:
    """Customers in order of arrival. One who is turned away has an infinite wait and response.

    `rows` has the place of each in the log, where that differs.
    """

    def __init__(
        self,
        times: Floats,
        durations: Floats,
        waits: Floats,
        responses: Floats,
        pool: Pool,
        rows: Ints | None = None,
    ) -> None:
        self.times, self.durations, self.waits, self.responses = times, durations, waits, responses
        self.pool, self.rows = pool, rows
        self._in_units = times, responses
        self.admitted = slice(None) if pool.capacity is None else np.isfinite(waits)
        self.count = len(waits[self.admitted])

    @classmethod
    def open(
        cls,
        times: Floats,
        durations: Floats,
        pool: Pool,
        rows: Ints | None,
        priorities: Ints | None,
    ) -> "Run":
        _, waits, responses = pool.serve(times, None, durations, priorities)
        return cls(times, durations, waits, responses, pool, rows)

    @classmethod
    def closed(
        cls,
        pauses: Floats,
        users: Ints,
        durations: Floats,
        pool: Pool,
        origin: float,
        priorities: Ints | None,
    ) -> "Run":
        times, waits, responses = pool.serve(pauses, users, durations, priorities)
        rows = np.argsort(times, kind="stable")
        return cls(origin + times[rows], durations[rows], waits[rows], responses[rows], pool, rows)

    def converted(self, seconds: Callable[[Floats], Floats], origin: float) -> "Run":
        """From a run in whole numbers of the log's unit, counted from `origin`."""
        arrays = (origin + self.times, self.durations, self.waits, self.responses)
        times, durations, waits, responses = map(seconds, arrays)
        roster = self.pool.roster and self.pool.roster._scaled(float(seconds(np.ones(1))[0]))
        run = Run(times, durations, waits, responses, self.pool._replace(roster=roster), self.rows)
        run._in_units = self.times, self.responses
        return run

    def of_rows(self, values: np.ndarray) -> np.ndarray:
        """Values that are in the order of the log, in that of this run."""
        return values if self.rows is None else values[self.rows]

    def part(self, chosen: np.ndarray) -> "Run":
        """Some of the customers, over the same period."""
        arrays = (self.times, self.durations, self.waits, self.responses)
        times, durations, waits, responses = (each[chosen] for each in arrays)
        part = Run(times, durations, waits, responses, self.pool)
        part.period, part.staffed = self.period, self.staffed
        return part

    @lazy
    def period(self) -> float:
        return float((self.times - self.times[0] + self.responses)[self.admitted].max())

    @lazy
    def _shifts(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Under a roster, for each stretch between events: its length, and the numbers present, in
        service and on shift.
        """
        roster, come = self.pool.roster, (self.times - self.times[0])[self.admitted]
        assert roster is not None
        gone = come + self.responses[self.admitted]
        edges = np.unique(np.concatenate([come, gone, edges_of([roster], self.period)]))
        middles = (edges[1:] + edges[:-1]) / 2
        arrived, left = (np.searchsorted(np.sort(times), middles) for times in (come, gone))
        on_shift = roster._at(middles)
        serving = np.minimum(arrived - left, on_shift)
        if not (self.pool.interrupts or self.pool.sharing):
            # Those in service are as many as the shift allows, or else those of before less the
            # done.
            serving = np.maximum.accumulate(serving + left) - left
        return np.diff(edges), (arrived - left).astype(float), serving, on_shift

    @lazy
    def staffed(self) -> float:
        """The time of the servers that are on shift, or finishing after it."""
        if self.pool.roster is None:
            return self.pool.servers * self.period
        lengths, _, serving, on_shift = self._shifts
        return float(lengths @ np.maximum(serving, on_shift))

    @lazy
    def occupancy(self) -> tuple[Floats, Ints]:
        return _core.replay_occupancy(*self._in_units)

    def in_system(self) -> Tabulated:
        return Tabulated(self.occupancy[0] / self.occupancy[0].sum())

    def service_level(self, time: float) -> float:
        return np.count_nonzero(self.waits <= time) / len(self.waits)

    def customer_figures(self) -> dict[str, Any]:
        """Those that a part of the customers has too."""
        work, total = self.durations[self.admitted], len(self.times)
        figures = {
            "utilization": lambda: min(work.sum() / self.staffed, 1.0),
            "throughput": lambda: self.count / self.period,
            "prob_loss": (total - self.count) / total,
            "prob_abandon": 0.0,
            "service_level": self.service_level,
        }
        times = {
            "wait": lambda: _law_of(self.waits[self.admitted]),
            "response": lambda: _law_of(self.responses[self.admitted]),
            "prob_wait": lambda: np.count_nonzero(self.waits[self.admitted]) / self.count,
        }
        return times | figures if self.count else figures

    def figures(self) -> dict[str, Any]:
        def in_queue() -> Any:
            sharing = self.pool.sharing
            if self.pool.roster is not None and not sharing:
                lengths, present, serving, _ = self._shifts
                return Tabulated(
                    np.bincount((present - serving).astype(int), lengths) / lengths.sum()
                )
            return Tabulated(np.ones(1)) if sharing else excess(self.in_system(), self.pool.servers)

        return self.customer_figures() | {
            "in_system": self.in_system,
            "in_queue": in_queue,
            "seen_on_arrival": lambda: Tabulated(np.bincount(self.occupancy[1]) / len(self.times)),
        }

    @property
    def prob_slowed(self) -> float:
        """The share of the admitted who took longer than their service."""
        return float(np.mean((self.responses > self.durations * (1 + 1e-9))[self.admitted]))

    @property
    def rounding(self) -> float:
        """That of the clock, added up over a long busy period, relative to a typical time."""
        span = self.times[-1] - self.times[0]
        wait, duration = self.waits[self.admitted].mean(), self.durations.mean()
        typical = min((time for time in (wait, duration) if time > 0), default=span)
        return float(min(4 * np.finfo(float).eps * (span / typical + len(self.times)), 1))


def _law_of(samples: Floats) -> DeferredTime:
    return DeferredTime(float(samples.mean()), partial(Empirical, samples=samples))
