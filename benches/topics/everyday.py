"""What people ask most, from building the model to printing the answer, in processor time.

A model may take one yardstick, a sizing two and a harder question four. In this folder's parent,
`python -m topics.everyday [WORD]` prints the time of each question that holds the word.
"""

import sys
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

import sojourn as sj
from harness import Row, duration, numba_lindley

M, D = sj.Exponential, sj.Deterministic
Questions = dict[str, Callable[[], Any]]


def samples(count: int = 20_000, decimals: int = 15, seed: int = 1) -> sj.Empirical:
    """Lognormal, with a mean near 1 and an scv near 1.7."""
    return sj.Empirical(
        samples=np.random.default_rng(seed).lognormal(-0.5, 1, count).round(decimals)
    )


def lognormal(scv: float = 2, mean: float = 1) -> sj.LogNormal:
    return sj.LogNormal(mean=mean, scv=scv)


def erlang(k: int, mean: float = 1) -> sj.Erlang:
    return sj.Erlang(k=k, mean=mean)


def bursts(rate: float) -> sj.MMPP:
    return sj.MMPP(rates=[rate / 2, 3 * rate], q=[[-0.02, 0.02], [0.08, -0.08]])


def poisson(load: float, service: Any, servers: int = 1, **rules: Any) -> sj.Queue:
    return sj.Queue(sj.Poisson(rate=load * servers), service, servers=servers, **rules)


def fork(branch: Any, count: int, **rules: Any) -> sj.ForkJoin:
    return sj.ForkJoin(sj.Poisson(rate=0.7), [branch] * count, **rules)


