"""The Erlang formulas and M/D/c, against the fastest peers that give a right answer."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import sojourn as sj
from harness import Row, duration, race, timed


def against_the_fastest(
    work: str, ours: Callable[[], float], peers: dict[str, Callable[[], float]], target: float
) -> Row:
    """A call may take less than the clock resolves, so short ones are timed by the thousand."""

    def seconds(call: Callable[[], float]) -> float:
        calls = max(min(int(0.01 / timed(call, 0.01)[0]), 1000), 1)
        return timed(lambda: [call() for _ in range(calls)], 0.3)[0] / calls

    right = {}
    for name, call in peers.items():
        try:
            with np.errstate(all="ignore"):
                if math.isclose(call(), ours(), rel_tol=1e-6):
                    right[name] = seconds(call)
        except OverflowError:
            continue
    name, mine = min(right, key=right.__getitem__), seconds(ours)
    detail = f"{duration(mine)} against {duration(right[name])}"
    return Row(work, name, right[name] / mine, target, detail=detail)


def erlang_c_peers(servers: int, load: float) -> dict[str, Callable[[], float]]:
    from line_solver.api.qsys.mol import erlang_c
    from most_queue.theory.fifo.erlang import erlang_c_formula
    from pyworkforce.queuing import ErlangC

    centre = ErlangC(transactions=load, aht=1, asa=1, interval=1)
    return {
        "line-solver": partial(erlang_c, servers, load),
        "most-queue": partial(erlang_c_formula, load, servers),
        "pyworkforce": partial(centre.waiting_probability, servers),
    }


def erlang_a_peers(servers: int, load: float, patience: float) -> dict[str, Callable[[], float]]:
    from line_solver.api.qsys.abandonment import qsys_erlanga
    from most_queue.theory.impatience.mmn import MMnImpatienceCalc

    def most_queue() -> float:
        solver = MMnImpatienceCalc(servers, 1 / patience)
        solver.set_sources(load)
        solver.set_servers(1.0)
        return solver.get_mean_queue() / patience / load

    return {
        "line-solver": lambda: qsys_erlanga(load, 1.0, 1 / patience, servers)["probAbandon"],
        "most-queue": most_queue,
    }


def compiled_recurrence() -> Any:
    import numba

    @numba.njit
    def erlang_c(servers, loads):
        waits = np.empty(len(loads))
        for i, load in enumerate(loads):
            lost = 1.0
            for n in range(1, servers[i] + 1):
                lost = load * lost / (n + load * lost)
            waits[i] = lost / (1 - load / servers[i] * (1 - lost))
        return waits

    return erlang_c


def rows() -> Iterator[Row]:
    for servers, load, target in (10, 9.0, 1), (100_000, 99_500.0, 50):
        ours, peers = partial(sj.erlang_c, servers, load), erlang_c_peers(servers, load)
        yield against_the_fastest(f"Erlang C, {servers:,} servers", ours, peers, target)
        ours, peers = partial(sj.erlang_a, servers, load, 2.0), erlang_a_peers(servers, load, 2.0)
        yield against_the_fastest(f"Erlang A, {servers:,} servers", ours, peers, target)

    random = np.random.default_rng(1)
    counts = random.integers(1, 201, 100_000)
    loads, loop = counts * random.uniform(0.5, 0.99, len(counts)), compiled_recurrence()
    yield race(
        "Erlang C, 100,000 points of 1 to 200 servers",
        "a Numba loop",
        lambda: sj.erlang_c(counts, loads),
        lambda: loop(counts, loads),
        3,
        rtol=1e-12,
    )

    from line_solver.api.qsys.mdc_crommelin import qsys_mdc_crommelin

    for servers in 10, 100:
        rate = 0.9 * servers
        queue = sj.Queue(sj.Poisson(rate=rate), sj.Deterministic(value=1), servers=servers)
        yield race(
            f"M/D/{servers}, mean wait",
            "line-solver",
            lambda queue=queue: sj.solve(queue).wait.mean(),
            lambda rate=rate, c=servers: qsys_mdc_crommelin(rate, 1.0, c)["mean_waiting_time"],
            1,
        )
