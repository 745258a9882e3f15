"""A function on [0, end], as a polynomial on each of some panels, and its integrals."""

from functools import cache
from typing import NamedTuple

import numpy as np

from .... import _core
from ...._types import Complexes, Floats, lazy

NODES = 16


class Rule(NamedTuple):
    """Gauss's rule on [−1, 1]. Each matrix acts on a row of values, from the right."""

    nodes: Floats
    weights: Floats
    points: Floats
    """−1, the nodes, and 1."""
    coefficients: Floats
    """The matrix from the values at the nodes to the coefficients of the Legendre polynomials."""
    running: Floats
    """The matrix from the values at the nodes to the integrals from −1 up to each point."""
    misfit: Floats
    """The matrix from the values at all points to three residuals, 0 if a polynomial fits them."""


@cache
def rule() -> Rule:
    from numpy.polynomial import legendre

    nodes, weights = legendre.leggauss(NODES)
    points = np.concatenate([[-1.0], nodes, [1.0]])
    coefficients = np.linalg.inv(legendre.legvander(nodes, NODES - 1)).T.astype(np.float64)
    running = legendre.legval(points, legendre.legint(coefficients.T, lbnd=-1))
    running[:, 0] = 0
    misfit = np.zeros((NODES + 2, 3))
    misfit[1:-1, :2] = coefficients @ legendre.legvander([-1, 1], NODES - 1).T
    misfit[0, 0] = misfit[-1, 1] = -1
    misfit[1:-1, 2] = coefficients[:, -1]
    return Rule(nodes, weights, points, coefficients, running, misfit)


class Curve:
    """The function with these `values` at the nodes of the panels between the `edges`."""

    def __init__(self, edges: Floats, values: Floats) -> None:
        self.edges, self.values = edges, values
        self._halves = np.diff(edges) / 2
        self.masses = self._halves[:, None] * rule().weights * values
        self.total = float(self.masses.sum())

    @lazy
    def nodes(self) -> Floats:
        nodes: Floats = self.edges[:-1, None] + self._halves[:, None] * (1 + rule().nodes)
        return nodes

    @lazy
    def _before(self) -> Floats:
        return np.append(0, np.cumsum(self.masses.sum(axis=1)))

    @lazy
    def _after(self) -> Floats:
        return np.append(np.cumsum(self.masses.sum(axis=1)[::-1])[::-1], 0)

    def _locate(self, x: Floats) -> tuple[Floats, np.ndarray]:
        """The points, capped at the last edge, and the index of each one's panel."""
        panels = np.minimum(np.searchsorted(self.edges, x, "right"), len(self._halves)) - 1
        return np.minimum(x, self.edges[-1]), panels

    def _interpolate(self, panels: np.ndarray, x: Floats) -> Floats:
        """The values at a row of points in each of these panels."""
        u = (x - self.edges[panels, None]) / self._halves[panels, None] - 1
        basis = np.polynomial.legendre.legvander(u, NODES - 1)
        values: Floats = np.einsum("pxn,pn->px", basis, self.values[panels] @ rule().coefficients)
        return values

    def _piece(self, panels: np.ndarray, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Half the width of a part of each panel, and the values at that part's own nodes."""
        half = (high - low) / 2
        return half, self._interpolate(panels, low[:, None] + half[:, None] * (1 + rule().nodes))

    def at(self, x: Floats) -> Floats:
        inside, panels = self._locate(x)
        return np.where(x < self.edges[-1], self._interpolate(panels, inside[:, None])[:, 0], 0)

    def below(self, x: Floats) -> Floats:
        """The integral up to each point."""
        x, panels = self._locate(x)
        half, values = self._piece(panels, self.edges[panels], x)
        integrals: Floats = self._before[panels] + half * (values @ rule().weights)
        return integrals

    def above(self, x: Floats) -> Floats:
        """The integral from each point on."""
        x, panels = self._locate(x)
        half, values = self._piece(panels, x, self.edges[panels + 1])
        integrals: Floats = self._after[panels + 1] + half * (values @ rule().weights)
        return integrals

    def above_nodes(self) -> Floats:
        within = self._halves[:, None] * (self.values @ rule().running[::-1, -2:0:-1])
        integrals: Floats = self._after[1:, None] + within
        return integrals

    def moment(self, n: int) -> float:
        return float((self.masses * self.nodes**n).sum())

    def transform(self, s: Complexes) -> Complexes:
        density = _core.Law.density(self.edges[:-1], self.edges[1:], self.masses.ravel())
        return density.remainder(s, 0)


class ExponentialConvolution:
    """x ↦ ∫₀ˣ f(y) e^(−rate (x − y)) dy for a curve f, however wide its panels are."""

    def __init__(self, curve: Curve, rate: float) -> None:
        self._curve, self._rate = curve, rate
        gains = self._across(curve._halves, curve.values)
        with np.errstate(divide="ignore"):
            logs = np.log(np.maximum(gains, 0)) + rate * curve.edges[1:]
        self._at_edges = np.append(
            0, np.exp(np.logaddexp.accumulate(logs) - rate * curve.edges[1:])
        )

    def _across(self, half: Floats, values: Floats) -> Floats:
        """The integral across each panel, by ∫ Pₙ(u) e^(−z(1 − u)) du = √(2π/z) e⁻ᶻ Iₙ₊½(z)."""
        from scipy.special import ive

        z = self._rate * half
        terms = rule().weights * np.exp(-z[:, None] * (1 - rule().nodes))
        if (wide := z > 4).any():
            capped = np.minimum(z[wide, None], 1e9)
            exact = (
                ive(np.arange(NODES) + 0.5, capped) * np.sqrt(2 * np.pi * capped) / z[wide, None]
            )
            terms[wide] = exact @ rule().coefficients.T
        integrals: Floats = half * (terms * values).sum(axis=1)
        return integrals

    def at(self, x: Floats) -> Floats:
        inside, panels = self._curve._locate(x)
        low = self._curve.edges[panels]
        fresh = self._across(*self._curve._piece(panels, low, inside))
        values: Floats = self._at_edges[panels] * np.exp(-self._rate * (x - low))
        return values + fresh * np.exp(-self._rate * (x - inside))
