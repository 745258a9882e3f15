"""`sojourn analyze`, its report, and `Result.plot`."""

import json
import os
import re
import sys
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import sojourn as sj
from sojourn._report.checks import order_checks, shape_checks
from support.approx import approx

ROOT = Path(__file__).parents[2]
DATA = Path(os.environ.get("SOJOURN_DATA", ROOT.parent / "shared" / "data"))
REAL_LOGS = json.loads((ROOT / "tests" / "reference" / "logs.json").read_text())
needs_real_logs = pytest.mark.skipif(not DATA.is_dir(), reason="the real logs are not here")


def ticked(times):
    """On a coarse clock, the exact model of a log is solved at once."""
    return np.round(64 * times) / 64


def markov(n=4000, seed=1):
    """Times and durations of M/M/1 at a load of 0.5."""
    rng = np.random.default_rng(seed)
    return np.cumsum(ticked(rng.exponential(2, n))), ticked(rng.exponential(1, n))


def bursty(n=4000, seed=1):
    """The same load, in alternating runs of short and of long gaps."""
    rng = np.random.default_rng(seed)
    means = np.where(np.arange(n) // 100 % 2, 0.5, 3.5)
    return np.cumsum(ticked(rng.exponential(means))), ticked(rng.exponential(1, n))


def lindley(times, durations):
    walk = np.append(0, np.cumsum(durations[:-1] - np.diff(times)))
    return walk - np.minimum.accumulate(walk)


@pytest.fixture
def save(tmp_path):
    def save(times, durations, name="log.csv", header="time,duration"):
        path = tmp_path / name
        np.savetxt(path, np.c_[times, durations], "%.17g", ",", header=header, comments="")
        return path

    return save


@pytest.fixture
def analyze(cli):
    def analyze(*arguments):
        code, out, err = cli("analyze", *arguments, "--json")
        assert code == 0, err
        return json.loads(out)

    return analyze


def test_bursts_put_the_replay_far_above_the_textbook(analyze, save):
    times, durations = bursty()
    found = analyze(save(times, durations))
    rate, mean = (len(times) - 1) / np.ptp(times), durations.mean()
    replayed, textbook = found["replay"]["metrics"], found["textbook"]["metrics"]
    assert replayed["wait.mean"] == approx(lindley(times, durations).mean())
    assert textbook["response.p99"] == approx(np.log(100) / (1 / mean - rate))
    assert replayed["response.p99"] > 5 * textbook["response.p99"]
    assert found["independent"]["kind"] == "exact"
    words = " ".join(found["explanation"])
    assert "successive gaps are correlated" in words
    assert "Believe the replay:" in words


def test_a_markovian_log_passes_and_the_three_ways_agree(analyze, save):
    found = analyze(save(*markov(20_000)))
    assert all(check["holds"] for check in found["checks"].values())
    for view in ("replay", "independent", "textbook"):
        assert found[view]["metrics"]["wait.mean"] == approx(1, rel=0.12)
    assert "M/M/1 fits as well" in found["explanation"][-1]


def failures(times, durations):
    checks = order_checks(times, durations) + shape_checks(times, durations)
    return {check.key for check in checks if not check.holds}


def test_each_check_finds_its_own_fault():
    times, durations = markov()
    gaps = np.diff(times, prepend=0)
    assert "steady_rate" in failures(np.cumsum(gaps * np.linspace(0.7, 1.3, len(gaps))), durations)
    assert "independent_gaps" in failures(*bursty())
    assert failures(times, np.repeat(durations[::2], 2)) == {"independent_durations"}
    assert failures(times, gaps / 2) == {"durations_unrelated_to_gaps"}
    assert failures(times, durations**2) == {"exponential_durations"}
    assert failures(0.1 * np.arange(len(times)), durations) == {"exponential_gaps"}


@pytest.mark.parametrize("sigma", [0.1, 1, 2])
@pytest.mark.parametrize("n", [100, 3000])
def test_independent_logs_seldom_fail(sigma, n):
    rng = np.random.default_rng(0)
    logs = [(np.cumsum(rng.lognormal(0, sigma, n)), rng.lognormal(0, sigma, n)) for _ in range(40)]
    assert sum(not all(check.holds for check in order_checks(*log)) for log in logs) <= 2


def test_windows_hold_every_customer(analyze, save):
    times, durations = bursty()
    windows = analyze(save(times, durations), "--window", 1000)["windows"]
    index = np.minimum((times - times[0]) // 1000, len(windows) - 1)
    waits = lindley(times, durations)
    assert sum(window["arrivals"] for window in windows) == len(times)
    for n, window in enumerate(windows):
        assert window["wait_mean"] == approx(waits[index == n].mean())
    assert windows[0]["load"] == approx(durations[index == 0].sum() / 1000)


def test_servers_for_a_target(analyze, save):
    # Batches of 12 jobs of 1 s, far apart: on c servers the last is done after ⌈12 / c⌉ s.
    path = save(np.repeat(100.0 * np.arange(20), 12), np.ones(240))
    found = analyze(path, "--at-most", "response.p99=3")
    assert found["replay"]["servers_needed"] == 4
    assert found["independent"]["servers_needed"] > 4
    # An exponential time of mean 1 alone has a p99 of 4.6.
    assert found["textbook"]["servers_needed"] is None
    assert analyze(path, "--at-least", "service_level(0.5)=0.5")["replay"]["servers_needed"] == 6
    assert (
        "No number of servers" in analyze(path, "--at-most", "response.p99=0.5")["explanation"][0]
    )


def test_an_overloaded_log_is_replayed_and_the_models_say_why_not(cli, analyze, save):
    path = save(np.arange(24), np.full(24, 2.5))
    found = analyze(path)
    assert found["replay"]["metrics"]["wait.mean"] == 1.5 * 11.5
    assert found["textbook"]["metrics"] is None
    assert "3 or more servers" in found["textbook"]["notes"][0]
    assert "--servers 3" in " ".join(cli("analyze", path)[1].split())


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.text = [], set(), ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes |= dict(attributes).keys()

    def handle_data(self, data):
        self.text += data


def test_the_report_stands_alone_and_keeps_names_as_text(cli, save, tmp_path):
    name, column = "<img src=x onerror=a>.csv", "<script>[red]\x1b[2J took (ms)"
    times, durations = bursty(600)
    path = save(times, 1000 * durations, name, f"time,{column}")
    report = tmp_path / "out.html"
    code, out, _ = cli(
        "analyze", path, "--duration", column, "--at-most", "wait.p90=2", "--report", report
    )
    assert code == 0
    assert "<script>[red]" in out
    assert "\x1b" not in out

    page = Page(report)
    assert name in page.text
    assert "<script>[red]" in page.text
    assert not {"script", "img", "link", "iframe"} & set(page.tags)
    assert not {"src", "href", "onerror"} & page.attributes
    assert not re.search(r"\bnan\b|url\(|@import", report.read_text(encoding="utf-8"))
    parts = ["this log needs", "number of servers", "Load over time", "Tails", "Fit against data"]
    assert sorted(parts, key=page.text.index) == parts
    assert page.tags.count("figure") == 7


@pytest.mark.parametrize(
    ("times", "durations"),
    [
        ([0, 1], [0.5, 0.5]),
        ([0, 0, 1], [0, 0, 9]),
        (np.arange(100) * 1e-9, np.full(100, 5e-10)),
        (markov(200)[0] * 1e9, markov(200)[1]),
    ],
)
def test_odd_logs_get_a_report(cli, save, tmp_path, times, durations):
    report = tmp_path / "out.html"
    code, out, err = cli("analyze", save(times, durations), "--time-unit", "s", "--report", report)
    assert code == 0, err
    assert not re.search(r"\bnan\b", out + report.read_text(encoding="utf-8"))


def test_a_report_replaces_only_a_report(cli, save, tmp_path):
    path, report = save(*markov(60)), tmp_path / "out.html"
    before = path.read_bytes()
    assert [cli("analyze", path, "--report", report)[0] for _ in range(2)] == [0, 0]
    for target in (path, tmp_path, tmp_path / "absent" / "out.html"):
        code, out, err = cli("analyze", path, "--report", target)
        assert (code, out) == (2, "")
        assert str(target) in err
    assert path.read_bytes() == before
    assert sorted(tmp_path.iterdir()) == [path, report]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("time\n1\n2\n", [], "--duration"),
        ("time,duration\n1,1\n", [], "one row"),
        ("time,duration\n1,0\n2,0\n", [], "every duration"),
        ("time,duration\n1,1\nx,1\n2,1\n", [], "line 3"),
        ("time,duration\n1,1\n2,1\n", ["--servers", 0], "--servers"),
        ("time,duration\n1,1\n2,1\n", ["--window", 1e-9], "the limit is 10,000"),
        ("time,duration\n1,1\n2,1\n", ["--metric", "wiat.mean"], "did you mean 'wait'"),
        ("time,duration\n1,1\n2,1\n", ["--at-most", "wait.p99"], "wait.p99"),
    ],
)
def test_bad_input_exits_with_one_message(cli, tmp_path, content, options, message):
    (path := tmp_path / "log.csv").write_text(content)
    code, out, err = cli("analyze", path, *options)
    assert (code, out) == (2, "")
    assert message in err


