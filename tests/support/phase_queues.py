"""Random queues of phase-type laws, and their comparison with the whole chain."""

import numpy as np
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

import sojourn as sj
from support.server_chain import random_phases, stationary

seeds = st.integers(0, 2**32).map(np.random.default_rng)


def random_arrivals(rng, kind):
    """A process of rate 1, and the same as (D0, D1, batch)."""
    if kind == "map":
        d0, d1 = rng.exponential(size=(2, 3, 3)) * (rng.random((2, 3, 3)) < 0.6)
        d0, d1 = d0 + 0.1 * np.roll(np.eye(3), 1, axis=1), d1 + np.diag([2, 0, 0])
        d0 -= np.diag((d0 + d1).sum(axis=1))
        d0, d1 = np.array([d0, d1]) / (stationary(d0 + d1) @ d1.sum(axis=1))
        return sj.MAP(d0=d0, d1=d1), (d0, d1, 1)
    if kind == "mmpp":
        rates, q = np.array([1.8, 0.2]), rng.uniform(0.1, 3) * np.array([[-1, 1], [1, -1]])
        return sj.MMPP(rates=rates, q=q), (q - np.diag(rates), np.diag(rates), 1)
    if kind == "periodic":
        (a, s), (b, t) = random_phases(rng, 2, 0.4), random_phases(rng, 1, 1.6)
        d1 = np.zeros((3, 3))
        d1[:2, 2:], d1[2:, :2] = np.outer(-s.sum(axis=1), b), np.outer(-t.sum(axis=1), a)
        laws = [sj.PhaseType(alpha=a, t=s), sj.PhaseType(alpha=b, t=t)]
        return sj.Periodic(laws=laws), (block_diag(s, t), d1, 1)
    size = int(rng.integers(2, 5)) if kind == "batch" else 1
    alpha, t = random_phases(rng, int(rng.integers(1, 4)), size)
    gaps = sj.PhaseType(alpha=alpha, t=t)
    process = sj.Batch(gaps=gaps, size=size) if size > 1 else gaps
    return process, (t, np.outer(-t.sum(axis=1), alpha), size)


def assert_matches(result, chain):
    close = {"rtol": result.error + 1e-13}
    counts = np.arange(chain.capacity + 1)
    assert_allclose(result.in_system.pmf(counts), chain.in_system, **close)
    assert_allclose(result.seen_on_arrival.pmf(counts), chain.seen, **close)
    assert_allclose(
        [result.prob_loss, result.throughput], [chain.seen[-1], chain.throughput], **close
    )
    times = np.array([0, 0.3, 2]) * (result.wait.mean() + 0.1)
    assert_allclose(result.wait.sf(times), chain.wait_tail(times), rtol=result.error + 1e-11)
