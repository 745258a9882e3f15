"""A log under a client, against a real storm, hand calculations and another simulator."""

import math
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sojourn as sj
from logs.clients.plain_simulator import PlainSimulator, Policy, Service
from logs.traced_services import Job
from support.approx import approx

STORM = Path(__file__).parents[1] / "inputs" / "systems" / "storm.csv"
EAGER = sj.Client(timeout=0.5, retries=2)


@pytest.fixture(scope="module")
def storm():
    return sj.read_trace(STORM, observed_servers="inf")


@pytest.mark.parametrize(
    ("client", "station", "measured"),
    [
        (EAGER, {}, (0.154, 0, 0)),
        (sj.Client(timeout=0.5), {}, (0.158, 0.805, 1)),
        (sj.Client(timeout=0.5, retries=2, budget=0.1), {}, (0.158, 0.23, 1)),
        (EAGER, {"patience": 0.5}, (0.158, 0.943, 1)),
        (EAGER, {"capacity": 6}, (0.816, 0.977, 1)),
    ],
)
def test_the_shares_that_succeeded_in_a_real_storm(storm, client, station, measured):
    result = sj.replay(storm, servers=2, client=client, **station)
    rows = result.customers
    for (start, end), share in zip([(20, 30), (30, 40), (40, 80)], measured, strict=True):
        during = rows["arrival"].between(start, end, inclusive="left")
        assert rows["succeeded"][during].mean() == approx(share, abs=0.08)
    assert result.kind == "exact"
    assert result.notes[0].startswith("The log ends collapsed") == (measured[-1] == 0)


def test_three_requests_by_hand():
    # Tries run 0-1, 1-4, 4-5 and, as retries sent at 3 and 3.5, 5-8 and 8-9.
    trace = sj.Trace([0, 0.5, 1], [1, 3, 1])
    result = sj.replay(trace, client=sj.Client(timeout=2, retries=1, backoff=0.5))
    rows = result.customers
    assert rows["succeeded"].tolist() == [True, False, False]
    assert rows["tries"].tolist() == [1, 2, 2]
    assert rows["response"].tolist() == [1, 4.5, 4.5]
    assert rows["departure"].tolist() == [1, 5, 5.5]
    assert rows["start"].tolist() == [0, 5, 8]
    figures = [result.prob_fail, result.goodput, result.mean_tries, result.throughput]
    assert figures == approx([2 / 3, 1 / 5.5, 5 / 3, 5 / 9])
    assert result["wait.mean"] == approx((0.5 + 3 + 2 + 4.5) / 5)
    assert "prob_fail" in str(result)


def random_case(seed):
    """Odd seeds have whole times, so that many events fall on one instant."""
    rng, has_ties = np.random.default_rng(seed), seed % 2

    def time(mean, size=None):
        return np.ceil(rng.exponential(mean, size)) if has_ties else rng.exponential(mean, size)

    def maybe(value):
        return value if rng.random() < 0.5 else None

    servers, count = int(rng.integers(1, 4)), 60
    station = {
        "servers": servers,
        "capacity": maybe(servers + int(rng.integers(4))),
        "patience": maybe(float(time(6))),
        "discipline": str(rng.choice(["fifo", "lifo", "priority"])),
        "replicas": 1 if has_ties else int(rng.integers(1, 3)),
    }
    policy = {
        "timeout": float(time(10)) if rng.random() < 0.8 else None,
        "retries": int(rng.integers(4)) or 1,
        "backoff": maybe(float(time(2))),
        "growth": int(rng.integers(1, 4)),
        "budget": maybe(float(rng.choice([0, 0.1, 0.5]))),
        "cancel": bool(rng.random() < 0.5),
    }
    station, policy = ({k: v for k, v in d.items() if v is not None} for d in (station, policy))
    log = pd.DataFrame(
        {
            "time": np.cumsum(time(2, count) - has_ties),
            "duration": time(2 * servers * station["replicas"], count),
            "kind": rng.choice(["a", "b"], count),
            "user": rng.integers(8, size=count),
        }
    )
    return log, station, policy


def assert_same_requests(result, requests, chosen=slice(None)):
    requests = np.array(requests)[chosen]
    responses = [each.ended - each.sent for each in requests]
    assert result.prob_fail == approx(np.mean([not each.succeeded for each in requests]))
    assert result.mean_tries == approx(np.mean([each.tries for each in requests]))
    assert result["response.mean"] == approx(np.mean(responses))


@pytest.mark.parametrize("seed", range(70))
def test_random_logs_and_policies_against_a_plain_simulator(seed):
    log, station, policy = random_case(seed)
    trace = sj.read_trace(log, time="time", duration="duration", by="kind", observed_servers="inf")
    result = sj.replay(trace, client=sj.Client(**policy), spread=False, **station)
    service = Service(**station)
    jobs = [(time, Job("", [work])) for time, work in zip(log.time, log.duration, strict=True)]
    requests = PlainSimulator({"": service}, {"": Policy(**policy)}).run(jobs, list(log.kind))

    rows = result.customers
    assert rows["succeeded"].tolist() == [each.succeeded for each in requests]
    assert rows["tries"].tolist() == [each.tries for each in requests]
    assert rows["response"].tolist() == approx([e.ended - e.sent for e in requests], abs=1e-9)
    assert rows["class"].tolist() == list(log.kind)
    assert_same_requests(result, requests)
    assert_same_requests(result.classes["b"], requests, log.kind == "b")

    states = np.array([each.state for each in service.tries])
    arrived, began, left = np.array([(e.arrived, e.began, e.left) for e in service.tries]).T
    period, waits = np.nanmax(left) - arrived[0], np.fmin(began, left) - arrived
    expected = {
        "goodput": sum(each.succeeded for each in requests)
        / (max(each.ended for each in requests) - arrived[0]),
        "throughput": np.sum(states == "served") / period,
        "prob_loss": np.mean(states == "lost"),
        "prob_abandon": np.mean(states == "gave up"),
        "wait.mean": np.nanmean(waits),
        "in_system.mean": np.nansum(left - arrived) / period,
        "utilization": np.nansum(left - began) / (period * service.servers * service.replicas),
    }
    assert {name: result[name] for name in expected} == approx(expected, abs=1e-9)


