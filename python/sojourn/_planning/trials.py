"""The trials of one search, and how many customers each gets.

Where it can, a search first *screens*: every value gets one short run with the same random numbers,
and is judged by its estimates. Only the answer and its nearest rival then get longer runs.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

from .._errors import MethodError
from .._results.metrics import TIMES
from .._simulation.settings import DEFAULT_RTOL, LONGEST, lengthened, relative_width
from .._types import lazy
from .quantities import is_whole, quantity_of
from .reach import always_holds
from .search import slope_near
from .subjects.base import Subject
from .subjects.pilots import first_look_at
from .targets import Shape, Target, Trend
from .trial import Trial
from .uncertainty import has_own_runs, is_estimable, run_of

# The first run at a value has this share of the usual budget, and at least this many customers.
FIRST_SHARE, FEWEST_CUSTOMERS = 1 / 128, 10_000
# While an interval of this level holds a limit, the next run is this many times longer.
EARLY_LEVEL, GROWTH = 0.999, 6
# A screening run has this share of the usual budget.
SCREENING_SHARE = 1 / 32
# An estimate without an interval rules a value out if it misses by this share, in a long run.
_CLEAR_MISS = 0.1
# A value is simulated if its exact solution is expected to take longer than this.
SLOW_EXACT_SECONDS = 2.0
# If the first value is expected to take less than this, no other is asked for its cost.
_QUICK_SECONDS = 0.05
# These options leave the choice of a method free.
_NEUTRAL = {"method", "seed", "threads"}
# So many users or replicas are sized as a rate is: one more may change less than a run can tell.
_MANY = 100
# While a rate is refined, this many runs share one budget.
RATE_RUNS = 2
# A first look rules out a value if a time is surely so many times its limit.
_FAR_OFF = 1.25


def trend_of(subject: Subject, vary: str, target: Target) -> Trend:
    if always_holds(subject, vary, target):
        return Trend.RECEDES
    # A spread can grow while every time gets shorter.
    is_spread = target.metric.figure == "std"
    return target.trend(vary, Shape.ANY if is_spread else subject.shape(vary, target.metric))


class Trials:
    """Each value is solved once, in runs as short as will settle its targets.

    Two values meet the same random numbers only in runs of the same length. Nearby rates cannot be
    told apart without that, so all rates get one length. Until it is chosen, rates are judged by
    their estimates, without intervals. Many users or replicas count as a rate.
    """

    def __init__(
        self,
        subject: Subject,
        vary: str,
        targets: list[Target],
        options: Mapping[str, Any],
        level: float = 0.95,
    ) -> None:
        self._level = level
        self.subject, self.vary, self.targets, self.options = subject, vary, targets, dict(options)
        self._may_simulate = options.get("method", "auto") in ("auto", "simulation")
        lengths = {"customers", "replications", "rtol"}
        self._picks_length = self._may_simulate and not options.keys() & lengths
        names = [target.metric.name for target in targets if not has_own_runs(target)]
        if self._may_simulate and "rtol" in options and names:
            self.options.setdefault("metrics", names)
        self._expects_exact = self._picks_length and options.get("method", "auto") == "auto"
        self._sized: dict[float, tuple[Subject, list[str]]] = {}
        self._done: dict[float, Trial] = {}
        self._length: int | None = None
        self._trends = {target: trend_of(subject, vary, target) for target in targets}
        self._names = names
        self._are_estimable = all(map(is_estimable, targets))
        can_screen = subject.is_one_long_run and self._may_simulate and self._are_estimable
        self._screens = can_screen and self._compares_few()
        self._is_quick: bool | None = None
        """Whether the first value was so quick to solve that the cost of others is not asked."""
        self.has_only_long_runs = False
        """Whether the shortest run is already as long as those that refine a rate."""
        self.slope: float | None = None
        """How fast the worst margin changes with the logarithm of a rate, near the answer."""

    def _compares_few(self) -> bool:
        """Whether the answer rests on its neighbours, and not on every value before it."""
        return set(self._trends.values()) <= {Trend.NEARS, Trend.RECEDES}

    @property
    def is_like_a_rate(self) -> bool:
        return not is_whole(self.vary) or (self._screens and self._counts_many)

    @lazy
    def _counts_many(self) -> bool:
        can_be_many = quantity_of(self.vary) in ("users", "replicas")
        if not can_be_many or self.subject.shares(self.vary):
            return False
        return self.subject.count_span(self.vary).start >= _MANY

    @property
    def is_refining(self) -> bool:
        """Whether short runs have found a rate, and the long ones have begun."""
        return self._length is not None

    @property
    def has_screened(self) -> bool:
        return self._screens and self._picks_length and self.any_simulated

    def stop_screening(self) -> bool:
        """Forgets all that estimates alone have decided. True means that there was some."""
        rough = [value for value, trial in self._done.items() if trial.level == 0]
        if not (self._screens and self._level and is_whole(self.vary) and rough):
            return False
        self._screens, self._length = False, None
        self._done = {value: self._done[value] for value in self._done if value not in rough}
        return True

    def provisional(self) -> dict[Any, Trial]:
        return {value: trial for value, trial in self._done.items() if trial.is_provisional}

    def was_only_screened(self, value: Any) -> bool:
        customers, budget = self[value].customers, self._budget(self.subject_at(value))
        return self._screens and bool(customers and budget and customers * GROWTH <= budget)

    def passes_above(self, value: float) -> bool:
        """Whether a greater value has been seen to meet the targets."""
        return any(v > value and not trial.missed(self.targets) for v, trial in self._done.items())

    @property
    def noise(self) -> float | None:
        """The share by which a rate must change to move its figure by the margin of error.

        It is known only once a screened rate has had a long run.
        """
        if self._length is None or not self.slope:
            return None
        widths = (each.margin_of_error(self.targets) for each in self._done.values())
        width = min(widths, default=math.inf)
        return width / self.slope if width < math.inf else None

    def worst_margin(self, value: Any) -> float:
        return min(map(self[value].margin, self.targets))

    def __getitem__(self, value: Any) -> Trial:
        if value not in self._done:
            self._done[value] = self._first_look(value) or self._run(value)
        return self._done[value]

    def in_full(self, value: Any) -> Trial:
        """The trial of a value, fit to be shown: it is of the subject itself, not a first look."""
        if self[value].is_first_look:
            self._done[value] = self._run(value)
        while self.promote([value]):
            pass
        return self._done[value]

    def has(self, value: Any) -> bool:
        """Whether a value has been tried."""
        return value in self._done

    def __iter__(self) -> Iterator[Any]:
        """The values that have been tried."""
        return iter(self._done)

    def __len__(self) -> int:
        return len(self._done)

    def trend(self, target: Target) -> Trend:
        return self._trends[target]

    def subject_at(self, value: Any) -> Subject:
        return self.sized(value)[0]

    def sized(self, value: Any) -> tuple[Subject, list[str]]:
        """The subject at this value, and notes on what else had to change with it."""
        if value not in self._sized:
            self._sized[value] = self.subject.sized(self.values_at(value))
        return self._sized[value]

    def values_at(self, value: Any) -> Mapping[str, float]:
        """The variables that a value stands for."""
        return {self.vary: value}

    def nearest(self) -> float:
        """The value, of those tried, whose worst target is missed by the least."""

        def closeness(value: float) -> tuple[bool, float, float]:
            trial = self._done[value]
            if trial.result is None:
                return False, -math.inf, 0.0
            worst = min(self.targets, key=trial.margin)
            # Every figure misses a limit of 0 or inf by an infinite factor, so it decides itself.
            figure = trial.ends(worst)[1] if worst.limit in (0, math.inf) else 0.0
            return True, round(trial.margin(worst), 9), -figure if worst.at_most else figure

        return max(self._done, key=closeness)

    def beside_overload(self, share: float) -> float | None:
        """The latest value with a result, if one within this share of it was overloaded."""
        overloaded = [value for value, trial in self._done.items() if trial.result is None]
        latest = next((value for value in reversed(self._done) if value not in overloaded), None)
        if latest is None or all(abs(value / latest - 1) > share for value in overloaded):
            return None
        return latest

    @property
    def any_simulated(self) -> bool:
        return any(trial.simulates(self.targets) for trial in list(self._done.values())[-2:])

    @property
    def is_rough(self) -> bool:
        """Whether rates are still judged by short runs."""
        return self._picks_length and self._length is None and self.subject.has_run_length

    @property
    def error(self) -> float:
        """The relative error of the latest result, if it is exact."""
        result = next(reversed(self._done.values())).result
        return 0.0 if result is None else result.error or 0.0

    def _budget(self, subject: Subject) -> int | None:
        return subject.usual_customers() if self._picks_length else None

    def _trial(self, subject: Subject, customers: int | None, level: float = 0.95) -> Trial:
        length = {} if customers is None else {"customers": customers}
        options = self.options | length
        if length and self.is_too_slow(subject):
            options["method"] = "simulation"
        if self._screens and "customers" in options:
            options.setdefault("metrics", self._names)  # The run then records nothing else.
        trial = Trial.of(subject, self.vary, options, level)
        result = trial.result
        if length and result and result._simulation and not trial.simulates(self.targets):
            # Figures that the user later reads from an exact result get a run of the usual length.
            subject.complete(result, self.options)
        return trial

    def _first_look(self, value: Any) -> Trial | None:
        """A trial of the model's early life, if it has one that misses a limit on a time by far."""
        limits = [t for t in self.targets if t.at_most and t.metric.quantity in TIMES]
        limits = [target for target in limits if target.metric.figure in ("mean", "ppf")]
        if not (limits and self._may_simulate and (look := first_look_at(self.subject_at(value)))):
            return None
        trial = Trial.of(look[0], self.vary, look[1])
        trial.is_first_look = True
        with suppress(MethodError):
            for target in self.targets:
                trial.ends(target)
            if any(trial.ends(target)[0] > _FAR_OFF * target.limit for target in limits):
                return trial
            rough = trial.at_level(0.0)
            is_far_off = any(rough.ends(target)[0] > _FAR_OFF * target.limit for target in limits)
            if is_far_off and self._screens and not self.is_like_a_rate:
                rough.is_first_look = rough.is_provisional = True
                return rough
        return None

    def _run(self, value: float) -> Trial:
        subject = self.subject_at(value)
        if subject.needs_overtime:
            return Trial(None, self.vary, overload="only work after the shifts could keep up")
        if not self.is_too_slow(subject) and (trial := self._exact_trial(subject)):
            return trial
        if (budget := self._budget(subject)) is None:
            return self._trial(subject, None, self._level)
        share = SCREENING_SHARE if self._screens else FIRST_SHARE
        customers = max(int(budget * share), FEWEST_CUSTOMERS, subject.shortest_run())
        if self.is_like_a_rate:
            if self._length is None and subject.shortest_run() >= budget // RATE_RUNS:
                self._length, self.has_only_long_runs = customers, True
            if self._length is None:
                return self._trial(subject, customers, 0.0)
            trial = self._trial(subject, self._length)
            if self._screens or self.has_only_long_runs:
                trial = self._with_intervals(subject, trial, self._length, budget)
                self._length = trial.customers or self._length
            return trial
        if self._screens:
            return self._look(subject, customers, budget)
        # Each look at the data is another chance to err, so the early ones must be surer.
        while customers < budget:
            trial = self._trial(subject, customers, EARLY_LEVEL)
            if trial.is_settled(self.targets):
                return trial
            customers *= GROWTH
        return self._with_intervals(subject, self._trial(subject, budget), budget, budget)

    def _look(self, subject: Subject, customers: int, budget: int) -> Trial:
        """The trial of one run, which is provisional if it is short and settles nothing."""
        if customers >= budget:
            return self._with_intervals(subject, self._trial(subject, budget), budget, budget)
        trial = self._trial(subject, customers, EARLY_LEVEL)
        if trial.is_settled(self.targets):
            return trial
        # If the usual interval misses a limit, that of a longer run will hardly meet it in whole.
        if (usual := trial.at_level(0.95)).surely_fails(self.targets):
            return usual
        trial = trial.at_level(0.0)
        # A run that is too short for an interval has missed the long lines, and tends to flatter.
        is_unsettled = any(map(usual.lacks_interval, self.targets))
        is_long = customers * GROWTH >= budget
        if is_long and is_unsettled and min(map(trial.margin, self.targets)) < -_CLEAR_MISS:
            return usual
        trial.is_provisional = True
        return trial

    def promote(self, values: Iterable[Any]) -> bool:
        """Gives the next longer run to the provisional one of these values that has had the least.

        True means that there was one, and so to search again.
        """
        provisional = self.provisional()
        lengths = {v: provisional[v].customers or 0 for v in values if v in provisional}
        if not lengths:
            return False
        value = min(lengths, key=lengths.__getitem__)
        subject = self.subject_at(value)
        if provisional[value].is_first_look or (budget := self._budget(subject)) is None:
            self._done[value] = self._run(value)
        else:
            self._done[value] = self._look(subject, lengths[value] * GROWTH, budget)
        return True

    def is_too_slow(self, subject: Subject) -> bool:
        """Whether `solve` would be exact, but too slowly for a search, which simulates instead."""
        is_free = self.options.get("method", "auto") == "auto" and self.options.keys() <= _NEUTRAL
        if not (is_free and self._are_estimable and subject.is_one_long_run) or self._is_quick:
            return False
        seconds = subject.seconds()
        if self._is_quick is None and (seconds != 0 or subject.usual_customers()):
            self._is_quick = seconds is not None and seconds < _QUICK_SECONDS
        return (seconds or 0) > SLOW_EXACT_SECONDS and subject.usual_customers() is not None

    def notes_on_method(self, value: Any) -> list[str]:
        subject = self.subject_at(value)
        if not (self[value].simulates(self.targets) and self.is_too_slow(subject)):
            return []
        return [
            f"An exact solution takes about {subject.seconds():.2g} s for each value, so these "
            'were simulated. method="exact" insists.'
        ]

    def _exact_trial(self, subject: Subject) -> Trial | None:
        """The trial if it simulates no target. It then needs no run, whose planning takes time."""
        unsolved = (trial.result is None or trial.is_first_look for trial in self._done.values())
        if self._expects_exact and all(unsolved):
            self._expects_exact = subject.seconds() is not None
        if not self._expects_exact:
            return None
        trial = self._trial(subject, None, self._level)
        self._expects_exact = not trial.simulates(self.targets)
        return trial if self._expects_exact else None

    def _with_intervals(self, subject: Subject, trial: Trial, customers: int, budget: int) -> Trial:
        """The trial, with longer runs while a target is undecided for lack of an interval."""
        while customers * GROWTH <= budget * LONGEST and not trial.is_settled(self.targets):
            assert trial.result is not None
            if self._are_estimable and trial.at_level(0).missed(self.targets):
                break  # An interval lies around its estimate, and so would fail too.
            open_names = (t.metric.name for t in self.targets if trial.is_undecided(t))
            if all(relative_width(trial.result, name) < math.inf for name in open_names):
                break
            customers = budget if self._screens and customers < budget else customers * GROWTH
            trial = self._trial(subject, customers)
        return trial

    def lengthen(self, value: Any) -> bool:
        """Gives a likely answer a run of the usual precision. True means to search again."""
        trial = self[value]
        simulated = (target for target in self.targets if trial.simulates([target]))
        names = [target.metric.name for target in simulated if not has_own_runs(target)]
        if trial.result is None or trial.level == 0.95 or not names:
            return False
        subject = self.subject_at(value)
        if (budget := self._budget(subject)) is None:
            return False
        so_far = run_of(trial.result)["customers"]
        widest = max(relative_width(trial.result, name) for name in names) / DEFAULT_RTOL
        most = budget // RATE_RUNS if self.is_like_a_rate else budget
        customers = so_far
        if widest > 1:
            customers = max(min(lengthened(so_far, widest, budget), most), so_far)
        if self.is_like_a_rate and is_whole(self.vary):
            customers = most  # The margin of error is paid for in replicas or users.
        if self.is_like_a_rate:
            margins = {each: self.worst_margin(each) for each in self._done}
            self.slope = slope_near(margins, value) if self._screens else None
            self._done.clear()
        is_longer = customers > so_far or self.is_like_a_rate
        trial = self._trial(subject, customers) if is_longer else Trial(trial.result, self.vary)
        self._done[value] = trial = self._with_intervals(subject, trial, customers, budget)
        if self.is_like_a_rate:
            self._length = trial.customers or customers
        return True
