"""The sum and the maximum of two independent distributions, as one that any method can take.

These can be the service of a queue. `independent` combines times that are only reported, such as
responses, and keeps no atoms.

A time is kept as its atoms, which are exact, and a continuous rest, whose tail is a `Curve`. The
curve starts out with an edge at each point where its tail may have a corner. Moments are exact:
those of a sum by the binomial theorem, and those of a maximum from

    max(A, B)ⁿ = Aⁿ + Bⁿ − min(A, B)ⁿ,

since the minimum has a light tail where A and B have heavy ones.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .. import _core
from .._errors import MethodError
from .._laws.law import Law, PartlyDiscrete
from .._laws.mixture import Mixture
from .._types import Floats, lazy
from .curve import Curve

_NEGLECTED = 1e-14
"""A curve ends where the tail falls to this."""
_NODES = 16
_MOST_ATOMS = 20_000
_MOST_CORNERS = 48
_TOO_MANY_ATOMS = (
    f"its times have too many atoms. The limit is {_MOST_ATOMS:,}, or {_MOST_CORNERS} beside a "
    "continuous part"
)


class _Shape(NamedTuple):
    """A time with atoms at rising `points`, which is otherwise continuous."""

    points: Floats
    masses: Floats
    curve: Curve | None = None
    """The distribution of the continuous part, if there is one."""

    @property
    def continuous_share(self) -> float:
        return _continuous_share(self.masses)

    def sf(self, x: Floats) -> Floats:
        tail = _atoms_above(self.points, self.masses, x)
        return tail if self.curve is None else tail + self.continuous_share * self.curve._sf(x)

    def sf_plus_atoms_of(self, other: "_Shape", x: Floats) -> Floats:
        """P(A + B > x, with this time A continuous and the other at one of its atoms)."""
        if self.curve is None or not other.points.size:
            return np.zeros_like(x)
        left = np.maximum(x[:, None] - other.points, 0)
        tails = self.curve._sf(left.ravel()).reshape(left.shape)
        return self.continuous_share * tails @ other.masses

    @property
    def edges(self) -> Floats:
        return self.points if self.curve is None else np.append(self.points, self.curve.edges)


def _continuous_share(masses: Floats) -> float:
    share = 1 - float(masses.sum())
    return share if share > 1e-13 else 0.0


def _atoms_above(points: Floats, masses: Floats, x: Floats) -> Floats:
    return np.append(np.cumsum(masses[::-1])[::-1], 0)[np.searchsorted(points, x, "right")]


def _fitted(law: Law, continuous_tail: Callable[[Floats], Floats]) -> _Shape:
    """The shape of a law. `continuous_tail` is P(X > x, and X is at none of its atoms)."""
    points, masses = law._atoms()
    if not (weight := _continuous_share(masses)):
        return _Shape(points, masses)
    end = _end_of(law)
    scale = min(law._mean, end)
    curve = Curve(
        lambda x: continuous_tail(x) / weight, scale, _NEGLECTED, end=end, corners=_corners_of(law)
    )
    return _Shape(points, masses, curve)


def _shape_of(law: Law) -> _Shape:
    if isinstance(law, Combined):
        return law._shape
    points, masses = law._atoms()
    return _fitted(law, lambda x: law._sf(x) - _atoms_above(points, masses, x))


def _end_of(law: Law) -> float:
    if isinstance(law, Combined):
        return law._end
    if isinstance(law, Mixture):
        return max(_end_of(part) for _, part in law._parts)
    return float(law._support()[1] if law._support()[1] < math.inf else law.isf(_NEGLECTED))


def _corners_of(law: Law) -> Floats:
    """The points at which the tail may jump or have a corner."""
    if isinstance(law, Combined):
        return law._corners
    if isinstance(law, Mixture):
        return np.unique(np.concatenate([_corners_of(part) for _, part in law._parts]))
    ends = np.array(law._support())
    return np.union1d(law._atoms()[0], ends[np.isfinite(ends)])


def fitting_error(law: Law) -> float:
    """The mean absolute error of the law's tail, as a share of its mean. Given laws have none."""
    if isinstance(law, Mixture):
        return max(fitting_error(part) for _, part in law._parts)
    return law._fitting_error if isinstance(law, Combined) else 0.0


def share_past_the_end(law: Law, n: int) -> float:
    """The share of a finite nth moment that lies past the curve's end. Given laws have none."""
    if isinstance(law, Mixture):
        return max(share_past_the_end(part, n) for _, part in law._parts)
    if not isinstance(law, Combined) or law.moment(n) == math.inf:
        return 0.0
    points, masses, curve = law._shape
    if curve is None:
        return 0.0
    kept = masses @ points**n + law._shape.continuous_share * curve.moment_below(n)
    return float(1 - kept / law.moment(n))


