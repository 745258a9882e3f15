"""An argument of the wrong type gets an error of sojourn's, and never one of Python's."""

import inspect
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

import sojourn as sj
from support.approx import approx

M, P = sj.Exponential(mean=1), sj.Poisson(rate=0.5)
QUEUE = sj.Queue(P, M)
RESULT, LINE = sj.solve(QUEUE), sj.transient(QUEUE, until=2)
TRACE = sj.Trace([0, 1.5, 2.25], [1, 1, 1])
SIZE = {"model": QUEUE, "vary": "servers", "at_most": {"wait.mean": 1}}
OPTIONS = ("method", "customers", "rtol", "seed", "threads", "metrics")
WRONG = [
    *(None, np.array([1, 2]), np.array(["a", "b"]), np.array(3), pd.Series([1, 2]), pd.NA),
    *("x", b"x", [], [None], {1: 2}, object(), True, -1, float("nan"), 1j, 10**400, [0, 1e-320]),
]
CALLS = [
    (sj.Exponential, {"mean": 1}),
    (sj.LogNormal, {"mean": 1, "scv": 2}),
    (sj.Empirical, {"samples": [1, 2]}),
    (sj.Mixture, {"probs": [1], "laws": [M]}),
    (sj.Batch, {"gaps": M, "size": 2}),
    (sj.Schedule, {"values": [1], "durations": 1}),
    (sj.Queue, {"arrivals": P, "service": M}),
    (sj.Station, {"service": M}),
    (sj.MultiClass, {"classes": {"a": sj.CustomerClass(P, M)}}),
    (sj.Network, {"stations": {"a": sj.Station(M)}, "arrivals": P}),
    (sj.ForkJoin, {"arrivals": P, "branches": [M, M]}),
    (sj.solve, {"model": QUEUE}, *OPTIONS),
    (sj.simulate, {"model": QUEUE, "customers": 500}),
    (sj.transient, {"model": QUEUE, "until": 2, "method": "simulation"}, "replications", "metrics"),
    (sj.erlang_c, {"servers": 2, "load": 1}),
    (sj.read_trace, {"path": pd.DataFrame({"time": [0, 1.5], "duration": [1, 1]})}),
    (sj.fit, {"samples": [1, 2, 4]}),
    (sj.replay, {"trace": TRACE}),
    (sj.size, SIZE, *OPTIONS),
    (sj.size, SIZE | {"between": (0, 2)}, "replications"),
    (sj.size, SIZE | {"model": TRACE}, "servers", "discipline", "closed", "spread", "shift_end"),
    (sj.sweep, {"model": QUEUE, "grid": {"servers": [1]}, "metrics": "wait.mean"}, "between"),
    (RESULT.to_dict, {}),
    (RESULT.interval, {"name": "wait.mean"}),
    (RESULT.service_level, {"time": 1}),
    (RESULT.wait.cdf, {"x": 1}),
    (LINE.table, {"step": 1}),
    (sj.size(**SIZE).to_dict, {}),
]


@pytest.mark.parametrize("call", CALLS, ids=lambda call: call[0].__qualname__)
def test_every_argument(call):
    function, usual, *options = call
    parameters = inspect.signature(function).parameters.values()
    names = [each.name for each in parameters if each.kind != each.VAR_KEYWORD]
    refused = 0
    for name in (*names, *options):
        for value in WRONG:
            refused += 1
            with suppress(sj.SojournError):
                function(**usual | {name: value})
                refused -= 1
    assert refused > len(WRONG) / 3


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: sj.ForkJoin(P, [M, M], wait_for=1, delays=[0, 1e-320]), r"delays\[1\].*at least"),
        (lambda: sj.Queue(P, M, shift_end=np.array(["a", "b"])), "unknown shift_end"),
        (lambda: sj.size(**SIZE | {"vary": np.array(["a", "b"])}), "unknown quantity to vary"),
        (lambda: RESULT.plot(ax="left"), "Matplotlib Axes"),
    ],
)
def test_the_message_names_the_argument(mistake, message):
    with pytest.raises(sj.ModelError, match=message):
        mistake()


def test_the_least_delay_can_be_simulated():
    fork = sj.ForkJoin(P, [M, M], wait_for=1, delays=[0, 1e-100])
    together = sj.solve(fork.replace(delays=None))["response.mean"]
    assert sj.solve(fork, customers=10**5, seed=0)["response.mean"] == approx(together, 0.05)
