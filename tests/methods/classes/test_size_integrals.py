import numpy as np
import pytest

import sojourn as sj
from support.approx import approx
from support.facilities import FAMILIES, assert_agrees_with_simulation, queue


@pytest.mark.parametrize("family", range(len(FAMILIES["size-integrals"])))
def test_simulation_agrees(family):
    assert_agrees_with_simulation("size-integrals", family, seed=1)


@pytest.mark.parametrize("seed", range(3))
def test_no_order_beats_srpt(seed):
    model = queue(np.random.default_rng(seed), discipline="srpt")
    others = ("fifo", "lifo", "shortest-first", "processor-sharing")
    means = [sj.solve(model._replace(discipline=name))["response.mean"] for name in others]
    assert sj.solve(model)["response.mean"] < min(means)


@pytest.mark.parametrize("discipline", ["srpt", "shortest-first"])
def test_equal_sizes_are_served_in_order(discipline):
    model = sj.Queue(sj.Poisson(rate=0.8), sj.Deterministic(value=1), discipline=discipline)
    assert sj.solve(model)["response.mean"] == approx(3, rel=1e-10)
