"""`read_trace`: from a log to arrival times and durations."""

from collections.abc import Mapping
from contextlib import suppress
from datetime import date, timedelta
from typing import Any

from ..._errors import ModelError, shown
from ..._progress import Task
from ..cells import unit_seconds
from ..formats.detection import Hints, open_log
from ..observed import recover
from ..system import checked_system
from ..tables import Readable
from ..tables.opening import open_source
from ..tables.source import Source
from ..tables.wrapped import LOGGED_BY
from ..trace import Trace
from .columns import choose_columns
from .layout import Layout, find_labels
from .loading import load_trace
from .part import Part
from .requests import checked_where
from .spans import (
    FIND_POOLS,
    TreeOptions,
    checked_pools,
    found_trees,
    refuse_column_options,
    told_trees,
)
from .times import Spelling
from .tokens import token_columns
from .units import units_of


class _Unstated(str):
    """A default that the file may override. An equal value from the caller overrides the file."""


SECONDS = _Unstated("s")
_BYTES_PER_SECOND = 5e7


def read_trace(
    path: Readable,
    *,
    time: str | None = None,
    duration: str | None = None,
    end: str | None = None,
    start: str | None = None,
    gaps: str | None = None,
    prompt: str | None = None,
    output: str | None = None,
    first_token: str | None = None,
    user: str | None = None,
    by: str | None = None,
    replica: str | bool | None = None,
    where: Mapping[str, Any] | None = None,
    since: float | str | timedelta | date | None = None,
    until: float | str | timedelta | date | None = None,
    observed_servers: int | float | str | Mapping[str, int | float | str] | None = None,
    observed_discipline: str = "fifo",
    format: str | None = None,
    duration_unit: str | float | timedelta = SECONDS,
    time_unit: str | float | None = None,
    date_order: str | None = None,
    timezone: str | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    drop_bad: bool = False,
) -> Trace:
    """Read the arrivals and durations in a log.

    Args:
        path: the log of a known tool, or any table: delimited text, JSON, Parquet or Excel,
            compressed or not. Or a DataFrame, or an open file.
        time, duration, end: column names, in any letter case. Give any two, or `time` alone.
            Those of a known format, and usual ones such as "timestamp", are found without them.
        start: the column in which service begins. The duration then runs from it to `end`.
        gaps: in place of `time`, the column of times since the arrival before.
        prompt, output: for a language model, the columns that count each request's tokens. Those
            of a known format, and usual ones such as "prompt_tokens", are found without them.
        first_token: the column of its first tokens. It holds stamps if every value lies between
            the arrival and the end, and otherwise the times until that token.
        user: the column that names the sender. That of a load tester is found without it.
        by: the column that names the class, so that a replay has figures for each.
        replica: the column that names the replica of a fleet, or True for the format's own.
            `observed_servers` then counts the servers of one replica.
        where: keeps the rows whose columns have these values, or one of a list of them.
            In the log of several containers, "logged_by" chooses among them.
        since, until: keep the arrivals from the one, and before the other: seconds on the clock of
            the whole log's `times`, a time with a unit, a date and time, or a time of day. The log
            is cut after any recovery of service times.
        observed_servers: says that the durations are response times, measured on so many servers.
            The trace then holds the recovered service times. "inf" says that nobody waited.
            For spans, a mapping such as {"gateway": 7, "db": 2} keeps each request's whole tree
            of calls, and takes the waiting out at these services. The others never wait.
        observed_discipline: "fifo" for a pool of workers, or "processor-sharing" for shared cores.
        format: such as "nginx", where the content does not show it; "table" for none.
        duration_unit: the unit of bare numbers: a name such as "ms", or a number of seconds. By
            default the format's, or that in a name such as "latency_ms", or else seconds.
        time_unit: the unit of times or gaps that are bare numbers. Epoch times need none.
        date_order: "dmy", "mdy" or "ymd", for dates such as 01/02/2024.
        timezone: the zone of stamps that name none, such as "Europe/Paris", to undo clock changes.
        decimal, separator, encoding, sheet: what the file leaves open. An error names the one
            that is needed.
        drop_bad: leave out rows that cannot be read, instead of raising. The notes name them.

    Raises:
        ModelError: if the file is ambiguous or has bad rows, or contradicts `observed_servers`.
            The message gives the lines and the way out.

    Examples:
        >>> import io
        >>> log = io.StringIO("time,latency_ms\\n0,2000\\n1,3000\\n")
        >>> sj.read_trace(log, observed_servers=1).durations.tolist()
        [2.0, 2.0]
    """
    given = _column_options(time=time, duration=duration, end=end, start=start, gaps=gaps)
    _refuse_surplus_columns(set(given))
    given_tokens = _column_options(prompt=prompt, output=output, first_token=first_token)
    given_labels = _column_options(user=user, by=by)
    if not isinstance(replica, bool):
        given_labels |= _column_options(replica=replica)
    part = Part.checked(since, until)
    _require_text(date_order=date_order, timezone=timezone, separator=separator)
    conditions = checked_where(where)
    unit = None if duration_unit is SECONDS else unit_seconds(duration_unit)
    tree_options = TreeOptions(
        format=format,
        timezone=timezone,
        user=user,
        by=by,
        replica=replica,
        where=conditions,
        part=part,
        drop_bad=drop_bad,
    )
    if isinstance(observed_servers, Mapping):
        refuse_column_options(**given, **given_tokens, duration_unit=unit, time_unit=time_unit)
        pools = checked_pools(observed_servers, observed_discipline)
        source = open_source(path, encoding)
        with _reading(source):
            return told_trees(source, pools, tree_options)
    prefers_trees = observed_servers is FIND_POOLS
    system = checked_system(None if prefers_trees else observed_servers, observed_discipline)

    source = open_source(path, encoding)
    with _reading(source):
        names_columns = given or given_tokens
        may_be_trees = (
            not (system or names_columns or conditions or replica or unit) and time_unit is None
        )
        found = None
        if may_be_trees and prefers_trees:
            if trees := found_trees(source, tree_options):
                return trees
        elif may_be_trees:
            # The trees are kept only for `analyze`, so a fault in them must not refuse the table.
            with suppress(ModelError):
                found = found_trees(source, tree_options)

        hints = Hints(
            format=format,
            times=list(given.values()),
            labels=[*given_labels.values(), *given_tokens.values(), *conditions],
            senders=conditions.get(LOGGED_BY),
            separator=separator,
            sheet=sheet,
        )
        known, table = open_log(source, hints)
        columns = choose_columns(table, known, given, responses=system is not None)
        labels = find_labels(table, known, given_labels, conditions, is_fleet=bool(replica))
        units, unit_guess = units_of(table, known, columns, unit, time_unit)
        spelling = Spelling(units, date_order, timezone or known.timezone, decimal, unit)
        tokens = token_columns(table, known, given_tokens, columns)

        layout = Layout(table, known, columns, given, labels, spelling, unit_guess, tokens)
        trace = load_trace(layout, system, drop_bad=drop_bad)
        return part.of(recover(trace, system) if system else trace)._with(_found_trees=found)


def _column_options(**names: object) -> dict[str, str]:
    """The column that each option names, without the options that are not given."""
    for option, name in names.items():
        if name is not None and not isinstance(name, str):
            raise ModelError(f"{option} must be the name of a column, not {shown(name)}.")
    return {option: name for option, name in names.items() if isinstance(name, str)}


def _require_text(**options: object) -> None:
    for option, value in options.items():
        if value is not None and not isinstance(value, str):
            raise ModelError(f"{option} is {shown(value)}; it must be text.")


def _refuse_surplus_columns(options: set[str]) -> None:
    if options >= {"time", "duration", "end"} or options >= {"start", "duration", "end"}:
        raise ModelError("Give at most two of time, duration and end: the third follows from them.")
    if "gaps" in options and options & {"time", "start", "end"}:
        raise ModelError("With gaps, give only duration: the times follow from the gaps.")


def _reading(source: object) -> Task:
    size = source.rough_size if isinstance(source, Source) else 0
    return Task("reading the log", seconds=size / _BYTES_PER_SECOND)
