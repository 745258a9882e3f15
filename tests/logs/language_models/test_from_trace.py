"""`LanguageModel.from_trace`, on logs whose true times are known.

An `AccuracyWarning` is an error in these tests, so a bare call checks that nothing is warned of.
"""

import json
import os
import pickle
import re
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sojourn as sj
from logs.language_models.served import (
    GPU,
    REAL_RUNS,
    TIMES,
    changed,
    figures,
    figures_of,
    logged,
    part,
    requests,
    rounded,
)
from support.approx import approx

INPUTS = Path(__file__).parents[1] / "inputs" / "inference"
fitted = sj.LanguageModel.from_trace


@cache
def usual_log():
    return logged(*requests())


def assert_times(model, rel, truth=GPU):
    for name in TIMES:
        assert getattr(model, name) == approx(getattr(truth, name), rel=rel), name


def assert_steps(model):
    """A flawed log tells each time only as far as it lengthens a step, so steps are compared."""
    for tokens, held in ((1, 900), (64, 64 * 900), (2048, 2048)):
        found, true = (
            max(each.step_time, each.token_time * tokens) + each.context_time * held
            for each in (model, GPU)
        )
        assert found == approx(true, rel=0.02), tokens


def test_a_fit_recovers_the_times_and_keeps_the_pairs():
    trace = usual_log()
    gpu = fitted(trace, servers=64)
    assert_times(gpu, 0.002)
    assert np.array_equal([gpu.prompt, gpu.output], [trace.prompts, trace.outputs])
    assert gpu.fit.logged == approx(figures(trace))
    assert gpu.fit.replayed == approx(figures_of(sj.replay(trace, service=gpu)))
    assert not gpu.fit.untold and not gpu.fit.caveats
    assert "first_token.p99" in str(gpu.fit) and "of its log" in repr(gpu)


def test_the_reference_log_is_predicted_at_its_own_load_and_a_higher_one():
    case = json.loads((INPUTS / "expected.json").read_text())
    trace = sj.read_trace(INPUTS / case["file"], **case["options"])
    gpu = fitted(trace, servers=case["servers"])
    for traffic, expected in case["pressed"].items():
        result = sj.replay(trace, service=gpu, servers=case["servers"], traffic=float(traffic))
        assert figures_of(result) == approx(expected, rel=0.05)


@pytest.mark.parametrize("name", REAL_RUNS)
def test_real_runs_are_reproduced(name):
    if "SOJOURN_DATA" not in os.environ:
        pytest.skip("SOJOURN_DATA must name the folder of the real runs")
    trace = sj.read_trace(Path(os.environ["SOJOURN_DATA"]) / name)
    gpu = fitted(trace, **REAL_RUNS[name])
    assert figures_of(sj.replay(trace, service=gpu)) == approx(figures(trace), rel=0.03)


def test_a_fit_predicts_two_and_a_half_times_the_load():
    times, prompts, outputs = requests(1000, 4, output=60, seed=1)
    trace = logged(times, prompts, outputs)
    result = sj.replay(trace, service=fitted(trace, servers=64), traffic=2.5)
    truth = figures(logged(times / 2.5, prompts, outputs))
    assert figures_of(result) == approx(truth, rel=0.05)


def test_a_server_whose_steps_are_bound_by_their_tokens():
    cpu = sj.LanguageModel(step_time=0.01, token_time=1e-3, context_time=2e-6)
    trace = logged(*requests(200, 1.5, prompt=200, output=40), model=cpu)
    assert_times(fitted(trace, servers=64), 0.02, cpu)


def test_a_clients_overhead_is_named_and_kept_out_of_the_times():
    trace = usual_log()
    late = changed(trace, durations=trace.durations + 0.03, first_tokens=trace.first_tokens + 0.03)
    with pytest.warns(sj.AccuracyWarning, match="about 0.03 s more"):
        assert_times(fitted(late, servers=64), 0.01)


def test_rounded_stamps_hardly_move_the_times():
    assert_times(fitted(rounded(usual_log(), 0.01), servers=64), 0.03)


def test_stamps_in_whole_seconds_are_said_to_be_rough():
    trace = usual_log()
    with pytest.warns(sj.AccuracyWarning) as caught:
        fitted(changed(trace, times=np.floor(trace.times)), servers=64)
    assert any("steps of 1 s" in str(each.message) for each in caught)


@pytest.mark.parametrize("is_logged", [False, True], ids=["no column", "not streamed"])
def test_a_log_without_first_tokens(is_logged):
    trace = usual_log()
    gpu = fitted(changed(trace, first_tokens=trace.durations if is_logged else None), servers=64)
    assert_steps(gpu)
    assert list(gpu.fit.logged) == ["response.mean", "response.p99"]
    assert "no first tokens" in str(gpu.fit)


