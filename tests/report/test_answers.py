"""What `analyze` answers on the logs of real services, and what it declines to answer."""

import gzip
import html
import json
import re
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sojourn as sj
from support import logs
from support.approx import approx

INPUTS = Path(__file__).parents[1] / "logs/inputs"
FLEET, GRAPH = INPUTS / "systems/fleet.log.gz", INPUTS / "systems/graph.otlp.jsonl.gz"
STORM, WORKERS = INPUTS / "systems/storm.csv", INPUTS / "live/workers-4.log.xz"
TARGET = ("--at-most", "response.p99=0.7")
VIEWS = ("replay", "independent", "textbook")
NO_POOL = {
    "observed_servers": None,
    "observed_discipline": None,
    "replica": None,
    "replica_servers": None,
    "service_servers": None,
}


def flat(text):
    return " ".join(text.split())


class Forms:
    """One report as text, as a page and as JSON."""

    def __init__(self, report, folder):
        report.save(folder / "report.html")
        page = (folder / "report.html").read_text(encoding="utf-8")
        self.text, self.page, self.json = flat(str(report)), html.unescape(page), report.to_dict()
        self.first_paragraph = flat(str(report).split("\n\n")[0])
        self._lead = flat(re.split(r"\n\n[\d,]+ arrivals in", str(report))[0])

    def lead_with(self, words):
        """Whether the words stand in the answer or beside it, in each form."""
        box = re.search(r'<div class="answer">.*?</div>', self.page, re.S)[0]
        return all(words in form for form in (self._lead, box, " ".join(self.json["explanation"])))


@pytest.fixture
def forms(tmp_path):
    return lambda trace, **options: Forms(sj.analyze(trace, **options), tmp_path)


def test_a_real_fleet_that_names_no_replicas_fits_no_single_pool(forms, tmp_path):
    lines = gzip.decompress(FLEET.read_bytes()).decode()
    path = tmp_path / "access.log"
    path.write_text(re.sub(r" upstream_addr=\S+", "", lines))
    found = forms(sj.read_trace(path), at_most={"response.p99": 0.7})
    assert re.search("No single pool.*fleet.*waits for another.*log which", found.first_paragraph)
    assert found.lead_with("No single pool")
    assert not re.search(r"\d (servers|shared cores)", found.text)
    assert found.json["waiting"] == NO_POOL
    assert [found.json[view]["servers_needed"] for view in VIEWS] == [None] * 3


@pytest.mark.parametrize("system", ["8", "7 --observed-discipline processor-sharing"])
def test_a_real_fleet_is_refused_as_one_pool(cli, system):
    code, out, errors = cli("analyze", FLEET, "--observed-servers", *system.split(), *TARGET)
    assert (code, out) == (2, "")
    assert "may be a fleet" in errors


def test_one_replica_of_a_real_fleet_fits_its_two_workers(cli):
    code, out, _ = cli("analyze", FLEET, "--where", "upstream_addr=127.0.0.1:35391", "--json")
    assert (code, json.loads(out)["waiting"]["observed_servers"]) == (0, 2)


def test_real_workers_that_wait_for_a_database_fit_no_single_pool(forms):
    trace = sj.read_trace(GRAPH, where={"service": "loadgen"})
    found = forms(trace, at_most={"response.p99": 0.7})
    assert found.json["waiting"] == NO_POOL
    assert re.search("No single pool.*call other services.*'db'", found.first_paragraph)
    assert found.lead_with("These workers call other services")
    # The times alone must tell, as they would in the gateway's access log.
    assert sj.analyze(sj.Trace(trace.times, trace.durations)).to_dict()["waiting"] == NO_POOL


def test_a_real_pool_is_named_and_its_advice_works(cli, forms):
    found = forms(sj.read_trace(WORKERS))
    assert found.lead_with("They fit 4 servers")
    advice = re.search(r"\((--observed-servers \d+)\)", found.first_paragraph)[1]
    answer = json.loads(cli("analyze", WORKERS, *advice.split(), "--json")[1])
    measured = json.loads((INPUTS / "live/expected.json").read_text())["measured"]["4"]
    assert {name: answer["replay"]["metrics"][name] for name in measured} == approx(measured, 1e-3)
    assert answer["replay"]["kind"] == "exact"


