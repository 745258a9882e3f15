"""The law of a time whose tail is costly to evaluate, held as a piecewise Chebyshev series."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from .. import _core
from .._laws.distribution import Time
from .._types import Bools, Complexes, Floats, Ints

_DEGREE = 16
_TOLERANCE = 1e-10
_MOST_PANELS = 160
_NARROW = 1e-11
"""A panel of this relative width that still does not fit holds an atom, and is left straight."""

_ANGLES = np.linspace(math.pi, 0, _DEGREE + 1)
_NODES = (1 + np.cos(_ANGLES)) / 2
_HALVED = np.concatenate([[0.5], np.ones(_DEGREE - 1), [0.5]])
_TO_SERIES = (
    np.cos(np.outer(_ANGLES, range(_DEGREE + 1))) * np.outer(_HALVED, _HALVED) * 2 / _DEGREE
)


class Curve(Time):
    """A fit to `sf` from 0 until it falls to `floor`, with an exponential tail from there.

    `scale` is a typical value. The panels with the worst fit are halved, up to a fixed number, so
    that a tail with noise or with thousands of atoms is fitted as well as that number allows.
    No fit is tried closer than `noise`, the absolute error of `sf`. Given an `end`, the curve is
    that of min(X, end). Known `corners` of the tail become edges, and need not be searched for.

    If only integrals of the tail matter, `area` is the error that each panel may leave in them, as
    a share of the scale. The tail may then also jump at the corners.
    """

    def __init__(
        self,
        sf: Callable[[Floats], Floats],
        scale: float,
        floor: float = 1e-12,
        noise: float = 0.0,
        end: float | None = None,
        corners: Floats | None = None,
        area: float = 0.0,
    ) -> None:
        self._floor = floor
        end, self._left, self._decay = (end, 0.0, 1 / end) if end else _find_end(sf, scale, floor)
        octaves = 2 * max(math.ceil(math.log(end / scale, 4)), 0) + 2
        # The first panels are tiny, or a quick start of the law could hide between two nodes.
        halvings = np.append(octaves + np.arange(20, 0, -5), np.arange(octaves, -1, -2))

        def misfits(edges: Floats, values: Floats) -> tuple[Floats, Bools]:
            narrow = np.diff(edges) <= _NARROW * np.maximum(edges[1:], scale)
            misfit = np.abs(values @ _TO_SERIES[:, -3:]).max(axis=1)
            misfit[narrow | (misfit <= _TOLERANCE * values[:, -1] + max(noise, floor / 100))] = 0
            return misfit, narrow

        def pieces(edges: Floats, values: Floats) -> Ints:
            misfit, widths = misfits(edges, values)[0], np.diff(edges)
            harm = np.where(misfit * widths > area * scale, misfit * np.sqrt(widths), 0)
            worst = np.argsort(-harm)[: max(_MOST_PANELS - len(values), 0) // 4]
            parts = np.ones(len(values), np.int64)
            parts[worst[harm[worst] > 0]] = 2
            return parts

        first_edges = np.append(0, end / 2.0**halvings)
        if corners is not None:
            first_edges = np.union1d(first_edges, corners[corners < end])
        edges, values = _core.refine_panels(first_edges, partial(_sample, sf, area), pieces)
        misfit, narrow = misfits(edges, values)
        values[narrow] = values[narrow, :1] * (1 - _NODES) + values[narrow, -1:] * _NODES
        self._edges, self._series = edges, values @ _TO_SERIES
        self._series[narrow, 2:] = 0
        self._noise = max(noise, float(misfit @ np.diff(edges)) / scale)

    @property
    def _compiled(self) -> _core.TailCurve:
        return _core.TailCurve(self._edges, self._series.ravel())

    @property
    def fitting_error(self) -> float:
        """The integral of the tail's error, as a share of the scale."""
        return self._noise

    @property
    def edges(self) -> Floats:
        return self._edges

    @property
    def end(self) -> float:
        return float(self._edges[-1])

    def plus(self, other: "Curve") -> "Curve":
        """The law of the sum of two independent times."""
        first, second = self._compiled, other._compiled
        scale, noise = self._scale() + other._scale(), max(self._noise, other._noise)
        return Curve(lambda t: first.plus(second, t), scale, max(self._floor, other._floor), noise)

    def _scale(self) -> float:
        tails = self._sf(self._edges)
        return float(self._edges[np.argmax(tails <= tails[0] / 2)]) or self.end

    def _support(self) -> tuple[float, float]:
        return 0.0, math.inf if self._left else self.end

    def _past_the_end(self, x: Floats) -> Floats:
        return np.where(x < self.end, 0, self._left * np.exp(-self._decay * np.abs(x - self.end)))

    def _sf(self, x: Floats) -> Floats:
        return np.clip(self._compiled.at(x)[0] + self._past_the_end(x), 0, 1)

    def _pdf(self, x: Floats) -> Floats:
        return self._compiled.at(x)[1] + self._decay * self._past_the_end(x)

    def integral(self, weight: Callable[[Floats], Floats], cuts: Floats) -> float:
        """∫ weight(t) P(X > t) dt over the range of `cuts`, for a weight smooth in between."""
        inside = self._edges[(self._edges > cuts[0]) & (self._edges < cuts[-1])]
        ends = np.union1d(cuts, inside)
        nodes, weights = np.polynomial.legendre.leggauss(_DEGREE)
        halves = np.diff(ends)[:, None] / 2
        t = (ends[:-1, None] + halves * (1 + nodes)).ravel()
        return float((halves * weights).ravel() @ (weight(t) * self._sf(t)))

    def moment_below(self, n: int) -> float:
        """E min(X, end)ⁿ."""
        return self.integral(lambda t: n * t ** (n - 1), self._edges)

    def _moment(self, n: int) -> float:
        terms = (math.perm(n, j) * self.end ** (n - j) / self._decay**j for j in range(1, n + 1))
        return self.moment_below(n) + self._left * sum(terms)

    def _lst(self, s: Complexes) -> Complexes:
        from scipy.special import ive

        # Over (−1, 1), the integral of exp(−zu) Pₖ(u) is (−1)ᵏ √(2π/z) I(k + ½, z).
        polynomial, k = np.polynomial, np.arange(_DEGREE + 1)
        nodes = 2 * _NODES - 1
        values = polynomial.chebyshev.chebvander(nodes, _DEGREE) @ self._series.T
        series = np.linalg.solve(polynomial.legendre.legvander(nodes, _DEGREE), values).T
        halves = np.diff(self._edges) / 2

        def tail_transform(point: complex) -> complex:
            z = (point * halves)[:, None]
            with np.errstate(invalid="ignore"):
                bessel = np.where(np.abs(z) < 1e8, ive(k + 0.5, z), np.nan)
            bessel = np.where(
                np.isnan(bessel), np.exp(1j * z.imag) / np.sqrt(2 * math.pi * z), bessel
            )
            panels = ((-1.0) ** k * series * bessel * np.sqrt(2 * math.pi / z)).sum(axis=1)
            inside = halves * np.exp(-point * self._edges[:-1] - 1j * point.imag * halves) @ panels
            return complex(inside + self._left * np.exp(-point * self.end) / (point + self._decay))

        return np.array([1 - point * tail_transform(point) for point in s])


def _sample(sf: Callable[[Floats], Floats], inset: float, lows: Floats, highs: Floats) -> Floats:
    nodes = np.clip(_NODES, inset, 1 - inset)
    points = np.outer(lows, 1 - nodes) + np.outer(highs, nodes)
    return np.clip(sf(points.ravel()), 0, 1).reshape(points.shape)


def _find_end(
    sf: Callable[[Floats], Floats], scale: float, floor: float
) -> tuple[float, float, float]:
    """The time when the tail first reaches the floor, its value there, and its rate of decay."""
    end = scale
    while sf(np.array([end]))[0] > floor and end < 1e18 * scale:
        end *= 2
        if end > 1e4 * scale:
            # A heavy tail is costly to follow, and would take dozens more doublings.
            floor = max(floor, 1e-7)
    t = end * np.arange(1, 17) / 16
    tails = sf(t)
    last = max(int(np.argmax(tails <= floor)) if tails[-1] <= floor else 15, 1)
    if not 0 < tails[last] < tails[last - 1]:
        return float(t[last]), 0.0, 1 / end
    decay = math.log(tails[last - 1] / tails[last]) / (t[last] - t[last - 1])
    return float(t[last]), float(tails[last]), float(decay)
