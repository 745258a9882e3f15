"""Every method against every other on random models.

`study_differential.py [COUNT [FIRST [PROCESSES]]]`."""

import sys
import time
import traceback
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.differential import Outcome, check
from support.random_models import FAMILIES


def attempt(seed: int) -> tuple[Outcome, float]:
    start = time.process_time()
    try:
        outcome = check(seed, customers=100_000)
    except Exception:
        family = list(FAMILIES)[seed % len(FAMILIES)]
        outcome = Outcome(seed, family, [traceback.format_exc(limit=-2)])
    return outcome, time.process_time() - start


def main(count: int = 20_000, first: int = 0, processes: int | None = None) -> None:
    totals: dict[str, Counter[str]] = defaultdict(Counter)
    with ProcessPoolExecutor(processes) as pool:
        for outcome, seconds in pool.map(attempt, range(first, first + count)):
            remarks = [f"FAILED {text}" for text in outcome.failures]
            remarks += [f"refused {text}" for text in outcome.refusals]
            for remark in remarks + [f"slow: {seconds:.0f} s"] * (seconds > 10):
                print(f"{outcome.seed} {outcome.family}: {remark}", file=sys.stderr, flush=True)
            for name in outcome.family, "all":
                totals[name].update(models=1, pairs=outcome.pairs, failed=bool(outcome.failures))
                totals[name].update(refusals=len(outcome.refusals), seconds=seconds)
                totals[name].update(intervals=len(outcome.covered), hits=sum(outcome.covered))
    print("| Family | Models | Exact pairs | Refusals | Intervals | Covered | Failed | Seconds |")
    print("| --- " * 8 + "|")
    for name in (name for name in [*FAMILIES, "all"] if name in totals):
        row = totals[name]
        covered = f"{row['hits'] / row['intervals']:.1%}" if row["intervals"] else "-"
        counts = [row[key] for key in ("models", "pairs", "refusals", "intervals")]
        print("", name, *counts, covered, row["failed"], f"{row['seconds']:.0f} |", sep=" | ")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
