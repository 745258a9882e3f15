"""Whether a log that was read without `replica` is that of a fleet, and of which."""

from typing import NamedTuple

from ... import _core
from ..._errors import ModelError
from ..observed import recover
from ..system import System
from ..trace import Trace
from ..waiting import Waiting, waiting_in
from .assigning import as_fleet
from .crowding import has_own_lines
from .presence import presence_in
from .sample import stays_in

_MORE_WAITING = 1.05
"""A fleet is preferred to a pool that fits too if it finds so many times as much waiting."""


class Finding(NamedTuple):
    waiting: Waiting
    """The waiting within the replicas, with the servers of one if a number fits."""
    recovered: Trace | None = None
    """The fleet's trace with its service times, if a number fits."""


def find_fleet(trace: Trace) -> Finding | None:
    """The waiting within the replicas. None if none shows, or if one pool explains it."""
    if trace._replicas:
        return _within_replicas(trace)
    if trace._possible_replicas is None or trace.durations is None:
        return None
    try:
        fleet = as_fleet(trace)
    except ModelError:
        return None  # The rows that are left after a cut are too few for their names.
    if fleet._once(presence_in).counts.max() == 1:
        return None
    found, whole = _within_replicas(fleet), trace._once(waiting_in)
    pool = whole.system if whole else None
    if found and found.recovered and _is_vouched_for(fleet, found.waiting):
        return found if pool is None or _explains_more(found.recovered, pool) else None
    if found is None or pool or (whole and whole.shares_cores):
        return None
    # No system fits. The column is named all the same, if the waiting does not rest on it alone.
    is_real = whole or fleet._once(has_own_lines)
    return Finding(found.waiting._replace(system=None)) if is_real else None


def _is_vouched_for(fleet: Trace, waiting: Waiting) -> bool:
    """Whether the system that fits each name's rows shows that the names are those of replicas.

    The order of the departures vouches for pools of workers. But shared cores can seem to fit any
    random part of a log that is slower when it is busy.
    """
    assert waiting.system is not None and fleet.durations is not None
    if not waiting.system.sharing:
        return True
    return fleet._once(has_own_lines) or stays_in(fleet, fleet.durations).is_steered


def _explains_more(fleet: Trace, pool: System) -> bool:
    """Whether the fleet's lines hold more waiting than the pool's.

    If a column names the workers of one pool, both hold the same.
    """
    assert fleet.durations is not None and fleet._responses is not None
    if pool.sharing:
        return True
    servers = int(pool.servers)
    in_pool = _core.recover_services(fleet.times, fleet._responses, servers, False).clip(0)
    logged = fleet._responses.sum()
    return bool(logged - fleet.durations.sum() > _MORE_WAITING * (logged - in_pool.sum()))


def untold_waiting(trace: Trace) -> Waiting | None:
    """The waiting in durations that would be taken for service times, in a pool or in a fleet."""
    found = trace._once(find_fleet)
    return found.waiting if found else trace._once(waiting_in)


def _within_replicas(fleet: Trace) -> Finding | None:
    waiting = fleet._once(waiting_in)
    if waiting is None:
        return None
    if waiting.system is None:
        return Finding(waiting)
    # The search saw only a sample of the replicas, and the recovery tests them all.
    try:
        recovered = recover(fleet, waiting.system)
    except ModelError:
        return Finding(waiting._replace(system=None))
    assert recovered._observed is not None
    if recovered._observed.refutation:
        return Finding(waiting._replace(system=None))
    return Finding(waiting, recovered)
