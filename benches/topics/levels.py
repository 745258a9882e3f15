"""Finite buffers and several phase-type servers, against most-queue and line-solver."""

import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import redirect_stdout
from functools import partial

import line_solver as line
import numpy as np
from most_queue.random.map_ph import MAPParams, PHParams
from most_queue.theory.matrix.map_phc import MapPhCCalc

import sojourn as sj
from harness import Row, duration, peak_megabytes, race, timed
from sojourn._laws.arrivals import markovian


def solved(queue: sj.Queue, metric: str) -> float:
    return sj.solve(queue)[metric]


def matrices(queue: sj.Queue) -> tuple[np.ndarray, ...]:
    d0, (d1,) = markovian(queue.arrivals)
    return d0, d1, *queue.service._phase_type()


def most_queue_wait(d0, d1, beta, s, servers: int) -> float:
    solver = MapPhCCalc(servers)
    solver.set_sources(MAPParams(d0, d1))
    solver.set_servers(PHParams(beta, s))
    return solver.run().w[0]


def buffer(capacity: int, load: float = 0.8) -> sj.Queue:
    service = sj.HyperExponential(mean=load, scv=9)
    return sj.Queue(sj.Erlang(k=100, mean=1), service, capacity=capacity)


def line_solver_loss() -> float:
    """By its Markov chain solver; its MAP/G/1/K routine overflows on this model."""
    (first, _), s = buffer(15).service._phase_type()
    model = line.Network("buffer")
    source, sink = line.Source(model, "source"), line.Sink(model, "sink")
    queue = line.Queue(model, "queue", line.SchedStrategy.FCFS)
    customers = line.OpenClass(model, "customers")
    source.setArrival(customers, line.Erlang(100.0, 100))
    queue.setService(customers, line.HyperExp(first, *-s.diagonal()))
    queue.setCapacity(15)
    model.link(line.Network.serialRouting(source, queue, sink))
    with warnings.catch_warnings(action="ignore"), redirect_stdout(None):
        return 1 - line.SolverCTMC(model, cutoff=15, verbose=False).getAvgTput()[1][0]


def finite_buffers() -> Iterator[Row]:
    yield race(
        "E100/H2(9)/1/15, load 0.8: loss",
        "line-solver",
        partial(solved, buffer(15), "prob_loss"),
        line_solver_loss,
        target=1000,
    )
    # At load 1 no level underflows, so every one is visited.
    small, large = (timed(partial(solved, buffer(n, 1), "prob_loss"))[0] for n in (100, 10_000))
    detail = f"{duration(large)} against {duration(small)}"
    work = "E100/H2(9)/1/N, load 1: time a level at N = 10,000"
    yield Row(work, "N = 100", large / small / 100, 1.5, "× the time", True, detail)


def several_servers() -> Iterator[Row]:
    for servers in 5, 20, 50:
        gaps, service = sj.Erlang(k=2, mean=1 / (0.9 * servers)), sj.HyperExponential(mean=1, scv=4)
        yield against_peer(f"E2/H2(4)/{servers}", sj.Queue(gaps, service, servers=servers))
    for servers in 10, 20:
        queue = sj.Queue(sj.Poisson(rate=0.9 * servers), sj.Erlang(k=4, mean=1), servers=servers)
        yield against_peer(f"M/E4/{servers}", queue)
    code = f"sj.solve(sj.from_dict({queue.to_dict()}))['wait.p99']"
    yield Row("M/E4/20: peak memory", "the limit", peak_megabytes(code), 1000, "MB", True)


def against_peer(name: str, queue: sj.Queue) -> Row:
    """line-solver is as fast as most-queue at 5 servers, if it converges, and far slower beyond."""
    theirs = partial(most_queue_wait, *matrices(queue), queue.servers)
    ours = partial(solved, queue, "wait.mean")
    return race(f"{name}, load 0.9: mean wait", "most-queue", ours, theirs, target=10)


def fixed_point() -> Iterator[Row]:
    def per_step(phases: int) -> float:
        """Seconds for each iteration, level and phase."""
        queue = sj.Queue(sj.Erlang(k=phases, mean=1), sj.Erlang(k=2, mean=0.9), capacity=50)
        seconds, result = timed(partial(sj.solve, queue, method="brandwajn-begin"))
        np.testing.assert_allclose(result.utilization, 0.9, rtol=1e-5)
        return seconds / result.details["iterations"] / 50 / phases

    few, many = per_step(100), per_step(1000)
    detail = f"{many * 1e9:.1f} ns against {few * 1e9:.1f} ns"
    work = "brandwajn-begin: time an iteration, level and phase, at 1,000 phases"
    yield Row(work, "100 phases", many / few, 1.5, "× the time", True, detail)


def threads() -> Row:
    queues = [sj.Queue(sj.Poisson(rate=13.5), sj.Erlang(k=4, mean=1), servers=15)] * 8

    def solve_on(count: int) -> list[float]:
        with ThreadPoolExecutor(count) as pool:
            return list(pool.map(partial(solved, metric="wait.mean"), queues))

    work = "M/E4/15 eight times, from two Python threads"
    return race(work, "one thread", partial(solve_on, 2), partial(solve_on, 1), target=1.5)


def rows() -> Iterator[Row]:
    yield from finite_buffers()
    yield from several_servers()
    yield from fixed_point()
    yield threads()
