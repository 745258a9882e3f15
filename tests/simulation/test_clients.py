"""Timeouts and retries in the engine, on cases that can be worked out by hand."""

import math
import pickle

import pytest

import sojourn as sj
from support.approx import approx

pytestmark = pytest.mark.filterwarnings("ignore::sojourn.AccuracyWarning")

M = sj.Exponential(mean=1)
PAIRS = sj.Batch(gaps=sj.Deterministic(value=100), size=2)


def fixed(time, **station):
    return sj.Station(sj.Deterministic(value=time), **station)


def both_ways(model):
    """The steady state of arrivals that come every 100, and a window that holds whole periods."""
    line = sj.transient(model, until=550, method="simulation", replications=8, seed=1)
    return sj.simulate(model, customers=1000, seed=1), line.between(150, 550)


def figures(result, names):
    return {name: result[name] for name in names}


@pytest.mark.parametrize(
    ("station", "client", "expected"),
    [
        # Two requests of length 4 come together. The second would be done at 8.
        ({}, {"timeout": 8}, {"prob_fail": 0, "response.mean": 6}),
        (
            {},
            {"timeout": 5},
            {"prob_fail": 0.5, "response.mean": 4.5, "goodput": 0.01, "throughput": 0.02},
        ),
        (
            {},
            {"timeout": 5, "cancel": True},
            {"throughput": 0.01, "utilization": 0.05, "wait.mean": 2, "prob_abandon": 0},
        ),
        (
            {},
            {"timeout": 3, "cancel": True},
            {"prob_fail": 1, "wait.mean": 1.5, "prob_abandon": 0, "prob_loss": 0, "throughput": 0},
        ),
        # Its retry arrives at 6, and is served from 8 to 12, which is too late again.
        (
            {},
            {"timeout": 5, "retries": 1, "backoff": 1},
            {"prob_fail": 0.5, "response.mean": 7.5, "mean_tries": 1.5, "utilization": 0.12},
        ),
        # With cancelling, that retry finds the server free.
        (
            {},
            {"timeout": 5, "retries": 1, "backoff": 1, "cancel": True},
            {"prob_fail": 0, "response.mean": 7, "wait.mean": 4 / 3, "utilization": 0.09},
        ),
        # It is turned away at 0, 1 and 3, and let in at 7.
        (
            {"capacity": 1},
            {"retries": 3, "backoff": 1},
            {"prob_fail": 0, "response.mean": 7.5, "mean_tries": 2.5, "prob_loss": 0.6},
        ),
        (
            {"capacity": 1},
            {"retries": 2},
            {"prob_fail": 0.5, "response.mean": 2, "mean_tries": 2, "prob_loss": 0.75},
        ),
        (
            {"patience": 3},
            {"retries": 1},
            {"prob_fail": 0, "response.mean": 6, "prob_abandon": 1 / 3, "wait.mean": 4 / 3},
        ),
    ],
)
def test_the_second_of_two_requests(station, client, expected):
    client = sj.Client(**client)
    for result in both_ways(sj.Queue(PAIRS, sj.Deterministic(value=4), client=client, **station)):
        assert figures(result, expected) == approx(expected, rel=1e-9)


def test_a_timeout_without_retries_cuts_the_response_of_mm1():
    model = sj.Queue(sj.Poisson(rate=0.5), M, client=sj.Client(timeout=3))
    result, late = sj.simulate(model, customers=400_000, seed=1), math.exp(-1.5)
    truths = {"prob_fail": late, "goodput": (1 - late) / 2, "response.mean": 2 * (1 - late)}
    for stored in (result, pickle.loads(pickle.dumps(result))):
        for name, truth in (truths | {"wait.mean": 1, "throughput": 0.5}).items():
            low, high = stored.interval(name, 0.9999)
            assert low <= truth <= high <= 1.05 * truth, name
    assert result["response.p90"] == approx(3, rel=1e-9)


