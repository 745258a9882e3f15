"""The replay of trees of spans, against hand calculations, a simulator and real measurements."""

import json
import math
import pickle
from pathlib import Path

import numpy as np
import pytest

import sojourn as sj
from logs.traced_services import MS, Job, Simulator, shop, traced, write_spans
from support.approx import approx

POOLS = {"gateway": 6, "search": 3, "ads": 1, "db": 1}
GRAPH = Path(__file__).parent / "inputs" / "systems" / "graph.otlp.jsonl.gz"
S = 1000 * MS


@pytest.fixture(scope="module")
def trace(tmp_path_factory):
    return traced(tmp_path_factory.mktemp("shop"), shop(1), POOLS)


@pytest.fixture(scope="module")
def graph():
    return sj.read_trace(GRAPH, observed_servers={"gateway": 7, "search": 3, "db": 2})


def responses(result):
    return result.customers["response"].to_numpy(float, na_value=math.nan)


def visits_to(service, requests):
    return [job for _, root in requests for job in root.walk() if job.service == service]


@pytest.mark.parametrize(
    ("changes", "mean", "p99", "tolerance"),
    [
        ({}, 0.35868, 0.88422, 0.07),
        ({"servers": {"db": 3}, "traffic": 1.2}, 0.32904, 0.87258, 0.07),
        ({"servers": {"db": 3}}, 0.27059, 0.66487, 0.07),
        ({"servers": {"gateway": 12}}, 0.35384, 0.87764, 0.07),
        ({"servers": {"search": 5}}, 0.33289, 0.84456, 0.07),
        ({"traffic": 1.2}, 0.81613, 2.43523, 0.12),
    ],
)
def test_real_services_as_they_were_measured_after_each_change(
    graph, changes, mean, p99, tolerance
):
    result = sj.replay(graph, **changes)
    assert result["response.mean"] == approx(mean, rel=tolerance)
    assert result["response.p99"] == approx(p99, rel=tolerance)


def test_the_observed_pools_give_real_response_times_back(graph):
    assert responses(sj.replay(graph)) == approx(graph._trees.visits.responses, abs=3e-9)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"servers": {"db": 2}},
        {"servers": {"gateway": 3, "search": 1}},
        {"servers": {"gateway": 2, "search": 1}, "replicas": {"gateway": 3, "search": 2}},
        {"pace": {"db": 2, "gateway": 0.8}},
        {"replicas": {"db": 2, "search": 2}, "pace": {"search": 0.7}},
    ],
    ids=str,
)
def test_other_pools_give_what_another_simulator_does(trace, changes):
    requests, result = shop(1), sj.replay(trace, **changes)
    expected = Simulator(**changes | {"servers": POOLS | changes.get("servers", {})}).run(requests)
    assert responses(result) == approx(expected, abs=1e-8)

    period = max(root.times["replied"] for _, root in requests)
    for name, servers in (POOLS | changes.get("servers", {})).items():
        jobs, figures = visits_to(name, requests), result.stations[name]
        busy = np.array([job.times["ended"] - job.times["began"] for job in jobs])
        waits = np.array([job.times["wait"] for job in jobs])
        own = np.array([job.own for job in jobs]) / changes.get("pace", {}).get(name, 1)
        workers = servers * changes.get("replicas", {}).get(name, 1)
        assert figures["wait.mean"] == approx(waits.mean() / S)
        assert figures["response.mean"] == approx((waits + busy).mean() / S)
        assert figures["held.mean"] == approx((busy - own).mean() / S, abs=1e-12)
        assert figures["utilization"] == approx(busy.sum() / (workers * period))
        assert figures["throughput"] == approx(len(jobs) / period * S)
        assert figures["in_queue.mean"] == approx(waits.sum() / period)
        assert figures["in_system.mean"] == approx((waits + busy).sum() / period)


def test_more_traffic_presses_the_arrivals_together(trace):
    expected = Simulator(POOLS).run([(time / 1.25, root) for time, root in shop(1)])
    assert responses(sj.replay(trace, traffic=1.25)) == approx(expected, abs=1e-7)


def test_with_unlimited_servers_a_response_is_its_longest_path(trace):
    result = sj.replay(trace, servers="inf")
    assert responses(result) == approx([root.longest_path / S for _, root in shop(1)])
    assert all(each["prob_wait"] == 0 for each in result.stations.values())


