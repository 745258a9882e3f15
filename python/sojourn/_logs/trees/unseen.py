"""The waits of calls that have no caller's span.

Such a wait lies in the gap before the worker's span, where it looks like the caller's own work. A
visit that started just as a worker of a full pool came free had waited, at most since its caller's
previous event. How much of that gap was the caller's work is estimated from the visits that did not
wait, and from the order of the line.
"""

import numpy as np
import pandas as pd

from ..._types import Bools, Floats, Ints
from .pools import STAMP_ERROR, Spans, free_times, grouped
from .visits import Trees
from .work import ticks

_FEW = 0.05
"""Up to this share of a service's visits may have lost their caller's span by accident."""
_LONGEST_OVERHEAD = 0.25
"""The longest time from a free worker to the start of a visit that waited, in mean spans."""


def lack_callers(visits: Trees, rows: Ints) -> bool:
    """Whether more than a few of these visits are calls without a caller's span."""
    return bool(visits.wait_is_in_caller[rows].mean() > _FEW)


def gaps_before(visits: Trees, rows: Ints) -> tuple[Floats, Ints]:
    """The ticks from the previous event of each call's caller until the call was sent.

    That event is the last reply to the caller, or else its start. The second array has a code that
    is the same for calls from one service after the same kind of event.
    """

    def by_time(chosen: Ints, times: Floats, **column: Ints) -> pd.DataFrame:
        columns = {"parent": visits.parent[chosen], "time": times[chosen], **column}
        return pd.DataFrame(columns).sort_values("time", kind="stable")

    parent = visits.parent[rows]
    # A call that took no time must not be taken to follow itself.
    is_reply = visits.awaited & (visits.parent >= 0) & (visits.replied > visits.sent)
    replies = np.flatnonzero(is_reply & np.isin(visits.parent, parent))
    asked = by_time(rows, visits.sent, place=np.arange(len(rows)))
    offered = by_time(replies, visits.replied, row=replies)
    matched = pd.merge_asof(asked, offered, on="time", by="parent").sort_values("place")
    previous = matched["row"].fillna(-1).to_numpy(np.int64)

    event = np.where(previous >= 0, visits.replied[previous], visits.started[parent])
    after = np.where(previous >= 0, visits.service[previous] + 1, 0)
    gaps = np.where(parent >= 0, ticks(visits.sent[rows] - event), 0.0)
    return gaps, visits.service[parent] * (len(visits.services) + 1) + after


def sending_times(visits: Trees, rows: Ints, spans: Spans, servers: float) -> Floats:
    """When the visits to one pool were sent. Those that waited unseen get an estimate."""
    if servers >= len(rows):
        return spans.sent
    gaps, kinds = gaps_before(visits, rows)
    is_unseen, free = visits.wait_is_in_caller[rows], free_times(spans, servers)
    earliest = np.where(is_unseen, spans.sent - gaps, spans.sent)
    waited = _started_promptly(spans, free, among=is_unseen & (earliest < free))

    guess = spans.sent.copy()
    for alike in grouped(np.flatnonzero(is_unseen), kinds):
        late, on_time = alike[waited[alike]], alike[~waited[alike]]
        pauses = _mean_below(gaps[on_time], free[late] - earliest[late])
        guess[late] = earliest[late] + pauses
    # The line is in order of arrival, so each guess is a bound for those before and after it.
    in_order = (np.maximum.accumulate(guess) + np.minimum.accumulate(guess[::-1])[::-1]) / 2
    sent = np.maximum(np.floor(in_order), np.maximum.accumulate(earliest))
    return np.where(waited, np.minimum(sent, spans.sent), spans.sent)


def _started_promptly(spans: Spans, free: Floats, among: Bools) -> Bools:
    """Whether each visit started within an overhead of when a worker came free."""
    if not among.any():
        return among
    lags, mean_span = spans.started - free, float((spans.ended - spans.started).mean())
    overhead = min(2 * float(np.quantile(lags[among], 0.25)), _LONGEST_OVERHEAD * mean_span)
    return among & (lags <= max(overhead, STAMP_ERROR * mean_span))


def _mean_below(samples: Floats, bounds: Floats) -> Floats:
    """For each bound, the mean of the samples below it, or 0 if there are none."""
    samples = np.sort(samples)
    counts = np.searchsorted(samples, bounds)
    means: Floats = np.append(0.0, np.cumsum(samples))[counts] / np.maximum(counts, 1)
    return means
