"""The least point of an axis that meets every target.

Targets that more room is known to bring nearer are searched for together, in few solutions. From
there, each target that is still missed moves the point on to where it is next met, until all hold.
One that recedes as room grows can only confirm the point, or show that the targets conflict.
"""

from collections.abc import Sequence
from itertools import chain, takewhile
from typing import NamedTuple

from .._errors import ModelError, SojournError
from .axes import Axis, Counts, Rates, Users
from .search import Span
from .subjects.base import SEED, is_whole
from .targets import Target, Trend
from .trials import Trials
from .walk import Bracket, narrowed, walk

# An exact solution of more seconds than this is worth a pilot search, in runs of this length.
DEAR, PILOT_CUSTOMERS = 0.1, 500_000


class Found(NamedTuple):
    failing: float | None
    """The nearest value with less room; None if the answer has the least that there can be."""
    value: float
    notes: tuple[str, ...] = ()


class Finder:
    """Searches for one quantity. It is asked again each time that the trials get longer runs."""

    def __init__(self, trials: Trials) -> None:
        self._trials, self._vary = trials, trials.vary
        self._kind = Users if self._vary == "users" else Counts if is_whole(self._vary) else Rates
        self._nearing = self._with_trend(Trend.NEARS, Trend.PEAKS)
        self._receding = self._with_trend(Trend.RECEDES)
        self._turning = self._with_trend(Trend.DIPS, Trend.UNKNOWN)
        self._axis: Axis
        self._deciding: list[Target] = []
        self._notes: list[str] = []

    def _with_trend(self, *trends: Trend) -> list[Target]:
        return [target for target in self._trials.targets if self._trials.trend(target) in trends]

    def find(self, near: float | None = None) -> Found:
        """`near` is the answer of the search before."""
        if self._kind is not Counts and not (self._nearing or self._turning):
            raise self._unbounded("each gets easier as the load grows, or always holds")
        try:
            return self._find(near, is_last_resort=False)
        except ModelError:
            if self._kind is not Rates or near is not None or not self._turning:
                raise
            if self._axis.top(is_last_resort=True) == self._axis.top(is_last_resort=False):
                raise
        return self._find(near, is_last_resort=True)

    def _find(self, near: float | None, is_last_resort: bool) -> Found:
        axis = self._axis = self._kind(self._trials)
        if near is not None and self._kind is Rates:
            # Short runs have shown which crossing is the answer, and long ones only refine it.
            failing, point = self._cross(self._deciding, axis.around(near))
        elif self._kind is Counts:
            failing, point = self._fewest(near)
        else:
            self._notes.clear()
            failing, point = self._heaviest(near, is_last_resort)
        failing, point = self._advance(failing, point)
        if failing is None and self._kind is not Counts:
            raise self._still_met(point)
        if failing is not None:
            self._deciding = self._nearing + axis.trial(failing).missed(self._turning)
        notes = [*self._notes, self._gaps()] if axis.has_gaps else self._notes
        return Found(None if failing is None else axis.value(failing), axis.value(point), (*notes,))

    def _fewest(self, near: float | None) -> tuple[float | None, float]:
        """The first count worth looking at."""
        least = self._axis.span.low
        # With speeds, more servers can be overloaded where fewer are not, so none is passed over.
        if not self._nearing and (
            self._trials.subject.has_speeds or self._axis.trial(least).result
        ):
            return None, least
        return self._cross(self._nearing, self._first_span(near))

    def _heaviest(self, near: float | None, is_last_resort: bool) -> tuple[float | None, float]:
        """The first load worth looking at. It has a point that fails beside it, or fails itself."""
        axis, span = self._axis, self._first_span(near)
        if self._nearing:
            failing, point = self._cross(self._nearing, span)
            if failing is not None or not self._turning:
                return failing, point
        top, unknown = axis.top(is_last_resort), self._with_trend(Trend.UNKNOWN)
        if not unknown:
            # A target that dips has one crossing at which it fails on the side of the heavier load.
            last, first = axis.crossing(self._nearing + self._turning, span)
            if last is not None and first is not None:
                self._note_overload(top, below=last)
                return last, first
        if not any(target.wants_room(self._vary) for target in self._nearing + self._turning):
            # Targets that ask for a crowd set no bound if they hold until the model is overloaded.
            stable = (p for p in chain([top], axis.steps(top)) if axis.trial(p).result is not None)
            if (point := next(stable, top)) > top and not axis.trial(point).missed(self._turning):
                raise self._still_met(point)
        if axis.trial(top).missed(self._turning):
            return None, top
        lighter = axis.trial(next(axis.steps(top), top))
        if any(axis.trial(top).margin(target) < lighter.margin(target) for target in unknown):
            # A target is drawing near its limit, and may fail under a still heavier load.
            failing, point = self._cross(self._turning, axis.span._replace(start=top))
            if failing is not None:
                return failing, point
        return self._below_overload(top)

    def _below_overload(self, top: float) -> tuple[float | None, float]:
        """Where the heaviest load meets the targets, as when all give up: the crossing below it."""
        axis = self._axis
        points = takewhile(lambda point: not axis.is_far(point), axis.steps(top))
        missing = next((p for p in points if axis.trial(p).missed(self._turning)), None)
        if missing is None:
            raise self._still_met(top)
        try:
            failing, point = self._advance(None, missing)
        except ModelError:
            raise self._still_met(top) from None
        self._note_overload(top, below=missing)
        return failing, point

    def _note_overload(self, top: float, below: float) -> None:
        if top < below and not self._axis.trial(top).missed(self._trials.targets):
            self._notes.append(
                f"The targets hold again under heavy overload, as with {self._vary} = "
                f"{self._axis.value(top):.6g}. The answer is the last value before they first fail."
            )

    def _first_span(self, near: float | None) -> Span:
        guess = near or self._pilot()
        return self._axis.around(guess) if guess else self._axis.span

    def _pilot(self) -> float | None:
        """Where exact solutions are dear, the value that short simulations ask for."""
        trials, axis = self._trials, self._axis
        targets = self._nearing or self._with_trend(Trend.DIPS)
        if not targets or (is_whole(self._vary) and self._vary != "servers"):
            return None
        if trials.options.get("method", "auto") not in ("auto", "exact"):
            return None
        if not trials.subject_at(axis.value(axis.span.start)).wants_pilot(DEAR):
            return None
        options = {"method": "simulation", "customers": PILOT_CUSTOMERS, "seed": SEED}
        try:
            rough = Trials(trials.subject, self._vary, targets, options, level=0)
            return Finder(rough).find().value
        except SojournError:
            return None

    def _cross(self, targets: Sequence[Target], span: Span) -> tuple[float | None, float]:
        failing, passing = self._axis.crossing(targets, span)
        if passing is None:
            value = self._axis.value(span.high if failing is None else failing)
            raise self._no_value(f"even at {value:.10g}, {self._trials[value].misses(targets)}")
        return failing, passing

    def _advance(self, failing: float | None, point: float) -> tuple[float | None, float]:
        """From a point below which none will do, to the first that meets every target."""
        axis = self._axis
        while missed := axis.trial(point).missed(self._trials.targets):
            trends = {self._trials.trend(target): target for target in missed}
            if self._is_too_late(point) or Trend.PEAKS in trends:
                raise self._nearest(axis.value(point))
            if target := trends.get(Trend.NEARS) or trends.get(Trend.DIPS):
                # The usual start is a good guess at a count, and the point itself at a rate.
                start = max(point, axis.span.start) if self._kind is Counts else point
                span = axis.span._replace(low=point, start=start)
                failing, point = self._cross([target], span)
            else:
                failing, point = self._walk(missed, point)
        return failing, point

    def _walk(self, missed: Sequence[Target], point: float) -> Bracket:
        """To where the last of these targets is next met. Only that crossing is made precise."""
        brackets = {}
        for target in [each for each in missed if each not in self._receding] or missed:
            if (bracket := walk(self._axis, target, point, self._is_too_late)) is None:
                raise self._nearest(self._trials.nearest())
            brackets[target] = bracket
        # Of those that pass at the same step, the one that only just does is likely to decide.
        last = max(
            brackets, key=lambda t: (brackets[t][1], -self._axis.trial(brackets[t][1]).margin(t))
        )
        return narrowed(self._axis, last, brackets[last])

    def _is_too_late(self, point: float) -> bool:
        trial = self._axis.trial(point)
        return trial.result is not None and bool(trial.missed(self._receding))

    def _gaps(self) -> str:
        names = " and ".join(dict.fromkeys(target.metric.name for target in self._turning))
        return (
            f"Only some values were tried, and {names} can rise and fall with {self._vary}. A "
            "sweep would show the others."
        )

    def _nearest(self, value: float) -> ModelError:
        misses = self._trials[value].misses(self._trials.targets)
        return self._no_value(f"{value:.10g} comes nearest, and there {misses}")

    def _no_value(self, reason: str) -> ModelError:
        gaps = f". {self._gaps()}" if self._axis.has_gaps else ""
        return ModelError(f"no value of {self._vary} meets every target: {reason}{gaps}")

    def _still_met(self, point: float) -> ModelError:
        value = self._axis.value(point)
        if missed := self._axis.trial(point).missed(self._receding):
            return self._no_value(f"even at {value:.10g}, {self._trials[value].misses(missed)}")
        return self._unbounded(f"all are still met at {value:.6g}")

    def _unbounded(self, reason: str) -> ModelError:
        subject = self._trials.subject
        ceilings = [
            f"; {ideal.reason} is {ideal.value:.6g}"
            for target in self._trials.targets
            if target.metric.name == "throughput"
            for ideal in subject.ideals(self._vary, target.metric)
        ]
        if self._kind is Users:
            advice = "response.mean"
        else:
            advice = "prob_loss or prob_abandon" if subject.leaks else "a wait or a response time"
        return ModelError(
            f"no target bounds {self._vary}: {reason}{''.join(ceilings[:1])}. "
            f"Add a limit on {advice}, or tighten one"
        )
