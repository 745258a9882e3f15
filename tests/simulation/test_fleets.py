"""Replicas, balancers and autoscalers in the engine."""

import math
import pickle
import random

import numpy as np
import pytest

import sojourn as sj
from simulation.plain_fleet import PlainFleet
from support.approx import approx

M = sj.Exponential(mean=1)
BALANCERS = ("round-robin", "random", "least-connections", "two-choices", "two-draws")


def swinging_log(seed):
    """Requests whose rate rises and falls tenfold, from time 0."""
    draw = np.random.default_rng(seed)
    gaps = draw.exponential(np.repeat([1, 0.1, 0.6, 0.15, 1.5], 80))
    return np.cumsum(gaps) - gaps[0], draw.lognormal(0, 0.8, len(gaps))


def responses_of(result):
    return result.customers["response"].to_numpy(float, na_value=math.inf).tolist()


@pytest.mark.parametrize("seed", range(12))
def test_a_fixed_fleet_serves_each_request_as_a_plain_program_does(seed):
    draw, (times, works) = random.Random(seed), swinging_log(seed)
    servers, replicas = draw.choice([1, 2, 3]), draw.choice([2, 3, 5, 9])
    station = {
        "servers": servers,
        "replicas": replicas,
        "balancer": draw.choice(["round-robin", "least-connections"]),
        "pace": [draw.choice([0.5, 1, 1.7]) for _ in range(replicas)],
        "capacity": servers + draw.choice([0, 2, 999]),
    }
    result, plain = sj.replay(sj.Trace(times, works), **station), PlainFleet(**station)
    assert responses_of(result) == approx(plain.responses(times, works), rel=1e-9)
    busy = sum(end - start for each in plain.all for _, start, end in each.stays)
    assert result.utilization == approx(busy / (servers * replicas * plain.end), rel=1e-9)
    assert (result.kind, result["running.mean"]) == ("exact", replicas)


@pytest.mark.parametrize("seed", range(30))
def test_an_autoscaled_fleet_serves_each_request_as_a_plain_program_does(seed):
    draw, (times, works) = random.Random(seed), swinging_log(seed)
    metric, target = draw.choice([("utilization", 0.6), ("utilization", 0.85), ("concurrency", 2)])
    autoscaler = sj.Autoscaler(
        target,
        metric=metric,
        least=draw.choice([1, 2]),
        most=draw.choice([4, 30]),
        every=draw.choice([2, 5]),
        window=draw.choice([None, 1, 7, 10]),
        startup=draw.choice([0, 3, 10]),
        cooldown=draw.choice([0, 10, 23]),
        tolerance=draw.choice([0, 0.1]),
    )
    station = {"servers": draw.choice([1, 2]), "replicas": draw.choice([1, 6])}
    station |= {"balancer": draw.choice(["round-robin", "least-connections"])}
    result = sj.replay(sj.Trace(times, works), autoscaler=autoscaler, **station)
    plain = PlainFleet(autoscaler=autoscaler, **station)
    assert responses_of(result) == approx(plain.responses(times, works), rel=1e-9)
    assert result["running.mean"] == approx(plain.replica_time("started") / plain.end, rel=1e-9)
    staffed = plain.replica_time("ready") * station["servers"]
    assert result.utilization == approx(works.sum() / staffed, rel=1e-9)


@pytest.mark.parametrize("balancer", BALANCERS)
@pytest.mark.parametrize(
    "service", [sj.LogNormal(mean=1, scv=2), sj.Empirical(samples=[0, 0.5, 2.5])], ids=str
)
def test_the_fast_path_of_a_fleet_gives_the_figures_of_the_engine(balancer, service):
    arrivals, station = sj.Deterministic(value=0.125), {"servers": 2, "replicas": 5}
    fast = sj.Queue(arrivals, service, balancer=balancer, **station)
    # Room that never runs out changes nothing, but only the engine takes it.
    runs = [
        sj.simulate(model, customers=200_000, seed=1)
        for model in (fast, fast.replace(capacity=999))
    ]
    for name in ("response.mean", "wait.p90", "in_system.mean", "in_queue.mean", "utilization"):
        assert runs[0][name] == approx(runs[1][name], rel=0.01), name


def test_a_removed_replica_finishes_its_requests_and_costs_until_then():
    replicas = sj.Schedule(values=[2, 1], durations=[1.5, 99])
    result = sj.replay(sj.Trace([0, 1, 2, 3], [1, 4, 1, 5]), replicas=replicas)
    assert result.customers["replica"].tolist() == [0, 1, 0, 0]
    assert result.customers["departure"].tolist() == [1, 5, 3, 8]
    assert result.running.pmf([1, 2]).tolist() == approx([3 / 8, 5 / 8], rel=1e-12)
    assert result.utilization == approx(11 / 13, rel=1e-12)
    assert pickle.loads(pickle.dumps(result))["running.mean"] == approx(13 / 8, rel=1e-12)


