"""Random models of every family, at extreme loads, variabilities, time scales and sizes."""

import math
import random

import numpy as np
from scipy import stats

import sojourn as sj
from sojourn._laws.arrivals import Process
from sojourn._laws.law import Law
from sojourn._laws.spec import Spec
from support import facilities, systems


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

    def fleet(self, arrivals, service, balancers):
        replicas, servers = 1 + self.size(3), self.size(2)
        unequal = [self.between(1, 2) for _ in range(replicas)]
        return sj.Queue(
            arrivals(1 / (self.random.uniform(0.2, 0.85) * replicas * servers)),
            service(1),
            servers=servers,
            capacity=self.capacity(servers, 8),
            replicas=replicas,
            balancer=self.choice(balancers),
            pace=self.choice([1, unequal]),
        )

    def calls(self, law, **front):
        """Calls two deep. Only those to unlimited servers go out at once."""

        def call(name):
            return sj.Call(name, times=self.size(3), chance=self.choice([1, self.random.random()]))

        stations = {
            "front": sj.Station(law(1), calls=[call("api"), call("db")], **front),
            "api": sj.Station(law(1), calls=[[call("far"), "far"], call("db")], **front),
            "db": sj.Station(law(0.5)),
            "far": sj.Station(self.phase_type(0.5, 2), servers="inf"),
        }
        if self.random.random() < 0.3:
            users = 1 if front.get("holds", True) else self.size(10)
            return sj.Network(stations, users=users, think=self.exponential(5))
        load = sj.Network(stations, arrivals=self.exponential(1)).load
        return sj.Network(stations, arrivals=self.exponential(load / self.random.uniform(0.2, 0.7)))

    def rounded(self, mean, step):
        """Whole numbers of a step, with zeros or an outlier among them at times."""
        counts = [round(self.random.expovariate(step / mean)) for _ in range(1 + self.size(300))]
        counts += [0] * self.choice([0, 0, len(counts) // 2])
        counts.append(max(round(mean / step * self.choice([1, 1, 1, 30])), 1))
        return np.array(counts) * step * self.unit

    def rounded_queue(self, gap_outlier=1):
        step, load = self.choice([1, 0.1, 0.01]), self.random.uniform(0.2, 0.9)
        service, gaps = self.rounded(1, step), self.rounded(1 / load, step)
        gaps[-1] *= gap_outlier
        while service.mean() > 0.9500001 * gaps.mean():
            gaps *= 2
        return sj.Queue(sj.Empirical(samples=gaps), sj.Empirical(samples=service))

    def awkward(self, mean):
        """Rounded samples, an atom at zero, or one of SciPy's distributions."""
        kind, share = self.choice("RRZS"), self.random.uniform(0.1, 0.9)
        if kind == "R":
            law = sj.Empirical(samples=self.rounded(1, self.choice([1, 0.1, 0.001])))
        elif kind == "Z":
            law = sj.Mixture(
                probs=[share, 1 - share], laws=[sj.Deterministic(value=0), self.law(1)]
            )
        else:
            family = self.choice(
                [
                    stats.beta(2, 2 * share),
                    stats.invgauss(3 * share),
                    stats.triang(share),
                    stats.fisk(3 + 5 * share),
                    stats.truncnorm(-2 * share, np.inf, loc=2 * share),
                    stats.expon(loc=share),
                ]
            )
            law = sj.Queue(sj.Poisson(rate=1), family).service
        return law._scaled(mean * self.unit / law.mean())

    def moments(self, mean):
        return sj.Moments(mean=mean * self.unit, scv=self.scv())


def _many(d, most):
    servers = d.size(most)
    return {"servers": servers, "capacity": d.capacity(servers)}


def in_unit(part, unit):
    """The same model, or part of one, with every time multiplied by the unit."""
    if isinstance(part, Law | Process):
        return part._scaled(unit)
    if isinstance(part, Spec):
        return part._replace(**in_unit(part._parameters, unit))
    if isinstance(part, dict):
        return {name: in_unit(value, unit) for name, value in part.items()}
    return [in_unit(each, unit) for each in part] if isinstance(part, tuple) else part


def _facility(d, *methods):
    build = d.choice(facilities.FAMILIES[d.choice(methods)])
    return in_unit(build(np.random.default_rng(d.size(1e9))), d.unit)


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
    "rounded": lambda d: d.rounded_queue(d.choice([1, 1, 10**5])),
    "awkward M/G/1": lambda d: d.queue(d.exponential, d.awkward, capacity=d.capacity(1, 30)),
    "awkward MAP/G/1": lambda d: d.queue(d.markovian, d.awkward, capacity=d.capacity(1, 6)),
    "awkward GI/M/c": lambda d: d.queue(d.awkward, d.exponential, **_many(d, 10)),
    "M/PH/many": lambda d: d.queue(d.exponential, lambda m: d.phase_type(m, 2), 8 + d.size(30)),
    "orders and classes": lambda d: _facility(d, "busy-period", "equal-rates", "size-integrals"),
    "tagged chains": lambda d: _facility(d, "tagged-chain", "preemptive-chain", "insensitive"),
    "networks and quorums": lambda d: _facility(d, "product-form", "first-reply", "quorum-chain"),
    **{
        f"any {kind}": lambda d, kind=kind: systems.system(d.random, d.unit, [kind])
        for kind in systems.KINDS
    },
    "split fleet": lambda d: d.fleet(d.markovian, d.phase_type, ["random", "round-robin"]),
    "compared fleet": lambda d: d.fleet(
        d.exponential, d.exponential, ["least-connections", "two-choices", "two-draws"]
    ),
    "one thread's calls": lambda d: d.calls(d.law, servers=1),
    "calls in a row": lambda d: d.calls(d.exponential, holds=False),
}


def random_model(seed, unit=1.0, family=None):
    """The family's name, and the model."""
    family = family or list(FAMILIES)[seed % len(FAMILIES)]
    return family, FAMILIES[family](Draw(seed, unit))
