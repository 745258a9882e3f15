"""The replicas that were slow for only a part of the log.

In each block of requests, a replica's mean log time is taken against that of the median replica. A
slowdown is the run of blocks in which that difference stands furthest from the replica's other
blocks. The run and the rest then count as two replicas, and each gets its pace as in `paces.py`.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._types import Codes, Floats, Ints
from .paces import FEWEST, log_times, odd_paces, sampled_blocks

_SURE = 6.0
"""The standard errors that show a change. Some 800 runs are tried for each replica."""
_LEAST_RATIO = 1.25
"""A smaller change of pace is left to the replica's average."""


class Slowdown(NamedTuple):
    """A replica whose pace from row `first` up to row `stop` differs from its pace elsewhere."""

    code: int
    first: int
    stop: int
    pace_within: float
    pace_elsewhere: float


class Paces(NamedTuple):
    """The paces of a fleet's replicas, where that of the usual ones is 1."""

    slowest: dict[int, float]
    """The pace of each replica that stands out, by its code. If it changed, this is the slower."""
    slowdowns: list[Slowdown]

    def of_requests(self, codes: Codes, count: int) -> Floats:
        """The pace at which each request was served."""
        usual = self.slowest | {each.code: each.pace_elsewhere for each in self.slowdowns}
        paces = np.array([usual.get(code, 1.0) for code in range(count)])[codes]
        for code, first, stop, pace, _ in self.slowdowns:
            paces[first:stop][codes[first:stop] == code] = pace
        return np.asarray(paces)


def find_paces(codes: Codes, services: Floats, count: int) -> Paces:
    """The paces of `count` replicas, from each request's replica and service time."""
    runs = _changed_runs(codes, services, count)
    split = codes.copy() if runs else codes
    for extra, (code, first, stop) in enumerate(runs, count):
        split[first:stop][codes[first:stop] == code] = extra
    paces, slowdowns = odd_paces(split, services, count + len(runs)), []
    for extra, (code, first, stop) in enumerate(runs, count):
        within, elsewhere = paces.pop(extra, 1.0), paces.pop(code, 1.0)
        if within != elsewhere:
            slowdowns.append(Slowdown(code, first, stop, within, elsewhere))
        if min(within, elsewhere) != 1:
            paces[code] = min(within, elsewhere)
    return Paces(paces, [each for each in slowdowns if each.code in paces])


def _changed_runs(codes: Codes, services: Floats, count: int) -> list[tuple[int, int, int]]:
    """Each replica whose pace changed, with the first row of the run and the row after it."""
    rows, blocks = sampled_blocks(len(codes), count)
    if count < 2 or blocks[-1] < 3 or not services[rows].any():
        return []
    sizes, differences, variance = _against_median(
        log_times(services[rows]), codes[rows], blocks, count
    )

    # Each run of blocks is tried for each replica, by running sums.
    begins, ends = np.triu_indices(len(sizes) + 1, 1)
    counts, sums = (
        np.insert(each.cumsum(axis=0), 0, 0, 0) for each in (sizes, sizes * differences)
    )
    inside, total = counts[ends] - counts[begins], sums[ends] - sums[begins]
    outside = counts[-1] - inside
    contrasts = total / inside.clip(1) - (sums[-1] - total) / outside.clip(1)
    scores = np.abs(contrasts) * np.sqrt(inside * outside / counts[-1].clip(1) / variance)
    scores[np.minimum(inside, outside) < FEWEST] = 0

    edges = np.append(rows[np.searchsorted(blocks, np.arange(len(sizes)))], len(codes))
    return [
        (code, int(edges[begins[run]]), int(edges[ends[run]]))
        for code, run in enumerate(scores.argmax(axis=0).tolist())
        if scores[run, code] > _SURE and abs(contrasts[run, code]) > math.log(_LEAST_RATIO)
    ]


def _against_median(
    values: Floats, codes: Codes, blocks: Ints, count: int
) -> tuple[Ints, Floats, float]:
    """By block and replica, the requests and their mean less the median replica's.

    The third result is the variance of such a difference for one request.
    """
    cells, shape = blocks * count + codes, (blocks[-1] + 1, count)
    sizes = np.bincount(cells, minlength=math.prod(shape))
    means = np.bincount(cells, values, len(sizes)) / sizes.clip(1)
    variance = float(((values - means[cells]) ** 2).sum()) / max(len(values) - (sizes > 0).sum(), 1)
    sizes, means = sizes.reshape(shape), means.reshape(shape)
    present = np.count_nonzero(sizes, axis=1)
    in_order = np.sort(np.where(sizes > 0, means, np.inf), axis=1)
    medians = in_order[np.arange(len(sizes)), (present - 1) // 2]
    # A replica that is alone in a block has nobody to be compared with.
    sizes = sizes * (present > 1)[:, None]
    return sizes, means - medians[:, None], max(variance * (1 + 1 / present.mean()), 1e-6)
