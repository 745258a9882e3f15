"""The waiting taken out of a trace's trees, given the pools on which they were logged."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from ... import _core
from ..._errors import ModelError
from ..._types import Floats
from ..wording import counted
from .hidden import doubts_of, hidden_line, is_slow_in_spells, spells_in_words
from .pools import STAMP_ERROR, Line, Spans, grouped, line_of, line_of_sample, unhindered
from .unseen import sending_times
from .visits import Trees
from .work import TICKS_PER_SECOND, Steps, Work, ticks

_MOST_TOO_EARLY = 0.02
"""The share of a pool's visits that may start with no worker free, before the pool is refused."""
_MOST_UNEXPLAINED = 0.1
"""The mean delay that no full pool explains, as a share of the mean span, that needs no caveat."""


def recover_work(
    visits: Trees, observed_servers: Mapping[str, float], *, by_instance: bool = False
) -> Work:
    """Each visit's wait, overhead and own work, and the calls that each call depends on.

    Args:
        visits: the logged trees.
        observed_servers: the workers of some services. The others never wait.
        by_instance: whether each instance of a service is a replica, with its own line and so many
            workers. Otherwise all instances are one pool.

    Raises:
        ModelError: if a service is unknown, or ran more visits at once than it has workers.
    """
    servers = dict.fromkeys(visits.services, math.inf)
    for name, count in observed_servers.items():
        servers[visits.services[visits.index_of(name, "observed_servers")]] = count
    origin = visits.sent.min()
    logged = visits.sent, visits.started, visits.ended, visits.replied
    sent, started, ended, replied = (ticks(times - origin) for times in logged)
    spans = Spans(
        sent, started, ended, _latest(visits, sent, started, ended), visits.line_is_visible
    )
    # A visit that takes no time leaves its worker to another that starts in the same instant.
    order = np.lexsort((ended, sent, ended > started, started))

    joined, began = np.empty(len(visits)), np.empty(len(visits))
    caveats: list[str] = []
    replicas = dict.fromkeys(visits.services, 1)
    hidden_lines, waiting_in_work, is_sample = {}, [], visits.sampled_share < 1
    for rows in grouped(order, visits.service):
        name = visits.services[visits.service[rows[0]]]
        pools = grouped(rows, visits.instance) if by_instance else [rows]
        if hidden := hidden_line(visits, rows, is_one_pool=len(pools) == 1):
            hidden_lines[name] = hidden
            caveats += doubts_of(name, hidden, servers[name], is_sample)
            if hidden.has_worker_spans and not is_sample:
                for pool in pools:
                    sent[pool] = sending_times(visits, pool, spans.of_rows(pool), servers[name])
        of_pools = [spans.of_rows(pool) for pool in pools]
        if is_sample and servers[name] < math.inf:
            lines = [line_of_sample(each) for each in of_pools]
        else:
            lines = [line_of(each, servers[name]) for each in of_pools]
            has_worker_spans = bool(visits.has_worker_span[rows].any())
            caveats += _misfits(name, servers[name], of_pools, lines, has_worker_spans)
            if delay := _unexplained_delay(name, servers[name], of_pools, lines):
                caveats.append(delay)
                waiting_in_work.append(name)
        for pool, line in zip(pools, lines, strict=True):
            joined[pool], began[pool] = line.joined, line.began
        may_hold_waits = hidden and not is_sample and hidden.is_unconfirmed(servers[name])
        if may_hold_waits and is_slow_in_spells(visits, rows, ended[rows] - began[rows]):
            caveats.append(spells_in_words(name))
            waiting_in_work.append(name)
        # Visits whose worker's span was lost name no instance, so their pool is no replica.
        seen = [started[pool] for pool in pools if visits.has_worker_span[pool].any()]
        replicas[name] = _usual_number(seen) if seen else 1

    awaited_until = np.where(visits.awaited, replied, math.inf)
    steps = Steps(
        service=visits.service.astype(np.int64),
        parent=visits.parent.astype(np.int64),
        rank=np.argsort(order),
        way_there=joined - sent,
        way_back=replied - ended,
        timeout=np.full(len(visits), math.inf),
        **_core.recover_steps(visits.parent.astype(np.int64), sent, began, ended, awaited_until),
    )
    return Work(
        visits=visits,
        servers=servers,
        replicas=replicas,
        steps=_with_early_replies(steps, replied - sent, ended - started),
        wait=(began - joined) / TICKS_PER_SECOND,
        overhead=np.maximum(started - began, 0.0) / TICKS_PER_SECOND,
        caveats=tuple(caveats),
        hidden_lines=hidden_lines,
        waiting_in_work=tuple(waiting_in_work),
    )


