"""A fleet's log: its service times, its replicas through time, a slow replica, and what-ifs."""

import json
import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sojourn as sj
from logs.logged_fleets import MEAN, Fleet, rolling_restart
from sojourn._logs.fleet.station import logged_station, paces_in
from support import logs
from support.approx import approx

SYSTEMS = Path(__file__).parent / "inputs/systems"
MEASURED = json.loads((SYSTEMS / "fleet.json").read_text())
SHARING = "processor-sharing"
BALANCERS = ("round-robin", "random", "least-connections")


def recovered(fleet, seed=0, present=None, **options):
    run = fleet.run(seed, present)
    told = {"observed_servers": fleet.servers, "observed_discipline": fleet.discipline}
    return run, sj.read_trace(run.log, replica="pod", **told, **options)


def round_robin(times, work, paces, servers):
    """The responses of replicas with these paces that take turns."""
    responses = np.zeros(len(times))
    for first, pace in enumerate(paces):
        rows = slice(first, None, len(paces))
        responses[rows] = logs.in_turn(times[rows], work[rows] / pace, servers)
    return responses


@pytest.fixture(scope="module")
def real():
    return sj.read_trace(SYSTEMS / MEASURED["file"], **MEASURED["options"])


@pytest.mark.parametrize("run", MEASURED["runs"], ids=lambda run: str(run["replay"].values()))
def test_one_log_predicts_what_a_real_fleet_measured(real, run):
    result = sj.replay(real, seed=0, **run["replay"])
    for metric, measured in run["measured"].items():
        assert result[metric] == approx(measured, rel=run["rtol"])


@pytest.mark.parametrize(
    "fleet",
    [*(Fleet(balancer=each) for each in BALANCERS), Fleet(discipline=SHARING, rows=2000)],
    ids=[*BALANCERS, SHARING],
)
def test_service_times_are_recovered_replica_by_replica(fleet):
    run, trace = recovered(fleet)
    # Two stamps are cut to the millisecond, and some requests of one millisecond swap places.
    assert np.median(np.abs(np.sort(trace.durations) - np.sort(run.services))) < 0.001
    assert trace.durations.mean() == approx(run.services.mean(), rel=0.002)
    assert run.responses.mean() > 1.1 * run.services.mean()
    assert trace._recording.caveats == ()
    assert logged_station(trace) == {"replicas": 4, "servers": 2, "discipline": fleet.discipline}


@pytest.mark.parametrize("discipline", ["fifo", SHARING])
def test_a_replay_gives_the_log_of_round_robin_back(discipline):
    rng = np.random.default_rng(0)
    times, services = logs.arrivals(rng, 900, 80), logs.services(rng, 900, 1)
    responses = logs.fleet(rng, times, services, 3, 2, "round-robin", discipline)
    log = pd.DataFrame({"time": times, "duration": responses, "host": np.resize([7, 3, 5], 900)})
    trace = sj.read_trace(log, replica=True, observed_servers=2, observed_discipline=discipline)
    assert trace.durations == approx(services, abs=1e-9)
    assert sj.replay(trace).customers["response"].to_numpy() == approx(responses, abs=1e-9)


def test_a_trace_without_replicas_still_has_one_server():
    run = Fleet(replicas=1, servers=4).run()
    trace = sj.read_trace(run.log, observed_servers=4)
    expected = logs.in_turn(trace.times, trace.durations, 1).mean()
    assert sj.replay(trace)["response.mean"] == approx(expected, rel=1e-9)


def test_a_replay_takes_other_replicas_traffic_and_pace():
    _, trace = recovered(Fleet())
    result = sj.replay(trace, replicas=3, servers=3, traffic=1.3, pace=1.25)
    expected = round_robin(trace.times / 1.3, trace.durations, [1.25] * 3, 3)
    assert result.customers["response"].to_numpy() == approx(expected, abs=1e-9)


