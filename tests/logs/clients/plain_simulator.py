"""A plain simulator of clients and the services that they call. It shares nothing with the engine.

A request is a `Job`, which may have calls or none.
"""

import heapq
import itertools
import math
from collections import defaultdict
from dataclasses import dataclass, field

from logs.traced_services import Job

# The order of events within one instant.
WORK_ENDS, PATIENCE_ENDS, REPLY, CLIENT, ARRIVAL = range(5)


@dataclass
class Policy:
    timeout: float | None = None
    retries: int = 0
    backoff: float = 0
    growth: float = 2
    budget: float | None = None
    cancel: bool = False

    def __post_init__(self):
        self.tokens = 10.0


@dataclass
class Service:
    servers: float = math.inf
    capacity: float = math.inf
    patience: float | None = None
    discipline: str = "fifo"
    replicas: int = 1

    def __post_init__(self):
        self.tries, self.present = [], defaultdict(list)


@dataclass(eq=False)
class Try:
    job: Job
    priority: int
    on_reply: object
    state: str = "sent"
    arrived: float = math.nan
    began: float = math.nan
    left: float = math.nan
    replica: int = 0
    calls: list = field(default_factory=list)


@dataclass(eq=False)
class Request:
    sent: float
    ended: float = math.nan
    succeeded: bool = False
    tries: int = 0
    current: Try | None = None
    is_dropped: bool = False


class PlainSimulator:
    def __init__(self, services, policies):
        self.services, self.policies = services, policies
        self.now, self.events, self.numbers = 0, [], itertools.count()

    def after(self, delay, rank, action, number=None):
        order = next(self.numbers) if number is None else number, next(self.numbers)
        heapq.heappush(self.events, (self.now + delay, rank, order, action))

    def run(self, log, priorities=None, users=None):
        """The log has a time and a job for each request. With `users`, the times are pauses."""
        requests = {}

        def schedule(row):
            def begin():
                priority = 0 if priorities is None else priorities[row]
                requests[row] = self.send(log[row][1], priority, lambda _: go_on(row))

            self.after(log[row][0], ARRIVAL, begin, row)

        def go_on(row):
            if users is not None and users[row] in users[row + 1 :]:
                schedule(users.index(users[row], row + 1))

        for row in range(len(log)):
            if users is None or users.index(users[row]) == row:
                schedule(row)
        while self.events:
            self.now, _, _, action = heapq.heappop(self.events)
            action()
        return list(requests.values())

    def send(self, job, priority, on_end):
        policy, request = self.policies.get(job.service, Policy()), Request(self.now)
        policy.tokens = min(10, policy.tokens + (policy.budget or 0))

        def send_try():
            if request.is_dropped:
                return
            request.tries += 1
            this = request.current = Try(job, priority, lambda is_good: settle(this, is_good))
            self.arrive(this)
            if policy.timeout is not None:
                self.after(policy.timeout, CLIENT, lambda: time_out(this))

        def time_out(this):
            if request.current is this and policy.cancel:
                self.cancel(this)
            settle(this, False)

        def settle(this, is_good):
            if request.current is not this:
                return
            request.current = None
            has_token = policy.budget is None or policy.tokens > 1 - 1e-9
            if not is_good and request.tries <= policy.retries and has_token:
                policy.tokens -= policy.budget is not None
                self.after(policy.backoff * policy.growth ** (request.tries - 1), CLIENT, send_try)
            else:
                request.ended, request.succeeded = self.now, is_good
                on_end(is_good)

        send_try()
        return request

    def arrive(self, this):
        service = self.services[this.job.service]
        this.arrived, this.replica = self.now, len(service.tries) % service.replicas
        service.tries.append(this)
        if len(service.present[this.replica]) >= service.capacity:
            this.state = "lost"
            return this.on_reply(False)
        this.state = "waiting"
        service.present[this.replica].append(this)
        if service.patience is not None:
            self.after(service.patience, PATIENCE_ENDS, lambda: self.give_up(this))
        return self.fill_servers(service, this.replica)

    def give_up(self, this):
        if this.state == "waiting":
            self.leave(this, "gave up")

    def fill_servers(self, service, replica):
        present = service.present[replica]
        line = [each for each in present if each.state == "waiting"]
        if line and len(present) - len(line) < service.servers:
            if service.discipline == "priority":
                line.sort(key=lambda each: each.priority)
            chosen = line[-1 if service.discipline == "lifo" else 0]
            chosen.state, chosen.began = "working", self.now
            self.take_steps(chosen, chosen.job.steps)

    def take_steps(self, this, steps):
        if this.state != "working":
            return
        if not steps:
            self.leave(this, "served")
        elif isinstance(steps[0], list):
            replies = []

            def on_reply(is_good):
                replies.append(is_good)
                if len(replies) == len(steps[0]) and all(replies):
                    self.take_steps(this, steps[1:])
                elif len(replies) == len(steps[0]):
                    self.leave(this, "call failed")

            def call(job):
                if this.state == "working":
                    this.calls.append(self.send(job, this.priority, on_reply))

            for job in steps[0]:
                self.after(job.lag, ARRIVAL, lambda job=job: call(job))
        else:
            self.after(steps[0], WORK_ENDS, lambda: self.take_steps(this, steps[1:]))

    def leave(self, this, state):
        service = self.services[this.job.service]
        this.state, this.left = state, self.now
        service.present[this.replica].remove(this)
        self.fill_servers(service, this.replica)
        if state != "cancelled":
            self.after(0, REPLY, lambda: this.on_reply(state == "served"))

    def cancel(self, this):
        if this.state in ("waiting", "working"):
            self.leave(this, "cancelled")
        for call in this.calls:
            current, call.current, call.is_dropped = call.current, None, True
            if current is not None:
                self.cancel(current)
