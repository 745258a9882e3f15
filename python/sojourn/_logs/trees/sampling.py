"""The share of requests that a tracer kept, where its spans state it.

OpenTelemetry writes a threshold into the trace state, as `ot=th:c`. Padded with zeros to 14
hexadecimal digits, it is the number of the 2^56 random values that were rejected. An earlier draft
wrote `ot=p:2` for a chance of 2^-2. Jaeger's clients tag a root with `sampler.type` and
`sampler.param`, and Honeycomb's `SampleRate` says that one request in so many was kept.
"""

import math
import re
from functools import lru_cache

import numpy as np

from ..._types import Floats
from ..formats.span_syntax import TRACE_STATE, Fields

TAGS = frozenset((TRACE_STATE, "sampler.type", "SampleRate", "sampleRate"))
UNKNOWN_CHANCE = 0.0
"""Stands for a sampler that keeps so many traces in a second, whatever share of them that is."""

_THRESHOLD = re.compile(r"(?:^|,)\s*ot=(?:[^,]*;)?th:([0-9a-f]{1,14})\s*(?:[;,]|$)")
_POWER = re.compile(r"(?:^|,)\s*ot=(?:[^,]*;)?p:(\d\d?)\s*(?:[;,]|$)")
_LARGEST_POWER = 62


def stated_chance(tags: Fields) -> float:
    """The chance with which a span says that it was kept, or NaN if it does not say."""
    if not math.isnan(chance := _chance_in_state(str(tags.get(TRACE_STATE, "")))):
        return chance
    sampler = str(tags.get("sampler.type")).lower()
    if sampler in ("ratelimiting", "lowerbound"):
        return UNKNOWN_CHANCE
    try:
        if sampler in ("probabilistic", "traceidratio"):
            chance = float(tags["sampler.param"])
        else:
            chance = 1 / float(tags.get("SampleRate") or tags["sampleRate"])
    except (KeyError, TypeError, ValueError, ZeroDivisionError):
        return math.nan
    return chance if 2.0**-_LARGEST_POWER <= chance <= 1 else math.nan


@lru_cache(maxsize=256)
def _chance_in_state(state: str) -> float:
    if found := _THRESHOLD.search(state):
        return (2**56 - int(found[1].ljust(14, "0"), 16)) / 2.0**56
    if found := _POWER.search(state):
        return 2.0 ** -int(found[1]) if int(found[1]) <= _LARGEST_POWER else UNKNOWN_CHANCE
    return math.nan


def sampled_share(chances: Floats) -> tuple[float, str | None]:
    """The share of all requests that were kept, given the chance of each, and a caveat on it."""
    stated = np.where(chances > 0, chances, 1.0)
    share = len(stated) / float((1 / stated).sum())
    if limited := int((chances == UNKNOWN_CHANCE).sum()):
        return share, (
            f"{limited:,} of {len(chances):,} requests were sampled at a limited rate, which does "
            "not say what share was kept. Each is taken to stand only for itself, so the load may "
            "be understated. If one in n was kept, say so with the tag SampleRate=n on its spans."
        )
    if share == 1:
        return share, None
    uneven = ", at chances that differ" if np.ptp(stated) > 0.01 * share else ""
    return share, (
        f"The spans say that {100 * share:.3g}% of the requests were sampled{uneven}. The real "
        f"traffic is taken to be {1 / share:,.4g} times theirs, with the same mix of requests."
    )
