"""A result of every method, a run on every path of the simulator, and all else that users keep.

Each is a function that makes it through public names alone, so that any release can run it.
"""

import io
import lzma
from datetime import UTC, datetime
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np
from scipy import stats

import sojourn as sj

M = partial(sj.Exponential, mean=1)
POISSON = sj.Poisson(rate=0.7)
BURSTS = sj.MMPP(rates=[0.2, 1.3], q=[[-0.3, 0.3], [0.4, -0.4]])
BATCHES = sj.Batch(gaps=M(mean=4.5), size=3)
CYCLE = sj.Periodic(laws=[sj.Deterministic(value=0.5), M(mean=2.5)])
E2, H2 = sj.Erlang(k=2, mean=1), sj.HyperExponential(mean=1, scv=3)
FIXED, GAMMA = sj.Deterministic(value=1), sj.Gamma(mean=1, scv=0.7)
GAPS, SMOOTH = sj.Gamma(mean=1.5, scv=0.6), sj.Erlang(k=3, mean=1.5)
SAMPLES = sj.Empirical(samples=[0.25, 0.5, 0.5, 1, 2.25])
PAIR = [M(mean=0.5), M(mean=0.7)]
SERIES = sj.Series([M(mean=0.3), M(mean=0.2)])
JACKSON = sj.Jackson(service=[M(mean=0.2), M(mean=0.3)], routing=[[0, 0.5], [0.2, 0]])
Queue, ForkJoin = sj.Queue, sj.ForkJoin

# The first word of a name is the method's.
SOLVED = {
    "birth-death": Queue(POISSON, M(), servers=2),
    "birth-death with room for 5": Queue(POISSON, M(mean=3), servers=2, capacity=5),
    "birth-death with patience": Queue(POISSON, M(mean=3), servers=2, patience=M()),
    "birth-death with no room": Queue(POISSON, GAMMA, servers=2, capacity=2),
    "riccati": Queue(SMOOTH, H2),
    "pollaczek-khinchine": Queue(POISSON, GAMMA),
    "pollaczek-khinchine with atoms": Queue(POISSON, FIXED),
    "pollaczek-khinchine with phases": Queue(POISSON, H2),
    "pollaczek-khinchine with a heavy tail": Queue(POISSON, sj.Pareto(shape=3.5, scale=0.6)),
    "periodic-roots": Queue(CYCLE, E2),
    "periodic-roots with batches": Queue(BATCHES, M()),
    "general-patience": Queue(POISSON, M(mean=3), servers=2, patience=GAMMA),
    "general-patience with room for 4": Queue(POISSON, M(), capacity=4, patience=FIXED),
    "finite-phase-type": Queue(SMOOTH, H2, capacity=4),
    "arrival-chain": Queue(GAPS, M(mean=2), servers=2),
    "arrival-chain with room for 5": Queue(GAPS, M(mean=2), servers=2, capacity=5),
    "level-chain": Queue(BURSTS, E2, servers=2),
    "level-chain with batches": Queue(BATCHES, H2, servers=2, capacity=5),
    "deterministic-service": Queue(BURSTS, sj.Deterministic(value=0.3), servers=2),
    "departure-chain": Queue(BURSTS, GAMMA),
    "departure-chain with atoms": Queue(BATCHES, FIXED),
    "departure-chain with room for 4": Queue(BURSTS, GAMMA, capacity=4),
    "retrial-single": Queue(POISSON, GAMMA, retrial=M()),
    "retrial-chain": Queue(POISSON, E2, servers=2, retrial=M()),
    "lattice": Queue(sj.Uniform(low=0.5, high=3.5), sj.Uniform(low=0.2, high=1.2)),
    "lattice with a heavy tail": Queue(sj.Deterministic(value=3), sj.Pareto(shape=2.5, scale=0.6)),
    "lattice with atoms": Queue(sj.Deterministic(value=1.5), SAMPLES),
    "lattice with no wait": Queue(sj.Uniform(low=1, high=2), FIXED),
    "fork-pair": ForkJoin(POISSON, PAIR),
    "fork-pair with one branch": ForkJoin(POISSON, PAIR[:1], shared=M(mean=0.4)),
    "fork-chain": ForkJoin(POISSON, [M(mean=0.3), M(mean=0.2)], shared=M(mean=0.15)),
    "fork-chain with three branches": ForkJoin(POISSON, [M(mean=0.2)] * 3),
    "alternating": ForkJoin(POISSON, PAIR, shared=M(mean=0.3)),
    "alternating with networks": ForkJoin(POISSON, [SERIES, JACKSON], shared=M(mean=0.3)),
    "nelson-tantawi": ForkJoin(POISSON, [M()] * 3),
    "varma-makowski": ForkJoin(POISSON, [M()] * 3),
    "aggregation": ForkJoin(POISSON, [SERIES, M(mean=0.5)]),
    "brandwajn-begin": Queue(SMOOTH, H2, capacity=6),
    "two-moment-linear": Queue(POISSON, sj.Moments(mean=2, scv=0.5), servers=2),
    "two-moment-harmonic": Queue(POISSON, sj.Moments(mean=2, scv=0.5), servers=2),
    "page": Queue(POISSON, E2, servers=2, retrial=M()),
    "allen-cunneen": Queue(GAPS, sj.Gamma(mean=2, scv=0.7), servers=2),
    "cosmetatos": Queue(POISSON, sj.Deterministic(value=2), servers=2),
}

