"""Small random systems with phase-type times, in which the features of a station combine."""

import math
import random

import sojourn as sj
from sojourn._methods.markov.markov_chain import METHOD
from sojourn._models.servers.balancers import BALANCERS
from sojourn._results.metrics import COUNTS, TIMES

ORDERS = ("fifo", "fifo", "priority", "priority", "preemptive", "lifo", "random")
SCALARS = (
    "utilization",
    "throughput",
    "prob_wait",
    "prob_loss",
    "prob_abandon",
    "service_level(0.3)",
)
FEATURES = (
    *("blocking", "balking", "pools", "batching", "patience", "speed", "users", "unlimited"),
    *("phases", "bursts", "preemption", "sharing", "random", "rests", "replicas", "calls"),
)


class _Draw:
    def __init__(self, seed, features):
        self.rng, self.features = random.Random(seed), features

    def has(self, feature, chance=0.3):
        return self.rng.random() < chance and feature in self.features

    def number(self, low, high):
        return round(self.rng.uniform(low, high), 2)

    def time(self, low, high):
        mean = self.number(low, high)
        if not self.has("phases", 0.15):
            return sj.Exponential(mean=mean)
        return self.rng.choice([sj.Erlang(k=2, mean=mean), sj.HyperExponential(mean=mean, scv=2)])

    def source(self, rate):
        if self.has("users", 0.25):
            return {"users": self.rng.randint(2, 3), "think": self.time(1 / rate, 3 / rate)}
        return {"arrivals": self.arrivals(rate)}

    def arrivals(self, rate):
        if not self.has("bursts", 0.2):
            return sj.Poisson(rate=rate)
        pairs = sj.Batch(gaps=sj.Exponential(rate=rate / 2), size=2)
        swings = sj.MMPP(rates=[rate / 2, 1.5 * rate], q=[[-0.5, 0.5], [0.5, -0.5]])
        return self.rng.choice([pairs, swings, sj.Erlang(k=2, mean=1 / rate)])

    def patience(self):
        return sj.Exponential(mean=self.number(0.5, 3)) if self.has("patience") else None

    def discipline(self):
        order = "processor-sharing" if self.has("sharing", 0.15) else self.rng.choice(ORDERS)
        needs = {"preemptive": "preemption", "random": "random"}.get(order)
        return order if needs is None or needs in self.features else "fifo"

    def station(self, classes, is_calling=False):
        rng, rules = self.rng, {"discipline": self.discipline()}
        has_line = rules["discipline"] != "processor-sharing"
        is_plain = has_line and rules["discipline"] != "preemptive"
        servers = rng.choice([1, 1, 2])
        if has_line and not is_calling and self.has("pools"):
            skills = [rng.choice(classes)] if classes and rng.random() < 0.8 else None
            some = sj.Pool(1, skills=skills, pace=self.number(0.5, 2))
            rules["pools"], servers = {"all": sj.Pool(1), "some": some}, 2
        else:
            rules["servers"] = servers
        if is_plain and not is_calling and self.has("batching", 0.25):
            rules["batching"] = sj.Batching(rng.randint(2, 3), least=rng.choice([1, 1, 2]))
        elif is_plain and "pools" not in rules and self.has("rests", 0.15):
            rules[rng.choice(["setup", "vacation"])] = sj.Exponential(mean=self.number(0.2, 1))
        if not self.has("unlimited", 0.3):
            rules["capacity"] = servers + rng.randint(1 if "batching" in rules else 0, 2)
        elif "servers" in rules and "vacation" not in rules and rng.random() < 0.15:
            rules["servers"] = math.inf
        if "capacity" in rules and self.has("blocking", 0.6):
            rules["when_full"] = "block"
        elif self.has("replicas", 0.15):
            rules |= {"replicas": 2, "balancer": rng.choice(BALANCERS), "pace": [1, 1.5]}
        if self.has("balking", 0.25):
            rules["balking"] = [self.number(0, 0.6) for _ in range(3)]
        if self.has("speed", 0.2):
            rules["speed"] = [1, self.number(0.7, 1.3), self.number(0.7, 1.3)]
        return rules | {"patience": self.patience() if has_line else None}

    def routing(self, names):
        routes = {}
        for index, name in enumerate(names):
            routes[name] = dict.fromkeys(names[index + 1 : index + 2], 1.0)
            if self.rng.random() < 0.3:
                routes[name] = dict.fromkeys(routes[name], 0.6)
                routes[name][self.rng.choice([name, self.rng.choice(names)])] = 0.3
        return routes

    def queue(self, classes):
        rules = self.station(classes)
        if not classes:
            if rules["discipline"] in ("priority", "preemptive"):
                rules["discipline"] = "fifo"
            return sj.Queue(self.arrivals(self.number(0.3, 1)), self.time(0.3, 1), **rules)
        has_line = rules["discipline"] != "processor-sharing"
        parts = {
            name: sj.CustomerClass(
                self.arrivals(self.number(0.1, 0.5)),
                self.time(0.3, 1),
                patience=self.patience() if has_line else None,
                priority=self.rng.randint(0, 1),
            )
            for name in classes
        }
        return sj.MultiClass(parts, **rules)

    def network(self, classes):
        names = ["p", "q", "r"][: 2 if classes else self.rng.randint(2, 3)]
        stations = {name: sj.Station(self.time(0.3, 1), **self.station(classes)) for name in names}
        if self.has("calls"):
            call = sj.Call(
                names[-1], times=self.rng.randint(1, 2), chance=self.rng.choice([1, 0.5])
            )
            rules = self.station(classes, is_calling=True) | {"holds": self.rng.random() < 0.7}
            stations["p"] = sj.Station(
                self.rng.choice([None, self.time(0.1, 0.5)]), calls=[call], **rules
            )
            names = names[: -1 if self.rng.random() < 0.7 else None]
        if not classes:
            return sj.Network(stations, self.routing(names), **self.source(self.number(0.2, 0.7)))
        parts = {
            name: sj.CustomerClass(
                service={"q": self.time(0.3, 1)},
                routing=self.routing(names),
                priority=self.rng.randint(0, 1),
                **self.source(self.number(0.1, 0.4)),
            )
            for name in classes
        }
        return sj.Network(stations, classes=parts)