@pytest.mark.parametrize("order", ["fifo", "lifo"])
def test_a_timeout_that_never_fires_leaves_the_run_as_it_is_without_a_client(order):
    plain = sj.Queue(sj.Poisson(rate=0.3), M, discipline=order)
    patient = plain.replace(client=sj.Client(timeout=1000, retries=1))
    ours, theirs = (sj.simulate(model, customers=200_000, seed=1) for model in (patient, plain))
    names = ("response.mean", "response.p99", "wait.p90", "in_queue.mean", "utilization")
    for result in (ours, pickle.loads(pickle.dumps(ours))):
        assert figures(result, names) == approx(figures(theirs, names), rel=1e-12)
        assert (result.prob_fail, result.mean_tries, result.goodput) == (0, 1, theirs.throughput)


def test_a_timeout_that_only_a_long_run_meets_is_not_missed():
    rarely_long = sj.Mixture(probs=[1 - 2e-5, 2e-5], laws=[M, sj.Deterministic(value=500)])
    model = sj.Queue(sj.Poisson(rate=1), rarely_long, servers="inf", client=sj.Client(timeout=99))
    result = sj.simulate(model, customers=500_000, seed=1)
    assert result.prob_fail > 0 and result.response.isf(0) == approx(99, rel=1e-6)


def test_retries_at_several_layers_multiply():
    twice_more = sj.Client(timeout=0.5, retries=2, cancel=True)
    stations = {
        "web": sj.Station(calls=[sj.Call("api", client=sj.Client(retries=1))], servers=2),
        "api": sj.Station(calls=[sj.Call("db", client=twice_more)], servers=2),
        "db": fixed(1, servers=2),
    }
    model = sj.Network(stations, arrivals=PAIRS, client=sj.Client(retries=3))
    expected = {"mean_tries": 4, "prob_fail": 1, "response.mean": 12, "prob_loss": 0}
    expected |= {"stations[web].mean_tries": 4, "stations[api].mean_tries": 8}
    expected |= {"stations[db].mean_tries": 24, "stations[web].utilization": 0.12}
    for result in both_ways(model):
        assert figures(result, expected) == approx(expected, rel=1e-9)


@pytest.mark.parametrize(("cancel", "web", "slow"), [(True, 3, 2), (False, 10, 9)])
def test_a_cancelled_try_takes_its_calls_with_it(cancel, web, slow):
    stations = {
        "web": fixed(1, servers=2, calls=[["fast", sj.Call("slow", client=sj.Client(retries=1))]]),
        "fast": fixed(1, servers=2),
        "slow": fixed(9, replicas=2),
    }
    model = sj.Network(stations, arrivals=PAIRS, client=sj.Client(timeout=3, cancel=cancel))
    expected = {"stations[web].utilization": web / 100, "stations[slow].utilization": slow / 100}
    expected |= {"prob_fail": 1, "response.mean": 3, "in_system.mean": 2 * web / 100}
    for result in both_ways(model):
        assert figures(result, expected) == approx(expected, rel=1e-9)


def test_a_run_outlasts_the_backoffs_or_says_that_it_is_too_short():
    # Retries that come back so late are as random as first tries, so Erlang's formula holds.
    offered = 10.0
    for _ in range(100):
        lost = sj.erlang_b(10, offered)
        offered = 10 * (1 + lost + lost**2 + lost**3)
    client = sj.Client(retries=3, backoff=sj.Exponential(mean=300))
    model = sj.Queue(sj.Poisson(rate=10), M, servers=10, capacity=10, client=client)
    assert sj.simulate(model, customers=2_000_000, seed=1).prob_fail == approx(lost**4, rel=0.03)
    with pytest.raises(sj.MethodError, match="too short"):
        sj.simulate(model, customers=50_000, seed=1).interval("prob_fail")


