"""Reading an access log, against a regular expression; and recovering its service times."""

import re
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import sojourn as sj
from harness import Row, duration, peak_megabytes, race, timed
from sojourn._logs.observed import recover
from sojourn._logs.waiting import System

LINES = 1_000_000
SERVERS = 4
AGENT = "Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/120.0"
LINE = r'\S+ \S+ \S+ \[([^\]]+)\] "[^"]*" \d+ \d+ "[^"]*" "[^"]*" (\S+)'
PREFIXES = {
    "an access log": ("", ""),
    "an access log from docker compose": ("web-1  | ", r"\S+ +\| "),
    "an access log from Kubernetes": ("2025-01-01T00:00:00.123456789Z stdout F ", r"\S+ \S+ F "),
}
"""What stands before each line, and the expression that passes it."""


def service_times(rows: int) -> sj.Trace:
    """Sixty arrivals a second, at a load of 0.75, to the millisecond."""
    rng = np.random.default_rng(1)
    times = np.cumsum(rng.exponential(1 / 60, rows)).round(3)
    return sj.Trace(times, rng.gamma(2, 0.025, rows).round(3))


def write_log(path: Path, prefix: str) -> None:
    trace = service_times(LINES)
    ends = pd.Timestamp("2025-01-01") + pd.to_timedelta(
        np.floor(trace.times + trace.durations), "s"
    )
    rows = enumerate(zip(ends.strftime("%d/%b/%Y:%H:%M:%S"), trace.durations, strict=True))
    with path.open("w") as file:
        file.writelines(
            f'{prefix}192.0.2.{n % 250} - - [{end} +0000] "GET /items/{n % 9973} HTTP/1.1" 200 '
            f'{n % 7919} "-" "{AGENT}" {length:.3f}\n'
            for n, (end, length) in rows
        )


def by_sojourn(path: Path) -> tuple[float, float]:
    trace = sj.read_trace(path)
    return trace.times[-1], trace.durations.mean()


def by_expression(path: Path, prefix: str) -> tuple[float, float]:
    match = re.compile(prefix + LINE).match
    with path.open() as file:
        frame = pd.DataFrame([match(line).groups() for line in file], columns=["end", "took"])
    took = frame["took"].astype(float)
    ends = pd.to_datetime(frame["end"], format="%d/%b/%Y:%H:%M:%S %z")
    return np.ptp((ends - ends[0]).dt.total_seconds() - took), took.mean()


def recovery(rows: int, discipline: str) -> tuple[float, float]:
    """The seconds to recover service times, with all the checks, and to replay them."""
    truth = service_times(rows)

    def replayed() -> np.ndarray:
        # A fresh trace, so that neither side profits from what a trace remembers.
        result = sj.replay(truth._with(), servers=SERVERS, discipline=discipline)
        return result._records.responses

    replay, responses = timed(replayed, budget=2)
    log = sj.Trace(truth.times, responses)
    inverse, found = timed(lambda: recover(log._with(), System(SERVERS, discipline)), budget=2)
    np.testing.assert_allclose(found.durations, truth.durations, atol=1e-6)
    return inverse, replay


def reading(log: str, prefix: str, expression: str) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        write_log(path := Path(folder, "access.log"), prefix)
        work, against = f"Read a million lines of {log}", "a compiled expression into pandas"
        ours, theirs = partial(by_sojourn, path), partial(by_expression, path, expression)
        yield race(work, against, ours, theirs, 3)
        memory = peak_megabytes(f"sj.read_trace({str(path)!r})")
        yield Row(work, "peak memory", memory, 500, "MB", at_most=True)


def rows() -> Iterator[Row]:
    for log, (prefix, expression) in PREFIXES.items():
        yield from reading(log, prefix, expression)
    for discipline in ("fifo", "processor-sharing"):
        (short, _), (long, replay) = (recovery(n, discipline) for n in (LINES, 10 * LINES))
        work = f"Recover 10 million service times, {discipline}"
        for against, theirs, most in (("their replay", replay, 2), ("1 million", short, 12)):
            detail = f"{duration(long)} against {duration(theirs)}"
            yield Row(work, against, long / theirs, most, "× as long", at_most=True, detail=detail)
