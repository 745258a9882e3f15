"""Answers that lie at an extreme: tiny, on a corner, after millions of moves, or costly."""

import math
import pickle

import numpy as np
import pytest
from scipy import sparse, stats
from scipy.linalg import expm

import sojourn as sj
from sojourn._methods.classes import busy_period, tagged_chain
from sojourn._methods.fork_join import quorum_chain
from sojourn._results import absorption
from sojourn._results.absorption import Absorption
from support.approx import approx

M, D = sj.Exponential, sj.Deterministic


def poisson(rate):
    return sj.Poisson(rate=rate)


def two_classes(servers, load=0.9, **rules):
    classes = {
        name: sj.CustomerClass(poisson(load * servers / 2 / mean), M(mean=mean))
        for name, mean in (("a", 1), ("b", 2))
    }
    return sj.MultiClass(classes, servers=servers, **rules)


@pytest.mark.parametrize("order", ["random", "lifo"])
@pytest.mark.parametrize("rate", [1e-4, 1e-9, 1e-20])
def test_a_tiny_mean_wait_keeps_its_digits(order, rate):
    queue = sj.Queue(poisson(rate), M(mean=1), servers=3, discipline=order)
    full = rate**3 / 6 / (1 - rate / 3)
    erlang_c = full / (1 + rate + rate**2 / 2 + full)
    assert sj.solve(queue, "tagged-chain")["wait.mean"] / erlang_c == approx(1 / (3 - rate), 1e-7)


def test_a_tail_on_a_corner_and_just_before_it():
    queue = sj.Queue(poisson(0.004), sj.Empirical(samples=[2, 3]), capacity=30)
    result = sj.solve(queue)
    # Just before 6, one service of 3 ahead adds (1 − ρ) λ / 4 for each unit of time.
    expected = 2.4357126e-5 + np.array([0.99 * 0.001 * 6e-6, 0])
    assert result.response.sf([6 - 6e-6, 6]) / expected == approx([1, 1], 2e-5)


def test_a_tandem_of_very_unequal_stations():
    stations = {"a": sj.Station(M(mean=1e-6)), "b": sj.Station(M(mean=1e3))}
    response = sj.solve(sj.Network(stations, {"a": {"b": 1}}, arrivals=poisson(5e-4))).response
    assert response.ppf(0.99) == approx(2000 * math.log(100), 1e-8)
    times = np.array([1.0, 2e3, 3e4, 6e4])
    assert response.sf(times) * np.exp(times / 2000) == approx(np.ones(4), 1e-7)
    assert response.pdf(2000) == approx(math.exp(-1) / 2000, 1e-6)
    assert response.sf(1e300) == 0


@pytest.mark.parametrize("most_kept", [0, 1000])
def test_a_stiff_chain_has_the_figures_of_its_matrix_exponential(monkeypatch, most_kept):
    monkeypatch.setattr(absorption, "_MOST_KEPT", most_kept)
    monkeypatch.setattr(absorption, "_MOST_STEPS", 0)
    rng, count = np.random.default_rng(1), 120
    moves = rng.random((count, count)) * (rng.random((count, count)) < 0.03)
    moves[::2] *= 1e4
    np.fill_diagonal(moves, 0)
    exits, start = 0.01 * rng.random(count), np.full(count, 0.5 / count)
    generator = moves - np.diag(moves.sum(axis=1) + exits)
    time = Absorption(start, sparse.csr_array(moves), exits)
    for x in 20.0, 1500.0, 200.0, 25.0:
        left = start @ expm(generator * x)
        assert time.sf(x) == approx(left.sum(), 1e-7)
        assert time.pdf(x) == approx(left @ exits, 1e-5)
        assert time.mean_until(x) == approx(np.linalg.solve(generator.T, left - start).sum(), 1e-7)


def test_a_long_row_of_stages_behind_a_fast_one():
    rates = np.append(1e9, np.ones(100))
    moves = sparse.csr_array(sparse.diags_array(rates[:-1], offsets=1))
    time = Absorption(np.eye(101)[0], moves, np.eye(101)[-1])
    x = np.array([30.0, 90, 100, 140])
    assert time.sf(x) == approx(stats.gamma(100).sf(x), 1e-7)


def test_a_fast_class_that_preempts_a_slow_one():
    fast, slow = (
        sj.CustomerClass(poisson(rate), M(mean=mean)) for rate, mean in ((250, 0.002), (0.005, 60))
    )
    model = sj.MultiClass({"fast": fast, "slow": slow}, discipline="preemptive")
    chain, transform = (sj.solve(model, name) for name in ("preemptive-chain", "busy-period"))
    for name in "classes[slow].response.p99", "classes[slow].wait.p90":
        assert chain[name] == approx(transform[name], 1e-6)


