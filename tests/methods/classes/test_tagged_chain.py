import pytest

import sojourn as sj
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
