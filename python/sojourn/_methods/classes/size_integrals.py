"""The means of M/G/1 when the shortest goes first, with preemption (SRPT) or without.

Let ρ(x) be the load of the services up to x, φ(x) = 1 / (1 − ρ(x)), and G(x) = ∫₀ˣ t P(S > t) dt.
A customer of size x waits, until its service first starts,

    λ E S² φ(x−) φ(x) / 2  without preemption,        λ G(x) φ(x−) φ(x)  with it,

and under SRPT it then stays for ∫₀ˣ φ(t) dt. As dφ = λ x φ(x−) φ(x) dF, the averages over x are
integrals against dφ. By parts they need only the tail of S, so atoms and samples are exact too.

Sources: Phipps, "Machine repair as a priority waiting-line problem"; Schrage and Miller, "The queue
M/G/1 with the shortest remaining processing time discipline".
"""

import math

import numpy as np
from numpy.polynomial import legendre

from ..._errors import ConvergenceError
from ..._laws.law import Law
from ..._results.deferred import MeanOnly
from ..._results.result import Result
from ..._types import Floats
from ..method import Method, negligible
from .figures import SIMULATE, OneStation, Part, assemble, scope

ERROR = 1e-8
_LEVELS = np.concatenate([np.geomspace(1e-17, 0.01, 60), np.linspace(0.02, 0.5, 49)])


def smooth_edges(law: Law) -> Floats:
    """Of panels on each of which the tail is smooth."""
    marks = np.concatenate(
        [law._atoms()[0], law._support(), law.isf(_LEVELS), law.ppf(_LEVELS[20:])]
    )
    marks = marks[(marks > 0) & (marks < math.inf)]
    low, high = min(1e-12 * law._mean, marks.min()), marks.max()
    steps = np.geomspace(max(low, 1e-30 * law._mean), high, 600)
    return np.unique(np.concatenate([[0.0], marks, steps]))


def _means(law: Law, rate: float, edges: Floats, order: int) -> tuple[float, float, float]:
    """∫ dφ/x with the atom at 0, and the mean wait and stay under SRPT."""
    nodes, rule = legendre.leggauss(order)
    basis = np.linalg.inv(legendre.legvander(nodes, order - 1))
    partial = legendre.legval(nodes, legendre.legint(basis, lbnd=-1))
    half = np.diff(edges)[:, None] / 2
    x = edges[:-1, None] + half * (1 + nodes)

    def integral(values: Floats) -> Floats:
        totals = (values * half) @ rule
        return np.asarray((np.cumsum(totals) - totals)[:, None] + (values * half) @ partial)

    def total(values: Floats) -> float:
        return float(((values * half) @ rule).sum())

    tail, end = law._sf(x.ravel()).reshape(x.shape), edges[-1:]
    load = np.maximum(rate * (integral(tail) - x * tail), 0)
    phi, last = 1 / (1 - load), 1 / (1 - rate * law._mean)
    inverse_size = total(load * phi / x**2) + (last - 1) / end[0] + rate * law.cdf(0)
    wait = total((last - phi) * (tail - integral(x * tail) / x**2))
    return inverse_size, wait, total(tail * phi) + last * float(law._stop_loss(end)[0])


def _run(model: OneStation) -> Result:
    (stream,) = model._streams
    law, edges = stream.service, smooth_edges(stream.service)
    rough, fine = (_means(law, stream.rate, edges, order) for order in (8, 12))
    if not np.allclose(rough, fine, rtol=ERROR, atol=0):
        raise ConvergenceError("the integrals over the sizes did not settle")
    inverse_size, wait, stay = fine
    if model._facility.discipline == "srpt":
        part = Part(stream, MeanOnly(wait, SIMULATE), MeanOnly(wait + stay, SIMULATE), None)
        part.waiting = stream.rate * (wait + stay) - stream.work
    else:
        wait = law.moment(2) / 2 * inverse_size
        response = MeanOnly(wait + law._mean, SIMULATE)
        part = Part(stream, MeanOnly(wait, SIMULATE), response, stream.work)
    return assemble(model, METHOD.name, [part], ERROR)


def _obstacle(model: OneStation) -> str | None:
    if model._facility.discipline not in ("srpt", "shortest-first"):
        return "it needs srpt or shortest-first"
    return "it needs one class" if len(model._streams) > 1 else None


METHOD = Method(
    "size-integrals",
    "exact",
    "the means of M/G/1 under SRPT and shortest-first, with any service distribution",
    scope("discipline=srpt", "discipline=shortest-first", obstacle=_obstacle),
    negligible,
    _run,
)
