"""A flag for each argument of a station or a client, and the values that their texts stand for."""

import re
from collections import defaultdict
from collections.abc import Mapping
from inspect import Parameter
from typing import Annotated, Any

import typer

from .._errors import ModelError, shown
from .._models.files.expression import parse
from .._models.files.file_form import number_in
from .._models.parts import (
    OF_A_POOL,
    PART_ARGUMENTS,
    PARTS,
    arguments_of,
    lacking_argument,
    with_parts,
)
from .._models.station_arguments import ARGUMENTS

PANEL = "The model, as options"
_METAVARS = {
    "count": "N",
    "distribution": "DIST",
    "time or distribution": "TIME|DIST",
    "numbers": "LIST",
    "word": "NAME",
    "truth": "true|false",
}
_HELP_OF_PARTS = {
    "autoscaler.target": ("X", "The demand for each replica: 0.7 or 70%. Adds an autoscaler."),
    "autoscaler.metric": ("NAME", "What counts as demand: utilization or concurrency."),
    "autoscaler.least": ("N", "The fewest replicas; 1 by default."),
    "autoscaler.most": ("N", "The most replicas; 100 by default."),
    "autoscaler.every": ("TIME", "The time between its looks; 15s by default."),
    "autoscaler.window": ("TIME", "The time over which it averages; by default one look's."),
    "autoscaler.startup": ("TIME", "The time until a new replica is ready."),
    "autoscaler.cooldown": ("TIME", "How long it waits to remove one; 300s by default."),
    "autoscaler.tolerance": ("X", "How far demand may stray from the target; 0.1 by default."),
    "pools.servers": ("NAME=N", "A pool and its servers, in place of --servers. Repeatable."),
    "pools.skills": ("NAME=LIST", "The classes that a pool serves: front=sales,returns."),
    "pools.pace": ("NAME=X", "How many times faster a pool works."),
    "batching.most": ("N", "The largest batch. Makes the servers work in batches."),
    "batching.least": ("N", "How many must wait for a batch to start."),
    "batching.delay": ("TIME", "The wait after which a smaller batch starts."),
    "client.timeout": ("TIME", "How long it waits for the reply to one try."),
    "client.retries": ("N", "How many more tries may follow the first."),
    "client.backoff": ("TIME|DIST", "The time until the first retry. A distribution gives jitter."),
    "client.growth": ("X", "The factor by which the backoff grows; 2 by default."),
    "client.budget": ("X", "The retries allowed for each request: 0.1 or 10%."),
    "client.cancel": ("[true|false]", "Remove a try that has timed out."),
}
QUANTITIES = {
    name.replace(".", "_"): name
    for name in (*ARGUMENTS, *PART_ARGUMENTS)
    if name not in (*PARTS, "pools")
} | {"pool": "pools.servers", "pool_skills": "pools.skills", "pool_pace": "pools.pace"}
"""The quantity that each flag sets, under the name of its parameter."""
_NAMED = re.compile(r"(?![\w-]+\s*\(\s*\w+\s*=)([^=]+)=(.*)", re.DOTALL)
"""A value for one station, as in db=3, but not a call such as erlang(k=2)."""
_POOL = re.compile(r"(?:(.+)\.)?(?:pools\[([^\[\]]+)\]|([^.\[\]]+))")
"""A pool after any station: senior, doctor.senior, or doctor.pools[senior] as `size` prints it."""
_TRUTHS = {"true": True, "false": False}

Values = dict[str, Any]


def parameters() -> list[Parameter]:
    """A parameter for each flag. It may be repeated, to name one station after another."""

    def parameter(name: str, quantity: str) -> Parameter:
        if argument := ARGUMENTS.get(quantity):
            metavar, help = _METAVARS[argument.form], argument.help
        else:
            metavar, help = _HELP_OF_PARTS[quantity]
        panel = PANEL if argument else f"The {quantity.partition('.')[0]}"
        option = typer.Option(metavar=metavar, help=help, rich_help_panel=panel)
        annotation = Annotated[list[str] | None, option]
        return Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=annotation)

    return [parameter(name, quantity) for name, quantity in QUANTITIES.items()]


