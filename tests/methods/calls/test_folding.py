"""Networks of calls that reduce to one queue, or to a product form."""

import math
import pickle

import numpy as np
import pytest
from scipy import stats

import sojourn as sj
from sojourn import Call, Station
from sojourn._solving.recognition import exact_methods
from support.approx import approx


def M(mean):
    return sj.Exponential(mean=mean)


def needs_the_whole_chain(model):
    return {method.name for method in exact_methods(model)} <= {"markov-chain"}


def opened(rate, **stations):
    return sj.Network(stations, arrivals=sj.Poisson(rate=rate))


def check(model, expected, rel=1e-9):
    result = sj.solve(model, "exact")
    assert {name: result[name] for name in expected} == approx(expected, rel=rel)
    return result


def test_one_thread_is_a_queue_whose_service_has_all_the_phases():
    model = opened(
        0.9,
        web=Station(M(0.2), calls=[Call("db", chance=0.25), ["a", "b"]]),
        db=Station(M(0.1)),
        a=Station(M(0.5)),
        b=Station(M(0.25)),
    )
    # Own work, the database, both replies to come, only a's, and only b's.
    t = np.diag([-5.0, -10, -6, -2, -4])
    t[0, 1], t[0, 2], t[1, 2], t[2, 3], t[2, 4] = 1.25, 3.75, 10, 4, 2
    twin = sj.solve(sj.Queue(model.arrivals, sj.PhaseType(alpha=[1, 0, 0, 0, 0], t=t)))
    held = sj.PhaseType(alpha=[0.25, 0.75, 0, 0], t=t[1:, 1:])
    of_the_pool = ("wait.p99", "response.p99", "in_system.sf(3)", "utilization", "prob_wait")
    expected = {f"stations[web].{name}": twin[name] for name in of_the_pool} | {
        "response.p99": twin["response.p99"],
        "stations[web].held.mean": 0.025 + 0.5 + 0.25 - 1 / 6,
        "stations[web].held.p99": held.ppf(0.99),
        "stations[db].throughput": 0.225,
        "stations[db].utilization": 0.0225,
        "stations[db].in_system.pmf(1)": 0.0225,
        "stations[db].wait.p100": 0,
        "stations[db].held.mean": 0,
        "stations[a].response.sf(1)": math.exp(-2),
    }
    result = check(model, expected)
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


def test_other_times_add_up_at_any_depth():
    def gamma(mean):
        return sj.Gamma(mean=mean, scv=0.7 / mean)

    model = opened(
        0.2,
        web=Station(gamma(1), calls=["api", "db"]),
        api=Station(gamma(1), calls=[Call("db", times=3)], pace=1),
        db=Station(gamma(0.5)),
    )
    twin = sj.solve(sj.Queue(model.arrivals, gamma(4)))
    expected = {name: twin[name] for name in ("response.p50", "response.p99.9", "in_system.sf(9)")}
    expected["stations[api].response.p99"] = gamma(2.5).ppf(0.99)
    expected["stations[api].utilization"] = 0.2 * 2.5
    expected["stations[db].throughput"] = 0.8
    result = check(model, expected, rel=1e-8)
    assert result.error < 1e-7
    assert pickle.loads(pickle.dumps(result))["response.p99"] == result["response.p99"]


def test_the_error_covers_a_heavy_tail():
    model = opened(
        0.3, web=Station(sj.Deterministic(value=1), calls="db"), db=Station(stats.pareto(2.3))
    )
    twin = sj.solve(sj.Queue(model.arrivals, stats.pareto(2.3, loc=1)))
    result = sj.solve(model, "exact")
    assert result["response.p99.9"] == approx(twin["response.p99.9"], rel=result.error)
    assert result.error < 1e-4


