"""The wait W = min(V, T) and the response time, from the offered wait V and the patience T.

A customer with V < T is served, and stays for an exponential time S more. So

    P(response > t) = P(W > t) + P(served, V ≤ t < V + S).
"""

import math

import numpy as np

from ...._laws.distribution import Time
from ...._types import Complexes, Floats, lazy
from .curve import Curve, ExponentialConvolution
from .offered import OfferedWait


class Wait(Time):
    def __init__(self, offered: OfferedWait) -> None:
        self._offered = offered

    def _support(self) -> tuple[float, float]:
        return 0.0, self._offered.patience._support()[1]

    def _moment(self, n: int) -> float:
        return n * self._offered.still_waiting.moment(n - 1)

    def var(self) -> float:
        # Under overload the wait hardly varies, and its two moments would cancel.
        offered, mean = self._offered, self.mean()
        if self._cdf(np.array([mean / 2]))[0] > 0.01:
            return super().var()
        edges, x = offered.density.edges, offered.density.nodes
        early = Curve(edges, 2 * (mean - x) * self._cdf(x.ravel()).reshape(x.shape))
        late = Curve(edges, 2 * (x - mean) * offered.still_waiting.values)
        return float(early.below(np.array([mean]))[0] + late.above(np.array([mean]))[0])

    def _sf(self, x: Floats) -> Floats:
        return self._offered.patience._sf(x) * self._offered.density.above(x)

    def _cdf(self, x: Floats) -> Floats:
        offered = self._offered
        gone = offered.patience._cdf(x) * offered.density.above(x)
        return offered.at_once + offered.density.below(x) + gone

    def _pdf(self, x: Floats) -> Floats:
        return self._giving_up(x) + self._offered.served.at(x)

    def _giving_up(self, x: Floats) -> Floats:
        later = self._offered.density.above(x)
        return np.where(later > 0, self._offered.patience._pdf(x), 0) * later

    def _isf(self, q: Floats) -> Floats:
        return np.minimum(super()._isf(q), self._support()[1])

    def _lst(self, s: Complexes) -> Complexes:
        return 1 - s * self._offered.still_waiting.transform(s)


class Response(Time):
    def __init__(self, offered: OfferedWait) -> None:
        self._offered, self._wait, self._rate = offered, Wait(offered), offered.service_rate

    @lazy
    def _started_late(self) -> ExponentialConvolution:
        return ExponentialConvolution(self._offered.served, self._rate)

    def _in_service(self, x: Floats) -> Floats:
        return self._offered.at_once * np.exp(-self._rate * x) + self._started_late.at(x)

    def _moment(self, n: int) -> float:
        served = [self._offered.served.moment(i) for i in range(n)]
        served[0] += self._offered.at_once
        extra = (math.perm(n, n - i) * served[i] / self._rate ** (n - i) for i in range(n))
        return self._wait._moment(n) + sum(extra)

    def _sf(self, x: Floats) -> Floats:
        return self._wait._sf(x) + self._in_service(x)

    def _cdf(self, x: Floats) -> Floats:
        offered = self._offered
        gone = offered.abandoning.below(x) + offered.patience._cdf(x) * offered.density.above(x)
        done = offered.served.below(x) - self._started_late.at(x)
        return gone + done - offered.at_once * np.expm1(-self._rate * x)

    def _pdf(self, x: Floats) -> Floats:
        return self._wait._giving_up(x) + self._rate * self._in_service(x)

    def _lst(self, s: Complexes) -> Complexes:
        started = self._offered.at_once + self._offered.served.transform(s)
        return self._wait._lst(s) - started * s / (self._rate + s)
