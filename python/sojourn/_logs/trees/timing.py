"""The four times of each visit, on one clock and in an order that can have happened."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._types import Bools, Floats, Ints
from ..cells.instants import SECOND
from ..wording import counted, quoted
from .ancestry import generations
from .clocks import clock_leads
from .folding import Folded
from .orphans import Forest
from .span_table import Remarks, SpanTable

_LATE_REPLY = 0.01
"""A reply that comes after its parent's end by less than this share of the parent's span was
waited for: the two spans were only closed in the other order, or their stamps were rounded."""
_NEGLIGIBLE = 0.01
"""The share of the mean response below which a correction of times is not worth a remark."""
_FEWEST_SENT_OFF = 5
"""So many calls must have been left early, before that counts as their caller's habit."""


class Times(NamedTuple):
    """Seconds from `origin`, which is in nanoseconds since 1970."""

    origin: int
    sent: Floats
    started: Floats
    ended: Floats
    replied: Floats
    awaited: Bools


def times_of(forest: Forest, visits: Folded, depth: Ints, remarks: Remarks) -> Times:
    spans, worker, caller = forest.spans, visits.worker, visits.caller
    has_caller = caller >= 0
    has_worker = worker >= 0
    outer, inner = np.where(has_caller, caller, worker), np.where(has_worker, worker, caller)
    origin = int(spans.start[outer[visits.parent < 0]].min())
    sent, started = ((spans.start[rows] - origin) / SECOND for rows in (outer, inner))
    ended = (np.where(has_worker, visits.worker_end, spans.end[inner]) - origin) / SECOND
    replied = (spans.end[outer] - origin) / SECOND
    noticeable = _NEGLIGIBLE * float((replied - sent)[visits.parent < 0].mean())

    clock, clocks = pd.factorize(spans.service * (len(spans.texts) + 1) + spans.instance + 1)
    # A call that failed may have timed out, and then its end says nothing of the worker's.
    has_reply = has_caller & ~visits.is_detached
    back = np.where(has_reply & spans.success[outer], replied - ended, np.inf)
    leads = clock_leads(clock[outer], clock[inner], started - sent, back, len(clocks))[clock]
    _note_leads(spans, leads, noticeable, remarks)
    sent, replied = sent - leads[outer], replied - leads[outer]
    started, ended = started - leads[inner], ended - leads[inner]

    moved = _put_in_order(visits.parent, depth, sent, started, ended, replied)
    if count := int((moved > noticeable).sum()):
        remarks.add(
            f"Moved {counted(count, 'span')} that began before the call was made, by up to "
            f"{moved.max():.3g} s. Clocks that drift do that.",
            count / len(moved),
        )
    is_early = has_reply & spans.success[outer] & (replied < (started + ended) / 2)
    is_detached = visits.is_detached | _is_sent_off(spans, visits, is_early)
    replied = np.where(has_caller & ~is_detached, replied, ended)
    _end_at_the_next_answer(forest, visits, sent, ended, replied)
    _estimate_lost_spans(visits, sent, started, ended, replied)

    above = visits.parent
    late = np.where(above < 0, 0.0, replied - ended[above])
    is_in_time = (late <= _LATE_REPLY * (ended - started)[above]) & (sent <= ended[above])
    awaited = (above < 0) | (is_in_time & ~is_detached)
    replied = np.where(awaited & (late > 0), ended[above], replied)
    if count := int((~awaited).sum()):
        remarks.notes.append(
            f"Nobody waits for {counted(count, 'call')}: messages, or work that outlives its "
            "caller. They load their services, and are no part of a response."
        )
    return Times(origin, sent, started, ended, replied, awaited)


def _is_sent_off(spans: SpanTable, visits: Folded, is_early: Bools) -> Bools:
    """Whether each call is one that its caller never meant to wait for.

    `is_early` marks the calls whose caller went on, without an error, before half of the work was
    done. That is a timeout if it is rare among the calls of one name between two services.
    """
    is_early = is_early & (visits.parent >= 0)
    if not is_early.any():
        return is_early
    route = [visits.service[visits.parent], visits.service, spans.name[visits.caller]]
    by_route = pd.Series(is_early).groupby(route)
    is_usual = (by_route.transform("mean") > 0.5) & (by_route.transform("sum") >= _FEWEST_SENT_OFF)
    return is_early & is_usual.to_numpy(bool)


def _put_in_order(
    parent: Ints, depth: Ints, sent: Floats, started: Floats, ended: Floats, replied: Floats
) -> Floats:
    """Moves later each span that starts before its cause. Returns how far each worker's moved."""
    moved = np.zeros(len(parent))
    for level, rows in enumerate(generations(depth)):
        if level:
            # A caller's span is on the clock of the worker in whose span it lies.
            above = parent[rows]
            earliest = np.maximum(sent[rows] + moved[above], started[above])
            replied[rows] = np.maximum(replied[rows] + (earliest - sent[rows]), earliest)
            sent[rows] = earliest
        moved[rows] = np.maximum(sent[rows] - started[rows], 0.0)
        started[rows] = np.maximum(started[rows], sent[rows])
        ended[rows] = np.maximum(ended[rows] + moved[rows], started[rows])
    return moved


def _end_at_the_next_answer(
    forest: Forest, visits: Folded, sent: Floats, ended: Floats, replied: Floats
) -> None:
    """A client's span with several answers outlasts the first, which replied when it ended."""
    answered = forest.parent[visits.worker]
    is_answer = (visits.worker >= 0) & (answered >= 0)
    answers = np.bincount(answered[is_answer], minlength=len(forest.parent))
    is_one_of_many = is_answer & (answers[answered] > 1) & (visits.parent >= 0)
    replied[is_one_of_many] = np.clip(ended, sent, replied)[is_one_of_many]


def _estimate_lost_spans(
    visits: Folded, sent: Floats, started: Floats, ended: Floats, replied: Floats
) -> None:
    """Narrows the visits that lack a worker's span, at services whose other visits have one.

    Such a visit started no sooner than those sent before it, and had the usual way back.
    """
    is_lost = visits.worker < 0
    for service in np.intersect1d(visits.service[is_lost], visits.service[~is_lost]):
        rows = np.flatnonzero(visits.service == service)
        rows = rows[np.argsort(sent[rows], kind="stable")]
        lost, seen = rows[is_lost[rows]], rows[~is_lost[rows]]
        way_back = max(float(np.median(replied[seen] - ended[seen])), 0.0)
        ended[lost] = np.maximum(replied[lost] - way_back, sent[lost])
        started[lost] = np.minimum(np.maximum.accumulate(started[rows])[is_lost[rows]], ended[lost])


def _note_leads(spans: SpanTable, leads: Floats, noticeable: float, remarks: Remarks) -> None:
    row = int(np.abs(leads).argmax())
    if abs(leads[row]) > noticeable:
        remarks.caveats.append(
            f"The hosts' clocks differ: one of {quoted(spans.texts[spans.service[row]])} seems "
            f"{abs(leads[row]):.3g} s {'ahead' if leads[row] > 0 else 'behind'}. They are put "
            "right by taking the quickest calls to be as long on the way out as on the way back."
        )