def test_a_pool_keeps_its_rules_and_its_calls_follow_its_throughput():
    rules = {"servers": 3, "capacity": 5, "replicas": 2}
    model = opened(
        5,
        web=Station(M(1), calls=[["db", "cache"]], pace=2, **rules),
        db=Station(sj.Exponential(mean=1), servers=3, replicas=2, balancer="least-connections"),
        cache=Station(M(2), servers="inf", pace=2),
    )
    # The later of two equal exponential times is the sum of two, of means 1/2 and 1.
    service = sj.PhaseType(alpha=[1, 0, 0], t=[[-2, 2, 0], [0, -2, 2], [0, 0, -1]])
    twin = sj.solve(sj.Queue(model.arrivals, service, **rules))
    expected = {name: twin[name] for name in ("response.p99", "prob_loss", "throughput")}
    expected["stations[db].utilization"] = twin.throughput / 6
    expected["stations[cache].in_system.mean"] = twin.throughput
    check(model, expected)


def test_an_event_loop_before_unlimited_servers_is_a_queue_and_a_delay():
    own = sj.LogNormal(mean=1, scv=2)
    remote = Station(sj.Deterministic(value=5), servers="inf")
    model = opened(
        0.6, loop=Station(own, calls=[Call("remote", times=2)], holds=False), remote=remote
    )
    twin = sj.solve(sj.Queue(model.arrivals, own))
    expected = {
        "response.p99": twin["response.p99"] + 10,
        "in_system.mean": twin["in_system.mean"] + 6,
        "stations[loop].wait.p99": twin["wait.p99"],
        "stations[loop].utilization": 0.6,
        "stations[loop].held.p50": 10,
    }
    check(model, expected, rel=1e-6)


def test_an_event_loop_with_one_call_is_a_tandem():
    model = opened(
        1, loop=Station(M(0.5), calls=[Call("db", chance=0.5)], holds=False), db=Station(M(0.4))
    )
    # The stays are exponential, at the rates 1 and 2.
    both = 2 * math.exp(-3) - math.exp(-6)
    expected = {"response.sf(3)": (math.exp(-3) + both) / 2, "stations[loop].held.mean": 0.25}
    check(
        model,
        expected | {"stations[loop].utilization": 0.5, "stations[db].response.sf(3)": math.exp(-6)},
    )


def test_repeated_calls_have_the_product_form_of_their_visits():
    model = opened(
        1,
        front=Station(calls=["api", Call("db", times=2)], servers="inf"),
        api=Station(
            sj.LogNormal(mean=0.5, scv=3), calls=["db", ["a", "b"]], discipline="processor-sharing"
        ),
        db=Station(M(0.25)),
        a=Station(M(1), servers="inf"),
        b=Station(M(1), servers="inf"),
    )
    expected = {
        "stations[db].response.mean": 1,
        "stations[db].in_system.pmf(0)": 0.25,
        "stations[api].held.mean": 2.5,
        "stations[api].response.mean": 3.5,
        "stations[api].utilization": 0.5,
        "stations[front].held.mean": 5.5,
        "response.mean": 5.5,
        "in_system.pmf(0)": 0.25 * 0.5 * math.exp(-1.5),
    }
    result = check(model, expected)
    # Three visits wait 0.75 each at the database, and sharing adds 0.5 at the api.
    assert result.details["bottleneck"] == "db"
    assert "41% of response.mean" in result.notes[-1]


def test_a_fixed_order_has_no_tail_from_chances():
    loop = Station(M(0.5), calls=[Call("db", times=2)], holds=False)
    result = check(opened(1, loop=loop, db=Station(M(0.25))), {"response.mean": 2})
    with pytest.raises(sj.MethodError, match="only the mean"):
        result["response.p99"]


