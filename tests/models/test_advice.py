"""Advice in a message works when it is followed, and a guess at a name is a fair one."""

import bz2
import gzip
import json
import lzma
import math
import random
import re

import numpy as np
import pytest
from scipy import stats

import sojourn as sj
from support.approx import approx

M = sj.Exponential(mean=1)
P = sj.Poisson(rate=5)


def message_of(model):
    with pytest.raises(sj.UnstableError) as caught:
        sj.solve(model)
    return str(caught.value)


def is_stable(model):
    try:
        model._require_stable()
    except sj.UnstableError:
        return False
    return True


def counts_in(advice):
    """From "2, or 6 to 15, or 26 or more servers", with forty for the open end."""
    *runs, last = re.findall(r"(\d+)(?: to (\d+))?", advice)
    counts = [n for first, end in runs for n in range(int(first), int(end or first) + 1)]
    return [*counts, *range(int(last[0]), int(last[0]) + 40)]


def below(text):
    return float(text) * (1 - 1e-12)


def test_a_falling_speed_leaves_a_gap():
    queue = sj.Queue(P, M, servers=20, speed=[1] * 15 + [0.2])
    assert "Use 6 to 15, or 26 or more servers" in message_of(queue)


@pytest.mark.parametrize("seed", range(40))
def test_the_advice_for_a_queue(seed):
    draw = random.Random(seed)
    speed = draw.choice([None, [draw.choice([0.1, 0.3, 0.5, 1, 2]) for _ in range(8)]])
    servers = draw.choice([1, sj.Schedule(values=[1, 0], durations=1, repeat=True)])
    arrivals = sj.Poisson(rate=draw.choice([2.1, 3, 0.3 / 0.1, 4.2]))
    queue = sj.Queue(arrivals, M, servers=servers, speed=speed, shift_end="interrupt")
    counts = counts_in(re.search("Use (.*) servers", message_of(queue))[1])
    assert all(is_stable(queue.replace(servers=count)) for count in counts)
    assert not any(is_stable(queue.replace(servers=count)) for count in range(1, counts[0]))
    assert is_stable(queue.replace(capacity=9))


def test_the_advice_for_classes():
    desk = sj.MultiClass({name: sj.CustomerClass(P, M) for name in "ab"})
    for count in counts_in(re.search("Use (.*) servers", message_of(desk))[1])[:3]:
        assert sj.solve(desk.replace(servers=count))["classes[b].wait.mean"] < math.inf


def test_the_advice_for_a_network_relieves_every_station():
    stations = {
        "a": sj.Station(sj.Exponential(mean=1.5)),
        "b": sj.Station(M, speed=[1, 3, 0.5]),
        "c": sj.Station(sj.Exponential(mean=0.1)),
    }
    network = sj.Network(stations, {"a": {"b": 1}, "b": {"c": 1}}, arrivals=P)
    message = message_of(network)
    assert "Give it 8 or more servers and stations[b] 2, or 11 or more servers, or" in message
    for count in (2, 11):
        more = {"a": stations["a"]._replace(servers=8), "b": stations["b"]._replace(servers=count)}
        assert is_stable(network.replace(stations=stations | more))
    rate = below(re.search(r"rate below (.*)\.", message)[1])
    assert is_stable(network.replace(arrivals=sj.Poisson(rate=rate)))


@pytest.mark.parametrize(
    "quorum", [{}, {"shared": M}, {"wait_for": 1, "cancel": True}, {"wait_for": 2, "cancel": True}]
)
def test_the_rate_that_is_advised_for_a_fork(quorum):
    means = [1.5] * 3 if quorum.get("wait_for") == 2 else [1, 1.5, 1.2]
    fork = sj.ForkJoin(P, [sj.Exponential(mean=mean) for mean in means], **quorum)
    rate = float(re.search(r"arrival rate below (.*)\.", message_of(fork))[1])
    if fork.cancel:
        assert rate == approx(1 if fork.wait_for == 2 else 2.5, rel=1e-5)
    else:
        assert is_stable(fork.replace(arrivals=sj.Poisson(rate=below(rate))))
        assert not is_stable(fork.replace(arrivals=sj.Poisson(rate=rate * 1.0001)))


def test_the_means_that_are_advised_for_a_fork():
    fork = sj.ForkJoin(sj.Poisson(rate=1.5), [M, sj.Station(sj.Exponential(mean=9), servers=2)])
    own, other = re.findall(r"(?:service|branches\[0\]) below ([\d.]+\d)", message_of(fork))
    pool = sj.Station(sj.Exponential(mean=below(own)), servers=2)
    assert is_stable(fork.replace(branches=[sj.Exponential(mean=below(other)), pool]))


