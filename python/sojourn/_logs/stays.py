"""The stay of each request, from its arrival to its departure, and what it found on arrival."""

import numpy as np

from .. import _core
from .._types import Floats, lazy
from .coarse import coarse_step, scattered, stamp_step
from .recording import Logged
from .system import System

SURE = 5.0
"""The number of standard errors beyond which a trend is not chance."""
SAMPLE = 20_000
"""The most requests that are examined."""
_HOLDING_BACK = 0.08
"""In a closed loop, crowds or long stays correlate at least this negatively with later arrivals."""
_MOST_STRAYS = 0.05
"""The share of the waiting requests that may leave before a server can have been free."""


def ranks(values: np.ndarray) -> Floats:
    """The rank of each value. Ties share the mean of their ranks."""
    _, index, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray((np.cumsum(counts) - counts / 2)[index])


def correlation(first: Floats, second: Floats) -> float:
    """Pearson's correlation, or 0 if either series is constant."""
    x, y = first - first.mean(), second - second.mean()
    scale = float(np.sqrt((x @ x) * (y @ y)))
    return float(x @ y) / scale if scale else 0.0


def standard_score(x: Floats, y: Floats) -> float:
    """The covariance of two series of mean 0, over its standard error by Bartlett's formula.

    That formula allows for the correlation within each series. Each may be cut into rows.
    """
    x, y = np.atleast_2d(x, y)
    spectra = [(np.abs(np.fft.fft(each)) ** 2).mean(axis=0) for each in (x, y)]
    error = float(np.sqrt(len(x) * (spectra[0] @ spectra[1]))) / x.shape[1]
    return float(np.vdot(x, y)) / error if error else 0.0


def rounding(trace: Logged) -> float:
    """How far rounding alone can move a recovered service time."""
    stamps, durations = stamp_step(trace) or 0.0, trace._recording.duration_step or 0.0
    # Stamps and durations on one coarse grid are taken to be exact.
    cut = stamps if durations and stamps > durations else 0.0
    written = max(2 * min(stamps + durations, 0.001), cut)
    return written + 8 * float(np.spacing(np.abs(trace.times[[0, -1]]).max()))


def strays(services: Floats, responses: Floats, slack: float) -> tuple[int, int]:
    """How many requests left before a server can have been free, and how many had to wait."""
    return int(np.count_nonzero(services < -slack)), int(np.count_nonzero(services < responses))


def too_many_strays(strays: int, waiting: int) -> bool:
    allowance = 1 if waiting >= 10 else 0
    return strays > _MOST_STRAYS * waiting + allowance


def busiest_stretch(responses: Floats, length: int = SAMPLE) -> slice:
    block = length // 4
    sums = np.add.reduceat(responses, np.arange(0, len(responses), block))
    first = int(np.convolve(sums, np.ones(4), "valid").argmax()) if len(sums) > 4 else 0
    return slice(first * block, first * block + length)


def sum_of_present(starts: Floats, ends: Floats, values: Floats, moments: Floats) -> Floats:
    """At each moment, the sum of the values of those who have started and not yet ended."""

    def passed(stamps: Floats) -> Floats:
        order = np.argsort(stamps)
        totals = np.append(0, np.cumsum(values[order]))
        return totals[np.searchsorted(stamps[order], moments, "right")]

    return passed(starts) - passed(ends)


def most_present(starts: Floats, ends: Floats) -> int:
    return int(sum_of_present(starts, ends, np.ones(len(ends)), starts).max())


def batch_size(starts: Floats, ends: Floats) -> float:
    """The mean number in service, as those in service see it."""
    stamps = np.concatenate([starts, ends])
    order = np.argsort(stamps, kind="stable")
    present = np.cumsum(np.where(order < len(starts), 1, -1))[:-1]
    seen = present * np.diff(stamps[order])
    return float(seen @ present / seen.sum()) if seen.any() else 1.0


