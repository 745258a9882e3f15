import math

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import sojourn as sj
from support.approx import approx
from support.embedded import ARRIVALS, BURSTS, D0, D1, E3, H2, UNIT, assert_alike, mean_for
from support.whole_chain import WholeChain, assert_matches, erlang, renewal


class TestDepartureChain:
    @given(
        st.sampled_from(list(ARRIVALS)),
        st.booleans(),
        st.sampled_from([1, 2, 3, 7, 20]),
        st.sampled_from([1e-4, 0.3, 1, 2, 100]),
    )
    def test_finite_room(self, name, is_regular, capacity, load):
        arrivals, matrices, batch = ARRIVALS[name]
        alpha, t = E3 if is_regular else H2
        t = t / mean_for(arrivals, load)
        queue = sj.Queue(arrivals, sj.PhaseType(alpha=alpha, t=t), capacity=capacity)
        expected = WholeChain(matrices, (alpha, t), capacity, batch=batch)
        assert_matches(sj.solve(queue, "departure-chain"), expected, tail_atol=1e-9)

    @pytest.mark.parametrize("name", ARRIVALS)
    @pytest.mark.parametrize("load", [1e-6, 0.3])
    def test_unlimited_room(self, name, load):
        arrivals, matrices, batch = ARRIVALS[name]
        mean = mean_for(arrivals, load)
        queue = sj.Queue(arrivals, sj.Erlang(k=2, mean=mean))
        expected = WholeChain(matrices, erlang(2, mean), 90, batch=batch)
        assert_matches(sj.solve(queue, "departure-chain"), expected, counts=10, tail_atol=1e-9)

    def test_a_tiny_loss_keeps_its_digits(self):
        queue = sj.Queue(sj.Erlang(k=3, mean=1), sj.Erlang(k=2, mean=0.3), capacity=100)
        expected = WholeChain(renewal(*E3), erlang(2, 0.3), 100).loss
        assert 0 < expected < 1e-100
        assert sj.solve(queue, "departure-chain").prob_loss == approx(expected, rel=1e-11, abs=0)

    @pytest.mark.parametrize("load", [1e-6, 0.5, 0.999])
    @pytest.mark.parametrize("law", [sj.LogNormal, sj.Pareto, sj.Weibull, sj.Gamma])
    @pytest.mark.parametrize("scv", [0.001, 1000])
    def test_a_poisson_stream_in_disguise_gives_pollaczek_khinchine(self, law, scv, load):
        arrivals = sj.MMPP(rates=[load, load], q=[[-load, load], [3 * load, -3 * load]])
        result = sj.solve(sj.Queue(arrivals, law(mean=1, scv=scv)), "departure-chain")
        expected = load * (1 + scv) / (2 * (1 - load))
        assert result.wait.mean() == approx(expected, rel=result.error)
        assert result.error < 1e-5

    @pytest.mark.parametrize(
        "service",
        [
            sj.Pareto(shape=4.5, scale=0.5),
            sj.LogNormal(mean=1, scv=0.3),
            sj.Uniform(low=0.5, high=1),
        ],
        ids=repr,
    )
    def test_whole_laws_against_pollaczek_khinchine(self, service):
        arrivals = sj.MMPP(rates=[0.7, 0.7], q=[[-0.1, 0.1], [1, -1]])
        result = sj.solve(sj.Queue(arrivals, service), "departure-chain")
        plain = sj.solve(sj.Queue(sj.Poisson(rate=0.7), service), "pollaczek-khinchine")
        counts = ["in_system.std", "in_queue.std", "in_system.pmf(20)", "seen_on_arrival.sf(5)"]
        assert_alike(result, plain, counts, 1e-10)
        assert_alike(result, plain, ["wait.sf(0.5)", "wait.sf(1)", "wait.p99", "response.sf(1)"])
        # With Poisson arrivals, the loss follows from the unlimited queue's tail.
        full, load = plain.in_system.sf(149), plain.utilization
        limited = sj.solve(sj.Queue(arrivals, service, capacity=150), "departure-chain")
        expected = (1 - load) * full / (1 - load * full)
        assert limited.prob_loss == approx(expected, rel=1e-9, abs=0)

    @pytest.mark.parametrize("load", [0.05, 0.5, 0.99])
    def test_the_error_covers_the_corners(self, load):
        queue = sj.Queue(BURSTS, sj.Deterministic(value=mean_for(BURSTS, load)))
        result, exact = sj.solve(queue, "departure-chain"), sj.solve(queue, "deterministic-service")
        times = queue.service.value * np.array([0.5, 0.999, 1, 2, 5])
        assert_allclose(result.wait.sf(times), exact.wait.sf(times), result.error)
        assert "corners" in result.notes[0]

    def test_regular_gaps_cost_the_tail_digits_and_the_result_says_so(self):
        queue = sj.Queue(sj.Erlang(k=100, mean=1), sj.Erlang(k=20, mean=0.8))
        names = ["wait.sf(0.15)", "wait.sf(0.5)", "wait.p99"]
        assert_alike(sj.solve(queue, "departure-chain"), sj.solve(queue, "riccati"), names)
        queue = sj.Queue(sj.Erlang(k=40, mean=1), sj.Erlang(k=60, mean=0.3))
        result = sj.solve(queue, "departure-chain")
        names = ["wait.std", "wait.sf(0.01)", "wait.p99", "response.p99"]
        assert_alike(result, sj.solve(queue, "riccati"), names, 1e-9)
        with pytest.raises(sj.ConvergenceError, match="too few"):
            result.wait.sf(0.5)

    def test_a_queue_too_rare_to_be_represented(self):
        queue = sj.Queue(sj.Erlang(k=50, mean=1), sj.Uniform(low=0, high=1e-9))
        assert sj.solve(queue, "departure-chain").in_queue.std() == 0

    def test_the_lognormal_percentile(self):
        arrivals = sj.MMPP(rates=[0.8, 0.8], q=[[-1, 1], [1, -1]])
        result = sj.solve(sj.Queue(arrivals, sj.LogNormal(mean=1, scv=4)), "departure-chain")
        assert result["wait.p99"] == approx(74.08, abs=0.005)

    @pytest.mark.parametrize("arrivals", [BURSTS, ARRIVALS["batch"][0]], ids=["map", "batch"])
    def test_a_large_room_tends_to_the_unlimited_queue(self, arrivals):
        service = sj.Weibull(mean=mean_for(arrivals, 0.4), scv=2)
        limited, unlimited = (
            sj.solve(sj.Queue(arrivals, service, capacity=capacity), "departure-chain")
            for capacity in (500, None)
        )
        names = [
            "wait.mean",
            "wait.std",
            "wait.p99",
            "in_system.std",
            "seen_on_arrival.std",
            "in_queue.p99",
        ]
        assert_alike(limited, unlimited, names, 1e-7)

    def test_heavy_tails_give_infinite_moments(self):
        result = sj.solve(sj.Queue(BURSTS, sj.Pareto(shape=1.5, scale=0.1)), "exact")
        assert result.wait.mean() == result.in_system.mean() == result.wait.std() == math.inf
        # The tail of the wait is that of one long service, whatever the arrivals are.
        load = result.utilization
        assert result.wait.sf(1e5) == approx(load / (1 - load) * (1e6) ** -0.5 / 1.5, rel=1e-3)

    @pytest.mark.parametrize("switching", [1e-2, 1e-7])
    def test_phases_that_change_rarely(self, switching):
        q = switching * np.array([[-2, 1, 1], [3, -4, 1], [1, 5, -6]])
        arrivals, service = sj.MMPP(rates=[0.1, 1.3, 2.5], q=q), sj.Exponential(mean=1)
        result = sj.solve(sj.Queue(arrivals, service), "departure-chain")
        with mp.workdps(40):
            # Logarithmic reduction for MMPP/M/1, where p(n) = π (I − R) Rⁿ.
            up, one = mp.diag([0.1, 1.3, 2.5]), mp.eye(3)
            moves = mp.matrix(q - np.diag(q.diagonal()))
            stay = up + one + mp.diag(moves * mp.ones(3, 1)) - moves
            rise, fall = stay**-1 * up, stay**-1
            g, path = fall, rise
            for _ in range(40):
                back = (one - rise * fall - fall * rise) ** -1
                rise, fall = back * rise**2, back * fall**2
                g, path = g + path * fall, path * rise
            r = up * (stay - up * g) ** -1
            phases, ahead = mp.matrix(arrivals._phase_probs).T, r * (one - r) ** -1
            mean, pairs = float(sum(phases * ahead)), float(sum(phases * ahead**2))
        assert result.in_system.mean() == approx(mean, rel=result.error)
        assert result.in_system.moment(2) == approx(2 * pairs + mean, rel=result.error)
        assert result.error < 1e-5

    def test_batches_leave_atoms_in_the_wait(self):
        """In light traffic, the three of a batch wait for none, one and two services."""
        arrivals = sj.Batch(gaps=sj.Exponential(mean=1e9), size=3)
        for capacity in None, 5:
            result = sj.solve(
                sj.Queue(arrivals, sj.Empirical(samples=[1, 2]), capacity=capacity),
                "departure-chain",
            )
            assert_allclose(12 * result.wait.sf([0.999, 1, 2, 3]), [8, 6, 3, 1], 1e-6)
            assert_allclose(24 * result.response.sf([0.999, 1, 5]), [24, 20, 1], 1e-6)
            assert result.wait.rvs(1000, random_state=1).mean() == approx(1.5, abs=0.2)

    @pytest.mark.parametrize("capacity", [None, 12])
    def test_the_response_time_of_exponential_services(self, capacity):
        """A customer who finds n stays for n + 1 of them."""
        from scipy.stats import gamma

        queue = sj.Queue(BURSTS, sj.Exponential(mean=0.4), capacity=capacity)
        seen = WholeChain((D0, D1), erlang(1, 0.4), capacity or 150).seen[:-1]
        law, times = sj.solve(queue, "departure-chain").response, np.array([[0.1], [1], [6]])
        stays = gamma(np.arange(len(seen)) + 1, scale=0.4)
        assert_allclose(law.sf(times[:, 0]), stays.sf(times) @ seen / seen.sum(), 1e-8)
        assert_allclose(law.pdf(times[:, 0]), stays.pdf(times) @ seen / seen.sum(), 1e-7)

    def test_an_overload_that_underflows(self):
        result = sj.solve(sj.Queue(sj.Poisson(rate=5000), UNIT, capacity=30), "exact")
        assert (result.throughput, result.utilization) == approx((1, 1), rel=1e-10)
        assert result.wait.mean() == approx(29 - 1 / 5000, rel=1e-10)
        assert result.wait.sf(29 - 1e-4) == approx(-math.expm1(-0.5), rel=1e-9)
