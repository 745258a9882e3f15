"""Fleets: least connections against line-solver and Ciw, the cost of choosing, and a long log."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import ciw
import line_solver as line
import numba
import numpy as np
import pandas as pd
from line_solver.api.io.logging import VerboseLevel, line_verbosity

import sojourn as sj
from harness import Row, in_yardsticks, peak_megabytes, timed
from sojourn._logs.observed import recover
from sojourn._logs.system import checked_system
from topics.events import in_sojourn
from topics.simulation import best_rates, row

REPLICAS, LOAD = 10, 0.9
RATE = REPLICAS * LOAD

line_verbosity(VerboseLevel.SILENT)


def fleet(replicas: int, balancer: str) -> sj.Queue:
    arrivals = sj.Poisson(rate=LOAD * replicas)
    return sj.Queue(arrivals, sj.Exponential(mean=1), replicas=replicas, balancer=balancer)


def in_line_solver(requests: int) -> float:
    """The mean response time, from its native simulator."""
    network = line.Network("fleet")
    source, balancer = line.Source(network, "source"), line.Router(network, "balancer")
    replicas = [line.Queue(network, f"r{i}", line.SchedStrategy.FCFS) for i in range(REPLICAS)]
    sink, customers = line.Sink(network, "sink"), line.OpenClass(network, "customers")
    source.setArrival(customers, line.Exp(RATE))
    network.addLink(source, balancer)
    for replica in replicas:
        replica.setService(customers, line.Exp(1))
        network.addLink(balancer, replica)
        network.addLink(replica, sink)
    balancer.setRouting(customers, line.RoutingStrategy.JSQ)
    solver = line.SolverLDES(network, samples=requests, seed=1, verbose="silent")
    return float(solver.getAvgQLen().sum()) / RATE


def in_ciw(requests: int) -> float:
    """The mean response time. The first node is the balancer, and takes no time."""
    ciw.seed(1)
    balancer = ciw.routing.LoadBalancing(destinations=list(range(2, REPLICAS + 2)))
    exits = [ciw.routing.Leave() for _ in range(REPLICAS)]
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(RATE)] + [None] * REPLICAS,
        service_distributions=[ciw.dists.Deterministic(0)] + [ciw.dists.Exponential(1)] * REPLICAS,
        number_of_servers=[float("inf")] + [1] * REPLICAS,
        routing=ciw.routing.NetworkRouting(routers=[balancer, *exits]),
    )
    run = ciw.Simulation(network)
    run.simulate_until_max_customers(requests)
    visits = [visit for visit in run.get_all_records() if visit.node > 1]
    return float(np.mean([visit.exit_date - visit.arrival_date for visit in visits]))


def against_peers() -> Iterator[Row]:
    # line-solver runs long enough for the start of its process to count for little.
    ours, by_line_solver, by_ciw = best_rates(
        (in_sojourn(fleet(REPLICAS, "least-connections")), 2 * 10**7),
        (in_line_solver, 5 * 10**6),
        (in_ciw, 100_000),
    )
    work = "Simulate least connections on 10 replicas"
    yield row(work, "line-solver's native simulator", ours, by_line_solver, 5)
    yield row(work, "Ciw", ours, by_ciw, 500)


def cost_of_choosing(balancer: str, requests: int = 10**7) -> Row:
    """A cost of O(log n) is at most 4 times as much for 10,000 replicas as for 10."""
    nanoseconds = {}
    for replicas in 10, 100, 10_000:
        simulate = in_sojourn(fleet(replicas, balancer))
        seconds, _ = timed(lambda simulate=simulate: simulate(requests), budget=3)
        nanoseconds[replicas] = 1e9 * seconds / requests
    work = f"Simulate {balancer.replace('-', ' ')} on 10,000 replicas"
    detail = ", ".join(f"{cost:.0f} ns a request on {n:,}" for n, cost in nanoseconds.items())
    growth = nanoseconds[10_000] / nanoseconds[10]
    return Row(work, "10 replicas", growth, 4, "× as long", at_most=True, detail=detail)


@numba.njit
def round_robin(times: np.ndarray, work: np.ndarray, servers: int) -> np.ndarray:
    """The response times on replicas of so many servers."""
    free, responses = np.zeros((REPLICAS, servers)), np.empty(times.size)
    for i in range(times.size):
        pool = free[i % REPLICAS]
        first = pool.argmin()
        pool[first] = max(pool[first], times[i]) + work[i]
        responses[i] = pool[first] - times[i]
    return responses


def write_log(path: Path, rows: int) -> float:
    """Writes the log of replicas of 2 servers. Returns the mean response if each had 3."""
    rng = np.random.default_rng(1)
    times = np.cumsum(rng.exponential(1 / 400, rows)).round(6)
    work = (0.04 * rng.lognormal(-0.245, 0.7, rows)).round(6)
    names = [f"10.0.0.{i}:8000" for i in range(REPLICAS)]
    columns = {
        "time": times,
        "latency": round_robin(times, work, 2).round(6),
        "replica": pd.Categorical.from_codes(np.arange(rows) % REPLICAS, names),
    }
    pd.DataFrame(columns).to_csv(path, index=False)
    return float(round_robin(times, work, 3).mean())


def long_log(rows: int = 10**7) -> Iterator[Row]:
    work = f"Recover and replay {rows / 1e6:g} million rows of a fleet's log"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "fleet.csv")
        with_three_servers = write_log(path, rows)
        memory = peak_megabytes(
            f"trace = sj.read_trace({str(path)!r}, replica=True, observed_servers=2)\n"
            "sj.replay(trace, balancer='least-connections')['response.p99']"
        )
        as_read = sj.read_trace(path, replica=True)

    def recovered() -> sj.Trace:
        # The copy has none of the findings that an earlier run cached.
        return recover(as_read._with(), checked_system(2, "fifo"))

    replayed = sj.replay(recovered(), servers=3)["response.mean"]
    np.testing.assert_allclose(replayed, with_three_servers, rtol=1e-4)
    yield in_yardsticks(
        work, lambda: sj.replay(recovered(), balancer="least-connections")["response.p99"], most=3
    )
    yield Row(work, "peak memory, with reading", memory, 1500, "MB", at_most=True)


def rows() -> Iterator[Row]:
    yield from against_peers()
    yield cost_of_choosing("least-connections")
    yield cost_of_choosing("two-choices")
    yield from long_log()
