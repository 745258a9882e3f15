"""Times in a row, at once and by chance."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import sojourn as sj
from sojourn._methods.calls.times import at_once, by_chance, in_a_row
from sojourn._results.combined import Added, Later, fitting_error
from support.approx import approx
from support.conformance import check_time

X = np.array([0, 0.01, 0.5, 1, 1.5, 2, 2.75, 6, 20])
FAST, SLOW = sj.Exponential(mean=0.5), sj.Exponential(mean=2)
SKEWED = sj.LogNormal(mean=1, scv=2)


def fixed(value):
    return sj.Deterministic(value=value)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (FAST, sj.Erlang(k=3, mean=2)),
        (by_chance(FAST, 0.3), by_chance(sj.HyperExponential(mean=1, scv=4), 0.6)),
        (SKEWED, sj.Gamma(mean=2, scv=1.5)),
        (fixed(1), by_chance(SKEWED, 0.5)),
        (sj.Empirical(samples=[0.5, 2, 2]), sj.Mixture(probs=[0.5, 0.5], laws=[fixed(2), SLOW])),
        (sj.Uniform(low=1, high=2), fixed(1.5)),
        (sj.Uniform(low=1, high=2), fixed(3)),
    ],
)
def test_the_later_time_has_the_product_of_the_distribution_functions(first, second):
    law, corners = at_once(first, second), [0.5, 1, 1.5, 2, 3]
    assert law.sf(X) == approx(1 - first.cdf(X) * second.cdf(X), rel=1e-8, abs=1e-13)
    for n in (1, 2):

        def integrand(x, n=n):
            return n * x ** (n - 1) * (first.sf(x) + first.cdf(x) * second.sf(x))

        near = integrate.quad(integrand, 0, 4, points=corners, epsabs=1e-12)[0]
        far = integrate.quad(integrand, 4, math.inf, epsabs=1e-12)[0]
        assert law.moment(n) == approx(near + far, rel=1e-8)
    check_time(law, kinks=corners)


@pytest.mark.parametrize(
    ("first", "second", "tail"),
    [
        (FAST, FAST, stats.gamma(2, scale=0.5).sf),
        (FAST, SLOW, lambda x: (4 * np.exp(-x / 2) - np.exp(-2 * x)) / 3),
        (by_chance(FAST, 0.5), by_chance(FAST, 0.5), lambda x: (0.75 + x / 2) * np.exp(-2 * x)),
        (sj.Gamma(mean=1, scv=3), sj.Gamma(mean=4, scv=0.75), stats.gamma(5 / 3, scale=3).sf),
        (sj.Uniform(low=1, high=2), sj.Uniform(low=0, high=1), stats.triang(0.5, 1, 2).sf),
        (fixed(1), SKEWED, lambda x: SKEWED.sf(x - 1)),
        (by_chance(fixed(1), 0.25), SLOW, lambda x: 0.75 * SLOW.sf(x) + 0.25 * SLOW.sf(x - 1)),
        (by_chance(fixed(1), 0.5), by_chance(fixed(1), 0.5), stats.binom(2, 0.5).sf),
    ],
)
def test_sums(first, second, tail):
    law = in_a_row(first, second)
    assert law.sf(X) == approx(tail(X), rel=1e-8, abs=1e-13)
    assert law.var() == approx(first.var() + second.var(), rel=1e-12)
    assert law.lst(0.3 + 2j) == approx(first.lst(0.3 + 2j) * second.lst(0.3 + 2j), abs=1e-10)
    assert fitting_error(law) < 1e-9


def test_phase_type_times_stay_so_until_they_have_too_many_phases():
    small = in_a_row(at_once(FAST, by_chance(SLOW, 0.5)), FAST)
    assert isinstance(small, sj.PhaseType)
    assert len(small.alpha) == 4
    numerical = Added(first=Later(first=FAST, second=by_chance(SLOW, 0.5)), second=FAST)
    assert numerical.sf(X) == approx(small.sf(X), rel=1e-8)
    assert isinstance(at_once(sj.Erlang(k=20, mean=1), sj.Erlang(k=20, mean=1)), Later)


def test_large_samples_are_not_mixed_with_continuous_times():
    samples = sj.Empirical(samples=np.arange(1, 101))
    assert in_a_row(samples, samples).sf(199) == approx(1e-4)
    with pytest.raises(sj.MethodError, match="too many atoms"):
        in_a_row(samples, SLOW)
