"""The server of a language model, against a Numba loop that takes its steps one by one."""

import math
from collections.abc import Iterator

import numba
import numpy as np

import sojourn as sj
from harness import Row, in_yardsticks
from topics.events import in_sojourn
from topics.simulation import best_rates, row

RATE, SERVERS, TOKEN_BUDGET = 9.0, 128, 2048
STEP_TIME, TOKEN_TIME, CONTEXT_TIME = 0.014, 5e-5, 1e-7
PROMPT_MEAN, PROMPT_SCV, OUTPUT_MEAN, OUTPUT_SCV = 800.0, 1.0, 200.0, 0.5


@numba.njit
def tokens(rng: np.random.Generator, mean: float, scv: float) -> int:
    variance = math.log1p(scv)
    return math.ceil(rng.lognormal(math.log(mean) - variance / 2, math.sqrt(variance)))


@numba.njit
def step_by_step(rng: np.random.Generator, requests: int) -> float:
    """The mean response. The first `running` entries of each array are those under way."""
    arrived = np.zeros(SERVERS)
    computed, known, last = np.zeros((3, SERVERS), np.int64)
    running, done, now, total, next_arrival = 0, 0, 0.0, 0.0, 0.0
    while done < requests:
        if running == 0:
            now = max(now, next_arrival)
        budget, held, i = TOKEN_BUDGET, 0, 0
        while i < running or (budget > 0 and running < SERVERS and next_arrival <= now):
            if i == running:
                arrived[i], computed[i] = next_arrival, 0
                known[i] = tokens(rng, PROMPT_MEAN, PROMPT_SCV)
                last[i] = known[i] + tokens(rng, OUTPUT_MEAN, OUTPUT_SCV)
                next_arrival += rng.exponential(1 / RATE)
                running += 1
            chunk = min(known[i] - computed[i], budget)
            computed[i] += chunk
            budget -= chunk
            held += computed[i]
            i += 1
        now += max(STEP_TIME, TOKEN_TIME * (TOKEN_BUDGET - budget)) + CONTEXT_TIME * held
        kept = 0
        for i in range(running):
            if computed[i] == known[i]:
                known[i] += 1
            if known[i] == last[i]:
                total += now - arrived[i]
                done += 1
                continue
            if kept < i:
                arrived[kept], computed[kept] = arrived[i], computed[i]
                known[kept], last[kept] = known[i], last[i]
            kept += 1
        running = kept
    return total / done


def rows_on_a_log(service: sj.LanguageModel) -> Iterator[Row]:
    """A client's delays keep the log from fitting exactly, which would end the fit early."""
    rng, count = np.random.default_rng(1), 10_000
    times = rng.exponential(2 / RATE, count).cumsum()
    table = sj.replay(sj.Trace(times), service=service, servers=SERVERS, seed=1).customers
    delays = rng.exponential(0.002, count)
    trace = sj.Trace(
        times,
        table["response"] + delays,
        prompts=table["prompt"],
        outputs=table["output"],
        first_tokens=table["first_token"] + delays,
    )

    def fit() -> sj.LanguageModel:
        return sj.LanguageModel.from_trace(trace, servers=SERVERS)

    gpu, targets = fit(), {"first_token.p99": 0.5, "per_token.p99": 0.02}
    np.testing.assert_allclose(gpu.token_time, TOKEN_TIME, rtol=0.01)
    yield in_yardsticks("Fit a language model to 10,000 requests", fit, most=4)
    yield in_yardsticks(
        "Size its replicas for 10 times their traffic",
        lambda: sj.size(trace, "replicas", service=gpu, traffic=10, at_most=targets),
        most=4,
    )


def rows() -> Iterator[Row]:
    service = sj.LanguageModel(
        step_time=STEP_TIME,
        token_time=TOKEN_TIME,
        context_time=CONTEXT_TIME,
        prompt=sj.LogNormal(mean=PROMPT_MEAN, scv=PROMPT_SCV),
        output=sj.LogNormal(mean=OUTPUT_MEAN, scv=OUTPUT_SCV),
        token_budget=TOKEN_BUDGET,
    )
    chat = sj.Queue(sj.Poisson(rate=RATE), service, servers=SERVERS)
    ours, looped = best_rates(
        (in_sojourn(chat), 10**7),
        (lambda requests: step_by_step(np.random.default_rng(1), requests), 10**6),
    )
    work = "Simulate a language model, 47 requests in a batch"
    yield row(work, "a Numba loop over its steps that keeps only the mean", ours, looped, 3)
    yield from rows_on_a_log(service)
