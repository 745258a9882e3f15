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
    language_models,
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
    *language_models.FORMATS,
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
    "LLMPerf's summary": ("results_ttft_s_mean",),
    "PostgreSQL's statistics": ("mean_exec_time",),
}
_NO_REQUESTS = "aggregates, with no row for each request"
_OF_LANGUAGE_MODELS = {
    ("mean_ttft_ms", "request_throughput"): (
        f"the summaries of vLLM's or SGLang's benchmarks: {_NO_REQUESTS}. Run the benchmark again "
        "with vLLM's --save-detailed, or SGLang's --output-details."
    ),
    ("request_throughput.avg",): (
        f"the statistics of GenAI-Perf or AIPerf: {_NO_REQUESTS}. Give the file beside it, "
        "profile_export.json or profile_export.jsonl."
    ),
    ("token_throughput_secs",): (
        f"the report of inference-benchmarker: {_NO_REQUESTS}. Measure the server with a tool that "
        "saves them, such as `vllm bench serve --save-result --save-detailed`."
    ),
}
"""For each set of columns, what a table with one of them holds, and the way out."""


def format_named(name: object) -> Format:
    formats = {format.name: format for format in FORMATS}
    if not isinstance(name, str) or name.lower() not in formats:
        raise ModelError(unknown("format", name, formats))
    return formats[name.lower()]


def refuse_untimed(table: Table) -> None:
    """Explains why a table has no arrivals, if its tool is known to save none."""
    if table.first("request_output_throughput_token_per_s"):
        raise ModelError(
            f"{table.source} holds the responses of LLMPerf, which do not say when each request "
            "was sent, and so cannot tell which of them shared the server. Measure it with a tool "
            "that does, such as `vllm bench serve --save-result --save-detailed`."
        )


def refuse_aggregates(table: Table) -> None:
    as_table = f"If its rows are requests after all, give {spelt('format', PLAIN.name)}."
    for marks, contents in _OF_LANGUAGE_MODELS.items():
        if any(mark in table.names for mark in marks):
            raise ModelError(f"{table.source} holds {contents} {as_table}")
    for kind, marks in _AGGREGATES.items():
        if any(mark in table.names for mark in marks):
            raise ModelError(
                f"{table.source} holds {kind}: aggregates, with no row for each request. Save "
                "each request's time and duration, or describe the system with `sojourn solve`. "
                f"{as_table}"
            )