SERVICES = {
    "exponential": M(),
    "fixed": FIXED,
    "Erlang": E2,
    "hyperexponential": H2,
    "phase-type": sj.PhaseType(alpha=[0.6, 0.4], t=[[-2, 1], [0.5, -1.5]]),
    "gamma": GAMMA,
    "spiky gamma": sj.Gamma(mean=0.5, scv=12),
    "lognormal": sj.LogNormal(mean=1, scv=1.5),
    "Weibull": sj.Weibull(mean=1, scv=2),
    "Pareto": sj.Pareto(shape=2.5, scale=0.6),
    "uniform": sj.Uniform(low=0.2, high=1.8),
    "sampled": SAMPLES,
    "mixed": sj.Mixture(probs=[0.2, 0.8], laws=[sj.Deterministic(value=0), GAMMA]),
    "SciPy": stats.lomax(c=9, scale=8),
}
SIMULATED = {f"{name} service": Queue(POISSON, law) for name, law in SERVICES.items()} | {
    "renewal arrivals": Queue(GAPS, M()),
    "bursts": Queue(BURSTS, M()),
    "Markovian arrivals": Queue(sj.MAP(d0=[[-2, 0.5], [0, -0.4]], d1=[[1, 0.5], [0.1, 0.3]]), M()),
    "batches": Queue(BATCHES, E2),
    "periodic arrivals": Queue(CYCLE, E2),
    "nothing random": Queue(sj.Deterministic(value=1.5), FIXED),
    "3 servers": Queue(sj.Poisson(rate=2.4), GAMMA, servers=3),
    "20 servers": Queue(sj.Poisson(rate=18), GAMMA, servers=20),
    "300 servers": Queue(sj.Poisson(rate=285), M(), servers=300),
    "never empty": Queue(sj.Uniform(low=0.3, high=0.5), sj.Uniform(low=0.6, high=1.6), servers=3),
    "room for 5": Queue(BURSTS, H2, servers=2, capacity=5),
    "no room": Queue(POISSON, GAMMA, servers=2, capacity=2),
    "patience": Queue(sj.Poisson(rate=3), GAMMA, servers=2, patience=E2),
    "patience and room": Queue(BATCHES, FIXED, capacity=4, patience=sj.Deterministic(value=2)),
    "exponential retrials": Queue(POISSON, GAMMA, retrial=M()),
    "other retrials": Queue(POISSON, H2, servers=2, retrial=E2),
    "fork": ForkJoin(POISSON, [GAMMA, M(mean=0.5), SAMPLES]),
    "fork and shared queue": ForkJoin(BURSTS, PAIR, shared=sj.Gamma(mean=0.3, scv=0.5)),
    "fork into networks": ForkJoin(
        POISSON, [sj.Series([M(mean=0.3), sj.Parallel(PAIR)]), JACKSON], shared=M(mean=0.3)
    ),
    "wide fork": ForkJoin(POISSON, [M(mean=0.5)] * 9),
}
RUNS = {
    name: partial(sj.simulate, model, customers=30_000, seed=seed)
    for seed, (name, model) in enumerate(SIMULATED.items())
} | {
    "too short": partial(sj.simulate, Queue(POISSON, M(mean=1.41)), customers=500, seed=1),
    "to a tolerance": partial(sj.simulate, Queue(POISSON, M(mean=0.5)), rtol=0.02, seed=2**70),
    "given renovation": partial(
        sj.simulate,
        SIMULATED["never empty"],
        customers=60_000,
        seed=3,
        renovation={"window": 60, "level": 3},
    ),
}


