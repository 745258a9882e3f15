"""What `analyze` answers on the log of a fleet, and on logs that only look like one."""

import heapq
import itertools
import json

import numpy as np
import pandas as pd
import pytest

import sojourn as sj
from logs import logged_systems
from logs.logged_fleets import Fleet, rolling_restart
from report.test_answers import FLEET, NO_POOL, VIEWS, Forms, flat
from support import logs
from support.approx import approx

SHARING = logged_systems.SHARING
TARGET = {"response.p99": 0.75}


@pytest.fixture
def forms(tmp_path):
    return lambda trace, **options: Forms(sj.analyze(trace, **options), tmp_path)


@pytest.fixture(autouse=True)
def short_simulations(monkeypatch):
    """The models beside the replay are not what is tested here."""
    monkeypatch.setattr("sojourn._report.analysis.View.on.__defaults__", (20_000,))


def test_with_no_options_a_real_fleet_is_found_and_sized(forms):
    found = forms(sj.read_trace(FLEET), at_most=TARGET)
    assert found.json["waiting"] == NO_POOL | {"replica": "upstream_addr", "replica_servers": 2}
    assert [found.json[view]["servers_needed"] for view in VIEWS] == [None] * 3
    for words in ("assumed", "--replica upstream_addr", "--observed-servers 2", "needs 5 replicas"):
        assert words in found.first_paragraph
    assert found.lead_with("least-connections")
    # The real fleet measured a p99 of 0.908 s on 4 replicas and 0.704 s on 5, and 0.722 s on 4
    # under least connections.
    assert (found.json["replay"]["replicas_needed"], found.json["replay"]["bottleneck"]) == (
        5,
        None,
    )
    fleet = found.json["fleet"]
    assert fleet["balancers"]["least-connections"]["replicas_needed"] == 4
    assert (fleet["logged_replicas"], fleet["paces"]) == ([4, 4], {})
    assert "slower" not in found.text
    assert "balancer=" not in found.text


def test_the_flags_that_confirm_a_fleet(cli):
    told = "--replica auto --observed-servers 2 --at-most response.p99=0.75 --json"
    changes = "--replicas 5 --balancer least-connections --since 0"
    code, out, _ = cli("analyze", FLEET, *told.split(), *changes.split())
    found = json.loads(out)
    assert (code, found["waiting"], found["servers"]) == (0, None, 2)
    assert (found["replay"]["replicas_needed"], found["replay"]["servers_needed"]) == (4, 2)
    assert found["replay"]["metrics"]["response.mean"] == approx(0.16478, rel=0.03)  # As measured.
    assert found["load"] == approx(found["replay"]["metrics"]["utilization"], rel=0.01)


def test_a_number_of_servers_stops_the_search_for_replicas():
    found = sj.analyze(sj.read_trace(FLEET), servers=8).to_dict()
    assert (found["waiting"], found["fleet"]) == (NO_POOL, None)


@pytest.mark.parametrize(
    "fleet",
    [
        Fleet(replicas=3, servers=4, balancer="random"),
        Fleet(replicas=6, servers=1, balancer="least-connections"),
        Fleet(discipline=SHARING),
        Fleet(slowness=1.5, load=0.55),
    ],
    ids=["random", "least connections", "shared cores", "a slow replica"],
)
def test_the_servers_of_one_replica_are_found(fleet):
    found = sj.analyze(sj.read_trace(fleet.run().log)).to_dict()
    assert found["waiting"] == NO_POOL | {"replica": "pod", "replica_servers": fleet.servers}
    assert (found["discipline"], found["fleet"]["replicas"]) == (fleet.discipline, fleet.replicas)
    assert list(found["fleet"]["paces"]) == (["web-3"] if fleet.slowness > 1 else [])
    advice = f"--balancer {fleet.balancer})"
    assert any(advice in each for each in found["caveats"]) == (fleet.balancer != "round-robin")


def test_a_slow_replica_is_named_with_what_it_costs(forms):
    trace = sj.read_trace(Fleet(slowness=2, load=0.45, scv=0.1).run().log)
    found = forms(trace, traffic=1.5, at_most={"wait.mean": 0.02})
    assert found.lead_with("is slower than the others")
    assert "Replica 'web-3'" in found.first_paragraph
    # A replica of pace 1 gets a load of 2.7 / replicas, and the slow one twice that.
    assert found.json["replay"]["replicas_needed"] == 6
    assert "usual pace, the target would need 4." in found.first_paragraph


def test_replicas_that_come_and_go(forms):
    restarted = forms(sj.read_trace(Fleet().run(present=rolling_restart).log))
    assert restarted.lead_with("names 8, with 4 replicas at once")
    grown = Fleet(load=0.8).run(present=lambda share: range(4 if share < 0.5 else 8))
    found = forms(sj.read_trace(grown.log))
    assert "4 to 8 replicas of 2 servers" in found.first_paragraph
    loads = [window["load"] for window in found.json["windows"]]
    assert (np.mean(loads[:2]), np.mean(loads[-2:])) == approx((0.8, 0.4), rel=0.1)


def test_a_target_that_no_fleet_meets_is_said():
    trace = sj.read_trace(Fleet(slowness=1.5, load=0.55, rows=2000).run().log)
    report = sj.analyze(trace, at_most={"response.p99": 0.01})
    assert "No number of replicas" in flat(str(report))
    assert report.to_dict()["replay"]["replicas_needed"] is None


