import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, stats

import sojourn as sj
from support.approx import approx


def plain(law):
    """The same law with nothing but its matrices, so that its values come by another route."""
    return sj.from_dict(law.to_dict())


@pytest.mark.parametrize("seed", range(3))
def test_ten_phases_come_close_to_the_true_likelihood(seed):
    samples = np.random.default_rng(seed).lognormal(size=100_000)
    law = sj.fit(samples, phases=10)
    assert len(law.alpha) <= 10
    assert law.log_likelihood > stats.lognorm(1).logpdf(samples).mean() - 0.001
    assert law.mean() == approx(samples.mean(), rel=1e-13)


def test_the_scores_are_those_of_the_matrices():
    samples = np.random.default_rng(1).weibull(1.5, 3000).round(2) + 0.01
    law = sj.fit(samples, phases=6)
    assert law.log_likelihood == approx(np.log(plain(law).pdf(samples)).mean(), rel=1e-10)
    assert law.distance == approx(stats.kstest(samples, plain(law).cdf).statistic, rel=1e-9)


@pytest.mark.parametrize(
    ("probs", "shapes", "means"),
    [([1], [1], [2]), ([1], [5], [3]), ([0.9, 0.1], [1, 1], [1, 10]), ([0.6, 0.4], [3, 7], [1, 9])],
)
def test_the_structure_is_found(probs, shapes, means):
    laws = [sj.Erlang(k=k, mean=mean) for k, mean in zip(shapes, means, strict=True)]
    truth = sj.Mixture(probs=probs, laws=laws)
    samples = truth.rvs(20_000, 5)
    law = sj.fit(samples)
    assert len(law.alpha) == sum(shapes)
    assert law.alpha[law.alpha > 0] == approx(probs, abs=0.015)
    assert law.log_likelihood >= np.log(truth.pdf(samples)).mean() - 1e-5


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_unit_does_not_matter(unit):
    samples = np.random.default_rng(2).lognormal(size=2000)
    law, scaled = sj.fit(samples, phases=5), sj.fit(samples * unit, phases=5)
    assert scaled.t * unit == approx(law.t, rel=1e-4)
    assert scaled.log_likelihood + np.log(unit) == approx(law.log_likelihood, abs=1e-7)


@given(
    st.lists(st.just(0.0) | st.floats(1e-9, 1e9), min_size=1, max_size=30).filter(any),
    st.sampled_from([None, 1, 2, 7]),
)
@pytest.mark.filterwarnings("ignore:the fit has")
def test_any_samples_keep_their_mean(samples, phases):
    law = sj.fit(samples, phases=phases)
    assert law.mean() == approx(np.mean(samples), rel=1e-12)
    assert len(law.alpha) <= (phases or 64)
    assert np.isfinite(law.log_likelihood)


def test_zeros_keep_their_share_and_the_variance():
    rng = np.random.default_rng(3)
    samples = np.where(rng.random(20_000) < 0.6, 0, rng.gamma(4, size=20_000))
    law = sj.fit(samples)
    assert law.cdf(0.05) == approx(0.6, abs=0.01)
    assert law.var() == approx(samples.var(), rel=0.02)


@pytest.mark.parametrize(
    ("law", "phases", "rtol"),
    [
        (sj.LogNormal(mean=1, scv=4), 30, 0.02),
        (sj.Weibull(mean=1e-6, scv=20), 20, 0.1),
        (stats.lomax(2.5), 12, 0.15),
        (sj.Pareto(mean=1, scv=2), 50, 0.15),
    ],
)
def test_a_heavy_tail_is_followed_far_out(law, phases, rtol):
    fitted = sj.fit(law, phases=phases)
    tails = np.array([1e-2, 1e-4, 1e-6, 1e-9])
    assert fitted.sf(law.isf(tails)) == approx(tails, rel=rtol)
    assert fitted.mean() == approx(law.mean(), rel=1e-9)


def test_a_fitted_lognormal_gives_the_queue_its_percentile():
    service = sj.fit(sj.LogNormal(mean=1, scv=4), phases=20)
    result = sj.solve(sj.Queue(sj.Poisson(rate=0.8), service))
    assert result["wait.mean"] == approx(0.8 * 5 / (2 * 0.2), rel=1e-3)
    assert result["wait.p99"] == approx(74.08, rel=2e-3)


def test_a_constant_becomes_the_longest_erlang_allowed():
    assert sj.fit(sj.Deterministic(value=2), phases=25).var() == approx(4 / 25)


@pytest.mark.parametrize("scv", [0.001, 0.013, 0.25, 1 / 3, 0.7, 1, 1 + 1e-6, 4, 1000])
def test_two_moments_take_the_fewest_phases(scv):
    law = plain(sj.fit(sj.Moments(mean=3e-7, scv=scv)))
    assert (law.mean(), law.scv) == approx((3e-7, scv), rel=1e-9, abs=0)
    assert len(law.alpha) == (2 if scv > 1 else np.ceil(1 / scv - 1e-9))


