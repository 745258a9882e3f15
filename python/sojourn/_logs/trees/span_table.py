"""The spans of a file as arrays, with a row for each span as it was written."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from datetime import UTC, datetime, timedelta
from enum import IntEnum
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._errors import ModelError
from ..._types import Bools, Floats, Ints
from ..cells.instants import SECOND, YEAR
from ..cells.rows import NOTABLE, Rows
from ..formats.span_syntax import Span, Syntax
from ..formats.spans import BROKEN
from ..tables.json_records import Prose
from ..tables.source import Source, check_rows
from ..wording import counted
from . import sampling

UNNAMED = "unknown_service"
"""OpenTelemetry's name for a service that was given none."""
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)

_PIECE = 2048
_NO_PARENT = (None, "", "0", "0" * 16)
_PEER_TAGS = (
    *("peer.service", "service.peer.name", "db.system.name", "db.system", "db.type"),
    *("server.address", "net.peer.name", "peer.hostname", "http.host", "rpc.service"),
)
"""The tags that name what a client span called, the most telling first."""
_TEXT_COLUMNS = ("trace", "id", "parent", "service", "instance", "name", "kind")


class Kind(IntEnum):
    UNSTATED = 0
    INTERNAL = 1
    SERVER = 2
    CLIENT = 3
    PRODUCER = 4
    CONSUMER = 5


@dataclass
class Remarks:
    """What was assumed or left out. A caveat is a note that could change an answer."""

    notes: list[str] = field(default_factory=list)
    caveats: list[str] = field(default_factory=list)

    def add(self, text: str, share: float) -> None:
        """Add a note about a share of the spans, or a caveat if that share is `NOTABLE`."""
        (self.caveats if share >= NOTABLE else self.notes).append(text)


@dataclass(frozen=True, eq=False, kw_only=True)
class SpanTable:
    """A column of text holds indices into `texts`, and -1 where a span has none.

    Attributes:
        source: the name of the file.
        texts: the distinct ids and names.
        parent: the id of the span's parent, or of the span that it `follows`.
        peer: the name that a client span gives to what it called.
        start: nanoseconds since 1970, or -1.
        length: nanoseconds, or -1.
        chance: the chance with which the span was sampled, or NaN.
        labels: a column for each field that the user asked for.
    """

    source: str
    texts: NDArray[np.object_]
    trace: Ints
    id: Ints
    parent: Ints
    service: Ints
    instance: Ints
    name: Ints
    peer: Ints
    kind: Ints
    start: Ints
    length: Ints
    success: Bools
    is_shared: Bools
    follows: Bools
    chance: Floats
    labels: Ints

    def __len__(self) -> int:
        return len(self.id)

    @property
    def end(self) -> Ints:
        return self.start + self.length

    def rows(self, chosen: Bools | Ints) -> "SpanTable":
        names = [each.name for each in fields(self) if each.name not in ("source", "texts")]
        return replace(self, **{name: getattr(self, name)[chosen] for name in names})

    def is_of(self, *kinds: Kind) -> Bools:
        return np.isin(np.arange(len(Kind)), kinds)[self.kind]

    def cite(self, row: int) -> str:
        """Where the user finds a span."""
        trace = f" of trace {self.texts[self.trace[row]]}" if self.trace[row] >= 0 else ""
        return f"span {self.texts[self.id[row]]}{trace}"


def read_spans(
    source: Source, syntax: Syntax, labels: Sequence[str], remarks: Remarks, *, drop_bad: bool
) -> SpanTable:
    """The spans of a file. `labels` names further fields or tags to keep."""
    pieces, count = [], 0
    lines = _Lines(source)
    for spans, numbers in lines.spans(syntax):
        pieces.append(_columns(spans, syntax, labels) | {"line": np.array(numbers)})
        count += len(spans)
        check_rows(count, source.name)
    if not pieces:
        raise ModelError(f"{source.name} holds no spans that can be read.{source.advice}")
    columns = {
        name: np.concatenate([piece.pop(name) for piece in pieces]) for name in list(pieces[0])
    }
    good = lines.settle(columns.pop("line"), columns.pop("is_untimely"), remarks, drop_bad)
    return _coded(source.name, columns).rows(good)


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


