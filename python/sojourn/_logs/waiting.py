"""Whether the durations in a log include waiting, and the system that would explain them.

A service time does not depend on what its request finds. So two things give waiting away.

- Under first come, first served on c servers, the earlier departures fix each wait. Taking the
  right waits off lowers the variance of the durations, and taking wrong ones off raises it. The
  least variance gives c, among the counts that leave few services below zero.
- Under any order, a duration rises with the number in flight at its arrival. A slow spell or a busy
  hour does that too, so ranks are compared among neighbours only, and the duration must also rise
  with the number of arrivals around it. Under processor sharing, c is the count that leaves the
  recovered services with no such trend.
"""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from .. import _core
from .._types import Floats, lazy
from .cells.wording import counted, spelt
from .coarse import FEWEST, coarse_step, scattered, stamp_step
from .trace import Trace

SURE = 5.0
"""Standard errors, beyond which a trend is not chance."""
_MOST_STRAYS = 0.05
"""Of the requests that wait, the share that may leave before a server can have been free."""
_SAMPLE = 20_000
_NEIGHBOURS = 200
_LEAST_SHARE = 0.01
_MOST_COUNTS = 24


class System(NamedTuple):
    servers: float
    discipline: str = "fifo"

    @property
    def sharing(self) -> bool:
        return self.discipline == "processor-sharing"

    def __str__(self) -> str:
        count = int(self.servers)
        return counted(count, "shared core") if self.sharing else counted(count, "server")

    @property
    def options(self) -> str:
        order = f" and {spelt('observed_discipline', self.discipline)}" * self.sharing
        return spelt("observed_servers", int(self.servers)) + order


class Waiting(NamedTuple):
    system: System | None
    """None if no count fits, or the stamps are too coarse to tell."""

    def to_dict(self) -> dict[str, float | str | None]:
        servers, discipline = self.system or (None, None)
        return {"observed_servers": servers, "observed_discipline": discipline}

    def __str__(self) -> str:
        if self.system:
            way_out = f"They fit {self.system}: if that is right, give {self.system.options}."
        else:
            way_out = f"Give the number of servers that there were, as {spelt('observed_servers')}."
        return (
            "The durations rise with the number in flight, so they seem to be response times, with "
            f"waiting included. {way_out} If nobody waited, give "
            f"{spelt('observed_servers', 'inf')}."
        )


def strays(services: Floats, responses: Floats, slack: float) -> tuple[int, int]:
    """How many requests left before a server can have been free, and how many had to wait."""
    return int(np.count_nonzero(services < -slack)), int(np.count_nonzero(services < responses))


def too_many(strays: int, waiting: int) -> bool:
    return strays > _MOST_STRAYS * waiting + (waiting >= 10)


def ranks(values: np.ndarray) -> Floats:
    """Ties share the mean of theirs."""
    _, index, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray((np.cumsum(counts) - counts / 2)[index])