QUEUE = sj.Queue(P, M, servers=9)
TRACE = sj.Trace([0, 1.5], [1, 1])


@pytest.mark.parametrize(
    ("mistake", "way"),
    [
        (lambda: sj.Queue(P, M, discipline="priority"), "MultiClass"),
        (lambda: sj.Queue(P, M, priority=1), "CustomerClass"),
        (lambda: sj.Queue(P, M, classes={}), "MultiClass"),
        (lambda: sj.Station(M, retrial=M), "only a Queue"),
        (lambda: sj.ForkJoin(P, [M], patience=M), "belongs to a Queue"),
        (lambda: sj.from_dict(QUEUE.to_dict() | {"classes": {}}), "MultiClass"),
        (lambda: sj.from_dict({"law": "triangular"}), "triang"),
        (lambda: sj.from_dict({"law": "normal"}), "cannot be negative"),
        (lambda: sj.solve(QUEUE, priority=1), "CustomerClass"),
        (
            lambda: sj.size(TRACE, "servers", at_most={"wait.mean": 1}, retrial=M),
            "only a Queue",
        ),
        (lambda: sj.size(QUEUE, "patience", at_most={"wait.mean": 1}), "Known"),
        (lambda: sj.solve(QUEUE)["priority"], "Known"),
        (lambda: sj.solve(QUEUE, "classes"), "Known"),
        (lambda: sj.staff(volume=1, priority=1), "Known"),
    ],
)
def test_no_unrelated_name_is_guessed(mistake, way):
    with pytest.raises(sj.SojournError, match=way) as caught:
        mistake()
    assert "did you mean" not in str(caught.value)


def test_the_way_to_a_triangular_distribution_works():
    spec = {"law": "scipy", "name": "triang", "parameters": {"c": 0.5, "loc": 0, "scale": 2}}
    assert sj.from_dict(spec).mean() == approx(stats.triang(c=0.5, loc=0, scale=2).mean())


ACCESS = b'10.0.0.1 - - [01/Feb/2024:10:00:00 +0000] "GET / HTTP/1.1" 200 5 0.012\n' * 50
LOGS = {
    "access": ACCESS,
    "csv": b"time,duration\n1,0.5\n2,0.5\n",
    "utf-16": "time,duration\n1,0.5\n".encode("utf-16"),
    "logfmt": b"model=small service=db took=3\n" * 3,
    "json lines": b'{"time": 1, "model": "small"}\n{"time": 2, "model": "small"}\n',
    "json list": json.dumps([{"time": 1}], indent=2).encode(),
    "har": json.dumps({"log": {"entries": []}}).encode(),
    "xml": b'<?xml version="1.0"?>\n<testResults>\n</testResults>',
    "gzip": gzip.compress(ACCESS),
    "bzip2": bz2.compress(ACCESS),
    "xz": lzma.compress(ACCESS),
    "parquet": b"PAR1\x15\x04\x15",
    "binary": np.random.default_rng(0).bytes(2000),
}


@pytest.mark.parametrize("kind", LOGS)
def test_a_log_in_place_of_a_model_file(cli, tmp_path, kind):
    path = tmp_path / "requests.log"
    path.write_bytes(LOGS[kind])
    for command in ("solve", "compare", "transient"):
        code, out, error = cli(command, path)
        assert (code, out) == (2, "")
        assert "is not a model file" in error
        assert error.endswith(f"sojourn analyze {path}\n")
        assert error.isascii()


def test_a_roster_without_servers_has_an_infinite_load():
    nobody = sj.Schedule(values=[0], durations=1, repeat=True)
    models = [
        sj.Queue(P, M, servers=nobody),
        sj.MultiClass({"only": sj.CustomerClass(P, M)}, servers=nobody),
        sj.Network({"only": sj.Station(M, servers=nobody)}, arrivals=P),
    ]
    for model in models:
        with pytest.raises(sj.UnstableError, match=r"load.* inf .*6 or more servers at all times"):
            sj.solve(model)


def test_a_branch_in_start_is_a_number():
    fork = sj.ForkJoin(P, [M, M])
    with pytest.raises(sj.ModelError, match="give a branch as a number, 0"):
        sj.transient(fork, until=1, start={"0": 3})
    timeline = sj.transient(fork, until=1, start={0: 3}, replications=8, seed=1)
    assert timeline.at(0)["branches[0].in_system.mean"] == 3
