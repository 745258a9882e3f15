"""Simulated figures against closed forms, hand-worked cases and the reference values."""

import math

import numpy as np
import pytest
from scipy import stats

import sojourn as sj
from sojourn import _core
from sojourn._simulation.samplers import Unit
from support.approx import approx
from support.cases import CASES


def M(mean):
    return sj.Exponential(mean=mean)


def D(value):
    return sj.Deterministic(value=value)


def agrees(model, truth, customers=300_000, within=0.25):
    """Each true value lies in a 99.99% interval, which is narrow enough to mean something."""
    result = sj.simulate(model, customers=customers, seed=1)
    for name, value in truth.items():
        low, high = result.interval(name, 0.9999)
        assert low <= value <= high, name
        assert high - low <= 2 * within * value, name
    return result


# A short run cannot resolve all of these: an event is too rare, or the memory too long.
UNRESOLVED = {"single-4", "finite-5", "multi-9", "networks-closed-large", "scipy-lognormal-std"}
# At a load of 0.993, the queue relaxes over 41,000 customers.
# The others have far tails.
LONGER = {"multi-7": 5_000_000, "single-7": 5_000_000, "networks-tandem": 2_000_000}
LONGER["quorum-first-cancel"] = 1_500_000
# With 100,000 servers, even the warm-up is longer than a test should be. So are trips of
# 240 visits.
TOO_LONG = {"multi-8", "published-lazowska"}
EXACT = [case for case in CASES if case["method"] == "exact" and case["id"] not in TOO_LONG]


@pytest.mark.parametrize("case", EXACT, ids=lambda case: case["id"])
def test_exact_reference_case(case):
    customers = LONGER.get(case["id"], 500_000)
    result = sj.simulate(sj.from_dict(case["model"]), customers=customers, seed=1)
    for name, value in case["values"].items():
        try:
            low, high = result.interval(name, 0.9999)
        except sj.MethodError:
            assert case["id"] in UNRESOLVED
            continue
        assert low <= value * (1 + case["rtol"]), name
        assert high >= value * (1 - case["rtol"]), name


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_every_figure_of_mm1(unit):
    rho, mean = 0.6, 2.5 * unit
    truth = {
        "wait.mean": rho * mean,
        "wait.std": mean * math.sqrt(rho * (2 - rho)),
        "wait.p90": mean * math.log(10 * rho),
        "wait.cdf(0)": 1 - rho,
        f"wait.sf({mean})": rho / math.e,
        "response.p1": -mean * math.log(0.99),
        "response.p99.99": mean * math.log(1e4),
        "in_system.mean": rho / (1 - rho),
        "in_system.std": math.sqrt(rho) / (1 - rho),
        "in_system.pmf(2)": (1 - rho) * rho**2,
        "in_system.p90": 4,
        "in_queue.mean": rho**2 / (1 - rho),
        "in_queue.pmf(0)": 1 - rho**2,
        "seen_on_arrival.sf(3)": rho**4,
        "utilization": rho,
        "throughput": rho / unit,
        "prob_wait": rho,
        "prob_loss": 0,
        "prob_abandon": 0,
        f"service_level({mean})": 1 - rho / math.e,
    }
    result = agrees(sj.Queue(sj.Poisson(rate=rho / unit), M(unit)), truth, 4 * 10**6)
    assert result.response.moment(3) == approx(6 * mean**3, rel=0.05)
    assert result.response.lst(1j / mean) == approx(1 / (1 + 1j), abs=0.003)
    assert result.response.pdf(mean) == approx(1 / (math.e * mean), rel=0.05)
    levels = np.array([0.01, 0.5, 0.999])
    assert result.response.cdf(result.response.ppf(levels)) == approx(levels)


def test_units_change_no_digit():
    seconds, hours = (
        sj.simulate(sj.Queue(M(0.3 * k), D(0.5 * k), servers=2), customers=50_000, seed=1)
        for k in (1, 1 / 3600)
    )
    assert hours["wait.p99"] * 3600 == approx(seconds["wait.p99"], rel=1e-7)
    assert hours["in_system.mean"] == approx(seconds["in_system.mean"], rel=1e-7)


