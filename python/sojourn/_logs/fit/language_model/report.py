"""How well a fitted language model reproduces its log, in figures and in words."""

from collections.abc import Iterator

import numpy as np

from ...._laws.language_fit import Fit, relative_errors
from ...._types import Floats
from ...coarse import finer_stamps
from ...recording import Logged
from ...stays import batch_size, most_present
from ...wording import counted, quoted, spelt
from .refining import Trial
from .run import CONTEXT, STEP, TOKEN, Run, Settings
from .settings import most_at_once

_FAR = {"mean": 0.1, "p99": 0.25}
"""A replay that misses a figure by more than this share does not reproduce the log."""
_NOTABLE_OVERHEAD = 0.1
"""An overhead gets a caveat if it exceeds this share of the mean first token."""


def fit_of(best: Trial, given: Settings, untold: tuple[str, ...], trace: Logged) -> Fit:
    """The record of a fit. Its figures are those of a replay under the settings that were given."""
    run = best.run
    logged = _figures(run, run.first_tokens, run.responses)
    as_given = run.replayed(best.times, given)
    replayed = _figures(run, as_given.first_tokens, as_given.responses)
    replayed = {name: replayed[name] for name in logged}
    waits, _, responses = best.replayed
    starts, ends = run.arrivals + waits, run.arrivals + responses
    caveats = [*_contradictions(best, given), *_overhead(best, logged), *_misses(best, logged)]
    if (step := max(run.resolution, run.arrival_step)) > logged.get("first_token.mean", np.inf):
        caveats.append(
            f"The log's times are in steps of {step:g} s, which is longer than its first "
            f"tokens take, so the fit is rough; {finer_stamps(trace)}."
        )
    return Fit(
        logged=logged,
        replayed=replayed,
        untold={name: _why_untold(name, best.times) for name in untold},
        caveats=caveats,
        notes=list(_notes(run, trace, logged, replayed)),
        servers=given.servers,
        largest_batch=most_present(starts, ends),
        tokens_in_memory=batch_size(starts, ends) * run.mean_context,
    )


def _figures(run: Run, first_tokens: Floats | None, responses: Floats) -> dict[str, float]:
    """The mean and the p99 of each time that the log has."""
    samples = {}
    if first_tokens is not None and run.first_tokens is not None:
        later = (responses - first_tokens)[run.has_per_token]
        samples = {
            "first_token": first_tokens,
            "per_token": later / (run.outputs[run.has_per_token] - 1),
        }
    figures = {}
    for name, times in (samples | {"response": responses[run.is_complete]}).items():
        if times.any():
            figures[f"{name}.mean"] = float(times.mean())
            figures[f"{name}.p99"] = float(np.quantile(times, 0.99, method="inverted_cdf"))
    return {name: time for name, time in figures.items() if time}


def _notes(
    run: Run, trace: Logged, logged: dict[str, float], replayed: dict[str, float]
) -> Iterator[str]:
    requests = counted(len(run.arrivals), "request")
    if trace._replicas and len(trace._replicas.names) > 1:
        column = quoted(trace._replicas.column)
        requests += f" on {len(trace._replicas.names):,} replicas, which column {column} names"
    what = "response"
    if "per_token.mean" in logged:
        what = "first token, the time per token and the response"
    elif "first_token.mean" in logged:
        what = "first token and the response"
    error = max(relative_errors(logged, replayed).values())
    yield (
        f"The server was fitted to {requests}. A replay of them gives the mean and the p99 of the "
        f"{what} within {max(error, 0.001):.1%}."
    )
    if run.first_tokens is None:
        is_logged = trace._tokens is not None and trace._tokens.first_tokens is not None
        subject = "The log was not streamed, so it" if is_logged else "The log"
        yield f"{subject} has no first tokens. Those of a replay are inferred, and not checked."
    if run.is_cut:
        yield (
            "The log seems to be cut from a longer run, whose later requests slowed its last ones. "
            f"The ends of those {np.count_nonzero(run.is_late):,} were left out."
        )