@pytest.mark.parametrize("kind", ["pool", "shared cores", "steady", "longer when busy"])
def test_a_column_of_hosts_does_no_harm_to_one_pool(kind):
    make = (logged_systems.SINGLE | logged_systems.HEALTHY)[kind]
    for seed in range(3):
        rng = np.random.default_rng(seed)
        log = make(rng, logged_systems.Conditions(rows=3000)).log
        with_hosts = log.assign(host=rng.choice(list("abcd"), len(log)))
        assert str(sj.analyze(sj.read_trace(with_hosts))) == str(sj.analyze(sj.read_trace(log)))


def test_the_workers_of_one_pool_are_no_fleet():
    rng = np.random.default_rng(0)
    times, services = logs.arrivals(rng, 3000, 64), logs.services(rng, 3000, 0.5)
    free, workers, responses = np.zeros(4), [], []
    for time, service in zip(times, services, strict=True):
        workers.append(free.argmin())
        free[workers[-1]] = max(time, free.min()) + service
        responses.append(free[workers[-1]] - time)
    log = logs.logged(times, np.array(responses), server=workers)
    waiting = sj.analyze(sj.read_trace(log)).to_dict()["waiting"]
    assert waiting == NO_POOL | {"observed_servers": 4, "observed_discipline": "fifo"}


def test_replicas_in_which_nobody_waits_are_sized_by_their_servers(forms):
    run = Fleet(servers=40, load=0.05).run()
    target = {"wait.mean": 0.02}
    assert forms(sj.read_trace(run.log), at_most=target).lead_with("--replica pod")
    found = forms(sj.read_trace(run.log, replica=True), at_most=target)
    # Each replica has 2 servers' worth of work.
    assert "needs 4 replicas of 3 servers" in found.first_paragraph
    assert found.json["replay"]["replicas_needed"] is None
    assert "does not say how many servers" in forms(sj.read_trace(run.log, replica=True)).text


def test_one_pool_with_more_traffic_and_as_a_fleet(forms):
    trace = sj.read_trace(Fleet(replicas=1, servers=4, load=0.6).run().log, observed_servers=4)
    expected = logs.in_turn(trace.times / 1.5, trace.durations / 1.1, 4).mean()
    found = forms(trace, traffic=1.5, pace=1.1)
    assert found.json["replay"]["metrics"]["response.mean"] == approx(expected, rel=1e-9)
    assert found.json["load"] == approx(0.6 * 1.5 / 1.1, rel=0.05)
    assert found.json["textbook"]["metrics"]["utilization"] == approx(found.json["load"], rel=1e-9)
    assert found.lead_with("1.5 times the log")
    fleet = forms(trace, balancer="round-robin", traffic=4, at_most={"wait.mean": 0.05})
    assert fleet.json["replay"]["replicas_needed"] == 3


@pytest.mark.parametrize(
    "flags", ["--replicas 0", "--balancer fastest", "--traffic 0", "--pace -1", "--until soon"]
)
def test_bad_flags_are_refused_by_name(cli, flags):
    code, out, errors = cli("analyze", FLEET, *flags.split())
    assert (code, out) == (2, "")
    assert flags.split()[0][2:] in errors


def test_a_balancer_that_favours_one_replica_is_noticed(forms):
    quiet = Fleet(replicas=2, balancer="random", load=0.2, rows=1600).run().log
    busy = Fleet(replicas=1, load=0.9, rows=3600).run(seed=1).log.assign(pod="web-2")
    trace = sj.read_trace(pd.concat([quiet, busy]), replica=True, observed_servers=2)
    assert forms(trace).first_paragraph.count("A replay has no weights") == 1


def test_a_log_of_another_balancer_says_that_before_any_figure(forms):
    log = Fleet(balancer="least-connections", slowness=1.6, load=0.65).run().log
    text = forms(sj.read_trace(log), at_most={"response.p99": 0.3}).first_paragraph
    assert text.index("--balancer least-connections") < text.index("this log needs")


def test_a_fleet_with_many_retries_is_found_and_its_logged_figures_kept(forms):
    rng = np.random.default_rng(0)
    arrivals = logs.arrivals(rng, 4000, 100).tolist()
    due, free, rows = [(time, time, "", "") for time in arrivals], np.zeros((4, 2)), []
    for turn in itertools.takewhile(lambda _: due, itertools.count()):
        time, arrival, tried, lengths = heapq.heappop(due)
        servers = free[turn % 4]
        end = servers[servers.argmin()] = max(time, servers.min()) + logs.services(rng, 1, 0.5)[0]
        cells = f"{tried}10.0.0.{turn % 4}:80", f"{lengths}{end - time:.6f}"
        if not tried and rng.random() < 0.15:
            heapq.heappush(due, (end, arrival, *(f"{cell}, " for cell in cells)))
        else:
            rows.append((arrival, end - arrival, *cells))
    log = pd.DataFrame(
        rows, columns=["time", "duration", "upstream_addr", "upstream_response_time"]
    )
    p99 = np.quantile(log["duration"], 0.99, method="inverted_cdf")

    found = forms(sj.read_trace(log), at_most={"response.p99": 0.95 * p99})
    assert found.json["waiting"]["replica_servers"] == 2
    assert f"As logged, the target is missed: response.p99 is {p99:.3g} s" in found.first_paragraph
    assert found.lead_with("on more than one replica")