def values_by_station(flags: Mapping[str, list[str] | None]) -> dict[str | None, Values]:
    """The values of the flags, by quantity, for each station that they name and under None."""
    found: dict[str | None, Values] = defaultdict(dict)
    for name, texts in flags.items():
        for text in texts or ():
            named = _NAMED.fullmatch(text)
            station, value = (named[1].strip(), named[2]) if named else (None, text)
            quantity = key = QUANTITIES[name]
            if quantity.startswith("pools."):
                station, pool = _station_and_pool(name, text, station)
                key = quantity.replace("pools", f"pools[{pool}]")
            found[station][key] = station_value(quantity, value)
    return dict(found)


def _station_and_pool(flag: str, text: str, name: str | None) -> tuple[str | None, str]:
    if not (found := _POOL.fullmatch(name or "")):
        example = {"pool": "3", "pool_skills": "sales,returns", "pool_pace": "1.5"}[flag]
        raise ModelError(
            f"{flag_of(flag)} is {shown(text)}; it must name a pool, as front={example} does, or "
            f"in a network a station and its pool, as desk.front={example}"
        )
    return found[1], found[2] or found[3]


def station_arguments(values: Values, present: Mapping[str, Any]) -> Values:
    """The arguments for these values. A part that is `present` keeps the arguments not named."""
    for part in PARTS:
        own, lacking = arguments_of(part, values), lacking_argument(part, values)
        if own and lacking and present.get(part) is None:
            raise ModelError(f"{flag_of(own[0])} needs --{part}-{lacking} beside it")
    arguments = with_parts(values, present)
    if "pools" in arguments:
        # Pools replace the servers of a file, but not those of a flag beside them.
        arguments.setdefault("servers", 1)
    return arguments


def station_value(quantity: str, text: str) -> Any:
    """The value of a station's argument, from the text of its flag."""
    if quantity == "pools.skills":
        return None if text.lower() == "none" else re.split(r"\s*,\s*", text.strip("[] "))
    if quantity.startswith("pools."):
        return distribution(quantity, text) if "(" in text else number_in(text)
    if quantity == "pools":
        raise ModelError(f"pools is {shown(text)}; name one instead, as in pools[front].servers")
    if quantity in PART_ARGUMENTS:
        if PART_ARGUMENTS[quantity] is bool:
            return _TRUTHS.get(text.lower(), text)
        return distribution(quantity, text) if "(" in text else _number_or_time(text)
    if quantity in PARTS:
        example = arguments_of(quantity)[0]
        raise ModelError(f"{quantity} is {shown(text)}; give its arguments instead, as {example}")
    form = ARGUMENTS[quantity].form
    if form == "truth":
        return _TRUTHS.get(text.lower(), text)
    if form == "word":
        return text
    if form == "numbers":
        numbers = number_list(quantity, text)
        return numbers[0] if quantity == "pace" and len(numbers) == 1 else numbers
    return (
        distribution(quantity, text) if form == "distribution" or "(" in text else number_in(text)
    )


def flag_of(name: str) -> str:
    if found := OF_A_POOL.fullmatch(name) or re.fullmatch(r"(pools)\.(\w+)", name):
        name = "pool" if found[2] == "servers" else f"pool.{found[2]}"
    return "--" + re.sub(r"[._]", "-", name)


def number_list(flag: str, text: str) -> list[Any]:
    """The numbers of a flag, between commas. Delays may have units, which the model reads."""
    try:
        read = number_in if flag == "delays" else float
        return [read(each) for each in text.strip("[] ").split(",")]
    except ValueError:
        raise ModelError(f"--{flag} is {text!r}; it must be numbers, as in 1,0.8") from None


def distribution(flag: str, text: Any) -> Any:
    """The distribution, process or schedule in the text of a flag."""
    try:
        return parse(text) if isinstance(text, str) else text
    except ModelError as error:
        raise ModelError(f"{flag_of(flag)}: {error}") from None


def _number_or_time(text: str) -> Any:
    """The number or the percentage that a text is; or else the text, which may be a time."""
    number = number_in(text.removesuffix("%"))
    if isinstance(number, str):
        return text
    return number / 100 if text.endswith("%") else number
