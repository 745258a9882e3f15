"""What people try first either works, or tells them what to write."""

import os
import pickle
import re
import subprocess
import sys
from datetime import timedelta
from importlib.metadata import version

import numpy as np
import pytest
from scipy import stats

import sojourn as sj
from sojourn._cli.app import COMMANDS
from support.approx import approx

QUEUE = sj.Queue(sj.Poisson(rate=0.5), sj.Exponential(mean=1))
OPTIONS = ("--arrivals", "poisson(rate=0.5)", "--service", "exponential(mean=1)")


@pytest.mark.parametrize(
    ("call", "advice"),
    [
        (lambda: sj.Poisson(8), "Poisson(rate=8)"),
        (lambda: sj.Empirical(np.ones(50)), "Empirical(samples=...)"),
        (lambda: sj.Gamma(2, scv=3), "Gamma(mean=2, scv=3)"),
        (lambda: sj.Queue(QUEUE.arrivals, QUEUE.service, 4), "Queue(arrivals, service, servers=4)"),
        (lambda: QUEUE.replace(server=4), "did you mean 'servers'"),
        (lambda: sj.solve(QUEUE, servers=4), "replace(servers=...)"),
        (lambda: sj.solve(QUEUE)["wait.median"], "'wait.p50'"),
        (lambda: sj.solve(QUEUE)["max"], "'response.p100'"),
        (lambda: sj.solve(QUEUE)["p99.9"], "'response.p99.9'"),
        (lambda: sj.solve(QUEUE)["latency.p99"], "'response.p99'"),
        (lambda: sj.Queue(QUEUE.arrivals, stats.lognorm(1, -0.01, 2)), "floc=0"),
        (lambda: sj.Gamma(mean=1, scv=1, std=1), "either std or scv"),
        (lambda: sj.LogNormal(median=1, p99=2), "p50="),
        (lambda: sj.LogNormal(p50=2, p99=1), "the longer time"),
        (lambda: sj.LogNormal(mean=1, p50=1, p99=2), "two percentiles"),
        (lambda: sj.from_dict({"law": "exponential", "mean": None}), "mean is null"),
    ],
)
def test_a_slip_names_the_way_out(call, advice):
    with pytest.raises(sj.ModelError, match=re.escape(advice)):
        call()


def test_a_call_that_does_not_fit_is_still_a_type_error():
    with pytest.raises(TypeError):
        sj.Poisson(8)


def test_a_percentile_written_as_a_share_gets_a_warning():
    with pytest.warns(sj.AccuracyWarning, match="write p99$"):
        assert sj.solve(QUEUE)["response.p0.99"] == approx(-2 * np.log(1 - 0.0099))


@pytest.mark.parametrize(
    "kind", [sj.Gamma, sj.LogNormal, sj.Weibull, sj.Pareto, sj.HyperExponential, sj.Moments]
)
def test_a_standard_deviation_stands_for_the_scv(kind):
    assert kind(mean=2, std=3) == kind(mean="2s", std="3000ms") == kind(mean=2, scv=2.25)


def test_a_lognormal_passes_through_two_percentiles():
    assert sj.LogNormal(p50="20ms", p99=0.4).ppf([0.5, 0.99]) == approx([0.02, 0.4])
    stored = sj.from_dict({"law": "lognormal", "p99.9": 9, "p90": 2})
    assert stored.ppf([0.9, 0.999]) == approx([2, 9])


def test_one_reader_of_times_serves_every_parameter():
    assert sj.Exponential(mean=timedelta(minutes=3)) == sj.Exponential(mean="3min")
    assert sj.Deterministic(value=np.timedelta64(3, "ns")).mean() == approx(3e-9)
    assert sj.solve(QUEUE).response.sf(timedelta(seconds=1)) == approx(np.exp(-0.5))
    assert sj.solve(QUEUE)["response.sf(500ms)"] == approx(np.exp(-0.25))
    fork = sj.ForkJoin(QUEUE.arrivals, [QUEUE.service] * 2, wait_for=1, delays=[0, "50ms"])
    assert fork.delays == (0, 0.05)
    dates = np.array(["2024-01-01T00:00", "2024-01-01T00:01"], "datetime64[s]")
    assert sj.Trace(dates).times.tolist() == [0, 60]


def test_the_version_and_a_changed_copy():
    assert sj.__version__ == version("sojourn")
    assert QUEUE.replace(servers=4, capacity=9).replace(capacity=None).load == 0.125


def test_curves_of_two_results_differ_and_a_sweep_plots_in_one_call():
    ax = sj.solve(QUEUE).plot(label="one")
    sj.solve(QUEUE.replace(servers=2)).plot(ax, label="two")
    assert [line.get_label() for line in ax.lines][1:3] == ["one: response", "two: wait"]
    assert len({(line.get_color(), line.get_linestyle()) for line in ax.lines}) == 4
    table = sj.sweep(QUEUE, {"servers": [1, 2], "load": [0.2, 0.5, 0.8]}, "prob_wait")
    assert table.plot().lines[0].get_xydata().tolist() == [approx([x, x]) for x in (0.2, 0.5, 0.8)]
    assert table.plot.bar(x="load").has_data()
    assert pickle.loads(pickle.dumps(table)).equals(table)


@pytest.mark.parametrize("command", [("solve",), ("sweep", "--grid", "servers=1:3")])
def test_a_chart_is_saved(command, cli, tmp_path):
    assert cli(*command, *OPTIONS, "--plot", tmp_path / "chart.svg")[0] == 0
    assert "<svg" in (tmp_path / "chart.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize("command", COMMANDS)
def test_help_is_plain_and_has_an_example(command, cli):
    code, text, _ = cli(command, "-h")
    assert code == 0
    assert f"Example:\n  sojourn {command} " in text
    assert not re.search(r"<\w+>|\[\[|[^\x00-\x7f]", text)
    assert ("service_level(t)" in text) == (command != "staff")


def run(*arguments, **options):
    code = "from sojourn._cli.app import main; main()"
    command = [sys.executable, "-c", code, "solve", *OPTIONS, *arguments]
    return subprocess.run(command, stderr=subprocess.PIPE, check=False, **options)


def test_output_in_ascii():
    narrow = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = run("--method", "simulation", "--customers", "9999", stdout=subprocess.PIPE, env=narrow)
    assert (done.returncode, done.stderr) == (0, b"")
    assert b"+/-" in done.stdout


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_disk_gets_one_line():
    with open("/dev/full", "w") as full:
        done = run(stdout=full)
    assert (done.returncode, done.stderr) == (1, b"error: the output: No space left on device\n")


def test_a_model_file_may_shout_and_quote_its_numbers():
    arrivals, service = {"law": "Poisson", "rate": "0.5"}, {"law": "exponential", "mean": "1"}
    assert sj.from_dict({"model": "QUEUE", "arrivals": arrivals, "service": service}) == QUEUE
