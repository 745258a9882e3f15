"""Spans made by hand, and how each tracer would write them. Times are milliseconds."""

import io
import json
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta

import numpy as np

import sojourn as sj

EPOCH_SECONDS = 1_700_000_000
OTLP_KINDS = {"": 0, "internal": 1, "server": 2, "client": 3, "producer": 4, "consumer": 5}


@dataclass
class Span:
    id: str
    parent: str | None
    service: str
    kind: str
    start: float | None
    end: float | None
    tags: dict = field(default_factory=dict)
    trace: str = "t1"
    host: str = "10.0.0.1"
    failed: bool = False

    def stamp(self, time, per_second):
        return None if time is None else EPOCH_SECONDS * per_second + round(time * per_second / 1e3)

    @property
    def microseconds(self):
        return None if None in (self.start, self.end) else round((self.end - self.start) * 1e3)


def call(name, parent, caller, service, sent, started, ended, replied, **more):
    """A client's span `name`, and the server's span inside it, whose id is in upper case."""
    return [
        Span(name, parent, caller, "client", sent, replied, **more),
        Span(name.upper(), name, service, "server", started, ended, **more),
    ]


def request(trace="t1", at=0):
    """A gateway renders a page, for which a search asks a database."""
    spans = [
        *call("g", None, "users", "gateway", 0, 2, 98, 100),
        Span("page", "G", "gateway", "internal", 5, 90),
        *call("s", "page", "gateway", "search", 10, 20, 58, 60),
        *call("d", "S", "search", "db", 25, 27, 48, 50),
    ]
    return [replace(s, trace=trace, start=s.start + at, end=s.end + at) for s in spans]


def without_nones(fields):
    return {name: value for name, value in fields.items() if value is not None}


def otlp(spans):
    def attributes(tags):
        return [{"key": key, "value": {"stringValue": value}} for key, value in tags.items()]

    def line(span):
        tags = dict(span.tags)
        start, end = (span.stamp(time, 10**9) for time in (span.start, span.end))
        fields = {
            "traceId": span.trace,
            "spanId": span.id,
            "parentSpanId": span.parent or "",
            "traceState": tags.pop("w3c.tracestate", None),
            "name": "GET",
            "kind": OTLP_KINDS[span.kind],
            "startTimeUnixNano": str(start or 0),
            "endTimeUnixNano": str(end or 0),
            "attributes": attributes(tags),
            "status": {"code": 2} if span.failed else {},
        }
        resource = attributes({"service.name": span.service, "host.name": span.host})
        scopes = [{"spans": [without_nones(fields)]}]
        return {"resourceSpans": [{"resource": {"attributes": resource}, "scopeSpans": scopes}]}

    return "".join(json.dumps(line(span)) + "\n" for span in spans)


def jaeger(spans, reference=lambda span: "CHILD_OF"):
    def listed(tags):
        return [{"key": key, "value": value} for key, value in without_nones(tags).items()]

    traces = {}
    for number, span in enumerate(spans):
        trace = traces.setdefault(span.trace, {"spans": [], "processes": {}})
        process = {"serviceName": span.service, "tags": listed({"ip": span.host})}
        trace["processes"][f"p{number}"] = process
        above = {"refType": reference(span), "traceID": span.trace, "spanID": span.parent}
        own_tags = {"span.kind": span.kind or None, "error": span.failed or None}
        fields = {
            "traceID": span.trace,
            "spanID": span.id,
            "operationName": "GET",
            "references": [above] if span.parent else [],
            "startTime": span.stamp(span.start, 10**6),
            "duration": span.microseconds,
            "tags": listed(span.tags | own_tags),
            "processID": f"p{number}",
        }
        trace["spans"].append(without_nones(fields))
    return json.dumps({"data": list(traces.values())}, indent=1)


def zipkin(spans, shared=()):
    """`shared` holds the spans that say that they have their client's id."""

    def fields(span):
        return {
            "traceId": span.trace,
            "id": span.id,
            "parentId": span.parent,
            "name": "GET",
            "kind": None if span.kind in ("", "internal") else span.kind.upper(),
            "timestamp": span.stamp(span.start, 10**6),
            "duration": span.microseconds,
            "localEndpoint": {"serviceName": span.service, "ipv4": span.host},
            "tags": span.tags | ({"error": "500"} if span.failed else {}),
            "shared": span in shared or None,
        }

    return json.dumps([without_nones(fields(span)) for span in spans])


def console(spans):
    def date(time):
        moment = datetime.fromtimestamp(EPOCH_SECONDS, UTC)
        return time if time is None else f"{moment + timedelta(milliseconds=time):%FT%T.%fZ}"

    def fields(span):
        return {
            "name": "GET",
            "context": {"trace_id": span.trace, "span_id": span.id, "trace_state": "[]"},
            "kind": f"SpanKind.{span.kind.upper()}",
            "parent_id": span.parent,
            "start_time": date(span.start),
            "end_time": date(span.end),
            "status": {"status_code": "ERROR" if span.failed else "UNSET"},
            "attributes": span.tags,
            "resource": {"attributes": {"service.name": span.service, "host.name": span.host}},
        }

    return "".join(json.dumps(fields(span), indent=4) + "\n" for span in spans)


def read(spans, write=otlp, pools=None, **options):
    return sj.read_trace(io.StringIO(write(spans)), observed_servers=pools or {}, **options)


def visits(trace):
    """Each visit as its service, its parent's row, and its four times in milliseconds."""
    trees = trace._trees.visits
    times = np.round(1e3 * np.array([trees.sent, trees.started, trees.ended, trees.replied]), 6)
    names = [trees.services[code] for code in trees.service]
    return list(zip(names, trees.parent.tolist(), *times.tolist(), strict=True))
