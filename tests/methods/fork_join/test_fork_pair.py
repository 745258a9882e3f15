import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

import sojourn as sj
from support.approx import approx
from support.fork_chains import branches_law, fork, join_wait_cdf, response_sf

LOADS = st.floats(-14, 7).map(lambda odds: 1 / (1 + np.exp(-odds)))


@pytest.mark.parametrize("loads", [(0.6, 0.6), (0.7, 0.3), (0.2, 0.65), (0.5, 0.5000001)])
def test_every_law_matches_the_truncated_chain(loads):
    law, result = branches_law(loads, (95, 90)), sj.solve(fork(loads))
    assert (result.method, result.kind) == ("fork-pair", "exact")
    i, j = np.indices(law.shape)
    assert result.details["joint"].pmf(i, j) == approx(law, abs=1e-13)
    jobs = np.bincount(np.maximum(i, j).ravel(), law.ravel())
    assert result.in_system.pmf(range(20)) == approx(jobs[:20], rel=1e-9)
    assert result["in_system.std"] ** 2 == approx(
        jobs @ np.arange(95) ** 2 - (jobs @ np.arange(95)) ** 2
    )
    for t in (0.1, 1, 8):
        assert result.response.sf(t) == approx(response_sf(law, loads, t), rel=1e-10)
        assert result.join_wait.cdf(t) == approx(join_wait_cdf(law, loads, t), rel=1e-9)


@given(LOADS, st.sampled_from([1e-9, 1.0, 1e9]))
def test_equal_branches_have_the_mean_of_nelson_and_tantawi(load, rate):
    result = sj.solve(fork([load, load], rate=rate))
    one_branch = load / (rate * (1 - load))
    assert result.error < 1e-10
    assert result["response.mean"] == approx((12 - load) / 8 * one_branch, rel=result.error, abs=0)
    assert result["join_wait.mean"] == approx((4 - load) / 4 * one_branch, rel=result.error, abs=0)


@given(LOADS, LOADS)
def test_first_and_last_sibling_add_up_to_the_two_branches(first, second):
    result = sj.solve(fork([first, second]))
    branches = [load / (1 - load) for load in (first, second)]
    assert [branch.response.mean() for branch in result.branches] == approx(branches, rel=1e-9)
    both = 2 * result["response.mean"] - result["join_wait.mean"]
    assert both == approx(sum(branches), rel=result.error, abs=0)
    assert result.join_wait.sf(0) == approx(1, abs=1e-12)
    empty = result.details["joint"].pmf(0, 0)
    assert result["in_system.pmf(0)"] == approx(empty, rel=1e-9)
    # Very short times need an empty system and two quick services.
    t = 1e-9 * min(first, second)
    assert result.response.cdf(t) == approx(empty * t**2 / (first * second), rel=1e-6, abs=0)


def test_percentile_of_unequal_branches():
    result = sj.solve(fork([1 / 1.5, 1 / 2]))
    assert result["response.mean"] == approx(2.2529397, abs=1e-7)
    assert result["response.p99"] == approx(9.22711, abs=1e-5)


def test_far_tail_is_that_of_the_slower_branch():
    assert sj.solve(fork([0.8, 0.5])).response.sf(1000) == approx(np.exp(-250), rel=1e-10, abs=0)


def test_joint_law_has_geometric_margins_in_heavy_traffic():
    joint = sj.solve(fork([0.999, 0.99])).details["joint"]
    assert joint.pmf(np.arange(40_000), 70).sum() == approx(0.01 * 0.99**70, rel=1e-9)


def test_joint_law_outside_its_support_and_with_bad_input():
    joint = sj.solve(fork([0.5, 0.4])).details["joint"]
    assert list(joint.pmf([-1, 0.5, 1e300, np.inf], 0)) == [0, 0, 0, 0]
    for wrong in (("a", 1), (np.nan, 1), ([1, 2], [1, 2, 3])):
        with pytest.raises(sj.ModelError, match="must be numbers"):
            joint.pmf(*wrong)
    with pytest.raises(sj.MethodError, match="too large a table"):
        sj.solve(fork([0.9999, 0.9999])).details["joint"].pmf(0, 100_000)


def test_density_and_transform_agree_with_the_tail():
    law = pickle.loads(pickle.dumps(sj.solve(fork([0.7, 0.4])))).response
    assert quad(law.pdf, 2, np.inf)[0] == approx(law.sf(2))
    assert quad(lambda t: np.exp(-t) * law.pdf(t), 0, np.inf)[0] == approx(law.lst(1))


def test_one_branch_is_a_queue_or_a_tandem():
    assert sj.solve(fork([0.5]), "exact").response.sf(2) == approx(np.exp(-2))
    tandem = sj.solve(fork([0.5], shared=0.5), "exact")
    assert tandem.response.sf(2) == approx(3 * np.exp(-2))
    assert (tandem["shared.in_system.pmf(0)"], tandem["join_wait.p99"]) == approx((0.5, 0))
