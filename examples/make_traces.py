"""Write OpenTelemetry's traces of a made-up site: python examples/make_traces.py

The gateway calls search and ads at once, and then the database, which search calls too. Each
worker waits for the replies to its calls. Then try:

    sojourn analyze traces.jsonl
"""

import heapq
import json
import random
import sys
from collections import defaultdict, deque
from functools import partial
from itertools import count
from math import exp, log
from pathlib import Path
from statistics import NormalDist

CALLS = {"gateway": [["search", "ads"], ["db"]], "search": [["db"]], "ads": [], "db": []}
MEDIAN_WORK = {"gateway": 0.008, "search": 0.03, "ads": 0.03, "db": 0.019}
WORKERS = {"gateway": 10, "search": 6, "ads": 4, "db": 3}
SERVER, CLIENT = 2, 3
START_NS = 1_741_770_000 * 10**9

uniform = random.Random(1).random
now, events, numbers = 0.0, [], count(1)
idle, waiting, spans = dict(WORKERS), defaultdict(deque), defaultdict(list)


def at(time, action):
    heapq.heappush(events, (time, next(numbers), action))


def start_span(service, kind, trace, parent):
    span = {"traceId": f"{trace:032x}", "spanId": f"{next(numbers):016x}", "name": "GET"}
    span |= {"kind": kind, "startTimeUnixNano": str(START_NS + round(now * 1e9))}
    if parent:
        span["parentSpanId"] = parent["spanId"]
    spans[service].append(span)
    return span


def end_span(span):
    span["endTimeUnixNano"] = str(START_NS + round(now * 1e9))


def call(caller, service, trace, parent=None, on_reply=lambda: None):
    """The caller's span covers the wait for a worker. The server's begins after it."""
    client_span = start_span(caller, CLIENT, trace, parent)

    def start():
        span = start_span(service, SERVER, trace, client_span)
        work = MEDIAN_WORK[service] * exp(NormalDist(0, 0.7).inv_cdf(uniform()))
        at(now + work, partial(make_calls, span, CALLS[service]))

    def make_calls(span, steps):
        if not steps:
            return finish(span)
        unanswered = set(steps[0])

        def replied(callee):
            unanswered.remove(callee)
            if not unanswered:
                make_calls(span, steps[1:])

        for callee in steps[0]:
            call(service, callee, trace, span, partial(replied, callee))

    def finish(span):
        end_span(span)
        end_span(client_span)
        if waiting[service]:
            waiting[service].popleft()()
        else:
            idle[service] += 1
        on_reply()

    if idle[service]:
        idle[service] -= 1
        start()
    else:
        waiting[service].append(start)


arrival = 0.0
for trace in range(1, 3001):
    arrival -= log(1 - uniform()) / 52
    at(arrival, partial(call, "browser", "gateway", trace))
while events:
    now, _, action = heapq.heappop(events)
    action()

text = ""
for service, its_spans in spans.items():
    resource = {"attributes": [{"key": "service.name", "value": {"stringValue": service}}]}
    batch = {"resource": resource, "scopeSpans": [{"spans": its_spans}]}
    text += json.dumps({"resourceSpans": [batch]}) + "\n"
path = Path("traces.jsonl")
if path.exists() and path.read_text(errors="replace") != text:
    sys.exit(f"{path} holds something else; move it away first")
path.write_text(text)
print(f"wrote {trace:,} traces to {path}")
