"""How often the simulator's 95% intervals cover the truth.

    python benches/study_coverage.py [SEEDS]

The true values come from closed forms that are written out here, apart from one very long run for
the queue that never empties. The exit code is 1 if a coverage lies outside 92% to 98%.
"""

import math
import sys
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.stats import poisson

import sojourn as sj


class Case(NamedTuple):
    name: str
    model: sj.Queue | sj.ForkJoin
    customers: int
    truth: Callable[[], dict[str, float]]


def many_servers(servers: int, load: float, customers: int) -> Case:
    """With Erlang's C, P(wait > t) = C exp(−c(1 − ρ)t)."""
    blocked = poisson.pmf(servers, servers * load) / poisson.cdf(servers, servers * load)
    delayed, decay = blocked / (1 - load * (1 - blocked)), servers * (1 - load)
    truth = {"wait.mean": delayed / decay, "wait.p99": math.log(100 * delayed) / decay}
    model = sj.Queue(sj.Poisson(rate=servers * load), sj.Exponential(mean=1), servers=servers)
    return Case(f"M/M/{servers}, load {load}", model, customers, lambda: truth)


def hyperexponential(customers: int) -> Case:
    """The wait's tail is Σ cᵢ exp(−ηᵢt), where A(η) B(−η) = 1 for the two transforms."""
    probs, arrival, service = np.array([0.9, 0.1]), np.array([1.8, 0.2]), np.array([2.25, 0.25])

    def excess(eta: float) -> float:
        return float(
            probs @ (arrival / (arrival + eta)) * (probs @ (service / (service - eta))) - 1
        )

    eta = np.array([brentq(excess, 1e-6, 0.25 - 1e-9), brentq(excess, 0.25 + 1e-9, 2.25 - 1e-9)])
    weights = np.array([np.prod(1 - e / service) for e in eta]) / (1 - eta / eta[::-1])
    p99 = brentq(lambda t: weights @ np.exp(-eta * t) - 0.01, 0, 1e4)
    truth = {"wait.mean": float(weights @ (1 / eta)), "wait.p99": p99}
    model = sj.Queue(*(sj.HyperExponential(probs=probs, rates=r) for r in (arrival, service)))
    return Case("H2/H2/1, scv 4.6, load 0.8", model, customers, lambda: truth)


def fork_join(customers: int) -> Case:
    """Each branch is M/M/1. The end-to-end values are those of the chain on both queues."""
    model = sj.ForkJoin(sj.Poisson(rate=1), [sj.Exponential(rate=1.5), sj.Exponential(rate=2)])
    truth = {
        "response.mean": 2.2529397,
        "response.p99": 9.22711,
        "branches[0].wait.mean": 4 / 3,
        "branches[0].wait.p99": 2 * math.log(200 / 3),
    }
    return Case("Fork-join, loads 0.67 and 0.5", model, customers, lambda: truth)


def never_empty(customers: int, long_run: int) -> Case:
    model = sj.Queue(sj.Deterministic(value=1), sj.Uniform(low=1.2, high=2.4), servers=2)

    def truth() -> dict[str, float]:
        result = sj.simulate(model, customers=long_run, seed=10**9)
        return {name: result[name] for name in ("wait.mean", "wait.p99")}

    return Case("D/U/2, never empty", model, customers, truth)


def coverage(case: Case, seeds: int) -> tuple[dict[str, float], Counter[str]]:
    """A run that gives no interval counts as a miss."""
    truth, hits, schemes = case.truth(), Counter[str](), Counter[str]()
    for seed in range(seeds):
        result = sj.simulate(case.model, customers=case.customers, seed=seed)
        schemes[result.details["scheme"]] += 1
        for name, value in truth.items():
            try:
                low, high = result.interval(name)
            except sj.MethodError:
                continue
            hits[name] += low <= value <= high
    return {name: hits[name] / seeds for name in truth}, schemes


def main() -> None:
    seeds, failed = int(sys.argv[1]) if sys.argv[1:] else 400, False
    print("| Model | Customers | Scheme | Coverage |\n" + "| --- " * 4 + "|")
    for case in (
        many_servers(1, 0.5, 10**6),
        many_servers(1, 0.95, 10**6),
        hyperexponential(10**6),
        many_servers(2, 0.8, 10**6),
        many_servers(20, 0.9, 10**6),
        many_servers(100, 0.9, 10**6),
        fork_join(10**6),
        never_empty(10**6, 10**9),
    ):
        shares, schemes = coverage(case, seeds)
        used = ", ".join(f"{name} {count / seeds:.0%}" for name, count in schemes.most_common())
        found = ", ".join(f"`{name}` {share:.1%}" for name, share in shares.items())
        print(f"| {case.name} | {case.customers:,} | {used} | {found} |", flush=True)
        failed |= not all(0.92 <= share <= 0.98 for share in shares.values())
    sys.exit(failed)


if __name__ == "__main__":
    main()
