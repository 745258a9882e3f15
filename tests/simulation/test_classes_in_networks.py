"""Networks of classes in the simulator: in the steady state, in a cycle, and through time."""

import math
import pickle

import pytest

import sojourn as sj
from support.approx import approx

M = sj.Exponential
RUN = {"customers": 200_000, "seed": 1, "threads": 1}
LINE = {"method": "simulation", "replications": 4000, "seed": 1, "threads": 1}


def assert_covers(result, expected):
    for name, value in expected.items():
        low, high = result.interval(name, 0.9999)
        assert low <= value <= high, name
        assert high - low <= 0.4 * value, name


def mixed(**changes):
    stations = {
        "web": sj.Station(M(mean=0.5), servers=2),
        "db": sj.Station(M(mean=0.3), discipline="processor-sharing"),
    }
    classes = {
        "staff": sj.CustomerClass(
            users=4, think=M(mean=3), service={"db": sj.Erlang(k=3, mean=0.6)}
        ),
        "public": sj.CustomerClass(sj.Poisson(rate=0.8), routing={"web": {"db": 0.5, "web": 0.2}}),
        "batch": sj.CustomerClass(users=1, entry="db", routing={}),
    }
    return sj.Network(stations, {"web": {"db": 1}}, classes=classes).replace(**changes)


def test_a_mixed_network_agrees_with_its_product_form():
    exact, run = sj.solve(mixed(), "product-form"), sj.simulate(mixed(), **RUN)
    places = [f"classes[{name}]" for name in exact.classes]
    places += [
        f"stations[{n}].classes[{c}]" for n in exact.stations for c in exact.stations[n].classes
    ]
    names = [
        f"{p}.{figure}"
        for p in places
        for figure in ("throughput", "response.mean", "seen_on_arrival.mean")
    ]
    names += ["stations[web].classes[staff].wait.p95", "stations[db].classes[batch].utilization"]
    assert_covers(run, {name: exact[name] for name in names if exact[name]})
    assert run.details["bottleneck"] == exact.details["bottleneck"] == "db"


@pytest.mark.parametrize(
    "app", [{"holds": False}, {"servers": 5}, {"service": None, "holds": False}]
)
def test_calls_in_a_row_agree_with_their_product_form(app):
    calls = ["api", sj.Call("db", times=2, chance=0.5)]
    stations = {
        "app": sj.Station(**{"service": M(mean=0.3)} | app, calls=calls),
        "api": sj.Station(M(mean=0.4), calls=["db"], discipline="processor-sharing"),
        "db": sj.Station(M(mean=0.5), servers=2),
    }
    classes = {
        "a": sj.CustomerClass(users=5, think=M(mean=3), service={"api": sj.Erlang(k=2, mean=0.2)}),
        "b": sj.CustomerClass(sj.Poisson(rate=0.7), entry="api"),
    }
    model = sj.Network(stations, classes=classes)
    exact = sj.solve(model, "exact")
    names = ["classes[a].response.mean", "classes[b].response.mean", "stations[app].utilization"]
    names += ["stations[app].held.mean", "stations[app].prob_wait", "stations[api].in_system.mean"]
    names += ["stations[api].classes[b].held.mean", "stations[db].classes[a].wait.p99"]
    run = sj.simulate(model, **RUN)
    assert_covers(run, {name: exact[name] for name in names if exact[name] or run[name]})
    assert exact.details["bottleneck"] == run.details["bottleneck"]


def test_replicas_that_are_chosen_at_random_agree_with_their_product_form():
    fleet = {"replicas": 2, "balancer": "random", "pace": [1, 2]}
    model = mixed(
        stations={name: each._replace(**fleet) for name, each in mixed().stations.items()}
    )
    exact = sj.solve(model, "exact")
    names = ["classes[staff].throughput", "classes[public].response.mean"]
    names += ["stations[web].classes[staff].wait.mean", "stations[db].classes[batch].utilization"]
    assert_covers(sj.simulate(model, **RUN), {name: exact[name] for name in names})
    assert [note for note in exact.notes if "bottleneck" in note and "replica" not in note]


