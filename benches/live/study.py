"""Predictions from the log of one pool of workers, beside what it then does.

Needs Linux with two cores, nginx, `requirements.txt`, and about six minutes of an idle machine.
"""

import os
import tempfile
from collections.abc import Awaitable, Callable
from functools import partial
from pathlib import Path

import numpy as np
from clients import closed_loop, open_loop, run_client
from comparison import print_head, print_row
from servers import gunicorn, nginx, wait_for_workers

import sojourn as sj

REQUESTS = 2400

Client = Callable[[int, int], Awaitable[object]]
"""Sends so many requests to a port."""


def run(
    client: Client, servers: int, sharing: bool, **reading: object
) -> tuple[sj.Trace, np.ndarray]:
    """The log of one run, with its service times recovered; and its response times."""
    cores = set(sorted(os.sched_getaffinity(0))[:servers]) if sharing else None
    workers = 32 if sharing else servers
    with tempfile.TemporaryDirectory() as name:
        with gunicorn("service", workers, cores) as pool, nginx(Path(name), [pool]) as port:
            wait_for_workers(workers)
            run_client(client(REQUESTS, port))
        log = Path(name, "access.log")
        return sj.read_trace(log, **reading), sj.read_trace(log).durations


def study(
    title: str, client: Client, counts: list[int], *, sharing: bool = False, closed: bool = False
) -> None:
    discipline = "processor-sharing" if sharing else "fifo"
    reading = {"observed_servers": counts[0], "observed_discipline": discipline}
    trace, measured = run(client, counts[0], sharing, user="user" if closed else None, **reading)
    for servers in counts:
        measured = measured if servers == counts[0] else run(client, servers, sharing)[1]
        predicted = sj.replay(trace, servers=servers, discipline=discipline, closed=closed)
        count = f"{servers}, logged" if servers == counts[0] else servers
        print_row([title, count], [predicted], measured)


if __name__ == "__main__":
    print_head("Load", "Servers")
    study("Open loop, workers", partial(open_loop, "sleep", 85, 0.04), [4, 5, 8])
    study("30 users, workers", partial(closed_loop, 30, 0.15, 0.04), [4, 5, 8], closed=True)
    study("Open loop, shared cores", partial(open_loop, "compute", 30, 0.022), [1, 2], sharing=True)
