"""The law of a time, from the Laplace transform of its tail.

Source: Abate and Whitt, "Numerical inversion of Laplace transforms of probability distributions".
The trapezoidal rule on the line Re s = A/2t gives the alternating series

    f(t) ≈ (e^(A/2) / t) Σ′ (−1)^k Re f̂((A + 2πik) / 2t),

with an error of e^(−A) f(3t). Euler's binomial averaging sums it. A kink near t slows that down,
so the number of terms doubles until two sums agree.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from .._laws.distribution import Time
from .._types import Complexes, Floats

Transform = Callable[[Complexes], Complexes]

_A = 23.0
_FIRST_TERMS = 48
_TOLERANCE = 1e-10


@cache
def _weights(terms: int) -> Floats:
    """Euler's average of the partial sums over the second half of the terms, as a filter."""
    half = terms // 2
    k = np.arange(half)
    logs = np.cumsum(np.append(0, np.log((half - k) / (k + 1))))
    binomial = np.exp(logs - logs.max())
    fading = np.cumsum(binomial[::-1])[::-1][1:] / binomial.sum()
    values: Floats = np.concatenate([[0.5], np.ones(terms - half - 1), fading]) * (
        -1.0
    ) ** np.arange(terms)
    return values


def invert(transform: Transform, t: Floats, decay: float = 0.0, most_terms: int = 3072) -> Floats:
    """f(t) for t > 0, from its Laplace transform.

    If f falls at least as fast as e^(−decay · t), its error falls as fast too.
    """
    result = np.zeros_like(t)
    for chunk in np.array_split(np.arange(t.size), max(t.size // 256, 1)):
        todo = chunk[decay * t[chunk] < 745]
        terms, values = _FIRST_TERMS, np.empty((todo.size, 0))
        while todo.size:
            s = (_A / 2 + 1j * math.pi * np.arange(values.shape[1], terms)) / t[todo, None] - decay
            values = np.hstack(
                [values, transform(np.ravel(s).astype(np.complex128)).real.reshape(s.shape)]
            )
            total, fewer = values @ _weights(terms), terms * 3 // 4
            change = np.abs(total - values[:, :fewer] @ _weights(fewer))
            result[todo] = total * np.exp(_A / 2 - decay * t[todo]) / t[todo]
            noise = 1e-14 * np.abs(values[:, 0])
            unsettled = (change > np.maximum(_TOLERANCE * np.abs(total), noise)) & (
                terms < most_terms
            )
            todo, values, terms = todo[unsettled], values[unsettled], 2 * terms
    return result


class Inverted(Time):
    """A time with P(X > 0) = `positive`, whose tail has the Laplace transform `tail`.

    `moment(n)` gives its moments. `decay` is a rate at which the tail is known to fall, and `scale`
    a typical value, for a law whose mean is infinite. The functions should be picklable.
    """

    def __init__(
        self,
        tail: Transform,
        positive: float,
        moment: Callable[[int], float],
        *,
        decay: float = 0.0,
        scale: float | None = None,
        most_terms: int = 3072,
    ) -> None:
        self._tail, self._positive, self._moments = tail, positive, moment
        self._decay, self._typical, self._most_terms = decay, scale, most_terms

    def _moment(self, n: int) -> float:
        return self._moments(n)

    def _scale(self) -> float:
        return self._typical or super()._scale()

    def _invert(self, transform: Transform, x: Floats) -> Floats:
        # Nearer to zero than this, the transform's rounding would swamp a density.
        after = np.maximum(x, 1e-13 * self._scale())
        return invert(transform, after, self._decay, self._most_terms)

    def _sf(self, x: Floats) -> Floats:
        values = np.full_like(x, self._positive)
        if x.any():
            values[x > 0] = np.clip(self._invert(self._tail, x[x > 0]), 0, self._positive)
        return values

    def _pdf(self, x: Floats) -> Floats:
        near = np.maximum(x, 1e-6 * self._scale())
        return self._invert(lambda s: self._positive - s * self._tail(s), near)

    def _lst(self, s: Complexes) -> Complexes:
        return 1 - s * self._tail(s)

    def _rvs(self, n: int, rng: "np.random.Generator") -> Floats:
        if n <= 10:
            return super()._rvs(n, rng)
        from scipy.interpolate import PchipInterpolator

        # A search for each draw would be slow, so quantiles are interpolated in the log-odds.
        low, high = self._isf(self._positive * np.array([1 - 1e-6, 1e-9]))
        x = np.geomspace(low, high, 400)
        odds, first = np.unique(np.log(self._positive / self._sf(x) - 1), return_index=True)
        curve = PchipInterpolator(odds, np.log(x[first]))
        draws: Floats = np.exp(curve(np.clip(rng.logistic(size=n), odds[0], odds[-1])))
        return draws * (rng.random(n) < self._positive)
