"""From a benchmark's log to a count of replicas: `analyze`, `size` and `sweep`."""

import json
import re
import warnings

import numpy as np
import pandas as pd
import pytest

import sojourn as sj
from logs.language_models.served import logged
from support.approx import approx

# One request at a time, each of 10 steps of 0.1 s: a replica is a single server with a fixed
# service of 1 s, whose first token comes 0.1 s after its start.
ONE_AT_A_TIME = "language-model(step_time=0.1, token_time=0)"
GPU = sj.LanguageModel(step_time=0.01, token_time=5e-5, context_time=2e-7)


@pytest.fixture
def analyze(cli):
    def run(*arguments):
        code, text, errors = cli("analyze", *arguments, "--json")
        assert code == 0, errors
        return json.loads(text)

    return run


def traffic(path, times):
    pd.DataFrame({"time": times, "prompt_tokens": 5, "output_tokens": 10}).to_csv(path, index=False)
    return path


def benchmark(path, times, **station):
    rng = np.random.default_rng(1)
    prompts, outputs = rng.integers(50, 1500, len(times)), rng.integers(5, 60, len(times))
    log = logged(times, prompts, outputs, model=GPU, **station)
    columns = {"sent": times, "input_tokens": prompts, "output_tokens": outputs}
    pd.DataFrame(columns | {"ttft": log.first_tokens, "e2el": log.durations}).to_csv(path)
    return path


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    times = np.random.default_rng(2).exponential(1 / 9, 300).cumsum()
    return benchmark(tmp_path_factory.mktemp("logs") / "bench.csv", times, servers=8)


def test_the_bursts_of_a_long_log_decide(analyze, tmp_path):
    log = traffic(tmp_path / "log.csv", np.repeat(100.0 * np.arange(20), 6))
    server = ("--service", ONE_AT_A_TIME, "--servers", 1)
    found = analyze(log, *server, "--at-most", "first_token.p100=1.5")
    own = found["language_model"]
    # Of six at once, each replica may get two: the second has its token after 1.1 s.
    assert (own["replicas_needed"], own["decided_by"]) == (3, "replay")
    assert found["replay"]["metrics"]["first_token.p100"] == approx(1.1)
    assert (own["most_throughput"], own["limit"]) == (approx(1, rel=1e-3), "places")


def test_a_short_log_does_not_pass_for_lasting_traffic(analyze, tmp_path):
    log = traffic(tmp_path / "log.csv", np.arange(11) / 2.5)
    found = analyze(log, "--service", ONE_AT_A_TIME, "--servers", 1, "--at-most", "wait.mean=10")
    # One replica works off these 11, but 2.5 a second need three.
    assert found["replay"]["replicas_needed"] == 1
    assert found["language_model"]["replicas_needed"] == 3
    assert "too soon to show the line" in found["explanation"][1]


def test_the_chart_follows_pollaczek_and_khinchine(analyze, tmp_path):
    log = traffic(tmp_path / "log.csv", [0, 2, 4])
    found = analyze(
        log, "--service", ONE_AT_A_TIME, "--servers", 1, "--at-most", "first_token.mean=1"
    )
    points = [each for each in found["language_model"]["against_traffic"] if each["load"] < 0.65]
    assert len(points) >= 4
    for point in points:
        wait = point["rate"] / (2 * (1 - point["rate"]))
        assert point["metrics"]["first_token.mean"] == approx(0.1 + wait, rel=0.05)


def test_a_target_for_one_class_sees_its_priority():
    trace = sj.Trace(
        2.0 * np.arange(10), classes=["a", "b"] * 5, prompts=[5] * 10, outputs=[10] * 10
    )
    server = {"service": sj.LanguageModel(step_time=0.1, token_time=0), "servers": 1}
    metric = "classes[a].wait.mean"
    found = sj.analyze(trace, **server, discipline="priority", at_most={metric: 1}).to_dict()
    # Cobham's formula: the work in service, over 1 less the load of this class.
    assert found["independent"]["metrics"][metric] == approx(0.25 / 0.75, rel=0.05)


def test_a_log_without_counts_takes_those_of_the_benchmark(analyze, bench, tmp_path):
    log = tmp_path / "arrivals.csv"
    pd.DataFrame({"time": 10.0 * np.arange(300)}).to_csv(log, index=False)
    found = analyze(log, "--benchmark", bench, "--servers", 8)
    assert found["replay"]["metrics"]["per_token.mean"] == approx(GPU.step_time, rel=0.04)


def test_a_model_file_with_a_language_model_is_sized(cli, tmp_path):
    gpu = sj.LanguageModel(step_time=0.1, token_time=0, prompt=5, output=10)
    path = tmp_path / "model.json"
    path.write_text(json.dumps(sj.Queue(sj.Poisson(rate=2.5), gpu).to_dict()))
    target = ("--at-most", "first_token.mean=10", "--customers", 20_000)
    code, text, errors = cli("size", path, "--vary", "replicas", *target, "--json")
    assert (code, json.loads(text)["value"]) == (0, 3), errors


