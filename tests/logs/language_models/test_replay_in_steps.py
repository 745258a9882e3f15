"""`replay`, `size` and `sweep` on a language model, against taking its steps one by one."""

import pickle

import numpy as np
import pytest

import sojourn as sj
from logs.language_models.served import GPU, figures, figures_of, logged, requests, served
from support.approx import approx

TIMES, PROMPTS, OUTPUTS = requests(300, 5, output=40)
TRACE = sj.Trace(TIMES, prompts=PROMPTS, outputs=OUTPUTS)


def column(result, name):
    return result.customers[name].to_numpy(float, na_value=np.nan)


def assert_same(result, rows):
    for name, stamp in (("first_token", "first_token"), ("response", "end")):
        expected = [getattr(each, stamp) - each.arrival for each in rows]
        assert column(result, name) == approx(expected, rel=1e-8, nan_ok=True)


@pytest.mark.parametrize(
    ("server", "replicas", "traffic"),
    [({}, 1, 1), ({"memory": 9000}, 1, 2), ({"token_budget": 256}, 3, 4)],
)
def test_a_replay_takes_the_steps_of_the_rules(server, replicas, traffic):
    model = GPU.replace(**server)
    result = sj.replay(TRACE, service=model, servers=16, replicas=replicas, traffic=traffic)
    station = {"model": model, "servers": 16, "replicas": replicas}
    assert_same(result, served(TIMES / traffic, PROMPTS, OUTPUTS, **station))
    truth = logged(TIMES / traffic, PROMPTS, OUTPUTS, **station)
    assert figures_of(result) == approx(figures(truth))
    period = (truth.times + truth.durations).max()
    assert result.token_throughput == approx(OUTPUTS.sum() / period)
    assert result.kind == "exact"
    assert list(result.customers["prompt"]) == list(PROMPTS)


def test_a_pace_shortens_every_step():
    twice = sj.LanguageModel(step_time=0.007, token_time=2.5e-5, context_time=5e-8)
    rows = served(TIMES, PROMPTS, OUTPUTS, model=twice, servers=8)
    assert_same(sj.replay(TRACE, service=GPU, servers=8, pace=2), rows)


def test_patience_and_a_timeout_end_requests():
    rows = served(TIMES, PROMPTS, OUTPUTS, servers=3, patience=0.5)
    result = sj.replay(TRACE, service=GPU, servers=3, patience=0.5)
    assert_same(result, rows)
    assert result.prob_abandon == np.mean([np.isnan(each.start) for each in rows]) > 0

    rows = served(TIMES, PROMPTS, OUTPUTS, servers=8, timeout=1)
    client = sj.Client(timeout=1, cancel=True)
    result = sj.replay(TRACE, service=GPU, servers=8, client=client)
    assert_same(result, rows)
    done = [each for each in rows if each.produced == each.output]
    assert result.prob_fail == approx(1 - len(done) / len(rows))


def test_a_retry_brings_the_same_tokens():
    trace = sj.Trace([0, 0.1], prompts=[100, 200], outputs=[101, 11])
    gpu = sj.LanguageModel(step_time=0.01, token_time=1e-5)
    client = sj.Client(retries=1, backoff=sj.Deterministic(value=2))
    table = sj.replay(trace, service=gpu, servers=1, capacity=1, client=client).customers
    assert list(table["tries"]) == [1, 2] and list(table["prompt"]) == [100, 200]
    assert list(table["response"]) == approx([1.01, 2.11])


def test_classes_have_their_own_first_tokens_and_priorities():
    classes = np.arange(len(TIMES)) % 2
    trace = sj.Trace(TIMES, prompts=PROMPTS, outputs=OUTPUTS, classes=classes)
    result = sj.replay(trace, service=GPU, servers=4, discipline="priority")
    firsts = column(result, "first_token")
    assert result["classes[0].first_token.mean"] == approx(firsts[::2].mean())
    assert result["classes[1].first_token.mean"] > 1.5 * result["classes[0].first_token.mean"]


@pytest.mark.parametrize(
    ("discipline", "order"), [("lifo", [0, 3, 2, 1]), ("shortest-first", [0, 2, 3, 1])]
)
def test_a_discipline_orders_the_line(discipline, order):
    trace = sj.Trace([0, 0.1, 0.2, 0.3], prompts=[10] * 4, outputs=[100, 30, 10, 20])
    table = sj.replay(trace, service=GPU, servers=1, discipline=discipline).customers
    assert list(table["start"].argsort()) == order


