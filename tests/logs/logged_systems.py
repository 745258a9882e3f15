"""Random logs of pools, shared cores, fleets, callers and services in which nobody waits."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from support import logs

MEAN = 0.05


class Conditions(NamedTuple):
    rows: int = 4000
    load: float = 0.8
    scv: float = 0.5
    drifts: bool = False
    """Whether the arrival rate swings by a fifth, twice in the log."""
    step: float = 0.001

    @classmethod
    def drawn(cls, rng):
        choices = ((1000, 4000, 12_000), (0.5, 0.7, 0.8), (0.1, 0.5, 1, 4), (False, True))
        rows, load, scv, drifts = (rng.choice(each).item() for each in choices)
        if not drifts and rng.random() < 0.25:
            load = 0.9
        return cls(rows, load, scv, drifts)

    def traffic(self, rng, servers):
        gaps = rng.exponential(MEAN / (self.load * servers), self.rows)
        if self.drifts:
            gaps /= 1 + 0.2 * np.sin(np.linspace(0, 4 * np.pi, self.rows))
        return np.cumsum(gaps), logs.services(rng, self.rows, self.scv, MEAN)

    def case(self, times, responses, services, system, **columns):
        waited = 1 - services.sum() / responses.sum()
        return Case(logs.logged(times, responses, self.step, **columns), waited, system)


class Case(NamedTuple):
    log: pd.DataFrame
    waited: float
    """The share of the logged time that was waiting."""
    system: tuple[int, str]
    """The servers and their order. Those of a fleet are summed, as a user might give them."""


def _in_spells(rng, services, sigma):
    """Each run of 100 requests has a speed of its own."""
    return services * rng.lognormal(-(sigma**2) / 2, sigma, len(services) // 100).repeat(100)


def pool(rng, conditions, discipline="fifo", transit=0.0, spells=0.0):
    servers = int(rng.choice([1, 2, 4, 8, 16]))
    times, services = conditions.traffic(rng, servers)
    services = _in_spells(rng, services, spells)
    outside = transit * rng.uniform(0.8, 1.2, len(times))
    responses = logs.SERVE[discipline](times, services, servers) + outside
    return conditions.case(times, responses, services + outside, (servers, discipline))


def fleet(rng, conditions, balancer, discipline="fifo"):
    replicas, servers = [(2, 1), (2, 4), (3, 4), (4, 1), (4, 2), (8, 2)][rng.integers(6)]
    times, services = conditions.traffic(rng, replicas * servers)
    responses = logs.fleet(rng, times, services, replicas, servers, balancer, discipline)
    return conditions.case(times, responses, services, (replicas * servers, discipline))


def caller(rng, conditions, logs_its_line):
    """Workers that wait for a database, which has the load."""
    connections, own_mean = int(rng.choice([1, 2, 4])), MEAN * rng.choice([0.5, 1, 2])
    workers = int(np.ceil(connections * (1 + own_mean / MEAN) * rng.choice([1.3, 2, 4])))
    times, queries = conditions.traffic(rng, connections)
    own = logs.services(rng, len(times), conditions.scv, own_mean)
    starts, ends = logs.caller(times, own, queries, workers, connections)
    times = times if logs_its_line else starts
    return conditions.case(times, ends - times, own + queries, (workers, "fifo"))


def healthy(rng, conditions, kind):
    """Nobody waits."""
    times, services = conditions.traffic(rng, rng.choice([1, 3, 12, 40]))
    gaps, rows, columns = np.diff(times, prepend=0), conditions.rows, {}
    if kind == "bursts":
        times = np.cumsum(gaps * rng.choice([0.2, 1.8], rows // 40).repeat(40))
    if kind == "slow spells":
        services = _in_spells(rng, services, 0.5)
    if kind == "longer when busy":
        day = 1 + 0.6 * np.sin(np.linspace(0, 2 * np.pi, rows))
        times, services = np.cumsum(gaps / day), services * day
    if kind.startswith("load test"):
        pauses = rng.exponential(0.1, (20, rows // 20))
        times, services, users = logs.load_test(pauses, services.reshape(20, -1), 20)
        columns = {"user": users} if kind == "load test" else {}
    return conditions.case(times, services, services, (1000, "fifo"), **columns)


SHARING = "processor-sharing"
SINGLE = {
    "pool": pool,
    "pool, 5 ms away": partial(pool, transit=0.005),
    "pool with slow spells": partial(pool, spells=0.25),
    "shared cores": partial(pool, discipline=SHARING),
    "shared cores with slow spells": partial(pool, discipline=SHARING, spells=0.25),
}
LOOK_ALIKES = {
    "fleet, round robin": partial(fleet, balancer="round-robin"),
    "fleet, random": partial(fleet, balancer="random"),
    "fleet, least connections": partial(fleet, balancer="least-connections"),
    "fleet of shared cores, round robin": partial(
        fleet, balancer="round-robin", discipline=SHARING
    ),
    "fleet of shared cores, random": partial(fleet, balancer="random", discipline=SHARING),
    "caller, logged before its line": partial(caller, logs_its_line=True),
    "caller, logged by its workers": partial(caller, logs_its_line=False),
}
_HEALTHY = ("steady", "bursts", "slow spells", "longer when busy", "load test")
HEALTHY = {kind: partial(healthy, kind=kind) for kind in (*_HEALTHY, "load test without users")}
