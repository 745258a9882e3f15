import math

import mpmath as mp
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sojourn as sj
from support.approx import approx
from support.embedded import ARRIVALS, UNIT, assert_alike
from support.whole_chain import WholeChain, assert_matches, erlang


class TestArrivalChain:
    @given(
        st.sampled_from(["erlang", "hyperexponential"]),
        st.integers(1, 12),
        st.integers(0, 15),
        st.sampled_from([1e-4, 0.2, 1, 1.4, 300]),
    )
    def test_finite_room(self, name, servers, places, load):
        gaps, matrices, _ = ARRIVALS[name]
        mean, capacity = load * servers, servers + places
        queue = sj.Queue(gaps, sj.Exponential(mean=mean), servers=servers, capacity=capacity)
        expected = WholeChain(matrices, erlang(1, mean), capacity, servers)
        assert_matches(sj.solve(queue, "arrival-chain"), expected)

    @pytest.mark.parametrize("name", ["erlang", "hyperexponential"])
    @pytest.mark.parametrize(("servers", "load"), [(1, 0.4), (4, 1e-5), (15, 0.5)])
    def test_unlimited_room(self, name, servers, load):
        gaps, matrices, _ = ARRIVALS[name]
        queue = sj.Queue(gaps, sj.Exponential(mean=load * servers), servers=servers)
        expected = WholeChain(matrices, erlang(1, load * servers), 170, servers)
        assert_matches(sj.solve(queue, "arrival-chain"), expected, counts=18)

    @pytest.mark.parametrize(("servers", "load"), [(10**5, 0.995), (3, 0.999999), (200, 0.1)])
    def test_poisson_arrivals_give_erlang_c(self, servers, load):
        queue = sj.Queue(sj.Poisson(rate=servers * load), sj.Exponential(mean=1), servers=servers)
        names = ["wait.mean", "prob_wait", "in_system.std", "in_system.pmf(0)"]
        assert_alike(sj.solve(queue, "arrival-chain"), sj.solve(queue, "birth-death"), names)

    @pytest.mark.parametrize("load", [1e-6, 0.01, 0.7, 0.999])
    @pytest.mark.parametrize(
        "gaps",
        [
            UNIT,
            sj.Pareto(shape=1.3, scale=0.3),
            sj.LogNormal(mean=1, scv=1000),
            sj.Gamma(mean=1, scv=1000),
        ],
        ids=repr,
    )
    def test_the_time_average_law_sums_to_one(self, gaps, load):
        """The chance of an empty system is computed on its own, not as what the others leave."""
        service = sj.Exponential(mean=6 * load * gaps.mean())
        for capacity in None, 40:
            result = sj.solve(
                sj.Queue(gaps, service, servers=6, capacity=capacity), "arrival-chain"
            )
            assert result.in_system.pmf(0) + result.in_system.sf(0) == approx(1, rel=result.error)
            assert result.error < 1e-5

    def test_a_ratio_that_rounds_to_one(self):
        """For Pareto gaps of mean 1, 1 − A(s) tends to s + Γ(1 − shape) (scale s)^shape."""
        shape, scale, rate = 1.1, 1 / 11, 1 / 0.99
        result = sj.solve(
            sj.Queue(sj.Pareto(shape=shape, scale=scale), sj.Exponential(rate=rate)),
            "arrival-chain",
        )
        drift = ((1 - 1 / rate) / -math.gamma(1 - shape) / scale**shape) ** (1 / (shape - 1))
        assert result.wait.mean() == approx(1 / drift, rel=1e-8)
        assert result.in_queue.isf(0.01) == approx(math.log(99) * rate / drift, rel=1e-8)

    @pytest.mark.parametrize(("servers", "load"), [(3, 0.1), (10, 0.9), (60, 0.5)])
    def test_regular_arrivals_against_takacs(self, servers, load):
        with mp.workdps(120):
            gap = 1 / (mp.mpf(load) * servers)
            sigma = -load * mp.lambertw(-mp.exp(-1 / mp.mpf(load)) / load).real
            inverse, product, y = 1 / (1 - sigma), 1, servers * (1 - sigma)
            for j in range(1, servers + 1):
                phi = mp.exp(-j * gap)
                product *= phi / (1 - phi)
                inverse += (
                    mp.binomial(servers, j)
                    / product
                    / (1 - phi)
                    * (servers * (1 - phi) - j)
                    / (y - j)
                )
            expected = float(1 / inverse / (1 - sigma))
        queue = sj.Queue(
            sj.Deterministic(value=float(gap)), sj.Exponential(mean=1), servers=servers
        )
        result = sj.solve(queue, "arrival-chain")
        assert result.prob_wait == approx(expected, rel=result.error, abs=0)
