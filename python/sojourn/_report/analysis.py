"""What a log says: its replay beside two models, the checks of their assumptions, and the servers
that a target needs. `text` and `page` show it."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from .._errors import ModelError, SojournError
from .._laws.arrivals import Poisson
from .._laws.atoms import Empirical
from .._laws.phase_type import Exponential
from .._logs.replay import replay
from .._logs.trace import Trace
from .._models.model import FULL
from .._models.queue import Queue
from .._planning.size import size
from .._results.result import FORMAT, Result
from .._solving.solve import solve
from .._types import Floats
from .checks import Check, order_checks, scv, shape_checks
from .windows import Window, round_width, windows

METRICS = (
    *(
        f"{time}.{figure}"
        for time in ("wait", "response")
        for figure in ("mean", "p50", "p90", "p99")
    ),
    "prob_wait",
    "utilization",
)
SEED = 0
CUSTOMERS = 4_000_000
"""The length of each simulation. A log's own noise is larger than what this leaves."""
WINDOWS = 12
SHUFFLES = 39
MOST_SHUFFLED = 250_000


@dataclass(frozen=True)
class View:
    """One way to get the waits: "replay", "independent" or "textbook"."""

    key: str
    label: str
    subject: Trace | Queue
    result: Result | None = None
    figures: Mapping[str, float] | None = None
    needed: int | None = None
    """The fewest servers that meet the targets."""
    unmet: str | None = None
    """Why no number of servers was found."""
    refusal: str | None = None
    """Why there is no result."""

    def on(self, servers: int, customers: int = CUSTOMERS) -> Result:
        if isinstance(self.subject, Trace):
            return replay(self.subject, servers=servers)
        queue = Queue(self.subject.arrivals, self.subject.service, servers=servers)
        return solve(queue, seed=SEED, customers=customers)


@dataclass(frozen=True)
class Targets:
    at_most: Mapping[str, float]
    at_least: Mapping[str, float]

    def __bool__(self) -> bool:
        return bool(self.at_most or self.at_least)

    @property
    def each(self) -> list[tuple[str, str, float]]:
        sides = (("at most", self.at_most), ("at least", self.at_least))
        return [(name, side, bound) for side, bounds in sides for name, bound in bounds.items()]


class Analysis:
    def __init__(
        self,
        name: str,
        trace: Trace,
        servers: int,
        targets: Targets,
        metrics: Sequence[str] = (),
        window: float | None = None,
    ) -> None:
        self.name, self.trace, self.servers, self.targets = name, trace, servers, targets
        self.durations = _usable_durations(trace)
        self.gaps = np.diff(trace.times)
        self.span = float(trace.times[-1] - trace.times[0])
        self.rate = len(self.gaps) / self.span
        self.mean_duration = float(self.durations.mean())
        self.offered = self.rate * self.mean_duration
        """The mean number of servers' worth of work, in erlangs."""
        self.overloaded = self.offered / servers >= FULL
        self.metrics = list(
            dict.fromkeys([*(metrics or METRICS), *(n for n, _, _ in targets.each)])
        )

        self.replay = replay(trace, servers=servers)
        figures = {metric: self.replay[metric] for metric in self.metrics}
        self.waits = self.replay._run.waits
        self.width = round_width(self.span, WINDOWS) if window is None else window
        self.windows: list[Window] = windows(trace, self.waits, servers, self.width)
        self.order_checks = order_checks(trace.times, self.durations)
        self.checks: list[Check] = self.order_checks + shape_checks(trace.times, self.durations)
        self.shuffled = self._shuffled_waits()

        sampled = Queue(Empirical(samples=self.gaps), Empirical(samples=self.durations))
        textbook = Queue(Poisson(rate=self.rate), Exponential(mean=self.mean_duration))
        views = [
            View("replay", "replay", trace, self.replay, figures),
            self._solved(View("independent", "independent", sampled)),
            self._solved(View("textbook", f"M/M/{servers}", textbook)),
        ]
        self.views = [self._sized(view) for view in views] if targets else views

    def _solved(self, view: View) -> View:
        try:
            result = view.on(self.servers)
            return replace(
                view, result=result, figures={name: result[name] for name in self.metrics}
            )
        except SojournError as error:
            return replace(view, refusal=str(error))

    def _sized(self, view: View) -> View:
        options: dict[str, Any] = (
            {} if view.key == "replay" else {"seed": SEED, "customers": CUSTOMERS}
        )
        try:
            found = size(view.subject, "servers", **asdict(self.targets), **options)
        except SojournError as error:
            return replace(view, unmet=str(error))
        return replace(view, needed=int(found.value))

    def _shuffled_waits(self) -> tuple[float, float] | None:
        """The range of the mean wait over replays of the same gaps and durations in random order.

        If order does not matter, the log's own falls outside it one time in twenty.
        """
        if len(self.gaps) > MOST_SHUFFLED or self.overloaded:
            return None
        rng = np.random.default_rng(SEED)
        means = []
        for _ in range(SHUFFLES):
            times = np.cumsum(np.append(0.0, rng.permutation(self.gaps)))
            waits = replay(
                Trace(times, rng.permutation(self.durations)), servers=self.servers
            )._run.waits
            means.append(float(waits.mean()))
        return min(means), max(means)

    def to_dict(self) -> dict[str, Any]:
        start = self.trace.start
        return {
            "format": FORMAT,
            "log": {
                "name": self.name,
                "customers": len(self.trace),
                "start": start and start.isoformat(),
                "span": self.span,
                "arrival_rate": self.rate,
                "gap_scv": scv(self.gaps),
                "mean_duration": self.mean_duration,
                "duration_scv": scv(self.durations),
                "notes": list(self.trace.notes),
            },
            "servers": self.servers,
            "load": self.offered / self.servers,
            "targets": asdict(self.targets),
            **{view.key: self._view_as_dict(view) for view in self.views},
            "checks": {
                check.key: {
                    "holds": check.holds,
                    "statistic": check.statistic,
                    "evidence": check.evidence,
                }
                for check in self.checks
            },
            "windows": [asdict(window) for window in self.windows],
        }

    def _view_as_dict(self, view: View) -> dict[str, Any]:
        form: dict[str, Any] = {"metrics": None, "notes": [view.refusal]}
        if view.result is not None:
            form = view.result.to_dict(self.metrics)
            # The independent model would repeat the whole log.
            del form["model"], form["format"]
        if self.targets:
            form["servers_needed"] = view.needed
            form["notes"] += filter(None, [view.unmet])
        return form


def _usable_durations(trace: Trace) -> Floats:
    if trace.durations is None:
        raise ModelError(
            "the log's durations are needed: name their column with --duration, or that of the "
            "end times with --end"
        )
    if trace.times[-1] == trace.times[0]:
        what = "has one row" if len(trace) == 1 else "has the same time in every row"
        raise ModelError(f"the log {what}, so it has no arrival rate. Check the --time column")
    if not trace.durations.any():
        raise ModelError("every duration in the log is 0, so nothing waits. Check --duration")
    return trace.durations
