"""The server on which a log of tokens is replayed: one that is given, or fitted to a benchmark."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from ..._errors import ModelError, shown
from ..._laws import checks
from ..._laws.language_model import LanguageModel
from ..._logs.fit.language_model import FEWEST_REQUESTS, language_model_of, settings_shown
from ..._logs.fit.language_model.run import Settings
from ..._logs.trace import Trace
from ..._logs.wording import spelt
from ..words import series

_USUAL = Settings(servers=256, token_budget=2048, memory=None, block=16)
"""The settings to assume where neither the user nor the log says otherwise."""
_NAMES_IN_VLLM = {
    "servers": "max_num_seqs",
    "token_budget": "max_num_batched_tokens",
    "memory": "GPU KV cache size",
}


class Server(NamedTuple):
    """One replica."""

    model: LanguageModel
    places: int
    """The most requests that it runs at once."""
    benchmark: str | None = None
    """The name of the log to which it was fitted here."""
    caveats: tuple[str, ...] = ()
    """The settings that were assumed, and the caveats of the benchmark's log."""


def is_of_a_language_model(trace: Trace) -> bool:
    """Whether a log counts as a language model's, when no option says that it is one.

    A table of durations that also has columns named like token counts does not. Programs read its
    report as that of plain servers.
    """
    if trace._tokens is None or trace._observed:
        return False
    if trace.durations is None:
        return True
    can_be_fitted = trace.first_tokens is not None and len(trace) >= FEWEST_REQUESTS
    return can_be_fitted and not trace._recording.has_guessed_tokens


def server_for(
    trace: Trace, service: object, benchmark: Trace | None, settings: Mapping[str, Any]
) -> Server:
    """The `service` if there is one, or else the fit to `benchmark`, or to the trace itself.

    `settings` has those of `servers`, `token_budget`, `memory` and `block` that the user gave.
    """
    given = {name: checks.whole(name, value) for name, value in settings.items()}
    brings_counts = benchmark is not None or getattr(service, "prompt", None) is not None
    if trace._tokens is None and not brings_counts:
        raise ModelError(
            f"{trace._recording.name} has no token counts. Name their columns with "
            f"{spelt('prompt')} and {spelt('output')}."
        )
    if service is not None and benchmark is not None:
        raise ModelError("--service and --benchmark each describe the server; give one")
    if service is not None:
        return _given(service, given)
    if benchmark is None and trace.durations is None:
        raise ModelError(
            f"{trace._recording.name} has arrivals and token counts, but no durations, so it says "
            "nothing of a server. Give the log of a benchmark, as --benchmark FILE, or the server "
            f"itself, as a LanguageModel for {spelt('service')}. If a column does hold durations, "
            f"name it with {spelt('duration')}."
        )
    if benchmark is None:
        if trace._observed and trace._observed.servers < math.inf:
            given.setdefault("servers", int(trace._observed.servers))
        return _fitted(trace, given)
    server = _fitted(benchmark, given)
    doubts = (f"In {server.benchmark}: {each}" for each in benchmark._recording.caveats)
    return server._replace(caveats=(*server.caveats, *doubts))


def _given(service: object, settings: dict[str, int]) -> Server:
    if not isinstance(service, LanguageModel):
        raise ModelError(
            f"service is {shown(service)}; here it must be a LanguageModel, such as "
            "language-model(step_time=14ms, token_time=5e-5)"
        )
    places, caveats = settings.pop("servers", None), []
    if places is None and service.fit is not None:
        places = service.fit.servers
    elif places is None:
        caveats.append(
            f"A replica is taken to run up to {_USUAL.servers} requests at once. Give the true "
            f"number as {spelt('servers')}."
        )
    return Server(service.replace(**settings), places or _USUAL.servers, None, tuple(caveats))


def _fitted(benchmark: Trace, given: dict[str, int]) -> Server:
    usual = _USUAL._replace(**given)
    unstated = [name for name in _NAMES_IN_VLLM if name not in given]
    shown_by_log = settings_shown(benchmark, usual) if unstated else usual
    settings = usual._replace(**{name: getattr(shown_by_log, name) for name in unstated})
    model = language_model_of(benchmark, **settings._asdict())
    caveats = (_on_unstated_settings(unstated, settings),) if unstated else ()
    return Server(model, settings.servers, benchmark._recording.name, caveats)


def _on_unstated_settings(names: list[str], settings: Settings) -> str:
    """The caveat that says which of these settings the log suggested, and which were assumed."""
    words = settings_in_words(settings.servers, settings.token_budget, settings.memory)
    found = [words[name] for name in names if getattr(settings, name) != getattr(_USUAL, name)]
    assumed = [words[name] for name in names if words[name] not in found]
    sentences = [f"The benchmark suggests {series(found)}."] if found else []
    if assumed:
        sentences.append(
            f"A replica is assumed to have {series(assumed)}. A tighter limit that the benchmark "
            "never reached would show under a heavier load."
        )
    flags = [f"--{name.replace('_', '-')} (vLLM's {_NAMES_IN_VLLM[name]})" for name in names]
    return " ".join([*sentences, f"To be sure, give {series(flags)}."])


def settings_in_words(places: int, token_budget: int, memory: int | None) -> dict[str, str]:
    return {
        "servers": f"{places:,} places" if places > 1 else "1 place",
        "token_budget": f"a budget of {token_budget:,} tokens a step",
        "memory": "no limit on memory" if memory is None else f"memory for {memory:,} tokens",
    }
