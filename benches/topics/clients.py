"""Timeouts and retries: the cost of a timer, tries against SimPy, and the search for a collapse."""

import random
from collections.abc import Generator, Iterator
from itertools import count

import numpy as np
import simpy

import sojourn as sj
from harness import Row, in_yardsticks
from topics.events import in_sojourn
from topics.simulation import MU, SIGMA, best_rates, row

# Lognormal service of mean 1 and scv 1, as MU and SIGMA describe it.
SERVICE = sj.LogNormal(mean=1, scv=1)
RATE, SERVERS, CAPACITY = 3.4, 4, 10
TIMEOUT, RETRIES, BACKOFF = 4, 2, 0.5


def cost_of_a_timeout(work: str, model: sj.Queue, requests: int) -> Row:
    patient = model.replace(client=sj.Client(timeout=1e6))
    timed, untimed = best_rates((in_sojourn(patient), requests), (in_sojourn(model), requests))
    detail = f"{timed / 1e6:.3g}M against {untimed / 1e6:.3g}M customers a second"
    work = f"Simulate {work} with a timeout that never fires"
    return Row(work, "no client", untimed / timed, 1.25, "× as long", at_most=True, detail=detail)


def mean_tries(requests: int) -> float:
    client = sj.Client(timeout=TIMEOUT, retries=RETRIES, backoff=BACKOFF)
    model = sj.Queue(
        sj.Poisson(rate=RATE), SERVICE, servers=SERVERS, capacity=CAPACITY, client=client
    )
    result = sj.simulate(model, customers=requests, seed=1, threads=1)
    str(result)
    return result["mean_tries"]


def mean_tries_in_simpy(requests: int) -> float:
    clock, draws, tries = simpy.Environment(), random.Random(1), 0
    pool = simpy.Resource(clock, SERVERS)

    def serve(turn: simpy.Event) -> Generator[simpy.Event, None, None]:
        yield turn
        yield clock.timeout(draws.lognormvariate(MU, SIGMA))
        pool.release(turn)

    def request() -> Generator[simpy.Event, None, None]:
        nonlocal tries
        for retry in range(1 + RETRIES):
            if retry:
                yield clock.timeout(BACKOFF * 2 ** (retry - 1))
            tries += 1
            if pool.count + len(pool.queue) < CAPACITY:
                reply = clock.process(serve(pool.request()))
                yield reply | clock.timeout(TIMEOUT)
                if reply.triggered:
                    return

    def arrive() -> Generator[simpy.Event, None, None]:
        for _ in range(requests):
            yield clock.timeout(draws.expovariate(RATE))
            clock.process(request())

    clock.process(arrive())
    clock.run()
    return tries / requests


def tipping_answer(rate: float) -> None:
    """Solves and prints the reference case clients-tipping, whose rate is 22."""
    service, client = sj.LogNormal(mean=0.1, scv=0.5), sj.Client(timeout=2, retries=2)
    result = sj.solve(sj.Queue(sj.Poisson(rate=rate), service, servers=4, client=client))
    str(result)
    np.testing.assert_allclose(result["tipping_burst"], 98, rtol=0.1)


def rows() -> Iterator[Row]:
    plain = sj.Queue(sj.Poisson(rate=RATE), SERVICE, servers=SERVERS)
    yield cost_of_a_timeout("M/lognormal/4", plain, 10**7)
    yield cost_of_a_timeout("shared cores", plain.replace(discipline="processor-sharing"), 10**7)
    rates = best_rates((mean_tries, 5 * 10**6), (mean_tries_in_simpy, 100_000))
    yield row("Simulate timeouts and retries", "SimPy", *rates, 100)
    # A model's search is cached, so each run has a rate that differs in its last digits.
    rates_near_22 = count(22, 1e-9)
    work = "Find the burst that tips a service into a collapse"
    yield in_yardsticks(work, lambda: tipping_answer(next(rates_near_22)), most=4)
