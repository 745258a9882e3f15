"""The flags of a fleet and of named stations, and a log in the place of a model."""

import io
import json

import numpy as np
import pytest

import sojourn as sj
from planning.test_size_calls import one_thread, site, write_spans
from support.approx import approx

MM1 = ("--arrivals", "poisson(rate=3)", "--service", "exponential(mean=1)")
TRAFFIC = ("--vary", "traffic", "--at-most", "wait.mean=0.5")


@pytest.fixture
def two_requests(tmp_path):
    """The second waits for 3 / pace - 4 / traffic, on one server."""
    path = tmp_path / "two.csv"
    path.write_text("time,duration\n0.125,3\n4.125,3\n")
    return path


def write_log(path, replicas, servers):
    """The response times of requests that go to the replicas in turn."""
    random = np.random.default_rng(0)
    times = np.cumsum(random.exponential(1.25 / replicas / servers, 3000))
    free, lines = np.zeros((replicas, servers)), ["time,latency,upstream"]
    for number, (time, work) in enumerate(zip(times, random.exponential(1, 3000), strict=True)):
        pool = free[number % replicas]
        end = pool[pool.argmin()] = max(time, pool.min()) + work
        lines.append(f"{time:.6f},{end - time:.6f},host{number % replicas}")
    path.write_text("\n".join(lines))
    return path


@pytest.fixture
def site_file(tmp_path):
    path = tmp_path / "site.json"
    path.write_text(json.dumps(site(web=3).to_dict()))
    return path


def test_the_flags_of_a_fleet(answer):
    fleet = ("--replicas", 2, "--balancer", "random", "--pace", 2, "--metric", "response.mean")
    assert answer("solve", *MM1, *fleet)["metrics"] == {"response.mean": approx(1 / (2 - 3 / 2))}
    uneven = answer("solve", *MM1, *fleet, "--pace", "2,4")
    assert uneven["metrics"] == {"response.mean": approx((1 / 0.5 + 1 / 2.5) / 2)}


def test_the_flags_of_an_autoscaler_change_that_of_a_file(answer, tmp_path):
    model = sj.Queue(
        sj.Poisson(rate=1), sj.Exponential(mean=1), autoscaler=sj.Autoscaler(0.5, most=7)
    )
    (tmp_path / "q.json").write_text(json.dumps(model.to_dict()))
    flags = ("--autoscaler-target", "60%", "--autoscaler-startup", "1min", "--replications", 8)
    line = answer("transient", tmp_path / "q.json", "--until", 30, *flags)
    assert line["model"]["autoscaler"] == {"target": 0.6, "most": 7, "startup": 60}
    assert "running.mean" in line["rows"][0]["metrics"]


def test_replicas_on_a_schedule(answer):
    replicas = ("--replicas", "schedule(values=[4, 9], durations=5)", "--replications", 8)
    rows = answer("transient", *MM1, *replicas)["rows"]
    assert [row["metrics"]["running.mean"] for row in rows] == approx([4, 9], rel=1e-6)


def test_a_flag_can_name_a_station(answer, site_file):
    flags = ("--servers", "web=1", "--pace", "db=3", "--metric", "response.mean")
    assert answer("solve", site_file, *flags)["metrics"] == {
        "response.mean": approx(one_thread(1, db=0.1), rel=1e-7)
    }


def test_the_flags_of_a_client(answer, site_file):
    flags = ("--client-cancel", "--client-timeout", "2s", "--client-retries", 1)
    flags += ("--client-backoff", "uniform(low=0, high=1)", "--client-budget", "10%")
    model = answer("transient", *MM1, *flags, "--until", 1, "--replications", 8)["model"]
    backoff = sj.Uniform(low=0, high=1)
    client = sj.Client(timeout=2, retries=1, backoff=backoff, budget=0.1, cancel=True)
    assert sj.from_dict(model).client == client
    flags = ("--client-timeout", "db=3", "--until", 1, "--replications", 8)
    model = sj.from_dict(answer("transient", site_file, *flags)["model"])
    assert model.stations["web"].calls == (sj.Call("db", times=2, client=sj.Client(timeout=3)),)


def test_how_much_more_traffic_a_log_can_take(answer, two_requests):
    assert answer("size", two_requests, *TRAFFIC)["value"] == approx(2, rel=2e-6)
    assert answer("size", two_requests, *TRAFFIC, "--pace", 1.5)["value"] == approx(4, rel=2e-6)
    grid = ("--grid", "pace=1,2", "--traffic", 4, "--metric", "wait.mean")
    assert [row["wait.mean"] for row in answer("sweep", two_requests, *grid)["rows"]] == [1, 0.25]


def test_a_log_on_stdin(answer, two_requests, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(two_requests.read_bytes())))
    assert answer("size", "-", *TRAFFIC)["value"] == approx(2, rel=2e-6)


