"""What every law must satisfy, given or computed: its methods describe one and the same law."""

import math
import pickle

import numpy as np

from support.approx import approx

LEVELS = np.array([0.001, 0.05, 0.3, 0.5, 0.8, 0.99, 0.9999])


def tail_rule(law, kinks):
    """Points x and weights for ∫ f(x) sf(x) dx, by a Gauss rule between the law's quantiles."""
    tails = np.concatenate([1 - np.logspace(-9, -0.5, 12), np.logspace(-0.2, -11, 30)])
    edges = np.unique([0, *law.isf(tails), *kinks])
    nodes, weights = np.polynomial.legendre.leggauss(10)
    halves = np.diff(edges)[:, None] / 2
    x = edges[:-1, None] + halves * (1 + nodes)
    return x.ravel(), (halves * weights * law.sf(x)).ravel()


def check_time(law, rtol=1e-6, kinks=()):
    x = law.ppf(LEVELS)
    assert np.all(np.diff(x) >= 0)
    assert np.all(law.cdf(x * (1 + 1e-12)) >= LEVELS - 1e-9)
    assert np.all(law.cdf(np.where(x > 0, x * (1 - 1e-6), -1)) <= LEVELS + 1e-9)
    assert law.isf(1 - LEVELS) == approx(x, rel=1e-6)
    assert law.cdf(x) + law.sf(x) == approx(1, abs=1e-9)
    assert (law.sf(-1), law.sf(math.inf), law.lst(0)) == (1, 0, 1)

    points, weights = tail_rule(law, kinks)
    assert weights.sum() == approx(law.mean(), rel=rtol)
    assert 2 * weights @ points == approx(law.moment(2), rel=100 * rtol)
    assert law.var() == approx(law.moment(2) - law.mean() ** 2, rel=1e-6, abs=1e-12)
    s = (0.7 + 0.4j) / law.mean()
    transform = 1 - s * weights @ np.exp(-s * points)
    assert law.lst(s) == approx(transform, abs=10 * rtol)
    assert pickle.loads(pickle.dumps(law)).sf(x) == approx(law.sf(x), abs=1e-9)


def check_count(law, rtol=1e-8):
    k = np.arange(law.isf(1e-13) + 1)
    pmf = law.pmf(k)
    assert pmf.sum() == approx(1, abs=1e-9)
    assert law.cdf(k) == approx(np.cumsum(pmf), abs=1e-9)
    assert law.sf(k) + law.cdf(k) == approx(1, abs=1e-9)
    assert pmf @ k == approx(law.mean(), rel=rtol)
    assert pmf @ k**2 == approx(law.moment(2), rel=100 * rtol)
    assert law.pgf(0.5j) == approx(pmf @ 0.5j**k, abs=10 * rtol)
    likely = k[pmf > 1e-6][:50]
    assert np.array_equal(law.ppf(law.cdf(likely)), likely)
    assert law.pmf(0.5) == law.pmf(-1) == 0
