"""A fleet's log as the log of one replica, so that the tests of a single pool serve it too.

The replicas' own logs are laid end to end: each begins when the one before has emptied. If the
replicas are alike, the result could have come from any one of them.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ..._types import Codes, Floats, Ints
from ..coarse import scattered, stamp_step
from ..recording import Logged
from ..stays import SAMPLE, Stays, busiest_stretch, correlation, ranks

_ROWS_EACH = 2500
"""The requests of each replica that are wanted. Its first few find a line that is unknown."""
_STEERED = 2.5
"""The standard errors by which a balancer is seen to avoid the replicas with long requests."""


def stays_in(trace: Logged, responses: Floats, leaving_out: Collection[int] = ()) -> Stays:
    """The stays on which a system is tested. In a fleet, they are those of its busiest replicas."""
    replicas = trace._replicas
    if replicas is None:
        return Stays(trace, responses)
    stretch = busiest_stretch(responses, max(SAMPLE, _ROWS_EACH * len(replicas.names)))
    codes = replicas.codes[stretch]
    sizes = np.bincount(codes, minlength=len(replicas.names))
    if sizes.sum() > sizes[list(leaving_out)].sum():
        sizes[list(leaving_out)] = 0
    busiest = np.argsort(-sizes, kind="stable")
    is_chosen = np.zeros(len(sizes), bool)
    is_chosen[busiest] = (np.cumsum(sizes[busiest]) - sizes[busiest] < SAMPLE) & (
        sizes[busiest] > 0
    )
    rows = stretch.start + np.flatnonzero(is_chosen[codes])

    step = stamp_step(trace)
    times, order = end_to_end(trace.times[rows], responses[rows], replicas.codes[rows], step)
    rows = rows[order]
    one = trace._with(
        times=times,
        durations=responses[rows],
        _users=trace._users and trace._users.of_rows(rows),
        _recording=replace(trace._recording, stamp_step=step),
        _observed=None,
        _replicas=None,
    )
    return Stays(one, responses[rows], is_steered=_is_steered(rows, responses[rows]))


def end_to_end(
    times: Floats, responses: Floats, codes: Codes, step: float | None = None
) -> tuple[Floats, Ints]:
    """The arrivals with one replica after the other, and their rows. Shifts are whole steps."""
    order = np.argsort(codes, kind="stable")
    times, (_, firsts, sizes) = times[order], np.unique(codes[order], True, return_counts=True)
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
    _, cells, sizes = np.unique(ticks * (codes.max() + 1) + codes, False, True, True)
    in_tick = np.bincount(ticks)
    shares = np.bincount(codes) / len(codes)
    # These are the pairs of requests that share a tick and a replica, beyond an even split.
    even = (in_tick**2).sum() * (shares @ shares)
    if (sizes**2).sum() - even < 0.7 * len(codes) * (1 - shares @ shares):
        by_cell = np.argsort(cells, kind="stable")
        turns = np.empty(len(codes))
        turns[by_cell] = np.arange(len(codes)) - (np.cumsum(sizes) - sizes).repeat(sizes)
        takers = np.lexsort((codes, (turns + 0.5) / sizes[cells], ticks))
    else:
        takers = order
    laid, rows = end_to_end(arrivals[order], responses[takers], codes[takers])
    return laid, responses[takers][rows]
