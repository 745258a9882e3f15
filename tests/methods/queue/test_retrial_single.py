import math

import numpy as np
import pytest
from scipy import stats

import sojourn as sj
from support.approx import approx
from support.retrials import M, markov


@pytest.mark.parametrize("method", ["retrial-single", "retrial-chain"])
@pytest.mark.parametrize(
    ("load", "theta"), [(1e-6, 1), (0.3, 1e6), (0.8, 0.5), (0.9, 1e-3), (0.999, 2)]
)
def test_the_number_present_in_mm1_is_negative_binomial(method, load, theta):
    result = sj.solve(markov(1, load, theta), method)
    law = stats.nbinom(1 + load / theta, 1 - load)
    k = np.unique(law.ppf([1e-9, 0.01, 0.5, 0.99, 0.9999]))
    assert result.in_system.pmf(k) == approx(law.pmf(k), rel=1e-9)
    assert result.in_system.sf(k) == approx(law.sf(k), rel=1e-9, abs=1e-12)
    assert result.in_system.var() == approx(law.var(), rel=1e-9)
    assert result["in_system.p99"] == law.ppf(0.99)
    assert result.in_queue.mean() == approx(
        load**2 * (1 + 1 / theta) / (1 - load), rel=result.error, abs=0
    )


def test_far_tails_of_one_server_keep_their_digits():
    present, law = sj.solve(markov(1, 0.5, 0.25)).in_system, stats.nbinom(3, 0.5)
    assert present.sf([100, 700]) == approx(law.sf([100, 700]), rel=1e-11, abs=0)
    assert present.sf(1e12) == 0


def test_an_orbit_too_large_to_tabulate_keeps_its_moments():
    result, law = sj.solve(markov(1, 0.5, 1e-9)), stats.nbinom(1 + 0.5e9, 0.5)
    assert result.in_system.std() == approx(law.std(), rel=1e-9)
    with pytest.raises(sj.MethodError, match="too many"):
        result["in_system.p50"]


@pytest.mark.parametrize(
    "service",
    [
        sj.Deterministic(value=1),
        sj.Uniform(low=0.5, high=1.5),
        sj.LogNormal(mean=1, scv=0.5),
        sj.Empirical(samples=[0, 0.2, 2.8]),
        sj.Gamma(mean=1, scv=3.5),
    ],
    ids=lambda law: type(law).__name__,
)
def test_the_orbit_of_mg1_sums_to_its_closed_forms(service):
    result = sj.solve(sj.Queue(M(rate=0.7), service, retrial=M(rate=0.3)))
    wait = 0.7 * service.moment(2) / 0.6 + 0.7 / (0.3 * 0.3)
    n = np.arange(1500)
    pmf = result.in_queue.pmf(n)
    assert result.wait.mean() == approx(wait, rel=1e-13)
    assert pmf.sum() == approx(1, rel=1e-11)
    assert pmf @ n == approx(0.7 * wait, rel=1e-10)
    assert pmf @ n**2 == approx(result.in_queue.moment(2), rel=1e-8)


def test_a_heavy_tail_has_an_infinite_mean_and_finite_percentiles():
    service = sj.Pareto(shape=1.5, scale=1 / 3)
    result = sj.solve(sj.Queue(M(rate=0.5), service, retrial=M(rate=1)))
    assert result.wait.mean() == result.mean_tries == result.in_queue.var() == math.inf
    # One long service makes a large orbit: P(N > n) tends to ρ/(1 − ρ) P(residual > n/λ).
    assert result.in_queue.sf(4000) == approx(2 / 3 * (3 * 8000) ** -0.5, rel=0.01)
    assert result.in_queue.cdf(result["in_queue.p90"]) >= 0.9
