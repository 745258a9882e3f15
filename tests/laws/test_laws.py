import math
import pickle

import mpmath
import numpy as np
import pytest
from scipy import linalg, stats

import sojourn as sj
from support.approx import approx
from support.conformance import check_time

CYCLIC = {"alpha": [0.2, 0.7, 0.1], "t": [[-10, 4, 0], [5, -7, 2], [1, 2, -8]]}
WITH_SCIPY_TWINS = [
    (sj.Exponential(rate=4), stats.expon(scale=0.25)),
    (sj.Erlang(k=7, mean=2), stats.erlang(7, scale=2 / 7)),
    (sj.Gamma(mean=3, scv=2.5), stats.gamma(0.4, scale=7.5)),
    (sj.LogNormal(mean=math.exp(0.5), scv=math.e - 1), stats.lognorm(1)),
    (sj.Weibull(mean=2, scv=5), stats.weibull_min(0.5)),
    (sj.Pareto(shape=5.5, scale=2), stats.pareto(5.5, scale=2)),
    (sj.Uniform(low=1, high=3), stats.uniform(1, 2)),
]
OTHERS = [
    sj.Deterministic(value=2),
    sj.Empirical(samples=[3, 0, 1, 1, 7.5]),
    sj.HyperExponential(mean=0.8, scv=9),
    sj.HyperExponential(probs=[0.25, 0.75], rates=[1, 30]),
    sj.PhaseType(**CYCLIC),
    sj.Mixture(probs=[0.5, 0.5], laws=[sj.Deterministic(value=1), sj.Erlang(k=2, mean=3)]),
]
LAWS = [law for law, _ in WITH_SCIPY_TWINS] + OTHERS


def as_law(distribution):
    return sj.Queue(sj.Poisson(rate=1), distribution).service


def name(law):
    return type(law).__name__


@pytest.mark.parametrize("law", LAWS, ids=name)
def test_conformance(law):
    check_time(law, rtol=1e-5)


@pytest.mark.parametrize("law", LAWS, ids=name)
def test_laws_are_values(law):
    assert sj.from_dict(law.to_dict()) == law == pickle.loads(pickle.dumps(law))
    assert hash(sj.from_dict(law.to_dict())) == hash(law)
    assert law != sj.Exponential(mean=123)
    with pytest.raises(AttributeError, match="immutable"):
        law.anything = 1


@pytest.mark.parametrize("law", LAWS, ids=name)
def test_draws_follow_the_law(law):
    draws = law.rvs((100, 200), random_state=1)
    assert draws.shape == (100, 200)
    x = law.ppf([0.1, 0.5, 0.9])
    assert (draws.reshape(-1, 1) <= x).mean(axis=0) == approx(law.cdf(x), abs=0.015)


@pytest.mark.parametrize(("law", "twin"), WITH_SCIPY_TWINS, ids=name)
def test_agrees_with_scipy(law, twin):
    q = np.array([1e-9, 0.2, 0.5, 0.9])
    x = twin.isf(q)
    for method, points in ("sf", x), ("cdf", x), ("pdf", x), ("ppf", q), ("isf", q):
        expected = getattr(twin, method)(points)
        assert getattr(law, method)(points) == approx(expected, rel=1e-10, abs=1e-15)
    assert [law.mean(), law.var(), law.moment(3)] == approx(
        [twin.mean(), twin.var(), twin.moment(3)], rel=1e-8
    )


@pytest.mark.parametrize("kind", [sj.Gamma, sj.LogNormal, sj.Weibull, sj.Pareto])
@pytest.mark.parametrize("scv", [1e-3, 0.7, 1e3])
def test_mean_and_scv_are_kept(kind, scv):
    law = kind(mean=3e-9, scv=scv)
    assert law.moment(1) == approx(3e-9, rel=1e-12)
    assert law.moment(2) / 9e-18 - 1 == approx(scv, rel=1e-9)
    assert -math.log(law.lst(1e-3)) == approx(3e-12, rel=1e-3)


def test_phase_type_tail_keeps_its_digits():
    law = sj.PhaseType(**CYCLIC)
    for x in 0.01, 1, 100:
        expected = (CYCLIC["alpha"] @ linalg.expm(np.array(CYCLIC["t"]) * x)).sum()
        assert law.sf(x) == approx(expected, rel=1e-11, abs=0)
    stiff = sj.PhaseType(alpha=[1, 0], t=[[-1e9, 1e9], [0, -1e-3]])
    assert stiff.sf(5e4) == approx(math.exp(-50), rel=1e-10, abs=0)


@pytest.mark.parametrize("s", [1e-3, 1, 40, 3j, 1e4j, 2 + 500j])
def test_transform_of_a_heavy_tail_at_any_frequency(s):
    expected = 1.5 * mpmath.expint(2.5, s)
    assert sj.Pareto(shape=1.5, scale=1).lst(s) == approx(complex(expected), abs=1e-12)


