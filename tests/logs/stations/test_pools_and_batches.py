"""Pools, batches and balking in a replay, with clients, replicas, users and trees of calls."""

import json
import pickle

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import sojourn as sj
from logs.traced_services import MS, Job, Simulator, shop, traced, write_spans
from support.approx import approx

RANDOM = np.random.default_rng(4)
TIMES = np.cumsum(RANDOM.exponential(0.4, 300))
WORK, KINDS = RANDOM.exponential(1, 300), RANDOM.choice(["x", "y"], 300)
TRACE = sj.Trace(TIMES, WORK, classes=KINDS, users=RANDOM.integers(9, size=300))
SPECIALISTS = {"x": sj.Pool(2, skills="x"), "y": sj.Pool(1, skills="y", pace=2)}
SETTINGS = {
    "open": {},
    "closed": {"closed": True},
    "client": {"client": sj.Client(timeout=2, retries=1)},
    "cancelling": {"client": sj.Client(timeout=1.5, retries=2, cancel=True), "closed": True},
    "fleet": {"replicas": 2, "balancer": "least-connections"},
    "autoscaler": {"autoscaler": sj.Autoscaler(0.5, every=5, cooldown=10), "pace": 0.8},
}


def replay(trace, **options):
    return sj.replay(trace, **{"closed": False, "spread": False} | options)


def times_of(result):
    return result.customers[["arrival", "wait", "response"]].astype("Float64")


@pytest.mark.parametrize("setting", SETTINGS)
def test_one_pool_is_plain_servers_and_a_batch_of_one_is_no_batch(setting):
    options = SETTINGS[setting] | {"capacity": 6}
    plain = replay(TRACE, servers=3, **options)
    pooled = replay(TRACE, pools={"all": sj.Pool(3)}, **options)
    for other in (pooled, replay(TRACE, servers=3, batching=sj.Batching(1), **options)):
        assert_frame_equal(times_of(other), times_of(plain), rtol=1e-9)
        assert other["utilization"] == approx(plain["utilization"], rel=1e-9)
    assert pooled["pools[all].utilization"] == approx(plain["utilization"], rel=1e-9)


@pytest.mark.parametrize("client", [None, sj.Client(timeout=3, retries=1, cancel=True)])
def test_pools_without_a_skill_in_common_are_separate_queues(client):
    table = replay(TRACE, pools=SPECIALISTS, client=client).customers
    for name, pool in SPECIALISTS.items():
        own = name == KINDS
        trace = sj.Trace(TIMES[own], WORK[own])
        alone = replay(trace, servers=pool.servers, pace=pool.pace, client=client).customers
        assert table["response"][own].tolist() == approx(alone["response"].tolist(), rel=1e-9)
        assert set(table["pool"][own].dropna()) == {name}


def test_each_replica_of_a_round_robin_fills_its_own_batches():
    options = {"pools": SPECIALISTS, "batching": sj.Batching(3, delay=2)}
    table = replay(TRACE, replicas=2, **options).customers
    for first in range(2):
        own = slice(first, None, 2)
        alone = replay(sj.Trace(TIMES[own], WORK[own], classes=KINDS[own]), **options).customers
        assert table["response"][own].tolist() == approx(alone["response"].tolist(), rel=1e-9)


def test_a_batch_takes_the_time_of_its_first_and_the_last_one_starts_short():
    result = replay(sj.Trace([0, 1, 2], [5, 9, 2]), batching=sj.Batching(4, least=2))
    assert result.customers[["start", "departure"]].values.tolist() == [[1, 6], [1, 6], [6, 8]]
    assert result["utilization"] == approx(7 / 8)
    assert any("before its last batch is complete" in note for note in result.notes)
    whole = replay(sj.Trace([0, 1], [5, 9]), batching=sj.Batching(4, least=2))
    assert not any("batch" in note for note in whole.notes)


def test_users_who_cannot_fill_a_batch_are_told_of():
    trace = sj.Trace([0, 2, 4], [1, 1, 1], users=["u"] * 3)
    result = replay(trace, batching=sj.Batching(2, least=2), closed=True)
    assert any("3 times in all" in note for note in result.notes)


def test_sure_balking_is_a_capacity_and_a_chance_of_it_is_simulated():
    sure = replay(TRACE, servers=2, balking=[0, 0, 0, 1])
    assert sure.kind == "exact"
    assert_frame_equal(times_of(sure), times_of(replay(TRACE, servers=2, capacity=3)))
    by_chance = replay(TRACE, servers=2, balking=[0.3], seed=1)
    low, high = by_chance.interval("prob_loss", 0.999)
    assert by_chance.kind == "simulated"
    assert low < 0.3 < high


def test_blocking_loses_arrivals_all_the_same():
    result = replay(TRACE, capacity=2, when_full="block")
    assert result["prob_loss"] == replay(TRACE, capacity=2)["prob_loss"] > 0
    assert any("changes nothing" in note for note in result.notes)


