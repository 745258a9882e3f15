"""The flags of pools, batches, balking and blocking, and model files with classes in a network."""

import pytest

import sojourn as sj
from support.approx import approx

MM = ("--arrivals", "poisson(rate=1)", "--service", "exponential(mean=1)")
SHORT = ("--method", "simulation", "--customers", 20_000, "--seed", 0)
CLINIC = """
model = "network"
routing = { triage = { doctor = 1 } }

[stations.triage]
service = { law = "exponential", mean = 0.5 }

[stations.doctor]
service = { law = "exponential", mean = 1 }
servers = 2

[classes.urgent]
arrivals = { law = "poisson", rate = 0.25 }

[classes.routine]
arrivals = { law = "poisson", rate = 0.75 }
"""


@pytest.fixture
def clinic(tmp_path):
    """An M/M/1 queue with a mean response of 1, and an M/M/2 queue with a mean wait of 1/3."""
    (tmp_path / "clinic.toml").write_text(CLINIC)
    return tmp_path / "clinic.toml"


def test_flags_build_the_station(answer):
    flags = "--pool slow=2 --pool quick=1 --pool-pace quick=1.5 --balking 0,0,0.5 --capacity 4"
    flags += " --when-full block --batching-most 2 --batching-delay 0.5"
    pools = {"slow": sj.Pool(2), "quick": sj.Pool(1, pace=1.5)}
    rules = {"balking": [0, 0, 0.5], "capacity": 4, "when_full": "block", "pools": pools}
    service, batching = sj.Exponential(mean=1), sj.Batching(2, delay=0.5)
    expected = sj.Queue(sj.Poisson(rate=1), service, batching=batching, **rules)
    found = answer("solve", *MM, *flags.split(), *SHORT)
    assert sj.from_dict(found["model"]) == expected
    assert "pools[quick].utilization" in found["metrics"]


def test_pools_replace_the_servers_of_a_station_in_a_file(answer, clinic):
    flags = (
        "--pool doctor.senior=1 --pool doctor.pools[junior]=2 --pool-skills doctor.junior=routine"
    )
    model = sj.from_dict(answer("solve", clinic, *flags.split(), *SHORT)["model"])
    expected = {"senior": sj.Pool(1), "junior": sj.Pool(2, skills="routine")}
    assert dict(model.stations["doctor"].pools) == expected


def test_every_command_takes_classes_in_a_network(answer, clinic):
    name = "stations[doctor].classes[urgent].wait.mean"
    assert answer("solve", clinic)["metrics"][name] == approx(1 / 3)
    (best, *_) = answer("compare", clinic, "--metric", name)["methods"]
    assert best["metrics"][name] == approx(1 / 3)
    found = answer("size", clinic, "--at-most", f"{name}=0.1")
    assert found["value"] == {"triage": 1, "doctor": 3}
    (row,) = answer("sweep", clinic, "--grid", "classes[urgent].arrival-rate=0.25")["rows"]
    assert (row["status"], row["classes[routine].response.mean"]) == ("ok", approx(7 / 3))

    name, start = "stations[doctor].classes[urgent].in_system.mean", "doctor.classes[urgent]=5"
    flags = ("--until", 1e-6, "--step", 1e-6, "--replications", 50, "--metric", name)
    (row,) = answer("transient", clinic, "--start", start, *flags)["rows"]
    assert row["metrics"][name] == approx(5, rel=1e-3)


@pytest.mark.parametrize("order", [1, -1])
def test_a_start_is_for_a_station_or_for_its_classes(cli, clinic, order):
    first, second = ["doctor=5", "doctor.classes[urgent]=1"][::order]
    code, _, error = cli("transient", clinic, "--until", 1, "--start", first, "--start", second)
    assert code == 2
    assert "doctor both as a whole and by class" in error


def test_the_pools_of_a_log_are_sized_and_swept(answer, tmp_path):
    """Two calls of each kind come together, and none may wait."""
    log = tmp_path / "calls.csv"
    log.write_text("time,duration,kind\n" + "".join(f"0.1{n}7,5,{'aabb'[n]}\n" for n in range(4)))
    given = (log, "--by", "kind", "--pool", "a=1", "--pool-skills", "a=a", "--pool", "both=1")
    target = ("--vary", "pools.servers", "--at-most", "prob_wait=0")
    assert answer("size", *given, *target, "--cost", "both=2")["value"] == {"a": 2, "both": 2}
    assert answer("size", *given, *target, "--cost", "a=2")["value"] == {"a": 1, "both": 3}
    grid = ("--grid", "pools[both].servers=1:3", "--grid", "pools[a].skills=[a,b]")
    rows = answer("sweep", *given, *grid, "--metric", "prob_wait")["rows"]
    assert [row["prob_wait"] for row in rows] == [0.5, 0.25, 0]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--pool 3", "--pool is '3'; it must name a pool, as front=3 does"),
        ("--pool a=0", "pools[a]: servers is 0"),
        ("--pool a=1 --pool-pace b=2", "unknown pool 'b'. Known: a"),
        ("--pool a=1 --servers 3", "pools cannot be combined with servers"),
        ("--pool a=1 --pool-skills a=vip", "this model has no classes"),
        ("--pool desk.a=1", "--pool names the station 'desk'"),
    ],
)
def test_bad_pools_are_refused(cli, flags, message):
    code, _, error = cli("solve", *MM, *flags.split())
    assert code == 2
    assert message in error


@pytest.mark.filterwarnings("always")
@pytest.mark.parametrize(
    "command", ["solve", "sweep --grid traffic=0.1,0.2", "size --at-most response.mean=9"]
)
def test_a_warning_is_printed_once(cli, clinic, command):
    clinic.write_text(CLINIC.replace("} }", "}, doctor = { triage = 0.1 } }", 1))
    name, *own = command.split()
    flags = " ".join(f"--capacity {n}=60 --when-full {n}=block" for n in ("triage", "doctor"))
    code, out, error = cli(name, clinic, *own, *flags.split(), *SHORT)
    assert code == 0, error
    assert " ".join((out + error).split()).count("can deadlock") == 1
