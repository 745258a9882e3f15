"""Traces from OpenTelemetry, Jaeger and Zipkin, and a browser's HAR."""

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
from .span_trees import OUTERMOST, Spans, calls

Span = dict[str, Any]

_OTLP_KINDS = {"1": "internal", "2": "server", "3": "client", "4": "producer", "5": "consumer"}
_STATUS = ("http.response.status_code", "http.status_code", "success")


def _lowered(fields: dict[str, Any]) -> Span:
    """The fields in lower case and without underscores, since exporters differ in both."""
    return {name if "." in name else name.lower().replace("_", ""): fields[name] for name in fields}


def _pairs(tags: Any) -> Span:
    """A list of tags as a mapping. OTLP wraps each value, as in {"stringValue": "db"}."""
    found = ((tag.get("key"), tag.get("value")) for tag in tags or ())
    return {k: next(iter(v.values()), "") if isinstance(v, dict) else v for k, v in found}


def _otlp(document: Any) -> Iterator[Span]:
    if isinstance(document, list):
        for item in document:
            yield from _otlp(item)
        return
    # The APIs of Tempo and of Jaeger each put one object around it.
    document = document.get("trace") or document.get("result") or document
    for batch in document.get("resourcespans") or document.get("batches") or ():
        service = _pairs(batch.get("resource", {}).get("attributes")).get("service.name")
        for scope in batch.get("scopespans") or batch.get("instrumentationlibraryspans") or ():
            for span in scope.get("spans", ()):
                kind = span.get("kind", "").lower().removeprefix("span_kind_")
                code = span.get("status", {}).get("code", "").lower()
                yield _pairs(span.get("attributes")) | {
                    "trace": span.get("traceid"),
                    "id": span["spanid"],
                    "parent": span.get("parentspanid"),
                    "service": service,
                    "name": span.get("name"),
                    "kind": _OTLP_KINDS.get(kind, kind),
                    "start": span.get("starttimeunixnano"),
                    "end": span.get("endtimeunixnano"),
                    "success": code not in ("2", "status_code_error"),
                }


def _console(span: Span) -> Iterator[Span]:
    """OpenTelemetry's console exporter for Python writes one object for each span."""
    if "context" not in span:
        return
    yield (span.get("attributes") or {}) | {
        "trace": span["context"]["traceid"],
        "id": span["context"]["spanid"],
        "parent": span.get("parentid"),
        "service": span.get("resource", {}).get("attributes", {}).get("service.name"),
        "name": span.get("name"),
        "kind": span.get("kind", "").lower().removeprefix("spankind."),
        "start": span.get("starttime"),
        "end": span.get("endtime"),
        "success": span.get("status", {}).get("statuscode", "").lower() != "error",
    }


def _jaeger(document: Span) -> Iterator[Span]:
    # Its API has traces under "data"; its store in Elasticsearch has single spans under "hits".
    stored = [hit["source"] for hit in document.get("hits", {}).get("hits", ())]
    found = stored or document.get("data", document)
    for trace in found if isinstance(found, list) else [found]:
        for span in trace.get("spans", [trace]):
            tags, process = _pairs(span.get("tags")), span.get("process")
            process = process or trace.get("processes", {}).get(span.get("processid", "").lower())
            parents = [
                reference["spanid"]
                for reference in span.get("references") or ()
                if reference.get("reftype", "").upper() == "CHILD_OF"
            ]
            yield tags | {
                "trace": span.get("traceid"),
                "id": span["spanid"],
                "parent": parents[0] if parents else span.get("parentspanid"),
                "service": (process or {}).get("servicename"),
                "name": span.get("operationname"),
                "kind": tags.get("span.kind") or "",
                "start": span.get("starttime"),
                "duration": span.get("duration"),
                "success": str(tags.get("error")).lower() != "true",
            }