def _gauss_rule(edges: Floats) -> tuple[Floats, Floats]:
    """The nodes and the weights of a rule for each panel, in turn."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (1 + nodes)).ravel(), (halves * weights).ravel()


class Combined(PartlyDiscrete):
    """A function of two independent times. It raises `MethodError` if they have too many atoms."""

    _operation: np.ufunc
    _operands: tuple[Law, Law]
    _corners: Floats
    _moments: dict[int, float]

    def __init__(self, *, first: Law, second: Law) -> None:
        self._define({"first": first, "second": second}, _operands=(first, second))
        ours, theirs = map(_corners_of, self._operands)
        if ours.size * theirs.size > _MOST_ATOMS * _MOST_CORNERS:
            raise MethodError(_TOO_MANY_ATOMS)
        corners = np.unique(self._operation.outer(ours, theirs))
        is_discrete = not any(_continuous_share(law._atoms()[1]) for law in self._operands)
        if corners.size > (_MOST_ATOMS if is_discrete else _MOST_CORNERS):
            raise MethodError(_TOO_MANY_ATOMS)
        self.__dict__.update(_corners=corners, _moments={})
        self.__dict__.update(_mean=self._moment(1))

    def _moment(self, n: int) -> float:
        # Each moment asks for all the lower ones of its operands, so a deep nest needs a memory.
        if n not in self._moments:
            self._moments[n] = self._combined_moment(n)
        return self._moments[n]

    def _combined_moment(self, n: int) -> float:
        raise NotImplementedError

    def _continuous_tail(self, x: Floats) -> Floats:
        raise NotImplementedError

    @lazy
    def _shapes(self) -> tuple[_Shape, _Shape]:
        first, second = self._operands
        shape = _shape_of(first)
        return shape, shape if second is first else _shape_of(second)

    @lazy
    def _shape(self) -> _Shape:
        return _fitted(self, self._continuous_tail)

    @lazy
    def _own_atoms(self) -> tuple[Floats, Floats]:
        raise NotImplementedError

    def _atoms(self) -> tuple[Floats, Floats]:
        return self._own_atoms

    @lazy
    def _end(self) -> float:
        return float(self._operation(*map(_end_of, self._operands)))

    @lazy
    def _fitting_error(self) -> float:
        """The misfit of the curves, and the share of the mean that lies past their ends."""
        shapes = (self._shape, *self._shapes)
        misfit = sum(shape.curve._noise for shape in shapes if shape.curve is not None)
        lost = abs(float(self._stop_loss(np.zeros(1))[0]) / self._mean - 1)
        return misfit + lost + max(map(fitting_error, self._operands))

    # A time that is added to itself again and again has a deep nest of operands, each there twice.
    # So what follows from the operands is worked out once.

    @lazy
    def _bounds(self) -> tuple[float, float]:
        low, high = self._operation(*(law._support() for law in self._operands))
        return float(low), float(high)

    @lazy
    def _has_smooth_operands(self) -> bool:
        return all(law._is_smooth() for law in self._operands)

    @lazy
    def _hash(self) -> int:
        return super().__hash__()

    def _support(self) -> tuple[float, float]:
        return self._bounds

    def _is_smooth(self) -> bool:
        return self._has_smooth_operands

    def __hash__(self) -> int:
        return self._hash

    def _scaled(self, factor: float) -> Law:
        first, second = (law._scaled(factor) for law in self._operands)
        return type(self)(first=first, second=second)

    def _sf(self, x: Floats) -> Floats:
        return np.where(x < self._support()[0], 1.0, self._shape.sf(x))

    def _pdf(self, x: Floats) -> Floats:
        if (curve := self._shape.curve) is None:
            return np.zeros_like(x)
        return np.asarray(self._shape.continuous_share * curve._pdf(x).clip(0))

    @lazy
    def _measure(self) -> _core.Law:
        points, masses, curve = self._shape
        parts = [(1.0, _core.Law.atoms(points, masses))] if points.size else []
        if curve is not None:
            edges = curve.edges[curve.edges >= self._support()[0]]
            nodes, weights = _gauss_rule(edges)
            spread = weights * self._pdf(nodes)
            spread *= self._shape.continuous_share / spread.sum()
            parts.append((1.0, _core.Law.density(edges[:-1], edges[1:], spread)))
        return _core.Law.mixture(parts)


class Added(Combined):
    """The sum: the time of one after the other."""

    _tag, _operation = "added", np.add

    def _combined_moment(self, n: int) -> float:
        first, second = self._operands
        if math.inf in (first.moment(n), second.moment(n)):
            return math.inf
        return sum(math.comb(n, k) * first.moment(k) * second.moment(n - k) for k in range(n + 1))

    @lazy
    def _own_atoms(self) -> tuple[Floats, Floats]:
        (ours, our_masses), (theirs, their_masses) = (law._atoms() for law in self._operands)
        points, which = np.unique(np.add.outer(ours, theirs).ravel(), return_inverse=True)
        return points, np.bincount(which, np.outer(our_masses, their_masses).ravel()).astype(float)

    def _continuous_tail(self, x: Floats) -> Floats:
        first, second = self._shapes
        tail = first.sf_plus_atoms_of(second, x) + second.sf_plus_atoms_of(first, x)
        if first.curve is None or second.curve is None:
            return tail
        both = first.curve._compiled.plus(second.curve._compiled, x)
        return tail + first.continuous_share * second.continuous_share * both


class Later(Combined):
    """The maximum: the time until both are over, if they start together."""

    _tag, _operation = "later", np.maximum

    def _combined_moment(self, n: int) -> float:
        first, second = self._shapes
        x, weights = _gauss_rule(np.union1d(np.append(0, first.edges), second.edges))
        earlier = float((weights * n * x ** (n - 1)) @ (first.sf(x) * second.sf(x)))
        return sum(law.moment(n) for law in self._operands) - earlier

    @lazy
    def _own_atoms(self) -> tuple[Floats, Floats]:
        first, second = self._operands
        (ours, our_masses), (theirs, their_masses) = first._atoms(), second._atoms()
        # Where both have an atom, the tie is counted with the first.
        _, here, there = np.intersect1d(ours, theirs, return_indices=True)
        before = first._cdf(theirs)
        before[there] -= our_masses[here]
        points, which = np.unique(np.append(ours, theirs), return_inverse=True)
        masses = np.bincount(
            which, np.append(our_masses * second._cdf(ours), their_masses * before)
        )
        kept = masses > 1e-15
        return points[kept], masses[kept].astype(float)

    def _continuous_tail(self, x: Floats) -> Floats:
        ours, theirs = (shape.sf(x) for shape in self._shapes)
        return ours + theirs * (1 - ours) - _atoms_above(*self._own_atoms, x)
