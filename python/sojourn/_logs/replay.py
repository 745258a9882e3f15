"""`replay`: a log's own customers, in their own order, through a queue.

Times are laws over the admitted customers. Counts at a random time, the utilization and the
throughput are taken over the period from the first arrival to the last departure, in which Little's
law holds exactly. The recursion is in the Rust core.
"""

from functools import partial
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _core
from .._errors import ModelError, shown
from .._laws import checks
from .._laws.atoms import Empirical
from .._laws.law import Law, as_law
from .._results.counts import Tabulated, excess
from .._results.deferred import DeferredTime
from .._results.metrics import SHARES, Metric
from .._results.result import Result
from .._results.stored import Origin
from .._results.table import COLUMNS
from .._types import Floats, Ints, lazy
from .trace import Trace

if TYPE_CHECKING:
    import pandas as pd

REDRAWS = 20


class _Run:
    """One pass of given customers. The wait of one who is turned away is infinite."""

    def __init__(
        self, times: Floats, durations: Floats, servers: int, capacity: int | None
    ) -> None:
        self.times, self.durations, self.servers = times, durations, servers
        self.waits = _core.replay_serve(times, None, durations, servers, capacity, False)[1]
        self.admitted = slice(None) if capacity is None else np.isfinite(self.waits)
        self.count = len(self.waits[self.admitted])

    @lazy
    def responses(self) -> Floats:
        return (self.waits + self.durations)[self.admitted]

    @lazy
    def period(self) -> float:
        return float(((self.times - self.times[0])[self.admitted] + self.responses).max())

    @lazy
    def occupancy(self) -> tuple[Floats, Ints]:
        return _core.replay_occupancy(self.times, self.durations + self.waits)

    def in_system(self) -> Tabulated:
        return Tabulated(self.occupancy[0] / self.occupancy[0].sum())

    def service_level(self, time: float) -> float:
        return np.count_nonzero(self.waits <= time) / len(self.waits)

    def figures(self) -> dict[str, Any]:
        total = len(self.times)
        return {
            "wait": lambda: _law_of(self.waits[self.admitted]),
            "response": lambda: _law_of(self.responses),
            "in_system": self.in_system,
            "in_queue": lambda: excess(self.in_system(), self.servers),
            "seen_on_arrival": lambda: Tabulated(np.bincount(self.occupancy[1]) / total),
            "utilization": lambda: (
                self.durations[self.admitted].sum() / (self.servers * self.period)
            ),
            "throughput": lambda: self.count / self.period,
            "prob_wait": lambda: np.count_nonzero(self.waits[self.admitted]) / self.count,
            "prob_loss": (total - self.count) / total,
            "prob_abandon": 0.0,
            "service_level": self.service_level,
        }


def _law_of(samples: Floats) -> DeferredTime:
    return DeferredTime(float(samples.mean()), partial(Empirical, samples=samples))


class Replay(Result):
    """A `Result` that also has a row for each customer."""

    def __init__(self, run: _Run, notes: list[str], redraws: "_Redraws | None" = None) -> None:
        super().__init__(
            None,
            "replay",
            "simulated" if redraws else "exact",
            run.figures(),
            error=None if redraws else _rounding(run),
            notes=notes,
            intervals=partial(redraws.interval, run) if redraws else None,
        )
        self._run = run

    @lazy
    def customers(self) -> "pd.DataFrame":
        """In order of arrival. A lost customer has no start, departure, wait or response."""
        import pandas as pd

        run = self._run
        lost = np.isinf(run.waits)
        served = {
            "start": run.times + run.waits,
            "departure": run.times + run.waits + run.durations,
            "wait": run.waits,
            "response": run.waits + run.durations,
        }
        frame = pd.DataFrame({"arrival": run.times, "duration": run.durations, **served})
        if lost.any():
            frame = frame.astype(dict.fromkeys(served, "Float64"))
            frame.loc[lost, list(served)] = pd.NA
        return frame.assign(seen_on_arrival=run.occupancy[1], lost=lost)


def _rounding(run: _Run) -> float:
    """The rounding of the clock, added up over a long busy period, relative to a typical time."""
    span = run.times[-1] - run.times[0]
    wait, duration = run.waits[run.admitted].mean(), run.durations.mean()
    typical = min((time for time in (wait, duration) if time > 0), default=span)
    return float(min(4 * np.finfo(float).eps * (span / typical + len(run.times)), 1))


