"""M/GI/1, by the chain embedded at departures and the Pollaczek–Khinchine formulas.

Arrivals are Poisson of rate λ, a service S has the transform B(s), and ρ = λ E S. Ladder heights
have the density λ P(S > x), so that

    E e^(−sW) = (1 − ρ) s / (s − λ + λ B(s)),        E W = λ E S² / 2(1 − ρ),

and the number in the system has the generating function E e^(−λ(1−z)(W + S)), at departures, at
arrivals and at a random time alike. Tails of times come from inverting the transform; those of
counts from a recursion of positive terms.

Source: "La file M/GI/1", theorem 1 and corollary 1.
"""

import math
from collections.abc import Callable

import numpy as np

from ... import _core
from ..._laws.distribution import Count, Time
from ..._models.queue import Queue
from ..._results.deferred import DeferredTime
from ..._results.inversion import Inverted
from ..._results.ladder import FarTail, Ladder, after_many_gaps, notes_on
from ..._results.result import Result
from ..._results.times import Sum
from ..._types import Complexes, Floats, lazy
from ..method import Method, negligible
from ..scope import Scope
from .common.conditions import not_poisson
from .common.figures import queue_figures

# The recursion costs n², so longer queues come from the wait's tail.
_LONGEST_RECURSION = 2**15
_FEW_ATOMS = 16


