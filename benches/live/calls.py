"""Predictions from the traces of four real services, beside what other configurations then do.

    python benches/live/calls.py FOLDER

Needs Linux, `requirements.txt`, and about five minutes of an idle machine. The traces stay in the
folder, and a second run only predicts from them.
"""

import json
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from clients import get, poisson_times, run_client, send_at
from comparison import Change, logs_of, print_head, print_row
from opentelemetry import propagate
from opentelemetry.trace import SpanKind
from servers import gunicorn, wait_for_workers
from tracing import provider

import sojourn as sj

REQUESTS, RATE = 1600, 50

# Each service comes after those that it calls. The calls of an inner list go out at once.
CALLS = {"db": [], "ads": [], "search": [["db"]], "gateway": [["search", "ads"], ["db"]]}
MEAN_WORK = {"db": 0.023, "ads": 0.04, "search": 0.04, "gateway": 0.01}
SERVERS = {"db": 3, "ads": 3, "search": 6, "gateway": 12}
CHANGES: dict[str, Change] = {
    "As traced": {},
    "4 workers at db": {"servers": {"db": 4}},
    "10 workers at search": {"servers": {"search": 10}},
    "24 workers at gateway": {"servers": {"gateway": 24}},
    "9 workers at gateway": {"servers": {"gateway": 9}},
    "Pace × 1.25 at db": {"pace": {"db": 1.25}},
    "Traffic × 1.1": {"traffic": 1.1},
    "4 at db, 4 at ads, traffic × 1.25": {"servers": {"db": 4, "ads": 4}, "traffic": 1.25},
}


def send_requests(port: int, rate: float, requests: int, spans: Path) -> None:
    """The client is traced too: without its spans, the gateway's line would be invisible."""
    traces = provider("client", spans)
    tracer = traces.get_tracer(__name__)

    async def send(number: int) -> None:
        with tracer.start_as_current_span("GET", kind=SpanKind.CLIENT):
            headers: dict[str, object] = {}
            propagate.inject(headers)
            await get(port, f"/{number}", headers)

    run_client(send_at(poisson_times(rate, requests), send))
    traces.shutdown()


def measure(change: Change, requests: int, folder: Path) -> Path:
    servers, spans = SERVERS | change.get("servers", {}), folder / "spans.jsonl"
    ports: dict[str, int] = {}
    with ExitStack() as stack:
        for name, steps in CALLS.items():
            service = gunicorn(
                "traced_service",
                servers[name],
                SERVICE=name,
                MEAN_WORK=MEAN_WORK[name] / change.get("pace", {}).get(name, 1),
                CALLS=json.dumps([[ports[callee] for callee in step] for step in steps]),
                SPANS=spans,
            )
            ports[name] = stack.enter_context(service)
        wait_for_workers(max(servers.values()))
        send_requests(ports["gateway"], RATE * change.get("traffic", 1), requests, spans)
    return spans


def response_times(log: Path) -> np.ndarray:
    """The lengths of the root spans, in seconds."""
    nanoseconds = [
        int(span["endTimeUnixNano"]) - int(span["startTimeUnixNano"])
        for line in log.read_text().splitlines()
        for resource in json.loads(line)["resourceSpans"]
        for scope in resource["scopeSpans"]
        for span in scope["spans"]
        if not span.get("parentSpanId")
    ]
    return np.array(nanoseconds) / 1e9


def main() -> None:
    logs = logs_of(CHANGES, measure, REQUESTS)
    trace = sj.read_trace(logs[0], observed_servers=SERVERS)
    print_head("Configuration")
    for (title, change), log in zip(CHANGES.items(), logs, strict=True):
        print_row([title], [sj.replay(trace, **change)], response_times(log))


if __name__ == "__main__":
    main()
