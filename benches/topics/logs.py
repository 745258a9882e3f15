"""Reading and replaying a long log, against pandas reading it with its dates."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import sojourn as sj
from harness import Row, duration, peak_megabytes, timed

ROWS = 10_000_000
PIECE = 500_000


def write_log(path: Path, rows: int) -> None:
    """Ten arrivals a second, stamped to the microsecond, at a load of 0.8."""
    rng, now = np.random.default_rng(1), np.datetime64("2025-01-01", "us")
    with path.open("w") as file:
        file.write("time,duration\n")
        for _ in range(rows // PIECE):
            times = now + np.cumsum(rng.exponential(1e5, PIECE).astype("m8[us]"))
            now = times[-1]
            pairs = zip(
                times.astype(str).tolist(), rng.exponential(0.08, PIECE).tolist(), strict=True
            )
            file.writelines(f"{time},{length:.6f}\n" for time, length in pairs)


def mean_wait(path: Path) -> float:
    return sj.replay(sj.read_trace(path, time="time", duration="duration"))["wait.mean"]


def lindley(frame: pd.DataFrame) -> float:
    """The same figure from what pandas read: a walk above its lowest point so far."""
    gaps = frame["time"].diff().dt.total_seconds().to_numpy()[1:]
    walk = np.append(0, np.cumsum(frame["duration"].to_numpy()[:-1] - gaps))
    return float(np.mean(walk - np.minimum.accumulate(walk)))


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        long, short = Path(folder, "long.csv"), Path(folder, "short.csv")
        write_log(long, ROWS)
        write_log(short, ROWS // 10)
        ours, wait = timed(lambda: mean_wait(long), budget=6)
        theirs, frame = timed(lambda: pd.read_csv(long, parse_dates=["time"]), budget=6)
        np.testing.assert_allclose(wait, lindley(frame), rtol=1e-6)
        tenth, _ = timed(lambda: mean_wait(short), budget=2)
        memory = peak_megabytes(f"sj.replay(sj.read_trace({str(long)!r}))['response.p99']")

    work = "Read and replay 10 million rows"
    against = f"pandas {pd.__version__} read_csv with dates"
    detail = f"{duration(ours)} against {duration(theirs)}"
    yield Row(work, against, ours / theirs, 2, "× as long", at_most=True, detail=detail)
    yield Row(work, "peak memory", memory, 2000, "MB", at_most=True)
    detail = f"{duration(ours)} against {duration(tenth)}"
    yield Row(work, "1 million rows", ours / tenth, 12, "× as long", at_most=True, detail=detail)
