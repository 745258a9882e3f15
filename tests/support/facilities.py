"""Random models with orders of service, classes, networks or quorums, checked by simulation."""

import numpy as np

import sojourn as sj

M = sj.Exponential


def service(rng, mean, kinds=4):
    """The first kind is exponential, and the first three are of phase type."""
    laws = [M(mean=mean), sj.Erlang(k=2, mean=mean), sj.HyperExponential(mean=mean, scv=2)]
    return [*laws, sj.Gamma(mean=mean, scv=0.7), sj.Uniform(low=0, high=2 * mean)][
        rng.integers(kinds)
    ]


def classes(rng, count, servers=1, kinds=5, means=None, patience=False):
    loads = rng.dirichlet(np.full(count, 4)) * rng.uniform(0.4, 0.75) * servers
    means = rng.uniform(0.5, 2, count) if means is None else [means] * count
    return {
        f"c{n}": sj.CustomerClass(
            sj.Poisson(rate=load / mean),
            service(rng, mean, kinds),
            patience=M(mean=rng.uniform(0.5, 3)) if patience else None,
        )
        for n, (load, mean) in enumerate(zip(loads, means, strict=True))
    }


def queue(rng, servers=1, kinds=5, **options):
    rate = rng.uniform(0.4, 0.7) * servers * min(options.get("speed", [1]))
    return sj.Queue(sj.Poisson(rate=rate), service(rng, 1, kinds), servers=servers, **options)


def rounded_class(rng):
    return {"rounded": sj.CustomerClass(M(mean=20), sj.Empirical(samples=rng.integers(1, 4, 9)))}


def crowded_out(rng, discipline):
    """The second class would keep up alone, but not behind the first."""
    first = sj.CustomerClass(sj.Poisson(rate=rng.uniform(1.5, 3)), M(mean=1), patience=M(mean=1))
    second = sj.CustomerClass(sj.Poisson(rate=1.3), M(mean=2))
    return sj.MultiClass({"first": first, "second": second}, servers=3, discipline=discipline)


def network(rng, count=2, **population):
    names = [f"s{n}" for n in range(count)]
    kinds = [{}, {"servers": 2}, {"discipline": "processor-sharing"}, {"servers": "inf"}]
    kinds.append({"servers": 3, "speed": [1, 0.8, 0.7]})
    stations = {
        name: sj.Station(M(mean=rng.uniform(0.3, 1)), **kinds[rng.integers(5)]) for name in names
    }
    routing = {a: dict(zip(names, 0.5 * rng.dirichlet(np.ones(count)), strict=True)) for a in names}
    return sj.Network(stations, routing, **population)


