"""Holds the general chain against the simulator: `python benches/study_second_opinion.py [MODELS]`.

The two share no code. Each random system mixes the features of a station, and every figure of every
place is compared. A figure disagrees if it lies well outside the simulation's interval.
"""

import sys
import warnings
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import sojourn as sj
from methods.markov.markov_systems import disagreements, random_system, solved_quickly

FIRST_SEED = 1000
CUSTOMERS = 150_000
MOST_SECONDS = 0.2


def main(models: int) -> None:
    warnings.simplefilter("ignore", sj.AccuracyWarning)
    solved = failed = 0
    for seed in range(FIRST_SEED, FIRST_SEED + models):
        if (result := solved_quickly(random_system(seed), MOST_SECONDS)) is None:
            continue
        solved += 1
        if found := disagreements(result, seed, CUSTOMERS):
            failed += 1
            print(f"seed {seed}: {result.model}", *found, sep="\n    ")
    print(f"{solved} of {models} systems have a small chain, and {failed} of those disagree")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 150)
