"""Which spans make a visit.

A *worker's span* is where a service takes a request up: a server's or a consumer's span, or any
whose service differs from its parent's. A *caller's span* is the client's or producer's span just
above it. A client's span that has no worker's span below it makes a visit by itself, to the peer
that it names. All other spans are folded into the visit in which they lie.
"""

from typing import NamedTuple

import numpy as np

from ..._types import Bools, Ints
from .ancestry import child_counts, climb
from .orphans import Forest
from .span_table import Kind, SpanTable


class Folded(NamedTuple):
    """A row for each visit, in no order. A row of a span is -1 where there is no such span."""

    worker: Ints
    caller: Ints
    service: Ints
    """An index into the texts of the spans."""
    parent: Ints
    is_detached: Bools
    """Whether the spans say that nobody waits for it, as for a message."""
    worker_end: Ints
    """When the worker's span ended. A consumer works until the last span inside it ends."""


def folded(forest: Forest) -> Folded:
    spans, parent = forest
    children = child_counts(parent)
    outermost = _outermost_client(spans, parent, children)
    is_worker = _worker_spans(spans, parent, children, outermost)
    workers = np.flatnonzero(is_worker)
    callers = _callers(spans, parent, children, is_worker, outermost)
    unanswered, peers = _unanswered(spans, parent, is_worker, outermost)

    worker = np.concatenate([workers, np.full(len(unanswered), -1)])
    caller = np.concatenate([callers, unanswered])
    first = np.where(caller >= 0, caller, worker)
    # A proxy that logs only client spans has one span for its own visit and for its call.
    inside = np.where((caller >= 0) & is_worker[caller], caller, parent[first])

    detaches = spans.follows | spans.is_of(Kind.PRODUCER, Kind.CONSUMER)
    owner, detachments = climb(parent, is_worker, (spans.follows & ~is_worker).astype(np.int64))
    visit_of = np.where(is_worker, np.cumsum(is_worker) - 1, -1)[owner]
    is_detached = detaches[first] | ((worker >= 0) & detaches[worker]) | (detachments[inside] > 0)

    end = spans.end
    consumed = np.flatnonzero((spans.kind[owner] == Kind.CONSUMER) & (detachments == 0))
    np.maximum.at(end, owner[consumed], end[consumed])
    return Folded(
        worker=worker,
        caller=caller,
        service=np.concatenate([spans.service[workers], peers]),
        parent=np.where(inside >= 0, visit_of[inside], -1),
        is_detached=is_detached & (inside >= 0),
        worker_end=end[worker],
    )


def _outermost_client(spans: SpanTable, parent: Ints, children: Ints) -> Ints:
    """Each span itself, or the client span that only wraps it, as an ORM's wraps its driver's."""
    is_client = spans.is_of(Kind.CLIENT)
    is_wrapped = is_client & (parent >= 0) & is_client[parent] & (children[parent] == 1)
    return climb(parent, ~(is_wrapped & (spans.service == spans.service[parent])))[0]


def _worker_spans(spans: SpanTable, parent: Ints, children: Ints, outermost: Ints) -> Bools:
    """Whether each span is the one in which a service takes a request up."""
    is_root = parent < 0
    enters = is_root | (spans.service != spans.service[parent])
    is_sent = ~is_root & spans.is_of(Kind.CLIENT, Kind.PRODUCER)[parent]
    is_consumer = spans.is_of(Kind.CONSUMER)
    is_worker: Bools = (
        enters | (spans.is_of(Kind.SERVER) & is_sent) | (is_consumer & ~is_consumer[parent])
    )

    # A client's span that has nothing inside it is only a call. So is a root with one answer.
    is_client = spans.is_of(Kind.CLIENT)
    has_answer = np.zeros(len(spans), bool)
    has_answer[parent[is_worker & ~is_root]] = True
    is_only_a_call = (children == 0) | ((children == 1) & has_answer & is_root[outermost])
    is_worker[outermost[is_client & is_only_a_call]] = False
    return is_worker


def _callers(
    spans: SpanTable, parent: Ints, children: Ints, is_worker: Bools, outermost: Ints
) -> Ints:
    """The caller's span of each worker's span, or -1."""
    workers = np.flatnonzero(is_worker)
    above = parent[workers]
    # Where spans state no kind, one that holds nothing but another service's span is its caller.
    is_implied = spans.is_of(Kind.UNSTATED) & ~is_worker & (children == 1)
    calls = spans.is_of(Kind.CLIENT, Kind.PRODUCER)[above]
    calls |= is_implied[above] & spans.is_of(Kind.UNSTATED)[workers]
    callers = np.where(calls & (above >= 0), outermost[above], -1)

    # A client's span with several answers, as after a redirect, shows the wait of only the first.
    answers = np.flatnonzero((callers >= 0) & (children[above] > 1))
    answers = answers[spans.kind[callers[answers]] == Kind.CLIENT]
    answers = answers[np.lexsort((spans.start[workers[answers]], callers[answers]))]
    is_later = callers[answers[1:]] == callers[answers[:-1]]
    callers[answers[1:][is_later]] = -1
    return callers


def _unanswered(
    spans: SpanTable, parent: Ints, is_worker: Bools, outermost: Ints
) -> tuple[Ints, Ints]:
    """The client spans that make a visit by themselves, and the service of each."""
    is_client = spans.is_of(Kind.CLIENT)
    # A span has a call inside it if it is the nearest client span above another, or a worker's.
    nearest, _ = climb(parent, is_client | is_worker)
    has_call = np.zeros(len(spans), bool)
    has_call[nearest[parent[(is_client | is_worker) & (parent >= 0)]]] = True
    innermost = np.flatnonzero(is_client & ~has_call & ~is_worker)
    rows = outermost[innermost]
    innermost, rows = innermost[~is_worker[rows]], rows[~is_worker[rows]]

    peers = np.where(spans.peer[rows] >= 0, spans.peer[rows], spans.peer[innermost])
    # Some tracers write a database's spans under a service of that name.
    is_root = parent[rows] < 0
    is_foreign = ~is_root & (spans.service[rows] != spans.service[parent[rows]])
    peers = np.where(is_foreign | (is_root & (peers < 0)), spans.service[rows], peers)
    # A call to nobody in particular counts as its caller's own work.
    return rows[peers >= 0], peers[peers >= 0]
