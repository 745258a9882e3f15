"""Every command on each kind of input, as a program that reads the JSON would run it.

They use only flags and files, so that any release can run them. One that a release refuses was not
offered by it.
"""

import json
import lzma
from pathlib import Path

import numpy as np

from support import logs, specimens

TESTS = Path(__file__).parents[1]
LOGS, FORECASTS = TESTS / "logs/inputs", TESTS / "planning/inputs"
ROWS = 600


def keys(value, path=""):
    """Every path, a table's own too: a key that was null may now hold one."""
    if isinstance(value, dict):
        return {path}.union(*(keys(item, f"{path}/{name}") for name, item in value.items()))
    if isinstance(value, list):
        return {path}.union(*(keys(item, f"{path}[]") for item in value))
    return {path}


def _traffic(load, rows=ROWS):
    rng = np.random.default_rng(2)
    return logs.arrivals(rng, rows, load / 0.05), logs.services(rng, rows, 0.5)


def _table(times, durations, **columns):
    return logs.logged(times, durations, **columns).to_csv(index=False)


def _served(discipline, servers, load):
    times, services = _traffic(load * servers, 2000)
    return _table(times, logs.SERVE[discipline](times, services, servers))


def _fleet():
    times, services = _traffic(3.2, 2000)
    return _table(times, logs.fleet(None, times, services, 4, 1, "round-robin"))


def _load_test(users, pause, servers):
    rng = np.random.default_rng(3)
    pauses, services = (rng.exponential(mean, (users, ROWS // users)) for mean in (pause, 0.05))
    times, responses, threads = logs.load_test(pauses, services, servers)
    table = logs.logged(times, responses, label="home", responseCode=200, threadName=threads)
    return table.rename(columns={"time": "timeStamp", "duration_ms": "elapsed"}).to_csv(index=False)


def _unpacked(name):
    return lzma.decompress((LOGS / name).read_bytes()).decode()


def _model(name):
    return json.dumps(specimens.SOLVED[name].to_dict())


MODELS = {
    "queue.json": "birth-death",
    "losses.json": "birth-death with room for 5",
    "patience.json": "general-patience",
    "retrials.json": "retrial-single",
    "moments.json": "two-moment-linear",
    "fork.json": "fork-pair",
    "fork-then-queue.json": "fork-pair with one branch",
    "classes.json": "busy-period",
    "network.json": "product-form",
    "tide.json": "uniformization",
}
FILES = {name: lambda specimen=specimen: _model(specimen) for name, specimen in MODELS.items()} | {
    "light.csv": lambda: _table(*_traffic(0.4)),
    "overloaded.csv": lambda: _table(*_traffic(2.5)),
    "short.csv": lambda: _table(*_traffic(0.4, 12)),
    "labelled.csv": lambda: _table(*_traffic(0.4), page=np.tile(["a", "b"], ROWS // 2)),
    "whole-seconds.csv": lambda: _table(*_traffic(0.4), step=1),
    "one-worker.csv": lambda: _served("fifo", 1, 0.45),
    "pool.csv": lambda: _served("fifo", 3, 0.8),
    "one-core.csv": lambda: _served("processor-sharing", 1, 0.45),
    "cores.csv": lambda: _served("processor-sharing", 2, 0.8),
    "fleet.csv": _fleet,
    "light-load-test.csv": lambda: _load_test(3, 0.5, 3),
    "heavy-load-test.csv": lambda: _load_test(12, 0.1, 2),
    "access.log": lambda: _unpacked("live/workers-4.log.xz"),
    "shifts.csv": lambda: "start,end\n00:00,12:00\n06:00,18:00\n12:00,24:00\n",
}

_TARGET = "--at-most response.mean=0.2"
_COLUMNS = "--time time --duration duration_ms"
_SHARED = "--observed-discipline processor-sharing"
_TABLES = ("light", "overloaded", "short", "whole-seconds", "one-worker", "pool", "one-core")
_READINGS = [
    *(f"{name}.csv {_COLUMNS}" for name in (*_TABLES, "cores", "fleet")),
    "light-load-test.csv",
    "heavy-load-test.csv",
    "heavy-load-test.csv --observed-servers 2",
    "pool.csv --observed-servers 3",
    "pool.csv --observed-servers inf",
    f"cores.csv --observed-servers 2 {_SHARED}",
    "labelled.csv --by page",
    "labelled.csv --by page --discipline priority",
    "access.log",
]
_SIMULATED = "--method simulation --seed 1 --customers 5000"
_FLAGS = "--arrivals poisson(rate=0.5) --service exponential(mean=1)"
_FORECASTS = ("amazon-connect", "steep-peak", "two-days", "two-languages", "uneven-steps")

COMMANDS = [
    *(f"analyze {log}{target}" for log in _READINGS for target in ("", f" {_TARGET}")),
    *(
        f"analyze {log} --servers 8"
        for log in (f"pool.csv {_COLUMNS}", f"light.csv {_COLUMNS}", "heavy-load-test.csv")
    ),
    f"analyze light.csv {_COLUMNS} --at-most response.mean=0.001",
    f"analyze light.csv {_COLUMNS} --metric wait.p95 --at-least service_level(0.1)=0.5",
    *(f"analyze {name}" for name in ("jmeter.csv", "nginx.log", "otlp.json", "sacct.txt")),
    *(f"solve {name}" for name in MODELS),
    *(f"solve {name} {_SIMULATED}" for name in MODELS),
    *(f"compare {name} --metric response.mean" for name in MODELS),
    *(f"size {name} --at-most response.mean=5" for name in MODELS),
    *(f"size {name} --vary arrival_rate --at-most response.mean=3.5" for name in MODELS),
    *(f"sweep {name} --grid arrival_rate=0.1,0.2" for name in MODELS),
    *(f"transient {name} --until 2" for name in MODELS),
    "size network.json --vary users --at-most response.mean=5",
    "sweep network.json --grid users=1,2",
    f"size {_FLAGS} --at-most wait.mean=0.2 {_SIMULATED}",
    f"sweep {_FLAGS} --grid arrival_rate=0.5,2",
    f"sweep {_FLAGS} --grid servers=1,2 {_SIMULATED}",
    f"transient {_FLAGS} --until 2 --method simulation --seed 1 --replications 50",
    "transient --log light.csv --interval 20 --servers 2 --seed 1 --replications 20",
    "transient --forecast forecast.csv --servers 60",
    *(f"staff {name}.csv" for name in ("forecast", *_FORECASTS)),
    *(
        f"staff forecast.csv {options}"
        for options in (
            "--fractional --shrinkage 30%",
            "--patience 3min --max-abandon 5%",
            "--carry-over",
            "--agents 40",
            "--shifts shifts.csv",
        )
    ),
    "staff week-grid.csv --handle-time 3min",
]


def arguments(command, folder):
    """The words of a command, with each file that it names written to the folder or looked up."""

    def located(word):
        if word in FILES:
            (folder / word).write_text(FILES[word]())
            return folder / word
        homes = (LOGS / "formats", FORECASTS, TESTS / "release/5f2f8ec")
        return next((home / word for home in homes if (home / word).is_file()), word)

    return [*(str(located(word)) for word in command.split()), "--json"]
