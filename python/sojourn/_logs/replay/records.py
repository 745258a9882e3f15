"""What each customer met in one pass of a log, and the figures that follow from it.

Times are distributions over the admitted customers. Counts at a random time, the utilization and
the throughput are taken over the period from the first arrival to the last departure, in which
Little's law holds exactly.

Under a client each try is a customer here, and the `requests` stand beside them.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from ..._laws.atoms import Empirical
from ..._results.counts import Tabulated, excess
from ..._results.deferred import DeferredTime
from ..._types import Floats, Ints, lazy
from .pools import PoolUse
from .requests import Requests
from .serving import Counts


class Generated(NamedTuple):
    """What each customer asked of a language model, and how soon it came, or NaN."""

    prompts: Floats
    outputs: Floats
    given: Floats
    """The tokens of output that it got before it left."""
    first_tokens: Floats
    per_tokens: Floats


@dataclass(eq=False)
class Records:
    """The customers in order of arrival, with their times in seconds.

    One who is turned away has an infinite wait and response. For one who gives up, both are the
    time until it does.
    """

    times: Floats
    durations: Floats
    waits: Floats
    responses: Floats
    gave_up: np.ndarray | None
    """Whether each ran out of patience, if there is a patience."""
    busy: Floats | None
    """The time of one server that each used, if that differs from its duration."""
    rows: Ints | None
    """The row of each in the log, if the order differs."""
    servers: float
    """The servers of all replicas together."""
    has_capacity: bool
    """Whether anybody can be turned away, by a capacity or by balking."""
    staffed: float | None
    """The time of the servers that were on shift or finishing after it, if their number changes."""
    count_present: Callable[[], Counts]
    replicas: np.ndarray | None = None
    """The replica that each was sent to, in a fleet."""
    running: tuple[Floats, Ints] | None = None
    """The times at which the number of replicas changed, if it can, and that number from then."""
    cancelled: np.ndarray | None = None
    """Whether a client removed each, if it does that. Its wait and its response end there."""
    requests: Requests | None = None
    """The requests whose tries these are, if there is a client."""
    tokens: Generated | None = None
    pools: PoolUse | None = None
    short_starts: int = 0
    """How often batches were started short, since nobody was left to complete them."""

    @property
    def stations(self) -> list["Records"]:
        """The records of the visits to each station."""
        return [self]

    def of_rows(self, values: np.ndarray) -> np.ndarray:
        """Puts values that are in the order of the log into the order of these records."""
        return values if self.rows is None else values[self.rows]

    def part(self, chosen: np.ndarray) -> Self:
        """The records of some of the customers, over the same period."""
        names = ("times", "durations", "waits", "responses", "gave_up", "busy", "cancelled")
        columns = {name: getattr(self, name) for name in names}
        part = replace(self, **{k: v[chosen] for k, v in columns.items() if v is not None})
        part.period = self.period
        part.tokens = self.tokens and Generated._make(each[chosen] for each in self.tokens)
        if self.requests is not None:
            part.period_of_requests = self.period_of_requests
            is_chosen = np.zeros(len(self.times), bool)
            is_chosen[chosen] = True
            part.requests = self.requests.part(is_chosen[self.requests.first_tries])
        return part

    @lazy
    def admitted(self) -> Any:
        """An index that picks the customers who were let in."""
        return np.isfinite(self.waits) if self.has_capacity else slice(None)

    @lazy
    def served(self) -> Any:
        """An index that picks the customers whose service was done."""
        left_early = [flags for flags in (self.gave_up, self.cancelled) if flags is not None]
        return np.isfinite(self.waits) & ~np.any(left_early, 0) if left_early else self.admitted

    @property
    def succeeded(self) -> np.ndarray:
        """Whether each got all that it came for, in time or not."""
        succeeded = np.zeros(len(self.times), bool)
        succeeded[self.served] = True
        return succeeded

    @lazy
    def started(self) -> Any:
        """An index that picks the customers whose service began."""
        if self.cancelled is None:
            return self.served
        return self.served | (self.cancelled & (self.waits < self.responses))

    @property
    def time_in_service(self) -> Floats:
        """The time from each start to the departure, and 0 for one who never started."""
        times = np.zeros(len(self.times))
        times[self.admitted] = self.responses[self.admitted] - self.waits[self.admitted]
        return times

    @lazy
    def period(self) -> float:
        return float((self.times - self.times[0] + self.responses)[self.admitted].max(initial=0))

    @lazy
    def period_of_requests(self) -> float:
        """The time until the last request is over. Tries that nobody awaits may run on after it."""
        assert self.requests is not None
        ends = self.requests.times - self.times[0] + self.requests.responses
        return float(ends[np.isfinite(ends)].max()) or self.period

    @lazy
    def counts(self) -> Counts:
        return self.count_present()

    def service_level(self, time: float) -> float:
        return np.count_nonzero(self.waits[self.started] <= time) / len(self.waits)

    def _utilization(self) -> float:
        busy = (self.durations[self.served] if self.busy is None else self.busy).sum()
        staffed = self.servers * self.period if self.staffed is None else self.staffed
        return min(busy / staffed, 1.0) if busy else 0.0

    def utilization_by_pool(self) -> dict[str, float]:
        assert self.pools is not None
        return self.pools.utilizations(self._utilization())

    def customer_figures(self) -> dict[str, Any]:
        """The figures that a part of the customers has too."""
        return self._figures_of_tries() | self._figures_of_tokens() | self._figures_of_requests()

    def _figures_of_tokens(self) -> dict[str, Any]:
        if (tokens := self.tokens) is None:
            return {}
        figures: dict[str, Any] = {"token_throughput": lambda: tokens.given.sum() / self.period}
        for name, times in (("first_token", tokens.first_tokens), ("per_token", tokens.per_tokens)):
            if len(times := times[~np.isnan(times)]):
                figures[name] = partial(distribution_of, times)
        return figures

    def _figures_of_requests(self) -> dict[str, Any]:
        if self.requests is None:
            return {}
        succeeded, responses = self.requests.succeeded, self.requests.responses
        figures: dict[str, Any] = {
            "prob_fail": np.count_nonzero(~succeeded) / len(succeeded),
            "goodput": np.count_nonzero(succeeded) / self.period_of_requests,
            "mean_tries": float(self.requests.tries.mean()),
        }
        if len(responses := responses[np.isfinite(responses)]):
            figures["response"] = lambda: distribution_of(responses)
        return figures

    def _figures_of_tries(self) -> dict[str, Any]:
        waits, total = self.waits[self.admitted], len(self.times)
        gave_up = 0 if self.gave_up is None else int(np.count_nonzero(self.gave_up))
        figures = {
            "utilization": self._utilization,
            "throughput": lambda: len(self.waits[self.served]) / self.period,
            "prob_loss": (total - len(waits)) / total,
            "prob_abandon": gave_up / total,
            "service_level": self.service_level,
        }
        if not len(waits):
            return figures
        times = {
            "wait": lambda: distribution_of(waits),
            "response": lambda: distribution_of(self.responses[self.admitted]),
            "prob_wait": lambda: np.count_nonzero(waits) / len(waits),
        }
        return times | figures

    def figures(self) -> dict[str, Any]:
        def in_system() -> Tabulated:
            return _shares(self.counts.present)

        def in_queue() -> Any:
            waiting = self.counts.waiting
            servers = int(min(self.servers, len(self.times)))
            return excess(in_system(), servers) if waiting is None else _shares(waiting)

        running = {} if self.running is None else {"running": self._running}
        return (self.customer_figures() | running) | {
            "in_system": in_system,
            "in_queue": in_queue,
            "seen_on_arrival": lambda: _shares(np.bincount(self.counts.seen)),
        }

    def _running(self) -> Tabulated:
        assert self.running is not None
        changes, counts = self.running
        edges = np.clip(np.append(changes, np.inf) - self.times[0], 0, self.period)
        return _shares(np.bincount(counts, np.diff(edges)))

    @property
    def prob_slowed(self) -> float:
        """The share of the admitted customers who took longer than their service."""
        return float(np.mean((self.responses > self.durations * (1 + 1e-9))[self.admitted]))

    @property
    def rounding(self) -> float:
        """The clock's rounding, added up over a long busy period, relative to a typical time."""
        span = self.times[-1] - self.times[0]
        wait, duration = self.waits[self.admitted].mean(), self.durations.mean()
        typical = min((time for time in (wait, duration) if time > 0), default=span)
        return float(min(4 * np.finfo(float).eps * (span / typical + len(self.times)), 1))


def _shares(weights: np.ndarray) -> Tabulated:
    return Tabulated(weights / weights.sum())


def distribution_of(samples: Floats) -> DeferredTime:
    return DeferredTime(float(samples.mean()), partial(Empirical, samples=samples))
