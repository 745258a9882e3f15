"""Measures the constants of the methods' cost estimates: `python benches/study_costs.py [MODELS]`.

An estimate is a sum of counts of steps, each times a constant of a `Seconds` class. Raising one
constant a little shows its count. The constants are then fitted to the times of random models,
by nonnegative least squares on the relative error.
"""

import contextlib
import os
import sys
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import numpy as np
from scipy.optimize import nnls

import sojourn as sj
from sojourn._methods.method import Method, Seconds
from sojourn._models.model import Model
from sojourn._solving.table import METHODS
from support.random_models import random_model

# Quicker runs measure Python's overhead, and slower ones add little.
SHORTEST, LONGEST = 2e-3, 2.0
RUNS_PER_METHOD = 40
CONSTANTS = [
    (group, name)
    for group in Seconds.__subclasses__()
    for name, value in vars(group).items()
    if isinstance(value, float)
]


def terms(method: Method, model: Model) -> Iterator[float]:
    """The seconds that the estimate owes to each constant."""
    estimate, step = method.cost(model).seconds, 1e-6
    for group, name in CONSTANTS:
        value = getattr(group, name)
        setattr(group, name, value * (1 + step))
        yield (method.cost(model).seconds - estimate) / step
        setattr(group, name, value)


def seconds_taken(method: Method, model: Model) -> float:
    start = time.process_time()
    result = sj.solve(model, method.name)
    with contextlib.suppress(sj.MethodError):
        result["response.p99"]
    return time.process_time() - start


def runs(method: Method, models: list[Model]) -> Iterator[tuple[list[float], float]]:
    timed = (
        model
        for model in models
        if not method.why_not(model) and not method.cost(model).excess()
        if SHORTEST <= method.cost(model).seconds <= LONGEST
    )
    for _, model in zip(range(RUNS_PER_METHOD), timed, strict=False):
        with contextlib.suppress(sj.SojournError):
            yield list(terms(method, model)), seconds_taken(method, model)


def main(count: int) -> None:
    warnings.simplefilter("ignore", sj.AccuracyWarning)
    models, shares = [random_model(seed)[1] for seed in range(count)], []
    print(
        "| Method | Runs | Estimate over time taken: least, median, greatest |\n"
        + "| --- " * 3
        + "|"
    )
    for method in (each for each in METHODS.values() if each.kind != "simulated"):
        if found := [np.divide(*run) for run in runs(method, models)]:
            ratios = np.quantile(np.sum(found, axis=1), [0, 0.5, 1])
            print(f"| {method.name} | {len(found)} |", ", ".join(f"{r:.2g}" for r in ratios), "|")
            shares += found
    factors = nnls(np.array(shares), np.ones(len(shares)))[0]
    print("\n| Constant | In the code | Measured |\n" + "| --- " * 3 + "|")
    for (group, name), factor, share in zip(CONSTANTS, factors, np.array(shares).T, strict=True):
        value, home = getattr(group, name), group.__module__.removeprefix("sojourn._methods.")
        measured = f"{factor * value:.2g}" if share.any() else "no model reached it"
        print(f"| {home}: {name} | {value:g} | {measured} |")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 3000)
