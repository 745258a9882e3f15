import pickle

import pytest

import sojourn as sj
from support.approx import approx
from support.facilities import FAMILIES, M, assert_agrees_with_simulation


@pytest.mark.parametrize("family", range(len(FAMILIES["quorum-chain"])))
def test_simulation_agrees(family):
    assert_agrees_with_simulation("quorum-chain", family, seed=1)


def test_a_smaller_quorum_is_never_slower():
    fork = sj.ForkJoin(sj.Poisson(rate=0.3), [M(mean=1)] * 3, cancel=True)
    tails = [sj.solve(fork._replace(wait_for=k), seed=1)["response.p90"] for k in (1, 2, 3)]
    assert tails == sorted(tails)
    with pytest.raises(sj.MethodError, match=r"every sibling|cancellation"):
        sj.bounds(fork._replace(wait_for=2))


def test_plain_stations_and_cancelling_nobody_change_nothing():
    branches = [sj.Station(sj.Exponential(mean=1))] * 2
    fork = sj.ForkJoin(sj.Poisson(rate=0.5), branches, cancel=True)
    result = pickle.loads(pickle.dumps(sj.solve(fork, "exact")))
    assert result.model == fork
    assert result["response.mean"] == approx((12 - 0.5) / 8 / (1 - 0.5))