def test_all_classes_share_one_budget():
    slow = sj.CustomerClass(sj.Poisson(rate=1), sj.Deterministic(value=2))
    fast = sj.CustomerClass(sj.Poisson(rate=3), sj.Deterministic(value=0.5))
    client = sj.Client(timeout=1, retries=5, budget=0.1)
    model = sj.MultiClass({"slow": slow, "fast": fast}, servers="inf", client=client)
    result = sj.simulate(model, customers=100_000, seed=1)
    expected = {"mean_tries": 1.1, "classes[slow].mean_tries": 1.4, "classes[fast].goodput": 3}
    assert figures(result, expected) == approx(expected, rel=0.02)
    assert (result["classes[slow].prob_fail"], result["classes[fast].mean_tries"]) == (1, 1)
    assert result.details["customers"] == approx(100_000, rel=0.01)


def test_a_user_thinks_only_after_its_last_try():
    client = sj.Client(timeout=1, retries=1, backoff=2, cancel=True)
    model = sj.Network({"db": fixed(5)}, users=1, think=sj.Deterministic(value=6), client=client)
    result = sj.simulate(model, customers=1000, seed=1)
    expected = {"response.mean": 4, "goodput": 0, "stations[db].utilization": 0.2}
    assert figures(result, expected) == approx(expected, rel=1e-9)


def test_those_present_at_the_start_have_the_client_too():
    client = sj.Client(timeout=1, retries=1, backoff=2, cancel=True)
    stations = {"web": fixed(0.5, servers=9), "db": fixed(5)}
    model = sj.Network(stations, {"web": {"db": 1}}, arrivals=PAIRS, client=client)
    line = sj.transient(model, until=9, start={"db": 3}, replications=8, seed=1)
    assert [line.at(time)["in_system.mean"] for time in (0.5, 2, 3.2, 5)] == [3, 0, 3, 0]
    assert line.at(3.2)["stations[web].in_system.mean"] == 3


def test_cancelling_bounds_an_overload_and_abandoning_does_not():
    def overloaded(cancel):
        return sj.Queue(sj.Poisson(rate=2), M, client=sj.Client(timeout=3, cancel=cancel))

    assert sj.simulate(overloaded(True), customers=50_000, seed=1).goodput == approx(1, rel=0.05)
    with pytest.raises(sj.UnstableError, match="load is 2"):
        sj.solve(overloaded(False))


def test_failures_and_goodput_exist_without_a_client():
    model = sj.Queue(sj.Poisson(rate=1), M, capacity=1)
    for result in (sj.solve(model), sj.simulate(model, customers=200_000, seed=1)):
        assert (result["prob_fail"], result["goodput"]) == approx((0.5, 0.5), rel=0.01)
        assert result.kind_of("prob_fail") == result.kind
        assert "goodput" not in str(result)
    assert sj.replay(sj.Trace([0, 1], [2, 2]), capacity=1).prob_fail == 0.5


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"timeout": 0}, "timeout is 0"),
        ({"budget": -1}, "budget is -1"),
        ({"retries": 1.5}, "retries is 1.5"),
        ({"retries": -1}, "retries is -1"),
        ({"growth": 0}, "growth is 0"),
        ({"backoff": -1}, "backoff is -1"),
        ({"cancel": "yes"}, "True or False"),
        ({"retries": 1000, "backoff": 1}, "growth=1"),
    ],
)
def test_a_bad_client_is_refused(arguments, words):
    with pytest.raises(sj.ModelError, match=words):
        sj.Client(**arguments)


def test_a_client_stands_only_where_it_has_a_meaning():
    with pytest.raises(sj.ModelError, match="retrial cannot be combined with client"):
        sj.Queue(sj.Poisson(rate=0.5), M, retrial=M, client=sj.Client(retries=1))
    with pytest.raises(sj.ModelError, match="must be a Client"):
        sj.Call("db", client={"timeout": 1})
    with pytest.raises(sj.ModelError, match="belongs to a Queue, MultiClass, Network or Call"):
        sj.Station(M, client=sj.Client())
