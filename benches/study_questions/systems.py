"""Ordinary systems, at the sizes that users have. All times are in seconds.

A station has up to 500 servers or replicas, arrivals come at up to 10,000 a second, and loads go up
to 0.95.
"""

import math
import random
from typing import Any

import sojourn as sj

MOST_RATE = 10_000
DAY = 86_400
BALANCERS = ("round-robin", "random", "least-connections", "two-choices")
ORDERS = ("lifo", "random", "shortest-first", "processor-sharing")


class Draw:
    """One system's random choices. `mean` is its typical service time, and `load` its load."""

    def __init__(self, seed: int) -> None:
        self.random = random.Random(seed)
        self.servers = round(self.spread(1, 500))
        self.mean = max(self.spread(0.005, 600), self.servers / MOST_RATE)
        self.load = self.random.uniform(0.3, 0.95)
        self.rate = self.load * self.servers / self.mean
        self.is_markov = self.chance(0.4)

    def spread(self, low: float, high: float) -> float:
        """A number whose logarithm is uniform."""
        return math.exp(self.random.uniform(math.log(low), math.log(high)))

    def chance(self, share: float) -> bool:
        return self.random.random() < share

    def time(self, mean: float) -> Any:
        if self.is_markov:
            return sj.Exponential(mean=mean)
        return self.random.choice(
            [
                sj.LogNormal(mean=mean, scv=self.spread(0.2, 3)),
                sj.LogNormal(mean=mean, scv=self.spread(0.2, 3)),
                sj.Gamma(mean=mean, scv=self.spread(0.2, 2)),
                sj.Erlang(k=self.random.randint(2, 4), mean=mean),
                sj.HyperExponential(mean=mean, scv=self.spread(1.5, 6)),
                sj.Deterministic(value=mean),
            ]
        )

    def arrivals(self, share: float = 1) -> sj.Poisson:
        return sj.Poisson(rate=share * self.rate)

    def station(self, visits: float = 1, **arguments: Any) -> sj.Station:
        """A station with its own number of servers, and at most the system's load."""
        servers = max(round(self.servers * self.random.uniform(0.3, 1)), 1)
        mean = self.load * self.random.uniform(0.6, 1) * servers / (self.rate * visits)
        if "spare_room" in arguments:
            arguments["capacity"] = servers + arguments.pop("spare_room")
        return sj.Station(self.time(mean), servers=servers, **arguments)

    def queue(self) -> sj.Queue:
        extra = self.random.choice(
            [
                *({}, {}, {}),
                {"capacity": self.servers + round(self.spread(1, 200))},
                {"patience": self.time(self.mean * self.spread(0.3, 5))},
                {"setup": self.time(self.mean * self.spread(0.5, 20))},
                {"retrial": sj.Exponential(mean=self.mean * self.spread(0.2, 3))},
                {"discipline": self.random.choice(ORDERS)},
            ]
        )
        return sj.Queue(self.arrivals(), self.time(self.mean), servers=self.servers, **extra)

    def fleet(self) -> sj.Queue:
        each = self.random.choice([n for n in (1, 2, 4, 8) if n <= self.servers])
        replicas = math.ceil(self.servers / each)
        given = {"servers": each, "replicas": replicas, "balancer": self.random.choice(BALANCERS)}
        if self.chance(0.25):
            every = max(15, self.mean)
            given["autoscaler"] = sj.Autoscaler(
                0.7, most=2 * replicas, every=every, startup=2 * every, cooldown=20 * every
            )
        return sj.Queue(self.arrivals(), self.time(self.mean), **given)

    def client(self) -> sj.Queue:
        client = sj.Client(
            timeout=self.mean * self.spread(5, 50),
            retries=self.random.randint(0, 3),
            backoff=self.mean,
            budget=0.1 if self.chance(0.4) else None,
        )
        return sj.Queue(self.arrivals(), self.time(self.mean), servers=self.servers, client=client)

    def customer_classes(self, patience: Any = None) -> dict[str, sj.CustomerClass]:
        count = self.random.randint(2, 3)
        lengths = [self.random.choice((0.5, 1, 2)) for _ in range(count)]
        return {
            name: sj.CustomerClass(
                self.arrivals(1 / count / length), self.time(self.mean * length), patience=patience
            )
            for name, length in zip("abc", lengths, strict=False)
        }

    def classes(self) -> sj.MultiClass:
        order = self.random.choice(("priority", "preemptive", "fifo"))
        return sj.MultiClass(self.customer_classes(), servers=self.servers, discipline=order)

    def skills(self) -> sj.MultiClass:
        specialists = max(self.servers // 4, 1)
        pools = {name: sj.Pool(specialists, skills=[name]) for name in "ab"}
        pools["all"] = sj.Pool(max(self.servers - 2 * specialists, 1))
        return sj.MultiClass(self.customer_classes(self.time(self.mean)), pools=pools)

    def batches(self) -> sj.Queue:
        most = self.random.choice((4, 8, 32))
        batching = sj.Batching(most, delay=self.mean if self.chance(0.5) else None)
        servers = math.ceil(self.servers / most)
        return sj.Queue(self.arrivals(), self.time(self.mean), servers=servers, batching=batching)

    def tiers(self) -> sj.Network:
        stations = {"web": self.station(), "app": self.station(), "db": self.station(0.7)}
        routing = {"web": {"app": 1}, "app": {"db": 0.7}}
        if self.chance(0.6):
            return sj.Network(stations, routing, arrivals=self.arrivals())
        think = sj.Exponential(mean=10 * self.mean)
        return sj.Network(
            stations, routing, users=round(12 * self.servers * self.load), think=think
        )

    def department(self) -> sj.Network:
        stations = {"triage": self.station(), "doctor": self.station(discipline="priority")}
        classes = {
            "urgent": sj.CustomerClass(self.arrivals(0.2)),
            "other": sj.CustomerClass(self.arrivals(0.8)),
        }
        return sj.Network(stations, {"triage": {"doctor": 0.9}}, classes=classes)

    def line(self) -> sj.Network:
        rooms = {name: self.random.randint(0, 8) for name in "abc"}
        stations = {
            name: self.station(spare_room=n, when_full="block") for name, n in rooms.items()
        }
        return sj.Network(stations, {"a": {"b": 1}, "b": {"c": 1}}, arrivals=self.arrivals())

    def calls(self) -> sj.Network:
        own = self.time(self.mean / 10)
        stations = {
            "gateway": sj.Station(own, servers=8 * self.servers + 20, calls=["api", "db"]),
            "api": self.station(),
            "db": self.station(),
        }
        return sj.Network(stations, arrivals=self.arrivals())

    def fork(self) -> sj.ForkJoin:
        count = self.random.choice((2, 3, 5, 20))
        quorum = {"wait_for": count - 1, "cancel": self.chance(0.5)} if self.chance(0.4) else {}
        branches = [self.time(self.load / self.rate)] * count
        return sj.ForkJoin(self.arrivals(), branches, **quorum)

    def language_model(self) -> sj.Queue:
        gpu = sj.LanguageModel(
            step_time=self.spread(0.008, 0.03),
            token_time=5e-5,
            context_time=1e-7,
            prompt=sj.Uniform(low=50, high=self.spread(500, 4000)),
            output=sj.Uniform(low=20, high=self.spread(100, 1000)),
            memory=round(self.spread(30_000, 400_000)),
        )
        one = sj.Queue(sj.Poisson(rate=1), gpu, servers=128, replicas=round(self.spread(1, 50)))
        return one.replace(arrivals=sj.Poisson(rate=self.load / one.load))

    def daily_rates(self, days: int) -> sj.Schedule:
        """Hourly rates, whose peak is the system's rate."""
        shares = [0.6 - 0.4 * math.cos(2 * math.pi * hour / 24) for hour in range(24 * days)]
        return sj.Schedule(values=[self.rate * share for share in shares], durations=3600)

    def spike(self) -> sj.Schedule:
        durations = [self.mean * n for n in (200, 100, 300)]
        return sj.Schedule(values=[self.rate, 1.5 * self.rate, self.rate], durations=durations)


KINDS = (
    *("queue", "queue", "queue", "fleet", "client", "classes", "skills", "batches"),
    *("tiers", "department", "line", "calls", "fork", "language_model"),
)
"""The methods of `Draw` that give a system. A kind that stands more often is drawn more often."""
