"""Seeded simulations, timelines and replays on every path of the event engine.

They use public names alone, so that a release can record them. With that release installed:

PYTHONPATH=tests python tests/simulation/seeded.py tests/release/COMMIT/seeded.pickle.xz
"""

import lzma
import pickle
import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import sojourn as sj
from support.readings import attempt, of_table

M, P, Station, Class = sj.Exponential, sj.Poisson, sj.Station, sj.CustomerClass
FIXED, GAMMA = sj.Deterministic(value=1), sj.Gamma(mean=1, scv=0.7)
LONG = sj.LogNormal(mean=1, scv=2)
BURSTS = sj.MMPP(rates=[0.2, 1.3], q=[[-0.3, 0.3], [0.4, -0.4]])
BATCHES = sj.Batch(gaps=M(mean=4.5), size=3)
ORDERS = ("lifo", "random", "shortest-first", "srpt", "processor-sharing")
CLASSES = {
    "a": Class(P(rate=0.5), GAMMA),
    "b": Class(BURSTS, M(mean=0.6)),
    "c": Class(P(rate=0.3), FIXED),
}
IMPATIENT = CLASSES | {"c": Class(P(rate=0.9), FIXED, patience=M(mean=2))}
TIERS = {
    "web": Station(M(mean=0.3), servers=2),
    "app": Station(LONG, servers=3, discipline="processor-sharing"),
    "db": Station(GAMMA, servers=2, discipline="lifo", speed=[1, 0.9]),
}
ROUTES = {"web": {"app": 0.8}, "app": {"db": 0.5, "web": 0.1}, "db": {"app": 0.3}}
SHARDS = [Station(GAMMA, servers=2), M(mean=0.8), Station(LONG, discipline="srpt")]
ROSTER = sj.Schedule(values=[3, 1, 0, 4], durations=[3, 2, 1, 4], repeat=True)
TIDE = P(rate=sj.Schedule(values=[1, 2.5], durations=5, repeat=True))

STEADY = {
    f"order {name}": sj.Queue(P(rate=1.5), LONG, servers=2, discipline=name) for name in ORDERS
}
STEADY |= {
    f"classes under {name}": sj.MultiClass(CLASSES, servers=2, discipline=name)
    for name in ("priority", "preemptive", "fifo", "srpt", "processor-sharing")
}
STEADY |= {
    "impatient classes": sj.MultiClass(IMPATIENT, servers=2, capacity=7),
    "an overloaded class": sj.MultiClass(CLASSES),
    "speed": sj.Queue(P(rate=2), GAMMA, servers=4, speed=[1, 0.9, 0.8, 0.7]),
    "unlimited servers": sj.Queue(BURSTS, LONG, servers="inf"),
    "setup": sj.Queue(P(rate=1.5), GAMMA, servers=3, setup=M(mean=2), patience=M(mean=5)),
    "vacation": sj.Queue(P(rate=1), GAMMA, servers=2, vacation=FIXED, capacity=6),
    "retrials and vacations": sj.Queue(P(rate=0.5), GAMMA, retrial=GAMMA, vacation=M(mean=1)),
    "ties": sj.Queue(BATCHES, FIXED, discipline="lifo", patience=sj.Deterministic(value=2)),
    "open network": sj.Network(TIERS, ROUTES, arrivals=P(rate=1.5)),
    "two entries": sj.Network(TIERS, ROUTES, arrivals=BURSTS, entry={"web": 0.7, "db": 0.3}),
    "closed network": sj.Network(TIERS, ROUTES, users=8, think=M(mean=3)),
    "no thinking": sj.Network(TIERS, ROUTES, users=4),
    "fork of stations": sj.ForkJoin(P(rate=0.6), SHARDS),
    "quorum": sj.ForkJoin(P(rate=0.6), SHARDS, wait_for=2),
    "cancellation": sj.ForkJoin(P(rate=1), SHARDS, wait_for=1, cancel=True),
    "hedging": sj.ForkJoin(P(rate=0.8), SHARDS, wait_for=1, cancel=True, delays=[0, 1, 0.5]),
    "shared queue": sj.ForkJoin(P(rate=0.6), SHARDS, wait_for=1, cancel=True, shared=M(mean=0.4)),
    "a cycle": sj.Queue(TIDE, GAMMA, servers=ROSTER),
}
THROUGH_TIME = {
    "roster": (sj.Queue(TIDE, LONG, servers=ROSTER, patience=GAMMA), 0),
    "interruptions": (sj.Queue(TIDE, GAMMA, servers=ROSTER, shift_end="interrupt"), 5),
    "shared roster": (sj.Queue(TIDE, GAMMA, servers=ROSTER, discipline="processor-sharing"), 0),
    "setup on a roster": (sj.Queue(TIDE, GAMMA, servers=ROSTER, setup=GAMMA, capacity=9), 2),
    "closing": (sj.Queue(TIDE, GAMMA, servers=sj.Schedule(values=[2, 0], durations=6)), 0),
    "fixed gaps": (sj.Queue(FIXED, GAMMA, capacity=3), 1),
    "classes": (sj.MultiClass(IMPATIENT, servers=ROSTER, discipline="preemptive"), {"b": 4}),
    "network": (sj.Network(TIERS, ROUTES, arrivals=TIDE), 3),
    "hedging": (STEADY["hedging"], 1),
}


