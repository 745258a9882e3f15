"""From a file of spans to `Trees`."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from ..._errors import ModelError
from ..._types import Bools, Floats, Ints
from ..cells.instants import YEAR
from ..formats.known import format_named
from ..formats.span_syntax import SYNTAXES, Syntax
from ..tables import Readable, Table
from ..tables.opening import is_container, open_source
from ..tables.prefixes import without_prefixes
from ..tables.source import Source
from ..wording import counted, listed, quoted, spelt
from .ancestry import roots_and_depths
from .folding import Folded, folded
from .linking import linked
from .orphans import with_orphans_placed, with_peers_as_services
from .sampling import sampled_share
from .span_file import EPOCH, LABELS, read_spans
from .span_table import Kind, Remarks, SpanTable
from .timing import times_of
from .visits import Trees

Names = NDArray[np.object_]

_IN_METRICS = str.maketrans("[]=\n", "()- ")
"""A service's name must be able to stand in a metric, as in stations[db].wait.mean."""


@dataclass(frozen=True)
class TreeLog:
    """The trees of a file, and what else it says.

    Attributes:
        name: the name of the file.
        tool: the tracer whose format it has.
        start: the date and time of the first arrival, if the stamps are dates.
        labels: for each field that was asked for, its value in each request, or "".
    """

    trees: Trees
    name: str
    tool: str
    start: datetime | None
    remarks: Remarks
    labels: dict[str, Names]


def find_spans(source: Source | Table, format: str | None) -> tuple[Source, Syntax] | None:
    """The text that holds spans, without any prefix of a container, and its syntax."""
    if isinstance(source, Table) or is_container(source) or "{" not in source.beginning:
        return None
    name = format and format_named(format).name
    for text in (*without_prefixes(source, None), source):
        for syntax in SYNTAXES:
            if name in (None, syntax.name) and syntax.is_in(text):
                return text, syntax
    return None


