"""`size` and `sweep` on a window of `transient`."""

import json
import math
import pickle

import numpy as np
import pytest
from scipy.linalg import expm

import sojourn as sj
from support.approx import approx

M = sj.Exponential(mean=1)
SPIKE = sj.Poisson(rate=sj.Schedule(values=[3, 9, 3], durations=[10, 5, 30]))
QUEUE = sj.Queue(SPIKE, M)
PEAK = (10, 15)


def mean_wait(servers, *, scale=1.0, service_rate=1.0, start=0):
    """Of those who arrive during the spike, from the chain of the number present."""
    present = np.arange(200)

    def generator(rate):
        moves = np.diag(np.full(199, rate * scale), 1)
        moves += np.diag(np.minimum(present[1:], servers) * service_rate, -1)
        return moves - np.diag(moves.sum(axis=1))

    # The last column adds up the wait that an arrival would have at each moment.
    summing = np.zeros((201, 201))
    summing[:200, :200] = generator(9)
    summing[:200, 200] = np.maximum(present - servers + 1, 0) / (servers * service_rate)
    before = expm(10 * generator(3))[start]
    return (np.append(before, 0) @ expm(5 * summing))[-1] / 5


@pytest.mark.parametrize("start", [0, 80])
def test_the_servers_for_a_spike(start):
    found = sj.size(QUEUE, "servers", at_most={"wait.mean": 0.3}, between=PEAK, start=start)
    assert mean_wait(found.value, start=start) <= 0.3 < mean_wait(found.value - 1, start=start)
    assert found.result["wait.mean"] == approx(mean_wait(found.value, start=start), rel=1e-6)


def test_the_rates_for_a_spike():
    queue, ask = QUEUE.replace(servers=5), {"at_most": {"wait.mean": 2}, "between": PEAK}
    arrivals, load = (sj.size(queue, vary, **ask).value for vary in ("arrival_rate", "load"))
    assert mean_wait(5, scale=arrivals / (165 / 45)) == approx(2, rel=1e-6)
    assert load == approx(arrivals / 5, rel=1e-6)
    assert mean_wait(5, service_rate=sj.size(queue, "service_rate", **ask).value) == approx(2, 1e-6)


def test_a_window_may_do_with_servers_that_have_no_steady_state():
    queue = sj.Queue(sj.Poisson(rate=10), M)
    assert sj.size(queue, "servers", at_most={"wait.mean": 1}, between=(0, 2)).value < 10


def test_a_backlog_needs_its_places():
    queue = sj.Queue(sj.Poisson(rate=0.1), M)
    found = sj.size(queue, "capacity", at_most={"prob_loss": 0.5}, between=(0, 9), start=30)
    assert (found.value, found.failing_value) == (30, None)


STATION = sj.Station(M)
TWINS = [
    (sj.MultiClass({"a": sj.CustomerClass(SPIKE, M)}), "servers"),
    (sj.Network({"a": STATION}, arrivals=SPIKE), "stations[a].servers"),
    (sj.Network({"a": STATION}, arrivals=SPIKE), "servers"),
    (sj.ForkJoin(SPIKE, [STATION]), "servers"),
    (sj.ForkJoin(SPIKE, [STATION]), "branches[0].servers"),
]


@pytest.mark.parametrize(("model", "vary"), TWINS)
def test_every_kind_of_model(model, vary):
    """Each is the same queue."""
    limit = 1 + math.sqrt(mean_wait(7) * mean_wait(8))
    found = sj.size(
        model,
        vary,
        at_most={"response.mean": limit},
        between=PEAK,
        method="simulation",
        replications=1000,
    )
    assert found.value in (8, {"a": 8})
    assert found.result.kind == "simulated"


def test_a_simulated_rate_is_on_the_safe_side():
    ask = {"at_most": {"wait.mean": 1}, "between": PEAK, "method": "simulation"}
    found = sj.size(QUEUE.replace(servers=5), "service_rate", **ask, customers=100_000)
    assert 0.85 < mean_wait(5, service_rate=found.value) < 1.02


def test_runs_get_longer_by_themselves():
    ask = {"at_most": {"wait.mean": math.sqrt(mean_wait(5) * mean_wait(6))}, "between": PEAK}
    found = sj.size(QUEUE, "servers", **ask, method="simulation")
    low, high = found.result.interval("wait.mean")
    assert (found.value, high / low < 1.05) == (6, True)


@pytest.mark.parametrize("options", [{}, {"method": "simulation", "replications": 200}])
def test_the_answer_prints_pickles_and_goes_to_json(options):
    found = sj.size(QUEUE, "servers", at_most={"wait.mean": 1}, between=PEAK, start=4, **options)
    assert "between times 10 and 15, with 4 present at time 0" in str(found)
    again = pickle.loads(pickle.dumps(found))
    assert (str(again), again.result["response.p90"]) == (str(found), found.result["response.p90"])
    form = json.loads(json.dumps(found.to_dict()))
    assert (form["between"], form["start"], form["value"]) == ([10, 15], 4, found.value)


def test_a_sweep():
    table = sj.sweep(QUEUE, {"servers": [6, 9]}, "wait.mean", between=PEAK, start=7)
    assert table["wait.mean"].tolist() == approx([mean_wait(n, start=7) for n in (6, 9)], rel=1e-6)


FLAGS = (
    *("--arrivals", "poisson(rate=schedule(values=[3, 9, 3], durations=[10, 5, 30]))"),
    *("--service", "exponential(mean=1)", "--start", 80, "--json"),
)


@pytest.mark.parametrize("window", [["10,15"], [10, 15], ["10s, 0:00:15"]])
def test_the_commands(cli, window):
    out = cli("size", *FLAGS, "--between", *window, "--at-most", "wait.mean=0.3")[1]
    servers = json.loads(out)["value"]
    assert mean_wait(servers, start=80) <= 0.3 < mean_wait(servers - 1, start=80)
    out = cli("sweep", *FLAGS, "--between", *window, "--grid", "servers=9")[1]
    assert json.loads(out)["rows"][0]["wait.mean"] == approx(mean_wait(9, start=80), rel=1e-6)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (QUEUE, {}, r"between=\(start, end\)"),
        (QUEUE, {"start": 3}, "Give the window of time too"),
        (QUEUE, {"between": 5}, "must be a list"),
        (QUEUE, {"between": (1, 2, 3)}, "two times"),
        (QUEUE, {"between": (5, 5)}, "later than its start"),
        (QUEUE, {"between": (-1, 5)}, "negative"),
        (QUEUE, {"between": PEAK, "start": 1.5}, "whole number"),
        (QUEUE, {"between": PEAK, "method": "riccati"}, "method of transient"),
        (QUEUE, {"between": PEAK, "until": 20}, "option of transient"),
        (sj.Trace([0, 1], [1, 1]), {"between": PEAK}, "replayed whole"),
    ],
)
def test_bad_windows(model, options, message):
    with pytest.raises(sj.SojournError, match=message):
        sj.size(model, "servers", at_most={"wait.mean": 1}, **options)
