"""M/GI/1, PH/PH/1 and GI/G/1, against closed forms and against each other."""

import math

import mpmath
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import sojourn as sj
from support.conformance import check_count, check_time

PK = "pollaczek-khinchine"
METRICS = ("wait.mean", "prob_wait", "response.p90", "in_system.sf(1)", "seen_on_arrival.mean")
CYCLIC = sj.PhaseType(alpha=[0.5, 0.1, 0.4], t=[[-8, 1, 2], [0, -6, 4], [3, 0, -3]])

loads = st.sampled_from([1e-6, 0.01, 0.3, 0.7, 0.95, 0.999])
scvs = st.sampled_from([0.001, 0.2, 1.5, 8, 1000])
# Each strategy gives a law as a function of its mean.
phase_types = st.one_of(
    st.integers(1, 30).map(lambda k: lambda mean: sj.Erlang(k=k, mean=mean)),
    scvs.map(lambda scv: lambda mean: sj.HyperExponential(mean=mean, scv=1 + scv)),
    st.just(lambda mean: sj.PhaseType(alpha=CYCLIC.alpha, t=CYCLIC.t * CYCLIC.mean() / mean)),
)
general = st.one_of(
    st.builds(
        lambda kind, scv: lambda mean: kind(mean=mean, scv=scv),
        st.sampled_from([sj.Gamma, sj.LogNormal, sj.Weibull, sj.Pareto]),
        scvs,
    ),
    st.just(lambda mean: sj.Deterministic(value=mean)),
    st.just(lambda mean: sj.Uniform(low=mean / 2, high=1.5 * mean)),
    st.just(lambda mean: sj.Empirical(samples=mean * np.array([0, 0.3, 1.1, 2.6]))),
)


def values(result, metrics=METRICS):
    return [result[name] for name in metrics]


@pytest.mark.parametrize(
    ("method", "gaps", "service", "rtol"),
    [
        ("riccati", CYCLIC, sj.Erlang(k=5, mean=0.4), 1e-8),
        (PK, sj.Exponential(mean=1), sj.Weibull(mean=0.6, scv=0.3), 1e-7),
        (PK, sj.Exponential(mean=1), sj.Deterministic(value=0.7), 1e-7),
        ("lattice", sj.Uniform(low=0, high=2), sj.Gamma(mean=0.7, scv=0.4), 1e-5),
    ],
    ids=["riccati", "smooth", "atom", "lattice"],
)
def test_computed_laws_conform(method, gaps, service, rtol):
    result = sj.solve(sj.Queue(gaps, service), method)
    for law in result.wait, result.response:
        check_time(law, max(rtol, 1e-6), kinks=0.7 * np.arange(6))
    for law in result.in_system, result.in_queue, result.seen_on_arrival:
        check_count(law, rtol)


@given(phase_types, phase_types, loads)
def test_phase_type_queues_obey_the_identities(gaps, service, load):
    result = sj.solve(sj.Queue(gaps(1), service(load)), "riccati")
    count = result.in_system
    assert count.pmf(0) == pytest.approx(1 - load, rel=1e-12)
    assert count.sf(0) == pytest.approx(load, rel=1e-8)
    assert count.sf(np.arange(count.isf(1e-13 * load) + 1)).sum() == pytest.approx(
        result.response.mean(), rel=1e-7
    )
    assert result.seen_on_arrival.sf(0) == pytest.approx(result.prob_wait, rel=1e-9)
    tails = np.array([0.5, 1e-3, 1e-12]) * min(result.prob_wait, 1)
    assert result.wait.sf(result.wait.isf(tails)) == pytest.approx(tails, rel=1e-8, abs=0)


@given(phase_types, loads)
def test_riccati_agrees_with_pollaczek_khinchine(service, load):
    queue = sj.Queue(sj.Poisson(rate=1), service(load))
    metrics = (*METRICS, "wait.std", "in_system.std", "in_queue.std", "in_system.pmf(5)")
    first, second = (values(sj.solve(queue, method), metrics) for method in ("riccati", PK))
    assert first == pytest.approx(second, rel=1e-7, abs=1e-140)


@given(general, loads, st.sampled_from([1e-9, 1e9]))
def test_the_unit_of_time_changes_nothing_else(service, load, unit):
    plain, scaled = (
        sj.solve(sj.Queue(sj.Exponential(mean=u), service(load * u)), PK) for u in (1, unit)
    )
    factors = np.array([unit, 1, unit, 1, 1])
    assert values(scaled) / factors == pytest.approx(values(plain), rel=1e-6, abs=0)
    tails = plain.wait.sf(load * np.logspace(-2, 5, 8))
    assert np.all(np.diff(tails) <= 1e-10 * load)
    assert plain.in_system.pmf(np.arange(50)).sum() + plain.in_system.sf(49) == pytest.approx(1)


@settings(max_examples=4)
@given(phase_types, phase_types, loads, st.sampled_from([1e-9, 1e9]))
@example(lambda m: sj.Erlang(k=100, mean=m), lambda m: sj.Erlang(k=100, mean=m), 0.5, 1)
def test_the_lattice_is_within_its_error(gaps, service, load, unit):
    exact = sj.solve(sj.Queue(gaps(1), service(load)), "riccati")
    found = sj.solve(sj.Queue(gaps(unit), service(load * unit)), "lattice")
    assert [found.wait.mean() / unit, found.prob_wait] == pytest.approx(
        [exact.wait.mean(), exact.prob_wait], rel=found.error, abs=0
    )


