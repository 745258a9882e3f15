"""The means of M/G/1 when the shortest goes first, with preemption (SRPT) or without.

Let ρ(x) be the load of the services up to x, φ(x) = 1 / (1 − ρ(x)), and G(x) = ∫₀ˣ t P(S > t) dt.
A customer of size x waits, until its service first starts,

    λ E S² φ(x−) φ(x) / 2  without preemption,        λ G(x) φ(x−) φ(x)  with it,

and under SRPT it then stays for ∫₀ˣ φ(t) dt. As dφ = λ x φ(x−) φ(x) dF, the averages over x are
integrals against dφ. Integrated by parts, they need only the tail of S, so atoms and samples are
exact too.

Sources: Phipps, "Machine repair as a priority waiting-line problem"; Schrage and Miller, "The queue
M/G/1 with the shortest remaining processing time discipline".
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from ..._errors import ConvergenceError
from ..._laws.law import Law
from ..._laws.mixture import Mixture
from ..._models.facility import BY_SIZE
from ..._results.deferred import MeanOnly
from ..._results.result import Result
from ..._types import Floats
from ..method import Method, negligible
from .figures import SIMULATE, OneStation, Part, assemble, scope

ERROR = 1e-8
_LEVELS = np.concatenate([np.geomspace(1e-17, 0.01, 60), np.linspace(0.02, 0.5, 49)])


def smooth_edges(law: Law) -> Floats:
    """The edges of quadrature panels on each of which the law's tail is smooth."""
    marks = np.concatenate(
        [law._atoms()[0], law._support(), law.isf(_LEVELS), law.ppf(_LEVELS[20:])]
    )
    marks = marks[(marks > 0) & (marks < math.inf)]
    typical = law._mean if law._mean < math.inf else marks.min()
    low, high = min(1e-12 * typical, marks.min()), marks.max()
    steps = np.geomspace(max(low, 1e-30 * typical), high, 600)
    return np.unique(np.concatenate([[0.0], marks, steps]))


class _Sizes:
    """φ and G at the Gauss nodes of each panel, for the sizes of all customers together."""

    def __init__(self, law: Law, rate: float, edges: Floats, order: int) -> None:
        nodes, self._rule = legendre.leggauss(order)
        basis = np.linalg.inv(legendre.legvander(nodes, order - 1))
        self._partial = legendre.legval(nodes, legendre.legint(basis, lbnd=-1))
        self.law, self.rate, self.edges = law, rate, edges
        self._half = np.diff(edges)[:, None] / 2
        self.x = x = edges[:-1, None] + self._half * (1 + nodes)
        self.tail = self._at_nodes(law._sf)
        self.load = np.maximum(rate * (self._integral(self.tail) - x * self.tail), 0)
        self.phi, self.last = 1 / (1 - self.load), 1 / (1 - rate * law._mean)
        self.g = self._integral(x * self.tail)

    def _at_nodes(self, f: Callable[[Floats], Floats]) -> Floats:
        return f(self.x.ravel()).reshape(self.x.shape)

    def _panels(self, values: Floats) -> Floats:
        return np.asarray((values * self._half) @ self._rule)

    def _integral(self, values: Floats) -> Floats:
        """The integral of `values` from 0 to each node."""
        totals = self._panels(values)
        return np.asarray(
            (np.cumsum(totals) - totals)[:, None] + values * self._half @ self._partial
        )

    def averages(self) -> tuple[float, float]:
        """The averages of φ(x−) φ(x) and of λ G(x) φ(x−) φ(x) over all customers."""
        inverse_size = self._panels(self.load * self.phi / self.x**2).sum()
        inverse_size += (self.last - 1) / self.edges[-1] + self.rate * self.law.cdf(0)
        wait = self._panels((self.last - self.phi) * (self.tail - self.g / self.x**2)).sum()
        return float(inverse_size) / self.rate, float(wait)

    def class_averages(self, own: Law) -> tuple[float, float]:
        """The two `averages` over one class alone. They need its density and its atoms."""
        edges, rate, (points, masses) = self.edges, self.rate, self.law._atoms()
        spent, g = (
            np.append(0, np.cumsum(self._panels(each))) for each in (self.tail, self.x * self.tail)
        )
        idle = 1 - rate * (spent - edges * self.law._sf(edges))
        jumps = np.bincount(np.searchsorted(edges, points), rate * points * masses, len(edges))
        points, masses = own._atoms()
        at_edges = np.bincount(np.searchsorted(edges, points), masses, len(edges))
        at_edges = at_edges / (idle * (idle + jumps))
        spread = self._at_nodes(own._pdf) * self.phi**2
        # A density may have a pole at 0, where φ is 1.
        spread[0], first = 0, own.cdf(edges[1]) - own.cdf(0) - masses[points == edges[1]].sum()
        plain = self._panels(spread).sum() + at_edges.sum() + first
        return float(plain), rate * float(self._panels(spread * self.g).sum() + at_edges @ g)

    def stay(self, own: Law) -> float:
        """The mean time from the first start of service to its end, under SRPT."""
        within = self._panels(self._at_nodes(own._sf) * self.phi).sum()
        return float(within + self.last * own._stop_loss(self.edges[-1:])[0])


def _run(model: OneStation) -> Result:
    streams = model._streams
    rates, laws = np.array([each.rate for each in streams]), [each.service for each in streams]
    rate, are_alike = float(rates.sum()), len(set(laws)) == 1
    law = laws[0] if are_alike else Mixture(probs=rates / rate, laws=laws)
    edges = np.unique(np.concatenate([smooth_edges(each) for each in set(laws)]))
    rough, fine = (
        [(*(each.averages() if are_alike else each.class_averages(o)), each.stay(o)) for o in laws]
        for each in (_Sizes(law, rate, edges, order) for order in (8, 12))
    )
    if not np.allclose(rough, fine, rtol=ERROR, atol=0):
        raise ConvergenceError("the integrals over the sizes did not settle")
    parts = []
    for stream, (crowding, wait, stay) in zip(streams, fine, strict=True):
        prob_wait = None
        if model._facility.discipline == "shortest-first":
            wait, stay = rate * law.moment(2) / 2 * crowding, stream.service._mean
            prob_wait = model.load
        part = Part(stream, MeanOnly(wait, SIMULATE), MeanOnly(wait + stay, SIMULATE), prob_wait)
        part.waiting = stream.rate * (wait + (stay - stream.service._mean))
        parts.append(part)
    return assemble(model, METHOD.name, parts, ERROR)


def _obstacle(model: OneStation) -> str | None:
    is_by_size = model._facility.discipline in BY_SIZE
    return None if is_by_size else "it needs srpt or shortest-first"


METHOD = Method(
    "size-integrals",
    "exact",
    "the means of M/G/1 under SRPT and shortest-first, with any service distribution",
    scope("discipline=srpt", "discipline=shortest-first", obstacle=_obstacle),
    negligible,
    _run,
)
