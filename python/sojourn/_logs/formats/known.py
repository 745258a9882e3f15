"""The table of formats, and the tables that hold no requests."""

from ..._errors import ModelError, unknown
from ..tables.table import Table
from ..wording import spelt
from . import (
    clouds,
    common_log,
    events,
    gatling,
    jmeter,
    jobs,
    labelled,
    load_testers,
    mysql,
    postgres,
    proxies,
    spans,
)
from .format import Format, StampDoubt
from .usual_names import REPLICAS

PLAIN = Format(
    name="table",
    tool="any other table",
    sign="usual column names, or those that you give",
    checked_against="real tables of calls, jobs and requests",
    includes_waiting=None,
    stamp_doubt=StampDoubt.SETTING,
    status=("success", "status_code", "http_status", "response_code", "status"),
    replica=REPLICAS,
    try_times=("upstream_response_time",),
)

FORMATS = (
    jmeter.JMETER,
    gatling.GATLING,
    *load_testers.FORMATS,
    *spans.FORMATS,
    *proxies.FORMATS,
    *clouds.FORMATS,
    *common_log.FORMATS,
    *labelled.FORMATS,
    postgres.POSTGRES,
    mysql.MYSQL,
    *jobs.FORMATS,
    events.EVENTS,
    PLAIN,
)
"""All formats, in the order in which they are tried."""

_AGGREGATES = {
    "Locust's statistics": ("Request Count", "Total Request Count", "# requests"),
    "JMeter's summary": ("# Samples", "aggregate_report_count"),
    "k6's summary": ("metrics.http_req_duration.avg", "metrics.http_req_duration.values.avg"),
    "vegeta's report": ("latencies.99th",),
    "ab's percentiles": ("Percentage served",),
    "PostgreSQL's statistics": ("mean_exec_time",),
    "the summaries of vLLM's benchmarks": ("mean_ttft_ms", "request_throughput"),
}


def format_named(name: object) -> Format:
    formats = {format.name: format for format in FORMATS}
    if not isinstance(name, str) or name.lower() not in formats:
        raise ModelError(unknown("format", name, formats))
    return formats[name.lower()]


def refuse_aggregates(table: Table) -> None:
    for kind, marks in _AGGREGATES.items():
        if any(mark in table.names for mark in marks):
            raise ModelError(
                f"{table.source} holds {kind}: aggregates, with no row for each request. Save "
                "each request's time and duration, or describe the system with `sojourn solve`. "
                f"If its rows are requests after all, give {spelt('format', PLAIN.name)}."
            )
