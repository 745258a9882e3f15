"""How often the search for a collapse misses one, and how often it cries wolf.

Random systems with clients are judged twice: by the search, and by long runs that share only the
event engine with it. Those runs begin with an outage of the last station, which floods the system,
and then go on for at least 50,000 requests.

python benches/study_regimes.py [SYSTEMS_OF_EACH_KIND [SEED]]
"""

import math
import sys
import time
from collections import Counter
from collections.abc import Callable

import numpy as np

import sojourn as sj
from sojourn import _core
from sojourn._simulation.plan import plan_of
from sojourn._simulation.regimes import always_recovers, has_suspects
from sojourn._simulation.timeline.adapter import ThroughTime

SYSTEMS = int(sys.argv[1]) if len(sys.argv) > 1 else 25
SEED = int(sys.argv[2]) if len(sys.argv) > 2 else 0
LONG_RUN, SHORT_RUN = 50_000, 300
"""The requests in a run after the outage, and in one from an empty start."""
OUTAGE = 5
"""The length of the outage, in the time that all tries of a request can take."""
MOST_PRESENT = 300_000
"""A line that gets so long has collapsed. No outage alone comes near it."""
SLOW = 2000
"""A system is slow to recover if it is still down late in so many requests after the outage."""
MORE_FAILURES = 0.1
"""A system has stayed collapsed if this share of all requests fails on top of the usual."""
COLUMNS = ("Systems", "By formula", "Collapse", "Missed", "Slow to recover", "False alarms")

Rng = np.random.Generator
Servers = Callable[[int], int | sj.Schedule]
"""Gives the argument `servers` of the last station, with the outage or without."""


