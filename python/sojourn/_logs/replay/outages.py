"""The spells of a replay in which most requests fail, and the note on one that never ends."""

from typing import NamedTuple

import numpy as np

from ..._types import Bools
from .records import Records
from .requests import Requests

_LEAST_EXCESS = 20
"""An outage has at least so many more failures than successes. It is over once the successes have
outnumbered the failures by as many."""


class Outage(NamedTuple):
    """A spell of requests, by the times of their first tries."""

    start: float
    end: float
    requests: int
    prob_fail: float
    mean_tries: float
    is_over: bool


def outages(requests: Requests) -> list[Outage]:
    def outage(first: int, end: int) -> Outage:
        spell, after = slice(first, end), requests.succeeded[end:]
        return Outage(
            float(requests.times[first]),
            float(requests.times[end - 1]),
            end - first,
            1 - float(requests.succeeded[spell].mean()),
            float(requests.tries[spell].mean()),
            is_over=2 * int(after.sum()) - len(after) >= _LEAST_EXCESS or end < last_end,
        )

    spells = _failing_spells(requests.succeeded)
    last_end = spells[-1][1] if spells else 0
    return [outage(*spell) for spell in spells]


def _failing_spells(succeeded: Bools) -> list[tuple[int, int]]:
    """The rises of a walk that goes up at each failure and down at each success."""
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
    """Whether, at some station, most of an outage's tries found every server taken."""
    for station in records.stations:
        during = (station.times >= outage.start) & (station.times <= outage.end)
        if not during.any():
            continue
        found_all_taken = (station.counts.seen >= station.servers) | (station.waits > 0)
        if found_all_taken[during].mean() > 0.5:
            return True
    return False


def ending_notes(records: Records) -> list[str]:
    """A sentence for a log that ends in an outage."""
    requests = records.requests
    found = [] if requests is None else outages(requests)
    if requests is None or not found or (last := found[-1]).is_over:
        return []
    since = last.start - requests.times[0]
    failures = (
        f"from {since:.4g} s after its first arrival, {100 * last.prob_fail:.3g}% of the requests "
        f"fail, with {last.mean_tries:.3g} {'try' if last.mean_tries == 1 else 'tries'} each"
    )
    if is_crowded(records, last):
        return [f"The log ends collapsed: {failures}, and the system does not come back."]
    return [f"Most requests fail even while servers are free: {failures}. Check the timeout."]
