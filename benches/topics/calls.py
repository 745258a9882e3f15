"""Workers that are held while they call other services, against cimba and SimPy."""

import math
import random
from collections.abc import Generator, Iterator

import cimba
import simpy

import sojourn as sj
from harness import Row
from topics.events import in_cimba, in_sojourn
from topics.simulation import best_rates, row

# The reference case calls-held-workers, in milliseconds.
RATE = 0.12
SERVERS = {"gateway": 12, "auth": 2, "search": 5, "ads": 4, "db": 3}
MEAN = {"gateway": 5, "auth": 4, "search": 20, "ads": 15, "db": 7}
SCV = {"gateway": 1, "auth": 0.5, "search": 1.5, "ads": 3, "db": 1}

SIGMA = {name: math.sqrt(math.log1p(scv)) for name, scv in SCV.items()}
MU = {name: math.log(mean) - SIGMA[name] ** 2 / 2 for name, mean in MEAN.items()}

Steps = Generator[simpy.Event, None, None]


def site() -> sj.Network:
    calls = {
        "gateway": ["auth", ["search", "ads"], sj.Call("db", times=2, chance=0.5)],
        "search": ["db"],
    }
    stations = {
        name: sj.Station(
            sj.LogNormal(mean=MEAN[name], scv=SCV[name]), servers=servers, calls=calls.get(name, [])
        )
        for name, servers in SERVERS.items()
    }
    return sj.Network(stations, {}, entry="gateway", arrivals=sj.Poisson(rate=RATE))


def work_at(name: str) -> object:
    return cimba.inputs.dist.lognormal(mean=MU[name], sigma=SIGMA[name])


class Services(cimba.Model):
    """The gateway's line, and the pools that its workers call."""

    line: cimba.Store[float]
    auth: cimba.Resource = cimba.Resource(capacity=SERVERS["auth"])
    search: cimba.Resource = cimba.Resource(capacity=SERVERS["search"])
    ads: cimba.Resource = cimba.Resource(capacity=SERVERS["ads"])
    db: cimba.Resource = cimba.Resource(capacity=SERVERS["db"])
    total: float = 0.0
    count: float = 0.0


class GatewayWorker(cimba.Model):
    """It makes its calls itself, and a second process calls ads, so that none is ever spawned."""

    services: cimba.Ref[Services]
    own_work: cimba.Input[float] = work_at("gateway")
    auth_work: cimba.Input[float] = work_at("auth")
    search_work: cimba.Input[float] = work_at("search")
    ads_work: cimba.Input[float] = work_at("ads")
    db_work: cimba.Input[float] = work_at("db")
    choice: cimba.Input[float] = cimba.inputs.dist.uniform(low=0, high=1)
    ads_call: cimba.Container
    ads_reply: cimba.Container

    @cimba.function
    def call_db(self) -> None:
        self.services.db.acquire()
        cimba.hold(self.db_work.next())
        self.services.db.release()

    @cimba.process
    def call_ads(self) -> None:
        while True:
            self.ads_call.get(1)
            self.services.ads.acquire()
            cimba.hold(self.ads_work.next())
            self.services.ads.release()
            self.ads_reply.put(1)

    @cimba.process
    def serve(self) -> None:
        while True:
            arrived = self.services.line.get()
            cimba.hold(self.own_work.next())

            self.services.auth.acquire()
            cimba.hold(self.auth_work.next())
            self.services.auth.release()

            self.ads_call.put(1)
            self.services.search.acquire()
            cimba.hold(self.search_work.next())
            self.call_db()
            self.services.search.release()
            self.ads_reply.get(1)

            if self.choice.next() < 0.5:
                self.call_db()
                self.call_db()
            self.services.total += cimba.now() - arrived
            self.services.count += 1


class Site(cimba.Model):
    gap: cimba.Input[float] = cimba.inputs.dist.exponential(mean=1 / RATE)
    services: Services
    workers: list[GatewayWorker]
    response: cimba.Output[float]

    def __init__(self) -> None:
        self.services = Services()
        self.workers = [GatewayWorker() for _ in range(SERVERS["gateway"])]
        for worker in self.workers:
            worker.services = self.services

    @cimba.process
    def arrive(self) -> None:
        while True:
            cimba.hold(self.gap.next())
            self.services.line.put(cimba.now())

    @cimba.on_end
    def measure(self) -> None:
        self.response = self.services.total / self.services.count


def in_simpy(requests: int) -> float:
    """The mean response time."""
    clock, draws, responses = simpy.Environment(), random.Random(1), []
    pools = {name: simpy.Resource(clock, servers) for name, servers in SERVERS.items()}

    def visit(name: str) -> Steps:
        with pools[name].request() as turn:
            yield turn
            yield clock.timeout(draws.lognormvariate(MU[name], SIGMA[name]))
            if name == "search":
                yield from visit("db")
            elif name == "gateway":
                yield from visit("auth")
                ads = clock.process(visit("ads"))
                yield from visit("search")
                yield ads
                if draws.random() < 0.5:
                    yield from visit("db")
                    yield from visit("db")

    def request() -> Steps:
        arrived = clock.now
        yield from visit("gateway")
        responses.append(clock.now - arrived)

    def arrive() -> Steps:
        for _ in range(requests):
            yield clock.timeout(draws.expovariate(RATE))
            clock.process(request())

    clock.process(arrive())
    clock.run()
    return sum(responses) / requests


def rows() -> Iterator[Row]:
    ours, by_cimba, by_simpy = best_rates(
        (in_sojourn(site()), 2 * 10**6), (in_cimba(Site, RATE), 500_000), (in_simpy, 20_000)
    )
    work = "Simulate five services that hold their workers"
    yield row(work, "cimba", ours, by_cimba, 3)
    yield row(work, "SimPy", ours, by_simpy, 100)
