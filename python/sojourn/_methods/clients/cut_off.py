"""The response time that a client with a timeout sees.

A request is turned away at once with probability l, and otherwise has the response R. With the
timeout T, the client waits for X, where P(X > x) = (1 − l) P(R > x) for x < T. So X has atoms at 0
and at T. Its moments and its transform are integrals of that tail, which is fitted by a `Curve`.
"""

import math
from collections.abc import Callable

import numpy as np

from ..._laws.distribution import Time
from ..._results.curve import Curve
from ..._types import Complexes, Floats, lazy

_NEGLECTED = 1e-14
"""The integrals end where the tail has fallen to this, if that comes before the timeout."""
_LEAST_ERROR = 1e-12
_MARGIN = 0.01
"""A safety factor: a heavy tail beyond T can add far more than Tⁿ P(R > T) to the nth moment."""


class CutOff(Time):
    """X, from the `response` R, the `timeout` T, and the share 1 − l that is `admitted`.

    `error` is the relative error of R's tail, and `corners` are where that may jump or bend.
    """

    def __init__(
        self, response: Time, timeout: float, admitted: float, error: float, corners: Floats
    ) -> None:
        self._response, self._timeout, self._admitted = response, timeout, admitted
        self._error, self._corners = max(error, _LEAST_ERROR), corners

    @lazy
    def _curve(self) -> Curve:
        """The distribution of min(R, T)."""
        response, timeout = self._response, self._timeout
        end = scale = min(response.mean() or timeout, timeout)
        while end < timeout and response.sf(end) > _NEGLECTED:
            end = min(2 * end, timeout)
        corners = np.append(self._corners, response._support())
        return Curve(response._sf, scale, _NEGLECTED, end=end, corners=corners, area=self._error)

    @property
    def fitting_error(self) -> float:
        """The relative error that the fit leaves in the mean."""
        return 0.0 if self._is_out_of_reach(1) else self._curve.fitting_error

    def _is_out_of_reach(self, n: int) -> bool:
        """Whether the timeout is so far off that it leaves this moment as it is."""
        if (late := self._response.sf(self._timeout)) > self._error:
            return False
        beyond = late and late * self._timeout**n
        return bool(beyond <= _MARGIN * self._error * self._response.moment(n) < math.inf)

    def _moment(self, n: int) -> float:
        cut = self._response.moment(n) if self._is_out_of_reach(n) else self._curve.moment_below(n)
        return self._admitted * cut

    def _support(self) -> tuple[float, float]:
        low, high = self._response._support()
        return min(low, self._timeout) if self._admitted == 1 else 0.0, min(high, self._timeout)

    def _sf(self, x: Floats) -> Floats:
        return self._before_timeout(self._response.sf, x)

    def _cdf(self, x: Floats) -> Floats:
        lost = 1 - self._admitted
        return np.where(x < self._timeout, lost + self._before_timeout(self._response.cdf, x), 1.0)

    def _pdf(self, x: Floats) -> Floats:
        return self._before_timeout(self._response.pdf, x)

    def _before_timeout(self, of_response: Callable[[Floats], Floats], x: Floats) -> Floats:
        values, is_before = np.zeros_like(x), x < self._timeout
        values[is_before] = self._admitted * of_response(x[is_before])
        return values

    def _isf(self, q: Floats) -> Floats:
        tails, late = q / self._admitted, self._response.sf(self._timeout)
        values, is_between = np.where(tails < 1, self._timeout, 0.0), (late <= tails) & (tails < 1)
        values[is_between] = np.minimum(self._response.isf(tails[is_between]), self._timeout)
        return values

    def _lst(self, s: Complexes) -> Complexes:
        return 1 - self._admitted * (1 - self._curve._lst(s))
