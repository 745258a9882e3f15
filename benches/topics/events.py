"""The event simulator, with the full result read, against cimba on the same models."""

import json
import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import count
from pathlib import Path

import cimba

import sojourn as sj
from harness import Row, in_yardsticks
from topics.classes_and_networks import model
from topics.simulation import best_rates, row

SYSTEMS = Path(__file__).parents[2] / "tests/reference/systems.json"
laws = cimba.inputs.dist
SIGMA = math.sqrt(math.log(5))


class Priorities(cimba.Model):
    """Three classes of rate 3 on ten servers of rate 1."""

    gap: cimba.Input[float] = laws.exponential(mean=1 / 9)
    service: cimba.Input[float] = laws.exponential(mean=1)
    choice: cimba.Input[float] = laws.uniform(low=0, high=3)
    line: cimba.PriorityStore[float]
    total: float = 0.0
    count: float = 0.0
    response: cimba.Output[float]

    @cimba.process
    def arrive(self) -> None:
        while True:
            cimba.hold(self.gap.next())
            self.line.put(cimba.now(), int(self.choice.next()))

    @cimba.process(copies=10)
    def serve(self) -> None:
        while True:
            arrived = self.line.get()
            cimba.hold(self.service.next())
            self.total += cimba.now() - arrived
            self.count += 1

    @cimba.on_end
    def measure(self) -> None:
        self.response = self.total / self.count


class Shared(cimba.Model):
    """Servers that all customers share. Each is done when the work clock reaches its end."""

    servers: float = 4.0
    ends: cimba.Array[float] = cimba.Array(4096)
    sharing: int = 0
    first: int = 0
    clock: float = 0.0
    since: float = 0.0
    due: float = math.inf
    alarm: float = math.inf
    count: float = 0.0
    total: float = 0.0
    present: float = 0.0
    response: cimba.Output[float]

    @cimba.function
    def catch_up(self) -> None:
        self.clock += (cimba.now() - self.since) * min(1.0, self.servers / max(self.sharing, 1))
        self.since = cimba.now()

    @cimba.function
    def plan(self) -> None:
        left = max(self.ends[self.first] - self.clock, 0.0) * max(1.0, self.sharing / self.servers)
        self.due = cimba.now() + left if self.sharing else math.inf
        # A model cannot keep an event to cancel it, so one is added only if it is the earliest.
        if self.due < self.alarm:
            self.alarm = self.due
            cimba.schedule(self.finish, left)

    @cimba.function
    def is_done(self) -> bool:
        if cimba.now() < self.alarm:
            return False
        self.alarm = math.inf
        if cimba.now() < self.due:
            self.catch_up()
            self.plan()
            return False
        return True

    @cimba.function
    def share(self, work: float) -> None:
        self.catch_up()
        self.ends[self.sharing] = self.clock + work
        if self.ends[self.sharing] < self.ends[self.first]:
            self.first = self.sharing
        self.sharing += 1
        self.plan()

    @cimba.function
    def release(self) -> None:
        self.catch_up()
        self.sharing -= 1
        self.ends[self.first] = self.ends[self.sharing]
        self.first = 0
        for i in range(1, self.sharing):
            if self.ends[i] < self.ends[self.first]:
                self.first = i
        self.plan()

    @cimba.function
    def tally(self, change: float) -> None:
        self.total -= change * cimba.now()
        self.present += change
        self.count += max(change, 0.0)

    @cimba.on_end
    def measure(self) -> None:
        self.response = (self.total + self.present * cimba.now()) / self.count


class Sharing(Shared):
    gap: cimba.Input[float] = laws.exponential(mean=1 / 3.4)
    service: cimba.Input[float] = laws.exponential(mean=1)

    @cimba.process
    def arrive(self) -> None:
        while True:
            cimba.hold(self.gap.next())
            self.tally(1.0)
            self.share(self.service.next())

    @cimba.event
    def finish(self) -> None:
        if self.is_done():
            self.release()
            self.tally(-1.0)


