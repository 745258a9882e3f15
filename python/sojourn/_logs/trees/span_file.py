"""Reading the spans of a file into a `SpanTable`."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from itertools import count
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._errors import ModelError
from ..._types import Bools, Ints
from ..cells.instants import YEAR
from ..cells.rows import TEXT, Rows
from ..formats.span_syntax import Span, Syntax
from ..formats.spans import BROKEN
from ..tables.json_records import Prose
from ..tables.source import Source, check_rows
from ..wording import counted
from . import sampling
from .span_table import UNNAMED, Kind, Remarks, SpanTable

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
LABELS = ("service", "instance", "name", "kind", "success")
"""The fields of a span that a user can ask for, beside its tags."""

_PIECE = 200
"""So few spans are turned into arrays at a time that they stay in the processor's cache."""
_NO_ID = (None, "", "0", "0" * 16)
_PEER_TAGS = (
    *("peer.service", "service.peer.name", "db.system.name", "db.system", "db.type"),
    *("server.address", "net.peer.name", "peer.hostname", "http.host", "rpc.service"),
)
"""The tags that name what a client span called, the most telling first."""
_ABSENT, _UNREADABLE = -1, -2
_LATEST = 140 * YEAR

Columns = dict[str, NDArray[Any]]
Numbering = defaultdict[object, int]


def read_spans(
    source: Source, syntax: Syntax, labels: Sequence[str], remarks: Remarks, *, drop_bad: bool
) -> SpanTable:
    """The spans of a file. `labels` names further fields or tags to keep."""
    numbering: Numbering = defaultdict(count().__next__, {None: -1, "": -1})
    pieces, total = [], 0
    lines = _Lines(source)
    for spans, numbers in lines.spans(syntax):
        try:
            piece = _columns(spans, syntax, labels, numbering)
        except (TypeError, UnicodeError):
            raise ModelError(
                f"{source.name} has a span whose id or name is not plain text, in or soon after "
                f"{source.places(numbers[:1])[0]}. Correct it, or remove it."
            ) from None
        pieces.append(piece | {"line": np.array(numbers)})
        total += len(spans)
        check_rows(total, source.name)
    if not pieces:
        raise ModelError(f"{source.name} holds no spans that can be read.{source.advice}")
    columns = {
        name: np.concatenate([piece.pop(name) for piece in pieces]) for name in list(pieces[0])
    }
    is_untimely = _settle_times(columns, syntax)
    good = lines.settle(columns.pop("line"), is_untimely, remarks, drop_bad)
    table = _table(source.name, columns, numbering)
    return table if good.all() else table.rows(good)