def test_the_networks_latency_takes_no_worker(tmp_path):
    requests = shop(2, way_there=3 * MS)
    trace = traced(tmp_path, requests, POOLS)
    expected = Simulator(POOLS | {"db": 2, "search": 2}).run(requests)
    assert responses(sj.replay(trace, servers={"db": 2, "search": 2})) == approx(expected)


def test_a_database_without_spans_has_its_wait_within_its_callers(tmp_path):
    requests = shop(3)
    for job in visits_to("db", requests):
        job.way_back = 0
    trace = traced(tmp_path, requests, POOLS, untraced={"db"})
    expected = Simulator(POOLS | {"db": 3}).run(requests)
    assert responses(sj.replay(trace, servers={"db": 3})) == approx(expected)


def test_each_instance_can_be_a_replica(tmp_path):
    requests, replicas = shop(4), {"gateway": 2, "search": 3}
    pools = POOLS | {"gateway": 3, "search": 1}
    logged = Simulator(pools, replicas).run(requests)
    path = write_spans(tmp_path / "spans.jsonl", requests)
    trace = sj.read_trace(path, observed_servers=pools, replica=True)
    assert responses(sj.replay(trace)) == approx(logged)
    expected = Simulator(pools, replicas | {"search": 4}).run(requests)
    assert responses(sj.replay(trace, replicas={"search": 4})) == approx(expected)


@pytest.fixture
def pair(tmp_path):
    """Requests at 0 s and 1 s. Each works for 1 s, calls a database for 4 s, and works for 2 s."""
    requests = [(n * S, Job("web", [S, [Job("db", [4 * S])], 2 * S])) for n in range(2)]
    return traced(tmp_path, requests, {"web": 2, "db": 2})


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, [7, 7]),
        ({"servers": {"web": 1}}, [7, 13]),
        ({"servers": {"db": 1}}, [7, 10]),
        ({"servers": 1, "pace": 2}, [3.5, 6]),
        ({"servers": 1, "replicas": 2, "pace": {"web": [1, 0.5]}}, [7, 10]),
        # The 3 s of own work come first: from 0 to 3 and from 3 to 6.
        ({"servers": {"web": 1}, "holds": {"web": False}}, [7, 9]),
        # Both work from 1 to 5, and the second is alone until 6.
        ({"servers": {"web": 1}, "discipline": {"web": "processor-sharing"}}, [9, 9]),
        ({"servers": {"db": sj.Schedule(values=[0, 2], durations=[3, 100])}}, [9, 8]),
        ({"service": {"db": sj.Deterministic(value=1)}}, [4, 4]),
        ({"service": {"web": sj.Deterministic(value=6)}, "servers": {"web": 1}}, [10, 19]),
    ],
    ids=str,
)
def test_two_requests_by_hand(pair, changes, expected):
    assert responses(sj.replay(pair, **changes)) == approx(expected)


def test_a_lost_call_fails_its_request_and_frees_its_worker(pair):
    result = sj.replay(pair, servers={"db": 1}, capacity={"db": 1})
    assert list(responses(result)) == [7, 1]
    assert list(result.customers["succeeded"]) == [True, False]
    assert (result.prob_loss, result.throughput) == (0.5, approx(1 / 7))
    assert (result["stations[db].prob_loss"], result["stations[web].prob_loss"]) == (0.5, 0)
    assert result["stations[web].utilization"] == approx((7 + 1) / (2 * 7))


def test_a_call_that_gives_up_fails_its_request(pair):
    result = sj.replay(pair, servers={"db": 1}, patience={"db": 2})
    assert list(responses(result)) == [7, 3]
    assert (result.prob_abandon, result.prob_loss) == (0.5, 0)
    assert result["stations[db].wait.mean"] == 1


def test_a_request_that_is_turned_away_has_no_response_and_makes_no_calls(pair):
    result = sj.replay(pair, servers={"web": 1}, capacity={"web": 1})
    assert list(result.customers["lost"]) == [False, True]
    assert (result["response.mean"], result.prob_loss) == (7, 0.5)
    assert result["stations[db].throughput"] == approx(1 / 7)


