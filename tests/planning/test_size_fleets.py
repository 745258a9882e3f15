"""`size` and `sweep` on fleets: replicas, paces, traffic, and the settings of an autoscaler."""

import math

import numpy as np
import pytest

import sojourn as sj
from planning.test_size_places import mean, poisson, tandem
from sojourn._planning.trials import Trials
from support.approx import approx

RULE = {"most": 12, "every": 5, "cooldown": 20, "startup": 5}


def random_fleet(rate, **station):
    """Each replica is an M/M/1 queue, whose mean response time is 1 / (pace - rate / replicas)."""
    return sj.Queue(poisson(rate), mean(1), balancer="random", **station)


def peaked_log():
    """Ten minutes, with a peak of four times the traffic in the middle."""
    random = np.random.default_rng(0)
    times = np.concatenate([random.uniform(0, 600, 900), random.uniform(250, 350, 450)])
    return sj.Trace(times, random.exponential(1, len(times)))


LOG = peaked_log()


@pytest.fixture
def tried(monkeypatch):
    """The values that `size` solves."""
    values, run = [], Trials._run
    monkeypatch.setattr(Trials, "_run", lambda self, x: values.append(x) or run(self, x))
    return values


def test_hundreds_of_replicas_take_few_solutions(tried):
    found = sj.size(random_fleet(400), "replicas", at_most={"response.mean": 2.9})
    assert found.value == math.ceil(400 / (1 - 1 / 2.9)) == found.failing_value + 1
    assert len(tried) < 20


@pytest.mark.parametrize(
    ("vary", "expected"),
    [
        ("pace", 4 + 6 / 4),
        ("service_rate", (4 + 6 / 4) / 5),
        ("arrival_rate", 4 * (5 - 4)),
        ("traffic", 4 * (5 - 4) / 6),
        ("load", (5 - 4) / 5),
    ],
)
def test_the_rates_of_a_fleet(vary, expected):
    """The limit lies below the service time at a pace of 1."""
    found = sj.size(random_fleet(6, replicas=4, pace=5), vary, at_most={"response.mean": 0.25})
    assert found.value == approx(expected, rel=1e-8)


def test_the_service_time_at_its_pace_bounds_a_target():
    with pytest.raises(sj.ModelError, match=r"service time alone is 2$"):
        sj.size(random_fleet(1, pace=0.5), "replicas", at_most={"response.mean": 1.5})


def test_servers_and_capacity_are_those_of_one_replica():
    """Erlang B at 1 erlang is 1/5 on two servers and 1/16 on three."""
    found = sj.size(
        random_fleet(50, replicas=50, capacity=1), "servers", at_most={"prob_loss": 0.1}
    )
    assert found.value == 3
    assert "servers is that of one replica" in " ".join(found.notes)


def test_a_limit_on_the_cost_can_conflict():
    with pytest.raises(sj.ModelError, match=r"running.mean <= 7 fails, with 8"):
        sj.size(random_fleet(4), "replicas", at_most={"response.mean": 2, "running.mean": 7})


def test_the_replicas_of_a_network():
    fleets = (sj.Station(mean(time), balancer="random") for time in (1, 0.25))
    network = tandem(*fleets, rate=6)

    def response(a, b):
        return 1 / (1 - 6 / a) + 1 / (4 - 6 / b)

    least = min(a + b for a in range(7, 40) for b in range(2, 40) if response(a, b) <= 2.6)
    found = sj.size(network, "replicas", at_most={"response.mean": 2.6})
    assert sum(found.value.values()) == least
    assert response(**found.value) <= 2.6
    assert found.notes[0] == f"That is {least} replicas in all, and no fewer will do."


