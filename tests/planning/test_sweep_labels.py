"""The labels of a sweep's row are those of the model that was solved."""

import itertools
import json
import math

import pytest

import sojourn as sj
from sojourn._planning.subjects import as_subject
from sojourn._planning.sweep import prepare
from support.approx import approx


def mean(time):
    return sj.Exponential(mean=time)


ONE = sj.Poisson(rate=1)
CLASSES = sj.MultiClass(
    {"a": sj.CustomerClass(ONE, mean(1)), "b": sj.CustomerClass(sj.Poisson(rate=3), mean(0.2))}
)
TIERS = {"web-1": sj.Station(mean(1)), "db": sj.Station(mean(0.5))}
MODELS = [
    sj.Queue(ONE, sj.Erlang(k=2, mean=1), speed=[1, 0.8]),
    CLASSES,
    sj.Network(TIERS, {"web-1": {"db": 0.5}}, arrivals=ONE),
    sj.Network(TIERS, {"web-1": {"db": 0.5}}, users=3),
    sj.ForkJoin(ONE, [sj.Station(mean(1))] * 3, wait_for=2),
    sj.ForkJoin(ONE, [mean(1), sj.Station(mean(2000), servers=math.inf)]),
]
VALUES = {"servers": 2, "capacity": 9, "users": 4, "wait_for": 1}
NUMBERS = (*VALUES, "arrival_rate", "service_rate", "load", "delay", "patience")


def read(model, name):
    """The values that a name has in a model: one for each part that it speaks of."""
    place, _, quantity = name.rpartition("].")
    key = place.partition("[")[2]
    if quantity in ("load", "users", "wait_for"):
        return [getattr(model, quantity)]
    if quantity == "delay":
        return [model.delays[int(key)]] if key else model.delays[model.wait_for :]
    if isinstance(model, sj.MultiClass) and quantity.endswith("rate"):
        parts = [model.classes[key]] if key else model.classes.values()
        rate = sum(part.arrivals.rate for part in parts)
        work = sum(part.arrivals.rate * part.service.mean() for part in parts)
        return [rate if quantity == "arrival_rate" else rate / work]
    if quantity == "arrival_rate":
        return [model.arrivals.rate]
    if isinstance(model, sj.ForkJoin):
        branches = [model.branches[int(key)]] if key else model.branches
        parts = [each if isinstance(each, sj.Station) else sj.Station(each) for each in branches]
    elif key:
        parts = [(model.classes if isinstance(model, sj.MultiClass) else model.stations)[key]]
    else:
        parts = [model]
    if quantity == "service_rate":
        return [1 / part.service.mean() for part in parts]
    if quantity == "patience":
        return [part.patience.mean() for part in parts]
    return [getattr(part, quantity) for part in parts]


@pytest.mark.parametrize("model", MODELS)
def test_every_pair_of_names_is_true_or_refused(model):
    checked = 0
    numeric = [name for name in as_subject(model, {})[0].variables() if name.endswith(NUMBERS)]
    for names in itertools.permutations(numeric, 2):
        grid = {
            name: [VALUES.get(name.rpartition(".")[2], 0.3) * (1 + order * ("." in name))]
            for order, name in enumerate(names)
        }
        try:
            job, (point,) = prepare(model, grid, "utilization", {})
            solved = job.subject.with_values(dict(zip(names, point, strict=True))).model
        except sj.ModelError:
            continue
        checked += 1
        for name, label in zip(names, point, strict=True):
            assert all(value == approx(label) for value in read(solved, name)), grid
    assert checked >= 16


@pytest.mark.parametrize("other", ["arrival_rate", "load"])
def test_a_class_beside_all_classes_is_refused(other):
    grid = {"classes[a].arrival_rate": [0.1], other: [0.5]}
    with pytest.raises(sj.ModelError, match=r"both set classes\[a\].arrival_rate"):
        sj.sweep(CLASSES, grid, "utilization")


def test_unlimited_servers_have_no_load():
    table = sj.sweep(sj.Queue(ONE, mean(1), servers=math.inf), {"load": [0.5]}, "in_system.mean")
    assert "vary arrival_rate" in table["status"][0]


def test_a_roster_that_is_replaced_has_a_note():
    queue = sj.Queue(ONE, mean(1), servers=sj.Schedule(values=[2, 5], durations=4))
    assert "is replaced" in sj.sweep(queue, {"servers": [2]}, "wait.mean").attrs["notes"][0]


def test_the_command_keeps_names_and_digits(cli, tmp_path):
    path = tmp_path / "tiers.json"
    path.write_text(json.dumps(MODELS[2].to_dict()))
    grid = "stations[web-1].service-rate=2.00000001"
    out = cli("sweep", path, "--grid", grid, "--metric", "response.mean")[1]
    assert out.split()[0:5:4] == ["stations[web-1].service_rate", "2.00000001"]
