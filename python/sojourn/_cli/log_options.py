"""The options that say how to read a log, for every command that replays one."""

import inspect
import sys
from collections.abc import Container
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .._errors import ModelError, shown
from . import reading

if TYPE_CHECKING:
    from .._logs.trace import Trace

Text = str | None


def _option(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help, rich_help_panel="How to read a log")


def read_log(
    log: Path,
    *,
    time: Annotated[Text, _option("COL", "The column of arrival times.")] = None,
    duration: Annotated[Text, _option("COL", "The column of durations.")] = None,
    end: Annotated[Text, _option("COL", "The column of end times, in place of either.")] = None,
    start: Annotated[Text, _option("COL", "The column in which service begins.")] = None,
    gaps: Annotated[Text, _option("COL", "The column of times between arrivals.")] = None,
    prompt: Annotated[
        Text, _option("COL", "The column of a language model's prompt tokens.")
    ] = None,
    output: Annotated[Text, _option("COL", "The column of its output tokens.")] = None,
    first_token: Annotated[
        Text, _option("COL", "The column of its first tokens: stamps, or times from the arrival.")
    ] = None,
    user: Annotated[Text, _option("COL", "The column of senders.")] = None,
    by: Annotated[Text, _option("COL", "The column of classes.")] = None,
    replica: Annotated[
        Text, _option("COL", "The column of a fleet's replicas, or auto for the format's own.")
    ] = None,
    where: Annotated[list[str] | None, _option("COL=VALUE", "Keep only these rows.")] = None,
    since: Annotated[
        Text, _option("TIME", "Keep the arrivals from here: 10min, or a date.")
    ] = None,
    until: Annotated[Text, _option("TIME", "Keep the arrivals before this.")] = None,
    observed_servers: Annotated[
        list[str] | None,
        _option(
            "[NAME=]N",
            "The durations are response times on N servers in each replica, or inf. For spans, "
            "repeat it for each service: db=2.",
        ),
    ] = None,
    observed_discipline: Annotated[
        str, _option("ORDER", "How they served: fifo or processor-sharing.")
    ] = "fifo",
    duration_unit: Annotated[
        Text, _option("UNIT", "ms, s, min and so on, or a number of seconds.")
    ] = None,
    format: Annotated[Text, _option("NAME", "Such as nginx, if the log does not show it.")] = None,
    time_unit: reading.TimeUnit = None,
    date_order: reading.DateOrder = None,
    timezone: reading.Timezone = None,
    decimal: reading.Decimal = None,
    separator: reading.Separator = None,
    encoding: reading.Encoding = None,
    sheet: reading.Sheet = None,
    drop_bad: reading.DropBad = False,
) -> "Trace":
    """The trace in a file, or on stdin for "-". Each keyword is a flag of the commands."""
    from .._logs.reading import SECONDS, read_trace

    return read_trace(
        sys.stdin.buffer if str(log) == "-" else log,
        time=time,
        duration=duration,
        end=end,
        start=start,
        gaps=gaps,
        prompt=prompt,
        output=output,
        first_token=first_token,
        user=user,
        by=by,
        replica=True if replica == "auto" else replica,
        where=_conditions(where or []),
        since=since,
        until=until,
        observed_servers=_observed_servers(observed_servers),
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


def log_parameters(taken: Container[str] = ()) -> dict[str, inspect.Parameter]:
    """The flag for each keyword of `read_log`. One whose name is `taken` gets a prefix."""
    keywords = list(inspect.signature(read_log).parameters.values())[1:]
    return {p.name: p.replace(name=f"log_{p.name}") if p.name in taken else p for p in keywords}


def _observed_servers(texts: Any) -> Any:
    """One count, or a count for each named service. What no flag gave passes as it is."""

    def count(text: str) -> int | str:
        return int(text) if text.strip().isdecimal() else text

    if not (isinstance(texts, list) and texts):
        return texts or None
    if not any("=" in text for text in texts):
        return count(texts[-1])
    pools = {}
    for text in texts:
        name, _, value = text.rpartition("=")
        if not name.strip() or "=" in name:
            raise ModelError(
                f"--observed-servers is {shown(text)}; for services, give the flag once for each, "
                "as in --observed-servers gateway=7 --observed-servers db=2"
            )
        pools[name.strip()] = count(value)
    return pools


def _conditions(texts: list[str]) -> dict[str, list[str]]:
    """A column that is named again gets a further value."""
    from .._logs.conditions import refuse_operator

    conditions: dict[str, list[str]] = {}
    for text in texts:
        column, equals, value = text.partition("=")
        if not (column and equals):
            refuse_operator(text)
            raise ModelError(f"--where is {shown(text)}; it must be COLUMN=VALUE, as in status=200")
        conditions.setdefault(column.strip(), []).append(value)
    return conditions
