"""What is recovered from trees of spans, and the model that they give."""

from collections import Counter, deque
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import sojourn as sj
from logs.traced_services import MS, Job, Simulator, shop, traced, write_spans
from sojourn._logs.trees.recovery import recover_work
from sojourn._logs.trees.visits import Trees
from support.approx import approx

POOLS = {"gateway": 6, "search": 3, "ads": 1, "db": 1}
GRAPH = Path(__file__).parent / "inputs" / "systems" / "graph.otlp.jsonl.gz"
S = 1000 * MS


@pytest.fixture(scope="module")
def requests():
    return shop(1)


@pytest.fixture(scope="module")
def trace(tmp_path_factory, requests):
    return traced(tmp_path_factory.mktemp("shop"), requests, POOLS)


def trees(parent, service, sent, started, ended):
    """Trees of two services, a and b, whose replies take no time."""
    yes, times = np.ones(len(parent), bool), np.array([sent, started, ended, ended], float)
    return Trees(
        services=("a", "b")[: max(service) + 1],
        service=np.array(service),
        parent=np.array(parent),
        **dict(zip(("sent", "started", "ended", "replied"), times, strict=True)),
        awaited=yes,
        has_caller_span=yes,
        has_worker_span=yes,
        instances=("",),
        instance=np.zeros(len(parent), int),
    )


def trace_of(visits, servers):
    return sj.Trace(visits.arrivals, visits.responses)._with(_trees=recover_work(visits, servers))


def test_each_visit_has_the_wait_and_the_work_that_it_was_simulated_with(trace, requests):
    work = trace._trees
    jobs = sorted(
        (job for _, root in requests for job in root.walk()), key=lambda j: j.times["sent"]
    )
    order = np.argsort(work.visits.sent)
    assert work.wait[order] == approx([job.times["wait"] / S for job in jobs], abs=1e-12)
    assert work.overhead[order] == approx([job.overhead / S for job in jobs])
    assert work.own[order] == approx([job.own / S for job in jobs])
    assert not work.caveats


def test_calls_that_swap_places_on_their_way_come_back_as_logged():
    # The second is sent just after the first, and gets the only worker.
    visits = trees([-1] * 3, [0] * 3, [0, 0.01, 20], [5.02, 0.02, 20.02], [9, 5, 21])
    result = sj.replay(trace_of(visits, {"a": 1}))
    assert list(result.customers["response"]) == approx([9, 4.99, 1])


