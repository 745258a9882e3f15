"""Spans whose parent is missing, and client spans whose server's span is.

A span is lost when an exporter drops it, or when the file ends before it does. What the other spans
show of it is put back, so that its request stays one request and each service keeps its load.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._types import Bools, Ints
from ..wording import counted
from .ancestry import child_counts, roots_and_depths
from .linking import id_in_trace
from .span_table import Kind, Remarks, SpanTable


class Forest(NamedTuple):
    """Spans that are joined into one tree for each request."""

    spans: SpanTable
    parent: Ints


def with_peers_as_services(spans: SpanTable, parent: Ints) -> SpanTable:
    """Names each client span's peer after the service that answers such calls elsewhere.

    A client may know a service only by its address, or not at all.
    """
    answers = np.flatnonzero(spans.is_of(Kind.SERVER) & (parent >= 0))
    answers = answers[spans.kind[parent[answers]] == Kind.CLIENT]
    target = np.where(spans.peer >= 0, spans.peer, spans.name)
    call = spans.service * (len(spans.texts) + 1) + target + 1
    usual = _most_common(call[parent[answers]], spans.service[answers], call)
    return replace(spans, peer=np.where(spans.is_of(Kind.CLIENT) & (usual >= 0), usual, spans.peer))


def with_orphans_placed(spans: SpanTable, parent: Ints, remarks: Remarks) -> Forest:
    """The spans with each orphan put into its trace. A *top* is a span without a known parent."""
    is_orphan = (parent < 0) & (spans.parent >= 0)
    tops_in_trace = np.bincount(spans.trace[parent < 0] + 1, minlength=spans.trace.max() + 2)
    # The only top of a trace is its root, whose caller was not traced.
    is_orphan &= (tops_in_trace[spans.trace + 1] > 1) & (spans.trace >= 0)
    if not is_orphan.any():
        return Forest(spans, parent)
    traces = len(np.unique(spans.trace[is_orphan]))
    remarks.add(
        f"The parent is missing for {counted(int(is_orphan.sum()), 'span')} in "
        f"{counted(traces, 'trace')}, such as {spans.cite(int(is_orphan.argmax()))}. Each is "
        "placed in its trace by its service and its time.",
        traces / np.count_nonzero(tops_in_trace),
    )
    return _adopted(_with_stand_ins(spans, parent, is_orphan), len(spans))


def _with_stand_ins(spans: SpanTable, parent: Ints, is_orphan: Bools) -> Forest:
    """Adds a row for the lost parent of spans that are no server's. It was of their own service."""
    inner = np.flatnonzero(is_orphan & ~spans.is_of(Kind.SERVER, Kind.CONSUMER))
    lost_parents = id_in_trace(spans, spans.parent)[inner]
    _, first, family = np.unique(lost_parents, return_index=True, return_inverse=True)
    count, added = len(spans), slice(len(spans), None)
    grown = spans.rows(np.concatenate([np.arange(count), inner[first]]))
    end = grown.end[added]
    np.maximum.at(end, family, spans.end[inner])
    np.minimum.at(grown.start[added], family, spans.start[inner])
    grown.length[added] = end - grown.start[added]
    grown.id[added] = grown.parent[added]
    grown.kind[added] = Kind.INTERNAL
    grown.name[added] = grown.labels[added] = -1
    parent = np.concatenate([parent, np.full(len(first), -1)])
    parent[inner] = count + family
    return Forest(grown, parent)


