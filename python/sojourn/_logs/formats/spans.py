"""Traces from OpenTelemetry, Jaeger and Zipkin as tables, and a browser's HAR."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from ..tables.json_records import Prose, flat, json_text, json_values
from ..tables.other_lines import Message
from ..tables.records import Placed, Records
from ..tables.source import Source
from ..tables.table import Table
from .format import Format
from .span_syntax import CONSOLE, JAEGER, OTLP, ZIPKIN, Fields, Syntax, lowered
from .span_trees import OUTERMOST, Spans, calls

BROKEN = "a JSON value that is not in this format."

_STATUS = ("http.response.status_code", "http.status_code", "success")
_HAR = re.compile(r'^\{\s*"log"\s*:\s*\{.*"entries"\s*:', re.I | re.S)


def _span_rows(syntax: Syntax, document: Any) -> Iterator[Fields]:
    for span in syntax.spans(document):
        # A tag that is a key of a JSON object goes by its name as `lowered` spells it.
        tags = lowered(span.tags) if syntax in (CONSOLE, ZIPKIN) else span.tags
        yield tags | {
            "trace": span.trace,
            "id": span.id,
            "parent": span.id if span.is_shared else span.parent,
            "service": span.service,
            "name": span.name,
            "kind": span.kind,
            "start": span.start,
            syntax.finish: span.finish,
            "success": span.success,
        }


def _har(document: Fields) -> Iterator[Fields]:
    for entry in document["log"]["entries"]:
        request = entry.get("request", {})
        yield {
            "startedDateTime": entry.get("starteddatetime"),
            "time": entry.get("time"),
            "method": request.get("method"),
            "url": request.get("url"),
            "host": "".join(re.findall(r"^\w+://([^/?#]*)", request.get("url", ""))),
            "status": entry.get("response", {}).get("status"),
            "timings": entry.get("timings"),
        }


def _records(values: Iterator[tuple[int, Any]], rows: Callable[[Any], Iterator[Fields]]) -> Placed:
    for line, document in values:
        if isinstance(document, Prose):
            yield line, document
            continue
        try:
            found = [flat(row) for row in rows(document)]
        except (AttributeError, KeyError, TypeError):
            found = [None]
        yield from ((line, row) for row in found)
        if not found:
            yield line, Message()


def _open_spans(syntax: Syntax, source: Source) -> Table | None:
    if not syntax.is_in(source):
        return None
    rows = partial(_span_rows, syntax)
    return Spans(source, lambda: _records(syntax.values(source), rows), broken=BROKEN)


def _open_har(source: Source) -> Table | None:
    if not _HAR.search(json_text(source) or ""):
        return None
    return Records(source, lambda: _records(json_values(source, lowered), _har), broken=BROKEN)


_spans = partial(
    Format,
    requests="spans inside no other",
    selection=OUTERMOST,
    calls=calls,
    time=("start",),
    status=_STATUS,
)

FORMATS = (
    _spans(
        name="otel-console",
        tool="OpenTelemetry's console exporter",
        sign="`context`, `parent_id` and `end_time`",
        checked_against="`to_json` in the trace module of OpenTelemetry's SDK for Python",
        opens=partial(_open_spans, CONSOLE),
        end=("end",),
    ),
    _spans(
        name="otlp",
        tool="OpenTelemetry",
        sign="`resourceSpans` in JSON, also from Tempo or Jaeger's API",
        checked_against="Tempo's tempo.proto, and the snapshots of Jaeger's API, version 3",
        opens=partial(_open_spans, OTLP),
        end=("end",),
    ),
    _spans(
        name="jaeger",
        tool="Jaeger",
        sign="`spanID` and `operationName`",
        checked_against="Jaeger's uimodel/model.go",
        opens=partial(_open_spans, JAEGER),
        duration=("duration",),
        units={"duration": "us"},
    ),
    _spans(
        name="zipkin",
        tool="Zipkin",
        sign="`traceId`, `id` and a `timestamp` in microseconds",
        checked_against="Zipkin's Span.java",
        opens=partial(_open_spans, ZIPKIN),
        duration=("duration",),
        units={"duration": "us"},
    ),
    Format(
        name="har",
        tool="HAR",
        sign="`log` and its `entries`",
        checked_against="the fields of an entry in HAR 1.2, and real exports of browsers",
        requests="every entry",
        opens=_open_har,
        time=("startedDateTime",),
        duration=("time",),
        units=dict.fromkeys(("time", "timings.wait"), "ms"),
        status=("status",),
    ),
)
