import math

import mpmath
import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import sojourn as sj
from support.approx import approx
from support.single_server import PK, loads, scvs, values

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


@given(general, loads, st.sampled_from([1e-9, 1e9]))
def test_the_unit_of_time_changes_nothing_else(service, load, unit):
    plain, scaled = (
        sj.solve(sj.Queue(sj.Exponential(mean=u), service(load * u)), PK) for u in (1, unit)
    )
    factors = np.array([unit, 1, unit, 1, 1])
    assert values(scaled) / factors == approx(values(plain), rel=1e-6, abs=0)
    tails = plain.wait.sf(load * np.logspace(-2, 5, 8))
    assert np.all(np.diff(tails) <= 1e-10 * load)
    assert plain.in_system.pmf(np.arange(50)).sum() + plain.in_system.sf(49) == approx(1)


def test_an_infinite_mean_leaves_the_tail_right():
    # Lomax service of shape 1.5 has the equilibrium transform E₁.₅(s) e^s / 2.
    result = sj.solve(sj.Queue(sj.Poisson(rate=0.4), stats.lomax(1.5)))

    def tail(s):
        ladder = 0.8 * mpmath.expint(1.5, s) * mpmath.exp(s) / 2
        return (1 - 0.2 / (1 - ladder)) / s

    assert result.wait.mean() == result.in_system.mean() == math.inf
    for x in 0.5, 100, 1e8:
        expected = float(mpmath.invertlaplace(tail, x, method="talbot"))
        assert result.wait.sf(x) == approx(expected, rel=1e-8)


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
        assert result.wait.sf(x) == approx(sf(x), rel=result.error, abs=0)
        assert result.response.sf(x + 1) == approx(sf(x), rel=result.error, abs=0)
