"""What `size` searches along: a count of servers or the like, users, a rate, or a setting.

A point of an axis stands for a value, and a greater point always has more room: more servers, fewer
users, a lighter load. So every question is the least point that meets the targets.
"""

import math
from collections.abc import Callable, Iterator, Sequence

from .quantities import Search, quantity_of, search_for
from .search import Span, search
from .subjects.ladders import Ladder, shedding_ladder
from .targets import TINY, Target, Trend
from .trial import Trial
from .trials import Trials

# A search for a rate starts from this load.
USUAL_LOAD = 0.7
# Where figures can turn, these loads are tried in order.
_LOADS = (
    *(300, 100, 30, 10, 5, 3, 2, 1.5, 1.2, 1 + 1e-12, 0.95, 0.85, USUAL_LOAD, 0.55, 0.4, 0.3),
    *(0.2, 0.1, 0.05, 0.02, 0.01, 1e-3, 1e-4, 1e-6, 1e-9, 1e-12),
)
# A rate is found to this relative width if anything is simulated.
SIMULATED_WIDTH = 1e-3
# A finer width than the noise allows would mean nothing, but it is never coarser than this.
_COARSEST_WIDTH = 1e-2
# Short runs find a rate this many times less finely. Long runs then start with a step this long.
_ROUGHER, _FIRST_REFINEMENT = 4, 8e-3
# That step follows the slope of the figure where it is known, up to this length.
_LONGEST_REFINEMENT = 0.1
# Solutions double in cost with each step towards an overload. Once they are within this share of
# one and take this long, the search settles for a coarse width.
_NEAR_OVERLOAD, _SLOW_SECONDS = 0.02, 0.5
# Counts are tried one by one for this many seconds. The seconds are estimated from the model and
# not measured, so that every machine gives the same answer.
SCAN_SECONDS = 3.0
_OVERLOADED_SECONDS, _FEWEST_SECONDS, _SIMULATED_SECONDS, _MOST_SECONDS = 0.002, 0.01, 0.05, 0.125
# After those seconds, each step is this share of the distance that has been covered.
_STRIDE = 0.2
# An overload that only a simulation can show takes a long run. Past the count that all the offered
# work would need, the steps end after this many of them.
_SIMULATED_OVERLOADS = 3
# Where a system can clog, so many more steps follow, each as long as the way so far.
_DOUBLINGS = 6
# A figure is assumed to make no more turns beyond this count, or below this load.
_FAR, _NEARLY_IDLE = 10_000, 2e-3
# A search starts from a load above 1 only if the seconds of its exact solution, multiplied by that
# load for the longer tails of its times, stay below the first limit. As a last resort, it accepts
# the second.
_CHEAP_SECONDS, _AFFORDABLE_SECONDS = 0.1, 6.0
# However slow a setting's trials are, so many of its values are tried before the search narrows.
_FEWEST_SETTINGS = 25


