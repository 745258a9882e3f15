import math
import pickle

import pytest

import sojourn as sj
from support.approx import approx
from support.facilities import FAMILIES, M, assert_agrees_with_simulation


@pytest.mark.parametrize("family", range(len(FAMILIES["insensitive"])))
def test_simulation_agrees(family):
    assert_agrees_with_simulation("insensitive", family, seed=1)


def test_unlimited_servers_hold_a_poisson_number():
    result = sj.solve(sj.Queue(sj.Poisson(rate=3), sj.Pareto(shape=1.5, scale=1), servers=math.inf))
    assert result.in_system.pmf(7) == approx(math.exp(-9) * 9**7 / math.factorial(7))
    assert (result["response.p99"], result.utilization) == (approx(100 ** (2 / 3)), 0)


def test_tails_are_simulated_when_read_and_say_so():
    model = sj.Queue(M(mean=2), sj.Deterministic(value=1), discipline="processor-sharing")
    result = pickle.loads(pickle.dumps(sj.solve(model, customers=200_000)))
    assert (result["response.mean"], result.kind_of("response.mean")) == (approx(2), "exact")
    low, high = result.interval("response.cdf(1.0001)", 0.999)
    assert low < 0.5 * math.exp(-0.5) < high
    assert result.to_dict(["response.p99"])["kinds"] == {"response.p99": "simulated"}
    assert "~ marks what is simulated" in str(result)
    with pytest.raises(sj.MethodError, match="only the mean"):
        sj.solve(model, "exact")["response.p99"]
