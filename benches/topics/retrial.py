"""Retrial queues and two-moment estimates, against line-solver."""

import math
from collections.abc import Iterator

import numpy as np
from line_solver.api.qsys.mdc_crommelin import qsys_mdc_crommelin
from line_solver.api.qsys.retrial import qsys_bmapphnn_retrial

import sojourn as sj
from harness import Row, duration, race, timed
from sojourn._methods.queue.two_moment import bases

LOAD, RETRIAL_RATE = 0.9, 0.5


def retrial_queue(servers, load=LOAD):
    arrivals, retrial = sj.Poisson(rate=load * servers), sj.Exponential(rate=RETRIAL_RATE)
    return sj.Queue(arrivals, sj.Exponential(rate=1), servers=servers, retrial=retrial)


def orbit_row(servers, load):
    def theirs():
        rate = np.array([[load * servers]])
        service = {"beta": np.array([1.0]), "S": np.array([[-1.0]])}
        retrials = {"alpha": RETRIAL_RATE, "gamma": 0.0, "p": 0.0, "R": servers - 1}
        return qsys_bmapphnn_retrial({"D0": -rate, "D1": rate}, service, servers, retrials).L_orbit

    def ours():
        return sj.solve(retrial_queue(servers, load))["in_queue.mean"]

    return race(
        f"M/M/{servers} with retrials, load {load}: mean orbit", "line-solver", ours, theirs, 100
    )


def growth_row(few=100, many=10_000):
    def per_level(servers):
        seconds, result = timed(lambda: sj.solve(retrial_queue(servers)))
        return seconds / result.details["levels"]

    small, large = per_level(few), per_level(many)
    return Row(
        f"M/M/c with retrials: time per orbit level, c = {few} to {many:,}",
        "linear growth",
        math.log(large / small) / math.log(many / few),
        1.1,
        unit="power of c",
        at_most=True,
        detail=f"{duration(small)} and {duration(large)}",
    )


def estimate_row(servers=100):
    """The two sides solve different models, so the check is on the M/D/s inside the estimate."""

    def ours():
        # Each run pays for all three base systems.
        bases._ordinary_wait.cache_clear()
        gaps, service = sj.Moments(mean=1 / (LOAD * servers), scv=0.5), sj.Moments(mean=1, scv=2)
        return sj.solve(sj.Queue(gaps, service, servers=servers))

    our_time, result = timed(ours)
    their_time, theirs = timed(lambda: qsys_mdc_crommelin(LOAD * servers, 1.0, servers))
    np.testing.assert_allclose(result.details["base_waits"][1], theirs["mean_waiting_time"], 1e-6)
    detail = f"{duration(our_time)} against {duration(their_time)}"
    work = f"Two-moment estimate, {servers} servers"
    return Row(work, f"line-solver's M/D/{servers}", their_time / our_time, 1, detail=detail)


def rows() -> Iterator[Row]:
    yield orbit_row(5, 0.8)
    yield orbit_row(50, 0.9)
    yield growth_row()
    yield estimate_row()
