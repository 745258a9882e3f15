"""Random models of every family, at extreme loads, variabilities, time scales and sizes."""

import math
import random

import numpy as np

import sojourn as sj


class Draw:
    """The same seed gives the same model in any unit of time."""

    def __init__(self, seed, unit):
        self.random, self.unit = random.Random(seed), unit
        self.choice = self.random.choice

    def between(self, low, high):
        return math.exp(self.random.uniform(math.log(low), math.log(high)))

    def load(self, overload=False):
        moderate = [self.random.uniform(0.2, 0.9)] * 5
        extreme = [1e-6, self.between(1e-4, 0.1), 1 - self.between(1e-3, 0.1), 0.999]
        return self.choice(moderate + extreme + [1.0, self.between(1, 30)] * overload)

    def scv(self):
        return self.choice([self.between(0.1, 10)] * 3 + [self.between(1e-3, 1e3), 1e-3, 1e3])

    def size(self, most):
        return round(self.between(1, most))

    def rates(self, n):
        return np.array([[self.between(0.02, 5) * (i != j) for j in range(n)] for i in range(n)])

    def exponential(self, mean):
        return sj.Exponential(mean=mean * self.unit)

    def phase_type(self, mean, most=4):
        kind, time = self.choice("MEEHHC"), mean * self.unit
        if kind == "M":
            return self.exponential(mean)
        if kind == "E":
            return sj.Erlang(k=1 + self.size(most), mean=time)
        if kind == "H":
            return sj.HyperExponential(mean=time, scv=1 + self.scv())
        moves = self.rates(3)
        t = moves - np.diag(moves.sum(axis=1) + self.rates(4)[3, :3])
        alpha = [0.6, 0.4, 0]
        return sj.PhaseType(alpha=alpha, t=t * sj.PhaseType(alpha=alpha, t=t).mean() / time)

    def general(self, mean):
        kind = self.choice([sj.Gamma, sj.LogNormal, sj.Weibull, sj.Pareto, *"DUSX"])
        time, spread = mean * self.unit, self.random.random()
        if kind == "D":
            return sj.Deterministic(value=time)
        if kind == "U":
            return sj.Uniform(low=time * (1 - spread), high=time * (1 + spread))
        if kind == "S":
            samples = np.array([self.between(0.01, 1) for _ in range(self.size(100))])
            return sj.Empirical(samples=samples * time / samples.mean())
        if kind == "X":
            parts = [sj.Deterministic(value=time), self.phase_type(mean)]
            return sj.Mixture(probs=[spread, 1 - spread], laws=parts)
        return kind(mean=time, scv=self.scv())

    def law(self, mean):
        return self.choice([self.phase_type, self.general])(mean)

    def periodic(self, mean, law, most):
        shares = np.array([self.between(0.05, 1) for _ in range(1 + self.size(most))])
        return sj.Periodic(laws=[law(mean * share) for share in shares / shares.mean()])

    def markovian(self, mean):
        kind = self.choice("MMRQAPB")
        if kind == "M":
            return sj.Poisson(rate=1 / (mean * self.unit))
        if kind == "R":
            return self.phase_type(mean)
        if kind == "P":
            return self.periodic(mean, self.phase_type, 2)
        if kind == "B":
            size = 1 + self.size(4)
            return sj.Batch(gaps=self.phase_type(mean * size), size=size)
        moves = self.rates(2) * self.between(0.01, 10)
        d1 = self.rates(4)[2:, :2] * (np.eye(2) if kind == "Q" else 1)
        d0 = moves - np.diag((moves + d1).sum(axis=1))
        factor = 1 / (sj.MAP(d0=d0, d1=d1)._rate * mean * self.unit)
        if kind == "Q":
            return sj.MMPP(rates=d1.diagonal() * factor, q=(d0 + d1) * factor)
        return sj.MAP(d0=d0 * factor, d1=d1 * factor)

    def capacity(self, servers, most=300):
        return self.choice([None, servers - 1 + self.size(most)])

    def queue(self, arrivals, service, servers=1, **options):
        load = self.load(overload=bool(options.get("capacity") or options.get("patience")))
        return sj.Queue(arrivals(1 / (load * servers)), service(1), servers=servers, **options)

    def fork(self, arrivals, branch, count, shared=None):
        load = self.load()
        branches = [branch(load * self.choice([1, self.between(0.2, 1)])) for _ in range(count)]
        return sj.ForkJoin(arrivals(1), branches, shared=shared and shared(self.load() / count))

    def network(self, load):
        parts = [self.law(load), self.law(load / 2)]
        looping = sj.Jackson(service=[self.law(load / 2)] * 2, routing=[[0, 1], [0.5, 0]])
        return self.choice([sj.Series(parts), sj.Parallel(parts), looping, parts[0]])

    def moments(self, mean):
        return sj.Moments(mean=mean * self.unit, scv=self.scv())


def _many(d, most):
    servers = d.size(most)
    return {"servers": servers, "capacity": d.capacity(servers)}


FAMILIES = {
    "PH/PH/1": lambda d: d.queue(*[lambda m: d.phase_type(m, 100)] * 2, capacity=d.capacity(1)),
    "M/G/1": lambda d: d.queue(d.exponential, d.general, capacity=d.capacity(1)),
    "GI/G/1": lambda d: d.queue(d.general, d.law),
    "M/M/c": lambda d: d.queue(d.exponential, d.exponential, **_many(d, d.choice([30, 1e5]))),
    "M/M/c+G": lambda d: d.queue(
        d.exponential, d.exponential, d.size(1000), patience=d.law(d.between(0.01, 100))
    ),
    "GI/M/c": lambda d: d.queue(d.law, d.exponential, **_many(d, 100)),
    "MAP/PH/c": lambda d: d.queue(d.markovian, d.phase_type, **_many(d, 8)),
    "MAP/G/1": lambda d: d.queue(d.markovian, d.law, capacity=d.capacity(1, 50)),
    "MAP/D/c": lambda d: d.queue(d.markovian, lambda m: sj.Deterministic(value=d.unit), d.size(20)),
    "periodic": lambda d: d.queue(lambda m: d.periodic(m, d.law, 8), d.exponential),
    "retrial": lambda d: d.queue(
        d.markovian, d.phase_type, d.size(4), retrial=d.exponential(d.between(0.02, 20))
    ),
    "M/G/1 retrial": lambda d: d.queue(
        d.exponential, d.law, retrial=d.exponential(d.between(0.02, 20))
    ),
    "fork": lambda d: d.fork(d.exponential, d.exponential, d.choice([1, 2, 2, 2, 3])),
    "shared fork": lambda d: d.fork(d.exponential, d.exponential, 2, d.exponential),
    "network": lambda d: d.fork(d.markovian, d.network, d.size(4), d.choice([None, d.law])),
    "anything": lambda d: d.queue(
        d.law, d.law, **_many(d, 30), patience=d.choice([None, d.law(d.between(0.1, 10))])
    ),
    "two moments": lambda d: d.queue(
        d.moments, d.moments, d.size(100), retrial=d.choice([None, d.exponential(1)])
    ),
}


def random_model(seed, unit=1.0):
    """The family's name, and the model."""
    family = list(FAMILIES)[seed % len(FAMILIES)]
    return family, FAMILIES[family](Draw(seed, unit))