def _correlation(first: Floats, second: Floats, block: int | None = None) -> float:
    """With `block`, each run of so many values is centred on its own mean."""
    size = min(block or len(first), len(first))
    x, y = (each[: len(each) // size * size].reshape(-1, size) for each in (first, second))
    x, y = (each - each.mean(axis=1, keepdims=True) for each in (x, y))
    scale = float(np.sqrt(np.vdot(x, x) * np.vdot(y, y)))
    return float(np.vdot(x, y)) / scale if scale else 0.0


class Stays:
    """The arrivals and logged durations in the busiest stretch of a log."""

    def __init__(self, trace: Trace, responses: Floats) -> None:
        blocks = np.add.reduceat(responses, np.arange(0, len(responses), _SAMPLE // 4))
        first = int(np.convolve(blocks, np.ones(4), "valid").argmax()) if len(blocks) > 4 else 0
        stretch = slice(first * _SAMPLE // 4, first * _SAMPLE // 4 + _SAMPLE)
        self.times, self.responses = trace.times[stretch], responses[stretch]
        self.slack = rounding(trace)
        self.step = coarse_step(trace, float(self.responses.mean()))
        if self.step:
            times = scattered(self.times, self.step, 0)
            order = np.argsort(times)
            self.times, self.responses = times[order], self.responses[order]

    @lazy
    def in_flight(self) -> np.ndarray:
        """The number that each request finds, those of its own instant aside."""
        ends = np.sort(self.times + np.maximum(self.responses, np.spacing(self.times[-1])))
        earlier = np.searchsorted(self.times, self.times, "left")
        return np.asarray(earlier - np.searchsorted(ends, self.times, "right")).clip(0)

    @lazy
    def _in_flight_ranks(self) -> Floats:
        return ranks(self.in_flight)

    def services(self, system: System) -> Floats:
        servers = int(min(system.servers, len(self.times)))
        return _core.recover_services(self.times, self.responses, servers, system.sharing)

    def trend(self, services: Floats, block: int | None = None) -> float:
        """The rank correlation with the number in flight."""
        return _correlation(ranks(services), self._in_flight_ranks, block)

    def is_sure(self, correlation: float) -> bool:
        return bool(correlation * np.sqrt(len(self.times)) > SURE)

    def rises(self) -> bool:
        if not self.is_sure(self.trend(self.responses, _NEIGHBOURS)):
            return False
        reach = max(float(self.responses.mean()), self.step or 0.0)
        around = np.searchsorted(self.times, self.times + reach)
        around -= np.searchsorted(self.times, self.times - reach)
        return self.is_sure(_correlation(ranks(self.responses), ranks(around), _NEIGHBOURS))

    def pool(self) -> System | None:
        """The pool of workers whose waits explain the durations, if there is one."""

        def few_strays(servers: int) -> bool:
            return not too_many(*strays(self.services(System(servers)), self.responses, self.slack))

        most = int(self.in_flight.max())
        least = 1 + bisect_left(range(1, most + 1), True, key=few_strays)
        # Only the longest services are capped, so that a heavy tail does not drown the waits.
        capped = np.minimum(self.responses, np.quantile(self.responses, 0.999))
        excess = self.responses - capped

        def variance(servers: int) -> float:
            services = self.services(System(servers))
            return float(np.var(services - np.minimum(excess, np.maximum(services, 0))))

        best, low, high = most + 1, least, min(most, 2 * least + 2)
        while low <= high:
            stride = (high - low) // _MOST_COUNTS + 1
            best = min(range(low, high + 1, stride), key=variance)
            low, high = (max(best - stride, least), best + stride) if stride > 1 else (1, 0)
        gain = 1 - variance(best) / (variance(most + 1) or np.inf)
        if not variance(most + 1) or not self.is_sure(np.sqrt(max(gain, 0))):
            return None
        services = self.services(System(best))
        left = abs(self.trend(services))
        explains = not self.is_sure(left) or left < self.trend(self.responses) / 4
        return System(best) if explains and self.matters(services) else None

    def cores(self) -> System | None:
        """The number of shared cores that leaves no trend, if there is one."""

        def trend(cores: int) -> float:
            return self.trend(self.services(System(cores, "processor-sharing")))

        counts = range(1, int(self.in_flight.max()) + 2)
        above = 1 + bisect_left(counts, 0.0, key=trend)
        best = min({max(above - 1, 1), above}, key=lambda cores: abs(trend(cores)))
        fits = abs(trend(best)) < self.trend(self.responses) / 4
        return System(best, "processor-sharing") if fits else None

    def matters(self, services: Floats) -> bool:
        return bool(services.sum() < (1 - _LEAST_SHARE) * self.responses.sum())

    def waiting(self) -> Waiting | None:
        if len(self.times) < FEWEST or not self.in_flight.any():
            return None
        if not self.step and (pool := self.pool()):
            return Waiting(pool)
        if not self.rises():
            return None
        return Waiting(None if self.step else self.cores())


def rounding(trace: Trace) -> float:
    """How far rounding alone can move a recovered service time."""
    steps = (stamp_step(trace) or 0.0) + (trace._recording.duration_step or 0.0)
    return 2 * min(steps, 0.001) + 8 * float(np.spacing(np.abs(trace.times[[0, -1]]).max()))


def waiting_in(trace: Trace) -> Waiting | None:
    """The sign of waiting in durations that would be taken for service times."""
    settled = trace._observed is not None or trace._recording.includes_waiting is False
    return None if settled or trace.durations is None else Stays(trace, trace.durations).waiting()
