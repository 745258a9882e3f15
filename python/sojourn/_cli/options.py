"""What the commands share: a model from a file or from options, metrics, and JSON output."""

import inspect
import json
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from .._errors import ModelError, shown, unknown
from .._models.calls import in_groups
from .._models.files.file_form import load, number_in
from .._models.fork_join import ForkJoin
from .._models.model import Model
from .._models.parts import arguments_of, with_clients_of_calls
from .._models.queue import Queue
from .._models.station import Station
from . import station_flags
from .station_flags import distribution, flag_of, number_list

Json = Annotated[bool, typer.Option("--json", help="Print JSON, for programs.")]
Metrics = Annotated[
    list[str] | None,
    typer.Option(
        "--metric", metavar="NAME", help="A figure to print, such as wait.p99. Repeatable."
    ),
]
Plot = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Also save a chart: .png, .svg or .pdf.")
]
Seed = Annotated[int | None, typer.Option(help="The seed of a simulation.")]


def _option(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help, rich_help_panel=station_flags.PANEL)


def model_from_flags(
    file: Annotated[
        Path | None, typer.Argument(metavar="MODEL", help="A model file, TOML or JSON.")
    ] = None,
    *,
    arrivals: Annotated[
        str | None, _option("DIST", "The process or the gaps: 'poisson(rate=0.8)'.")
    ] = None,
    service: Annotated[
        str | None, _option("DIST", "The service time: 'lognormal(mean=1, scv=4)'.")
    ] = None,
    retrial: Annotated[str | None, _option("DIST", "The time between two tries.")] = None,
    users: Annotated[int | None, _option("N", "The users of a closed network.")] = None,
    think: Annotated[str | None, _option("DIST", "A user's time between trips.")] = None,
    branch: Annotated[
        list[str] | None, _option("DIST", "A branch of a fork-join system. Repeatable.")
    ] = None,
    shared: Annotated[str | None, _option("DIST", "The queue that all siblings pass.")] = None,
    wait_for: Annotated[int | None, _option("K", "How many siblings must be done.")] = None,
    cancel: Annotated[bool | None, _option("", "Remove the other siblings then.")] = None,
    delays: Annotated[str | None, _option("LIST", "When each sibling is sent: 0,0.05.")] = None,
    **station: list[str] | None,
) -> Model:
    """The model in the file, changed by any options; or the model of the options alone."""
    texts = {"arrivals": arrivals, "service": service, "retrial": retrial}
    texts |= {"shared": shared, "think": think}
    given = {name: distribution(name, text) for name, text in texts.items() if text is not None}
    plain = {"users": users, "wait_for": wait_for, "cancel": cancel}
    given |= {name: value for name, value in plain.items() if value is not None}
    by_station = station_flags.values_by_station(station)
    if delays is not None:
        given["delays"] = number_list("delays", delays)
    if branch:
        given["branches"] = [distribution("branch", text) for text in branch]

    kind: type[Model] = ForkJoin if branch or shared else Queue
    if file is not None:
        stored = load(file)
        if not isinstance(stored, Model):
            raise ModelError(
                f'{file} holds a distribution; a model file starts with model = "queue"'
            )
        kind, given = type(stored), stored._parameters | given
    elif "arrivals" not in given or not {"service", "branches"} & set(given):
        raise ModelError(
            "give a model file, or --arrivals with --service or --branch, as in "
            "--arrivals 'poisson(rate=0.8)' --service 'exponential(mean=1)'"
        )
    of_the_whole = by_station.pop(None, {})
    for name in (*given, *of_the_whole):
        if re.split(r"[.\[]", name)[0] not in inspect.signature(kind).parameters:
            flag = flag_of(name.replace("branches", "branch"))
            advice = ""
            if name in of_the_whole and "stations" in given:
                example = min(given["stations"]) + (".POOL" if name.startswith("pools") else "")
                advice = f" as a whole; name a station, as in {flag} {example}=..."
            raise ModelError(f"{flag} does not apply to a {kind._tag} model{advice}")
    given |= station_flags.station_arguments(of_the_whole, given)
    if by_station:
        given["stations"] = _with_changed_stations(kind, given, by_station)
    return kind(**given)


