import json
from functools import partial

import pandas as pd
import pytest

import sojourn as sj
from sojourn._methods.method import Cost
from sojourn._solving.table import METHODS
from support.approx import approx

FORK = sj.ForkJoin(
    sj.Poisson(rate=1), [sj.Exponential(rate=2)] * 2, shared=sj.Exponential(rate=2.5)
)
FORK_OPTIONS = ["--arrivals", "poisson(rate=1)", "--shared", "exponential(rate=2.5)"]
FORK_OPTIONS += ["--branch", "exponential(rate=2)"] * 2
MM2 = sj.Queue(sj.Poisson(rate=1), sj.Exponential(mean=1), servers=2)
MEAN = "shared.response.mean"
EXACT, PAPER = 2.70078659743, 2.41652008309


def change(monkeypatch, method, **fields):
    monkeypatch.setitem(METHODS, method, METHODS[method]._replace(**fields))


@pytest.fixture(autouse=True)
def short_simulations(monkeypatch):
    change(monkeypatch, "simulation", run=partial(METHODS["simulation"].run, customers=300_000))


def test_the_paper_against_the_exact_chain():
    table = sj.compare(FORK)
    assert table["kind"].to_dict() == {
        "fork-chain": "exact",
        "simulation": "simulated",
        "alternating": "approximate",
    }
    assert table.attrs["best"][MEAN] == "fork-chain"
    assert table.loc["fork-chain", MEAN] == approx(EXACT, rel=1e-5)
    assert table.loc["alternating", f"{MEAN} error"] == approx(PAPER / EXACT - 1, rel=1e-4)
    assert (
        abs(table.loc["simulation", f"{MEAN} error"]) < 2 * table.loc["simulation", "uncertainty"]
    )
    assert table.loc["alternating", "response.mean"] is pd.NA
    assert (table["seconds"] > 0).all()
    assert (table["status"] == "ok").all()


def test_every_exact_method_of_a_queue_agrees():
    table = sj.compare(MM2, ["wait.mean", "prob_wait"])
    exact = table[table["kind"] == "exact"]
    assert len(exact) >= 3
    assert list(exact["wait.mean"]) == approx([1 / 3] * len(exact), rel=1e-8)
    assert table.loc["allen-cunneen", "wait.mean error"] == approx(0, abs=1e-12)
    assert list(table["kind"].drop_duplicates()) == ["exact", "simulated", "approximate"]


def test_simulation_is_the_yardstick_without_an_exact_method():
    fork = sj.ForkJoin(sj.Poisson(rate=0.1), [sj.Deterministic(value=1)] * 2)
    table = sj.compare(fork, "response.mean")
    assert table.attrs["best"] == {"response.mean": "simulation"}
    assert table.loc["simulation", "response.mean"] == approx(1 + 0.1 / 1.8, rel=0.01)


def test_two_moments_leave_no_yardstick():
    table = sj.compare(sj.Queue(sj.Moments(mean=1, scv=1), sj.Moments(mean=0.5, scv=3)))
    assert table.loc["allen-cunneen", "wait.mean"] == approx(1)
    assert table["wait.mean error"].isna().all()
    assert "response.p99" not in table


def test_a_method_that_is_too_large_fails_or_warns_keeps_its_row(monkeypatch):
    def fail(model):
        raise sj.ConvergenceError("it did not settle")

    change(monkeypatch, "riccati", run=fail)
    change(monkeypatch, "simulation", cost=lambda model: Cost(seconds=1e6))
    table = sj.compare(sj.Queue(sj.Erlang(k=7, mean=1), sj.Erlang(k=7, mean=0.8)), "wait.mean")
    assert table.loc["riccati", "status"] == "failed: it did not settle"
    assert table.loc["simulation", "status"].startswith("not run: it needs")
    assert table.loc["brandwajn-begin", "status"].startswith("warning: ")
    assert table["wait.mean"].isna().sum() == 2


@pytest.mark.parametrize(
    ("model", "metrics", "error", "message"),
    [
        ("queue", None, sj.ModelError, "must be a Queue or a ForkJoin"),
        (MM2, ["wiat.mean"], sj.ModelError, "did you mean 'wait'"),
        (MM2, [], sj.ModelError, "at least one"),
        (MM2, 3, sj.ModelError, "named by text"),
        (MM2, [MEAN], sj.MethodError, "belongs to a fork-join"),
        (FORK, ["branches[2].wait.mean"], sj.ModelError, "the last is 1"),
        (sj.Queue(sj.Poisson(rate=2), sj.Exponential(mean=1)), None, sj.UnstableError, "load is 2"),
    ],
)
def test_bad_input(model, metrics, error, message):
    with pytest.raises(error, match=message):
        sj.compare(model, metrics)


def test_the_command_prints_a_table(cli):
    code, out, err = cli("compare", *FORK_OPTIONS, "--metric", MEAN)
    rows = {line.split()[0]: line.split()[1:4] for line in out.splitlines() if line}
    assert (code, err) == (0, "")
    assert rows["fork-chain"] == ["exact", "2.7008", "best"]
    assert rows["alternating"] == ["approximate", "2.4165", "-10.53%"]


def test_the_command_prints_json(cli):
    code, out, _ = cli("compare", *FORK_OPTIONS, "--json")
    form = json.loads(out)
    paper = next(row for row in form["methods"] if row["method"] == "alternating")
    assert code == 0
    assert sj.from_dict(form["model"]) == FORK
    assert form["best"][MEAN] == "fork-chain"
    assert paper["metrics"][MEAN] == approx(PAPER)
    assert paper["errors"][MEAN] == approx(PAPER / EXACT - 1, rel=1e-4)


def test_the_command_names_an_overloaded_branch(cli):
    code, out, err = cli("compare", *FORK_OPTIONS, "--branch", "exponential(rate=0.5)")
    assert (code, out) == (2, "")
    assert "branches[2] has load 2" in err