def test_arrivals_see_what_time_does_not():
    sigma = 0.2031878699799799  # σ = exp(−2(1 − σ))
    truth = {"seen_on_arrival.pmf(0)": 1 - sigma, "in_system.pmf(0)": 0.5}
    agrees(sj.Queue(D(1), M(0.5)), truth | {"in_system.pmf(2)": 0.5 * sigma * (1 - sigma)})


@pytest.mark.parametrize("servers", [2, 5, 6, 13, 14, 26, 50, 129, 130])
def test_many_servers_of_every_width(servers):
    load = 1 - 0.7 / math.sqrt(servers)
    terms = stats.poisson.pmf(np.arange(servers + 1), servers * load)
    total = terms[:-1].sum() + terms[-1] / (1 - load)
    delayed = terms[-1] / (1 - load) / total
    truth = {
        "wait.mean": delayed / (servers * (1 - load)),
        "prob_wait": delayed,
        f"seen_on_arrival.pmf({servers - 1})": terms[-2] / total,
        f"in_system.pmf({servers})": terms[-1] / total,
        "utilization": load,
    }
    model = sj.Queue(sj.Poisson(rate=servers * load), M(1), servers=servers)
    agrees(model, truth, 500_000 + 50_000 * servers)


def test_finite_room():
    p = np.array([1, 3, 4.5, 6.75, 10.125]) / 25.375
    truth = {
        "prob_loss": p[4],
        "in_system.mean": p @ np.arange(5),
        "seen_on_arrival.pmf(4)": p[4],
        "prob_wait": (p[2] + p[3]) / (1 - p[4]),
        "service_level(0)": p[0] + p[1],
        "throughput": 3 * (1 - p[4]),
        "utilization": 1 - p[0] - p[1] / 2,
    }
    agrees(sj.Queue(sj.Poisson(rate=3), M(1), servers=2, capacity=4), truth, within=0.03)


def test_loss_depends_on_the_mean_alone():
    model = sj.Queue(sj.Poisson(rate=2), sj.Weibull(mean=1, scv=3), servers=3, capacity=3)
    agrees(model, {"prob_loss": 4 / 19, "wait.mean": 0, "in_queue.mean": 0, "wait.p99": 0})


def test_fixed_patience_in_overload():
    """Barrer: the offered wait has the density λp exp((λ − 1)x) up to the patience."""
    rate, patience = 1.5, 2.3
    growth = math.exp((rate - 1) * patience)
    idle = 1 / (1 + rate * (growth - 1) / (rate - 1) + rate * growth)
    gave_up = idle * rate * growth
    truth = {
        "prob_abandon": gave_up,
        "utilization": 1 - idle,
        "throughput": 1 - idle,
        "service_level(2.3)": 1 - gave_up,
        "wait.p90": 2.3,
    }
    result = agrees(sj.Queue(sj.Poisson(rate=rate), M(1), patience=D(patience)), truth)
    assert result.wait.sf(2.3) == 0
    assert result.wait.sf(2.3 - 1e-7) == approx(result.prob_abandon, abs=1e-3)


def test_patience_as_fast_as_service_is_an_infinite_server():
    truth = {"in_system.pmf(3)": stats.poisson.pmf(3, 4), "response.mean": 1, "in_system.std": 2}
    agrees(sj.Queue(sj.Poisson(rate=4), M(1), servers=2, patience=M(1)), truth, within=0.05)


@pytest.mark.parametrize("delay", [M(2), sj.PhaseType(alpha=[1], t=[[-0.5]])])
def test_retrials(delay):
    """M/M/1 waits ρ/(1 − ρ) for each unit of service and of delay."""
    truth = {"wait.mean": 3, "in_queue.mean": 1.5, "prob_wait": 0.5, "mean_tries": 2.5}
    agrees(sj.Queue(sj.Poisson(rate=0.5), M(1), retrial=delay), truth | {"utilization": 0.5})


