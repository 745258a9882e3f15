"""Limits on metrics: how far a figure is from one, and which way a change moves it.

"Room" stands for whatever `size` keeps as small as it can. More room is more servers, replicas or
places, a higher service rate, a lower arrival rate, fewer users, or a more cautious autoscaler.
"""

import math
from collections.abc import Mapping
from enum import Enum, auto
from typing import Any, NamedTuple

from .._errors import ModelError, shown
from .._laws import checks
from .._laws.units import is_in_seconds
from .._results.metrics import TIMES, Metric, parse_metric
from .quantities import OF_ARRIVALS, quantity_of

TINY = 1e-300
"""A margin is never nearer to 0 than this, so that its sign always tells."""


class Shape(Enum):
    """What is known of a figure as room grows."""

    MONOTONE = auto()
    HUMP = auto()
    """The quantity behind the figure rises, if at all, and then falls."""
    ANY = auto()


class Trend(Enum):
    """What is known of a target as room grows."""

    NEARS = auto()
    """Once the target is met, it stays met."""
    RECEDES = auto()
    """Once the target is missed, it stays missed."""
    DIPS = auto()
    """The target is missed over one range of values at most."""
    PEAKS = auto()
    """The figure nears its limit up to one point, and then recedes."""
    UNKNOWN = auto()


class Target(NamedTuple):
    metric: Metric
    limit: float
    at_most: bool

    def __str__(self) -> str:
        return f"{self.metric.name} {'<=' if self.at_most else '>='} {self.limit:.10g}"

    @property
    def is_share(self) -> bool:
        return self.metric.is_share

    @property
    def is_of_recovery(self) -> bool:
        """Whether it asks that the system come back from a burst, or from any."""
        return self.metric.quantity == "tipping_burst" and not self.at_most

    def met_by(self, figure: float, slack: float = 0.0) -> bool:
        if self.at_most:
            return figure <= self.limit * (1 + slack)
        return figure >= self.limit * (1 - slack)

    def margin(self, figure: float, slack: float = 0.0) -> float:
        """The log of the ratio of figure and limit: positive if the target is met, else negative.

        A tail that decays exponentially gives a straight line, which a secant follows well.
        """
        limit = self.limit
        met = self.met_by(figure, slack)
        if self.is_share and not self.at_most:
            figure, limit = 1 - figure, 1 - limit
        has_ratio = min(figure, limit) > TINY and max(figure, limit) < math.inf
        size = abs(math.log(figure / limit)) if has_ratio else math.inf
        return max(size, TINY) if met else -max(size, TINY)

    def beside_limit(self, figure: float) -> str:
        """A figure with enough digits to tell it from the limit."""
        text = f"{figure:.6g}"
        return f"{figure:.15g}" if text == f"{self.limit:.6g}" else text

    def trend(self, vary: str, shape: Shape) -> Trend:
        if shape is Shape.MONOTONE:
            return Trend.NEARS if self.wants_room(vary) else Trend.RECEDES
        if shape is Shape.ANY:
            return Trend.UNKNOWN
        wants_low_quantity = self.at_most != (self.metric.figure in ("cdf", "pmf"))
        if wants_low_quantity:
            return Trend.DIPS
        # A percentile can stand still on its way up, which a search would take for its peak.
        return Trend.PEAKS if self.metric.quantity == "service_level" else Trend.UNKNOWN

    def wants_room(self, vary: str) -> bool:
        """Whether more room brings the target nearer, if its figure is monotone."""
        metric, varied = self.metric, quantity_of(vary)
        is_chance_of_little = metric.figure in ("cdf", "pmf")
        if metric.quantity in ("service_level", "tipping_burst"):
            rises = True
        elif metric.quantity in ("throughput", "goodput", "token_throughput"):
            rises = varied not in (*OF_ARRIVALS, "users")
        elif metric.quantity == "running" or (metric.quantity, varied) == ("per_token", "servers"):
            rises = not is_chance_of_little
        elif varied == "capacity":
            # More places admit more customers, and everything but the loss grows with them.
            rises = not is_chance_of_little and metric.quantity not in ("prob_loss", "prob_fail")
        else:
            rises = is_chance_of_little
        return rises != self.at_most


def number_or_share(text: str) -> float:
    """A number or a percentage; NaN for anything else."""
    digits, percent = text.strip().removesuffix("%"), text.strip().endswith("%")
    try:
        return float(digits) / 100 if percent else float(digits)
    except ValueError:
        return math.nan


def as_targets(at_most: object, at_least: object) -> list[Target]:
    targets = []
    for side, limits in ("at_most", at_most), ("at_least", at_least):
        if limits is None:
            continue
        if not isinstance(limits, Mapping):
            raise ModelError(
                f'{side} is {shown(limits)}; it must map metrics to limits: {{"wait.p99": 2}}'
            )
        targets += [_target(name, limit, side == "at_most") for name, limit in limits.items()]
    if not targets:
        raise ModelError(
            'there is no target; give one such as at_most={"wait.p99": 2} '
            'or at_least={"service_level(20)": 0.8}'
        )
    return targets


def times_with_units(*sides: Mapping[str, Any] | None) -> list[Any]:
    """The times in checked targets that were given with a unit, as limits or within metrics."""
    limits = [pair for side in sides for pair in (side or {}).items()]
    times = [time for name, limit in limits for time in (parse_metric(name).written, limit)]
    return list(filter(is_in_seconds, times))


def _target(name: object, limit: object, at_most: bool) -> Target:
    metric = parse_metric(name)
    if isinstance(limit, str) and not math.isnan(number_or_share(limit)):
        limit = number_or_share(limit)
    if metric.quantity == "tipping_burst" and isinstance(limit, float) and limit == math.inf:
        return Target(metric, limit, at_most)
    is_time = metric.quantity in TIMES and not metric.is_share
    check = checks.time_or_zero if is_time else checks.non_negative
    target = Target(metric, check(f"the limit on {name}", limit), at_most)
    if target.is_share and target.limit > 1:
        raise ModelError(
            f"the limit on {name} is {target.limit:g}; a share lies between 0 and 1, so 80% is 0.8"
        )
    if metric.figure == "pmf" and metric.argument != 0:
        raise ModelError(
            f"{name} rises and then falls with the load, so it cannot be a target; "
            f"use {metric.quantity}.sf({metric.argument:g}) or .cdf({metric.argument:g})"
        )
    return target
