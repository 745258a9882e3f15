"""The first of several replies, with the others cancelled.

All branches start each job together and drop it together. So the system is M/G/1, with the least of
the branches' service times.

Source: Joshi, Soljanin and Wornell, "Efficient redundancy techniques for latency reduction in cloud
systems".
"""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.polynomial.legendre import leggauss

from ... import _core
from ..._errors import UnstableError, rounded_down
from ..._laws.arrivals import is_poisson
from ..._laws.law import Law
from ..._laws.phase_type import Exponential
from ..._models.facility import FULL
from ..._models.fork_join import ForkJoin
from ..._models.queue import Queue
from ..._results.result import Result
from ..._types import Floats, lazy
from ..classes.size_integrals import smooth_edges
from ..method import Method, negligible
from ..queue import pollaczek_khinchine
from ..scope import Scope

_OF_THE_WHOLE = (
    "response",
    "in_system",
    "seen_on_arrival",
    "throughput",
    "utilization",
    "prob_loss",
    "prob_abandon",
)


class _Least(Law):
    _tag = "least"

    def __init__(self, *, laws: Sequence[Law]) -> None:
        self._define({"laws": tuple(laws)}, _copies=Counter(laws))
        edges = np.unique(np.concatenate([smooth_edges(law) for law in self._copies]))
        (nodes, rule), half = leggauss(12), np.diff(edges)[:, None] / 2
        points = (edges[:-1, None] + half * (1 + nodes)).ravel()
        masses = (half * rule).ravel() * self._sf(points)
        vars(self).update(_edges=edges, _points=points, _masses=masses)
        vars(self).update(_mean=self._moment(1))

    _copies: Counter[Law]
    _edges: Floats
    _points: Floats
    _masses: Floats

    def _moment(self, n: int) -> float:
        within, end = float(n * self._points ** (n - 1) @ self._masses), self._edges[-1]
        # Past the last edge, the tail is extrapolated as a power law with the exponent it has
        # there.
        tails = np.array([law._sf(np.array([end, 2 * end])) for law in self._copies])
        if not tails.all():
            return within
        logs = list(self._copies.values()) @ np.log(tails)
        power = (logs[0] - logs[1]) / math.log(2)
        if power <= n * (1 + 1e-9):
            return math.inf
        return within + n * math.exp(logs[0] + n * math.log(end)) / float(power - n)

    def _support(self) -> tuple[float, float]:
        lows, highs = zip(*(law._support() for law in self._copies), strict=True)
        return min(lows), min(highs)

    @lazy
    def _jumps(self) -> tuple[Floats, Floats]:
        points = np.unique(np.concatenate([law._atoms()[0] for law in self._copies]))
        before = np.ones_like(points)
        for law, copies in self._copies.items():
            tails, (own, masses) = law._sf(points), law._atoms()
            tails[np.searchsorted(points, own)] += masses
            before *= tails**copies
        masses = before - self._sf(points)
        return points[masses > 0], masses[masses > 0]

    def _atoms(self) -> tuple[Floats, Floats]:
        return self._jumps

    @lazy
    def _measure(self) -> _core.Law:
        if not any(law._atoms()[0].size for law in self._copies):
            return self._panels.kernel()
        atoms, spread = _core.Law.atoms(*self._jumps), 1 - self._jumps[1].sum()
        if spread < 1e-12:
            return atoms
        # The density jumps at every atom, and those are among the edges.
        (nodes, rule), half = leggauss(16), np.diff(self._edges)[:, None] / 2
        masses = (half * rule).ravel() * self._pdf(
            (self._edges[:-1, None] + half * (1 + nodes)).ravel()
        )
        density = _core.Law.density(self._edges[:-1], self._edges[1:], masses)
        return _core.Law.mixture([(1.0, atoms), (spread / masses.sum(), density)])

    def _is_smooth(self) -> bool:
        return all(law._is_smooth() for law in self._copies)

    def _sf(self, x: Floats) -> Floats:
        return np.asarray(math.prod(law._sf(x) ** n for law, n in self._copies.items()))

    def _cdf(self, x: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            logs = sum(n * np.log1p(-law._cdf(x)) for law, n in self._copies.items())
        return np.asarray(-np.expm1(logs))

    def _pdf(self, x: Floats) -> Floats:
        hazards = (
            n * law._pdf(x) / np.maximum(law._sf(x), 1e-300) for law, n in self._copies.items()
        )
        return np.asarray(self._sf(x) * sum(hazards))


def _obstacle(fork: ForkJoin) -> str | None:
    if fork.wait_for != 1 or not fork.cancel:
        return "it needs wait_for=1 with cancellation"
    return None if is_poisson(fork.arrivals) else "it needs Poisson arrivals"


def _run(fork: ForkJoin) -> Result:
    laws = [node.service for node in fork._stations]
    is_markov = all(law._order == 1 for law in laws)
    least = Exponential(rate=sum(1 / law._mean for law in laws)) if is_markov else _Least(laws=laws)
    queue = Queue(fork.arrivals, least)
    if queue.load >= FULL:
        raise UnstableError(
            f"each job keeps every branch for {least._mean:.6g} on average, so they have load "
            f"{queue.load:.6g}; a steady state needs less than 1. Bring the arrival rate below "
            f"{rounded_down(1 / least._mean)}."
        )
    twin = pollaczek_khinchine.METHOD.run(queue)
    figures = {name: twin._figures[name] for name in _OF_THE_WHOLE}
    return Result(fork, METHOD.name, "exact", figures, error=twin.error)


METHOD = Method(
    "first-reply",
    "exact",
    "the first reply of any branches, with cancellation",
    Scope(ForkJoin, "wait_for", "cancel", obstacle=_obstacle),
    negligible,
    _run,
)