@pytest.mark.parametrize("balancer", BALANCERS)
def test_one_replica_is_the_plain_station_and_a_pace_a_shorter_service(balancer):
    arrivals, station = sj.Poisson(rate=2), {"servers": 2, "discipline": "lifo"}
    fleet = sj.Queue(arrivals, M, balancer=balancer, balancer_count=3, pace=2, **station)
    plain = sj.Queue(arrivals, sj.Exponential(mean=0.5), **station)
    ours, theirs = (sj.simulate(model, customers=20_000, seed=1) for model in (fleet, plain))
    assert ours.to_dict()["metrics"] == theirs.to_dict()["metrics"]


@pytest.mark.parametrize(
    "station",
    [
        {"servers": 2, "capacity": 4},
        {"discipline": "processor-sharing"},
        {"patience": M},
        {"setup": M},
        {"vacation": M},
        {"servers": 2, "speed": [1, 0.7]},
        {"retrial": M},
    ],
    ids=str,
)
def test_random_balancing_is_one_queue_at_a_share_of_the_rate(station):
    fleet = sj.Queue(sj.Poisson(rate=3), M, replicas=5, balancer="random", **station)
    one = sj.solve(sj.Queue(sj.Poisson(rate=0.6), M, **station), method="exact")
    result = sj.simulate(fleet, customers=200_000, seed=1)
    times_five = ("in_system.mean", "in_queue.mean", "throughput")
    for name in ("response.mean", "utilization", "prob_loss", "prob_abandon", *times_five):
        low, high = result.interval(name, 0.9999)
        assert low <= one[name] * (5 if name in times_five else 1) <= high, name


def test_shared_cores_in_a_fleet_through_time_are_used_by_each_class_for_its_own_work():
    classes = {
        "short": sj.CustomerClass(sj.Poisson(rate=4), sj.Exponential(mean=0.5)),
        "long": sj.CustomerClass(sj.Poisson(rate=1), sj.Exponential(mean=4)),
    }
    model = sj.MultiClass(classes, servers=2, replicas=4, discipline="processor-sharing")
    late = sj.transient(model, until=900, replications=64, seed=1).between(300, 900)
    found = [late[f"{place}utilization"] for place in ("", "classes[short].", "classes[long].")]
    assert found == approx([6 / 8, 2 / 8, 4 / 8], rel=0.02)


def test_each_replica_follows_the_roster_from_when_it_is_ready():
    station = {
        "servers": sj.Schedule(values=[1, 2], durations=[5, 99]),
        "replicas": sj.Schedule(values=[1, 2], durations=[3, 99]),
    }
    result = sj.replay(sj.Trace([0, 3, 3, 3], [9, 9, 9, 9]), **station)
    assert result.customers["start"].tolist() == [0, 3, 5, 5]


def test_a_backlog_is_dealt_out_evenly_whatever_the_balancer():
    fleet = sj.Queue(sj.Poisson(rate=1), M, replicas=4, capacity=3, balancer="random")
    first = sj.transient(fleet, until=1, start=12, method="simulation", seed=1).at(0)
    assert (first["in_system.mean"], first["in_queue.mean"]) == (12, 8)
    with pytest.raises(sj.ModelError, match="start"):
        sj.transient(fleet, until=1, start=13, method="simulation")


def test_the_replicas_of_a_network_add_up_and_the_defaults_are_noted():
    held_at_three = sj.Autoscaler(0.5, least=3, most=3)
    stations = {
        "web": sj.Station(M, autoscaler=held_at_three),
        "db": sj.Station(M, replicas=4, balancer="two-draws"),
    }
    site = sj.Network(stations, {"web": {"db": 1}}, arrivals=sj.Poisson(rate=1.5))
    result = sj.simulate(site, customers=100_000, seed=1)
    names = ("running.mean", "stations[web].running.mean", "stations[db].running.mean")
    assert [result[name] for name in names] == approx([7, 3, 4], rel=1e-4)
    assert result.stations["web"].utilization == approx(0.5, rel=0.02)
    for notes in (result.notes, sj.transient(site, until=9).notes):
        assert any("every=15 and cooldown=300" in note for note in notes)
    given = sj.Queue(sj.Poisson(rate=1), M, autoscaler=sj.Autoscaler(0.5, every=15, cooldown=300))
    assert not any("default" in note for note in sj.transient(given, until=9).notes)


def test_an_autoscaler_that_looks_far_too_often_is_refused():
    hasty = sj.Autoscaler(0.5, every=1e-9, cooldown=0)
    with pytest.raises(sj.MethodError, match="every, which is 1e-09"):
        sj.simulate(sj.Queue(sj.Poisson(rate=1), M, autoscaler=hasty))
    with pytest.raises(sj.MethodError, match="every, which is 1e-09"):
        sj.replay(sj.Trace([0, 100], [1, 1]), autoscaler=hasty)