@pytest.mark.parametrize(
    "law",
    [
        sj.LogNormal(mean=2, scv=0.05),
        sj.LogNormal(mean=2, scv=1),
        sj.LogNormal(mean=2, scv=1000),
        sj.Gamma(mean=1, scv=0.3),
        sj.Gamma(mean=1, scv=9),
        sj.Erlang(k=4, mean=1),
        sj.Uniform(low=0, high=1),
        sj.Empirical(samples=[1, 2, 3, 50]),
    ],
)
def test_three_moments(law):
    fitted = plain(sj.fit(law, moments=3))
    assert [fitted.moment(n) for n in (1, 2, 3)] == approx(
        [law.moment(n) for n in (1, 2, 3)], rel=1e-9
    )


def test_a_fit_is_an_ordinary_value():
    law = sj.fit([1.0, 2.0, 4.0, 9.0], phases=3)
    copy = pickle.loads(pickle.dumps(law))
    assert isinstance(law, sj.PhaseType)
    assert law == copy == plain(law) == law
    assert hash(law) == hash(plain(law))
    assert (copy.log_likelihood, copy.distance) == (law.log_likelihood, law.distance)


def bursty(count, seed=0):
    """Rate 1 for 100 units of time on average, then rate 10 for 20."""
    rng, times, now = np.random.default_rng(seed), [], 0.0
    while sum(map(len, times)) < count:
        for rate, stay in (1, 100), (10, 20):
            length = rng.exponential(stay)
            times.append(now + np.sort(rng.uniform(0, length, rng.poisson(rate * length))))
            now += length
    return sj.Trace(np.concatenate(times)[:count])


@pytest.mark.parametrize(("count", "phases"), [(15_000, None), (150_000, 2)])
def test_an_mmpp_is_recovered(count, phases):
    trace = bursty(count)
    process = sj.fit(trace, phases=phases)
    assert isinstance(process, sj.MMPP)
    assert process.rates == approx([1, 10], rel=0.04)
    assert -process.q.diagonal() == approx([1 / 100, 1 / 20], rel=0.3)
    result = sj.solve(sj.Queue(process, sj.Exponential(mean=0.01)))
    assert result.throughput == approx(1 / np.diff(trace.times).mean(), rel=1e-10)
    assert pickle.loads(pickle.dumps(process)) == plain(process)


def test_the_likelihood_of_an_mmpp_is_the_product_of_its_matrices():
    trace = bursty(1500)
    process = sj.fit(trace, phases=2)
    state, total = np.full(2, 0.5), 0.0
    for step in linalg.expm(np.diff(trace.times)[:, None, None] * process.d0):
        state = state @ step @ process.d1
        total, state = total + np.log(state.sum()), state / state.sum()
    assert process.log_likelihood == approx(total / 1499, abs=3e-4)


def test_random_arrivals_need_one_state():
    times = np.random.default_rng(4).exponential(0.5, 5000).cumsum()
    assert sj.fit(sj.Trace(times)).rates == approx([1 / np.diff(times).mean()])


@pytest.mark.parametrize(
    "times", [[0, 1], [0, 0, 0, 5], np.arange(50), np.arange(600) // 20, [0, 1e-9, 2e-9, 1e9]]
)
@pytest.mark.parametrize("phases", [None, 3])
def test_awkward_traces_keep_their_rate(times, phases):
    process = sj.fit(sj.Trace(times), phases=phases)
    occupancy = linalg.null_space(process.q.T / np.abs(process.q).max(initial=1e-300))[:, 0]
    rate = occupancy @ process.rates / occupancy.sum()
    assert rate == approx(1 / np.diff(times).mean(), rel=1e-6)


@pytest.mark.parametrize(
    ("samples", "options", "message"),
    [
        ([], {}, "empty"),
        ([1, np.nan], {}, r"samples\[1\] is nan"),
        ([1, -2], {}, "negative"),
        ([0, 0], {}, "positive and finite"),
        ("123", {}, "list of numbers"),
        ([1, 2], {"phases": 0}, "whole number"),
        ([1, 2], {"phases": 10**6}, "limit is 1,000"),
        ([1, 2], {"moments": 4}, "2 or 3"),
        ([1, 1], {"moments": 2}, "more than 1,000 phases"),
        ([1, 2], {"moments": 2, "phases": 3}, "phases is 3"),
        (sj.Moments(mean=1, scv=2), {"moments": 3}, "Moments gives only two"),
        (sj.Pareto(shape=0.9, scale=1), {}, "positive and finite"),
        (sj.Pareto(shape=2.5, scale=1), {"moments": 3}, "third moment"),
        (sj.Trace([3, 3]), {}, "one instant"),
        (sj.Trace([1, 2]), {"phases": 13}, "limit is 12"),
        (sj.Trace([1, 2]), {"moments": 2}, "does not apply"),
    ],
)
def test_bad_input(samples, options, message):
    with pytest.raises(sj.ModelError, match=message):
        sj.fit(samples, **options)


def test_a_fit_that_misses_the_second_moment_warns():
    with pytest.warns(sj.AccuracyWarning, match="second moment"):
        sj.fit([1] * 990 + [1000] * 10)
