"""The test of a system against a log: do the service times that it implies look like service times?

On the true system, a request's service time is independent of what it finds and of who comes after
it. One free count can always cancel the mean trend with the number in flight, so more is tested.
With u the rank of a recovered time, scaled to (−1, 1), both its level u and its spread u² are
correlated with

- the number in flight at its arrival;
- the arrivals just before it, and the backlog that the arrivals alone would make;
- the arrivals just after it, which slow a request on shared cores and nowhere else.

Each of these is fixed before the service is drawn, or apart from it. So on the true system each
correlation r of n requests has a standard error of 1/√n, however the crowding itself is correlated.

A slow spell also fills the system, but cannot call up arrivals. So a dependence on the arrivals
refutes the system. One on the number in flight does so only if the times do not drift enough to
account for it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._types import Floats
from .stays import Stays, correlation, ranks, standard_score
from .system import System

_UNLIKELY = 3.5
"""The threshold in standard errors. Chance passes it once in 2,000, and about 14 are tested."""
_LEAST_CORRELATION = 0.035
"""A smaller correlation does not count, however long the log is."""
_MEMORY = 50
"""The number of requests whose mean is taken off the crowding, so that a busy hour drops out."""
_BRIEF_MEMORY = 3
"""A memory so short that a slow spell drops out too."""
_BLUR = 0.1
"""The noise that is added to each time, as a share of it, so that rounding decides no rank."""
_LONGEST_TRANSIT = 0.25
"""The time outside the servers that is allowed for, as a share of the mean service time."""
_BYPASS = 0.1
"""A request that takes this share of a mean service, or less, may never have reached a server."""
_HARDLY_ANY = 0.002
"""The share of the waiting requests that a pool may serve out of turn."""
_NEAR, _FAR = range(1, 17), range(17, 49)
"""Lags of autocorrelation. A hidden line correlates near neighbours, a slow spell far ones too."""
_SPELLS_EXPLAIN = 2.5
"""The `_Cause.excuse` of the number in flight."""


class Misfit(NamedTuple):
    """A way in which a log goes against a system."""

    evidence: str
    """What was seen, as a clause."""
    refutes: bool
    """False if slow spells, or requests that came together, could look the same on that system."""


class _Cause(NamedTuple):
    """Something on which a service time must not depend."""

    name: str
    values: Floats
    excuse: float = 0.0
    """The squared correlation that slow spells may account for, as a multiple of their drift."""


def misfit(stays: Stays, system: System) -> Misfit | None:
    """The gravest objection to this system, or None if it passes."""
    return next(_objections(stays, system), None)


def _objections(stays: Stays, system: System) -> Iterator[Misfit]:
    services = stays.services(system)
    if not system.sharing:
        services = _with_transit(services, stays.responses)
        if overtaking := _overtaking(stays, services):
            yield Misfit(f"{overtaking:,} requests would have overtaken the line", refutes=True)
    level = _scaled_ranks(stays.untied(services), stays.slack)

    drift = _drift(level, stays.in_flight)
    knows_order = system.sharing or not stays.is_mostly_tied
    doubts = []
    for cause in _causes(stays, system):
        if found := _dependence(level, cause):
            r, evidence = found
            doubts.append(Misfit(evidence, refutes=knows_order and r**2 > cause.excuse * drift))
    yield from sorted(doubts, key=lambda doubt: not doubt.refutes)
    if system.sharing:
        near = _autocorrelations(level, _NEAR)
        is_widespread = _is_significant(max(near.mean(), 0), len(near) * len(level), least=0)
        if is_widespread or _is_significant(near.max(), len(level)):
            evidence = f"neighbours' service times would be alike (correlation {near.max():.2f})"
            yield Misfit(evidence, refutes=False)


def _causes(stays: Stays, system: System) -> Iterator[_Cause]:
    yield _Cause("the arrivals before them", _less_recent_mean(ranks(stays.arrivals_before)))
    yield _Cause("the bursts of arrivals before them", _less_recent_mean(stays.backlog))
    if not stays.closed:
        yield _Cause("the arrivals after them", _less_later_mean(stays.arrivals_after))

    # The number in flight comes in several forms, since a wrong system may cancel any one trend.
    crowding, name = stays.in_flight_ranks, "the number in flight"
    yield _Cause(name, crowding, _SPELLS_EXPLAIN)
    yield _Cause(name, _less_recent_mean(crowding), _SPELLS_EXPLAIN)
    has_room = stays.in_flight < system.servers
    if has_room.any():
        below_full = np.where(has_room, crowding - crowding[has_room].mean(), 0.0)
        yield _Cause(f"{name}, even while a server is free", below_full, _SPELLS_EXPLAIN)
    busy = np.minimum(stays.in_flight, float(system.servers))
    yield _Cause(
        "each change in the number of busy servers",
        _less_recent_mean(busy, _BRIEF_MEMORY),
        _SPELLS_EXPLAIN / 10,
    )


def sign_of_sharing(stays: Stays, cores: System) -> float:
    """The standard errors by which later arrivals slow a request; 0 if a line is more likely.

    In a line they leave the logged duration alone, and on the true cores the service time.
    """
    logged, recovered = (ranks(stays.untied(t)) for t in (stays.responses, stays.services(cores)))

    def sign(reach: float) -> float:
        later = _less_later_mean(stays.arrivals_within(reach))
        slowing, left = correlation(logged, later), correlation(recovered, later)
        return slowing * len(stays) ** 0.5 if slowing + left > 0 else 0.0

    # Where most requests are short and a few long, the mean duration reaches past most stays.
    return max(sign(float(stays.responses.mean())), sign(float(np.median(stays.responses))))


def _is_significant(r: float, pairs: int, least: float = _LEAST_CORRELATION) -> bool:
    """Whether a correlation of so many pairs is beyond chance, and large enough to matter."""
    return bool(abs(r) > max(least, _UNLIKELY / np.sqrt(pairs)))


def _dependence(level: Floats, cause: _Cause) -> tuple[float, str] | None:
    """The correlation of the service times with this cause and a clause on it, if significant."""
    found = []
    for feature, up, down in ((level, "rise", "fall"), (level**2, "spread out", "draw together")):
        r = correlation(feature, cause.values)
        if not _is_significant(r, len(level)):
            continue
        # Slow spells cannot excuse a dependence on the arrivals, but they widen its standard error.
        score = standard_score(feature - feature.mean(), cause.values - cause.values.mean())
        if cause.excuse or abs(score) > _UNLIKELY:
            change = up if r > 0 else down
            found.append(
                (r, f"service times would {change} with {cause.name} (correlation {r:.2f})")
            )
    return max(found, key=lambda pair: abs(pair[0]), default=None)


def _scaled_ranks(services: Floats, slack: float) -> Floats:
    """Ranks in (−1, 1). Without the noise, rounding alone would order equal service times."""
    relative, absolute = np.random.default_rng(1).standard_normal((2, len(services)))
    blurred = np.maximum(services, 0) * (1 + _BLUR * relative) + slack * absolute
    return 2 * ranks(blurred) / len(services) - 1


def _less_recent_mean(values: Floats, memory: int = _MEMORY) -> Floats:
    """Each value less the mean of those before it. Later values would bias the test."""
    totals, index = np.append(0.0, np.cumsum(values)), np.arange(1, len(values))
    first = np.maximum(index - memory, 0)
    return np.append(0.0, values[1:] - (totals[index] - totals[first]) / (index - first))


def _less_later_mean(counts: np.ndarray) -> Floats:
    """The rank of each count of later arrivals, less the mean of the ranks after it."""
    return _less_recent_mean(ranks(counts)[::-1])[::-1]


def _with_transit(services: Floats, responses: Floats) -> Floats:
    """The service times of a pool, each with the same time outside the servers.

    A constant time on the network stays in the recovered time of a request that did not wait, and
    is taken for a part of the wait of one that did. It is given back to those.
    """
    waits = responses - services
    longest = _LONGEST_TRANSIT * max(float(services.mean()), 0.0)
    unhindered, hindered = services[waits <= 0], services[waits > longest]
    if not (len(unhindered) and len(hindered)):
        return services
    levels = [0.1, 0.25, 0.5]
    transit = np.mean(np.quantile(unhindered, levels) - np.quantile(hindered, levels))
    return np.asarray(services + np.minimum(waits, np.clip(transit, 0, longest)))


def _overtaking(stays: Stays, services: Floats) -> int:
    """How many requests were served out of turn, or 0 if hardly any were."""
    typical = float(services.mean())
    reached_a_server = stays.responses > _BYPASS * typical
    early = np.count_nonzero(reached_a_server & (services < -stays.slack - _BYPASS / 2 * typical))
    waiting = np.count_nonzero(services < stays.responses)
    return int(early) if early > 1 + _HARDLY_ANY * waiting else 0


def _autocorrelations(values: Floats, lags: range) -> Floats:
    return np.array([correlation(values[lag:], values[:-lag]) for lag in lags])


def _drift(level: Floats, in_flight: np.ndarray) -> float:
    """The share of the variance that far neighbours have in common, whatever numbers they find."""
    expected = np.bincount(in_flight, level) / np.maximum(np.bincount(in_flight), 1)
    return max(float(_autocorrelations(level - expected[in_flight], _FAR).mean()), 0.0)