def test_users_with_a_thread_each_follow_mean_value_analysis():
    stations = {
        "threads": Station(calls=["cores", "remote", "cores", "db"], servers=8),
        "cores": Station(sj.LogNormal(mean=1, scv=2), discipline="processor-sharing"),
        "remote": Station(sj.LogNormal(mean=6, scv=1), servers="inf"),
        "db": Station(M(1.5)),
    }
    demands, present = np.array([2, 1.5]), np.zeros(2)
    for users in range(1, 7):
        stays = demands * (1 + present)
        rate = users / (10 + 6 + stays.sum())
        present = rate * stays
    expected = {
        "throughput": rate,
        "response.mean": 6 + stays.sum(),
        "stations[threads].utilization": rate * (6 + stays.sum()) / 8,
        "stations[cores].response.mean": stays[0] / 2,
    }
    check(sj.Network(stations, users=6, think=M(10)), expected)


def test_one_user_meets_nobody():
    stations = {"web": Station(M(1), calls=[["a", "b"]]), "a": Station(M(1)), "b": Station(M(1))}
    model = sj.Network(stations, users=1, think=sj.Deterministic(value=1.5))
    check(
        model,
        {
            "throughput": 0.25,
            "stations[web].held.cdf(2)": (1 - math.exp(-2)) ** 2,
            "response.std": 1.5,
        },
    )


def test_routes_lead_on_from_a_station_that_has_calls():
    stations = {"a": Station(calls="db"), "b": Station(M(0.25)), "db": Station(M(0.25))}
    model = sj.Network(stations, {"a": {"b": 1}, "b": {"a": 0.5}}, arrivals=sj.Poisson(rate=1))
    expected = {"response.mean": 2, "stations[a].wait.mean": 0.25, "stations[db].throughput": 2}
    check(model, expected | {"stations[db].wait.mean": 0})


def test_a_pool_that_only_its_folded_calls_overload():
    leaf = Station(M(0.5))
    web = Station(calls=[[Call("a", times=2), Call("b", times=2)]])
    # The later of two Erlang times of mean 1 has a mean of 1.375.
    check(opened(0.72, web=web, a=leaf, b=leaf), {"stations[web].utilization": 0.99})
    with pytest.raises(sj.UnstableError, match=r"stations\[web\] has load 1.00375"):
        sj.solve(opened(0.73, web=web, a=leaf, b=leaf))


@pytest.mark.parametrize("front", [{"servers": "inf"}, {"holds": False}])
def test_a_thread_limits_its_callees_wherever_it_stands(front):
    model = opened(
        1,
        gateway=Station(calls="web", **front),
        web=Station(M(0.2), calls=["api", "db"]),
        api=Station(M(0.2), calls="db"),
        db=Station(M(0.1)),
    )
    # Pollaczek and Khinchine's wait, for a service of mean 0.6 and variance 0.1.
    wait = (0.1 + 0.6**2) / (2 * 0.4)
    expected = {
        "response.mean": wait + 0.6,
        "stations[web].wait.mean": wait,
        "stations[gateway].held.mean": wait + 0.6,
        "stations[db].in_system.pmf(1)": 0.2,
        "stations[db].wait.mean": 0,
    }
    check(model, expected)


def test_the_threads_of_two_callers_add_up():
    def model(servers):
        callers = dict.fromkeys("ab", Station(calls="db"))
        gateway = Station(calls=["a", "b"], servers="inf")
        return opened(1, gateway=gateway, db=Station(M(0.25), servers=servers), **callers)

    check(model(2), {"response.mean": 2 / (4 - 1), "stations[db].utilization": 0.25})
    assert needs_the_whole_chain(model(1))


def test_a_capacity_makes_a_load_of_one_harmless():
    twin = sj.Queue(sj.Poisson(rate=1 / (1 + 2.3 / 1.3)), stats.pareto(2.3, loc=1), capacity=5)
    web = Station(sj.Deterministic(value=1), calls="db", capacity=5)
    model = sj.Network({"web": web, "db": Station(stats.pareto(2.3))}, arrivals=twin.arrivals)
    result, expected = sj.solve(model, "exact"), sj.solve(twin, "exact")
    assert result.error < 1e-4
    for name in ("prob_loss", "wait.mean"):
        assert result[f"stations[web].{name}"] == approx(expected[name], rel=result.error)


