"""Whether the durations in a log include waiting, and the system that would explain them.

A service time does not depend on what its request finds. So two things give waiting away.

- Under first come, first served on c servers, the earlier departures fix each wait. Taking the
  right waits off lowers the variance of the durations, and taking wrong ones off raises it. The
  least variance gives c, among the counts that leave few services below zero.
- Under any order, a duration rises with the number in flight at its arrival. A slow spell or a busy
  hour does that too, so it must also rise with the arrivals around it, among its neighbours.
  Under processor sharing, c is the count that leaves the recovered services with no such trend.
"""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from .. import _core
from .._types import Floats, lazy
from .coarse import FEWEST, coarse_step, scattered, stamp_step
from .trace import Trace
from .wording import counted, spelt

SURE = 5.0
"""Standard errors, beyond which a trend is not chance."""
_MOST_STRAYS = 0.05
"""Of the requests that wait, the share that may leave before a server can have been free."""
_SAMPLE = 20_000
_HARDLY_ANY = 0.005
_NEIGHBOURS = 400
_CLEAR, _LIKELY, _STEEP = 4.0, 2.7, 0.2
"""Standard scores among neighbours. The lower will do for a steep trend, or for a server's log."""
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


def _correlation(first: Floats, second: Floats) -> float:
    x, y = first - first.mean(), second - second.mean()
    scale = float(np.sqrt((x @ x) * (y @ y)))
    return float(x @ y) / scale if scale else 0.0


def _likeness(values: Floats) -> float:
    """The rank correlation of each with the next."""
    ranked = ranks(values)
    return _correlation(ranked[1:], ranked[:-1])


def _among_neighbours(values: Floats) -> Floats:
    """Rows of neighbours, each less its own mean and slope."""
    size = min(_NEIGHBOURS, len(values))
    rows = values[: len(values) // size * size].reshape(-1, size)
    line = np.arange(size) - (size - 1) / 2
    return np.asarray(
        rows - rows.mean(axis=1)[:, None] - np.outer(rows @ line, line) / (line @ line)
    )


def _standard_score(x: Floats, y: Floats) -> float:
    """The covariance within rows, over its standard error by Bartlett's formula."""
    spectra = [(np.abs(np.fft.fft(each)) ** 2).mean(axis=0) for each in (x, y)]
    error = float(np.sqrt(len(x) * (spectra[0] @ spectra[1]))) / x.shape[1]
    return float(np.vdot(x, y)) / error if error else 0.0


class Stays:
    """The arrivals and logged durations in the busiest stretch of a log."""

    def __init__(self, trace: Trace, responses: Floats) -> None:
        blocks = np.add.reduceat(responses, np.arange(0, len(responses), _SAMPLE // 4))
        first = int(np.convolve(blocks, np.ones(4), "valid").argmax()) if len(blocks) > 4 else 0
        stretch = slice(first * _SAMPLE // 4, first * _SAMPLE // 4 + _SAMPLE)
        self.times, self.responses = trace.times[stretch], responses[stretch]
        self.slack, self.closed = rounding(trace), trace._users is not None
        self.is_suspect = bool(trace._recording.includes_waiting)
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

    def trend(self, services: Floats) -> float:
        """The rank correlation with the number in flight."""
        return _correlation(ranks(services), self._in_flight_ranks)

    def is_sure(self, correlation: float) -> bool:
        return bool(correlation * np.sqrt(len(self.times)) > SURE)

    @lazy
    def _arrivals_around(self) -> Floats:
        """The rank of the number that arrive within a mean duration of each request."""
        reach = max(float(self.responses.mean()), self.step or 0.0)
        before, after = (np.searchsorted(self.times, self.times + side) for side in (-reach, reach))
        return ranks(after - before)

    @lazy
    def _backlog(self) -> Floats:
        """The rank of the wait that the arrivals alone would make at a nearly full server."""
        work = np.full(len(self.times), 0.9 * np.ptp(self.times) / len(self.times))
        return ranks(_core.replay_serve(self.times, None, work, 1, None, False)[1])

    def rises(self) -> bool:
        ranked = _among_neighbours(ranks(self.responses))
        trend = _correlation(ranked.ravel(), _among_neighbours(self._in_flight_ranks).ravel())
        if not self.is_sure(2 * trend):
            return False
        causes = map(_among_neighbours, (self._arrivals_around, self._backlog))
        score = max(_standard_score(ranked, cause) for cause in causes)
        return score > (_LIKELY if self.is_suspect or trend > _STEEP else _CLEAR)

    def variance(self, servers: float) -> float:
        """Of the services in a pool. The longest are capped, lest a heavy tail drown the waits."""
        services = self.services(System(servers))
        return float(np.var(services - np.minimum(self._excess, np.maximum(services, 0))))

    @lazy
    def _excess(self) -> Floats:
        return np.maximum(self.responses - np.quantile(self.responses, 0.999), 0.0)

    def fits_better(self, servers: float, than: float) -> bool:
        theirs = self.variance(than)
        return theirs > 0 and self.is_sure(np.sqrt(max(1 - self.variance(servers) / theirs, 0)))

    def pool(self) -> System | None:
        """The pool of workers whose waits explain the durations, if there is one."""

        def few_strays(servers: int) -> bool:
            return not too_many(*strays(self.services(System(servers)), self.responses, self.slack))

        most = int(self.in_flight.max())
        least = 1 + bisect_left(range(1, most + 1), True, key=few_strays)
        best, low, high = most + 1, least, min(most, 2 * least + 2)
        while low <= high:
            stride = (high - low) // _MOST_COUNTS + 1
            best = min(range(low, high + 1, stride), key=self.variance)
            low, high = (max(best - stride, least), best + stride) if stride > 1 else (1, 0)
        services = self.services(System(best))
        if not (self.fits_better(best, np.inf) and self.matters(services)):
            return None
        # A slow spell makes neighbours alike too, but leaves strays, and the likeness remains.
        early, waiting = strays(services, self.responses, self.slack)
        remains, was = _likeness(services), _likeness(self.responses)
        explains = early <= _HARDLY_ANY * waiting or not self.is_sure(remains) or remains < was / 4
        left = abs(self.trend(services))
        has_trend = self.is_sure(left) and left > self.trend(self.responses) / 4
        return System(best) if explains and not has_trend else None

    def cores(self) -> System | None:
        """The number of shared cores that leaves no trend, if there is one."""
        crowding = self._in_flight_ranks + (0 if self.closed else self._arrivals_around)

        def trend(cores: float) -> float:
            return _correlation(ranks(self.services(System(cores, "processor-sharing"))), crowding)

        counts = range(1, int(self.in_flight.max()) + 2)
        above = 1 + bisect_left(counts, 0.0, key=trend)
        best = min({max(above - 1, 1), above}, key=lambda cores: abs(trend(cores)))
        return System(best, "processor-sharing") if abs(trend(best)) < trend(np.inf) / 3 else None

    def matters(self, services: Floats, share: float = _LEAST_SHARE) -> bool:
        return bool(services.sum() < (1 - share) * self.responses.sum())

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