class _Lines:
    """The lines of a file, with a record of those that hold no spans."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._broken: list[int] = []
        self._prose: list[int] = []

    def spans(self, syntax: Syntax) -> Iterator[tuple[list[Span], list[int]]]:
        """The spans in pieces, with the line of each."""
        spans: list[Span] = []
        numbers: list[int] = []
        for line, value in syntax.values(self._source):
            if isinstance(value, Prose):
                self._prose.append(line)
                continue
            try:
                spans += list(syntax.spans(value))
            except (AttributeError, KeyError, TypeError):
                self._broken.append(line)
            numbers += [line] * (len(spans) - len(numbers))
            if len(spans) >= _PIECE:
                yield spans, numbers
                spans, numbers = [], []
        if spans:
            yield spans, numbers

    def settle(self, lines: Ints, is_untimely: Bools, remarks: Remarks, drop_bad: bool) -> Bools:
        """The spans to keep. Bad ones are an error, as the bad rows of any log are."""
        source = self._source
        if self._broken and self._broken[-1] == source.unfinished_line:
            remarks.notes.append(f"Left out line {self._broken.pop()}, the last, which is cut off.")
        if self._prose:
            remarks.notes.append(
                f"Passed over {counted(len(self._prose), 'line')} without JSON, the first in "
                f"{source.places(self._prose[:1])[0]}."
            )
        numbers = np.concatenate([lines, np.array(self._broken, np.int64)])
        rows = Rows(source.name, {"": [numbers]}, lambda n: source.places(numbers[n].tolist()))
        rows.notes, rows.caveats = remarks.notes, remarks.caveats
        rows.reject(np.arange(len(numbers)) >= len(lines), None, BROKEN + source.advice)
        rows.reject(
            np.pad(is_untimely, (0, len(self._broken))),
            None,
            "a span whose times cannot be read, or that ends before it starts.",
        )
        return rows.settle(drop_bad)[: len(lines)]


def _columns(
    spans: list[Span], syntax: Syntax, labels: Sequence[str], numbering: Numbering
) -> Columns:
    """A piece of each column. Names get their numbers, and ids are replaced by their hashes."""
    cells: dict[str, Sequence[Any]] = dict(zip(Span._fields, zip(*spans, strict=True), strict=True))
    size = len(spans)

    def numbered(names: Sequence[object]) -> Ints:
        return np.fromiter(map(numbering.__getitem__, names), np.int64, size)

    columns = {name: numbered(cells[name]) for name in ("service", "instance", "name", "kind")}
    columns["peer"] = numbered([_peer(span) if span.kind == "client" else None for span in spans])
    columns["labels"] = np.empty((size, len(labels)), np.int64)
    for index, name in enumerate(labels):
        found = cells[name] if name in LABELS else [_tag(span, name) for span in spans]
        columns["labels"][:, index] = numbered([None if c is None else str(c) for c in found])

    columns["follows"] = np.zeros(size, bool)
    if any(cells["follows"]):
        columns["follows"][:] = [bool(s.follows) and s.parent in _NO_ID for s in spans]
        cells["parent"] = [s.follows if s.parent in _NO_ID else s.parent for s in spans]
    # Among a million ids, two share a 64-bit hash with a chance of 3 in 100 million.
    for name in ("trace", "id", "parent"):
        columns[name] = np.fromiter(map(hash, cells[name]), np.int64, size)
    columns["written_ids"] = np.array([cells["trace"], cells["id"]], TEXT).T

    for name in ("success", "is_shared"):
        columns[name] = np.frombuffer(bytes(cells[name]), bool)
    columns["chance"] = np.full(size, np.nan)
    if not sampling.TAGS.isdisjoint(set().union(*cells["tags"])):
        for row, tags in enumerate(cells["tags"]):
            if not sampling.TAGS.isdisjoint(tags):
                columns["chance"][row] = sampling.stated_chance(tags)
    for name in ("start", "finish"):
        columns[name] = _nanoseconds(cells[name], syntax.nanoseconds)
    return columns


def _tag(span: Span, name: str) -> object:
    return span.tags.get(name, span.resource.get(name))


def _peer(span: Span) -> object:
    if span.remote:
        return span.remote
    tags = span.tags
    for name in _PEER_TAGS:
        if peer := tags.get(name):
            return peer
    return None


def _nanoseconds(cells: Sequence[Any], unit: int | None) -> Ints:
    """Whole nanoseconds, or `_ABSENT` or `_UNREADABLE`."""
    if unit and _are_whole_numbers(cells):
        # A number that is too large is read as the greatest that fits.
        counts = np.fromstring(" ".join(cells), np.int64, sep=" ")
        return np.where(counts < _LATEST // unit, counts * unit, _UNREADABLE)
    return np.array([_one_time(cell, unit) for cell in cells], np.int64)


def _are_whole_numbers(cells: Sequence[Any]) -> bool:
    try:
        return all(cells) and "".join(cells).encode().isdigit()
    except TypeError:
        return False


def _one_time(cell: Any, unit: int | None) -> int:
    if cell is None or cell == "":
        return _ABSENT
    try:
        if unit is None:
            moment = datetime.fromisoformat(cell)
            since = moment.replace(tzinfo=moment.tzinfo or UTC) - EPOCH
            nanoseconds = since // timedelta(microseconds=1) * 1000
        else:
            nanoseconds = int(cell) * unit if cell.isdecimal() else round(float(cell) * unit)
    except (AttributeError, TypeError, ValueError, OverflowError):
        return _UNREADABLE
    return nanoseconds if 0 <= nanoseconds < _LATEST else _UNREADABLE


def _settle_times(columns: Columns, syntax: Syntax) -> Bools:
    """Replaces the column "finish" by "length". Returns the spans whose times make no sense."""
    start, finish = columns["start"], columns.pop("finish")
    is_untimely = (start == _UNREADABLE) | (finish == _UNREADABLE)
    # Protocol buffers write 0 for a time that was never set.
    if start.max() > YEAR:
        start[start == 0] = _ABSENT
    if syntax.finish == "end":
        has_length = (start >= 0) & ((finish > 0) | (finish == start))
        is_untimely |= has_length & (finish < start)
        finish = np.where(has_length, finish - start, _ABSENT)
    columns["length"] = finish
    return np.asarray(is_untimely)


def _table(source: str, columns: Columns, numbering: Numbering) -> SpanTable:
    columns["service"][columns["service"] < 0] = numbering[UNNAMED]
    texts = np.array([str(text) for text, number in numbering.items() if number >= 0], object)
    kinds = np.full(len(texts) + 1, Kind.UNSTATED)
    for number in np.flatnonzero(np.bincount(columns["kind"] + 1)[1:]):
        kinds[number] = Kind.__members__.get(texts[number].upper(), Kind.UNSTATED)
    columns["kind"] = kinds[columns["kind"]]

    no_ids = [hash(text) for text in _NO_ID]
    traces, parents = columns["trace"], columns["parent"]
    columns["trace"] = np.where(np.isin(traces, no_ids[:2]), -1, pd.factorize(traces)[0])
    ids = pd.factorize(np.concatenate([columns["id"], parents]))[0]
    columns["id"] = ids[: len(parents)]
    # Zeros stand for "no parent", unless a span has them for its id.
    is_root = np.isin(parents, no_ids) & (ids[len(parents) :] > columns["id"].max())
    is_root |= np.isin(parents, no_ids[:2])
    columns["parent"] = np.where(is_root, -1, ids[len(parents) :])
    return SpanTable(source=source, texts=texts, place=np.arange(len(parents)), **columns)
