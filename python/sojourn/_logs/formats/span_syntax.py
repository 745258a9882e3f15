"""How OpenTelemetry, Jaeger and Zipkin each write a span in JSON."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..tables.json_records import json_text, json_values
from ..tables.source import Source

Fields = dict[str, Any]

TRACE_STATE = "w3c.tracestate"
"""The tag in which Jaeger and Zipkin keep what OTLP has as a span's `traceState`."""

_OTLP_KINDS = {
    spelling: kind
    for number, kind in enumerate(("internal", "server", "client", "producer", "consumer"), 1)
    for spelling in (f"{number}", f"{number}.0", f"SPAN_KIND_{kind.upper()}")
}
_INSTANCE_TAGS = (
    *("k8s.pod.name", "container.id", "host.name", "hostname", "host.id", "ip"),
    *("service.instance.id", "client-uuid"),
)
_KEY = re.compile(r'"(\w+)"\s*:')


class Span(NamedTuple):
    """One span. Its numbers are text, as in the file, and a field that it lacks is None."""

    trace: str | None
    id: str
    parent: str | None
    service: str | None
    instance: str | None
    """The pod, host or process that wrote it."""
    name: str | None
    kind: str
    start: str | None
    finish: str | None
    """Its end or its duration, whichever the syntax has."""
    success: bool
    tags: Fields
    resource: Fields
    """The tags of the process that wrote it."""
    is_shared: bool = False
    """Whether it is a server's span that has the id of the client span that called it."""
    follows: str | None = None
    """The span that caused it without waiting for it, if it has no parent."""
    remote: str | None = None
    """The service at the other end, where the syntax has a field for it."""


def lowered(fields: Fields) -> Fields:
    """The fields in lower case and without underscores, since exporters differ in both."""
    return {name if "." in name else _plain(name): fields[name] for name in fields}


def _plain(name: str) -> str:
    return name.lower().replace("_", "")


@dataclass(frozen=True)
class Syntax:
    name: str
    sign: str
    """A pattern that the beginning of such a file has."""
    spans: Callable[[Any], Iterator[Span]]
    """The spans in one JSON value."""
    keys: str
    """The keys that `spans` reads, in their usual spelling."""
    finish: str
    """Whether a span has an "end" or a "duration"."""
    nanoseconds: int | None
    """The nanoseconds in its unit of time, or None if it writes dates."""

    def is_in(self, source: Source) -> bool:
        head = json_text(source)
        return bool(head and re.search(self.sign, head, re.I | re.S))

    def values(self, source: Source) -> Iterator[tuple[int, Any]]:
        """Each JSON value with its line, and with its keys as `spans` reads them."""
        usual = {_plain(key): key for key in self.keys.split()}

        def respelt(fields: Fields) -> Fields:
            return {usual.get(_plain(name), name): fields[name] for name in fields}

        # Respelling takes several times as long as parsing, and few files need it.
        found = set(_KEY.findall(source.beginning))
        is_usual = all(usual.get(_plain(key), key) == key for key in found)
        return json_values(source, None if is_usual else respelt)


def _pairs(tags: Any) -> Fields:
    """A list of tags as a mapping. OTLP wraps each value, as in {"stringValue": "db"}."""
    pairs = {}
    for tag in tags or ():
        value = tag.get("value")
        if isinstance(value, dict):
            value = value.popitem()[1] if value else ""
        pairs[tag.get("key")] = value
    return pairs


def _instance(tags: Fields) -> str | None:
    return next((str(tags[name]) for name in _INSTANCE_TAGS if tags.get(name)), None)


def _otlp(document: Any) -> Iterator[Span]:
    if isinstance(document, list):
        for item in document:
            yield from _otlp(item)
        return
    # The APIs of Tempo and of Jaeger each put one object around it.
    document = document.get("trace") or document.get("result") or document
    for batch in document.get("resourceSpans") or document.get("batches") or ():
        resource = _pairs(batch.get("resource", {}).get("attributes"))
        service, instance = resource.get("service.name"), _instance(resource)
        for scope in batch.get("scopeSpans") or batch.get("instrumentationLibrarySpans") or ():
            for span in scope.get("spans", ()):
                kind, status = span.get("kind", ""), span.get("status")
                tags = _pairs(span.get("attributes"))
                if state := span.get("traceState"):
                    tags[TRACE_STATE] = state
                yield Span(
                    span.get("traceId"),
                    span["spanId"],
                    span.get("parentSpanId"),
                    service,
                    instance,
                    span.get("name"),
                    _OTLP_KINDS.get(kind) or kind.lower().removeprefix("span_kind_"),
                    span.get("startTimeUnixNano"),
                    span.get("endTimeUnixNano"),
                    not status or status.get("code", "").lower() not in ("2", "status_code_error"),
                    tags,
                    resource,
                )


