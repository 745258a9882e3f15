"""Traces whose spans do not mark a wait: it is estimated, or the answer says that it is not."""

import math

import numpy as np
import pytest

import sojourn as sj
from logs.traced_services import MS, Job, Simulator, span, write_spans
from support.approx import approx

POOLS = {"web": 20, "db": 2}


def workload(count=800):
    """Each request works, queries a database that two workers keep 75% busy, and works again."""
    rng = np.random.default_rng(5)

    def time(mean):
        return 1000 + int(rng.exponential(mean * MS))

    times = np.cumsum(rng.exponential(8 * MS, count)).astype(int).tolist()
    return [(at, Job("web", [time(2), [Job("db", [time(12)])], time(1)])) for at in times]


def served(servers=POOLS, count=800):
    requests = workload(count)
    Simulator(servers).run(requests)
    return requests


def true_mean(servers):
    return Simulator(servers).run(workload()).mean()


def without_clients(folder, requests):
    """The database's span is the child of the web server's. Only the root has a client's span."""
    lines = []
    for number, (_, web) in enumerate(requests):
        at, query = web.times, web.calls[0].times
        lines += [
            span(number, 1, None, "client", 3, at["sent"], at["replied"]),
            span(number, 2, 1, "web", 2, at["started"], at["ended"]),
            span(number, 3, 2, "db", 2, query["started"], query["ended"]),
        ]
    (path := folder / "servers.jsonl").write_text("\n".join(lines))
    return path


def sample(folder, untraced, *, is_stated):
    kept = np.random.default_rng(1).random(2000) < 0.25
    requests = [each for each, is_kept in zip(served(count=2000), kept, strict=True) if is_kept]
    path = write_spans(folder / "sample.jsonl", requests, untraced)
    if is_stated:
        path.write_text(path.read_text().replace('"name": "GET"', '"traceState": "ot=th:c"'))
    return path


def words(report):
    return " ".join(str(report).split())


@pytest.fixture(scope="module")
def only_clients(tmp_path_factory):
    return write_spans(tmp_path_factory.mktemp("clients") / "spans.jsonl", served(), {"db"})


def test_a_wait_before_a_span_without_a_client_is_estimated(tmp_path):
    trace = sj.read_trace(without_clients(tmp_path, served()), observed_servers=POOLS)
    assert sj.replay(trace)["response.mean"] == approx(true_mean(POOLS), rel=1e-3)
    result, expected = sj.replay(trace, servers={"db": 4}), true_mean(POOLS | {"db": 4})
    assert expected < 0.7 * true_mean(POOLS)
    assert result["response.mean"] == approx(expected, rel=0.05)
    assert result.kind == "approximate"
    assert "calls to db have no client spans" in " ".join(result.notes)


def test_a_pool_shows_without_client_spans(tmp_path):
    report = sj.analyze(sj.read_trace(without_clients(tmp_path, served())))
    assert "The bottleneck is db: if nobody waited" in words(report)
    assert report.to_dict()["waiting"]["service_servers"]["db"] == 2


def test_the_pool_of_its_caller_is_not_taken_for_a_services_own(tmp_path):
    report = sj.analyze(sj.read_trace(without_clients(tmp_path, served({"web": 3}))))
    assert report.to_dict()["waiting"]["service_servers"] == {"web": 3}


def test_a_replay_that_misses_its_own_log_says_so_first(tmp_path):
    trace = sj.read_trace(sample(tmp_path, {"db"}, is_stated=True), observed_servers=POOLS)
    with pytest.warns(sj.AccuracyWarning, match="Do not rely"):
        result = sj.replay(trace, servers={"db": 6})
    assert result.notes[0].startswith("Do not rely")
    assert "a sample cannot tell it from work" in " ".join(result.notes)
    assert words(sj.analyze(trace)).startswith("sample.jsonl: Do not rely")
    with pytest.warns(sj.AccuracyWarning, match="Do not rely"):
        sj.size(trace, "stations[db].servers", at_most={"response.mean": 0.1})


