"""Whether the durations in a log include waiting, and the system that would explain them.

A service time does not depend on what its request finds. So three things give waiting away.

- Under first come, first served on c servers, the earlier departures fix each wait. Taking the
  right waits off lowers the variance of the durations, and taking wrong ones off raises it. The
  least variance gives c, among the counts that leave few services below zero.
- Under any order, a duration rises with the number in flight at its arrival. A slow spell or a busy
  hour does that too, so it must also rise with the arrivals around it, among its neighbours.
  Under processor sharing, c is the count that leaves the recovered services with no such trend.
- Near full load, durations grow while requests come fast, and shrink while they come slowly.

Both searches for c find a count in the log of a fleet too. So a system is named only if it then
passes the test in `misfit.py`.
"""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from .._models.facility import SHARING
from .._types import Floats
from .coarse import FEWEST, finer_stamps
from .fleet.crowding import has_own_lines
from .fleet.sample import stays_in
from .fleet.station import paces_in
from .misfit import misfit, sign_of_sharing
from .recording import Logged
from .stays import Stays, correlation, ranks, standard_score, strays, too_many_strays
from .system import System
from .wording import listed, quoted, spelt

_HARDLY_ANY = 0.001
"""The share of the waiting requests that may be strays in a pool that keeps their order."""
_SPANS = (2, 8, 32)
"""The numbers of requests over which a backlog is watched as it grows."""
_NEIGHBOURS = 400
_CLEAR, _LIKELY = 4.0, 2.7
"""The standard scores that show waiting. The lower will do for a steep trend or a server's log."""
_STEEP = 0.2
"""The rank correlation with the number in flight above which a trend is steep."""
_FAINT = 0.05
"""A weaker trend with the number in flight is no sign of waiting: a changing mix gives as much."""
_LEAST_SHARE = 0.01
"""A system that makes less of the logged time into waiting explains nothing."""
_MOST_COUNTS = 24
"""The most numbers of servers that one pass of the search tries."""
_PLAIN_SHARING, _FAINT_SHARING = 3.0, 2.0
"""The standard errors that show sharing. The lower will do if the arrivals show waiting."""
_BLURRING = 0.1
"""Stamps that are out by this share of a short duration may make the true system fail its test."""


_AS_TREES = (
    "To replay the calls too, give the pool of each service, as in observed_servers={'db': 2} "
    "(--observed-servers db=2); analyze finds them if it is given no option."
)
UNFIT_FLEET = (
    "The replicas may differ in size, take requests that this log lacks, go on with tries that "
    "the proxy gave up, or all wait for another service."
)


class Waiting(NamedTuple):
    """The finding that a log's durations include waiting."""

    system: System | None
    """None if no single pool fits, or the stamps are too coarse to tell."""
    calls: tuple[str, ...] = ()
    """The other services that the logged requests call."""
    finer_stamps: str | None = None
    """How to get finer stamps, if these are too coarse to test a system."""
    shares_cores: bool = False
    """Whether shared cores fit, though their number cannot be told."""
    replica: str | None = None
    """The column that names the replicas, if the finding is about one replica of a fleet."""

    def to_dict(self) -> dict[str, float | str | None]:
        servers, discipline = self.system or (None, None)
        return {
            "observed_servers": None if self.replica else servers,
            "observed_discipline": None if self.replica else discipline,
            "replica": self.replica,
            "replica_servers": servers if self.replica else None,
            "service_servers": None,
        }

    def __str__(self) -> str:
        return (
            "The durations rise with the number in flight, so they seem to be response times, with "
            f"waiting included. {self._way_out()} If nobody waited, give "
            f"{spelt('observed_servers', 'inf')}."
        )

    @property
    def options(self) -> str:
        """The options of `read_trace` that confirm the system that was found."""
        assert self.system is not None
        column = f"{spelt('replica', self.replica)} with " if self.replica else ""
        return column + self.system.options

    def _way_out(self) -> str:
        if self.system:
            each = " in each replica" if self.replica else ""
            fit = f"They fit {self.system}{each}: if that is right, give {self.options}."
            return f"{fit} {held_by_calls(self.calls)}" if self.calls else fit
        if self.shares_cores:
            column = f"{spelt('replica', self.replica)} and " if self.replica else ""
            return (
                "They fit shared cores, but do not show how many. If that is right, give their "
                f"number as {spelt('observed_servers')}, with {column}"
                f"{spelt('observed_discipline', SHARING)}."
            )
        if self.replica and self.finer_stamps:
            return (
                f"The stamps are too coarse to tell how many servers a replica has; to find out, "
                f"{self.finer_stamps}. Or give their number as {spelt('observed_servers')}, with "
                f"{spelt('replica', self.replica)}."
            )
        if self.replica:
            return (
                "No single pool of workers or cores fits them, nor one in each of the replicas "
                f"that column {quoted(self.replica)} names. {UNFIT_FLEET} If their speed "
                f"changed, give the servers of one as {spelt('observed_servers')}, with "
                f"{spelt('replica', self.replica)}."
            )
        if self.finer_stamps:
            return (
                "The stamps are too coarse to tell whether one pool, a fleet or a service that "
                f"waits for another made them; to find out, {self.finer_stamps}. If it was one "
                f"pool, give the number of its servers as {spelt('observed_servers')}."
            )
        return (
            f"No single pool of workers or cores fits them. {other_systems(self.calls)} If it was "
            f"one pool whose speed changed, give its size as {spelt('observed_servers')}."
        )


