"""`compare`: every method that applies to a model, side by side."""

import math
import sys
import time
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from .._errors import AccuracyWarning, ConvergenceError, MethodError, ModelError, shown
from .._methods.method import Method
from .._models.model import Model, require_model
from .._progress import progress
from .._results.metrics import metric_list
from .._results.result import Result
from .._results.table import interval_of
from .solve import methods_for
from .table import METHODS

if TYPE_CHECKING:
    import pandas as pd

_KINDS = ("exact", "simulated", "approximate")
_SEED = 1


@dataclass
class Run:
    """What one method gave."""

    method: str
    kind: str
    values: dict[str, float] = field(default_factory=dict)
    refusals: dict[str, str] = field(default_factory=dict)
    """For each metric that the method could not give, the reason."""
    uncertainty: float | None = None
    """The relative error: an exact method's estimate, or a simulation's widest 95% half-width."""
    seconds: float | None = None
    status: str = "ok"


@dataclass
class Comparison:
    metrics: list[str]
    runs: list[Run]
    """The runs in order: exact ones first, then simulation, then approximations."""

    def best(self, metric: str) -> Run | None:
        """The most accurate exact method that gives the metric, or else simulation."""
        able = [run for run in self.runs if metric in run.values and run.kind != "approximate"]
        return min(able, key=lambda run: (run.kind != "exact", run.uncertainty or 0), default=None)

    def error(self, run: Run, metric: str) -> float | None:
        """The run's error relative to the best value.

        It is positive where the run's value is larger.
        """
        best = self.best(metric)
        if best is None or metric not in run.values:
            return None
        value, truth = run.values[metric], best.values[metric]
        if value == truth:
            return 0.0
        return value / truth - 1 if truth else math.inf


def compare(model: Model, metrics: str | Iterable[str] | None = None) -> "pd.DataFrame":
    """Runs every method that applies to a model, and sets their answers side by side.

    Args:
        model: any model.
        metrics: names such as "wait.p99". By default, the main means and 99th percentiles.

    Returns:
        A row per method, indexed by its name. The columns are `kind`; for each metric its value,
        and in "<metric> error" its relative error against the best answer; the method's own
        relative `uncertainty`; `seconds`; and a `status`, which is "ok" or says what went wrong.
        The best answer is that of the most accurate exact method, or else of simulation, and
        `.attrs["best"]` names it for each metric. A figure that a method lacks is `pandas.NA`.
        Simulation has a fixed seed. A method that is too large keeps its row, and is not run.

    Examples:
        >>> queue = sj.Queue(sj.Poisson(rate=0.5), sj.Exponential(mean=1))
        >>> "riccati" in sj.compare(queue, metrics=["wait.mean"]).index
        True
    """
    import pandas as pd

    found = comparison(model, metrics)
    runs = found.runs
    numbers: dict[str, list[float | None]] = {}
    for metric in found.metrics:
        numbers[metric] = [run.values.get(metric) for run in runs]
        numbers[f"{metric} error"] = [found.error(run, metric) for run in runs]
    numbers["uncertainty"] = [run.uncertainty for run in runs]
    numbers["seconds"] = [run.seconds for run in runs]
    table = pd.DataFrame(numbers, pd.Index([run.method for run in runs], name="method"))
    table = table.astype("Float64")
    table.insert(0, "kind", [run.kind for run in runs])
    table["status"] = [run.status for run in runs]
    table.attrs["best"] = {m: best.method for m in found.metrics if (best := found.best(m))}
    return table


def comparison(model: Model, metrics: str | Iterable[str] | None) -> Comparison:
    require_model(model)
    names = model._main_metrics() if metrics is None else _checked(metrics)
    model._require_stable()
    methods = methods_for(model)
    if not methods:
        reason = METHODS["simulation"].why_not(model)
        hint = "; give whole distributions, such as Gamma" if model._has_moments_only else ""
        raise MethodError(f"no method applies to this model, not even simulation ({reason}){hint}")
    methods.sort(key=lambda method: _KINDS.index(method.kind))
    runs = []
    with progress(len(methods), "compare") as advance:
        for method in methods:
            runs.append(_timed(method, model, names))
            advance()
    given = [name for name in names if any(name in run.values for run in runs)]
    for name in names:
        if name not in given and (metrics is not None or not given):
            reasons = [run.refusals[name] for run in runs if name in run.refusals]
            reason = reasons[0] if reasons else f"{runs[0].method}: {runs[0].status}"
            raise MethodError(f"no method gives {name} for this model ({reason})")
    return Comparison(given, runs)


def _checked(metrics: object) -> list[str]:
    names = metric_list(metrics)
    if not names:
        raise ModelError(f'metrics is {shown(metrics)}; name at least one, such as "wait.mean"')
    return list(dict.fromkeys(names))


def _timed(method: Method, model: Model, metrics: list[str]) -> Run:
    loaded = len(sys.modules)
    run = _attempt(method, model, metrics)
    # A quick method's first run may be mostly the import of SciPy, which is not its own time.
    if len(sys.modules) > loaded and run.seconds is not None and run.seconds < 1:
        run = _attempt(method, model, metrics)
    return run


def _attempt(method: Method, model: Model, metrics: list[str]) -> Run:
    run = Run(method.name, method.kind)
    if excess := method.cost(model).excess():
        run.status = f"not run: {excess}"
        return run
    # The seed is fixed, so that the same model gives the same table.
    options = {"seed": _SEED} if method.kind == "simulated" else {}
    start = time.perf_counter()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AccuracyWarning)
        try:
            result = method.run(model, **options)
        except (MethodError, ConvergenceError) as error:
            run.status = f"failed: {error}"
            return run
        for metric in metrics:
            try:
                run.values[metric] = result[metric]
            except (MethodError, ConvergenceError) as error:
                run.refusals[metric] = str(error)
    run.seconds = time.perf_counter() - start
    run.kind, run.uncertainty = result.kind, _uncertainty(result, run.values)
    if caught:
        run.status = f"warning: {caught[0].message}"
    return run


def _uncertainty(result: Result, values: dict[str, float]) -> float | None:
    if result.kind != "simulated":
        return result.error
    widths = [
        (ends[1] - ends[0]) / 2 / value
        for metric, value in values.items()
        if 0 < value < math.inf and (ends := interval_of(result, metric))
    ]
    return max(widths, default=None)
