"""`solve`: choosing a method, and running it."""

from collections.abc import Iterable
from inspect import signature
from typing import Any

from .._errors import ConvergenceError, MethodError, ModelError, shown, unknown
from .._models.model import Model
from .._results.result import Result
from .method import Method
from .table import METHODS

_EXACT = [method for method in METHODS.values() if method.kind == "exact"]


def solve(model: Model, method: str = "auto", **options: Any) -> Result:
    """The steady state of a queue or a fork-join system.

    Args:
        model: a `Queue` or a `ForkJoin`.
        method: "auto" is exact where that fits in time and memory, else simulation, and a
            two-moment approximation for `Moments` laws. "exact" raises where it cannot be exact.
            Any other name picks one method.
        options: those of the method. Under "auto" they go to the method that runs, if it has them.

    Raises:
        UnstableError: if the model is overloaded.
        MethodError: if the method does not apply, or would be too large.
    """
    require_model(model)
    if not isinstance(method, str) or method not in ("auto", "exact", *METHODS):
        raise MethodError(unknown("method", method, ("auto", "exact", *METHODS)))
    if options:
        _check_options(options, [METHODS[method]] if method in METHODS else METHODS.values())
    model._require_stable()
    if method in METHODS:
        return _run_named(METHODS[method], model, options)
    if method == "auto" and model._has_moments_only:
        from .two_moment import choose

        return _run_named(choose(model), model, options)

    setbacks: list[str] = []
    for candidate in _EXACT:
        if candidate.why_not(model):
            continue
        try:
            if excess := candidate.cost(model).excess():
                raise MethodError(excess)
            return _run(candidate, model, options)
        except (MethodError, ConvergenceError) as error:
            setbacks.append(f"{candidate.name}: {str(error).rstrip('.')}")

    reason = f"({'; '.join(setbacks)})" if setbacks else ""
    summary = f"method fits this model {reason}" if setbacks else "method applies to this model"
    if method == "exact":
        if model._has_moments_only:
            summary += ", since Moments gives only two moments of a law"
        raise MethodError(f"no exact {summary}. {_alternatives(model)}")
    result = _run_named(METHODS["simulation"], model, options)
    result.notes = (f"No exact {summary}, so it was simulated.", *result.notes)
    return result


def require_model(model: object) -> None:
    if not isinstance(model, Model):
        raise ModelError(f"model is {shown(model)}; it must be a Queue or a ForkJoin")


def _run_named(method: Method, model: Model, options: dict[str, Any]) -> Result:
    if reason := method.why_not(model) or method.cost(model).excess():
        raise MethodError(
            f"{method.name} cannot solve this model: {reason}. {_alternatives(model)}"
        )
    return _run(method, model, options)


def _run(method: Method, model: Model, options: dict[str, Any]) -> Result:
    if not options:
        return method.run(model)
    return method.run(model, **{k: v for k, v in options.items() if k in _options(method)})


def _options(method: Method) -> list[str]:
    return list(signature(method.run).parameters)[1:]


def _check_options(options: dict[str, Any], methods: Iterable[Method]) -> None:
    known = sorted({name for method in methods for name in _options(method)})
    for name in options:
        if name not in known:
            raise ModelError(unknown("option", name, known))


def _alternatives(model: Model) -> str:
    able = [m.name for m in METHODS.values() if not (m.why_not(model) or m.cost(model).excess())]
    return f"Methods that can: {', '.join(able)}." if able else "Give whole laws, such as Gamma."
