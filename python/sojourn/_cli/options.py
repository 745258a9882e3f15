"""What the commands share: a model from a file or from options, metrics, and JSON output."""

import inspect
import json
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from .._errors import ModelError, shown
from .._models.expression import parse
from .._models.file_form import load, number_in
from .._models.fork_join import ForkJoin
from .._models.model import Model
from .._models.queue import Queue
from .._models.station_arguments import ARGUMENTS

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
_METAVARS = {
    "count": "N",
    "distribution": "DIST",
    "time or distribution": "TIME|DIST",
    "numbers": "LIST",
    "word": "NAME",
    "part": "PART",
}


def _option(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help, rich_help_panel="The model, as options")


def _model(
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
    **station: str | None,
) -> Model:
    """The model in the file, changed by any options; or the model of the options alone."""
    texts = {"arrivals": arrivals, "service": service, "retrial": retrial}
    texts |= {"shared": shared, "think": think}
    given = {name: _law(name, text) for name, text in texts.items() if text is not None}
    plain = {"users": users, "wait_for": wait_for, "cancel": cancel}
    given |= {name: value for name, value in plain.items() if value is not None}
    given |= {name: station_value(name, text) for name, text in station.items() if text is not None}
    if delays is not None:
        given["delays"] = number_list("delays", delays)
    if branch:
        given["branches"] = [_law("branch", text) for text in branch]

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
    for name in given:
        if name not in inspect.signature(kind).parameters:
            flag = name.replace("branches", "branch").replace("_", "-")
            raise ModelError(f"--{flag} does not apply to a {kind._tag} model")
    return kind(**given)


def number_list(flag: str, text: str) -> list[Any]:
    """The numbers of a flag, between commas. Delays may have units, which the model reads."""
    try:
        read = number_in if flag == "delays" else float
        return [read(each) for each in text.strip("[] ").split(",")]
    except ValueError:
        raise ModelError(f"--{flag} is {text!r}; it must be numbers, as in 1,0.8") from None


def backlog(texts: list[str]) -> Any:
    """The number present at time 0, or one for each class, from the values of --start."""
    if len(texts) < 2 and "=" not in "".join(texts):
        return number_in(texts[0]) if texts else 0
    if strays := [text for text in texts if "=" not in text]:
        raise ModelError(f"--start is {shown(strays[0])}; for classes, write each as NAME=N")
    return {name: number_in(count) for name, _, count in (text.rpartition("=") for text in texts)}


def station_value(name: str, text: Any) -> Any:
    """The value of a station's argument, from the text of its flag."""
    form = ARGUMENTS[name].form
    if form == "word" or not isinstance(text, str):
        return text
    if form == "numbers":
        return number_list(name, text)
    return _law(name, text) if form == "distribution" or "(" in text else number_in(text)


def _model_parameters() -> dict[str, inspect.Parameter]:
    """The parameters of `_model`, with a flag for each argument of a station after --service."""
    own = [p for p in inspect.signature(_model).parameters.values() if p.kind != p.VAR_KEYWORD]
    flags = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[str | None, _option(_METAVARS[argument.form], argument.help)],
        )
        for name, argument in ARGUMENTS.items()
    ]
    after = [parameter.name for parameter in own].index("service") + 1
    return {parameter.name: parameter for parameter in (*own[:after], *flags, *own[after:])}


def _law(flag: str, text: Any) -> Any:
    try:
        return parse(text) if isinstance(text, str) else text
    except ModelError as error:
        raise ModelError(f"--{flag}: {error}") from None


def takes_model(
    command: Callable[..., None], prepare: Callable[[dict[str, Any]], None] = lambda given: None
) -> Callable[..., None]:
    """Turns a command's first parameter, a model, into the model's argument and options.

    `prepare` may first fill in some of the model's options from the command's own.
    """
    shared = _model_parameters()
    own = list(inspect.signature(command, eval_str=True).parameters.values())[1:]
    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (*shared.values(), *own)]

    def wrapper(**given: Any) -> None:
        prepare(given)
        command(_model(**{name: given.pop(name) for name in shared}), **given)

    wrapper.__name__, wrapper.__doc__ = command.__name__, command.__doc__
    wrapper.__annotations__ = {p.name: p.annotation for p in parameters}
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return wrapper


def print_json(data: Any) -> None:
    print(json.dumps(data, indent=2, allow_nan=False))