def test_a_number_replaces_a_schedule_of_replicas_in_a_window():
    rate = sj.Schedule(values=[1, 8], durations=10)
    fleet = sj.Queue(poisson(rate), mean(1), replicas=sj.Schedule(values=[2, 3], durations=10))
    run = {"replications": 64, "seed": 0}

    def passes(replicas):
        window = sj.transient(fleet.replace(replicas=replicas), **run).between(10, 20)
        return window.interval("wait.mean")[1] <= 0.5

    found = sj.size(fleet, "replicas", at_most={"wait.mean": 0.5}, between=(10, 20), **run)
    assert found.value == next(filter(passes, range(1, 30)))
    assert "(from 2 to 3) is replaced" in found.notes[-1]


@pytest.mark.parametrize(("vary", "expected"), [("capacity", 7), ("replicas", 5)])
def test_all_replicas_together_hold_a_backlog(vary, expected):
    fleet = sj.Queue(poisson(1), mean(1), replicas=3, capacity=4)
    window = {"between": (0, 1), "start": 20, "replications": 64}
    assert sj.size(fleet, vary, at_most={"in_system.mean": 99}, **window).value == expected


def test_traffic_and_pace_are_factors_on_a_log():
    """The second request waits for 3 / pace - 4 / traffic."""
    trace, target = sj.Trace([0, 4], [3, 3]), {"wait.mean": 0.5}
    for vary, options, expected in (
        ("traffic", {}, 2),
        ("traffic", {"pace": 1.5, "traffic": 7}, 4),
        ("arrival_rate", {"traffic": 7}, 2 / 4),
        ("pace", {"traffic": 8}, 2),
    ):
        found = sj.size(trace, vary, at_most=target, spread=False, **options)
        assert found.value == approx(expected, rel=2e-6)


def test_a_lucky_number_of_replicas_is_found_in_a_long_log():
    """Every sixth request is long. They miss each other on 5 and on 7 replicas, but not on 6."""
    durations = np.tile([8.0, 0.5, 0.5, 0.5, 0.5, 0.5], 2000)
    trace = sj.Trace(np.arange(len(durations)), durations)
    waits = [sj.replay(trace, replicas=n, spread=False)["wait.mean"] for n in range(1, 8)]
    assert min(waits[:4]) > 0.6 >= waits[4] and waits[5] > 0.6 >= waits[6]
    assert sj.size(trace, "replicas", at_most={"wait.mean": 0.6}, spread=False).value == 5


def replayed(**changes):
    return sj.replay(LOG, autoscaler=sj.Autoscaler(**{"target": 0.5, **RULE, **changes}))


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("target", [percent / 100 for percent in range(100, 0, -1)]),
        ("least", range(1, 13)),
        ("most", range(1, 40)),
        ("cooldown", range(0, 500, 5)),
    ],
)
def test_the_cheapest_setting_is_the_first_that_passes(name, values):
    rule = RULE | ({"most": 40} if name == "most" else {})
    limit = 0.95 * replayed()["wait.mean"] if name != "most" else 1.05 * replayed()["wait.mean"]
    autoscaler = sj.Autoscaler(0.5, **rule)
    found = sj.size(LOG, f"autoscaler.{name}", at_most={"wait.mean": limit}, autoscaler=autoscaler)
    best = next(x for x in values if replayed(**{name: x})["wait.mean"] <= limit)
    assert found.value == best != values[0]
    cost = replayed(**{name: best})["running.mean"]
    assert found.to_dict()["result"]["metrics"]["running.mean"] == cost
    assert "running.mean" in str(found)


@pytest.mark.parametrize("name", ["startup", "every", "window", "tolerance"])
def test_a_setting_is_the_highest_to_within_its_step(name):
    limit = 2 * replayed()["wait.mean"]
    autoscaler = sj.Autoscaler(0.5, **RULE)
    found = sj.size(LOG, f"autoscaler.{name}", at_most={"wait.mean": limit}, autoscaler=autoscaler)
    passing, failing = (replayed(**{name: x}) for x in (found.value, found.failing_value))
    assert passing["wait.mean"] <= limit < failing["wait.mean"]
    assert found.value < found.failing_value <= max(1.0251 * found.value, found.value + 0.0101)