def test_a_failed_request_waits_for_the_other_calls_of_its_list_and_makes_no_more(tmp_path):
    at_once = [Job("db", [3 * S]), Job("db", [2 * S], lag=1), Job("ads", [5 * S], lag=2)]
    trace = traced(tmp_path, [(0, Job("web", [S, at_once, [Job("log", [S])]]))], {"db": 2})
    result = sj.replay(trace, servers={"db": 1}, capacity={"db": 1})
    assert responses(result) == approx([6])
    assert result["stations[log].throughput"] == 0
    with pytest.raises(sj.MethodError, match="no visit"):
        result["stations[log].wait.mean"]
    assert "stations[log].throughput" in result.to_dict()["metrics"]


def test_no_worker_is_held_after_its_request_has_ended(trace):
    limits = {"capacity": {"search": 4, "db": 3}, "patience": {"ads": 0.01}}
    result = sj.replay(trace, traffic=1.5, **limits)
    assert result.prob_loss > 0.05
    assert result.prob_abandon > 0.01
    visits, logged = result._visits, trace._trees.visits
    was_admitted = np.isfinite(visits.wait)
    left = visits.sent + visits.wait + visits.own + visits.held
    request_ends = visits.replied[logged.roots][logged.request]
    assert (left[was_admitted] <= request_ends[was_admitted] + 1e-12).all()
    assert result["stations[gateway].in_system.mean"] <= result["in_system.mean"]


def logged(service, sent, ended, *calls, replied=None):
    """A job that did not wait, with these times in seconds."""
    times = {"sent": sent, "started": sent, "ended": ended, "replied": replied or ended}
    return Job(service, [list(calls)], times={name: time * S for name, time in times.items()})


def read(folder, *roots):
    requests = [(root.times["sent"], root) for root in roots]
    return sj.read_trace(write_spans(folder / "spans.jsonl", requests), observed_servers={})


def test_a_call_waits_only_for_those_that_had_replied(tmp_path):
    calls = logged("slow", 1, 8), logged("a", 1, 3), logged("b", 4, 6)
    trace = read(tmp_path, logged("web", 0, 9, *calls))
    assert sj.replay(trace, pace={"a": 0.5})["response.mean"] == 9
    assert sj.replay(trace, pace={"a": 0.25})["response.mean"] == 1 + 8 + 1 + 2 + 1
    result = sj.replay(trace, pace={"slow": 7})
    assert result["response.mean"] == 7
    services = np.array(trace._trees.visits.services)[trace._trees.visits.service]
    assert set(services[result._visits.critical]) == {"web", "a", "b"}


def test_work_that_outlives_its_caller_loads_its_service_and_delays_no_reply(tmp_path):
    first = logged("web", 0, 2, logged("db", 1, 11))
    trace = read(tmp_path, first, logged("web", 3, 6, logged("db", 4, 5)))
    assert list(responses(sj.replay(trace, servers=1))) == [2, 10]


def test_a_caller_that_gave_up_waits_no_longer_than_it_did(tmp_path):
    trace = read(tmp_path, logged("web", 0, 5, logged("db", 1, 9, replied=4)))
    assert [sj.replay(trace, pace={"db": pace})["response.mean"] for pace in (0.5, 1, 8)] == [
        5,
        5,
        3,
    ]


def test_a_reply_that_leaves_before_its_span_ends_is_no_timeout(tmp_path):
    roots = [logged("web", n, n + 6, logged("db", n + 1, n + 5, replied=n + 4)) for n in (0, 1)]
    trace = read(tmp_path, *roots)
    assert list(responses(sj.replay(trace))) == [6, 6]
    assert list(responses(sj.replay(trace, servers={"db": 1}))) == [6, 9]
    assert list(responses(sj.replay(trace, pace={"db": 0.5}))) == [9, 9]


@pytest.mark.parametrize(
    "others",
    [
        {},
        {"vacation": {"b": sj.Exponential(mean=1)}, "servers": {"a": 1, "b": 1}},
        {"servers": {"a": sj.Schedule(values=[1, 0], durations=[5, 5], repeat=True)}},
        {"autoscaler": {"a": sj.Autoscaler(0.5, most=1)}},
    ],
    ids=["plain", "vacations", "shifts", "autoscaler"],
)
def test_a_deadlock_is_named(tmp_path, others):
    trace = read(tmp_path, logged("a", 0, 9, logged("b", 1, 8, logged("a", 2, 7))))
    assert sj.replay(trace, servers=2)["response.mean"] == 9
    with pytest.raises(sj.UnstableError, match=r"deadlock.* a → b → a"):
        sj.replay(trace, **{"servers": {"a": 1}} | others)


