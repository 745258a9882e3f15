"""From spans as they were written to one row for each span, with the row of its parent."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..._errors import ModelError
from ..._types import Bools, Ints
from ..wording import counted
from .ancestry import child_counts, roots_and_depths
from .span_table import UNNAMED, Kind, Remarks, SpanTable

DEEPEST = 10_000
"""The most spans that may lie one inside the other."""
WIDEST = 100_000
"""The most children that one span may have."""

_SHOWN_OF_A_LOOP = 6


def linked(spans: SpanTable, remarks: Remarks) -> tuple[SpanTable, Ints]:
    """The whole spans, and the row of each one's parent. That is -1 if the parent is missing."""
    spans = _timed(_joined(_with_shared_ids_marked(spans), remarks), remarks)
    parent = _parents(spans)
    _check_shape(spans, parent)
    return spans, parent


def id_in_trace(spans: SpanTable, ids: Ints) -> Ints:
    """One number for each pair of a trace and an id, since an id is unique only in its trace."""
    return (spans.trace + 1) * (2 * len(spans.written_ids) + 1) + ids + 1


def _with_shared_ids_marked(spans: SpanTable) -> SpanTable:
    """Zipkin lets a server take the id of its client's span, and does not always say so."""
    keys = pd.Index(id_in_trace(spans, spans.id))
    if keys.is_unique:
        return spans
    is_client = spans.is_of(Kind.CLIENT)
    answers = spans.is_of(Kind.SERVER) & keys.isin(keys[is_client])
    return replace(spans, is_shared=(spans.is_shared | answers) & ~is_client)


def _joined(spans: SpanTable, remarks: Remarks) -> SpanTable:
    """One row for a span that was reported twice, or in parts."""
    whole, distinct = pd.factorize(2 * id_in_trace(spans, spans.id) + spans.is_shared)
    if len(distinct) == len(spans):
        return spans
    remarks.notes.append(
        f"Joined {counted(len(spans) - len(distinct), 'span')} to others of the same id."
    )
    is_first = ~pd.Index(whole).duplicated()
    joined = spans.rows(is_first)
    parts, into = spans.rows(~is_first), whole[~is_first]
    is_unnamed = spans.texts[joined.service[into]] == UNNAMED
    joined.service[into[is_unnamed]] = parts.service[is_unnamed]
    # The value that stands for "none" is the least in each of these columns.
    for name in ("parent", "instance", "name", "peer", "kind", "labels", "length", "follows"):
        np.maximum.at(getattr(joined, name), into, getattr(parts, name))
    # As an unsigned number, the -1 of an absent start is the greatest.
    np.minimum.at(joined.start.view(np.uint64), into, parts.start.view(np.uint64))
    is_timed = (parts.start >= 0) & (parts.length >= 0)
    np.maximum.at(joined.length, into[is_timed], (parts.end - joined.start[into])[is_timed])
    np.logical_and.at(joined.success, into, parts.success)
    np.fmax.at(joined.chance, into, parts.chance)
    return joined


def _timed(spans: SpanTable, remarks: Remarks) -> SpanTable:
    """The spans that have a start and an end. Sending or taking a message may be an instant."""
    is_instant = (spans.length < 0) & spans.is_of(Kind.PRODUCER, Kind.CONSUMER)
    spans = replace(spans, length=np.where(is_instant, 0, spans.length))
    is_timed: Bools = (spans.start >= 0) & (spans.length >= 0)
    if is_timed.all():
        return spans
    if not is_timed.any():
        raise ModelError(f"No span of {spans.source} has both a start and an end.")
    count = len(spans) - int(is_timed.sum())
    remarks.add(
        f"Left out {counted(count, 'span')} without a start or an end, such as "
        f"{spans.cite(int(is_timed.argmin()))}.",
        count / len(spans),
    )
    return spans.rows(is_timed)


def _parents(spans: SpanTable) -> Ints:
    """The row of each span's parent, or -1. A server that shares an id has the odd key."""
    known = pd.Index(2 * id_in_trace(spans, spans.id) + spans.is_shared)
    wanted = 2 * id_in_trace(spans, spans.parent)
    parent = known.get_indexer(pd.Index(wanted))
    if spans.is_shared.any():
        # Of the two spans with its parent's id, a child belongs to the one of its own service.
        server = known.get_indexer(pd.Index(wanted + 1))
        is_clients = (parent >= 0) & (spans.service[parent] == spans.service)
        is_clients &= spans.service[server] != spans.service
        parent = np.where((server >= 0) & ~is_clients, server, parent)
    parent[spans.parent < 0] = -1
    if spans.is_shared.any():
        client = known.get_indexer(pd.Index(2 * id_in_trace(spans, spans.id)))
        parent = np.where(spans.is_shared & (client >= 0), client, parent)
    return parent.astype(np.int64, copy=False)


def _check_shape(spans: SpanTable, parent: Ints) -> None:
    children = child_counts(parent)
    if children.max() > WIDEST:
        raise ModelError(
            f"In {spans.source}, {spans.cite(int(children.argmax()))} has {children.max():,} "
            f"children; the limit is {WIDEST:,}. Leave that trace out, or start a new trace for "
            "each request."
        )
    top, depth = roots_and_depths(parent)
    if (in_loop := parent[top] >= 0).any():
        raise ModelError(_loop_message(spans, parent, int(top[in_loop.argmax()])))
    if depth.max() >= DEEPEST:
        raise ModelError(
            f"In {spans.source}, {spans.cite(int(depth.argmax()))} lies {depth.max() + 1:,} spans "
            f"deep; the limit is {DEEPEST:,}. Leave that trace out, or start a new trace for each "
            "request."
        )


def _loop_message(spans: SpanTable, parent: Ints, first: int) -> str:
    rows = [first]
    while parent[rows[-1]] != first and len(rows) < _SHOWN_OF_A_LOOP:
        rows.append(int(parent[rows[-1]]))
    ids = [str(spans.written_ids[spans.place[row], 1]) for row in rows]
    chain = [*ids, ids[0]] if parent[rows[-1]] == first else [*ids, "...", ids[0]]
    return (
        f"In {spans.source}, the parents of {spans.cite(first)} form a loop: {' -> '.join(chain)}. "
        "A span cannot lie inside itself. Correct those ids, or leave that trace out."
    )
