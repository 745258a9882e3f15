"""The load on a live service. It is seeded, so every configuration gets the same requests."""

import asyncio
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import closing
from http import HTTPStatus

import numpy as np

LONGEST_RUN = 120


def run_client(client: Awaitable[object]) -> None:
    asyncio.run(asyncio.wait_for(client, LONGEST_RUN))


async def status_of(port: int, target: str, headers: dict[str, object]) -> int:
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    with closing(writer):
        lines = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
        writer.write(f"GET {target} HTTP/1.0\r\n{lines}\r\n".encode())
        reply = await reader.read()
    return int(reply.split()[1])


async def get(port: int, target: str, headers: dict[str, object]) -> None:
    if (status := await status_of(port, target, headers)) != HTTPStatus.OK:
        raise RuntimeError(f"{target} failed with status {status}")


def poisson_times(rate: float, requests: int) -> np.ndarray:
    return np.cumsum(np.random.default_rng(2).exponential(1 / rate, requests))


async def send_at(times: np.ndarray, send: Callable[[int], Coroutine[None, None, None]]) -> None:
    """Sends each request, by its number, without waiting for the replies to earlier ones."""
    clock = asyncio.get_running_loop().time
    async with asyncio.TaskGroup() as tasks:
        for number, time in enumerate(clock() + times):
            await asyncio.sleep(time - clock())
            tasks.create_task(send(number))


def work_times(mean: float, requests: int) -> np.ndarray:
    return mean * np.random.default_rng(1).lognormal(-0.245, 0.7, requests)


async def ask_for_work(port: int, path: str, work: float, user: int = 0) -> None:
    """Sends one request to `service.py`."""
    await get(port, f"/{path}?{work:.5f}", {"X-User": user})


async def open_loop(path: str, rate: float, mean: float, requests: int, port: int) -> None:
    times, work = poisson_times(rate, requests), work_times(mean, requests)
    await send_at(times, lambda number: ask_for_work(port, path, work[number]))


async def closed_loop(users: int, pause: float, mean: float, requests: int, port: int) -> None:
    pauses = np.random.default_rng(2).exponential(pause, requests)
    works = work_times(mean, requests)

    async def session(user: int) -> None:
        for rest, work in zip(pauses[user::users], works[user::users], strict=True):
            await asyncio.sleep(rest)
            await ask_for_work(port, "sleep", work, user)

    await asyncio.gather(*map(session, range(users)))
