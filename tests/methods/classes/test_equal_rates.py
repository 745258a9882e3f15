import math

import pytest

import sojourn as sj
from support.approx import approx
from support.facilities import FAMILIES, M, assert_agrees_with_simulation


@pytest.mark.parametrize("family", range(len(FAMILIES["equal-rates"])))
def test_simulation_agrees(family):
    assert_agrees_with_simulation("equal-rates", family, seed=1)


def test_the_top_class_waits_as_at_one_fast_server():
    parts = {name: sj.CustomerClass(sj.Poisson(rate=2), M(mean=1)) for name in "abc"}
    result = sj.solve(sj.MultiClass(parts, servers=8))
    assert result["classes[a].wait.sf(0.5)"] == approx(sj.erlang_c(8, 6) * math.exp(-3), rel=1e-8)