class _Equilibrium(Ladder):
    def __init__(self, queue: Queue) -> None:
        self.service, self.rate = queue.service, queue._rate
        self.waiting, self.idle = queue._load, 1 - queue._load
        self.slack = self.idle / self.rate

    def deficit(self, s: Complexes) -> Complexes:
        return self.rate * self.service._kernel.remainder(s, 2) / s

    def height_moment(self, n: int) -> float:
        return self.rate * self.service.moment(n + 1) / (n + 1)

    @lazy
    def typical(self) -> float:
        return min(self.wait_moment(1) / self.waiting, 100 * self.service._mean / self.idle)

    @lazy
    def cheap_terms(self) -> int:
        """The terms that an inversion may use freely.

        Many atoms make each term costly and each kink slight, so they get fewer.
        """
        return min(max(10**6 // (self.service._atoms()[0].size + 1), 96), 3072)

    @lazy
    def tolerance(self) -> float:
        """The relative error of the inverted tails, which kinks make larger.

        Means are closed forms.
        """
        return (1e-8 if self.service._is_smooth() else 1e-6) + 1e-14 / self.idle

    def later_tail(self, s: Complexes, deficit: Complexes) -> Complexes:
        """The transform of P(W > x, and W is the sum of two heights or more)."""
        idle = self.idle
        return deficit * (self.waiting * (1 + idle) - idle * deficit) / (idle + deficit) / s

    def later_density(self, deficit: Complexes) -> Complexes:
        return self.idle * (self.waiting - deficit) ** 2 / (self.idle + deficit)


class _Wait(Inverted):
    """The wait, by inversion.

    The tail's first term, (1 − ρ) λ E (S − x)⁺, holds the kinks and is added exactly.
    """

    def __init__(self, ladder: _Equilibrium) -> None:
        self._ladder = ladder
        super().__init__(
            ladder.tail_transform,
            ladder.waiting,
            ladder.wait_moment,
            decay=ladder.decay,
            scale=ladder.typical,
            tolerance=ladder.tolerance,
            cheap_terms=ladder.cheap_terms,
        )

    def _rest(self, s: Complexes) -> Complexes:
        return self._ladder.later_tail(s, self._ladder.deficit(s))

    def _sf(self, x: Floats) -> Floats:
        ladder, values = self._ladder, np.full_like(x, self._positive)
        if (later := x[x > 0]).size:
            first = ladder.idle * ladder.rate * ladder.service._stop_loss(later)
            values[x > 0] = np.clip(
                first + self._invert(self._rest, later, first), 0, self._positive
            )
        return values

    def _pdf(self, x: Floats) -> Floats:
        ladder = self._ladder
        later = self._density(lambda s: ladder.later_density(ladder.deficit(s)), x)
        return ladder.idle * ladder.rate * ladder.service._sf(x) + later


class _Response(Sum):
    """The response time, by inversion, apart from the two terms that hold the jumps and the kinks.

    Those terms are the service of a customer who does not wait, and an atom of the service after
    one ladder height.
    """

    _quantile_rtol = Inverted._quantile_rtol

    def __init__(self, wait: _Wait) -> None:
        super().__init__(wait, wait._ladder.service)
        self._ladder, self._inverted = wait._ladder, wait

    @lazy
    def _atoms(self) -> tuple[Floats, Floats]:
        return self._service._atoms()

    def _deficits(self, s: Complexes) -> tuple[Complexes, Complexes, float]:
        """E(1 − e^(−sS)), its continuous part, and the probability of that part."""
        whole, spread = -self._service._kernel.remainder(s, 1), 1 - float(self._atoms[1].sum())
        if spread < 1e-12:
            return whole, np.zeros_like(s), 0.0
        return whole, whole + _core.Law.atoms(*self._atoms).remainder(s, 1), spread

    def _rest(self, s: Complexes) -> Complexes:
        ladder, (whole, part, spread) = self._ladder, self._deficits(s)
        deficit = ladder.deficit(s)
        first = ladder.idle * (deficit * spread + (ladder.waiting - deficit) * part)
        return ladder.later_tail(s, deficit) + (ladder.later_density(deficit) * whole + first) / s

    def _rest_density(self, s: Complexes) -> Complexes:
        ladder, (whole, part, spread) = self._ladder, self._deficits(s)
        deficit = ladder.deficit(s)
        first = ladder.idle * (ladder.waiting - deficit) * (spread - part)
        return ladder.later_density(deficit) * (1 - whole) + first

    def _after_an_atom(self, f: Callable[[Floats], Floats], x: Floats) -> Floats:
        """(1 − ρ) λ E f(x − S), over the atoms of S."""
        (points, masses), ladder = self._atoms, self._ladder
        if not points.size:
            return np.zeros_like(x)
        parts = np.array_split(x, 1 + x.size * points.size // 1_000_000)
        sums = [f((at[:, None] - points).ravel()).reshape(-1, points.size) @ masses for at in parts]
        return ladder.idle * ladder.rate * np.concatenate(sums)

    def _sf(self, x: Floats) -> Floats:
        service, values = self._service, np.ones_like(x)
        if (late := x[(begun := service._cdf(x) > 0)]).size:
            first = self._after_an_atom(lambda y: service._stop_loss(np.maximum(y, 0)), late)
            known = self._ladder.idle * service._sf(late) + first
            rest = self._inverted._invert(self._rest, late, known)
            values[begun] = known + np.clip(rest, 0, self._ladder.waiting)
        return values

    def _cdf(self, x: Floats) -> Floats:
        served = self._service._cdf(x)
        return np.clip(1 - self._sf(x), self._ladder.idle * served, served)

    def _pdf(self, x: Floats) -> Floats:
        service = self._service
        first = self._after_an_atom(lambda y: (y >= 0) * service._sf(np.maximum(y, 0)), x)
        rest = self._inverted._density(self._rest_density, x)
        return self._ladder.idle * service._pdf(x) + first + rest


class _Length(Count):
    """The number present. The recursion runs only as far as the largest count asked for."""

    def __init__(self, ladder: _Equilibrium, wait: Time) -> None:
        self._ladder, self._response = ladder, Sum(wait, ladder.service)
        self._wait, self._known = wait, (np.array([ladder.idle]), np.array([ladder.waiting]))

    def _table(self, last: float) -> tuple[Floats, Floats]:
        known, ladder = self._known, self._ladder
        if known[0].size <= min(last, _LONGEST_RECURSION - 1):
            n = min(2 ** math.ceil(math.log2(max(last + 1, 128))), _LONGEST_RECURSION)
            known = _core.departure_counts(ladder.service._measure, ladder.rate, ladder.waiting, n)
            self._known = known
        return known

    @lazy
    def _far_tail(self) -> tuple[FarTail, float]:
        start = 0.9 * _LONGEST_RECURSION / self._ladder.rate
        return FarTail(self._ladder, start), self._wait.sf(start)

    def _far(self, k: Floats) -> Floats:
        """P(N > k), which is the chance that a wait outlasts k gaps."""
        (tail, at_start), gap = self._far_tail, 1 / self._ladder.rate
        k = np.append(_LONGEST_RECURSION - 1, k)
        values = after_many_gaps(lambda x: tail.sf(x, at_start), gap, gap**2, 0.0, k)
        joined: Floats = values[1:] * (self._table(math.inf)[1][-1] / max(values[0], 1e-300))
        return joined

    def _read(self, k: Floats, is_tail: bool) -> Floats:
        table = self._table(min(k.max(initial=0), _LONGEST_RECURSION))[is_tail]
        values, near = np.zeros_like(k), k < table.size
        values[near] = table[k[near].astype(np.intp)]
        if not near.all() and table[-1] > 0:
            far = self._far(k[~near])
            values[~near] = far if is_tail else self._far(k[~near] - 1) - far
        return values

    def _pmf(self, k: Floats) -> Floats:
        return self._read(k, False)

    def _sf(self, x: Floats) -> Floats:
        return self._read(x, True)

    def _scale(self) -> float:
        return self._ladder.rate * self._ladder.typical

    def _binomial_moment(self, n: int) -> float:
        return self._ladder.rate**n * self._response.moment(n) / math.factorial(n)

    def _pgf(self, z: Complexes) -> Complexes:
        s = self._ladder.rate * (1 - z)
        return self._response._lst(np.maximum(s.real, 0) + 1j * s.imag)


def _run(queue: Queue) -> Result:
    ladder, service = _Equilibrium(queue), queue.service
    mean = ladder.wait_moment(1)
    wait = DeferredTime(mean, lambda: _Wait(ladder))

    def response() -> Time:
        points, masses = service._atoms()
        if points.size <= _FEW_ATOMS and masses.sum() > 1 - 1e-12:
            return Sum(wait, service)
        return _Response(_Wait(ladder))

    length = _Length(ladder, wait)
    figures = queue_figures(
        queue,
        wait=wait,
        in_system=length,
        seen_on_arrival=length,
        response=lambda: DeferredTime(mean + service._mean, response),
        prob_wait=queue._load,
    )
    notes = notes_on(mean)
    return Result(queue, METHOD.name, "exact", figures, error=ladder.tolerance, notes=notes)


METHOD = Method(
    "pollaczek-khinchine",
    "exact",
    "M/GI/1, with any service distribution, heavy tails included",
    Scope(Queue, obstacle=not_poisson),
    negligible,
    _run,
)