def test_users_who_wait_for_their_replies_keep_their_tokens():
    trace = sj.Trace(
        [0, 0, 5, 6], [5, 6, 1, 1], prompts=[1] * 4, outputs=[30, 10, 2, 4], users=list("abab")
    )
    gpu = sj.LanguageModel(step_time=0.1, token_time=0)
    table = sj.replay(trace, service=gpu, servers=2, closed=True).customers
    assert list(table["output"]) == [30, 10, 4, 2]
    assert list(table["arrival"]) == approx([0, 0, 1, 3])


@pytest.mark.parametrize(
    "station",
    [
        {"replicas": 2, "balancer": "least-connections"},
        {"replicas": 2, "pace": [1, 2]},
        {"autoscaler": sj.Autoscaler(target=0.5, every=5, startup=10, most=4)},
        {"replicas": sj.Schedule(values=[1, 2], durations=[30, 1000])},
        {"servers": "inf"},
        {"servers": 4, "capacity": 5},
    ],
    ids=lambda station: "-".join(station),
)
def test_a_replica_serves_those_who_reach_it_as_it_would_alone(station):
    result = sj.replay(TRACE, service=GPU, **{"servers": 8} | station)
    table = result.customers[~result.customers["lost"]]
    for replica, own in table.groupby("replica") if "replica" in table else [(0, table)]:
        pace = station["pace"][replica] if "pace" in station else 1
        rows = served(
            *(own[name].to_numpy() for name in ("arrival", "prompt", "output")),
            model=GPU._scaled(1 / pace),
            servers=float(station.get("servers", 8)),
        )
        assert list(own["response"]) == approx([r.end - r.arrival for r in rows])
    assert result["first_token.mean"] == approx(table["first_token"].mean())


def test_a_log_without_tokens_takes_those_of_the_model():
    trace = sj.Trace(np.arange(200) * 10.0)
    gpu = sj.LanguageModel(step_time=0.01, token_time=0, prompt=[5, 7], output=[11, 31])
    result = sj.replay(trace, service=gpu, servers=4, seed=1)
    table = result.customers
    assert set(zip(table["prompt"], table["output"], strict=True)) == {(5, 11), (7, 31)}
    low, high = result.interval("response.mean")
    assert result.kind == "simulated" and low < 0.21 < high
    with pytest.raises(sj.ModelError, match="neither this trace nor the LanguageModel"):
        sj.replay(trace, service=GPU)


def test_a_replay_survives_a_pickle():
    result = sj.replay(TRACE, service=GPU, servers=8, replicas=2)
    again = pickle.loads(pickle.dumps(result))
    assert figures_of(again) == figures_of(result) and again.notes == result.notes


def test_figures_that_a_replay_lacks_say_why():
    single = sj.Trace([0, 1], prompts=[9, 9], outputs=[1, 1])
    result = sj.replay(single, service=GPU, servers=2)
    assert result.customers["per_token"].isna().all() and "first_token" in repr(result)
    with pytest.raises(sj.MethodError, match="more than one token"):
        result["per_token.mean"]
    with pytest.raises(sj.MethodError, match="LanguageModel"):
        sj.replay(sj.Trace([0, 1], [1, 1]))["first_token.mean"]


def test_the_most_throughput_follows_a_schedule_of_places():
    # A request takes 0.5 s, so each place completes 2 a second.
    trace = sj.Trace(np.arange(30.0), prompts=[1] * 30, outputs=[5] * 30)
    options = {"service": sj.LanguageModel(step_time=0.1, token_time=0), "patience": 1}
    result = sj.replay(trace, servers=sj.Schedule(values=[1, 3], durations=[5, 5]), **options)
    assert result.details["most_throughput"] == approx(4)
    assert any("while servers is 3, completes 6 requests" in note for note in result.notes)
    closed = sj.replay(trace, servers=sj.Schedule(values=[0], durations=[5]), **options)
    assert closed.details["most_throughput"] == 0


def test_what_cannot_be_replayed_is_refused():
    with pytest.raises(sj.ModelError, match="can never fit"):
        sj.replay(TRACE, service=GPU.replace(memory=1000))
    with pytest.raises(sj.ModelError, match="speed cannot be combined"):
        sj.replay(TRACE, service=GPU, servers=2, speed=[1, 0.9])


