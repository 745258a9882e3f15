"""What `analyze` says of a log under a client."""

import html
import json
from pathlib import Path

import pytest

import sojourn as sj
from logs.traced_services import shop, traced
from support.approx import approx

INPUTS = Path(__file__).parents[1] / "logs/inputs/systems"
STORM, FLEET = INPUTS / "storm.csv", INPUTS / "fleet.log.gz"
EAGER = sj.Client(timeout=0.5, retries=2)
FLAGS = ("--client-timeout", "500ms", "--client-retries", "2")


@pytest.fixture(autouse=True)
def short_simulations(monkeypatch):
    """The models beside the replay play no part here."""
    monkeypatch.setattr("sojourn._report.analysis.View.on.__defaults__", (20_000,))


@pytest.fixture(scope="module")
def storm():
    return sj.read_trace(STORM, observed_servers="inf")


def first_paragraph(report):
    return " ".join(str(report).split("\n\n")[0].split())


def test_a_real_storm_collapses_and_its_retries_are_to_blame(storm, tmp_path):
    report = sj.analyze(storm, servers=2, client=EAGER, window=10)
    form, words = report.to_dict(), "the system collapses and does not come back"
    report.save(tmp_path / "report.html")
    page = html.unescape((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert words in first_paragraph(report) and words in page and words in form["explanation"][0]
    assert "Its retries keep it down" in first_paragraph(report) and "their tries" in page

    client = form["client"]
    (outage,) = client["outages"]
    assert not client["comes_back"] and 20 < outage["start"] < 23
    # These shares were measured on the real service.
    failing = [window["prob_fail"] for window in client["windows"]]
    assert failing[2:] == approx([1 - 0.154, 1, 1, 1, 1, 1], abs=0.08)
    remedies = {each["change"]: each for each in client["remedies"]}
    assert remedies["no retries"]["comes_back"] and remedies["a retry budget of 0.1"]["comes_back"]
    replay = sj.replay(storm, servers=2, client=EAGER)
    assert form["replay"]["metrics"]["prob_fail"] == replay.prob_fail
    json.dumps(form, allow_nan=False)


def test_with_a_budget_it_comes_back(storm):
    report = sj.analyze(storm, servers=2, client=sj.Client(timeout=0.5, retries=2, budget=0.1))
    assert "the system comes back" in first_paragraph(report)
    (outage,) = report.to_dict()["client"]["outages"]
    assert outage["is_over"] and 30 < outage["end"] < 40


def test_targets_are_met_under_the_client(cli, storm):
    target = ("--at-most", "prob_fail=0.02")
    code, out, _ = cli("analyze", STORM, "--observed-servers", "inf", *FLAGS, *target, "--json")
    form = json.loads(out)
    shares = {n: sj.replay(storm, servers=n, client=EAGER).prob_fail for n in range(1, 10)}
    needed = min(n for n, share in shares.items() if share <= 0.02)
    assert (code, form["replay"]["servers_needed"], form["servers"]) == (0, needed, needed)
    assert form["replay"]["metrics"]["prob_fail"] == shares[needed]
    assert form["targets"]["at_most"] == {"prob_fail": 0.02}
    assert form["textbook"]["servers_needed"] is None


def test_every_flag_reaches_the_replay(cli, storm):
    more = ("--client-backoff", "0.1", "--client-growth", "3", "--client-budget", "50%")
    options = ("--observed-servers", "inf", "--servers", "2", "--client-cancel", "--json")
    _, out, _ = cli("analyze", STORM, *FLAGS, *more, *options)
    client = sj.Client(timeout=0.5, retries=2, backoff=0.1, growth=3, budget=0.5, cancel=True)
    expected = sj.replay(storm, servers=2, client=client)["response.mean"]
    assert json.loads(out)["replay"]["metrics"]["response.mean"] == expected


def test_a_fleet_that_was_found_says_so_and_is_sized_in_replicas():
    report = sj.analyze(sj.read_trace(FLEET), client=EAGER, at_most={"prob_fail": 0.05})
    form = report.to_dict()
    assert "That is assumed here" in first_paragraph(report)
    told = sj.read_trace(FLEET, replica="upstream_addr", observed_servers=2)
    needed = form["replay"]["replicas_needed"]
    fewer, enough = (sj.replay(told, replicas=n, client=EAGER) for n in (needed - 1, needed))
    assert fewer.prob_fail > 0.05 >= enough.prob_fail
    assert form["replay"]["servers_needed"] is None


def test_trees_show_how_retries_multiply(cli, tmp_path):
    pools = {"gateway": 6, "search": 3, "ads": 1, "db": 1}
    trace = traced(tmp_path, shop(1, count=150), pools)
    clients = {"gateway": sj.Client(timeout=0.2), "db": sj.Client(timeout=0.03, retries=1)}
    expected = sj.replay(trace, client=clients)
    assert "How retries multiply" in str(sj.analyze(trace, client=clients))

    flags = [f"--observed-servers={name}={count}" for name, count in pools.items()]
    flags += ["--client-timeout=gateway=0.2", "--client-timeout=db=30ms", "--client-retries=db=1"]
    code, out, _ = cli("analyze", tmp_path / "spans.jsonl", *flags, "--json")
    metrics = json.loads(out)["replay"]["metrics"]
    assert (code, metrics["prob_fail"]) == (0, expected.prob_fail) and expected.prob_fail > 0
    assert metrics["utilization"] == approx(expected["stations[gateway].utilization"])


def test_without_a_number_of_servers_it_asks_for_one(storm):
    report = sj.analyze(storm, client=EAGER)
    assert "--servers" in str(report) and "the client is left out" in first_paragraph(report)
    assert report.to_dict()["client"] is None


def test_a_client_that_does_nothing_changes_nothing(storm):
    assert str(sj.analyze(storm, servers=1, client=sj.Client())) == str(
        sj.analyze(storm, servers=1)
    )


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--client-timeout", "0"), "timeout is 0"),
        (("--client-retries", "1.5"), "retries is 1.5"),
        (("--client-timeout", "db=1"), "client names services"),
        (("--client-timeout", "1", "--client-retries", "db=1"), "name each"),
    ],
)
def test_bad_flags_are_refused(cli, flags, words):
    code, out, errors = cli("analyze", STORM, "--servers", "2", *flags)
    assert (code, out) == (2, "") and words in " ".join(errors.split())
