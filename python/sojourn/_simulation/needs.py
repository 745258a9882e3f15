"""How many customers a run needs before its own scatter can be believed.

A run that has met no long excursion, or no long service, comes out low and looks precise. Nothing
in the run shows that, so both limits are taken from the model.

Excursions. With a load ρ, the number present drifts by 1 − ρ for each arrival, with a variance
v = a + ρs. Here s is the scv of service, and a is the long-run variance of the number of arrivals
over its mean. As a reflected Brownian motion with room for K, it relaxes over T customers, where

    1/T = (1 − ρ)²/v + π²v/K².

Tails. A service of length x adds some g(x) to the sum behind a figure: x^(r + 1) for the r-th
moment of the wait at one server, and less with spare servers or limited room (see `tails`). The
run must draw several times from beyond the point x at which E(g(S) − g(x))⁺ is a small part of
E g(S).
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._laws.arrivals import Batch, Modulated, dispersion, gap_cycle, is_poisson
from .._laws.law import Law
from .._models.fork_join import ForkJoin, stations
from .._models.model import Model
from .._models.queue import Queue
from .._types import Floats
from .blueprint import memory

# So many leave the mean wait of a busy queue with a standard error of 14%.
_RELAXATIONS = 100
_SIGHTINGS = 10
_UNSEEN_PART = 0.05
# In means. No tail is above _FAINTEST at the last, and some laws give only noise below that.
_POINTS = 2.0 ** np.arange(-8, 47, 1 / 8)
_FAINTEST = 1e-14


class Need(NamedTuple):
    customers: float
    purpose: str

    def doubt(self, customers: float) -> str | None:
        """Why a run of this length gives no interval."""
        if customers >= self.customers:
            return None
        return (
            f"the run is too short: it takes about {float(f'{self.customers:.2g}'):,.0f} customers "
            f"{self.purpose}, and the run had {customers:,}. Simulate more, or use an exact method."
        )


class _Stage(NamedTuple):
    """One queue, with a visit counted per arrival to the model."""

    service: Law
    visits: float = 1.0
    routed: bool = False
    """Whether the number of visits is random."""


def _stages(model: Model, station: str | int | None) -> list[_Stage]:
    """The queues that bear on this place."""
    if isinstance(model, Queue):
        return [_Stage(model.service)]
    assert isinstance(model, ForkJoin)
    branches = [model.branches[station]] if isinstance(station, int) else model.branches
    found = [_Stage(s.service, s.visits, s.visits != 1) for b in branches for s in stations(b)]
    if model.shared is not None and not isinstance(station, int):
        found.append(_Stage(model.shared, len(branches)))
    return [stage for stage in found if stage.visits > 0]


def to_relax(model: Model, station: str | int | None = None) -> Need:
    """For any figure of this place."""
    arrivals = dispersion(model.arrivals, _scv)
    span = memory(model) / 2 if isinstance(model.arrivals, Modulated) else 0.0
    if isinstance(model, Queue):
        span = max(span, _relaxation(model, arrivals + model._load * _scv(model.service)))
    else:
        for service, visits, routed in _stages(model, station):
            load = model._rate * visits * service._mean
            variance = arrivals + load * (_scv(service) / visits + routed / min(visits, 1))
            span = max(span, variance / (1 - load) ** 2)
    return Need(_RELAXATIONS * span, "to see the queue's slow swings often enough")


def _relaxation(queue: Queue, variance: float) -> float:
    slack, rate = 1 - queue._load, queue._rate
    if queue.retrial is not None:
        # Only the tries that find a server free pull the orbit back.
        delay = rate * queue.retrial._mean * (1 + _scv(queue.retrial)) / 2
        return variance / slack**2 + delay / (2 * slack * min(queue.servers * slack, 1))
    room = math.inf if queue.capacity is None else queue.capacity - queue.servers
    if variance == 0 or room == 0:
        return 0.0
    decay = slack**2 / variance + variance * (math.pi / room) ** 2
    if queue.patience is not None:
        # At each length of the line, those who give up act as a drift or, at most, as a wall.
        lengths = np.geomspace(1, 1e9, 60)
        drifts = queue.patience.cdf(lengths / rate)
        decay += np.minimum(drifts**2 / variance, variance * (math.pi / lengths) ** 2).max()
    return 1 / max(decay, 1e-18)


def _scv(law: Law) -> float:
    """Where it is infinite, that of the part which a million draws show."""
    if law.scv < math.inf:
        return law.scv
    tail = _tail(law)
    return float(np.diff(_POINTS**2) @ np.where(tail > 1e-6, tail, 0)[1:])


@lru_cache(maxsize=256)
def _tail(law: Law) -> Floats:
    tail = law.sf(law._mean * _POINTS)
    return np.where(tail > _FAINTEST, tail, 0)


def to_see_tails(model: Model, station: str | int | None, name: str, order: int) -> Need:
    """For the moment of this order of the law `name`. A probability's order is 0."""
    own, rate = max(order, 1), model._rate
    spare, reach = 1, math.inf
    needs = []
    if isinstance(model, Queue):
        spare = max(model.servers - math.floor(model._load * model.servers), 1)
        if model.capacity is not None:
            reach = max(model.capacity - model.servers, 1)
        if model.patience is not None and model.patience._mean < math.inf:
            reach = min(reach, max(rate * model.patience._mean * (1 + model.patience.scv), 1))
        if model.retrial is not None and order:
            needs.append(Need(_draws(model.retrial, order), "to see the rare long retrial delays"))
    if name in ("in_system", "in_queue"):
        laws = [law for law in gap_cycle(model.arrivals) if law._mean > 0]
        group = model.arrivals.size if isinstance(model.arrivals, Batch) else len(laws)
        needs += [Need(group * _draws(law, 1), "to see the rare long gaps") for law in laws]

    of_waiting = order > 0 and name in ("wait", "in_queue")
    sparse = is_poisson(model.arrivals)
    parts = []
    for service, visits, _ in set(_stages(model, station)):
        arriving = rate * service._mean * _POINTS
        held_up = np.minimum(arriving * visits, reach) + (not of_waiting)
        effect = visits * arriving**own * held_up ** max(1 + order / spare - own, 0)
        # A long service shows in the waits only if somebody comes during it.
        noticed = np.minimum(arriving * visits, 1) if of_waiting and sparse else 1
        parts.append((_beyond(service, effect), visits * _tail(service) * noticed))
    whole = max(beyond[0] for beyond, _ in parts)
    customers = max(_until_seen(beyond / whole, chances) for beyond, chances in parts)
    return max([*needs, Need(customers, "to see the rare long services")])


def _beyond(law: Law, effect: Floats) -> Floats:
    """E(g(X) − g(x))⁺ at each point x, given g there."""
    return np.cumsum((np.diff(effect) * _tail(law)[:-1])[::-1])[::-1]


def _until_seen(parts: Floats, chances: Floats) -> float:
    """Customers until the last point with a large part beyond it has been passed often enough."""
    large = np.count_nonzero(parts > _UNSEEN_PART)
    return _SIGHTINGS / float(chances[large - 1]) if large else 0.0


def _draws(law: Law, power: int) -> float:
    beyond = _beyond(law, _POINTS**power)
    return _until_seen(beyond / beyond[0], _tail(law))