def test_a_log_of_several_replicas_needs_their_column():
    trace = logged(*requests(450, 15), servers=12, replicas=3)
    log = pd.DataFrame({"sent": trace.times, "took": trace.durations, "ttft": trace.first_tokens})
    log = log.assign(n_in=trace.prompts, n_out=trace.outputs, gpu=["a", "b", "c"] * 150)
    columns = {"time": "sent", "duration": "took", "first_token": "ttft"}
    named = sj.read_trace(log, prompt="n_in", output="n_out", replica="gpu", **columns)
    gpu = fitted(named, servers=12)
    assert_times(gpu, 0.01)
    assert figures_of(sj.replay(named, service=gpu)) == approx(figures(trace), rel=0.05)
    with pytest.warns(sj.AccuracyWarning) as caught:
        fitted(trace, servers=12)
    assert any("name their column" in str(each.message) for each in caught)


def test_a_log_that_was_cut_from_a_longer_run():
    trace = part(logged(*requests(300, 14, output=200)), slice(150))
    gpu = fitted(trace, servers=64)
    assert_steps(gpu)
    assert "cut from a longer run" in str(gpu.fit)


@pytest.mark.parametrize(
    ("true", "given", "message"),
    [
        ({"servers": 8}, {"servers": 64}, "no more than 8 were running"),
        ({"servers": 8}, {"servers": 4}, "8 of its requests were generating"),
        ({}, {"memory": 10_000}, "memory=10000: its requests held more"),
        ({"token_budget": 512}, {}, "give token_budget=512"),
        ({"token_budget": 1024}, {}, "give token_budget=1024"),
    ],
)
def test_a_setting_that_the_log_contradicts_is_named_and_does_not_bend_the_times(
    true, given, message
):
    true = dict(true)
    servers = true.pop("servers", 64)
    trace = logged(*requests(300, 6), model=GPU.replace(**true), servers=servers)
    with pytest.warns(sj.AccuracyWarning, match=message):
        gpu = fitted(trace, **{"servers": 64} | given)
    assert_steps(gpu)
    with pytest.warns(sj.AccuracyWarning, match=message):
        sj.replay(trace, service=gpu)


@pytest.mark.parametrize(("rate", "memory"), [(9, 12_000), (4, 12_000), (2, 8_000)])
def test_a_memory_that_filled_is_found_even_if_it_seldom_did(rate, memory):
    trace = logged(*requests(300, rate), model=GPU.replace(memory=memory))
    with pytest.warns(sj.AccuracyWarning, match="unlimited memory") as caught:
        fitted(trace, servers=64)
    found = re.search(r"give memory=(\d+)", str(caught[0].message))
    assert int(found[1]) == approx(memory, rel=0.02)
    assert fitted(trace, servers=64, memory=memory).fit.error < 0.05


@pytest.mark.parametrize("replicas", [1, 3])
def test_a_column_names_replicas_only_if_they_explain_the_log(replicas, tmp_path):
    trace = logged(*requests(300, 4 * replicas), replicas=replicas)
    columns = {"time": trace.times, "latency": trace.durations, "ttft": trace.first_tokens}
    columns |= {"prompt_tokens": trace.prompts, "output_tokens": trace.outputs}
    pd.DataFrame(columns | {"pod": list("abc") * 100}).to_csv(tmp_path / "log.csv", index=False)
    gpu = fitted(sj.read_trace(tmp_path / "log.csv"), servers=64)
    assert_steps(gpu)
    assert ("on 3 replicas, which column 'pod' names" in gpu.fit.notes[0]) == (replicas == 3)


def test_a_log_that_no_such_server_made_is_not_reproduced():
    trace = usual_log()
    stalls = np.where(np.arange(len(trace)) % 10, 0, 3.0)
    stalled = changed(
        trace, durations=trace.durations + stalls, first_tokens=trace.first_tokens + stalls
    )
    with pytest.warns(sj.AccuracyWarning, match="does not reproduce its log: first_token"):
        fitted(stalled, servers=64)


@cache
def fitted_to_short_prompts():
    return fitted(logged(*requests(prompt=30, spread=0.4)), servers=64)


def test_short_prompts_cannot_tell_the_token_time():
    gpu = fitted_to_short_prompts()
    assert list(gpu.fit.untold) == ["token_time"] and "cannot tell token_time" in repr(gpu)
    assert gpu.token_time > GPU.token_time
    sj.replay(logged(*requests(prompt=30, spread=0.4, seed=1)), service=gpu)


