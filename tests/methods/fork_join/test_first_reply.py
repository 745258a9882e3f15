import math

import pytest

import sojourn as sj
from support.approx import approx
from support.facilities import FAMILIES, M, assert_agrees_with_simulation


@pytest.mark.parametrize("family", range(len(FAMILIES["first-reply"])))
def test_simulation_agrees(family):
    assert_agrees_with_simulation("first-reply", family, seed=1)


def test_cancelling_makes_an_overloaded_fork_stable():
    fork = sj.ForkJoin(sj.Poisson(rate=2), [M(mean=1)] * 3, wait_for=1, cancel=True)
    assert sj.solve(fork)["response.p99"] == approx(math.log(100))
    for method in ("auto", "simulation"):
        with pytest.raises(sj.UnstableError):
            sj.solve(fork._replace(arrivals=sj.Poisson(rate=3.3)), method)
