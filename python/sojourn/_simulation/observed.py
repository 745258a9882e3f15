"""The laws that a run saw, with each group's part in them kept apart for the intervals."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._laws.distribution import Time
from .._results.counts import Tabulated
from .._types import Complexes, Floats, Ints, lazy
from .plan import Plan


class Rows:
    """A row of weights for each group, stored only from its first used column to its last."""

    def __init__(self, firsts: Sequence[int], rows: Sequence[Floats]) -> None:
        used = [(first, row) for first, row in zip(firsts, rows, strict=True) if len(row)]
        self.first = min((first for first, _ in used), default=0)
        self.width = max((first + len(row) for first, row in used), default=0) - self.first
        self.starts = np.array(firsts, dtype=np.int64) - self.first
        self.rows = rows

    @lazy
    def total(self) -> Floats:
        total = np.zeros(self.width)
        for start, row in zip(self.starts, self.rows, strict=True):
            total[max(start, 0) : max(start, 0) + len(row)] += row
        return total

    def times(self, values: Floats) -> Floats:
        """Each row, times a value for each column."""
        pairs = zip(self.starts, self.rows, strict=True)
        return np.array([row @ values[max(start, 0) :][: len(row)] for start, row in pairs])

    @lazy
    def _tails(self) -> tuple[Floats, Ints, Ints]:
        lengths = np.array([len(row) for row in self.rows])
        ends = np.cumsum(lengths + 1) - 1 - lengths
        flat = np.zeros(ends[-1] + lengths[-1] + 1)
        for end, row in zip(ends, self.rows, strict=True):
            np.cumsum(row[::-1], out=flat[end + 1 : end + 1 + len(row)])
        return flat, ends[:, None], lengths[:, None]

    def from_column(self, columns: Ints) -> Floats:
        """The sum of each row from each of these columns on."""
        flat, ends, lengths = self._tails
        included = np.minimum(np.maximum(self.starts[:, None] + lengths - columns, 0), lengths)
        sums: Floats = flat[ends + included]
        return sums


class ObservedCount(Tabulated):
    """The distribution of a count, from the time at each level or the arrivals who found it."""

    def __init__(self, rows: Rows, finite: float) -> None:
        self._rows, self._finite = rows, finite
        self._sizes = rows.from_column(np.zeros(1, np.int64))[:, 0]
        super().__init__(rows.total / rows.total.sum(), first=rows.first)

    def _moment(self, n: int) -> float:
        return float(self._head @ self._counts**n) if n < self._finite else math.inf

    def var(self) -> float:
        return super().var() if self._finite > 2 else math.inf

    def _sums(self, power: int, centre: float = 0.0) -> Floats:
        return self._rows.times((self._counts - centre) ** power)

    def _above(self, x: Floats) -> Floats:
        """Each group's weight above each x."""
        columns = np.floor(np.clip(x, -1, self._end)).astype(np.int64) + 1 - self._first
        return self._rows.from_column(columns)

    def _blur(self, x: Floats) -> Floats:
        return np.zeros_like(x)


