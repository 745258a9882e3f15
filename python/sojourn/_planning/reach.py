"""Targets that no value can meet, found from the model alone, before anything is solved."""

import math
from collections.abc import Iterator

from .._errors import ModelError
from .._results.metrics import Metric
from .subjects.base import Ideal, Subject
from .targets import Target

ROUNDING = 1e-12


def require_reachable(subject: Subject, vary: str, target: Target) -> None:
    """Raises if even unlimited room would not meet a target that wants room."""
    metric = target.metric
    is_good = metric.quantity in ("service_level", "throughput") or metric.figure in ("cdf", "pmf")
    if target.at_most == is_good:  # It asks for more congestion, to which no ideal applies.
        return
    for best, reason in _ideals(subject, vary, metric):
        if not target.met_by(best, ROUNDING):
            raise ModelError(f"no value of {vary} gives {target}: {reason} is {best:.6g}")
        if math.isclose(best, target.limit, rel_tol=ROUNDING) and subject.never_ideal(vary, metric):
            raise ModelError(
                f"no value of {vary} gives {target}: the figure approaches {best:.6g} and never "
                "gets there, since some customers always meet a busy system. Leave a margin"
            )


def _ideals(subject: Subject, vary: str, metric: Metric) -> Iterator[Ideal]:
    quantity, figure = metric.quantity, metric.figure
    if quantity == "service_level" or figure in ("cdf", "pmf"):
        yield Ideal(1.0, "the most that a share can be")
    elif quantity != "throughput" and figure != "ppf":
        yield Ideal(0.0, "the least that it can be")
    if metric.place is None:
        yield from subject.ideals(vary, metric)
