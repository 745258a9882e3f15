"""Least squares for a few coefficients, none of which may be negative."""

from itertools import product

import numpy as np

from ...._types import Floats

_PULL = 1e-5


def non_negative(terms: Floats, wanted: Floats, weights: Floats, anchor: Floats) -> Floats:
    """The coefficients of the columns of `terms`. Each choice of those that are 0 is tried.

    A faint pull keeps the coefficients at the `anchor` in any direction that the terms leave open.
    It takes the columns to be of one order of magnitude.
    """
    weighted = terms.T * weights**2
    gram, moments = weighted @ terms, weighted @ wanted
    pull = _PULL * gram.diagonal().max(initial=0) or 1.0
    gram, moments = gram + pull * np.eye(len(anchor)), moments + pull * anchor
    candidates = []
    for is_free in map(np.array, product((False, True), repeat=len(anchor))):
        point = np.zeros(len(anchor))
        if is_free.any():
            point[is_free] = np.linalg.solve(gram[np.ix_(is_free, is_free)], moments[is_free])
        if (point >= 0).all():
            candidates.append(point)
    return min(candidates, key=lambda point: float(point @ gram @ point - 2 * point @ moments))
