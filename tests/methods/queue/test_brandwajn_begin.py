"""The fixed point, against its definition solved by brute force and the paper's findings."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import sojourn as sj
from support.server_chain import ServerChain, random_phases, stationary

seeds = st.integers(0, 2**32).map(np.random.default_rng)
regular = pytest.mark.filterwarnings("ignore::sojourn.AccuracyWarning")


def approximate(gaps, service, capacity=None):
    return sj.solve(sj.Queue(gaps, service, capacity=capacity), method="brandwajn-begin")


def law(form):
    return sj.PhaseType(alpha=form[0], t=form[1])


def service_side(beta, s, arrival_rates):
    """p(n) of the M(n)/PH/1/N queue, from its whole generator."""
    b, top = len(beta), len(arrival_rates) - 1
    ends = -s.sum(axis=1)
    rates = np.kron(np.eye(top), s) + np.kron(np.eye(top, k=-1), np.outer(ends, beta))
    rates = np.pad(rates + np.kron(np.diag(arrival_rates[1:top], 1), np.eye(b)), (1, 0))
    rates[0, 1 : b + 1], rates[1 : b + 1, 0] = arrival_rates[0] * beta, ends
    p = stationary(rates)
    return np.append(p[0], p[1:].reshape(top, b).sum(axis=1))


def arrival_side(alpha, t, service_rates):
    """p(n) of the PH/M(n)/1/N queue, and the law that an arrival finds."""
    levels, ends = len(service_rates), -t.sum(axis=1)
    up = np.eye(levels, k=1)
    up[-1, -1] = 1
    rates = np.kron(np.eye(levels), t) + np.kron(up, np.outer(ends, alpha))
    rates += np.kron(np.diag(service_rates[1:], -1), np.eye(len(alpha)))
    p = stationary(rates).reshape(levels, -1)
    return p.sum(axis=1), p @ ends / (p @ ends).sum()


@given(seeds, st.floats(0.05, 3), st.integers(1, 12))
def test_the_rates_solve_both_queues(rng, load, capacity):
    gaps, service = random_phases(rng, 3, 1), random_phases(rng, 4, load)
    result, counts = approximate(law(gaps), law(service), capacity), np.arange(capacity + 1)
    present, seen = arrival_side(*gaps, result.details["service_rates"])
    assert_allclose(result.in_system.pmf(counts), present, rtol=1e-12)
    assert_allclose(result.seen_on_arrival.pmf(counts), seen, rtol=1e-12)
    assert_allclose(result.prob_loss, seen[-1], rtol=1e-12)
    assert_allclose(service_side(*service, result.details["arrival_rates"]), present, rtol=1e-9)


@given(seeds, st.sampled_from([(1, 4), (4, 1)]), st.floats(0.05, 3), st.integers(1, 12))
def test_it_is_exact_if_either_law_is_exponential(rng, orders, load, capacity):
    (alpha, t), service = random_phases(rng, orders[0], 1), random_phases(rng, orders[1], load)
    chain = ServerChain(t, np.outer(-t.sum(axis=1), alpha), 1, *service, 1, capacity)
    result = approximate(law((alpha, t)), law(service), capacity)
    assert_allclose(result.in_system.pmf(np.arange(capacity + 1)), chain.in_system, rtol=1e-10)


@pytest.mark.parametrize("scv", [0.002, 9, 1000])
@pytest.mark.parametrize("load", [1e-6, 0.8, 0.999])
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_poisson_arrivals_give_pollaczek_and_khinchines_mean(scv, load, unit):
    service = sj.HyperExponential(mean=unit, scv=scv) if scv > 1 else sj.Erlang(k=500, mean=unit)
    result = approximate(sj.Poisson(rate=load / unit), service)
    assert_allclose(result.wait.mean() / unit, load * (1 + scv) / 2 / (1 - load), rtol=1e-7)


@given(seeds, st.floats(0.01, 0.9))
def test_unlimited_room_is_the_limit_of_a_large_buffer(rng, load):
    gaps, service = law(random_phases(rng, 3, 1)), law(random_phases(rng, 3, load))
    result, counts = approximate(gaps, service), np.arange(30)
    buffered = approximate(gaps, service, 600)
    assert_allclose(result.in_system.pmf(counts), buffered.in_system.pmf(counts), rtol=1e-8)
    assert_allclose(result.in_system.sf(0), load, rtol=1e-9)


def test_the_tail_decays_at_the_true_rate():
    gaps, service = sj.Erlang(k=3, mean=1), sj.HyperExponential(mean=0.8, scv=4)
    results = approximate(gaps, service), sj.solve(sj.Queue(gaps, service))
    assert_allclose(*(r.in_system.pmf(201) / r.in_system.pmf(200) for r in results), rtol=1e-11)


@regular
@pytest.mark.parametrize(("load", "capacity"), [(1e-6, None), (0.5, None), (0.9, 10), (1e4, 10)])
def test_hundreds_of_phases_are_stable(load, capacity):
    result = approximate(sj.Erlang(k=400, mean=1), sj.Erlang(k=300, mean=load), capacity)
    assert_allclose(result.in_system.sf(0), min(load, 1), rtol=1e-8)


def test_it_warns_and_is_23_percent_off_for_seven_phases():
    gaps, service = sj.Erlang(k=7, mean=1), sj.Erlang(k=7, mean=0.8)
    with pytest.warns(sj.AccuracyWarning, match="both regular") as caught:
        result = approximate(gaps, service)
    assert caught[0].filename == __file__
    assert result.kind == "approximate"
    ratio = result.in_system.mean() / sj.solve(result.model).in_system.mean()
    assert round(ratio, 2) == 1.23


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("load", [0.5, 0.8, 0.99])
def test_the_papers_example_converges_geometrically_and_without_a_warning(load):
    result = approximate(sj.Erlang(k=100, mean=1), sj.HyperExponential(mean=load, scv=9), 15)
    history = result.details["history"]
    assert len(history) == result.details["iterations"]
    assert history[-1] < 1e-9 < 1e-2 < history[0]
    # Over two iterations, since a second mode alternates in sign.
    ratios = np.sqrt(history[22:32] / history[20:30])
    assert ratios.max() < 0.9
    assert np.ptp(ratios) < 0.02


def test_a_percentile_of_the_wait_points_to_an_exact_method():
    result = approximate(sj.Erlang(k=2, mean=1), sj.HyperExponential(mean=0.5, scv=2))
    with pytest.raises(sj.MethodError, match='only the mean wait; use method="exact"'):
        pickle.loads(pickle.dumps(result))["wait.p99"]
