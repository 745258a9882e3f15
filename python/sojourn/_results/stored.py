"""The form in which results and their distributions are pickled. It names no class of a method.

A result knows its `Origin`: the verb and the plain arguments from which it can be made again.

- For a simulation or a replay, the arguments are the data that it gathered. They are all that is
  stored, since every figure and interval follows from them at little cost.
- For `solve` and `bounds`, they are the model and the options. So the figures are stored too:
  numbers as they are, and distributions by the fields that `_layouts` lists. Any other
  distribution keeps its mean, and the model is solved again when more of it is read.

Format 1 was the objects themselves; `_migration` turns it into this one.
"""

import sys
from collections.abc import Callable, Mapping
from functools import cache
from importlib import import_module
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._errors import MethodError, SojournError
from .._laws.distribution import Distribution, Time
from .._laws.spec import Spec
from .deferred import CostlyTime, DeferredCount, DeferredTime
from .service_level import ServiceLevel

FORMAT = 2

Form: TypeAlias = tuple[Any, ...]
"""A stored value: a tag, followed by the data that the tag needs."""

# This module may not import the verbs' modules, so it names them by text.
_VERBS = {
    "solve": ("_solving.solve", "solve"),
    "completion": ("_solving.completion", "simulated"),
    "transient": ("_solving.transient", "transient"),
    "bounds": ("_solving.bounds", "bounds"),
    "simulation": ("_simulation.reopening", "reopen"),
    "tipping": ("_simulation.regimes", "tipping_of"),
    "replay": ("_logs.replay", "reopen"),
    "tree replay": ("_logs.replay.tree_result", "reopen"),
}
_WITH_DATA = ("simulation", "replay", "tree replay")
_HEADER = ("model", "method", "kind", "error", "notes", "_missing")
_PLAIN = (type(None), str, bytes, int, float, complex, np.number, np.bool_, Spec)
_AGAIN = ("again",)
_DEFERRED: dict[str, Callable[[float, Callable[[], Any]], Distribution]] = {
    "time": DeferredTime,
    "costly time": CostlyTime,
    "count": DeferredCount,
}
"""For each kind of distribution, the class that computes it again from its origin."""


class Origin(NamedTuple):
    """How to make a result, or a piece of one, again."""

    verb: str
    arguments: dict[str, Any]
    path: tuple[Any, ...] = ()
    """The steps from the verb's return value to the piece: a window, figures, and keys of parts."""

    def below(self, step: Any) -> "Origin":
        return Origin(self.verb, self.arguments, (*self.path, step))

    def reopen(self) -> Any:
        piece = _function(*_VERBS[self.verb])(**self.arguments)
        for step in self.path:
            piece = piece._get(step) if _is_result(piece) else piece[step]
        return piece

    def mark(self, piece: Any) -> None:
        """Tells distributions and parts where they come from, so that each pickles by itself."""
        if isinstance(piece, tuple | list):
            for index, part in enumerate(piece):
                self.below(index).mark(part)
        elif isinstance(piece, dict):
            for name, part in piece.items():
                self.below(name).mark(part)
        elif _is_result(piece) or (isinstance(piece, Distribution) and not isinstance(piece, Spec)):
            vars(piece)["_origin"] = vars(piece).get("_origin") or self

    def warn_of_unit(self, time: Any) -> None:
        """Warn of a time with a unit, if the model's own times have none. A replay has no model."""
        if (model := self.arguments.get("model")) is not None:
            model._warn_of_unit(time)

    def reduce(self, distribution: Distribution) -> tuple[Any, ...]:
        return restore_distribution, (FORMAT, _distribution_form(distribution), tuple(self))


