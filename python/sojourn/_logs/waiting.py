"""Whether the durations in a log include waiting, and the system that would explain them.

A service time does not depend on what its request finds. So two things give waiting away.

- Under first come, first served on c servers, the earlier departures fix each wait. Taking the
  right waits off lowers the variance of the durations, and taking wrong ones off raises it. The
  least variance gives c, among the counts that leave few services below zero.
- Under any order, a duration rises with the number in flight at its arrival. A slow spell or a busy
  hour does that too, so it must also rise with the arrivals around it, among its neighbours.
  Under processor sharing, c is the count that leaves the recovered services with no such trend.

Either search finds a count in the log of a fleet too. So a system is named only if it then passes
the test in `misfit.py`.
"""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from .._models.facility import SHARING
from .._types import Floats
from .coarse import FEWEST, finer_stamps
from .misfit import misfit, shows_sharing
from .stays import Stays, correlation, ranks, standard_score, strays, too_many
from .system import System
from .trace import Trace
from .wording import listed, spelt

_HARDLY_ANY = 0.001
_SPANS = (2, 8, 32)
"""The numbers of requests over which a backlog is watched as it grows."""
_NEIGHBOURS = 400
_CLEAR, _LIKELY, _STEEP = 4.0, 2.7, 0.2
"""Standard scores among neighbours. The lower will do for a steep trend, or for a server's log."""
_LEAST_SHARE = 0.01
"""A system that makes less of the logged time into waiting explains nothing."""
_MOST_COUNTS = 24


class Waiting(NamedTuple):
    """The finding that a log's durations include waiting."""

    system: System | None
    """None if no single pool fits, or the stamps are too coarse to tell."""
    calls: tuple[str, ...] = ()
    """The other services that the logged requests call."""
    finer_stamps: str | None = None
    """How to get finer stamps, if these are too coarse to test a system."""

    def to_dict(self) -> dict[str, float | str | None]:
        servers, discipline = self.system or (None, None)
        return {"observed_servers": servers, "observed_discipline": discipline}

    def __str__(self) -> str:
        return (
            "The durations rise with the number in flight, so they seem to be response times, with "
            f"waiting included. {self._way_out()} If nobody waited, give "
            f"{spelt('observed_servers', 'inf')}."
        )

    def _way_out(self) -> str:
        if self.system:
            fit = f"They fit {self.system}: if that is right, give {self.system.options}."
            return f"{fit} {held_by_calls(self.calls)}" if self.calls else fit
        if self.finer_stamps:
            return (
                "The stamps are too coarse to tell whether one pool, a fleet or a service that "
                f"waits for another made them; to find out, {self.finer_stamps}. If it was one "
                f"pool, give the number of its servers as {spelt('observed_servers')}."
            )
        return f"No single pool of workers or cores fits them. {other_systems(self.calls)}"


def other_systems(calls: tuple[str, ...]) -> str:
    """What a log that fits no single pool may come from, and what to log instead."""
    if calls:
        return (
            f"These workers call other services ({listed(calls)}), so this may be a service that "
            "waits for another, or else a fleet of replicas. Analyze a service that calls no other "
            f"by itself, with {spelt('where')} on the column 'service'. For a fleet, log which "
            "replica served each request, and keep the rows of one."
        )
    return (
        "This may be a fleet of replicas that each have their own line, or a service that waits "
        "for another. For a fleet, log which replica served each request (in nginx, "
        f"$upstream_addr), and keep the rows of one with {spelt('where')}. For a service that "
        "waits, log its calls as spans (OpenTelemetry), and analyze the service that is called."
    )


def held_by_calls(calls: tuple[str, ...]) -> str:
    """The caveat for a pool whose service times include calls to other services."""
    return (
        f"These workers call other services ({listed(calls)}), and the time of those calls counts "
        "as service. With more workers or more traffic it may grow, which a replay does not show."
    )


def _unsettled_stays(trace: Trace) -> Stays | None:
    """The stays of a log, unless it or the user has said whether they include waiting."""
    if trace._observed or trace._recording.includes_waiting is False or trace.durations is None:
        return None
    return Stays(trace, trace.durations)


def waiting_in(trace: Trace) -> Waiting | None:
    """The sign of waiting in durations that would be taken for service times."""
    stays = _unsettled_stays(trace)
    return None if stays is None else find_waiting(trace, stays)


def possible_waiting(trace: Trace) -> str | None:
    """A caveat for durations that may include waiting, where `waiting_in` cannot be sure of it."""
    stays = _unsettled_stays(trace)
    if stays is None or trace._once(waiting_in):
        return None
    way_out = f"If requests did queue, give {spelt('observed_servers')}."
    trend = stays.trend(stays.responses) if len(stays) >= FEWEST else 0.0
    if stays.is_sure(trend):
        return (
            f"The durations rise with the number in flight (correlation {trend:.2f}). Slow spells "
            "do that, so they are taken for service times; but so does waiting, in a pool or in a "
            f"fleet, which would then be counted twice. {way_out}"
        )
    if trace._recording.includes_waiting:
        return (
            "These durations are response times, and are taken for service times because they show "
            f"no sign of waiting. {way_out}"
        )
    return None


def find_waiting(trace: Trace, stays: Stays) -> Waiting | None:
    """The sign of waiting in these stays of the trace, whatever the user has said of them."""
    if len(stays) < FEWEST or not stays.in_flight.any():
        return None
    calls, is_suspect = trace._recording.calls, bool(trace._recording.includes_waiting)
    if stays.step:
        return Waiting(None, calls, finer_stamps(trace)) if _rises(stays, is_suspect) else None

    pools = _likely_pools(stays)
    for pool in pools:
        objection = misfit(stays, pool)
        # The order of the departures vouches for a pool, even through slow spells.
        if objection is None or (not objection.refutes and _holds_through_spells(stays, pool)):
            return Waiting(pool, calls)
    cores = _likely_cores(stays)
    if cores and (stays.closed or shows_sharing(stays, cores)) and misfit(stays, cores) is None:
        return Waiting(cores, calls)
    has_lines = any(_explains_likeness(stays, pool) for pool in pools[:1])
    if has_lines or _rises(stays, is_suspect) or _piles_up(stays):
        return Waiting(None, calls)
    return None