def test_a_schedule_that_closes_is_no_deadlock(pair):
    with pytest.raises(sj.ModelError, match="schedule of db ends with no servers"):
        sj.replay(pair, servers={"db": sj.Schedule(values=[1, 0], durations=[2, 1])})


def test_a_service_that_cannot_keep_up_is_named(trace):
    notes = " ".join(sj.replay(trace, pace={"db": 0.4}).notes)
    assert "The load of db is" in notes
    assert "load of" not in " ".join(sj.replay(trace).notes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"servers": {"dbb": 3}}, "unknown service 'dbb'; did you mean 'db'"),
        ({"service": {"wbe": sj.Exponential(mean=1)}}, "unknown service 'wbe'"),
        ({"servers": {"db": 0}}, "At db: servers is 0"),
        ({"capacity": 1}, "At db: capacity is 1, below the 2 servers"),
        ({"pace": {"web": [1, 2]}}, "At web: pace has a length of 2"),
        ({"discipline": "priority"}, "needs classes"),
        ({"traffic": 0}, "traffic is 0"),
        ({"traffic": 1e-20}, "too long for its clock"),
        ({"closed": True}, "users"),
    ],
    ids=str,
)
def test_bad_arguments(pair, changes, message):
    with pytest.raises(sj.ModelError, match=message):
        sj.replay(pair, **changes)


def with_labels(trace, **labels):
    labelled = sj.Trace(trace.times, **labels)
    return trace._with(_users=labelled._users, _classes=labelled._classes)


def test_in_a_closed_loop_a_user_pauses_after_each_reply(tmp_path):
    roots = [logged("web", n, n + 4, logged("db", n + 1, n + 3)) for n in (0, 5)]
    result = sj.replay(with_labels(read(tmp_path, *roots), users=[0, 0]), closed=True, pace=0.5)
    assert list(result.customers["arrival"]) == [0, 9]


def test_a_call_has_the_priority_of_its_request(tmp_path):
    roots = [logged("web", n, n + 6, logged("db", n + 1, n + 5)) for n in range(3)]
    trace = with_labels(read(tmp_path, *roots), classes=["b", "b", "a"])
    result = sj.replay(trace, servers={"db": 1}, discipline={"db": "priority"})
    assert list(responses(result)) == [6, 13, 8]
    assert result["classes[a].response.mean"] == 8
    with pytest.raises(sj.MethodError, match="a figure of one service"):
        result["classes[a].wait.mean"]


def test_a_service_whose_first_visit_is_late_is_followed_from_the_start(tmp_path):
    trace = read(tmp_path, logged("web", 0, 10, logged("db", 8, 9)))
    replicas = sj.Schedule(values=[1, 3], durations=[5, 5])
    db = sj.replay(trace, servers={"db": 1}, replicas={"db": replicas}).stations["db"]
    assert [db["running.mean"], db["utilization"], db["in_system.mean"]] == approx([2, 0.05, 0.1])


def test_a_result_pickles_and_has_a_json_form(trace):
    result = sj.replay(trace, servers={"db": 2}, replicas={"search": 2})
    form = json.loads(json.dumps(result.to_dict()))
    assert (form["kind"], form["metrics"]["response.p99"]) == ("exact", result["response.p99"])
    again = pickle.loads(pickle.dumps(result))
    assert again.to_dict() == result.to_dict()
    assert again.customers.equals(result.customers)
    held = pickle.loads(pickle.dumps(result.stations["gateway"].held))
    assert held.ppf(0.9) == result["stations[gateway].held.p90"]
    assert result["stations[search].running.mean"] == 2
    assert "gateway" in str(result)


def test_random_balancing_is_simulated_and_follows_its_seed(trace):
    options = {"replicas": {"db": 2}, "balancer": "random"}
    first, same, other = (sj.replay(trace, seed=seed, **options) for seed in (1, 1, 2))
    assert first.kind == "simulated"
    assert first["response.mean"] == same["response.mean"] != other["response.mean"]
    low, high = first.interval("stations[db].wait.mean")
    assert low < first["stations[db].wait.mean"] < high