def state_of(result: Any) -> dict[str, Any]:
    """What is pickled of a `Result`."""
    origin = result._origin
    state = {name: getattr(result, name) for name in _HEADER}
    state |= {"format": FORMAT, "origin": origin and tuple(origin)}
    state["simulation"] = result._simulation and tuple(result._simulation)
    if result._alert is not None:
        state["alert"] = result._alert
    has_data = origin is not None and origin.verb in _WITH_DATA
    figures, missing = {}, dict(result._missing)
    for quantity in ["details"] if has_data else list(result._figures):
        try:
            value = result._own(quantity)
        except MethodError as error:
            missing[quantity] = str(error)
        else:
            figures[quantity] = _figure_form(result, quantity, value)
    intervals = None if has_data or result._intervals is None else _form(result._intervals, origin)
    return state | {"figures": figures, "intervals": intervals, "_missing": missing}


def restore(result: Any, state: dict[str, Any]) -> None:
    """Fills an empty `Result` from its pickled state."""
    if "format" not in state:
        state = _function("_migration", "migrate")(state)
    _require_known(state["format"])
    origin = state["origin"] and Origin(*state["origin"])
    fields: dict[str, Any] = {"_figures": {}, "_intervals": None, "_origin": origin, "_read": {}}
    again = cache(lambda: origin.reopen())
    if origin is not None and origin.verb in _WITH_DATA:
        fields = vars(again()) | {"_origin": origin, "_read": {}}
    figures = fields["_figures"] = dict(fields["_figures"])
    for quantity, form in state["figures"].items():
        figures[quantity] = _figure(quantity, form, figures, again)
    if state["intervals"] == _AGAIN:
        fields["_intervals"] = lambda metric, level: again()._intervals(metric, level)
    elif state["intervals"] is not None:
        fields["_intervals"] = _value(state["intervals"])
    fields["_simulation"] = state.get("simulation") and Origin(*state["simulation"])
    fields["_alert"] = state.get("alert")
    vars(result).update(fields | {name: state[name] for name in _HEADER})


def restore_distribution(format: int, form: Form, origin: Form) -> Distribution:
    """Rebuild a pickled distribution. Pickles name this function, so it cannot move."""
    _require_known(format)
    source = Origin(*origin)
    distribution = _distribution(form, source.reopen)
    source.mark(distribution)
    return distribution


def _require_known(format: int) -> None:
    if format > FORMAT:
        raise SojournError(
            f"this pickle has format {format}, and this release of sojourn reads up to {FORMAT}; "
            "open it with the release that wrote it, or a later one"
        )


def _figure_form(result: Any, quantity: str, value: Any) -> Form:
    origin = result._origin
    if isinstance(value, ServiceLevel) and value.wait is result._figures.get("wait"):
        return "wait.cdf", value.admitted
    if isinstance(value, Distribution) and (own := vars(value).get("_origin")):
        # A distribution that was simulated for an exact result is stored with its own data.
        if own.verb in _WITH_DATA:
            return "value", value
        return _distribution_form(value)
    return _form(value, origin)


def _figure(quantity: str, form: Form, figures: dict[str, Any], again: Callable[[], Any]) -> Any:
    def fresh() -> Any:
        return again()._get(quantity)

    def wait_cdf(time: float) -> float:
        wait = figures["wait"]
        return ServiceLevel(wait() if callable(wait) else wait, form[1])(time)

    if form[0] == "wait.cdf":
        wait = figures.get("wait")
        return ServiceLevel(wait, form[1]) if isinstance(wait, Time) else wait_cdf
    if form[0] == "again":
        return (lambda time: fresh()(time)) if quantity == "service_level" else fresh
    return _distribution(form, fresh) if form[0] in _DEFERRED else _value(form)


def _distribution_form(distribution: Distribution) -> Form:
    if isinstance(distribution, CostlyTime):
        return "costly time", distribution.mean(), None
    kind = "time" if isinstance(distribution, Time) else "count"
    return kind, distribution.mean(), _pack(distribution)


def _distribution(form: Form, fresh: Callable[[], Any]) -> Distribution:
    kind, mean, packed = form
    found: Distribution | None = packed and _unpack(packed)
    return found or _DEFERRED[kind](mean, fresh)


