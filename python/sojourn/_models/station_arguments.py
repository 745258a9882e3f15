"""The arguments that describe a station, wherever it stands.

Each is declared here once. `Station`, `Queue`, `MultiClass` and `replay` take them from this
table, and so do model files and the command line. An argument that is in use is a feature of its
model, and every method that has not named it refuses that model.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from inspect import Parameter, signature
from typing import Annotated, Any, Literal, NamedTuple, TypedDict, TypeVar, cast

from .._errors import ModelError, unknown
from .._laws import checks, true_ways
from .._laws.given import as_law_or_time, lasting
from .._laws.schedule import Schedule
from .facility import DISCIPLINES, SHARING, SHIFT_ENDS, Facility, server_count

Function = TypeVar("Function", bound=Callable[..., Any])
Form = Literal["count", "distribution", "time or distribution", "numbers", "word"]


class Argument(NamedTuple):
    default: Any
    check: Callable[[str, Any], Any]
    """The check takes the name and a value, and gives the value as it is stored."""
    form: Form
    """How it is written in a file and on the command line."""
    help: str


def _servers(name: str, value: object) -> Any:
    count = server_count(name, value)
    return value if isinstance(value, Schedule) else "inf" if count == math.inf else count


def _speed(name: str, value: object) -> tuple[float, ...] | None:
    speeds = checks.speeds(value)
    return tuple(speeds.tolist()) if (speeds != 1).any() else None


def _shift_end(name: str, value: object) -> str:
    return _one_of(name, value, SHIFT_ENDS)


def _one_of(name: str, value: object, words: Sequence[str], *true: Any) -> str:
    if not isinstance(value, str) or value not in words:
        raise ModelError(unknown(name, value, words, *true))
    return value


def _as_given(name: str, value: object) -> object:
    return value


class StationArguments(TypedDict, total=False):
    servers: Annotated[
        int | float | str | Schedule,
        Argument(1, _servers, "count", "A number, inf or a schedule(...); 1 by default."),
    ]
    capacity: Annotated[
        int | None, Argument(None, checks.whole, "count", "All places, those in service too.")
    ]
    discipline: Annotated[
        str, Argument(DISCIPLINES[0], _as_given, "word", f"{', '.join(DISCIPLINES)}.")
    ]
    speed: Annotated[
        Any, Argument(None, _speed, "numbers", "Of each, by the number in service: 1,0.8.")
    ]
    patience: Annotated[
        Any,
        Argument(
            None,
            as_law_or_time,
            "time or distribution",
            "How long a customer will wait. A plain time is a fixed one here, and a mean in staff.",
        ),
    ]
    setup: Annotated[
        Any, Argument(None, lasting, "distribution", "The time that an idle server takes to start.")
    ]
    vacation: Annotated[
        Any, Argument(None, lasting, "distribution", "The time for which an idle server leaves.")
    ]
    shift_end: Annotated[
        str,
        Argument("finish", _shift_end, "word", "What a server who goes does: finish or interrupt."),
    ]


ARGUMENTS: dict[str, Argument] = {
    name: hint.__metadata__[0] for name, hint in StationArguments.__annotations__.items()
}

_NO_LINE = "with retrials there is no waiting room, and every customer tries until served"
_NO_WAIT = "under processor sharing nobody waits"
_CLASHES = {
    **{("retrial", other): _NO_LINE for other in ("capacity", "patience", "discipline")},
    ("retrial", "setup"): "with retrials no line forms, for which a server could start up",
    ("retrial", "unlimited servers"): "a server is always free",
    ("setup", "vacation"): "each says what an idle server does",
    ("vacation", "unlimited servers"): "some server would always be coming back",
    **{(SHARING, other): _NO_WAIT for other in ("patience", "setup", "vacation")},
}
"""The pairs that have no meaning together."""


def takes_station(discipline: str = DISCIPLINES[0]) -> Callable[[Function], Function]:
    """Makes the `**station` of a function stand for the arguments of a station, and no others.

    `discipline` is the default that its signature shows.
    """

    def decorate(function: Function) -> Function:
        own = signature(function)
        leading = [each for each in own.parameters.values() if each.kind < each.KEYWORD_ONLY]
        named = [each for each in own.parameters.values() if each.kind is each.KEYWORD_ONLY]
        defaults = {name: argument.default for name, argument in ARGUMENTS.items()}
        shared = [
            Parameter(name, Parameter.KEYWORD_ONLY, default=default)
            for name, default in (defaults | {"discipline": discipline}).items()
        ]
        whole = own.replace(parameters=[*leading, *shared, *named])
        known = frozenset(whole.parameters)

        @wraps(function)
        def checked(*values: Any, **given: Any) -> Any:
            if not known.issuperset(given):
                whole.bind(*values, **given)
            return function(*values, **given)

        checked.__signature__ = whole  # type: ignore[attr-defined]
        return cast("Function", checked)

    return decorate


def checked_facility(
    station: Mapping[str, Any], disciplines: Sequence[str] = DISCIPLINES, retrial: Any = None
) -> tuple[Facility, dict[str, Any]]:
    """The servers and their rules, and those of the arguments that differ from their defaults.

    The first of the `disciplines` is the default.
    """
    values = {
        name: argument.check(name, station[name])
        for name, argument in ARGUMENTS.items()
        if name in station and station[name] is not argument.default
    }
    discipline = station.get("discipline", disciplines[0])
    values["discipline"] = _one_of("discipline", discipline, disciplines, true_ways.DISCIPLINES)
    if retrial is not None:
        values["retrial"] = lasting("retrial", retrial)
    servers = values.get("servers", 1)
    roster = servers if isinstance(servers, Schedule) else None
    fields: dict[str, Any] = {"servers": server_count("servers", servers), "roster": roster}
    facility = Facility(**values | fields)
    _require_capacity_for_servers(facility)

    usual = {"servers": 1, "discipline": disciplines[0]}
    # Without a roster no shift ends, so any value of `shift_end` is as good as the default.
    usual["shift_end"] = SHIFT_ENDS[0] if roster else facility.shift_end
    given = {name: value for name, value in values.items() if value not in (None, usual.get(name))}
    if len(given) > 1:
        require_compatible(given)
    return facility, given


def attributes_of(facility: Facility) -> dict[str, Any]:
    """What a model shows of its station, under the names of the arguments."""
    values = {name: getattr(facility, name) for name in ARGUMENTS}
    return values | {"servers": facility.given_servers, "_facility": facility}


def require_compatible(given: Mapping[str, Any]) -> None:
    """Raises if two of these arguments have no meaning together."""
    used = {*given, given.get("discipline")}
    if given.get("servers") == "inf":
        used.add("unlimited servers")
    for (first, second), reason in _CLASHES.items():
        if first in used and second in used:
            raise ModelError(
                f"{first} cannot be combined with {second}: {reason}. Leave out one of the two"
            )


def _require_capacity_for_servers(facility: Facility) -> None:
    capacity, count = facility.capacity, facility.servers
    if capacity is not None and capacity < count:
        advice = f"use capacity={count}" if count < math.inf else "give as many servers"
        raise ModelError(
            f"capacity is {capacity}, below the {count} servers; it counts all places, "
            f"those in service too. For no waiting room, {advice}"
        )
