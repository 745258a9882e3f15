"""Any density as a polynomial on each of a few hundred panels, to about 13 digits.

Panels double in width from the least point that matters to where the tail falls below 1e-60, and
are halved until their last Legendre coefficients vanish. The mass outside them becomes an atom at
each end; the far one stands at the mean of a power tail, so that a heavy tail keeps its mean.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._errors import ConvergenceError
from .._types import Floats, Ints

_NODES = 16
_NEGLIGIBLE = 1e-60
_MOST_PANELS = 10_000
_LOWER_LEVELS = np.array([_NEGLIGIBLE, 1e-30, 1e-15, 1e-6, 0.01, 0.5])
_UPPER_LEVELS = np.array([0.01, 1e-6])


class Panels(NamedTuple):
    lows: Floats
    highs: Floats
    points: Floats
    masses: Floats
    """Weight × density at the Gauss `points`, a row for each panel."""
    start: float
    """The start of the support, where the mass `below` the first panel is put."""
    below: float
    beyond: float
    power: float
    """The exponent of the tail past the last panel, which is taken to fall as x^(−power)."""

    def moment(self, n: int, far: "Panels") -> float:
        """The n-th moment. `far` holds the panels that continue these, from `far_panels`."""
        if far.power <= n * (1 + 1e-9):
            return math.inf
        with np.errstate(divide="ignore"):
            logs = np.log(far.masses) + n * np.log(far.points)
            rest = np.exp(np.log(far.beyond) + n * math.log(far.highs.max())) / (1 - n / far.power)
        near = (self.masses * self.points**n).sum() + self.below * self.start**n
        return float(near + np.exp(logs).sum() + rest)

    def kernel(self) -> _core.Law:
        far = self.highs.max() / max(1 - 1 / self.power, 1e-9)
        ends = _core.Law.atoms(np.array([self.start, far]), np.array([self.below, self.beyond]))
        density = _core.Law.density(self.lows, self.highs, self.masses.ravel())
        return _core.Law.mixture([(1.0, density), (1.0, ends)])


def panels_of(law: Any) -> Panels:
    """The panels of a continuous law, from its `_pdf`, `_cdf`, quantiles and support."""
    with np.errstate(all="ignore"):
        edges, power = _edges(law)
        lows, highs, points, masses = _refine(law, edges)
        beyond = 0.0 if power == math.inf else float(edges[-1] * law._pdf(edges[-1:])[0] / power)
        below, held = map(float, law._cdf(edges[[0, -1]]))
    if power == math.inf and held < 1 - 1e-12 and law._support()[1] < math.inf:
        # A pole at the end of the support has mass within a rounding error of it.
        beyond = 1 - held
    total = masses.sum() + below + beyond
    if not abs(total - 1) < 1e-7:
        raise ConvergenceError(f"the density of {law!r} integrates to {total:.9g}, and not to 1")
    return Panels(
        lows, highs, points, masses / total, law._support()[0], below / total, beyond, power
    )


def far_panels(law: Any, near: Panels) -> Panels:
    """Panels for the tail past `near`, as far as the density has digits.

    A high moment can lie there.

    Only a tail that falls ever faster, as a lognormal one does, needs this.
    """
    end, none = float(near.highs.max()), np.empty((0, _NODES))
    with np.errstate(all="ignore"):
        edges = end * 2.0 ** np.arange(400)
        densities = law._pdf(edges[edges < 1e300])
        count = int(np.logical_and.accumulate(densities > 1e-290).sum()) - 1
        if count < 2 or near.beyond == 0:
            return near._replace(points=none, masses=none)
        edges, power = edges[: count + 1], math.log2(densities[count - 1] / densities[count]) - 1
        if not power > near.power * (1 + 1e-6):
            return near._replace(points=none, masses=none)
        nodes, weights = np.polynomial.legendre.leggauss(_NODES)
        points = edges[:-1, None] * (3 + nodes) / 2
        masses = edges[:-1, None] * weights / 2 * law._pdf(points.ravel()).reshape(points.shape)
    beyond = float(edges[-1] * densities[count] / power)
    return Panels(edges[:-1], edges[1:], points, masses, end, 0.0, beyond, power)


def _edges(law: Any) -> tuple[Floats, float]:
    low, high = law._support()
    marks = np.concatenate([law._ppf(_LOWER_LEVELS), law._isf(_UPPER_LEVELS)])
    common, marks = marks[_LOWER_LEVELS.size - 3], marks[np.isfinite(marks)]
    # Times 1e22 times shorter than the long ones matter only if they are common.
    first = max(low, marks.min(), min(1e-22 * marks.max(), common), 1e-180 * marks.max())
    power = math.inf
    if high == math.inf:
        # Steps start at the law's own width, which may be far less than its distance from zero.
        top, width = marks[-1], marks[-1] - marks[-2]
        ahead = top + width * 2.0 ** np.arange(330)
        weights = np.nan_to_num(ahead * law._pdf(ahead))
        last = min(np.flatnonzero(weights > _NEGLIGIBLE).max(initial=0) + 1, len(ahead) - 1)
        high = ahead[last]
        if weights[last] > 0:
            power = math.log(weights[last - 1] / weights[last]) / math.log(high / ahead[last - 1])
    doublings = first * 2.0 ** np.arange(math.ceil(math.log2(high / first)))
    return np.unique(np.clip([*doublings, *marks, high], first, high)), power


def _refine(law: Any, edges: Floats) -> tuple[Floats, ...]:
    from numpy.polynomial import legendre

    nodes, weights = legendre.leggauss(_NODES)
    last_terms = legendre.legvander(nodes, _NODES - 1)[:, -2:]

    def points(lows: Floats, highs: Floats) -> Floats:
        within: Floats = (lows + highs)[:, None] / 2 + (highs - lows)[:, None] / 2 * nodes
        return within

    def sample(lows: Floats, highs: Floats) -> Floats:
        """A row for each panel: the masses at its nodes, and then its mass by the cdf."""
        density = np.nan_to_num(law._pdf(points(lows, highs).ravel()), posinf=0)
        masses = (highs - lows)[:, None] / 2 * weights * density.reshape(-1, _NODES)
        return np.column_stack([masses, law._cdf(highs) - law._cdf(lows)])

    def measure(rows: Floats) -> tuple[Floats, Floats, Floats]:
        """Each panel's mass by the nodes and by the cdf, and its roughness where that matters.

        The roughness is the size of the last Legendre coefficients.
        """
        total, roughness = rows[:, :-1].sum(axis=1), np.abs(rows[:, :-1] @ last_terms).sum(axis=1)
        return total, rows[:, -1], roughness * (roughness > np.maximum(1e-13 * total, _NEGLIGIBLE))

    def pieces(edges: Floats, rows: Floats) -> Ints:
        total, wanted, roughness = measure(rows)
        # A jump of the density can hide between a panel's outermost node and its edge.
        off = np.abs(wanted - total) > 1e-8
        # Rounding the nodes makes a narrow panel look rough, and halving it does not help.
        noise = 2e-15 * edges[1:] / np.diff(edges)
        split = ((roughness > noise * total) | off) & (noise < 0.1)
        return np.where(split & (len(rows) + split.sum() <= _MOST_PANELS), 2, 1)

    edges, rows = _core.refine_panels(edges, sample, pieces)
    masses, (total, wanted, roughness) = rows[:, :-1].copy(), measure(rows)
    settle = ((roughness > 0) | (np.abs(wanted - total) > 1e-10)) & (wanted > 1e-12) & (total > 0)
    masses[settle] *= (wanted[settle] / total[settle])[:, None]
    # At a pole at the far end, every node of the last panel can round onto the pole.
    lost = (total == 0) & (wanted > 1e-12)
    masses[lost] = wanted[lost, None] * weights / 2
    return edges[:-1], edges[1:], points(edges[:-1], edges[1:]), masses