def _contradictions(best: Trial, given: Settings) -> Iterator[str]:
    """A sentence on each given setting that the log contradicts."""
    shown, run = best.settings, best.run
    if run.first_tokens is not None and (most := most_at_once(run)) > given.servers:
        yield (
            f"The log contradicts servers={given.servers}: {most:,} of its requests "
            f"were generating at once. Give {spelt('servers', most)} or more. "
            f"If it is the log of several replicas, name their column with {spelt('replica')}."
        )
    elif shown.servers != given.servers:
        yield (
            f"The log contradicts servers={given.servers}: requests waited while no more than "
            f"{shown.servers:,} were running. The times were fitted with that limit; give "
            f"{spelt('servers', shown.servers)}."
        )
    if shown.memory != given.memory and shown.memory is None:
        yield (
            f"The log contradicts memory={given.memory}: its requests held more at once. The times "
            "were fitted with no limit. Check that the memory is in tokens, and not in blocks."
        )
    elif shown.memory != given.memory:
        told = "an unlimited memory" if given.memory is None else f"memory={given.memory}"
        yield (
            f"The log contradicts {told}: requests waited while about {shown.memory:,} tokens were "
            f"held. The times were fitted with that limit; give {spelt('memory', shown.memory)}, "
            "or the size of the KV cache that the server prints as it starts."
        )
    if shown.token_budget != given.token_budget:
        yield (
            f"The log contradicts token_budget={given.token_budget}. The times were fitted with "
            f"{shown.token_budget:,}, which lies much nearer to it; give "
            f"{spelt('token_budget', shown.token_budget)}, or the server's max_num_batched_tokens."
        )


def _overhead(best: Trial, logged: dict[str, float]) -> Iterator[str]:
    overhead = best.overhead
    if overhead > _NOTABLE_OVERHEAD * logged.get("first_token.mean", logged["response.mean"]):
        yield (
            f"Each logged request took about {overhead:.2g} s more than the steps explain, "
            "as a network or a tokenizer would add. The model leaves that out: add it to "
            "first_token and response, or take it off their targets."
        )


def _misses(best: Trial, logged: dict[str, float]) -> Iterator[str]:
    """A sentence on the worst figure, if neither other settings nor an overhead explain it."""
    _, first_tokens, responses = best.replayed
    overhead = best.overhead
    replayed = _figures(best.run, first_tokens + overhead, responses + overhead)
    errors = relative_errors(logged, replayed)
    excess = {name: error / _FAR[name.partition(".")[2]] for name, error in errors.items()}
    worst = max(excess, key=lambda name: excess[name])
    if excess[worst] > 1:
        yield (
            f"The fit does not reproduce its log: {worst} is {logged[worst]:.3g} s there, and "
            f"{replayed[worst]:.3g} s in a replay. Check servers, memory and token_budget. The "
            "server may also have had other traffic, several replicas, a cache of prefixes, "
            "speculative decoding, or a slow start."
        )


def _why_untold(name: str, times: Floats) -> str:
    if name == "context_time":
        return (
            "The log cannot tell context_time from step_time, since the tokens in memory varied "
            f"too little; it is taken as {times[CONTEXT]:.2g} s. A benchmark with larger and "
            "smaller batches would tell."
        )
    if name == "token_time":
        return (
            "The log cannot tell token_time, since too few of its steps had enough tokens to "
            f"take longer for them; it is taken as {times[TOKEN]:.2g} s, about the most that the "
            "log allows. A benchmark with prompts of a few thousand tokens would tell."
        )
    return (
        "The log cannot tell step_time, since too few of its steps had few tokens; it is taken as "
        f"{times[STEP]:.2g} s, about the most that the log allows. A benchmark at a light load "
        "would tell."
    )