def trace():
    rng = np.random.default_rng(5)
    times, durations = rng.exponential(1, 300).cumsum(), rng.gamma(2, 0.8, 300)
    return sj.Trace(times, durations, start=datetime(2024, 3, 1, tzinfo=UTC), notes=["Made up."])


def refusal():
    try:
        sj.solve(Queue(POISSON, M(mean=2)))
    except sj.UnstableError as error:
        return error


_KEPT_RUNS = ("mixed service", "never empty", "patience", "other retrials", "fork and shared queue")
if hasattr(sj, "MultiClass"):
    _CLASSES = {"a": sj.CustomerClass(M(mean=4), M()), "b": sj.CustomerClass(M(mean=3), M())}
    SOLVED |= {
        "busy-period": sj.MultiClass(_CLASSES),
        "equal-rates": sj.MultiClass(_CLASSES, servers=2),
        "preemptive-chain": sj.MultiClass(_CLASSES, servers=2, discipline="preemptive"),
        "tagged-chain": Queue(POISSON, M(), servers=2, discipline="random"),
        "insensitive": Queue(POISSON, GAMMA, discipline="processor-sharing"),
        "size-integrals": Queue(POISSON, GAMMA, discipline="srpt"),
        "product-form": sj.Network({"a": sj.Station(M())}, {"a": {"a": 0.2}}, users=3, think=M()),
        "first-reply": ForkJoin(POISSON, PAIR, wait_for=1, cancel=True),
        "quorum-chain": ForkJoin(POISSON, PAIR, wait_for=1),
    }
if hasattr(sj, "Schedule"):
    _TIDE = sj.Poisson(rate=sj.Schedule(values=[1, 2], durations=1, repeat=True))
    SOLVED["uniformization"] = Queue(_TIDE, M(), servers=3)
    SOLVED["offered-load"] = Queue(_TIDE, GAMMA, servers=np.inf)
if hasattr(sj, "Call"):
    SOLVED["fleet-chain"] = Queue(POISSON, M(), replicas=2, balancer="two-draws")
    SOLVED["birth-death for a fleet"] = Queue(POISSON, M(), replicas=3, balancer="random")
    _CALLER = sj.Station(GAMMA, calls=[["db", "db"]], pace=2)
    SOLVED["pollaczek-khinchine with calls"] = sj.Network(
        {"web": _CALLER, "db": sj.Station(GAMMA, servers=2, pace=4)}, arrivals=POISSON
    )
if hasattr(sj, "Pool"):
    SOLVED["markov-chain"] = Queue(POISSON, M(), pools={"a": sj.Pool(1, pace=2), "b": sj.Pool(1)})
