"""The law of a time, from the Laplace transform of its tail.

`rust/numerics/src/inversion.rs` sums Abate and Whitt's series until it is within the tolerance. A
corner of the tail near t takes many terms, and a jump takes more than are allowed, which raises. So
a method takes the atoms out of its transform, and if it can the largest corners too, and adds them
back as the `known` part.
"""

import math
from collections.abc import Callable

import numpy as np

from .. import _core
from .._errors import ConvergenceError
from .._laws.distribution import Time
from .._types import Bools, Complexes, Floats

Transform = Callable[[Complexes], Complexes]

_MOST_TERMS = 48 * 2**11
_FLOOR = 1e-10
"""The absolute error allowed on top of the relative one, as a share of P(X > 0) e^(−decay · x)."""
_BESIDE_A_JUMP = 3e-4
"""The relative distance from a jump beyond which `_MOST_TERMS` terms are not disturbed by it."""


class Inverted(Time):
    """A time with P(X > 0) = `positive`, whose tail has the Laplace transform `tail`.

    `moment(n)` gives its moments. `decay` is a rate at which the tail is known to fall, and `scale`
    a typical value, for a law whose mean is infinite. The tail has the relative error `tolerance`,
    which the method should report, and less if `cheap_terms` terms give that. The density's error
    is the square root of that. The functions should be picklable.
    """

    _tolerance = 1e-6
    _cheap_terms = 3072
    _quantile_rtol = 2e-10
    _has_no_jumps = False
    """Whether the inverted part is known to be continuous, which `_at_corner` relies on."""

    def __init__(
        self,
        tail: Transform,
        positive: float,
        moment: Callable[[int], float],
        *,
        decay: float = 0.0,
        scale: float | None = None,
        tolerance: float = _tolerance,
        cheap_terms: int = _cheap_terms,
    ) -> None:
        self._tail, self._positive, self._moments = tail, positive, moment
        self._decay, self._typical = decay, scale
        self._tolerance, self._cheap_terms = tolerance, cheap_terms

    def _moment(self, n: int) -> float:
        return self._moments(n)

    def _scale(self) -> float:
        return self._typical or super()._scale()

    def _first_guess(self, tail: float) -> float:
        return self._scale() * max(math.log(self._positive / tail), 1.0)

    def _attempt(
        self, transform: Transform, x: Floats, tolerance: float, slack: Floats
    ) -> tuple[Floats, Bools]:
        """The inverse, and where its error is within the relative `tolerance` plus `slack`."""
        # Nearer to zero than this, the transform's rounding would swamp a density.
        after = np.maximum(x, 1e-13 * self._scale())
        effort = (tolerance, self._cheap_terms, _MOST_TERMS)
        values, _, is_settled = _core.invert(transform, after, slack, self._decay, effort)
        return values, is_settled

    def _floor(self, x: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return _FLOOR * self._positive * np.exp(-self._decay * x)

    def _invert(self, transform: Transform, x: Floats, known: Floats | float = 0.0) -> Floats:
        """Invert a part of a tail. The tolerance holds for its sum with the `known` part."""
        # Half of the tolerance is left for what the estimate of the error misses.
        tolerance = self._tolerance / 2
        slack = tolerance * known + self._floor(x)
        values, is_settled = self._attempt(transform, x, tolerance, slack)
        for i in np.flatnonzero(~is_settled):
            allowed = tolerance * abs(values[i]) + slack[i]
            corner = self._at_corner(transform, x[i], allowed) if self._has_no_jumps else None
            if corner is None:
                raise ConvergenceError(
                    f"the tail at {x[i]:.6g} did not settle to {self._tolerance:.0e} in "
                    f"{_MOST_TERMS:,} terms; it may have a jump or a sharp corner there. "
                    'Use method="simulation"'
                )
            values[i] = corner
        return values

    def _at_corner(self, transform: Transform, x: float, allowed: float) -> float | None:
        """The inverse on or beside a corner, from the two smooth pieces that meet there.

        Each piece is continued to x as a parabola. The result is None unless both are within the
        `allowed` error of a fourth point, and they meet between the points of the two sides.
        """
        steps = 2 * _BESIDE_A_JUMP * np.arange(1, 5)
        points = x * (1 + np.concatenate([-steps, steps]))
        values, is_settled = self._attempt(transform, points, 0.0, np.full(8, allowed / 8))
        sides = values.reshape(2, 4)
        if not is_settled.all() or np.abs(np.diff(sides, 3)).max() > allowed / 2:
            return None
        left, right = sides[:, :3] @ [3, -3, 1]
        bend = sides[:, 0].sum() - left - right
        if abs(left - right) > abs(bend) + allowed:
            return None
        return float(max(left, right) if bend > 0 else min(left, right))

    def _inverted_sf(self, x: Floats, known: Floats | None = None) -> Floats:
        values, later = np.full_like(x, self._positive), x > 0
        if later.any():
            found = self._invert(self._tail, x[later], 0.0 if known is None else known[later])
            values[later] = np.clip(found, 0, self._positive)
        return values

    def _sf(self, x: Floats) -> Floats:
        return self._inverted_sf(x)

    def mean_until(self, x: Floats, error: float) -> Floats:
        """E min(X, x) at positive times, to within an absolute `error`."""
        slack = np.full_like(x, error)
        values, is_settled = self._attempt(lambda s: self._tail(s) / s, x, 0.0, slack)
        if not is_settled.all():
            raise ConvergenceError(
                f"the area under the tail up to {x[~is_settled][0]:.6g} did not settle in "
                f'{_MOST_TERMS:,} terms. Use method="simulation"'
            )
        return values

    def _density(self, transform: Transform, x: Floats) -> Floats:
        """Invert a part of a density. At a jump, this gives the value just after the jump."""
        tolerance = math.sqrt(self._tolerance)
        slack = self._floor(x) / (tolerance * self._scale())
        values, todo = np.empty_like(x), np.arange(x.size)
        for shift in 0.0, _BESIDE_A_JUMP, 2 * _BESIDE_A_JUMP:
            values[todo], is_settled = self._attempt(
                transform, x[todo] * (1 + shift), tolerance, slack[todo]
            )
            if not (todo := todo[~is_settled]).size:
                return values
        raise ConvergenceError(
            f"the density has too many jumps near {x[todo[0]]:.6g} to be found; use the cdf"
        )

    def _pdf(self, x: Floats) -> Floats:
        near = np.maximum(x, 1e-6 * self._scale())
        return self._density(lambda s: self._positive - s * self._tail(s), near)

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
