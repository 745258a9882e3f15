"""Least squares for a few coefficients, none of which may be negative."""

from itertools import product

import numpy as np

from ...._types import Floats

_PULL = 1e-5
"""The weight of the anchor, as a share of that of the heaviest column."""


def non_negative(terms: Floats, wanted: Floats, weights: Floats, anchor: Floats) -> Floats:
    """The coefficients with which the columns of `terms` add up most nearly to `wanted`.

    There are so few that every subset of them can be tried as the one that is not 0. A faint pull
    keeps them at the `anchor` in any direction that the terms leave open. That pull is the same for
    all, so the columns must be of one order of magnitude.
    """
    weighted = terms.T * weights**2
    gram, moments = weighted @ terms, weighted @ wanted
    heaviest = gram.diagonal().max(initial=0)
    pull = _PULL * heaviest if heaviest else 1.0
    gram, moments = gram + pull * np.eye(len(anchor)), moments + pull * anchor
    candidates = []
    for is_free in map(np.array, product((False, True), repeat=len(anchor))):
        point = np.zeros(len(anchor))
        if is_free.any():
            point[is_free] = np.linalg.solve(gram[np.ix_(is_free, is_free)], moments[is_free])
        if (point >= 0).all():
            candidates.append(point)
    return min(candidates, key=lambda point: float(point @ gram @ point - 2 * point @ moments))
