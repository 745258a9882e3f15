import numpy as np
import pytest

import sojourn as sj
from support.approx import approx
from support.facilities import FAMILIES, assert_agrees_with_simulation, classes


@pytest.mark.parametrize("family", range(len(FAMILIES["preemptive-chain"])))
def test_simulation_agrees(family):
    assert_agrees_with_simulation("preemptive-chain", family, seed=1)


def test_the_top_class_has_the_servers_to_itself():
    parts = classes(np.random.default_rng(2), 2, 3, 1, patience=True)
    top = sj.solve(sj.MultiClass(parts, servers=3, discipline="preemptive")).classes["c0"]
    part = parts["c0"]
    alone = sj.solve(sj.Queue(part.arrivals, part.service, servers=3, patience=part.patience))
    for name in ("wait.mean", "response.p99", "prob_abandon", "service_level(0.1)"):
        assert top[name] == approx(alone[name], rel=1e-7)