def _console(span: Fields) -> Iterator[Span]:
    """OpenTelemetry's console exporter for Python writes one object for each span."""
    if "context" not in span:
        return
    resource, tags = span.get("resource", {}).get("attributes", {}), span.get("attributes") or {}
    if state := re.search(r"key=ot, value=([^}]*)", span["context"].get("trace_state") or ""):
        tags[TRACE_STATE] = f"ot={state[1]}"
    yield Span(
        span["context"]["trace_id"],
        span["context"]["span_id"],
        span.get("parent_id"),
        resource.get("service.name"),
        _instance(resource),
        span.get("name"),
        span.get("kind", "").lower().removeprefix("spankind."),
        span.get("start_time"),
        span.get("end_time"),
        span.get("status", {}).get("status_code", "").lower() != "error",
        tags,
        resource,
    )


def _jaeger(document: Fields) -> Iterator[Span]:
    # Its API has traces under "data"; its store in Elasticsearch has single spans under "hits".
    stored = [hit["_source"] for hit in document.get("hits", {}).get("hits", ())]
    found = stored or document.get("data", document)
    for trace in found if isinstance(found, list) else [found]:
        listed = trace.get("processes") or {}
        processes = {key.lower(): _jaeger_process(listed[key]) for key in listed}
        for span in trace.get("spans", [trace]):
            tags = _pairs(span.get("tags"))
            process = None if span.get("process") else span.get("processID", "").lower()
            service, instance, resource = processes.get(process) or _jaeger_process(
                span.get("process") or {}
            )
            parent, follows = _jaeger_references(span)
            yield Span(
                span.get("traceID"),
                span["spanID"],
                parent or span.get("parentSpanID"),
                service,
                instance,
                span.get("operationName"),
                tags.get("span.kind") or "",
                span.get("startTime"),
                span.get("duration"),
                str(tags.get("error")).lower() != "true",
                tags,
                resource,
                follows=follows,
            )


def _jaeger_process(process: Fields) -> tuple[str | None, str | None, Fields]:
    """The service, the instance and the tags of a process."""
    tags = _pairs(process.get("tags"))
    return process.get("serviceName"), _instance(tags), tags


def _jaeger_references(span: Fields) -> tuple[str | None, str | None]:
    """The span's parent, or else the span of its own trace that it follows from."""
    follows = None
    for reference in span.get("references") or ():
        if reference.get("refType", "").upper() == "CHILD_OF":
            return reference["spanID"], None
        if not follows and reference.get("traceID") in (None, span.get("traceID")):
            follows = reference.get("spanID")
    return None, follows


def _zipkin(document: Any) -> Iterator[Span]:
    for span in document if isinstance(document, list) else [document]:
        if isinstance(span, list):
            yield from _zipkin(span)
            continue
        tags, remote = span.get("tags") or {}, span.get("remoteEndpoint") or {}
        local = span.get("localEndpoint") or _annotated_endpoint(span)
        yield Span(
            span.get("traceId"),
            span["id"],
            span.get("parentId"),
            local.get("serviceName"),
            local.get("ipv4") or local.get("ipv6"),
            span.get("name"),
            (span.get("kind") or "").lower(),
            span.get("timestamp"),
            span.get("duration"),
            "error" not in tags,
            tags,
            local,
            is_shared=span.get("shared") in (True, "true", "True", "TRUE"),
            remote=remote.get("serviceName"),
        )


def _annotated_endpoint(span: Fields) -> Fields:
    """Version 1 of Zipkin's format names the service only in a span's annotations."""
    endpoints = (note.get("endpoint") for note in span.get("annotations") or ())
    return next(filter(None, endpoints), {})


CONSOLE = Syntax(
    name="otel-console",
    sign=r'^(?=.*"context"\s*:\s*\{\s*"trace_id")(?=.*"parent_id"\s*:)(?=.*"end_time"\s*:)',
    spans=_console,
    keys="context trace_id span_id trace_state parent_id resource attributes name kind start_time "
    "end_time status status_code",
    finish="end",
    nanoseconds=None,
)
OTLP = Syntax(
    name="otlp",
    sign=r'^[\[\s]*\{\s*"batches"\s*:|"resource_?(?:spans|metrics|logs)"\s*:\s*\[',
    spans=_otlp,
    keys="trace result resourceSpans batches resource attributes key value scopeSpans "
    "instrumentationLibrarySpans spans traceId spanId parentSpanId traceState name kind "
    "startTimeUnixNano endTimeUnixNano status code",
    finish="end",
    nanoseconds=1,
)
JAEGER = Syntax(
    name="jaeger",
    sign=r'^\{(?=.*"spanID"\s*:)(?=.*"operationName"\s*:)',
    spans=_jaeger,
    keys="hits _source data spans processes process processID serviceName tags key value "
    "references refType traceID spanID parentSpanID operationName startTime duration",
    finish="duration",
    nanoseconds=1000,
)
ZIPKIN = Syntax(
    name="zipkin",
    sign=r'^(?=.*"traceId"\s*:)(?=.*"id"\s*:)(?=.*"timestamp"\s*:\s*"?\d{16}\b)',
    spans=_zipkin,
    keys="traceId id parentId localEndpoint remoteEndpoint serviceName ipv4 ipv6 annotations "
    "endpoint name kind timestamp duration tags shared",
    finish="duration",
    nanoseconds=1000,
)
SYNTAXES = (CONSOLE, OTLP, JAEGER, ZIPKIN)
