"""The results of k6, vegeta, hey, oha and ab."""

import re
from collections.abc import Iterator
from functools import partial

from ..._errors import ModelError
from ..cells.rows import Mask, Rows
from ..tables.delimited import Delimited
from ..tables.source import Source
from ..tables.table import Table
from .format import Format, Names, Selection

_VEGETA_FIELDS = "timestamp code latency bytes_out bytes_in error body attack seq method url"
_K6_USER = ("data.metadata.vu", "data.tags.vu", "vu")
_K6_METRIC = ("metric_name", "metric")
_K6_DURATIONS = ("http_req_duration", "grpc_req_duration")


def unnamed_users(names: Names, advice: str, table: Table) -> Iterator[str]:
    if not table.first(*names):
        yield (
            "This load test does not name its users, so it is replayed as an open loop. If they "
            f"waited for their replies, that overstates the waits on fewer servers. {advice}"
        ).strip()


def _is_k6(table: Table) -> bool:
    is_json = table.first("data.value")
    is_csv = table.first("metric_value") and table.first("timestamp")
    return bool(table.first(*_K6_METRIC) and (is_json or is_csv))


def _k6_columns(table: Table) -> list[str | None]:
    return [table.first(*_K6_METRIC), table.first("type")]


def _k6_requests(table: Table, rows: Rows, chosen: Mask) -> Mask:
    """In JSON, a row that defines a metric comes before its points."""
    metric, kind = _k6_columns(table)
    assert metric is not None
    points = rows.having(metric, lambda cell: not cell or cell in _K6_DURATIONS)
    if kind:
        points &= rows.having(kind, lambda cell: cell != "metric")
    rows.reject(points & ~rows.having(metric, bool), metric, "names no metric")
    return points


def _k6_remarks(table: Table) -> Iterator[str]:
    packed = table.first("metadata")
    if not (packed and any("vu=" in cell for cell in table.sample(packed))):
        yield from unnamed_users(_K6_USER, "Add vu to k6's --system-tags.", table)


def _refuse_binary(source: Source) -> None:
    if re.match(rb"(?s).{0,12}\x06Result\x01.{0,40}(?:Attack|Code)", source.head):
        raise ModelError(
            f"{source.name} is vegeta's binary form. Convert it with `vegeta encode --to json`."
        )


def _is_vegeta(table: Table) -> bool:
    """vegeta's CSV has no header, so its columns are named here."""
    if isinstance(table, Delimited) and not table.named:
        first = ",".join("".join(table.sample(name)[:1]) for name in table.names[:6])
        if re.match(r"\d{19},\d{1,3},\d+,\d+,\d+,", first):
            table.rename(_VEGETA_FIELDS.split())
    return all(map(table.first, _VEGETA_FIELDS.split()[:5]))


def _without_failures(tool: str, table: Table) -> Iterator[str]:
    yield (
        f"{tool} writes no row for a request that timed out or lost its connection. If its summary "
        "lists errors, this file understates the load."
    )


FORMATS = (
    Format(
        name="k6",
        tool="k6",
        sign="`metric_name` and `metric_value`, or `metric` and `data`",
        checked_against="k6's httpext/tracer.go and output/csv/config.go",
        requests="points of `http_req_duration` or `grpc_req_duration`",
        recognises=_is_k6,
        selection=Selection(_k6_columns, _k6_requests),
        end=("data.time", "timestamp"),
        duration=("data.value", "metric_value"),
        units={"data.value": "ms", "metric_value": "ms"},
        user=(*_K6_USER, "metadata"),
        user_pattern=r"(?:^|vu=)(\d+)",
        status=("data.tags.expected_response", "expected_response", "data.tags.status", "status"),
        finer_stamps="set K6_CSV_TIME_FORMAT=unix_micro, or use --out json",
        remarks=_k6_remarks,
    ),
    Format(
        name="vegeta",
        tool="vegeta",
        sign="`code`, `latency` and `bytes_out`, as JSON or CSV",
        checked_against="vegeta's lib/results.go and attack.go",
        opens=_refuse_binary,
        recognises=_is_vegeta,
        time=("timestamp",),
        duration=("latency",),
        units={"latency": "ns"},
        status=("code",),
    ),
    Format(
        name="hey",
        tool="hey",
        sign="`response-time`, `Response-delay` and `offset`",
        checked_against="hey's requester/print.go and report.go",
        marks=(("Response-delay",),),
        time=("offset",),
        duration=("response-time",),
        units={"offset": "s", "response-time": "s"},
        has_workers=True,
        status=("status-code",),
        remarks=partial(_without_failures, "hey"),
    ),
    Format(
        name="oha",
        tool="oha",
        sign="`request-start`, `Response-delay` and `request-duration`",
        checked_against="oha's src/printer.rs",
        marks=(("Response-delay",),),
        time=("request-start",),
        duration=("request-duration",),
        units={"request-start": "s", "request-duration": "s"},
        has_workers=True,
        status=("status",),
        remarks=partial(_without_failures, "oha"),
    ),
    Format(
        name="ab",
        tool="ab",
        sign="`ctime`, `dtime` and `ttime`, from `ab -g`",
        checked_against="Apache's support/ab.c",
        marks=(("ctime",), ("dtime",)),
        time=("seconds",),
        duration=("ttime",),
        units=dict.fromkeys(("ctime", "dtime", "ttime", "wait"), "ms"),
        finer_stamps="use a tester that stamps milliseconds, since ab cannot",
        remarks=partial(unnamed_users, (), "Those of ab always wait."),
    ),
)
