"""Logs of response times, closed loops and coarse stamps, against systems whose truth is known."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sojourn as sj
from support import logs
from support.approx import approx

INPUTS = Path(__file__).parent / "inputs"
LATENCY = json.loads((INPUTS / "latency/expected.json").read_text())
LIVE = json.loads((INPUTS / "live/expected.json").read_text())
# In a closed loop on other servers, a rounded millisecond swaps two requests, and all that follow.
# This is two standard deviations of the p99, by `benches/study_response_times.py`.
CLOSED_ROUNDING = 0.03
SYSTEMS = [("fifo", 1), ("fifo", 6), ("processor-sharing", 1), ("processor-sharing", 3)]


def traffic(servers, load=0.8, scv=0.7, seed=0):
    rng = np.random.default_rng(seed)
    return logs.arrivals(rng, 4000, load * servers / 0.05), logs.services(rng, 4000, scv)


def observed(log, discipline, servers):
    return sj.read_trace(log, observed_servers=servers, observed_discipline=discipline)


@pytest.mark.parametrize("case", LATENCY, ids=lambda case: case["file"])
def test_the_samples(case):
    trace = sj.read_trace(INPUTS / f"latency/{case['file']}.xz", **case["options"])
    manner = {"discipline": case.get("discipline", "fifo"), "closed": "users" in case}
    manner |= {"spread": "rtol" in case, "seed": 1}
    assert trace.durations.mean() == approx(case["mean_service"], rel=0.01)
    for servers, p99 in case["response.p99"].items():
        result = sj.replay(trace, servers=int(servers), **manner)
        is_reshuffled = manner["closed"] and int(servers) != case["options"]["observed_servers"]
        rtol = CLOSED_ROUNDING if is_reshuffled else case.get("rtol", 0.01)
        assert result["response.p99"] == approx(p99, rel=rtol)
        assert result.kind == ("simulated" if manner["spread"] else "exact")
    needed = case["servers_needed"]
    assert sj.size(trace, "servers", at_most=case["at_most"], **manner).value == needed
    report = sj.analyze(trace, at_most=case["at_most"]).to_dict()
    assert (report["replay"]["servers_needed"], report["servers"]) == (needed, needed)
    assert (report["closed"], report["spread"]) == (manner["closed"], manner["spread"])


def test_a_real_service_is_predicted_on_other_counts():
    trace = sj.read_trace(INPUTS / f"live/{LIVE['file']}.xz", **LIVE["options"])
    for servers, measured in LIVE["measured"].items():
        result = sj.replay(trace, servers=int(servers))
        assert {name: result[name] for name in measured} == approx(measured, rel=0.03)


@pytest.mark.parametrize(("discipline", "servers"), SYSTEMS)
def test_a_replay_and_its_inverse_match_a_plain_simulation(discipline, servers):
    times, services = traffic(servers)
    responses = logs.SERVE[discipline](times, services, servers)
    replayed = sj.replay(sj.Trace(times, services), servers=servers, discipline=discipline)
    assert replayed.customers["response"].to_numpy() == approx(responses, abs=1e-9)
    assert replayed["in_system.mean"] == approx(replayed.throughput * responses.mean(), rel=1e-9)
    trace = observed(pd.DataFrame({"time": times, "latency": responses}), discipline, servers)
    assert trace.durations == approx(services, abs=1e-9)


@pytest.mark.parametrize(("discipline", "servers"), SYSTEMS)
def test_waiting_is_noticed_and_no_count_is_given(discipline, servers):
    times, services = traffic(servers)
    trace = sj.read_trace(logs.logged(times, logs.SERVE[discipline](times, services, servers)))
    report = sj.analyze(trace, at_most={"response.p99": 1})
    assert f"--observed-servers {servers})" in " ".join(str(report).split("\n\n")[0].split())
    found = report.to_dict()
    assert found["waiting"] == {
        "observed_servers": servers,
        "observed_discipline": discipline,
        "replica": None,
        "replica_servers": None,
        "service_servers": None,
    }
    assert [found[view]["servers_needed"] for view in ("replay", "independent", "textbook")] == [
        None
    ] * 3
    with pytest.warns(sj.AccuracyWarning, match="rise with the number in flight"):
        sj.replay(trace, servers=50)
    with pytest.warns(sj.AccuracyWarning, match="rise with the number in flight") as caught:
        sj.size(trace, "servers", at_most={"wait.mean": 1})
    assert len(caught) == 1


@pytest.mark.parametrize("scv", [0.01, 1, 5])
@pytest.mark.parametrize("busy", [0.5, 20])
def test_service_times_raise_no_alarm(busy, scv):
    times, services = traffic(busy, 1, scv)
    for drift in (1, np.linspace(0.5, 1.5, len(times))):
        assert (
            sj.replay(sj.read_trace(logs.logged(times, services * drift)), servers=30).kind
            == "exact"
        )


@pytest.mark.parametrize(
    ("truth", "claim"),
    [
        (("fifo", 6), ("fifo", 5)),
        (("fifo", 6), ("fifo", 9)),
        (("fifo", 6), ("processor-sharing", 6)),
        (("processor-sharing", 3), ("fifo", 3)),
        (("processor-sharing", 3), ("processor-sharing", 1)),
        (("processor-sharing", 3), ("processor-sharing", 8)),
    ],
)
def test_a_system_that_the_log_contradicts_is_refused(truth, claim):
    times, services = traffic(truth[1])
    log = logs.logged(times, logs.SERVE[truth[0]](times, services, truth[1]))
    with pytest.raises(sj.ModelError, match=rf"contradicts.*--observed-servers {truth[1]}\)"):
        observed(log, *claim)


def test_a_few_stray_rows_are_survived_and_counted():
    times, services = traffic(4)
    responses = logs.in_turn(times, services, 4)
    checks = np.linspace(1, times[-1], 60)
    trace = observed(
        logs.logged(np.append(times, checks), np.append(responses, 0 * checks)), "fifo", 4
    )
    assert trace.durations.sum() == approx(services.sum(), rel=0.005)
    assert "left before a server can have been free" in trace.notes[-1]


@pytest.mark.parametrize("stamp", ["time", "end"])
@pytest.mark.parametrize(("discipline", "servers"), [("fifo", 4), ("processor-sharing", 2)])
def test_whole_seconds_are_calibrated_and_labelled(discipline, servers, stamp):
    times, services = traffic(servers)
    serve = logs.SERVE[discipline]
    trace = observed(
        logs.logged(times, serve(times, services, servers), 1, stamp), discipline, servers
    )
    result = sj.replay(trace, servers=servers + 2, discipline=discipline, spread=True, seed=1)
    truth = serve(times, services, servers + 2)
    assert result.kind == "approximate"
    assert result["response.mean"] == approx(truth.mean(), rel=0.1)
    assert result["response.p99"] == approx(np.quantile(truth, 0.99), rel=0.2)
    assert "To make them exact, log the stamps" in trace.notes[-1]
    with pytest.warns(sj.AccuracyWarning, match="spread=True"):
        sj.replay(trace)


def test_spreading_gives_a_range_and_an_interval():
    times, services = traffic(3)
    trace = sj.read_trace(logs.logged(times, services, 1))
    truth = logs.in_turn(times, services, 4).mean()
    low, high = sj.replay(trace, servers=4, spread=True, seed=2).interval("response.mean", 0.999)
    assert low < truth < high < 1.2 * low
    ends = sj.analyze(trace, servers=4).to_dict()["range"]
    assert ends["even"] < np.quantile(logs.in_turn(times, services, 4), 0.99) < ends["as_stamped"]


class TestLoadTest:
    rng = np.random.default_rng(3)
    pauses, services = rng.exponential(0.2, (30, 200)), rng.exponential(0.05, (30, 200))

    @pytest.fixture
    def trace(self):
        times, responses, users = logs.load_test(self.pauses, self.services, 3)
        log = pd.DataFrame({"time": times, "latency": responses, "who": users, "odd": users % 2})
        return sj.read_trace(log, user="who", by="odd", observed_servers=3)

    def test_users_wait_for_their_replies(self, trace):
        _, responses, users = logs.load_test(self.pauses, self.services, 5)
        result = pickle.loads(pickle.dumps(sj.replay(trace, servers=5, closed=True)))
        assert result.customers["response"].to_numpy() == approx(responses, abs=1e-9)
        assert result["classes[1].response.mean"] == approx(responses[users % 2 == 1].mean())
        assert sj.replay(trace, servers=1, closed=True)["in_system.p100"] <= 30
        with pytest.warns(sj.AccuracyWarning, match="closed=True"):
            sj.replay(pickle.loads(pickle.dumps(trace)), servers=5)

    def test_faster_servers_leave_the_pauses_alone(self, trace):
        rate = 2 / self.services.mean()
        table = sj.sweep(trace, {"service_rate": [rate]}, ["response.mean"], servers=3, closed=True)
        truth = logs.load_test(self.pauses, self.services / 2, 3)[1].mean()
        assert table["response.mean"][0] == approx(truth)

    def test_the_most_users_are_those_of_the_machine_repair_model(self, trace):
        def response(users):
            weights = np.cumprod([1, *((users - n) * 0.25 / min(n + 1, 3) for n in range(users))])
            present = np.arange(users + 1) @ weights / weights.sum()
            return 0.2 * present / (users - present)

        target = (response(17) + response(18)) / 2
        found = sj.analyze(trace, at_most={"response.mean": target}).to_dict()["users"]
        assert found == {"logged": 30, "servers": 3, "most": 17}

    def test_a_log_without_users_is_refused(self):
        with pytest.raises(sj.ModelError, match="user="):
            sj.replay(sj.Trace([0], [1]), closed=True)


def test_the_command_and_the_function_agree(cli, tmp_path):
    path = INPUTS / f"live/{LIVE['file']}.xz"
    flags = ["--observed-servers", 4, "--where", "status=200", "--by", "path"]
    code, out, _ = cli("analyze", path, *flags, "--at-most", "response.p99=0.25")
    trace = sj.read_trace(path, observed_servers=4, where={"status": 200}, by="path")
    report = sj.analyze(trace, at_most={"response.p99": 0.25})
    assert (code, out) == (0, f"{report}\n")
    assert "needs 5 servers" in out.splitlines()[0]
    report.save(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    parts = ["needs 5 servers", "are recovered", "against the number of servers", "/work"]
    assert sorted(parts, key=page.index) == parts


def test_a_rate_that_varies_in_a_bursty_log_is_not_called_steady():
    rng = np.random.default_rng(0)
    for fold in (3, 10):
        gaps = rng.lognormal(0, 2.5, 3000) * np.linspace(1, fold, 3000)
        report = sj.analyze(sj.Trace(np.cumsum(gaps), rng.exponential(1, 3000))).to_dict()
        assert not report["checks"]["steady_rate"]["holds"]
