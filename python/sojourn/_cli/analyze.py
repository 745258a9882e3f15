"""`sojourn analyze`."""

import sys
from inspect import signature
from pathlib import Path
from typing import Annotated, Any

import typer

from .._laws import checks
from .._models.station_arguments import ARGUMENTS
from .._report.files import check_destination
from .._report.question import Targets
from .._report.report import analyze as analyze_trace
from .._results.metrics import parse_metric
from .log_options import read_log
from .options import Json, Metrics, print_json, with_parameters
from .size import parse_targets

Bounds = list[str] | None

_CHOSEN = "Chosen from the log, unless you say"


def analyze(
    log: Annotated[
        Path,
        typer.Argument(
            metavar="LOG", help="A server's or load tester's log, or any table; - for stdin."
        ),
    ],
    *,
    servers: Annotated[
        int | None,
        typer.Option(metavar="N", help="The number of servers to describe, in each replica."),
    ] = None,
    replicas: Annotated[
        int | None, typer.Option(metavar="N", help="The number of replicas to describe.")
    ] = None,
    balancer: Annotated[
        str | None, typer.Option(metavar="NAME", help=ARGUMENTS["balancer"].help)
    ] = None,
    traffic: Annotated[
        float, typer.Option(metavar="X", help="Press the arrivals so many times closer.")
    ] = 1,
    pace: Annotated[
        float, typer.Option(metavar="X", help="Make every service so many times faster.")
    ] = 1,
    at_most: Annotated[
        Bounds,
        typer.Option(metavar="METRIC=X", help="A target to size for: 'response.p99=2'."),
    ] = None,
    at_least: Annotated[
        Bounds, typer.Option(metavar="METRIC=X", help="The same: 'service_level(20)=0.8'.")
    ] = None,
    metric: Metrics = None,
    window: Annotated[
        str | None, typer.Option(metavar="TIME", help="The length of a time window: 5min.")
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write an HTML page with charts.")
    ] = None,
    json: Json = False,
    discipline: Annotated[
        str | None,
        typer.Option(metavar="ORDER", help="The order of service.", rich_help_panel=_CHOSEN),
    ] = None,
    closed: Annotated[
        bool | None, typer.Option(help="Users wait for their replies.", rich_help_panel=_CHOSEN)
    ] = None,
    spread: Annotated[
        bool | None,
        typer.Option(help="Scatter arrivals within their stamps.", rich_help_panel=_CHOSEN),
    ] = None,
    **reading: Any,
) -> None:
    """Replay a log beside two models of it, and find the servers or replicas that it needs.

    Example: sojourn analyze access.log --observed-servers 4 --at-most response.p99=500ms
    --report report.html
    """
    servers = None if servers is None else checks.whole("--servers", servers)
    targets = Targets.checked(parse_targets(at_most), parse_targets(at_least))
    for name in metric or ():
        parse_metric(name)
    if report is not None:
        check_destination(report)

    found = analyze_trace(
        read_log(log, **reading),
        servers=servers,
        replicas=replicas,
        balancer=balancer,
        traffic=traffic,
        pace=pace,
        at_most=targets.at_most,
        at_least=targets.at_least,
        metrics=metric or (),
        window=window,
        discipline=discipline,
        closed=closed,
        spread=spread,
    )
    if report is not None:
        found.save(report)
        print(f"wrote {report}", file=sys.stderr)
    if json:
        print_json(found.to_dict())
    else:
        print(found)


_OWN = [each for each in signature(analyze).parameters.values() if each.kind < each.VAR_KEYWORD]
_, *_READING = signature(read_log).parameters.values()
with_parameters(analyze, analyze, [*_OWN, *_READING])
