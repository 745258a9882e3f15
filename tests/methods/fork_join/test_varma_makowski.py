from fractions import Fraction
from math import comb, factorial

import pytest

import sojourn as sj
from support.approx import approx
from support.equal_branches import harmonic
from support.fork_chains import fork


@pytest.mark.parametrize("k", [3, 17, 120])
def test_varma_makowski_keeps_its_digits(k):
    def inner(i):
        return sum(Fraction(comb(i, j) * factorial(j - 1), i ** (j + 1)) for j in range(1, i + 1))

    heavy = float(sum((-1) ** (i - 1) * comb(k, i) * inner(i) for i in range(1, k + 1)))
    mean = sj.solve(fork([0.5] * k), "varma-makowski")["response.mean"]
    assert mean == approx((harmonic(k) + heavy) / 2, rel=1e-12)
