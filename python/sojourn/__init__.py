"""How long will work wait, and what capacity makes that short enough?

>>> import sojourn as sj
>>> queue = sj.Queue(sj.Poisson(rate=0.8), sj.Erlang(k=4, mean=1))
>>> round(sj.solve(queue)["wait.mean"], 6)
2.5

The names listed here are public, and nothing else is.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from ._errors import (
    AccuracyWarning,
    ConvergenceError,
    MethodError,
    ModelError,
    SojournError,
    UnstableError,
)
from ._laws.arrivals import MAP, MMPP, Batch, Periodic, Poisson
from ._laws.atoms import Deterministic, Empirical
from ._laws.continuous import Gamma, LogNormal, Pareto, Uniform, Weibull
from ._laws.language_model import LanguageModel
from ._laws.mixture import Mixture
from ._laws.moments import Moments
from ._laws.phase_type import Erlang, Exponential, HyperExponential, PhaseType
from ._laws.schedule import Schedule
from ._models.calls import Call
from ._models.calls.client import Client
from ._models.classes import CustomerClass, MultiClass
from ._models.files.file_form import from_dict, load
from ._models.fork_join import ForkJoin, Jackson, Parallel, Series
from ._models.network import Network
from ._models.queue import Queue
from ._models.servers.autoscaler import Autoscaler
from ._models.servers.batching import Batching
from ._models.servers.pools import Pool
from ._models.station import Station
from ._results.result import Result

if _TYPE_CHECKING:
    from ._logs.fit import fit
    from ._logs.reading import read_trace
    from ._logs.replay.verb import replay
    from ._logs.trace import Trace
    from ._planning.size import size
    from ._planning.staffing.rates import read_schedule
    from ._planning.sweep import sweep
    from ._report.report import analyze
    from ._report.staffing.verb import staff
    from ._results.timeline import Timeline
    from ._simulation import simulate
    from ._solving.bounds import bounds
    from ._solving.compare import compare
    from ._solving.erlang import erlang_a, erlang_b, erlang_c
    from ._solving.solve import solve
    from ._solving.transient import transient

    __version__: str
else:
    # Loaded on first use, so that `import sojourn` costs little more than `import numpy`.
    _HOMES = {
        "Timeline": "._results.timeline",
        "Trace": "._logs.trace",
        "bounds": "._solving.bounds",
        "compare": "._solving.compare",
        "erlang_a": "._solving.erlang",
        "erlang_b": "._solving.erlang",
        "erlang_c": "._solving.erlang",
        "analyze": "._report.report",
        "fit": "._logs.fit",
        "read_schedule": "._planning.staffing.rates",
        "read_trace": "._logs.reading",
        "replay": "._logs.replay.verb",
        "simulate": "._simulation",
        "size": "._planning.size",
        "solve": "._solving.solve",
        "staff": "._report.staffing.verb",
        "sweep": "._planning.sweep",
        "transient": "._solving.transient",
    }

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return _import_module("importlib.metadata").version(__name__)
        if name not in _HOMES:
            raise AttributeError(f"module 'sojourn' has no attribute {name!r}")
        globals()[name] = getattr(_import_module(_HOMES[name], __name__), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *_HOMES})


__all__ = [
    "MAP",
    "MMPP",
    "AccuracyWarning",
    "Autoscaler",
    "Batch",
    "Batching",
    "Call",
    "Client",
    "ConvergenceError",
    "CustomerClass",
    "Deterministic",
    "Empirical",
    "Erlang",
    "Exponential",
    "ForkJoin",
    "Gamma",
    "HyperExponential",
    "Jackson",
    "LanguageModel",
    "LogNormal",
    "MethodError",
    "Mixture",
    "ModelError",
    "Moments",
    "MultiClass",
    "Network",
    "Parallel",
    "Pareto",
    "Periodic",
    "PhaseType",
    "Poisson",
    "Pool",
    "Queue",
    "Result",
    "Schedule",
    "Series",
    "SojournError",
    "Station",
    "Timeline",
    "Trace",
    "Uniform",
    "UnstableError",
    "Weibull",
    "analyze",
    "bounds",
    "compare",
    "erlang_a",
    "erlang_b",
    "erlang_c",
    "fit",
    "from_dict",
    "load",
    "read_schedule",
    "read_trace",
    "replay",
    "simulate",
    "size",
    "solve",
    "staff",
    "sweep",
    "transient",
]
