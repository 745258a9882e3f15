"""`sojourn analyze`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from .._laws import checks
from .._logs.reading import SECONDS, read_trace
from .._planning.targets import as_targets
from .._report.analysis import Analysis, Targets
from .._report.page import check_destination, write_page
from .._report.text import as_text
from .._report.verdict import explanation
from .._results.metrics import parse_metric
from . import reading
from .options import Json, Metrics, print_json
from .size import parse_targets

Column = str | None
Bounds = list[str] | None


def analyze(
    log: Annotated[
        Path,
        typer.Argument(
            metavar="LOG", help="CSV, JSON Lines, Parquet, Excel or JMeter results; - for stdin."
        ),
    ],
    *,
    time: Annotated[
        Column, typer.Option(metavar="COL", help="The column of arrival times.")
    ] = None,
    duration: Annotated[
        Column, typer.Option(metavar="COL", help="The column of service times.")
    ] = None,
    end: Annotated[
        Column, typer.Option(metavar="COL", help="The column of end times, in place of either.")
    ] = None,
    duration_unit: Annotated[
        str | None,
        typer.Option(metavar="UNIT", help="ms, s, min and so on, or a number of seconds."),
    ] = None,
    servers: Annotated[int, typer.Option(metavar="N", help="The number of servers.")] = 1,
    at_most: Annotated[
        Bounds,
        typer.Option(metavar="METRIC=X", help="Find the servers for a target: 'response.p99=2'."),
    ] = None,
    at_least: Annotated[
        Bounds, typer.Option(metavar="METRIC=X", help="The same: 'service_level(20)=0.8'.")
    ] = None,
    metric: Metrics = None,
    window: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="The length of a time window.")
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write an HTML page with charts.")
    ] = None,
    json: Json = False,
    time_unit: reading.TimeUnit = None,
    date_order: reading.DateOrder = None,
    timezone: reading.Timezone = None,
    decimal: reading.Decimal = None,
    separator: reading.Separator = None,
    encoding: reading.Encoding = None,
    sheet: reading.Sheet = None,
    drop_bad: reading.DropBad = False,
) -> None:
    """Replay a log beside two models of it, and find the servers that it needs."""
    servers = checks.whole("--servers", servers)
    targets = Targets(parse_targets(at_most), parse_targets(at_least))
    if targets:
        as_targets(targets.at_most, targets.at_least)
    for name in metric or ():
        parse_metric(name)
    if report is not None:
        check_destination(report)

    piped = str(log) == "-"
    trace = read_trace(
        sys.stdin.buffer if piped else log,
        time=time,
        duration=duration,
        end=end,
        duration_unit=SECONDS if duration_unit is None else duration_unit,
        time_unit=time_unit,
        date_order=date_order,
        timezone=timezone,
        decimal=decimal,
        separator=separator,
        encoding=encoding,
        sheet=sheet,
        drop_bad=drop_bad,
    )
    analysis = Analysis(
        "stdin" if piped else log.name, trace, servers, targets, metric or (), window
    )
    if report is not None:
        write_page(analysis, report)
        print(f"wrote {report}", file=sys.stderr)
    if json:
        print_json(analysis.to_dict() | {"explanation": explanation(analysis)})
    else:
        print(as_text(analysis))
