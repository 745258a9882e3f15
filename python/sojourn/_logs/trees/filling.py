"""Finding the pools that filled, from the trees alone.

The most visits that a service ran at once is only a lower bound for its workers. It is their number
if visits were seen to wait for it: they were sent while so many ran, and started when one ended.
"""

from typing import NamedTuple

import numpy as np

from ..._types import Floats, Ints
from ..stays import Stays
from ..trace import Trace
from ..waiting import find_waiting
from .pools import STAMP_ERROR, Spans, grouped, line_of, unhindered
from .unseen import gaps_before
from .visits import Filling, Trees
from .work import ticks

_FEWEST_WAITS = 5
"""So many visits must have waited for a pool, before it is said to have filled."""
_MOST_STRAYS = 0.05
"""The visits that may have started with no worker free, as a share of those that waited."""
_EXPLAINED = 0.5
"""The share of the delays before a service's spans that shows a line by itself."""
_NEARLY_AS_MUCH = 0.8
"""One pool is preferred to a line at each instance if it explains this share of what those do."""
_PROMPT = 0.1
"""A start follows an end promptly if it comes within this share of a usual gap or wait."""
_PROMPT_SHARE = 0.3
"""The share of prompt starts that shows a line. Arrivals at random have a third of it."""


class _Fit(NamedTuple):
    servers: int
    explained: float
    """The share of the delays, beyond the least, that are waits for these servers."""
    is_in_order: bool
    """Whether each line served its visits in order of arrival."""


def find_filling(trees: Trees) -> Filling:
    """The pools that filled. A sample shows none, since most of what filled it is missing."""
    servers, replicated, unseen, most = {}, [], [], {}
    for rows in grouped(np.lexsort((trees.ended, trees.started)), trees.service):
        name = trees.services[trees.service[rows[0]]]
        most[name] = _spans(trees, rows).most_at_once
        if trees.sampled_share < 1:
            continue
        served = rows[trees.has_worker_span[rows]]
        if 2 * len(served) < len(rows):
            count = servers_behind_clients(trees, rows)
        elif 2 * np.count_nonzero(trees.line_is_visible[rows]) > len(served):
            count, by_instance = _servers_behind_lines(trees, served)
            if by_instance:
                replicated.append(name)
        else:
            count = servers_without_callers(trees, served)
            if count and (trees.parent[served] < 0).mean() >= 0.5:
                unseen.append(name)
        if count:
            servers[name] = count
    return Filling(servers, tuple(replicated), tuple(unseen), most)


def _spans(trees: Trees, rows: Ints) -> Spans:
    sent, started, ended = (ticks(t[rows]) for t in (trees.sent, trees.started, trees.ended))
    return Spans(sent, started, ended, started, trees.line_is_visible[rows])


def _servers_behind_lines(trees: Trees, rows: Ints) -> tuple[int | None, bool]:
    """The workers of a service whose waits show, and whether that is the number of each instance.

    Processes that share one line often call themselves instances, so one pool is tried first.
    """
    one_pool, replicas = _fit([_spans(trees, rows)]), None
    instances = grouped(rows, trees.instance)
    if 1 < len(instances) <= len(rows) / _FEWEST_WAITS:
        replicas = _fit([_spans(trees, each) for each in instances])
    if replicas and (one_pool is None or _is_better(replicas, one_pool)):
        return (replicas.servers, True) if replicas.explained >= _EXPLAINED else (None, False)
    return (one_pool.servers if one_pool else None), False


def _is_better(replicas: _Fit, one_pool: _Fit) -> bool:
    """Whether a line at each instance explains much more, or explains why visits passed others."""
    if one_pool.explained < _NEARLY_AS_MUCH * replicas.explained:
        return True
    return replicas.is_in_order and not one_pool.is_in_order and replicas.explained >= _EXPLAINED


def _fit(pools: list[Spans]) -> _Fit | None:
    """The fewest workers in each of these pools that visits waited for, and hardly any exceeded."""
    delays = np.concatenate([(p.started - p.sent)[p.line_is_visible] for p in pools])
    slight = STAMP_ERROR * float(np.concatenate([p.ended - p.started for p in pools]).mean())
    started, least = np.concatenate([pool.started for pool in pools]), unhindered(delays)
    found = None
    for servers in range(max(pool.most_at_once for pool in pools), 0, -1):
        lines = [line_of(pool, servers) for pool in pools]
        waits = np.concatenate([line.began - line.joined for line in lines])
        early = np.concatenate([line.too_early for line in lines])
        strays = np.count_nonzero(early > slight)
        waited = (waits > max(slight, 2 * least)) & (early <= slight)
        count = np.count_nonzero(waited)
        if count >= _FEWEST_WAITS and strays <= _MOST_STRAYS * count:
            explained = float(waits[waited].sum() / (delays - least).clip(0).sum())
            # A visit that was only slow on its way does not start just when a worker comes free.
            pauses = started - np.concatenate([line.began for line in lines])
            is_prompt = np.median(pauses[waited]) <= max(slight, _PROMPT * np.median(waits[waited]))
            if is_prompt or explained >= _EXPLAINED:
                found = _Fit(servers, explained, all(line.is_in_order for line in lines))
        elif found or strays > _MOST_STRAYS * len(waits):
            break
    return found


def servers_without_callers(trees: Trees, rows: Ints) -> int | None:
    """The workers of a service whose callers are not traced.

    While requests wait unseen, each worker that comes free starts the next at once.
    """
    spans = _spans(trees, rows)
    servers = spans.most_at_once
    if len(rows) <= servers + _FEWEST_WAITS:
        return None
    ends = np.sort(spans.ended)
    ended_before = np.searchsorted(ends, spans.started, side="right")
    # After each start that fills the pool, the next end leaves one worker free.
    fills = np.flatnonzero(np.arange(1, len(rows) + 1) - ended_before == servers)
    fills = fills[fills < len(rows) - 1]
    pauses: Floats = spans.started[fills + 1] - ends[ended_before[fills]]
    is_prompt = pauses <= _PROMPT * np.diff(spans.started).mean()
    # A call whose caller was ready only after that end cannot have waited for it.
    following = rows[fills + 1]
    was_ready = (trees.parent[following] < 0) | (gaps_before(trees, following)[0] > pauses)
    prompt = np.count_nonzero(is_prompt & was_ready)
    is_full = prompt >= max(4 * _FEWEST_WAITS, _PROMPT_SHARE * len(fills))
    return servers if is_full else None


def servers_behind_clients(trees: Trees, rows: Ints) -> int | None:
    """The workers of a service that shows only in its callers' spans, which hold its waits."""
    log = Trace(trees.sent[rows], trees.replied[rows] - trees.sent[rows])
    assert log.durations is not None
    found = find_waiting(log, Stays(log, log.durations))
    if found and found.system and not found.system.sharing:
        return int(found.system.servers)
    return None
