"""The analysis of a log, which `text` and `page` show.

It holds the replay beside two models, the checks of their assumptions, and the servers that a
target needs.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from .._errors import ModelError, SojournError
from .._laws.arrivals import Poisson
from .._laws.atoms import Empirical
from .._laws.phase_type import Exponential
from .._laws.schedule import Schedule
from .._logs.coarse import evenly_paced, stamp_step
from .._logs.fleet.presence import presence_in
from .._logs.fleet.station import what_if
from .._logs.replay.misreading import caveats_of, misreadings, too_coarse
from .._logs.replay.traffic import checked_traffic
from .._logs.replay.verb import replay_as_told
from .._logs.trace import Trace
from .._logs.users import is_closed_loop
from .._logs.waiting import Waiting, waiting_in
from .._logs.wording import counted
from .._models.facility import DISCIPLINES, FULL, SHARING
from .._models.queue import Queue
from .._models.station_arguments import checked_facility
from .._planning.size import size
from .._results.result import FORMAT, Result
from .._solving.solve import solve
from .._types import Floats, lazy
from .checks import Check, order_checks, scv, shape_checks
from .question import Question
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
        return solve(self.subject._replace(servers=servers), seed=SEED, customers=customers)


class Analysis:
    def __init__(self, trace: Trace, question: Question, waiting: Waiting | None = None) -> None:
        """`waiting` is what was found in the log's replicas, if that says more than the whole."""
        servers, targets, window = question.servers, question.targets, question.window
        self.name, self.trace, self.targets = trace._recording.name, trace, targets
        self.durations = _usable_durations(trace)
        self.span = float(trace.times[-1] - trace.times[0])
        self.rate = (len(trace) - 1) / self.span
        self.mean_duration = float(self.durations.mean())
        self.waiting = waiting or trace._once(waiting_in)
        self._choose_options(question)
        self._apply_changes(question.changes)
        self.fewest_stable = math.floor(self.offered) + 1
        """The fewest servers that keep up with the work."""
        self.metrics = list(
            dict.fromkeys([*(question.metrics or METRICS), *(n for n, _, _ in targets.each)])
        )

        replayed = self._sized(View("replay", "replay", trace, self.options))
        observed = trace._observed.servers if trace._observed else math.inf
        known = servers or (int(observed) if observed < math.inf else None)
        assumed = self.fewest_stable if targets else 1
        self.has_count = bool(servers or replayed.needed or known)
        """Whether `servers` was given or found. If not, it serves only to fill the JSON."""
        self.servers = (self.is_fleet and known) or servers or replayed.needed or known or assumed
        """In a fleet, these are the servers of one replica."""
        self.varied = "replicas" if self.is_fleet and known else "servers"
        """The number that the targets decide."""
        self.overloaded = not self.closed and self.offered / self.servers >= FULL
        self.replay = replay_as_told(trace, servers=self.servers, **self.options)
        figures = {metric: self.replay[metric] for metric in self.metrics}
        self.users_met = self._users_met(known or self.servers)
        self.replicas_needed, self.replicas_unmet = self.fewest_replicas(trace)
        self.extremes = self._extremes()

        run = self.replay._records
        work = self.work if run.rows is None else self.work[run.rows]
        self.replayed = Trace(run.times, work, start=trace.start if self.traffic == 1 else None)
        """The arrivals as the replay had them."""
        self.waits = run.waits
        self.width = round_width(self.span / self.traffic, WINDOWS) if window is None else window
        self.windows = self.windows_of(self.width)
        tested = (trace.times, self.durations) if self.closed else (run.times, run.durations)
        self.gaps = np.diff(tested[0])
        self.order_checks = order_checks(*tested)
        self.checks: list[Check] = self.order_checks + shape_checks(*tested)
        self.replay_view = replace(replayed, result=self.replay, figures=figures)

    def windows_of(self, width: float) -> list[Window]:
        replicas = self.facility.replicas
        if not isinstance(replicas, Schedule):
            return windows(self.replayed, self.waits, self.servers * self.facility_pace, width)
        # Each request counts against the replicas that there were when it came.
        assert self.replayed.durations is not None
        shares = self.replayed.durations * (self.replicas / replicas._at(self.replayed.times))
        each = self.replayed._with(durations=shares)
        return windows(each, self.waits, self.servers * self.facility_pace, width)

    @property
    def system(self) -> str:
        """The system that is described, in words."""
        servers = counted(
            self.servers, "shared core" if self.sharing and self.is_fleet else "server"
        )
        if not self.is_fleet:
            return servers
        if isinstance(self.facility.replicas, Schedule):
            return f"{self.trace._once(presence_in)} of {servers}"
        return f"{counted(self.replicas, 'replica')} of {servers}"

    def fewest_replicas(self, trace: Trace, **changes: Any) -> tuple[int | None, str | None]:
        """The fewest replicas that meet the targets, or else why no number does."""
        if self.varied != "replicas" or self.waiting or not self.targets:
            return None, None
        options: dict[str, Any] = {**self.options, "servers": self.servers, **changes}
        options.pop("replicas", None)
        try:
            return int(size(trace, "replicas", **asdict(self.targets), **options).value), None
        except SojournError as error:
            return None, str(error)

    @lazy
    def models(self) -> tuple[View, View]:
        """The independent model and M/M/c, which the JSON holds even where they do not apply."""
        discipline = self.options["discipline"]
        station: dict[str, Any] = {"discipline": discipline} if discipline in DISCIPLINES else {}
        station |= {name: getattr(self.facility, name) for name in ("balancer", "pace")}
        station["replicas"] = self.replicas
        gaps, poisson = Empirical(samples=self.gaps), Poisson(rate=self.rate * self.traffic)
        sampled = Queue(gaps._as_seconds(), Empirical(samples=self.work), **station)
        textbook = Queue(poisson._as_seconds(), Exponential(mean=self.work.mean()), **station)
        return (
            self._model(View("independent", "independent", sampled)),
            self._model(View("textbook", f"M/M/{self.servers}", textbook)),
        )

    @property
    def views(self) -> list[View]:
        """The replay, and the models if they apply."""
        return [self.replay_view, *self.models] if self.models_apply else [self.replay_view]

    def _choose_options(self, question: Question) -> None:
        trace, closed, spread = self.trace, question.closed, question.spread
        observed = trace._observed.discipline if trace._observed else "fifo"
        discipline = question.discipline or observed
        self.is_fleet = bool(trace._replicas or question.changes.keys() & {"replicas", "balancer"})
        self.sharing = discipline == SHARING
        self.closed = trace._once(is_closed_loop) if closed is None else closed
        spreads = bool(trace._once(too_coarse)) if spread is None else spread
        self.step = stamp_step(trace) if spreads else None
        self.options: dict[str, Any] = {
            "discipline": discipline,
            "closed": self.closed,
            "spread": spreads,
            "seed": SEED,
            **question.changes,
        }
        is_plain = discipline == "fifo" and not (self.closed or self.is_fleet)
        self.models_apply = is_plain and not self.waiting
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

    def _apply_changes(self, changes: Mapping[str, Any]) -> None:
        """Works out the work that arrives, and the replicas that share it."""
        self.traffic = checked_traffic(self.trace, changes.get("traffic", 1), self.closed)
        given = {name: value for name, value in changes.items() if name != "traffic"}
        station, work, self.pace_caveats = what_if(self.trace, given, self.traffic)
        self.facility, _ = checked_facility(station)
        self.work = self.durations if work is None else work
        """The durations, with those of a slow replica at the usual pace."""
        replicas = self.facility.replicas
        if isinstance(replicas, Schedule):
            replicas = self.trace._once(presence_in).average
        self.replicas = replicas
        """The number of replicas, on average if it changes."""
        self.facility_pace = self.replicas * float(np.mean(self.facility.pace))
        """The sum of the replicas' paces."""
        self.offered = self.rate * self.traffic * float(self.work.mean()) / self.facility_pace
        """The mean number of servers' worth of work for one replica, in erlangs."""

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
            or self.is_fleet
            or self.facility_pace != 1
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
            if not self.targets:
                return view.on(self.servers)["response.p99"]
            if self.varied == "replicas":
                return self.fewest_replicas(trace, spread=False)[0]
            return self._sized(view).needed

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
                Trace(times, rng.permutation(self.durations)),
                servers=self.servers,
                pace=self.facility.pace,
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
            "fleet": None,
            "trees": None,
            "client": None,
            "language_model": None,
            "targets": asdict(self.targets),
            **{view.key: self._view_as_dict(view) for view in (self.replay_view, *self.models)},
            "checks": {check.key: check.to_dict() for check in self.checks},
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
        if view is self.replay_view:
            form |= {"replicas_needed": self.replicas_needed, "bottleneck": None}
        notes = [*form["notes"], view.unmet, *self._reservations(view), _MODEL_NOTES.get(view.key)]
        return form | {"notes": list(dict.fromkeys(filter(None, notes)))}

    def _reservations(self, view: View) -> Iterator[str]:
        """What a program that reads only these figures should know of them."""
        if self.waiting:
            yield f"These figures count the logged waits as work. {self.waiting}"
        if not self.has_count:
            yield self.assumed_count
        if view is self.replay_view:
            yield from caveats_of(self.trace, balancer=self.options.get("balancer"))
        elif self.closed:
            yield (
                "This model needs independent arrivals, and the users in this log wait for their "
                "replies. It is only for comparison, and is not sized: believe the replay."
            )
        elif self.is_fleet:
            yield "This model is only for comparison, and is not sized: believe the replay."
        elif self.options["discipline"] != "fifo":
            yield "This model is sized only for service in order of arrival: believe the replay."

    @property
    def assumed_count(self) -> str:
        return (
            f"The figures are for servers={self.servers}, a number that was neither given nor "
            "found. They are no verdict on the logged system."
        )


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
