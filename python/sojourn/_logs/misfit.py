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

A slow spell also fills the system, but cannot call up arrivals. A dependence on the arrivals
therefore refutes the system, while one on the number in flight alone may be a slow spell's.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._types import Floats
from .stays import Stays, correlation, ranks, standard_score
from .system import System

_UNLIKELY = 3.5
"""Standard errors. Chance takes one of the correlations this far in about 1 log of 300."""
_PLAIN = 1.5
"""Standard errors, by which later arrivals must slow a request before cores are named."""
_TELLING = 0.035
"""A smaller correlation does not count, however long the log is."""
_MEMORY = 50
"""The number of requests whose mean is taken off the crowding, so that a busy hour drops out."""
_BLUR = 0.1
"""The noise that is added to each time, as a share of it, so that trifles do not decide ranks."""
_LONGEST_TRANSIT = 0.25
"""The time outside the servers that is allowed for, as a share of the mean service time."""
_BYPASS = 0.1
"""A request that takes this share of a mean service, or less, may never have reached a server."""
_HARDLY_ANY = 0.002
_LAGS = 16


class Misfit(NamedTuple):
    """A way in which a log goes against a system."""

    evidence: str
    """What was seen, as a clause."""
    refutes: bool
    """False if a slow spell on that system could look the same."""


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

    causes = {
        "the arrivals before them": _less_recent_mean(ranks(stays.arrivals_before)),
        "the bursts of arrivals before them": _less_recent_mean(stays.backlog),
    }
    if not stays.closed:
        causes["the arrivals after them"] = _later_arrivals(stays)
    for name, cause in causes.items():
        if evidence := _dependence(level, cause, name, may_drift=True):
            yield Misfit(evidence, refutes=True)

    drifts = _drifts(level, stays.in_flight)
    for name, crowding in _crowding(stays, system):
        if evidence := _dependence(level, crowding, name):
            yield Misfit(evidence, refutes=not drifts)
    if system.sharing:
        likeness = max(_autocorrelations(level))
        if drifts or _counts(likeness, len(level)):
            evidence = f"neighbours' service times would be alike (correlation {likeness:.2f})"
            yield Misfit(evidence, refutes=False)


def _crowding(stays: Stays, system: System) -> Iterator[tuple[str, Floats]]:
    """The number in flight, in several forms: a wrong system may cancel its trend in any one."""
    yield "the number in flight", stays.in_flight_ranks
    yield "the number in flight", _less_recent_mean(stays.in_flight_ranks)
    has_room = stays.in_flight < system.servers
    if has_room.any():
        busy = stays.in_flight_ranks - stays.in_flight_ranks[has_room].mean()
        yield "the number in flight, even while a server is free", np.where(has_room, busy, 0.0)


def shows_sharing(stays: Stays, cores: System) -> bool:
    """Whether later arrivals slow a request more as these cores would than as a line would.

    In a line they leave the logged duration alone, and on the true cores the service time.
    """
    later = _later_arrivals(stays)
    logged, left = (
        correlation(ranks(stays.untied(times)), later)
        for times in (stays.responses, stays.services(cores))
    )
    return bool(logged + left > 0 and logged * np.sqrt(len(stays)) > _PLAIN)


def _counts(r: float, requests: int) -> bool:
    return bool(abs(r) > max(_TELLING, _UNLIKELY / np.sqrt(requests)))


def _dependence(level: Floats, cause: Floats, name: str, *, may_drift: bool = False) -> str | None:
    """How the service times would depend on this cause, if they would.

    With `may_drift`, the standard error allows for slow spells that are unrelated to the cause.
    """
    for feature, up, down in ((level, "rise", "fall"), (level**2, "spread out", "draw together")):
        r = correlation(feature, cause)
        if not _counts(r, len(level)):
            continue
        score = standard_score(feature - feature.mean(), cause - cause.mean())
        if not may_drift or abs(score) > _UNLIKELY:
            return f"service times would {up if r > 0 else down} with {name} (correlation {r:.2f})"
    return None


def _scaled_ranks(services: Floats, slack: float) -> Floats:
    """Ranks in (−1, 1). Without the noise, rounding alone would order equal service times."""
    relative, absolute = np.random.default_rng(1).standard_normal((2, len(services)))
    blurred = np.maximum(services, 0) * (1 + _BLUR * relative) + slack * absolute
    return 2 * ranks(blurred) / len(services) - 1


def _less_recent_mean(values: Floats) -> Floats:
    """Each value less the mean of those before it. Later values would bias the test."""
    totals, index = np.append(0.0, np.cumsum(values)), np.arange(1, len(values))
    first = np.maximum(index - _MEMORY, 0)
    return np.append(0.0, values[1:] - (totals[index] - totals[first]) / (index - first))


def _later_arrivals(stays: Stays) -> Floats:
    return _less_recent_mean(ranks(stays.arrivals_after)[::-1])[::-1]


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


def _autocorrelations(values: Floats) -> list[float]:
    return [correlation(values[lag:], values[:-lag]) for lag in range(1, _LAGS + 1)]


def _drifts(level: Floats, in_flight: np.ndarray) -> bool:
    """Whether neighbours are more alike than the numbers in flight that they find account for."""
    expected = np.bincount(in_flight, level) / np.maximum(np.bincount(in_flight), 1)
    likeness = np.mean(_autocorrelations(level - expected[in_flight]))
    return bool(likeness * np.sqrt(_LAGS * len(level)) > _UNLIKELY)
