"""Fitting against the same EM in NumPy, sizing against pyworkforce, and simulated searches."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.special import gammaln
from scipy.stats import lognorm

import sojourn as sj
from harness import Row, duration, in_yardsticks, race, timed


def numpy_em(samples, shapes, enough):
    """The same EM step and extrapolation, over every sample, until the likelihood is `enough`."""
    shapes = np.array(shapes, float)[:, None]
    features = np.stack([np.ones_like(samples), np.log(samples), samples])

    def step(theta):
        rates = shapes / np.exp(theta[:, 1:])
        constants = theta[:, :1] + shapes * np.log(rates) - gammaln(shapes)
        parts = np.exp(np.hstack([constants, shapes - 1, -rates]) @ features)
        density = parts.sum(axis=0)
        mass, total = (features[::2] / density) @ parts.T
        objective = np.log(density).mean() + 1 - np.exp(theta[:, 0]).sum()
        return np.log([mass / len(samples), total / mass]).T, objective

    cells = np.array_split(np.sort(samples), len(shapes))
    theta, reach = np.log([[1 / len(cells), cell.mean()] for cell in cells]), 4.0
    for _ in range(1000):
        once, _ = step(theta)
        twice, plain = step(once)
        if plain >= enough:
            break
        r, v = once - theta, twice - 2 * once + theta
        a = np.clip(np.linalg.norm(r) / np.linalg.norm(v), 1, reach)
        with np.errstate(all="ignore"):
            landed, leapt = step(theta + 2 * a * r + a * a * v)
        theta, reach = (landed, max(reach, 2 * a)) if leapt >= plain else (twice, max(a / 2, 2))
    return plain


def searches() -> Iterator[Row]:
    """Sizings that are simulated. One thread makes their time that of the processor."""

    def lognormal(mean):
        return sj.LogNormal(mean=mean, scv=2)

    def tiers(**source):
        sizes = {"web": (0.05, 16), "app": (0.2, 60), "db": (0.08, 24)}
        stations = {n: sj.Station(lognormal(mean), servers=c) for n, (mean, c) in sizes.items()}
        return sj.Network(stations, {"web": {"app": 1}, "app": {"db": 1}}, **source)

    site = tiers(arrivals=sj.Poisson(rate=250))
    closed = tiers(users=500, think=sj.Exponential(mean=2))
    classes = {
        name: sj.CustomerClass(sj.Poisson(rate=rate), sj.Exponential(mean=mean))
        for name, rate, mean in (("a", 13, 1), ("b", 4, 3))
    }
    fleet = sj.Queue(sj.Poisson(rate=2500), lognormal(0.1), replicas=300, balancer="two-choices")
    for work, model, vary, limits in (
        ("the servers of three lognormal tiers", site, "servers", {"response.p99": 1.7}),
        ("the rate of three lognormal tiers", site, "arrival_rate", {"response.p99": 1.7}),
        ("the users of three lognormal tiers", closed, "users", {"response.p99": 1.7}),
        ("30 servers for two priorities", sj.MultiClass(classes), "servers", {"wait.p99": 1.5}),
        ("over 300 replicas with two choices", fleet, "replicas", {"response.p99": 1.2}),
    ):
        search = partial(sj.size, model, vary, at_most=limits, threads=1)
        yield in_yardsticks(f"Sizing {work}", search, 4)


def rows() -> Iterator[Row]:
    yield from searches()

    samples = np.random.default_rng(1).lognormal(size=100_000)
    took, law = timed(lambda: sj.fit(samples, phases=10))
    shortfall = lognorm(1).logpdf(samples).mean() - law.log_likelihood
    work = "10-phase fit to 100,000 lognormal samples"
    yield Row(work, "the true law", shortfall, 0.001, "less log-likelihood", at_most=True)

    # NumPy is spared the choice among 42 structures, and stops once it is within 1e-6.
    shapes = np.diff([*np.flatnonzero(law.alpha), len(law.alpha)])
    theirs, reached = timed(lambda: numpy_em(samples, shapes, law.log_likelihood - 1e-6))
    np.testing.assert_allclose(reached, law.log_likelihood, atol=1e-5)
    detail = f"{duration(took)} against {duration(theirs)}"
    yield Row(work, "EM in NumPy, told the best structure", theirs / took, 20, detail=detail)

    from pyworkforce.queuing import ErlangC

    def ours():
        queue = sj.Queue(sj.Poisson(rate=100_000 / 1800), sj.Exponential(mean=180))
        return sj.size(queue, "servers", at_least={"service_level(20)": 0.8}).value

    def pyworkforce():
        centre = ErlangC(transactions=100_000, aht=180, asa=20, interval=1800)
        return centre.required_positions(service_level=0.8)["raw_positions"]

    yield race("Sizing M/M/c for 10,000 erlangs, 80% in 20 s", "pyworkforce", ours, pyworkforce, 20)
