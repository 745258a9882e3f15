"""The least point of an axis that meets every target.

The targets are of three kinds. Those that more room brings nearer are bisected together, in few
solutions. Those that can turn come next: each that is still missed moves the point on to where it
is next met, until all hold. Those that recede as room grows can only confirm the point, or show
that the targets conflict.
"""

from collections.abc import Sequence
from itertools import chain, takewhile
from typing import NamedTuple

from .._errors import ModelError, SojournError
from .._types import lazy
from .axes import Axis, Counts, Rates, Settings, Users
from .quantities import OF_A_CLIENT, WORKERS, Search, is_whole, quantity_of, search_for
from .search import Span
from .subjects.base import SEED
from .subjects.pilots import pilot_of
from .targets import Target, Trend
from .trials import Trials
from .walk import Bracket, narrowed, walk

# If an exact solution takes more seconds than this, a pilot search in runs of this length is first.
SLOW_SECONDS, PILOT_CUSTOMERS = 0.1, 500_000
# Where a count can pass by luck, the search ends only once so many below its answer have failed.
_LUCKY_COUNTS = 8
_AXES: dict[Search, type[Axis]] = {
    Search.FEWEST: Counts,
    Search.MOST: Users,
    Search.LOWEST_RATE: Rates,
    Search.HIGHEST_RATE: Rates,
    Search.SETTING: Settings,
}


class Found(NamedTuple):
    failing: float | None
    """The nearest value with less room; None if the answer has the least that there can be."""
    value: float
    notes: tuple[str, ...] = ()