class Tiers(Shared):
    """The reference case networks-open."""

    servers: float = 2.0
    gap: cimba.Input[float] = laws.exponential(mean=1 / 20)
    web_time: cimba.Input[float] = laws.exponential(mean=0.15)
    app_time: cimba.Input[float] = laws.lognormal(mean=math.log(0.035) - SIGMA**2 / 2, sigma=SIGMA)
    db_time: cimba.Input[float] = laws.exponential(mean=0.25)
    choice: cimba.Input[float] = laws.uniform(low=0, high=1)
    web: cimba.Container
    db: cimba.Container

    @cimba.function
    def to_app(self, chance: float) -> None:
        if self.choice.next() < chance:
            self.share(self.app_time.next())
        else:
            self.tally(-1.0)

    @cimba.process
    def arrive(self) -> None:
        while True:
            cimba.hold(self.gap.next())
            self.tally(1.0)
            self.web.put(1)

    @cimba.process(copies=4)
    def serve_web(self) -> None:
        while True:
            self.web.get(1)
            cimba.hold(self.web_time.next())
            self.to_app(0.8)

    @cimba.process(copies=8)
    def serve_db(self) -> None:
        while True:
            self.db.get(1)
            cimba.hold(self.db_time.next())
            self.share(self.app_time.next())

    @cimba.event
    def reply(self) -> None:
        self.to_app(0.5)

    @cimba.event
    def finish(self) -> None:
        if not self.is_done():
            return
        self.release()
        route = self.choice.next()
        if route < 0.6:
            self.db.put(1)
        elif route < 0.7:
            cimba.schedule(self.reply, 0.5)
        else:
            self.tally(-1.0)


def in_cimba(kind: type[cimba.Model], rate: float) -> Callable[[int], float]:
    def mean_response(customers: int) -> float:
        system, window = kind(), cimba.Window(warmup=0, duration=customers / rate)
        results = cimba.Experiment(system, replications=1, window=window, seed=1).run(workers=1)
        return results[system].response.values.item()

    return mean_response


def in_sojourn(system: sj.Queue | sj.MultiClass | sj.Network) -> Callable[[int], float]:
    def mean_response(customers: int) -> float:
        result = sj.simulate(system, customers=customers, seed=1, threads=1)
        str(result)
        return result["response.mean"]

    return mean_response


def millions_of_requests() -> Iterator[Row]:
    """Each run has a model that differs in its last digits, so that no search is cached."""
    cases = {case["id"]: case["model"] for case in json.loads(SYSTEMS.read_text())}
    changes = count()

    def p99_of(name: str) -> float:
        system = sj.from_dict(cases[name])
        rate = system.arrivals.rate * (1 + 1e-9 * next(changes))
        system = system.replace(arrivals=sj.Poisson(rate=rate))
        return sj.simulate(system, customers=10**6, seed=1, threads=1)["response.p99"]

    targets = {"fleets-many-balancers": 0.3, "clients-budget": 0.5, "calls-held-workers": 1.5}
    for name, most in targets.items():
        yield in_yardsticks(f"A million requests of {name}", partial(p99_of, name), most)


def rows() -> Iterator[Row]:
    each = sj.CustomerClass(sj.Poisson(rate=3), sj.Exponential(mean=1))
    three = sj.MultiClass(dict.fromkeys("abc", each), servers=10)
    for work, ours, theirs, rate, customers in (
        ("three priorities on 10 servers", three, Priorities, 9, 10**6),
        ("processor sharing", model("disciplines-sharing"), Sharing, 3.4, 10**6),
        ("an open network of four stations", model("networks-open"), Tiers, 20, 3 * 10**5),
    ):
        # Turns of about equal length meet the host's busy spells alike.
        sides = (in_sojourn(ours), 10 * customers), (in_cimba(theirs, rate), 3 * customers)
        rates = best_rates(*sides)
        yield row(f"Simulate {work}", "cimba", *rates, 4)
    yield from millions_of_requests()
