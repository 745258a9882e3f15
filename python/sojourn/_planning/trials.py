"""Trying one value against the targets. A simulated figure is judged by its interval."""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any, Self

from .._errors import MethodError, UnstableError
from .._results.metrics import TIMES
from .._results.result import Result
from .._results.table import interval_of
from .._simulation.regimes import always_recovers
from .._simulation.settings import DEFAULT_RTOL, LONGEST, lengthened, relative_width
from .quantities import OF_SERVICE, is_whole, quantity_of
from .reach import always_holds
from .subjects.base import Subject
from .subjects.pilots import first_look_at
from .targets import Shape, Target, Trend
from .uncertainty import has_own_runs, range_of, run_of

# A load of 17 on 20 servers meets a cap of 0.85, however the division rounds.
SLACK = 1e-12
# The error of an exact method is forgiven too, up to this.
_MOST_SLACK = 1e-9
# The first run at a value has this share of the usual budget, and at least this many customers.
FIRST_SHARE, FEWEST_CUSTOMERS = 1 / 128, 10_000
# While an interval of this level holds a limit, the next run is this many times longer.
EARLY_LEVEL, GROWTH = 0.999, 6
# While a rate is refined, this many runs share one budget.
RATE_RUNS = 2
# A first look rules out a value if a time is surely so many times its limit.
_FAR_OFF = 1.25


class Trial:
    """The result at one value, or None where the model is overloaded.

    `level` is the confidence of its intervals. At a level of 0, the estimates themselves count.
    """

    def __init__(
        self,
        result: Result | None,
        vary: str,
        level: float = 0.95,
        customers: int | None = None,
        overload: str = "",
    ) -> None:
        self.result, self.vary, self.level, self.customers = result, vary, level, customers
        self.overload = overload
        """Why there is no result."""
        self.is_first_look = False
        """Whether the result is that of a short run from an empty start, which already fails."""
        self._ends: dict[Target, tuple[float, float]] = {}

    @classmethod
    def of(
        cls, subject: Subject, vary: str, options: Mapping[str, Any], level: float = 0.95
    ) -> Self:
        try:
            return cls(subject.evaluate(options), vary, level, options.get("customers"))
        except UnstableError as error:
            return cls(None, vary, overload=str(error).partition("; ")[0])

    @property
    def failure(self) -> str:
        """What the model does that has no result, as a verb."""
        if " deadlock" in self.overload:
            return "deadlocks"
        return "comes to a standstill" if "standstill" in self.overload else "is overloaded"

    def ends(self, target: Target) -> tuple[float, float]:
        """The best and the worst that the figure may be."""
        if target not in self._ends:
            assert self.result is not None
            low, high = range_of(self.result, target, self.level)
            self._ends[target] = (low, high) if target.at_most else (high, low)
        return self._ends[target]

    def margin(self, target: Target) -> float:
        if self.result is None:
            return -math.inf
        if target.is_of_recovery and target.limit == math.inf and self.result.model is not None:
            # It takes far longer to find how large a burst must be, than whether any would do.
            return math.inf if always_recovers(self.result.model) else -math.inf
        return target.margin(self.ends(target)[1], self._slack(target))

    def _slack(self, target: Target) -> float:
        """The share by which a figure may miss its limit, so that rounding decides no tie."""
        assert self.result is not None
        if is_whole(self.vary):
            error = 0.0 if target.is_share else min(self.result.error or 0.0, _MOST_SLACK)
            return max(error, SLACK)
        # A rate ends beside the point where its figure meets the limit, and stays on the safe side.
        # But a percentile that equals a fixed time stays at its limit over a range of rates.
        may_stay = target.metric.figure == "ppf" and quantity_of(self.vary) not in OF_SERVICE
        return SLACK if may_stay and _has_fixed_times(self.result) else 0.0

    def missed(self, targets: Iterable[Target]) -> list[Target]:
        return [target for target in targets if self.margin(target) < 0]

    def misses(self, targets: Iterable[Target]) -> str:
        """How the targets are missed, in words."""
        if self.result is None:
            is_overloaded = self.failure == "is overloaded"
            return f"the model is overloaded: {self.overload}" if is_overloaded else self.overload
        misses = []
        for target in self.missed(targets):
            text = f"{target} fails, with {target.beside_limit(self.result[target.metric.name])}"
            if self.is_undecided(target) and self.lacks_interval(target):
                text += ", but a run that is too short for an interval does not settle it"
                text += " (simulate more customers)"
            elif self.is_undecided(target):
                text += ", whose simulated interval does not settle it"
            misses.append(text)
        return "; ".join(misses)

    def is_undecided(self, target: Target) -> bool:
        if not self.simulates([target]) or has_own_runs(target):
            return False
        return self.margin(target) < 0 and target.met_by(self.ends(target)[0])

    def lacks_interval(self, target: Target) -> bool:
        """Whether the figure was simulated, but rests on too few events for an interval."""
        assert self.result is not None
        if not self.simulates([target]) or has_own_runs(target):
            return False
        return interval_of(self.result, target.metric.name) is None

    def is_settled(self, targets: Sequence[Target]) -> bool:
        """Whether all are met, or one is surely missed."""
        return not self.missed(targets) or self.surely_fails(targets)

    def surely_fails(self, targets: Iterable[Target]) -> bool:
        return not all(map(self.is_undecided, self.missed(targets)))

    def simulates(self, targets: Iterable[Target]) -> bool:
        result = self.result
        return result is not None and any(
            has_own_runs(t) or result.kind_of(t.metric.name) == "simulated" for t in targets
        )


