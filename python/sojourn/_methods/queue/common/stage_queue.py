"""The laws of a single-server queue whose work comes in exponential stages of one rate.

Customers come `batch` at a time, with `phases` stages each. Everything follows from the number M of
stages that a batch finds. With U(n) uniform on 0 … n − 1, and ρ the load:

    wait                 M + phases · U(batch) stages
    response             `phases` stages more
    seen on arrival      ⌈M / phases⌉ + U(batch) customers, those ahead in the same batch included
    at a random time     0 with probability 1 − ρ, else ⌈(1 + M + U(batch · phases)) / phases⌉

The last line holds because the number of stages falls through each level as often as it rises.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .... import _core
from ...._laws.distribution import Count, Time
from ...._results.counts import Tabulated, excess
from ...._results.deferred import DeferredCount
from ...._results.times import Stages
from ...._types import Floats, lazy


class Table(NamedTuple):
    """Probabilities of 0, 1, 2 …; past the end, each is e^ln_ratio times the one before."""

    pmf: Floats
    ln_ratio: float

    @classmethod
    def of(cls, backlog: _core.Backlog) -> "Table":
        return cls(backlog.pmf(), backlog.ln_ratio())

    def law(self, first: int = 0) -> Count:
        return Tabulated(self.pmf, math.exp(self.ln_ratio), first=first)

    def _longer(self, by: int) -> Floats:
        return np.append(self.pmf, self.pmf[-1] * np.exp(self.ln_ratio * np.arange(1, by + 1)))

    def plus_uniform(self, n: int, stride: int = 1) -> "Table":
        """The table of X + stride · U(n). Doubling the window takes log n sums, no subtraction."""
        pmf = self._longer((n - 1) * stride)
        window, width = pmf, 1
        for digit in bin(n)[3:]:
            window, width = window + _delayed(window, width * stride), 2 * width
            if digit == "1":
                window, width = pmf + _delayed(window, stride), width + 1
        return Table(window / n, self.ln_ratio)

    def rounded_up(self, group: int) -> "Table":
        """The law of ⌈X / group⌉."""
        pmf = self._longer(group + (1 - len(self.pmf)) % group)
        sums = pmf[1:].reshape(-1, group).sum(axis=1)
        return Table(np.append(pmf[0], sums), group * self.ln_ratio)


def _delayed(values: Floats, by: int) -> Floats:
    return np.append(np.zeros(by), values[:-by])


class StageQueue:
    """The queue's distributions. `rate` is the rate of one stage; `throughput` counts customers."""

    def __init__(
        self,
        backlog: _core.Backlog,
        rate: float,
        throughput: float,
        batch: int = 1,
        phases: int = 1,
    ) -> None:
        self.backlog, self.rate, self.throughput = backlog, rate, throughput
        self.batch, self.phases = batch, phases
        self.load = throughput * phases / rate
        self.ahead = backlog.mean() + phases * (batch - 1) / 2

    @lazy
    def found(self) -> Table:
        return Table.of(self.backlog)

    def _stages(self, own: int) -> Count:
        return self.found.plus_uniform(self.batch, self.phases).law(first=own)

    def _time(self, own: int) -> Time:
        return Stages(DeferredCount(self.ahead + own, partial(self._stages, own)), self.rate)

    def wait(self) -> Time:
        return self._time(0)

    def response(self) -> Time:
        return self._time(self.phases)

    def seen_on_arrival(self) -> Count:
        return self.found.rounded_up(self.phases).plus_uniform(self.batch).law()

    def _present(self) -> Count:
        busy = self.found.plus_uniform(self.batch * self.phases)
        stages = Table(np.append(1 - self.load, self.load * busy.pmf), busy.ln_ratio)
        return stages.rounded_up(self.phases).law()

    def in_system(self) -> Count:
        return DeferredCount(self.throughput * self.ahead / self.rate + self.load, self._present)

    def in_queue(self) -> Count:
        mean = self.throughput * self.ahead / self.rate
        return DeferredCount(mean, lambda: excess(self._present(), 1))

    def prob_wait(self) -> float:
        return (self.backlog.busy() + (self.batch - 1)) / self.batch

    def service_level(self, time: float) -> float:
        return float(self.wait().cdf(time))

    def __getstate__(self) -> dict[str, Any]:
        # A result keeps this object through `service_level`, and the backlog cannot be pickled.
        return {**self.__dict__, "found": self.found, "backlog": None}

    def figures(self) -> dict[str, Any]:
        return {
            "wait": self.wait,
            "response": self.response,
            "in_system": self.in_system,
            "in_queue": self.in_queue,
            "seen_on_arrival": self.seen_on_arrival,
            "utilization": self.load,
            "throughput": self.throughput,
            "prob_wait": self.prob_wait,
            "prob_loss": 0.0,
            "prob_abandon": 0.0,
            "service_level": self.service_level,
        }
