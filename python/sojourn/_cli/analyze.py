"""`sojourn analyze`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from .._errors import ModelError, shown
from .._laws import checks
from .._logs.conditions import refuse_operator
from .._logs.reading import SECONDS, read_trace
from .._report.analysis import Targets
from .._report.files import check_destination
from .._report.report import analyze as analyze_trace
from .._results.metrics import parse_metric
from . import reading
from .options import Json, Metrics, print_json
from .size import parse_targets

Column = str | None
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
    time: Annotated[
        Column, typer.Option(metavar="COL", help="The column of arrival times.")
    ] = None,
    duration: Annotated[
        Column, typer.Option(metavar="COL", help="The column of durations.")
    ] = None,
    end: Annotated[
        Column, typer.Option(metavar="COL", help="The column of end times, in place of either.")
    ] = None,
    start: Annotated[
        Column, typer.Option(metavar="COL", help="The column in which service begins.")
    ] = None,
    gaps: Annotated[
        Column, typer.Option(metavar="COL", help="The column of times between arrivals.")
    ] = None,
    user: Annotated[Column, typer.Option(metavar="COL", help="The column of senders.")] = None,
    by: Annotated[Column, typer.Option(metavar="COL", help="The column of classes.")] = None,
    where: Annotated[
        list[str] | None, typer.Option(metavar="COL=VALUE", help="Keep only these rows.")
    ] = None,
    observed_servers: Annotated[
        str | None,
        typer.Option(metavar="N", help="The durations are response times on N servers, or inf."),
    ] = None,
    observed_discipline: Annotated[
        str, typer.Option(metavar="ORDER", help="How they served: fifo or processor-sharing.")
    ] = "fifo",
    duration_unit: Annotated[
        str | None,
        typer.Option(metavar="UNIT", help="ms, s, min and so on, or a number of seconds."),
    ] = None,
    servers: Annotated[
        int | None, typer.Option(metavar="N", help="The number of servers to describe.")
    ] = None,
    at_most: Annotated[
        Bounds,
        typer.Option(metavar="METRIC=X", help="Find the servers for a target: 'response.p99=2'."),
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
    format: Annotated[
        str | None, typer.Option(metavar="NAME", help="Such as nginx.", rich_help_panel=_CHOSEN)
    ] = None,
    time_unit: reading.TimeUnit = None,
    date_order: reading.DateOrder = None,
    timezone: reading.Timezone = None,
    decimal: reading.Decimal = None,
    separator: reading.Separator = None,
    encoding: reading.Encoding = None,
    sheet: reading.Sheet = None,
    drop_bad: reading.DropBad = False,
) -> None:
    """Replay a log beside two models of it, and find the servers that it needs.

    Example: sojourn analyze access.log --observed-servers 4 --at-most response.p99=500ms
    --report report.html
    """
    servers = None if servers is None else checks.whole("--servers", servers)
    targets = Targets.checked(parse_targets(at_most), parse_targets(at_least))
    for name in metric or ():
        parse_metric(name)
    if report is not None:
        check_destination(report)

    count = observed_servers
    trace = read_trace(
        sys.stdin.buffer if str(log) == "-" else log,
        time=time,
        duration=duration,
        end=end,
        start=start,
        gaps=gaps,
        user=user,
        by=by,
        where=_conditions(where or []),
        observed_servers=int(count) if count and count.isdecimal() else count,
        observed_discipline=observed_discipline,
        format=format,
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
    found = analyze_trace(
        trace,
        servers=servers,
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


def _conditions(texts: list[str]) -> dict[str, list[str]]:
    """A column that is named again gets a further value."""
    conditions: dict[str, list[str]] = {}
    for text in texts:
        column, equals, value = text.partition("=")
        if not (column and equals):
            refuse_operator(text)
            raise ModelError(f"--where is {shown(text)}; it must be COLUMN=VALUE, as in status=200")
        conditions.setdefault(column.strip(), []).append(value)
    return conditions
