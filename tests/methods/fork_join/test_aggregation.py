import itertools

import numpy as np
import pytest

import sojourn as sj
from support.approx import approx
from support.equal_branches import harmonic
from support.fork_chains import fork, simulate


def closed_throughput(rates, jobs):
    """Of parallel queues, from the dense chain on their lengths."""
    states = [s for s in itertools.product(range(jobs + 1), repeat=len(rates)) if max(s) == jobs]
    moves, ending = np.zeros((len(states),) * 2), np.zeros(len(states))
    for at, state in enumerate(states):
        for k in np.flatnonzero(state):
            after = np.array(state) - np.eye(len(rates), dtype=int)[k]
            ends = after.max() < jobs
            moves[at, states.index(tuple(after + ends))] += rates[k]
            ending[at] += rates[k] * ends
    balance = (moves - np.diag(moves.sum(axis=1))).T
    balance[0] = 1
    return ending @ np.linalg.solve(balance, np.eye(len(states))[0])


@pytest.mark.parametrize("rates", [(2, 3), (2, 2, 2), (2, 3, 2.5), (3, 2, 3, 2)])
def test_aggregation_uses_the_throughput_of_the_closed_network(rates):
    found = sj.solve(fork(1 / np.array(rates)), "aggregation").details["throughputs"]
    assert found[:4] == approx([closed_throughput(rates, n) for n in (1, 2, 3, 4)], rel=1e-9)
    assert np.all(np.diff(found) > -1e-9) and found[-1] <= min(rates) * (1 + 1e-9)


@pytest.mark.parametrize("load", [1e-6, 0.5, 0.999])
def test_aggregation_of_two_equal_branches_is_negative_binomial(load):
    result = sj.solve(fork([load] * 2, rate=1e6), "aggregation")
    assert result["response.mean"] * 1e6 == approx(1.5 * load / (1 - load), rel=1e-9)
    assert result["in_system.pmf(0)"] == approx((1 - load) ** 1.5, rel=1e-9)


def test_aggregation_is_exact_for_product_form_networks():
    slow, fast = sj.Exponential(mean=0.4), sj.Exponential(mean=0.25)
    series = sj.ForkJoin(sj.Poisson(rate=1), [sj.Series([slow, fast, slow])])
    assert sj.solve(series, "aggregation")["response.mean"] == approx(2 / 3 + 1 / 3 + 2 / 3)
    loop = sj.Jackson(service=[slow, fast], routing=[[0, 1], [0.5, 0]])
    result = sj.solve(sj.ForkJoin(sj.Poisson(rate=1), [loop]), "aggregation")
    assert result["response.mean"] == approx(4 + 1)
    assert "Jackson" in result.notes[0]


def test_aggregation_of_wide_networks_is_right_in_light_traffic():
    result = sj.solve(fork([1e-8] * 1000, rate=1e-8), "aggregation")
    assert result["response.mean"] == approx(harmonic(1000))
    assert "extrapolated" in result.notes[0]


def test_aggregation_of_a_nested_network_is_near_simulation():
    a, b = sj.Exponential(mean=0.5), sj.Exponential(mean=0.3)
    model = sj.ForkJoin(sj.Poisson(rate=1), [sj.Series([sj.Parallel([a, b]), b]), a])
    simulated = simulate(model).max(axis=0).mean()
    assert sj.solve(model, "aggregation")["response.mean"] == approx(simulated, rel=0.07)
