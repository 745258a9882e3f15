import csv
import io
import itertools
import json
import os
import socket
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest

import sojourn as sj
from support.approx import approx

QUEUE = sj.Queue(sj.Poisson(rate=1), sj.Exponential(mean=1))
GRID = {"servers": [1, 2, 3], "arrival_rate": np.linspace(0.25, 2.5, 10)}
METRICS = ["wait.mean", "service_level(2)"]
MODEL = ("--arrivals", "poisson(rate=1)", "--service", "exponential(mean=1)")


def test_rows_follow_the_grid_and_failures_give_their_reason():
    table = sj.sweep(QUEUE, {"servers": [1, 2, 0], "arrival_rate": [0.5, 1.5]}, "wait.mean")
    assert list(table.columns) == ["servers", "arrival_rate", "wait.mean", "kind", "status"]
    assert table["servers"].tolist() == [1, 1, 2, 2, 0, 0]
    # M/M/1 waits ρ/(1 − ρ), and M/M/2 ρ²/(1 − ρ²).
    waits = [1, np.nan, 1 / 15, 9 / 7, np.nan, np.nan]
    assert table["wait.mean"].tolist() == approx(waits, nan_ok=True)
    assert table["kind"].dropna().tolist() == ["exact"] * 3
    assert table["status"][0] == "ok"
    assert "load is 1.5" in table["status"][1]
    assert "whole number" in table["status"][4]


def test_capacity_and_service_rate():
    table = sj.sweep(QUEUE, {"capacity": [1, 3, None], "service_rate": [2]}, ["prob_loss"])
    assert table["prob_loss"].tolist() == approx([1 / 3, 1 / 15, 0])


def test_a_missing_figure_leaves_the_others():
    table = sj.sweep(QUEUE, {"service_rate": [2]}, ["mean_tries", "utilization"])
    assert table["utilization"][0] == 0.5
    assert "retrials" in table["status"][0]


def test_a_trace():
    table = sj.sweep(sj.Trace([0, 0, 0], [1, 1, 1]), {"servers": range(1, 4)}, ["wait.mean"])
    assert table["wait.mean"].tolist() == approx([1, 1 / 3, 0])


def test_executors_give_the_serial_table():
    with ThreadPoolExecutor(3) as threads, ProcessPoolExecutor(2, get_context("spawn")) as pool:
        for options in {}, {"method": "simulation", "customers": 2000}:
            serial = sj.sweep(QUEUE, GRID, METRICS, **options)
            for executor in threads, pool:
                table = sj.sweep(QUEUE, GRID, METRICS, executor=executor, **options)
                pd.testing.assert_frame_equal(table, serial, check_exact=True)


def test_a_large_grid_goes_in_batches():
    rates = np.linspace(0.01, 0.99, 1300)
    with ThreadPoolExecutor(2) as pool:
        table = sj.sweep(QUEUE, {"arrival_rate": rates}, "wait.mean", executor=pool)
    assert table["wait.mean"].to_numpy() == approx(rates / (1 - rates))


def test_a_broken_pool_is_made_up_for():
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        pool.submit(os._exit, 1)
        with pytest.warns(UserWarning, match="lost 30 of 30 points"):
            table = sj.sweep(QUEUE, GRID, METRICS, executor=pool)
    pd.testing.assert_frame_equal(table, sj.sweep(QUEUE, GRID, METRICS))


