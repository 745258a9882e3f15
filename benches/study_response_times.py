"""How far calibration errs on coarse stamps, and a closed replay on rounded ones."""

import itertools
import sys
import warnings
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import sojourn as sj
from support import logs

ROWS = 4000
SCVS = (0.1, 0.5, 1, 4)


def queues(counts: tuple[int, ...], loads: tuple[float, ...]) -> Iterator[tuple]:
    cases = itertools.product(logs.SERVE, counts, loads, SCVS)
    for seed, (discipline, servers, load, scv) in enumerate(cases):
        rng = np.random.default_rng(seed)
        times = logs.arrivals(rng, ROWS, load * servers / 0.05)
        yield discipline, servers, load, times, logs.services(rng, ROWS, scv)


def calibration() -> None:
    errors = defaultdict(list)
    for discipline, servers, _, times, durations in queues((2, 8), (0.6, 0.85)):
        serve = logs.SERVE[discipline]
        log = logs.logged(times, serve(times, durations, servers), 1, "end")
        trace = sj.read_trace(log, observed_servers=servers, observed_discipline=discipline)
        more = servers * 3 // 2
        truth = serve(times, durations, more)
        found = sj.replay(trace, servers=more, discipline=discipline, spread=True, seed=0)
        errors["mean service"].append(trace.durations.mean() / durations.mean() - 1)
        errors["response.mean"].append(found["response.mean"] / truth.mean() - 1)
        errors["response.p99"].append(found["response.p99"] / np.quantile(truth, 0.99) - 1)
    print("\n| Calibrated | Median error | Worst |\n| --- | --- | --- |")
    for name, found in errors.items():
        print(f"| {name} | {np.median(np.abs(found)):.0%} | {max(found, key=abs):+.0%} |")


def closed_rounding() -> None:
    errors = []
    for rng in map(np.random.default_rng, range(40)):
        pauses, durations = rng.exponential(0.2, (50, 100)), rng.exponential(0.1, (50, 100))
        *tested, users = logs.load_test(pauses, durations, 4)
        trace = sj.read_trace(logs.logged(*tested, user=users), user="user", observed_servers=4)
        truth = np.quantile(logs.load_test(pauses, durations, 6)[1], 0.99)
        errors.append(sj.replay(trace, servers=6, closed=True)["response.p99"] / truth - 1)
    print(f"\nClosed replay of milliseconds, p99: {np.mean(errors):+.1%} ± {np.std(errors):.1%}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", sj.AccuracyWarning)
    calibration()
    closed_rounding()
