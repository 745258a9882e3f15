import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

import sojourn as sj
from support.approx import approx
from support.markov_queues import queue


@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize(
    ("servers", "load", "patience"),
    [
        (10**7, 0.9999, 2),
        (10**7, 1.2, 0.01),
        (10**5, 1, 1e3),
        (1, 1, 1e6),
        (2, 1e3, 5),
        (20, 0.5, 1e9),
    ],
)
def test_two_methods_agree_within_their_errors(unit, servers, load, patience):
    model = queue(load * servers, servers, unit, patience=sj.Exponential(mean=patience * unit))
    closed, integrated = sj.solve(model, "birth-death"), sj.solve(model, "general-patience")
    assert closed.error + integrated.error < 1e-7
    for name in "wait.mean", "prob_wait", "prob_abandon", "throughput", "in_system.mean":
        assert closed[name] == approx(integrated[name], rel=closed.error + integrated.error, abs=0)


@given(st.floats(0, 6), st.floats(-3, 1), st.floats(-5, 5), st.floats(-6, 3))
def test_the_service_level_of_erlang_a_is_that_of_the_integral(size, load, patience, time):
    servers = round(10**size)
    load = 10 ** (load / math.sqrt(servers))
    model = queue(load * servers, servers, patience=sj.Exponential(mean=10**patience))
    closed, integrated = sj.solve(model, "birth-death"), sj.solve(model, "general-patience")
    for t in 0, 10**time, 10**patience * abs(math.log(load)):
        assert closed.service_level(t) == approx(
            integrated.service_level(t), rel=closed.error + integrated.error, abs=0
        )


@pytest.mark.parametrize("rate", [2.0, 7.0])
def test_fixed_patience_against_barrers_formulas(rate):
    servers, limit, drift = 3, 1.5, 3 - rate
    free = sum(rate**n / math.factorial(n) for n in range(servers))
    at_zero = rate**servers / math.factorial(servers - 1)
    served, gone = (
        at_zero * -math.expm1(-drift * limit) / drift,
        at_zero * math.exp(-drift * limit) / servers,
    )
    total = free + served + gone
    result = sj.solve(queue(rate, servers, patience=sj.Deterministic(value=limit)), "exact")
    assert result.prob_abandon == approx(gone / total, rel=1e-12)
    assert result.service_level(1) == approx(
        (free - at_zero * math.expm1(-drift) / drift) / total, rel=1e-12
    )
    assert result.wait.sf(limit) == 0
    assert result.wait.isf(gone / total / 2) == limit


PATIENCES = [
    sj.Uniform(low=0.3, high=2),
    sj.LogNormal(mean=1, scv=25),
    sj.Gamma(mean=2, scv=30),
    sj.Erlang(k=100, mean=0.7),
    sj.Pareto(shape=1.2, scale=0.4),
    sj.Empirical(samples=np.random.default_rng(1).exponential(size=300).round(2)),
    sj.Mixture(probs=[0.2, 0.8], laws=[sj.Deterministic(value=0), sj.Uniform(low=1, high=1.5)]),
    stats.triang(0.3, scale=2),
]


@pytest.mark.parametrize("capacity", [None, 9])
@pytest.mark.parametrize("patience", PATIENCES, ids=lambda law: type(law).__name__)
def test_identities_for_any_patience(patience, capacity):
    result = sj.solve(queue(6, 5, patience=patience, capacity=capacity), "exact")
    counts = np.arange(400)
    pmf, admitted = result.in_system.pmf(counts), 6 * (1 - result.prob_loss)
    close = {"rel": result.error}
    assert result.error < 1e-9
    assert pmf.sum() == approx(1, **close)
    assert pmf @ np.minimum(counts, 5) == approx(admitted - 6 * result.prob_abandon, **close)
    assert pmf @ np.maximum(counts - 5, 0) == approx(admitted * result.wait.mean(), **close)
    assert pmf @ counts == approx(admitted * result.response.mean(), **close)
    times = [0, 0.2, 1.1, 5, 1e4]
    for law in result.wait, result.response:
        assert_allclose(law.sf(times) + law.cdf(times), 1, rtol=1e-12)


@pytest.mark.parametrize(("rate", "servers", "patience"), [(6, 5, 1), (1, 1, 1e4)])
def test_the_response_tail_integrates_to_its_moments(rate, servers, patience):
    law = sj.solve(queue(rate, servers, patience=sj.Erlang(k=2, mean=patience))).response
    x = np.linspace(0, 1, 4001) ** 3 * law.isf(1e-14)
    assert integrate.simpson(2 * x * law.sf(x), x=x) == approx(law.moment(2), rel=1e-8)
    assert integrate.simpson(np.exp(-x) * law.pdf(x), x=x) == approx(law.lst(1), rel=1e-6)


def test_no_patience_at_all_is_erlang_b():
    result = sj.solve(queue(6, 5, patience=sj.Deterministic(value=0)), "exact")
    assert result.prob_abandon == approx(sj.erlang_b(5, 6), rel=1e-12)
    assert result.prob_wait == result.wait.mean() == 0


@pytest.mark.parametrize("capacity", [None, 8])
def test_general_patience_against_simulation(capacity):
    model = queue(6, 5, patience=sj.LogNormal(mean=1, scv=2), capacity=capacity)
    exact, simulated = sj.solve(model, "exact"), sj.simulate(model, customers=400_000, seed=1)
    for name in (
        "prob_abandon",
        "wait.mean",
        "response.sf(1.5)",
        "service_level(0.2)",
        "in_system.pmf(7)",
    ):
        low, high = simulated.interval(name, level=0.999)
        assert low < exact[name] < high, name
