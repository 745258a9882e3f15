import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import quad

import sojourn as sj
from support import fork_chains as plain
from support.approx import approx
from support.fork_chains import fork


@pytest.mark.parametrize(("loads", "shared"), [((0.25, 0.15), 0.3), ((0.2, 0.2), 0.25)])
def test_shared_queue_matches_the_truncated_chain(loads, shared):
    law = plain.stationary((17, 15, 30), plain.shared_moves(loads, shared))
    result = sj.solve(fork(loads, shared))
    assert (result.method, result.kind) == ("fork-chain", "exact")
    close = {"rel": result.error}
    assert result.error <= 1e-6
    assert result.shared.in_system.pmf(range(6)) == approx(law.sum(axis=(0, 1))[:6], **close)

    i, j, n = np.indices(law.shape)
    first, second = law * (i > 0) / loads[0], law * (j > 0) / loads[1]
    found = (first + second).sum(axis=(0, 1)) / 2
    assert result.shared.seen_on_arrival.pmf(range(5)) == approx(found[:5], **close)
    stays = stats.gamma(np.arange(30) + 1, scale=shared / 2)
    assert result.shared.response.sf(0.7) == approx(found @ stays.sf(0.7), **close)

    stay = (n + 1) * shared / 2
    last = (law * np.maximum(i, j) + (first * (i > j) + second * (j > i)) * stay).sum()
    earliest = (law * np.minimum(i, j) + (first * (i <= j) + second * (j <= i)) * stay).sum()
    assert result["response.mean"] == approx(last, **close)
    assert result["join_wait.mean"] == approx(last - earliest, **close)
    for t in (0.4, 1.8):
        assert result.response.sf(t) == approx(
            plain.end_to_end_sf(law, loads, shared, t, 16), **close
        )


def test_three_branches_match_the_truncated_chain():
    loads = (0.25, 0.4, 0.15)
    law, result = plain.branches_law(loads, (19, 28, 14)), sj.solve(fork(loads))
    close = {"rel": result.error}
    jobs = np.bincount(np.indices(law.shape).max(axis=0).ravel(), law.ravel())
    assert result.in_system.pmf(range(7)) == approx(jobs[:7], **close)
    assert result["response.mean"] == approx(jobs @ np.arange(28), **close)
    for t in (0.2, 1, 4):
        assert result.response.sf(t) == approx(plain.response_sf(law, loads, t), **close)
        assert result.join_wait.sf(t) == approx(1 - plain.join_wait_cdf(law, loads, t), **close)


def test_end_to_end_tail_matches_a_simulation_with_much_overtaking():
    model = fork([0.75, 0.3], 0.75)
    result, times = sj.solve(model), plain.simulate(model, 2_000_000)
    levels = [0.25, 0.5, 0.9]
    assert result.response.ppf(levels) == approx(np.quantile(times.max(axis=0), levels), rel=0.015)
    assert result["join_wait.mean"] == approx(np.ptp(times, axis=0).mean(), rel=0.015)


@pytest.mark.parametrize("loads", [(0.9, 0.85), (0.999, 0.6)])
@pytest.mark.parametrize("shared", [True, False])
def test_an_instant_third_queue_leaves_the_closed_form_of_two(loads, shared):
    result = sj.solve(fork(loads, 1e-9) if shared else fork([*loads, 1e-9]), "fork-chain")
    pair = sj.solve(fork(loads), "fork-pair").response
    assert result["response.mean"] == approx(pair.mean(), rel=result.error)
    levels = np.array([0.9, 0.5, 1e-2, 1e-3])
    assert result.response.sf(pair.isf(levels)) == approx(levels, rel=result.error)


@pytest.mark.parametrize("load", [1e-3, 0.5, 0.999])
def test_light_branches_tend_to_arrivals_in_pairs(load):
    result = sj.solve(fork([1e-8 * load] * 2, load))
    service = load / 2
    assert result["shared.response.mean"] == approx(1.5 * service / (1 - load), rel=1e-6)
    # The last sibling leaves as a customer of M/E2/1 does.
    whole = sj.solve(sj.Queue(sj.Poisson(rate=1), sj.Erlang(k=2, mean=load)))
    assert result["response.p99"] == approx(whole["response.p99"], rel=1e-6)


@settings(max_examples=10)
@given(
    st.floats(1e-6, 0.7), st.floats(1e-6, 0.7), st.floats(1e-6, 0.999), st.sampled_from([1e-9, 1e9])
)
def test_properties_of_the_shared_queue(first, second, load, rate):
    result = sj.solve(fork([first, second], load, rate))
    assert result["shared.in_system.pmf(0)"] == approx(1 - load, rel=1e-8)
    assert result["branches[1].in_system.mean"] == approx(second / (1 - second))
    swapped = sj.solve(fork([second, first], load))
    for name in ("response.mean", "join_wait.mean", "shared.wait.mean"):
        assert result[name] * rate == approx(swapped[name], rel=2 * result.error, abs=0)


def test_tabulated_law_is_consistent_and_pickles():
    result = pickle.loads(pickle.dumps(sj.solve(fork([0.5, 0.3], 0.6))))
    law = result.response
    assert quad(law.sf, 0, 150, points=[1, 5, 20])[0] == approx(law.mean(), rel=result.error)
    assert quad(lambda t: 2 * t * law.sf(t), 0, 150, points=[1, 5, 20])[0] == approx(law.moment(2))
    s = 0.3 + 2j
    assert quad(lambda t: np.exp(-s * t) * law.pdf(t), 0, 60, complex_func=True, limit=200)[
        0
    ] == approx(law.lst(s))
    assert np.all(np.diff(law.sf(np.linspace(0.01, 400, 2000))) < 0)
    with pytest.raises(sj.MethodError, match="simulation"):
        sj.solve(result.model, "exact")["join_wait.p99"]


def test_a_tighter_tolerance_grows_the_truncation():
    model = fork([0.5, 0.5], 0.8)
    usual, tight = sj.solve(model), sj.solve(model, rtol=1e-9)
    assert tight.error <= 1e-9
    assert tight.details["truncation"] > usual.details["truncation"]
    assert tight["response.mean"] == approx(4.2474249393, rel=1e-9)
    for wrong in (0, -1, 2, "a"):
        with pytest.raises(sj.ModelError, match="rtol is"):
            sj.solve(model, "fork-chain", rtol=wrong)


@pytest.mark.parametrize(
    "model", [fork([0.5] * 4), fork([0.5] * 3, 0.5), fork([0.99999, 0.5], 0.5)]
)
def test_larger_models_are_refused_before_any_work(model):
    with pytest.raises(sj.MethodError, match=r"two branches and a shared queue|too large"):
        sj.solve(model, "fork-chain")


def test_larger_models_are_simulated_under_auto():
    assert sj.solve(fork([0.5] * 4), customers=20_000, seed=1).kind == "simulated"


@pytest.mark.parametrize("verb", [sj.solve, sj.bounds])
def test_an_overloaded_queue_is_named(verb):
    with pytest.raises(sj.UnstableError, match=r"branches\[1\] has load 1.2"):
        verb(fork([0.5, 1.2], 0.5))
    with pytest.raises(sj.UnstableError, match=r"shared queue has load 1.1"):
        verb(fork([0.5, 0.5], 1.1))
