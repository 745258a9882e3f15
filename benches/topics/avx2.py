"""The simulation of M/M/1 on AVX2, even where the processor has AVX-512."""

import os
from collections.abc import Iterator

import numpy as np

from harness import Row, numba_lindley
from topics.simulation import MM1, best_rates, ours, row


def rows() -> Iterator[Row]:
    os.environ["SOJOURN_AVX2"] = "1"
    rates = best_rates(
        (lambda n: ours(MM1, n), 10**8),
        (lambda n: numba_lindley()(np.random.default_rng(1), n), 5 * 10**7),
    )
    yield row(
        "Simulate M/M/1, load 0.8, on AVX2", "a Numba loop that keeps only the mean", *rates, 2
    )
