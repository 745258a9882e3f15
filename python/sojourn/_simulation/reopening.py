"""A simulated result from the plain data of its run, which is what its pickle holds.

Pickles that users keep have these arguments, so a new one needs a default, and a change in the
tallies needs a translation here.
"""

from collections.abc import Mapping, Sequence
from types import SimpleNamespace
from typing import Any

from .._models.model import Model
from .._results.result import Result
from .._results.stored import Origin
from .adapter import adapter_for
from .estimates import Estimates
from .intervals import Groups

_BINNING = ("unit", "grid", "floor")
_GROUPS = ("batches", "overlapping", "independent", "doubt", "customers")


def origin_of(model: Model, plan: Any, tallies: Sequence[Any], groups: Any) -> Origin:
    arguments = {
        "model": model,
        "binning": {name: getattr(plan, name) for name in _BINNING},
        "tallies": tallies,
        "groups": {name: getattr(groups, name) for name in _GROUPS},
    }
    return Origin("simulation", arguments)


def reopen(
    model: Model, binning: Mapping[str, Any], tallies: Sequence[Any], groups: Mapping[str, Any]
) -> Result:
    plan: Any = SimpleNamespace(**binning)
    estimates = Estimates(adapter_for(model), plan, tallies, Groups(**groups))
    figures = estimates.figures()
    return Result(model, "simulation", "simulated", figures, intervals=estimates.interval)
