"""The simulation of M/M/1 on AVX2, even where the processor has AVX-512."""

import os
from collections.abc import Iterator

import numpy as np

import sojourn as sj
from harness import Row, numba_lindley
from topics.simulation import MM1, best_rates, ours, row


def one_figure(customers: int) -> float:
    result = sj.simulate(MM1, customers=customers, seed=1, threads=1, metrics=["wait.p99"])
    result.interval("wait.p99")
    return result["wait.mean"]


def rows() -> Iterator[Row]:
    os.environ["SOJOURN_AVX2"] = "1"
    whole, named, looped = best_rates(
        (lambda n: ours(MM1, n), 10**8),
        (one_figure, 10**8),
        (lambda n: numba_lindley()(np.random.default_rng(1), n), 5 * 10**7),
    )
    against = "a Numba loop that keeps only the mean"
    yield row("Simulate M/M/1, load 0.8, on AVX2", against, whole, looped, 2)
    yield row('The same, with metrics=["wait.p99"]', against, named, looped, 2.5)
