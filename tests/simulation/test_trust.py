"""Cases in which a simulation looks sure of something that is not so."""

import pickle
import re

import numpy as np
import pytest
from scipy import stats

import sojourn as sj
from support.approx import approx

M, P, Station = sj.Exponential, sj.Poisson, sj.Station
LONG = sj.LogNormal(mean=1, scv=2)


def cycle(users, service=LONG):
    return sj.Network({"a": Station(service), "b": Station(service)}, {"a": {"b": 1}}, users=users)


def shards(users):
    stations = {"web": Station(M(mean=0.1)), "a": Station(LONG), "b": Station(LONG)}
    return sj.Network(stations, {"web": {"a": 0.5, "b": 0.5}}, users=users)


@pytest.mark.parametrize("model", [cycle(500), shards(1000), cycle(200, sj.Erlang(k=9, mean=1))])
def test_users_who_wander_between_equal_bottlenecks_need_a_long_run(model):
    result = sj.simulate(model, customers=200_000, seed=1)
    with pytest.raises(sj.MethodError, match="too short"):
        result.interval("stations[a].in_system.mean")


def test_the_intervals_of_equal_bottlenecks_hold_the_truth():
    runs = [sj.simulate(cycle(100), customers=80_000, seed=seed) for seed in range(40)]
    ends = np.array([run.interval("stations[a].in_system.mean") for run in runs])
    # By symmetry, half of the users are at each. Fewer than 34 hits have a chance of 0.3%.
    assert np.sum((ends[:, 0] <= 50) & (ends[:, 1] >= 50)) >= 34


def test_a_clear_bottleneck_needs_no_long_run():
    stations = {"a": Station(M(mean=1)), "b": Station(M(mean=0.5))}
    result = sj.simulate(
        sj.Network(stations, {"a": {"b": 1}}, users=500), customers=100_000, seed=1
    )
    low, high = result.interval("stations[b].in_system.mean", 0.999)
    assert low < 1 < high


def simulated(model, until, **options):
    return sj.transient(model, until=until, method="simulation", seed=1, **options)


def test_those_present_at_the_start_are_not_the_arrival_of_time_zero():
    queue = sj.Queue(P(rate=3), M(mean=1), servers=4)
    first = simulated(queue, 1, start=60, replications=2000).at(0)
    assert first["wait.mean"] == approx((60 - 3) / 4, rel=0.01)
    assert first["seen_on_arrival.mean"] == 60
    full = simulated(queue.replace(capacity=60), 1, start=60, replications=50).at(0)
    assert (full.prob_loss, full.service_level(9)) == (1, 0) and "prob_loss" in str(full)
    fork = sj.ForkJoin(P(rate=1), [sj.Deterministic(value=1), sj.Deterministic(value=2)])
    assert simulated(fork, 1, start=5, replications=50).at(0)["response.mean"] == 12


@pytest.mark.parametrize("unit", [1, 1e-3, np.pi])
def test_a_wait_for_a_shift_to_begin_is_an_atom(unit):
    roster = sj.Schedule(values=[0, 50], durations=60 * unit)
    queue = sj.Queue(P(rate=1 / unit), M(mean=unit), servers=roster)
    then = simulated(queue, 100 * unit, replications=4000).at(40 * unit)
    assert then.service_level(20 * unit) == approx(stats.poisson(40).cdf(49), abs=0.015)
    assert then["wait.p50"] == approx(20 * unit, rel=1e-12)
    assert then.service_level(19.99 * unit) == 0


def test_so_are_the_waits_of_arrivals_at_fixed_times():
    roster = sj.Schedule(values=[0, 50], durations=30)
    queue = sj.Queue(sj.Deterministic(value=1), M(mean=0.7), servers=roster)
    assert simulated(queue, 30, replications=64).between(0.5, 20.5).service_level(14) == 5 / 20


def test_a_wait_that_a_smaller_shift_allows_is_not_ruled_out():
    queue = sj.Queue(P(rate=1), M(mean=1), servers=sj.Schedule(values=[8, 6], durations=2))
    queue = queue.replace(capacity=8)
    with pytest.raises(sj.MethodError, match="never seen"):
        simulated(queue, 4, replications=64).between(2, 4).interval("prob_wait")
    low, high = simulated(queue, 4, replications=100_000).between(2, 4).interval("prob_wait", 0.999)
    assert low < 0.000439 < high


THRASHING = {
    "servers": 200,
    "discipline": "processor-sharing",
    "speed": 1 / (1 + (np.arange(1, 201) / 90) ** 4),
    "capacity": 400,
}


def thrashing(**changes):
    return sj.Queue(P(rate=30), sj.LogNormal(mean=1, scv=1), **THRASHING | changes)