class Finder:
    """Searches for one quantity. It is asked again each time that the trials get longer runs."""

    def __init__(self, trials: Trials) -> None:
        self._trials, self._vary = trials, trials.vary
        self._axis_type = _AXES[search_for(self._vary)]
        if quantity_of(self._vary) == "capacity" and all(t.is_of_recovery for t in trials.targets):
            # Shedding is what makes a system recover, so the question is how little will do.
            self._axis_type = Settings
        self._nearing = self._with_trend(Trend.NEARS, Trend.PEAKS)
        self._receding = self._with_trend(Trend.RECEDES)
        self._turning = self._with_trend(Trend.DIPS, Trend.UNKNOWN)
        self._axis: Axis
        self._deciding: list[Target] = []
        """The targets that fixed the answer of the previous search."""
        self._notes: list[str] = []
        self._has_gaps = False
        """Whether any search so far has passed over values."""

    def _with_trend(self, *trends: Trend) -> list[Target]:
        return [target for target in self._trials.targets if self._trials.trend(target) in trends]

    def find(self, near: float | None = None) -> Found:
        """The answer. `near` is that of the previous search, which had shorter runs."""
        if self._axis_type in (Rates, Users) and not (self._nearing or self._turning):
            raise self._unbounded("each gets easier as the load grows, or always holds")
        try:
            return self._find(near, is_last_resort=False)
        except ModelError:
            # A figure that can turn may meet its target at a load that seemed too slow to solve.
            if self._axis_type is not Rates or near is not None or not self._turning:
                raise
            tried = self._axis.least_room(is_last_resort=False)
            if self._axis.least_room(is_last_resort=True) == tried:
                raise
        return self._find(near, is_last_resort=True)

    def _find(self, near: float | None, is_last_resort: bool) -> Found:
        if near is None or self._axis_type is not Settings:
            # Longer runs refine a setting in the direction that the short ones chose.
            self._axis = self._axis_type(self._trials)
        axis = self._axis
        failing: float | None
        if near is not None and (self._axis_type is Settings or self._trials.is_like_a_rate):
            # Short runs have shown which crossing is the answer, and long ones only refine it.
            failing, point = self._cross(self._deciding, axis.around(near))
        elif self._guess is not None:
            failing, point = self._cross(self._deciding, axis.around(near or self._guess))
        elif self._axis_type is Counts:
            failing, point = self._fewest(near)
        elif isinstance(axis, Settings):
            failing, point = self._farthest(axis) if axis.is_reversed else (None, axis.span.low)
        else:
            self._notes.clear()
            failing, point = self._heaviest(near, is_last_resort)
        failing, point = self._advance(failing, point)
        if failing is None and not axis.is_complete:
            raise self._still_met(point)
        if failing is not None:
            self._deciding = self._nearing + axis.trial(failing).missed(self._turning)
        self._has_gaps |= axis.has_gaps
        notes = [*self._notes, self._note_on_gaps()] if self._has_gaps else self._notes
        failing_value = None if failing is None else axis.value(failing)
        return Found(failing_value, axis.value(point), tuple(notes))

    def _fewest(self, near: float | None) -> tuple[float | None, float]:
        """The first count that could be the answer, after a failing one if there is one."""
        least = self._axis.span.low
        if not self._nearing:
            # Bisection can pass over the overloaded counts only if they all come first.
            must_try_each = self._trials.subject.more_can_overload(self._vary)
            if must_try_each or self._axis.trial(least).result is not None:
                return None, least
        failing, point = self._cross(self._nearing, self._first_span(near))
        if self._trials.subject.is_jagged(self._vary):
            return self._least_passing_nearby(point)
        return failing, point

    def _least_passing_nearby(self, passing: float) -> tuple[float | None, float]:
        """The least count that passes at or a little below this one, after one that fails."""
        least, point = self._axis.span.low, passing - 1
        while point >= max(least, passing - _LUCKY_COUNTS):
            if not self._axis.trial(point).missed(self._nearing):
                passing = point
            point -= 1
        return (passing - 1 if passing > least else None), passing

    def _farthest(self, axis: Settings) -> tuple[float | None, float]:
        """The last setting that passes, from the cautious end on, after the first that fails."""
        passing, targets = axis.span.high, self._trials.targets
        for point in axis.steps_back():
            if axis.trial(point).surely_fails(targets):
                return self._cross(targets, Span(point, point, axis.span.high, passing - point))
            passing = point
        return None, passing

    def _heaviest(self, near: float | None, is_last_resort: bool) -> tuple[float | None, float]:
        """The heaviest load that could be the answer. It fails, or comes with one that does."""
        axis, span = self._axis, self._first_span(near)
        if self._nearing:
            failing, point = self._cross(self._nearing, span)
            if failing is not None or not self._turning:
                return failing, point
        heaviest, unknown = axis.least_room(is_last_resort), self._with_trend(Trend.UNKNOWN)
        if not unknown:
            # A target that dips has one crossing at which it fails on the side of the heavier load.
            last, first = axis.crossing(self._nearing + self._turning, span)
            if last is not None and first is not None:
                self._note_overload(heaviest, below=last)
                return last, first
        if not any(target.wants_room(self._vary) for target in self._nearing + self._turning):
            # Targets that ask for a busy system set no bound if they hold until it is overloaded.
            points = chain([heaviest], axis.steps(heaviest))
            point = next((p for p in points if axis.trial(p).result is not None), heaviest)
            if point > heaviest and not axis.trial(point).missed(self._turning):
                raise self._still_met(point)
        if axis.trial(heaviest).missed(self._turning):
            return None, heaviest
        lighter = axis.trial(next(axis.steps(heaviest), heaviest))
        if any(axis.trial(heaviest).margin(target) < lighter.margin(target) for target in unknown):
            # A target is drawing near its limit, and may fail under a still heavier load.
            failing, point = self._cross(self._turning, axis.span._replace(start=heaviest))
            if failing is not None:
                return failing, point
        return self._below_overload(heaviest)

    def _below_overload(self, heaviest: float) -> tuple[float | None, float]:
        """The crossing below a heaviest load that meets the targets, as it can when all give up."""
        axis = self._axis
        points = takewhile(lambda point: not axis.is_far(point), axis.steps(heaviest))
        missing = next((p for p in points if axis.trial(p).missed(self._turning)), None)
        if missing is None:
            raise self._still_met(heaviest)
        try:
            failing, point = self._advance(None, missing)
        except ModelError:
            raise self._still_met(heaviest) from None
        self._note_overload(heaviest, below=missing)
        return failing, point

    def _note_overload(self, heaviest: float, below: float) -> None:
        if heaviest < below and not self._axis.trial(heaviest).missed(self._trials.targets):
            value = self._axis.value(heaviest)
            self._notes.append(
                f"The targets hold again under heavy overload, as with {self._vary} = "
                f"{value:.6g}. The answer is the last value before they first fail."
            )

    def _first_span(self, near: float | None) -> Span:
        guess = near or self._pilot()
        return self._axis.around(guess) if guess else self._axis.span

    def _pilot(self) -> float | None:
        """The value that short simulations find, if exact solutions are slow."""
        trials, axis = self._trials, self._axis
        targets = self._nearing or self._with_trend(Trend.DIPS)
        if not targets or (is_whole(self._vary) and quantity_of(self._vary) not in WORKERS):
            return None
        if trials.options.get("method", "auto") not in ("auto", "exact"):
            return None
        first = trials.subject_at(axis.value(axis.span.start))
        if not first.wants_pilot(SLOW_SECONDS) or trials.is_too_slow(first):
            return None
        options = {"method": "simulation", "customers": PILOT_CUSTOMERS, "seed": SEED}
        try:
            rough = Trials(trials.subject, self._vary, targets, options, level=0)
            return Finder(rough).find().value
        except SojournError:
            return None

    @lazy
    def _guess(self) -> float | None:
        """The value that a few replications find, where a fleet is followed through a long day."""
        trials = self._trials
        is_scaled = trials.subject.costs or "autoscaler" in quantity_of(self._vary)
        if (
            "replications" in trials.options
            or not is_scaled
            or not (pilot := pilot_of(trials.subject))
        ):
            return None
        finder = Finder(Trials(pilot[0], self._vary, trials.targets, pilot[1], level=0))
        try:
            found = finder.find()
        except SojournError:
            return None
        self._deciding = finder._deciding
        self._has_gaps = finder._has_gaps
        return found.value

    def _cross(self, targets: Sequence[Target], span: Span) -> tuple[float | None, float]:
        failing, passing = self._axis.crossing(targets, span)
        if passing is None:
            value = self._axis.value(span.high if failing is None else failing)
            raise self._no_value(
                f"even at {value:.10g}, {self._trials.in_full(value).misses(targets)}"
            )
        return failing, passing

    def _advance(self, failing: float | None, point: float) -> tuple[float | None, float]:
        """The first point that meets every target, given that none before `point` does."""
        axis = self._axis
        while missed := axis.trial(point).missed(self._trials.targets):
            trends = {self._trials.trend(target): target for target in missed}
            if self._is_too_late(point) or Trend.PEAKS in trends:
                raise self._nearest_miss(axis.value(point))
            if target := trends.get(Trend.NEARS) or trends.get(Trend.DIPS):
                # The usual start is a good guess at a count, and the point itself at a rate.
                start = max(point, axis.span.start) if self._axis_type is Counts else point
                span = axis.span._replace(low=point, start=start)
                failing, point = self._cross([target], span)
            else:
                failing, point = self._walk(missed, point)
        return failing, point

    def _walk(self, missed: Sequence[Target], point: float) -> Bracket:
        """The bracket in which the last of these targets is next met. Only it is made precise."""
        brackets = {}
        for target in [each for each in missed if each not in self._receding] or missed:
            if (bracket := walk(self._axis, target, point, self._is_too_late)) is None:
                raise self._nearest_miss(self._trials.nearest())
            brackets[target] = bracket
        # If several targets pass at the same step, the one that only just does is likely to decide.
        last = max(
            brackets, key=lambda t: (brackets[t][1], -self._axis.trial(brackets[t][1]).margin(t))
        )
        return narrowed(self._axis, last, brackets[last])

    def _is_too_late(self, point: float) -> bool:
        """Whether a target is missed here that more room cannot bring back."""
        trial = self._axis.trial(point)
        return trial.result is not None and bool(trial.missed(self._receding))

    def _note_on_gaps(self) -> str:
        names = " and ".join(dict.fromkeys(target.metric.name for target in self._turning))
        return (
            f"Only some values were tried, and {names} can rise and fall with {self._vary}. A "
            "sweep would show the others."
        )

    def _nearest_miss(self, value: float) -> ModelError:
        misses = self._trials.in_full(value).misses(self._trials.targets)
        return self._no_value(f"{value:.10g} comes nearest, and there {misses}")

    def _no_value(self, reason: str) -> ModelError:
        gaps = f". {self._note_on_gaps()}" if self._axis.has_gaps else ""
        return ModelError(f"no value of {self._vary} meets every target: {reason}{gaps}")

    def _still_met(self, point: float) -> ModelError:
        value = self._axis.value(point)
        if missed := self._axis.trial(point).missed(self._receding):
            return self._no_value(
                f"even at {value:.10g}, {self._trials.in_full(value).misses(missed)}"
            )
        return self._unbounded(f"all are still met at {value:.6g}")

    def _unbounded(self, reason: str) -> ModelError:
        subject = self._trials.subject
        ceilings = [
            f"; {ideal.reason} is {ideal.value:.6g}"
            for target in self._trials.targets
            if target.metric.name == "throughput"
            for ideal in subject.ideals(self._vary, target.metric)
        ]
        if self._axis_type is Users:
            advice = "response.mean"
        elif quantity_of(self._vary) in OF_A_CLIENT:
            advice = "prob_fail, mean_tries or a response time"
        else:
            advice = "prob_loss or prob_abandon" if subject.leaks else "a wait or a response time"
        return ModelError(
            f"no target bounds {self._vary}: {reason}{''.join(ceilings[:1])}. "
            f"Add a limit on {advice}, or tighten one"
        )