def test_the_column_of_starts_has_a_prefix(answer, tmp_path):
    (tmp_path / "a.csv").write_text("a,b,c\n0.125,0.125,3.125\n4.125,5.125,8.125\n")
    columns = ("--time", "a", "--log-start", "b", "--end", "c")
    assert answer("size", tmp_path / "a.csv", *columns, *TRAFFIC)["value"] == approx(2, rel=2e-6)


@pytest.mark.parametrize("replicas", [1, 3])
@pytest.mark.parametrize("is_told", [True, False])
def test_a_log_is_replayed_on_its_own_system(answer, tmp_path, replicas, is_told):
    path = write_log(tmp_path / "log.csv", replicas, servers=2)
    logged = np.loadtxt(path, delimiter=",", skiprows=1, usecols=1).mean()
    told = ["--observed-servers", 2, *(["--replica", "upstream"] if replicas > 1 else [])]
    target = ("--vary", "traffic", "--at-most", f"response.mean={logged}")
    found = answer("size", path, *target, *(told if is_told else ()))
    assert found["value"] == approx(1, rel=1e-3)
    assert ("--observed-servers 2" in " ".join(found["notes"])) != is_told


def test_waiting_that_cannot_be_taken_out_is_refused(cli, tmp_path):
    path = write_log(tmp_path / "log.csv", replicas=3, servers=2)
    code, out, error = cli("size", path, *TRAFFIC, "--servers", 6)
    assert (code, out) == (2, "")
    assert "--replica upstream" in error and "--observed-servers 2" in error


def test_a_sweep_of_an_autoscaler_shows_its_cost(answer, tmp_path):
    path = write_log(tmp_path / "log.csv", replicas=3, servers=2)
    told = ("--replica", "upstream", "--observed-servers", 2, "--until", "5min")
    grid = ("--grid", "autoscaler-target=40%", "--autoscaler-least", 2)
    (row,) = answer("sweep", path, *told, *grid)["rows"]
    trace = sj.read_trace(path, replica="upstream", observed_servers=2, until=300)
    by_hand = sj.replay(trace, autoscaler=sj.Autoscaler(0.4, least=2))
    assert all(row[name] == by_hand[name] for name in ("response.p99", "running.mean"))


def test_a_day_from_a_part_of_a_fleets_log(answer, tmp_path):
    path = write_log(tmp_path / "log.csv", replicas=3, servers=2)
    told = ("--replica", "upstream", "--observed-servers", 2, "--log-until", 200)
    run = ("--interval", 100, "--servers", 6, "--replications", 8, "--metric", "wait.mean")
    model = answer("transient", "--log", path, *told, *run)["model"]
    assert len(model["arrivals"]["rate"]["values"]) == 2
    assert np.mean(model["service"]["samples"]) == approx(1, rel=0.1)


def test_a_trace_of_calls(answer, tmp_path):
    path = write_spans(tmp_path / "zipkin.json")
    told = ("--observed-servers", "web=50", "--observed-servers", "db=50")
    flags = ("--servers", "web=4", "--grid", "stations[db].servers=2")
    (row,) = answer("sweep", path, *told, *flags)["rows"]
    trace = sj.read_trace(path, observed_servers={"web": 50, "db": 50})
    assert row["response.p99"] == sj.replay(trace, servers={"web": 4, "db": 2})["response.p99"]
    untold = answer("size", path, "--at-most", "response.mean=1.2")
    assert untold["value"] == sj.size(trace, "servers", at_most={"response.mean": 1.2}).value
    assert "No pool was seen to fill" in " ".join(untold["notes"])


@pytest.mark.parametrize(
    ("subject", "flags", "message"),
    [
        ("log", ("--users", 3), "--users is an option for a model"),
        ("log", ("--between", "0,5"), "--since and --until"),
        ("log", ("--start", "began"), "--log-start"),
        ("log", ("--method", "exact"), "--method does not apply to a log"),
        ("log", ("--servers", "db=2"), "--observed-servers NAME=N"),
        ("log", ("--autoscaler-most", 5), "needs --autoscaler-target"),
        ("site", ("--time", "a"), "is a model file"),
        ("site", ("--servers", 2), "name a station, as in --servers db="),
        ("site", ("--servers", "dbb=2"), "did you mean 'db'"),
        ("site", ("--client-timeout", "web=2"), "none calls it"),
        ("flags", ("--client-timeout", 0), "timeout is 0"),
        ("flags", ("--traffic", 2), "no log is given"),
        ("flags", ("--servers", "db=2"), "has no named stations"),
        ("flags", ("--balancer", "fastest"), "unknown balancer"),
        ("broken", (), "not valid TOML"),
    ],
)
def test_flags_that_do_not_fit(cli, two_requests, site_file, tmp_path, subject, flags, message):
    (tmp_path / "broken.toml").write_text('model = "queue"\nservers = = 2\n')
    files = {"log": [two_requests], "site": [site_file], "broken": [tmp_path / "broken.toml"]}
    code, out, error = cli("size", *files.get(subject, MM1), *TRAFFIC, *flags)
    assert (code, out, error.count("\n")) == (2, "", 1)
    assert message in error