FAMILIES = {
    "busy-period": [
        lambda r: queue(r, discipline="lifo"),
        lambda r: queue(r, discipline="lifo", vacation=service(r, 2)),
        lambda r: queue(r, setup=sj.Deterministic(value=2)),
        lambda r: queue(r, discipline="lifo", setup=service(r, 2, 5)),
        lambda r: sj.MultiClass(classes(r, 3)),
        lambda r: sj.MultiClass(classes(r, 3), discipline="preemptive"),
        lambda r: sj.MultiClass(classes(r, 2), discipline="lifo"),
        lambda r: sj.MultiClass(
            {
                name: sj.CustomerClass(M(mean=5), sj.Empirical(samples=r.integers(1, 9, 4) / 3))
                for name in "ab"
            },
            discipline="preemptive",
        ),
        lambda r: sj.MultiClass(
            {
                name: sj.CustomerClass(
                    M(mean=3), sj.Empirical(samples=r.gamma(2, 0.5, 900).round(3))
                )
                for name in "ab"
            },
            discipline="preemptive",
        ),
    ],
    "equal-rates": [lambda r: sj.MultiClass(classes(r, 3, 4, 1, means=1.5), servers=4)],
    "preemptive-chain": [
        lambda r: sj.MultiClass(classes(r, 2, 3, 1), servers=3, discipline="preemptive"),
        lambda r: sj.MultiClass(
            classes(r, 2, 3, 1, patience=True), servers=3, discipline="preemptive"
        ),
        lambda r: sj.MultiClass(classes(r, 3, 2, 1, means=1), servers=2, discipline="preemptive"),
        lambda r: crowded_out(r, "preemptive"),
    ],
    "tagged-chain": [
        lambda r: queue(r, 2, 3, discipline="lifo", capacity=6),
        lambda r: queue(r, 3, 3, discipline="random", patience=M(mean=2)),
        lambda r: queue(r, 2, 3, discipline="processor-sharing", speed=[1, 0.8]),
        lambda r: queue(r, 3, 2, speed=[1, 0.9, 0.7], patience=M(mean=3)),
        lambda r: queue(r, 3, 2, setup=M(mean=2)),
        lambda r: queue(r, 2, 1, setup=M(mean=2), discipline="lifo", capacity=7),
        lambda r: sj.MultiClass(classes(r, 2, 2, 2), servers=2, capacity=6),
        lambda r: sj.MultiClass(classes(r, 2, 2, 1, patience=True), servers=2),
        lambda r: sj.MultiClass(classes(r, 2, 2, 1), servers=2, discipline="random"),
        lambda r: crowded_out(r, "priority"),
    ],
    "insensitive": [
        lambda r: sj.MultiClass(
            classes(r, 2, 3), servers=3, discipline="processor-sharing", capacity=5
        ),
        lambda r: sj.Queue(sj.Poisson(rate=7), service(r, 1, 5), servers="inf"),
    ],
    "size-integrals": [
        lambda r: queue(r, discipline="srpt"),
        lambda r: sj.MultiClass(classes(r, 3), discipline="srpt"),
        lambda r: sj.MultiClass(classes(r, 2) | rounded_class(r), discipline="shortest-first"),
        lambda r: sj.Queue(M(mean=3), sj.Empirical(samples=r.integers(0, 4, 9)), discipline="srpt"),
        lambda r: sj.Queue(
            M(mean=3), sj.Empirical(samples=r.integers(0, 4, 9)), discipline="shortest-first"
        ),
    ],
    "product-form": [
        lambda r: network(r, arrivals=sj.Poisson(rate=0.3)),
        lambda r: network(r, 3, users=5, think=M(mean=2)),
        lambda r: network(r, 3, users=4),
    ],
    "first-reply": [
        lambda r: sj.ForkJoin(
            M(mean=r.uniform(1, 2)), [sj.Pareto(mean=1, scv=3)] * 3, wait_for=1, cancel=True
        ),
        lambda r: sj.ForkJoin(
            M(mean=1), [service(r, 1, 5) for _ in range(3)], wait_for=1, cancel=True
        ),
        lambda r: sj.ForkJoin(
            M(mean=1.5),
            [
                sj.Empirical(samples=r.integers(1, 9, 5) / 4),
                service(r, 2, 5),
                sj.Deterministic(value=1),
            ],
            wait_for=1,
            cancel=True,
        ),
        lambda r: sj.ForkJoin(
            M(mean=2), [sj.Empirical(samples=r.integers(1, 9, 5) / 4)] * 2, wait_for=1, cancel=True
        ),
    ],
    "quorum-chain": [
        lambda r: sj.ForkJoin(M(mean=1.2), [M(mean=1)] * 5, wait_for=3, cancel=True),
        lambda r: sj.ForkJoin(M(mean=2), [M(mean=0.6), M(mean=1)], wait_for=1),
    ],
}

METRICS = (
    *("wait.mean", "wait.p90", "response.mean", "response.std", "response.p90", "response.sf(3)"),
    *(
        "in_system.mean",
        "in_system.sf(1)",
        "in_queue.mean",
        "in_queue.sf(0)",
        "seen_on_arrival.mean",
    ),
    *("utilization", "throughput", "prob_wait", "prob_loss", "prob_abandon", "service_level(0.5)"),
)


def beside_simulation(model, method, seed, level, customers=200_000):
    """Each exact figure that has a simulated interval: its name, its value and that interval."""
    exact, run = (
        sj.solve(model, method),
        sj.simulate(model, customers=customers, seed=seed, threads=1),
    )
    for prefix in ("", *(f"{place}." for place in model._places)):
        for name in (prefix + metric for metric in METRICS):
            try:
                yield name, exact[name], run.interval(name, level)
            except sj.MethodError:
                continue


def assert_agrees_with_simulation(method, family, seed):
    model = FAMILIES[method][family](np.random.default_rng([seed, family]))
    found = list(beside_simulation(model, method, seed, 1 - 1e-6))
    assert len(found) >= 4
    assert [row for row in found if not row[2][0] - 1e-9 <= row[1] <= row[2][1] + 1e-9] == []
