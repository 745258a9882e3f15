"""One random model through every method that applies, each held against the others."""

import itertools
import math
import warnings
from dataclasses import dataclass, field

import sojourn as sj
from sojourn._solving.solve import methods_for
from support.random_models import random_model

# What a metric may be off by beyond the stated relative errors: the floor of a tiny probability.
FLOOR = 1e-10
# `result.error` is relative for tails down to this.
RAREST_TAIL = 1e-4
# The rounding of an inverted transform.
FAR_FLOOR = 1e-9
# The floor of a time. Near the end of a double's range, no number has a relative accuracy.
UNDERFLOW = 1e-290
TIMES = ("wait.mean", "response.mean", "shared.response.mean")
OTHERS = (
    "in_system.mean",
    "in_system.std",
    "prob_wait",
    "prob_loss",
    "prob_abandon",
    "in_system.sf(1)",
    "seen_on_arrival.mean",
)
SIMULATED = (
    "wait.mean",
    "response.mean",
    "in_system.mean",
    "prob_wait",
    "prob_loss",
    "seen_on_arrival.mean",
)


@dataclass
class Outcome:
    seed: int
    family: str
    failures: list = field(default_factory=list)
    refusals: list = field(default_factory=list)
    pairs: int = 0
    covered: list = field(default_factory=list)


def figures(result, unit):
    """In units of `unit`, those that the result has."""
    names = {name: name for name in TIMES + OTHERS} | {
        "tail": f"response.sf({2.37 * unit!r})",
        "far tail": f"wait.sf({23.7531 * unit!r})",
        "far count": "in_system.sf(700)",
    }
    found = {}
    for key, name in names.items():
        try:
            found[key] = result[name] / (unit if name in TIMES else 1)
        except sj.MethodError:
            continue
    return found


def solutions(model, unit, outcome, seconds, kinds=("exact", "approximate")):
    for method in methods_for(model):
        if method.kind not in kinds:
            continue
        if method.cost(model).excess() or method.cost(model).seconds > seconds:
            continue
        try:
            result = sj.solve(model, method.name)
            found = figures(result, unit)
        except (sj.MethodError, sj.ConvergenceError) as error:
            if method.kind == "exact":
                outcome.refusals.append(f"{method.name}: {error}")
            continue
        if method.kind == "exact":
            yield method.name, result.error, found


def compare(first, second, outcome):
    outcome.pairs += 1
    for name in first[2].keys() & second[2].keys():
        a, b = first[2][name], second[2][name]
        allowed = (first[1] + second[1] + 1e-13) * max(a, b)
        allowed += UNDERFLOW if name in TIMES else FLOOR
        allowed += (max(first[1], second[1]) * RAREST_TAIL + FAR_FLOOR) * name.startswith("far")
        if a != b and not abs(a - b) <= allowed < math.inf:
            outcome.failures.append(
                f"{name}: {first[0]} {a!r} ± {first[1]:.0e}, {second[0]} {b!r} ± {second[1]:.0e}"
            )


def against_simulation(model, unit, exact, outcome, customers):
    result = sj.simulate(model, customers=customers, seed=outcome.seed, threads=1)
    for name in (name for name in SIMULATED if name in figures(result, unit) and name in exact):
        value = exact[name] * (unit if name in TIMES else 1)
        try:
            (low, high), (least, most) = result.interval(name), result.interval(name, 1 - 1e-6)
        except sj.MethodError:
            continue
        if low < high:
            outcome.covered.append(low <= value <= high)
        if not 2 * least - most - 1e-9 * most <= value <= 2 * most - least + 1e-9 * most:
            outcome.failures.append(f"{name}: exact {value!r}, simulated {low!r} to {high!r}")


def check(seed, family=None, seconds=3.0, customers=200_000):
    """Methods that expect to take more than `seconds` are left out."""
    unit = 10.0 ** (seed * 7 % 19 - 9)
    family, model = random_model(seed, unit, family)
    outcome = Outcome(seed, family)
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("ignore", sj.AccuracyWarning)
        exact = list(solutions(model, unit, outcome, seconds))
        if len(exact) == 1:
            # With no other method to ask, ask the same one in another unit of time.
            exact += solutions(random_model(seed, 1.0, family)[1], 1.0, outcome, seconds, ["exact"])
        for first, second in itertools.combinations(exact, 2):
            compare(first, second, outcome)
        if family != "two moments":
            best = min(exact, key=lambda solution: solution[1], default=("", 1, {}))
            against_simulation(model, unit, best[2] if best[1] < 1e-3 else {}, outcome, customers)
    return outcome