def test_priorities_count_only_where_the_station_has_them():
    """Both stations get Poisson arrivals, so each has the waits of one queue."""
    stations = {
        "first": sj.Station(M(mean=1)),
        "second": sj.Station(M(mean=1), discipline="priority"),
    }
    classes = {name: sj.CustomerClass(sj.Poisson(rate=0.3)) for name in ("high", "low")}
    run = sj.simulate(sj.Network(stations, {"first": {"second": 1}}, classes=classes), **RUN)
    waits = {"first": (0.6 / 0.4, 0.6 / 0.4), "second": (0.6 / 0.7, 0.6 / 0.7 / 0.4)}
    for name, own in waits.items():
        metrics = (f"stations[{name}].classes[{each}].wait.mean" for each in classes)
        assert_covers(run, dict(zip(metrics, own, strict=True)))


def test_a_class_has_its_own_patience_at_one_station():
    """The hasty are lost as in Erlang's formula, and the others are too rare to count."""
    stations = {"a": sj.Station(M(mean=1), servers=math.inf), "b": sj.Station(M(mean=1), servers=2)}
    classes = {
        "hasty": sj.CustomerClass(sj.Poisson(rate=1), patience={"b": 0}),
        "calm": sj.CustomerClass(sj.Poisson(rate=1e-3)),
    }
    run = sj.simulate(sj.Network(stations, {"a": {"b": 1}}, classes=classes), **RUN)
    assert_covers(run, {"classes[hasty].prob_abandon": 0.2})
    assert run.interval("classes[calm].prob_abandon") == (0, 0)
    assert run.interval("stations[a].classes[hasty].prob_abandon") == (0, 0)


def test_a_call_takes_the_service_of_its_class():
    stations = {
        "app": sj.Station(calls=["db"], servers=50),
        "db": sj.Station(M(mean=1), discipline="processor-sharing"),
    }
    classes = {
        "read": sj.CustomerClass(sj.Poisson(rate=0.3)),
        "write": sj.CustomerClass(sj.Poisson(rate=0.1), {"db": M(mean=3)}),
    }
    run = sj.simulate(sj.Network(stations, classes=classes), **RUN)
    expected = {
        "classes[read].response.mean": 1 / 0.4,
        "stations[app].classes[write].held.mean": 3 / 0.4,
    }
    assert_covers(run, expected)
    assert run.details["bottleneck"] == "db"
    crowded = stations | {
        "app": sj.Station(calls=["db"], servers=1),
        "db": sj.Station(M(mean=1), setup=M(mean=2)),
    }
    with pytest.raises(sj.UnstableError, match=r"stations\[app\] cannot keep up"):
        sj.simulate(sj.Network(crowded, classes=classes), **RUN)


def test_users_who_seldom_come_leave_the_others_their_intervals():
    classes = {
        "open": sj.CustomerClass(sj.Poisson(rate=0.5)),
        "rare": sj.CustomerClass(users=5, think=M(mean=1e9)),
    }
    stations = {name: sj.Station(M(mean=1)) for name in "ab"}
    run = sj.simulate(sj.Network(stations, {"a": {"b": 1}}, classes=classes), **RUN)
    assert_covers(run, {"classes[open].response.mean": 4})
    assert any("No trip of classes[rare]" in note for note in run.notes)
    assert sj.simulate(run.model, seed=1)["response.mean"] == approx(4, rel=0.02)


def test_users_above_an_open_class_can_crowd_it_out():
    classes = {
        "users": sj.CustomerClass(users=10, think=M(mean=10)),
        "open": sj.CustomerClass(sj.Poisson(rate=0.5)),
    }
    model = sj.Network({"s": sj.Station(M(mean=1), discipline="preemptive")}, classes=classes)
    with pytest.raises(sj.UnstableError, match=r"stations\[s\] is overloaded"):
        sj.simulate(model, **RUN)


def test_retries_collapse_a_station_that_only_the_second_class_visits():
    stations = {"a": sj.Station(M(mean=0.1), servers=9), "b": sj.Station(M(mean=1), servers=10)}
    classes = {
        "x": sj.CustomerClass(sj.Poisson(rate=1), routing={}),
        "y": sj.CustomerClass(sj.Poisson(rate=5)),
    }
    client = sj.Client(timeout=8, retries=3)
    model = sj.Network(stations, {"a": {"b": 1}}, classes=classes, client=client)
    with pytest.warns(sj.AccuracyWarning, match=r"two regimes"):
        result = sj.simulate(model, customers=20_000, seed=1, threads=1)
    assert "stations[b]" in result.notes[0]
    assert result["stations[b].classes[y].mean_tries"] == approx(1, rel=0.01)


