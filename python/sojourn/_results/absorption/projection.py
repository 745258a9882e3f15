"""The time to absorption in a stiff chain, from a small model of its transform.

Uniformization takes a step for each move of the fastest state, which is hopeless if the answer lies
millions of such moves away. For the start α, the sub-generator Q and a shift σ, the tail has the
transform

    α (sI − Q)⁻¹ 1 = α B (I + (s/σ − 1) B)⁻¹ 1 / σ,    B = σ (σI − Q)⁻¹.

Arnoldi's process projects B onto α, αB, αB², …, with one factorization. The projection has the
first derivatives of the transform at σ, and so the tail at times of some multiples of 1/σ, however
fast the other moves are. It is enlarged until two sizes agree.

Source: van den Eshof and Hochbruck, "Preconditioning Lanczos approximations to the matrix
exponential".
"""

import math
from collections.abc import Callable
from typing import Literal, TypeAlias

import numpy as np

from ... import _core
from ..._types import Complexes, Floats

Figure: TypeAlias = Literal["tail", "density", "integral"]
"""P(X > t), the density at t, or E min(X, t)."""
Step: TypeAlias = Callable[[Floats], Floats]
"""Multiplies a row by B."""

_SIZES = (16, 24, 36, 54, 80, 120, 180)
_MOST_ENTRIES = 4e7
"""The most numbers that a basis may hold."""
_TOLERANCE = 2e-8
_FLOORS = {"tail": 1e-15, "density": 1e-9, "integral": 0.0}
"""The absolute error allowed on top, for a start of mass 1 and a time of 1."""
_EFFORT = (1e-9, 48, 768)
"""The tolerance of an inversion, the terms that it may use freely, and the most terms."""


class _SmallModel:
    """A projection in triangular form, in which each value of the transform is one substitution."""

    def __init__(self, projected: Floats, sums: Floats) -> None:
        from scipy.linalg import schur

        self._triangle, rotation = schur(projected, output="complex")
        self._start, self._sums = rotation[0].conj(), sums @ projected @ rotation
        # Tiny eigenvalues stand for fast moves, and rounding may give them either sign.
        values = np.diag(self._triangle)
        rates = (1 / values[np.abs(values) > 1e-3] - 1).real
        self._slowest = max(float(rates.min()), 0.0) if rates.size else 0.0

    def _transform(self, s: Complexes) -> Complexes:
        """The transform of the tail, in units in which σ is 1."""
        solution = np.zeros((len(self._start), len(s)), complex)
        for i, row in reversed(list(enumerate(self._triangle))):
            known = row[i + 1 :] @ solution[i + 1 :]
            solution[i] = (self._start[i] - (s - 1) * known) / (1 + (s - 1) * row[i])
        return np.asarray(self._sums @ solution)

    def at(self, figure: Figure, time: float) -> float:
        if figure == "density":
            return _inverse(lambda s: 1 - s * self._transform(s), time, slack=1e-8)
        if figure == "integral":
            return _inverse(lambda s: self._transform(s) / s, time)
        tail = _inverse(self._transform, time)
        if tail < 0.05:
            # A small tail keeps its digits if its decay is taken out before inverting.
            decay = min(self._slowest, -math.log(max(tail, 1e-11)) / time)
            return _inverse(self._transform, time, decay)
        return tail


def _inverse(
    transform: Callable[[Complexes], Complexes],
    time: float,
    decay: float = 0.0,
    slack: float = 1e-12,
) -> float:
    values, _, is_settled = _core.invert(
        transform, np.array([time]), np.array([slack]), decay, _EFFORT
    )
    return float(values[0]) if is_settled[0] else math.nan


class Projection:
    """The projections for one shift. `start` sums to 1, and `stepper` factorizes, if it can."""

    def __init__(self, start: Floats, stepper: Callable[[], Step | None]) -> None:
        self._start, self._stepper = start, stepper
        self._length = float(np.linalg.norm(start))
        self._models: dict[int, _SmallModel | None] = {}
        self.release()

    def release(self) -> None:
        """Free the factors and the basis. They are built again if a larger size is needed."""
        self._step: Step | None = None
        self._basis = self._start[np.newaxis] / self._length
        self._projected = np.zeros((_SIZES[-1] + 1, _SIZES[-1]))
        self._size, self._is_complete = 0, False

    def _grow(self, size: int, step: Step) -> None:
        room = np.zeros((size + 1 - len(self._basis), self._basis.shape[1]))
        self._basis = np.vstack([self._basis, room])
        while self._size < size and not self._is_complete:
            last, basis = self._size, self._basis[: self._size + 1]
            row = step(basis[last])
            before = np.linalg.norm(row)
            for _ in range(2):  # The second pass removes what rounding left of the first.
                parts = basis @ row
                row = row - parts @ basis
                self._projected[: last + 1, last] += parts
            self._projected[last + 1, last] = left = np.linalg.norm(row)
            self._size += 1
            self._is_complete = bool(left <= 1e-15 * before) or self._size == len(row)
            if not self._is_complete:
                self._basis[last + 1] = row / left

    def _model(self, size: int) -> _SmallModel | None:
        if size * len(self._start) > _MOST_ENTRIES:
            return None
        self._step = self._step or self._stepper()
        if self._step is None:
            return None
        self._grow(size, self._step)
        used = self._size
        sums = self._length * self._basis[:used].sum(axis=1)
        return _SmallModel(self._projected[:used, :used], sums)

    def at(self, figure: Figure, time: float) -> float:
        """A figure in units in which σ is 1, or NaN if no two sizes agree on it."""
        previous = math.nan
        for size in _SIZES:
            if size not in self._models:
                self._models[size] = self._model(size)
            if (model := self._models[size]) is None:
                break
            value = model.at(figure, time)
            if abs(value - previous) <= _TOLERANCE * abs(value) + _FLOORS[figure]:
                return max(value, 0.0)
            previous = value
        return math.nan
