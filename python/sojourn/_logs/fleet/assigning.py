"""Taking a log for that of a fleet, so that each row is one stay at one replica."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ... import _core
from ..._errors import ModelError
from ..cells.rows import NOTABLE
from ..recording import NO_REPLICA, Replicas
from ..resolution import added, from_first_arrival
from ..trace import Trace
from ..wording import counted, listed, quoted, spelt

UNSENT = "requests that reached no replica"
_NOTABLE_TIME = 0.01
"""Failed tries that took this share of the logged time could change a percentile."""


def are_too_many(names: int, rows: int) -> bool:
    """Whether a column with so many distinct names in so many rows names requests, not replicas."""
    return names >= rows > 1 or (rows >= 100 and 2 * names > rows)


def as_fleet(trace: Trace) -> Trace:
    """The trace with its possible replicas taken for real ones."""
    replicas = trace._possible_replicas
    assert replicas is not None
    if are_too_many(len(replicas.names), len(trace)):
        which = "every" if len(replicas.names) >= len(trace) else "nearly every"
        raise ModelError(
            f"Column {quoted(replicas.column)} differs in {which} row "
            f"({listed(replicas.names[:3])} and so on), so it does not name replicas, each of "
            f"which serves many requests. Name another column with {spelt('replica')}, or leave "
            "that out."
        )
    fleet = trace._with(_replicas=replicas, _possible_replicas=None)
    fleet = _at_last_tries(_without_unsent(fleet))
    fleet = _in_order_of_turns(fleet)
    fleet = from_first_arrival(fleet, trace.times[0])
    assert fleet._replicas is not None
    fleet = fleet._with(_replicas=_in_order_of_appearance(fleet._replicas))
    return fleet._noted([f"Column {quoted(replicas.column)} names the replicas."], replicas.caveats)


def _without_unsent(trace: Trace) -> Trace:
    assert trace._replicas is not None
    if trace._replicas.codes.min() != NO_REPLICA:
        return trace
    rows = np.flatnonzero(trace._replicas.codes != NO_REPLICA)
    unsent = len(trace) - len(rows)
    text = f"Left out {UNSENT}: {unsent:,} of {len(trace):,}."
    return _remarked(trace._rows(rows), text, is_notable=unsent >= NOTABLE * len(trace))


def _at_last_tries(trace: Trace) -> Trace:
    """Each request that was tried on several replicas arrives when its last try begins."""
    assert trace._replicas is not None
    failed = trace._replicas.failed
    if failed is None or not len(failed.rows):
        return trace
    retried = len(np.unique(failed.rows))
    text = f"The proxy tried {counted(retried, 'request')} on more than one replica."
    is_notable = retried >= NOTABLE * len(trace)
    if trace.durations is None or not failed.lengths.any():
        return _remarked(trace, f"{text} Each counts at the last.", is_notable=is_notable)

    delays = np.minimum(np.bincount(failed.rows, failed.lengths, len(trace)), trace.durations)
    share = delays.sum() / trace.durations.sum() if delays.any() else 0.0
    text += (
        " Each counts at the last, from when it got there. The failed tries took "
        f"{delays.sum():.3g} s, {share:.1%} of the logged time, and a replay leaves them out."
    )
    durations = np.maximum(added(trace.durations, -delays, trace), 0.0)
    logged, last = (np.quantile(each, 0.99) for each in (trace.durations, durations))
    if moves_p99 := bool(logged > (1 + _NOTABLE_TIME) * last):
        text += f" The logged p99 is {logged:.3g} s with them, and {last:.3g} s without."
    moved = trace._with(times=added(trace.times, delays, trace), durations=durations)
    moved = moved._rows(np.argsort(moved.times, kind="stable"))
    return _remarked(
        moved,
        text,
        is_notable=is_notable or share >= _NOTABLE_TIME or moves_p99,
    )


def _in_order_of_turns(trace: Trace) -> Trace:
    """Orders the requests of one instant as round robin would. A log lists them as they ended."""
    assert trace._replicas is not None
    order = _core.order_of_turns(trace.times, trace._replicas.codes)
    return trace._rows(order) if (order[1:] < order[:-1]).any() else trace


def _remarked(trace: Trace, text: str, *, is_notable: bool) -> Trace:
    return trace._noted(caveats=[text]) if is_notable else trace._noted(notes=[text])


def _in_order_of_appearance(replicas: Replicas) -> Replicas:
    """Numbers the replicas as round robin would, and forgets those that served no request."""
    used = pd.unique(replicas.codes)
    # The extra place at the end is that of `NO_REPLICA`.
    new_codes = np.full(len(replicas.names) + 1, NO_REPLICA, np.int32)
    new_codes[used] = np.arange(len(used))
    failed = replicas.failed and replicas.failed._replace(codes=new_codes[replicas.failed.codes])
    names = tuple(replicas.names[code] for code in used)
    return replace(replicas, codes=new_codes[replicas.codes], names=names, failed=failed)
