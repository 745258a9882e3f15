"""Intervals from the scatter of a run's groups.

Group g holds whole cycles, with a sum Y_g over N_g customers (or that much time). Every figure is
a ratio r = ΣY/ΣN, or follows from some. With e_g = Y_g − r N_g,

    Var r ≈ (Σ e_g² + 2 Σ e_g e_{g+1}) / (ΣN)²,

where the second sum is for renovation alone. Sums over a queue are skewed, so that a run which
comes out low also looks precise. Willink's transformation corrects for that: with a = Σe³ / (6
(Σe²)^(3/2)), Student's quantile t gives way to ((1 + 6a(t − a))^(1/3) − 1)/(2a). The end that this
draws in gets half of a: one large group raises both the estimate and a, and the full correction
then misses too often.

A far tail is visited in *excursions*, each by many customers at once, and a run that met few of
them cannot tell how few. A share r amounts to r²/Var r excursions, and has an interval only if they
are enough. Of a rarer event, only the runs that saw it unusually often pass that test. So the lower
end is that of a normal estimate of √r, given that it passed.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._types import Floats, Ints

FEWEST_SIGHTINGS = 3
"""An event must show in this many groups for its scatter to mean anything."""
FEWEST_EXCURSIONS = 4

# These are steps away from a percentile, in ln(p/(1 − p)).
_STEPS = np.concatenate([[0], np.geomspace(1e-5, 15, 60), [np.inf]])


class Groups(NamedTuple):
    """How the groups of a run are to be read."""

    batches: int
    """The number of batches. Neighbouring groups are added up until there are so many."""
    overlapping: bool
    """Whether each group depends on the one before."""
    independent: float
    """About how many independent looks at the system the run amounts to."""
    doubt: str | None
    """Why the run can give no interval at all."""
    customers: int = 0

    def pooled(self, sums: Floats) -> Floats:
        """The sums of each batch, from those of each group."""
        return np.add.reduceat(sums, np.arange(self.batches) * len(sums) // self.batches)

    def ratio(self, sums: Floats, sizes: Floats, level: float) -> tuple[Floats, Floats]:
        """The two ends of the interval, for each column of `sums`."""
        from scipy.special import stdtrit

        sums, sizes, n = self.pooled(sums), self.pooled(sizes), self.batches
        value = sums.sum(axis=0) / sizes.sum()
        errors = (sums - np.outer(sizes, value)) / sizes.sum()
        scale = np.maximum(np.abs(errors).max(axis=0), 1e-300)
        errors /= scale
        squares = (errors * errors).sum(axis=0)
        a = (errors * errors * errors).sum(axis=0) / (6 * np.maximum(squares, 1) ** 1.5)
        variance, freedom = squares * n / (n - 1), n - 1.0
        if self.overlapping:
            # The added term triples the noise of the estimate, and centring takes three parts in n.
            both = squares + 2 * (errors[1:] * errors[:-1]).sum(axis=0)
            variance, freedom = np.maximum(both, squares / 4) * n / (n - 3), freedom / 3
        t = -float(stdtrit(freedom, (1 - level) / 2))

        def end(t: float) -> Floats:
            skew = np.where(a * t > 0, a / 2, a)
            root = np.cbrt(1 + 6 * skew * (t - skew))
            shift: Floats = 3 * (t - skew) / (root * root + root + 1) * scale * np.sqrt(variance)
            return shift

        return np.minimum(value - end(t), value), np.maximum(value - end(-t), value)

    def sightings(self, sums: Floats) -> Any:
        """The number of batches in which a sum is above 0, for each column."""
        return np.count_nonzero(self.pooled(sums) > 0, axis=0)

    def excursions(self, sums: Floats, sizes: Floats) -> float:
        """The number of separate excursions that a share amounts to: r²/Var r."""
        sums, sizes = self.pooled(sums), self.pooled(sizes)
        if not sums.any():
            return 0.0
        errors = sums / sums.sum() - sizes / sizes.sum()
        return 1 / max(float(errors @ errors), 1e-300)

    def share(self, sums: Floats, sizes: Floats, level: float) -> tuple[Floats, Floats]:
        """The ends of the intervals of probabilities, with a rough bound for those seldom seen."""
        low, high = self.ratio(sums, sizes, level)
        value = sums.sum(axis=0) / sizes.sum()
        unseen = -np.log((1 - level) / 2) / self.independent
        rare = self.sightings(sums) < FEWEST_SIGHTINGS
        sure = self.sightings(sizes[:, None] - sums) < FEWEST_SIGHTINGS
        low = np.where(rare, 0, np.where(sure, np.minimum(low, value - unseen), low))
        high = np.where(sure, 1, np.where(rare, np.maximum(high, value + unseen), high))
        return np.maximum(low, 0), np.minimum(high, 1)


def least_part(excursions: float, level: float) -> float:
    """The lower end of a share that passed with so many excursions, over its estimate."""
    from scipy.special import log_ndtr, ndtri_exp

    margin, z = 2 * (math.sqrt(excursions) - math.sqrt(FEWEST_EXCURSIONS)), 0.0
    if margin > 6:
        return 1.0
    for _ in range(30):
        z = -float(ndtri_exp(math.log((1 - level) / 2) + log_ndtr(margin - z)))
    return max(1 - z / (2 * math.sqrt(excursions)), 0.0) ** 2


def percentile(
    tail: float,
    isf: Callable[[Floats], Floats],
    bounds: Callable[[Floats], tuple[Floats, Floats]],
) -> tuple[float, float | None]:
    """The points x at which the `bounds` on P(X > x) allow it to be `tail`.

    The upper end is None if the run does not reach it.
    """

    def points(steps: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return isf(1 / (1 + (1 / tail - 1) * np.exp(steps)))

    def first_beyond(steps: Floats) -> tuple[Floats, Ints]:
        """The points of a row of steps down and a row up, and the first in each to be ruled out.

        Its index is −1 where none is.
        """
        x = points(steps.ravel())
        low, high = (end.reshape(steps.shape) for end in bounds(x))
        beyond = np.array([low[0] > tail, high[1] <= tail])
        return x.reshape(steps.shape), np.where(beyond.any(axis=1), beyond.argmax(axis=1), -1)

    coarse = np.array([-_STEPS, _STEPS])
    x, firsts = first_beyond(coarse)
    # A second, finer search lies between the last step that is allowed and the first that is not.
    is_inside = (firsts > 0) & (firsts < len(_STEPS) - 1)
    inner, outer = (np.where(is_inside, coarse[[0, 1], firsts + n], 0.0) for n in (-1, 0))
    fine_x, fine_firsts = first_beyond(np.linspace(inner, outer, 17, axis=1))

    def edge(side: int) -> tuple[float, float] | None:
        """The last point that is allowed and the first that is not, going outwards."""
        row, first = (
            (fine_x[side], fine_firsts[side]) if is_inside[side] else (x[side], firsts[side])
        )
        return None if first < 0 else (float(row[max(first - 1, 0)]), float(row[first]))

    below, above = edge(0), edge(1)
    if below is None:
        least = points(np.array([-np.inf]))
        below = (float(least[0]) if bounds(least * (1 - 1e-6))[0][0] > tail else 0.0, 0.0)
    return below[0], None if above is None else above[1]
