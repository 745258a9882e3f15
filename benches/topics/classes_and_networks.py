"""Priorities and networks against line-solver, and whole tables in yardsticks."""

import json
import math
import warnings
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import line_solver as line
import numpy as np
from line_solver.api.io.logging import VerboseLevel, line_verbosity
from line_solver.api.pfqn import pfqn_ncld
from line_solver.lib.thirdparty.butools.queues.npprio import MMAPPH1NPPR

import sojourn as sj
from harness import Row, duration, peak_megabytes, race, timed, yardstick

REFERENCE = Path(__file__).parents[2] / "tests/reference/more.json"
CASES = {case["id"]: case for case in json.loads(REFERENCE.read_text())}
M = sj.Exponential
line_verbosity(VerboseLevel.SILENT)


@cache
def model(name: str) -> sj.MultiClass | sj.Network:
    return sj.from_dict(CASES[name]["model"])


def each_class(figure: str) -> list[float]:
    result = sj.solve(desk := model("classes-priority"))
    return [result[f"classes[{name}].{figure}"] for name in desk.classes]


def line_solver_means() -> list[float]:
    desk = line.Network("desk")
    source, sink = line.Source(desk, "source"), line.Sink(desk, "sink")
    queue, routes = line.Queue(desk, "queue", line.SchedStrategy.HOL), []
    for rank, (name, part) in enumerate(model("classes-priority").classes.items()):
        customers = line.OpenClass(desk, name, rank)
        source.setArrival(customers, line.Exp(part.arrivals.rate))
        queue.setService(customers, line.APH(*part.service._phase_type()))
        routes.append(customers)
    routing = desk.initRoutingMatrix()
    for customers in routes:
        routing.set(customers, customers, source, queue, 1.0)
        routing.set(customers, customers, queue, sink, 1.0)
    desk.link(routing)
    with warnings.catch_warnings(action="ignore"):
        return list(line.SolverMVA(desk, verbose=False).getAvgRespT()[1])


def butools_levels(points: list[float]) -> list[float]:
    """The cdf of each class at given points, which spares it the search for them."""
    parts = list(model("classes-priority").classes.values())[::-1]
    rates = [np.matrix([[part.arrivals.rate]]) for part in parts]
    starts, moves = zip(
        *(map(np.matrix, part.service._phase_type()) for part in parts), strict=True
    )
    found = MMAPPH1NPPR([-sum(rates), *rates], starts, moves, "stDistr", points)
    return [float(levels[n]) for n, levels in enumerate(found[::-1])]


def line_solver_throughput(network: sj.Network) -> float:
    def constant(users: int) -> float:
        servers = [network.stations[name].servers for name in network._names]
        rates = np.minimum.outer(servers, np.arange(1, users + 1)).astype(float)
        think = np.array([network.think.mean()])
        return pfqn_ncld(network._demands[:, None], np.array([users]), think, rates).lG

    return math.exp(constant(network.users - 1) - constant(network.users))


def line_solver_response(network: sj.Network) -> float:
    net = line.Network("open")
    source, sink, nodes = line.Source(net, "source"), line.Sink(net, "sink"), {}
    for name, station in network.stations.items():
        order = line.SchedStrategy.FCFS if station.discipline == "fifo" else line.SchedStrategy.PS
        nodes[name] = (
            line.Delay(net, name) if station.servers == math.inf else line.Queue(net, name, order)
        )
    trips, routing = line.OpenClass(net, "trips"), net.initRoutingMatrix()
    source.setArrival(trips, line.Exp(network.arrivals.rate))
    routing.set(trips, trips, source, nodes[next(iter(network.entry))], 1.0)
    for name, station in network.stations.items():
        nodes[name].setService(trips, line.Exp(1 / station.service.mean()))
        if station.servers < math.inf:
            nodes[name].setNumberOfServers(station.servers)
        routes = {nodes[later]: p for later, p in network.routing.get(name, {}).items()}
        for node, chance in (routes | {sink: 1 - sum(routes.values())}).items():
            routing.set(trips, trips, nodes[name], node, chance)
    net.link(routing)
    with warnings.catch_warnings(action="ignore"):
        return (
            float(np.sum(line.SolverMVA(net, verbose=False).getAvgQLen())) / network.arrivals.rate
        )


def against_line_solver() -> Iterator[Row]:
    means = "Three priorities on one server: the means"
    yield race(means, "line-solver", lambda: each_class("response.mean"), line_solver_means, 50)
    ours, points = timed(lambda: each_class("response.p99"))
    theirs, levels = timed(lambda: butools_levels(points))
    np.testing.assert_allclose(levels, 0.99, atol=1e-3)
    detail = f"{duration(ours)} against {duration(theirs)}"
    yield Row(
        "The same: three p99s", "BuTools, given the points", theirs / ours, 200, detail=detail
    )
    opened = model("networks-open")
    yield race(
        "An open network: the mean response",
        "line-solver, which approximates it",
        lambda: sj.solve(opened)["response.mean"],
        lambda: line_solver_response(opened),
        30,
        rtol=0.3,
    )
    large = model("networks-closed-large")
    yield race(
        "A closed network of 1,000 users: the throughput",
        "line-solver's pfqn_ncld",
        lambda: sj.solve(large).throughput,
        lambda: line_solver_throughput(large),
        50,
    )


def whole_tables() -> Iterator[Row]:
    exact = [name for name, case in CASES.items() if case["method"] == "exact"]
    took = {n: timed(lambda n=n: str(sj.solve(model(n), "exact")), budget=0.05)[0] for n in exact}
    slow = [name for name in exact if took[name] > yardstick()]
    detail = f"{len(exact) - len(slow)} of {len(exact)} within it; not {', '.join(slow) or 'none'}"
    work, against = (
        "The slowest table of the exact reference cases",
        "a Numba loop over 10⁸ customers",
    )
    yield Row(work, against, max(took.values()) / yardstick(), 1, "× its time", True, detail)


def growth() -> Iterator[Row]:
    large = model("networks-closed-large")
    few, many = (
        timed(lambda n=n: str(sj.solve(large._replace(users=n), "exact")))[0]
        for n in (10**4, 10**5)
    )
    detail = f"{duration(many)} against {duration(few)}"
    yield Row(
        "That network with 100,000 users", "10,000", many / few, 12, "× as long", True, detail
    )
    busy = sj.Queue(sj.Poisson(rate=90), M(mean=1), servers=200, speed=np.linspace(1, 0.5, 200))
    for work, each, most in (
        ("That network with 100,000 users", large._replace(users=10**5), 500),
        ("M/M/200 with a speed", busy, 1000),
    ):
        memory = peak_megabytes(f"str(sj.solve(sj.from_dict({each.to_dict()}), 'exact'))")
        yield Row(work, "peak memory", memory, most, "MB", at_most=True)


def rows() -> Iterator[Row]:
    for part in (whole_tables, growth, against_line_solver):
        yield from part()
