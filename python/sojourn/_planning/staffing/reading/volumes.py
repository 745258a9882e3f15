"""The column of a forecast's volumes, and whether it holds counts or rates."""

import re

import numpy as np

from ...._logs.wording import quoted, spelt
from ...._types import Floats

VOLUMES = (
    *("volume", "calls", "contacts", "offered", "calls offered", "offered calls", "call volume"),
    *("forecast", "transactions", "arrivals", "requests", "tickets", "chats"),
)
LONGER_VOLUMES = (
    *("incoming contact volume", "contact volume", "contacts offered", "forecast volume", "count"),
    *("incoming calls", "inbound calls", "forecast calls", "offered volume", "interactions"),
)

_SECONDS_IN = {"s": 1.0, "m": 60.0, "h": 3600.0}
_RATE = re.compile(
    r"(?:/|\bper\b) ?(s|secs?|second|min|minute|h|hr|hour)\b|\b[rqtc]p([smh])\b|\b(h)ourly rate\b"
)
_OFTEN_RATES = re.compile(
    r"\b(?:req|reqs|requests?|transactions|queries|hits|traffic|throughput)\b"
)
_FEW = 20
"""Counts in an interval are seldom fractions if they are all below this. Rates often are."""


def _words(name: str) -> str:
    return re.sub(r"[\W_]+", lambda gap: "/" if "/" in gap[0] else " ", _uncamelled(name).lower())


def _uncamelled(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)


def period_in_name(name: str) -> float | None:
    """The seconds that a name such as "calls per hour", "req/s" or "rps" counts over."""
    found = _RATE.search(_words(name))
    return _SECONDS_IN[(found[1] or found[2] or found[3])[0]] if found else None


def doubt_about_counts(name: str, volumes: Floats, lengths: Floats) -> str | None:
    """A note for a column that is read as counts, if its name or its numbers suggest rates."""
    if not volumes.any():
        return None
    words = _words(name)
    has_fractions = bool((volumes % 1).any())
    is_likely = bool(re.search(r"\brate\b", words)) or (has_fractions and volumes.max() < _FEW)
    if not is_likely and not _OFTEN_RATES.search(words):
        return None
    peak = int(np.argmax(volumes))
    evidence = ", though it has fractions" if has_fractions else ""
    return (
        f"Column {quoted(name)} is read as counts for each interval{evidence}: {volumes[peak]:g} "
        f"is {volumes[peak] / lengths[peak]:.3g} a second. If it holds rates, give their unit, as "
        f"{spelt('per', '1s')}; {spelt('per', 'interval')} confirms counts."
    )
