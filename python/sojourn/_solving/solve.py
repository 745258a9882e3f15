"""`solve`: choosing a method, and running it."""

from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from inspect import signature
from typing import Any

from .._errors import ConvergenceError, MethodError, ModelError, unknown
from .._laws import true_ways
from .._methods.classes.figures import EVERY_ORDER
from .._methods.method import Method
from .._methods.queue.two_moment.choice import choose
from .._methods.scope import Scope
from .._models.classes import MultiClass
from .._models.facility import PRIORITIES
from .._models.fork_join import ForkJoin
from .._models.model import Model, require_model
from .._models.queue import Queue
from .._models.station import Station
from .._results.result import Result
from .._results.stored import Origin
from .table import METHODS

_NAMES = ("auto", "exact", *METHODS)
_COMPLETION = ("customers", "rtol", "seed", "threads", "metrics")
_EXACT = [method for method in METHODS.values() if method.kind == "exact"]
_FIELDS = (*signature(Queue).parameters, "users", "think", "wait_for", "shared")
_AS_QUEUE = Scope(MultiClass, *EVERY_ORDER, "servers", "servers=inf", "capacity", "patience")
_AS_PLAIN_FORK = Scope(ForkJoin, "station", "shared", "wait_for", "cancel")


def solve(model: Model, method: str = "auto", **options: Any) -> Result:
    """The steady state of a model.

    Args:
        model: a `Queue`, `MultiClass`, `Network` or `ForkJoin`.
        method: "auto" is exact where that fits in time and memory, else simulation, and a
            two-moment approximation for `Moments` distributions. "exact" raises where it cannot be
            exact. Any other name picks one method. Under "auto", a figure that the exact method
            lacks is simulated when it is read, and `result.kind_of` says so.
        **options: those of the method. Under "auto" they go to the method that runs, if it has
            them.

    Raises:
        UnstableError: if the model is overloaded.
        MethodError: if the method does not apply, or would be too large.

    Examples:
        >>> result = sj.solve(sj.Queue(sj.Poisson(rate=0.5), sj.Exponential(mean=1)))
        >>> result.kind, round(result["response.p99"], 3)
        ('exact', 9.21)
    """
    require_model(model)
    check_request(method, options)
    model._require_stable()
    if method in METHODS:
        return _run_named(METHODS[method], model, options)
    if method == "auto" and model._has_moments_only:
        return _run_named(choose(model), model, options)

    if isinstance(model, ForkJoin) and (plain := _plainest(model)) != model:
        result = solve(plain, method, **options)
        result.model = model
        return result

    setbacks: list[str] = []
    for candidate in _EXACT:
        if candidate.why_not(model):
            continue
        try:
            if excess := candidate.cost(model).excess():
                raise MethodError(excess)
            result = _run(candidate, model, options)
            return complete(result, options) if method == "auto" else result
        except (MethodError, ConvergenceError) as error:
            setbacks.append(f"{candidate.name}: {str(error).rstrip('.')}")

    if isinstance(model, MultiClass) and len(model.classes) == 1 and not _AS_QUEUE.why_not(model):
        with suppress(MethodError):
            result = _as_queue(model, options)
            return complete(result, options) if method == "auto" else result

    reason = f"({'; '.join(setbacks)})" if setbacks else ""
    summary = f"method fits this model {reason}" if setbacks else "method applies to this model"
    if method == "exact":
        if model._has_moments_only:
            summary += ", since Moments gives only two moments of a distribution"
        raise MethodError(f"no exact {summary}. {_alternatives(model)}")
    result = _run_named(METHODS["simulation"], model, options)
    result.notes = (f"No exact {summary}, so it was simulated.", *result.notes)
    return result


def _plainest(fork: ForkJoin) -> ForkJoin:
    """The same system without what changes nothing in it, which more methods take."""
    if not {"station", "cancel"} & set(fork._features) or _AS_PLAIN_FORK.why_not(fork):
        return fork
    branches = [each.service if isinstance(each, Station) else each for each in fork.branches]
    return fork.replace(branches=branches, cancel=fork.cancel and fork.wait_for < len(branches))


def _as_queue(model: MultiClass, options: dict[str, Any]) -> Result:
    """A single class has all the exact methods of a plain queue."""
    ((name, only),) = model.classes.items()
    queue = Queue(
        only.arrivals,
        only.service,
        servers=model.servers,
        capacity=model.capacity,
        patience=only.patience,
        discipline="fifo" if model.discipline in PRIORITIES else model.discipline,
    )
    twin = solve(queue, "exact", **options)
    figures = {key: value for key, value in twin._figures.items() if key != "details"}
    classes = {name: Result(None, twin.method, "exact", figures, error=twin.error)}
    result = Result(
        model,
        twin.method,
        "exact",
        figures | {"classes": classes},
        error=twin.error,
        notes=twin.notes,
        details=twin._figures["details"],
    )
    result._origin = Origin("solve", {"model": model, "method": "exact", **options})
    return result


def complete(result: Result, options: dict[str, Any]) -> Result:
    """Has what an exact result lacks simulated, with these options, when it is read."""
    passed = {name: options[name] for name in _COMPLETION if options.get(name) is not None}
    if "metrics" in passed and not isinstance(passed["metrics"], str):
        passed["metrics"] = tuple(passed["metrics"])
    result._simulation = Origin("completion", {"model": result.model, **passed})
    return result


def check_request(method: object, options: Iterable[str]) -> None:
    """Raises if there is no such method, or it has no such option."""
    if not isinstance(method, str) or method not in _NAMES:
        raise MethodError(unknown("method", method, _NAMES))
    for name in options:
        if name in _FIELDS:
            raise ModelError(f"{name} is part of the model; solve model.replace({name}=...)")
        if name not in _options(method):
            known = sorted(_options(method))
            raise ModelError(unknown(f"option of {method}", name, known, true_ways.ARGUMENTS))


def _run_named(method: Method, model: Model, options: dict[str, Any]) -> Result:
    if reason := method.why_not(model) or method.cost(model).excess():
        raise MethodError(
            f"{method.name} cannot solve this model: {reason}. {_alternatives(model)}"
        )
    return _run(method, model, options)


def _run(method: Method, model: Model, options: dict[str, Any]) -> Result:
    if options:
        options = {k: v for k, v in options.items() if k in _options(method.name)}
    result = method.run(model, **options)
    if result._origin is None:
        result._origin = Origin("solve", {"model": model, "method": method.name, **options})
    return result


@cache
def _options(name: str) -> frozenset[str]:
    """Those of one method, or under "auto" and "exact", of any."""
    if name in METHODS:
        return frozenset(list(signature(METHODS[name].run).parameters)[1:])
    return frozenset().union(*map(_options, METHODS))


def _alternatives(model: Model) -> str:
    able = [m.name for m in METHODS.values() if not (m.why_not(model) or m.cost(model).excess())]
    if able:
        return f"Methods that can: {', '.join(able)}."
    return (
        "Give whole distributions, such as Gamma." if model._has_moments_only else "No method can."
    )
