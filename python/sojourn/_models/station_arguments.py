"""The arguments that describe a station, wherever it stands.

Each is declared here once. `Station`, `Queue`, `MultiClass` and `replay` take them from this
table, and so do model files and the command line. An argument that is in use is a feature of its
model, and every method that has not named it refuses that model.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from inspect import Parameter, signature
from operator import attrgetter
from typing import Annotated, Any, Literal, NamedTuple, TypedDict, TypeVar

from .._errors import ModelError, shown, unknown
from .._laws import checks, true_ways
from .._laws.calls import CallError
from .._laws.given import as_law_or_time, lasting
from .._laws.schedule import Schedule
from .._laws.spec import Spec
from .clashes import require_compatible, require_enough_room, require_workable_fleet
from .facility import DISCIPLINES, SHIFT_ENDS, WHEN_FULL, Facility, server_count
from .places import named_parts
from .servers.autoscaler import MOST_REPLICAS, Autoscaler
from .servers.balancers import BALANCERS
from .servers.batching import Batching
from .servers.pools import Pool, Pools

Function = TypeVar("Function", bound=Callable[..., Any])
Form = Literal[
    "count",
    "distribution",
    "time or distribution",
    "numbers",
    "word",
    "truth",
    "part",
    "named parts",
]

_MOST_BALANCERS = 10_000


class Argument(NamedTuple):
    default: Any
    check: Callable[[str, Any], Any]
    """The check takes the name and a value, and gives the value as it is stored."""
    form: Form
    """How it is written in a file and on the command line."""
    help: str
    part: type[Spec] | None = None
    """The class of a "part" or of "named parts". Each is written as a table of its arguments."""


def _servers(name: str, value: object) -> Any:
    count = server_count(name, value)
    return value if isinstance(value, Schedule) else "inf" if count == math.inf else count


def _speed(name: str, value: object) -> tuple[float, ...] | None:
    speeds = checks.speeds(value)
    return tuple(speeds.tolist()) if (speeds != 1).any() else None


def _shift_end(name: str, value: object) -> str:
    return _one_of(name, value, SHIFT_ENDS)


def _when_full(name: str, value: object) -> str:
    return _one_of(name, value, WHEN_FULL)


def _balking(name: str, value: object) -> tuple[float, ...] | None:
    chances = checks.non_negative_array(name, value if checks.is_list(value) else [value]).tolist()
    for present, chance in enumerate(chances):
        if chance > 1:
            raise ModelError(f"{name}[{present}] is {chance:g}; a chance can be at most 1")
    if chances[0] == 1:
        raise ModelError(
            f"{name}[0] is 1, so that even an empty station turns everybody away; the list begins "
            "with the chance of leaving when nobody is present"
        )
    return tuple(chances) if any(chances) else None


def _pools(name: str, value: object) -> dict[str, Pool]:
    return named_parts(name, value, Pool)


def _batching(name: str, value: object) -> Batching:
    if not isinstance(value, Batching):
        raise ModelError(f"{name} is {shown(value)}; it must be a Batching, as Batching(8)")
    return value


def _replicas(name: str, value: object) -> int | Schedule:
    if not isinstance(value, Schedule):
        return checks.whole(name, value, most=MOST_REPLICAS)
    for index, count in enumerate(value.values.tolist()):
        checks.whole(f"{name}.values[{index}]", count, most=MOST_REPLICAS)
    return value


def _balancer(name: str, value: object) -> str:
    return _one_of(name, value, BALANCERS, true_ways.BALANCERS)


def _balancer_count(name: str, value: object) -> int:
    return checks.whole(name, value, most=_MOST_BALANCERS)


def _pace(name: str, value: object) -> float | tuple[float, ...]:
    if checks.is_list(value):
        return tuple(checks.positive_array(name, value).tolist())
    return checks.positive(name, value)


def _autoscaler(name: str, value: object) -> Autoscaler:
    if not isinstance(value, Autoscaler):
        raise ModelError(f"{name} is {shown(value)}; it must be an Autoscaler, as Autoscaler(0.7)")
    return value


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
    holds: Annotated[
        bool,
        Argument(
            True, checks.truth, "truth", "Whether a request keeps its server during its calls."
        ),
    ]
    when_full: Annotated[
        str,
        Argument(
            WHEN_FULL[0], _when_full, "word", "lose, or block those routed from another station."
        ),
    ]
    balking: Annotated[
        Any,
        Argument(None, _balking, "numbers", "The chance to leave, by the number present: 0,0,0.5."),
    ]
    pools: Annotated[
        Mapping[str, Pool] | None,
        Argument(None, _pools, "named parts", "Servers with their own skills and pace.", Pool),
    ]
    batching: Annotated[
        Batching | None,
        Argument(None, _batching, "part", "The rule for serving several at once.", Batching),
    ]
    replicas: Annotated[
        int | Schedule,
        Argument(1, _replicas, "count", "Copies with their own lines: a number or schedule(...)."),
    ]
    balancer: Annotated[str, Argument(BALANCERS[0], _balancer, "word", f"{', '.join(BALANCERS)}.")]
    balancer_count: Annotated[
        int, Argument(1, _balancer_count, "count", "Balancers that know only their own requests.")
    ]
    pace: Annotated[
        Any, Argument(1, _pace, "numbers", "How many times faster: one number, or one per replica.")
    ]
    autoscaler: Annotated[
        Autoscaler | None,
        Argument(None, _autoscaler, "part", "The rule that changes the replicas.", Autoscaler),
    ]


ARGUMENTS: dict[str, Argument] = {
    name: hint.__metadata__[0] for name, hint in StationArguments.__annotations__.items()
}
_values_of_arguments = attrgetter(*ARGUMENTS)
_ONE_SERVER = Facility()


def takes_station(discipline: str = DISCIPLINES[0]) -> Callable[[Function], Function]:
    """Shows the arguments of a station in a function's signature, in place of its `**station`.

    `discipline` is the default that it shows. `checked_facility` refuses any other argument.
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
        function.__signature__ = whole  # type: ignore[attr-defined]
        return function

    return decorate