RESULTS = {name: partial(sj.solve, model, name.split()[0]) for name, model in SOLVED.items()}
RESULTS |= {f"simulation of {name}": partial(RUNS[name], customers=3000) for name in _KEPT_RUNS}
RESULTS |= {
    "page with an option": partial(sj.solve, SOLVED["page"], "page", correction=False),
    "fork-chain with an option": partial(sj.solve, SOLVED["fork-chain"], "fork-chain", rtol=1e-3),
    "simulation by default": partial(sj.solve, SIMULATED["3 servers"], customers=3000, seed=4),
    "simulation that is too short": RUNS["too short"],
    "replay": lambda: sj.replay(trace(), servers=2),
    "replay with losses": lambda: sj.replay(trace(), servers=2, capacity=3),
    "replay with draws": lambda: sj.replay(trace(), service=GAMMA, capacity=4, seed=6),
    "lower-bound": lambda: sj.bounds(ForkJoin(POISSON, [SERIES, M(mean=0.5)])).lower,
    "upper-bound": lambda: sj.bounds(SOLVED["alternating"]).upper,
}
OTHERS = {
    "bounds": lambda: sj.bounds(SOLVED["fork-pair"]),
    "sizing": lambda: sj.size(Queue(POISSON, M(mean=9)), "servers", at_most={"wait.p99": 1}),
    "sizing of a rate": lambda: sj.size(
        SOLVED["general-patience"], "arrival_rate", at_least={"service_level(0.5)": 0.9}
    ),
    "sizing of a branch": lambda: sj.size(
        SOLVED["fork-pair"], "arrival_rate", at_most={"branches[1].response.mean": 2}
    ),
    "sizing from a log": lambda: sj.size(trace(), "servers", at_most={"wait.mean": 0.1}),
    "comparison": lambda: sj.compare(SOLVED["nelson-tantawi"], "throughput"),
    "sweep": lambda: sj.sweep(SOLVED["birth-death"], {"servers": [1, 2]}, ["wait.mean"]),
    "fitted distribution": lambda: sj.fit(trace().durations, phases=3),
    "fitted moments": lambda: sj.fit(trace().durations, moments=2),
    "fitted arrivals": lambda: sj.fit(trace(), phases=2),
    "trace": trace,
    "error": refusal,
}


def _read_log(name, **options):
    """The first rows of a real log, which keep a pickle small."""
    with lzma.open(Path(__file__).parents[1] / "logs/inputs" / f"{name}.xz", "rt") as log:
        return sj.read_trace(io.StringIO("".join(islice(log, 400))), **options)


_POOL = partial(_read_log, "live/workers-4.log", observed_servers=4, by="path")
_CORES = partial(
    _read_log, "latency/cores.csv", observed_servers=2, observed_discipline="processor-sharing"
)
_LOAD_TEST = partial(_read_log, "latency/load-test.csv", observed_servers=4)
_SECONDS = partial(_read_log, "latency/whole-seconds.csv")
_NEW_METHODS = ("busy-period", "equal-rates", "preemptive-chain", "tagged-chain", "insensitive")
_NEW_METHODS += ("size-integrals", "product-form", "first-reply", "quorum-chain")

# What the first release could not make, or pickled in another form.
ADDITIONS = {name: RESULTS[name] for name in _NEW_METHODS if name in RESULTS} | {
    "trace from a log": partial(_read_log, "live/workers-4.log"),
    "trace from a pool": _POOL,
    "trace from shared cores": _CORES,
    "trace from a load test": _LOAD_TEST,
    "trace with calibrated services": partial(_SECONDS, observed_servers=4),
    "replay by class": lambda: sj.replay(_POOL(), servers=5),
    "replay on shared cores": lambda: sj.replay(_CORES(), discipline="processor-sharing"),
    "replay of a closed loop": lambda: sj.replay(_LOAD_TEST(), servers=5, closed=True),
    "replay of scattered arrivals": lambda: sj.replay(_SECONDS(), servers=3, spread=True, seed=1),
    "replay on a roster": lambda: sj.replay(
        _POOL(), servers=sj.Schedule(values=[5, 3], durations=1, repeat=True)
    ),
    "sizing from a recovered log": lambda: sj.size(_POOL(), "servers", at_most={"wait.p99": 0.05}),
    "sizing of users": lambda: sj.size(
        SOLVED["product-form"], "users", at_most={"response.mean": 5}
    ),
    "timeline": lambda: sj.transient(SOLVED["uniformization"]),
    "window of a timeline": lambda: sj.transient(SOLVED["uniformization"]).between(0, 2),
    "simulated timeline": lambda: sj.transient(
        Queue(_TIDE, GAMMA, servers=3), until=4, replications=200, seed=1
    ),
}
