"""Whether a log that was read without `replica` is that of a fleet, and of which."""

from typing import NamedTuple

from ..._errors import ModelError
from ..observed import recover
from ..trace import Trace
from ..waiting import Waiting, waiting_in
from .assigning import as_fleet
from .presence import presence_in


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
    # The order of the departures vouches for a pool, whichever host or worker each row names.
    whole = trace._once(waiting_in)
    pool = whole and whole.system
    if pool and not pool.sharing:
        return None
    try:
        fleet = as_fleet(trace)
    except ModelError:
        return None  # The rows that are left after a cut are too few for their names.
    if fleet._once(presence_in).counts.max() == 1:
        return None
    found = _within_replicas(fleet)
    return None if pool and not (found and found.recovered) else found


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
