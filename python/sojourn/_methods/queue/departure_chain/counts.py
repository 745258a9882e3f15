"""The number present in MAP/G/1, at a random time or as an arrival finds it.

Probabilities come from the departure chain, in a table that grows as far as it is read. Moments
come from it too where they can, and otherwise from the generating function u(z) of the count and
the phase at a busy server, around z = 1. With A(z) the generating function of the arrivals during a
service, and y the chance of an empty system in each phase,

    u(z) (zI − A(z)) = z y (A(z) − I),      A(z) − I = Σⱼ P(more than j jumps) P(z)ʲ (P(z) − I),

where P(z) = I + D(z)/θ is one jump of the uniformized stream.
"""

import math

import numpy as np

from .... import _core
from ...._errors import ConvergenceError, MethodError
from ...._laws.distribution import Count
from ...._results.counts import Excess, Tabulated
from ...._types import Floats
from . import taylor
from .cost import cost
from .work import Work


class Present(Count):
    def __init__(self, work: Work, on_arrival: bool) -> None:
        self._work, self._on_arrival = work, on_arrival
        self._table, self._trusted = Tabulated([1.0]), 0.0
        self._length = 0
        self._moments: dict[int, float] = {}

    def _pmf(self, k: Floats) -> Floats:
        return self._reaching(k.max())._pmf(k)

    def _sf(self, x: Floats) -> Floats:
        return self._reaching(x.max())._sf(x)

    def _cdf(self, x: Floats) -> Floats:
        return self._reaching(x.max())._cdf(x)

    def _scale(self) -> float:
        return 1.0

    def _reaching(self, count: float) -> Tabulated:
        while self._trusted <= count:
            least = max(64 if self._work.stream.order < 10 else 16, 4 * self._work.stream.largest)
            wanted = min(int(count) + 2, 8 * self._length)
            self._grow(max(least, 2 * self._length, wanted))
        return self._table

    def _grow(self, length: int) -> None:
        work = self._work
        stream, service = work.stream, work.service
        if cost(work.queue, length).excess():
            raise MethodError(
                f"the number present has no geometric tail within {self._length} values, and more "
                "of them would take too long; its mean and the distribution of the wait are known"
            )
        time, *_ = stream.kernel.at_departures(
            service._kernel, service._mean, length, work.passage, 0.0
        )
        self._length = length
        time = time[:-1] * (work.empty.sum() / time[0].sum())
        pmf = stream.seen(time)[:length] if self._on_arrival else time.sum(axis=1)
        if pmf[-stream.largest :].max() < 1e-290:
            self._table, self._trusted = Tabulated(pmf), math.inf
            return
        late = pmf[length * 3 // 4 :]
        decay = (late[-1] / late[0]) ** (1 / (len(late) - 1))
        beyond, trusted = 1 - math.fsum(pmf), length
        # Two slow ratios look like one over a short stretch, but then the total is wrong.
        if (
            decay < 1
            and np.allclose(late, late[0] * decay ** np.arange(len(late)), 1e-11, 0)
            and abs(late[-1] * decay - beyond * (1 - decay)) < 1e-11 * (1 - decay) + 1e-13 * beyond
        ):
            self._table, self._trusted = Tabulated(pmf, decay), math.inf
            return
        if beyond < 1e-9:
            # The mass beyond the table is mostly rounding error. So estimate it, and trust only the
            # first half of the table.
            trusted = length // 2
            beyond = (
                min(late[-1] * decay / (1 - decay), 1e-9)
                if beyond < 1e-13 and decay < 1
                else max(beyond, 0)
            )
        self._table, self._trusted = Tabulated(np.append(pmf, beyond)), trusted

    def _binomial_moment(self, n: int) -> float:
        if self._work.service.moment(n + 1) == math.inf:
            return math.inf
        if n not in self._moments:
            known = self._from_table(n, 0) if self._length else None
            self._moments[n] = self._from_series(n) if known is None else known
        return self._moments[n]

    def _from_table(self, n: int, count: int) -> float | None:
        """The n-th binomial moment from the table up to `count`, or None if that is too short."""
        table = self._reaching(count - 1)
        moment, end = table._binomial_moment(n), self._trusted
        is_whole = end == math.inf or (100 * end) ** n * table.sf(end - 1) <= 1e-11 * moment
        return moment if is_whole else None

    def _from_series(self, n: int) -> float:
        """The n-th binomial moment from the series of the generating function.

        Each order magnifies rounding by the time that the phase takes to settle, in services.
        """
        work, behind = self._work, taylor.sum_of_powers(_one_plus(n), self._work.stream.behind)
        brought, values = _arrivals_series(work, n), []
        at_idle = Tabulated(work.stream.seen_at_idle(work.empty))._binomial_moment(n)
        for noise in 0, 1e-13:
            series = _count_series(work, _perturbed(brought, noise), _perturbed(work.busy, noise))
            seen = taylor.last_of_product(series, behind) + at_idle
            values.append(seen if self._on_arrival else series[n].sum())
        if abs(values[1] - values[0]) < 1e-9 * values[0]:
            return float(values[0])
        for count in 32, 256, 2048:
            if (moment := self._from_table(n, count)) is not None:
                return moment
        if abs(values[1] - values[0]) < 1e-5 * values[0]:
            return float(values[0])
        raise ConvergenceError(
            f"moment {n} of the number present loses its digits, since the arrivals change phase "
            'rarely and the service has a heavy tail; use method="simulation"'
        )


class Waiting(Excess):
    """The number present, less the one in service."""

    def __init__(self, present: Present) -> None:
        super().__init__(present, 1)
        self._work = present._work

    def _scale(self) -> float:
        return 1.0

    def _binomial_moment(self, n: int) -> float:
        # In light traffic the sum below cancels, and the table that replaces it is short.
        if self._work.prob_wait < 0.01 or self._count._binomial_moment(n) == math.inf:
            return super()._binomial_moment(n)
        present = [self._work.queue._load, *map(self._count._binomial_moment, range(1, n + 1))]
        return float(sum((-1) ** (n - j) * moment for j, moment in enumerate(present)))


def _perturbed(values: Floats, noise: float) -> Floats:
    return values * (1 + noise * np.cos(np.arange(values.size) ** 2).reshape(values.shape))


def _one_plus(order: int) -> Floats:
    return (np.arange(order + 1) < 2).astype(np.float64)


def _arrivals_series(work: Work, order: int) -> Floats:
    """The series A(1 + δ) − I, to `order` + 1. Only the last term's row sums are right, or used."""
    m = work.stream.order
    change = taylor.sum_of_powers(_one_plus(order + 1), work.stream.rates / work.stream.kernel.rate)
    change[0] = work.stream.generator / work.stream.kernel.rate
    jumps = np.append(_jumps_within_service(work, change[:-1]), np.zeros((1, m, m)), axis=0)
    return taylor.product(jumps, change)


def _count_series(work: Work, brought: Floats, busy: Floats) -> Floats:
    """The series u(1 + δ), whose constant term is `busy`."""
    left, right = -brought, taylor.times(_one_plus(len(brought) - 1), work.empty @ brought)
    left[1] += np.eye(len(busy))
    # The equation of order k fixes uₖ up to a multiple of the phase's law; order k + 1 fixes that
    # multiple.
    system, column = left[0].copy(), int(work.empty.argmax())
    system[:, column] = left[1].sum(axis=1)
    series = np.zeros_like(right)
    series[0] = busy
    for k in range(1, len(series) - 1):
        known = right[k] - taylor.last_of_product(series[: k + 1], left[: k + 1])
        known[column] = (
            right[k + 1] - taylor.last_of_product(series[: k + 2], left[: k + 2])
        ).sum()
        series[k] = np.linalg.solve(system.T, known)
    return series[:-1]


def _jumps_within_service(work: Work, change: Floats) -> Floats:
    """Σⱼ P(more than j jumps) (I + change)ʲ, for the series `change` = P(z) − I."""
    service, rate, (terms, m, _) = work.service, work.stream.kernel.rate, change.shape
    moments = [service.moment(r + 1) for r in range(terms)]
    steps, power = 1, np.eye(m) + change[0]
    while True:
        steps, power = 2 * steps, power @ power
        is_settled = np.ptp(power, axis=0).max() < 1e-13 or steps >= 2**20
        if is_settled or steps in (2**11, 2**14, 2**17):
            residual = _core.Residual(service._kernel, rate, steps)
            highest = residual.moment(moments)
            if is_settled or highest[-1] < 1e-13 * highest.sum():
                break
    weights = [*(residual.moment(moments[: r + 1]) for r in range(terms - 1)), highest]

    # A series multiplies from the right as one block-triangular matrix does. Once the phase has
    # settled, the powers of `change` beyond the series' order vanish, which sums the later jumps.
    block = sum(np.kron(np.eye(terms, k=k), change[k]) for k in range(terms))
    powers, stride = [np.eye(m, terms * m)], 2 ** (steps.bit_length() // 2)
    total = np.zeros_like(powers[0])
    for of_order in reversed(weights):
        total = total @ block + of_order[-1] * powers[0]
    step = np.eye(terms * m) + block
    for _ in range(stride - 1):
        powers.append(powers[-1] @ step)
    stacked, leap = np.array(powers), np.linalg.matrix_power(step, stride)
    for chunk in weights[0][:-1].reshape(-1, stride)[::-1]:
        total = total @ leap + np.tensordot(chunk, stacked, 1)
    series: Floats = total.reshape(m, terms, m).transpose(1, 0, 2)
    return series