def test_the_logged_durations_are_no_work_of_their_own():
    trace = logged(TIMES, PROMPTS, OUTPUTS)
    for answer in (trace.model, lambda: sj.replay(trace, servers=64)):
        with pytest.warns(sj.AccuracyWarning) as caught:
            answer()
        assert any("from_trace" in str(each.message) for each in caught)


def test_the_fewest_replicas_are_those_of_trying_every_count():
    targets = {"first_token.p99": 0.4, "per_token.p99": 0.025}

    def passes(count):
        found = figures(logged(TIMES / 5, PROMPTS, OUTPUTS, servers=16, replicas=count))
        return all(found[name] <= limit for name, limit in targets.items())

    sizing = sj.size(TRACE, "replicas", service=GPU, servers=16, traffic=5, at_most=targets)
    assert sizing.value == next(filter(passes, range(1, 20))) > 2


def test_the_fewest_places_are_those_of_trying_every_count():
    def passes(count):
        return logged(TIMES, PROMPTS, OUTPUTS, servers=count).first_tokens.mean() <= 0.1

    sizing = sj.size(TRACE, "servers", service=GPU, at_most={"first_token.mean": 0.1})
    assert sizing.value == next(filter(passes, range(1, 20))) > 2


def test_the_most_traffic_just_meets_its_target():
    sizing = sj.size(TRACE, "traffic", service=GPU, servers=16, at_most={"per_token.mean": 0.02})
    below, above = (
        figures(logged(TIMES / traffic, PROMPTS, OUTPUTS, servers=16))["per_token.mean"]
        for traffic in (sizing.value, 1.03 * sizing.value)
    )
    assert below <= 0.02 < above


@pytest.mark.parametrize("vary", ["replicas", "servers", "traffic"])
def test_a_target_below_the_time_of_a_lone_request_is_refused(vary):
    with pytest.raises(sj.ModelError, match="a request that is alone"):
        sj.size(TRACE, vary, service=GPU, at_most={"first_token.p99": 0.05})


def test_places_cannot_make_up_for_too_few_replicas():
    with pytest.raises(sj.ModelError, match="no value of servers"):
        sj.size(TRACE, "servers", service=GPU, traffic=8, at_most={"first_token.p99": 0.5})


def test_a_short_log_that_is_pressed_together_is_called_a_burst():
    options = {"service": GPU, "servers": 16, "traffic": 30}
    with pytest.warns(sj.AccuracyWarning, match=r"a burst, and no steady state.*rate=1\d\d"):
        sizing = sj.size(TRACE, "replicas", at_most={"first_token.p99": 0.3}, **options)
    assert "a burst" in repr(sizing)
    table = sj.sweep(TRACE, {"traffic": [1, 30, 40]}, "first_token.p99", service=GPU, servers=16)
    (note,) = (note for note in table.attrs["notes"] if "a burst" in note)
    assert note.startswith("With traffic = 30, and likewise in 1 other row")


def test_a_burst_names_the_replicas_that_lasting_traffic_would_need():
    # One request at a time takes 1 s, and 7.5 come in a second.
    trace = sj.Trace(np.arange(20) / 7.5, prompts=[1] * 20, outputs=[100] * 20)
    result = sj.replay(trace, service=sj.LanguageModel(step_time=0.01, token_time=0), replicas=2)
    assert "needs 8 replicas just to keep up" in result.notes[0]


def test_an_answer_that_passes_only_because_the_log_ends_is_warned_of():
    with pytest.warns(sj.AccuracyWarning, match="work arrives faster than it is done"):
        sj.size(TRACE, "replicas", service=GPU, servers=2, at_most={"per_token.p99": 0.1})


def test_a_sweep_is_the_replay_at_each_point():
    grid = {"replicas": [1, 2], "traffic": [1, 2]}
    table = sj.sweep(TRACE, grid, "first_token.p99", service=GPU, servers=16)
    for replicas, traffic, found in table.iloc[:, :3].itertuples(index=False):
        truth = logged(TIMES / traffic, PROMPTS, OUTPUTS, servers=16, replicas=replicas)
        assert found == approx(figures(truth)["first_token.p99"])
