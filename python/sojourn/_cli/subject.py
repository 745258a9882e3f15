"""What `size` and `sweep` change: a model, or a log with the arguments of its replay."""

import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from .._errors import ModelError, shown
from .._laws.language_model import LanguageModel
from .._logs.fleet.finding import find_fleet, untold_waiting
from .._logs.observed import recover
from .._logs.replay.language import NO_FIXED_WORK
from .._logs.trace import Trace
from .._models.files.file_form import load
from .._models.files.mistaken_files import require_plain_text, require_signs_of_a_model
from .._models.model import Model
from .._models.quantities import OF_TOKENS
from .._planning.quantities import prefix_of, quantity_of
from .._report.language_model.server import is_of_a_language_model, server_for
from .._report.question import OfLanguageModel
from .._text import sniff_encoding
from . import language_model, station_flags
from .log_options import log_parameters, read_log
from .options import model_from_flags, model_parameters, with_parameters
from .station_flags import distribution, flag_of

_HEAD = 2**20
"""So many bytes of a file show whether it is meant as a model."""
_ANY_TARGET = "0.5"
"""An autoscaler needs a target, even if that is what the command is about to vary."""


class Given(NamedTuple):
    subject: Model | Trace
    options: dict[str, Any]
    """For a log, the arguments of `replay`."""


def _option(help: str, metavar: str | None = None) -> Any:
    return typer.Option(metavar=metavar, help=help, rich_help_panel="How to replay a log")


def _replay_flags(
    *,
    traffic: Annotated[float | None, _option("So many times the log's traffic.", "X")] = None,
    closed: Annotated[bool | None, _option("Users wait for their replies.")] = None,
    spread: Annotated[bool | None, _option("Scatter arrivals within their stamps.")] = None,
) -> dict[str, Any]:
    return {"traffic": traffic, "closed": closed, "spread": spread}


_File = Annotated[
    Path | None,
    typer.Argument(metavar="MODEL|LOG", help="A model file, TOML or JSON; or a log, - for stdin."),
]


