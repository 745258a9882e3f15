"""Logs of a language model's server, made by the simulator that takes one step at a time."""

import numpy as np

import sojourn as sj
from simulation.plain_steps import Request, serve

GPU = sj.LanguageModel(step_time=0.014, token_time=5e-5, context_time=1e-7)
TIMES = ("step_time", "token_time", "context_time")
COLUMNS = ("times", "durations", "prompts", "outputs", "first_tokens")
FIGURES = [
    f"{time}.{figure}"
    for time in ("first_token", "per_token", "response")
    for figure in ("mean", "p99")
]
REAL_RUNS = {
    "vllm-rtx4090-llama-8b.jsonl": {"servers": 256, "memory": 41_408},
    "vllm-rtxpro6000-llama-8b.jsonl": {"servers": 128},
    "vllm-rtxpro6000-qwen-32b.jsonl": {"servers": 128},
}
"""Runs of vLLM from LLMServingSim, with their settings. They are no part of this repository."""


def requests(count=400, rate=4.0, *, prompt=800, output=100, spread=0.8, seed=0):
    """Poisson arrivals, with lognormal prompts and outputs of these means."""
    rng = np.random.default_rng(seed)
    times = np.cumsum(rng.exponential(1 / rate, count))
    prompts, outputs = (
        np.ceil(mean * rng.lognormal(-(spread**2) / 2, spread, count)).astype(int)
        for mean in (prompt, output)
    )
    return times - times[0], prompts, outputs


def served(times, prompts, outputs, *, model=GPU, servers=64, replicas=1, **rules):
    """The requests with their stamps, on replicas that take turns."""
    rows = list(map(Request, times.tolist(), prompts.tolist(), outputs.tolist()))
    for replica in range(replicas):
        serve(model, servers, rows[replica::replicas], **rules)
    return rows


def logged(times, prompts, outputs, **server):
    rows = served(times, prompts, outputs, **server)
    firsts, ends = np.array([(each.first_token, each.end) for each in rows]).T - times
    return sj.Trace(times, ends, prompts=prompts, outputs=outputs, first_tokens=firsts)


def changed(trace, **columns):
    return sj.Trace(**{name: getattr(trace, name) for name in COLUMNS} | columns)


def part(trace, rows):
    return sj.Trace(**{name: getattr(trace, name)[rows] for name in COLUMNS})


def rounded(trace, step):
    """The log as a clock with ticks of this length would have written it."""
    stamps = (trace.times + each for each in (0, trace.first_tokens, trace.durations))
    sent, first, done = (np.floor(each / step) * step for each in stamps)
    return changed(trace, times=sent, durations=done - sent, first_tokens=first - sent)


def figures(trace):
    """The mean and the p99 of the three times of a log."""
    more = trace.outputs > 1
    per_token = (trace.durations - trace.first_tokens)[more] / (trace.outputs[more] - 1)
    found = [
        figure
        for times in (trace.first_tokens, per_token, trace.durations)
        for figure in (times.mean(), np.quantile(times, 0.99, method="inverted_cdf"))
    ]
    return dict(zip(FIGURES, found, strict=True))


def figures_of(result):
    return {name: result[name] for name in FIGURES}


def as_log(result, trace):
    """What a replay of this trace would have logged."""
    table = result.customers
    return changed(
        trace, durations=table["response"].to_numpy(), first_tokens=table["first_token"].to_numpy()
    )
