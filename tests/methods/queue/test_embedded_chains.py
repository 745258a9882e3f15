"""GI/M/c(/K), MAP/G/1(/K) and MAP/D/c."""

import math
import pickle

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import sojourn as sj
from support.whole_chain import WholeChain, assert_matches, erlang, hyperexponential, renewal

D0 = np.array([[-2.5, 0.2, 0.1], [0.1, -0.7, 0.0], [0.0, 0.3, -0.3]])
D1 = np.array([[1.9, 0.3, 0.0], [0.0, 0.4, 0.2], [0.0, 0.0, 0.0]])
E3, H2 = erlang(3, 1), hyperexponential([0.8, 0.2], [2, 1 / 3])
CYCLE = (
    np.array([[-5, 0, 0], [0, -1, 1], [0, 0, -1.0]]),
    np.array([[0, 5, 0], [0, 0, 0], [1.0, 0, 0]]),
)
# Each is the process, its matrices, and the size of its batches.
ARRIVALS = {
    "map": (sj.MAP(d0=D0, d1=D1), (D0, D1), 1),
    "erlang": (sj.Erlang(k=3, mean=1), renewal(*E3), 1),
    "hyperexponential": (sj.HyperExponential(probs=[0.8, 0.2], rates=[2, 1 / 3]), renewal(*H2), 1),
    "periodic": (sj.Periodic(laws=[sj.Exponential(rate=5), sj.Erlang(k=2, mean=2)]), CYCLE, 1),
    "batch": (sj.Batch(gaps=sj.Erlang(k=3, mean=1), size=3), renewal(*E3), 3),
}
BURSTS = ARRIVALS["map"][0]
UNIT = sj.Deterministic(value=1)


def mean_for(arrivals, load):
    """The mean service time that gives one server this load."""
    return load / sj.Queue(arrivals, UNIT)._rate


def assert_alike(result, other, names, rtol=None):
    for name in names:
        expected = pytest.approx(other[name], rel=rtol or result.error + other.error, abs=0)
        assert result[name] == expected, name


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
            assert result.in_system.pmf(0) + result.in_system.sf(0) == pytest.approx(
                1, rel=result.error
            )
            assert result.error < 1e-5

    def test_a_ratio_that_rounds_to_one(self):
        """For Pareto gaps of mean 1, 1 − A(s) tends to s + Γ(1 − shape) (scale s)^shape."""
        shape, scale, rate = 1.1, 1 / 11, 1 / 0.99
        result = sj.solve(
            sj.Queue(sj.Pareto(shape=shape, scale=scale), sj.Exponential(rate=rate)),
            "arrival-chain",
        )
        drift = ((1 - 1 / rate) / -math.gamma(1 - shape) / scale**shape) ** (1 / (shape - 1))
        assert result.wait.mean() == pytest.approx(1 / drift, rel=1e-8)
        assert result.in_queue.isf(0.01) == pytest.approx(math.log(99) * rate / drift, rel=1e-8)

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
        assert result.prob_wait == pytest.approx(expected, rel=result.error, abs=0)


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
        assert sj.solve(queue, "departure-chain").prob_loss == pytest.approx(
            expected, rel=1e-11, abs=0
        )

    @pytest.mark.parametrize("load", [1e-6, 0.5, 0.999])
    @pytest.mark.parametrize("law", [sj.LogNormal, sj.Pareto, sj.Weibull, sj.Gamma])
    @pytest.mark.parametrize("scv", [0.001, 1000])
    def test_a_poisson_stream_in_disguise_gives_pollaczek_khinchine(self, law, scv, load):
        arrivals = sj.MMPP(rates=[load, load], q=[[-load, load], [3 * load, -3 * load]])
        result = sj.solve(sj.Queue(arrivals, law(mean=1, scv=scv)), "departure-chain")
        expected = load * (1 + scv) / (2 * (1 - load))
        assert result.wait.mean() == pytest.approx(expected, rel=result.error)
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
        assert limited.prob_loss == pytest.approx(expected, rel=1e-9, abs=0)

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
        assert result["wait.p99"] == pytest.approx(74.08, abs=0.005)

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
        assert result.wait.sf(1e5) == pytest.approx(
            load / (1 - load) * (1e6) ** -0.5 / 1.5, rel=1e-3
        )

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
        assert result.in_system.mean() == pytest.approx(mean, rel=result.error)
        assert result.in_system.moment(2) == pytest.approx(2 * pairs + mean, rel=result.error)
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
            assert result.wait.rvs(1000, random_state=1).mean() == pytest.approx(1.5, abs=0.2)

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
        assert (result.throughput, result.utilization) == pytest.approx((1, 1), rel=1e-10)
        assert result.wait.mean() == pytest.approx(29 - 1 / 5000, rel=1e-10)
        assert result.wait.sf(29 - 1e-4) == pytest.approx(-math.expm1(-0.5), rel=1e-9)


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
                assert result.wait.sf(t) == pytest.approx(expected, rel=result.error, abs=0)
        mean = load / (2 * (1 - load))
        assert result.wait.var() == pytest.approx(mean**2 + load / (3 * (1 - load)), rel=1e-9)
        assert result.wait.lst(2) == pytest.approx(
            (1 - load) * 2 / (2 - load + load * math.exp(-2))
        )

    @pytest.mark.parametrize(("servers", "load"), [(5, 1e-3), (100, 0.3), (100, 0.9)])
    def test_the_mean_against_crommelins_series(self, servers, load):
        from scipy.stats import poisson

        rate, n = servers * load, np.arange(1.0, 2000)
        beyond = rate * poisson.sf(n * servers - 1, n * rate) - servers * poisson.sf(
            n * servers, n * rate
        )
        result = sj.solve(sj.Queue(sj.Poisson(rate=rate), UNIT, servers=servers), "exact")
        assert result.wait.mean() == pytest.approx(beyond.sum() / rate, rel=1e-9, abs=0)

    @pytest.mark.parametrize(("servers", "load"), [(3000, 0.999), (20, 0.999999)])
    def test_the_mean_in_heavy_traffic_against_the_roots(self, servers, load):
        from scipy.special import lambertw

        rate, turns = servers * load, np.exp(2j * np.pi * np.arange(1, servers) / servers)
        roots = -lambertw(-load * math.exp(-load) * turns) / load
        waiting = (
            (1 / (1 - roots)).sum().real + servers / (2 * (servers - rate)) - (servers + rate) / 2
        )
        result = sj.solve(sj.Queue(sj.Poisson(rate=rate), UNIT, servers=servers), "exact")
        assert result.in_queue.mean() == pytest.approx(waiting, rel=result.error)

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
        assert result.in_system.pmf(2) == pytest.approx(4.5 * math.exp(-3))

    def test_a_model_that_is_too_large_is_refused_at_once(self):
        queue = sj.Queue(sj.Erlang(k=3000, mean=1e-3), UNIT, servers=1010)
        with pytest.raises(sj.MethodError, match=r"needs [\d,]+ states"):
            sj.solve(queue, "deterministic-service")