@pytest.mark.parametrize("untraced", [(), ("db",)])
def test_more_traffic_does_not_stand_for_an_unstated_sample(tmp_path, untraced):
    trace = sj.read_trace(sample(tmp_path, untraced, is_stated=False), observed_servers=POOLS)
    with pytest.warns(sj.AccuracyWarning, match="far too high.*SampleRate"):
        assert sj.replay(trace, traffic=4).kind == "approximate"


def test_a_pool_on_waits_that_count_as_work_gets_a_warning(only_clients):
    trace = sj.read_trace(only_clients, observed_servers={"web": 20})
    with pytest.warns(sj.AccuracyWarning, match="far too high.*The log shows 2 servers"):
        assert sj.replay(trace, servers={"db": 3}).kind == "approximate"
    with pytest.warns(sj.AccuracyWarning, match="far too high"):
        sj.size(trace, "stations[db].servers", at_most={"response.mean": 0.1})
    assert words(sj.analyze(trace, servers={"db": 3})).startswith("spans.jsonl: These figures may")


def test_a_wrong_count_for_a_database_without_spans_is_named(only_clients):
    wrong = sj.replay(sj.read_trace(only_clients, observed_servers=POOLS | {"db": 3}))
    assert wrong.kind == "approximate" and "shows 2 servers at db" in " ".join(wrong.notes)
    right = sj.read_trace(only_clients, observed_servers=POOLS)
    assert sj.replay(right, traffic=1.1).kind == "exact"


def left_early(folder, every):
    """The caller leaves every so many of its queries at once. Each takes 30 ms."""
    lines = []
    for number in range(40):
        at, stay = number * 100 * MS, 30 * MS if number % every else MS // 100
        lines += [
            span(number, 1, None, "web", 2, at, at + 40 * MS if number % every else at + 3 * MS),
            span(number, 2, 1, "web", 3, at + MS, at + MS + stay),
            span(number, 3, 2, "db", 2, at + MS, at + 31 * MS),
        ]
    (path := folder / "early.jsonl").write_text("\n".join(lines))
    return sj.read_trace(path, observed_servers={"web": 4, "db": 2})


def test_a_model_does_not_await_calls_that_were_only_sent_off(tmp_path):
    trace = left_early(tmp_path, every=1)
    with pytest.warns(sj.AccuracyWarning, match="leaves out 40 visits"):
        assert list(trace.model().stations) == ["web"]
    result = sj.replay(trace, pace={"db": 0.5})
    assert result["response.mean"] == approx(0.003, rel=1e-6)
    assert result["stations[db].response.mean"] == approx(0.06, rel=1e-6)


def test_a_model_warns_of_callers_that_gave_up(tmp_path):
    with pytest.warns(sj.AccuracyWarning, match="went on before the work was done in 4 visits"):
        assert set(left_early(tmp_path, every=10).model().stations) == {"web", "db"}


def test_a_sample_does_not_tell_work_from_a_line(tmp_path):
    report = sj.analyze(sj.read_trace(sample(tmp_path, {"db"}, is_stated=True)))
    assert "is db, though this trace cannot tell its work from its line" in words(report)


def test_a_mapping_by_service_needs_observed_servers(only_clients):
    with pytest.raises(sj.ModelError, match=r"servers is a mapping by service.*observed_servers"):
        sj.replay(sj.read_trace(only_clients), servers={"db": 3})


@pytest.mark.parametrize("changes", [{"capacity": {"web": 1}}, {"replicas": {"web": 2}}], ids=str)
def test_the_rules_of_a_pool_need_a_pool(only_clients, changes):
    trace = sj.read_trace(only_clients, observed_servers={"db": 2})
    with pytest.raises(sj.ModelError, match="At web: this service has no observed pool"):
        sj.replay(trace, **changes)
    assert math.isfinite(sj.replay(trace, servers={"web": 1}, **changes)["response.mean"])
