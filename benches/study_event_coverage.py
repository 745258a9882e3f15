"""The simulator against exact figures, for classes, networks, forks and whole random systems.

`python benches/study_event_coverage.py [SEEDS]` prints how often a 95% interval holds the exact
figure, over random models of each family. The exit code is 1 if that lies outside 92% to 98%.
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import sojourn as sj
from sojourn._solving.solve import exact_seconds

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support import systems
from support.facilities import FAMILIES, beside_simulation

CUSTOMERS = 100_000
LARGE_CUSTOMERS = 2_000_000
"""A large closed network gives few intervals in a shorter run."""
SYSTEMS_PER_SEED = 12
MOST_SECONDS = 0.3


def hits(model: object, method: str, seed: int, customers: int = CUSTOMERS) -> list[bool]:
    warnings.simplefilter("ignore", sj.AccuracyWarning)
    found = beside_simulation(model, method, seed, 0.95, customers=customers)
    return [low <= value <= high for _, value, (low, high) in found if high - low > 1e-6 * high]


def of_a_method(case: tuple[str, int, int]) -> list[bool]:
    method, family, seed = case
    model = FAMILIES[method][family](np.random.default_rng([seed, family]))
    return hits(model, method, 1000 * seed + family)


def of_any_system(case: tuple[str, int]) -> list[bool]:
    """The seed's first system of this kind that is quickly solved exactly."""
    kind, seed = case
    for attempt in range(100):
        model = systems.system(100 * seed + attempt, kinds=[kind], schedules=False)
        if (seconds := exact_seconds(model)) is not None and seconds < MOST_SECONDS:
            return hits(model, "exact", seed, LARGE_CUSTOMERS if "large" in kind else CUSTOMERS)
    return []


def main(seeds: int) -> int:
    groups = {
        method: (
            of_a_method,
            [(method, n, seed) for n in range(len(each)) for seed in range(seeds)],
        )
        for method, each in FAMILIES.items()
    }
    for kind in systems.KINDS:
        cases = [(kind, seed) for seed in range(SYSTEMS_PER_SEED * seeds)]
        groups[f"any {kind}"] = of_any_system, cases
    print("| Family | Models | Intervals | Covered |\n" + "| --- " * 4 + "|")
    every = []
    with ProcessPoolExecutor() as pool:
        for name, (work, cases) in groups.items():
            found = [hit for model in pool.map(work, cases) for hit in model]
            print(f"| {name} | {len(cases)} | {len(found):,} | {np.mean(found):.1%} |", flush=True)
            every += found
    print(f"| all | | {len(every):,} | {np.mean(every):.1%} |")
    return int(not 0.92 <= np.mean(every) <= 0.98)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 6))