MODELS: Questions = {
    "M/M/1": lambda: poisson(0.8, M(mean=1)),
    "M/M/500": lambda: poisson(0.98, M(mean=1), 500),
    "M/M/20/40": lambda: poisson(1.1, M(mean=1), 20, capacity=40),
    "M/M/100, exponential patience": lambda: poisson(1, M(mean=1), 100, patience=M(mean=2)),
    "M/M/100, lognormal patience": lambda: poisson(1, M(mean=1), 100, patience=lognormal(1)),
    "M/lognormal/50 with patience": lambda: poisson(1, lognormal(1), 50, patience=M(mean=2)),
    "M/D/1": lambda: poisson(0.9, D(value=1)),
    "M/D/50": lambda: poisson(0.9, D(value=1), 50),
    "M/uniform/1": lambda: poisson(0.8, sj.Uniform(low=0.5, high=1.5)),
    "M/lognormal/1": lambda: poisson(0.8, lognormal(4)),
    "M/Pareto/1": lambda: poisson(0.7, sj.Pareto(mean=1, scv=3)),
    "M/Weibull/1/50": lambda: poisson(0.9, sj.Weibull(mean=1, scv=3), capacity=50),
    "M/G/1, a SciPy distribution": lambda: poisson(0.7, stats.invgauss(1)),
    "M/G/1, 20,000 samples": lambda: poisson(0.8, samples()),
    "M/G/1, 20,000 samples rounded to 0.001": lambda: poisson(0.8, samples(decimals=3)),
    "M/G/1, 1,000 samples rounded to 0.1": lambda: poisson(0.5, samples(1000, 1)),
    "M/G/1, a million samples rounded to 0.01": lambda: poisson(0.6, samples(10**6, 2)),
    "M/G/1/30, rounded samples": lambda: poisson(0.9, samples(decimals=3), capacity=30),
    "G/G/1, samples for both": lambda: sj.Queue(samples(seed=2)._scaled(1.3), samples()),
    "G/G/1, rounded samples for both": lambda: sj.Queue(
        sj.Empirical(samples=(samples(seed=2).samples * 1.3).round(3)), samples(decimals=3)
    ),
    "gamma (scv 3)/lognormal/1": lambda: sj.Queue(sj.Gamma(mean=1.25, scv=3), lognormal()),
    "D/lognormal/1": lambda: sj.Queue(D(value=1.25), lognormal(1)),
    "Weibull/gamma/1": lambda: sj.Queue(sj.Weibull(mean=1.2, scv=2), sj.Gamma(mean=1, scv=0.7)),
    "E10/H2/1": lambda: sj.Queue(erlang(10, 1.25), sj.HyperExponential(mean=1, scv=9)),
    "lognormal/M/10": lambda: sj.Queue(lognormal(3, 0.12), M(mean=1), servers=10),
    "MMPP/M/8": lambda: sj.Queue(bursts(5), M(mean=1), servers=8),
    "MMPP/lognormal/1": lambda: sj.Queue(bursts(0.6), lognormal(1)),
    "MMPP/D/1/100": lambda: sj.Queue(bursts(0.7), D(value=1), capacity=100),
    "batches of 10/E2/4": lambda: sj.Queue(
        sj.Batch(gaps=M(mean=3.2), size=10), erlang(2), servers=4
    ),
    "M/E4/10": lambda: poisson(0.9, erlang(4), 10),
    "M/E4/20": lambda: poisson(0.9, erlang(4), 20),
    "M/E4/40": lambda: poisson(0.9, erlang(4), 40),
    "M/E5/25": lambda: poisson(0.9, erlang(5), 25),
    "M/H2/100": lambda: poisson(0.9, sj.HyperExponential(mean=1, scv=4), 100),
    "M/lognormal/8": lambda: poisson(0.8, lognormal(), 8),
    "M/lognormal/200": lambda: poisson(0.95, lognormal(), 200),
    "M/G/16, samples": lambda: poisson(0.85, samples(), 16),
    "M/G/16, rounded samples": lambda: poisson(0.85, samples(decimals=3), 16),
    "M/G/8, a fit of 6 phases": lambda: poisson(0.8, sj.fit(samples(5000).samples), 8),
    "M/G/8, a fit of 8 phases": lambda: poisson(0.8, sj.fit(samples().samples), 8),
    "M/M/5 with retrials": lambda: poisson(0.8, M(mean=1), 5, retrial=M(mean=2)),
    "M/lognormal/1 with retrials": lambda: poisson(0.7, lognormal(1), retrial=M(mean=2)),
    "M/lognormal/4 with fixed retrials": lambda: poisson(0.7, lognormal(), 4, retrial=D(value=2)),
    "a fork of 2 exponential branches": lambda: fork(M(mean=1), 2),
    "the same with a shared queue": lambda: fork(M(mean=1), 2, shared=M(mean=0.5)),
    "a fork of 10 lognormal branches": lambda: fork(lognormal(1), 10),
    "a fork of 100 lognormal branches": lambda: fork(lognormal(1), 100),
}

SIZINGS: Questions = {
    "agents for 80% in 20 s": lambda: sj.size(
        sj.Queue(sj.Poisson(rate=1), M(mean=200), patience=M(mean=120)),
        "servers",
        at_least={"service_level(20)": 0.8},
    ),
    "servers for M/E4 at 25 erlangs": lambda: sj.size(
        poisson(25, erlang(4)), "servers", at_most={"wait.p99": 0.5}
    ),
    "servers for lognormal service at 20 erlangs": lambda: sj.size(
        poisson(20, lognormal()), "servers", at_most={"response.p99": 7.5}
    ),
    "servers for samples at 10 erlangs": lambda: sj.size(
        poisson(10, samples(decimals=3)), "servers", at_most={"wait.p95": 0.5}
    ),
    "the highest rate for a p99, M/lognormal/8": lambda: sj.size(
        poisson(0.5, lognormal(), 8), "arrival_rate", at_most={"response.p99": 10}
    ),
    "the highest rate for a p99, M/G/1 with rounded samples": lambda: sj.size(
        poisson(0.5, samples(decimals=3)), "arrival_rate", at_most={"response.p99": 25}
    ),
    "the highest rate for a p99, gamma/lognormal/1": lambda: sj.size(
        sj.Queue(sj.Gamma(mean=2, scv=3), lognormal()), "arrival_rate", at_most={"wait.p99": 40}
    ),
    "the service rate for a fork of 10": lambda: sj.size(
        fork(lognormal(1), 10), "service_rate", at_most={"response.p99": 10}
    ),
    "a buffer for a loss of 1e-6, MMPP/D/1": lambda: sj.size(
        sj.Queue(bursts(0.6), D(value=1)), "capacity", at_most={"prob_loss": 1e-6}
    ),
}


