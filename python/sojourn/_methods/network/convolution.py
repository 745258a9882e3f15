"""The counts of a closed product-form network, by convolution with positive terms only.

P(n₁, …) is proportional to Π fᵢ(nᵢ), where fᵢ(n) = (x Dᵢ)ⁿ / φᵢ(1)…φᵢ(n) for the demand D and the
work rate φ, and the counts add up to the users. The scale x is free. It is set so that the f, taken
as distributions, have means that add up to the users. Then no term that matters can overflow or
underflow. Past its servers an f is geometric, so convolving with it takes linear time.

Source: Buzen, "Computational algorithms for closed queueing networks with exponential servers".
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._models.facility import Facility
from ..._models.network import Network
from ..._results.counts import Tabulated
from ..._types import Floats, lazy
from ..classes.insensitive import table_length, weights

_NEGLIGIBLE = 1e-100


class Factor(NamedTuple):
    """A distribution whose table goes on geometrically."""

    table: Floats
    decay: float

    @classmethod
    def of(cls, facility: Facility, work: float, users: int) -> "Factor":
        length = table_length(facility, work)
        table = weights(facility, work, min(length, users))
        decay = work / facility.full_rate if length < users else 0.0
        return cls(table / (table.sum() + table[-1] * decay / (1 - decay)), decay)

    @property
    def mean(self) -> float:
        odds, last = self.decay / (1 - self.decay), len(self.table) - 1
        return float(np.arange(last + 1) @ self.table + self.table[-1] * odds * (last + 1 + odds))

    def convolved(self, values: Floats) -> Floats:
        from scipy.linalg.blas import dtbsv

        (a, first), (b, second), length = _trimmed(values), _trimmed(self.table), len(values)
        result = np.zeros(length)
        if a + b < length:
            head = np.convolve(first, second)[: length - a - b]
            result[a + b : a + b + len(head)] = head
        if self.decay and (rest := length - len(self.table)) > 0:
            # The floor keeps the recursion clear of subnormal numbers.
            source = values[:rest] * (self.table[-1] * self.decay) + _NEGLIGIBLE**2
            band = np.full((2, rest), -self.decay, order="F")
            result[len(self.table) :] += dtbsv(1, band, source, lower=1, diag=1)
        return result


def _trimmed(values: Floats) -> tuple[int, Floats]:
    used = np.flatnonzero(values > _NEGLIGIBLE * values.max())
    return int(used[0]), values[used[0] : used[-1] + 1]


def _product(factors: Sequence[Factor], values: Floats) -> Floats:
    for factor in factors:
        values = factor.convolved(values)
    return values


class Closed:
    def __init__(self, network: Network) -> None:
        assert network.users is not None
        self.users, self._think_time = network.users, network._think_time
        self._facilities = [network.stations[name]._facility for name in network._names]
        self._demands = network._demands.tolist()
        self.scale = self._find_scale(network._bottleneck[1])
        self.factors, self._thinking = self._factors(self.scale)
        self._stations = _product(self.factors, np.eye(1, self.users + 1)[0])
        totals = [
            self._thinking[: n + 1] @ self._stations[n::-1] for n in (self.users - 1, self.users)
        ]
        self.throughput = float(self.scale * totals[0] / totals[1])

    def _factors(self, scale: float) -> tuple[list[Factor], Floats]:
        pairs = zip(self._facilities, self._demands, strict=True)
        factors = [Factor.of(facility, scale * demand, self.users) for facility, demand in pairs]
        thinking = np.eye(1, self.users + 1)[0]
        if self._think_time:
            thinking = weights(Facility(math.inf), scale * self._think_time, self.users)
        return factors, thinking

    def _find_scale(self, most: float) -> float:
        from scipy.optimize import brentq

        fastest = max(max(each.speed or (1.0,)) for each in self._facilities)
        top = min(most, 2 * self.users * max(fastest, 1) / (self._think_time + sum(self._demands)))

        def surplus(odds: float) -> float:
            scale = top / (1 + math.exp(-odds))
            pairs = zip(self._facilities, self._demands, strict=True)
            means = sum(Factor.of(f, scale * demand, self.users).mean for f, demand in pairs)
            return math.log((means + scale * self._think_time) / self.users)

        high = math.log(self.users) + 3
        odds = (
            high
            if surplus(high) <= 0
            else brentq(surplus, -60, high, xtol=0.1 / math.sqrt(self.users))
        )
        return top / (1 + math.exp(-odds))

    def on_trips(self, users: int) -> Tabulated:
        return _normalised(self._stations[: users + 1] * self._thinking[users::-1])

    @lazy
    def counts(self) -> list[tuple[Tabulated, Tabulated]]:
        """For each station, the number there and the number that an arrival finds."""
        unit = np.eye(1, self.users + 1)[0]
        found = []
        for factor, others in zip(
            self.factors, _complements(self.factors, self._thinking), strict=True
        ):
            own, last = factor.convolved(unit), self.users
            found.append(
                (_normalised(own * others[::-1]), _normalised(own[:last] * others[last - 1 :: -1]))
            )
        return found


def _complements(factors: Sequence[Factor], outside: Floats) -> Iterator[Floats]:
    """For each factor, the convolution of all the others, by halving."""
    if len(factors) == 1:
        yield outside
        return
    left, right = factors[: len(factors) // 2], factors[len(factors) // 2 :]
    yield from _complements(left, _product(right, outside))
    yield from _complements(right, _product(left, outside))


def _normalised(chances: Floats) -> Tabulated:
    first, kept = _trimmed(chances)
    return Tabulated(kept / kept.sum(), first=first)