@pytest.mark.parametrize("traffic", [0, -1, "more", float("nan"), float("inf"), 1e-200])
def test_traffic_must_be_a_usable_factor(traffic):
    with pytest.raises(sj.ModelError, match="traffic is"):
        sj.replay(sj.Trace([0, 1], [1, 1]), traffic=traffic)


def test_a_closed_loop_sets_its_own_traffic():
    with pytest.raises(sj.ModelError, match="replies set the traffic"):
        sj.replay(sj.Trace([0, 2], [1, 1], users=[1, 1]), traffic=2, closed=True)


@pytest.mark.parametrize("servers", [1, 3])
def test_a_wrong_number_of_servers_is_refused_with_the_right_one(servers):
    with pytest.raises(
        sj.ModelError, match=r"contradicts 4 replicas.*fits 4 replicas of 2 servers"
    ):
        sj.read_trace(Fleet(load=0.85).run().log, replica=True, observed_servers=servers)


@pytest.mark.parametrize("replica", [None, True])
def test_a_replay_warns_of_the_waiting_in_a_fleet(replica):
    trace = sj.read_trace(Fleet().run().log, replica=replica)
    with pytest.warns(sj.AccuracyWarning, match=r"--replica pod.*--observed-servers 2"):
        sj.replay(trace, servers=8)


@pytest.mark.parametrize("balancer", ["round-robin", "random"])
def test_whole_seconds_give_approximate_service_times(balancer):
    run, trace = recovered(Fleet(balancer=balancer, step=1, rows=8000))
    assert trace.durations.mean() == approx(run.services.mean(), rel=0.03)
    assert sj.replay(trace, spread=True, seed=0).kind == "approximate"


@pytest.mark.parametrize("balancer", BALANCERS)
def test_a_rolling_restart_of_four_replicas_is_four(balancer):
    run, trace = recovered(Fleet(balancer=balancer), present=rolling_restart)
    assert run.log["pod"].nunique() == 8
    assert logged_station(trace)["replicas"] == 4


@pytest.mark.parametrize("balancer", BALANCERS)
@pytest.mark.parametrize("between", [6, 3], ids=["two are added", "one is away"])
def test_a_number_of_replicas_that_changes_is_a_schedule(balancer, between):
    def present(share):
        return range(between if 0.3 <= share < 0.6 else 4)

    run, trace = recovered(Fleet(balancer=balancer, load=0.6), present=present)
    schedule = logged_station(trace)["replicas"]
    assert schedule.values.tolist() == [4, between, 4]
    assert np.cumsum(schedule.durations)[:2] == approx(run.times[[1200, 2400]], abs=0.3)

    average = np.average([4, between, 4], weights=np.diff(run.times[[0, 1200, 2400, -1]]))
    for traffic in (1, 0.5):
        assert sj.replay(trace, traffic=traffic)["running.mean"] == approx(average, rel=0.01)
    assert sj.replay(trace, autoscaler=sj.Autoscaler(0.6, every=5, cooldown=5))["running.mean"] > 3
    with pytest.warns(sj.AccuracyWarning) as warned:
        assert trace.model().replicas == round(average)
    assert any("their average" in str(each.message) for each in warned)


def test_a_slow_replica_stays_slow_and_its_requests_do_not():
    run, trace = recovered(Fleet(slowness=1.6, load=0.5))
    place = trace._replicas.names.index("web-3")
    assert paces_in(trace) == {place: approx(1 / 1.6, rel=0.06)}
    for replicas in (3, 6):
        result = sj.replay(trace, replicas=replicas, servers=3)
        paces = [1 / 1.6 if each == place % replicas else 1 for each in range(replicas)]
        expected = round_robin(run.times, run.work, paces, 3)
        assert result["response.mean"] == approx(expected.mean(), rel=0.04)
        assert re.search("'web-3' is slower.*keeps its pace", " ".join(result.notes))
    repaired = round_robin(run.times, run.work, [1] * 4, 2).mean()
    assert sj.replay(trace, pace=[1] * 4)["response.mean"] == approx(repaired, rel=0.02)
    assert sorted(trace.model().pace) == approx([1 / 1.6, 1, 1, 1], rel=0.06)


