"""The event simulator, against the fast paths and against cases worked by hand."""

import numpy as np
import pandas as pd
import pytest

import sojourn as sj
from support.approx import approx
from support.facilities import M, queue


@pytest.mark.parametrize("options", [{}, {"capacity": 5}, {"patience": sj.Uniform(low=0, high=2)}])
def test_the_recursions_check_the_events(options):
    arrivals, service = sj.Gamma(mean=0.45, scv=2), sj.LogNormal(mean=1, scv=1)
    part = sj.CustomerClass(arrivals, service, patience=options.get("patience"))
    models = (
        sj.Queue(arrivals, service, servers=3, **options),
        sj.MultiClass({"all": part}, servers=3, capacity=options.get("capacity")),
    )
    fast, events = (sj.simulate(model, customers=400_000, seed=1) for model in models)
    for name in ("wait.mean", "response.p90", "prob_loss", "prob_abandon", "in_queue.mean"):
        assert events[name] == approx(fast[name], rel=0.02)


@pytest.mark.parametrize(
    ("discipline", "departures"),
    [
        ("lifo", [5, 11, 8, 7]),
        ("shortest-first", [5, 11, 6, 8]),
        ("srpt", [11, 5, 3, 7]),
        ("priority", [5, 8, 11, 10]),
        ("preemptive", [10, 4, 11, 6]),
    ],
)
@pytest.mark.parametrize("closed", [False, True])
def test_a_replay_under_each_order(discipline, departures, closed):
    trace = sj.Trace([0, 1, 2, 3], [5, 3, 1, 2], classes=[2, 1, 2, 1], users=[1, 2, 3, 4])
    result = sj.replay(trace, discipline=discipline, closed=closed)
    assert result.customers["departure"].tolist() == departures


def test_a_random_order_is_simulated_and_keeps_the_work():
    trace = sj.Trace(np.arange(50.0), np.full(50, 2.0))
    result = sj.replay(trace, discipline="random", seed=1)
    departures = result.customers["departure"].tolist()
    assert (result.kind, sorted(departures)) == ("simulated", list(range(2, 102, 2)))
    assert departures != sorted(departures)


def test_very_quick_retrials_with_vacations_are_a_line_with_vacations():
    model = queue(np.random.default_rng(0), vacation=sj.Deterministic(value=2))
    retrying = sj.simulate(model._replace(retrial=M(mean=0.02)), customers=50_000, seed=1)
    assert retrying["wait.mean"] == approx(sj.solve(model)["wait.mean"], rel=0.06)


def test_a_backup_is_sent_only_if_the_job_is_not_done():
    branches = [sj.Station(M(mean=1), servers="inf")] * 2
    fork = sj.ForkJoin(sj.Poisson(rate=1), branches, wait_for=1, cancel=True, delays=[0, 1])
    result = sj.simulate(fork, customers=300_000, seed=1)
    assert result["response.sf(2)"] == approx(np.exp(-3), rel=0.04)
    assert result["branches[1].in_system.mean"] == approx(np.exp(-1) / 2, rel=0.02)


def test_hedging_can_overload_a_stable_fork():
    fork = sj.ForkJoin(sj.Poisson(rate=0.8), [M(mean=1), M(mean=2)], wait_for=1, delays=[0, 0.1])
    with pytest.raises(sj.UnstableError, match=r"branches\[1\] is overloaded"):
        sj.simulate(fork, seed=1, customers=1000)


def test_a_figure_that_is_asked_for_is_not_left_rough():
    fork = sj.ForkJoin(sj.Poisson(rate=0.7), [sj.LogNormal(mean=1, scv=1)] * 60)
    result = sj.solve(fork, metrics=["response.p99"], seed=1)
    assert result.interval("response.p99") == approx([result["response.p99"]] * 2, rel=0.02)


def test_seventy_priorities_are_served_in_order():
    names = [f"c{n:02}" for n in range(70)]
    frame = pd.DataFrame({"time": 0, "duration": 1, "kind": names[::-1]})
    trace = sj.read_trace(frame, by="kind")
    ranks = sj.replay(trace, discipline="priority").customers["start"].tolist()
    assert ranks == [0, *range(69, 0, -1)]


def test_the_servers_of_a_fork_of_stations():
    fork = sj.ForkJoin(sj.Poisson(rate=3), [sj.Station(M(mean=1)), sj.Station(M(mean=0.5))])
    options = {"customers": 100_000}
    assert sj.size(fork, "servers", at_most={"branches[0].prob_wait": 0.3}, **options).value == 5
    assert sj.erlang_c(5, 3) < 0.3 < sj.erlang_c(4, 3)
    grid = {"branches[0].servers": [6], "branches[1].service_rate": [4, 10]}
    table = sj.sweep(fork, grid, ["branches[1].utilization"], **options)
    assert table["branches[1].utilization"].tolist() == approx([0.75, 0.3], rel=0.03)


def test_the_rate_of_classes_on_unlimited_or_scheduled_servers():
    each = sj.CustomerClass(sj.Poisson(rate=1), M(mean=2))
    unlimited = sj.MultiClass({"a": each, "b": each}, servers="inf")
    found = sj.size(unlimited, "arrival_rate", at_most={"in_system.mean": 30})
    assert found.value == approx(15, rel=1e-8)
    rostered = unlimited.replace(servers=sj.Schedule(values=[4, 6], durations=5, repeat=True))
    table = sj.sweep(rostered, {"load": [0.5]}, ["throughput"], customers=50_000)
    assert table["throughput"][0] == approx(0.5 * 5 / 2, rel=0.03)