def other_systems(calls: tuple[str, ...]) -> str:
    """What a log that fits no single pool may come from, and what to log instead."""
    if calls:
        return (
            f"These workers call other services ({listed(calls)}), so this may be a service that "
            "waits for another, or else a fleet of replicas. "
            f"{_AS_TREES} For a fleet, log which replica served each "
            f"request, and name that column with {spelt('replica')}."
        )
    return (
        "This may be a fleet of replicas that each have their own line, or a service that waits "
        "for another. For a fleet, log which replica served each request (in nginx, "
        f"$upstream_addr), and name that column with {spelt('replica')}. For a service that waits, "
        "log its calls as spans (OpenTelemetry), and analyze those."
    )


def held_by_calls(calls: tuple[str, ...]) -> str:
    """The caveat for a pool whose service times include calls to other services."""
    return (
        f"These workers call other services ({listed(calls)}), and the time of those calls counts "
        "as service. With more workers or more traffic it may grow, which a replay as one pool "
        f"does not show. {_AS_TREES}"
    )


def _unsettled_stays(trace: Logged) -> Stays | None:
    """The stays of a log, unless it or the user has said whether they include waiting."""
    if trace._observed or trace._recording.includes_waiting is False or trace.durations is None:
        return None
    return stays_in(trace, trace.durations)


def waiting_in(trace: Logged) -> Waiting | None:
    """The sign of waiting in durations that would be taken for service times."""
    stays = _unsettled_stays(trace)
    if stays is None:
        return None
    return _waiting_in_fleet(trace, stays) if trace._replicas else find_waiting(trace, stays)


def _waiting_in_fleet(trace: Logged, stays: Stays) -> Waiting | None:
    """Replicas that differ would blur each other's waits, so those that are alike come first."""
    assert trace._replicas is not None and trace.durations is not None
    findings, has_lines = [], trace._once(has_own_lines)
    if paces := trace._once(paces_in):
        all_but_slowest = set(range(len(trace._replicas.names))) - {
            min(paces, key=paces.__getitem__)
        }
        for others in (paces, all_but_slowest):
            findings.append(
                find_waiting(trace, stays_in(trace, trace.durations, others), has_lines)
            )
    findings.append(find_waiting(trace, stays, has_lines))
    found = max(filter(None, findings), key=lambda each: bool(each.system), default=None)
    return found and found._replace(replica=trace._replicas.column)


def possible_waiting(trace: Logged) -> str | None:
    """A caveat for durations that may include waiting, where `waiting_in` cannot be sure of it."""
    stays = _unsettled_stays(trace)
    if stays is None or trace._once(waiting_in):
        return None
    way_out = f"If requests did queue, give {spelt('observed_servers')}."
    trend = stays.trend(stays.responses) if len(stays) >= FEWEST else 0.0
    if trend > _FAINT and stays.is_sure(trend):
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


def find_waiting(trace: Logged, stays: Stays, has_lines: bool = False) -> Waiting | None:
    """The sign of waiting in these stays of the trace, whatever the user has said of them.

    `has_lines` says that the requests at one replica are known to hinder each other.
    """
    if len(stays) < FEWEST or not stays.in_flight.any():
        return None
    calls, is_suspect = trace._recording.calls, bool(trace._recording.includes_waiting)
    if stays.step:
        return Waiting(None, calls, finer_stamps(trace)) if _rises(stays, is_suspect) else None

    follows_arrivals = _rises(stays, is_suspect) or _piles_up(stays)
    pools = _likely_pools(stays)
    if system := _passing_system(stays, pools, follows_arrivals, has_lines):
        if system.sharing and _fits_other_counts(stays, system):
            return Waiting(None, calls, shares_cores=True)
        return Waiting(system, calls)
    if follows_arrivals or any(_explains_likeness(stays, pool) for pool in pools[:1]):
        is_blurred = stays.slack > max(_BLURRING * np.quantile(stays.responses, 0.25), 0.005)
        return Waiting(None, calls, finer_stamps(trace) if is_blurred else None)
    return None