def _with_changed_stations(
    kind: type[Model], given: dict[str, Any], by_station: Mapping[Any, dict[str, Any]]
) -> dict[str, Any]:
    """The stations of a network, after flags that name them, such as --servers db=3."""
    stations = dict(given.get("stations") or {})
    for name, values in by_station.items():
        if not stations:
            raise ModelError(
                f"{flag_of(next(iter(values)))} names the station {shown(name)}, and a {kind._tag} "
                "model has no named stations; give the value alone"
            )
        if name not in stations:
            raise ModelError(unknown("station", name, stations))
        of_calls = {key: values.pop(key) for key in arguments_of("client", values)}
        if of_calls:
            _require_called(stations, name, flag_of(next(iter(of_calls))))
            stations = with_clients_of_calls(stations, name, of_calls)
        arguments = station_flags.station_arguments(values, stations[name]._parameters)
        stations[name] = stations[name]._replace(**arguments)
    return stations


def _require_called(stations: Mapping[str, Station], name: str, flag: str) -> None:
    groups = (group for station in stations.values() for group in in_groups(station.calls))
    if not any(call.station == name for group in groups for call in group):
        raise ModelError(
            f"{flag} {name}=... is for the calls to that station, and none calls it. For the "
            "client of whole requests, give the value alone"
        )


def backlog(texts: list[str]) -> Any:
    """The number present at time 0, or one for each class or station, from --start."""
    if len(texts) < 2 and "=" not in "".join(texts):
        return number_in(texts[0]) if texts else 0
    if strays := [text for text in texts if "=" not in text]:
        raise ModelError(f"--start is {shown(strays[0])}; for classes, write each as NAME=N")
    counts: dict[str, Any] = {}
    for name, _, count in (text.rpartition("=") for text in texts):
        by_class = re.fullmatch(r"(.+)\.classes\[(.+)\]", name)
        place = by_class[1] if by_class else name
        if place in counts and isinstance(counts[place], dict) != bool(by_class):
            raise ModelError(f"--start gives {place} both as a whole and by class; give one")
        if by_class:
            counts.setdefault(place, {})[by_class[2]] = number_in(count)
        else:
            counts[name] = number_in(count)
    return counts


def model_parameters() -> dict[str, inspect.Parameter]:
    """The parameters of `model_from_flags`, with the flags of a station after --service."""
    own = list(inspect.signature(model_from_flags).parameters.values())[:-1]
    after = [parameter.name for parameter in own].index("service") + 1
    return {each.name: each for each in (*own[:after], *station_flags.parameters(), *own[after:])}


def takes_model(
    command: Callable[..., None],
    prepare: Callable[[dict[str, Any]], None] = lambda given: None,
    more: Iterable[inspect.Parameter] = (),
) -> Callable[..., None]:
    """Turns a command's first parameter, a model, into the model's argument and options.

    `prepare` may first fill in some of the model's options from the command's own, and from `more`
    flags, which only it sees.
    """
    shared = model_parameters()
    own = list(inspect.signature(command, eval_str=True).parameters.values())[1:]
    extra = [each for each in more if each.name not in {mine.name for mine in own}]

    def wrapper(**given: Any) -> None:
        prepare(given)
        for each in extra:
            del given[each.name]
        command(model_from_flags(**{name: given.pop(name) for name in shared}), **given)

    return with_parameters(wrapper, command, [*shared.values(), *own, *extra])


def with_parameters(
    wrapper: Callable[..., None], command: Callable[..., None], flags: list[inspect.Parameter]
) -> Callable[..., None]:
    """The wrapper, which Typer now takes for the command with these parameters."""
    parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in flags]
    wrapper.__name__, wrapper.__doc__ = command.__name__, command.__doc__
    wrapper.__annotations__ = {each.name: each.annotation for each in parameters}
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return wrapper


def print_json(data: Any) -> None:
    print(json.dumps(data, indent=2, allow_nan=False))
