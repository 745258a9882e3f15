"""A `Trace` that keeps each request's tree of calls."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..._errors import ModelError, shown
from ..._models.facility import server_count
from ..._types import Bools
from ..cells.stamps import zone_named
from ..recording import Observation, Recording
from ..resolution import from_first_arrival
from ..tables import Table
from ..tables.source import Source
from ..trace import Trace
from ..trees.filling import find_filling
from ..trees.reading import TreeLog, find_spans, read_trees
from ..trees.recovery import recover_work
from ..trees.work import Work
from ..waiting import waiting_in
from ..wording import counted, listed, pool_in_words, spelt, spelt_where
from .part import Part
from .requests import Where, comparable

FIND_POOLS = object()
"""Stands for `observed_servers` where spans are to be read as trees if they have several services,
with the pools that are seen to fill. Any other log is read as it is without `observed_servers`."""


@dataclass(frozen=True, kw_only=True)
class TreeOptions:
    """The options of `read_trace` that have a meaning for trees."""

    format: str | None
    timezone: str | None
    user: str | None
    by: str | None
    replica: str | bool | None
    where: Where
    part: Part
    drop_bad: bool


def checked_pools(servers: Mapping[str, object], discipline: object) -> dict[str, float]:
    """The servers of each service that `observed_servers` names."""
    if discipline != "fifo":
        raise ModelError(
            f"observed_discipline is {shown(discipline)}, and the services of a trace are read as "
            "pools that serve in order of arrival. Leave it out, and leave a service with shared "
            "cores out of observed_servers."
        )
    pools = {}
    for name, count in servers.items():
        if not isinstance(name, str) or not (np.isscalar(count) or count is None):
            raise ModelError(
                f"observed_servers is {shown(servers)}; it must map the names of services to "
                "numbers of servers, as in {'gateway': 7, 'db': 2}."
            )
        pools[name] = server_count(f"observed_servers[{name!r}]", count)
    return pools


def refuse_column_options(**options: object) -> None:
    for option, value in options.items():
        if value is not None:
            raise ModelError(
                f"{spelt(option)} has no meaning where observed_servers names services: each span "
                "has its own times and units. Leave it out."
            )


def told_trees(source: Source | Table, pools: Mapping[str, float], options: TreeOptions) -> Trace:
    """The trees of a file of spans, with the waiting taken out at these pools."""
    log = _read(source, options)
    work = recover_work(log.trees, pools, by_instance=bool(options.replica))
    return _chosen(_as_trace(log, work, options), log, options)


def found_trees(source: Source | Table, options: TreeOptions) -> Trace | None:
    """The trees of a file of spans, with the waiting taken out at the pools that filled.

    It is None for a log that is better described as one pool: one that has no calls between
    services, or whose requests show a kind of waiting that no service's pool explains.
    """
    if not find_spans(source, options.format):
        return None
    log = _read(source, options)
    trees = log.trees
    if len(trees.services) < 2 or len(trees.roots) == len(trees):
        return None
    filling = find_filling(trees)
    shows_no_line = trees.sampled_share == 1 and not filling.servers
    if shows_no_line and waiting_in(Trace(trees.arrivals, trees.responses)):
        return None
    try:
        merged = filling.with_shared_lines_merged(trees)
        work = recover_work(merged, filling.servers, by_instance=True)
    except ModelError:
        return None  # The visits as a whole contradict the pools that some of them showed.
    return _chosen(_as_trace(log, work, options)._with(_filling=filling), log, options)


def _read(source: Source | Table, options: TreeOptions) -> TreeLog:
    return read_trees(
        source,
        format=options.format,
        labels=list(dict.fromkeys(filter(None, [options.user, options.by, *options.where]))),
        instance=options.replica if isinstance(options.replica, str) else None,
        drop_bad=options.drop_bad,
    )


def _as_trace(log: TreeLog, work: Work, options: TreeOptions) -> Trace:
    """A request's duration is the time for which it had a worker of its first service."""
    trees, roots = work.visits, work.visits.roots
    fit, zone = _describe(work), zone_named(options.timezone)
    recording = Recording(
        name=log.name,
        tool=log.tool,
        includes_waiting=True,
        caveats=(*log.remarks.caveats, *work.caveats),
    )
    trace = Trace(
        trees.arrivals,
        trees.ended[roots] - trees.started[roots] + work.overhead[roots],
        start=log.start.astimezone(zone) if log.start and zone else log.start,
        notes=[*log.remarks.notes, fit],
        users=log.labels[options.user] if options.user else None,
        classes=log.labels[options.by] if options.by else None,
    )
    observation = Observation(trees.responses, math.inf, "fifo", fit)
    return trace._with(_trees=work, _observed=observation)._recorded(recording)


def _describe(work: Work) -> str:
    trees = work.visits
    pools = [
        f"{name} ({pool_in_words(count, work.replicas[name])})"
        for name, count in work.servers.items()
        if count < math.inf
    ]
    read = (
        f"Read {counted(len(trees.roots), 'request')} as trees, with "
        f"{counted(len(trees), 'visit')} to {counted(len(trees.services), 'service')}."
    )
    if not pools:
        return f"{read} No service is taken to have a line."
    others = " The other services are taken never to wait."
    return f"{read} The waiting is taken out at {', '.join(pools)}." + (
        others if len(pools) < len(trees.services) else ""
    )


def _chosen(trace: Trace, log: TreeLog, options: TreeOptions) -> Trace:
    """The requests that the user wants. The waits were recovered from all of them."""
    kept: Bools = np.ones(len(trace), bool)
    for name, values in options.where.items():
        found, codes = np.unique(log.labels[name], return_inverse=True)
        wanted = set(map(comparable, values))
        kept &= np.array([comparable(value) in wanted for value in found])[codes]
        if not kept.any():
            raise ModelError(
                f"No request of {log.name} passes {spelt_where(name, values)}. With trees, where "
                f"chooses whole requests by their first span that has {name!r}, which holds "
                f"{listed(found.tolist())}."
            )
    if not kept.all():
        caveat = (
            f"Kept the {counted(int(kept.sum()), 'request')} that where chooses, of "
            f"{len(trace):,}. A replay has none of the load of the others."
        )
        chosen = from_first_arrival(trace._rows(np.flatnonzero(kept)), trace.times[0])
        trace = chosen._noted(caveats=[caveat])
    return options.part.of(trace)
