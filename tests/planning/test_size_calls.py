"""`size` and `sweep` where services call each other: in a model, and in a trace of spans."""

import itertools
import json
import math

import numpy as np
import pytest

import sojourn as sj
from planning.test_size_places import mean, poisson
from support.approx import approx

RUN = {"customers": 10_000, "seed": 0}


def site(web=1, db=1, rate=1, **source):
    stations = {
        "web": sj.Station(mean(0.2), servers=web, calls=[sj.Call("db", times=2)]),
        "db": sj.Station(mean(0.3), servers=db),
    }
    return sj.Network(stations, **source or {"arrivals": poisson(rate)})


def one_thread(rate, db=0.3):
    """The mean response time of `site` with one worker, by Pollaczek and Khinchine."""
    service, variance = 0.2 + 2 * db, 0.2**2 + 2 * db**2
    return service + rate * (variance + service**2) / (2 * (1 - rate * service))


@pytest.mark.parametrize(
    ("vary", "limit", "expected"),
    [
        ("arrival_rate", one_thread(0.9), 0.9),
        ("traffic", one_thread(0.9), 0.9),
        ("load", one_thread(0.9), 0.72),
        ("stations[db].pace", one_thread(1, db=0.1), 3),
        ("stations[db].service_rate", one_thread(1, db=0.1), 10),
    ],
)
def test_rates_count_the_time_for_which_a_worker_is_held(vary, limit, expected):
    assert sj.size(site(), vary, at_most={"response.mean": limit}).value == approx(expected, 1e-7)


def test_the_users_of_one_thread():
    """Without thinking, each user waits for all the others."""
    assert sj.size(site(users=1), "users", at_most={"response.mean": 4.2}, **RUN).value == 5


def test_the_fewest_servers_at_each_service():
    def passes(web, db):
        try:
            result = sj.solve(site(web, db, rate=3), **RUN)
        except sj.UnstableError:
            return False
        return result["response.mean"] <= 1 and result.interval("response.mean")[1] <= 1

    found = sj.size(site(rate=3), "servers", at_most={"response.mean": 1}, **RUN)
    total = sum(found.value.values())
    assert passes(**found.value)
    assert not any(passes(web, total - 1 - web) for web in range(1, total - 1))


def test_what_unlimited_servers_miss_is_refused():
    with pytest.raises(sj.ModelError, match=r"even if nobody waits.* is 0.8"):
        sj.size(site(), "stations[web].servers", at_most={"response.mean": 0.7})
    with pytest.raises(sj.ModelError, match=r"even if nobody waits, response.p99 <= 1 fails"):
        sj.size(site(), "servers", at_most={"response.p99": 1}, **RUN)


def test_more_workers_in_front_can_make_things_worse():
    """The cores thrash once more than three requests share them."""
    cores = sj.Station(mean(1), servers=3, discipline="processor-sharing", speed=[1, 1, 1, 0.3])
    model = sj.Network({"threads": sj.Station(calls=["cores"]), "cores": cores}, users=8)
    found = sj.size(model, "stations[threads].servers", at_least={"throughput": 2.5}, **RUN)
    assert (found.value, found.failing_value) == (3, 2)
    with pytest.raises(sj.ModelError, match="only makes calls"):
        sj.size(model, "stations[threads].pace", at_least={"throughput": 2.5})


def write_spans(path, count=300):
    """Requests that never wait: each works at web, and then calls db."""
    random = np.random.default_rng(0)
    arrivals = 1.7e15 + np.cumsum(random.exponential(4e5, count)).round()
    spans = []
    for number, arrival in enumerate(arrivals):
        own, call = 1 + random.exponential([3e5, 6e5]).round()
        visits = (
            ("1", None, "SERVER", "web", arrival, own + call),
            ("2", "1", "CLIENT", "web", arrival + own, call),
            ("3", "2", "SERVER", "db", arrival + own, call),
        )
        for name, parent, kind, service, start, length in visits:
            span = {"traceId": f"{number + 1:016x}", "id": name * 16, "kind": kind, "name": "get"}
            span |= {"timestamp": int(start), "duration": int(length)}
            span |= {"localEndpoint": {"serviceName": service}}
            spans.append(span | ({"parentId": parent * 16} if parent else {}))
    path.write_text(json.dumps(spans))
    return path