def test_dask_with_a_worker_lost_in_mid_run(cli):
    distributed = pytest.importorskip("distributed")
    grid, options = {"arrival_rate": np.linspace(0.1, 1.1, 30)}, {"method": "simulation"}
    options["customers"] = 50_000
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        address, pid = next(iter(client.run(os.getpid).items()))
        victim, interrupted = cluster.scheduler.workers[address], []

        def kill_when_busy():
            deadline = time.monotonic() + 60
            while not (victim.has_what and victim.processing) and time.monotonic() < deadline:
                time.sleep(0.001)
            interrupted.append(len(victim.processing))
            os.kill(pid, 9)

        killer = threading.Thread(target=kill_when_busy)
        killer.start()
        table = sj.sweep(QUEUE, grid, METRICS, executor=client.get_executor(), **options)
        killer.join()
        assert interrupted[0] > 0
        assert address not in cluster.scheduler.workers

        command = ("sweep", *MODEL, "--grid", "servers=1:4", "--csv")
        assert cli(*command, "--scheduler", cluster.scheduler_address)[:2] == cli(*command)[:2]
    serial = sj.sweep(QUEUE, grid, METRICS, **options)
    pd.testing.assert_frame_equal(table, serial, check_exact=True)


def test_a_scheduler_that_does_not_answer(cli, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("sojourn._cli.sweep.CONNECT_SECONDS", 0.2)
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unheard.getsockname()[1]}"
        code, out, error = cli("sweep", *MODEL, "--grid", "servers=2", "--scheduler", address)
    assert (code, out) == (2, "")
    assert "no Dask scheduler answers" in error


def test_the_progress_bar_is_for_terminals(monkeypatch, capsys):
    sj.sweep(QUEUE, GRID, METRICS)
    assert capsys.readouterr() == ("", "")
    terminal = type("Terminal", (io.StringIO,), {"isatty": lambda self: True})()
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setattr("sojourn._progress._DELAY", 0)
    sj.sweep(QUEUE, GRID, METRICS)
    assert "sweep 1/30" in terminal.getvalue()


@pytest.mark.parametrize(
    ("grid", "metrics", "options", "message"),
    [
        ({}, METRICS, {}, "must map"),
        ({"server": [1]}, METRICS, {}, "did you mean 'servers'"),
        ({"servers": 3}, METRICS, {}, "must be a list"),
        ({"servers": []}, METRICS, {}, "empty"),
        ({"servers": [1]}, ["wait"], {}, "name a figure"),
        ({"servers": [1]}, [], {}, "empty"),
        ({"servers": [1]}, METRICS, {"method": "simulaton"}, "did you mean 'simulation'"),
        ({"servers": [1]}, METRICS, {"sead": 1}, "did you mean 'seed'"),
        ({"servers": [1]}, METRICS, {"executor": 4}, "concurrent.futures"),
        ({"servers": itertools.count(1)}, METRICS, {}, "1,000,000 points"),
        ({"servers": range(1, 2000), "capacity": range(2000)}, METRICS, {}, "1,000,000 points"),
    ],
)
def test_bad_input(grid, metrics, options, message):
    with pytest.raises(sj.SojournError, match=message):
        sj.sweep(QUEUE, grid, metrics, **options)


def test_the_command(cli):
    command = ("sweep", *MODEL, "--grid", "arrival_rate=0.1:0.3:0.1,2", "--metric", "wait.mean")
    code, out, error = cli(*command, "--json")
    rows = json.loads(out)["rows"]
    assert (code, error) == (0, "1 of 4 points failed; see their status.\n")
    assert [row["arrival_rate"] for row in rows] == [0.1, 0.2, 0.3, 2]
    assert [row["wait.mean"] for row in rows] == [*map(approx, [1 / 9, 1 / 4, 3 / 7]), None]
    rows = list(csv.DictReader(io.StringIO(cli(*command, "--csv", "--jobs", 2)[1])))
    assert (float(rows[1]["wait.mean"]), rows[3]["wait.mean"]) == (approx(0.25), "")
    assert cli(*command)[1].splitlines()[2].split() == ["0.2", "0.25", "exact", "ok"]


@pytest.mark.parametrize(
    "grid",
    [
        "servers",
        "servers=a",
        "servers=5:1",
        "servers=1:5:0",
        "servers=1:1e12",
        "x=1",
        "servers=nan",
    ],
)
def test_the_command_refuses_a_bad_grid(cli, grid):
    code, out, error = cli("sweep", *MODEL, "--grid", grid)
    assert (code, out, error.count("\n")) == (2, "", 1)
