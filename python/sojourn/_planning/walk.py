"""The next point that meets a target whose figure can rise and fall.

The walk looks at each step of its axis in turn. Where steps are apart, a target may hold only
between two of them, so the walk also climbs each peak of the margin that could reach the limit.
"""

import math
from collections.abc import Callable

from .axes import Axis
from .search import Span
from .targets import Target

# A peak is climbed if its margin is short by less than this many times its height above its sides.
_HEADROOM = 4
# Far out, a figure is followed only if this many steps like its last would bring it to the limit.
_MOST_STEPS = 100
_GOLDEN = (3 - math.sqrt(5)) / 2
# Margins that differ by less than this are the same, but for the error of a method.
_FLAT = 1e-9

Bracket = tuple[float, float]
"""A point that fails, and one with more room that passes."""


def walk(
    axis: Axis, target: Target, first: float, is_too_late: Callable[[float], bool]
) -> Bracket | None:
    """The first point after `first` that is found to pass, with the last before it that fails.

    `first` fails. `is_too_late` tells whether another target fails from a point on.
    """

    def margin(point: float) -> float:
        return axis.trial(point).margin(target)

    before = last = first
    for point in axis.steps(first):
        if margin(point) >= 0:
            return last, point
        if (top := _climb(axis, margin, before, last, point)) is not None:
            return last if last < top else before, top
        if is_too_late(point) or _is_futile(axis, target, point, margin(point) - margin(last)):
            return None
        before, last = last, point
    return None


def _is_futile(axis: Axis, target: Target, point: float, gain: float) -> bool:
    """Whether still more room is of no use."""
    trial = axis.trial(point)
    if trial.result is None:
        return False
    if axis.is_far(point) and not _MOST_STEPS * gain > -trial.margin(target):
        return True
    if target.metric.quantity == "utilization" and target.at_most:
        return False
    has_settled = abs(gain) <= _FLAT
    return axis.is_ample(point, rare=1e-15) if has_settled else axis.is_ample(point)


def narrowed(axis: Axis, target: Target, bracket: Bracket) -> Bracket:
    """The bracket, narrowed to the width of the axis."""
    failing, passing = bracket
    span = Span(failing, failing, passing, passing - failing)
    last, first = axis.crossing([target], span)
    return (failing, passing) if last is None or first is None else (last, first)


def _climb(
    axis: Axis, margin: Callable[[float], float], left: float, middle: float, right: float
) -> float | None:
    """A point that passes between the outer two, if the middle one is a peak: by golden section."""
    while _may_reach_limit(margin(left), margin(middle), margin(right)):
        far = left if middle - left > right - middle else right
        if abs(far - middle) <= (axis.width() if axis.width else 1):
            break
        probe = middle + _GOLDEN * (far - middle)
        probe = probe if axis.width else round(probe)
        if margin(probe) >= 0:
            return probe
        if margin(probe) > margin(middle):
            left, right = sorted((middle, far))
            middle = probe
        elif probe < middle:
            left = probe
        else:
            right = probe
    return None


def _may_reach_limit(left: float, middle: float, right: float) -> bool:
    if not (math.isfinite(middle) and middle >= max(left, right) and middle > right + _FLAT):
        return False
    # A side that is overloaded says nothing of the slope.
    height = max((middle - side for side in (left, right) if side > -math.inf), default=0.0)
    return left != middle and middle + _HEADROOM * height >= 0
