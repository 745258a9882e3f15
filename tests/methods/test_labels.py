"""Figures that were once further off than their label said."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

import sojourn as sj
from sojourn._solving.table import METHODS
from support.approx import approx


def test_gaps_between_stamps_keep_their_ties():
    rng = np.random.default_rng(1)
    gaps, service = rng.integers(1, 9, 400), rng.integers(1, 6, 300)
    stamps = 1.76e9 + np.cumsum(np.append(0, gaps)) / 1000
    whole = sj.solve(sj.Queue(sj.Empirical(samples=gaps), sj.Empirical(samples=service)))
    noisy = sj.solve(
        sj.Queue(sj.Empirical(samples=np.diff(stamps)), sj.Empirical(samples=service / 1000))
    )
    assert noisy.prob_wait == approx(whole.prob_wait, rel=1e-9)
    for ms in (1, 3, 7):
        for name in ("wait", "response"):
            assert noisy[f"{name}.sf({ms / 1000})"] == approx(whole[f"{name}.sf({ms})"], rel=1e-9)


@pytest.mark.parametrize("capacity", [1, 2, 3, None])
def test_those_of_a_batch_who_take_no_time_leave_before_the_next_comes(capacity):
    batches = sj.Batch(gaps=sj.Erlang(k=2, mean=6), size=4)
    queue = sj.Queue(batches, sj.Empirical(samples=[0, 0, 1, 3]), capacity=capacity)
    exact, run = sj.solve(queue, "departure-chain"), sj.simulate(queue, customers=10**6, seed=1)
    names = ["wait.mean", "wait.sf(1)", "response.std", "prob_loss", "prob_wait", "in_system.mean"]
    for name in [*names, "seen_on_arrival.mean", "seen_on_arrival.std", "seen_on_arrival.sf(0)"]:
        low, high = run.interval(name, 0.9999)
        assert low <= exact[name] <= high, name


@pytest.mark.parametrize(("gap", "servers"), [(1, 1), (0.1, 3)])
def test_nobody_waits_in_a_clockwork_queue_at_load_one(gap, servers):
    length = round(gap * servers, 9)
    queue = sj.Queue(sj.Deterministic(value=gap), sj.Deterministic(value=length), servers=servers)
    result = sj.solve(queue)
    assert (result["wait.p100"], result.prob_wait) == (0, 0)
    assert (result["response.mean"], result.utilization) == approx((length, 1), rel=1e-6)
    for name in METHODS:
        try:
            assert sj.solve(queue, name)["wait.mean"] == 0, name
        except sj.MethodError:
            continue
    with pytest.raises(sj.UnstableError):
        sj.solve(queue._replace(service=sj.Uniform(low=0, high=2 * length)))


def test_a_moment_that_lies_far_out_in_a_scipy_tail():
    law = sj.Queue(sj.Poisson(rate=1), stats.lognorm(6, loc=1e-30)).service
    assert law.moment(3) == approx(math.exp(9 * 36 / 2), rel=1e-9)


def test_a_far_percentile_has_no_interval_until_the_run_is_long_enough():
    queue = sj.Queue(sj.Poisson(rate=0.95), sj.Exponential(mean=1))
    for seed in range(10):
        with pytest.raises(sj.MethodError, match="too few separate excursions"):
            sj.simulate(queue, customers=10**6, seed=seed).interval("response.p99.99")
    low, high = sj.simulate(queue, metrics=["response.p99.99"], seed=1).interval("response.p99.99")
    assert low < 20 * math.log(1e4) < high


def test_one_class_has_the_exact_methods_of_a_plain_queue():
    arrivals, service = sj.Erlang(k=2, mean=0.5), sj.Deterministic(value=1)
    result = sj.solve(sj.MultiClass({"all": sj.CustomerClass(arrivals, service)}, servers=3))
    plain = sj.solve(sj.Queue(arrivals, service, servers=3))
    assert result.kind == "exact"
    assert result["classes[all].wait.p99"] == result["wait.p99"] == plain["wait.p99"]


@pytest.mark.parametrize(
    ("gaps", "load"),
    [
        (sj.HyperExponential(mean=1, scv=9), 0.95),
        (sj.LogNormal(mean=1, scv=10), 0.95),
        (sj.Pareto(mean=1, scv=3), 0.985),
    ],
)
def test_the_lattice_keeps_its_error_for_counts_past_its_table(gaps, load):
    queue = sj.Queue(gaps, sj.Exponential(mean=load))
    # An arrival to GI/M/1 finds a geometric number.
    ratio = optimize.brentq(lambda z: gaps.lst((1 - z) / load) - z, 0.5, 1 - 1e-5, xtol=1e-15)
    result, far = sj.solve(queue, "lattice"), round(math.log(1e-3) / math.log(ratio))
    assert result.seen_on_arrival.sf(far) == approx(ratio ** (far + 1), rel=result.error)
    assert result.seen_on_arrival.mean() == approx(ratio / (1 - ratio), rel=result.error)


def test_batches_that_never_met_give_no_interval_for_the_mean_wait():
    batches = sj.Batch(gaps=sj.Exponential(mean=3e6), size=3)
    run = sj.simulate(sj.Queue(batches, sj.Deterministic(value=1)), customers=10**5, seed=1)
    with pytest.raises(sj.MethodError, match="never seen"):
        run.interval("wait.mean")


@pytest.mark.parametrize(("samples", "load"), [([0.5] * 99 + [50], 0.8), ([0, 0.9, 1.5, 1.6], 0.3)])
def test_the_lattice_keeps_its_error_at_corners_and_through_ripples(samples, load):
    queue = sj.Queue(sj.Poisson(rate=load), sj.Empirical(samples=samples))
    lattice, inverted = sj.solve(queue, "lattice"), sj.solve(queue, "pollaczek-khinchine")
    x = np.append(samples[-3:], np.linspace(0, inverted["wait.p99.9"], 40))
    assert lattice.wait.sf(x) == approx(inverted.wait.sf(x), rel=lattice.error + inverted.error)
