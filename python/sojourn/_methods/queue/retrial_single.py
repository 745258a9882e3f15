"""M/G/1 with exponential retrials, in closed form.

Arrivals come at rate λ, the service time S gives the load ρ, and each customer in orbit tries at
rate θ. With A(z) = (1 − E e^(−λ(1−z)S)) / (1 − z) and h = A / (1 − A), the orbit's size has

    I(z) = (1 − ρ) exp((λ/θ) ∫₁ᶻ h(u) du)    with the server idle,
    h(z) I(z)                                with the server busy.

So a share ρ of customers wait, and

    E[wait] = λ E[S²] / (2(1 − ρ)) + ρ / (θ(1 − ρ)).

Moments come from the series of these at z = 1, and probabilities from their series at z = 0.

The solution is due to Keilson, Cozzolino and Young.
"""

import math
import sys

import numpy as np

from ... import _core
from ..._laws.distribution import Count
from ..._models.queue import Queue
from ..._results.counts import Tabulated
from ..._results.result import Result
from ..._types import Floats
from ..method import Method, negligible
from ..scope import Scope
from .common.conditions import not_poisson
from .common.retrials import not_exponential_retrials, retrial_rate, retrial_result

_LAW_ERROR = 2e-13
"""The relative error of a law's numerical form, and so of ln I(0)."""
_SHORTEST = 128


class _Number(Count):
    """The number in orbit, or with `serving` the number present. Its table grows on demand."""

    def __init__(self, queue: Queue, error: float, *, serving: bool) -> None:
        self._queue, self._error, self._serving = queue, error, serving
        self._known: Tabulated | None = None
        self._length, self._valid = 0, 0.0

    def _factors(self, n: int) -> tuple[list[float], list[float]] | None:
        """Two series in z − 1, to order n, or None if they diverge.

        The generating function is exp(∫ first) × second: that of a sum of two independent counts,
        the orbit while the server is idle and the count of the ordinary M/G/1 queue.
        """
        rate, service, load = self._queue._rate, self._queue.service, self._queue._load
        a = [load, load**2 * (1 + service.scv) / 2]
        a += [service._scaled(rate).moment(k) / math.factorial(k) for k in range(3, n + 2)]
        if math.inf in a:
            return None
        h: list[float] = []
        for k in range(n + 1):
            h.append((a[k] + _term(a[1:], h, k - 1)) / (1 - load))
        later = [(1 - load) * (h[k + 1] + self._serving * h[k]) for k in range(n)]
        return [rate / retrial_rate(self._queue) * x for x in h], [1.0, *later]

    def _binomial_moment(self, n: int) -> float:
        if not (factors := self._factors(n)):
            return math.inf
        slope, ordinary = factors
        idle = [1.0]
        for k in range(n):
            idle.append(_term(slope, idle, k) / (k + 1))
        return _term(idle, ordinary, n)

    def var(self) -> float:
        # Add the variances of the parts, since with slow retrials the mean squared dwarfs the
        # variance.
        if not (factors := self._factors(2)):
            return math.inf
        slope, (_, mean, pairs) = factors
        return slope[0] + slope[1] + 2 * pairs + mean * (1 - mean)

    def _table(self, points: Floats) -> Tabulated:
        """The tabulated law, extended until it is accurate at these points."""
        reach = points.max(initial=0)
        while self._known is None or reach >= self._valid:
            # Doubling stops where a light tail underflows, which is never before the mean.
            least = max(min(reach, self._scale()) + 1, self._length + 1, _SHORTEST)
            self._extend(2 ** math.ceil(math.log2(min(least, 2**60))))
        return self._known

    def _extend(self, length: int) -> None:
        queue = self._queue
        idle, busy = _core.retrial_single(
            queue.service._kernel, queue._rate, retrial_rate(queue), length
        )
        pmf = idle + (np.append(0.0, busy[:-1]) if self._serving else busy)
        beyond, self._length = 1 - pmf.sum(), length
        if beyond > 10 * self._error or pmf[-1] >= pmf[-2] > sys.float_info.min:
            self._known, self._valid = Tabulated(np.append(pmf, max(beyond, 0.0))), length
        elif pmf[-2] > sys.float_info.min:
            # 1 − the sum is now mostly rounding error. A geometric tail is better, but only the
            # first half of the table is trusted.
            self._known, self._valid = Tabulated(pmf, pmf[-1] / pmf[-2]), length / 2
        else:
            self._known, self._valid = Tabulated(pmf), math.inf

    def _pmf(self, k: Floats) -> Floats:
        return self._table(k)._pmf(k)

    def _sf(self, x: Floats) -> Floats:
        return self._table(x)._sf(x)

    def _cdf(self, x: Floats) -> Floats:
        return self._table(x)._cdf(x)

    def _scale(self) -> float:
        return max(self.mean(), 1.0) if self.mean() < math.inf else 1.0


def _term(f: list[float], g: list[float], n: int) -> float:
    """Coefficient n of the product of two series."""
    return sum(f[j] * g[n - j] for j in range(n + 1))


def _obstacle(queue: Queue) -> str | None:
    return not_exponential_retrials(queue) or not_poisson(queue)


def _run(queue: Queue) -> Result:
    load, slowness = queue._load, queue._rate / retrial_rate(queue)
    # `depth` is about −ln I(0). It is capped at the longest table: past that only moments are
    # given, and they do not use I(0).
    depth = min(-2 * slowness * math.log1p(-load), 2.0**25)
    error = _LAW_ERROR * (1 / (1 - load) + depth)
    present = _Number(queue, error, serving=True)
    return retrial_result(
        queue,
        METHOD.name,
        _Number(queue, error, serving=False),
        error=error,
        in_system=present,
        seen_on_arrival=present,
        prob_wait=load,
    )


METHOD = Method(
    name="retrial-single",
    kind="exact",
    summary="M/G/1 with exponential retrials",
    scope=Scope(Queue, "retrial", obstacle=_obstacle),
    cost=negligible,
    run=_run,
)
