"""Periodic, batch and Erlang queues, against closed forms and the embedded chain written out."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

import sojourn as sj
from sojourn import _core
from support.approx import approx

LOADS = [1e-6, 0.1, 0.5, 0.9, 0.999]


def solve(arrivals, service):
    return sj.solve(sj.Queue(arrivals, service), "periodic-roots")


def within_error(result, metric, expected):
    assert result.error < 2e-9
    assert result[metric] == approx(expected, rel=result.error, abs=0)


def completions(law, rate, levels):
    """The chances of 0 … levels − 1 Poisson events during a gap, from SciPy alone."""
    k = np.arange(levels)
    if isinstance(law, sj.Deterministic):
        return stats.poisson.pmf(k, rate * law.value)
    if isinstance(law, sj.Empirical):
        return stats.poisson.pmf(k[:, None], rate * law.samples).mean(axis=1)
    if isinstance(law, sj.Uniform):
        low, high = rate * law.low, rate * law.high
        return (special.gammainc(k + 1, high) - special.gammainc(k + 1, low)) / (high - low)
    if isinstance(law, sj.LogNormal):
        sigma = math.sqrt(math.log1p(law.scv))
        u = np.linspace(-10, 10, 2001)
        means = rate * law.mean() * np.exp(sigma * u - sigma**2 / 2)
        return integrate.trapezoid(stats.poisson.pmf(k[:, None], means) * stats.norm.pdf(u), u)
    return stats.nbinom.pmf(k, 1 / law.scv, 1 / (1 + rate * law.mean() * law.scv))


def embedded_chain(laws, jump, rate, levels):
    """The number of stages that each arrival of the period finds, on a truncated chain."""
    before, after = np.ogrid[:levels, :levels]
    served = np.minimum(before + jump, levels - 1) - after
    steps = {}
    for law in set(laws):
        step = np.where(served >= 0, completions(law, rate, levels)[served], 0)
        step[:, 0] = 1 - step[:, 1:].sum(axis=1)
        steps[law] = step
    period = np.linalg.multi_dot([np.eye(levels), *(steps[law] for law in laws)])
    system = period.T - np.eye(levels)
    system[0] = 1
    found = [np.linalg.solve(system, np.eye(levels)[0])]
    for law in laws[:-1]:
        found.append(found[-1] @ steps[law])
    assert np.abs(found[0][-20:]).max() < 1e-13
    return np.array(found)


def det(value):
    return sj.Deterministic(value=value)


PERIODS = {
    "deterministic": [det(0.2), det(1.8)],
    "lognormal": [sj.LogNormal(mean=0.5, scv=2), det(1), sj.LogNormal(mean=1.5, scv=0.1)],
    "simultaneous": [det(0), det(0), sj.Gamma(mean=3, scv=0.4)],
    "uniform": [sj.Uniform(low=0, high=1), sj.Erlang(k=3, mean=1.5)] * 2,
    "zeros in the disc": [sj.Empirical(samples=[0.1, 4, 4, 4, 4.4]), *[det(0.425)] * 4],
}


@pytest.mark.parametrize("laws", PERIODS.values(), ids=PERIODS)
def test_periodic_arrivals_match_their_chain(laws):
    result = solve(sj.Periodic(laws=laws), sj.Exponential(mean=0.75))
    found = embedded_chain(laws, 1, 1 / 0.75, 160)
    average, k = found.mean(axis=0), np.arange(160)
    assert result.seen_on_arrival.pmf(k) == approx(average, rel=1e-9, abs=1e-14)
    assert result.details["mean_waits"] == approx(0.75 * found @ k, rel=1e-9)
    assert result.wait.sf(3) == approx(average[1:] @ stats.gamma.sf(4, k[1:]), rel=1e-9)
    assert result.response.cdf(3) == approx(average @ stats.gamma.cdf(4, k + 1), rel=1e-9)
    assert len(result.details["roots"]) == len(laws)


def test_periodic_arrivals_with_erlang_service():
    laws = PERIODS["lognormal"]
    result = solve(sj.Periodic(laws=laws), sj.Erlang(k=3, mean=0.6))
    average = embedded_chain(laws, 3, 5, 200).mean(axis=0)
    assert result["wait.mean"] == approx(average @ np.arange(200) / 5, rel=1e-9)
    assert result["seen_on_arrival.pmf(2)"] == approx(average[4:7].sum(), rel=1e-9)


@pytest.mark.parametrize(
    ("gaps", "k"),
    [
        (det(1), 40),
        (sj.LogNormal(mean=1, scv=0.05), 25),
        (sj.Uniform(low=0.5, high=1.5), 30),
        (sj.Empirical(samples=[0.1, *[1.1] * 9]), 30),
    ],
    ids=str,
)
def test_erlang_service_matches_its_chain(gaps, k):
    result = solve(gaps, sj.Erlang(k=k, mean=0.7))
    found = embedded_chain([gaps], k, k / 0.7, 500)[0]
    assert result["wait.mean"] == approx(found @ np.arange(500) * 0.7 / k, rel=1e-8)
    assert result.prob_wait == approx(found[1:].sum(), rel=1e-9)
    assert result["seen_on_arrival.sf(1)"] == approx(found[k + 1 :].sum(), abs=1e-12)
    assert len(result.details["roots"]) == k


@pytest.mark.parametrize("load", LOADS)
@pytest.mark.parametrize("k", [1, 3, 1000])
def test_poisson_arrivals_give_pollaczek_khinchine(k, load):
    result = solve(sj.Poisson(rate=load), sj.Erlang(k=k, mean=1))
    within_error(result, "wait.mean", load * (1 + 1 / k) / 2 / (1 - load))
    within_error(result, "prob_wait", load)
    within_error(result, "in_system.pmf(1)", (1 - load) * math.expm1(k * math.log1p(load / k)))
    second = 2 * result["wait.mean"] ** 2 + load * (k + 1) * (k + 2) / k**2 / 3 / (1 - load)
    assert result.wait.moment(2) == approx(second, rel=2 * result.error)


@pytest.mark.parametrize("load", LOADS)
@pytest.mark.parametrize("size", [2, 1000])
def test_poisson_batches(size, load):
    result = solve(sj.Batch(gaps=sj.Poisson(rate=load / size), size=size), sj.Exponential(mean=1))
    within_error(result, "response.mean", (size + 1) / 2 / (1 - load))
    within_error(result, "seen_on_arrival.pmf(0)", (1 - load) / size)
    within_error(result, "in_system.pmf(1)", (1 - load) * load / size)
    assert result.in_system.pgf(0.5) == approx(
        (1 - load) / (1 - load / size * (1 - 0.5**size)), rel=result.error
    )


def test_batches_with_erlang_service_are_one_long_job():
    result = solve(sj.Batch(gaps=sj.Poisson(rate=0.2), size=4), sj.Erlang(k=3, mean=1))
    first = 0.2 * 16 * (1 + 1 / 12) / 2 / (1 - 0.8)
    within_error(result, "wait.mean", first + 1.5)
    k = np.arange(2000)
    assert result.in_system.pmf(k) @ k == approx(0.8 * (first + 2.5), rel=1e-11)
    # The batch finds the time average, and a customer finds 1.5 more of its own batch.
    assert result.seen_on_arrival.mean() == approx(0.8 * (first + 2.5) + 1.5, rel=1e-11)


@pytest.mark.parametrize("load", [0.01, 0.5, 0.999])
@pytest.mark.parametrize("period", [1, 2, 1000])
@pytest.mark.parametrize("by_roots", [True, False])
def test_a_period_of_equal_gaps_is_gi_m_1(by_roots, period, load):
    # Through the core, since `solve` would notice that the laws are equal.
    backlog, means, error, roots = _core.periodic_queue(
        [det(1)._kernel], [0] * period, 1, 1 / load, by_roots
    )
    sigma = -load * special.lambertw(-math.exp(-1 / load) / load).real
    assert error < 1e-9
    assert backlog.busy() == approx(sigma, rel=error)
    assert means == approx(sigma / (1 - sigma), rel=error)
    assert len(roots) == (period if by_roots else 0)


@pytest.mark.parametrize("load", [0.3, 0.9, 0.999])
@pytest.mark.parametrize("n", [2, 7, 1000])
def test_the_roots_for_constant_gaps_are_lambert_w(n, load):
    roots = solve(det(1), sj.Erlang(k=n, mean=load)).details["roots"]
    unity = np.exp(2j * np.pi * np.arange(n) / n)
    expected = -load * special.lambertw(-unity * math.exp(-1 / load) / load)
    assert len(roots) == n
    assert np.abs(roots[:, None] - expected).min(axis=0).max() < 1e-11


def test_roots_are_found_beside_zeros_of_the_transform():
    roots = solve(sj.Uniform(low=0.5, high=1.5), sj.Erlang(k=1000, mean=0.999)).details["roots"]
    s = 1000 / 0.999 * (1 - roots)
    logs = -s / 2 + np.log(-np.expm1(-s) / s) - 1000 * np.log(roots)
    assert np.abs(np.expm1(logs)).max() < 1e-9
    assert len(set(roots.round(9))) == 1000
    assert np.abs(roots).max() < 1


@pytest.mark.parametrize(("k", "load"), [(3, 0.1), (1000, 0.5), (1000, 0.9)])
def test_rare_waits_keep_their_digits(k, load):
    """Spitzer: the mean number of stages found is Σ E(nk − completions in n gaps)⁺ / n."""
    expected = 0.0
    for n in range(1, 9):
        done = np.arange(n * k)
        expected += stats.poisson.pmf(done, n * k / load) @ (n * k - done) / n
    result = solve(det(1), sj.Erlang(k=k, mean=load))
    assert result["wait.mean"] == approx(expected * load / k, rel=1e-11, abs=0)


def test_a_load_that_swings_within_a_long_period():
    """A sum over the roots would cancel by hundreds of digits here."""
    laws = [det(0.1)] * 500 + [det(1.9)] * 500
    result = solve(sj.Periodic(laws=laws), sj.Exponential(mean=0.6))
    counts = {law: completions(law, 1 / 0.6, 40)[::-1] for law in set(laws)}
    found, means = np.eye(700)[0], []
    for law in laws * 2:
        means.append(0.6 * found @ np.arange(700))
        moved = np.convolve(found, counts[law])
        found = np.append(moved[:39].sum(), moved[39:738])
    assert result.details["mean_waits"] == approx(means[1000:], rel=1e-10)
    assert result["wait.mean"] == approx(np.mean(means[1000:]), rel=1e-10)


@pytest.mark.parametrize("load", [0.5, 0.999])
def test_a_period_of_zero_gaps_is_a_batch(load):
    size = 1000 if load > 0.9 else 50
    laws = [*[det(0)] * (size - 1), sj.Exponential(mean=size / load)]
    result = solve(sj.Periodic(laws=laws), sj.Exponential(mean=1))
    assert result["response.mean"] == approx((size + 1) / 2 / (1 - load), rel=result.error)
    assert result.error < 1e-7


def test_heavy_traffic_in_a_long_uneven_period():
    """The mean wait must not depend on where the period is cut."""
    means = np.random.default_rng(1).uniform(0.05, 2, 200)
    laws = [sj.Gamma(mean=mean, scv=0.5) for mean in means]
    service = sj.Exponential(mean=0.999 * means.mean())
    first, second = (solve(sj.Periodic(laws=laws[i:] + laws[:i]), service) for i in (0, 77))
    within_error(first, "wait.mean", second["wait.mean"])
    assert np.roll(first.details["mean_waits"], -77) == approx(
        second.details["mean_waits"], rel=first.error
    )


means = st.floats(0.05, 5)
gap_laws = st.one_of(
    st.builds(sj.Deterministic, value=means),
    st.builds(sj.Gamma, mean=means, scv=st.floats(0.001, 30)),
    st.builds(sj.HyperExponential, mean=means, scv=st.floats(1, 1000)),
    st.builds(sj.LogNormal, mean=means, scv=st.floats(0.01, 10)),
    st.builds(sj.Empirical, samples=st.lists(means, min_size=2, max_size=5)),
)
processes = st.one_of(
    st.builds(sj.Periodic, laws=st.lists(gap_laws, min_size=1, max_size=6)),
    st.builds(sj.Batch, gaps=gap_laws, size=st.integers(1, 30)),
)
loads = st.sampled_from(LOADS) | st.floats(0.01, 0.99)


@given(processes, st.integers(1, 3), loads, st.sampled_from([1e-9, 1e9]))
def test_identities_and_units(arrivals, k, load, unit):
    service = sj.Erlang(k=k, mean=load / arrivals._rate)
    result = solve(arrivals, service)
    close = {"rel": 4 * result.error, "abs": 0}
    present, seen = result.in_system, result.seen_on_arrival
    assert present.pmf(0) == approx(1 - load, **close)
    assert present.sf(0) == approx(load, **close)
    assert seen.pmf(0) + seen.sf(0) == approx(1, **close)
    little = arrivals._rate * result["response.mean"]
    assert present._law.mean() == approx(little, **close)
    assert result.response.cdf(result["response.p99"]) == approx(0.99, rel=1e-10)
    scaled = solve(arrivals._scaled(unit), service._scaled(unit))
    assert scaled["wait.mean"] == approx(unit * result["wait.mean"], **close)


@given(st.integers(1, 12), st.integers(1, 12), st.floats(0.05, 0.99))
def test_erlang_queues_agree_with_the_riccati_equation(a, b, load):
    queue = sj.Queue(sj.Erlang(k=a, mean=1), sj.Erlang(k=b, mean=load))
    ours, theirs = sj.solve(queue, "periodic-roots"), sj.solve(queue, "riccati")
    for metric in "wait.mean", "response.p99", "in_system.std", "seen_on_arrival.sf(1)":
        assert ours[metric] == approx(theirs[metric], rel=1e-9, abs=0)


def test_results_pickle():
    result = solve(sj.Batch(gaps=det(5), size=4), sj.Exponential(mean=1))
    copy = pickle.loads(pickle.dumps(result))
    assert copy.to_dict() == result.to_dict()
    assert copy.service_level(2) == result.service_level(2)


def test_what_it_refuses():
    with pytest.raises(sj.MethodError, match="exponential or Erlang service"):
        solve(sj.Periodic(laws=[det(1), det(2)]), det(1))
    with pytest.raises(sj.MethodError, match="independent gaps"):
        solve(sj.MMPP(rates=[0.1, 1], q=[[-1, 1], [1, -1]]), sj.Exponential(mean=1))
    with pytest.raises(sj.MethodError, match="1,000,000 states"):
        solve(sj.Batch(gaps=det(2e6), size=10**6), sj.Exponential(mean=1))
    with pytest.raises(sj.UnstableError):
        solve(sj.Batch(gaps=det(3), size=3), sj.Exponential(mean=1))
