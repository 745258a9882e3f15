"""Timelines that are too large for the usual way: the choice of method, budgets and refusals."""

import math

import pytest

import sojourn as sj
from sojourn._simulation.timeline import budget
from support.approx import approx

STEADY = sj.Queue(sj.Poisson(rate=0.5), sj.Exponential(mean=1))
GENERAL = STEADY.replace(service=sj.LogNormal(mean=1, scv=2))


def stepped(rates, durations, service, servers, repeat=False):
    rate = sj.Schedule(values=rates, durations=durations, repeat=repeat)
    return sj.Queue(sj.Poisson(rate=rate), service, servers=servers)


@pytest.fixture
def small_budget(monkeypatch):
    monkeypatch.setattr(budget, "USUAL_BUDGET", 5e6)


def test_a_spike_at_high_rates_is_simulated_unless_the_user_insists():
    spike = stepped([700, 1200, 700], [600, 300, 900], sj.Exponential(mean=0.1), 100)
    line = sj.transient(spike, seed=1)
    assert line.kind == "simulated"
    assert 'method="exact"' in line.notes[0]
    assert "only a few are run" in line.notes[1]
    assert sj.transient(spike, method="exact").kind == "exact"
    assert len(sj.transient(spike, replications=100).notes) == 1


def test_slow_percentiles_are_simulated_beside_exact_means():
    spike = stepped([14, 24, 14], [30, 15, 45], sj.HyperExponential(mean=1, scv=4), 20)
    line, exact = sj.transient(spike, replications=400), sj.transient(spike, method="exact")
    stretch, truth = line.between(0, 5), exact.between(0, 5)
    assert "percentiles" in line.notes[0]
    for name in ("response.mean", "in_system.p99", "service_level(1)"):
        assert (stretch.kind_of(name), stretch[name]) == ("exact", truth[name])
    assert stretch.kind_of("response.p99") == "simulated"
    low, high = stretch.interval("response.p99", level=0.999)
    assert low < truth["response.p99"] < high < 1.3 * low
    assert line.at(5).kind_of("response.p99") == "exact"
    assert list(line.table(["in_system.mean", "wait.p99"]))[2:] == [
        *("in_system.mean", "wait.p99", "wait.p99 low", "wait.p99 high")
    ]


def test_a_small_spike_stays_exact():
    line = sj.transient(stepped([70, 120, 70], [60, 30, 90], sj.Exponential(mean=0.1), 10))
    assert (line.kind, line.notes) == ("exact", ())


@pytest.mark.usefixtures("small_budget")
def test_long_replications_are_few_and_have_intervals():
    line = sj.transient(STEADY, until=250_000, method="simulation", seed=1)
    result = line.between(100, 250_000)
    assert result.details["replications"] == 4
    low, high = result.interval("response.mean", level=0.99)
    assert 1.8 < low < 2 < high < 2.2


@pytest.mark.usefixtures("small_budget")
def test_the_budget_counts_the_retries_of_a_collapse():
    client = sj.Client(timeout=0.001, retries=9, cancel=True)
    line = sj.transient(GENERAL.replace(client=client), until=10_000, seed=1)
    # A replication has 5,000 requests of ten tries, each with two events or more.
    assert line.between(0, 10_000).details["replications"] <= 3 * 5e6 / (15 * 100_000)


@pytest.mark.usefixtures("small_budget")
@pytest.mark.parametrize(("peak", "warm_up"), [(0.8, "0.02"), (1.2, "1.0")])
def test_a_long_cycle_is_watched_once(peak, warm_up):
    day = stepped([0.2, peak], [1.5e5, 1.5e5], sj.Deterministic(value=1), 1, repeat=True)
    result = sj.solve(day, seed=1)
    assert any(f"warm-up of {warm_up} cycles" in note for note in result.notes)
    assert result["utilization"] == approx((0.2 + peak) / 2, rel=0.005)
    if peak < 1:
        # Each half is a steady M/D/1, and has its share of the arrivals.
        expected = sum(load * load / (2 * (1 - load)) for load in (0.2, peak))
        assert result["wait.mean"] == approx(expected, rel=0.05)
    else:
        # The backlog rises to 30,000 through the peak, and falls at 0.8 in the next cycle.
        area = 30_000 * (1.5e5 + 30_000 / 0.8) / 2
        assert result["in_system.mean"] == approx(area / 3e5, rel=0.03)


def test_a_steady_queue_is_exact_at_any_late_time():
    line = sj.transient(STEADY, until=1e15)
    for result in (line.at(1e15), line.between(0, 1e15), line.between(9e14, 1e15)):
        assert result["wait.mean"] == approx(1, rel=1e-8)
        assert result.response.var() == approx(4, rel=1e-8)
        assert result["response.p99"] == approx(2 * math.log(100), rel=1e-8)


def test_a_run_without_an_end_in_sight_is_refused_and_earlier_times_are_not():
    line = sj.transient(GENERAL, until=1e15, replications=8, seed=1)
    assert line.at(0)["in_system.mean"] == 0
    with pytest.raises(sj.MethodError, match=r"5e\+14 customers.*Ask about an earlier time"):
        line.at(1e15)
    with pytest.raises(sj.MethodError, match="give replications="):
        sj.transient(GENERAL, until=1e9).at(1e9)
    with pytest.raises(sj.MethodError, match=r"steps until 1e\+15\. Ask about an earlier time"):
        sj.transient(stepped([0.2, 0.8], [1, 1], STEADY.service, 1, repeat=True), until=1e15)


def test_a_huge_backlog_has_counts_and_refuses_its_times():
    result = sj.transient(STEADY, until=10, start=10**9).at(10)
    assert result["in_system.mean"] == approx(10**9 - 5, abs=1e-3)
    with pytest.raises(sj.MethodError, match="smaller start"):
        result["wait.p99"]


def test_the_smallest_times():
    line = sj.transient(STEADY, until=1, start=3)
    assert line.at(1e-320)["wait.mean"] == approx(3)
    with pytest.raises(sj.ModelError, match=r"too short to average over; ask at\(0\)"):
        line.between(0, 1e-320)
