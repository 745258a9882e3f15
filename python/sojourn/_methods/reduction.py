"""A model whose figures follow from those of plainer ones, whichever method solves them."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from .._models.model import Model
from .._models.places import GROUPS
from .._results.result import Result
from .network.decision import is_of_bottleneck


class Reduction(NamedTuple):
    models: tuple[Model, ...]
    """The plainer models. They differ only in their numbers, so that one method can take all."""
    assemble: Callable[[Sequence[Result]], Result]
    """Builds the result of the original model from the results of the plainer ones."""


def whole_figures(result: Result) -> dict[str, Any]:
    """A result's top-level figures. Each is computed once, however many places show it."""
    figures = {}
    for name, value in result._figures.items():
        if name == "details" or name in GROUPS:
            continue
        # A service level is a function of a time. Any other function computes its figure.
        is_deferred = callable(value) and name != "service_level"
        figures[name] = partial(result._own, name) if is_deferred else value
    return figures


def notes_besides_bottleneck(result: Result) -> list[str]:
    """A plainer network's notes, without its bottleneck, which the original model names anew."""
    return [note for note in result.notes if not is_of_bottleneck(note)]
