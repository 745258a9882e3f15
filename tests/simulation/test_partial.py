"""A run for certain `metrics` records less, and gives the figures of the complete run."""

import pickle

import pytest

import sojourn as sj
from sojourn import _core
from support.approx import approx

P, M = sj.Poisson(rate=1), sj.Exponential(mean=0.8)
CLASSES = {name: sj.CustomerClass(sj.Poisson(rate=0.4), M) for name in "ab"}
TIERS = {"web": sj.Station(M), "db": sj.Station(M, servers=2, patience=3)}
LINE = {name: sj.Station(M, capacity=2, when_full="block") for name in "ab"}
CALLS = {"web": sj.Station(M, servers=4, calls=["db"]), "db": sj.Station(M, servers=2)}
CASES = [
    (sj.Queue(P, M), "wait.p99"),
    (sj.Queue(sj.Batch(gaps=sj.Deterministic(value=2), size=2), M), "response.mean"),
    (sj.Queue(sj.Poisson(rate=5), M, servers=5), "service_level(1)"),
    (sj.ForkJoin(P, [M, sj.Series([M, M]), M]), "branches[1].response.p90"),
    (sj.MultiClass(CLASSES), "classes[b].wait.mean"),
    (sj.Network(TIERS, {"web": {"db": 1}}, classes=CLASSES), "stations[db].classes[a].wait.mean"),
    (sj.Network(TIERS, {"web": {"db": 1}}, users=3), "throughput"),
    (sj.Network(CALLS, arrivals=P), "response.mean"),
    (
        sj.Network(LINE | {"a": sj.Station(M, servers=2)}, {"a": {"b": 1}}, arrivals=P),
        "response.mean",
    ),
    (sj.Network(LINE, {"a": {"b": 1}}, arrivals=P), "stations[a].held.mean"),
    (
        sj.Network(TIERS, {"web": {"db": 1}}, classes=CLASSES, client=sj.Client(timeout=9)),
        "goodput",
    ),
]


@pytest.mark.parametrize(("model", "metric"), CASES)
def test_any_other_figure_comes_from_one_more_run_with_the_same_digits(model, metric, monkeypatch):
    options = {"customers": 50_000, "seed": 3, "threads": 1}
    runs, run = [], _core.simulate
    monkeypatch.setattr(_core, "simulate", lambda *a, **k: runs.append(1) or run(*a, **k))
    complete = sj.simulate(model, **options)
    usual = len(runs)  # Among calls, short runs find the bottleneck.
    runs.clear()

    partial = sj.simulate(model, metrics=[metric], **options)
    assert (partial[metric], partial.interval(metric)) == (
        complete[metric],
        complete.interval(metric),
    )
    assert len(runs) == usual
    assert partial.to_dict() == complete.to_dict()
    assert len(runs) == usual + 1


@pytest.mark.parametrize(("model", "metric"), CASES)
def test_a_figure_that_was_left_out_can_be_the_first_one_read(model, metric):
    options = {"customers": 20_000, "seed": 3, "threads": 1}
    complete = sj.simulate(model, **options)
    for place in model._places_within(None):
        for quantity in ("in_queue.mean", "held.mean", "utilization"):
            name = f"{place}.{quantity}"
            try:
                expected = complete[name]
            except sj.SojournError:
                continue
            assert sj.simulate(model, metrics=[metric], **options)[name] == expected


def test_the_only_class_that_is_served_may_be_left_out():
    classes = {n: sj.CustomerClass(P, M, priority=i) for i, n in enumerate("ab")}
    model = sj.MultiClass(classes, discipline="preemptive")
    result = sj.simulate(model, metrics=["classes[b].wait.mean"], customers=200_000, seed=1)
    assert result["classes[a].in_queue.mean"] == approx(0.8**2 / 0.2, rel=0.15)


@pytest.mark.parametrize(("model", "metric"), [CASES[0], CASES[4]])
def test_a_pickle_holds_the_complete_run(model, metric, monkeypatch):
    stored = pickle.dumps(sj.simulate(model, metrics=[metric], customers=20_000, seed=1))
    expected = sj.simulate(model, customers=20_000, seed=1).to_dict()
    monkeypatch.delattr(_core, "simulate")
    assert pickle.loads(stored).to_dict() == expected
    assert b"partial" not in stored
