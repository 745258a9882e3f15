"""The replicas that are slower or faster than the rest, and the test that tells them from chance.

The log is cut into blocks of consecutive requests, and a replica is compared only with those that
served in the same blocks. So neither a slow spell nor a replica that came for the busy hour counts.
The logarithm of a time is taken to be the sum of a block's level, a replica's level and noise. The
standard error of a replica's level comes from its scatter over the blocks, which allows for noise
that is correlated within a block.

A replica stands out if its level differs from that of the median replica beyond chance, by
Bonferroni's rule over all replicas, and by enough to matter. Its pace is then the mean time of the
usual replicas in its blocks, divided by its own.
"""

import math
from statistics import NormalDist

import numpy as np

from ..._types import Codes, Floats, Ints

_FALSE_ALARMS = 0.001
"""The share of the fleets of equal replicas in which chance makes one stand out."""
_LEAST_RATIO = 1.12
"""A replica whose times differ by a smaller factor is taken for a usual one."""
FEWEST = 30
"""The fewest requests by which a replica is judged."""
_BLOCKS, _SAMPLE = 40, 200_000
"""The most blocks, and about the most requests in them all."""
_SHORTEST = 0.05
"""Times count as at least this share of the mean, since rounding rules the shortest."""
_SWEEPS = 20
"""The rounds in which the levels of blocks and of replicas are fitted in turn."""


def odd_paces(codes: Codes, times: Floats, count: int) -> dict[int, float]:
    """The pace of each of `count` replicas that stands out, where that of the rest is 1.

    `times` has each request's service time, and `codes` its replica, in order of arrival.
    """
    rows, blocks = sampled_blocks(len(codes), count)
    codes, times = codes[rows], times[rows]
    sizes = np.bincount(codes, minlength=count)
    is_judged = sizes >= FEWEST
    if is_judged.sum() < 2 or not times.any():
        return {}
    levels, errors = _levels(log_times(times), codes, blocks, count)

    # Of two middle replicas the faster is the usual one, since faults seldom make a replica fast.
    judged = np.flatnonzero(is_judged)
    middle = judged[np.argsort(levels[judged])[(len(judged) - 1) // 2]]
    threshold = NormalDist().inv_cdf(1 - _FALSE_ALARMS / (2 * len(judged)))
    least = np.maximum(threshold * np.hypot(errors, errors[middle]), math.log(_LEAST_RATIO))
    is_odd = is_judged & (np.abs(levels - levels[middle]) > least)

    is_usual = ~is_odd[codes]
    usual_counts = np.bincount(blocks, is_usual)
    usual_means = np.bincount(blocks, times * is_usual) / np.maximum(usual_counts, 1)
    has_peers = usual_counts[blocks] > 0
    expected = np.bincount(codes, usual_means[blocks], count)
    own = np.bincount(codes, times * has_peers, count)
    paces = {}
    for code in np.flatnonzero(is_odd & (own > 0) & (expected > 0)).tolist():
        pace = float(f"{expected[code] / own[code]:.3g}")
        if math.log(pace) * np.sign(levels[middle] - levels[code]) > math.log(_LEAST_RATIO):
            paces[code] = pace
    return paces


def log_times(times: Floats) -> Floats:
    return np.asarray(np.log(np.maximum(times, _SHORTEST * times.mean())))


def sampled_blocks(rows: int, count: int) -> tuple[Ints, Ints]:
    """The rows that are examined, and the block of each. In a long log, blocks lie apart."""
    size = min(max(min(rows, _SAMPLE) // _BLOCKS, 5 * count), rows)
    starts = np.linspace(0, rows - size, min(rows // size, _BLOCKS)).astype(np.int64)
    return (starts[:, None] + np.arange(size)).ravel(), np.arange(len(starts)).repeat(size)


def _levels(values: Floats, codes: Codes, blocks: Ints, count: int) -> tuple[Floats, Floats]:
    """Each replica's level by least squares, and its standard error."""
    table = (blocks[-1] + 1, count)
    cells = blocks * count + codes
    sizes = np.bincount(cells, minlength=math.prod(table)).reshape(table)
    sums = np.bincount(cells, values, math.prod(table)).reshape(table)
    totals, levels = np.maximum(sizes.sum(axis=0), 1), np.zeros(count)
    for _ in range(_SWEEPS):
        of_blocks = (sums.sum(axis=1) - sizes @ levels) / sizes.sum(axis=1)
        levels = (sums.sum(axis=0) - of_blocks @ sizes) / totals

    noise = values - of_blocks[blocks] - levels[codes]
    scatter = (np.bincount(cells, noise, math.prod(table)).reshape(table) ** 2).sum(axis=0)
    # Taking off a block's level hides a replica's own share of its noise.
    hidden = (sizes**2 / sizes.sum(axis=1)[:, None]).sum(axis=0) / totals
    spells = np.maximum(np.count_nonzero(sizes, axis=0), 2)
    by_blocks = scatter * spells / (spells - 1) / np.maximum(1 - hidden, 0.01)
    return levels, np.sqrt(np.maximum(by_blocks, noise.var() * totals)) / totals
