"""Customers per second, with the full result read, against a Numba loop and against cimba."""

import math
import time
from collections.abc import Callable, Iterator

import cimba
import numba
import numpy as np

import sojourn as sj
from harness import Row, numba_lindley, peak_megabytes

MM1 = sj.Queue(sj.Poisson(rate=1), sj.Exponential(mean=0.8))
SERVERS, GAP, MU, SIGMA = 10, 1 / 9, -math.log(2) / 2, math.sqrt(math.log(2))
GG10 = sj.Queue(sj.Erlang(k=2, mean=GAP), sj.LogNormal(mean=1, scv=1), servers=SERVERS)


def ours(model: sj.Queue, customers: int, threads: int = 1) -> float:
    result = sj.simulate(model, customers=customers, seed=1, threads=threads)
    for law in ("wait", "response", "in_system", "in_queue", "seen_on_arrival"):
        result[f"{law}.p99"]
    result.interval("wait.mean"), result.interval("response.p99")
    return result["wait.mean"]


@numba.njit
def kiefer_wolfowitz(rng: np.random.Generator, customers: int) -> float:
    free, now, total = np.zeros(SERVERS), 0.0, 0.0
    for _ in range(customers):
        now += rng.exponential(GAP / 2) + rng.exponential(GAP / 2)
        start = max(free[0], now)
        total += start - now
        end, i = start + rng.lognormal(MU, SIGMA), 1
        while i < SERVERS and free[i] < end:
            free[i - 1] = free[i]
            i += 1
        free[i - 1] = end
    return total / customers


def in_cimba(gaps: object, services: object, servers: int, rate: float) -> Callable[[int], float]:
    class Queue(cimba.Model):
        gap: cimba.Input[float] = gaps
        service: cimba.Input[float] = services
        line: cimba.Container
        waiting: cimba.Output[float]

        @cimba.process
        def arrive(self) -> None:
            while True:
                cimba.hold(self.gap.next())
                self.line.put(1)

        @cimba.process(copies=servers)
        def serve(self) -> None:
            while True:
                self.line.get(1)
                cimba.hold(self.service.next())

        @cimba.on_end
        def measure(self) -> None:
            self.waiting = self.line.mean_level()

    def mean_wait(customers: int) -> float:
        model, window = Queue(), cimba.Window(warmup=0, duration=customers / rate)
        results = cimba.Experiment(model, replications=1, window=window, seed=1).run(workers=1)
        return float(np.mean(results[model].waiting.values)) / rate

    return mean_wait


def best_rates(*sides: tuple[Callable[[int], float], int]) -> list[float]:
    """Customers per second. The sides take turns, so that a busy spell slows them all."""
    rates, answers = [0.0] * len(sides), []
    for work, _ in sides:
        work(200_000)
    for _ in range(5):
        for i, (work, customers) in enumerate(sides):
            start = time.perf_counter()
            answers.append(work(customers))
            rates[i] = max(rates[i], customers / (time.perf_counter() - start))
    np.testing.assert_allclose(answers, answers[0], rtol=0.06)
    return rates


def row(work: str, against: str, rate: float, other: float, target: float) -> Row:
    detail = f"{rate / 1e6:.3g}M against {other / 1e6:.3g}M customers a second"
    return Row(work, against, rate / other, target, detail=detail)


def rows() -> Iterator[Row]:
    laws = cimba.inputs.dist
    mm1 = laws.exponential(mean=1), laws.exponential(mean=0.8), 1, 1
    gg10 = laws.erlang(k=2, mean=GAP), laws.lognormal(mean=MU, sigma=SIGMA), SERVERS, 1 / GAP
    for name, model, loop, peer, customers, targets in (
        ("Simulate M/M/1, load 0.8", MM1, numba_lindley(), mm1, 10**8, (2, 30)),
        ("Simulate E2/lognormal/10, load 0.9", GG10, kiefer_wolfowitz, gg10, 3 * 10**7, (3, 15)),
    ):
        rate, looped, evented = best_rates(
            (lambda n, model=model: ours(model, n), customers),
            (lambda n, loop=loop: loop(np.random.default_rng(1), n), customers // 2),
            (in_cimba(*peer), 2 * 10**6),
        )
        yield row(name, "a Numba loop that keeps only the mean", rate, looped, targets[0])
        yield row(name, "cimba", rate, evented, targets[1])

    two, one = best_rates(*((lambda n, k=k: ours(MM1, n, k), 3 * 10**8) for k in (2, 1)))
    yield row("Simulate M/M/1 on two threads", "one thread", two, one, 1.8)

    many, few = (
        peak_megabytes(f"str(sj.simulate(sj.from_dict({MM1.to_dict()}), customers={n}, seed=1))")
        for n in (10**9, 10**6)
    )
    detail = f"{many:.0f} MB against {few:.0f} MB"
    yield Row("Simulate 1e9 customers", "1e6", many - few, 50, "MB more", True, detail)