def checked_facility(
    station: Mapping[str, Any],
    disciplines: Sequence[str] = DISCIPLINES,
    retrial: Any = None,
    *,
    has_calls: bool = False,
) -> tuple[Facility, dict[str, Any]]:
    """The servers and their rules, and those of the arguments that differ from their defaults.

    The first of the `disciplines` is the default.
    """
    if not station and retrial is None and disciplines[0] == DISCIPLINES[0]:
        return _ONE_SERVER, {}
    given = _given(station, disciplines)
    if retrial is not None:
        given["retrial"] = lasting("retrial", retrial)
    if isinstance(given.get("pace"), tuple):
        _settle_paces(given)

    fields = {"discipline": disciplines[0], **given}
    servers = given.get("servers", 1)
    if "pools" in given:
        require_compatible(given)
        fields["pools"] = Pools(given["pools"])
        servers = fields["pools"].servers
    if isinstance(servers, Schedule):
        fields["roster"] = servers
    else:
        given.pop("shift_end", None)  # No server ever goes.
    if not has_calls:
        given.pop("holds", None)
    fields["servers"] = server_count("servers", servers)
    facility = Facility(**fields)
    require_enough_room(facility)
    if len(given) > 1:
        require_compatible(given)
        require_workable_fleet(facility)
    return facility, given


def _settle_paces(given: dict[str, Any]) -> None:
    """Checks a list of paces against the replicas. Paces that are all equal become one number."""
    paces, replicas = given["pace"], given.get("replicas", 1)
    if isinstance(replicas, Schedule) or "autoscaler" in given:
        raise ModelError(
            "pace is a list, and the number of replicas changes; give one pace for all of them, or "
            "a fixed number of replicas"
        )
    if len(paces) != replicas:
        raise ModelError(
            f"pace has a length of {len(paces):,}, and replicas is {replicas:,}; give one pace for "
            "each replica, or one number for all"
        )
    if len(set(paces)) == 1:
        given["pace"] = paces[0]
        if paces[0] == 1:
            del given["pace"]


def _given(station: Mapping[str, Any], disciplines: Sequence[str]) -> dict[str, Any]:
    """The checked arguments that differ from their defaults, in the order of their declaration."""
    for name in station:
        if name not in ARGUMENTS:
            raise CallError(unknown("argument of a station", name, ARGUMENTS, true_ways.ARGUMENTS))
    given = {}
    for name, argument in ARGUMENTS.items():
        if name not in station:
            continue
        value, default = station[name], argument.default
        if name == "discipline":
            value = _one_of(name, value, disciplines, true_ways.DISCIPLINES)
            default = disciplines[0]
        elif value is not default:
            value = argument.check(name, value)
        if value is not None and value != default:
            given[name] = value
    return given


def attributes_of(facility: Facility) -> dict[str, Any]:
    """What a model shows of its station, under the names of the arguments."""
    values = dict(zip(ARGUMENTS, _values_of_arguments(facility), strict=True))
    values.update(servers=facility.given_servers, _facility=facility)
    return values
