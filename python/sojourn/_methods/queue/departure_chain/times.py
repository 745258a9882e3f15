"""The laws of the wait W and the response time W + S, from the transform of the wait's tail.

Numerical inversion cannot follow a jump, so the parts of a law that have jumps are taken out of
its transform and added back exactly. They are the response of a customer who does not wait, and,
if the service S has atoms, the sums of atoms that a batch meets at an idle server.
"""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from .... import _core
from ...._errors import ConvergenceError
from ...._laws.law import Law
from ...._results.deferred import DeferredTime
from ...._results.inversion import Inverted, Transform
from ...._results.times import Sum
from ...._types import Bools, Complexes, Floats, lazy

_LEAST_ATOM = 1e-9
_MOST_PAIRS = 4_000_000


class Wait(NamedTuple):
    """What a solver knows of the wait. The functions must be picklable."""

    service: Law
    tail: Transform
    positive: float
    """P(W > 0)."""
    mean: float
    moment: Callable[[int], float]
    at_idle: Floats
    """The chance of arriving at an idle server behind 0, 1, … customers of the same batch."""
    decay: float = 0.0
    reach: float = math.inf
    """The time past which the inversion of the wait's tail has too few digits."""
    noise: float = 0.0
    """The relative error that the transform's rounding gives the tail."""


