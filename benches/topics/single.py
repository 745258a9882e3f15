"""PH/PH/1 against most-queue, its growth with the phases, and the time to import."""

import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial

from most_queue.random.map_ph import PHParams
from most_queue.theory.matrix.map_ph1 import PhPh1Calc

import sojourn as sj
from harness import Row, duration, peak_megabytes, race, timed


def erlang_h2(k: int) -> sj.Queue:
    return sj.Queue(sj.Erlang(k=k, mean=1.0), sj.HyperExponential(mean=0.8, scv=9.0))


def erlang_erlang(k: int) -> sj.Queue:
    return sj.Queue(sj.Erlang(k=k, mean=1.0), sj.Erlang(k=k, mean=0.9))


def ours(build: Callable[[int], sj.Queue], k: int) -> float:
    return sj.solve(build(k)).wait.mean()


def theirs(gaps: tuple[object, ...], service: tuple[object, ...]) -> float:
    solver = PhPh1Calc()
    solver.set_sources(PHParams(*gaps))
    solver.set_servers(PHParams(*service))
    return float(solver.get_w(1)[0])


def import_time(name: str) -> float:
    return timed(partial(subprocess.check_call, [sys.executable, "-c", f"import {name}"]), 0.1)[0]


def rows() -> Iterator[Row]:
    for name, build, k, target in [
        ("E2/H2/1", erlang_h2, 2, 20),
        ("E10/E10/1", erlang_erlang, 10, 20),
        ("E100/H2/1", erlang_h2, 100, 20),
        ("E30/E30/1", erlang_erlang, 30, 500),
    ]:
        queue = build(k)
        peer = partial(theirs, queue.arrivals._phase_type(), queue.service._phase_type())
        work = f"{name}: build, solve, mean wait"
        yield race(work, "most-queue", partial(ours, build, k), peer, target, rtol=1e-4)

    small, large = (timed(partial(ours, erlang_erlang, k))[0] for k in (250, 1000))
    detail = f"{duration(large)} against {duration(small)}"
    yield Row("E1000/E1000/1", "E250/E250/1", large / small, 64, "× the time", True, detail)
    code = "sj.solve(sj.Queue(sj.Erlang(k=1000, mean=1), sj.Erlang(k=1000, mean=0.9))).wait.mean()"
    yield Row("E1000/E1000/1: peak memory", "", peak_megabytes(code), 500, "MB", at_most=True)

    # The two take turns, so that a busy spell slows both.
    turns = [(import_time("numpy"), import_time("sojourn")) for _ in range(10)]
    numpy, sojourn = map(min, zip(*turns, strict=True))
    detail = f"{duration(sojourn)} against {duration(numpy)}"
    yield Row(
        "`import sojourn`", "`import numpy`", sojourn / numpy, 1.5, "× the time", True, detail
    )
