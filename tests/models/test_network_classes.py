"""The classes of a network: their arguments, their files, their stability and their spellings."""

import json
import math
import pickle

import pytest

import sojourn as sj
from support.approx import approx

M, RATE = sj.Exponential, sj.Poisson(rate=0.2)
STATIONS = {"a": sj.Station(M(mean=1)), "b": sj.Station(M(mean=1), discipline="processor-sharing")}


def network(stations=STATIONS, **own):
    classes = {"x": sj.CustomerClass(RATE), "y": sj.CustomerClass(**{"arrivals": RATE} | own)}
    return sj.Network(stations, {"a": {"b": 1}}, classes=classes)


@pytest.mark.parametrize(
    ("own", "message"),
    [
        ({"routing": {"a": {"b": 1}, "b": {"a": 1}}}, r"classes\[y\] that reaches .* never end"),
        ({"routing": {"a": {"c": 1}}}, r"unknown station in classes\[y\].routing\[a\] 'c'"),
        ({"routing": {"a": {"a": 0.7, "b": 0.7}}}, "sum to 1.4"),
        ({"entry": "c"}, r"unknown station in classes\[y\].entry 'c'"),
        ({"entry": {"a": 0.5}}, "sum to 0.5; they must be 1"),
        ({"service": {"c": M(mean=1)}}, r"unknown station in classes\[y\].service 'c'"),
        ({"service": {"a": 3}}, r"service\[a\] is 3; it must be a distribution"),
        ({"patience": {"b": 3}}, r"classes\[y\] at stations\[b\]: processor-sharing cannot"),
        ({"users": 3}, "this has both"),
        ({"arrivals": None}, "a class needs arrivals"),
        ({"think": M(mean=1)}, "think belongs to the users of a closed class"),
        ({"priority": 1}, r"classes\[x\] has no priority"),
        ({"arrivals": None, "users": 2, "patience": 0}, r"a user of classes\[y\] .* back at once"),
    ],
)
def test_a_bad_class_is_refused(own, message):
    with pytest.raises(sj.ModelError, match=message):
        network(**own)


def test_the_classes_take_the_place_of_the_networks_own_source():
    with pytest.raises(sj.ModelError, match="with classes has no users of its own"):
        network().replace(users=3)
    with pytest.raises(sj.ModelError, match=r"stations\[b\] is never visited"):
        network().replace(classes={"x": sj.CustomerClass(RATE, routing={})})


@pytest.mark.parametrize(
    ("own", "message"),
    [
        ({"arrivals": None, "users": 2}, "has users, which only a class of a network"),
        ({"routing": {}}, "has routing"),
        ({"entry": "a"}, "has entry"),
        ({"service": {"a": M(mean=1)}}, "has a service by station"),
        ({"patience": {"a": 1}}, "has a patience by station"),
        ({"service": None}, "needs a service"),
    ],
)
def test_one_queue_refuses_what_only_a_network_has(own, message):
    part = sj.CustomerClass(**{"arrivals": RATE, "service": M(mean=1)} | own)
    with pytest.raises(sj.ModelError, match=rf"classes\[x\] {message}"):
        sj.MultiClass({"x": part})


def test_a_file_gives_times_by_station():
    model = network(service={"b": M(mean=2)}, patience={"a": 60}, entry="a", routing={})
    form = json.loads(json.dumps(model.to_dict()))
    assert sj.from_dict(form) == pickle.loads(pickle.dumps(model)) == model
    form["classes"]["y"]["patience"] = {"a": "1min"}
    assert sj.from_dict(form) == model
    with pytest.raises(TypeError):
        model.classes["y"].service["b"] = M(mean=3)


def test_an_overload_names_the_classes_and_leaves_out_users():
    heavy = network(service={"a": M(mean=4.5)})
    message = (
        r"stations\[a\] has load 1.1 .*0.2 from classes\[x\], 0.9 from classes\[y\].* 2 or more"
    )
    with pytest.raises(sj.UnstableError, match=message):
        sj.solve(heavy)
    crowd = network(arrivals=None, users=500)
    assert crowd.load == 1
    assert sj.solve(crowd)["classes[y].throughput"] == approx(0.8, rel=1e-2)