@pytest.mark.parametrize(
    "station",
    [{"replicas": 1, "servers": 8}, {"autoscaler": sj.Autoscaler(0.5, every=5, cooldown=5)}],
)
def test_a_slowness_that_no_replica_can_keep_is_spread_and_said(station):
    run, trace = recovered(Fleet(slowness=1.6, load=0.5))
    result = sj.replay(trace, **station)
    assert result.customers["duration"].mean() == approx(run.services.mean(), rel=0.002)
    assert re.search("'web-3' is slower.*spreads the difference", " ".join(result.notes))


def test_no_replica_stands_out_by_chance():
    rng = np.random.default_rng(0)
    for _ in range(60):
        count, rows = rng.choice([2, 4, 30]), rng.choice([200, 1000, 3000])
        durations = logs.services(rng, rows, rng.choice([0.1, 1, 8]))
        log = pd.DataFrame({"time": np.arange(rows), "duration": durations})
        log["pod"] = rng.integers(count, size=rows)
        assert paces_in(sj.read_trace(log, replica=True, observed_servers="inf")) == {}


def test_a_replica_that_came_for_a_slow_spell_is_not_slow():
    rng = np.random.default_rng(0)
    is_spell = np.abs(np.arange(6000) - 3030) < 1000
    log = pd.DataFrame(
        {
            "time": np.arange(6000),
            "duration": logs.services(rng, 6000, 0.3) * np.where(is_spell, 3, 1),
            "pod": rng.integers(np.where(is_spell, 5, 3)),
        }
    )
    assert paces_in(sj.read_trace(log, replica=True)) == {}


def test_the_model_has_the_rate_services_servers_and_replicas(real):
    model = real.model()
    assert (model.servers, model.replicas, model.balancer) == (2, 4, "round-robin")
    assert model.arrivals.rate == approx(3999 / np.ptp(real.times), rel=1e-12)
    assert model.service == sj.Empirical(samples=real.durations)
    measured = MEASURED["runs"][0]["measured"]["response.mean"]
    assert sj.solve(model, seed=0)["response.mean"] == approx(measured, rel=0.15)


def test_the_model_of_one_pool():
    log = Fleet(replicas=1, servers=3, discipline=SHARING, rows=2000).run().log
    model = sj.read_trace(log, observed_servers=3, observed_discipline=SHARING).model()
    assert (model.servers, model.replicas, model.discipline) == (3, 1, SHARING)
    assert model.service.mean() == approx(MEAN, rel=0.05)
    with pytest.warns(sj.AccuracyWarning, match="waiting included"):
        assert sj.read_trace(log).model().servers == 1


@pytest.mark.parametrize(
    ("trace", "words"), [(sj.Trace([0, 1]), "no durations"), (sj.Trace([1, 1], [1, 1]), "no rate")]
)
def test_a_model_needs_a_rate_and_durations(trace, words):
    with pytest.raises(sj.ModelError, match=words):
        trace.model()


def test_a_pickle_keeps_the_replicas(real):
    copy = pickle.loads(pickle.dumps(real))
    assert copy == real != sj.Trace(real.times, real.durations)
    result = sj.replay(copy, traffic=1.1)
    assert (
        result["response.p99"]
        == sj.replay(real, replicas=4, servers=2, traffic=1.1)["response.p99"]
    )
    assert pickle.loads(pickle.dumps(result))["response.p99"] == result["response.p99"]


