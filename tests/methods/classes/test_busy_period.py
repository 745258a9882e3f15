import math

import numpy as np
import pytest

import sojourn as sj
from support.approx import approx
from support.facilities import FAMILIES, M, assert_agrees_with_simulation, classes


@pytest.mark.parametrize("family", range(len(FAMILIES["busy-period"])))
def test_simulation_agrees(family):
    assert_agrees_with_simulation("busy-period", family, seed=1)


@pytest.mark.parametrize("seed", range(3))
def test_work_is_conserved_whatever_the_priorities(seed):
    parts = classes(np.random.default_rng(seed), 3)
    loads = {name: part.arrivals.rate * part.service.mean() for name, part in parts.items()}
    residual = sum(part.arrivals.rate * part.service.moment(2) / 2 for part in parts.values())
    load = sum(loads.values())
    for order in (parts, dict(reversed(parts.items()))):
        result = sj.solve(sj.MultiClass(order))
        weighted = sum(loads[name] * result.classes[name].wait.mean() for name in parts)
        assert weighted == approx(load * residual / (1 - load), rel=1e-12)


def test_one_class_is_the_plain_queue():
    arrivals, service = sj.Poisson(rate=0.8), sj.LogNormal(mean=1, scv=2)
    plain = sj.solve(sj.Queue(arrivals, service))
    alone = sj.solve(sj.MultiClass({"all": sj.CustomerClass(arrivals, service)}))
    for name in ("wait.p99", "response.std", "response.p90", "in_system.sf(5)"):
        assert alone[name] == approx(plain[name], rel=1e-7)


@pytest.mark.parametrize("discipline", ["priority", "preemptive"])
def test_far_tails_match_those_of_a_chain(discipline):
    model = sj.MultiClass(classes(np.random.default_rng(0), 2, kinds=1), discipline=discipline)
    chain = sj.solve(model, "tagged-chain" if discipline == "priority" else "preemptive-chain")
    name = "classes[c1].response.p99.999"
    assert sj.solve(model, "busy-period")[name] == approx(chain[name], rel=1e-6)


@pytest.mark.parametrize("method", ["busy-period", "simulation"])
def test_an_overloaded_class_is_named_and_the_others_keep_their_figures(method):
    parts = {name: sj.CustomerClass(sj.Poisson(rate=0.6), M(mean=1)) for name in ("high", "low")}
    result = sj.solve(
        sj.MultiClass(parts),
        method,
        **({"seed": 1, "rtol": 0.02} if method == "simulation" else {}),
    )
    assert result["classes[high].wait.mean"] == approx(2.5, rel=0.04)
    assert result["classes[low].throughput"] == approx(0.4, rel=0.02)
    assert result["classes[low].wait.p50"] == result["wait.mean"] == result["wait.p60"] == math.inf
    assert "overloaded from classes[low]" in str(result)
    with pytest.raises(sj.UnstableError, match=r"classes\[high\] and classes\[low\].*2 or more"):
        sj.solve(sj.MultiClass(parts, discipline="fifo"))
