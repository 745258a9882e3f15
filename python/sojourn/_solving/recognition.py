"""Runs a method on the plainer models that a system reduces to, and reports on the user's model.

A model may be another spelling of a plainer one, one whose clients leave its queues as they are, a
fleet of queues that can be solved apart, or a network whose calls fold into services and routes.
The plainer model may reduce again. The *twin* is the result for a spelling.
"""

from collections import defaultdict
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
from .._models.quantities import OF_A_STATION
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
    figures |= _groups_within(None, twin, spelling, model)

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


def _groups_within(
    place: Place | None, twin: Result, spelling: Spelling, model: Model
) -> dict[str, Any]:
    """The groups within one of the model's places, as far as the twin has their figures."""

    def is_solved(inner: Place) -> bool:
        if not spelling.has(inner):
            return False
        in_twin = spelling.place_of(inner)
        return in_twin is None or in_twin.group in twin._part(in_twin.within)._figures

    def parts(places: list[Place]) -> Any:
        return as_group({inner: _part_at(inner, twin, spelling, model) for inner in places})

    groups = defaultdict(list)
    for inner in model._places_within(place):
        groups[inner.group].append(inner)
    solved = {group: places for group, places in groups.items() if all(map(is_solved, places))}
    return {group: partial(parts, places) for group, places in solved.items()}


def _part_at(place: Place, twin: Result, spelling: Spelling, model: Model) -> Result:
    """The result at one of the model's places, from its place in the twin."""
    there = twin._part(spelling.place_of(place))
    if there is not twin and not model._system.inner_places:
        return there
    figures = whole_figures(there) | _groups_within(place, twin, spelling, model)
    if place.group == "pools":
        figures = {name: value for name, value in figures.items() if name == "utilization"}
    elif model._system.is_network and place.steps[0].group == "classes":
        figures = {name: value for name, value in figures.items() if name not in OF_A_STATION}
    details = None if there is twin else there._figures["details"]
    return Result(
        None,
        there.method,
        there.kind,
        figures,
        error=there.error,
        details=details,
        missing=there._missing,
    )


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
