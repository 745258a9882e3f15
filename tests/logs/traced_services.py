"""A small simulator of services that call services, which shares nothing with the engine.

Times are whole nanoseconds. Its spans are written as OTLP, so a test reads them as a user would.
"""

import heapq
import itertools
import json
import math
from collections import defaultdict, deque
from dataclasses import dataclass, field

import numpy as np

import sojourn as sj

MS = 10**6
EPOCH = 1_700_000_000 * 10**9


@dataclass(eq=False)
class Job:
    """One visit. A step is a time of work, or a list of jobs that are called at once."""

    service: str
    steps: list
    lag: int = 0
    """The time from the beginning of its list until it is sent."""
    overhead: int = 0
    way_there: int = 0
    way_back: int = 0
    times: dict = field(default_factory=dict)

    @property
    def calls(self):
        return [job for step in self.steps if isinstance(step, list) for job in step]

    @property
    def own(self):
        return self.overhead + sum(step for step in self.steps if not isinstance(step, list))

    @property
    def longest_path(self):
        lists = [step for step in self.steps if isinstance(step, list)]
        held = sum(max(job.lag + job.longest_path for job in jobs) for jobs in lists)
        return self.way_there + self.own + held + self.way_back

    def walk(self):
        yield self
        for job in self.calls:
            yield from job.walk()


class Simulator:
    """Pools that serve in order of arrival, whose replicas take turns."""

    def __init__(self, servers, replicas=None, pace=None):
        self.servers, self.replicas, self.pace = servers, replicas or {}, pace or {}
        self.now, self.events, self.numbers = 0, [], itertools.count()
        self.busy, self.lines = defaultdict(int), defaultdict(deque)
        self.turns = defaultdict(itertools.count)

    def run(self, requests):
        """Gives the response to each request in seconds, and leaves the times in the jobs."""
        for time, job in requests:
            self.after(time, self.visit(job, lambda: None))
        while self.events:
            self.now, _, process = heapq.heappop(self.events)
            if (delay := next(process, None)) is not None:
                self.after(delay, process)
        return np.array([job.times["replied"] - time for time, job in requests]) / 1e9

    def after(self, delay, process):
        heapq.heappush(self.events, (self.now + delay, next(self.numbers), process))

    def visit(self, job, on_reply):
        def steps():
            pace = self.pace.get(job.service, 1)
            job.times = {"sent": self.now}
            yield job.way_there
            replica = next(self.turns[job.service]) % self.replicas.get(job.service, 1)
            pool, joined = (job.service, replica), self.now
            if self.busy[pool] < self.servers.get(job.service, math.inf):
                self.busy[pool] += 1
            else:
                self.lines[pool].append(process)
                yield None
            job.times |= {"wait": self.now - joined, "began": self.now, "replica": replica}
            yield job.overhead / pace
            job.times["started"] = self.now
            for step in job.steps:
                yield self.call(step, pace, process) if isinstance(step, list) else step / pace
            job.times["ended"] = self.now
            if self.lines[pool]:
                self.after(0, self.lines[pool].popleft())
            else:
                self.busy[pool] -= 1
            yield job.way_back
            job.times["replied"] = self.now
            on_reply()

        process = steps()
        return process

    def call(self, jobs, pace, caller):
        replies = itertools.count(1)

        def on_reply():
            if next(replies) == len(jobs):
                self.after(0, caller)

        for job in jobs:
            self.after(job.lag / pace, self.visit(job, on_reply))


def shop(seed, count=400, gap=24 * MS, way_there=0):
    """Requests to a gateway, which calls searches and ads at once, and then a database."""
    rng = np.random.default_rng(seed)

    def time(mean):
        return MS // 2 + int(rng.exponential(mean * MS))

    def job(service, *steps, lag=0):
        return Job(service, list(steps), lag, MS // 4, way_there, int(rng.integers(MS // 2)))

    def queries(most):
        return [
            step for _ in range(rng.integers(most + 1)) for step in ([job("db", time(8))], time(1))
        ]

    def request():
        searches = [job("search", time(12), *queries(1), lag=n * 1001) for n in range(2)]
        ads = [job("ads", time(20), lag=5003)] if rng.random() < 0.5 else []
        return job("gateway", time(4), searches + ads, time(2), *queries(3))

    times = np.cumsum([0, *rng.exponential(gap, count - 1).astype(int)]).tolist()
    return [(arrival, request()) for arrival in times]


def span(request, number, parent, service, kind, start, end, *, replica=0, peer=None):
    """One line of OTLP. The kind is 2 for a worker's span, and 3 for a caller's."""

    def attributes(**values):
        return [
            {"key": key.replace("_", "."), "value": {"stringValue": value}}
            for key, value in values.items()
            if value is not None
        ]

    fields = {
        "traceId": f"{request + 1:032x}",
        "spanId": f"{number:016x}",
        "parentSpanId": f"{parent:016x}" if parent else "",
        "name": "GET",
        "kind": kind,
        "startTimeUnixNano": str(EPOCH + round(start)),
        "endTimeUnixNano": str(EPOCH + round(end)),
        "attributes": attributes(peer_service=peer),
    }
    resource = attributes(service_name=service, service_instance_id=f"{service}-{replica}")
    spans = {"resource": {"attributes": resource}, "scopeSpans": [{"spans": [fields]}]}
    return json.dumps({"resourceSpans": [spans]})


def write_spans(path, requests, untraced=()):
    """Writes the spans of jobs that have run. An `untraced` service shows only in its callers'."""
    numbers, lines = itertools.count(1), []
    for request, (_, root) in enumerate(requests):
        pending = [(root, None, "client")]
        while pending:
            job, parent, caller = pending.pop()
            at, outer, inner = job.times, next(numbers), next(numbers)
            sent = at["sent"], at["replied"]
            lines.append(span(request, outer, parent, caller, 3, *sent, peer=job.service))
            if job.service not in untraced:
                served, replica = (at["started"], at["ended"]), at.get("replica", 0)
                lines.append(span(request, inner, outer, job.service, 2, *served, replica=replica))
            pending += [(call, inner, job.service) for call in job.calls]
    path.write_text("\n".join(lines))
    return path


def traced(folder, requests, servers, *, untraced=(), **options):
    """The trace of these requests on these pools."""
    Simulator(servers).run(requests)
    path = write_spans(folder / "spans.jsonl", requests, untraced)
    return sj.read_trace(path, observed_servers=servers, **options)
