"""Replications from time 0, run anew for each question, and as many as it needs."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ... import _core
from ..._errors import MethodError, UnstableError
from ..._laws import checks
from ..._laws.schedule import require_few_steps
from ..._models.model import Model
from ..._models.stability import deadlock
from ..._progress import progress_bar
from ..._results.result import Result
from ..._results.timeline import Course, Window
from ..adapter import SCOPE
from ..adapter.parts import places_of
from ..intervals import Groups
from ..plan import Plan, plan_of
from ..samplers import Unit
from ..settings import (
    DEFAULT_RTOL,
    LONGEST,
    MOST_IN_LINE,
    MOST_PRESENT,
    checked_rtol,
    key_of,
    lengthened,
    metric_names,
    relative_width,
    require_whole_laws,
    thread_count,
)
from ..unfilled_batches import notes_on_window, require_batches_fill
from ..vacations import require_few_until
from .adapter import ThroughTime
from .budget import (
    FEWEST,
    fewest_replications,
    require_in_reach,
    usual_replications,
    usual_seconds,
)
from .collapsed import COLLAPSED, is_collapsed
from .estimates import InstantEstimates, WindowEstimates
from .start import backlogs

OPTIONS = ("replications", "rtol", "metrics", "seed", "threads")
_FIRST_RUN = 0.05
"""The first full run, as a share of the usual budget."""
_ROUNDING = 2e-15
"""The relative error of a reading of the clock."""
_SETUP = 120
"""A replication takes as long to start as so many events take."""
_FEW = 16
"""A note says so if no more replications than this are run."""
_MOST_TALLIES = 400
"""The most windows times places in one run."""


class Selection(NamedTuple):
    """The replications to skip on the way to some count."""

    left_out: Sequence[int] = ()
    events: int = 0
    """The cost of finding them."""


class Replications(Course):
    name, kind = "simulation", "simulated"

    def __init__(
        self,
        model: Model,
        start: int | Mapping[str, int],
        *,
        seed: int,
        replications: int | None = None,
        rtol: float | None = None,
        metrics: Sequence[str] | None = None,
        threads: int | None = None,
        is_cycle: bool = False,
        select: Callable[[int], Selection] | None = None,
    ) -> None:
        require_whole_laws(model)
        if reason := SCOPE.why_not(model):
            raise MethodError(f"simulation cannot follow this model through time: {reason}")
        self._adapter = ThroughTime(model, is_cycle=is_cycle)
        self._start, self._plan = backlogs(model, start), plan_of(self._adapter)
        self._count = (
            None if replications is None else checks.whole("replications", replications, 8)
        )
        self._rtol, self._asked = checked_rtol(rtol), metric_names(metrics)
        self._seed, self._threads, self._select = seed, thread_count(threads), select
        self._is_cycle = is_cycle
        self._looks_for_collapse = bool(model._system.clients) and not is_cycle
        self._backlog = sum(backlog["count"] for backlog in self._start)
        self._most_present = MOST_PRESENT
        if model._system.clients:
            self._most_present = min(MOST_IN_LINE + 4 * self._backlog, MOST_PRESENT)

    def window(self, window: Window) -> Result:
        return next(self.windows(window, ()))

    def glance(self, window: Window, count: int) -> Result:
        """The result of so few replications that only its estimates are of use."""
        self._require_in_reach(window[1])
        return self._run(window, count)[0][0]

    def windows(self, edges: Sequence[float], metrics: Sequence[str]) -> Iterator[Result]:
        most = max(_MOST_TALLIES // (1 + len(places_of(self._adapter.system))), 1)
        for first in range(0, len(edges) - 1, most):
            yield from self._refined(edges[first : first + most + 1], self._asked or metrics)

    def _customers(self, until: float) -> float:
        """The customers of one replication, until this time."""
        return float(self._adapter.expected_arrivals(until) + self._backlog + 1)

    def _effort(self, events: float) -> float:
        """The effort of a replication with so many events."""
        return self._adapter.effort * (events + _SETUP)

    def _expected_effort(self, until: float) -> float:
        return self._effort(self._adapter.events_per_customer * self._customers(until))

    def _require_in_reach(self, until: float) -> None:
        require_few_until(self._adapter.system, until)
        for schedule in self._adapter.model._schedules:
            require_few_steps(schedule, until)
        is_chosen = self._count is not None
        require_in_reach(self._expected_effort(until), self._customers(until), until, is_chosen)

    def seconds(self, until: float) -> float:
        """About how long a question takes, if nobody chose the length of the run."""
        self._require_in_reach(until)
        return usual_seconds(self._expected_effort(until))

    def notes_on_length(self, until: float) -> list[str]:
        """A note if only a few replications will be run until this time."""
        # A schedule with too many steps is refused by the questions that reach so far.
        with suppress(MethodError):
            is_long = fewest_replications(self._expected_effort(until)) <= _FEW
            if is_long and not (self._count or self._rtol):
                return [
                    f"A replication until {until:g} has about {self._customers(until):,.0f} "
                    "customers, so only a few are run, and they may miss a rare event. For more, "
                    "give replications= (--replications)."
                ]
        return []

    def _first_count(self, edges: Sequence[float]) -> int:
        if self._select:
            return FEWEST
        effort = self._expected_effort(edges[-1])
        if fewest_replications(effort * self._adapter.most_tries) < fewest_replications(effort):
            # Retries may multiply the events, and one replication tells by how much.
            effort = self._effort(self._run(edges, 1)[1])
        return fewest_replications(effort)

    def _refined(self, edges: Sequence[float], metrics: Sequence[str]) -> list[Result]:
        """The results of enough replications. With `rtol`, `replications` is the most to run."""
        self._require_in_reach(edges[-1])
        if self._count and self._rtol is None:
            return self._run(edges, self._count)[0]
        # Only a run tells how long its customers must be followed, and so what it costs.
        count = min(self._first_count(edges), self._count or FEWEST)
        results, events = self._run(edges, count)
        usual = max(usual_replications(self._effort(events / count)), count)
        budget = self._count or usual * (LONGEST if self._rtol else 1)
        wanted, first = self._rtol or DEFAULT_RTOL, min(int(usual * _FIRST_RUN), budget)
        names = metrics or ["in_system.mean", *self._adapter.targets]
        if first > count:
            count = first
            results, _ = self._run(edges, count)
        while True:
            width, name = max(self._widths(results, names), default=(0.0, ""))
            if width <= wanted or count >= budget:
                break
            count = min(lengthened(count, width / wanted, budget), budget)
            results, _ = self._run(edges, count)
        if self._rtol and width > wanted:
            reached = f"is within ±{width:.2%}" if width < math.inf else "has no interval"
            for result in results:
                result.notes += (
                    f"The budget of {budget:,} replications ran out before rtol={wanted:g} was "
                    f"reached: {name} {reached}. Give a larger budget as replications=.",
                )
        return results

    @staticmethod
    def _widths(results: list[Result], names: Sequence[str]) -> Iterator[tuple[float, str]]:
        for result in results:
            for name in names:
                with suppress(MethodError):
                    if 0 < result[name] < math.inf:
                        yield relative_width(result, name), name

    def _plan_for(self, edges: Sequence[float]) -> Plan:
        if not self._adapter.waits_can_recur(edges[0], edges[-1]):
            return self._plan
        places = [place | {"has_atoms": True} for place in self._plan.system["places"]]
        return self._plan._replace(system=self._plan.system | {"places": places})

    def _run(self, edges: Sequence[float], count: int) -> tuple[list[Result], int]:
        """The result of each window, and the number of events that the run took."""
        adapter, plan = self._adapter, self._plan_for(edges)
        rates = np.ravel(adapter.rates(np.array(edges[:1])))
        left_out, events = self._select(count) if self._select else Selection()
        study = {
            "edges": Unit(plan.unit).times(edges),
            # The probe's class is drawn by these weights, which are equal if nobody arrives then.
            "probe": (rates if rates.any() else rates + 1).tolist(),
            "start": self._start,
            "later_arrivals_matter": adapter.later_arrivals_matter,
            "counts_only": False,
            "replications": count + len(left_out),
            "left_out": left_out,
            "most_present": self._most_present,
            "seed": key_of(self._seed),
        }
        with progress_bar(count, f"{count:,} replications") as progress:
            run = _core.replicate(plan.fields(), study, self._threads, progress)
        if run["overflow"] is not None:
            raise MethodError(self._why_too_long(run["overflow"] * plan.unit))
        if run["deadlocks"] and self._is_cycle:
            raise UnstableError(deadlock.met(adapter.system, run["deadlocked"]))
        groups, stopped_at = run["groups"], run["given_up"]
        if self._is_cycle:
            require_batches_fill(adapter.system, [windows[-1] for windows in groups], plan.unit)
        notes = []
        if stopped_at:
            notes.append(
                f"Some customers were still there at time {stopped_at * plan.unit:.4g}, "
                "long after the last of these arrivals. Their times count as infinite."
            )
        if adapter.waits_can_recur(edges[0], edges[-1]):
            # A time that recurs is the difference of two readings of the clock, with their error.
            plan = plan._replace(grid=max(plan.grid or 0, _ROUNDING * edges[-1] / plan.unit))
        is_instant = edges[0] == edges[-1]
        kind = InstantEstimates if is_instant else WindowEstimates
        customers = round(count * self._customers(edges[-1]))
        reading = Groups(len(groups), False, count, None, customers)
        results = []
        for tallies in zip(*groups, strict=True):
            estimates = kind(adapter, plan, tallies, reading)
            results.append(
                Result(
                    adapter.model,
                    self.name,
                    self.kind,
                    estimates.figures(),
                    notes=notes,
                    details={
                        "scheme": "replications",
                        "replications": count,
                        "customers": customers,
                        "seed": self._seed,
                    },
                    intervals=estimates.interval,
                    missing=estimates.missing,
                )
            )
            results[-1]._add_notes_in_front(notes_on_window(adapter.system, results[-1]))
            if self._looks_for_collapse and is_collapsed(adapter.system, results[-1]):
                results[-1]._put_first(COLLAPSED)
        if share := run["deadlocks"] / count:
            note = deadlock.in_replications(adapter.system, run["deadlocked"], share, edges[-1])
            for result in results[:-1]:
                result._add_notes_in_front([note])
            results[-1]._put_first(note)
        return results, events + run["events"]

    def _why_too_long(self, time: float) -> str:
        line = f"a simulated line grew past {self._most_present:,} customers by time {time:.4g}"
        if self._adapter.system.clients:
            line = f"the system has collapsed: {line}"
        return f"{line}, which is all that memory allows. Ask about an earlier time"
