"""From a file of spans to `Trees`."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from ..._errors import ModelError
from ..._types import Bools, Ints
from ..cells.instants import YEAR
from ..formats.known import format_named
from ..formats.span_syntax import SYNTAXES, Syntax
from ..tables import Readable, Table
from ..tables.opening import is_container, open_source
from ..tables.prefixes import without_prefixes
from ..tables.source import Source
from ..wording import counted, listed, spelt
from .ancestry import roots_and_depths
from .folding import Folded, folded
from .linking import linked
from .orphans import with_orphans_placed, with_peers_as_services
from .sampling import sampled_share
from .span_file import EPOCH, read_spans
from .span_table import Kind, Remarks, SpanTable
from .timing import times_of
from .visits import Trees

Names = NDArray[np.object_]


@dataclass(frozen=True)
class TreeLog:
    """The trees of a file, and what else it says.

    Attributes:
        name: the name of the file.
        tool: the tracer whose format it has.
        start: the date and time of the first arrival, if the stamps are dates.
        labels: for each field that was asked for, its value in each request, or "".
        succeeded: whether each request's root span reports no error.
    """

    trees: Trees
    name: str
    tool: str
    start: datetime | None
    remarks: Remarks
    labels: dict[str, Names]
    succeeded: Bools


def find_spans(source: Source | Table, format: str | None) -> tuple[Source, Syntax] | None:
    """The text that holds spans, without any prefix of a container, and its syntax."""
    if isinstance(source, Table) or is_container(source):
        return None
    name = format and format_named(format).name
    for text in (*without_prefixes(source, None), source):
        for syntax in SYNTAXES:
            if name in (None, syntax.name) and syntax.is_in(text):
                return text, syntax
    return None


def read_trees(
    path: Readable | Source,
    *,
    format: str | None = None,
    encoding: str | None = None,
    labels: Sequence[str] = (),
    drop_bad: bool = False,
) -> TreeLog:
    """Read each request of a file of spans as a tree. `labels` names fields or tags to keep."""
    opened = path if isinstance(path, Source) else open_source(path, encoding)
    if not (found := find_spans(opened, format)):
        name = opened.name if isinstance(opened, Source) else opened.source
        raise ModelError(
            f"{spelt('observed_servers')} names services, which needs the spans of OpenTelemetry, "
            f"Jaeger or Zipkin as JSON. {name} is not such a file"
            f"{f' in the format {format!r}' if format else ''}. For one service, give a number."
        )
    source, syntax = found
    remarks = Remarks()
    spans, parent = linked(read_spans(source, syntax, labels, remarks, drop_bad=drop_bad), remarks)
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
    instance = np.where(times.has_worker_span, spans.instance[visits.worker], -1)
    instances, instance = _named(spans, instance)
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
        has_worker_span=times.has_worker_span[order],
        instances=instances,
        instance=instance[order],
        sampled_share=share,
    ).counted_from(first)
    start = EPOCH + timedelta(microseconds=times.origin // 1000, seconds=first)
    return TreeLog(
        trees=trees,
        name=source.name,
        tool=format_named(syntax.name).tool,
        start=start if times.origin > YEAR else None,
        remarks=remarks,
        labels=_labels(spans, visits, order, trees, labels),
        succeeded=spans.success[root_spans],
    )


def _in_order_of_arrival(root: Ints, depth: Ints, sent: NDArray[np.float64]) -> Ints:
    by_time = np.argsort(sent, kind="stable")
    rank = np.empty(len(sent), np.int64)
    rank[by_time] = np.arange(len(sent))
    place = rank[root] * (depth.max() + 1) + depth
    return by_time[np.argsort(place[by_time], kind="stable")]


def _chances(spans: SpanTable) -> NDArray[np.float64]:
    """The chance with which each trace was kept, at its index plus one. NaN if no span says."""
    chances = np.full(spans.trace.max() + 2, np.nan)
    stated = ~np.isnan(spans.chance)
    np.fmax.at(chances, spans.trace[stated] + 1, spans.chance[stated])
    return chances


def _named(spans: SpanTable, codes: Ints) -> tuple[tuple[str, ...], Ints]:
    """The sorted names for which these indices into the texts stand, and indices into those."""
    used = np.flatnonzero(np.bincount(codes + 1))
    texts = [str(spans.texts[code - 1]) if code else "" for code in used]
    return _sorted(texts, np.searchsorted(used, codes + 1))


def _sorted(texts: list[str], codes: Ints) -> tuple[tuple[str, ...], Ints]:
    names, places = np.unique(np.array(texts, object), return_inverse=True)
    return tuple(names), places[codes]


def _services(spans: SpanTable, visits: Folded, remarks: Remarks) -> tuple[tuple[str, ...], Ints]:
    """The services of the visits. One that also consumes messages has other workers for those."""
    names, service = _named(spans, visits.service)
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
    return _sorted([*names, *consumers], service)


def _labels(
    spans: SpanTable, visits: Folded, order: Ints, trees: Trees, names: Sequence[str]
) -> dict[str, Names]:
    """Each request has the value of the first visit that has one: its worker's, or its caller's."""
    labels = {}
    for name, cells in zip(names, spans.labels.T, strict=True):
        of_worker, of_caller = (
            np.where(rows >= 0, cells[rows], -1)[order] for rows in (visits.worker, visits.caller)
        )
        codes = np.where(of_worker >= 0, of_worker, of_caller)
        if not len(filled := np.flatnonzero(codes >= 0)):
            raise ModelError(
                f"No server's or client's span of {spans.source} has a field or tag {name!r}. "
                "The fields are 'service', 'instance', 'name' and 'success'; a tag goes by its key."
            )
        requests, first = np.unique(trees.request[filled], return_index=True)
        labels[name] = np.full(len(trees.roots), "", object)
        labels[name][requests] = spans.texts[codes[filled[first]]]
    return labels
