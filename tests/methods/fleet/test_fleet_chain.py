"""The chain on sorted counts, against one that follows each replica."""

import pickle

import pytest

import sojourn as sj
from methods.fleet.unsorted_chain import UnsortedChain
from sojourn._solving.solve import exact_seconds, methods_for
from support.approx import approx

BALANCERS = ["least-connections", "two-choices", "two-draws"]


def fleet(rate, balancer, **station):
    return sj.Queue(sj.Poisson(rate=rate), sj.Exponential(mean=2), balancer=balancer, **station)


@pytest.mark.parametrize("balancer", BALANCERS)
@pytest.mark.parametrize(
    ("rate", "most", "station"),
    [
        (0.8, 75, {"replicas": 2}),
        (0.45, 12, {"replicas": 3}),
        (2.2, 45, {"replicas": 2, "servers": 3}),
        (0.5, 18, {"replicas": 2, "servers": 5}),
        (0.7, 40, {"replicas": 2, "pace": [1.5, 0.75]}),
        (4.5, 4, {"replicas": 4, "servers": 2, "capacity": 4}),
        (0.6, 5, {"replicas": 3, "capacity": 5}),
        (2.5, 3, {"replicas": 4, "capacity": 3, "pace": [2, 1, 0.5, 1]}),
        (3, 2, {"replicas": 4, "servers": 2, "capacity": 2, "pace": 0.8}),
    ],
)
def test_figures_are_within_the_stated_error(balancer, rate, most, station):
    model = fleet(rate, balancer, **station)
    result, chain = sj.solve(model, "exact"), UnsortedChain(model, most)
    assert result.method == "fleet-chain"
    assert result.error < 1e-6
    expected = chain.figures()
    if model.capacity != model.servers:
        expected["wait.sf(1)"] = chain.wait_tail(1)
        expected["in_queue.sf(0)"] = chain.count_tail(0, waiting=True)
    far = int(result["in_system.p99"])
    expected[f"in_system.sf({far})"] = chain.count_tail(far)
    for name, value in expected.items():
        assert result[name] == approx(value, rel=result.error), name
    if model.servers == 1:
        assert chain.response_tail(result["response.p99.9"]) == approx(1e-3, rel=result.error)
    assert result.response.mean() * result.throughput == approx(expected["in_system.mean"])


@pytest.mark.parametrize("balancer", BALANCERS)
@pytest.mark.parametrize(
    "station",
    [
        {"discipline": "lifo"},
        {"patience": sj.Exponential(mean=3)},
        {"speed": [1, 0.7]},
        {"discipline": "processor-sharing", "speed": [1, 0.7]},
    ],
)
def test_other_stations_have_exact_counts_and_means(balancer, station):
    model = fleet(2.5, balancer, replicas=3, servers=2, capacity=6, **station)
    result, expected = sj.solve(model, "exact"), UnsortedChain(model, 6).figures()
    admitted = 2.5 * (1 - expected["prob_loss"])
    if model.discipline == "processor-sharing":
        expected |= {"prob_wait": 0, "in_queue.mean": 0}
    expected["response.mean"] = expected["in_system.mean"] / admitted
    expected["wait.mean"] = expected["in_queue.mean"] / admitted
    if model.patience:
        expected["throughput"] = expected["utilization"] * 6 / 2
        expected["prob_abandon"] = (admitted - expected["throughput"]) / 2.5
    for name, value in expected.items():
        assert result[name] == approx(value, rel=result.error), name
    with pytest.raises(sj.MethodError, match="only the mean"):
        result["response.p99"]


def test_least_connections_without_a_line_is_one_pool():
    result = sj.solve(fleet(40, "least-connections", replicas=3, servers=30, capacity=30))
    assert result.prob_loss == approx(sj.erlang_b(90, 80), rel=result.error)


def test_a_chance_that_is_too_rare_to_follow_is_named():
    assert not sj.solve(fleet(1, "two-choices", replicas=3, capacity=6)).notes
    (note,) = sj.solve(fleet(1, "two-choices", replicas=3, capacity=60)).notes
    assert note.startswith("prob_loss is below 1e-09")


def test_auto_does_not_wait_for_a_large_chain():
    model = fleet(2.7, "two-choices", replicas=6)
    cost = next(each for each in methods_for(model) if each.name == "fleet-chain").cost(model)
    assert not cost.excess()
    assert exact_seconds(model) is None
    with pytest.raises(sj.MethodError, match="far more states"):
        sj.solve(fleet(9, "two-choices", replicas=20), "exact")


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"balancer_count": 2}, "balancer_count"),
        ({"service": sj.Erlang(k=2, mean=2)}, "exponential service"),
        ({"arrivals": sj.Erlang(k=2, mean=1)}, "Poisson"),
        ({"patience": 3}, "exponential"),
        ({"discipline": "srpt"}, "srpt"),
        ({"autoscaler": sj.Autoscaler(0.7)}, "autoscaler"),
        ({"replicas": sj.Schedule(values=[3, 4], durations=5, repeat=True)}, "schedule"),
    ],
)
def test_what_it_refuses(changes, reason):
    with pytest.raises(sj.MethodError, match=reason):
        sj.solve(fleet(1, "least-connections", replicas=3).replace(**changes), "fleet-chain")


def test_a_result_survives_a_pickle():
    result = sj.solve(fleet(1, "two-draws", replicas=2, pace=[1, 2]))
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()
