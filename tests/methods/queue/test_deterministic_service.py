import math

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import sojourn as sj
from support.approx import approx
from support.embedded import ARRIVALS, UNIT, assert_alike, mean_for


class TestDeterministicService:
    @pytest.mark.parametrize("load", [1e-6, 0.6, 0.999])
    def test_one_server_against_erlangs_formula(self, load):
        result = sj.solve(sj.Queue(sj.Poisson(rate=load), UNIT), "deterministic-service")
        with mp.workdps(150):
            rho = mp.mpf(load)
            for t in 0, 0.4, 1, 2.5, 9.75:
                terms = (
                    (rho * (k - t)) ** k / mp.factorial(k) * mp.exp(rho * (t - k))
                    for k in range(int(t) + 1)
                )
                expected = float(1 - (1 - rho) * sum(terms))
                assert result.wait.sf(t) == approx(expected, rel=result.error, abs=0)
        mean = load / (2 * (1 - load))
        assert result.wait.var() == approx(mean**2 + load / (3 * (1 - load)), rel=1e-9)
        assert result.wait.lst(2) == approx((1 - load) * 2 / (2 - load + load * math.exp(-2)))

    @pytest.mark.parametrize(("servers", "load"), [(5, 1e-3), (100, 0.3), (100, 0.9)])
    def test_the_mean_against_crommelins_series(self, servers, load):
        from scipy.stats import poisson

        rate, n = servers * load, np.arange(1.0, 2000)
        beyond = rate * poisson.sf(n * servers - 1, n * rate) - servers * poisson.sf(
            n * servers, n * rate
        )
        result = sj.solve(sj.Queue(sj.Poisson(rate=rate), UNIT, servers=servers), "exact")
        assert result.wait.mean() == approx(beyond.sum() / rate, rel=1e-9, abs=0)

    @pytest.mark.parametrize(("servers", "load"), [(3000, 0.999), (20, 0.999999)])
    def test_the_mean_in_heavy_traffic_against_the_roots(self, servers, load):
        from scipy.special import lambertw

        rate, turns = servers * load, np.exp(2j * np.pi * np.arange(1, servers) / servers)
        roots = -lambertw(-load * math.exp(-load) * turns) / load
        waiting = (
            (1 / (1 - roots)).sum().real + servers / (2 * (servers - rate)) - (servers + rate) / 2
        )
        result = sj.solve(sj.Queue(sj.Poisson(rate=rate), UNIT, servers=servers), "exact")
        assert result.in_queue.mean() == approx(waiting, rel=result.error)

    @given(st.integers(1, 4), st.integers(2, 5), st.sampled_from([0.01, 0.5, 0.98]))
    def test_servers_take_customers_in_turn(self, k, servers, load):
        """So each of c servers sees Erlang gaps of c times as many phases."""
        many = sj.Queue(sj.Erlang(k=k, mean=1 / (load * servers)), UNIT, servers=servers)
        one = sj.Queue(sj.Erlang(k=k * servers, mean=1 / load), UNIT)
        result = sj.solve(many, "deterministic-service")
        names = ["wait.mean", "wait.std", "prob_wait"]
        assert_alike(result, sj.solve(one, "departure-chain"), names, 1e-10)
        assert_alike(
            result, sj.solve(one, "deterministic-service"), [*names, "wait.sf(0.3)", "wait.sf(1.2)"]
        )

    def test_batches_that_fill_servers_together(self):
        gaps = sj.Exponential(rate=1.6)
        batches = sj.solve(sj.Queue(sj.Batch(gaps=gaps, size=3), UNIT, servers=6), "exact")
        singles = sj.solve(sj.Queue(gaps, UNIT, servers=2), "exact")
        assert_alike(batches, singles, ["wait.mean", "wait.std", "wait.p99", "prob_wait"])
        assert_allclose(
            batches.in_system.pmf([0, 1, 12]), singles.in_system.pmf([0, 0.5, 4]), 1e-12
        )

    @pytest.mark.parametrize("name", ARRIVALS)
    def test_a_large_room_tends_to_the_unlimited_queue(self, name):
        arrivals = ARRIVALS[name][0]
        service = sj.Deterministic(value=mean_for(arrivals, 0.6))
        limited = sj.solve(sj.Queue(arrivals, service, capacity=400), "departure-chain")
        unlimited = sj.solve(sj.Queue(arrivals, service), "deterministic-service")
        names = ["wait.mean", "wait.std", "wait.p99", "wait.sf(5)", "prob_wait", "in_system.std"]
        assert_alike(limited, unlimited, [*names, "seen_on_arrival.pmf(9)", "seen_on_arrival.std"])

    def test_servers_that_are_never_all_busy(self):
        result = sj.solve(sj.Queue(sj.Poisson(rate=3), UNIT, servers=10**7), "exact")
        assert result.prob_wait == result.wait.ppf(0.999) == result.in_queue.std() == 0
        assert result.in_system.pmf(2) == approx(4.5 * math.exp(-3))

    def test_a_model_that_is_too_large_is_refused_at_once(self):
        queue = sj.Queue(sj.Erlang(k=3000, mean=1e-3), UNIT, servers=1010)
        with pytest.raises(sj.MethodError, match=r"needs [\d,]+ states"):
            sj.solve(queue, "deterministic-service")