def test_a_system_with_two_regimes_gives_the_healthy_one_and_says_so():
    with pytest.warns(sj.AccuracyWarning, match="two regimes"):
        result = sj.solve(thrashing(), customers=100_000, seed=1)
    assert "two regimes" in result.notes[0] and "healthy regime" in result.notes[0]
    assert result.kind == result.kind_of("response.p99") == "simulated"
    # The healthy regime is the chain of births and deaths below the number at which it tips.
    counts = np.arange(1, 100)
    weights = np.cumprod(30 / (counts * THRASHING["speed"][:99]))
    assert result["in_system.mean"] == approx(counts @ weights / weights.sum(), rel=0.02)
    assert pickle.loads(pickle.dumps(result)).notes == result.notes


def test_the_exact_long_run_of_two_regimes_is_not_completed_by_a_healthy_run():
    result = sj.solve(thrashing(), "exact")
    counts = np.arange(1, 401)
    at_once = np.minimum(counts, 200)
    weights = np.cumprod(30 / (at_once * THRASHING["speed"][at_once - 1]))
    assert result["in_system.mean"] == approx(counts @ weights / weights.sum(), rel=1e-6)
    assert "over both regimes" in result.notes[0]
    with pytest.raises(sj.MethodError):
        result["response.p99"]


def test_a_second_regime_is_found_wherever_the_station_stands():
    slow, quick = Station(M(mean=1), **THRASHING), Station(M(mean=0.01))
    tandem = {"web": quick, "db": slow}, {"web": {"db": 1}}
    tide = P(rate=sj.Schedule(values=[25, 35], durations=2, repeat=True))
    half = sj.CustomerClass(P(rate=15), M(mean=1))
    for model, name in [
        (sj.Network(*tandem, arrivals=P(rate=30)), r"stations\[db\]"),
        (sj.Network(*tandem, users=400, think=M(mean=14)), r"stations\[db\]"),
        (sj.ForkJoin(P(rate=30), [quick, sj.Series([quick, slow])]), r"branches\[1\].parts\[1\]"),
        (sj.MultiClass({"a": half, "b": half}, **THRASHING), "This system"),
        (thrashing().replace(arrivals=tide), "This system"),
    ]:
        with pytest.warns(sj.AccuracyWarning, match=f"{name} has two regimes.* healthy regime"):
            sj.simulate(model, customers=20_000, seed=1)


@pytest.mark.parametrize(
    "model",
    [
        thrashing(servers=100),
        thrashing().replace(arrivals=P(rate=80)),
        sj.Queue(P(rate=1), M(mean=1), servers=3, speed=[1.2, 0.8, 0.3], capacity=8),
    ],
    ids=["recovers", "never healthy", "passes quickly between the two"],
)
def test_a_speed_that_falls_need_not_make_two_regimes(model):
    result = sj.simulate(model, customers=20_000, seed=1)
    assert not any("regime" in note for note in result.notes)


@pytest.mark.parametrize("discipline", ["shortest-first", "srpt"])
def test_a_cycle_warms_up_until_the_long_jobs_have_filled_the_room(discipline):
    def queue(rate):
        service = sj.Exponential(mean=0.94)
        return sj.Queue(sj.Poisson(rate=rate), service, capacity=12, discipline=discipline)

    hardly_changing = sj.Schedule(values=[1, 1 + 1e-9], durations=4, repeat=True)
    cycle = sj.simulate(queue(hardly_changing), customers=1_000_000, seed=1)
    steady = sj.simulate(queue(1), customers=2_000_000, seed=1)
    assert cycle["in_system.mean"] == approx(steady["in_system.mean"], rel=0.025)


def test_the_length_of_run_that_is_advised_is_enough():
    model, name = cycle(100, M(mean=1)), "stations[a].in_system.mean"
    with pytest.raises(sj.MethodError, match="too short") as refusal:
        sj.simulate(model, customers=100_000, seed=1).interval(name)
    advised = int(re.search(r"about ([\d,]+)", str(refusal.value))[1].replace(",", ""))
    low, high = sj.simulate(model, customers=advised, seed=1).interval(name, 0.9999)
    assert low < 50 < high


@pytest.mark.parametrize("discipline", ["shortest-first", "srpt"])
def test_a_mean_that_leaves_out_starved_jobs_has_no_interval(discipline):
    """By Little's law the mean is 12 services over 2 servers, and the jobs that leave have less."""
    station = sj.Station(sj.Exponential(mean=1), servers=2, discipline=discipline)
    result = sj.simulate(sj.Network({"a": station}, users=12), customers=40_000, seed=1)
    assert result["response.mean"] < 0.9 * 6
    assert any("may never be served" in note for note in result.notes)
    with pytest.raises(sj.MethodError, match="passed over"):
        result.interval("response.mean")
