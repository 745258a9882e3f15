"""Pools, batching, balking and blocking: their errors, and where they change nothing."""

import pytest

import sojourn as sj
from support.approx import approx

P, M, L = sj.Poisson(rate=1), sj.Exponential(mean=0.5), sj.LogNormal(mean=1.2, scv=2)
CLASSES = {name: sj.CustomerClass(P, M) for name in ("sales", "billing")}
BLOCKING = sj.Station(M, capacity=1, when_full="block")
DAY = sj.Schedule(values=[1, 2], durations=1, repeat=True)


def queue(**station):
    return sj.Queue(P, M, **station)


BAD = {
    r"least is 5, above most, which is 4": lambda: sj.Batching(4, least=5),
    r"most is 0": lambda: sj.Batching(0),
    r"delay is -1": lambda: sj.Batching(2, delay=-1),
    r"needs 4 customers, and the station admits only 3": lambda: queue(
        batching=sj.Batching(4, least=4), capacity=3
    ),
    r"stations\[a\] needs 4 customers, and at most 3": lambda: sj.Network(
        {"a": sj.Station(M, batching=sj.Batching(4, least=4))}, users=3
    ),
    r"no pool serves classes\[billing\]": lambda: sj.MultiClass(
        CLASSES, pools={"a": sj.Pool(3, skills=["sales"])}
    ),
    r"pools\[a\].skills 'sale'.*'sales'": lambda: sj.MultiClass(
        CLASSES, pools={"a": sj.Pool(3, skills=["sale"]), "b": sj.Pool(1)}
    ),
    r"names 'sales', and this model has no classes": lambda: queue(
        pools={"a": sj.Pool(1, skills="sales")}
    ),
    r"skills is empty": lambda: sj.Pool(1, skills=[]),
    r"pools\[a\] is 3; it must be a Pool": lambda: queue(pools={"a": 3}),
    r"pools cannot be combined with servers": lambda: queue(pools={"a": sj.Pool(1)}, servers=2),
    r"capacity is 2, below the 3 servers": lambda: queue(pools={"a": sj.Pool(3)}, capacity=2),
    r"one pool repeats": lambda: queue(
        pools={"a": sj.Pool(DAY), "b": sj.Pool(DAY._replace(repeat=False))}
    ),
    r"balking\[1\] is 1.5": lambda: queue(balking=[0, 1.5]),
    r"balking\[0\] is 1": lambda: queue(balking=[1, 0]),
    r"when_full 'wait'": lambda: queue(when_full="wait"),
    r"cannot be combined with replicas": lambda: queue(when_full="block", replicas=2),
    r"from a fork or a join": lambda: sj.ForkJoin(P, [sj.Series([sj.Parallel([M, M]), BLOCKING])]),
    r"processor-sharing cannot be combined with batching": lambda: queue(
        discipline="processor-sharing", batching=sj.Batching(2)
    ),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_input_is_named(message):
    with pytest.raises(sj.ModelError, match=message):
        BAD[message]()


def test_the_least_of_a_batch_follows_from_its_delay():
    assert (sj.Batching(8).least, sj.Batching(8, delay=1).least) == (1, 8)


def test_the_rosters_of_pools_add_up():
    other = sj.Schedule(values=[3, 0], durations=[3, 1], repeat=True)
    servers = queue(pools={"a": sj.Pool(DAY), "b": sj.Pool(other), "c": sj.Pool(1)}).servers
    assert servers == sj.Schedule(values=[5, 6, 5, 3], durations=[1] * 4, repeat=True)


@pytest.mark.parametrize(
    "station",
    [
        {"pools": {"all": sj.Pool(1, pace=2)}},
        {"batching": sj.Batching(1, delay=5), "speed": [2, 0.1]},
        {"when_full": "block", "pace": 2},
    ],
)
def test_a_rule_that_changes_nothing_leaves_the_formula_of_pollaczek_and_khinchine(station):
    result = sj.solve(sj.Queue(P, L, **station), "exact")
    assert result["wait.mean"] == approx(0.6**2 * 3 / (2 * 0.4), rel=1e-8)


def test_a_lone_pool_has_the_utilization_of_its_station():
    station = sj.Station(L, pools={"all": sj.Pool(1, pace=2)})
    alone = sj.solve(sj.Queue(P, L, pools=station.pools), "exact")
    within = sj.solve(sj.Network({"a": station}, arrivals=P), "exact")
    assert alone["pools[all].utilization"] == approx(0.6, rel=1e-9)
    assert within["stations[a].pools[all].utilization"] == approx(0.6, rel=1e-9)


def test_blocking_before_unlimited_room_leaves_a_jackson_network():
    stations = {"a": sj.Station(M), "b": sj.Station(M, when_full="block")}
    result = sj.solve(sj.Network(stations, {"a": {"b": 1}}, arrivals=P), "exact")
    assert (result["response.mean"], result["stations[a].held.mean"]) == approx((2, 0), rel=1e-9)
