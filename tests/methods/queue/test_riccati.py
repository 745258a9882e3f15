import numpy as np
import pytest
from hypothesis import given
from scipy import stats

import sojourn as sj
from support.approx import approx
from support.single_server import METRICS, PK, loads, phase_types, values


@given(phase_types, phase_types, loads)
def test_phase_type_queues_obey_the_identities(gaps, service, load):
    result = sj.solve(sj.Queue(gaps(1), service(load)), "riccati")
    count = result.in_system
    assert count.pmf(0) == approx(1 - load, rel=1e-12)
    assert count.sf(0) == approx(load, rel=1e-8)
    assert count.sf(np.arange(count.isf(1e-13 * load) + 1)).sum() == approx(
        result.response.mean(), rel=1e-7
    )
    assert result.seen_on_arrival.sf(0) == approx(result.prob_wait, rel=1e-9)
    tails = np.array([0.5, 1e-3, 1e-12]) * min(result.prob_wait, 1)
    assert result.wait.sf(result.wait.isf(tails)) == approx(tails, rel=1e-8, abs=0)


@given(phase_types, loads)
def test_riccati_agrees_with_pollaczek_khinchine(service, load):
    queue = sj.Queue(sj.Poisson(rate=1), service(load))
    metrics = (*METRICS, "wait.std", "in_system.std", "in_queue.std", "in_system.pmf(5)")
    first, second = (values(sj.solve(queue, method), metrics) for method in ("riccati", PK))
    assert first == approx(second, rel=1e-7, abs=1e-140)


@pytest.mark.parametrize("load", [0.04, 0.3, 0.9])
def test_long_chains_of_phases_keep_their_digits(load):
    # Spitzer: the mean wait is the sum of E Sₙ⁺ / n. The stages of service that end within
    # n gaps are negative binomial.
    k, mean = 300, 0.0
    for n in range(1, 60):
        done = np.arange(n * k)
        mean += stats.nbinom.pmf(done, n * k, load / (1 + load)) @ (n * k - done) * load / (k * n)
    result = sj.solve(sj.Queue(sj.Erlang(k=k, mean=1), sj.Erlang(k=k, mean=load)), "riccati")
    assert result.wait.mean() == approx(mean, rel=1e-10, abs=0)
