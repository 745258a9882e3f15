"""Predictions from the access log of a real fleet, beside what its other configurations then do.

    python benches/live/fleet.py FOLDER

Needs Linux, nginx, `requirements.txt`, and about five minutes of an idle machine. The logs stay in
the folder, and a second run only predicts from them.
"""

import re
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from clients import open_loop, run_client
from comparison import Change, logs_of, print_head, print_row
from servers import gunicorn, nginx, wait_for_workers

import sojourn as sj

REQUESTS, RATE, MEAN_WORK = 6000, 240, 0.04
LOGGED = {
    "replicas": 6,
    "servers": 2,
    "balancer": "round-robin",
    "balancer_count": 1,
    "traffic": 1,
    "pace": 1,
}
CHANGES: dict[str, Change] = {
    "As logged": {},
    "7 replicas": {"replicas": 7},
    "3 replicas of 4 workers": {"replicas": 3, "servers": 4},
    "8 replicas, traffic × 1.3": {"replicas": 8, "traffic": 1.3},
    "Pace × 1.25": {"pace": 1.25},
    "Least connections": {"balancer": "least-connections"},
    "Least connections, traffic × 1.1": {"balancer": "least-connections", "traffic": 1.1},
    "Least connections, one replica at half pace": {
        "balancer": "least-connections",
        "pace": [1, 1, 1, 1, 1, 0.5],
    },
    "Least connections, 4 balancers": {"balancer": "least-connections", "balancer_count": 4},
    "Two choices": {"balancer": "two-choices"},
    "Random, 8 replicas": {"balancer": "random", "replicas": 8},
}
SEEDS = range(30)


def measure(change: Change, requests: int, folder: Path) -> Path:
    fleet = LOGGED | change
    with ExitStack() as stack:
        replicas = [
            stack.enter_context(gunicorn("service", fleet["servers"], PACE=pace))
            for pace in np.broadcast_to(fleet["pace"], fleet["replicas"])
        ]
        proxy = nginx(folder, replicas, fleet["balancer"], fleet["balancer_count"])
        port = stack.enter_context(proxy)
        wait_for_workers(fleet["servers"])
        run_client(open_loop("sleep", RATE * fleet["traffic"], MEAN_WORK, requests, port))
    return folder / "access.log"


def response_times(log: Path) -> np.ndarray:
    return np.array(re.findall(r" rt=(\S+)", log.read_text()), dtype=float)


def main() -> None:
    logs = logs_of(CHANGES, measure, REQUESTS)
    trace = sj.read_trace(logs[0], replica=True, observed_servers=LOGGED["servers"])
    print_head("Configuration")
    for (title, change), log in zip(CHANGES.items(), logs, strict=True):
        replays = [sj.replay(trace, seed=seed, **change) for seed in SEEDS]
        print_row([title], replays, response_times(log))


if __name__ == "__main__":
    main()
