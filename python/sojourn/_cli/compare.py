"""`sojourn compare`."""

from textwrap import fill
from typing import Any

from .._models.model import Model
from .._results.result import FORMAT, json_number
from .._results.table import WIDTH, aligned, number
from .._solving.compare import Comparison, Run, comparison
from .._text import printable
from .options import Json, Metrics, print_json, takes_model


@takes_model
def compare(model: Model, metric: Metrics = None, json: Json = False) -> None:
    """Run every method that applies, and show each one's error against the best answer.

    Example: sojourn compare --arrivals 'poisson(rate=0.8)' --service 'erlang(k=4, mean=1)'
    """
    found = comparison(model, metric or None)
    if json:
        print_json(_as_dict(model, found))
    else:
        print(_as_text(found))


def _as_dict(model: Model, found: Comparison) -> dict[str, Any]:
    def row(run: Run) -> dict[str, Any]:
        errors = {metric: found.error(run, metric) for metric in run.values}
        return {
            "method": run.method,
            "kind": run.kind,
            "metrics": {metric: json_number(value) for metric, value in run.values.items()},
            "errors": {metric: error and json_number(error) for metric, error in errors.items()},
            "uncertainty": run.uncertainty and json_number(run.uncertainty),
            "seconds": run.seconds,
            "status": run.status,
        }

    return {
        "format": FORMAT,
        "model": model.to_dict(),
        "best": {metric: best.method for metric in found.metrics if (best := found.best(metric))},
        "methods": [row(run) for run in found.runs],
    }


def _as_text(found: Comparison) -> str:
    rows = [["method", "kind", *(x for m in found.metrics for x in (m, "error")), "time"]]
    for run in found.runs:
        cells = [cell for metric in found.metrics for cell in _cells(found, run, metric)]
        rows.append([run.method, run.kind, *cells, _duration(run.seconds)])
    notes = [f"{run.method}: {run.status}" for run in found.runs if run.status != "ok"]
    if not any(map(found.best, found.metrics)):
        notes.append("Every method here is approximate, so there is nothing to measure errors by.")
    for run in found.runs:
        if run.kind == "simulated" and run.uncertainty:
            notes.append(f"The widest 95% interval of the simulation is ±{run.uncertainty:.2%}.")
    text = "\n".join(fill(printable(note), WIDTH, subsequent_indent="  ") for note in notes)
    return "\n\n".join(filter(None, [aligned(rows), text]))


def _cells(found: Comparison, run: Run, metric: str) -> tuple[str, str]:
    if metric not in run.values:
        return "-", "-"
    error = found.error(run, metric)
    if error is None or found.best(metric) is run:
        return number(run.values[metric]), "-" if error is None else "best"
    small = f"{error:+.0e}" if error else "0"
    return number(run.values[metric]), small if abs(error) < 1e-4 else f"{error:+.2%}"


def _duration(seconds: float | None) -> str:
    if seconds is None:
        return "-"
    return f"{seconds:.1f} s" if seconds >= 0.9995 else f"{1000 * seconds:.3g} ms"
