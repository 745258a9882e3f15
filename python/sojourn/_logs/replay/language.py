"""A replay on a language model: the tokens that it takes, and what stands beside its answer."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._errors import ModelError
from ..._laws.language_fit import Usage
from ..._laws.language_model import LanguageModel
from ..._laws.law import Law
from ..._laws.tokens import MOST_TOKENS, law_of, usable_memory
from ..._models.facility import Facility
from ..._models.quantities import OF_TOKENS
from ..._models.servers.autoscaler import notes_on_overload
from ..._models.servers.language import LanguageMix
from ..._models.stability.language import note_on_limit
from ..._types import Floats
from ..recording import Logged
from ..stays import batch_size
from .records import Records

NO_FIXED_WORK = (
    "This is the log of a language model, whose requests slow each other down, so its durations "
    "hold only at its own load. Fit its server with LanguageModel.from_trace(trace, servers=...), "
    "and give that as the service. The command line does so for a target on first_token or "
    "per_token."
)
_LASTING = 10
"""Arrivals that last fewer than so many mean responses are a burst."""


def with_logged_tokens(model: LanguageModel, trace: Logged) -> LanguageModel:
    """The model with the log's prompts and outputs, in its order, or else with its own."""
    if trace._tokens is not None:
        return model._replace(prompt=trace._tokens.prompts, output=trace._tokens.outputs)
    if model.prompt is None:
        raise ModelError(
            "neither this trace nor the LanguageModel has token counts. Name their columns in "
            "read_trace, with prompt= and output=, or give the model a prompt and an output"
        )
    return model


def drawn_tokens(
    model: LanguageModel, count: int, seed: np.random.SeedSequence
) -> tuple[Floats, Floats]:
    """The prompts and outputs of so many requests. A draw that is too long is cut to fit."""
    counts: Any = model._counts
    rng = np.random.default_rng(seed)
    if model._has_pairs:
        rows = rng.integers(len(counts[0]), size=count)
        return counts[0][rows], counts[1][rows]
    prompts, outputs = (np.ceil(law_of(each).rvs(count, rng)) for each in counts)
    room = MOST_TOKENS if model.memory is None else usable_memory(model.memory, model.block)
    prompts = prompts.clip(1, room)
    return prompts, outputs.clip(1, room + 1 - prompts)


def with_steps_of(facility: Facility, service: Law | None) -> Facility:
    """The station, with the steps of its service if that is a language model."""
    if not isinstance(service, LanguageModel):
        return facility
    return facility._replace(language=LanguageMix.of([(service, 1.0)]))


def fitted_station(service: Any) -> dict[str, Any]:
    """The arguments of `replay` that a fitted language model implies."""
    if isinstance(service, LanguageModel) and service.fit is not None:
        return {"servers": service.fit.servers}
    return {}


def missing_tokens(model: LanguageModel | None) -> dict[str, str]:
    """The reasons why a replay may lack a figure of tokens."""
    if model is None:
        reason = (
            "tokens have figures only in a replay on a LanguageModel, which is given as service="
        )
        return dict.fromkeys(OF_TOKENS, reason)
    return {
        "first_token": "no request got a token, so there is no first_token",
        "per_token": "no request completed more than one token, so there is no per_token",
    }


def notes_on_server(facility: Facility, model: LanguageModel, has_servers: bool) -> Iterator[str]:
    """What the server can do at most, how it was fitted, and its `servers` if none were given."""
    if facility.ever_serves and facility.pace == 1:
        yield note_on_limit(facility)
    if facility.autoscaler is not None:
        yield from notes_on_overload(facility.autoscaler, facility.utilization_under_overload())
    if model.fit is not None:
        yield from model.fit.notes
    if not has_servers:
        source = "as in the fit" if model.fit else "which is the default"
        yield f"The most requests at once are servers={facility.servers:.0f}, {source}."


def doubts_of_fit(model: LanguageModel, records: Records) -> list[str]:
    """The sentences on the ways in which a replay goes beyond the log of the model's fit."""
    if model.fit is None or records.tokens is None:
        return []
    started = records.started
    starts = (records.times - records.times[0] + records.waits)[started]
    ends = (records.times - records.times[0] + records.responses)[started]
    if records.replicas is not None and len(ends):
        # Each replica gets a stretch of time to itself, so that batches do not mix.
        apart = records.replicas[started] * ends.max()
        starts, ends = starts + apart, ends + apart
    usage = Usage(batch_size(starts, ends), records.tokens.prompts, records.tokens.outputs)
    return model._doubts_at(usage)


def burst_note(facility: Facility, records: Records) -> str | None:
    """The sentence on arrivals that are over before the system has filled up."""
    times = (records.requests or records).times
    span, responses = float(times[-1] - times[0]), records.responses[records.admitted]
    if not span or not len(responses) or span >= _LASTING * responses.mean():
        return None
    assert facility.language is not None
    rate, verdict = (len(times) - 1) / span, "would be slower, and may need more replicas"
    if facility.ever_serves and not isinstance(facility.pace, tuple):
        of_one = facility.language.saturation(facility.servers).throughput * facility.pace
        if (needed := math.floor(rate / of_one) + 1) > facility.most_replicas:
            verdict = f"needs {needed:,} replicas just to keep up"
    servers = "'inf'" if facility.servers == math.inf else f"{facility.servers:.0f}"
    return (
        f"This is a burst, and no steady state: the arrivals last {span:.3g} s, and a request "
        f"takes {responses.mean():.3g} s. Lasting traffic {verdict}. For that, solve or size "
        f"Queue(Poisson(rate={rate:.3g}), model, servers={servers})."
    )
