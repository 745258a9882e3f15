"""Reading a million spans into trees, against `json.loads` on the same lines."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import sojourn as sj
from harness import Row, duration, peak_megabytes, timed

SPANS = 1_000_000
SPANS_OF_A_REQUEST = 8
REQUESTS_OF_A_LINE = 64
POOLS = {"gateway": 8, "search": 8, "db": 8}
SERVER, CLIENT = 2, 3
EPOCH = 1_800_000_000 * 10**9


def attributes(tags: dict[str, str]) -> list[dict[str, Any]]:
    return [{"key": key, "value": {"stringValue": value}} for key, value in tags.items()]


def request_spans(number: int, search: int, db: int) -> Iterator[tuple[str, dict[str, Any]]]:
    """A gateway that calls a search twice at once and then a database. Times are microseconds."""
    calls = [
        ("users", "gateway", None, 0, 900 + search + db),
        ("gateway", "search", 0, 200, 200 + search),
        ("gateway", "search", 0, 250, 250 + search // 2),
        ("gateway", "db", 0, 400 + search, 400 + search + db),
    ]
    for index, (caller, service, parent, start, end) in enumerate(calls):
        ids = [f"{number * SPANS_OF_A_REQUEST + 2 * index + side + 1:016x}" for side in (0, 1)]
        above = "" if parent is None else f"{number * SPANS_OF_A_REQUEST + 2:016x}"
        status = {"http.response.status_code": "200"}
        sides = (
            (caller, CLIENT, ids[0], above, 0, status | {"peer.service": service}),
            (service, SERVER, ids[1], ids[0], 50, status),
        )
        for owner, kind, span_id, parent_id, way, tags in sides:
            origin = EPOCH + number * 20_000_000
            span = {
                "traceId": f"{number + 1:032x}",
                "spanId": span_id,
                "parentSpanId": parent_id,
                "name": f"GET /{service}",
                "kind": kind,
                "startTimeUnixNano": str(origin + (start + way) * 1000),
                "endTimeUnixNano": str(origin + (end - way) * 1000),
                "attributes": attributes(tags),
                "status": {},
            }
            yield owner, span


def write_spans(path: Path, spans: int) -> float:
    """Writes a batch of each service on each line. Returns the mean response in seconds."""
    lengths = np.random.default_rng(1).integers(1000, 30_000, (spans // SPANS_OF_A_REQUEST, 2))
    with path.open("w") as file:
        for first in range(0, len(lengths), REQUESTS_OF_A_LINE):
            batches: dict[str, list[dict[str, Any]]] = {}
            piece = lengths[first : first + REQUESTS_OF_A_LINE].tolist()
            for number, (search, db) in enumerate(piece, first):
                for service, span in request_spans(number, search, db):
                    batches.setdefault(service, []).append(span)
            for service, batch in batches.items():
                resource = {"attributes": attributes({"service.name": service})}
                line = {"resourceSpans": [{"resource": resource, "scopeSpans": [{"spans": batch}]}]}
                file.write(json.dumps(line, separators=(",", ":")) + "\n")
    return float(900 + lengths.sum(axis=1).mean()) / 1e6


def parse_lines(path: Path) -> None:
    with path.open() as file:
        for line in file:
            json.loads(line)


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "spans.jsonl")
        logged = write_spans(path, SPANS)
        ours, trace = timed(lambda: sj.read_trace(path, observed_servers=POOLS), budget=6)
        theirs, _ = timed(lambda: parse_lines(path), budget=6)
        memory = peak_megabytes(f"sj.read_trace({str(path)!r}, observed_servers={POOLS})")
    np.testing.assert_allclose(sj.replay(trace)["response.mean"], logged, rtol=1e-6)

    work = "Read a million spans into trees"
    detail = f"{duration(ours)} against {duration(theirs)}"
    yield Row(work, "json.loads on their lines", ours / theirs, 3, "× as long", True, detail)
    yield Row(work, "peak memory", memory, 1000, "MB", at_most=True)