def classes(servers: int, *rates_and_means: tuple[float, float], **rules: Any) -> sj.MultiClass:
    """Exponential classes, in order of priority."""
    parts = (sj.CustomerClass(sj.Poisson(rate=r), M(mean=m)) for r, m in rates_and_means)
    return sj.MultiClass(dict(zip("ab", parts, strict=True)), servers=servers, **rules)


HARDER: Questions = {
    "two priorities on 100 servers": lambda: sj.solve(classes(100, (45, 1), (22.5, 2))),
    "classes of 2 ms and 60 s, preemptive": lambda: sj.solve(
        classes(4, (500, 0.002), (1 / 30, 60), discipline="preemptive")
    ),
    "a fixed setup of 6,000 services": lambda: sj.solve(
        poisson(50, lognormal(mean=0.01), setup=D(value=60))
    ),
    "the p99 behind 4 servers with setups of 3,000 services": lambda: sj.solve(
        poisson(75, M(mean=0.01), 4, setup=M(mean=30))
    )["wait.p99"],
    "a quorum of 2 in 3 at load 0.85": lambda: sj.solve(
        sj.ForkJoin(sj.Poisson(rate=0.85), [M(mean=1)] * 3, wait_for=2)
    ),
    "a tandem with means of 1e-6 and 1e3": lambda: sj.solve(
        sj.Network(
            {"a": sj.Station(M(mean=1e-6)), "b": sj.Station(M(mean=1e3))},
            {"a": {"b": 1}},
            arrivals=sj.Poisson(rate=5e-4),
        )
    ),
    "a tail on a corner, M/G/1/30 at load 0.01": lambda: sj.solve(
        poisson(0.004, sj.Empirical(samples=[2, 3]), capacity=30)
    )["response.sf(6)"],
}


def processor_time(answer: Callable[[], Any]) -> float:
    start = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        str(answer())
    return time.process_time() - start


def measured(answer: Callable[[], Any]) -> tuple[float, float]:
    """In seconds and in yardsticks. The two take turns, so that a busy spell slows both."""
    fifth = partial(numba_lindley(), np.random.default_rng(1), 2 * 10**7)
    ours, theirs = zip(
        *((processor_time(answer), processor_time(fifth)) for _ in range(3)), strict=True
    )
    return min(ours), min(ours) / (5 * min(theirs))


def times(word: str = "") -> Iterator[tuple[str, float, float, int]]:
    """Each question, its seconds and yardsticks, and the yardsticks that it may take."""
    for name in (name for name in MODELS if word in name):
        yield name, *measured(lambda build=MODELS[name]: sj.solve(build())), 1
    for name in (name for name in SIZINGS if word in name):
        yield name, *measured(SIZINGS[name]), 2
    for name in (name for name in HARDER if word in name):
        yield name, *measured(HARDER[name]), 4


def rows() -> Iterator[Row]:
    found = list(times())
    for kind, most in ("models", 1), ("sizings", 2), ("questions that are harder", 4):
        names, seconds, ratios, _ = zip(*(row for row in found if row[3] == most), strict=True)
        over = [f"{name} ({r:.2f})" for name, r in zip(names, ratios, strict=True) if r > most]
        yield Row(
            f"The slowest of {len(names)} everyday {kind}: {names[np.argmax(ratios)]}",
            "a Numba loop over 10⁸ customers of M/M/1",
            max(ratios),
            most,
            "× its time",
            at_most=True,
            detail=f"the median takes {duration(float(np.median(seconds)))}; over the target: "
            + ("; ".join(over) or "none"),
        )


if __name__ == "__main__":
    for question, _, ratio, allowed in times(*sys.argv[1:]):
        print(f"{ratio:6.2f} {'*' if ratio > allowed else ' '} {question}", flush=True)