@pytest.mark.parametrize(
    "stored",
    [
        lambda gpu: gpu,
        lambda gpu: pickle.loads(pickle.dumps(gpu)),
        lambda gpu: sj.from_dict(json.loads(json.dumps(gpu.to_dict()))),
    ],
    ids=["itself", "pickle", "file"],
)
def test_every_verb_warns_of_an_answer_that_depends_on_an_untold_time(stored):
    gpu = stored(fitted_to_short_prompts())
    assert gpu == fitted_to_short_prompts()
    trace = sj.Trace(np.arange(100.0), prompts=[1000] * 100, outputs=[20] * 100)
    queue = sj.Queue(sj.Poisson(rate=1), gpu.replace(prompt=1000, output=20), servers=64)
    target, run = {"first_token.mean": 1}, {"customers": 20_000, "seed": 1}
    for answer in (
        lambda: sj.replay(trace, service=gpu),
        lambda: sj.size(trace, "replicas", service=gpu, at_most=target).result,
        lambda: sj.solve(queue, **run),
        lambda: sj.size(queue, "replicas", at_most=target, **run).result,
    ):
        with pytest.warns(sj.AccuracyWarning, match="depends on token_time") as caught:
            result = answer()
        assert len(caught) == 1
        assert str(caught[0].message) in pickle.loads(pickle.dumps(result)).notes
    table = sj.sweep(trace, {"replicas": [1, 2]}, "first_token.mean", service=gpu)
    assert any("depends on token_time" in note for note in table.attrs["notes"])
    timeline = sj.transient(queue, until=10, replications=20, seed=1)
    assert gpu.fit.untold["token_time"] in timeline.notes


def test_a_time_that_the_user_gives_is_no_longer_untold():
    gpu = fitted_to_short_prompts().replace(token_time=5e-5)
    assert not gpu.fit.untold
    sj.replay(usual_log(), service=gpu)


def test_equal_requests_one_at_a_time_cannot_tell_the_context_time():
    trace = logged(np.arange(50) * 2.0, np.full(50, 100), np.full(50, 100))
    gpu = fitted(trace, servers=64)
    assert "context_time" in gpu.fit.untold and gpu.context_time == 0
    sj.replay(trace, service=gpu)
    with pytest.warns(sj.AccuracyWarning) as caught:
        sj.replay(changed(trace, times=trace.times / 10), service=gpu)
    assert any("depends on context_time" in str(each.message) for each in caught)


def test_an_answer_far_beyond_the_logs_batches_is_warned_of():
    trace = logged(*requests(600, 0.3, prompt=400, output=60))
    gpu = fitted(trace, servers=64)
    sj.replay(trace, service=gpu, traffic=5)
    sj.solve(sj.Queue(sj.Poisson(rate=1.5), gpu, servers=64), customers=20_000, seed=1)
    with pytest.warns(sj.AccuracyWarning, match="far beyond the log"):
        sj.replay(trace, service=gpu, traffic=60)
    with pytest.warns(sj.AccuracyWarning, match="far beyond the log"):
        sj.solve(sj.Queue(sj.Poisson(rate=18), gpu, servers=64), customers=20_000, seed=1)


@pytest.mark.parametrize(
    ("trace", "arguments", "message"),
    [
        (lambda: "bench.csv", {}, "must be a Trace"),
        (lambda: sj.Trace([0, 1], [1, 1]), {}, "no token counts"),
        (lambda: changed(usual_log(), durations=None, first_tokens=None), {}, "no durations"),
        (lambda: part(usual_log(), slice(3)), {}, "at least 5"),
        (usual_log, {"servers": 0}, "servers is 0"),
        (usual_log, {"memory": 1000}, "can never fit"),
        (usual_log, {"token_budget": 0}, "token_budget is 0"),
    ],
)
def test_bad_input(trace, arguments, message):
    with pytest.raises(sj.ModelError, match=message):
        fitted(trace(), **{"servers": 64} | arguments)


@pytest.mark.parametrize("seed", range(12))
def test_any_log_gives_a_model_or_a_warning(seed):
    rng, count = np.random.default_rng(seed), (5, 40, 200)[seed % 3]
    durations = rng.exponential(10.0 ** rng.integers(-6, 5), count)
    trace = sj.Trace(
        rng.exponential(seed % 4, count).cumsum(),
        durations,
        prompts=rng.integers(1, 10 ** (1 + seed % 5), count),
        outputs=rng.integers(1, (2, 500)[seed % 4 > 0], count),
        first_tokens=[durations * rng.random(count), durations, 0 * durations, None][seed // 3],
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sj.AccuracyWarning)
        gpu = fitted(trace, servers=8)
    assert gpu.fit.caveats or gpu.fit.error < 0.5


def test_a_damaged_record_in_a_model_file_is_refused():
    spec = fitted_to_short_prompts().to_dict()
    with pytest.raises(sj.ModelError, match="as from_trace and to_dict wrote it"):
        sj.from_dict(spec | {"fit": {"servers": 1}})