@pytest.fixture(scope="module")
def trace(tmp_path_factory):
    path = write_spans(tmp_path_factory.mktemp("spans") / "zipkin.json")
    return sj.read_trace(path, observed_servers={"web": 50, "db": 50})


@pytest.mark.parametrize("vary", ["servers", "replicas"])
@pytest.mark.parametrize(("metric", "limit"), [("response.mean", 1.2), ("response.p90", 2.1)])
def test_the_pools_of_a_trace_against_trying_all(trace, vary, metric, limit):
    fixed = {"servers": 2} if vary == "replicas" else {}

    def passes(counts):
        return sj.replay(trace, **fixed, **{vary: counts})[metric] <= limit

    every = ({"web": a, "db": b} for a, b in itertools.product(range(1, 9), repeat=2))
    least = min(sum(counts.values()) for counts in every if passes(counts))
    found = sj.size(trace, vary, at_most={metric: limit}, **fixed)
    assert passes(found.value)
    assert sum(found.value.values()) == least


def test_one_pool_varies_while_another_is_given(trace):
    def response(db):
        return sj.replay(trace, servers={"web": 4, "db": db})["response.mean"]

    found = sj.size(
        trace, "stations[db].servers", at_most={"response.mean": 1.3}, servers={"web": 4}
    )
    assert found.value == next(n for n in range(1, 9) if response(n) <= 1.3) > 1
    with pytest.raises(sj.ModelError, match="comes nearest"):
        sj.size(trace, "stations[db].servers", at_most={"response.mean": 0.1})


@pytest.mark.parametrize("vary", ["traffic", "pace", "stations[db].pace"])
def test_the_factors_of_a_trace(trace, vary):
    pools = {"web": 4, "db": 2}
    change = {"pace": {"db": 1.25}} if "[" in vary else {vary: 1.25}
    limit = sj.replay(trace, servers=pools, **change)["response.mean"]
    found = sj.size(trace, vary, at_most={"response.mean": limit}, servers=pools)
    assert found.value == approx(1.25, rel=1e-4)


def test_a_sweep_changes_one_service_and_keeps_the_others(trace):
    grid = {"stations[db].servers": [2], "stations[web].autoscaler.target": [0.5], "traffic": [1.1]}
    table = sj.sweep(trace, grid, "response.mean", servers=3, pace={"db": 2})
    changes = {"servers": {"web": 3, "db": 2}, "autoscaler": {"web": sj.Autoscaler(0.5)}}
    by_hand = sj.replay(trace, traffic=1.1, pace={"db": 2}, **changes)
    assert table["response.mean"].tolist() == [by_hand["response.mean"]]
    assert math.isfinite(by_hand["stations[web].running.mean"])


@pytest.mark.parametrize("prefix", ["", "stations[db]."])
def test_the_shortest_timeout_is_the_longest_time_of_the_trace(trace, prefix):
    longest = sj.replay(trace)[f"{prefix}response.p100"]
    found = sj.size(trace, f"{prefix}client.timeout", at_most={"prob_fail": 0})
    assert found.value == approx(longest, rel=1e-5)


@pytest.mark.parametrize(
    ("grid", "options", "message"),
    [
        ({"stations[dbb].servers": [1]}, {}, r"did you mean 'stations\[db\].servers'"),
        ({"traffic": [1]}, {"servers": {"wbe": 2}}, "unknown service 'wbe'"),
        ({"client.timeout": [1], "stations[db].client.retries": [1]}, {}, "and not both"),
        ({"servers": [1], "stations[db].servers": [2]}, {}, "both set"),
        ({"stations[db].service_rate": [1]}, {}, r"vary stations\[db\].pace"),
    ],
)
def test_bad_names_for_a_trace(trace, grid, options, message):
    with pytest.raises(sj.ModelError, match=message):
        sj.sweep(trace, grid, "response.mean", **options)