def _variance(stays: Stays, servers: float) -> float:
    """The variance of a pool's services. The longest are capped, lest they drown the waits."""
    services = stays.services(System(servers))
    return float(np.var(services - np.minimum(stays.excess, np.maximum(services, 0))))


def fits_better(stays: Stays, servers: float, than: float) -> bool:
    """Whether a pool of so many servers surely leaves less variance than the other pool."""
    theirs = _variance(stays, than)
    return theirs > 0 and stays.is_sure(np.sqrt(max(1 - _variance(stays, servers) / theirs, 0)))


def _strays(stays: Stays, pool: System) -> tuple[int, int]:
    return strays(stays.services(pool), stays.responses, stays.slack)


def _keeps_order(stays: Stays, pool: System) -> bool:
    early, waiting = _strays(stays, pool)
    return early <= _HARDLY_ANY * waiting


def _holds_through_spells(stays: Stays, pool: System) -> bool:
    """Whether the pool serves everyone in turn, and accounts for most of the trend."""
    left = stays.trend(stays.services(pool))
    return _keeps_order(stays, pool) and left < stays.trend(stays.responses) / 3


def _likely_pools(stays: Stays) -> list[System]:
    """The pool that leaves the least variance, and the smallest that serves everyone in turn."""
    counts = range(1, int(stays.in_flight.max()) + 1)
    least = 1 + bisect_left(counts, True, key=lambda c: not too_many(*_strays(stays, System(c))))
    best, low, high = len(counts) + 1, least, min(len(counts), 2 * least + 2)
    while low <= high:
        stride = (high - low) // _MOST_COUNTS + 1
        best = min(range(low, high + 1, stride), key=lambda c: _variance(stays, c))
        if stride == 1:
            break
        low, high = max(best - stride, least), best + stride
    orderly = 1 + bisect_left(counts, True, key=lambda c: _keeps_order(stays, System(c)))
    return [
        System(servers)
        for servers in dict.fromkeys((best, orderly))
        if fits_better(stays, servers, np.inf)
        and stays.share_waited(stays.services(System(servers))) > _LEAST_SHARE
    ]


def _explains_likeness(stays: Stays, pool: System) -> bool:
    """Whether the pool's waits, unlike a slow spell, are what makes neighbours' durations alike."""

    def likeness(values: Floats) -> float:
        ranked = ranks(values)
        return correlation(ranked[1:], ranked[:-1])

    services = stays.services(pool)
    remains, left = likeness(services), abs(stays.trend(services))
    if stays.is_sure(left) and left > stays.trend(stays.responses) / 4:
        return False
    is_gone = not stays.is_sure(remains) or remains < likeness(stays.responses) / 4
    return is_gone or _keeps_order(stays, pool)


def _likely_cores(stays: Stays) -> System | None:
    """The number of shared cores that leaves no trend, if the durations have one."""
    if not stays.is_sure(stays.trend(stays.responses)):
        return None
    crowding = stays.in_flight_ranks + (0 if stays.closed else stays.arrivals_around)

    def trend(cores: float) -> float:
        return correlation(ranks(stays.services(System(cores, SHARING))), crowding)

    counts = range(1, int(stays.in_flight.max()) + 2)
    above = 1 + bisect_left(counts, 0.0, key=trend)
    best = min({max(above - 1, 1), above}, key=lambda cores: abs(trend(cores)))
    return System(best, SHARING) if abs(trend(best)) < trend(np.inf) / 3 else None


def _among_neighbours(values: Floats) -> Floats:
    """Rows of neighbours, each less its own mean and slope."""
    size = min(_NEIGHBOURS, len(values))
    rows = values[: len(values) // size * size].reshape(-1, size)
    line = np.arange(size) - (size - 1) / 2
    return np.asarray(
        rows - rows.mean(axis=1)[:, None] - np.outer(rows @ line, line) / (line @ line)
    )


def _rises(stays: Stays, is_suspect: bool) -> bool:
    """Whether durations rise with the number in flight, and with the arrivals too."""
    ranked = _among_neighbours(ranks(stays.untied(stays.responses)))
    trend = correlation(ranked.ravel(), _among_neighbours(stays.in_flight_ranks).ravel())
    if not stays.is_sure(2 * trend):
        return False
    causes = map(_among_neighbours, (stays.arrivals_around, stays.backlog))
    score = max(standard_score(ranked, cause) for cause in causes)
    return score > (_LIKELY if is_suspect or trend > _STEEP else _CLEAR)


def _piles_up(stays: Stays) -> bool:
    """Whether durations grow while requests come fast, and shrink while they come slowly.

    Near full load a backlog outlasts any row of neighbours, so only its changes give it away.
    """
    if stays.closed or not stays.is_sure(stays.trend(stays.responses)):
        return False
    totals = np.append(0.0, np.cumsum(ranks(stays.untied(stays.responses))))

    def score(span: int) -> float:
        sums = totals[span:] - totals[:-span]
        growth = sums[span:] - sums[:-span]
        lapses = (stays.times[span:] - stays.times[:-span])[span // 2 :][: len(growth)]
        haste = -ranks(lapses)
        return standard_score(growth - growth.mean(), haste - haste.mean())

    return max(map(score, _SPANS)) > _CLEAR
