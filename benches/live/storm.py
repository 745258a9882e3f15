"""Predicted shares of successes through a spike, beside those of a real server and real retries.

    python benches/live/storm.py FOLDER

The first run has ample workers and a client that waits, and its log gives the service times. Needs
Linux, nginx, `requirements.txt`, and about six minutes. The logs stay in the folder, and a second
run only predicts from them.
"""

import asyncio
import time
from contextlib import ExitStack, suppress
from http import HTTPStatus
from pathlib import Path

import numpy as np
import pandas as pd
from clients import poisson_times, run_client, send_at, status_of, work_times
from comparison import Change, logs_of, print_cells, print_columns
from servers import gunicorn, nginx, wait_for_workers

import sojourn as sj

# Three workers can serve 30 requests a second. Each rate holds for one window.
WORKERS, AMPLE_WORKERS, MEAN_WORK = 3, 24, 0.1
RATES, WINDOW = [18, 42, 18, 18, 18], 10
REQUESTS = WINDOW * sum(RATES)

TIMEOUT = 0.5
RETRYING = sj.Client(timeout=TIMEOUT, retries=2)
POLICIES: dict[str, Change] = {
    "No retries": {"client": sj.Client(timeout=TIMEOUT)},
    "2 retries": {"client": RETRYING},
    "With a backoff of 0.2 s": {"client": sj.Client(timeout=TIMEOUT, retries=2, backoff=0.2)},
    "With a budget of 0.1": {"client": sj.Client(timeout=TIMEOUT, retries=2, budget=0.1)},
    "With a capacity of 9": {"client": RETRYING, "capacity": 9},
    "With a deadline of 0.5 s in the line": {"client": RETRYING, "patience": TIMEOUT},
}
FULL_BUCKET = 10


class Sender:
    """Sends requests by the rules of a `Client`, and notes what becomes of each."""

    def __init__(self, port: int, policy: Change, requests: int) -> None:
        self.port = port
        self.client = policy.get("client", sj.Client())
        self.patience = policy.get("patience", float("inf"))
        self.work = work_times(MEAN_WORK, requests)
        self.tokens = FULL_BUCKET
        self.rows: list[tuple[float, float, bool]] = []

    async def request(self, number: int) -> None:
        sent = time.monotonic()
        self.tokens = min(self.tokens + (self.client.budget or 0), FULL_BUCKET)
        succeeded = await self.try_once(number)
        for retry in range(self.client.retries):
            if succeeded or not self.take_token():
                break
            await asyncio.sleep(self.client.backoff.mean() * self.client.growth**retry)
            succeeded = await self.try_once(number)
        self.rows.append((sent, time.monotonic() - sent, succeeded))

    async def try_once(self, number: int) -> bool:
        headers = {"X-Start-By": time.time() + self.patience}
        reply = status_of(self.port, f"/sleep?{self.work[number]:.5f}", headers)
        with suppress(TimeoutError):
            return await asyncio.wait_for(reply, self.client.timeout) == HTTPStatus.OK
        return False

    def take_token(self) -> bool:
        if self.client.budget is None:
            return True
        # Ten tenths add up to a hair less than 1.
        if round(self.tokens, 9) < 1:
            return False
        self.tokens -= 1
        return True


def arrival_times(requests: int) -> np.ndarray:
    """Poisson arrivals at the rate of each window. The last rate goes on until all have come."""
    rates = [*RATES, RATES[-1]]
    expected_by_edge = WINDOW * np.cumsum([0, *rates])
    edges = WINDOW * np.arange(len(rates) + 1)
    return np.interp(poisson_times(1, requests), expected_by_edge, edges)


def measure(policy: Change, requests: int, folder: Path) -> Path:
    workers = policy.get("servers", WORKERS)
    with ExitStack() as stack:
        port = stack.enter_context(gunicorn("service", workers))
        if "capacity" in policy:
            port = stack.enter_context(nginx(folder, [port], capacity=policy["capacity"]))
        wait_for_workers(workers)
        sender = Sender(port, policy, requests)
        run_client(send_at(arrival_times(requests), sender.request))
    log = pd.DataFrame(sorted(sender.rows), columns=["time", "duration", "succeeded"])
    log.round(6).to_csv(folder / "requests.csv", index=False)
    return folder / "requests.csv"


def main() -> None:
    ample = {"Ample workers": {"servers": AMPLE_WORKERS}}
    unhindered, *logs = logs_of(ample | POLICIES, measure, REQUESTS)
    trace = sj.read_trace(unhindered, time="time", duration="duration", observed_servers="inf")
    windows = np.minimum(arrival_times(len(trace)) // WINDOW, len(RATES) - 1)
    spans = [f"From {WINDOW * window:g} s" for window in np.unique(windows)]
    print_columns(["Predicted / measured", *spans, "Worst error"])
    for (title, policy), log in zip(POLICIES.items(), logs, strict=True):
        replayed = sj.replay(trace, servers=WORKERS, **policy).customers
        predicted = replayed["succeeded"].groupby(windows).mean()
        measured = pd.read_csv(log)["succeeded"].groupby(windows).mean()
        cells = [f"{ours:.2f} / {real:.2f}" for ours, real in zip(predicted, measured, strict=True)]
        print_cells([title, *cells, f"{(predicted - measured).abs().max():.3f}"])


if __name__ == "__main__":
    main()