@pytest.mark.parametrize(
    ("service", "rtol"),
    [
        (sj.Pareto(shape=1.5, scale=0.25), 1e-5),
        (sj.Pareto(shape=2.5, scale=0.54), 1e-5),
        (sj.Gamma(mean=0.8, scv=10), 1e-4),
        (sj.Deterministic(value=0.999), 1e-5),
    ],
    ids=repr,
)
def test_the_lattice_agrees_with_pollaczek_khinchine(service, rtol):
    queue = sj.Queue(sj.Poisson(rate=1), service)
    metrics = (*METRICS, "wait.p99.99", "in_system.sf(2000)")
    exact, found = (values(sj.solve(queue, method), metrics) for method in (PK, "lattice"))
    assert found == pytest.approx(exact, rel=rtol, abs=1e-12)


def test_an_infinite_mean_leaves_the_tail_right():
    # Lomax service of shape 1.5 has the equilibrium transform E₁.₅(s) e^s / 2.
    result = sj.solve(sj.Queue(sj.Poisson(rate=0.4), stats.lomax(1.5)))

    def tail(s):
        ladder = 0.8 * mpmath.expint(1.5, s) * mpmath.exp(s) / 2
        return (1 - 0.2 / (1 - ladder)) / s

    assert result.wait.mean() == result.in_system.mean() == math.inf
    for x in 0.5, 100, 1e8:
        expected = float(mpmath.invertlaplace(tail, x, method="talbot"))
        assert result.wait.sf(x) == pytest.approx(expected, rel=1e-8)


def test_md1_at_its_kinks_and_far_out():
    def sf(x):
        with mpmath.workdps(150):
            rate = mpmath.mpf(0.9)
            terms = (
                (rate * (k - x)) ** k * mpmath.exp(rate * (x - k)) / mpmath.factorial(k)
                for k in range(int(x) + 1)
            )
            return float(1 - (1 - rate) * sum(terms))

    result = sj.solve(sj.Queue(sj.Poisson(rate=0.9), sj.Deterministic(value=1)), PK)
    for x in 1, 1.001, 2, 150:
        assert result.wait.sf(x) == pytest.approx(sf(x), rel=result.error, abs=0)
        assert result.response.sf(x + 1) == pytest.approx(sf(x), rel=result.error, abs=0)


def test_a_rare_wait_keeps_its_digits():
    # GI/M/1: the chance of waiting is the root of σ = A(μ(1 − σ)).
    sigma = optimize.brentq(lambda z: (1 + (1 - z)) ** -100 - z, 0, 0.5, xtol=1e-300)
    queue = sj.Queue(sj.Erlang(k=100, mean=1), sj.Exponential(mean=0.01))
    assert sj.solve(queue, "riccati").prob_wait == pytest.approx(sigma, rel=1e-11, abs=0)
    assert sj.solve(queue, "lattice").prob_wait == pytest.approx(sigma, rel=1e-4, abs=0)


@pytest.mark.parametrize("load", [0.04, 0.3, 0.9])
def test_long_chains_of_phases_keep_their_digits(load):
    # Spitzer: the mean wait is the sum of E Sₙ⁺ / n. The stages of service that end within
    # n gaps are negative binomial.
    k, mean = 300, 0.0
    for n in range(1, 60):
        done = np.arange(n * k)
        mean += stats.nbinom.pmf(done, n * k, load / (1 + load)) @ (n * k - done) * load / (k * n)
    result = sj.solve(sj.Queue(sj.Erlang(k=k, mean=1), sj.Erlang(k=k, mean=load)), "riccati")
    assert result.wait.mean() == pytest.approx(mean, rel=1e-10, abs=0)


def test_laws_on_a_lattice_give_the_simple_random_walk():
    # Steps of +0.1 and −0.1, with odds of 1 to 3: the wait is geometric.
    queue = sj.Queue(sj.Deterministic(value=0.3), sj.Empirical(samples=[0.2, 0.2, 0.2, 0.4]))
    result = sj.solve(queue, "lattice")
    assert result.wait.sf([0, 0.099, 0.1, 0.7]) == pytest.approx(3.0 ** -np.array([1, 1, 2, 8]))
    assert result.wait.ppf(0.95) == pytest.approx(0.2)
    assert result.wait.mean() == pytest.approx(0.05, rel=1e-11)


@pytest.mark.parametrize("scv", [4, 25])
def test_laws_that_crowd_near_zero(scv):
    # For gamma laws of one scale, Spitzer's series has beta probabilities as its terms.
    n = np.arange(1, 20_000)
    expected = -math.expm1(-(stats.beta.sf(0.5, n / (2 * scv), n / scv) / n).sum())
    result = sj.solve(
        sj.Queue(sj.Gamma(mean=1, scv=scv), sj.Gamma(mean=0.5, scv=2 * scv)), "lattice"
    )
    assert result.error < 1e-3
    assert result.prob_wait == pytest.approx(expected, rel=result.error)


def test_nobody_waits_when_no_service_outlasts_a_gap():
    result = sj.solve(sj.Queue(sj.Deterministic(value=1), sj.Uniform(low=0, high=1)), "lattice")
    assert values(result) == [0, 0, pytest.approx(0.9), 0, 0]


@pytest.mark.parametrize("method", ["riccati", PK, "lattice"])
def test_densities_and_draws_of_mm1(method):
    result = sj.solve(sj.Queue(sj.Poisson(rate=0.5), sj.Exponential(mean=1)), method)
    x = np.array([0, 1e-200, 1, 10])
    assert result.wait.pdf(x) == pytest.approx(np.exp(-x / 2) / 4, rel=1e-3)
    assert result.response.pdf(x) == pytest.approx(np.exp(-x / 2) / 2, rel=1e-3)
    assert stats.kstest(result.response.rvs(5000, 1), stats.expon(scale=2).cdf).pvalue > 0.01
