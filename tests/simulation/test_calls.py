"""Stations that call each other, in the engine."""

import math
import pickle

import pytest

import sojourn as sj
from support.approx import approx


def fixed(time, **station):
    return sj.Station(sj.Deterministic(value=time), **station)


def exponential(mean, **station):
    return sj.Station(sj.Exponential(mean=mean), **station)


def site(rate, **stations):
    return sj.Network(stations, arrivals=sj.Poisson(rate=rate))


def simulated(model, customers=50_000):
    return sj.simulate(model, customers=customers, seed=1)


def test_with_unlimited_servers_a_response_is_its_longest_path():
    model = site(
        5,
        web=fixed(1, servers="inf", calls=["a", ["b", sj.Call("a", times=3)], "b"]),
        a=fixed(2, servers="inf"),
        b=fixed(0.5, servers="inf", calls=[["a", "a"]]),
    )
    result = simulated(model, 2000)
    assert result.response.ppf([0, 1]).tolist() == approx([1 + 2 + 6 + 2.5] * 2, rel=1e-9)
    assert result["stations[web].held.p50"] == approx(10.5, rel=1e-9)
    assert (result["stations[a].held.mean"], result["stations[b].held.mean"]) == approx((0, 2))
    assert result.stations["a"].throughput == approx(8 * result.throughput, rel=0.05)


@pytest.mark.parametrize(
    ("web", "response", "utilization"),
    [
        # Two requests arrive together. Held, the second starts at 4; otherwise at 1.
        ({}, (4 + 8) / 2, 8 / 20),
        ({"holds": False}, (4 + 5) / 2, 2 / 20),
        ({"discipline": "processor-sharing"}, 5, 2 / 20),
        ({"pace": 2}, (3.5 + 7) / 2, 7 / 20),
    ],
)
def test_a_worker_is_held_unless_it_is_an_event_loop_or_shared(web, response, utilization):
    stations = {"web": fixed(1, calls=["db"], **web), "db": fixed(3, servers=2)}
    model = sj.Network(stations, arrivals=sj.Batch(gaps=sj.Deterministic(value=20), size=2))
    through_time = sj.transient(model, until=220, replications=8, seed=1).between(30, 210)
    for result in (simulated(model, 1000), through_time):
        assert result["response.mean"] == approx(response, rel=1e-9)
        assert result.stations["web"].utilization == approx(utilization, rel=1e-9)
        assert result["stations[web].held.mean"] == approx(3, rel=1e-9)


def test_a_request_fails_once_the_other_calls_of_its_list_are_over():
    stations = {
        "web": fixed(1, servers=2, calls=[["small", "slow"], "last"]),
        "small": fixed(1, capacity=1),
        "slow": fixed(5, servers=2),
        "last": fixed(2),
    }
    pairs = sj.Batch(gaps=sj.Deterministic(value=20), size=2)
    result = simulated(sj.Network(stations, arrivals=pairs), 1000)
    assert (result.prob_loss, result.throughput) == approx((0.5, 1 / 20), rel=1e-9)
    assert result.response.ppf([0.25, 0.75]).tolist() == approx([6, 8], rel=1e-9)
    web = result.stations["web"]
    assert (web.prob_loss, web.utilization) == approx((0, 14 / 40), rel=1e-9)
    assert result.stations["last"].throughput == approx(1 / 20, rel=1e-9)


def test_an_event_loop_counts_its_calls_against_its_capacity():
    model = site(2, web=sj.Station(calls=["db"], holds=False, capacity=3), db=fixed(1, servers=3))
    assert simulated(model, 200_000).prob_loss == approx((8 / 6) / (1 + 2 + 2 + 8 / 6), rel=0.02)


def test_a_called_request_returns_and_follows_no_routing():
    stations = {"web": fixed(0.1, calls=["db"]), "db": fixed(0.1), "log": fixed(0.1)}
    model = sj.Network(stations, {"web": {"db": 1}, "db": {"log": 1}}, arrivals=sj.Poisson(rate=1))
    rates = [simulated(model).stations[name].throughput for name in stations]
    assert rates == approx([1, 2, 1], rel=0.02)


def test_a_call_by_chance_is_made_all_its_times_or_not_at_all():
    calls = [[sj.Call("a", times=2, chance=0.25), sj.Call("b", chance=0.5)]]
    unlimited = {"a": fixed(3, servers="inf"), "b": fixed(1, servers="inf")}
    result = simulated(site(1, web=sj.Station(calls=calls, servers="inf"), **unlimited))
    assert result.response.cdf([0, 1, 5.9, 6]).tolist() == approx([3 / 8, 0.75, 0.75, 1], rel=0.02)


def test_the_load_counts_the_time_for_which_a_worker_is_held():
    # The longer of two exponential times has the mean a + b − ab / (a + b).
    callees = {"a": exponential(0.3), "b": exponential(0.2), "db": exponential(0.1)}
    web = exponential(0.2, calls=[sj.Call("db", times=2), ["a", "b"]])
    assert site(1, web=web, **callees).load == approx(0.4 + 0.5 - 0.06 / 0.5, rel=1e-7)
    with pytest.raises(sj.UnstableError, match=r"stations\[web\] has load 1.014.*0.58 held"):
        sj.solve(site(1.3, web=web, **callees))


def saturated(workers, own, db):
    """The throughput of workers who never lack a request, by the machine repairman's formula."""
    idle = 1 / sum(math.perm(workers, n) * (db / own) ** n for n in range(workers + 1))
    return (1 - idle) / db


