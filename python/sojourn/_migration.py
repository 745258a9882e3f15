"""Opens pickles of format 1, which held a result's private objects as they were.

The modules that they name are gone, so each is made up on demand. Its classes are stand-ins that
only collect what was stored. `migrate` then writes a result in the form of `_results/stored.py`.
A distribution that was pickled by itself is rebuilt from its stand-in when it is first read.

Nothing here is loaded until such a pickle is.
"""

import sys
from collections.abc import Callable
from copy import copy
from functools import cache, partial
from importlib import import_module
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType, SimpleNamespace
from typing import Any, NoReturn, Self

import numpy as np

from ._laws.arrivals import Poisson
from ._laws.distribution import Distribution
from ._models.queue import Queue
from ._results import stored
from ._results.deferred import DeferredCount, DeferredTime
from ._results.result import Result
from ._results.service_level import ServiceLevel
from ._results.stored import Origin
from ._types import lazy

_RETIRED = {
    "_results": "figures",
    "_methods": "arrival_chain birth_death bounds departure_chain fork_pair general_patience "
    "lattice pollaczek_khinchine retrial_single simulation stage_queue",
    "_methods.departure_chain": "counts finite times unlimited",
    "_methods.general_patience": "curve offered times",
    "_methods.lattice": "heights laws",
    "_methods.simulation": "blueprint estimates intervals observed tails",
}
# Classes that users held directly, and that have only moved to another module.
_MOVED = {
    "bounds.Bounds": "_solving.bounds.Bounds",
    "fork_pair.JointLengths": "_methods.fork_join.fork_pair.JointLengths",
}
_BLUEPRINT = ("unit", "arrivals", "facility", "grid", "bits", "branch_bits", "floor")
_GROUPS = ("batches", "overlapping", "independent", "doubt", "customers")


class StandIn:
    """Stands in for an object or a function: its constructor's `arguments`, and its attributes."""

    arguments: tuple[Any, ...]

    def __new__(cls, *arguments: Any) -> Self:
        instance = super().__new__(cls)
        instance.arguments = arguments
        return instance

    def __getattr__(self, name: str) -> Any:
        # A bound method is pickled as its owner and its name. The owner stands in for it.
        if name.startswith("__"):
            raise AttributeError(name)
        return self

    def __call__(self, *_: Any) -> NoReturn:
        raise NotImplementedError("a stand-in holds data, and computes nothing")


class _Rebuilt(Distribution):
    """Stands in for a distribution, and defers to the one that `rebuild` makes of its state."""

    rebuild: Callable[[Any], Any]
    _rest = _invert = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._old = SimpleNamespace(**state)

    @lazy
    def _law(self) -> Any:
        return type(self).rebuild(self._old)

    @lazy
    def _mean(self) -> float:
        return float(self._law.mean())

    def __reduce_ex__(self, protocol: Any) -> Any:
        return copy, (self._law,)


def _today(name: str) -> Any:
    module, _, attribute = name.rpartition(".")
    return getattr(import_module(f"sojourn.{module}"), attribute)


def _refilled(name: str, old: Any, **changes: Any) -> Any:
    """An instance of today's class `name`, filled with the attributes of the old object."""
    new = object.__new__(_today(name))
    vars(new).update(vars(old), **changes)
    return new


def _solved(queue: Queue, method: str, quantity: str) -> Any:
    return Origin("solve", {"model": queue, "method": method}, (quantity,)).reopen()


def _poisson(quantity: str, old: Any) -> Any:
    queue = Queue(Poisson(rate=old._ladder.rate), old._ladder.service)
    return _solved(queue, "pollaczek-khinchine", quantity)


def _impatient(quantity: str, old: Any) -> Any:
    return _solved(old._offered.arguments[0], "general-patience", quantity)


def _retrial_count(old: Any) -> Any:
    return _solved(old._queue, "retrial-single", "in_system" if old._serving else "in_queue")


def _departure_count(old: Any) -> Any:
    quantity = "seen_on_arrival" if getattr(old, "_on_arrival", False) else "in_system"
    quantity = "in_queue" if hasattr(old, "_level") else quantity
    return _solved(old._work.arguments[0], "departure-chain", quantity)


def _departure_time(old: Any) -> Any:
    quantity = "response" if isinstance(old._whole, partial) else "wait"
    solver = old._whole.args[0].arguments[1] if quantity == "response" else old._whole
    if isinstance(solver.arguments[0], Queue):
        return _solved(solver.arguments[0], "departure-chain", quantity)
    # With limited room the model was not kept, but what arrivals find was.
    service, _, at_idle, _, waits = solver.arguments
    package = "_methods.queue.departure_chain"
    parts = _today(f"{package}.finite._Wait")(*solver.arguments)
    known = service, parts.tail, waits, parts.moment(1), parts.moment, at_idle
    return _today(f"{package}.times.{quantity}_law")(_today(f"{package}.times.Wait")(*known))


def _lattice_wait(old: Any) -> Any:
    heights = _refilled("_methods.queue.lattice.heights.Heights", old._ladder)
    return _today("_methods.queue.lattice.laws.Wait")(heights, old._mean)


def _observed(name: str, old: Any) -> Any:
    rows = _refilled("_simulation.observed.Rows", old._rows)
    return _refilled(f"_simulation.observed.{name}", old, _rows=rows)