def between(rng: Rng, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def pick(rng: Rng, *choices):
    return choices[rng.integers(len(choices))]


def service(rng: Rng, mean: float = 1.0):
    return sj.LogNormal(mean=mean, scv=between(rng, 0.1, 3))


def client(rng: Rng, shortest: float = 3, **fixed) -> sj.Client:
    timeout = between(rng, shortest, 10 * shortest)
    arguments = {
        "timeout": timeout,
        "retries": pick(rng, 1, 2, 3),
        "backoff": pick(rng, 0, timeout / 4, sj.Uniform(low=0, high=2 * timeout)),
        "budget": pick(rng, None, None, between(rng, 0.05, 1)),
        "cancel": pick(rng, False, False, True),
    }
    return sj.Client(**arguments | fixed)


def queue(rng: Rng, servers: Servers, rules: Callable[[int, sj.Client], dict]) -> sj.Queue:
    count, sender = pick(rng, 1, 4, 16), client(rng)
    chosen = rules(count, sender)
    rate = rng.uniform(0.3, 0.9) * count * chosen.get("replicas", 1)
    arrivals = sj.Poisson(rate=rate)
    return sj.Queue(arrivals, service(rng), servers=servers(count), client=sender, **chosen)


def room(rng: Rng, count: int, sender: sj.Client) -> dict:
    return {"capacity": count + math.ceil(count * sender.timeout * between(rng, 0.4, 3))}


def users(rng: Rng, servers: Servers) -> sj.Network:
    count, sender = pick(rng, 1, 4, 16), client(rng, retries=pick(rng, 0, 1, 2, 3))
    think = sender.timeout * between(rng, 1, 20)
    number = math.ceil(rng.uniform(0.4, 0.9) * count * (think + 1))
    rules = pick(rng, {}, room(rng, count, sender))
    stations = {"web": sj.Station(service(rng), servers=servers(count), **rules)}
    return sj.Network(stations, users=number, think=sj.Exponential(mean=think), client=sender)


def layers(rng: Rng, servers: Servers) -> sj.Network:
    count, inner = pick(rng, 2, 8), client(rng)
    rate, outer = rng.uniform(0.2, 0.8) * count, pick(rng, None, client(rng, shortest=10))
    workers = math.ceil(rate * between(rng, 3, 60)) + count
    call = sj.Call("db", client=pick(rng, inner, inner, None) if outer else inner)
    stations = {
        "web": sj.Station(service(rng, 0.3), servers=workers, calls=[call]),
        "db": sj.Station(
            service(rng), servers=servers(count), **pick(rng, {}, room(rng, count, inner))
        ),
    }
    return sj.Network(stations, entry="web", arrivals=sj.Poisson(rate=rate), client=outer)


def fleet(rng: Rng, count: int, sender: sj.Client) -> dict:
    balancer = pick(rng, "round-robin", "random", "least-connections")
    return {"replicas": 4, "balancer": balancer} | pick(rng, {}, room(rng, count, sender))


def patience(rng: Rng, sender: sj.Client) -> dict:
    mean = sender.timeout * between(rng, 0.5, 3)
    return {"patience": pick(rng, mean, sj.Exponential(mean=mean))}


KINDS: dict[str, Callable[[Rng, Servers], sj.Queue | sj.Network]] = {
    "unlimited room": lambda rng, c: queue(rng, c, lambda *_: {}),
    "limited room": lambda rng, c: queue(rng, c, lambda *given: room(rng, *given)),
    "patience": lambda rng, c: queue(rng, c, lambda _, sender: patience(rng, sender)),
    "other orders": lambda rng, c: queue(
        rng, c, lambda *_: {"discipline": pick(rng, "lifo", "random", "shortest-first")}
    ),
    "fleets": lambda rng, c: queue(rng, c, lambda *given: fleet(rng, *given)),
    "closed users": users,
    "calls, in layers": layers,
}


def late_figures(model, start: float, length: float, runs: int) -> tuple[float, bool]:
    """The median share of failures late in some runs, and whether most of their lines grow."""
    plan = plan_of(ThroughTime(model))
    for place in plan.system["places"]:
        place |= {"bits": 0, "has_atoms": False}
    study = {
        "edges": [(start + part * length) / plan.unit for part in (0.25, 0.5, 1)],
        "probe": [1.0],
        "start": [],
        "later_arrivals_matter": False,
        "counts_only": True,
        "replications": runs,
        "left_out": [],
        "most_present": MOST_PRESENT,
        "seed": SEED + 1,
    }
    prefix, failures, growing = "requests." if model.client else "", [], 0
    found = _core.replicate(plan.fields(), study, 1, None)
    if found["overflow"] is not None:
        return 1.0, True
    for early, late in found["groups"]:
        failures.append(1 - late[f"{prefix}completed"] / late[f"{prefix}in_system"][2].sum())
        growing += any(
            late[name][0] > 1.3 * early[name][0] + 100 for name in late if "in_system" in name
        )
    return float(np.median(failures)), 2 * growing > runs


def stays_collapsed(draw: Callable[[Servers], sj.Queue | sj.Network], requests: int) -> bool:
    """Whether most runs are down in the second half of so many requests after an outage."""
    model = draw(lambda count: count)
    clients, rate = model._system.clients, model._system.rate
    span = sum((1 + c.retries) * c.timeout + c.backoff.mean() * 2**c.retries for c in clients)
    outage = OUTAGE * span
    flooded = draw(lambda count: sj.Schedule(values=[0, count], durations=outage))
    length = requests / rate
    if requests == LONG_RUN:
        # The backlog of a long outage takes long to drain, even where nothing keeps it going.
        length = max(length, 60 * outage)
    failures, grows = late_figures(flooded, outage, length, runs=3)
    usual, _ = late_figures(model, 0, max(SHORT_RUN / rate, span), runs=15)
    return grows or failures > min(usual + MORE_FAILURES, 0.75)


def judge(kind: str, number: int, counts: Counter[str], seconds: list[float]) -> None:
    def draw(servers: Servers) -> sj.Queue | sj.Network:
        return KINDS[kind](np.random.default_rng([SEED, number, *kind.encode()]), servers)

    model, began = draw(lambda count: count), time.process_time()
    is_found = not always_recovers(model)
    seconds.append(time.process_time() - began)
    is_there = stays_collapsed(draw, LONG_RUN)
    is_slow = is_found and not is_there and stays_collapsed(draw, SLOW)
    is_missed, is_false = is_there and not is_found, is_found and not (is_there or is_slow)
    flags = (True, not has_suspects(model), is_there, is_missed, is_slow, is_false)
    counts.update(column for column, flag in zip(COLUMNS, flags, strict=True) if flag)
    if is_missed or is_false:
        print(f"{'Missed' if is_there else 'False alarm'}: {model}", file=sys.stderr)


def main() -> None:
    print(f"| Kind | {' | '.join(COLUMNS)} | Median search | Longest |")
    print(f"|{' --- |' * (len(COLUMNS) + 3)}")
    for kind in KINDS:
        counts: Counter[str] = Counter()
        seconds: list[float] = []
        for number in range(SYSTEMS):
            judge(kind, number, counts, seconds)
        times = [f"{1000 * x:.0f} ms" for x in (np.median(seconds), max(seconds))]
        print(
            f"| {kind} | {' | '.join([*(str(counts[c]) for c in COLUMNS), *times])} |", flush=True
        )


if __name__ == "__main__":
    main()