def test_fixed_retrials_by_hand():
    """The second of a pair tries at 0.3, 0.6, 0.9 and 1.2, when the first is done."""
    model = sj.Queue(sj.Batch(gaps=D(3), size=2), D(1), retrial=D(0.3))
    result = sj.simulate(model, customers=6400, seed=1)
    assert (result.wait.ppf(0.9), result.mean_tries) == approx((1.2, 3))


def test_batches():
    """A batch of 3 waits as one Erlang customer does, and then for its own earlier members."""
    truth = {"wait.mean": 0.2 * 12 / 0.8 + 1, "prob_wait": 1 - 0.4 / 3, "utilization": 0.6}
    agrees(sj.Queue(sj.Batch(gaps=M(5), size=3), M(1)), truth, within=0.08)


@pytest.mark.parametrize("capacity", [3, 4])
def test_a_departure_at_the_time_of_an_arrival_comes_first(capacity):
    result = sj.simulate(
        sj.Queue(D(0.1), D(0.3), servers=3, capacity=capacity), customers=20_000, seed=1
    )
    assert result.interval("prob_loss") == result.interval("wait.mean") == (0, 0)
    assert (result.seen_on_arrival.pmf(2), result.in_system.pmf(3)) == (1, 1)
    assert result.response.cdf([0.3 - 1e-9, 0.3]).tolist() == [0, 1]


def test_a_random_walk_on_tenths():
    """The wait steps up by 0.1 with chance 1/4 and down by 0.1 otherwise, so it is geometric."""
    model = sj.Queue(D(0.2), sj.Empirical(samples=[0.1, 0.1, 0.1, 0.3]))
    truth = {"prob_wait": 1 / 3, "wait.sf(0.1)": 1 / 9, "wait.sf(0.3)": 1 / 81, "wait.p95": 0.2}
    agrees(model, truth)


@pytest.mark.parametrize("servers", [1, 2])
def test_services_that_take_no_time(servers):
    """Those who need nothing see what the others see: M/M/c at half the arrival rate."""
    service = sj.Mixture(probs=[0.5, 0.5], laws=[D(0), M(1)])
    idle, wait = {1: (1 / 2, 1), 2: (1 / 3, 1 / 3)}[servers]
    truth = {"seen_on_arrival.pmf(0)": idle, "in_system.pmf(0)": idle, "wait.mean": wait}
    agrees(sj.Queue(sj.Poisson(rate=servers), service, servers=servers), truth, within=0.08)


def test_light_traffic():
    truth = {"utilization": 1e-6, "in_system.mean": 1e-6, "response.p50": math.log(2)}
    agrees(sj.Queue(sj.Poisson(rate=1e-6), M(1)), truth, within=0.03)


def test_fork_join():
    """Nelson and Tantawi's mean for two equal branches; the earlier sibling follows from it."""
    response = (12 - 0.5) / 8
    truth = {
        "response.mean": response,
        "in_system.mean": response,
        "seen_on_arrival.mean": response,
        "join_wait.mean": 2 * (response - 1),
        "throughput": 1,
        "branches[1].wait.p90": math.log(5),
        "branches[1].in_queue.mean": 0.5,
        "branches[0].utilization": 0.5,
    }
    result = agrees(sj.ForkJoin(sj.Poisson(rate=1), [M(0.5)] * 2), truth, within=0.08)
    assert result.branches[1].interval("wait.p90") == result.interval("branches[1].wait.p90")
    with pytest.raises(sj.MethodError, match="one queue"):
        result.interval("wait.mean")


