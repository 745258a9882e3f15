"""The base of the laws that users give, and what solvers may ask of one."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .. import _core
from .._types import Complexes, Floats, lazy
from . import checks
from .distribution import Time
from .panels import Panels, panels_of
from .spec import Spec


class Law(Spec, Time):
    """A given law of a duration."""

    _mean: float
    _order: int | None = None
    """The number of phases, if the law is of phase type."""
    _is_only_a_service = False

    def mean(self) -> float:
        return self._mean

    def _features_as_part(self) -> Iterator[str]:
        # Every law has the primitives below, so a new one is no new feature.
        return iter(())

    @lazy
    def scv(self) -> float:
        """Variance / mean²."""
        variance = self.var()
        return variance / self._mean**2 if 0 < variance < math.inf else variance

    def _phase_type(self) -> tuple[Floats, Floats] | None:
        """The start vector and the sub-generator, if the law is of phase type."""
        return None

    def _phase_form(self) -> tuple[Floats, Floats, Floats]:
        """The start vector, sub-generator and exit rates of a law known to be of phase type."""
        form = self._phase_type()
        assert form is not None
        return *form, checks.exit_rates("t", form[1])

    @lazy
    def _phases(self) -> _core.Law:
        """The phase-type form, as an object of the Rust core."""
        return _core.Law.phase_type(*self._phase_form(), 0.0)

    @lazy
    def _pole(self) -> float:
        """The η from which a closed form of E e^(ηX) gives values that mean nothing."""
        if self._order is None:
            return math.inf
        return 0.99 * float(-np.linalg.eigvals(self._phase_form()[1]).real.max())

    def _atoms(self) -> tuple[Floats, Floats]:
        """The points that have a probability of their own, and those probabilities."""
        return np.empty(0), np.empty(0)

    def _is_smooth(self) -> bool:
        """Whether the law has a density with no jump or corner past zero."""
        return self._support() == (0, math.inf) and not self._atoms()[0].size

    def _scaled(self, factor: float) -> "Law":
        """The law of factor × X."""
        return self._replace(mean=self._mean * factor)

    @lazy
    def _panels(self) -> Panels:
        return panels_of(self)

    @lazy
    def _measure(self) -> _core.Law:
        """The law as atoms and a piecewise polynomial density."""
        return self._panels.kernel()

    @lazy
    def _kernel(self) -> _core.Law:
        """The form of the law that is best for computing its transform and its Poisson counts."""
        return self._measure

    def _stop_loss(self, x: Floats) -> Floats:
        """E (X − x)⁺."""
        return self._measure.stop_loss(x)

    def _lst(self, s: Complexes) -> Complexes:
        return self._kernel.remainder(s, 0)


class PartlyDiscrete(Law):
    """A law that may have atoms, and whose percentiles are found by a search."""

    def _crossings(self, f: Any, levels: Floats, sign: int) -> Floats:
        # A search ends just past a jump, so move its result onto the atom itself.
        found, points = super()._crossings(f, levels * (1 - sign * 1e-15), sign), self._atoms()[0]
        if not points.size:
            return found
        before = points[np.searchsorted(points, found, "right") - 1]
        return np.where(np.abs(found - before) <= 1e-13 * before, before, found)
