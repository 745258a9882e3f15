"""Tries the manual's limits, from inside and from outside, under caps on memory and CPU time.

`study_limits.py [WORD]` runs the trials whose name holds the word. It needs Linux.
"""

import os
import resource
import subprocess
import sys
import tempfile
from functools import partial

MEMORY, SECONDS = 3 * 2**30, 150
# A log is held whole, so its limit on rows presumes more memory.
LOG_MEMORY = 12 * 2**30

PRELUDE = """
from functools import reduce
from pathlib import Path
import numpy as np
import sojourn as sj
from sojourn._cli.app import main
M = sj.Exponential(mean=1)
H2 = sj.HyperExponential(mean=1, scv=4)
H3 = sj.HyperExponential(probs=[0.5, 0.25, 0.25], rates=[2, 1, 0.5])
E = lambda k, mean=1: sj.Erlang(k=k, mean=mean)
mean = lambda model, name="wait.mean": sj.solve(model, "exact")[name]
many = lambda service, c: mean(sj.Queue(sj.Poisson(rate=0.9 * c), service, servers=c))
erlangs = lambda k, **room: mean(sj.Queue(E(k), E(k, 0.9), **room))
bursty = lambda c: sj.MMPP(rates=[0.85 * c, 0.95 * c], q=[[-1, 1], [1, -1]])
batches = lambda n, service, c: sj.Queue(
    sj.Batch(gaps=sj.Poisson(rate=0.9 * c / n), size=n), service, servers=c)
nested = lambda n: reduce(lambda part, _: sj.Series([part]), range(n), M)
ring = lambda n, users: sj.Network(
    {f"s{i}": sj.Station(M, servers=4) for i in range(n)},
    {f"s{i}": {f"s{i + 1}": 1} for i in range(n - 1)}, users=users, think=E(1, users / 4))
p99 = lambda c, **order: mean(sj.Queue(sj.Poisson(rate=.9 * c), M, servers=c, **order), "wait.p99")
burst = lambda c: sj.Poisson(rate=sj.Schedule(values=[.8 * c, 1.2 * c, .8 * c], durations=10))
spike = lambda c: sj.transient(sj.Queue(burst(c), M, servers=c), method="exact").at(20)["wait.p99"]
desk = lambda c: mean(sj.MultiClass(
    {name: sj.CustomerClass(sj.Poisson(rate=.5 * c / n), E(1, n), patience=E(1, n))
     for name, n in (("a", 1), ("b", 2))}, servers=c), "classes[b].wait.p99")
def write(*pieces):
    with open("file", "w") as file:
        for text, times in pieces:
            for start in range(0, times, 10**6):
                file.write(text * min(10**6, times - start))
    return "file"
samples = lambda n: write(('{"law": "empirical", "samples": [1', 1),
                          (", 0.123456789", n), ("]}", 1))
wide = lambda n: write(("time,duration", 1), (",x", n - 2),
                       *((f"\\n{t},1" + ",0" * (n - 2), 1) for t in (1, 2)))
long = lambda n: write(("time,duration", 1), ("\\n1,1\\n2,1", n // 2))
forecast = lambda n: main(["staff", write(("volume\\n", 1), ("100\\n", n)), "--volume", "volume",
                           "--interval", "30min", "--handle-time", "3min", "--csv"])
"""
# Each trial is a name, code that must work, and code that must be refused.
TRIALS = [
    (
        "PH/PH/1, 3,000 phases",
        "erlangs(1500)",
        "sj.solve(sj.Queue(E(1600), E(1600, .9)), 'riccati')",
    ),
    ("Ek/Ek/1/100, k = 1,000", "erlangs(1000, capacity=100)", "erlangs(10**5, capacity=100)"),
    ("M/H2/50,000", "many(H2, 50_000)", "many(H2, 10**7)"),
    ("M/H3/5,000", "many(H3, 5000)", "many(H3, 10**6)"),
    ("M/E4/2,000", "many(E(4), 2000)", "many(E(4), 10**5)"),
    ("M/E10/10", "many(E(10), 10)", "many(E(10), 20)"),
    (
        "MMPP/M/c, 2 million servers",
        "mean(sj.Queue(bursty(2e6), M, servers=2 * 10**6))",
        "mean(sj.Queue(bursty(1e9), M, servers=10**9))",
    ),
    ("batches of 1,700, H2/5", "mean(batches(1700, H2, 5))", "mean(batches(10**6, H2, 5))"),
    ("batches of 1,000,000", "sj.Batch(gaps=M, size=10**6)", "sj.Batch(gaps=M, size=10**6 + 1)"),
    ("M/M/c, 10 million servers", "many(M, 10**7)", "many(M, 10**16)"),
    (
        "exact fork-join, 3 branches",
        "mean(sj.ForkJoin(sj.Poisson(rate=.9), [M] * 3), 'response.p99')",
        "mean(sj.ForkJoin(sj.Poisson(rate=.9), [M] * 4), 'response.p99')",
    ),
    (
        "networks 32 deep",
        "sj.solve(sj.ForkJoin(E(2, 2), [nested(32)]))['response.mean']",
        "nested(33)",
    ),
    (
        "model file of 256 MB",
        "sj.load(samples(2 * 10**7))",
        "sj.load(write((' ', 2**28 + 1)))",
    ),
    (
        "fit, 1,000 phases",
        "sj.fit(sj.LogNormal(mean=1, scv=.002).rvs(10**4, 0), phases=1000)",
        "sj.fit([1, 2, 3], phases=1001)",
    ),
    (
        "sweep, 1,000,000 points",
        "sj.sweep(sj.Queue(E(1, 2), M), {'servers': range(1, 1001), "
        "'arrival_rate': np.linspace(.1, .9, 1000)}, ['prob_wait'])",
        "sj.sweep(sj.Queue(E(1, 2), M), {'servers': range(1, 10**6 + 2)}, ['prob_wait'])",
    ),
    (
        "closed network, 100,000 users at 200 stations",
        "sj.solve(ring(200, 10**5), 'exact')['response.mean']",
        "sj.solve(ring(200, 10**9), 'exact')['response.mean']",
    ),
    (
        "M/M/200, in random order",
        "p99(200, discipline='random')",
        "p99(10**7, discipline='random')",
    ),
    (
        "M/M/50 with setups",
        "p99(50, setup=sj.Exponential(mean=2))",
        "p99(5000, setup=sj.Exponential(mean=2))",
    ),
    ("two impatient classes of unequal rates on 100 servers", "desk(100)", "desk(10**4)"),
    (
        "exact quorum, 2 of 3 at load 0.8",
        "mean(sj.ForkJoin(sj.Poisson(rate=.8), [M] * 3, wait_for=2), 'response.p99')",
        "mean(sj.ForkJoin(sj.Poisson(rate=.8), [M] * 9, wait_for=5), 'response.p99')",
    ),
    ("exact timeline, 10,000 servers", "spike(10**4)", "spike(10**8)"),
    ("forecast, 200,000 rows", "forecast(200_000)", "forecast(200_001)"),
    ("log, 16,384 columns", "sj.read_trace(wide(16_384))", "sj.read_trace(wide(16_385))"),
    ("log, 100 million rows", "sj.read_trace(long(10**8 - 2))", "sj.read_trace(long(10**8 + 2))"),
]


def cap(memory: int) -> None:
    resource.setrlimit(resource.RLIMIT_DATA, (memory, memory))
    resource.setrlimit(resource.RLIMIT_CPU, (SECONDS, SECONDS))


def attempt(code: str) -> str:
    script = f"{PRELUDE}\ntry:\n    {code}\nexcept sj.SojournError:\n    raise SystemExit(2)"
    with tempfile.TemporaryDirectory() as folder:
        limit = partial(cap, LOG_MEMORY if "read_trace" in code else MEMORY)
        command = [sys.executable, "-c", script]
        child = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, preexec_fn=limit)
        _, status, usage = os.wait4(child.pid, 0)
    outcome = {0: "works", 2: "refused"}.get(os.waitstatus_to_exitcode(status), "**failed**")
    return f"{outcome}, {usage.ru_utime + usage.ru_stime:.1f} s, {usage.ru_maxrss / 1024:,.0f} MB"


def main(word: str = "") -> None:
    print("| Limit | At the limit | Past it |\n| --- | --- | --- |")
    for name, inside, outside in TRIALS:
        if word in name:
            print(f"| {name} | {attempt(inside)} | {attempt(outside)} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