def takes_model_or_log(
    varied: Callable[[Mapping[str, Any]], Iterable[str]],
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Turns a command's first parameter into a file and the flags of a model and of a log.

    `varied` finds the names that the command will vary, among the values of its own flags.
    """

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        own = dict(list(inspect.signature(command, eval_str=True).parameters.items())[1:])
        of_model = model_parameters()
        of_model["file"] = of_model["file"].replace(annotation=_File)
        of_replay = dict(inspect.signature(_replay_flags).parameters)
        of_log = log_parameters(taken={*own, *of_model})

        def wrapper(**given: Any) -> None:
            flags = {name: given.pop(name) for name in of_model}
            replay = _replay_flags(**{name: given.pop(name) for name in of_replay})
            of_server = {name: given.pop(name) for name in language_model.FLAGS}
            reading = {name: given.pop(parameter.name) for name, parameter in of_log.items()}
            used = [flag_of(p.name) for name, p in of_log.items() if reading[name] != p.default]
            used += [flag_of(name) for name, value in replay.items() if value is not None]
            used += [flag_of(name) for name, value in of_server.items() if value is not None]
            _allow_for_new_autoscaler(flags, varied(given))
            if _is_log(flags["file"], used):
                language = language_model.from_flags(**of_server)
                command(_log(flags, reading, replay, language, _asks_of_tokens(given)), **given)
            else:
                command(Given(model_from_flags(**flags), {}), **given)

        groups = (of_model, own, of_replay, language_model.FLAGS, of_log)
        return with_parameters(wrapper, command, [p for group in groups for p in group.values()])

    return decorate


def _allow_for_new_autoscaler(flags: dict[str, Any], varied: Iterable[str]) -> None:
    """Supplies a placeholder target for the autoscaler's other flags, if the target varies."""
    for name in varied:
        if quantity_of(name) == "autoscaler.target":
            station = prefix_of(name).removeprefix("stations[").removesuffix("]")
            stand_in = f"{station}={_ANY_TARGET}" if station else _ANY_TARGET
            if any(texts for flag, texts in flags.items() if flag.startswith("autoscaler_")):
                flags["autoscaler_target"] = [stand_in, *(flags["autoscaler_target"] or ())]


def _is_log(file: Path | None, log_flags: list[str]) -> bool:
    if file is not None and (str(file) == "-" or not file.is_file()):
        # A pipe can be read only once, so the flags must tell.
        return str(file) == "-" or bool(log_flags)
    if file is not None:
        with file.open("rb") as opened:
            head = opened.read(_HEAD)
        if not (len(head) < _HEAD and _holds_spec(file)):
            return bool(log_flags) or not _is_meant_as_model(head)
    if log_flags:
        given = "no log is given" if file is None else f"{file} is a model file"
        raise ModelError(f"{log_flags[0]} is an option for a log, and {given}")
    return False


def _holds_spec(file: Path) -> bool:
    with suppress(ModelError):
        return load(file) is not None
    return False


def _is_meant_as_model(head: bytes) -> bool:
    try:
        require_plain_text(head, "")
        require_signs_of_a_model(head.decode(sniff_encoding(head), errors="replace"), "")
    except ModelError:
        return False
    return True


def _asks_of_tokens(flags: Mapping[str, Any]) -> bool:
    """Whether a target or a metric among a command's own flags is one of a language model."""
    texts = (text for name in ("at_most", "at_least", "metric") for text in flags.get(name) or ())
    return any(quantity in text for text in texts for quantity in OF_TOKENS)


def _log(
    flags: dict[str, Any],
    reading: Mapping[str, Any],
    replay: Mapping[str, Any],
    language: OfLanguageModel,
    asks_of_tokens: bool,
) -> Given:
    file, service = flags.pop("file"), flags.pop("service")
    by_station = station_flags.values_by_station(
        {name: flags.pop(name) for name in station_flags.QUANTITIES}
    )
    if of_a_model := [name for name, value in flags.items() if value is not None]:
        raise ModelError(f"{flag_of(of_a_model[0])} is an option for a model, and {file} is a log")
    options = {**replay, "service": distribution("service", service)}
    trace = read_log(file, **reading)
    is_fitted = service is None and (asks_of_tokens or is_of_a_language_model(trace))
    if language or is_fitted or isinstance(options["service"], LanguageModel):
        trace = _on_language_model(trace, language, options, by_station.setdefault(None, {}))
    elif service is None:
        trace = _with_service_times(trace, has_servers="servers" in by_station.get(None, ()))
    if not trace._trees and (named := next(filter(None, by_station), None)):
        raise ModelError(
            f"an option names the service {shown(named)}, and {file} was read as the log of one "
            "station. For a trace of calls, give --observed-servers NAME=N for each pool"
        )
    return Given(trace, _observed_pool(trace) | _station_options(by_station) | options)


def _on_language_model(
    trace: Trace, language: OfLanguageModel, options: dict[str, Any], station: dict[str, Any]
) -> Trace:
    """Sets the `service` and the `servers` of a language model. The trace gains their caveats."""
    settings = dict(language.settings)
    if isinstance(station.get("servers"), int):
        settings["servers"] = station["servers"]
    server = server_for(trace, options["service"], language.benchmark, settings)
    options["service"] = server.model
    station.setdefault("servers", server.places)
    return trace._noted([], server.caveats)


def _with_service_times(trace: Trace, *, has_servers: bool) -> Trace:
    """The trace with any waiting taken out. Raises if it shows waiting that no system explains.

    `has_servers` says that --servers is given, which may be meant for one pool or for one replica.
    """
    if trace._found_trees and not has_servers:
        return trace._found_trees._noted([], [_found_pools(trace._found_trees)])
    if (waiting := untold_waiting(trace)) is None:
        return trace
    recovered = None
    if fleet := trace._once(find_fleet):
        is_ambiguous = has_servers and trace._replicas is None
        recovered = None if is_ambiguous else fleet.recovered
    elif waiting.system:
        with suppress(ModelError):
            recovered = recover(trace, waiting.system)
    if recovered is None:
        raise ModelError(str(waiting) if trace.first_tokens is None else NO_FIXED_WORK)
    return recovered._noted([], [f"The waiting is taken out of this log on a guess. {waiting}"])


def _found_pools(trace: Trace) -> str:
    assert trace._filling is not None
    if not trace._filling.servers:
        return "No pool was seen to fill in this trace, so no time in it is taken for waiting."
    return (
        "The pools are those that were seen to fill, and the other services are taken never to "
        f"wait. To confirm that, give {trace._filling.flags()}."
    )


def _observed_pool(trace: Trace) -> dict[str, Any]:
    """The single pool on which a log was measured. `replay` itself would take one server."""
    observed = trace._observed
    if observed is None or observed.servers == math.inf:
        return {}
    return {"servers": observed.servers, "discipline": observed.discipline}


def _station_options(by_station: dict[str | None, dict[str, Any]]) -> dict[str, Any]:
    """The arguments of `replay`. Those that name a service become mappings by service."""
    of_all = by_station.pop(None, {})
    options = station_flags.station_arguments(of_all, {})
    for_some: dict[str, dict[str | None, Any]] = {}
    for service, values in by_station.items():
        for name, value in station_flags.station_arguments(values, options).items():
            for_some.setdefault(name, {})[service] = value
    if both := sorted(options.keys() & for_some.keys()):
        raise ModelError(
            f"{flag_of(both[0])} is given for all services and for one; name each, as NAME=VALUE"
        )
    return options | for_some