def _form(value: Any, origin: Origin | None) -> Form:
    """The stored form of a value: itself if it is plain data, or else a mark to compute it again.

    With no origin, as in a `Result` that a user built, pickle must take the value as it is.
    """
    return ("value", value) if origin is None or _is_plain(value) else _AGAIN


def _value(form: Form) -> Any:
    return form[1]


def _is_plain(value: Any) -> bool:
    """Whether a pickle of the value would name only stable classes, as that of a result does."""
    if type(value) in (tuple, list):
        return all(map(_is_plain, value))
    if type(value) is dict:
        return all(map(_is_plain, (*value, *value.values())))
    if isinstance(value, np.ndarray):
        return not value.dtype.hasobject
    return isinstance(value, _PLAIN) or _is_result(value)


def _is_result(value: Any) -> bool:
    return hasattr(type(value), "_why_missing")


@cache
def _layouts() -> Mapping[str, tuple[type, tuple[str, ...]]]:
    """The distributions that are nothing but data, each with the fields that hold it.

    A field that changes its meaning needs a new name. Pickles with other fields than these are
    then solved again.
    """
    from . import counts, curve, deferred, slotted, spectral, times

    geometric = ("_head", "_v", "_r", "_h", "_point", "_first", "_end")
    return {
        "deferred time": (deferred.DeferredTime, ("_mean", "_law")),
        "deferred count": (deferred.DeferredCount, ("_mean", "_law")),
        "mean only": (deferred.MeanOnly, ("_mean", "_why")),
        "matrix-geometric": (counts.MatrixGeometric, geometric),
        "tabulated": (counts.Tabulated, geometric),
        "excess": (counts.Excess, ("_count", "_level")),
        "phase-type": (times.PhaseTime, ("_form",)),
        "stages": (times.Stages, ("_count", "_rate")),
        "sum": (times.Sum, ("_wait", "_service")),
        "slotted": (slotted.Slotted, ("_rows", "_duration", "_rate", "_decay")),
        "curve": (curve.Curve, ("_edges", "_series", "_floor", "_left", "_decay", "_noise")),
        "exponentials": (spectral.Exponentials, ("_weights", "_rates", "_at_zero")),
        "arrivals during": (spectral.ArrivalsDuring, ("_time", "_rate")),
    }


def _pack(value: Any) -> Form | None:
    """The stored form of a distribution or of its field, or None if any part of it is not data."""
    if _is_plain(value):
        return "value", value
    for tag, (kind, names) in _layouts().items():
        if kind is type(value):
            try:
                fields = {name: _pack(getattr(value, name)) for name in names}
            except AttributeError:
                return None
            except MethodError as error:
                # A deferred distribution that turns out to be out of reach.
                return "mean only", {
                    "_mean": _pack(vars(value)["_mean"]),
                    "_why": _pack(str(error)),
                }
            return (tag, fields) if all(fields.values()) else None
    return None


def _unpack(packed: Form) -> Any:
    """The value from its stored form, or None if this release has other fields for it."""
    tag, content = packed
    if tag == "value":
        return content
    kind, names = _layouts().get(tag, (object, ()))
    fields = {name: _unpack(field) for name, field in content.items()}
    if tuple(fields) != names or any(field is None for field in fields.values()):
        return None
    distribution: Any = object.__new__(kind)
    vars(distribution).update(fields)
    return distribution


def _function(module: str, name: str) -> Any:
    return getattr(import_module(f"sojourn.{module}"), name)


class _RetiredModules:
    """Finds the modules that only old pickles name. Python asks it last, when no file is found."""

    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> Any:
        is_ours = name.startswith(("sojourn._methods.", "sojourn._results."))
        return _function("_migration", "find_retired")(name) if is_ours else None


sys.meta_path.append(_RetiredModules)
