"""Runs a method on the spelling of a system that it knows, and reports in the user's spelling.

The *twin* is the result for the plainer spelling that `_models/spellings.py` found.
"""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

from .._laws.atoms import Deterministic
from .._methods.method import Method
from .._methods.network.decision import bottleneck_details, bottleneck_notes
from .._models.model import Model
from .._models.places import GROUPS, Place, as_group, split_place
from .._models.spellings import Spelling, plainer
from .._results.result import Result
from .._results.timeline import Course, Window
from .table import METHODS

_EXACT_BY_KIND: dict[type[Model], list[Method]] = {}


def recognised(method: Method, model: Model, spelling: Spelling | None = None) -> Method | None:
    """The method as it applies to this model, as written or in a plainer spelling."""
    if not method.why_not(model):
        return method
    spelling = spelling or plainer(model)
    return respelt(method, spelling) if spelling else None


def respelt(method: Method, spelling: Spelling) -> Method | None:
    """The method as it applies through a spelling. A simulation takes any model as written."""
    if method.kind == "simulated" or method.why_not(spelling.model):
        return None

    def run(model: Model, **options: Any) -> Result:
        return translated(method.run(spelling.model, **options), spelling, model)

    return method._replace(cost=lambda model: method.cost(spelling.model), run=run)


def exact_methods(model: Model) -> Iterable[Method]:
    """The methods that apply, in the order to try them: first those for the plainest spelling."""
    spelling = plainer(model)
    if spelling is not None:
        for method in _exact_methods_of(type(spelling.model)):
            if able := respelt(method, spelling):
                yield able
    for method in _exact_methods_of(type(model)):
        is_tried = spelling is not None and not method.why_not(spelling.model)
        if not is_tried and not method.why_not(model):
            yield method


def _exact_methods_of(kind: type[Model]) -> list[Method]:
    if kind not in _EXACT_BY_KIND:
        _EXACT_BY_KIND[kind] = [
            method
            for method in METHODS.values()
            if method.kind == "exact"
            and any(issubclass(kind, scope.kind) for scope in method.scope.scopes)
        ]
    return _EXACT_BY_KIND[kind]


def translated(twin: Result, spelling: Spelling, model: Model) -> Result:
    """The figures of the spelling's result, under the places of the model as it was written."""
    figures = {name: value for name, value in _own_figures(twin).items() if not model._why_no(name)}
    if model._system.forks and not spelling.model._system.forks:
        figures["join_wait"] = Deterministic(value=0)
    elif not spelling.places:
        figures.pop("join_wait", None)  # The spelling's siblings are not the model's.
    for group in model._groups:
        places = [place for place in model._places if place.group == group]
        if places and all(place in spelling.places for place in places):
            there = [spelling.places[place] for place in places]
            if all(place is None or place.group in twin._figures for place in there):
                figures[group] = partial(_parts, twin, dict(zip(places, there, strict=True)))

    notes, details = twin.notes, twin._figures["details"]
    if spelling.model._system.is_network:
        notes, details = (), {}  # They would name stations that the user never did.
    elif model._system.is_network:
        notes = (*notes, *bottleneck_notes(model._system))
        details = partial(_with_bottleneck, twin, model)
    return Result(
        model,
        twin.method,
        twin.kind,
        figures,
        error=twin.error,
        notes=notes,
        details=details,
        missing=twin._missing,
    )


def _with_bottleneck(twin: Result, network: Model) -> dict[str, Any]:
    return {**twin.details, **bottleneck_details(network._system)}


def _own_figures(twin: Result) -> dict[str, Any]:
    """The twin's top-level figures. Each is computed once, however many places show it."""
    figures = {}
    for name, value in twin._figures.items():
        if name == "details" or name in GROUPS:
            continue
        # A service level is a function of a time. Any other function computes its figure.
        is_deferred = callable(value) and name != "service_level"
        figures[name] = partial(twin._own, name) if is_deferred else value
    return figures


def _parts(twin: Result, places: dict[Place, Place | None]) -> Any:
    """The results of one group of the model's places, each taken from its place in the twin."""

    def part(place: Place | None) -> Result:
        if place is not None:
            return twin._part(place)
        return Result(None, twin.method, twin.kind, _own_figures(twin), error=twin.error)

    return as_group({place: part(there) for place, there in places.items()})


class Translated(Course):
    """The course of a spelling, under the places of the model as it was written."""

    def __init__(self, twin: Course, spelling: Spelling, model: Model) -> None:
        self.name, self.kind = twin.name, twin.kind
        self._twin = twin
        self._translated = partial(translated, spelling=spelling, model=model)

    def window(self, window: Window) -> Result:
        return self._translated(self._twin.window(window))

    def windows(self, edges: Sequence[float], metrics: Sequence[str]) -> Iterable[Result]:
        of_the_whole = [split_place(name)[1] for name in metrics]
        return map(self._translated, self._twin.windows(edges, of_the_whole))
