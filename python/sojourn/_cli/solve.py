"""`sojourn solve`."""

from typing import Annotated, Any

import typer

from .._models.model import Model
from .._planning.cautions import only_in_notes
from .._results.metrics import parse_metric
from .._results.table import as_text
from .._solving.solve import solve as solve_model
from .options import Json, Metrics, Plot, Seed, print_json, takes_model
from .output import chart_saver


@takes_model
def solve(
    model: Model,
    method: Annotated[
        str, typer.Option(metavar="NAME", help="auto, exact, simulation, or a method's name.")
    ] = "auto",
    metric: Metrics = None,
    customers: Annotated[int | None, typer.Option(help="The length of a simulation.")] = None,
    rtol: Annotated[
        float | None, typer.Option(help="Simulate until the interval is this narrow.")
    ] = None,
    seed: Seed = None,
    plot: Plot = None,
    json: Json = False,
) -> None:
    """Find how long work waits in a queue, a network or a fork-join system.

    Example: sojourn solve --arrivals 'poisson(rate=8)' --service 'lognormal(p50=50ms, p99=1s)'
    --servers 2
    """
    for name in metric or ():
        parse_metric(name)
    save_chart = chart_saver(plot)
    options: dict[str, Any] = {"customers": customers, "rtol": rtol, "seed": seed}
    if metric and method in ("auto", "simulation"):
        options["metrics"] = metric
    with only_in_notes(not json):
        result = solve_model(model, method, **{k: v for k, v in options.items() if v is not None})
    if json:
        print_json(result.to_dict(metric or None))
    else:
        print(as_text(result, metric or None))
    save_chart(result.plot)