@pytest.mark.parametrize("station", [{}, {"capacity": 3}, {"pace": [1, 0.5, 2]}])
def test_the_fast_path_of_round_robin_agrees_with_the_engine(station):
    rng = np.random.default_rng(0)
    trace = sj.Trace(np.cumsum(rng.integers(3, size=500)), rng.integers(9, size=500))
    fast = sj.replay(trace, replicas=3, servers=2, spread=False, **station)
    # A patience that never runs out makes the engine serve the same system.
    slow = sj.replay(trace, replicas=3, servers=2, spread=False, patience=10**6, **station)
    assert fast["wait.mean"] > 0
    assert fast.customers.astype(float).equals(
        slow.customers.drop(columns="abandoned").astype(float)
    )
    for metric in ("in_queue.mean", "in_system.p90", "utilization", "prob_loss"):
        assert fast[metric] == approx(slow[metric], rel=1e-12)


def dealt(times, services, replicas):
    """The trace of these replicas of 2 servers, written in order of completion."""
    responses = np.zeros(len(times))
    for replica in np.unique(replicas):
        rows = replicas == replica
        responses[rows] = logs.in_turn(times[rows], services[rows], 2)
    log = pd.DataFrame({"time": times, "duration": responses, "pod": replicas})
    log = log.iloc[np.argsort(times + responses)]
    return sj.read_trace(log, replica=True, observed_servers=2), responses


def test_round_robin_gives_its_log_back_though_stamps_tie():
    rng = np.random.default_rng(0)
    gaps = np.append(np.ones(10), rng.poisson(1.0, 2990))
    times, services = np.cumsum(gaps), rng.integers(8, 25, 3000).astype(float)
    trace, responses = dealt(times / 1000, services / 1000, np.arange(3000) % 10)
    assert np.mean(gaps == 0) > 0.3
    assert sj.replay(trace).customers["response"].to_numpy() == approx(responses, abs=1e-9)


@pytest.mark.parametrize(
    ("first", "stop", "words"),
    [
        (4000, 6000, r"from about 4\d s"),
        (0, 1500, r"until about 1\d s"),
        (2000, 4000, "from about"),
    ],
)
def test_a_replica_that_is_slow_for_a_while_is_told_from_its_requests(first, stop, words):
    rng, rows = np.random.default_rng(0), np.arange(6000)
    times, work = logs.arrivals(rng, 6000, 90), logs.services(rng, 6000, 0.5)
    is_slow = (rows % 5 == 1) & (rows >= first) & (rows < stop)
    trace, _ = dealt(times, np.where(is_slow, work / 0.45, work), rows % 5)
    assert paces_in(trace) == {1: approx(0.45, rel=0.1)}

    result = sj.replay(trace, replicas=7)
    assert result.kind == "approximate"
    assert re.search(f"was that slow only {words}.*--since", " ".join(result.notes))
    repaired = round_robin(times, work, [1] * 5, 2)
    assert sj.replay(trace, pace=[1] * 5)["response.p99"] == approx(
        np.quantile(repaired, 0.99), rel=0.04
    )


@pytest.mark.parametrize(
    ("turns", "words"),
    [([0, 1, 0, 2, 0], "'0' got 60%.*33%"), ([*12 * [0, 1, 2, 3], 4], "'4' got 2%.*--replicas 4")],
    ids=["weights", "a canary"],
)
def test_uneven_shares_stand_beside_every_answer(turns, words):
    rng = np.random.default_rng(0)
    times, work = logs.arrivals(rng, 3000, 50), logs.services(rng, 3000, 0.5)
    trace, _ = dealt(times, work, np.resize(turns, 3000))
    sized = sj.size(trace, "replicas", at_most={"wait.mean": 0.01})
    for notes in (sj.replay(trace, balancer="random", seed=0).notes, sized.notes):
        assert re.search(words, " ".join(notes))


def test_a_log_that_round_robin_does_not_give_back_says_so():
    _, trace = recovered(Fleet(balancer="least-connections", slowness=1.6, load=0.65))
    advice = "--balancer least-connections"
    assert advice in " ".join(sj.replay(trace).notes)
    assert advice in " ".join(sj.size(trace, "replicas", at_most={"wait.mean": 0.01}).notes)
    assert advice not in " ".join(sj.replay(trace, balancer="least-connections").notes)
    with pytest.warns(sj.AccuracyWarning, match=advice):
        trace.model()