def read_trees(
    path: Readable | Source | Table,
    *,
    format: str | None = None,
    labels: Sequence[str] = (),
    instance: str | None = None,
    drop_bad: bool = False,
) -> TreeLog:
    """Read each request of a file of spans as a tree.

    `labels` names fields or tags to keep, and `instance` the one that names the instance.
    """
    opened = path if isinstance(path, Source | Table) else open_source(path, None)
    if not (found := find_spans(opened, format)):
        name = opened.name if isinstance(opened, Source) else opened.source
        raise ModelError(
            f"{spelt('observed_servers')} names services, which needs the spans of OpenTelemetry, "
            f"Jaeger or Zipkin as JSON. {name} is not such a file"
            f"{f' in the format {format!r}' if format else ''}. For one service, give a number."
        )
    source, syntax = found
    remarks = Remarks()
    asked = [*labels, *filter(None, [instance])]
    spans = read_spans(source, syntax, asked, remarks, drop_bad=drop_bad)
    _require_labels(spans, asked)
    spans, parent = linked(spans, remarks)
    forest = with_orphans_placed(with_peers_as_services(spans, parent), parent, remarks)
    spans, visits = forest.spans, folded(forest)
    root, depth = roots_and_depths(visits.parent)
    times = times_of(forest, visits, depth, remarks)

    order = _in_order_of_arrival(root, depth, times.sent)
    new_row = np.empty(len(order), np.int64)
    new_row[order] = np.arange(len(order))
    roots = order[visits.parent[order] < 0]
    root_spans = np.where(visits.caller >= 0, visits.caller, visits.worker)[roots]
    share, caveat = sampled_share(_chances(spans)[spans.trace[root_spans] + 1])
    if caveat:
        remarks.caveats.append(caveat)

    services, service = _services(spans, visits, remarks)
    instance_of_span = spans.labels[:, -1] if instance else spans.instance
    instance_of_visit = np.where(visits.worker >= 0, instance_of_span[visits.worker], -1)
    instances, served_by = _names_and_codes(spans, instance_of_visit)
    first = float(times.sent[roots[0]])
    trees = Trees(
        services=services,
        service=service[order],
        parent=np.where(visits.parent < 0, -1, new_row[visits.parent])[order],
        sent=times.sent[order],
        started=times.started[order],
        ended=times.ended[order],
        replied=times.replied[order],
        awaited=times.awaited[order],
        has_caller_span=visits.caller[order] >= 0,
        has_worker_span=visits.worker[order] >= 0,
        instances=instances,
        instance=served_by[order],
        sampled_share=share,
    ).counted_from(first)
    _note_requests(trees, spans.success[root_spans], remarks)
    start = EPOCH + timedelta(microseconds=times.origin // 1000, seconds=first)
    return TreeLog(
        trees=trees,
        name=os.path.basename(source.name).replace("<stdin>", "stdin"),
        tool=format_named(syntax.name).tool,
        start=start if times.origin > YEAR else None,
        remarks=remarks,
        labels=_labels(spans, visits, order, trees, labels),
    )


def _require_labels(spans: SpanTable, names: Sequence[str]) -> None:
    for name, cells in zip(names, spans.labels.T, strict=True):
        if cells.max() < 0:
            raise ModelError(
                f"No span of {spans.source} has a field or a tag {quoted(name)}. The fields are "
                f"{listed(LABELS)}, and a tag goes by its key, such as 'http.route'."
            )


def _note_requests(trees: Trees, succeeded: Bools, remarks: Remarks) -> None:
    """Remarks on the roots: those that failed, and those whose wait no span shows."""
    count = len(trees.roots)
    if failed := count - int(succeeded.sum()):
        remarks.add(
            f"{failed:,} of {counted(count, 'request')} failed. They are replayed with the work "
            "that they brought.",
            failed / count,
        )
    if len(untraced := trees.roots[~trees.has_caller_span[trees.roots]]):
        entries = [trees.services[code] for code in np.unique(trees.service[untraced])]
        remarks.add(
            f"For {len(untraced):,} of {counted(count, 'request')}, no span shows the caller of "
            f"{listed(entries)}. So any wait for its workers is unseen, and a request is taken to "
            "arrive when a worker starts it. To see that wait, trace the client or the proxy too.",
            len(untraced) / count,
        )


def _in_order_of_arrival(root: Ints, depth: Ints, sent: Floats) -> Ints:
    """The visits by the arrival of their request, then by depth, then by when they were sent."""
    by_time = np.argsort(sent, kind="stable")
    rank = np.empty(len(sent), np.int64)
    rank[by_time] = np.arange(len(sent))
    place = rank[root] * (depth.max() + 1) + depth
    return by_time[np.argsort(place[by_time], kind="stable")]


def _chances(spans: SpanTable) -> Floats:
    """The chance with which each trace was kept, at its index plus one. NaN if no span says."""
    chances = np.full(spans.trace.max() + 2, np.nan)
    stated = ~np.isnan(spans.chance)
    np.fmax.at(chances, spans.trace[stated] + 1, spans.chance[stated])
    return chances


def _names_and_codes(spans: SpanTable, codes: Ints) -> tuple[tuple[str, ...], Ints]:
    """The sorted names that these indices into `spans.texts` use, and each one's new index."""
    used = np.flatnonzero(np.bincount(codes + 1))
    texts = [str(spans.texts[code - 1]) if code else "" for code in used]
    return _in_order_of_names(texts, np.searchsorted(used, codes + 1))


def _in_order_of_names(texts: list[str], codes: Ints) -> tuple[tuple[str, ...], Ints]:
    """The distinct texts in sorted order, and the codes as indices into those."""
    names, places = np.unique(np.array(texts, object), return_inverse=True)
    return tuple(names), places[codes]


def _services(spans: SpanTable, visits: Folded, remarks: Remarks) -> tuple[tuple[str, ...], Ints]:
    """The services of the visits. One that also consumes messages has other workers for those."""
    written, service = _names_and_codes(spans, visits.service)
    names, service = _in_order_of_names(
        [name.translate(_IN_METRICS).strip() for name in written], service
    )
    kind = np.where(visits.worker >= 0, spans.kind[visits.worker], Kind.CLIENT)
    consumes, serves = (np.unique(service[kind == each]) for each in (Kind.CONSUMER, Kind.SERVER))
    both = np.intersect1d(consumes, serves)
    if not len(both):
        return names, service
    consumers = [f"{names[index]}-consumer" for index in both]
    remarks.notes.append(
        f"{counted(len(both), 'service')} both served calls and consumed messages. The consumers "
        f"are taken for a pool of their own: {listed(consumers)}."
    )
    moves = (kind == Kind.CONSUMER) & np.isin(service, both)
    service = np.where(moves, len(names) + np.searchsorted(both, service), service)
    return _in_order_of_names([*names, *consumers], service)


def _labels(
    spans: SpanTable, visits: Folded, order: Ints, trees: Trees, names: Sequence[str]
) -> dict[str, Names]:
    """Each request has the value of the first visit that has one: its worker's, or its caller's."""
    labels = {}
    for name, cells in zip(names, spans.labels.T, strict=False):
        of_worker, of_caller = (
            np.where(rows >= 0, cells[rows], -1)[order] for rows in (visits.worker, visits.caller)
        )
        codes = np.where(of_worker >= 0, of_worker, of_caller)
        filled = np.flatnonzero(codes >= 0)
        requests, first = np.unique(trees.request[filled], return_index=True)
        labels[name] = np.full(len(trees.roots), "", object)
        labels[name][requests] = spans.texts[codes[filled[first]]]
    return labels
