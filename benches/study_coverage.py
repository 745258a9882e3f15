"""How often the simulator's 95% intervals cover the truth.

    python benches/study_coverage.py [SEEDS]

The true values come from closed forms that are written out here, apart from one very long run for
the queue that never empties. The exit code is 1 if a coverage lies outside 92% to 98%.
"""

import math
import sys
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from functools import cache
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

    @cache
    def truth() -> dict[str, float]:
        result = sj.simulate(model, customers=long_run, seed=10**9)
        return {name: result[name] for name in ("wait.mean", "wait.p99")}

    return Case("D/U/2, never empty", model, customers, truth)


def far_tails(load: float, customers: int) -> Case:
    """M/M/1, whose response time is exponential."""
    truth = {f"response.p{p}": -math.log(1 - p / 100) / (1 - load) for p in (99, 99.9, 99.99)}
    truth |= {f"response.sf({x / (1 - load):g})": math.exp(-x) for x in (5, 7, 9)}
    model = sj.Queue(sj.Poisson(rate=load), sj.Exponential(mean=1))
    return Case(f"M/M/1, load {load}", model, customers, lambda: truth)


def losses(load: float, capacity: int, customers: int) -> Case:
    loss = (1 - load) * load**capacity / (1 - load ** (capacity + 1))
    model = sj.Queue(sj.Poisson(rate=load), sj.Exponential(mean=1), capacity=capacity)
    return Case(f"M/M/1/{capacity}, load {load}", model, customers, lambda: {"prob_loss": loss})


def intervals(case: Case, seeds: int) -> tuple[Counter[str], Counter[str], Counter[str]]:
    """By metric, the intervals given and those that cover; and the runs by scheme."""
    truth, given, hits, schemes = case.truth(), Counter[str](), Counter[str](), Counter[str]()
    for seed in range(seeds):
        result = sj.simulate(case.model, customers=case.customers, seed=seed, threads=1)
        schemes[result.details["scheme"]] += 1
        for name, value in truth.items():
            with suppress(sj.MethodError):
                low, high = result.interval(name)
                given[name] += 1
                hits[name] += bool(low <= value <= high)
    return given, hits, schemes


def coverage(case: Case, seeds: int) -> tuple[dict[str, float], Counter[str]]:
    """A run that gives no interval counts as a miss."""
    _, hits, schemes = intervals(case, seeds)
    return {name: hits[name] / seeds for name in case.truth()}, schemes


def far_out(seeds: int) -> bool:
    """Here most runs are too short for some figures, so only the intervals that are given count."""
    cases = [far_tails(load, n) for load in (0.5, 0.8, 0.95) for n in (10**5, 10**6, 4 * 10**6)]
    rooms = [(0.5, 12), (0.8, 30), (0.8, 36), (0.95, 60), (0.95, 100)]
    cases += [losses(load, capacity, n) for load, capacity in rooms for n in (10**5, 10**6)]
    given, hits = Counter[str](), Counter[str]()
    for case in cases:
        for total, counts in zip((given, hits), intervals(case, seeds // 4), strict=False):
            for name, count in counts.items():
                total[name.partition("(")[0]] += count
    print("\n| Figure | Intervals given | Coverage |\n" + "| --- " * 3 + "|")
    for name in given:
        print(f"| `{name}` | {given[name]:,} | {hits[name] / given[name]:.1%} |")
    return all(0.92 <= hits[name] / given[name] <= 0.98 for name in given)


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
    sys.exit(failed or not far_out(seeds))


if __name__ == "__main__":
    main()
