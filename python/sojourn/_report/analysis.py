"""The analysis of a log, which `text` and `page` show.

It holds the replay beside two models, the checks of their assumptions, and the servers that a
target needs.
"""

import math
from collections.abc import Iterator, Mapping, Sequence, Sized
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

import numpy as np

from .._errors import ModelError, SojournError
from .._laws.arrivals import Poisson
from .._laws.atoms import Empirical
from .._laws.phase_type import Exponential
from .._logs.coarse import evenly_paced, stamp_step
from .._logs.replay.misreading import caveats_of, misreadings, too_coarse
from .._logs.replay.verb import replay_as_told
from .._logs.trace import Trace
from .._logs.users import is_closed_loop
from .._logs.waiting import waiting_in
from .._models.facility import DISCIPLINES, FULL, SHARING
from .._models.queue import Queue
from .._planning.size import size
from .._planning.targets import as_targets
from .._results.result import FORMAT, Result
from .._solving.solve import solve
from .._types import Floats, lazy
from .checks import Check, order_checks, scv, shape_checks
from .users import most_users, with_users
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
_MODEL_NOTES = {
    "independent": "This model draws the log's gaps and durations in random order.",
    "textbook": "This model keeps only the log's mean gap and mean duration.",
}


@dataclass(frozen=True)
class View:
    """One way to get the waits: "replay", "independent" or "textbook"."""

    key: str
    label: str
    subject: Trace | Queue
    options: Mapping[str, Any] = field(default_factory=dict)
    """The options of the replay. A model has none."""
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
            return replay_as_told(self.subject, servers=servers, **self.options)
        model = self.subject
        queue = Queue(model.arrivals, model.service, servers=servers, discipline=model.discipline)
        return solve(queue, seed=SEED, customers=customers)


@dataclass(frozen=True)
class Targets:
    at_most: Mapping[str, float]
    at_least: Mapping[str, float]

    @classmethod
    def checked(cls, at_most: Any, at_least: Any) -> Self:
        are_empty = (side is None or _is_empty(side) for side in (at_most, at_least))
        targets = [] if all(are_empty) else as_targets(at_most, at_least)
        return cls(
            at_most={each.metric.name: each.limit for each in targets if each.at_most},
            at_least={each.metric.name: each.limit for each in targets if not each.at_most},
        )

    def met_by(self, result: Result) -> bool:
        under = all(result[name] <= bound for name, bound in self.at_most.items())
        return under and all(result[name] >= bound for name, bound in self.at_least.items())

    def __bool__(self) -> bool:
        return bool(self.at_most or self.at_least)

    @property
    def each(self) -> list[tuple[str, str, float]]:
        sides = (("at most", self.at_most), ("at least", self.at_least))
        return [(name, side, bound) for side, bounds in sides for name, bound in bounds.items()]


