"""The law of a wait before services that all take the same time D.

Its tail has a corner at each multiple of D, and between two corners it is a Poisson mixture:

    P(X > kD + u) = Σⱼ P(j Poisson events of rate θ within D − u) rows[k, j].
"""

import math
from functools import partial

import numpy as np

from .. import _core
from .._laws.distribution import Time
from .._types import Complexes, Floats
from .counts import Tabulated


class Slotted(Time):
    """The wait, from `rows`.

    The last column stands for all later jumps. Rows past the last fall by the factor `decay`.
    """

    def __init__(self, rows: Floats, duration: float, rate: float, decay: float = 0.0) -> None:
        self._rows, self._duration, self._rate, self._decay = rows, duration, rate, decay

    def _support(self) -> tuple[float, float]:
        if self._decay > 0:
            return 0.0, math.inf
        return 0.0, np.count_nonzero(self._rows[:, -1]) * self._duration

    def _average(self, x: Floats, of_steps: bool) -> Floats:
        # The slack keeps a multiple of D, where batches leave atoms, in the slot that it starts.
        slots = np.floor(x / self._duration * (1 + 1e-15))
        means = self._rate * self._duration * np.clip(slots + 1 - x / self._duration, 0, 1)
        known = np.minimum(slots, len(self._rows) - 1).astype(np.intp)
        values = np.empty_like(x)
        for slot in np.unique(known):
            row = self._rows[slot]
            row = np.append(np.diff(row), 0) if of_steps else row
            values[known == slot] = _core.poisson_averages(
                partial(_entry, row), means[known == slot]
            )
        scaled: Floats = values * self._decay ** (slots - known)
        return scaled

    def _sf(self, x: Floats) -> Floats:
        return self._average(x, of_steps=False)

    def _pdf(self, x: Floats) -> Floats:
        return self._rate * self._average(x, of_steps=True)

    def _residual(self) -> _core.Residual:
        """The time left of a service, jointly with the jumps so far, in units of D."""
        one = _core.Law.atoms(np.ones(1), np.ones(1))
        return _core.Residual(one, self._rate * self._duration, self._rows.shape[1] - 1)

    def _moment(self, n: int) -> float:
        # n ∫ (k + u)ⁿ⁻¹ P(X > k + u) du, by the powers of u.
        residual, jumps, total = self._residual(), self._rate * self._duration, 0.0
        for r in range(n):
            by_slot = self._rows @ residual.moment([1.0] * (r + 1)) / jumps ** (r + 1)
            slots = Tabulated(by_slot, self._decay)
            power = (
                slots._moment(n - 1 - r) if r < n - 1 else slots._tail_binomial(0) + by_slot.sum()
            )
            total += math.perm(n, r + 1) * float(power)
        return total * self._duration**n

    def _lst(self, s: Complexes) -> Complexes:
        z = s * self._duration
        weights = self._residual().transforms(z).reshape(len(z), -1) / (self._rate * self._duration)
        weights = np.column_stack([weights, -np.expm1(-z) / z - weights.sum(axis=1)])
        by_slot = (weights @ self._rows.T) * np.exp(-np.outer(z, np.arange(len(self._rows))))
        if self._decay > 0:
            by_slot[:, -1] /= 1 - self._decay * np.exp(-z)
        values: Complexes = 1 - z * by_slot.sum(axis=1)
        return values


def _entry(row: Floats, jumps: Floats) -> Floats:
    return row[np.minimum(jumps, len(row) - 1).astype(np.intp)]
