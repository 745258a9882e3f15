"""Which spans are requests, and what their parents and children show.

A request is a span that lies inside no other span in use. So `where={"service": "db"}` gives the
requests of that service, each once.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..._types import Floats, Ints
from ..cells.durations import durations
from ..cells.rows import Mask, Rows
from ..cells.stamps import stamps
from ..tables.records import Records
from ..tables.table import Table
from ..wording import counted, listed, spelt_where
from .format import Calls, Selection

_IDENTITY = ("trace", "id", "parent")
_TIMES = ("start", "end", "duration")
_DEEPEST = 10_000
_REAL_WAIT = 0.05
"""The share of the spans' time above which the delay before them is a queue, not the network."""


class Spans(Records):
    """A row for each span. One that was reported in parts, or twice, is joined."""

    def _load(self, names: list[str]) -> Rows:
        names = list(dict.fromkeys([*names, *_IDENTITY]))
        rows = super()._load(names)
        keys = _keys(rows)
        repeated = keys.duplicated() & rows.good
        if not repeated.any():
            return rows
        for name in names:
            cells = pd.Series(rows[name].astype(object))
            filled = cells.mask(cells == "").groupby(keys.to_numpy()).transform("first")
            rows[name] = filled.fillna("").to_numpy().astype(rows[name].dtype)
        rows.notes.append(
            f"Joined {counted(int(repeated.sum()), 'span')} to others of the same id."
        )
        return rows.chosen(~repeated)


def _keys(rows: Rows) -> pd.Index:
    """A key for each span. Of two with one id, the inner is its own parent, and gets a +."""
    traces, ids, parents = (rows[name].astype(object) for name in _IDENTITY)
    keys: pd.Index = pd.Index(traces + "/" + ids + np.where(ids == parents, "+", ""))
    return keys


def _parents(rows: Rows) -> Ints:
    """The row of each span's parent, or -1."""
    traces, ids, parents = (rows[name].astype(object) for name in _IDENTITY)
    keys = _keys(rows)
    first = np.flatnonzero(~keys.duplicated())
    known, wanted = keys[first], traces + "/" + parents
    inner = np.where(ids == parents, -1, known.get_indexer(pd.Index(wanted + "+")))
    found = np.where(inner < 0, known.get_indexer(pd.Index(wanted)), inner)
    return np.where((found < 0) | (parents == ""), -1, first[found])


def _generations(parents: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Spans with their parents, then spans with their grandparents, and so on."""
    spans = np.flatnonzero(parents >= 0)
    ancestors = parents[spans]
    for _ in range(_DEEPEST):
        if not len(spans):
            return
        yield spans, ancestors
        further = parents[ancestors] >= 0
        spans, ancestors = spans[further], parents[ancestors[further]]


def _times(rows: Rows) -> tuple[Floats, Floats]:
    """The start and the end of each span in seconds, or NaN."""
    trial = rows.apart()
    starts = stamps(trial, "start")
    origin = starts.values[trial.good.argmax()] if trial.good.any() else 0
    begins = (starts.values - origin) / starts.per_second
    if "end" in rows:
        ends = (stamps(trial, "end").values - origin) / starts.per_second
    else:
        ends = begins + durations(trial, "duration", "us")
    return np.where(trial.good, begins, np.nan), np.where(trial.good, ends, np.nan)


def _answers_a_client(rows: Rows, parents: Ints) -> Mask:
    is_server = rows.having("kind", lambda kind: kind == "server")
    is_client = rows.having("kind", lambda kind: kind == "client")
    return np.asarray(is_server & (parents >= 0) & is_client[parents])


def _columns(table: Table) -> list[str | None]:
    return [*_IDENTITY, "service", "kind", *(name for name in _TIMES if name in table.names)]


def _outermost(table: Table, rows: Rows, chosen: Mask) -> Mask:
    parents = _parents(rows)
    begins, ends = _times(rows)
    # Work that begins after an ancestor has ended, as a consumer's does, is not inside it. But a
    # server's span is inside its client's, whatever the clocks of their two hosts say.
    begins = np.where(_answers_a_client(rows, parents), begins[parents], begins)
    covered = np.zeros(len(rows), bool)
    for spans, ancestors in _generations(parents):
        covered[spans] |= chosen[ancestors] & ~(begins[spans] > ends[ancestors])
    kept: Mask = chosen & ~covered
    if count := int((chosen & covered & rows.good).sum()):
        rows.notes.append(f"Left out {counted(count, 'span')} that others cover.")
    if len(found := _services(rows, kept)) > 1:
        rows.caveats.append(
            f"The spans are of several services ({listed(found)}), which are taken for one. "
            f"Choose one, as with {spelt_where('service', found[:1])}."
        )
    return kept


def _services(rows: Rows, among: Mask) -> list[str]:
    codes, services = rows.labels("service")
    return [services[code] for code in np.unique(codes[among & rows.good])]


OUTERMOST = Selection(_columns, _outermost)


def calls(rows: Rows, requests: Mask) -> Calls:
    parents = _parents(rows)
    inside = np.zeros(len(rows), bool)
    for spans, ancestors in _generations(parents):
        inside[spans] |= requests[ancestors]
    # Where the requests are a load generator's spans, the service that answers them is their own.
    answers = _answers_a_client(rows, parents) & requests[parents]
    own = {"", *_services(rows, requests | answers)}
    called = [name for name in _services(rows, inside & ~requests) if name not in own]
    return Calls(tuple(called), _waits(rows, requests, parents))


def _waits(rows: Rows, requests: Mask, parents: Ints) -> Floats | None:
    """A worker's span begins after its wait, which lies between its caller's start and its own.

    The network and a difference between two clocks add to every delay alike. Only delays that
    differ show a line.
    """
    begins, ends = _times(rows)
    delays = begins - begins[parents]
    known = requests & _answers_a_client(rows, parents) & np.isfinite(delays + ends)
    if 2 * known.sum() <= requests.sum():
        return None
    least = float(np.quantile(delays[known], 0.05))
    if np.mean(delays[known] - least) <= _REAL_WAIT * np.mean((ends - begins)[known]):
        return None
    if unknown := int((requests & ~known).sum()):
        rows.remark(
            f"The caller's span is missing for {counted(unknown, 'request')}, which are taken not "
            "to have waited.",
            unknown / requests.sum(),
        )
    if least < 0:
        rows.notes.append(f"The callers' clocks seem {-least:.3g} s ahead, which is taken off.")
    return np.where(known, np.maximum(delays - min(least, 0.0), 0.0), 0.0)