class Analysis:
    def __init__(
        self,
        trace: Trace,
        servers: int | None,
        targets: Targets,
        metrics: Sequence[str] = (),
        window: float | None = None,
        *,
        discipline: str | None,
        closed: bool | None,
        spread: bool | None,
    ) -> None:
        """`discipline`, `closed` and `spread` follow from the log where they are None."""
        self.name, self.trace, self.targets = trace._recording.name, trace, targets
        self.durations = _usable_durations(trace)
        self.span = float(trace.times[-1] - trace.times[0])
        self.rate = (len(trace) - 1) / self.span
        self.mean_duration = float(self.durations.mean())
        self.offered = self.rate * self.mean_duration
        """The mean number of servers' worth of work, in erlangs."""
        self.fewest_stable = math.floor(self.offered) + 1
        """The fewest servers that keep up with the work."""
        self.metrics = list(
            dict.fromkeys([*(metrics or METRICS), *(n for n, _, _ in targets.each)])
        )
        self.waiting = trace._once(waiting_in)
        self._choose_options(discipline, closed, spread)

        replayed = self._sized(View("replay", "replay", trace, self.options))
        observed = trace._observed.servers if trace._observed else math.inf
        known = servers or (int(observed) if observed < math.inf else None)
        assumed = self.fewest_stable if targets else 1
        self.has_count = bool(servers or replayed.needed or known)
        """Whether `servers` was given or found. If not, it serves only to fill the JSON."""
        self.servers = servers or replayed.needed or known or assumed
        self.overloaded = not self.closed and self.offered / self.servers >= FULL
        self.replay = replay_as_told(trace, servers=self.servers, **self.options)
        figures = {metric: self.replay[metric] for metric in self.metrics}
        self.users_met = self._users_met(known or self.servers)
        self.extremes = self._extremes()

        run = self.replay._records
        self.replayed = Trace(run.times, run.durations, start=trace.start)
        """The arrivals as the replay had them."""
        self.waits = run.waits
        self.width = round_width(self.span, WINDOWS) if window is None else window
        self.windows: list[Window] = windows(self.replayed, self.waits, self.servers, self.width)
        tested = (trace.times, self.durations) if self.closed else (run.times, run.durations)
        self.gaps = np.diff(tested[0])
        self.order_checks = order_checks(*tested)
        self.checks: list[Check] = self.order_checks + shape_checks(*tested)
        self.replay_view = replace(replayed, result=self.replay, figures=figures)

    @lazy
    def models(self) -> tuple[View, View]:
        """The independent model and M/M/c, which the JSON holds even where they do not apply."""
        discipline = self.options["discipline"]
        order: dict[str, Any] = {"discipline": discipline} if discipline in DISCIPLINES else {}
        gaps, poisson = Empirical(samples=self.gaps), Poisson(rate=self.rate)
        sampled = Queue(gaps._as_seconds(), Empirical(samples=self.durations), **order)
        textbook = Queue(poisson._as_seconds(), Exponential(mean=self.mean_duration), **order)
        return (
            self._model(View("independent", "independent", sampled)),
            self._model(View("textbook", f"M/M/{self.servers}", textbook)),
        )

    @property
    def views(self) -> list[View]:
        """The replay, and the models if they apply."""
        return [self.replay_view, *self.models] if self.models_apply else [self.replay_view]

    def _choose_options(
        self, discipline: str | None, closed: bool | None, spread: bool | None
    ) -> None:
        trace = self.trace
        discipline = discipline or (trace._observed.discipline if trace._observed else "fifo")
        self.sharing = discipline == SHARING
        self.closed = trace._once(is_closed_loop) if closed is None else closed
        spreads = bool(trace._once(too_coarse)) if spread is None else spread
        self.step = stamp_step(trace) if spreads else None
        self.options: dict[str, Any] = {
            "discipline": discipline,
            "closed": self.closed,
            "spread": spreads,
            "seed": SEED,
        }
        self.models_apply = not (self.closed or discipline != "fifo" or self.waiting)
        # `misreadings` objects to an option that is None. Here only an explicit False deserves
        # that, since an option that was left open has followed the log.
        self.misreadings = list(
            misreadings(
                trace,
                service=None,
                closed=None if closed is False else True,
                spread=None if spread is False else True,
            )
        )
        """What is wrong with the log, and with choices that go against it."""

    def _model(self, view: View) -> View:
        if self.options["discipline"] not in DISCIPLINES:
            return replace(view, refusal="this model has no classes, which priorities need")
        solved = self._solved(view)
        return self._sized(solved) if self.models_apply else solved

    def _users_met(self, servers: int) -> tuple[int, int] | None:
        """These servers, and the most users with whom they meet the targets."""
        users = self.trace._users
        if (
            not (self.closed and self.targets and users)
            or self.waiting
            or len(users.names) == len(self.trace)
        ):
            return None

        def meets(count: int) -> bool:
            return self.targets.met_by(
                with_users(self.trace, count, servers, self.options["discipline"])
            )

        return servers, most_users(meets, len(users.names))

    def _extremes(self) -> tuple[float | None, float | None] | None:
        """The answer if the arrivals within a step came evenly, and if they came as stamped."""
        if self.step is None or self.waiting:
            return None

        def answer(trace: Trace) -> float | None:
            view = View("replay", "", trace, self.options | {"spread": False})
            return (
                self._sized(view).needed if self.targets else view.on(self.servers)["response.p99"]
            )

        return answer(evenly_paced(self.trace, self.step)), answer(self.trace)

    def _solved(self, view: View) -> View:
        try:
            result = view.on(self.servers)
            return replace(
                view, result=result, figures={name: result[name] for name in self.metrics}
            )
        except SojournError as error:
            return replace(view, refusal=str(error))

    def _sized(self, view: View) -> View:
        if self.waiting or not self.targets:
            return replace(view, unmet=str(self.waiting) if self.waiting else None)
        options = view.options or {"seed": SEED, "customers": CUSTOMERS}
        try:
            found = size(view.subject, "servers", **asdict(self.targets), **options)
        except SojournError as error:
            return replace(view, unmet=str(error))
        return replace(view, needed=int(found.value))

    @lazy
    def shuffled(self) -> tuple[float, float] | None:
        """The range of the mean wait over replays of the same gaps and durations in random order.

        If order does not matter, the log's own falls outside it one time in twenty.
        """
        if len(self.gaps) > MOST_SHUFFLED or self.overloaded or not self.models_apply:
            return None
        rng = np.random.default_rng(SEED)
        means = []
        for _ in range(SHUFFLES):
            times = np.cumsum(np.append(0.0, rng.permutation(self.gaps)))
            waits = replay_as_told(
                Trace(times, rng.permutation(self.durations)), servers=self.servers
            )._records.waits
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
                "gap_scv": scv(np.diff(self.trace.times)),
                "mean_duration": self.mean_duration,
                "duration_scv": scv(self.durations),
                "notes": list(self.trace.notes),
            },
            "servers": self.servers,
            "load": self.offered / self.servers,
            "discipline": self.options["discipline"],
            "closed": self.closed,
            "spread": self.step is not None,
            "waiting": self.waiting and self.waiting.to_dict(),
            "range": self.extremes
            and dict(zip(("even", "as_stamped"), self.extremes, strict=True)),
            "users": self._users_as_dict(),
            "targets": asdict(self.targets),
            **{view.key: self._view_as_dict(view) for view in (self.replay_view, *self.models)},
            "checks": {
                check.key: {
                    "holds": check.verdict,
                    "statistic": check.statistic,
                    "evidence": check.evidence,
                }
                for check in self.checks
            },
            "windows": [asdict(window) for window in self.windows],
        }

    def _users_as_dict(self) -> dict[str, int | None] | None:
        if not (self.closed and self.trace._users):
            return None
        servers, most = self.users_met or (None, None)
        return {"logged": len(self.trace._users.names), "servers": servers, "most": most}

    def _view_as_dict(self, view: View) -> dict[str, Any]:
        form: dict[str, Any] = {"metrics": None, "notes": [view.refusal]}
        if view.result is not None:
            form = view.result.to_dict(self.metrics)
            # The independent model would repeat the whole log.
            del form["model"], form["format"]
        if self.targets:
            form["servers_needed"] = view.needed
        notes = [*form["notes"], view.unmet, *self._reservations(view), _MODEL_NOTES.get(view.key)]
        return form | {"notes": list(dict.fromkeys(filter(None, notes)))}

    def _reservations(self, view: View) -> Iterator[str]:
        """What a program that reads only these figures should know of them."""
        if self.waiting:
            yield f"These figures count the logged waits as work. {self.waiting}"
        if not self.has_count:
            yield self.assumed_count
        if view is self.replay_view:
            yield from caveats_of(self.trace)
        elif self.closed:
            yield (
                "This model needs independent arrivals, and the users in this log wait for their "
                "replies. It is only for comparison, and is not sized: believe the replay."
            )
        elif self.options["discipline"] != "fifo":
            yield "This model is sized only for service in order of arrival: believe the replay."

    @property
    def assumed_count(self) -> str:
        return (
            f"The figures are for servers={self.servers}, a number that was neither given nor "
            "found. They are no verdict on the logged system."
        )


def _is_empty(limits: object) -> bool:
    return isinstance(limits, Sized) and np.iterable(limits) and not len(limits)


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
