import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import quad
from scipy.optimize import brentq

import sojourn as sj
from sojourn._results.independent import latest
from support.approx import approx
from support.fork_chains import fork, simulate

POISSON = sj.Poisson(rate=1)
CURVE_ERROR = 1e-10
"""Of a tabulated tail. It shows where one branch is so light that the bound is attained."""


def means(model):
    found = sj.bounds(model)
    return found.lower["response.mean"], found.upper["response.mean"]


def caveats(result):
    return " ".join(note for note in result.notes if "only approximate" in note)


@pytest.mark.parametrize("k", [1, 2, 7, 5000])
@pytest.mark.parametrize(("load", "rate"), [(1e-6, 1e9), (0.5, 1), (0.999, 1e-9)])
def test_equal_exponential_branches_give_harmonic_numbers(k, load, rate):
    harmonic = sum(1 / i for i in range(1, k + 1))
    gap = brentq(lambda x: x + np.expm1(-x / load), 1e-4, 1, xtol=1e-16)
    expected = harmonic * load / rate / np.array([gap, 1 - load])
    assert means(fork([load] * k, rate=rate)) == approx(expected, rel=1e-9, abs=0)


def test_upper_bound_has_the_whole_law_of_independent_branches():
    upper = pickle.loads(pickle.dumps(sj.bounds(fork([0.5, 0.5, 0.5])))).upper
    law = upper.response
    assert (upper.kind, caveats(upper)) == ("approximate", "")
    assert law.ppf(0.99) == approx(-np.log(1 - 0.99 ** (1 / 3)))
    assert law.sf(100) == approx(3 * np.exp(-100), abs=0)
    assert law.pdf(1) == approx(3 * np.exp(-1) * (1 - np.exp(-1)) ** 2)
    assert law.var() == approx(1 + 1 / 4 + 1 / 9)
    for s in (1e-6, 0.5 + 30j, 1e12):
        assert law.lst(s) == approx(6 / ((1 + s) * (2 + s) * (3 + s)), abs=1e-10)


@settings(max_examples=8)
@given(st.lists(st.floats(1e-4, 0.7), min_size=2, max_size=3), st.none() | st.floats(1e-3, 0.99))
def test_bounds_enclose_the_exact_answer(loads, shared):
    model = fork(loads[:2], shared) if shared else fork(loads)
    exact, (lower, upper) = sj.solve(model, "exact"), sj.bounds(model)
    assert lower["response.mean"] <= exact["response.mean"] * (1 + exact.error)
    for name in ("response.mean", "response.p50", "response.p99"):
        assert exact[name] <= upper[name] * (1 + exact.error + CURVE_ERROR)


def law_of(mean):
    return st.sampled_from(
        [
            sj.Exponential(mean=mean),
            sj.Deterministic(value=mean),
            sj.Erlang(k=3, mean=mean),
            sj.HyperExponential(mean=mean, scv=4),
            sj.Uniform(low=0, high=2 * mean),
        ]
    )


STATIONS = st.sampled_from([0.2, 0.5, 0.7]).flatmap(law_of)
NETWORKS = st.recursive(
    STATIONS,
    lambda part: st.tuples(part, part).map(sj.Series) | st.tuples(part, part).map(sj.Parallel),
    max_leaves=3,
)


@settings(max_examples=4)
@given(law_of(1.0), st.lists(NETWORKS, min_size=2, max_size=4), st.none() | law_of(0.15))
def test_bounds_enclose_a_simulation_of_any_network(gaps, branches, shared):
    model = sj.ForkJoin(gaps, branches, shared=shared)
    lower, upper = means(model)
    assert lower * 0.96 <= simulate(model).max(axis=0).mean() <= upper * 1.04


def test_a_series_of_exponential_queues_is_convolved():
    stage = sj.Exponential(mean=0.5)
    lower, upper = sj.bounds(sj.ForkJoin(POISSON, [sj.Series([stage] * 3), stage]))
    expected = quad(lambda t: 1 - stats.gamma.cdf(t, 3) * stats.expon.cdf(t), 0, np.inf)[0]
    assert upper["response.mean"] == approx(expected, rel=1e-9)
    assert not caveats(upper)
    assert "branches[0].parts[1], branches[0].parts[2]" in caveats(lower)


def test_notes_name_what_is_only_approximate():
    a, b = sj.Exponential(mean=0.5), sj.Erlang(k=2, mean=0.5)
    branches = [sj.Series([a, b]), sj.Series([b, a]), sj.Series([sj.Parallel([a, a]), a])]
    said = caveats(sj.bounds(sj.ForkJoin(POISSON, branches, shared=sj.Exponential(mean=0.1))).upper)
    assert "at branches[1].parts[1], branches[2].parts[1]:" in said and "shared queue" in said
    bursty = sj.MMPP(rates=[0.5, 1.5], q=[[-1, 1], [1, -1]])
    lower, upper = sj.bounds(sj.ForkJoin(bursty, [a, a]))
    assert "independent gaps" in caveats(upper) and not caveats(lower)


def test_without_randomness_the_bounds_meet():
    short, long = sj.Deterministic(value=0.3), sj.Deterministic(value=0.5)
    model = sj.ForkJoin(sj.Deterministic(value=1), [sj.Series([short, short]), long])
    assert means(model) == approx((0.6, 0.6), rel=1e-9)
    assert not any(map(caveats, sj.bounds(model)))


def test_heavy_tails():
    def model(shape):
        return sj.ForkJoin(sj.Poisson(rate=1e-9), [sj.Pareto(shape=shape, scale=1)] * 2)

    assert means(model(1.8)) == (np.inf, np.inf)
    assert sj.bounds(model(2.9)).upper["response.std"] == np.inf
    # The smaller of two Pareto times is Pareto too, with twice the shape.
    slowest = latest([sj.Pareto(shape=1.3, scale=1)] * 2)
    assert slowest.mean() == approx(2 * 1.3 / 0.3 - 2.6 / 1.6, rel=1e-8)


def test_models_outside_the_bounds_are_refused():
    law = sj.Exponential(mean=0.2)
    with pytest.raises(sj.ModelError, match="needs a ForkJoin"):
        sj.bounds(sj.Queue(POISSON, law))
    with pytest.raises(sj.MethodError, match=r"branches\[1\] is a Jackson"):
        sj.bounds(sj.ForkJoin(POISSON, [law, sj.Jackson(service=[law], routing=[[0.5]])]))
    with pytest.raises(sj.MethodError, match="two moments"):
        sj.bounds(sj.ForkJoin(POISSON, [sj.Moments(mean=0.5, scv=2)] * 2))