def random_system(seed, features=FEATURES):
    """A model that uses only these features. It may be overloaded, or too large for a chain."""
    draw = _Draw(seed, features)
    while True:
        classes = draw.rng.choice([[], ["a", "b"], ["a", "b"]])
        try:
            if draw.rng.random() < 0.5:
                return draw.network(classes)
            if classes and draw.rng.random() < 0.3:
                classes = [*classes, "c"]
            return draw.queue(classes)
        except sj.ModelError:
            continue


def places_of(result, prefix=""):
    """The whole, and its stations and classes at any depth, each with its prefix."""
    yield prefix, result
    for group in ("stations", "classes"):
        if group in result._figures:
            for name, part in getattr(result, group).items():
                yield from places_of(part, f"{prefix}{group}[{name}].")


def solved_quickly(model, seconds=0.05):
    """The result of the chain, or None if the model has none or it would take longer."""
    try:
        model._require_stable()
    except sj.UnstableError:
        return None
    if METHOD.why_not(model) or METHOD.cost(model).excess(seconds):
        return None
    return sj.solve(model, METHOD.name)


def disagreements(result, seed, customers):
    """The figures that a simulation rules out, and the distributions that miss Little's law."""
    found, names = [], []
    for prefix, part in places_of(result):
        for quantity in (name for name in (*TIMES, *COUNTS) if name in part._figures):
            law = part._get(quantity)
            names += [
                f"{prefix}{quantity}.{figure}" for figure in ("mean", f"sf({2 * law.mean()})")
            ]
            # The mean of a distribution that is built on demand was known before, from the counts.
            if not math.isclose(getattr(law, "_law", law).mean(), law.mean(), rel_tol=result.error):
                found.append(f"{prefix}{quantity} does not have its mean")
        names += [prefix + name for name in SCALARS if name.partition("(")[0] in part._figures]
        if "pools" in part._figures:
            names += [f"{prefix}pools[{name}].utilization" for name in part.pools]
    simulated = sj.simulate(result.model, customers=customers, seed=seed, threads=1)
    for name in names:
        try:
            low, high = simulated.interval(name, 1 - 1e-6)
        except sj.MethodError:
            continue  # The run saw too little of it.
        # The intervals of rare events are too narrow at such a level.
        slack = (high - low) / 4 + 10 / customers
        if not low - slack <= result[name] <= high + slack:
            found.append(f"{name}: exact {result[name]:.5g}, simulated {simulated[name]:.5g}")
    return found
