"""The least point at which a rising margin turns positive, in few evaluations.

Each evaluation solves a model, and may take seconds or be noisy. Unlike a root-finder, the search
therefore stops at a coarse width, and ends with a point that failed beside one that passed.
"""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

# A slope is taken between values that are at least this far apart, as a share.
_SLOPE_BASE = 0.015


class Span(NamedTuple):
    low: float
    start: float
    high: float
    step: float
    """The first step away from the start. Each later one may be twice as long."""


def search(
    margin: Callable[[float], float],
    span: Span,
    width: Callable[[], float] | None,
    is_ample: Callable[[float], bool],
) -> tuple[float | None, float | None]:
    """The last point that fails and the first that passes; None for one beyond the span.

    `width` gives the distance at which the two are close enough; without it, points are whole.
    `is_ample` tells whether every point above a failing one fails too.
    """
    failing = passing = None
    tried: list[tuple[float, float]] = []
    widths = [math.inf] * 3
    point, step = span.start, span.step
    while True:
        value = margin(point)
        if math.isfinite(value):
            tried.append((point, value))
        failing, passing = (failing, point) if value > 0 else (point, passing)

        if failing is None or passing is None:
            # All points so far are on one side, so the search moves on until one is on the other.
            if failing is None and point <= span.low:
                return None, passing
            if passing is None and (point >= span.high or is_ample(point)):
                return failing, None
            direction = -1 if failing is None else 1
            ahead = direction * (_secant(tried) - point)
            stride = min(ahead + width() / 2, step) if width and ahead > 0 else step
            point = min(max(point + direction * stride, span.low), span.high)
            step *= 2
            continue

        enough = width() if width else 1
        widths.append(passing - failing)
        if widths[-1] <= enough:
            return failing, passing
        point = _secant(tried)
        # Bisection takes over if the secant leaves the bracket, or three steps did not halve it.
        if not failing <= point <= passing or widths[-1] > widths[-4] / 2:
            point = (failing + passing) / 2
        if width:
            point = min(max(point, failing + enough / 2), passing - enough / 2)
        else:
            point = min(max(math.ceil(point), failing + 1), passing - 1)


def slope_near(margins: Mapping[float, float], value: float) -> float | None:
    """How fast the margin changes with the logarithm of the value, on the steeper side of it."""
    known = {x: margin for x, margin in margins.items() if math.isfinite(x * margin) and x > 0}
    if value not in known:
        return None
    above = min((x for x in known if x > value * (1 + _SLOPE_BASE)), default=None)
    below = max((x for x in known if x < value * (1 - _SLOPE_BASE)), default=None)
    slopes = (abs((known[x] - known[value]) / math.log(x / value)) for x in (above, below) if x)
    return max(slopes, default=None)


def _secant(tried: list[tuple[float, float]]) -> float:
    """Where the line through the last two margins crosses 0; NaN if it does not."""
    if len(tried) < 2 or tried[-1][1] == tried[-2][1]:
        return math.nan
    (x0, y0), (x1, y1) = tried[-2:]
    return x1 - y1 * (x1 - x0) / (y1 - y0)
