"""How often waiting is missed or imagined in a log, and how far calibration errs."""

import itertools
import sys
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import sojourn as sj
from sojourn._logs.waiting import waiting_in
from support import logs

ROWS = 4000
SCVS = (0.1, 0.5, 1, 4)


def service_logs(rng: np.random.Generator, scv: float, busy: float) -> dict[str, pd.DataFrame]:
    """Logs in which nobody waits, with so many in flight on average."""
    times, durations = logs.arrivals(rng, ROWS, busy / 0.05), logs.services(rng, ROWS, scv)
    bursts = np.cumsum(np.diff(times, prepend=0) * rng.choice([0.2, 1.8], ROWS // 40).repeat(40))
    spells = durations * rng.lognormal(0, 0.5, ROWS // 100).repeat(100)
    day = 1 + 0.6 * np.sin(np.linspace(0, 2 * np.pi, ROWS))
    pauses = rng.exponential(0.1, (20, ROWS // 20))
    *tested, users = logs.load_test(pauses, durations.reshape(20, -1), 20)
    return {
        "steady": logs.logged(times, durations),
        "bursts": logs.logged(bursts, durations),
        "slow spells": logs.logged(times, spells),
        "longer when busy": logs.logged(
            np.cumsum(np.diff(times, prepend=0) / day), durations * day
        ),
        "whole seconds, at the start": logs.logged(times, durations, 1),
        "whole seconds, at the end": logs.logged(times, durations, 1, "end"),
        "load test": logs.logged(*tested, user=users),
    }


def queues(counts: tuple[int, ...], loads: tuple[float, ...]) -> Iterator[tuple]:
    cases = itertools.product(logs.SERVE, counts, loads, SCVS)
    for seed, (discipline, servers, load, scv) in enumerate(cases):
        rng = np.random.default_rng(seed)
        times = logs.arrivals(rng, ROWS, load * servers / 0.05)
        yield discipline, servers, load, times, logs.services(rng, ROWS, scv)


def false_alarms() -> None:
    alarms, cases = Counter(), list(itertools.product(SCVS, (0.5, 2, 8, 30), range(5)))
    for seed, (scv, busy, _) in enumerate(cases):
        for kind, log in service_logs(np.random.default_rng(seed), scv, busy).items():
            alarms[kind] += waiting_in(sj.read_trace(log)) is not None
    print(f"| Log of service times | False alarms in {len(cases)} |\n| --- | --- |")
    print("\n".join(f"| {kind} | {count} |" for kind, count in alarms.items()))


def is_refused(log: pd.DataFrame, servers: int, discipline: str) -> bool:
    try:
        sj.read_trace(log, observed_servers=servers, observed_discipline=discipline)
    except sj.ModelError:
        return True
    return False


def misses() -> None:
    found: dict[tuple, Counter] = defaultdict(Counter)
    for discipline, servers, _, times, durations in queues((1, 2, 4, 16), (0.3, 0.5, 0.7, 0.9)):
        responses = logs.SERVE[discipline](times, durations, servers)
        share = 1 - durations.sum() / responses.sum()
        band = "under 2%" if share < 0.02 else "2% to 10%" if share < 0.1 else "over 10%"
        for step in (0.001, 1):
            log = logs.logged(times, responses, step)
            waiting, tally = waiting_in(sj.read_trace(log)), found[discipline, step, band]
            tally["logs"] += 1
            tally["noticed"] += waiting is not None
            tally["right"] += waiting is not None and waiting.system == (servers, discipline)
            tally["refused"] += step < 1 and is_refused(log, servers, discipline)
    print("\n| Order | Step | Waiting | Logs | Noticed | Count right | True count refused |")
    print("| --- " * 7 + "|")
    for key, tally in sorted(found.items()):
        print(
            "|",
            " | ".join(
                map(str, (*key, *(tally[n] for n in ("logs", "noticed", "right", "refused"))))
            ),
            "|",
        )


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
    false_alarms()
    misses()
    calibration()
    closed_rounding()