def test_a_benchmark_gives_its_server_and_a_page(cli, bench, tmp_path):
    targets = ("--at-most", "first_token.p99=300ms", "--at-most", "per_token.p99=40ms")
    page = tmp_path / "report.html"
    code, text, errors = cli("analyze", bench, "--rate", 40, *targets, "--json", "--report", page)
    assert code == 0, errors
    found = json.loads(text)
    own = found["language_model"]
    assert found["servers"] == 8
    assert any("suggests 8 places" in caveat for caveat in found["caveats"])
    for name in ("step_time", "token_time"):
        assert own["server"][name] == approx(getattr(GPU, name), rel=0.03)
    html = page.read_text()
    assert f"need {own['replicas_needed']} replicas" in html
    assert re.findall(r'aria-label="(\S+), in seconds, against requests a second', html) == [
        "first_token.p99",
        "per_token.p99",
    ]
    assert "only on generated logs" in html


def test_the_json_has_the_keys_of_every_report(tmp_path):
    trace = sj.Trace([0, 1, 3], [1, 1, 1], prompts=[5] * 3, outputs=[1] * 3)
    plain = sj.analyze(trace, servers=2).to_dict()
    ours = sj.analyze(trace, servers=2, service=GPU).to_dict()
    assert plain["language_model"] is None
    assert plain.keys() == ours.keys()
    for key in ("log", "checks", "replay"):
        assert plain[key].keys() <= ours[key].keys()


def test_a_burst_is_fitted_but_not_replayed(analyze, tmp_path):
    log = benchmark(tmp_path / "burst.csv", np.zeros(100), servers=8)
    found = analyze(log, "--servers", 8, "--rate", 2)
    assert found["language_model"]["pacing"] == "in one burst"
    assert (found["replay"]["metrics"], found["language_model"]["rate"]) == (None, 2)


def test_size_and_sweep_fit_a_benchmark_for_another_log(cli, bench, tmp_path):
    log = traffic(tmp_path / "log.csv", np.arange(50.0))
    fitted = (log, "--benchmark", bench, "--servers", 8, "--json")
    code, text, errors = cli("sweep", *fitted, "--grid", "replicas=1", "--metric", "response.mean")
    assert code == 0, errors
    assert json.loads(text)["rows"][0]["response.mean"] == approx(10 * GPU.step_time, rel=0.03)
    code, text, errors = cli("size", *fitted, "--vary", "replicas", "--at-most", "per_token.p99=1")
    assert (code, json.loads(text)["value"]) == (0, 1), errors


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ((), "no durations, so it says nothing of a server.*--benchmark FILE"),
        (("--service", "exponential(mean=1)"), "must be a LanguageModel"),
        (("--service", ONE_AT_A_TIME, "--rate", 2, "--traffic", 2), "rate and traffic"),
        (("--service", ONE_AT_A_TIME, "--memory", 8, "--block", 4), "can never fit"),
        (("--rate", 1, "--observed-servers", 8), "as --servers"),
        (("--service", ONE_AT_A_TIME, "--closed"), "Leave out closed"),
    ],
)
def test_a_question_without_an_answer_is_refused(cli, tmp_path, flags, message):
    code, _, errors = cli("analyze", traffic(tmp_path / "log.csv", [0, 1]), *flags)
    assert code == 2
    assert re.search(message, " ".join(errors.split())), errors


def test_the_benchmark_that_confirms_a_count_gives_the_figures_that_are_promised(tmp_path):
    # The rush of 6 a second decides the count, though the log's rate is below 1.
    times = np.concatenate([np.arange(0, 400, 4), 400 + np.arange(180) / 6, np.arange(430, 800, 4)])
    alone = sj.Trace(
        np.arange(20) * 5, np.ones(20), prompts=[5] * 20, outputs=[10] * 20, first_tokens=[0.1] * 20
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sj.AccuracyWarning)
        server = sj.LanguageModel.from_trace(alone, servers=1)
    trace = sj.read_trace(traffic(tmp_path / "log.csv", times))
    report = sj.analyze(trace, service=server, at_most={"first_token.mean": 0.15})
    text = " ".join(str(report).split())
    found = re.search(
        r"at ([\d.]+) requests a second on one replica, for the rushes.* --burstiness (\d+) .* "
        r"first_token.mean of ([\d.]+) s",
        text,
    )
    rate, shape, promised = map(float, found.groups())
    assert (shape, rate) == (6, approx(0.9, rel=0.01))
    # Lindley's recursion, for services of 1 s and the gaps that vLLM draws.
    wait, waits = 0.0, []
    for gap in np.random.default_rng(1).gamma(shape, 1 / (rate * shape), 200_000):
        waits.append(wait := max(wait + 1 - gap, 0))
    assert promised == approx(np.mean(waits) + 0.1, rel=0.1)


@pytest.mark.filterwarnings("ignore::sojourn.AccuracyWarning")
def test_a_table_keeps_its_plain_report_unless_the_question_is_of_tokens(
    analyze, cli, bench, tmp_path
):
    pd.read_csv(bench)[["sent", "e2el"]].to_csv(plain := tmp_path / "plain.csv", index=False)
    question = ("--time", "sent", "--duration", "e2el", "--servers", 16, "--at-most", "wait.p99=1")
    found, expected = analyze(bench, *question), analyze(plain, *question)
    for view in ("replay", "textbook"):
        assert found[view]["metrics"] == expected[view]["metrics"]
        assert found[view]["servers_needed"] == expected[view]["servers_needed"]
    assert found["language_model"] is None
    assert "target on first_token" in " ".join(found["caveats"])
    code, text, _ = cli("size", bench, "--vary", "replicas", "--at-most", "first_token.p99=9")
    assert code == 0 and "The server was fitted" in text