def models(unit=1.0):
    bursts, fixed = sj.MAP(d0=D0 / unit, d1=D1 / unit), sj.Deterministic(value=unit)
    batches = sj.Batch(gaps=sj.Erlang(k=2, mean=4 * unit), size=5)
    skewed, memoryless = sj.LogNormal(mean=0.5 * unit, scv=2), sj.Exponential(mean=1.2 * unit)
    return [
        sj.Queue(skewed, memoryless, servers=3),
        sj.Queue(sj.Uniform(low=0, high=unit), memoryless, servers=2, capacity=6),
        sj.Queue(bursts, skewed),
        sj.Queue(batches, skewed, capacity=7),
        sj.Queue(bursts, sj.Empirical(samples=[0, 0.3 * unit, 2 * unit])),
        sj.Queue(batches, fixed, capacity=7),
        sj.Queue(bursts, fixed, servers=2),
        sj.Queue(batches, fixed, servers=2),
    ]


@pytest.mark.parametrize("queue", models())
def test_against_simulation(queue):
    exact, simulated = sj.solve(queue, "exact"), sj.simulate(queue, customers=400_000, seed=2)
    for name in (
        "wait.mean",
        "prob_wait",
        "wait.sf(1.3)",
        "response.sf(2.2)",
        "in_system.pmf(1)",
        "seen_on_arrival.mean",
    ):
        low, high = simulated.interval(name, level=0.9999)
        assert low <= exact[name] <= high, name


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_unit_of_time_does_not_matter(unit):
    for plain, scaled in zip(models(), models(unit), strict=True):
        first, second = sj.solve(plain, "exact"), sj.solve(scaled, "exact")
        for name, factor in ("wait.std", unit), ("wait.p99", unit), ("in_system.std", 1):
            assert second[name] == pytest.approx(first[name] * factor, rel=10 * first.error, abs=0)


@pytest.mark.parametrize("queue", models())
def test_results_pickle(queue):
    result = sj.solve(queue, "exact")
    names = [
        "wait.p90",
        "in_system.std",
        "seen_on_arrival.pmf(1)",
        "service_level(1)",
        "in_queue.p90",
    ]
    expected = [result[name] for name in names]
    copy = pickle.loads(pickle.dumps(result))
    assert [copy[name] for name in names] == expected


@given(st.integers(2, 30), st.floats(0.05, 0.97), st.booleans())
def test_a_further_server_never_lengthens_the_wait(servers, load, is_fixed):
    arrivals = BURSTS if is_fixed else sj.Gamma(mean=1, scv=2.5)
    mean = mean_for(arrivals, load * servers)
    service = sj.Deterministic(value=mean) if is_fixed else sj.Exponential(mean=mean)
    fewer, more = (
        sj.solve(sj.Queue(arrivals, service, servers=c), "exact") for c in (servers, servers + 1)
    )
    assert more.wait.mean() < fewer.wait.mean()