class _Atoms:
    """Points with masses that need not sum to 1."""

    def __init__(self, points: Floats, masses: Floats) -> None:
        order = np.argsort(points)
        points, masses = points[order], masses[order]
        # Sums that differ only by rounding are one point.
        starts = np.flatnonzero(np.diff(points, prepend=-1) > 1e-13 * points)
        points, masses = points[starts], np.add.reduceat(masses, starts) if starts.size else masses
        self.points, self.masses = points[masses > _LEAST_ATOM], masses[masses > _LEAST_ATOM]

    def plus(self, other: "_Atoms") -> "_Atoms":
        """The atoms of the sum of two independent times. Those of negligible mass are dropped."""
        mine = np.argsort(-self.masses)[: _MOST_PAIRS // max(len(other.points), 1)]
        mine = mine[self.masses[mine] * other.masses.max(initial=0) > 100 * _LEAST_ATOM]
        points, masses = (
            np.add.outer(self.points[mine], other.points),
            np.outer(self.masses[mine], other.masses),
        )
        return _Atoms(points.ravel(), masses.ravel())

    def above(self, x: Floats) -> Floats:
        beyond = np.append(np.cumsum(self.masses[::-1])[::-1], 0)
        return beyond[np.searchsorted(self.points, x * (1 + 1e-13), "right")]


def _atoms_of(wait: Wait) -> _Atoms:
    """The atoms of the wait W, apart from the one at zero."""
    one, ahead = _Atoms(*wait.service._atoms()), _Atoms(np.zeros(1), np.ones(1))
    points, masses = [np.empty(0)], [np.empty(0)]
    for share in wait.at_idle[1:] if one.points.size else ():
        ahead = ahead.plus(one)
        points.append(ahead.points[ahead.points > 0])
        masses.append(share * ahead.masses[ahead.points > 0])
    return _Atoms(np.concatenate(points), np.concatenate(masses))


class _Spiked(Inverted):
    """A time made of `atoms`, the service itself with chance `at_once`, and an inverted rest."""

    _has_no_jumps = True

    def __init__(
        self,
        wait: Wait,
        tail: Transform,
        moment: Callable[[int], float],
        atoms: _Atoms,
        at_once: float,
    ) -> None:
        service = wait.service
        # If some customers do not wait, their service outweighs the digits that the wait's tail
        # loses, so no limit is needed.
        self._reach = math.inf if at_once else wait.reach
        self._service, self._spikes, self._at_once, self._whole = service, atoms, at_once, tail
        super().__init__(
            self._rest,
            max(wait.positive - float(atoms.masses.sum()), 0.0),
            moment,
            decay=wait.decay,
            scale=service._mean + (wait.mean / wait.positive if 0 < wait.mean < math.inf else 0),
            tolerance=accuracy(service)[0] + wait.noise,
            cheap_terms=_cheap_terms(service),
        )

    def _rest(self, s: Complexes) -> Complexes:
        atoms = _core.Law.atoms(self._spikes.points, self._spikes.masses)
        return self._whole(s) + atoms.remainder(s, 1) / s

    def _attempt(self, transform: Transform, x: Floats, *allowed: Any) -> tuple[Floats, Bools]:
        if (x > self._reach).any():
            raise ConvergenceError(
                f"only {self._positive:.2g} of the customers wait, too few for the wait's tail "
                f'to keep its digits past {self._reach:.3g}; its moments do. Try method="lattice"'
            )
        return super()._attempt(transform, x, *allowed)

    def _sf(self, x: Floats) -> Floats:
        known = self._spikes.above(x) + self._at_once * self._service._sf(x)
        return known + self._inverted_sf(x, known)

    def _pdf(self, x: Floats) -> Floats:
        return super()._pdf(x) + (self._at_once and self._at_once * self._service._pdf(x))

    def _lst(self, s: Complexes) -> Complexes:
        return 1 - s * self._whole(s) + self._at_once * self._service._kernel.remainder(s, 1)

    def _rvs(self, n: int, rng: "np.random.Generator") -> Floats:
        shares = np.array([self._positive, self._at_once, *self._spikes.masses])
        shares = np.append(shares, max(1 - shares.sum(), 0))
        parts = rng.choice(len(shares), n, p=shares / shares.sum())
        draws = np.array([0, 0, *self._spikes.points, 0])[parts]
        draws[parts == 1] = self._service._rvs(int((parts == 1).sum()), rng)
        if count := int((parts == 0).sum()):
            draws[parts == 0] = self._conditional._rvs(count, rng)
        return draws

    @lazy
    def _conditional(self) -> Inverted:
        """The inverted part, normalised to a law of its own."""
        tail = partial(_scaled, self._rest, 1 / self._positive)
        return Inverted(
            tail,
            1.0,
            self._moments,
            decay=self._decay,
            scale=self._scale(),
            tolerance=self._tolerance,
            cheap_terms=self._cheap_terms,
        )


def _scaled(transform: Transform, factor: float, s: Complexes) -> Complexes:
    return factor * transform(s)


def wait_law(wait: Wait) -> Inverted:
    return _Spiked(wait, wait.tail, wait.moment, _atoms_of(wait), 0.0)


def response_law(wait: Wait) -> Inverted:
    atoms = _atoms_of(wait).plus(_Atoms(*wait.service._atoms()))
    moment = Sum(wait_law(wait), wait.service)._moment
    return _Spiked(wait, partial(_response_tail, wait), moment, atoms, 1 - wait.positive)


def _response_tail(wait: Wait, s: Complexes) -> Complexes:
    """The transform of P(W > 0, W + S > t)."""
    service = wait.service._kernel
    return service.remainder(s, 0) * wait.tail(s) - wait.positive * service.remainder(s, 1) / s


def _cheap_terms(service: Law) -> int:
    """The terms that an inversion may use freely.

    Thousands of small atoms make each term costly and each corner harmless, so they get fewer.
    """
    return 384 if len(service._atoms()[0]) > 1000 else 3072


def accuracy(service: Law) -> tuple[float, list[str]]:
    """The error of the inversion, and a note if that is large. It is largest at a corner."""
    if service._is_smooth():
        return 1e-8, []
    error = 1e-6 + 4 * float(service._atoms()[1].max(initial=0)) / _cheap_terms(service)
    note = (
        "The service distribution gives the wait's tail corners, near which its probabilities and "
        "percentiles have the stated error. Means and counts have more digits."
    )
    return error, [note] if error > 1e-5 else []


def figures(build: Callable[[], Wait], mean_wait: float, service: Law) -> dict[str, Any]:
    """The wait and the response time, which are built only when more than their means is read."""
    known = cache(build)
    return {
        "wait": DeferredTime(mean_wait, lambda: wait_law(known())),
        "response": DeferredTime(mean_wait + service._mean, lambda: response_law(known())),
    }
