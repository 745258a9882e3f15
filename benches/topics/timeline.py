"""A call centre's day, against SciPy's matrix exponential and Ciw; and staffing it."""

import json
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import ciw
import numpy as np
import pandas as pd
from scipy.linalg import expm

import sojourn as sj
from harness import Row, duration, in_yardsticks, peak_megabytes, timed

CASES = json.loads((Path(__file__).parents[2] / "tests/reference/timeline.json").read_text())
DAY = sj.from_dict(next(case for case in CASES if case["id"] == "timeline-call-centre")["model"])
RATES, AGENTS = DAY.arrivals.rate.values, DAY.servers.values.astype(int)
LEVEL, REPLICATIONS = "service_level(0.333)", 6
WEEK = """
import numpy as np, pandas as pd
starts = pd.date_range("2025-03-03", periods=672, freq="15min")
calls = 7600 * (0.55 - 0.45 * np.cos(np.arange(672) * np.pi / 48))
week = pd.DataFrame({"start": starts, "calls": calls, "aht": 250})
assert sj.staff(week, patience=180, carry_over=True)["agents"].max() > 1900
"""


def levels() -> pd.Series:
    return sj.transient(DAY).table(LEVEL)[LEVEL]


def counts_by_expm() -> float:
    """The mean number present at the end. Services are interrupted, which is the easier rule."""
    n = np.arange(AGENTS.max() + 120)
    chances = np.eye(len(n))[0]
    for rate, agents in zip(RATES, AGENTS, strict=True):
        leaving = np.minimum(n, agents) / 4 + np.maximum(n - agents, 0) / 3
        moves = np.diag(np.full(len(n) - 1, rate), 1) + np.diag(leaving[1:], -1)
        chances = chances @ expm(30 * (moves - np.diag(moves.sum(axis=1))))
    return float(chances @ n)


def levels_by_ciw(seed: int) -> np.ndarray:
    ciw.seed(seed)
    ends = [30.0 * (n + 1) for n in range(len(RATES))]
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.PoissonIntervals(RATES.tolist(), ends, ends[-1])],
        service_distributions=[ciw.dists.Exponential(1 / 4)],
        reneging_time_distributions=[ciw.dists.Exponential(1 / 3)],
        number_of_servers=[ciw.Schedule(AGENTS.tolist(), ends, preemption="resume")],
    )
    run = ciw.Simulation(network)
    run.simulate_until_max_time(ends[-1])
    calls = pd.DataFrame(run.get_all_records()).drop_duplicates("id_number")
    in_time = (calls["record_type"] != "renege") & (calls["waiting_time"] <= 0.333)
    return in_time.groupby(calls["arrival_date"] // 30).mean().to_numpy()


def shifts() -> pd.DataFrame:
    """Eight hours with a break, from each hour; and four hours, from 07:00 to 15:00."""
    long = [(h, h + 8, f"{(h + 4) % 24}:00+30min") for h in range(24)]
    short = [(h, h + 4, "") for h in range(7, 16)]
    rows = [(f"{start}:00", f"{end % 24}:00", pause) for start, end, pause in long + short]
    return pd.DataFrame(rows, columns=["start", "end", "breaks"])


def staff(days: int, **options: object) -> None:
    starts = pd.date_range("2025-03-03", periods=48 * days, freq="30min")
    forecast = pd.DataFrame({"start": starts, "calls": np.tile(30 * RATES, days), "aht": 240})
    sj.staff(forecast, patience=180, carry_over=True, **options)


def spike(rates: list[float], service: Any, servers: int) -> sj.Queue:
    rate = sj.Schedule(values=rates, durations=[600, 300, 900])
    return sj.Queue(sj.Poisson(rate=rate), service, servers=servers)


def busy_day(repeat: bool) -> sj.Queue:
    rates = 50 - 30 * np.cos(np.arange(24) * np.pi / 12)
    rate = sj.Schedule(values=rates, durations=[3600] * 24, repeat=repeat)
    return sj.Queue(sj.Poisson(rate=rate), sj.LogNormal(mean=1, scv=2), servers=90)


def large_rows() -> Iterator[Row]:
    fast = spike([700, 1200, 700], sj.Exponential(mean=0.1), 100)
    uneven = spike([14, 24, 14], sj.HyperExponential(mean=1, scv=4), 20)
    queries, client = sj.LogNormal(mean=0.003, scv=2), sj.Client(timeout=0.05)
    pool = sj.Queue(sj.Poisson(rate=7500), queries, servers=30, client=client)
    steady = sj.Queue(sj.Poisson(rate=3), sj.Exponential(mean=1), servers=4)
    follow = partial(sj.transient, threads=1)
    questions = {
        "The p99 in a spike of 1,200 a second": lambda: follow(fast).table("wait.p99"),
        "The p99 in a spike on 20 uneven servers": lambda: follow(uneven).table("wait.p99"),
        "Print a day of 20 to 80 a second": lambda: repr(follow(busy_day(False))),
        "Solve that day as a cycle": lambda: repr(sj.solve(busy_day(True), threads=1)),
        "Print five minutes of 7,500 queries a second": lambda: repr(follow(pool, until=300)),
        "Print a steady queue until 1e15": lambda: repr(follow(steady, until=1e15)),
    }
    for work, ask in questions.items():
        yield in_yardsticks(work, ask, most=4)


def rows() -> Iterator[Row]:
    yield from large_rows()
    (ours, exact), (theirs, present) = timed(levels), timed(counts_by_expm)
    np.testing.assert_allclose(sj.transient(DAY).at(1440)["in_system.mean"], present, rtol=1e-6)
    work, detail = "The service levels of 48 half-hours", f"{duration(ours)} against "
    yield Row(
        work, "SciPy's expm, counts alone", theirs / ours, 4, detail=detail + duration(theirs)
    )

    start = time.perf_counter()
    runs = np.array([levels_by_ciw(seed) for seed in range(REPLICATIONS)])
    each = (time.perf_counter() - start) / REPLICATIONS
    np.testing.assert_allclose(runs.mean(), exact.mean(), atol=0.05)
    needed = runs.var(axis=0, ddof=1).mean() / 0.005**2
    detail += f"{needed:.0f} runs of {duration(each)}, extrapolated from {REPLICATIONS}"
    yield Row(work, "Ciw, to a standard error of 0.005", needed * each / ours, 5000, detail=detail)

    yield in_yardsticks("Staff that day, with carry-over", lambda: staff(1), most=2)
    yield in_yardsticks("Staff that day as a cycle", lambda: staff(1, repeat=True), most=3)
    yield in_yardsticks("Roster that day from 33 shifts", lambda: staff(1, shifts=shifts()), most=8)
    (one, _), (eight, _) = timed(lambda: staff(1)), timed(lambda: staff(8))
    yield Row("Staff eight such days", "one", eight / one, 10, "× as long", True, duration(eight))
    week = "Staff a week of quarter-hours with 2,000 agents"
    yield Row(week, "peak memory", peak_megabytes(WEEK), 1000, "MB", True)