def test_infinite_moments_are_inf():
    for law in sj.Pareto(shape=1.5, scale=1), as_law(stats.lomax(1.5)), as_law(stats.fisk(2)):
        assert law.mean() < math.inf == law.var() == law.moment(3)


@pytest.mark.parametrize(
    "distribution",
    [
        stats.lomax(4.5),
        stats.beta(0.5, 0.5),
        stats.triang(0.3, loc=1, scale=2),
        stats.expon(loc=2),
        stats.halfnorm(scale=1e-9),
        stats.weibull_min(0.4, scale=1e9),
        stats.rv_histogram(([1, 5, 2], [0, 1, 1.7, 4]), density=False),
    ],
)
def test_scipy_distributions_are_laws(distribution):
    law = as_law(distribution)
    assert [law.mean(), law.var()] == approx([distribution.mean(), distribution.var()], rel=1e-8)


def test_newer_scipy_random_variables_are_laws():
    assert as_law(stats.exp(stats.Normal())).mean() == approx(math.exp(0.5), rel=1e-11)
    assert as_law(stats.make_distribution(stats.gamma)(a=3) * 2).var() == approx(12)


def test_scipy_laws_have_a_file_form():
    law = as_law(stats.lomax(3, scale=2))
    assert sj.from_dict(law.to_dict()) == law
    assert as_law(stats.expon(scale=2)) == sj.Exponential(rate=0.5)


def test_a_percentile_of_samples_is_the_least_that_reaches_it():
    law = sj.Empirical(samples=np.arange(1, 101))
    assert law.ppf([0, 0.07, 0.071, 0.99, 1]).tolist() == [1, 7, 8, 99, 100]


def test_moments_alone_give_no_percentile():
    with pytest.raises(sj.MethodError, match="whole distribution"):
        sj.Moments(mean=1, scv=2).ppf(0.5)


@pytest.mark.parametrize("bad", [math.nan, math.inf, -1, 0, "one", True, [1], 10**400])
@pytest.mark.parametrize(
    "build",
    [
        lambda x: sj.Exponential(rate=x),
        lambda x: sj.Erlang(k=x, mean=1),
        lambda x: sj.HyperExponential(mean=x, scv=2),
        lambda x: sj.LogNormal(mean=1, scv=x),
        lambda x: sj.Weibull(mean=x, scv=1),
        lambda x: sj.Pareto(shape=2, scale=x),
        lambda x: sj.Uniform(low=0, high=x),
        lambda x: sj.Poisson(rate=x),
        lambda x: sj.Batch(gaps=sj.Exponential(mean=1), size=x),
        lambda x: sj.Queue(sj.Deterministic(value=x), sj.Exponential(mean=1)),
    ],
)
def test_bad_numbers_are_refused(build, bad):
    with pytest.raises(sj.ModelError):
        build(bad)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: sj.Exponential(mean=1, rate=1), "not both"),
        (lambda: sj.HyperExponential(mean=1, scv=0.5), "Erlang or Gamma"),
        (lambda: sj.PhaseType(alpha=[0.5, 0.4], t=[[-1, 0], [0, -1]]), "sums to 0.9"),
        (lambda: sj.PhaseType(alpha=[1, 0], t=[[-1, 2], [0, -1]]), "row 0 of t sums to 1"),
        (lambda: sj.PhaseType(alpha=[1, 0], t=[[-1, -1], [0, -1]]), r"t\[0\]\[1\] is -1"),
        (lambda: sj.PhaseType(alpha=[1, 0], t=[[-1, 1], [1, -1]]), "never leads to an end"),
        (lambda: sj.PhaseType(alpha=[1], t=[[-1, 0]]), "square"),
        (lambda: sj.Empirical(samples=[1, -2]), r"samples\[1\] is -2"),
        (lambda: sj.Empirical(samples=[]), "empty"),
        (lambda: sj.MAP(d0=[[-2]], d1=[[1]]), "rows sum to 0"),
        (lambda: sj.MMPP(rates=[1, 2], q=[[0, 0], [0, 0]]), "common state"),
        (lambda: sj.MMPP(rates=[0, 0], q=[[-1, 1], [1, -1]]), "rate is 0"),
        (lambda: as_law(stats.norm(5)), "can be negative"),
        (lambda: as_law(stats.gamma(-1)), "not one valid set"),
        (lambda: as_law(stats.gamma), "give it parameters"),
        (lambda: as_law(0.5), "must be a distribution"),
        (lambda: sj.Queue(stats.poisson(3), sj.Exponential(mean=1)), r"Poisson\(rate"),
        (lambda: sj.Exponential(mean=1).ppf(1.5), "between 0 and 1"),
        (lambda: sj.Exponential(mean=1).sf(math.nan), "NaN"),
    ],
)
def test_errors_name_the_cause(build, message):
    with pytest.raises(sj.ModelError, match=message):
        build()
