"""Chooses the method that `auto` runs when only two moments of a law are known."""

from ...._errors import MethodError
from ...._models.model import Model
from ...._models.queue import Queue
from ...method import Method
from .accuracy import accuracy_at
from .bases import base_cost
from .estimate import best_form, method_of
from .forms import ALLEN_CUNNEEN, LINEAR
from .point import SCOPE, point_of


def choose(model: Model) -> Method:
    """The approximation with the least measured error near this model."""
    if reason := SCOPE.why_not(model):
        raise MethodError(
            f"Moments distributions leave only a two-moment formula, and {reason}. "
            "Give whole distributions, such as Gamma with the same mean and scv."
        )
    assert isinstance(model, Queue)
    p = point_of(model)
    if base_cost(p).excess():
        return method_of(LINEAR if p.has_retrials else ALLEN_CUNNEEN)
    return method_of(best_form(p, accuracy_at(p)) or LINEAR)
