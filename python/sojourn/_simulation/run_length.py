"""How many customers a run needs before its own scatter can be believed.

A run that has met no long excursion, or no long service, comes out low and looks precise. Nothing
in the run shows that, so both limits are taken from the model.

Excursions. With a load ρ, the number present drifts by 1 − ρ for each arrival, with a variance
v = a + ρs. Here s is the scv of service, and a is the long-run variance of the number of arrivals
over its mean. As a reflected Brownian motion with room for K, it relaxes over T customers, where

    1/T = (1 − ρ)²/v + π²v/K².

Tails. A service of length x adds some g(x) to the sum behind a figure: x^(r + 1) for the r-th
moment of the wait at one server, and less with spare servers or limited room. The
run must draw several times from beyond the point x at which E(g(S) − g(x))⁺ is a small part of
E g(S).
"""

import math
from collections.abc import Iterable
from decimal import ROUND_UP, Context
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._laws.arrivals import (
    Arrivals,
    Batch,
    Modulated,
    Periodic,
    arrival_rate,
    gap_cycle,
    renewal_gaps,
)
from .._laws.law import Law
from .._types import Floats

# So many relaxation times leave the mean wait of a busy queue with a standard error of 14%.
RELAXATIONS = 100
_SIGHTINGS = 10
# Fixed times have no variance, but the sums that give it leave rounding of either sign.
_NO_VARIANCE = 1e-13
_UNSEEN_PART = 0.05
# These points are in means. No tail is above _FAINTEST at the last, and some distributions give
# only noise below that.
_POINTS = 2.0 ** np.arange(-8, 47, 1 / 8)
_FAINTEST = 1e-14


class Need(NamedTuple):
    """A least length of run, with its purpose in words for a message."""

    customers: float
    purpose: str

    def doubt(self, customers: float) -> str | None:
        """Why a run of this length gives no interval."""
        if customers >= self.customers:
            return None
        enough = float(Context(prec=2, rounding=ROUND_UP).create_decimal(float(self.customers)))
        return (
            f"the run is too short: it takes about {enough:,.0f} customers "
            f"{self.purpose}, and the run had {customers:,}. Simulate more, or use an exact method."
        )


class Visits(NamedTuple):
    """The services of one law that an arrival to the model brings."""

    service: Law
    number: float = 1.0
    """The mean number of such services."""


def correlation_span(arrivals: Arrivals) -> float:
    """The customers over which these arrivals are sure to be remembered."""
    if isinstance(arrivals, Batch):
        return arrivals.size
    if isinstance(arrivals, Periodic):
        return len(arrivals.laws)
    if isinstance(arrivals, Modulated) and renewal_gaps(arrivals) is None:
        decays = np.sort(np.abs(np.linalg.eigvals(arrivals.d0 + arrivals.d1).real))
        return arrival_rate(arrivals) / float(max(decays[1], 1e-300))
    return 1.0


def relaxation_between_walls(drift: float, variance: float, room: float) -> float:
    """T for a number from 0 to `room`, which has this drift and variance for each customer."""
    if variance == 0:
        return 0.0
    return 1 / (drift**2 / variance + variance * (math.pi / room) ** 2)


def relaxation(
    load: float, variance: float, room: float, rate: float, patience: Law | None
) -> float:
    """The relaxation time T, for ρ, v and K. Customers arrive at this rate, and may give up."""
    if variance < _NO_VARIANCE or room == 0:
        return 0.0
    decay = (1 - load) ** 2 / variance + variance * (math.pi / room) ** 2
    if patience is not None:
        # At each length of the line, those who give up act as a drift or, at most, as a wall.
        lengths = np.geomspace(1, 1e9, 60)
        drifts = patience.cdf(lengths / rate)
        decay += np.minimum(drifts**2 / variance, variance * (math.pi / lengths) ** 2).max()
    return 1 / max(decay, 1e-18)


def visible_scv(law: Law) -> float:
    """The scv or, where it is infinite, that of the part which a million draws show."""
    if law.scv < math.inf:
        return law.scv
    tail = _tail(law)
    return float(np.diff(_POINTS**2) @ np.where(tail > 1e-6, tail, 0)[1:])


@lru_cache(maxsize=256)
def _tail(law: Law) -> Floats:
    tail = law.sf(law._mean * _POINTS)
    return np.where(tail > _FAINTEST, tail, 0)


def to_see_gaps(arrivals: Arrivals) -> Need:
    """The length of run for an average over time, in customers of this process."""
    laws = [law for law in gap_cycle(arrivals) if law._mean > 0]
    group = arrivals.size if isinstance(arrivals, Batch) else len(laws)
    customers = max((group * draws_for_moment(law, 1) for law in laws), default=0.0)
    return Need(customers, "to see the rare long gaps")


def to_see_services(
    services: Iterable[Visits],
    rate: float,
    name: str,
    order: int,
    *,
    poisson: bool,
    spare: float = 1,
    reach: float = math.inf,
) -> Need:
    """The run that a moment of the distribution `name` needs. A probability has the order 0.

    A line builds up once `spare` servers are held by long services, to `reach` customers at most.
    """
    own, of_waiting = max(order, 1), order > 0 and name in ("wait", "in_queue")
    parts = []
    for service, visits in set(services):
        arriving = rate * service._mean * _POINTS
        held_up = np.minimum(arriving * visits, reach)
        if not of_waiting:
            held_up += 1  # The customer who has the long service counts too.
        effect = visits * arriving**own * held_up ** max(1 + order / spare - own, 0)
        # A long service shows in the waits only if somebody comes during it.
        noticed = np.minimum(arriving * visits, 1) if of_waiting and poisson else 1
        parts.append((_beyond(service, effect), visits * _tail(service) * noticed))
    whole = max(beyond[0] for beyond, _ in parts)
    customers = max(_until_seen(beyond / whole, chances) for beyond, chances in parts)
    return Need(customers, "to see the rare long services")


def _beyond(law: Law, effect: Floats) -> Floats:
    """E(g(X) − g(x))⁺ at each point x, given g there."""
    return np.cumsum((np.diff(effect) * _tail(law)[:-1])[::-1])[::-1]


def _until_seen(parts: Floats, chances: Floats) -> float:
    """The run that passes the last point with a large part beyond it often enough."""
    large = np.count_nonzero(parts > _UNSEEN_PART)
    return _SIGHTINGS / float(chances[large - 1]) if large else 0.0


def draws_for_moment(law: Law, power: int) -> float:
    """How many draws it takes to see the tail on which this moment rests."""
    beyond = _beyond(law, _POINTS**power)
    return _until_seen(beyond / beyond[0], _tail(law))
