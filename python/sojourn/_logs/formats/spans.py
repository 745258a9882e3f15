"""Traces from OpenTelemetry, Jaeger and Zipkin, and a browser's HAR.

A request is a span that lies inside no other span in use. So `where={"service": "db"}` gives the
requests of that service, each once.
"""

import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..cells.rows import Mask, Rows
from ..tables.records import Placed, Records, flat, json_text, json_values
from ..tables.source import Source
from ..tables.table import Table
from ..wording import counted, listed
from .format import Format, Selection

Span = dict[str, Any]

_OTLP_KINDS = {"1": "internal", "2": "server", "3": "client", "4": "producer", "5": "consumer"}
_STATUS = ("http.response.status_code", "http.status_code", "success")
_DEEPEST = 10_000


def _lowered(fields: dict[str, Any]) -> Span:
    """Exporters differ in letter case and in underscores."""
    return {name if "." in name else name.lower().replace("_", ""): fields[name] for name in fields}


def _pairs(tags: Any) -> Span:
    found = ((tag.get("key"), tag.get("value")) for tag in tags or ())
    return {k: next(iter(v.values()), "") if isinstance(v, dict) else v for k, v in found}


def _otlp(document: Span) -> Iterator[Span]:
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


def _jaeger(document: Span) -> Iterator[Span]:
    for trace in document.get("data", [document]):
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
                "kind": tags.get("span.kind"),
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


def _open(sign: str, spans: Callable[[Any], Iterator[Span]], source: Source) -> Table | None:
    head = json_text(source)
    if not head or not re.search(sign, head, re.I | re.S):
        return None

    def records() -> Placed:
        for line, document in json_values(source, _lowered):
            try:
                yield from ((line, flat(span)) for span in spans(document))
            except (AttributeError, KeyError, TypeError):
                yield line, None

    return Records(source, records, place="the JSON value at line", broken="not in this format.")


def _outermost(table: Table, rows: Rows, chosen: Mask) -> Mask:
    traces, ids, parents = (rows[name].astype(object) for name in ("trace", "id", "parent"))
    # Of two spans with one id, the one that names itself as its parent is the inner.
    inner = ids == parents
    own = pd.Index(traces + "/" + ids + np.where(inner, "+", ""))
    repeated = own.duplicated()
    first = np.flatnonzero(~repeated)
    lookup, wanted = own[first], traces + "/" + parents
    above = np.where(inner, -1, lookup.get_indexer(pd.Index(wanted + "+")))
    above = np.where(above < 0, lookup.get_indexer(pd.Index(wanted)), above)
    above = np.append(np.where(above < 0, -1, first[above]), -1)
    covered, ancestors = np.zeros(len(rows), bool), above[:-1]
    for _ in range(_DEEPEST):
        if (ancestors < 0).all():
            break
        covered |= (ancestors >= 0) & chosen[ancestors]
        ancestors = np.where(covered, -1, above[ancestors])
    kept: Mask = chosen & ~covered & ~repeated
    if count := int((chosen & ~kept & rows.good).sum()):
        rows.notes.append(f"Left out {counted(count, 'span')} that others cover.")
    codes, services = rows.labels("service")
    if len(found := [services[code] for code in np.unique(codes[kept & rows.good])]) > 1:
        rows.caveats.append(
            f"The spans are of several services ({listed(found)}), which are taken for one. "
            'Choose one with where={"service": …} (--where service=…).'
        )
    return kept


_spans = partial(
    Format,
    requests="spans inside no other",
    selection=Selection(lambda table: ["trace", "id", "parent", "service"], _outermost),
    time=("start",),
    status=_STATUS,
)

FORMATS = (
    _spans(
        name="otlp",
        tool="OpenTelemetry",
        sign="`resourceSpans`, in JSON",
        opens=partial(_open, r'^\{\s*"(resource_?spans|batches)"\s*:', _otlp),
        end=("end",),
    ),
    _spans(
        name="jaeger",
        tool="Jaeger",
        sign="`spanID` and `operationName`",
        opens=partial(_open, r'^\{(?=.*"spanID"\s*:)(?=.*"operationName"\s*:)', _jaeger),
        duration=("duration",),
        units={"duration": "us"},
    ),
    _spans(
        name="zipkin",
        tool="Zipkin",
        sign="`traceId`, `id` and a `timestamp` in microseconds",
        opens=partial(
            _open, r'^(?=.*"traceId"\s*:)(?=.*"id"\s*:)(?=.*"timestamp"\s*:\s*\d{16}\b)', _zipkin
        ),
        duration=("duration",),
        units={"duration": "us"},
    ),
    Format(
        name="har",
        tool="HAR",
        sign="`log` and its `entries`",
        requests="every entry",
        opens=partial(_open, r'^\{\s*"log"\s*:\s*\{.*"entries"\s*:', _har),
        time=("startedDateTime",),
        duration=("time",),
        units=dict.fromkeys(("time", "timings.wait"), "ms"),
        status=("status",),
    ),
)
