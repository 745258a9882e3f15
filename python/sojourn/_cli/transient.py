"""`sojourn transient`."""

import sys
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from .._errors import ModelError
from .._laws.arrivals import Poisson
from .._laws.atoms import Empirical
from .._laws.phase_type import Exponential
from .._models.model import Model
from .._solving.transient import transient as follow
from .options import Json, Metrics, Plot, Seed, backlog, print_json, takes_model
from .output import Csv, chart_saver, print_csv, require_one_form

Text = str | None


def _source(metavar: str, help: str) -> Any:
    return typer.Option(
        metavar=metavar, help=help, rich_help_panel="Arrivals from a file, in seconds"
    )


def _from_file(given: dict[str, Any]) -> None:
    """The arrivals of a forecast or a log; and its services, unless others are given."""
    sources = [name for name in ("forecast", "log", "arrivals") if given[name] is not None]
    if len(sources) > 1:
        raise ModelError(f"--{sources[0]} and --{sources[1]} each give the arrivals; give one")
    if sources in ([], ["arrivals"]):
        return
    from .._logs.reading import read_trace
    from .._logs.waiting import waiting_in
    from .._planning.staffing import rates
    from .._planning.staffing.forecast import read_forecast

    wants_service = given["service"] is None and given["file"] is None
    service: Empirical | Exponential | None = None
    if given["log"] is not None:
        trace = read_trace(given["log"])
        rate, notes = rates.of_trace(trace, given["interval"]), list(trace.notes)
        if wants_service and trace.durations is not None:
            if waiting := waiting_in(trace):
                raise ModelError(f"{waiting} Or give the service time, as --service")
            service = Empirical(samples=trace.durations)
    else:
        counts = read_forecast(given["forecast"], interval=given["interval"], needs_handling=False)
        rate, notes = rates.of_forecast(counts), counts.notes
        if wants_service and counts.handle_times is not None and counts.volumes.any():
            service = Exponential(
                mean=float(np.average(counts.handle_times, weights=counts.volumes))
            )
            notes.append(f"Service is exponential, with the day's mean of {service.mean():.6g} s.")
    for note in notes:
        print(f"Note: {note}", file=sys.stderr)
    given["arrivals"], given["service"] = Poisson(rate=rate), service or given["service"]


@partial(takes_model, prepare=_from_file)
def transient(
    model: Model,
    until: Annotated[
        Text, typer.Option(metavar="TIME", help="The end; by default that of the longest schedule.")
    ] = None,
    start: Annotated[
        list[str] | None, typer.Option(metavar="N", help="Those present at time 0; or CLASS=N.")
    ] = None,
    step: Annotated[
        Text,
        typer.Option(metavar="TIME", help="The length of a row; by default a schedule's step."),
    ] = None,
    metric: Metrics = None,
    method: Annotated[
        str, typer.Option(metavar="NAME", help="auto, exact or simulation.")
    ] = "auto",
    replications: Annotated[int | None, typer.Option(help="Those of a simulation.")] = None,
    rtol: Annotated[
        float | None, typer.Option(help="Simulate until the intervals are this narrow.")
    ] = None,
    seed: Seed = None,
    plot: Plot = None,
    csv: Csv = False,
    json: Json = False,
    forecast: Annotated[
        Path | None, _source("FILE", "A table of counts for each interval.")
    ] = None,
    log: Annotated[Path | None, _source("FILE", "A log, whose arrivals are counted.")] = None,
    interval: Annotated[Text, _source("TIME", "The length of a step of the rate: 5min.")] = None,
) -> None:
    """Follow a queue through time: a peak, a change of shift, or a backlog that drains.

    Example: sojourn transient --arrivals 'poisson(rate=schedule(values=[3, 9, 3], durations=10))'
    --service 'exponential(mean=1)' --servers 5 --step 5
    """
    require_one_form(csv, json)
    save = chart_saver(plot)
    options = {"replications": replications, "rtol": rtol, "seed": seed}
    line = follow(model, until=until, start=backlog(start or []), method=method, **options)
    if json:
        print_json(line.to_dict(metric or None, step))
    elif csv:
        table = line.table(metric or None, step)
        print_csv(
            [list(table), *table.astype(object).where(table.notna(), None).to_numpy().tolist()]
        )
    else:
        print(line._text(metric or None, step))
    save(lambda ax: line.plot(metric or None, ax, step=step))