@needs_real_logs
@pytest.mark.parametrize("case", REAL_LOGS, ids=lambda case: f"{case['file']}-{case['servers']}")
def test_reference_values_of_real_logs(analyze, case):
    options = [
        (f"--{key.replace('_', '-')}", case[key])
        for key in ("time", "duration", "duration_unit", "servers")
    ]
    found = analyze(DATA / case["file"], *(item for pair in options for item in pair))
    for view, tolerance in (("replay", 1e-5), ("independent", 1e-3)):
        for name, value in case.get(view, {}).items():
            assert found[view]["metrics"][name] == approx(value, rel=tolerance)


@needs_real_logs
@pytest.mark.parametrize(
    ("file", "rows", "ends"),
    [("HTMLReportTestFile.csv", 255, False), ("sample_log1.jtl", 10_000, True)],
)
def test_real_jmeter_results_need_no_options(analyze, file, rows, ends):
    log = analyze(DATA / file, "--servers", 8)["log"]
    assert log["customers"] == rows
    assert any("as the end" in note for note in log["notes"]) == ends


def test_plot_draws_the_tails():
    result = sj.solve(sj.Queue(sj.Poisson(rate=0.5), sj.Exponential(mean=1)))
    ax = result.plot(Figure().subplots())
    assert ax.get_yscale() == "log"
    for line, atom in zip(ax.lines, (0.5, 1), strict=True):
        assert line.get_ydata() == approx(atom * np.exp(-line.get_xdata() / 2))


def test_plot_of_a_replay_in_which_nobody_waits():
    ax = sj.replay(sj.Trace([0, 5], [1, 2])).plot(Figure().subplots())
    assert [set(line.get_ydata()) for line in ax.lines] == [set(), {0.5, 1}]


def test_plot_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(sj.MethodError, match=r"sojourn\[plot\]"):
        sj.replay(sj.Trace([0, 1], [2, 2])).plot()
