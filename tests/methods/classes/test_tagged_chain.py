import numpy as np
import pytest
from scipy import stats

import sojourn as sj
from sojourn._methods.classes.tagged_chain import _Chain
from support.approx import approx
from support.facilities import FAMILIES, M, assert_agrees_with_simulation


@pytest.mark.parametrize("family", range(len(FAMILIES["tagged-chain"])))
def test_simulation_agrees(family):
    assert_agrees_with_simulation("tagged-chain", family, seed=1)


def test_a_constant_speed_is_a_faster_service():
    arrivals = sj.Poisson(rate=5)
    fast = sj.solve(sj.Queue(arrivals, sj.Erlang(k=2, mean=0.5), servers=3))
    sped = sj.solve(sj.Queue(arrivals, sj.Erlang(k=2, mean=1), servers=3, speed=[2]))
    for name in ("wait.p99", "response.p99", "utilization", "in_system.std"):
        assert sped[name] == approx(fast[name], rel=1e-7)
    assert sj.Queue(arrivals, M(mean=1), speed=[1, 1]) == sj.Queue(arrivals, M(mean=1))


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_processor_sharing_has_its_known_variance_in_any_unit(unit):
    model = sj.Queue(M(mean=2 * unit), M(mean=unit), discipline="processor-sharing")
    assert sj.solve(model).response.var() == approx(4 * unit**2 * 2.5 / 1.5, rel=1e-7)


@pytest.mark.parametrize("discipline", ["priority", "preemptive"])
def test_a_class_is_overloaded_once_it_needs_more_than_an_impatient_one_leaves(discipline):
    # Where giving up is as quick as service, the first class has a Poisson number present.
    counts = np.arange(60)
    ahead = np.minimum(counts, 3) @ stats.poisson.pmf(counts, 2)
    first = sj.CustomerClass(sj.Poisson(rate=2), M(mean=1), patience=M(mean=1))

    def desk(rate):
        second = sj.CustomerClass(sj.Poisson(rate=rate), M(mean=2))
        classes = {"first": first, "second": second}
        return sj.MultiClass(classes, servers=3, discipline=discipline)

    flooded = sj.solve(desk(1.4), "exact")
    most = flooded["classes[second].throughput"]
    if discipline == "preemptive":
        assert most == approx((3 - ahead) / 2, rel=1e-7)
    assert "classes[second]" in flooded.notes[0] and "5 or more servers" in flooded.notes[0]
    assert sj.solve(desk(most * 1.00001), "exact")["classes[second].wait.mean"] == np.inf
    assert not desk(most * 0.99999)._overloaded
    assert sj.solve(desk(most * 0.8), "exact")["classes[second].throughput"] == approx(most * 0.8)


def test_a_line_that_drifts_is_named():
    first = sj.CustomerClass(sj.Poisson(rate=2), sj.Erlang(k=2, mean=1), patience=M(mean=1))
    second = sj.CustomerClass(sj.Poisson(rate=0.9), M(mean=2))
    with pytest.raises(sj.UnstableError, match=r"classes\[second\] is overloaded"):
        sj.solve(sj.MultiClass({"first": first, "second": second}, servers=2), seed=1)


def test_a_chain_too_wide_to_eliminate_has_the_figures_of_equal_rates():
    each = [sj.CustomerClass(sj.Poisson(rate=rate), M(mean=1)) for rate in (7, 3)]
    desk = sj.MultiClass(dict(zip("ab", each, strict=True)), servers=14)
    wide, plain = sj.solve(desk, "tagged-chain"), sj.solve(desk, "equal-rates")
    assert _Chain(desk).system.states._fills_in
    for name in ("classes[b].wait.mean", "classes[b].response.std", "classes[a].wait.p99.9"):
        assert wide[name] == approx(plain[name], rel=1e-7)
    assert wide.prob_wait == approx(sj.erlang_c(14, 10), rel=1e-7)