def _columns(spans: list[Span], syntax: Syntax, labels: Sequence[str]) -> dict[str, NDArray[Any]]:
    cells = dict(zip(Span._fields, zip(*spans, strict=True), strict=True))
    columns = {name: _objects(cells[name]) for name in _TEXT_COLUMNS}
    columns["peer"] = _objects([_peer(span) if span.kind == "client" else None for span in spans])
    columns["labels"] = np.empty((len(spans), len(labels)), object)
    for index, name in enumerate(labels):
        found = cells[name] if name in cells else [tags.get(name) for tags in cells["tags"]]
        columns["labels"][:, index] = [None if cell is None else str(cell) for cell in found]

    columns["follows"] = np.zeros(len(spans), bool)
    if any(cells["follows"]):
        columns["follows"][:] = [bool(s.follows) and s.parent in _NO_PARENT for s in spans]
        columns["parent"][columns["follows"]] = _objects(cells["follows"])[columns["follows"]]
    columns["success"] = np.array(cells["success"], bool)
    columns["is_shared"] = np.array(cells["is_shared"], bool)
    columns["chance"] = np.full(len(spans), np.nan)
    for row in np.flatnonzero(~np.array(list(map(sampling.TAGS.isdisjoint, cells["tags"])))):
        columns["chance"][row] = sampling.stated_chance(cells["tags"][row])
    return columns | _times(cells["start"], cells["finish"], syntax)


def _objects(cells: Sequence[object]) -> NDArray[np.object_]:
    return np.fromiter(cells, object, len(cells))


def _peer(span: Span) -> str | None:
    if span.remote:
        return span.remote
    tags = span.tags
    for name in _PEER_TAGS:
        if tags.get(name):
            return str(tags[name])
    return None


_ABSENT, _UNREADABLE = -1, -2
_LATEST = 140 * YEAR


def _times(starts: Sequence[Any], ends: Sequence[Any], syntax: Syntax) -> dict[str, NDArray[Any]]:
    start, finish = (_nanoseconds(cells, syntax.nanoseconds) for cells in (starts, ends))
    is_untimely = (start == _UNREADABLE) | (finish == _UNREADABLE)
    # Protocol buffers write 0 for a time that was never set.
    if syntax.finish == "end":
        has_length = (start >= 0) & (finish > 0) & ((start > 0) | (finish < YEAR))
        is_untimely |= has_length & (finish < start)
        finish = np.where(has_length, finish - start, _ABSENT)
    start[(start == 0) & (np.median(start) > YEAR)] = _ABSENT
    return {"start": start, "length": finish, "is_untimely": is_untimely}


def _nanoseconds(cells: Sequence[Any], unit: int | None) -> Ints:
    """Whole nanoseconds, or `_ABSENT` or `_UNREADABLE`."""
    if unit:
        try:
            counts = np.fromiter(map(int, cells), np.int64, len(cells))
        except (TypeError, ValueError, OverflowError):
            pass
        else:
            return np.where((counts >= 0) & (counts < _LATEST // unit), counts * unit, _UNREADABLE)
    return np.array([_one_time(cell, unit) for cell in cells], np.int64)


def _one_time(cell: Any, unit: int | None) -> int:
    if cell is None or cell == "":
        return _ABSENT
    try:
        if unit is None:
            moment = datetime.fromisoformat(cell)
            since = moment.replace(tzinfo=moment.tzinfo or UTC) - EPOCH
            nanoseconds = since // timedelta(microseconds=1) * (SECOND // 10**6)
        else:
            nanoseconds = int(cell) * unit if cell.isdecimal() else round(float(cell) * unit)
    except (AttributeError, TypeError, ValueError, OverflowError):
        return _UNREADABLE
    return nanoseconds if 0 <= nanoseconds < _LATEST else _UNREADABLE


def _coded(source: str, columns: dict[str, NDArray[Any]]) -> SpanTable:
    """The table, with its text turned into indices."""
    # Ids are compared with the ids of parents, and services with the names of peers.
    groups = (("service", "peer"), ("instance",), ("name",), ("labels",), ("trace",))
    columns["service"][pd.isna(columns["service"]) | (columns["service"] == "")] = UNNAMED
    texts: list[NDArray[np.object_]] = []
    for names in (*groups, ("id", "parent")):
        cells = np.stack([columns[name] for name in names])
        codes, distinct = _factorized(cells.ravel(), source, names[0])
        if "parent" in names:
            no_parent = np.flatnonzero(pd.Series(distinct, dtype=object).isin(_NO_PARENT))
            parents = codes[len(codes) // 2 :]
            parents[np.isin(parents, no_parent)] = -1
        codes = np.where(codes < 0, -1, codes + sum(map(len, texts))).reshape(cells.shape)
        columns.update(zip(names, codes, strict=True))
        texts.append(distinct)
    codes, distinct = _factorized(columns["kind"], source, "kind")
    kinds = [Kind.__members__.get(str(kind).upper(), Kind.UNSTATED) for kind in distinct]
    columns["kind"] = np.array(kinds, np.int64)[codes]
    return SpanTable(source=source, texts=np.concatenate(texts), **columns)


def _factorized(cells: NDArray[Any], source: str, name: str) -> tuple[Ints, NDArray[np.object_]]:
    try:
        codes, distinct = pd.factorize(cells)
    except TypeError:
        raise ModelError(
            f"{source} has a span whose {name} is a list or an object; it must be text."
        ) from None
    return codes.astype(np.int64, copy=False), distinct