_TIMES: dict[str, Callable[[Any], Any]] = {
    "pollaczek_khinchine._Wait": partial(_poisson, "wait"),
    "pollaczek_khinchine._Response": partial(_poisson, "response"),
    "general_patience.times.Wait": partial(_impatient, "wait"),
    "general_patience.times.Response": partial(_impatient, "response"),
    "departure_chain.times._Spiked": _departure_time,
    "lattice.laws.Wait": _lattice_wait,
    "simulation.observed.ObservedTime": partial(_observed, "ObservedTime"),
}
_COUNTS: dict[str, Callable[[Any], Any]] = {
    "pollaczek_khinchine._Length": partial(_poisson, "in_system"),
    "retrial_single._Number": _retrial_count,
    "departure_chain.counts.Present": _departure_count,
    "departure_chain.counts.Waiting": _departure_count,
    "arrival_chain._NearOne": partial(_refilled, "_methods.queue.arrival_chain._NearOne"),
    "simulation.observed.ObservedCount": partial(_observed, "ObservedCount"),
}


@cache
def stand_in(module: str, name: str) -> Any:
    """The stand-in that an old pickle gets for this name.

    A module that drops a class can call this too.
    """
    if name.startswith("__"):
        raise AttributeError(name)
    key = f"{module.removeprefix('sojourn._methods.')}.{name}"
    if key in _MOVED:
        return _today(_MOVED[key])
    for table, base in ((_TIMES, DeferredTime), (_COUNTS, DeferredCount)):
        if key in table:
            return type(name, (_Rebuilt, base), {"rebuild": table[key]})
    return type(name, (StandIn,), {})


class _Maker(Loader):
    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = partial(stand_in, module.__name__)
        if module.__name__ == "sojourn._methods.lattice.laws":
            _pass_over_old_splines()


def _pass_over_old_splines() -> None:
    """Skip the spline in an old lattice wait. It is unused, and SciPy 1.18 cannot unpickle it."""
    from scipy.interpolate import CubicSpline

    if find_spec("scipy._lib.array_api_compat"):
        return
    sys.modules["scipy._lib.array_api_compat.numpy._aliases"] = np
    restore = CubicSpline.__setstate__  # type: ignore[attr-defined]

    def restore_unless_old(spline: Any, state: Any) -> None:
        if isinstance(state, dict) and "_asarray" not in state:
            restore(spline, state)

    CubicSpline.__setstate__ = restore_unless_old  # type: ignore[attr-defined]


def find_retired(name: str) -> ModuleSpec | None:
    package, _, last = name.removeprefix("sojourn.").rpartition(".")
    if last not in _RETIRED.get(package, "").split():
        return None
    return ModuleSpec(name, _Maker(), is_package=f"{package}.{last}" in _RETIRED)


def migrate(state: dict[str, Any]) -> dict[str, Any]:
    """Convert the attributes of an old `Result` into the pickled state of a new one."""
    old = object.__new__(Result)
    vars(old).update(state, _origin=_origin(state), _read={})
    old._figures = {quantity: _readable(value) for quantity, value in old._figures.items()}
    figures = old._figures
    serves_all = figures.get("prob_abandon") == figures.get("prob_loss") == 0
    if serves_all and {"service_level", "wait"} <= figures.keys():
        figures["service_level"] = ServiceLevel(figures["wait"], 1.0)
    return stored.state_of(old)


def _readable(figure: Any) -> Any:
    """The figure, or a placeholder to solve again if its class no longer reads its state."""
    try:
        if isinstance(figure, Distribution) and not isinstance(figure, _Rebuilt):
            figure.mean()
    except AttributeError:
        return object()
    return figure


def _origin(state: dict[str, Any]) -> Origin | None:
    model, method, intervals = state["model"], state["method"], state["_intervals"]
    if "_run" in state:
        return _replay_origin(state["_run"], intervals)
    if isinstance(intervals, StandIn):
        return _simulation_origin(intervals)
    if method in ("lower-bound", "upper-bound"):
        return Origin("bounds", {"fork_join": model}, (int(method == "upper-bound"),))
    if model is None or method not in _today("_solving.table.METHODS"):
        return None
    # The options were not kept, but they affect only figures that are stored as data.
    is_shared = not isinstance(model, Queue) and "wait" in state["_figures"]
    return Origin("solve", {"model": model, "method": method}, ("shared",) if is_shared else ())


def _simulation_origin(estimates: Any) -> Origin:
    plan = SimpleNamespace(**dict(zip(_BLUEPRINT, estimates._plan.arguments, strict=False)))
    groups = SimpleNamespace(**dict(zip(_GROUPS, estimates._groups.arguments, strict=True)))
    origin: Origin = _today("_simulation.reopening.origin_of")(
        estimates._model, plan, estimates._all, groups
    )
    if isinstance(station := estimates._station, int):
        return origin.below("branches").below(station)
    return origin if station is None else origin.below(station)


def _replay_origin(run: Any, intervals: Any) -> Origin:
    arguments = {"times": run.times, "durations": run.durations, "servers": run.servers}
    if intervals is not None:
        redraws = getattr(intervals.func, "__self__", intervals.func)
        arguments |= {"capacity": redraws._capacity, "service": redraws._service}
        return Origin("replay", arguments | {"entropy": redraws._seeds[0].entropy})
    # The capacity was not kept. It is what the first customer to be turned away found.
    if (lost := np.isinf(run.waits)).any():
        arguments["capacity"] = int(vars(run)["occupancy"][1][lost.argmax()])
    return Origin("replay", arguments)
