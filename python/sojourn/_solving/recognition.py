"""Runs a method on the plainer models that a system reduces to, and reports on the user's model.

A model may be another spelling of a plainer one, one whose clients leave its queues as they are, a
fleet of queues that can be solved apart, or a network whose calls fold into services and routes.
The plainer model may reduce again. The *twin* is the result for a spelling.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

from .._laws.atoms import Deterministic
from .._methods.calls.folding import folded
from .._methods.clients.timeouts import plain_model, timeout_of, under_clients, without_clients
from .._methods.fleet.split import split
from .._methods.method import Cost, Method
from .._methods.network.decision import bottleneck_details, bottleneck_notes
from .._methods.reduction import Reduction, whole_figures
from .._models.model import Model
from .._models.places import Place, as_group, split_place
from .._models.queue import Queue
from .._models.spellings import Spelling, plainer
from .._results.result import Result
from .._results.timeline import Course, Window
from .._simulation.timeline.collapsed import COLLAPSED, is_collapsed
from .table import METHODS

_EXACT_BY_KIND: dict[type[Model], list[Method]] = {}


def reduced(model: Model) -> Reduction | None:
    """The next step towards the plainest models that give the figures of this one."""
    if (spelling := plainer(model)) is not None:
        return Reduction((spelling.model,), lambda twins: translated(twins[0], spelling, model))
    return without_clients(model) or folded(model) or split(model)


def plainest(model: Model) -> Model:
    """The model at the end of all reductions. Of several that are alike, it is the first."""
    while (reduction := reduced(model)) is not None:
        model = reduction.models[0]
    return model


def recognised(method: Method, model: Model, reduction: Reduction | None = None) -> Method | None:
    """The method as it applies to this model, as written or through its reduction."""
    if not method.why_not(model):
        return method
    # A simulation takes a model as it was written.
    if method.kind == "simulated" or (reduction := reduction or reduced(model)) is None:
        return None
    return _through(reduction, [recognised(method, each) for each in reduction.models])


def exact_methods(model: Model) -> Iterable[Method]:
    """The methods that apply, in the order to try them: first those for the plainest models."""
    tried = set()
    if (reduction := reduced(model)) is not None:
        first, *others = reduction.models
        for method in exact_methods(first):
            for_others = [recognised(METHODS[method.name], other) for other in others]
            if able := _through(reduction, [method, *for_others]):
                tried.add(method.name)
                yield able
    for method in _exact_methods_of(type(model)):
        if method.name not in tried and not method.why_not(model):
            yield method


def _through(reduction: Reduction, methods: Sequence[Method | None]) -> Method | None:
    """One method for the original model, from its form for each of the plainer ones."""
    pairs = [(able, each) for able, each in zip(methods, reduction.models, strict=True) if able]
    if len(pairs) < len(methods):
        return None

    def cost(model: Model) -> Cost:
        return Cost(*map(sum, zip(*(able.cost(each) for able, each in pairs), strict=True)))

    def run(model: Model, **options: Any) -> Result:
        return reduction.assemble([able.run(each, **options) for able, each in pairs])

    return pairs[0][0]._replace(cost=cost, run=run)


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
    figures = {
        name: value for name, value in whole_figures(twin).items() if not model._why_no(name)
    }
    if model._system.forks and not spelling.model._system.forks:
        figures["join_wait"] = Deterministic(value=0)
    elif not spelling.places:
        figures.pop("join_wait", None)  # The spelling's siblings are not the model's.
    for group in model._groups:
        places = [place for place in model._places if place.group == group]
        if places and all(place in spelling.places for place in places):
            there = [spelling.places[place] for place in places]
            if all(place is None or place.group in twin._figures for place in there):
                figures[group] = partial(_parts, twin, model, dict(zip(places, there, strict=True)))
    figures |= _pools(twin, model, None)

    notes, details = twin.notes, twin._figures["details"]
    if spelling.model._system.is_network and not model._system.is_network:
        notes, details = (), {}  # They would name stations that the user never did.
    elif model._system.is_network and not spelling.model._system.is_network:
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


def _parts(twin: Result, model: Model, places: dict[Place, Place | None]) -> Any:
    """The results of one group of the model's places, each taken from its place in the twin."""

    def part(place: Place, there: Place | None) -> Result:
        found = twin._part(there)
        pools = _pools(found, model, place)
        if there is not None and not pools:
            return found
        figures = whole_figures(found) | pools
        if there is not None and "classes" in found._figures:
            figures["classes"] = partial(found._own, "classes")
        return Result(None, twin.method, twin.kind, figures, error=twin.error)

    return as_group({place: part(place, there) for place, there in places.items()})


def _pools(twin: Result, model: Model, place: Place | None) -> dict[str, Any]:
    """The figure `pools` of the station at a place, from the result for that station."""
    if "pools" not in model._features:
        return {}
    names = [each.key for each in model._places_within(place) if each.group == "pools"]
    if len(names) == 1:
        figures = {"utilization": partial(twin._own, "utilization")}
        return {
            "pools": {names[0]: Result(None, twin.method, twin.kind, figures, error=twin.error)}
        }
    return {"pools": partial(twin._own, "pools")} if names and "pools" in twin._figures else {}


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


class UnderClients(Course):
    """The course of a model, from that of the same model without its clients."""

    def __init__(self, plain: Course, model: Model) -> None:
        self.name, self.kind = plain.name, plain.kind
        self._plain, self._model = plain, model

    def _under_clients(self, plain: Result) -> Result:
        result = under_clients(self._model, plain, is_window=True)
        # To tell a collapse, the goodput of a steady state with these figures is near enough.
        as_if_steady = under_clients(self._model, plain)
        if timeout_of(self._model) and is_collapsed(self._model._system, as_if_steady):
            result._put_first(COLLAPSED)
        return result

    def window(self, window: Window) -> Result:
        return self._under_clients(self._plain.window(window))

    def windows(self, edges: Sequence[float], metrics: Sequence[str]) -> Iterable[Result]:
        return map(self._under_clients, self._plain.windows(edges, metrics))


def queue_in_time(model: Model) -> tuple[Model, Callable[[Course], Course]]:
    """The queue that an exact method would follow, and what makes its course that of the model."""
    plain = plain_model(model) or model
    if timeout_of(model) and any(node.facility.speed for node in model._system.stations):
        plain = model  # A timeout needs the response time, which a speed leaves unknown.
    spelling = plainer(plain)
    if spelling is not None and not isinstance(spelling.model, Queue):
        spelling = None

    def as_written(course: Course) -> Course:
        if spelling is not None:
            course = Translated(course, spelling, plain)
        return course if plain is model else UnderClients(course, model)

    return plain if spelling is None else spelling.model, as_written