class Axis:
    """The values of one quantity, with the trial of each."""

    span: Span
    width: Callable[[], float] | None = None
    """How near two points must be to end a search. Without it, points are whole."""
    is_complete = False
    """Whether no value has less room than the start of the span, which may thus be the answer."""

    def __init__(self, trials: Trials) -> None:
        self.trials = trials
        self.has_gaps = False
        """Whether `steps` has passed over whole points."""
        self._spent: dict[float, float] = {}
        """The estimated seconds that `steps` has used, up to each of its points."""

    def value(self, point: float) -> float:
        raise NotImplementedError

    def around(self, value: float) -> Span:
        """The span for a search whose answer is expected near this value."""
        raise NotImplementedError

    def _step_from(self, count: float) -> float:
        """The first step from a count. One that is sized as a rate also gives the axis a width."""
        if not self.trials.is_refining:
            return 1
        self.width = lambda: max(count * _relative_width(self.trials), 1)
        return max(count * _first_step(self.trials, count), 1)

    def trial(self, point: float) -> Trial:
        return self.trials[self.value(point)]

    def is_ample(self, point: float, rare: float = 1e-100) -> bool:
        """Whether more room would change only the utilization, but for events as rare as this."""
        return False

    def steps(self, first: float) -> Iterator[float]:
        """The points after this one at which to look at a figure that can turn."""
        point, overloads = first, 0
        most_overloads = _SIMULATED_OVERLOADS + (_DOUBLINGS if self.trials.subject.can_clog else 0)
        while point < self.span.high:
            is_clogged = point >= self.span.start and self._is_simulated_overload(point)
            overloads += is_clogged
            if overloads == most_overloads:
                self.has_gaps = True
                return
            if point not in self._spent:
                so_far = next(reversed(self._spent.values()), 0.0)
                self._spent[point] = so_far + self._seconds(point)
            stride = 1 if self._spent[point] < SCAN_SECONDS else self._stride(first, point)
            if is_clogged and overloads >= _SIMULATED_OVERLOADS:
                stride = max(int(point - first), stride)
            self.has_gaps |= stride > 1
            point = min(point + stride, self.span.high)
            yield point

    def is_far(self, point: float) -> bool:
        """Whether a figure is taken to have made its last turn by this point."""
        return point > _FAR + 8 * abs(self.span.start)

    def least_room(self, is_last_resort: bool) -> float:
        """The point from which a figure that can turn is followed."""
        return self.span.low

    def _stride(self, first: float, point: float) -> int:
        return math.ceil(_STRIDE * min(point - first, abs(point))) or 1

    def _is_simulated_overload(self, point: float) -> bool:
        if self.trial(point).result is not None:
            return False
        subject = self.trials.subject_at(self.value(point))
        return not subject.needs_overtime and subject.seconds() is None

    def _seconds(self, point: float) -> float:
        """The estimated time of the trial at a point."""
        trial = self.trial(point)
        if trial.result is None and not self._is_simulated_overload(point):
            return _OVERLOADED_SECONDS
        seconds = self.trials.subject_at(self.value(point)).seconds()
        if seconds is None or trial.simulates(self.trials.targets):
            seconds = max(seconds or 0.0, _SIMULATED_SECONDS)
        return min(max(seconds, _FEWEST_SECONDS), _MOST_SECONDS)

    def crossing(self, targets: Sequence[Target], span: Span) -> tuple[float | None, float | None]:
        """The last point that fails and the first that passes, for targets that then stay met."""

        def margin(point: float) -> float:
            if self.trial(point).result is None:
                return -math.inf
            return min((self._margin(point, target) for target in targets), default=math.inf)

        def is_hopeless(point: float) -> bool:
            missed = self.trial(point).missed(targets)
            # Idle servers still lower the utilization.
            is_stuck = any(target.metric.quantity != "utilization" for target in missed)
            return is_stuck and self.is_ample(point)

        return search(margin, span, self.width, is_hopeless)

    def _margin(self, point: float, target: Target) -> float:
        margin = self.trial(point).margin(target)
        # Past its peak a figure only recedes from its limit, so the search may stop.
        if margin < 0 and self.trials.trend(target) is Trend.PEAKS:
            return TINY if self.trial(point + 1).margin(target) <= margin else margin
        return margin


class Counts(Axis):
    """The axis of servers, replicas or places. Each point is its own value."""

    is_complete = True

    def __init__(self, trials: Trials) -> None:
        super().__init__(trials)
        self.span = trials.subject.count_span(trials.vary)

    def value(self, point: float) -> float:
        return int(point)

    def around(self, value: float) -> Span:
        return self.span._replace(start=value, step=self._step_from(value))

    def is_ample(self, point: float, rare: float = 1e-100) -> bool:
        result = self.trial(point).result
        if result is None or result.kind == "approximate":
            return False
        if any(target.is_of_recovery for target in self.trials.targets):
            return False  # Servers that are idle in good times still work off a burst.
        has_just_passed = self.trials.is_refining and len(self.trials) <= 2
        if result.kind == "simulated" and (has_just_passed or self.trials.passes_above(point)):
            return False  # To read the counts could take another run.
        return self.trials.subject.is_ample(result, self.trials.vary, self.value(point), rare)


class Users(Axis):
    """The axis of users. A point is minus their number."""

    def __init__(self, trials: Trials) -> None:
        super().__init__(trials)
        low, start, high, step = trials.subject.count_span(trials.vary)
        self.span = Span(-high, -start, -low, step)

    def value(self, point: float) -> float:
        return -int(point)

    def around(self, value: float) -> Span:
        return self.span._replace(start=-value, step=self._step_from(value))

    def least_room(self, is_last_resort: bool) -> float:
        return max(-self.trials.subject.saturating_users(self.trials.vary), self.span.low)