@pytest.mark.parametrize("calls", [None, ["c"]])
def test_one_class_is_the_plain_network(calls):
    stations = {"a": sj.Station(M(mean=9), discipline="priority"), "b": sj.Station(M(mean=1))}
    if calls:
        stations["b"] = sj.Station(M(mean=1), calls=calls, holds=False)
        stations["c"] = sj.Station(M(mean=0.5))
    own = {"service": {"a": M(mean=2)}, "routing": {"b": {"a": 1}}, "entry": "b"}
    ours = sj.solve(sj.Network(stations, classes={"x": sj.CustomerClass(RATE, **own)}), "exact")
    stations["a"] = sj.Station(M(mean=2))
    plain = sj.solve(sj.Network(stations, own["routing"], entry="b", arrivals=RATE), "exact")
    assert ours["response.p99"] == ours["classes[x].response.p99"] == plain["response.p99"]
    assert ours["stations[a].classes[x].wait.p99"] == plain["stations[a].wait.p99"]


@pytest.mark.parametrize("discipline", ["priority", "preemptive", "fifo"])
def test_one_station_is_a_queue_of_classes(discipline):
    times = {"x": sj.Erlang(k=2, mean=1), "y": M(mean=2)}
    classes = {name: sj.CustomerClass(RATE, time) for name, time in times.items()}
    plain = sj.solve(sj.MultiClass(classes, discipline=discipline, pace=1.5), "exact")
    station = sj.Station(M(mean=7), discipline=discipline, pace=1.5)
    ours = sj.solve(sj.Network({"s": station}, classes=classes), "exact")
    assert ours["classes[y].response.p99"] == plain["classes[y].response.p99"]
    assert ours["stations[s].classes[y].wait.p99"] == plain["classes[y].wait.p99"]
    assert ours["stations[s].utilization"] == plain.utilization
    with pytest.raises(sj.MethodError, match=r"as in stations\[name\].classes\[y\].wait"):
        ours["classes[y].wait.mean"]


@pytest.mark.parametrize("options", [{}, {"method": "simulation", "customers": 100_000, "seed": 1}])
def test_at_one_station_the_upper_class_keeps_its_figures_if_the_lower_is_overloaded(options):
    classes = {"x": sj.CustomerClass(RATE), "y": sj.CustomerClass(sj.Poisson(rate=2))}
    station = sj.Station(M(mean=1), discipline="preemptive")
    result = sj.solve(sj.Network({"s": station}, classes=classes), **options)
    for place in ("classes[x]", "stations[s].classes[x]"):
        low, high = result.interval(f"{place}.response.mean", 0.999)
        assert 1.2 < low <= 1 / 0.8 <= high < 1.3
    assert result["stations[s].classes[y].wait.mean"] == result["response.mean"] == math.inf
    assert "overloaded from classes[y] on" in " ".join(str(result).split())


def test_a_lone_class_at_a_lone_pool_keeps_the_figures_of_both():
    station = sj.Station(M(mean=4), pools={"p": sj.Pool(1, skills="x", pace=2)})
    result = sj.solve(sj.Network({"s": station}, classes={"x": sj.CustomerClass(RATE)}), "exact")
    assert result["stations[s].pools[p].utilization"] == approx(0.4)
    assert result["stations[s].classes[x].response.mean"] == approx(2 / 0.6)
    with pytest.raises(sj.MethodError, match="a pool has only a utilization"):
        result["stations[s].pools[p].wait.mean"]


def test_a_pace_shortens_the_services_of_every_class():
    paced = network(STATIONS | {"b": STATIONS["b"]._replace(pace=2)}, service={"b": M(mean=3)})
    # The load at b is 0.2 × (1 + 3) / 2.
    assert sj.solve(paced, "exact")["stations[b].classes[y].response.mean"] == approx(1.5 / 0.6)


def test_a_client_that_never_acts_keeps_the_figures_of_classes_at_stations():
    result = sj.solve(network().replace(client=sj.Client(retries=2)), "exact")
    assert result["stations[b].classes[y].response.mean"] == approx(1 / 0.6)
    assert result["stations[b].classes[y].mean_tries"] == approx(1)
