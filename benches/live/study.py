"""Predictions from a real service's log, beside what it then does.

Needs Linux with two cores, nginx and gunicorn, and about six minutes of an idle machine.
"""

import asyncio
import os
import tempfile
from collections.abc import Awaitable, Callable
from functools import partial
from pathlib import Path

import numpy as np
from servers import service

import sojourn as sj

REQUESTS = 2400
LONGEST_RUN = 120

Client = Callable[[int], Awaitable[object]]


async def request(port: int, path: str, work: float, user: int = 0) -> None:
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    writer.write(f"GET /{path}?{work:.5f} HTTP/1.0\r\nX-User: {user}\r\n\r\n".encode())
    await reader.read()
    writer.close()


def work_times(mean: float) -> np.ndarray:
    return mean * np.random.default_rng(1).lognormal(-0.245, 0.7, REQUESTS)


async def open_loop(path: str, rate: float, mean: float, port: int) -> None:
    clock = asyncio.get_running_loop().time
    times = clock() + np.cumsum(np.random.default_rng(2).exponential(1 / rate, REQUESTS))
    async with asyncio.TaskGroup() as tasks:
        for time, work in zip(times, work_times(mean), strict=True):
            await asyncio.sleep(time - clock())
            tasks.create_task(request(port, path, work))


async def closed_loop(users: int, pause: float, mean: float, port: int) -> None:
    pauses = np.random.default_rng(2).exponential(pause, REQUESTS)

    async def session(user: int) -> None:
        for rest, work in zip(pauses[user::users], work_times(mean)[user::users], strict=True):
            await asyncio.sleep(rest)
            await request(port, "sleep", work, user)

    await asyncio.gather(*map(session, range(users)))


def run(
    client: Client, servers: int, sharing: bool, **reading: object
) -> tuple[sj.Trace, np.ndarray]:
    """The log of one run, with its service times recovered; and its response times."""
    cores = set(sorted(os.sched_getaffinity(0))[:servers]) if sharing else None
    with tempfile.TemporaryDirectory() as name:
        with service(Path(name), 32 if sharing else servers, cores) as port:
            asyncio.run(asyncio.wait_for(client(port), LONGEST_RUN))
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
        pairs = (
            (predicted["response.mean"], measured.mean()),
            (predicted["response.p99"], np.quantile(measured, 0.99, method="inverted_cdf")),
        )
        cells = (f"{1000 * a:.1f} | {1000 * b:.1f} | {a / b - 1:+.1%}" for a, b in pairs)
        count = f"{servers}, logged" if servers == counts[0] else servers
        print(f"| {title} | {count} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    print(
        "| Load | Servers | Mean predicted | measured | error | p99 predicted | measured | error |"
    )
    print("| --- " * 8 + "|")
    study("Open loop, workers", partial(open_loop, "sleep", 85, 0.04), [4, 5, 8])
    study("30 users, workers", partial(closed_loop, 30, 0.15, 0.04), [4, 5, 8], closed=True)
    study("Open loop, shared cores", partial(open_loop, "compute", 30, 0.022), [1, 2], sharing=True)
