import math

import pytest
from scipy import stats

import sojourn as sj
from support.approx import approx
from support.facilities import FAMILIES, M, assert_agrees_with_simulation


@pytest.mark.parametrize("family", range(len(FAMILIES["first-reply"])))
def test_simulation_agrees(family):
    assert_agrees_with_simulation("first-reply", family, seed=1)


def test_cancelling_makes_an_overloaded_fork_stable():
    fork = sj.ForkJoin(sj.Poisson(rate=2), [M(mean=1)] * 3, wait_for=1, cancel=True)
    assert sj.solve(fork)["response.p99"] == approx(math.log(100))
    for method in ("auto", "simulation"):
        with pytest.raises(sj.UnstableError):
            sj.solve(fork._replace(arrivals=sj.Poisson(rate=3.3)), method)


@pytest.mark.parametrize("shape", [0.9, 1.2, 2.5])
def test_the_least_of_power_tails_has_the_sum_of_their_powers(shape):
    fork = sj.ForkJoin(sj.Poisson(rate=0.3), [stats.pareto(shape)] * 3, wait_for=1, cancel=True)
    found, least = (
        sj.solve(fork, "exact"),
        sj.solve(sj.Queue(fork.arrivals, stats.pareto(3 * shape))),
    )
    for name in ("response.mean", "response.std", "response.p99"):
        assert found[name] == approx(least[name], rel=1e-6)


def test_an_overloaded_first_reply_names_the_rate_that_it_can_take():
    fork = sj.ForkJoin(sj.Poisson(rate=3), [sj.Exponential(mean=1)] * 2, wait_for=1, cancel=True)
    with pytest.raises(sj.UnstableError, match=r"load 1\.5;.* below 2\."):
        sj.solve(fork)