@pytest.mark.parametrize(("workers", "own"), [(2, 1), (4, 3), (12, 12)])
def test_a_pool_that_only_the_lines_behind_it_overload_is_named(workers, own):
    def at_load(load):
        rate = load * saturated(workers, own, 1)
        return site(rate, web=exponential(own, servers=workers, calls=["db"]), db=exponential(1))

    assert at_load(1.02).load < 1
    for load in (1.02, 1.1):
        with pytest.raises(sj.UnstableError, match=rf"stations\[web\] cannot keep up.* {load:.1f}"):
            simulated(at_load(load), 1000)
    assert simulated(at_load(0.97), 1000).kind == "simulated"


def test_a_pool_that_clears_its_flood_at_once_keeps_up():
    db = exponential(0.1, servers=2, speed=[1, 1.1])
    assert simulated(site(1, web=sj.Station(calls=["db"], servers=40), db=db)).prob_loss == 0


def test_a_pool_behind_an_event_loop_is_named_too():
    behind = {"api": exponential(1, servers=2, calls=["db"]), "db": exponential(1)}
    model = site(0.85, web=exponential(0.1, holds=False, calls=["api"]), **behind)
    with pytest.raises(sj.UnstableError, match=r"stations\[api\] cannot keep up"):
        simulated(model)


def test_more_workers_in_front_can_overload_a_database_that_slows_as_it_fills():
    db = exponential(1, servers=50, speed=[1, 1, 1, 0.5, 0.2, 0.1, 0.05, 0.02, 0.01])
    assert simulated(site(2, web=sj.Station(calls=["db"], servers=3), db=db)).throughput > 1.9
    with pytest.raises(sj.UnstableError, match=r"stations\[web\] cannot keep up"):
        simulated(site(2, web=sj.Station(calls=["db"], servers=20), db=db))


def test_the_bottleneck_is_the_station_whose_relief_helps_and_not_the_busiest():
    model = site(0.8, web=exponential(0.3, servers=3, calls=["db"]), db=exponential(1))
    result = simulated(model, 200_000)
    assert result["stations[web].wait.mean"] > 2 * result["stations[db].wait.mean"]
    assert result.details["bottleneck"] == "db"
    stored = pickle.loads(pickle.dumps(result))
    assert "The bottleneck is db" in str(stored) and stored.details["bottleneck"] == "db"
    few = site(0.5, web=exponential(2, servers=2, calls=["db"]), db=exponential(1, servers=2))
    assert simulated(few).details["bottleneck"] == "web"


def test_a_small_pool_does_not_hide_the_bottleneck_behind_it():
    # With at most three at the database, most of the wait for it is spent in front of the pool.
    model = site(
        170, web=exponential(0.002, servers=3, calls=["db"]), db=exponential(0.01, servers=2)
    )
    assert simulated(model, 200_000).details["bottleneck"] == "db"


def test_where_nobody_waits_the_bottleneck_is_the_station_that_turns_calls_away():
    model = site(1, web=exponential(1, servers="inf", calls=["db"]), db=exponential(1, capacity=1))
    assert simulated(model).details["bottleneck"] == "db"


@pytest.mark.parametrize(
    ("web", "infinite"),
    [
        ({"holds": False}, {"response", "stations[db].wait", "stations[web].held"}),
        ({"servers": 5}, {"response", "stations[web].wait"}),
    ],
)
def test_a_heavy_tail_makes_the_mean_infinite_where_its_line_stands(web, infinite):
    db = sj.Station(sj.Pareto(shape=1.5, scale=0.1))
    result = simulated(site(1, web=exponential(0.1, calls=["db"], **web), db=db))
    names = ("response", "stations[db].wait", "stations[web].wait", "stations[web].held")
    assert {name for name in names if result[f"{name}.mean"] == math.inf} == infinite


def test_the_table_tells_the_wait_the_own_work_and_the_held_time():
    stations = {"web": fixed(1, calls=["db"]), "db": fixed(3)}
    model = sj.Network(stations, arrivals=sj.Batch(gaps=sj.Deterministic(value=20), size=2))
    lines = [line.split() for line in str(simulated(model, 1000)).splitlines()]
    assert ["web", "0.4", "0.1", "2", "1", "3", "6"] in lines
    assert ["db", "0.3", "0.1", "0", "3", "0", "3"] in lines


def test_the_own_work_leaves_out_tries_that_were_cancelled_in_line():
    # Under heavy load, the latest are served soon, and most others are cancelled in line.
    stations = {"web": fixed(0.01, calls=["db"], discipline="lifo"), "db": fixed(1)}
    model = site(3, **stations).replace(client=sj.Client(timeout=5, cancel=True))
    result = simulated(model, 1000)
    assert result.stations["web"].details["own_work"] == approx(0.01, rel=0.01)


def test_a_station_whose_calls_can_fail_is_not_sure_never_to_fail():
    model = site(
        0.1, web=exponential(1, servers="inf", calls=["db"]), db=exponential(1, capacity=30)
    )
    with pytest.raises(sj.MethodError, match="never seen"):
        simulated(model).interval("stations[web].prob_fail")


def test_a_long_chain_of_calls_needs_no_deep_recursion():
    stations = {f"s{n}": fixed(1, servers="inf", calls=[f"s{n + 1}"]) for n in range(400)}
    model = sj.Network(stations | {"s400": fixed(1, servers="inf")}, arrivals=sj.Poisson(rate=1e-3))
    assert simulated(model, 50)["response.mean"] == approx(401, rel=1e-9)
