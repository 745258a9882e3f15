"""The arguments of a fleet, and when it has a steady state."""

import pickle

import pytest

import sojourn as sj
from support.approx import approx

M = sj.Exponential(mean=1)


def fleet(rate=1, **station):
    return sj.Queue(sj.Poisson(rate=rate), M, **station)


def cycle(*values):
    return sj.Schedule(values=values, durations=10, repeat=True)


@pytest.mark.parametrize(
    ("station", "words"),
    [
        ({"balancer": "least-conections"}, "did you mean 'least-connections'"),
        ({"balancer": "least_conn"}, "that is 'least-connections'"),
        ({"replicas": 3, "pace": [1, 2]}, "pace has a length of 2, and replicas is 3"),
        ({"pace": [1, 1]}, "pace has a length of 2, and replicas is 1"),
        ({"replicas": 2, "pace": [1, 0]}, r"pace\[1\]"),
        ({"replicas": cycle(2, 3), "pace": [1, 2]}, "number of replicas changes"),
        ({"replicas": cycle(2, 0)}, r"replicas.values\[1\]"),
        ({"replicas": 2.5}, "replicas"),
        ({"autoscaler": 0.7}, "must be an Autoscaler"),
        ({"replicas": cycle(2, 3), "autoscaler": sj.Autoscaler(0.7)}, "number at the start"),
        ({"servers": "inf", "autoscaler": sj.Autoscaler(0.7)}, "concurrency"),
        ({"replicas": 10**5, "balancer_count": 1000}, "product"),
    ],
)
def test_a_bad_fleet_is_refused(station, words):
    with pytest.raises(sj.ModelError, match=words):
        fleet(**station)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"least": 5, "most": 4}, "least is 5, above most"),
        ({"least": 0}, "least"),
        ({"target": 70}, "write 70% as 0.7"),
        ({"tolerance": 10}, "Write 10% as 0.1"),
        ({"metric": "cpu"}, "unknown metric"),
        ({"every": 0}, "every"),
        ({"startup": -1}, "startup"),
        ({"every": "1us"}, "cooldown is 300"),
    ],
)
def test_a_bad_autoscaler_is_refused(arguments, words):
    with pytest.raises(sj.ModelError, match=words):
        sj.Autoscaler(**{"target": 0.7} | arguments)


def test_an_autoscaler_is_a_table_in_a_file():
    spec = fleet().to_dict() | {"autoscaler": {"target": 3, "metric": "concurrency", "every": "1m"}}
    model = sj.from_dict(spec)
    assert model.autoscaler == sj.Autoscaler(3, metric="concurrency", every=60, cooldown=300)
    assert sj.from_dict(model.to_dict()) == pickle.loads(pickle.dumps(model)) == model


@pytest.mark.parametrize(
    ("balancer", "most_rate"),
    [
        # The two slow replicas can do 2 between them, of these shares of all requests.
        ("round-robin", 2 / (1 / 2)),
        ("random", 2 / (1 / 2)),
        ("two-draws", 2 / (1 / 4)),
        ("two-choices", 2 / (1 / 6)),
        ("least-connections", 22),
    ],
)
def test_a_fleet_keeps_up_until_its_slowest_replicas_do_not(balancer, most_rate):
    station = {"replicas": 4, "pace": [10, 1, 10, 1], "balancer": balancer}
    assert fleet(most_rate, **station).load == approx(1, rel=1e-12)
    sj.simulate(fleet(0.99 * most_rate, **station), customers=1000)
    with pytest.raises(sj.UnstableError):
        sj.solve(fleet(most_rate, **station))


def test_the_error_blames_the_slow_replica_wherever_the_fleet_stands():
    station = {"replicas": 3, "pace": [1, 1, 0.5]}
    part, arrivals = sj.Station(M, **station), sj.Poisson(rate=2)
    half = sj.CustomerClass(sj.Poisson(rate=1), M)
    for model in (
        fleet(2, **station),
        sj.MultiClass({"a": half, "b": half}, **station),
        sj.Network({"web": part}, arrivals=arrivals),
        sj.ForkJoin(arrivals, [part, sj.Exponential(mean=0.1)]),
    ):
        with pytest.raises(sj.UnstableError, match=r"slowest replica \(pace 0.5\).*fleet has room"):
            sj.solve(model)


def test_an_autoscaler_is_judged_by_the_replicas_that_it_can_reach():
    with pytest.raises(sj.UnstableError, match="most=7 or more"):
        sj.solve(fleet(12, servers=2, autoscaler=sj.Autoscaler(0.7, most=5)))
    with pytest.raises(sj.UnstableError, match="never adds a replica"):
        sj.solve(fleet(12, replicas=20, autoscaler=sj.Autoscaler(0.95)))


def test_a_schedule_is_judged_by_the_replicas_that_stay():
    # The first replica gets all of 1.8 for half of the time, and a ninth of it for the other half.
    with pytest.raises(sj.UnstableError, match="load is 1 at the replicas that the schedule never"):
        sj.solve(fleet(1.8, replicas=cycle(1, 9)))
    following = sj.solve(fleet(cycle(0.5, 4.5), replicas=cycle(1, 9)), seed=1, customers=100_000)
    assert following.throughput == approx(2.5, rel=0.02)
