"""The ways in which a replay could misread a log, as sentences for its user."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._errors import AccuracyWarning
from ..._laws.given import as_law
from ..._laws.language_model import LanguageModel
from ..coarse import coarse_step
from ..fleet.finding import untold_waiting
from ..trace import Trace
from ..users import is_closed_loop
from ..waiting import held_by_calls, possible_waiting, waiting_in
from .balancing import balancing_caveat
from .language import NO_FIXED_WORK, with_logged_tokens
from .tree_verb import gross_miss

_SAMPLE_SIZE = 256


def warn_of_misreading(
    trace: Trace, *, service: Any, closed: bool | None, spread: bool | None, stacklevel: int = 3
) -> list[str]:
    """Warns of each way in which a replay would misread this log, and returns the sentences."""
    found = list(misreadings(trace, service, closed, spread))
    for text in found:
        warnings.warn(text, AccuracyWarning, stacklevel=stacklevel)
    return found


def misreadings(
    trace: Trace, service: Any, closed: bool | None, spread: bool | None
) -> Iterator[str]:
    if trace._trees and (miss := trace._once(gross_miss)):
        yield miss
    if service is None and not trace._trees and (waiting := untold_waiting(trace)):
        yield str(waiting)
    if service is None and trace._observed and trace._observed.refutation:
        yield trace._observed.refutation
    if closed is None and trace._once(is_closed_loop):
        yield (
            "The users in this log wait for their replies, and an open replay sends each request "
            "regardless. Give closed=True (--closed), or closed=False to keep the arrivals."
        )
    if trace._trees:
        return
    if service is None and trace._tokens and trace._tokens.first_tokens is not None:
        yield NO_FIXED_WORK
    if isinstance(service, LanguageModel):
        prompts, _ = with_logged_tokens(service, trace)._even_sample(_SAMPLE_SIZE)
        step = coarse_step(trace, float(service._time_alone(prompts, np.ones(len(prompts))).mean()))
    elif service is not None:
        step = coarse_step(trace, as_law("service", service)._mean)
    else:
        step = trace._once(too_coarse)
    if spread is None and step:
        yield (
            f"The stamps are in steps of {step:g} s, so arrivals come in lumps that make waits of "
            "their own. Give spread=True, or spread=False if they did come so."
        )


def caveats_of(trace: Trace, *, service: Any = None, balancer: str | None = None) -> list[str]:
    """The guesses about a log, and the doubts of its durations, that stand beside any answer."""
    if service is not None or trace._trees:
        return list(trace._recording.caveats)
    calls = trace._recording.calls
    doubts = [balancing_caveat(trace, balancer), trace._once(possible_waiting)]
    if calls and not trace._once(waiting_in):
        doubts.append(held_by_calls(calls))
    return [*trace._recording.caveats, *filter(None, doubts)]


def too_coarse(trace: Trace) -> float | None:
    """The step of the stamps, if it is long against the log's services."""
    return None if trace.durations is None else coarse_step(trace, float(trace.durations.mean()))
