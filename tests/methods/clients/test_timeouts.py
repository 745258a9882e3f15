"""Clients that leave the queues as they are, against closed forms and the simulator."""

import math
import pickle

import numpy as np
import pytest
from scipy import integrate, stats

import sojourn as sj
from support.approx import approx

ARRIVALS, SERVICE = sj.Poisson(rate=0.8), sj.Exponential(mean=1)
TIMEOUT = sj.Client(timeout=3)
LEAF = sj.Station(sj.Exponential(mean=0.2))
SHARED = sj.Station(sj.LogNormal(mean=0.5, scv=2), discipline="processor-sharing")


def mm1(client, **station):
    return sj.Queue(ARRIVALS, SERVICE, client=client, **station)


def calling(call, **network):
    stations = {"web": sj.Station(sj.Exponential(mean=0.3), calls=[call]), "db": LEAF}
    return sj.Network(stations, arrivals=ARRIVALS, **network)


def two_classes(client, **station):
    urgent = sj.CustomerClass(sj.Poisson(rate=0.3), SERVICE, priority=0)
    other = sj.CustomerClass(sj.Poisson(rate=0.4), sj.Deterministic(value=1), priority=1)
    return sj.MultiClass({"urgent": urgent, "other": other}, client=client, **station)


@pytest.mark.parametrize("timeout", [1e-6, 1, 10, 200, 1e12])
def test_a_timeout_cuts_the_exponential_response_of_one_server(timeout):
    result, rate = sj.solve(mm1(sj.Client(timeout=timeout)), "exact"), 0.2
    late, response = math.exp(-rate * timeout), result.response
    assert (result.prob_fail, result.mean_tries) == approx((late, 1))
    assert result.goodput == approx(0.8 * -math.expm1(-rate * timeout), rel=1e-8)
    assert (result.throughput, result["wait.mean"]) == approx((0.8, 4))
    assert response.mean() == approx(-math.expm1(-rate * timeout) / rate)
    assert response.moment(2) == approx(2 * stats.gamma(2).cdf(rate * timeout) / rate**2)
    assert response.lst(0.3) == approx(1 + 0.3 * math.expm1(-0.5 * timeout) / 0.5)
    levels = np.array([0.1, 0.5, 0.99])
    assert response.ppf(levels) == approx(np.minimum(-np.log1p(-levels) / rate, timeout))
    assert (response.sf(timeout), response.cdf(timeout), response.ppf(1)) == (0, 1, timeout)


def test_those_who_are_lost_fail_at_once():
    result = sj.solve(mm1(TIMEOUT, capacity=3), "exact")
    found = 0.8 ** np.arange(4) / sum(0.8 ** np.arange(4))

    def tail(time):
        return sum(found[n] * stats.gamma(n + 1).sf(time) for n in range(3))

    assert result.prob_fail == approx(found[3] + tail(3))
    assert result["response.mean"] == approx(integrate.quad(tail, 0, 3)[0])
    assert result.response.cdf([0, 1]) == approx([found[3], 1 - tail(1)])
    assert result.response.ppf(found[3] / 2) == 0


def test_a_reply_that_takes_just_the_timeout_is_in_time():
    queue = sj.Queue(ARRIVALS, sj.Deterministic(value=1), client=sj.Client(timeout=1))
    result = sj.solve(queue, "exact")
    assert (result.prob_fail, result["response.mean"]) == approx((0.8, 1))


def test_so_is_one_that_is_late_by_rounding():
    work, client = sj.Deterministic(value=0.1 * 3), sj.Client(timeout=0.3)
    assert sj.solve(sj.Queue(ARRIVALS, work, servers="inf", client=client)).prob_fail == 0


def test_an_exact_result_says_that_it_has_collapsed():
    queue = sj.Queue(sj.Poisson(rate=1.2), SERVICE, capacity=100, client=sj.Client(timeout=10))
    result, line = sj.solve(queue), sj.transient(queue, until=1000)
    assert result.kind == "exact" and "collapse" in result.notes[0]
    assert "collapsed" in line.between(900, 1000).notes[0]
    assert "collapsed" not in " ".join(line.between(0, 1).notes)