def test_a_pool_that_calls_others_is_named_with_that_caveat(forms):
    for options in ({}, {"observed_servers": 4}):
        trace = sj.read_trace(WORKERS, **options)
        found = forms(trace._recorded(replace(trace._recording, calls=("db",))))
        assert found.lead_with("4 servers")
        assert found.lead_with("call other services ('db')")


def test_the_requests_of_a_storm_are_sized(forms):
    times, durations = pd.read_csv(STORM).to_numpy().T
    p99 = {
        servers: np.quantile(logs.in_turn(times, durations, servers), 0.99) for servers in (2, 3)
    }
    assert p99[3] < 0.7 < p99[2]
    assert forms(sj.read_trace(STORM), at_most={"response.p99": 0.7}).lead_with("needs 3 servers")


def healthy_log(step=0.001):
    rng = np.random.default_rng(0)
    times, services = logs.arrivals(rng, 3000, 6.5 / 0.05), logs.services(rng, 3000, 0.5)
    return logs.logged(times, logs.in_turn(times, services, 12), step)


@pytest.mark.parametrize(
    ("log", "reading", "asking"),
    [
        (healthy_log(), {}, {}),
        (healthy_log(), {"observed_servers": "inf"}, {}),
        (healthy_log(), {}, {"at_most": {"response.p99": 0.001}}),
        (healthy_log(step=1), {}, {}),
        (STORM, {}, {}),
        (INPUTS / "formats/jmeter.csv", {}, {}),
    ],
    ids=["healthy", "nobody waited", "target out of reach", "whole seconds", "storm", "load test"],
)
def test_no_verdict_is_given_on_a_count_that_nobody_named(forms, log, reading, asking):
    found = forms(sj.read_trace(log, **reading), **asking)
    for form in (found.text, found.page):
        assert not re.search(r"\b(On|to) \d+ servers?\b|wait\.mean|M/M/\d|seconds, is", form)
    assert found.json["replay"]["metrics"]["wait.mean"] >= 0
    assert all("neither given nor found" in " ".join(found.json[v]["notes"]) for v in VIEWS)


def test_the_advice_on_a_healthy_log_works(cli, tmp_path):
    healthy_log().to_csv(path := tmp_path / "log.csv", index=False)
    advice = flat(cli("analyze", path)[1])
    servers, target = re.search(r"(--servers \d+).*(--at-most \S+\d)", advice).groups()
    assert json.loads(cli("analyze", path, *shlex.split(servers), "--json")[1])["load"] < 1
    assert "this log needs" in cli("analyze", path, *shlex.split(target))[1]


def test_the_models_of_a_load_test_are_in_the_json_with_a_note():
    trace = sj.read_trace(INPUTS / "latency/load-test.csv.xz", observed_servers=4)
    report = sj.analyze(trace, servers=200)
    found = report.to_dict()
    for view in ("independent", "textbook"):
        assert {"kind", "method", "error", "metrics"} <= found[view].keys()
        assert found[view]["metrics"]["response.mean"] == approx(trace.durations.mean(), rel=0.01)
        assert "users in this log wait for their replies" in " ".join(found[view]["notes"])
    assert "intervals" in found["independent"]
    assert "M/M/" not in str(report)


@pytest.mark.parametrize("has_waiting", [False, True])
@pytest.mark.parametrize("options", [{}, {"servers": 6}, {"at_most": {"wait.mean": 1}}])
def test_a_guess_of_the_reader_stands_beside_every_answer(forms, has_waiting, options):
    guess = "Column 'rt' is read in seconds."
    trace = sj.read_trace(WORKERS if has_waiting else STORM)
    found = forms(trace._recorded(replace(trace._recording, caveats=(guess,))), **options)
    assert found.lead_with(guess)
    assert guess in found.json["caveats"]
    assert guess in found.json["replay"]["notes"]