class _Redraws:
    """Intervals for a replay with drawn service times, from the scatter of further draws."""

    def __init__(
        self, service: Law, capacity: int | None, seeds: list[np.random.SeedSequence]
    ) -> None:
        self._service, self._capacity, self._seeds = service, capacity, seeds
        self._values: dict[str, list[float]] = {}

    def interval(self, run: _Run, metric: Metric, level: float) -> tuple[float, float]:
        from scipy.special import stdtrit

        name = metric.name
        if name not in self._values:
            # Draws are too large to keep, so one pass serves a whole row of the result's table.
            row = [f"{metric.quantity}.{column}" for column in COLUMNS] if metric.figure else []
            runs = chain([run], (self._again(run, seed) for seed in self._seeds))
            results = (Replay(each, []) for each in runs)
            draws = [{key: result[key] for key in (name, *row)} for result in results]
            self._values |= {key: [draw[key] for draw in draws] for key in draws[0]}
        value, *others = self._values[name]
        margin = float(stdtrit(len(others) - 1, (1 + level) / 2) * np.std(others, ddof=1))
        return max(value - margin, 0.0), min(value + margin, 1.0 if _is_share(metric) else np.inf)

    def _again(self, run: _Run, seed: np.random.SeedSequence) -> _Run:
        durations = self._service.rvs(len(run.times), seed)
        return _Run(run.times, durations, run.servers, self._capacity)


def _is_share(metric: Metric) -> bool:
    shares = (*SHARES, "service_level")
    return metric.quantity in shares or metric.figure in ("sf", "cdf", "pmf")


def replay(
    trace: Trace,
    *,
    servers: int = 1,
    service: Any = None,
    capacity: int | None = None,
    seed: int | None = None,
) -> Replay:
    """What exactly these customers meet, first come first served, from an empty system.

    Args:
        trace: from `read_trace`, or `Trace(times, durations)`.
        servers: how many customers can be served at once.
        service: a law from which to draw durations, in place of the log's. The result is then
            simulated, not exact.
        capacity: how many places there are, those in service included.
        seed: for the draws from `service`.

    Returns:
        A `Result`, with `customers`: a DataFrame with a row for each.

    >>> sj.replay(sj.Trace([0, 1, 2], [2, 2, 2]), servers=1)["wait.mean"]
    1.0
    """
    if not isinstance(trace, Trace):
        raise ModelError(
            f"trace is {shown(trace)}; it must be a Trace, from read_trace(path) or "
            "Trace(times, durations)"
        )
    servers = checks.whole("servers", servers)
    if capacity is not None and (capacity := checks.whole("capacity", capacity)) < servers:
        raise ModelError(
            f"capacity is {capacity}, below the {servers} servers; it counts all places, those in "
            f"service too. For no waiting room, use capacity={servers}"
        )
    seed = None if seed is None else checks.whole("seed", seed, least=0, most=2**64)

    durations, entropy = trace.durations, None
    if service is not None:
        service = as_law("service", service)
        seeds = np.random.SeedSequence(seed)
        durations, entropy = service.rvs(len(trace), seeds.spawn(1)[0]), seeds.entropy
    if durations is None:
        raise ModelError(
            "this trace has no durations. Name their column in read_trace, with duration= or end=, "
            "or give replay a law as service="
        )
    span = trace.times[-1] - trace.times[0]
    if span == 0 and not durations.any():
        raise ModelError("this trace takes no time: all arrive at once, and every duration is 0")

    notes = [f"These {len(trace):,} customers, from an empty system; times are in seconds."]
    if capacity is None and span > 0 and (load := durations[:-1].sum() / span / servers) > 1:
        notes.append(
            f"The load is {load:.3g}: work arrives faster than it is done, so a longer log would "
            "show longer waits."
        )
    result = reopen(trace.times, durations, servers, capacity, service, entropy)
    result.notes = (*notes, *trace.notes)
    return result


def reopen(
    times: Floats,
    durations: Floats,
    servers: int,
    capacity: int | None = None,
    service: Law | None = None,
    entropy: Any = None,
) -> Replay:
    """A replay from plain data. Pickles hold these arguments, so a new one needs a default."""
    origin = Origin("replay", dict(locals()))
    redraws = None
    if service is not None:
        seeds = np.random.SeedSequence(entropy).spawn(1 + REDRAWS)
        redraws = _Redraws(service, capacity, seeds[1:])
    result = Replay(_Run(times, durations, servers, capacity), [], redraws)
    result._origin = origin
    return result
