import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import sojourn as sj
from support.approx import approx
from support.markov_queues import queue
from support.whole_chain import WholeChain, assert_matches, erlang, renewal

FIGURES = [
    "wait.mean",
    "wait.std",
    "response.mean",
    "response.std",
    "in_system.mean",
    "in_system.std",
    "in_queue.mean",
    "prob_wait",
    "prob_loss",
    "prob_abandon",
    "utilization",
]


def chain(rate, servers, capacity, **more):
    return WholeChain(renewal(*erlang(1, 1 / rate)), erlang(1, 1), capacity, servers, **more)


@given(st.integers(1, 20), st.integers(0, 25), st.sampled_from([1e-6, 0.3, 1, 1.5, 1e3]))
def test_finite_room(servers, places, load):
    result = sj.solve(queue(load * servers, servers, capacity=servers + places))
    assert result.method == "birth-death"
    assert_matches(result, chain(load * servers, servers, servers + places))


def test_unlimited_room():
    assert_matches(sj.solve(queue(3, 5)), chain(3, 5, 130), counts=40)


@pytest.mark.parametrize("method", ["birth-death", "general-patience"])
@pytest.mark.parametrize(
    ("rate", "servers", "patience", "capacity"),
    [
        (3, 4, 2, None),
        (9, 2, 0.5, None),
        (1e-3, 3, 1, None),
        (5, 3, 4, 4),
        (2, 6, 30, 50),
        (90, 3, 1, 20),
    ],
)
def test_exponential_patience(method, rate, servers, patience, capacity):
    model = queue(rate, servers, capacity=capacity, patience=sj.Exponential(mean=patience))
    expected = chain(rate, servers, capacity or 70, giving_up=1 / patience)
    result = sj.solve(model, method)
    assert_matches(result, expected, counts=None if capacity else 15)
    waiting = expected.in_system @ np.maximum(np.arange(len(expected.seen)) - servers, 0)
    assert result.prob_abandon == approx(waiting / patience / rate, rel=1e-10, abs=0)
    assert result.service_level(1e6) == approx(1 - result.prob_loss - result.prob_abandon)


@pytest.mark.parametrize(
    "method", ["birth-death", "arrival-chain", "departure-chain", "level-chain"]
)
def test_the_admitted_share_keeps_its_digits_in_overload(method):
    """With two places the counts weigh 1, a and a², and a wait is one service."""
    a = 1e4 if method == "departure-chain" else 1e13
    result, total = sj.solve(queue(a, 1, capacity=2), method), 1 + a + a * a
    expected = {
        "service_level(1)": (1 - a * math.expm1(-1)) / total,
        "throughput": a * (1 + a) / total,
        "in_queue.mean": a * a / total,
        "in_system.mean": (a + 2 * a * a) / total,
    }
    for name, value in expected.items():
        assert result[name] == approx(value, rel=1e-9, abs=0), name


def test_ten_million_servers_have_whole_laws():
    result = sj.solve(queue(10**7 - 3000, 10**7))
    assert result.in_system.sf(10**7 - 1) == approx(sj.erlang_c(10**7, 10**7 - 3000), rel=1e-10)
    assert result.wait.isf(0.01) == approx(math.log(100 * result.prob_wait) / 3000, rel=1e-10)


def test_a_huge_room_costs_only_the_counts_that_occur():
    assert sj.solve(queue(2, 1, capacity=10**12)).in_system.pmf(10**12 - 1) == approx(0.25)
    with pytest.raises(sj.MethodError, match="1,000,000,000,000 states"):
        sj.solve(queue(1, 1, capacity=10**12), "birth-death")


def test_without_waiting_room_only_the_mean_service_matters():
    service = sj.LogNormal(mean=2, scv=9)
    model = sj.Queue(sj.Poisson(rate=1), service, servers=2, capacity=2, patience=service)
    result = sj.solve(model, "exact")
    assert_allclose(result.in_system.pmf([0, 1, 2]), [0.2, 0.4, 0.4])
    assert result.response.sf(3) == approx(service.sf(3))
    assert (result.prob_abandon, result.service_level(0)) == approx((0, 0.6))


@pytest.mark.parametrize("capacity", [None, 8])
@pytest.mark.parametrize("patience", [None, sj.Exponential(mean=1), sj.Uniform(low=0, high=1)])
def test_results_pickle(patience, capacity):
    result = sj.solve(queue(4, 5, patience=patience, capacity=capacity))
    names = [*FIGURES, "service_level(0.1)", "response.p99"]
    expected = [result[name] for name in names]
    assert [pickle.loads(pickle.dumps(result))[name] for name in names] == expected