def test_users_that_saturate_a_station_do_not_inflate_the_error():
    remote = Station(sj.Gamma(mean=1, scv=0.7), servers="inf")
    web = Station(M(1), calls=[["remote", "remote"]], holds=False)
    model = sj.Network({"web": web, "remote": remote}, users=4)
    assert model.load == approx(1)
    error = sj.solve(model, "exact").error
    assert type(error) is float
    assert error < 1e-8


def test_two_equal_stations_are_both_named():
    front = Station(calls=["a", "b"], servers="inf")
    result = sj.solve(opened(1, front=front, a=Station(M(0.5)), b=Station(M(0.5))), "exact")
    assert result.notes == (
        "The bottleneck is a: waiting there makes up 25% of response.mean, which is the same as "
        "at b.",
    )


DB, AMPLE = Station(M(0.1)), Station(M(0.1), servers="inf")


@pytest.mark.parametrize(
    ("web", "db"),
    [
        ({"servers": 2}, DB),
        ({"replicas": 2}, DB),
        ({"calls": [["db", "db"]]}, DB),
        ({"calls": [["db", "db"]], "holds": False}, DB),
        ({"servers": 2}, Station(M(0.1), replicas=2)),
        ({}, Station(M(0.1), setup=M(0.1))),
        ({}, Station(M(0.1), replicas=2, pace=[1, 2])),
        ({"servers": 2}, Station(M(0.1), servers=2, speed=[1, 0.5])),
        ({"discipline": "shortest-first"}, DB),
        ({"servers": 2, "speed": [1, 0.9]}, AMPLE),
        ({"replicas": 2, "pace": [1, 2]}, AMPLE),
        ({"holds": False, "capacity": 3}, AMPLE),
        ({"holds": False, "patience": 1}, AMPLE),
        ({"holds": False, "replicas": 2, "balancer": "least-connections"}, AMPLE),
        ({"autoscaler": sj.Autoscaler(0.5)}, AMPLE),
        ({"service": None, "servers": "inf"}, Station(M(0.1), capacity=3)),
        ({"holds": False}, Station(sj.Erlang(k=2, mean=0.1))),
    ],
)
def test_calls_that_do_not_reduce_are_refused(web, db):
    model = opened(1, web=Station(**{"service": M(0.1), "calls": "db"} | web), db=db)
    assert needs_the_whole_chain(model)


@pytest.mark.parametrize(
    ("web", "reason"),
    [
        ({"servers": 2}, r"stations\[web\] holds its servers for calls that may be delayed"),
        ({"calls": [["db", "db"]], "holds": False}, r"stations\[web\] sends at once may queue"),
        ({"holds": False, "capacity": 3}, "still count towards its capacity"),
        ({"holds": False, "patience": 1}, r"give up at stations\[web\] skip its calls"),
        ({"autoscaler": sj.Autoscaler(0.5)}, "does not handle autoscaler"),
    ],
)
def test_a_refusal_says_why_the_calls_do_not_reduce(web, reason):
    own = {"service": sj.LogNormal(mean=0.1, scv=1), "calls": "db"}
    with pytest.raises(sj.MethodError, match=f"no exact method .*, since .*{reason}"):
        sj.solve(opened(1, web=Station(**own | web), db=DB), "exact")


def test_a_heavy_tail_behind_a_call_keeps_the_mean_seen_on_arrival():
    stations = {
        "front": sj.Station(sj.Pareto(mean=1, scv=1000), calls=["db"]),
        "db": sj.Station(sj.Exponential(mean=1)),
    }
    model = sj.Network(stations, entry="front", arrivals=sj.Exponential(mean=4))
    # Pollaczek and Khinchine, at load 1/2 and with E S² = 1000 + 1 + 2².
    assert sj.solve(model)["seen_on_arrival.mean"] == approx(0.5 + 1005 / 16, rel=1e-4)
    with pytest.raises(sj.MethodError, match="lattice cannot solve"):
        sj.solve(model, "lattice")
