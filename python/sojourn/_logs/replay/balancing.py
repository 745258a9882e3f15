"""How a fleet's log was balanced, and whether a replay by round robin gives the log back.

A replay balances afresh, and gives every replica an even share. If that misses the log's own
response times on the log's own replicas, every other answer starts from the wrong place.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._laws.schedule import Schedule
from ..._models.servers.balancers import BALANCERS
from ..._models.station_arguments import checked_facility
from ..._types import Codes
from ..fleet.presence import presence_in
from ..fleet.station import knows_services, paces_in, what_if
from ..recording import Logged
from ..stays import busiest_stretch
from ..wording import quoted, spelt
from .serving import serve

_SAMPLE = 100_000
_ALIKE = 1.1
"""A replay whose mean response is within this factor of the log's reproduces it."""
_NEAR = 1.25
"""If none does, the nearest within this factor is taken."""
_UNEVEN = 1.6
"""A replica whose share differs from the usual one by this factor has a weight of its own."""
_SURE = 5.0
"""The standard errors beyond which a random balancer's share is not chance."""


class Mismatch(NamedTuple):
    """The way in which a log was not balanced by round robin."""

    text: str
    balancer: str | None = None
    """The balancer that gives the log back, if one does."""


def balancing_caveat(trace: Logged, balancer: str | None = None) -> str | None:
    """The caveat for a replay of this trace. A `balancer` that the user chose needs no advice."""
    mismatch = trace._once(balancing_mismatch)
    if mismatch is None or (balancer and mismatch.balancer):
        return None
    return mismatch.text


def balancing_mismatch(trace: Logged) -> Mismatch | None:
    """None if round robin gives a fleet's log back, or if the log cannot tell."""
    replicas, observed = trace._replicas, trace._observed
    if replicas is None or _took_turns(replicas.codes):
        return None
    if uneven := _uneven_shares(trace):
        return Mismatch(uneven)
    if not (observed and knows_services(trace) and observed.servers < math.inf):
        return None

    stretch = busiest_stretch(observed.responses, _SAMPLE)
    logged = observed.responses[stretch]
    means = _mean_responses(trace, stretch, BALANCERS[:1])
    if not logged.any() or abs(math.log(means[BALANCERS[0]] / logged.mean())) <= math.log(_ALIKE):
        return None
    means |= _mean_responses(trace, stretch, BALANCERS[1:])
    distances = {name: abs(math.log(mean / logged.mean())) for name, mean in means.items()}
    nearest = min(distances, key=distances.__getitem__)
    text = (
        f"This log was not balanced by round robin, which a replay assumes: its responses have a "
        f"mean of {logged.mean():.3g} s and a p99 of {np.quantile(logged, 0.99):.3g} s, where "
        f"round robin on the same replicas gives a mean of {means[BALANCERS[0]]:.3g} s."
    )
    if distances[nearest] > math.log(_NEAR):
        return Mismatch(
            f"{text} None of the balancers gives the log back. Its own may keep a user on one "
            "replica, or have weights, which a replay does not."
        )
    if nearest == BALANCERS[0]:
        return None
    advice = (
        f"The nearest is {nearest}; if that is your balancer, give {spelt('balancer', nearest)}."
    )
    return Mismatch(f"{text} {advice}", nearest)


def _mean_responses(trace: Logged, stretch: slice, balancers: tuple[str, ...]) -> dict[str, float]:
    """The mean response in this stretch of the log, on its own replicas behind each balancer."""
    station, work, _ = what_if(trace, {})
    assert work is not None
    facility, times = checked_facility(station)[0], trace.times[stretch]
    if isinstance(facility.replicas, Schedule):
        facility = facility._replace(replicas=facility.replicas._from(times[0]))
    return {
        name: float(serve(facility._replace(balancer=name), times, work[stretch]).responses.mean())
        for name in balancers
    }


def _took_turns(codes: Codes) -> bool:
    """Whether the replicas' counts are more even than any balancer but round robin leaves them."""
    counts = np.bincount(codes)
    counts = counts[counts > 0]
    return bool(np.ptp(counts) <= max(1, 0.1 * math.sqrt(counts.mean())))


def _uneven_shares(trace: Logged) -> str | None:
    """A sentence on the replica whose share lies furthest from the usual one, if it is far."""
    assert trace._replicas is not None
    if (presence := trace._once(presence_in)).average < presence.names:
        return None
    counts = np.bincount(trace._replicas.codes)
    codes = np.flatnonzero(counts)
    usual = float(np.median(counts[codes]))
    # A balancer that watches the load gives a slow replica fewer requests, as far as its pace.
    paces = np.array([trace._once(paces_in).get(code, 1.0) for code in codes.tolist()])
    expected = np.clip(counts[codes], usual * np.minimum(paces, 1), usual * np.maximum(paces, 1))
    departures = np.abs(np.log(counts[codes] / expected))
    worst = int(departures.argmax())
    count = counts[codes[worst]]
    if departures[worst] < math.log(_UNEVEN) or abs(count - expected[worst]) < _SURE * usual**0.5:
        return None
    text = (
        f"Replica {quoted(trace._replicas.names[codes[worst]])} got {count / len(trace):.0%} of "
        f"the requests, where an even share is {1 / len(codes):.0%}. A replay has no weights and "
        "gives each replica an even share, so it may look better than the logged fleet is."
    )
    if count < usual:
        text += f" To count only the others, give {spelt('replicas', len(codes) - 1)}."
    return text