def test_a_start_up_time_has_the_same_digits_in_any_unit():
    def longest(unit):
        rule = {name: RULE[name] / unit for name in ("every", "cooldown")}
        trace = sj.Trace(LOG.times / unit, LOG.durations / unit)
        options = {"autoscaler": sj.Autoscaler(0.5, **rule), "at_most": {"wait.mean": 3 / unit}}
        return sj.size(trace, "autoscaler.startup", **options).value * unit

    assert longest(60) == approx(longest(1))


def test_a_target_under_a_prefix_makes_an_autoscaler():
    network, run = tandem(sj.Station(mean(0.1)), sj.Station(mean(1)), 3), {"customers": 20_000}
    grid = {"stations[b].autoscaler.target": [0.5], "stations[b].autoscaler.least": [2]}
    table = sj.sweep(network, grid, "stations[b].running.mean", **run)
    scaled = sj.Station(mean(1), autoscaler=sj.Autoscaler(0.5, least=2))
    by_hand = sj.solve(tandem(sj.Station(mean(0.1)), scaled, 3), seed=0, **run)
    assert table["stations[b].running.mean"].tolist() == [by_hand["stations[b].running.mean"]]


def test_the_target_for_a_busy_day_is_guessed_from_a_few_days():
    rate = sj.Schedule(values=[20, 80], durations=60)
    day = sj.Queue(poisson(rate), mean(0.1), servers=2, autoscaler=sj.Autoscaler(0.5, **RULE))
    found = sj.size(day, "autoscaler.target", at_most={"wait.mean": 0.3}, between=(30, 120))

    def wait(target):
        model = day.replace(autoscaler=sj.Autoscaler(target, **RULE))
        return sj.transient(model, replications=64, seed=1).between(30, 120)["wait.mean"]

    assert wait(found.value - 0.05) < 0.3 < wait(found.value + 0.05)


def test_a_run_that_is_too_short_for_an_autoscaler_says_so():
    fleet = sj.Queue(poisson(40), mean(0.1), autoscaler=sj.Autoscaler(0.5, most=9))
    with pytest.raises(sj.ModelError, match="too short for an interval"):
        sj.size(fleet, "autoscaler.least", at_most={"response.mean": 0.2}, customers=10_000)


def test_the_most_balancers():
    options = {"replicas": 8, "balancer": "least-connections", "seed": 0}
    found = sj.size(LOG, "balancer_count", at_most={"wait.mean": 0.4}, **options)
    passing, failing = (
        sj.replay(LOG, balancer_count=n, **options).interval("wait.mean")[1]
        for n in (found.value, found.failing_value)
    )
    assert passing <= 0.4 < failing
    assert found.failing_value == found.value + 1


@pytest.mark.parametrize(
    ("station", "vary", "message"),
    [
        ({}, "autoscaler.least", r"there is no autoscaler.*Autoscaler\(target="),
        ({}, "autoscaler.targt", "did you mean 'autoscaler.target'"),
        ({}, "balancer", "sweep it"),
        ({"autoscaler": sj.Autoscaler(0.5)}, "replicas", "Size autoscaler.least"),
        ({"replicas": 2, "pace": [1, 2]}, "replicas", "give one pace for all"),
    ],
)
def test_what_cannot_be_sized(station, vary, message):
    with pytest.raises(sj.ModelError, match=message):
        sj.size(random_fleet(1, **station), vary, at_most={"wait.mean": 1})


@pytest.mark.parametrize(
    "grid",
    [
        {"traffic": [1], "load": [0.5]},
        {"autoscaler": [sj.Autoscaler(0.5)], "autoscaler.target": [0.6]},
    ],
)
@pytest.mark.parametrize("subject", [random_fleet(1), LOG])
def test_two_names_for_one_setting_are_refused(subject, grid):
    with pytest.raises(sj.ModelError, match="both set"):
        sj.sweep(subject, grid, "wait.mean")