@pytest.mark.parametrize("seed", range(0, 20, 2))
def test_a_user_goes_on_after_success_or_the_last_failure(seed):
    log, station, policy = random_case(seed)
    pauses = np.random.default_rng(seed).exponential(8, len(log))
    pauses[0] = 0
    log["time"] = (log.duration + pauses).groupby(log.user).cumsum() - log.duration
    options = {"by": "kind", "user": "user", "observed_servers": "inf"}
    trace = sj.read_trace(log, time="time", duration="duration", **options)
    result = sj.replay(trace, client=sj.Client(**policy), closed=True, spread=False, **station)

    jobs = [(pause, Job("", [work])) for pause, work in zip(pauses, log.duration, strict=True)]
    simulator = PlainSimulator({"": Service(**station)}, {"": Policy(**policy)})
    requests = simulator.run(jobs, list(log.kind), list(log.user))
    assert result.customers["arrival"].tolist() == approx([e.sent for e in requests], abs=1e-9)
    assert_same_requests(result, requests)


@pytest.mark.parametrize(
    "station",
    [
        {"servers": 2, "discipline": "processor-sharing", "speed": [1, 1, 0.9]},
        {"servers": 2, "discipline": "srpt", "setup": sj.Deterministic(value=0.05)},
        {"replicas": 2, "pace": [1, 0.5], "balancer": "least-connections"},
        {"autoscaler": sj.Autoscaler(0.7, every=5, cooldown=10)},
        {"servers": sj.Schedule(values=[2, 3], durations=10, repeat=True), "traffic": 1.3},
    ],
    ids=lambda station: " ".join(station),
)
def test_a_timeout_alone_cuts_the_responses_and_leaves_the_station_as_it_is(storm, station):
    plain, cut = (sj.replay(storm, client=c, **station) for c in (None, sj.Client(timeout=0.5)))
    responses = plain.customers["response"]
    assert cut.customers["response"].tolist() == approx(np.minimum(responses, 0.5).tolist())
    assert (cut.customers["succeeded"] == (responses <= 0.5 + 1e-12)).all()
    assert cut.response.sf(0.5) == 0
    for name in ("wait.mean", "in_system.mean", "utilization", "throughput", "running.mean"):
        assert cut[name] == approx(plain[name])


def test_a_client_that_does_nothing_changes_no_figure(storm):
    plain, idle = (sj.replay(storm, servers=2, capacity=4, client=c) for c in (None, sj.Client()))
    assert idle.to_dict()["metrics"] == plain.to_dict()["metrics"] | {"mean_tries": 1}
    assert idle.customers["succeeded"].tolist() == (~plain.customers["lost"]).tolist()
    assert (idle.customers["tries"] == 1).all()


def test_jitter_makes_the_result_simulated_and_it_pickles(storm):
    client = sj.Client(timeout=0.5, retries=2, backoff=sj.Uniform(low=0, high=0.2))
    result, other = (sj.replay(storm, servers=2, capacity=6, client=client, seed=s) for s in (1, 2))
    low, high = result.interval("mean_tries")
    assert result.kind == "simulated" and low < result.mean_tries < high
    assert result["response.mean"] != other["response.mean"]
    copy = pickle.loads(pickle.dumps(result))
    assert str(copy) == str(result) and copy.customers.equals(result.customers)


def test_a_timeout_that_is_shorter_than_the_work_is_no_collapse(storm):
    result = sj.replay(storm, servers=math.inf, client=sj.Client(timeout=0.01))
    assert result.notes[0].startswith("Most requests fail")


def test_a_line_that_keeps_emptying_is_no_collapse():
    rng = np.random.default_rng(0)
    trace = sj.Trace(rng.exponential(1 / 0.7, 2000).cumsum(), rng.exponential(1, 2000))
    result = sj.replay(trace, client=sj.Client(timeout=0.5))
    assert result.prob_fail > 0.8 and result.notes[0].startswith("Most requests fail")


def test_an_outage_is_over_once_a_request_finds_a_free_server():
    trace = sj.Trace([0] * 100 + [60, 120], [0.1] * 102)
    result = sj.replay(trace, client=sj.Client(timeout=1), spread=False)
    assert result.prob_fail == approx(90 / 102) and "fail" not in " ".join(result.notes)


def test_retries_that_run_away_are_stopped(storm):
    with pytest.raises(sj.UnstableError, match="collapses under this client"):
        sj.replay(storm, servers=2, client=sj.Client(timeout=1e-4, retries=10_000))


@pytest.mark.parametrize(("client", "words"), [(0.5, "must be a Client"), ({"db": EAGER}, "trees")])
def test_what_is_no_client_is_refused(storm, client, words):
    with pytest.raises(sj.ModelError, match=words):
        sj.replay(storm, client=client)
