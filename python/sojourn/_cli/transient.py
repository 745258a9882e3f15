"""`sojourn transient`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from .._models.model import Model
from .._solving.transient import transient as follow
from .arrivals import LOG_FLAGS, from_file
from .options import Json, Metrics, Plot, Seed, backlog, print_json, takes_model
from .output import Csv, chart_saver, print_csv, require_one_form

Text = str | None


def _source(metavar: str, help: str) -> Any:
    return typer.Option(
        metavar=metavar, help=help, rich_help_panel="Arrivals from a file, in seconds"
    )


@partial(takes_model, prepare=from_file, more=LOG_FLAGS.values())
def transient(
    model: Model,
    until: Annotated[
        Text, typer.Option(metavar="TIME", help="The end; by default that of the longest schedule.")
    ] = None,
    start: Annotated[
        list[str] | None,
        typer.Option(metavar="N", help="The number present at time 0; or CLASS=N."),
    ] = None,
    step: Annotated[
        Text,
        typer.Option(metavar="TIME", help="The length of a row; by default a schedule's step."),
    ] = None,
    metric: Metrics = None,
    method: Annotated[
        str, typer.Option(metavar="NAME", help="auto, exact or simulation.")
    ] = "auto",
    replications: Annotated[int | None, typer.Option(help="The number of simulated runs.")] = None,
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
    time: Annotated[Text, _source("COL", "The column of starts, or of arrival times.")] = None,
    volume: Annotated[Text, _source("COL", "A forecast's column of counts.")] = None,
    per: Annotated[Text, _source("TIME", "That column holds rates, for this time: 1s.")] = None,
    handle_time: Annotated[
        Text, _source("COL|TIME", "A forecast's column of handling times, or one for all.")
    ] = None,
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