def trace(digits):
    rng = np.random.default_rng(5)
    times, durations = rng.exponential(1, 400).cumsum(), rng.gamma(2, 0.8, 400)
    if digits is not None:
        times, durations = times.round(digits), durations.round(digits)
    return sj.Trace(times, durations, classes=rng.integers(0, 3, 400), users=np.arange(400) % 9)


REPLAYS = {
    f"{name}, {what}": {"discipline": name, "servers": 2} | options
    for name in ("fifo", *ORDERS, "priority", "preemptive")
    for what, options in {
        "open": {},
        "closed": {"closed": True},
        "room for 4": {"capacity": 4},
        "roster": {"servers": ROSTER},
        "interruptions": {"servers": ROSTER, "shift_end": "interrupt"},
    }.items()
} | {
    "drawn": {"servers": 2, "service": LONG},
    "scattered": {"servers": 2, "spread": True},
    "scattered and closed": {"servers": 2, "spread": True, "closed": True},
}

_FIGURES = (
    *("response.mean", "response.p90", "wait.mean", "wait.sf(0.77)", "in_system.mean"),
    *("in_queue.mean", "seen_on_arrival.mean", "utilization", "throughput", "prob_wait"),
    *("prob_loss", "prob_abandon", "service_level(0.63)", "mean_tries"),
)


def figures(result, with_intervals=True):
    """The figures of a result and of each of its places, and a few of their intervals."""
    model = result.model
    prefixes = ["", *(f"{place}." for place in model._places)] if model else ["", "classes[1]."]
    names = [prefix + name for prefix in prefixes for name in _FIGURES]
    found = {name: attempt(result.__getitem__, name) for name in names}
    if with_intervals and result.kind == "simulated":
        sure = [name for name in names if name.endswith(("response.mean", "utilization"))]
        found["intervals"] = {name: attempt(result.interval, name) for name in sure}
    return found


def read(thing):
    if isinstance(thing, sj.Timeline):
        windows = thing.between(0, 4), thing.between(4.5, 9), thing.at(7)
        return [figures(window) for window in windows]
    if hasattr(thing, "customers"):
        return figures(thing, with_intervals=False) | of_table(thing.customers.iloc[::23])
    return figures(thing)


def replayed(digits, options):
    with warnings.catch_warnings(action="ignore"):
        return sj.replay(trace(digits), seed=3, **options)


RUNS = {
    f"steady: {name}": partial(sj.simulate, model, customers=20_000, seed=seed)
    for seed, (name, model) in enumerate(STEADY.items())
}
RUNS |= {
    f"timeline: {name}": partial(
        sj.transient, model, until=10, start=start, method="simulation", replications=96, seed=seed
    )
    for seed, (name, (model, start)) in enumerate(THROUGH_TIME.items())
}
RUNS |= {
    f"timeline to a tolerance: {name}": partial(
        RUNS[f"timeline: {name}"], replications=None, rtol=0.5, metrics=["in_system.mean"]
    )
    for name in ("roster", "hedging")
}
RUNS |= {
    f"replay to {digits} digits: {name}": partial(replayed, digits, options)
    for digits in (None, 1)
    for name, options in REPLAYS.items()
}

if __name__ == "__main__":
    things = {name: run() for name, run in RUNS.items()}
    kept = {name: (read(thing), pickle.dumps(thing)) for name, thing in things.items()}
    # The tallies of a steady state are large, so only some of those pickles are kept.
    stored = ("an overloaded class", "closed network", "shared queue")
    for name in STEADY.keys() - stored:
        kept[f"steady: {name}"] = kept[f"steady: {name}"][0], None
    Path(sys.argv[1]).write_bytes(lzma.compress(pickle.dumps(kept), preset=9))
