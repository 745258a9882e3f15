"""Targets that no value can meet, found from the model alone, before anything is solved."""

import math
from collections.abc import Iterator

from .._errors import ModelError
from .._results.metrics import Metric
from .subjects.base import Ideal, Subject
from .targets import Target

ROUNDING = 1e-12
_GAINS = ("throughput", "goodput", "token_throughput", "tipping_burst")
"""The figures of which more is better, and which are no shares."""


def require_reachable(subject: Subject, vary: str, target: Target) -> None:
    """Raises if even unlimited room would not meet a target."""
    metric = target.metric
    if metric.quantity == "tipping_burst" and not subject.has_steady_state:
        raise ModelError(
            "tipping_burst belongs to the long run of a model, and not to a window or a replay. "
            "Size trace.model(), or a model without between; or set a target for prob_fail"
        )
    if _asks_for_congestion(target):
        return
    for best, reason in _ideals(subject, vary, metric):
        if not target.met_by(best, ROUNDING):
            raise ModelError(f"no value of {vary} gives {target}: {reason} is {best:.6g}")
        if math.isclose(best, target.limit, rel_tol=ROUNDING) and subject.never_ideal(vary, metric):
            raise ModelError(
                f"no value of {vary} gives {target}: the figure approaches {best:.6g} and never "
                "gets there, since some customers always meet a busy system. Leave a margin"
            )


def always_holds(subject: Subject, vary: str, target: Target) -> bool:
    """Whether the target is an upper limit on the throughput that lies above its ceiling."""
    if target.metric.name != "throughput" or not target.at_most:
        return False
    return any(target.met_by(ideal.value) for ideal in subject.ideals(vary, target.metric))


def _asks_for_congestion(target: Target) -> bool:
    """Whether the target asks for a busier system, as a least utilization does."""
    metric = target.metric
    higher_is_better = metric.quantity in ("service_level", *_GAINS) or metric.figure in (
        "cdf",
        "pmf",
    )
    return target.at_most == higher_is_better


def _ideals(subject: Subject, vary: str, metric: Metric) -> Iterator[Ideal]:
    quantity, figure = metric.quantity, metric.figure
    if quantity == "service_level" or figure in ("cdf", "pmf"):
        yield Ideal(1.0, "the most that a share can be")
    elif quantity not in _GAINS and figure != "ppf":
        yield Ideal(0.0, "the least that it can be")
    if metric.place is None:
        yield from subject.ideals(vary, metric)
