import numpy as np
import pytest
from scipy import optimize, stats

import sojourn as sj
from support.approx import approx
from support.conformance import check_count, check_time
from support.single_server import CYCLIC, PK


@pytest.mark.parametrize(
    ("method", "gaps", "service", "rtol"),
    [
        ("riccati", CYCLIC, sj.Erlang(k=5, mean=0.4), 1e-8),
        (PK, sj.Exponential(mean=1), sj.Weibull(mean=0.6, scv=0.3), 1e-7),
        (PK, sj.Exponential(mean=1), sj.Deterministic(value=0.7), 1e-7),
        ("lattice", sj.Uniform(low=0, high=2), sj.Gamma(mean=0.7, scv=0.4), 1e-5),
    ],
    ids=["riccati", "smooth", "atom", "lattice"],
)
def test_computed_laws_conform(method, gaps, service, rtol):
    result = sj.solve(sj.Queue(gaps, service), method)
    for law in result.wait, result.response:
        check_time(law, max(rtol, 1e-6), kinks=0.7 * np.arange(6))
    for law in result.in_system, result.in_queue, result.seen_on_arrival:
        check_count(law, rtol)


def test_a_rare_wait_keeps_its_digits():
    # GI/M/1: the chance of waiting is the root of σ = A(μ(1 − σ)).
    sigma = optimize.brentq(lambda z: (1 + (1 - z)) ** -100 - z, 0, 0.5, xtol=1e-300)
    queue = sj.Queue(sj.Erlang(k=100, mean=1), sj.Exponential(mean=0.01))
    assert sj.solve(queue, "riccati").prob_wait == approx(sigma, rel=1e-11, abs=0)
    assert sj.solve(queue, "lattice").prob_wait == approx(sigma, rel=1e-4, abs=0)


@pytest.mark.parametrize("method", ["riccati", PK, "lattice"])
def test_densities_and_draws_of_mm1(method):
    result = sj.solve(sj.Queue(sj.Poisson(rate=0.5), sj.Exponential(mean=1)), method)
    x = np.array([0, 1e-200, 1, 10])
    assert result.wait.pdf(x) == approx(np.exp(-x / 2) / 4, rel=1e-3)
    assert result.response.pdf(x) == approx(np.exp(-x / 2) / 2, rel=1e-3)
    assert stats.kstest(result.response.rvs(5000, 1), stats.expon(scale=2).cdf).pvalue > 0.01
