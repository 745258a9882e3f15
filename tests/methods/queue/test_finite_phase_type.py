import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import sojourn as sj
from support.phase_queues import assert_matches, random_arrivals, seeds
from support.server_chain import ServerChain, random_phases


@given(seeds, st.sampled_from([0.01, 0.7, 1, 1.5, 100]), st.integers(1, 9))
def test_one_server_and_a_buffer_match_the_whole_chain(rng, load, capacity):
    gaps, matrices = random_arrivals(rng, "renewal")
    beta, s = random_phases(rng, int(rng.integers(1, 5)), load)
    queue = sj.Queue(gaps, sj.PhaseType(alpha=beta, t=s), capacity=capacity)
    chain = ServerChain(*matrices, beta, s, 1, capacity)
    assert_matches(sj.solve(queue, method="finite-phase-type"), chain)


def test_a_long_buffer_has_the_wait_of_the_whole_chain():
    rng = np.random.default_rng(1)
    arrivals, matrices = random_arrivals(rng, "mmpp")
    beta, s = random_phases(rng, 3, 2.2)
    queue = sj.Queue(arrivals, sj.PhaseType(alpha=beta, t=s), servers=2, capacity=40)
    assert_matches(sj.solve(queue), ServerChain(*matrices, beta, s, 2, 40))


def test_a_tiny_loss_keeps_its_digits():
    queue = sj.Queue(sj.Erlang(k=100, mean=1), sj.HyperExponential(mean=0.8, scv=9), capacity=1000)
    for method in "finite-phase-type", "level-chain":
        assert_allclose(sj.solve(queue, method=method).prob_loss, 1.23393e-21, rtol=4e-6)


@pytest.mark.parametrize("load", [0.9, 0.999])
def test_two_stiff_laws_keep_the_server_as_busy_as_the_load(load):
    gaps, service = (sj.HyperExponential(mean=mean, scv=1000) for mean in (1, load))
    result = sj.solve(sj.Queue(gaps, service), method="level-chain")
    assert_allclose(result.in_system.sf(0), load, rtol=result.error)


def test_a_buffer_that_never_fills_costs_nothing():
    queue = sj.Queue(sj.Poisson(rate=0.8), sj.Erlang(k=4, mean=1), capacity=10**9)
    result = sj.solve(queue, method="exact")
    assert result.prob_loss == 0
    assert_allclose(result.wait.mean(), 0.8 * 1.25 / 2 / 0.2, rtol=result.error)
