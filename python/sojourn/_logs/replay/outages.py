"""The spells of a replay in which most requests fail, and the note on one that never ends."""

from typing import NamedTuple

import numpy as np

from ..._types import Bools
from .records import Records

_LEAST_EXCESS = 20
"""An outage has at least so many more failures than successes. It is over once the successes have
outnumbered the failures by as many, or a request has succeeded at once, with no wait."""
_ALWAYS = 0.98
"""In a collapse, at least this share of a station's tries find every server taken."""
NO_COLLAPSE = (
    "The servers still come free, so the timeout is too short for these waits and this work, or "
    "too many are turned away."
)


class Outage(NamedTuple):
    """A spell of requests, by the times of their first tries."""

    start: float
    end: float
    requests: int
    prob_fail: float
    mean_tries: float
    is_over: bool


def outages(records: Records) -> list[Outage]:
    if (requests := records.requests) is None:
        return []

    def is_over(end: int) -> bool:
        if end < last_end:
            return True
        after = requests.part(np.arange(end, len(requests.times)))
        if 2 * after.succeeded.sum() - len(after.times) >= _LEAST_EXCESS:
            return True
        had_no_wait = ~_found_all_taken(records)[after.first_tries]
        return bool(np.any(after.succeeded & (after.tries == 1) & had_no_wait))

    def outage(first: int, end: int) -> Outage:
        spell = slice(first, end)
        return Outage(
            float(requests.times[first]),
            float(requests.times[end - 1]),
            end - first,
            1 - float(requests.succeeded[spell].mean()),
            float(requests.tries[spell].mean()),
            is_over(end),
        )

    spells = _failing_spells(requests.succeeded)
    last_end = spells[-1][1] if spells else 0
    return [outage(*spell) for spell in spells]


def _failing_spells(succeeded: Bools) -> list[tuple[int, int]]:
    """The start and end index of each outage.

    A walk goes up at each failure and down at each success. An outage is a rise of `_LEAST_EXCESS`
    or more, from its foot to its top.
    """
    walk = np.append(0, np.cumsum(np.where(succeeded, -1, 1)))
    turns = np.flatnonzero(succeeded[1:] != succeeded[:-1]) + 1
    turns = np.concatenate([[0], turns, [len(succeeded)]])
    spells: list[tuple[int, int]] = []
    foot, low, top, high = 0, 0, 0, 0
    for position, height in zip(turns.tolist(), walk[turns].tolist(), strict=True):
        is_outage = high - low >= _LEAST_EXCESS
        if height >= high:
            top, high = position, height
        elif height <= (high - _LEAST_EXCESS if is_outage else low):
            if is_outage:
                spells.append((foot, top))
            foot, low, top, high = position, height, position, height
    return [*spells, (foot, top)] if high - low >= _LEAST_EXCESS else spells


def is_crowded(records: Records, outage: Outage) -> bool:
    """Whether, some station's servers were all taken in the later half of an outage."""
    middle = (outage.start + outage.end) / 2
    for station in records.stations:
        during = (station.times >= middle) & (station.times <= outage.end)
        if during.any() and _found_all_taken(station)[during].mean() >= _ALWAYS:
            return True
    return False


def _found_all_taken(records: Records) -> Bools:
    return np.asarray((records.counts.seen >= records.servers) | (records.waits > 0))


def ending_notes(records: Records) -> list[str]:
    """A sentence for a log that ends in an outage."""
    found = outages(records)
    if not found or (last := found[-1]).is_over:
        return []
    since = last.start - records.times[0]
    failures = (
        f"from {since:.4g} s after its first arrival, {100 * last.prob_fail:.3g}% of the requests "
        f"fail, with {last.mean_tries:.3g} {'try' if last.mean_tries == 1 else 'tries'} each"
    )
    if is_crowded(records, last):
        return [f"The log ends collapsed: {failures}, and the system does not come back."]
    return [f"Most requests fail: {failures}. {NO_COLLAPSE}"]
