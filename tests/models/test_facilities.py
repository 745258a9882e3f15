"""Orders of service, classes, networks and quorums: their refusals, files and sizing."""

import json
import pickle

import pytest

import sojourn as sj
from support.approx import approx
from support.facilities import M

LAW = M(mean=1)
CLASS, STATION = sj.CustomerClass(M(mean=3), LAW), sj.Station(LAW)
TWO = {"a": STATION, "b": sj.Station(M(mean=2), servers=2)}
DESK = sj.MultiClass({"vip": CLASS, "rest": CLASS}, servers=2)
SHOP = sj.Network(TWO, {"a": {"b": 0.8}}, users=6, think=M(mean=10))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: sj.Queue(LAW, LAW, discipline="lilo"), "did you mean 'lifo'"),
        (lambda: sj.Queue(LAW, LAW, speed=[1, 0]), "speed"),
        (lambda: sj.Queue(LAW, LAW, setup=LAW, vacation=LAW), "setup cannot be combined"),
        (lambda: sj.Queue(LAW, LAW, retrial=LAW, discipline="lifo"), "no waiting room"),
        (lambda: sj.Queue(LAW, LAW, discipline="processor-sharing", patience=LAW), "nobody waits"),
        (lambda: sj.solve(sj.Queue(M(rate=3), LAW, servers=4, speed=[1, 0.5])), "7 or more"),
        (lambda: sj.MultiClass({}), "one or more"),
        (lambda: sj.MultiClass({"a[0]": CLASS}), "cannot stand in a metric"),
        (lambda: sj.solve(DESK)["classes[vp].wait.mean"], "did you mean 'vip'"),
        (lambda: sj.Network(TWO, {"a": {"c": 1}}, users=1), r"station in routing\[a\] 'c'"),
        (lambda: sj.Network(TWO, {"a": {"a": 0.5, "b": 0.6}}, users=1), "sum to 1.1"),
        (lambda: sj.Network(TWO, {"a": {"b": 1}, "b": {"a": 1}}, users=1), "can never end"),
        (lambda: sj.Network(TWO, users=1), r"stations\[b\] is never visited"),
        (lambda: sj.Network({"a": STATION}), "neither"),
        (lambda: sj.Network({"a": STATION}, arrivals=LAW, users=1), "both"),
        (lambda: sj.solve(sj.Network(TWO, {"a": {"b": 1}}, arrivals=M(rate=1.6))), "2 or more"),
        (lambda: sj.ForkJoin(LAW, [LAW] * 2, wait_for=3), "only 2 branches"),
    ],
)
def test_bad_input_names_its_cause(build, message):
    with pytest.raises(sj.ModelError, match=message):
        build()


@pytest.mark.parametrize(
    "model",
    [
        DESK,
        SHOP,
        sj.Queue(M(mean=2), LAW, servers=float("inf"), speed=[1, 0.5]),
        sj.ForkJoin(M(mean=4), [STATION, LAW], wait_for=1, cancel=True, delays=[0, 1]),
    ],
)
def test_a_model_survives_a_file_whose_keys_are_sorted(model, cli, tmp_path):
    (path := tmp_path / "model.json").write_text(json.dumps(model.to_dict(), sort_keys=True))
    assert sj.load(path) == model == pickle.loads(pickle.dumps(model))
    code, out, err = cli("solve", path, "--customers", 20_000, "--json")
    assert (code, json.loads(out or "{}").get("model")) == (0, model.to_dict()), err
    assert cli("compare", path)[0] == 0


def test_the_flags(cli):
    laws = ["--arrivals", "poisson(rate=0.5)", "--service", "exponential(mean=1)"]
    flags = ["--discipline", "processor-sharing", "--speed", "2", "--metric", "response.mean"]
    assert "0.66666667" in cli("solve", *laws, *flags)[1]


def test_the_most_users_and_a_sweep_by_place():
    means = sj.sweep(SHOP, {"users": range(1, 30)}, ["response.mean"])["response.mean"]
    assert sj.size(SHOP, "users", at_most={"response.mean": 5}).value == (means <= 5).sum()
    table = sj.sweep(DESK, {"classes[vip].arrival_rate": [1], "servers": [2]}, ["utilization"])
    assert table["utilization"][0] == approx(2 / 3)
    assert sj.sweep(DESK, {"load": [0.6], "servers": [5]}, ["utilization"])["utilization"][
        0
    ] == approx(0.6)


def test_the_fewest_servers_of_all_stations():
    shop, limit = SHOP._replace(users=40), 3.0
    grid = {f"stations[{name}].servers": range(1, 12) for name in TWO}
    table = sj.sweep(shop, grid, ["response.mean"])
    fewest = table[table["response.mean"] <= limit][list(grid)].sum(axis=1).min()
    found = sj.size(shop, "servers", at_most={"response.mean": limit})
    assert sum(found.value.values()) == fewest
    assert f"{fewest} servers in all" in repr(found)


def test_figures_that_turn_are_scanned():
    calls = sj.Queue(sj.Poisson(rate=8), LAW, servers=3, patience=M(mean=0.2))
    assert sj.size(calls, "capacity", at_most={"response.mean": 0.5}).value == 7
    batch = sj.Queue(sj.Poisson(rate=1.5), LAW, speed=[1, 0.95, 0.9, 0.3, 0.25])
    assert sj.size(batch, "servers", at_most={"response.mean": 1.5}).value == 3
    shared = sj.Queue(sj.Poisson(rate=3), LAW, discipline="processor-sharing")
    assert sj.size(shared, "servers", at_most={"response.mean": 1.05}).value == 6