class Stays:
    """The arrivals and logged durations in the busiest stretch of a log.

    Attributes:
        slack: how far rounding can move a recovered service time.
        has_users: whether the log names the senders.
        is_steered: whether a balancer sent fewer requests while there were many in flight.
        step: the step of the stamps if it is coarse. The arrivals are then scattered within it.
    """

    def __init__(self, trace: Logged, responses: Floats, *, is_steered: bool = False) -> None:
        self.is_steered = is_steered
        stretch = busiest_stretch(responses)
        self.times, self.responses = trace.times[stretch], responses[stretch]
        self.slack, self.has_users = rounding(trace), trace._users is not None
        self.step = coarse_step(trace, float(self.responses.mean()))
        if self.step:
            times = scattered(self.times, self.step, 0)
            order = np.argsort(times)
            self.times, self.responses = times[order], self.responses[order]

    def __len__(self) -> int:
        return len(self.times)

    def services(self, system: System) -> Floats:
        """The service times that this system would need in order to give the logged durations."""
        servers = int(min(system.servers, len(self)))
        return _core.recover_services(self.times, self.responses, servers, system.sharing)

    def untied(self, values: Floats) -> Floats:
        """A value for each request, with those of one instant in random order.

        A log lists them as they ended, shortest first, which would pass for a growing line.
        """
        return np.asarray(values[self._random_order])

    @lazy
    def _random_order(self) -> np.ndarray:
        return np.lexsort((np.random.default_rng(0).random(len(self)), self.times))

    def mean_of_instant(self, values: Floats) -> Floats:
        """For each request, the mean of the values of all that came at its instant."""
        instants = np.cumsum(np.diff(self.times, prepend=self.times[0]) > 0)
        return np.asarray((np.bincount(instants, values) / np.bincount(instants))[instants])

    @lazy
    def is_mostly_tied(self) -> bool:
        """Whether most requests share their instant, so that their order in a line is unknown."""
        return bool(np.mean(np.diff(self.times) == 0) > 0.5)

    def share_waited(self, services: Floats) -> float:
        return float(1 - services.sum() / self.responses.sum())

    @lazy
    def excess(self) -> Floats:
        """How far each duration lies above the 99.9th percentile."""
        return np.maximum(self.responses - np.quantile(self.responses, 0.999), 0.0)

    @lazy
    def in_flight(self) -> np.ndarray:
        """The number that each request finds, those of its own instant aside."""
        ends = np.sort(self.times + np.maximum(self.responses, np.spacing(self.times[-1])))
        earlier = np.searchsorted(self.times, self.times, "left")
        return np.asarray(earlier - np.searchsorted(ends, self.times, "right")).clip(0)

    @lazy
    def in_flight_ranks(self) -> Floats:
        return ranks(self.in_flight)

    def trend(self, services: Floats) -> float:
        """The rank correlation of these times with the number in flight."""
        return correlation(ranks(services), self.in_flight_ranks)

    def is_sure(self, correlation: float) -> bool:
        return bool(correlation * np.sqrt(len(self)) > SURE)

    @lazy
    def _reach(self) -> float:
        return max(float(self.responses.mean()), self.step or 0.0)

    @lazy
    def arrivals_before(self) -> np.ndarray:
        """The number that came within a mean duration before each request."""
        first = np.searchsorted(self.times, self.times - self._reach)
        return np.asarray(np.searchsorted(self.times, self.times) - first)

    @lazy
    def arrivals_after(self) -> np.ndarray:
        """The number that came within a mean duration after each request, or with it."""
        return self.arrivals_within(self._reach)

    def arrivals_within(self, reach: float) -> np.ndarray:
        """The number that came with each request, or within so many seconds after it."""
        last = np.searchsorted(self.times, self.times + reach)
        return np.asarray(last - np.searchsorted(self.times, self.times))

    @lazy
    def closed(self) -> bool:
        """Whether requests may follow from replies: the log has users, or stays hold them back."""
        if self.has_users or self.is_steered:
            return True
        later = ranks(self.arrivals_after)
        holders = (self.in_flight_ranks, ranks(self.responses))
        holding_back = -min(correlation(each, later) for each in holders)
        return holding_back > _HOLDING_BACK and self.is_sure(holding_back)

    @lazy
    def arrivals_around(self) -> Floats:
        """The rank of the number that came within a mean duration, on either side."""
        return ranks(self.arrivals_before + self.arrivals_after)

    @lazy
    def backlog(self) -> Floats:
        """The rank of the wait that the arrivals alone would make at a nearly full server."""
        work = np.full(len(self), 0.9 * np.ptp(self.times) / len(self))
        return ranks(_core.replay_in_order(self.times, work, 1, None))