MODELS = {
    "patience": mm1(TIMEOUT, patience=sj.Exponential(mean=2), capacity=6),
    "fixed patience beyond the timeout": mm1(TIMEOUT, patience=4),
    "last in first out": mm1(TIMEOUT, discipline="lifo"),
    "priorities": two_classes(TIMEOUT, discipline="priority"),
    "fleet": mm1(TIMEOUT, replicas=2, pace=[0.5, 1], balancer="random"),
    "least connections": mm1(TIMEOUT, replicas=2, pace=0.5, balancer="least-connections"),
    "tandem": sj.Network(
        {"a": sj.Station(SERVICE), "b": LEAF}, {"a": {"b": 1}}, arrivals=ARRIVALS, client=TIMEOUT
    ),
    "calls": calling(sj.Call("db", times=2), client=TIMEOUT),
    "cycle": sj.Queue(
        sj.Poisson(rate=sj.Schedule(values=[0.3, 1.1], durations=4, repeat=True)),
        SERVICE,
        client=TIMEOUT,
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_simulator_agrees(name):
    model = MODELS[name]
    exact, simulated = sj.solve(model, "exact"), sj.simulate(model, customers=200_000, seed=1)
    metrics = ["prob_fail", "goodput", "response.mean", "response.p25", "throughput"]
    if isinstance(model, sj.MultiClass):
        metrics += [f"classes[urgent].{metric}" for metric in metrics]
    if name == "calls":
        metrics += ["stations[db].mean_tries", "stations[web].response.mean"]
    for metric in metrics:
        low, high = simulated.interval(metric, 0.9999)
        assert low - 1e-4 <= exact[metric] <= high + 1e-4, metric


def test_one_system_gets_one_answer():
    station = {"capacity": 5, "patience": sj.Exponential(mean=2)}
    network = sj.Network({"a": sj.Station(SERVICE, **station)}, arrivals=ARRIVALS, client=TIMEOUT)
    one_class = sj.MultiClass({"a": sj.CustomerClass(ARRIVALS, SERVICE)}, client=TIMEOUT, **station)
    paced = sj.Queue(ARRIVALS, sj.Exponential(mean=2), pace=2, client=TIMEOUT, **station)
    expected = sj.solve(mm1(TIMEOUT, **station), "exact")
    for model in (network, one_class, paced):
        result = sj.solve(model, "exact")
        for metric in ("prob_fail", "goodput", "response.mean"):
            assert result[metric] == approx(expected[metric])


@pytest.mark.parametrize(
    ("model", "plain"),
    [
        (mm1(sj.Client(cancel=True), capacity=3), mm1(None, capacity=3)),
        (mm1(sj.Client(retries=3)), mm1(None)),
        (two_classes(sj.Client()), two_classes(None)),
        (calling(sj.Call("db", client=sj.Client()), client=sj.Client()), calling("db")),
    ],
)
def test_a_client_that_never_acts_changes_nothing(model, plain):
    result, expected = sj.solve(model, "exact"), sj.solve(plain, "exact")
    for metric in ("response.mean", "response.p99", "prob_fail", "goodput"):
        assert result[metric] == expected[metric]
    assert result.mean_tries == 1 and result.model == model


CLIENTS_THAT_ACT = [sj.Client(timeout=3, retries=1), sj.Client(timeout=3, cancel=True)]


@pytest.mark.parametrize(
    "model",
    [
        *(mm1(client, pace=2) for client in CLIENTS_THAT_ACT),
        *(mm1(client, replicas=2, balancer="random") for client in CLIENTS_THAT_ACT),
        *(calling("db", client=client) for client in CLIENTS_THAT_ACT),
        mm1(sj.Client(retries=1), capacity=3),
        calling(sj.Call("db", client=TIMEOUT)),
        sj.Network({"a": LEAF}, users=3, think=SERVICE, client=TIMEOUT),
        sj.Network({"a": SHARED, "b": SHARED}, {"a": {"b": 1}}, arrivals=ARRIVALS, client=TIMEOUT),
    ],
)
def test_no_reduction_drops_a_client_that_matters(model):
    with pytest.raises(sj.MethodError, match="no exact method"):
        sj.solve(model, "exact")


def test_a_result_pickles():
    result = sj.solve(MODELS["priorities"])
    copy = pickle.loads(pickle.dumps(result))
    metrics = ["response.mean", "response.p50", "goodput", "classes[urgent].prob_fail"]
    assert copy.to_dict(metrics) == result.to_dict(metrics)


def test_through_time_a_backlog_makes_an_arrival_late():
    line = sj.transient(mm1(TIMEOUT), start=2, until=10, replications=500)
    first = line.at(0)
    assert line.kind == "exact"
    assert first.prob_fail == approx(stats.gamma(3).sf(3), rel=1e-7)
    assert first["response.mean"] == approx(integrate.quad(stats.gamma(3).sf, 0, 3)[0], rel=1e-7)

    window = line.between(2, 8)
    simulated = sj.transient(
        line.model, start=2, until=10, method="simulation", seed=1, replications=5000
    )
    low, high = simulated.between(2, 8).interval("prob_fail", 0.999)
    assert low < window.prob_fail < high
    assert window.kind_of("goodput") == "simulated" and window.goodput < window.throughput
    assert list(line.table(["goodput", "prob_fail"], step=5))[2:] == [
        "goodput",
        "goodput low",
        "goodput high",
        "prob_fail",
    ]
    with pytest.raises(sj.MethodError, match="goodput through time"):
        sj.transient(line.model, until=10, method="exact").between(2, 8)["goodput"]