class ObservedTime(Time):
    """Atoms, and a density that is constant over each bin. The first two moments are not binned."""

    def __init__(self, tallies: Sequence[Any], plan: Plan, bits: int, finite: float) -> None:
        firsts, counts, atoms, hits, sums, squares, ranges = zip(*tallies, strict=True)
        self._rows, self._atoms, self._hits = Rows(firsts, counts), atoms, hits
        self._unit, self._floor, self._shift = plan.unit, plan.floor, 52 - bits
        self._slack = (plan.grid or 0) * plan.unit
        self._finite = finite
        self._sizes: Floats = np.array(
            [c.sum() + h.sum() for c, h in zip(counts, hits, strict=True)]
        )
        self._positive = self._sizes - [h[0] for h in hits]
        self._sum: Floats = np.array(sums) * plan.unit
        self._squares: Floats = np.array(squares) * plan.unit**2
        lows, highs = zip(*ranges, strict=True)
        self._limits = min(lows) * plan.unit, max(highs) * plan.unit

    @lazy
    def _edges(self) -> Floats:
        bins = self._rows.first + np.arange(self._rows.width + 1, dtype=np.uint64)
        edges = (bins << np.uint64(self._shift)).view(np.float64)
        edges = np.clip(np.where(edges < self._floor, 0, edges * self._unit), *self._limits)
        edges[1:] = np.maximum(edges[1:], np.nextafter(edges[:-1], np.inf))
        return edges

    @lazy
    def _widths(self) -> Floats:
        """The width of each bin, and a 1 for the last edge."""
        return np.append(np.diff(self._edges), 1)

    @lazy
    def _points(self) -> tuple[Floats, Any, tuple[Ints, Floats]]:
        """The atoms of all groups in order, their weights, and each group's running sums."""
        points, ranks = np.unique(np.concatenate(self._atoms), return_inverse=True)
        hits = np.concatenate(self._hits)
        groups = np.repeat(np.arange(len(self._hits)), [len(h) for h in self._hits])
        running = np.cumsum(np.append(0, hits))
        return (
            points * self._unit,
            np.bincount(ranks, hits),
            (groups * len(points) + ranks, running),
        )

    @lazy
    def _range(self) -> tuple[float, float]:
        points, hits, _ = self._points
        ends = np.append(points[hits > 0], self._edges[[0, -1]] if self._rows.width else [])
        return float(ends.min()), min(float(ends.max()), self._limits[1])

    def _locate(self, x: Floats) -> tuple[Ints, Floats, Ints]:
        """The bin of each x, the share of that bin below it, and the atoms up to it."""
        edges = self._edges
        inside = np.clip(x, edges[0], edges[-1])
        bins = np.searchsorted(edges, inside, "right") - 1
        share = (inside - edges[bins]) / self._widths[bins]
        reach = np.where(x > 0, x * (1 + 1e-12) + self._slack, x)
        return bins, share, np.searchsorted(self._points[0], reach, "right")

    def _above(self, x: Floats) -> Floats:
        """Each group's weight above each x."""
        bins, share, ranks = self._locate(x)
        points, _, (keys, running) = self._points
        firsts = np.arange(len(self._sizes))[:, None] * len(points)
        ends, starts = (running[np.searchsorted(keys, firsts + k)] for k in (len(points), ranks))
        here, beyond = self._rows.from_column(bins), self._rows.from_column(bins + 1)
        above: Floats = here - share * (here - beyond) + (ends - starts)
        return above

    def _blur(self, x: Floats) -> Floats:
        """About how far P(X > x) is off, because the density is not constant over a bin."""
        bins, share, _ = self._locate(x)
        widths = np.where(bins < self._rows.width, self._widths[bins], 0.0)
        before, here, after = (self._padded_density[bins + k] for k in range(3))
        blur = share * (1 - share) * widths * np.maximum(abs(here - before), abs(here - after))
        under_floor = (share > 0) & (x < self._floor * self._unit)
        errors: Floats = np.where(under_floor, here * widths, blur)
        return errors

    def _sums(self, power: int, centre: float = 0.0) -> Floats:
        first, second = self._sum, self._squares
        return first if power == 1 else second - centre * (2 * first - centre * self._sizes)

    @lazy
    def _density(self) -> Floats:
        density: Floats = self._rows.total / self._sizes.sum() / np.diff(self._edges)
        return density

    @lazy
    def _padded_density(self) -> Floats:
        return np.pad(self._density, (1, 2))

    @lazy
    def _tails(self) -> tuple[Floats, Floats]:
        """The weight from each bin on, and from each atom on."""
        binned, atomic = (np.append(w, 0)[::-1] for w in (self._rows.total, self._points[1]))
        return np.cumsum(binned)[::-1], np.cumsum(atomic)[::-1]

    def _sf(self, x: Floats) -> Floats:
        binned, atomic = self._tails
        tail: Floats = np.interp(x, self._edges, binned) + atomic[self._locate(x)[2]]
        return tail / float(self._sizes.sum())

    @lazy
    def _graph(self) -> tuple[Floats, Floats]:
        """The corners of the tail: each point twice, just before it and at it."""
        (binned, atomic), points = self._tails, self._points[0]
        x = np.union1d(self._edges, points)
        sides = [atomic[np.searchsorted(points, x, side)] for side in ("left", "right")]
        tails = np.interp(x, self._edges, binned)[:, None] + np.column_stack(sides)
        return np.repeat(x, 2), tails.ravel() / self._sizes.sum()

    @lazy
    def _rising_tails(self) -> Floats:
        return -self._graph[1]

    def _isf(self, q: Floats) -> Floats:
        x, tails = self._graph
        end = np.clip(np.searchsorted(self._rising_tails, -q * (1 + 1e-15)), 1, len(x) - 1)
        share = (q - tails[end]) / np.maximum(tails[end - 1] - tails[end], 1e-300)
        return np.clip(x[end] - np.clip(share, 0, 1) * (x[end] - x[end - 1]), *self._range)

    def _ppf(self, p: Floats) -> Floats:
        return self._isf(1 - p)

    def _pdf(self, x: Floats) -> Floats:
        return self._padded_density[np.searchsorted(self._edges, x, "right")]

    def _support(self) -> tuple[float, float]:
        return self._range

    def _moment(self, n: int) -> float:
        if n >= self._finite:
            return math.inf
        if n <= 2:
            return float(self._sums(n).sum() / self._sizes.sum())
        middles, (points, hits, _) = (self._edges[1:] + self._edges[:-1]) / 2, self._points
        with np.errstate(over="ignore"):
            terms = [
                w[w > 0] @ x[w > 0] ** n for w, x in ((self._rows.total, middles), (hits, points))
            ]
        return float(sum(terms) / self._sizes.sum())

    def var(self) -> float:
        return 0.0 if self._range[0] == self._range[1] else super().var()

    def _lst(self, s: Complexes) -> Complexes:
        starts, (points, hits, _) = self._edges[:-1], self._points
        widths = np.maximum(np.diff(self._edges), 1e-150)

        def at(s: complex) -> complex:
            means = np.exp(-s * starts) * -np.expm1(-s * widths) / (s * widths)
            return complex(self._rows.total @ means + hits @ np.exp(-s * points))

        return np.array([at(point) / self._sizes.sum() for point in s], dtype=np.complex128)
