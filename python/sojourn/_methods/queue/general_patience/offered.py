"""The offered wait V in M/M/c/K with patience T: the wait of a customer who would never give up.

Source: Baccelli and Hébuterne; Movaghar for a finite room. With y(x) = λ E min(T, x), the chance
that c + j are present and that V is near x > 0 has the density

    λ p(c − 1) e^(−cμx) y(x)ʲ / j!,

and the counts under c keep their Erlang B ratios. Summing over the j that are admitted gives the
density v of V. Its logarithm is concave, so it has one peak, and all else is an integral of it:

    P(abandon) = ∫ v(x) P(T ≤ x) dx,      P(wait > t) = P(T > t) ∫ₜ^∞ v(x) dx.

The integrals run over panels that are split until a polynomial fits on each.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .... import _core
from ...._errors import ConvergenceError
from ...._laws.law import Law
from ...._models.queue import Queue
from ...._results.counts import Tabulated
from ...._types import Floats, Ints, lazy
from .curve import Curve, rule

_UNDERFLOW = 745.0
_MOST_SPLITS = 50_000


class _Panels(NamedTuple):
    """Tables with a row for each panel, and a column for each point of the rule."""

    edges: Floats
    stays: Floats
    """P(T > x)."""
    leaves: Floats
    """P(T ≤ x)."""
    ahead: Floats
    """y(x)."""
    logs: Floats
    """ln v(x) − ln λ p(c − 1)."""
    blocked: Floats
    """The density of V jointly with a full room, divided by v(x)."""


class OfferedWait:
    """The offered wait V, computed on first use. Its curves are densities among the admitted."""

    def __init__(self, queue: Queue) -> None:
        assert queue.patience is not None
        self.queue, self.patience = queue, queue.patience
        self.service_rate = 1 / queue.service._mean
        self._places = None if queue.capacity is None else queue.capacity - queue.servers

    def __reduce__(self) -> tuple[Any, ...]:
        return OfferedWait, (self.queue,)

    @lazy
    def _panels(self) -> _Panels:
        first_edges = _first_edges(self.queue, self.patience)

        def pieces(edges: Floats, tails: Floats) -> Ints:
            parts = self._pieces(self._tabulate(edges, tails))
            return parts if parts.sum() <= len(first_edges) + _MOST_SPLITS else np.ones_like(parts)

        return self._tabulate(
            *_core.refine_panels(first_edges, partial(_tails, self.patience), pieces)
        )

    def _tabulate(self, edges: Floats, tails: Floats) -> _Panels:
        stays, leaves = np.hsplit(tails, 2)
        halves = np.diff(edges)[:, None] / 2
        within = self.queue._rate * halves * (stays[:, 1:-1] @ rule().running)
        before = np.cumsum(np.append(0, within[:-1, -1]), dtype=np.longdouble).astype(np.float64)
        ahead = np.maximum(before[:, None] + within, 0)
        x = edges[:-1, None] + halves * (1 + rule().points)
        logs, blocked = (
            (ahead, np.zeros_like(x)) if self._places is None else _cut(ahead, self._places)
        )
        logs = logs - self.queue.servers * self.service_rate * x
        return _Panels(edges, stays, leaves, ahead, logs, blocked)

    def _pieces(self, panels: _Panels) -> Ints:
        """The number of parts to split each panel into, up to the last panel that matters."""
        widths, tops = np.diff(panels.edges), panels.logs.max(axis=1) - panels.logs.max()
        matters = tops > -_UNDERFLOW
        # The density must not change too fast, nor the Poisson laws that it mixes.
        reach = math.inf if self._places is None else 2 * self._places + 200
        spread = np.ptp(np.sqrt(np.minimum(panels.ahead, reach)), axis=1)
        steep = np.maximum(np.ptp(panels.logs, axis=1) / 3, spread)
        pieces = np.where(matters, np.clip(np.ceil(steep), 1, 64), 1).astype(np.int64)

        smaller = np.where(panels.stays[:, :1] < 0.5, panels.stays, panels.leaves)
        rough = self.queue._rate * widths * _roughness(smaller) > 1e-14
        masses = widths * np.exp(tops)
        for factor in panels.stays, panels.leaves, panels.blocked:
            rough |= masses * _roughness(factor) > 1e-14 * (masses @ factor.mean(axis=1))
        pieces[rough] = np.maximum(pieces[rough], 4)
        pieces[widths < 1e-13 * panels.edges[1:]] = 1
        return pieces[: np.flatnonzero(matters)[-1] + 1]

    @lazy
    def error(self) -> float:
        """The relative error: rounding in the exponent, plus the misfit of the polynomials."""
        panels = self._panels
        end = np.flatnonzero(panels.logs.max(axis=1) > panels.logs.max() - 50)[-1] + 1
        missed = np.diff(panels.edges[: end + 1]) @ _roughness(panels.stays[:end])
        services = self.queue.servers * self.service_rate * panels.edges[end]
        error = (
            1e-11 + 4e-15 * (services + self.queue._load) + 1e-14 * math.sqrt(self.queue.servers)
        )
        error += self.queue._rate * missed
        if error > 1e-4:
            raise ConvergenceError(
                f"about {services:.2g} services end during one wait, which leaves too few digits"
            )
        return float(error)

    @lazy
    def _shares(self) -> tuple[float, Curve, float]:
        """The chance of a free server, v, and the chance of a full room, on one scale."""
        panels, queue = self._panels, self.queue
        all_but_one = _core.erlang_b(queue.servers - 1, queue._rate / self.service_rate)
        with np.errstate(divide="ignore"):
            logs = panels.logs[:, 1:-1] + np.log(all_but_one)
        scale = max(float(logs.max()), 0.0)
        busy = Curve(panels.edges, queue._rate * np.exp(logs - scale))
        return math.exp(-scale), busy, float((busy.masses * panels.blocked[:, 1:-1]).sum())

    @lazy
    def _admitted_weight(self) -> float:
        return self._shares[0] + self._shares[1].total

    @lazy
    def lost(self) -> float:
        return self._shares[2] / (self._admitted_weight + self._shares[2])

    @lazy
    def admitted(self) -> float:
        return self._admitted_weight / (self._admitted_weight + self._shares[2])

    @lazy
    def at_once(self) -> float:
        """P(V = 0)."""
        return self._shares[0] / self._admitted_weight

    @lazy
    def density(self) -> Curve:
        return Curve(self._panels.edges, self._shares[1].values / self._admitted_weight)

    @lazy
    def served(self) -> Curve:
        """v(x) P(T > x)."""
        return Curve(self._panels.edges, self.density.values * self._panels.stays[:, 1:-1])

    @lazy
    def abandoning(self) -> Curve:
        """v(x) P(T ≤ x)."""
        return Curve(self._panels.edges, self.density.values * self._panels.leaves[:, 1:-1])

    @lazy
    def still_waiting(self) -> Curve:
        """P(min(V, T) > x)."""
        return Curve(self._panels.edges, self.density.above_nodes() * self._panels.stays[:, 1:-1])

    def service_level(self, time: float) -> float:
        return self.admitted * (self.at_once + float(self.served.below(np.array([time]))[0]))

    def in_system(self) -> Tabulated:
        c, offered = self.queue.servers, self.queue._rate / self.service_rate
        parts = []
        if self.at_once > 0:
            first, pmf = _core.birth_death_counts(c, offered, 0.0, c - 1)
            parts.append((first, pmf * self.at_once * self.admitted))
        if (used := self.density.masses > 0).any():
            weights, means = self.density.masses[used], self._panels.ahead[:, 1:-1][used]
            last = 2**62 if self._places is None else self._places - 1
            first, pmf = _core.mixed_poisson(weights * self.admitted, means, last)
            parts.append((c + first, pmf))
        if self._places is not None and self.lost > 0:
            parts.append((c + self._places, np.array([self.lost])))
        start = parts[0][0]
        table = np.zeros(parts[-1][0] + len(parts[-1][1]) - start)
        for first, pmf in parts:
            table[first - start :][: len(pmf)] = pmf
        return Tabulated(table, first=start)


def _first_edges(queue: Queue, patience: Law) -> Floats:
    """The first panel edges. They double, include the atoms, and end where v must underflow."""
    rate = queue.servers / queue.service._mean
    # Many laws have a corner at 0, which splitting would reach only in a dozen rounds.
    x = 2.0 ** np.arange(-40, 64) / rate
    # From x on, ln v falls at least as fast as it does there.
    slope = rate - queue._rate * patience._sf(x)
    end = float((x[slope > 0] + _UNDERFLOW / slope[slope > 0]).min(initial=math.inf))
    if queue.capacity is not None:
        end = min(end, 2 * (queue.capacity - queue.servers + 2 * _UNDERFLOW) / rate)
    if end == math.inf:
        raise ConvergenceError("the customers are so patient that the queue has no practical limit")
    corners = np.concatenate([x, patience._atoms()[0], patience._support()])
    return np.unique([0, *corners[corners < end], end])


def _tails(patience: Law, lows: Floats, highs: Floats) -> Floats:
    """A row for each panel: P(T > x) at the points of the rule, and then P(T ≤ x)."""
    x = lows[:, None] + (highs - lows)[:, None] / 2 * (1 + rule().points)
    # An atom at the upper edge belongs to the next panel.
    x = np.minimum(x, np.nextafter(highs, 0)[:, None])
    return np.hstack([f(x.ravel()).reshape(x.shape) for f in (patience._sf, patience._cdf)])


def _roughness(values: Floats) -> Floats:
    """How far each row is from a polynomial, where that is more than rounding."""
    misfit = np.abs(values @ rule().misfit).max(axis=1)
    return np.where(misfit > 1e-13 * values.max(axis=1), misfit, 0)


def _cut(y: Floats, places: int) -> tuple[Floats, Floats]:
    """ln Σ yʲ/j! over j < `places`, and the next term over that sum."""
    from scipy.special import gammaincc, xlogy

    last = _core.erlang_b_each(np.full(y.size, places - 1.0), y.ravel()).reshape(y.shape)
    logs, near = np.empty_like(y), y < places
    logs[near] = y[near] + np.log(gammaincc(places, y[near]))
    logs[~near] = xlogy(places - 1, y[~near]) - math.lgamma(places) - np.log(last[~near])
    return logs, last * y / places