def _passing_system(
    stays: Stays, pools: list[System], follows_arrivals: bool, has_lines: bool
) -> System | None:
    """The first candidate that passes the test, given whether arrivals are seen to cause waits."""
    objections = {pool: misfit(stays, pool) for pool in pools}
    for pool, objection in objections.items():
        if objection is None:
            return pool
    if cores := _likely_cores(stays):
        needed = _FAINT_SHARING if follows_arrivals else _PLAIN_SHARING
        # Round robin evens out the later arrivals, which then show little.
        is_shared = stays.closed or has_lines or sign_of_sharing(stays, cores) > needed
        if is_shared and misfit(stays, cores) is None:
            return cores
    # The order of the departures vouches for a pool, even through slow spells.
    for pool, objection in objections.items():
        if objection and not objection.refutes and _keeps_order(stays, pool):
            may_remain = 2 / 3 if follows_arrivals else 1 / 3
            if stays.trend(stays.services(pool)) < may_remain * stays.trend(stays.responses):
                return pool
    return None


def _fits_other_counts(stays: Stays, cores: System) -> bool:
    """Whether far more or far fewer cores pass too, as they do if the cores are never idle."""
    others = {cores.servers // 2, 2 * cores.servers} - {0}
    return any(misfit(stays, System(count, SHARING)) is None for count in others)


def _variance(stays: Stays, servers: float) -> float:
    """The variance of a pool's services. The longest are capped, lest they drown the waits."""
    # Of two who came at one instant, the longer would otherwise always seem to have waited longer.
    waits = stays.mean_of_instant(stays.responses - stays.services(System(servers)))
    services = stays.responses - waits
    return float(np.var(services - np.minimum(stays.excess, np.maximum(services, 0))))


def fits_better(stays: Stays, servers: float, than: float) -> bool:
    """Whether a pool of so many servers surely leaves less variance than the other pool."""
    theirs = _variance(stays, than)
    return theirs > 0 and stays.is_sure(np.sqrt(max(1 - _variance(stays, servers) / theirs, 0)))


def strays_of(stays: Stays, pool: System) -> tuple[int, int]:
    return strays(stays.services(pool), stays.responses, stays.slack)


def _keeps_order(stays: Stays, pool: System) -> bool:
    early, waiting = strays_of(stays, pool)
    return early <= _HARDLY_ANY * waiting


def _likely_pools(stays: Stays) -> list[System]:
    """The pool that leaves the least variance, and the smallest pools that serve in turn."""
    counts = range(1, int(stays.in_flight.max()) + 1)
    least = 1 + bisect_left(
        counts, True, key=lambda c: not too_many_strays(*strays_of(stays, System(c)))
    )
    best, low, high = len(counts) + 1, least, min(len(counts), 2 * least + 2)
    while low <= high:
        stride = (high - low) // _MOST_COUNTS + 1
        best = min(range(low, high + 1, stride), key=lambda c: _variance(stays, c))
        if stride == 1:
            break
        low, high = max(best - stride, least), best + stride
    orderly = 1 + bisect_left(counts, True, key=lambda c: _keeps_order(stays, System(c)))
    # In a large pool, the waits of one server too few are within the allowance for rounding.
    lowest = -1e-6 * stays.slack
    strict = 1 + bisect_left(counts, True, key=lambda c: stays.services(System(c)).min() > lowest)
    return [
        System(servers)
        for servers in dict.fromkeys((best, orderly, strict))
        if fits_better(stays, servers, np.inf)
        and stays.share_waited(stays.services(System(servers))) > _LEAST_SHARE
    ]


def _explains_likeness(stays: Stays, pool: System) -> bool:
    """Whether the pool's waits, unlike a slow spell, are what makes neighbours' durations alike."""

    def likeness(values: Floats) -> float:
        ranked = ranks(values)
        return correlation(ranked[1:], ranked[:-1])

    services, trend = stays.services(pool), stays.trend(stays.responses)
    remains, left = likeness(services), abs(stays.trend(services))
    if trend < _FAINT or (stays.is_sure(left) and left > trend / 4):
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
    """The values, cut into rows of neighbours. Each row has its own mean and slope taken off."""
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
    if trend < _FAINT or not stays.is_sure(2 * trend):
        return False
    causes = map(_among_neighbours, (stays.arrivals_around, stays.backlog))
    score = max(standard_score(ranked, cause) for cause in causes)
    return score > (_LIKELY if is_suspect or trend > _STEEP else _CLEAR)


def _piles_up(stays: Stays) -> bool:
    """Whether durations grow while requests come fast, and shrink while they come slowly.

    Near full load a backlog outlasts any row of neighbours, so only its changes give it away.
    """
    if stays.has_users or not stays.is_sure(stays.trend(stays.responses)):
        return False
    totals = np.append(0.0, np.cumsum(ranks(stays.untied(stays.responses))))

    def score(span: int) -> float:
        sums = totals[span:] - totals[:-span]
        growth = sums[span:] - sums[:-span]
        lapses = (stays.times[span:] - stays.times[:-span])[span // 2 :][: len(growth)]
        haste = -ranks(lapses)
        return standard_score(growth - growth.mean(), haste - haste.mean())

    return max(map(score, _SPANS)) > _CLEAR
