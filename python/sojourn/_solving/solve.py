"""`solve`: choosing a method, and running it."""

from collections.abc import Iterable
from functools import cache
from inspect import signature
from typing import Any

from .._errors import ConvergenceError, MethodError, ModelError, UnstableError, unknown
from .._laws import true_ways
from .._methods.calls.folding import why_not_folded
from .._methods.method import MAX_SECONDS, Method
from .._methods.queue.two_moment.choice import choose
from .._models.model import Model, require_model
from .._models.queue import Queue
from .._progress import Task
from .._results.metrics import metric_list
from .._results.result import Result
from .._results.stored import Origin
from .._simulation.regimes import collapse_of, two_regimes, words
from .recognition import exact_methods, plainest, recognised, reduced
from .table import METHODS

_OF_THE_GENERAL_CHAIN = frozenset({"when_full=block", "balking", "pools", "batching"})
"""The features that only `markov-chain` solves exactly, so that its refusal is the reason."""

_NAMES = ("auto", "exact", *METHODS)
_COMPLETION = ("customers", "rtol", "seed", "threads", "metrics")
_FIELDS = (*signature(Queue).parameters, "users", "think", "wait_for", "shared")


def solve(model: Model, method: str = "auto", **options: Any) -> Result:
    """The steady state of a model.

    Args:
        model: a `Queue`, `MultiClass`, `Network` or `ForkJoin`.
        method: "auto" is exact where that is quick enough, else simulation, and a
            two-moment approximation for `Moments` distributions. "exact" raises where it cannot be
            exact. Any other name picks one method. Under "auto", a figure that the exact method
            lacks, or would take long over, is simulated when it is read, and `result.kind_of` says
            so. A model with two regimes is simulated as a whole.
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
        return _run_named(choose(plainest(model)), model, options)

    regimes = two_regimes(model)
    if regimes is not None and method == "auto":
        # A long-run average over both regimes describes neither.
        return _run_named(METHODS["simulation"], model, options)

    setbacks: list[str] = []
    slow_ways: list[float] = []
    for candidate in exact_methods(model):
        try:
            most_seconds = candidate.auto_seconds if method == "auto" else MAX_SECONDS
            if excess := (cost := candidate.cost(model)).excess(most_seconds):
                if not cost.excess():
                    slow_ways.append(cost.seconds)
                raise MethodError(excess)
            result = _run(candidate, model, options, cost.seconds - cost.optional)
            if regimes is not None:
                result._put_first(words.long_run_note(model._system, regimes))
            elif model._system.client and (collapse := collapse_of(model)) and collapse.collapsed:
                result._put_first(words.collapsed_note(model._system, collapse))
            return complete(result, options) if method == "auto" else result
        except (MethodError, ConvergenceError) as error:
            setbacks.append(f"{candidate.name}: {str(error).rstrip('.')}")
        except MemoryError:
            setbacks.append(f"{candidate.name}: it ran out of memory")

    reason = f"({'; '.join(setbacks)})" if setbacks else ""
    summary = f"method fits this model {reason}" if setbacks else "method applies to this model"
    if method == "exact":
        if model._has_moments_only:
            summary += ", since Moments gives only two moments of a distribution"
        elif obstacle := why_not_folded(plainest(model)):
            summary += f", since {obstacle}"
        elif not setbacks and _OF_THE_GENERAL_CHAIN.intersection(model._features):
            summary += f" (markov-chain: {METHODS['markov-chain'].why_not(model)})"
        raise MethodError(f"no exact {summary}. {_alternatives(model)}")
    result = _run_named(METHODS["simulation"], model, options)
    note = f"No exact {summary}, so it was simulated."
    if slow_ways:
        note += f' method="exact" insists, and may take about {slow_ways[0]:.2g} s.'
    result._add_notes_in_front([note])
    return result


def exact_seconds(model: Model) -> float | None:
    """The expected seconds for "auto" to solve a stable model exactly, or None if it will not."""
    try:
        for method in exact_methods(model):
            if not (cost := method.cost(model)).excess(method.auto_seconds):
                return cost.seconds
    except UnstableError:  # Only the folded calls show that a pool is overloaded.
        return 0.0
    return None


def complete(result: Result, options: dict[str, Any]) -> Result:
    """Make an exact result simulate, with these options, any figure that it lacks."""
    passed = {name: options[name] for name in _COMPLETION if options.get(name) is not None}
    if "metrics" in passed and not isinstance(passed["metrics"], str):
        passed["metrics"] = tuple(metric_list(passed["metrics"]))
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
    able = recognised(method, model)
    cost = able.cost(model) if able else None
    reason = cost.excess() if cost else _why_not(method, model)
    if able is None or cost is None or reason:
        raise MethodError(
            f"{method.name} cannot solve this model: {reason}. {_alternatives(model)}"
        )
    return _run(able, model, options, cost.seconds)


def _why_not(method: Method, model: Model) -> str | None:
    """The obstacle in the plainest model, if that is of a kind that the method knows."""
    plain = plainest(model)
    kinds = tuple(scope.kind for scope in method.scope.scopes)
    return method.why_not(plain if isinstance(plain, kinds) else model) or method.why_not(model)


def _run(method: Method, model: Model, options: dict[str, Any], seconds: float) -> Result:
    if options:
        options = {k: v for k, v in options.items() if k in _options(method.name)}
    # A simulation counts its own customers, which tells more than its usual cost.
    with Task(method.name, seconds=None if method.kind == "simulated" else seconds):
        result = method.run(model, **options)
    if result._origin is None:
        result._origin = Origin("solve", {"model": model, "method": method.name, **options})
    return result


@cache
def _options(name: str) -> frozenset[str]:
    """The option names of one method; or of all methods, for "auto" and "exact"."""
    if name in METHODS:
        return frozenset(list(signature(METHODS[name].run).parameters)[1:])
    return frozenset().union(*map(_options, METHODS))


def methods_for(model: Model) -> list[Method]:
    """All the methods that apply to the model, whatever their cost."""
    reduction = reduced(model)
    return [found for each in METHODS.values() if (found := recognised(each, model, reduction))]


def _alternatives(model: Model) -> str:
    able = [method.name for method in methods_for(model) if not method.cost(model).excess()]
    if able:
        return f"Methods that can: {', '.join(able)}."
    return (
        "Give whole distributions, such as Gamma." if model._has_moments_only else "No method can."
    )