def test_a_roster_of_a_pool_is_on_the_clock_of_the_log_and_survives_a_pickle():
    late = sj.Pool(sj.Schedule(values=[0, 1], durations=[100.5, 50]), pace=2)
    result = replay(sj.Trace([100, 100.25], [4, 1]), pools={"late": late, "early": sj.Pool(1)})
    for each in (result, pickle.loads(pickle.dumps(result))):
        assert each.customers["departure"].tolist() == [104, 101]
        assert each.customers["duration"].tolist() == [4, 0.5]
        assert each["pools[late].utilization"] == approx(0.5 / 3.5)
    assert "pools[early].utilization" in json.dumps(result.to_dict())


def test_classes_that_overload_their_pool_are_noted():
    pools = {"x": sj.Pool(1, skills="x"), "y": sj.Pool(9, skills="y")}
    load = WORK[:-1][KINDS[:-1] == "x"].sum() / np.ptp(TIMES)
    assert f"The load of pools[x] is {load:.3g}," in " ".join(replay(TRACE, pools=pools).notes)


@pytest.mark.parametrize(
    ("trace", "pools", "message"),
    [
        (sj.Trace(TIMES, WORK), SPECIALISTS, "this trace has no classes. Name their column"),
        (TRACE, {"x": sj.Pool(1, skills="x")}, r"no pool serves classes\[y\]"),
        (TRACE, {"p": sj.Pool(1, skills=["x", "y", "z"])}, "unknown class in .*'z'.*Known: x, y"),
        (TRACE, {"p": 3}, r"pools\[p\] is 3; it must be a Pool"),
        (TRACE, {"p": sj.Pool(sj.Schedule(values=[1, 0], durations=9))}, "never served"),
    ],
)
def test_pools_that_do_not_fit_the_log_are_refused(trace, pools, message):
    with pytest.raises(sj.ModelError, match=message):
        replay(trace, pools=pools)


def test_one_pool_at_a_service_is_its_servers(tmp_path):
    trace = traced(tmp_path, shop(1, 150), {"gateway": 6, "search": 3, "ads": 1, "db": 1})
    plain = sj.replay(trace, servers={"gateway": 4, "db": 2})
    pools = {"gateway": {"a": sj.Pool(1), "b": sj.Pool(3)}, "db": {"all": sj.Pool(2)}}
    pooled = sj.replay(trace, pools=pools)
    assert_frame_equal(times_of(pooled), times_of(plain), rtol=1e-9)
    assert pooled["stations[db].pools[all].utilization"] == approx(
        plain["stations[db].utilization"]
    )
    faster = sj.replay(trace, pools={"db": {"all": sj.Pool(1, pace=2)}})
    assert_frame_equal(times_of(faster), times_of(sj.replay(trace, pace={"db": 2})), rtol=1e-9)

    target = {"response.mean": plain["response.mean"]}
    found = sj.size(trace, "stations[db].pools[all].servers", at_most=target, pools=pools)
    assert (found.value, found.failing_value) == (2, 1)


@pytest.fixture
def three_requests(tmp_path):
    """Requests x, x and y, at 0, 1 and 2 ms. Each works for 1 ms, and then 10 ms at the db."""
    requests = [(n * MS, Job("web", [MS, [Job("db", [10 * MS])]])) for n in range(3)]
    Simulator({"web": 3, "db": 3}).run(requests)
    path = write_spans(tmp_path / "spans.jsonl", requests)
    lines = path.read_text().splitlines()
    path.write_text("\n".join(line.replace("GET", "xxy"[n // 4]) for n, line in enumerate(lines)))
    return sj.read_trace(path, observed_servers={"web": 3, "db": 3}, by="name")


def test_a_call_needs_the_skill_for_the_class_of_its_request(three_requests):
    pools = {"x": sj.Pool(1, skills="x"), "y": sj.Pool(1, skills="y", pace=2)}
    for replicas, expected in ((1, [11, 20, 6]), (3, [11, 11, 6])):
        result = sj.replay(three_requests, pools={"db": pools}, replicas={"db": replicas})
        assert (1000 * result.customers["response"]).tolist() == approx(expected)
    with pytest.raises(sj.ModelError, match=r"At db: no pool serves classes\[y\]"):
        sj.replay(three_requests, pools={"db": {"x": pools["x"]}})


def test_calls_are_served_in_batches(three_requests):
    result = sj.replay(three_requests, servers={"db": 1}, batching={"db": sj.Batching(2, least=2)})
    assert (1000 * result.customers["response"]).tolist() == approx([12, 11, 20])
    assert any("last batch" in note for note in result.notes)


def test_a_full_station_whose_pools_each_see_too_few_is_at_a_standstill():
    trace = sj.Trace([0, 1, 2, 3, 10], [1] * 5, classes=list("ababa"))
    pools = {name: sj.Pool(1, skills=name) for name in "ab"}
    station = {"pools": pools, "batching": sj.Batching(3, least=3), "spread": False}
    with pytest.raises(sj.UnstableError, match=r"standstill.*4 customers.*more room"):
        sj.replay(trace, capacity=4, **station)
    assert sj.replay(trace, capacity=5, **station).customers["start"][0] == 10