def trend_of(subject: Subject, vary: str, target: Target) -> Trend:
    if always_holds(subject, vary, target):
        return Trend.RECEDES
    # A spread can grow while every time gets shorter.
    is_spread = target.metric.figure == "std"
    return target.trend(vary, Shape.ANY if is_spread else subject.shape(vary, target.metric))


def _has_fixed_times(result: Result) -> bool:
    return result.model is None or any(law._atoms()[0].size for law in result.model._laws())


class Trials:
    """Each value is solved once, in runs as short as will settle its targets.

    Two values meet the same random numbers only in runs of the same length. Nearby rates cannot be
    told apart without that, so all rates get one length. Until it is chosen, rates are judged by
    their estimates, without intervals.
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

    def __getitem__(self, value: Any) -> Trial:
        if value not in self._done:
            self._done[value] = self._first_look(value) or self._run(value)
        return self._done[value]

    def in_full(self, value: Any) -> Trial:
        """The trial of a value, fit to be shown: it is of the subject itself, not a first look."""
        if self[value].is_first_look:
            self._done[value] = self._run(value)
        return self._done[value]

    def has(self, value: Any) -> bool:
        """Whether a value has been tried."""
        return value in self._done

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
        trial = Trial.of(subject, self.vary, self.options | length, level)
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
        return None

    def _run(self, value: float) -> Trial:
        subject = self.subject_at(value)
        if subject.needs_overtime:
            return Trial(None, self.vary, overload="only work after the shifts could keep up")
        if trial := self._exact_trial(subject):
            return trial
        if (budget := self._budget(subject)) is None:
            return self._trial(subject, None, self._level)
        first_length = max(int(budget * FIRST_SHARE), FEWEST_CUSTOMERS, subject.shortest_run())
        customers = self._length or first_length
        if not is_whole(self.vary):
            return self._trial(subject, customers, 0.95 if self._length else 0.0)
        # Each look at the data is another chance to err, so the early ones must be surer.
        while customers < budget:
            trial = self._trial(subject, customers, EARLY_LEVEL)
            if trial.is_settled(self.targets):
                return trial
            customers *= GROWTH
        return self._with_intervals(subject, self._trial(subject, budget), budget, budget)

    def _exact_trial(self, subject: Subject) -> Trial | None:
        """The trial if it simulates no target. It then needs no run, whose planning takes time."""
        if self._expects_exact and all(trial.result is None for trial in self._done.values()):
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
            open_names = (t.metric.name for t in self.targets if trial.is_undecided(t))
            if all(relative_width(trial.result, name) < math.inf for name in open_names):
                break
            customers *= GROWTH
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
        most = budget if is_whole(self.vary) else budget // RATE_RUNS
        customers = so_far
        if widest > 1:
            customers = max(min(lengthened(so_far, widest, budget), most), so_far)
        if not is_whole(self.vary):
            self._done.clear()
        is_longer = customers > so_far or not is_whole(self.vary)
        trial = self._trial(subject, customers) if is_longer else Trial(trial.result, self.vary)
        self._done[value] = trial = self._with_intervals(subject, trial, customers, budget)
        if not is_whole(self.vary):
            self._length = trial.customers or customers
        return True