class Settings(Axis):
    """The axis of a setting. A point is an index into its ladder, and may be a fraction."""

    def __init__(self, trials: Trials) -> None:
        super().__init__(trials)
        ladder = self._ladder()
        self._values, self.is_complete = ladder.values, ladder.is_complete
        self.is_reversed = ladder.is_two_way and not trials[self._values[0]].surely_fails(
            trials.targets
        )
        """Whether the ladder's first value may pass, so that the axis ends with it."""
        if self.is_reversed:
            self._values, self.is_complete = self._values[::-1], False
        self.span = Span(0, 0, len(self._values) - 1, 1)
        if ladder.is_continuous:
            self._log_ratio = math.log(self._values[1] / self._values[0])
            self.width = lambda: _relative_width(trials) / abs(self._log_ratio)

    def _ladder(self) -> Ladder:
        subject, vary = self.trials.subject, self.trials.vary
        if quantity_of(vary) == "capacity":
            return shedding_ladder(subject.count_span(vary).low)
        return subject.ladder(vary)

    def value(self, point: float) -> float:
        whole = int(point)
        value = self._values[whole]
        return value if point == whole else value * math.exp((point - whole) * self._log_ratio)

    def around(self, value: float) -> Span:
        if self.width is None:
            nearest = min(range(len(self._values)), key=lambda i: abs(self._values[i] - value))
            return self.span._replace(start=nearest)
        point = min(max(math.log(value / self._values[0]) / self._log_ratio, 0), self.span.high)
        return self.span._replace(start=point, step=_FIRST_REFINEMENT / abs(self._log_ratio))

    def steps(self, first: float) -> Iterator[float]:
        """Every value if they are quick to try, and otherwise some at even distances."""
        stride = self._affordable_stride(first)
        point = first
        while point < self.span.high:
            self.has_gaps |= stride > 1 and self.width is None
            point = min(point + stride, self.span.high)
            yield point

    def steps_back(self) -> Iterator[float]:
        """The points before the last, at distances that double until they are those of `steps`."""
        point, longest = self.span.high, self._affordable_stride(self.span.high)
        while point > 0:
            point = max(point - min(max(self.span.high - point, 1), longest), 0)
            yield point

    def _affordable_stride(self, tried: float) -> int:
        subject, affordable = self.trials.subject_at(self.value(tried)), 0.0
        # An overload is refused at once, and says nothing of the cost of other values.
        seconds = subject.seconds() if self.trial(tried).result else None
        if seconds is not None and not self.trial(tried).simulates(self.trials.targets):
            affordable = SCAN_SECONDS / max(seconds, _FEWEST_SECONDS)
        return math.ceil(len(self._values) / max(affordable, _FEWEST_SETTINGS))


class Rates(Axis):
    """The axis of a rate. A point is −ln(load), so that a search is the same in any unit."""

    def __init__(self, trials: Trials) -> None:
        super().__init__(trials)
        subject, vary = trials.subject, trials.vary
        self._full = 1.0 if vary == "load" else subject.full_rate(vary)
        self._sign = 1 if search_for(vary) is Search.LOWEST_RATE else -1
        lightest, heaviest = subject.loads(vary)
        low, usual, high = -math.log(heaviest), -math.log(USUAL_LOAD), -math.log(lightest)
        self.span = Span(low, min(max(usual, low), high), high, usual * (1 + 1e-12))
        self.width = lambda: _relative_width(trials)
        self._tried: dict[float, float] = {}

    def value(self, point: float) -> float:
        return self._tried.get(point) or self._full * math.exp(self._sign * point)

    def around(self, value: float) -> Span:
        point = self._sign * math.log(value / self._full)
        # The value has been tried, and a logarithm would lose its last digit.
        self._tried[point] = value
        return self.span._replace(start=point, step=_first_step(self.trials, value))

    def steps(self, first: float) -> Iterator[float]:
        points = (*(-math.log(load) for load in _LOADS), self.span.high)
        return (point for point in points if first < point <= self.span.high)

    def is_far(self, point: float) -> bool:
        return point > -math.log(_NEARLY_IDLE)

    def least_room(self, is_last_resort: bool) -> float:
        """The heaviest load that is cheap to solve. An overload can take many states."""
        may_simulate = self.trials.options.get("method", "auto") in ("auto", "simulation")
        cheap = _AFFORDABLE_SECONDS if is_last_resort else _CHEAP_SECONDS
        for point in (self.span.low, *self.steps(self.span.low)):
            seconds = self.trials.subject_at(self.value(point)).seconds()
            is_cheap = may_simulate if seconds is None else seconds * math.exp(-point) < cheap
            if is_cheap or point > 0:
                return point
        return self.span.low


def _first_step(trials: Trials, value: float) -> float:
    """The share by which to move from a screened rate, so as to land just beyond the answer."""
    if not (trials.slope and trials.noise and trials.has(value)):
        return _FIRST_REFINEMENT
    distance = abs(trials.worst_margin(value)) / trials.slope
    width = _relative_width(trials)
    return min(max(distance + width / 2, 0.99 * width), _LONGEST_REFINEMENT)


def _relative_width(trials: Trials) -> float:
    """How near two rates or times must be to end a search."""
    if trials.any_simulated:
        if trials.has_only_long_runs:
            return _COARSEST_WIDTH
        if noise := trials.noise:
            return min(max(noise, SIMULATED_WIDTH), _COARSEST_WIDTH)
        return SIMULATED_WIDTH * (_ROUGHER if trials.is_rough else 1)
    value = trials.beside_overload(_NEAR_OVERLOAD)
    if value is not None and (trials.subject_at(value).seconds() or 0.0) > _SLOW_SECONDS:
        return SIMULATED_WIDTH * _ROUGHER
    return max(trials.subject.rate_width, min(trials.error / 2, SIMULATED_WIDTH))