def test_networks_of_product_form():
    loop = sj.Jackson(service=[M(0.25), M(0.5)], routing=[[0, 0.5], [1, 0]])
    model = sj.ForkJoin(
        sj.Poisson(rate=1), [sj.Series([M(0.5), loop, M(0.2)]), sj.Parallel([M(0.5)] * 2), loop]
    )
    truth = {
        "branches[0].response.mean": 3.25,
        "branches[1].response.mean": 11.5 / 8,
        "branches[2].response.mean": 2,
        "branches[2].in_system.pmf(0)": 0.25,
    }
    agrees(model, truth, within=0.08)
    tandem = {"shared.response.p90": math.log(10) * 4, "response.mean": 6, "join_wait.mean": 0}
    agrees(sj.ForkJoin(sj.Poisson(rate=1), [loop], shared=M(0.8)), tandem, 10**6)


def test_a_shared_queue_by_hand():
    """Siblings reach it at 0.1, 0.2 and 0.7, and leave at 0.4, 0.7 and 1."""
    model = sj.ForkJoin(D(1), [D(0.7), D(0.1), sj.Series([D(0.1), D(0.1)])], shared=D(0.3))
    result = sj.simulate(model, customers=12_800, seed=1)
    found = [result[m] for m in ("response.p1", "join_wait.p99", "shared.prob_wait")]
    assert found == approx([1, 0.6, 1 / 3])
    assert result.shared.in_system.pmf([0, 1, 2]) == approx([0.1, 0.7, 0.2])


def test_fifty_branches_that_never_queue():
    model = sj.ForkJoin(D(1), [sj.Uniform(low=0, high=1)] * 50)
    truth = {"response.mean": 50 / 51, "join_wait.mean": 49 / 51, "branches[49].response.p30": 0.3}
    agrees(model, truth, 20_000, within=0.1)


LAWS = [
    M(2),
    sj.Erlang(k=3, mean=2),
    sj.Erlang(k=1000, mean=2),
    sj.Gamma(mean=2, scv=0.4),
    sj.Gamma(mean=2, scv=30),
    sj.LogNormal(mean=2, scv=4),
    sj.Weibull(mean=2, scv=9),
    sj.Pareto(shape=1.5, scale=2),
    sj.Uniform(low=1, high=3),
    sj.HyperExponential(mean=2, scv=25),
    sj.PhaseType(alpha=[0.3, 0.7], t=[[-2, 1], [3, -4]]),
    sj.PhaseType(alpha=[1, 0], t=[[-1e5, 1e5], [1e5, -1e5 - 1]]),
    sj.Mixture(probs=[0.2, 0.8], laws=[sj.Uniform(low=5, high=6), M(1)]),
    stats.fisk(3, scale=2),
    stats.beta(0.5, 0.5),
    stats.lomax(2.5),
    stats.rv_histogram(([1, 0, 3], [1.0, 2, 3, 4]), density=False)(),
]


@pytest.mark.parametrize("given", LAWS, ids=lambda law: repr(law)[:30].split(" object")[0])
def test_draws_follow_their_law(given):
    count, law = 400_000, sj.Queue(M(1), given).service
    draws = 3 * _core.simulated_draws(Unit(3.0).law(law), count, 1)
    levels = np.array([1e-4, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 0.9999])
    found = np.searchsorted(np.sort(draws), given.ppf(levels)) / count
    assert (np.abs(found - levels) < 4 * np.sqrt(levels * (1 - levels) / count)).all()
    ranks = stats.rankdata(draws)
    for lag in (1, 128):
        assert abs(np.corrcoef(ranks[lag:], ranks[:-lag])[0, 1]) < 4 / math.sqrt(count)


def test_both_ends_of_the_exponential_are_drawn_finely():
    draws = _core.simulated_draws({"kind": "gamma", "shape": 1.0, "scale": 1.0}, 2 * 10**7, 1)
    near, far = draws[draws < 1e-5], draws[draws > 11.5] - 11.5
    assert len(near) == len(set(near)) == approx(200, abs=50)
    assert len(far) == approx(2e7 * math.exp(-11.5), abs=50)
    assert stats.kstest(near / 1e-5, "uniform").pvalue > 1e-3
    assert stats.kstest(far, "expon").pvalue > 1e-3