def _adopted(forest: Forest, first_stand_in: int) -> Forest:
    """Hangs each top that has lost its parent into the main tree of its trace."""
    spans, parent = forest
    orphans, main = _orphans_and_their_roots(spans, parent)
    is_stand_in = orphans >= first_stand_in
    top, _ = roots_and_depths(parent)
    in_main = np.isin(top, main)
    is_worker = ~spans.is_of(Kind.CLIENT, Kind.PRODUCER)

    # A stand-in is the server's span of a call that has none, or else lies inside its service.
    unanswered = in_main & spans.is_of(Kind.CLIENT) & (child_counts(parent) == 0)
    own = spans.service[orphans]
    client = _latest_before(spans, orphans, own, np.flatnonzero(unanswered), spans.peer)
    answers = is_stand_in & (client >= 0) & (spans.end[client] >= spans.start[orphans])
    answers[answers] = ~pd.Index(client[answers]).duplicated()

    # A server's span lies inside the service that calls it elsewhere.
    called = np.flatnonzero(spans.is_of(Kind.SERVER, Kind.CONSUMER) & (parent >= 0))
    usual_caller = _most_common(spans.service[called], spans.service[parent[called]], own)
    wanted = np.where(is_stand_in, own, usual_caller)
    host = _latest_before(
        spans, orphans, wanted, np.flatnonzero(in_main & is_worker), spans.service
    )

    parent = parent.copy()
    parent[orphans] = np.select([answers, host >= 0], [client, host], _first_worker(forest, main))
    spans.kind[orphans[answers]] = Kind.SERVER
    return Forest(spans, parent)


def _orphans_and_their_roots(spans: SpanTable, parent: Ints) -> tuple[Ints, Ints]:
    """The tops that belong inside another top of their trace, and for each that other one.

    It is the trace's true root. If there is none, it is the longest top, for those that begin
    during it and are not its siblings. The rest are requests of their own.
    """
    tops = np.flatnonzero(parent < 0)
    tops = tops[np.lexsort((-spans.length[tops], spans.parent[tops] >= 0, spans.trace[tops]))]
    _, first, trace = np.unique(spans.trace[tops], return_index=True, return_inverse=True)
    main = tops[first][trace]
    is_during = (spans.start[main] <= spans.start[tops]) & (spans.start[tops] <= spans.end[main])
    belongs = (spans.parent[main] < 0) | (is_during & (spans.parent[main] != spans.parent[tops]))
    belongs &= (spans.parent[tops] >= 0) & (spans.trace[tops] >= 0)
    return tops[belongs], main[belongs]


def _first_worker(forest: Forest, roots: Ints) -> Ints:
    """Each root itself, or the span that answered it if it is a client's span."""
    answer = np.arange(len(forest.parent))
    servers = np.flatnonzero(forest.spans.is_of(Kind.SERVER) & (forest.parent >= 0))
    answer[forest.parent[servers]] = servers
    return np.where(forest.spans.kind[roots] == Kind.CLIENT, answer[roots], roots)


def _latest_before(spans: SpanTable, rows: Ints, wanted: Ints, among: Ints, names: Ints) -> Ints:
    """For each row, the last span of `among` to start before it in its trace, or -1.

    Only a span whose entry in `names` is the row's entry in `wanted` counts.
    """

    def by_time(chosen: Ints, name: Ints, label: str, values: Ints) -> pd.DataFrame:
        columns = {"trace": spans.trace[chosen], "name": name, "start": spans.start[chosen]}
        return pd.DataFrame(columns | {label: values}).sort_values("start", kind="stable")

    asked = by_time(rows, wanted, "place", np.arange(len(rows)))
    offered = by_time(among, names[among], "row", among)
    matched = pd.merge_asof(asked, offered, on="start", by=["trace", "name"])
    return matched.sort_values("place")["row"].fillna(-1).to_numpy(np.int64)


def _most_common(keys: Ints, values: Ints, asked: Ints) -> Ints:
    """For each key that is asked for, the value that it has more often than not, or -1."""
    counts = pd.DataFrame({"key": keys, "value": values}).value_counts()
    usual = counts[2 * counts > counts.groupby("key").transform("sum")].index
    found = usual.get_level_values("key").get_indexer(pd.Index(asked))
    answers: Ints = np.append(usual.get_level_values("value").to_numpy(np.int64), -1)[found]
    return answers
