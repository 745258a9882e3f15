"""The event simulator against every exact method for classes, networks and quorums.

`python benches/study_event_coverage.py [SEEDS]` prints how often a 95% interval holds the exact
figure, over random models of each family. The exit code is 1 if that lies outside 92% to 98%.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.facilities import FAMILIES, beside_simulation


def covered(case: tuple[str, int, int]) -> list[bool]:
    method, family, seed = case
    model = FAMILIES[method][family](np.random.default_rng([seed, family]))
    found = beside_simulation(model, method, 1000 * seed + family, 0.95, customers=100_000)
    return [low <= value <= high for _, value, (low, high) in found if high - low > 1e-6 * high]


def main(seeds: int) -> int:
    print("| Method | Models | Intervals | Covered |\n" + "| --- " * 4 + "|")
    every = []
    with ProcessPoolExecutor() as pool:
        for method, families in FAMILIES.items():
            cases = [(method, n, seed) for n in range(len(families)) for seed in range(seeds)]
            hits = [hit for model in pool.map(covered, cases) for hit in model]
            print(f"| {method} | {len(cases)} | {len(hits):,} | {np.mean(hits):.1%} |", flush=True)
            every += hits
    print(f"| all | | {len(every):,} | {np.mean(every):.1%} |")
    return int(not 0.92 <= np.mean(every) <= 0.98)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 6))
