"""`sojourn analyze`."""

import sys
from collections.abc import Callable
from dataclasses import replace
from inspect import signature
from pathlib import Path
from typing import Annotated, Any

import typer

from .._errors import ModelError
from .._laws import checks
from .._logs.reading.spans import FIND_POOLS
from .._models.station_arguments import ARGUMENTS
from .._report.files import check_destination
from .._report.question import Question
from .._report.report import Report
from . import language_model
from .log_options import log_parameters, read_log
from .options import Json, Metrics, print_json, with_parameters
from .size import parse_targets
from .station_flags import distribution, parameters, station_arguments, values_by_station

Bounds = list[str] | None
ByService = list[str] | None

_CHOSEN = "Chosen from the log, unless you say"


def _by_service(metavar: str, help: str) -> Any:
    help += " For spans, repeat it for some services: db=3."
    return typer.Option(metavar=f"[NAME=]{metavar}", help=help)


def analyze(
    log: Annotated[
        Path,
        typer.Argument(
            metavar="LOG", help="A server's or load tester's log, or any table; - for stdin."
        ),
    ],
    *,
    servers: Annotated[
        ByService, _by_service("N", "The number of servers to describe, in each replica.")
    ] = None,
    replicas: Annotated[ByService, _by_service("N", "The number of replicas to describe.")] = None,
    balancer: Annotated[
        str | None, typer.Option(metavar="NAME", help=ARGUMENTS["balancer"].help)
    ] = None,
    traffic: Annotated[
        float, typer.Option(metavar="X", help="Press the arrivals so many times closer.")
    ] = 1,
    pace: Annotated[ByService, _by_service("X", "Make every service so many times faster.")] = None,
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
    service: Annotated[
        str | None,
        typer.Option(
            metavar="DIST",
            help="In place of a fit: 'language-model(step_time=14ms, token_time=5e-5)'.",
            rich_help_panel=language_model.PANEL,
        ),
    ] = None,
    rate: Annotated[
        float | None,
        typer.Option(
            metavar="X",
            help="The requests a second, in place of --traffic.",
            rich_help_panel=language_model.PANEL,
        ),
    ] = None,
    **flags: Any,
) -> None:
    """Replay a log beside two models of it, and find the servers or replicas that it needs.

    For the spans of several services, name the bottleneck and rank what would help. With
    --client-timeout or --client-retries, say what share fails, and whether the system comes back.
    For the benchmark of a language model, fit its server and find the replicas for targets on
    first_token and per_token.

    Example: sojourn analyze access.log --observed-servers 4 --at-most response.p99=500ms
    --report report.html
    """
    client_flags = {each.name: flags.pop(each.name) for each in _CLIENT}
    language = language_model.from_flags(**{name: flags.pop(name) for name in language_model.FLAGS})
    question = Question.checked(
        servers=_values("servers", servers, checks.whole),
        replicas=_values("replicas", replicas, checks.whole),
        balancer=balancer,
        traffic=traffic,
        pace=_values("pace", pace, checks.positive) or 1,
        client=_client(client_flags),
        at_most=parse_targets(at_most),
        at_least=parse_targets(at_least),
        metrics=metric or (),
        window=window,
        discipline=discipline,
        closed=closed,
        spread=spread,
        language=replace(language, service=distribution("service", service), rate=rate),
    )
    if question.is_of_tokens and flags["observed_servers"]:
        raise ModelError(
            "--observed-servers is for requests that each hold a server. For a language model, "
            "give the most requests that a replica runs at once as --servers"
        )
    if report is not None:
        check_destination(report)
    if question.suits_trees and not flags["observed_servers"]:
        flags["observed_servers"] = FIND_POOLS

    found = Report(read_log(log, **flags), question)
    if report is not None:
        found.save(report)
        print(f"wrote {report}", file=sys.stderr)
    if json:
        print_json(found.to_dict())
    else:
        print(found)


def _values(name: str, texts: ByService, check: Callable[[str, Any], float]) -> Any:
    """The one value of a flag, or its values by service."""
    given = {service: values[name] for service, values in values_by_station({name: texts}).items()}
    value = _one_or_by_service(f"--{name}", given)
    return check(f"--{name}", value) if None in given else value


def _client(flags: dict[str, ByService]) -> Any:
    """The one client of these flags, or their clients by service."""
    by_service = values_by_station(flags).items()
    given = {service: station_arguments(values, {})["client"] for service, values in by_service}
    return _one_or_by_service("a client", given)


def _one_or_by_service(what: str, given: dict[str | None, Any]) -> Any:
    if None not in given:
        return given or None
    if len(given) > 1:
        raise ModelError(f"{what} is given for all services and for one; name each, as NAME=VALUE")
    return given[None]


_OWN = [each for each in signature(analyze).parameters.values() if each.kind < each.VAR_KEYWORD]
_CLIENT = [each for each in parameters() if each.name.startswith("client_")]
with_parameters(
    analyze, analyze, [*_OWN, *language_model.FLAGS.values(), *_CLIENT, *log_parameters().values()]
)
