"""M/G/1 with exponential retrials, in closed form.

Arrivals come at rate λ, the service time S gives the load ρ, and each customer in orbit tries at
rate θ. With A(z) = (1 − E e^(−λ(1−z)S)) / (1 − z) and h = A / (1 − A), the orbit's size has

    I(z) = (1 − ρ) exp((λ/θ) ∫₁ᶻ h(u) du)    with the server idle,
    h(z) I(z)                                with the server busy.

So a share ρ of customers wait, and

    E[wait] = λ E[S²] / (2(1 − ρ)) + ρ / (θ(1 − ρ)).

Moments come from the series of these at z = 1, and probabilities from their series at z = 0.

Source: Keilson, Cozzolino and Young, "A service system with unfilled requests repeated".
"""

import math
import sys

import numpy as np

from .. import _core
from .._laws.arrivals import is_poisson
from .._laws.distribution import Count
from .._models.queue import Queue
from .._results.counts import Tabulated
from .._results.result import Result
from .._types import Floats
from .method import Method, negligible
from .retrial import beyond_retrial_queue, retrial_rate, retrial_result

_LAW_ERROR = 2e-13
"""Of a law's numerical form, and so of ln I(0) against its own size."""
_SHORTEST = 128


class _Number(Count):
    """The number in orbit, or with `serving` the number present. Its table grows on demand."""

    def __init__(self, queue: Queue, error: float, *, serving: bool) -> None:
        self._queue, self._error, self._serving = queue, error, serving
        self._known = np.empty(0)

    def _binomial_moment(self, n: int) -> float:
        """The coefficient of (z − 1)ⁿ in the generating function."""
        rate, service, load = self._queue._rate, self._queue.service, self._queue._load
        counted = service._scaled(rate) if n > 1 else None
        a = [load, load**2 * (1 + service.scv) / 2]
        if counted:
            a += [counted.moment(k) / math.factorial(k) for k in range(3, n + 2)]
        if math.inf in a:
            return math.inf
        slowness = rate / retrial_rate(self._queue)
        h: list[float] = []
        idle = [1 - load]
        for k in range(n + 1):
            h.append((a[k] + _term(a[1:], h, k - 1)) / (1 - load))
            idle.append(slowness * _term(h, idle, k) / (k + 1))
        return idle[n] + _term(h, idle, n) + (_term(h, idle, n - 1) if self._serving else 0.0)

    def _table(self, reach: float) -> Tabulated:
        """The law, from probabilities to twice `reach` or as far as doubles can tell them."""
        while len(pmf := self._known) < 2 * reach + _SHORTEST and not _is_spent(pmf):
            queue, length = self._queue, max(2 * len(pmf), _SHORTEST)
            idle, busy = _core.retrial_single(
                queue.service._kernel, queue._rate, retrial_rate(queue), length
            )
            self._known = idle + (np.append(0.0, busy[:-1]) if self._serving else busy)
        if _is_spent(pmf):
            return Tabulated(pmf)
        # What lies past the table is 1 less its sum, unless that is mostly rounding.
        beyond = 1 - pmf.sum()
        if beyond < 10 * self._error and pmf[-1] < pmf[-2]:
            return Tabulated(pmf, pmf[-1] / pmf[-2])
        return Tabulated(np.append(pmf, max(beyond, 0.0)))

    def _pmf(self, k: Floats) -> Floats:
        return self._table(k.max(initial=0) / 2)._pmf(k)

    def _sf(self, x: Floats) -> Floats:
        return self._table(x.max(initial=0))._sf(x)

    def _cdf(self, x: Floats) -> Floats:
        return self._table(x.max(initial=0))._cdf(x)

    def _scale(self) -> float:
        return max(self.mean(), 1.0) if self.mean() < math.inf else 1.0


def _term(f: list[float], g: list[float], n: int) -> float:
    """Coefficient n of the product of two series."""
    return sum(f[j] * g[n - j] for j in range(n + 1))


def _is_spent(pmf: Floats) -> bool:
    return bool(pmf.sum() > 0.5 and pmf[-1] < sys.float_info.min)


def _obstacle(queue: Queue) -> str | None:
    return beyond_retrial_queue(queue) or (
        None if is_poisson(queue.arrivals) else "it needs Poisson arrivals"
    )


def _run(queue: Queue) -> Result:
    load, slowness = queue._load, queue._rate / retrial_rate(queue)
    error = _LAW_ERROR * (1 / (1 - load) - 2 * slowness * math.log1p(-load))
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
    obstacle=_obstacle,
    cost=negligible,
    run=_run,
)