def test_a_long_line_behind_setups_need_not_count_later_arrivals(monkeypatch):
    queue = sj.Queue(poisson(2), M(mean=1), servers=3, setup=M(mean=25))
    times = [1, 10, 40, 100]
    assert tagged_chain._Chain(queue)._far < tagged_chain._Chain(queue).limits[0] / 2
    short = sj.solve(queue, "exact").wait.sf(times)
    monkeypatch.setattr(tagged_chain._Chain, "_far", math.inf)
    assert short == approx(sj.solve(queue, "exact").wait.sf(times), 1e-8)


def test_a_long_fixed_setup_bends_the_tail_at_its_end():
    result = sj.solve(sj.Queue(poisson(50), M(mean=0.01), setup=D(value=60)))
    x = np.array([30, 59.99, 60, 60.01, 60.1])
    # The response of M/M/1 has the rate 50. All but one in 3,001 add a uniform part of the setup.
    late = np.exp(-50 * np.maximum(x - 60, 0))
    uniform = (np.maximum(60 - x, 0) + late / 50) / 60
    assert result.response.sf(x) / (late + 3000 * uniform) == approx(np.full(5, 1 / 3001), 1e-5)


@pytest.mark.parametrize("rest", ["setup", "vacation"])
def test_a_rest_is_the_same_inside_and_outside_the_inversion(monkeypatch, rest):
    queue = sj.Queue(
        poisson(0.5), sj.Uniform(low=0, high=2), **{rest: sj.Empirical(samples=[25, 40])}
    )
    outside = sj.solve(queue)
    monkeypatch.setattr(busy_period, "_LONG_REST", math.inf)
    inside = sj.solve(queue)
    for name in "wait.p50", "wait.sf(41)", "response.sf(27)", "response.std", "in_system.p90":
        assert outside[name] == approx(inside[name], 2e-5)


@pytest.mark.parametrize("wait_for", [1, 2])
def test_a_quorum_is_a_sum_over_forks(monkeypatch, wait_for):
    fork = sj.ForkJoin(poisson(0.5), [M(rate=rate) for rate in (1, 1.1, 1.2)], wait_for=wait_for)
    chain = sj.solve(fork, "exact")
    monkeypatch.setattr(quorum_chain, "_MOST_QUICK_STATES", 0)
    summed = sj.solve(fork, "exact")
    assert summed.error != chain.error
    for name in "response.mean", "response.std", "response.p50", "response.p99":
        assert summed[name] == approx(chain[name], 1e-5)


def test_a_slow_chain_is_simulated_and_the_note_says_how_to_insist():
    result = sj.solve(two_classes(100), customers=20_000, seed=1)
    assert result.kind == "simulated"
    assert 'method="exact" insists' in result.notes[0]
    assert sj.solve(two_classes(100, discipline="fifo")).kind == "exact"


@pytest.mark.parametrize("patience", [None, M(mean=5)])
def test_costly_percentiles_are_simulated_beside_exact_means(monkeypatch, patience):
    monkeypatch.setattr(tagged_chain, "tail_seconds", lambda *_: math.inf)
    model = two_classes(3, load=0.5, patience=patience)
    auto, exact = sj.solve(model, customers=100_000), sj.solve(model, "exact")
    assert auto["classes[b].wait.mean"] == exact["classes[b].wait.mean"]
    assert auto.kind_of("wait.mean") == "exact"
    for name in "wait.p99", "classes[b].response.p90", "service_level(1)":
        assert (auto.kind_of(name), exact.kind_of(name)) == ("simulated", "exact")
        low, high = auto.interval(name, 0.999)
        assert low < exact[name] < high
        assert auto[name] != exact[name]
        assert pickle.loads(pickle.dumps(auto))[name] == auto[name]
    assert 'method="exact" insists' in " ".join(auto.to_dict(["wait.p99"])["notes"])
    assert not auto.to_dict(["wait.mean"])["notes"]


def test_the_long_tail_of_a_narrow_chain_has_its_variance():
    """Under lifo, one who waits at M/M/c waits for a busy period of M/M/1 at the rate c."""
    servers, rate = 2, 1.94
    station = sj.Station(sj.Exponential(mean=1), servers=servers, discipline="lifo")
    model = sj.Network({"a": station}, {}, arrivals=sj.Poisson(rate=rate))
    result = sj.solve(model, method="markov-chain")
    load = rate / servers
    prob_wait = 2 * load**2 / (1 + load)
    mean = prob_wait / (servers - rate)
    square = prob_wait * 2 / (servers**2 * (1 - load) ** 3)
    assert result.response.var() == approx(square - mean**2 + 1, rel=1e-5)
