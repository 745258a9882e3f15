"""A fleet's log as the log of one replica, so that the tests of a single pool serve it too.

The replicas' own logs are laid end to end: each begins when the one before has emptied. If the
replicas are alike, the result could have come from any one of them.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ..._types import Bools, Codes, Floats, Ints
from ..coarse import scattered, stamp_step
from ..recording import Labels, Logged
from ..stays import SAMPLE, Stays, busiest_stretch, correlation, ranks
from .tries import all_tries

_ROWS_EACH = 2500
"""The requests of each replica that are wanted. Its first few find a line that is unknown."""
_EVEN = 0.7
"""Counts with less than this share of a random balancer's variance were dealt in turn."""
_STEERED = 2.5
"""The standard errors by which a balancer is seen to avoid the replicas with long requests."""


def stays_in(trace: Logged, responses: Floats, leaving_out: Collection[int] = ()) -> Stays:
    """The stays on which a system is tested. In a fleet, they are those of its busiest replicas."""
    replicas = trace._replicas
    if replicas is None:
        return Stays(trace, responses)
    tries = all_tries(trace.times, responses, replicas)
    stretch = busiest_stretch(tries.responses, max(SAMPLE, _ROWS_EACH * len(replicas.names)))
    is_chosen = _busiest(tries.codes[stretch], len(replicas.names), leaving_out)
    rows = stretch.start + np.flatnonzero(is_chosen[tries.codes[stretch]])

    step = stamp_step(trace)
    times, order = end_to_end(tries.times[rows], tries.responses[rows], tries.codes[rows], step)
    rows = rows[order]
    stays = tries.responses[rows]
    one = trace._with(
        times=times,
        durations=stays,
        # The tests ask only whether the log has users.
        _users=trace._users and Labels(np.zeros(len(rows), np.int64), ("",)),
        _recording=replace(trace._recording, stamp_step=step),
        _observed=None,
        _replicas=None,
    )
    return Stays(one, stays, is_steered=_is_steered(rows, stays))


def _busiest(codes: Codes, count: int, leaving_out: Collection[int]) -> Bools:
    """Marks the busiest replicas, until they have `SAMPLE` requests. Some are always marked."""
    sizes = np.bincount(codes, minlength=count)
    if sizes.sum() > sizes[list(leaving_out)].sum():
        sizes[list(leaving_out)] = 0
    in_order = np.argsort(-sizes, kind="stable")
    needed = 1 + np.searchsorted(np.cumsum(sizes[in_order]), SAMPLE)
    return np.isin(np.arange(count), in_order[:needed]) & (sizes > 0)


def end_to_end(
    times: Floats, responses: Floats, codes: Codes, step: float | None = None
) -> tuple[Floats, Ints]:
    """The arrivals with one replica after the other, and their rows. Shifts are whole steps."""
    order = np.argsort(codes, kind="stable")
    times, (_, firsts, sizes) = (
        times[order],
        np.unique(codes[order], return_index=True, return_counts=True),
    )
    spans = np.maximum.reduceat(times + responses[order], firsts) - times[firsts]
    shifts = np.cumsum(spans) - spans - (times[firsts] - times[0])
    if step:
        shifts = step * (np.ceil(shifts / step) + 2 * np.arange(len(shifts)))
    return np.maximum.accumulate(times - times[0] + shifts.repeat(sizes)), order


def _is_steered(rows: Ints, responses: Floats) -> bool:
    """Whether a replica is passed over for longer after a long request, as by least connections."""
    passed = np.diff(rows)
    is_same = passed > 0
    if is_same.sum() < 2:
        return False
    r = correlation(ranks(passed[is_same]), ranks(responses[:-1][is_same]))
    return bool(r * np.sqrt(is_same.sum()) > _STEERED)


def scattered_end_to_end(
    times: Floats, responses: Floats, codes: Codes, step: float
) -> tuple[Floats, Floats]:
    """Arrivals with coarse stamps, scattered and laid end to end, and their responses.

    Scattering alone would make every balancer a random one. So if the replicas' counts vary much
    less from step to step than a random balancer's do, they take turns within each step.
    """
    ticks = np.floor((times - times[0]) / step + 1e-6).astype(np.int64)
    arrivals = scattered(times, step, 0)
    order = np.argsort(arrivals)
    keys = ticks * (codes.max() + 1) + codes
    _, cells, sizes = np.unique(keys, return_inverse=True, return_counts=True)
    takers = order
    if _is_even(ticks, codes, sizes):
        turns = np.empty(len(codes))
        firsts = (np.cumsum(sizes) - sizes).repeat(sizes)
        turns[np.argsort(cells, kind="stable")] = np.arange(len(codes)) - firsts
        takers = np.lexsort((codes, (turns + 0.5) / sizes[cells], ticks))
    laid, rows = end_to_end(arrivals[order], responses[takers], codes[takers])
    return laid, responses[takers][rows]


def _is_even(ticks: Ints, codes: Codes, sizes: Ints) -> bool:
    """Whether `sizes`, the counts of each replica in each tick, vary less than random ones do."""
    shares = np.bincount(codes) / len(codes)
    variance = (sizes**2).sum() - (np.bincount(ticks) ** 2).sum() * (shares @ shares)
    return bool(variance < _EVEN * len(codes) * (1 - shares @ shares))