def test_a_guess_of_the_reader_is_in_the_notes_of_a_replay_and_a_sizing():
    guess, trace = "Column 'rt' is read in seconds.", sj.read_trace(STORM)
    trace = trace._recorded(replace(trace._recording, caveats=(guess,)))
    sizing = sj.size(trace, "servers", at_most={"wait.mean": 1})
    assert sj.replay(trace).notes.count(guess) == 1
    assert guess in sizing.to_dict()["notes"]
    assert str(sizing).count(guess) == 1


@pytest.mark.parametrize(
    ("condition", "operator"),
    [
        ("time>=0.0105", ">="),
        ("time <= 0.0105", "<="),
        ("time!=0.0105", "!="),
        ("time==0.0105", "=="),
        ("time=>0.0105", ">"),
        ("time=~0.01", "~"),
        ("time>1", ">"),
        ("time<1", "<"),
        ("time<>1", "<>"),
        ("time~0.01", "~"),
    ],
)
def test_a_comparison_is_not_read_as_an_equality(cli, condition, operator):
    code, out, errors = cli("analyze", STORM, "--where", condition)
    assert (code, out) == (2, "")
    assert f"compares with {operator}," in errors


def test_an_operator_that_belongs_to_a_name_or_a_value_is_no_comparison():
    log = pd.DataFrame({"time": [0, 1, 2], "ok!": [1, 1, 0], "size": [">5", "<5", "<5"]})
    assert len(sj.read_trace(log, where={"ok!": 1, "size": "<5"})) == 1
    with pytest.raises(sj.ModelError, match="compares with >="):
        sj.read_trace(log, where={"time>": 1})


TRACE = sj.Trace([0, 1, 2, 3.5], [1, 2, 0.5, 1])
CALLS = {
    "analyze": lambda **given: str(sj.analyze(TRACE, **given)),
    "save": sj.analyze(TRACE).save,
    "replay": lambda **given: sj.replay(TRACE, **given),
    "Trace": lambda **given: sj.Trace(**{"times": [0, 1], "durations": [1, 1]} | given),
    "fit": lambda **given: sj.fit([1, 2, 3], **given),
}
ARGUMENTS = {
    "analyze": "servers at_most at_least window discipline closed spread",
    "save": "path",
    "replay": "servers service capacity discipline closed spread seed shift_end",
    "Trace": "times durations start notes users classes",
    "fit": "phases moments",
}


@pytest.mark.parametrize(
    ("call", "argument"),
    [(call, name) for call, names in ARGUMENTS.items() for name in names.split()],
)
def test_an_argument_of_the_wrong_type_is_named(call, argument):
    for value in (object(), np.ones((2, 2)), 1j):
        with pytest.raises(sj.ModelError, match=argument):
            CALLS[call](**{argument: value})


@pytest.mark.parametrize("metrics", [None, 3, np.array(2.0)])
def test_metrics_must_be_names(metrics):
    with pytest.raises(sj.ModelError, match=r"metrics is .* list of names"):
        sj.analyze(TRACE, metrics=metrics)


def test_a_start_may_be_text_and_a_note_one_sentence():
    trace = sj.Trace([0], start="2024-01-31 09:00", notes="Made up.")
    assert (trace.start.hour, trace.notes) == (9, ("Made up.",))


def test_only_a_target_out_of_reach_is_said_to_have_no_count(monkeypatch):
    def first_sentence():
        report = sj.analyze(sj.Trace([0, 1, 2], [2, 2, 2]), at_most={"response.mean": 1})
        return report.to_dict()["explanation"][0]

    def fail(*_, **__):
        raise sj.ConvergenceError("the run was too short")

    assert first_sentence().startswith("No number of servers gives this log")
    monkeypatch.setattr("sojourn._report.analysis.size", fail)
    assert first_sentence().startswith("The search for the number of servers failed: the run was")
