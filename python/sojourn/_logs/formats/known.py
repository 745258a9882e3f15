"""The table of formats, and finding which of them a file has."""

from collections.abc import Sequence

from ..._errors import ModelError, unknown
from ..tables.opening import is_container, table_in
from ..tables.source import Source
from ..tables.table import Table
from ..wording import spelt
from . import access, databases, events, gatling, jmeter, jobs, load_testers, proxies, spans
from .format import Format

PLAIN = Format(
    name="table",
    tool="any other table",
    sign="usual column names, or those that you give",
    includes_waiting=None,
    status=("success", "status_code", "http_status", "response_code", "status"),
)

FORMATS = (
    jmeter.JMETER,
    gatling.GATLING,
    *load_testers.FORMATS,
    *spans.FORMATS,
    *proxies.FORMATS,
    *access.FORMATS,
    *databases.FORMATS,
    *jobs.FORMATS,
    events.EVENTS,
    PLAIN,
)

_AGGREGATES = {
    "Locust's statistics": ("Request Count", "Total Request Count", "# requests"),
    "JMeter's summary": ("# Samples", "aggregate_report_count"),
    "k6's summary": ("metrics.http_req_duration.avg", "metrics.http_req_duration.values.avg"),
    "vegeta's report": ("latencies.99th",),
    "ab's percentiles": ("Percentage served",),
    "PostgreSQL's statistics": ("mean_exec_time",),
}


def open_log(
    source: Source | Table,
    name: str | None,
    wanted: Sequence[str],
    separator: str | None,
    sheet: str | None,
) -> tuple[Format, Table]:
    """The format of a file, and its table. `wanted` has the columns that the user named."""
    candidates = FORMATS if name is None else [_named(name)]
    if isinstance(source, Source) and not is_container(source):
        for format in candidates:
            table = format.opens(source) if format.opens else None
            # Numbers that the format does not know count the fields of an ordinary table.
            if table and (name or all(table.matches(each) for each in wanted if each.isdigit())):
                return format, table
    table = source if isinstance(source, Table) else table_in(source, wanted, separator, sheet)
    for format in candidates:
        if format.is_in(table) and not (format.reshapes and len(wanted) > 1 and name is None):
            return format, format.reshapes(table) if format.reshapes else table
    if name is None:
        _refuse_aggregates(table)
    elif candidates[0] is not PLAIN:
        raise ModelError(
            f"{table.source} is not in the format of {candidates[0].tool}, which is known by "
            f"{candidates[0].sign.replace('`', '')}. {table.contents}"
        )
    return PLAIN, table


def _named(name: object) -> Format:
    formats = {format.name: format for format in FORMATS}
    if not isinstance(name, str) or name.lower() not in formats:
        raise ModelError(unknown("format", name, formats))
    return formats[name.lower()]


def _refuse_aggregates(table: Table) -> None:
    for kind, marks in _AGGREGATES.items():
        if any(mark in table.names for mark in marks):
            raise ModelError(
                f"{table.source} holds {kind}: aggregates, with no row for each request. Save "
                "each request's time and duration, or describe the system with `sojourn solve`. "
                f"If its rows are requests after all, give {spelt('format', PLAIN.name)}."
            )