def test_stamps_in_whole_milliseconds_keep_their_ties(tmp_path):
    requests = shop(5)
    for _, root in requests:
        for job in root.walk():
            job.steps = [s if isinstance(s, list) else s // (4 * MS) * 4 * MS for s in job.steps]
            job.lag = job.overhead = job.way_back = 0
    requests = [(time // (4 * MS) * 4 * MS, root) for time, root in requests]
    trace = traced(tmp_path, requests, POOLS)
    expected = [(root.times["replied"] - time) / S for time, root in requests]
    assert sorted(sj.replay(trace).customers["response"]) == approx(sorted(expected))


@pytest.mark.parametrize("seed", range(10))
def test_untidy_trees_come_back_as_logged(seed):
    """Calls overlap, outlive their callers, reply early or take no time, on a coarse clock."""
    rng, rows = np.random.default_rng(seed), []
    for arrival in np.cumsum(rng.integers(0, 9, 50)):
        pending = deque([(-1, arrival, 30)])
        while pending:
            parent, sent, longest = pending.popleft()
            started = sent + rng.integers(2)
            ended = started + rng.integers(longest + 1)
            replied = max(ended + rng.choice([0, 0, 1, 2, -1, -9]), sent)
            rows.append((parent, len(rows) % 2, sent, started, ended, replied))
            calls = np.sort(rng.integers(started, ended + 3, rng.integers(5) if longest > 3 else 0))
            pending += [(len(rows) - 1, time, longest // 3) for time in calls]
    *columns, replied = np.array(rows).T
    visits = trees(*columns)
    is_awaited = (visits.parent < 0) | (replied <= visits.ended[visits.parent])
    visits = replace(visits, replied=replied.astype(float), awaited=is_awaited)
    found = sj.replay(trace_of(visits, {}))._visits
    assert (list(found.sent), list(found.replied)) == (list(visits.sent), list(replied))


def test_a_pool_that_is_too_small_is_refused(trace):
    with pytest.raises(sj.ModelError, match=r"With 2 servers at search.* up to 3 ran at once"):
        recover_work(trace._trees.visits, POOLS | {"search": 2})


def test_a_rare_overlap_is_only_noted():
    sent = np.arange(100.0)
    ended = sent + np.where(sent == 50, 1.4, 0.5)
    result = sj.replay(trace_of(trees([-1] * 100, [0] * 100, sent, sent, ended), {"a": 1}))
    assert "1 of its 100 visits" in " ".join(result.notes)
    assert result.kind == "approximate"


@pytest.mark.parametrize("db", [{"db": 2}, {}])
def test_waits_that_the_pools_do_not_explain_stand_beside_the_answer(tmp_path, requests, db):
    Simulator(POOLS).run(requests)
    path = write_spans(tmp_path / "spans.jsonl", requests)
    trace = sj.read_trace(path, observed_servers={"gateway": 6, "search": 3, "ads": 1} | db)
    (note,) = (note for note in sj.replay(trace).notes if "late on average" in note)
    assert "Visits to db" in note
    assert "At most 1 ran at once" in note


def test_several_lines_that_are_read_as_one_are_noticed(tmp_path):
    requests = shop(1)
    Simulator(POOLS | {"search": 1}, {"search": 3}).run(requests)
    trace = sj.read_trace(write_spans(tmp_path / "spans.jsonl", requests), observed_servers=POOLS)
    assert any("search" in caveat for caveat in trace._trees.caveats)


def test_a_sample_is_replayed_at_the_load_of_all_requests(tmp_path):
    whole = traced(tmp_path, shop(6, count=1200), POOLS)
    is_kept = np.random.default_rng(0).random(len(whole)) < 0.5
    sample = replace(whole._trees.visits.of_requests(is_kept), sampled_share=0.5)
    result, truth = sj.replay(trace_of(sample, POOLS)), sj.replay(whole)
    for metric in ("throughput", "stations[db].utilization", "stations[ads].utilization"):
        assert result[metric] == approx(truth[metric], rel=0.1)
    assert result.kind == "approximate"
    assert "50%" in " ".join(result.notes)


def test_a_part_of_the_trace_keeps_the_work_that_the_whole_showed(tmp_path, requests):
    part = traced(tmp_path, requests, POOLS, since=3, until=6)
    kept = [(time, root) for time, root in shop(1) if 3 * S <= time < 6 * S]
    assert list(sj.replay(part).customers["response"]) == approx(Simulator(POOLS).run(kept))


def test_a_very_deep_tree():
    rows = np.arange(200_000)
    visits = trees(rows - 1, rows % 2, rows, rows, 2 * len(rows) - rows)
    assert sj.replay(trace_of(visits, {}), pace=2)["response.mean"] == len(rows)


def test_a_very_wide_tree():
    calls = 200_000
    sent, ended = [0] + [1] * calls, [4] + [3] * calls
    visits = trees([-1] + [0] * calls, [0] + [1] * calls, sent, sent, ended)
    assert sj.replay(trace_of(visits, {}), servers={"b": 4})["response.mean"] == 2 + calls / 2


def test_the_model_of_real_services_gives_their_measured_mean():
    trace = sj.read_trace(GRAPH, observed_servers={"gateway": 7, "search": 3, "db": 2})
    assert sj.solve(trace.model(), seed=1)["response.mean"] == approx(0.35868, rel=0.15)


def test_a_model_has_the_calls_that_were_made(tmp_path):
    def request(number):
        def call(service):
            return Job(service, [S], way_back=S // 10)

        at_once = [call("search"), call("search"), *([call("ads")] if number % 4 == 0 else [])]
        return Job("web", [S, [call("auth")], at_once, S, [call("db")], [call("db")]])

    model = traced(tmp_path, [(20 * S * n, request(n)) for n in range(8)], {"web": 3}).model()
    web = model.stations["web"]
    assert (web.servers, model.stations["db"].servers, dict(model.entry)) == (3, np.inf, {"web": 1})
    assert web.service.mean() == approx(2 + 4 * 0.1)
    calls = ["auth", [sj.Call("ads", chance=0.25), "search", "search"], sj.Call("db", times=2)]
    assert web == sj.Station(web.service, servers=3, calls=calls)


def test_a_model_keeps_the_load_of_every_service(trace, requests):
    model = trace.model()
    counts = Counter(job.service for _, root in requests for job in root.walk())
    assert list(model._visits) == approx([counts[name] / len(requests) for name in sorted(POOLS)])
    assert model.arrivals.rate == approx((len(requests) - 1) / requests[-1][0] * S)


def test_a_model_refuses_calls_in_a_circle():
    sent = [0, 1, 2, 20]
    trace = trace_of(trees([-1, 0, 1, -1], [0, 1, 0, 0], sent, sent, [9, 8, 7, 22]), {})
    with pytest.raises(sj.ModelError, match="circle"):
        trace.model()


def test_a_model_says_that_it_leaves_out_calls_that_nobody_awaits():
    visits = trees([-1, 0, 1, -1], [0, 1, 1, 0], [0, 1, 2, 20], [0, 1, 2, 20], [2, 9, 3, 22])
    with pytest.warns(sj.AccuracyWarning, match="2 visits that no request waited for.*'b'"):
        model = trace_of(visits, {}).model()
    assert list(model.stations) == ["a"]