def _zipkin(document: Any) -> Iterator[Span]:
    if isinstance(document, list):
        for item in document:
            yield from _zipkin(item)
        return
    span, tags = document, document.get("tags", {})
    # A server may share the id of the client span that called it.
    shared = str(span.get("shared")).lower() == "true"
    endpoints = [span.get("localendpoint")]
    endpoints += [note.get("endpoint") for note in span.get("annotations", ())]
    yield tags | {
        "trace": span.get("traceid"),
        "id": span["id"],
        "parent": span["id"] if shared else span.get("parentid"),
        "service": next((each.get("servicename") for each in endpoints if each), None),
        "name": span.get("name"),
        "kind": span.get("kind", "").lower(),
        "start": span.get("timestamp"),
        "duration": span.get("duration"),
        "success": "error" not in tags,
    }


def _har(document: Span) -> Iterator[Span]:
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


def _open(
    sign: str, spans: Callable[[Any], Iterator[Span]], kind: type[Records], source: Source
) -> Table | None:
    head = json_text(source)
    if not head or not re.search(sign, head, re.I | re.S):
        return None

    def records() -> Placed:
        for line, document in json_values(source, _lowered):
            if isinstance(document, Prose):
                yield line, document
                continue
            try:
                found = [flat(span) for span in spans(document)]
            except (AttributeError, KeyError, TypeError):
                found = [None]
            yield from ((line, span) for span in found)
            if not found:
                yield line, Message()

    return kind(source, records, broken="a JSON value that is not in this format.")


_spans = partial(
    Format,
    requests="spans inside no other",
    selection=OUTERMOST,
    calls=calls,
    time=("start",),
    status=_STATUS,
)
_OTLP = r'^[\[\s]*\{\s*"batches"\s*:|"resource_?(?:spans|metrics|logs)"\s*:\s*\['
_CONSOLE = r'^(?=.*"context"\s*:\s*\{\s*"trace_id")(?=.*"parent_id"\s*:)(?=.*"end_time"\s*:)'
_JAEGER = r'^\{(?=.*"spanID"\s*:)(?=.*"operationName"\s*:)'
_ZIPKIN = r'^(?=.*"traceId"\s*:)(?=.*"id"\s*:)(?=.*"timestamp"\s*:\s*"?\d{16}\b)'

FORMATS = (
    _spans(
        name="otel-console",
        tool="OpenTelemetry's console exporter",
        sign="`context`, `parent_id` and `end_time`",
        checked_against="`to_json` in the trace module of OpenTelemetry's SDK for Python",
        opens=partial(_open, _CONSOLE, _console, Spans),
        end=("end",),
    ),
    _spans(
        name="otlp",
        tool="OpenTelemetry",
        sign="`resourceSpans` in JSON, also from Tempo or Jaeger's API",
        checked_against="Tempo's tempo.proto, and the snapshots of Jaeger's API, version 3",
        opens=partial(_open, _OTLP, _otlp, Spans),
        end=("end",),
    ),
    _spans(
        name="jaeger",
        tool="Jaeger",
        sign="`spanID` and `operationName`",
        checked_against="Jaeger's uimodel/model.go",
        opens=partial(_open, _JAEGER, _jaeger, Spans),
        duration=("duration",),
        units={"duration": "us"},
    ),
    _spans(
        name="zipkin",
        tool="Zipkin",
        sign="`traceId`, `id` and a `timestamp` in microseconds",
        checked_against="Zipkin's Span.java",
        opens=partial(_open, _ZIPKIN, _zipkin, Spans),
        duration=("duration",),
        units={"duration": "us"},
    ),
    Format(
        name="har",
        tool="HAR",
        sign="`log` and its `entries`",
        checked_against="the fields of an entry in HAR 1.2, and real exports of browsers",
        requests="every entry",
        opens=partial(_open, r'^\{\s*"log"\s*:\s*\{.*"entries"\s*:', _har, Records),
        time=("startedDateTime",),
        duration=("time",),
        units=dict.fromkeys(("time", "timings.wait"), "ms"),
        status=("status",),
    ),
)
