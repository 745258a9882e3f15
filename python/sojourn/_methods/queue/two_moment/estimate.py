"""Turns a formula into a method, with its result, its stated error and its refusals."""

import math
import warnings
from functools import partial
from typing import Any

import numpy as np

from ...._errors import AccuracyWarning, MethodError, ModelError, shown
from ...._laws.arrivals import is_poisson
from ...._models.facility import FULL
from ...._models.queue import Queue
from ...._results.deferred import MeanOnly
from ...._results.result import Result
from ...method import Cost, Method
from ...scope import Scope
from . import formulas
from .accuracy import Accuracy, accuracy_at
from .bases import BASES, base_cost, base_wait
from .forms import FORMS, HARMONIC, LINEAR, PAGE, Form
from .point import SCOPE, Point, point_of

POOR = 0.25
"""The typical relative error above which a result comes with an `AccuracyWarning`."""

_WEIGHTS = {
    LINEAR.method: formulas.linear_weights,
    HARMONIC.method: formulas.harmonic_weights,
    PAGE.method: formulas.page_weights,
}


def method_of(form: Form, summary: str = "") -> Method:
    def obstacle(queue: Queue) -> str | None:
        if queue._load >= FULL and queue._never_meet:
            return "it needs a load below 1"
        return SCOPE.why_not(queue) or form.obstacle(point_of(queue))

    def cost(queue: Queue) -> Cost:
        return base_cost(point_of(queue)) if form.method in _WEIGHTS else Cost()

    def run_interpolation(queue: Queue, correction: bool = form.correction) -> Result:
        if not isinstance(correction, bool | np.bool_):
            raise ModelError(f"correction is {shown(correction)}; it must be True or False")
        return estimate(queue, form if form == PAGE else form._replace(correction=bool(correction)))

    def run_plain(queue: Queue) -> Result:
        return estimate(queue, form)

    run = run_interpolation if form.method in _WEIGHTS else run_plain
    scope = Scope(Queue, *SCOPE.handles, obstacle=obstacle)
    return Method(form.method, "approximate", summary, scope, cost, run)


def best_form(p: Point, accuracy: Accuracy) -> Form | None:
    """The form with the least measured error among those that give a wait here."""
    ranked = sorted(FORMS, key=accuracy.errors.__getitem__)
    return next((f for f in ranked if not f.obstacle(p) and f.wait(p) is not None), None)


def estimate(queue: Queue, form: Form) -> Result:
    p = point_of(queue)
    accuracy = accuracy_at(p)
    if (wait := form.wait(p)) is None:
        raise MethodError(
            f"{form.label} leaves its domain at load {p.load:.4g} with {p.servers} servers and "
            f"scvs of {p.a:.4g} (gaps) and {p.b:.4g} (service): its wait is negative or blows up. "
            f"{_way_out(queue, p, accuracy)}"
        )
    error = accuracy.errors[form]
    if error > POOR:
        message = (
            f"{form.label} is poor here: its mean wait may be {_percent(error)} off. "
            f"{_whole_laws(queue, 'a sound answer')}"
        )
        warnings.warn(message, AccuracyWarning, stacklevel=6)

    wait *= queue.service._mean
    why = f"two moments give only means. {_whole_laws(queue, 'percentiles and probabilities')}"
    figures: dict[str, Any] = {
        "wait": MeanOnly(wait, why),
        "response": MeanOnly(wait + queue.service._mean, why),
        "in_queue": MeanOnly(queue._rate * wait, why),
        "in_system": MeanOnly(queue._rate * wait + p.arrival_rate, why),
        "utilization": p.load,
        "throughput": queue._rate,
        "prob_loss": 0.0,
        "prob_abandon": 0.0,
    }
    if queue.retrial is not None:
        figures["mean_tries"] = 1 + wait / queue.retrial._mean
    return Result(
        queue,
        form.method,
        "approximate",
        figures,
        notes=_notes(queue, form, accuracy),
        details=partial(_details, p, form, accuracy, queue.service._mean),
        missing=dict.fromkeys(("prob_wait", "seen_on_arrival", "service_level"), why),
    )


def _whole_laws(queue: Queue, wanted: str) -> str:
    if queue._has_moments_only:
        return f"For {wanted}, give whole distributions, such as Gamma, LogNormal or Empirical."
    return f'For {wanted}, use method="auto" or method="simulation", which go beyond two moments.'


def _way_out(queue: Queue, p: Point, accuracy: Accuracy) -> str:
    other = best_form(p, accuracy)
    instead = f"Use {other.label}, which holds here. " if other else ""
    return instead + _whole_laws(queue, "a sound answer")


def _percent(share: float) -> str:
    """The share as a percentage, rounded up to a whole number with two significant digits."""
    step = 10 ** max(math.floor(math.log10(100 * share)) - 1, 0)
    return f"{math.ceil(100 * share / step) * step}%"


def _spread(queue: Queue, accuracy: Accuracy) -> tuple[float, float]:
    """The least and greatest relative change of the wait among laws with the same two moments.

    Poisson arrivals have no other shape, so then only the service varies.
    """
    by_gaps = (1, 1) if is_poisson(queue.arrivals) else accuracy.by_gaps
    return by_gaps[0] * accuracy.by_service[0] - 1, by_gaps[1] * accuracy.by_service[1] - 1


def _notes(queue: Queue, form: Form, accuracy: Accuracy) -> list[str]:
    low, high = _spread(queue, accuracy)
    fall, rise = round(-100 * low), round(100 * high)
    moves = f"about {-fall}% to +{rise}%" if fall or rise else "less than 1%"
    name = "The mean wait" if form.correction else "With correction=False, the mean wait"
    notes = [
        f"{name} is typically within {_percent(accuracy.errors[form])} here, as measured against "
        "exact answers for Erlang and hyperexponential distributions.",
        f"Between common distributions with the same two moments it moves by {moves}.",
    ]
    if not accuracy.is_measured:
        notes.append(
            "This model lies beyond the measured points. Those figures come from the nearest "
            "ones, and the error may be larger."
        )
    return notes


def _details(p: Point, form: Form, accuracy: Accuracy, unit: float) -> dict[str, Any]:
    details: dict[str, Any] = {"typical_error": accuracy.errors[form]}
    if form.method in _WEIGHTS:
        details |= {
            "correction": form.correction,
            "weights": _WEIGHTS[form.method](p),
            "base_waits": tuple(unit * base_wait(base, p) for base in BASES),
            "equations": formulas.equations(p, unit),
        }
    return details