def _latest(visits: Trees, sent: Floats, started: Floats, ended: Floats) -> Floats:
    """The time by which each visit had a worker: its start, or else its first call or its end."""
    latest = np.where(visits.has_worker_span, started, ended)
    is_call = visits.parent >= 0
    np.minimum.at(latest, visits.parent[is_call], sent[is_call])
    return latest


def _with_early_replies(steps: Steps, round_trips: Floats, spans: Floats) -> Steps:
    """Tells why some callers went on before the worker's span had ended.

    A worker often ends its span a little after its reply has left. If most of the span was still to
    come, or a call of its own, then the caller gave up.
    """
    left = np.maximum(-steps.way_back, 0.0)
    is_leaf = np.ones(len(left), bool)
    is_leaf[steps.parent[steps.parent >= 0]] = False
    gave_up = (left > spans / 2) | (left > np.where(is_leaf, steps.own_work, steps.last_work))
    after_reply = np.where(is_leaf & ~gave_up, left, 0.0)
    return steps._replace(
        first_work=steps.first_work - after_reply,
        last_work=steps.last_work + after_reply,
        way_back=np.where(gave_up, 0.0, steps.way_back),
        timeout=np.where(gave_up, round_trips, math.inf),
    )


def _usual_number(starts: list[Floats]) -> int:
    """The median number of replicas in use, given the sorted starts of the visits to each."""
    firsts = np.sort([each[0] for each in starts])
    lasts = np.sort([each[-1] for each in starts])
    times = np.concatenate(starts)
    in_use = np.searchsorted(firsts, times, side="right") - np.searchsorted(lasts, times)
    return int(np.quantile(in_use, 0.5, method="higher"))


def _misfits(
    name: str, servers: float, pools: list[Spans], lines: list[Line], has_worker_spans: bool
) -> Iterator[str]:
    """Sentences on where a service's visits do not fit its servers. A plain misfit raises."""
    count = sum(len(pool.sent) for pool in pools)
    too_early = np.concatenate([line.too_early for line in lines])
    if strays := int(np.count_nonzero(too_early > STAMP_ERROR * _mean_span(pools))):
        finding = (
            f"With {counted(int(servers), 'server')} at {name}, {strays:,} of its {count:,} visits "
            f"would have {'started' if has_worker_spans else 'ended'} before any was free"
        )
        advice = "Give it more in observed_servers, or leave it out if it never waits"
        if has_worker_spans:
            finding += f": up to {max(pool.most_at_once for pool in pools)} ran at once"
        if strays > _MOST_TOO_EARLY * count:
            raise ModelError(f"{finding}. {advice}.")
        yield f"{finding}. A replay makes those wait."

    if not all(line.is_in_order for line in lines):
        yield (
            f"At {name}, later visits often passed earlier ones in line, so it may have several "
            "lines or another discipline. A replay serves each line in order of arrival, unless it "
            "is told otherwise. If each instance has its own line, give replica=True "
            "(--replica auto)."
        )


def _mean_span(pools: list[Spans]) -> float:
    return float(np.concatenate([pool.ended - pool.started for pool in pools]).mean())


def _unexplained_delay(
    name: str, servers: float, pools: list[Spans], lines: list[Line]
) -> str | None:
    """A sentence if the visits started late, though no full pool held them up."""
    overheads = np.concatenate(
        [
            (pool.started - line.began)[pool.line_is_visible]
            for pool, line in zip(pools, lines, strict=True)
        ]
    )
    unexplained = overheads.mean() - unhindered(overheads) if len(overheads) else 0.0
    if unexplained <= _MOST_UNEXPLAINED * _mean_span(pools):
        return None
    seconds, most_at_once = unexplained / TICKS_PER_SECOND, max(p.most_at_once for p in pools)
    reason = "it is taken never to wait" if servers == math.inf else "a server was free"
    advice = "Requests that were not traced may have held its workers."
    if most_at_once < servers:
        advice = (
            f"At most {most_at_once} ran at once: if that is its pool, give it that many in "
            "observed_servers."
        )
    return (
        f"Visits to {name} started {seconds:.3g} s late on average, though {reason}. That time "
        f"counts as work, so more servers do not shorten it. {advice}"
    )
