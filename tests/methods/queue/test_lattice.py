import math

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import stats

import sojourn as sj
from support.approx import approx
from support.single_server import METRICS, PK, loads, phase_types, values


@settings(max_examples=4)
@given(phase_types, phase_types, loads, st.sampled_from([1e-9, 1e9]))
@example(lambda m: sj.Erlang(k=100, mean=m), lambda m: sj.Erlang(k=100, mean=m), 0.5, 1)
def test_the_lattice_is_within_its_error(gaps, service, load, unit):
    exact = sj.solve(sj.Queue(gaps(1), service(load)), "riccati")
    found = sj.solve(sj.Queue(gaps(unit), service(load * unit)), "lattice")
    assert [found.wait.mean() / unit, found.prob_wait] == approx(
        [exact.wait.mean(), exact.prob_wait], rel=found.error, abs=0
    )


@pytest.mark.parametrize(
    ("service", "rtol"),
    [
        (sj.Pareto(shape=1.5, scale=0.25), 1e-5),
        (sj.Pareto(shape=2.5, scale=0.54), 1e-5),
        (sj.Gamma(mean=0.8, scv=10), 1e-4),
        (sj.Deterministic(value=0.999), 1e-5),
    ],
    ids=repr,
)
def test_the_lattice_agrees_with_pollaczek_khinchine(service, rtol):
    queue = sj.Queue(sj.Poisson(rate=1), service)
    metrics = (*METRICS, "wait.p99.99", "in_system.sf(2000)")
    exact, found = (values(sj.solve(queue, method), metrics) for method in (PK, "lattice"))
    assert found == approx(exact, rel=rtol, abs=1e-12)


def test_laws_on_a_lattice_give_the_simple_random_walk():
    # Steps of +0.1 and −0.1, with odds of 1 to 3: the wait is geometric.
    queue = sj.Queue(sj.Deterministic(value=0.3), sj.Empirical(samples=[0.2, 0.2, 0.2, 0.4]))
    result = sj.solve(queue, "lattice")
    assert result.wait.sf([0, 0.099, 0.1, 0.7]) == approx(3.0 ** -np.array([1, 1, 2, 8]))
    assert result.wait.ppf(0.95) == approx(0.2)
    assert result.wait.mean() == approx(0.05, rel=1e-11)


@pytest.mark.parametrize("scv", [4, 25])
def test_laws_that_crowd_near_zero(scv):
    # For gamma laws of one scale, Spitzer's series has beta probabilities as its terms.
    n = np.arange(1, 20_000)
    expected = -math.expm1(-(stats.beta.sf(0.5, n / (2 * scv), n / scv) / n).sum())
    result = sj.solve(
        sj.Queue(sj.Gamma(mean=1, scv=scv), sj.Gamma(mean=0.5, scv=2 * scv)), "lattice"
    )
    # The stated error is that of the worst figure, which here is the count that an arrival sees.
    assert result.prob_wait == approx(expected, rel=min(result.error, 2e-4))


def test_nobody_waits_when_no_service_outlasts_a_gap():
    result = sj.solve(sj.Queue(sj.Deterministic(value=1), sj.Uniform(low=0, high=1)), "lattice")
    assert values(result) == [0, 0, approx(0.9), 0, 0]
