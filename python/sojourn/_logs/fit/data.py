"""Samples and laws in the one form that the EM algorithm takes, and a fit's distance from them."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._laws.law import Law
from ..._types import Floats

# A law is put on a grid of POINTS points, which leaves out the probability LEFT on the left and
# RIGHT on the right.
LEFT, RIGHT, POINTS = 1e-9, 1e-16, 8192
# Smaller values are raised to this share of the mean, which keeps the fitted rates bounded.
LEAST = 1e-12
# Zeros become times of this share of the mean, or less.
BRIEF = 1e-3


class Data(NamedTuple):
    values: Floats
    """The values to fit, sorted and positive."""
    masses: Floats | None
    """The probability of each value, or None for samples."""
    mean: float
    powers: int
    """The order of the highest moment by which the tail is weighted in the fit."""
    distance: Callable[[Law], float]


def from_samples(samples: Floats) -> Data:
    ordered, mean = np.sort(samples), float(samples.mean())
    values = np.maximum(np.sort(without_zeros(ordered), kind="stable"), LEAST * mean)
    return Data(values, None, mean, 0, lambda law: sample_distance(law, ordered))


def without_zeros(values: Floats) -> Floats:
    """Replace zeros with times too short for the clock, spread so that one fast phase fits them.

    At zero itself the likelihood has no maximum, since a phase could be made ever faster.
    """
    zeros = values == 0
    if not zeros.any():
        return values
    brief = min(values[~zeros].min() / 4, BRIEF * values.mean())
    # Multiples of the golden ratio fill (0, 1) evenly, in an order that shows no trend.
    uniform = np.arange(1, zeros.sum() + 1) * (math.sqrt(5) - 1) / 2 % 1
    spread = values.copy()
    spread[zeros] = -brief * np.log(uniform)
    return spread


def from_law(law: Law) -> Data:
    """The law on a geometric grid, with its atoms where they are."""
    mean, (atoms, weights) = law._mean, law._atoms()
    low, high = max(law.ppf(LEFT), LEFT * mean), min(law.isf(RIGHT), mean / RIGHT)
    edges = np.geomspace(low, max(high, low), POINTS)
    edges = np.unique(
        np.concatenate([edges, atoms[atoms > low], np.nextafter(atoms[atoms > low], 0)])
    )
    below, above = law.cdf(edges), law.sf(edges)
    # Difference the cdf or the tail, whichever is smaller, so that the masses keep their digits.
    masses = np.concatenate([below[:1], np.where(below[1:] < 0.5, np.diff(below), -np.diff(above))])
    values = np.concatenate([edges[:1], (edges[:-1] + edges[1:]) / 2])
    if weights.size and atoms[0] == 0:
        values[0] = BRIEF * mean
    order = np.argsort(values)
    order = order[masses[order] > 0]

    def distance(fitted: Law) -> float:
        points = np.concatenate([[0, np.nextafter(low, 0)], edges])
        return float(np.abs(fitted.cdf(points) - law.cdf(points)).max())

    powers = 2 if law.var() < math.inf else 1
    return Data(values[order], masses[order], mean, powers, distance)


def sample_distance(law: Law, ordered: Floats) -> float:
    """The Kolmogorov–Smirnov distance from sorted samples.

    Both cdfs rise, so their values at two samples bound the distance between those. Only stretches
    whose bound beats the largest distance so far are halved and looked into.
    """
    count = len(ordered)
    ranks = np.unique(np.linspace(0, count - 1, 256).astype(int))
    cdf = law.cdf(ordered[ranks])
    while True:
        found = float(np.maximum(cdf - ranks / count, (ranks + 1) / count - cdf).max())
        bounds = np.maximum(cdf[1:] - (ranks[:-1] + 1) / count, ranks[1:] / count - cdf[:-1])
        (open_,) = np.nonzero((bounds > found) & (np.diff(ranks) > 1))
        if not open_.size:
            return found
        middles = (ranks[open_] + ranks[open_ + 1]) // 2
        cdf = np.insert(cdf, open_ + 1, law.cdf(ordered[middles]))
        ranks = np.insert(ranks, open_ + 1, middles)
