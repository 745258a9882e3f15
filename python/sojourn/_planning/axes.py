"""What `size` searches along: servers or places, users, or a rate.

A point of an axis stands for a value, and a greater point always has more room: more servers, fewer
users, a lighter load. So every question is the least point that meets the targets.
"""

import math
from collections.abc import Callable, Iterator, Sequence

from .search import Span, search
from .subjects.base import quantity_of
from .targets import TINY, Target, Trend
from .trials import Trial, Trials

# A search for a rate starts from this load.
USUAL_LOAD = 0.7
# Where figures can turn, these loads are tried in order.
_LOADS = (
    *(300, 100, 30, 10, 5, 3, 2, 1.5, 1.2, 1 + 1e-12, 0.95, 0.85, USUAL_LOAD, 0.55, 0.4, 0.3),
    *(0.2, 0.1, 0.05, 0.02, 0.01, 1e-3, 1e-4, 1e-6, 1e-9, 1e-12),
)
# A rate is found to this relative width, if anything is simulated.
SIMULATED_WIDTH = 1e-3
# Short runs find it this many times less finely, and long ones start with a step of this length.
_ROUGHER, _FIRST_REFINEMENT = 4, 8e-3
# Within this share of an overload, solutions that take this long double in cost with each step.
_BRINK, _DEAR_SECONDS = 0.02, 0.5
# Counts are tried one by one for this many seconds. The seconds are estimated from the model and
# not measured, so that every machine gives the same answer.
SCAN_SECONDS = 3.0
_OVERLOADED_SECONDS, _FEWEST_SECONDS, _SIMULATED_SECONDS, _MOST_SECONDS = 0.002, 0.01, 0.05, 0.125
# After that, each step is this share of the distance covered.
_STRIDE = 0.2
# Figures are taken to make no more turns so many counts on, or at loads below this.
_FAR, _NEARLY_IDLE = 10_000, 2e-3
# An overload is looked at unasked only if its exact solution takes less than this, times the load:
# the tails of its times take that much longer still. Before a search gives up, it affords more.
_CHEAP_SECONDS, _AFFORDABLE_SECONDS = 0.1, 6.0


class Axis:
    """The values of one quantity, with the trial of each."""

    span: Span
    width: Callable[[], float] | None = None
    """How near two points must be to end a search. Without it, points are whole."""

    def __init__(self, trials: Trials) -> None:
        self.trials = trials
        self.has_gaps = False
        """Whether `steps` has passed over whole points."""
        self._spent: dict[float, float] = {}

    def value(self, point: float) -> float:
        raise NotImplementedError

    def around(self, value: float) -> Span:
        """The span for a search whose answer is expected near this value."""
        raise NotImplementedError

    def trial(self, point: float) -> Trial:
        return self.trials[self.value(point)]

    def is_ample(self, point: float) -> bool:
        """Whether more room would change nothing but the utilization."""
        return self.trial(point).is_ample(self.trials.vary, self.value(point))

    def steps(self, first: float) -> Iterator[float]:
        """The points after this one at which to look at a figure that can turn."""
        point = first
        while point < self.span.high:
            if point not in self._spent:
                so_far = next(reversed(self._spent.values()), 0.0)
                self._spent[point] = so_far + self._seconds(point)
            stride = 1 if self._spent[point] < SCAN_SECONDS else self._stride(first, point)
            self.has_gaps |= stride > 1
            point = min(point + stride, self.span.high)
            yield point

    def is_far(self, point: float) -> bool:
        """Whether a figure is taken to have made its last turn by this point."""
        return point > _FAR + 8 * abs(self.span.start)

    def top(self, is_last_resort: bool) -> float:
        """The point with the least room from which figures that can turn are followed."""
        return self.span.low

    def _stride(self, first: float, point: float) -> int:
        return math.ceil(_STRIDE * min(point - first, abs(point))) or 1

    def _seconds(self, point: float) -> float:
        trial = self.trial(point)
        if trial.result is None:
            return _OVERLOADED_SECONDS
        seconds = self.trials.subject_at(self.value(point)).seconds()
        if seconds is None or trial.simulates(self.trials.targets):
            seconds = max(seconds or 0.0, _SIMULATED_SECONDS)
        return min(max(seconds, _FEWEST_SECONDS), _MOST_SECONDS)

    def crossing(self, targets: Sequence[Target], span: Span) -> tuple[float | None, float | None]:
        """As `search`, for targets that stay met once they are met."""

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
    """Servers or places."""

    def __init__(self, trials: Trials) -> None:
        super().__init__(trials)
        self.span = trials.subject.count_span(trials.vary)

    def value(self, point: float) -> float:
        return int(point)

    def around(self, value: float) -> Span:
        return self.span._replace(start=value, step=1)


class Users(Axis):
    """Points are minus the number of users."""

    def __init__(self, trials: Trials) -> None:
        super().__init__(trials)
        low, start, high, step = trials.subject.count_span(trials.vary)
        self.span = Span(-high, -start, -low, step)

    def value(self, point: float) -> float:
        return -int(point)

    def around(self, value: float) -> Span:
        return self.span._replace(start=-value, step=1)

    def top(self, is_last_resort: bool) -> float:
        return max(-self.trials.subject.crowd(), self.span.low)


class Rates(Axis):
    """Points are −ln(load), so that halving an interval is the same in any unit of time."""

    def __init__(self, trials: Trials) -> None:
        super().__init__(trials)
        subject, vary = trials.subject, trials.vary
        self._full = 1.0 if vary == "load" else subject.full_rate(vary)
        self._sign = 1 if quantity_of(vary) == "service_rate" else -1
        lightest, heaviest = subject.loads(vary)
        low, usual, high = -math.log(heaviest), -math.log(USUAL_LOAD), -math.log(lightest)
        self.span = Span(low, min(max(usual, low), high), high, usual * (1 + 1e-12))
        self.width = self._width
        self._given: dict[float, float] = {}

    def value(self, point: float) -> float:
        return self._given.get(point) or self._full * math.exp(self._sign * point)

    def around(self, value: float) -> Span:
        point = self._sign * math.log(value / self._full)
        # The value has been tried, and a logarithm would lose its last digit.
        self._given[point] = value
        return self.span._replace(start=point, step=_FIRST_REFINEMENT)

    def steps(self, first: float) -> Iterator[float]:
        points = (*(-math.log(load) for load in _LOADS), self.span.high)
        return (point for point in points if first < point <= self.span.high)

    def is_far(self, point: float) -> bool:
        return point > -math.log(_NEARLY_IDLE)

    def top(self, is_last_resort: bool) -> float:
        """The heaviest load that is cheap to solve. An overload can take many states."""
        may_simulate = self.trials.options.get("method", "auto") in ("auto", "simulation")
        cheap = _AFFORDABLE_SECONDS if is_last_resort else _CHEAP_SECONDS
        for point in (self.span.low, *self.steps(self.span.low)):
            seconds = self.trials.subject_at(self.value(point)).seconds()
            is_cheap = may_simulate if seconds is None else seconds * math.exp(-point) < cheap
            if is_cheap or point > 0:
                return point
        return self.span.low

    def _width(self) -> float:
        trials = self.trials
        if trials.any_simulated:
            return SIMULATED_WIDTH * (_ROUGHER if trials.is_rough else 1)
        brink = trials.beside_overload(_BRINK)
        if brink is not None and (trials.subject_at(brink).seconds() or 0.0) > _DEAR_SECONDS:
            return SIMULATED_WIDTH * _ROUGHER
        return max(trials.subject.rate_width, min(trials.error / 2, SIMULATED_WIDTH))