def test_under_a_client_the_tries_count_for_their_class_and_for_the_whole():
    """Nobody waits, so a slow try is late with the chance 1/e, and a quick one never is."""
    classes = {
        "slow": sj.CustomerClass(sj.Poisson(rate=1)),
        "quick": sj.CustomerClass(sj.Poisson(rate=3), sj.Deterministic(value=0.1), routing={}),
    }
    stations = {"a": sj.Station(M(mean=1), servers=math.inf)}
    model = sj.Network(stations, classes=classes, client=sj.Client(timeout=1, retries=1))
    tries = 1 + math.exp(-1)
    expected = {"classes[slow].prob_fail": math.exp(-2), "classes[slow].throughput": tries}
    expected |= {"stations[a].classes[slow].mean_tries": tries, "throughput": 3 + tries}
    assert_covers(sj.simulate(model, **RUN), expected)


def test_nested_figures_stand_in_the_table_the_json_and_a_pickle():
    run, name = (
        sj.simulate(mixed(), customers=20_000, seed=1),
        "stations[web].classes[staff].wait.mean",
    )
    form, again = run.to_dict(), pickle.loads(pickle.dumps(run))
    assert form["metrics"][name] == again[name] == run.stations["web"].classes["staff"].wait.mean()
    part = pickle.loads(pickle.dumps(run.stations["web"]))
    assert tuple(form["intervals"][name]) == part.interval("classes[staff].wait.mean")
    rows = [line.split()[0] for line in str(run).partition("\nstation ")[2].splitlines()[1:8]]
    assert rows == ["web", "staff", "public", "db", "staff", "public", "batch"]
    with pytest.raises(sj.ModelError, match=r"among the classes at stations\[web\] 'batch'"):
        run["stations[web].classes[batch].wait.mean"]
    with pytest.raises(sj.MethodError, match=r"as in stations\[name\].classes\[staff\]"):
        run["classes[staff].stations[web].wait.mean"]


def without_lines(rate):
    stations = {name: sj.Station(M(mean=1), servers=math.inf) for name in "ab"}
    classes = {
        "users": sj.CustomerClass(users=6, think=M(mean=2), routing={}),
        "open": sj.CustomerClass(sj.Poisson(rate=rate), {"b": M(mean=3)}),
    }
    return sj.Network(stations, {"a": {"b": 1}}, classes=classes)


def test_users_begin_by_thinking_unless_they_start_at_a_station():
    """Each user is away with the chance 1/3 in the long run, and forgets its start at rate 1.5."""
    start, fading = {"a": {"users": 2}, "b": 5}, math.exp(-1.5)
    line = sj.transient(without_lines(2), until=1, start=start, **LINE)
    expected = {
        "classes[users].in_system.mean": 2 * (1 - fading) + 2 * fading,
        "stations[a].classes[open].in_system.mean": 2 * (1 - math.exp(-1)),
    }
    assert_covers(line.at(1), expected)
    assert line.at(0)["stations[b].classes[open].in_system.mean"] == 5
    assert line.at(0)["classes[users].in_system.mean"] == 2
    assert_covers(line.between(0, 1), {"classes[open].response.mean": 4})


def test_a_plain_number_at_a_station_is_divided_among_its_classes():
    line = sj.transient(without_lines(2), until=1, start={"a": 20}, **LINE | {"replications": 8})
    assert line.at(0)["stations[a].classes[users].in_system.mean"] == 6
    assert line.at(0)["stations[a].classes[open].in_system.mean"] == 14
    assert "start={'a': {'users': 6, 'open': 14}}" in line.notes[0]


@pytest.mark.parametrize(
    ("start", "message"),
    [
        (3, "a number for each class or station"),
        ({"c": 1}, "unknown class or station in start"),
        ({"b": {"users": 1}}, r"among those that visit, in start\[b\] 'users'"),
        ({"users": 4, "a": {"users": 3}}, r"7 of classes\[users\], which has only 6 users"),
    ],
)
def test_a_bad_start_is_refused(start, message):
    with pytest.raises(sj.ModelError, match=message):
        sj.transient(without_lines(2), until=1, start=start)


def test_a_day_that_repeats_has_the_average_work_of_each_class():
    day = sj.Schedule(values=[1, 3], durations=[10, 30], repeat=True)
    result = sj.solve(without_lines(day), **RUN)
    expected = {"stations[b].classes[open].in_system.mean": 2.5 * 3, "classes[users].throughput": 2}
    assert_covers(result, expected)
    closed = sj.Schedule(values=[0, 0], durations=5, repeat=True)
    assert_covers(sj.solve(without_lines(closed), **RUN), {"throughput": 2})
