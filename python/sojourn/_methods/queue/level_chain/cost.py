"""What a chain in levels will cost, and which solver is the cheaper.

The arrivals have a phases, r distinct restarts and batches of up to k. With c servers and b phases
of service, a full level has a·m states, where m = C(c + b − 1, c).

Operations are counted for the elimination. The number of sweeps is a fit to measured runs, so the
sweeps also get a budget, at which they give up.
"""

import math
from typing import NamedTuple

import numpy as np

from ...._laws.arrivals import Batch, dispersion, gap_cycle, is_poisson, markov_order
from ...._laws.law import Law
from ...._laws.mixture import Mixture
from ...._laws.phase_type import PhaseType
from ...._models.queue import Queue
from ...method import MAX_BYTES, MAX_SECONDS, Cost, Dense, Seconds

_QUICK = 0.02
"""Seconds below which an estimate is not worth refining, nor the elimination worth replacing."""


class _Seconds(Seconds):
    server = 4e-6
    move = 2e-8
    eliminated_level = 1e-6
    eliminated_entry = 2e-9
    reached_level = 3e-7
    reached_entry = 4e-10
    swept_level = 3e-7
    swept_state = 2e-8
    swept_move = 3e-9
    projected_cube = 1.2e-10
    projected_level = 1e-4


_MOST_SWEPT = 1e8
"""The most states in a level that sweeps are tried on."""
_FEW_PLACES = 1000
_DOUBLING_FLOPS = 30
"""The operations of the doubling algorithm, divided by the cube of the Riccati equation's order."""
# These constants are fitted to measured runs. A decay is the fall of the logarithm of the
# probability, per level.
_FASTEST_DECAY = 0.3
_FEWEST_LEVELS, _DECAYS_TO_SETTLE, _DECAYS_TO_UNDERFLOW = 100, 50, 1000
_FEWEST_SWEEPS, _SWEEPS_PER_DEPARTURE = 25, 4
_FADINGS, _LEVELS_PER_PHASE, _MOST_PHASES, _LEVELS_PER_BATCH = 25, 8, 30, 40
_TERMS_OF_TWO_PHASES, _TERMS_POWER, _TERMS_PER_SCV = 18, 1.9, 0.2
_MOST_SURE_TERMS = 600
"""With more terms, the cost estimate is too uncertain to risk a minute on a projection when no
other solver could follow it.
"""
_UPPER_STEPS = 30
"""In a projection, all the levels above the servers together take as long as this many levels."""
_BYTES_PER_CELL, _BYTES_PER_ENTRY, _BYTES_PER_SWEPT_STATE = 32, 50, 250
_BYTES_PER_LEVEL, _BYTES_PER_SERVER = 100, 800.0


class Plan(NamedTuple):
    cost: Cost
    budget: tuple[float, float] | None
    """The state updates and bytes that sweeps may use, if they are to be tried."""
    can_eliminate: bool
    most_terms: int = 0
    """The most terms that a projection may use, or 0 if none is to be tried first."""


class _Shape(NamedTuple):
    a: int
    r: int
    k: int
    b: int
    c: int
    m: float


def plan(queue: Queue) -> Plan:
    shape = _shape(queue)
    whole = _unprojected(queue, shape)
    if whole.cost.seconds < _QUICK or queue.capacity or not is_poisson(queue.arrivals):
        return whole
    # Variable services take more terms.
    spread = 1 + _TERMS_PER_SCV * min(max(queue.service.scv - 1, 0), 10)
    terms = min(_TERMS_OF_TWO_PHASES * (shape.b - 1) ** _TERMS_POWER * spread, shape.m)
    levels = shape.c + _UPPER_STEPS
    seconds = levels * (_Seconds.projected_cube * terms**3 + _Seconds.projected_level)
    projected = Cost(seconds, 8.0 * levels * terms**2, terms)
    if projected.excess() or seconds > whole.cost.seconds:
        return whole
    allowed = min(2 * whole.cost.seconds, MAX_SECONDS) / (levels * _Seconds.projected_cube)
    most = int(min(allowed ** (1 / 3), math.sqrt(MAX_BYTES / (8 * levels))))
    if whole.cost.excess():
        is_sure = terms <= _MOST_SURE_TERMS
        return Plan(projected, None, False, most) if is_sure else whole
    return whole._replace(cost=projected, most_terms=most)


def _unprojected(queue: Queue, shape: _Shape) -> Plan:
    room = math.inf if queue.capacity is None else queue.capacity - queue.servers
    dense = _elimination(shape, room, room)
    if dense.seconds < _QUICK or shape.a * shape.m > _MOST_SWEPT:
        return Plan(dense, None, True)
    if room < math.inf:
        dense = _elimination(shape, *levels_used(queue, room))
    sparse, per_update = _sweeps(queue, shape, room)
    fits = dense.excess() is None
    if fits and (dense.seconds < max(_QUICK, 2 * sparse.seconds) or sparse.excess()):
        return Plan(dense, None, True)
    seconds = dense.seconds if fits else MAX_SECONDS
    cheaper = sparse if sparse.seconds < dense.seconds or not sparse.excess() else dense
    return Plan(cheaper, (seconds / per_update, MAX_BYTES), fits)


def levels_used(queue: Queue, room: float) -> tuple[float, float]:
    """The waiting places, up to `room`, until an elimination settles, and until underflow."""
    if room < _FEW_PLACES:
        return room, room
    load, service = queue._load, queue.service
    decay = min(2 * abs(1 - load) / _variability(queue), _FASTEST_DECAY / _memory(service)) + 1e-300
    settled = min(room, _FEWEST_LEVELS + _DECAYS_TO_SETTLE / decay)
    return settled, room if load >= 1 else min(room, _DECAYS_TO_UNDERFLOW / decay)


def _shape(queue: Queue) -> _Shape:
    arrivals, b, c = queue.arrivals, queue.service._order or 0, queue.servers
    a = markov_order(arrivals) or 0
    cycle = gap_cycle(arrivals)
    lasting = sum(law._mean > 0 for law in cycle)
    k = arrivals.size if isinstance(arrivals, Batch) else 1 + len(cycle) - lasting
    if min(b - 1, c) > 60:
        return _Shape(a, lasting or a, k, b, c, 1e60)
    return _Shape(a, lasting or a, k, b, c, float(min(math.comb(c + b - 1, c), 10**60)))


def _below(shape: _Shape, power: int) -> float:
    """The sum over the levels up to c of their size to this power, in units of a full level."""
    return 1 + shape.c / (power * (shape.b - 1) + 1)


def _elimination(shape: _Shape, eliminated: float, reached: float) -> Cost:
    a, r, k, b, c, m = shape
    states, entries = a * m, k * r * m
    flops = 2 * states**2 * (states + entries - r * m)
    cells = states * (states + 3 * entries)
    fixed = _Seconds.server * c + _Seconds.move * b * m * _below(shape, 1) * min(b, c)
    products, copies = Dense.flop * flops, _Seconds.eliminated_entry * cells
    seconds = fixed + products * _below(shape, 3) + copies * _below(shape, 2)
    stored = (
        8 * entries * states * _below(shape, 2) + _BYTES_PER_CELL * cells + _BYTES_PER_SERVER * c
    )
    if reached == math.inf:
        order = entries + states * c / (c + b - 1)
        seconds += Dense.flop * _DOUBLING_FLOPS * order**3
        return Cost(seconds, stored + _BYTES_PER_ENTRY * order**2, states)
    seconds += eliminated * (products + copies + _Seconds.eliminated_level)
    seconds += reached * (_Seconds.reached_entry * entries * states + _Seconds.reached_level)
    stored += 8 * (eliminated * (entries + 8) * states + reached * 2 * m)
    stored += _BYTES_PER_LEVEL * (eliminated + reached)
    return Cost(seconds, stored, states * (_below(shape, 1) + reached))


def _sweeps(queue: Queue, shape: _Shape, room: float) -> tuple[Cost, float]:
    """The cost of solving by sweeps, and the seconds for one update of a state."""
    a, r, k, b, c, m = shape
    # The number of departures that it takes the servers to forget their configuration.
    memory = c * _memory(queue.service)
    sweeps = _FEWEST_SWEEPS + _SWEEPS_PER_DEPARTURE * memory + (memory / _SWEEPS_PER_DEPARTURE) ** 2
    if room == math.inf:
        # A disturbance that lasts that long spreads over the levels by drift and diffusion.
        drift, spread = 1 - queue._load, _variability(queue)
        fading = (math.sqrt(drift**2 + 2 * spread / memory) - drift) / spread
        room = max(_FADINGS / fading, _LEVELS_PER_PHASE * min(a + b - 2, _MOST_PHASES))
        room += _LEVELS_PER_BATCH * (k - 1)
    states = a * m * (_below(shape, 1) + room)
    links = min(b, c) * _moves_per_phase(queue.service) + r + 0.3 * k * r / a
    per_update = _Seconds.swept_state + _Seconds.swept_move * links + _Seconds.swept_level / (a * m)
    return Cost(sweeps * states * per_update, _BYTES_PER_SWEPT_STATE * states, states), per_update


def _moves_per_phase(service: Law) -> float:
    if (order := service._order or 0) > 300:
        return 1.0
    _, s, _ = service._phase_form()
    return float(np.count_nonzero(s)) / order - 0.5


def _memory(service: Law) -> float:
    """The time that a server needs to forget its phase, in mean service times."""
    unit = service._scaled(1 / service._mean)
    return unit.moment(3) / (5 * unit.moment(2))


def _variability(queue: Queue) -> float:
    """The long-run variance of arrivals less departures, per departure, when all are busy."""
    return dispersion(queue.arrivals) + queue.service.var() / queue.service._mean**2


def has_cycle(law: Law) -> bool:
    """Whether a phase can be visited twice. The test can give false positives."""
    if not isinstance(law, PhaseType | Mixture) or (law._order or 0) > 5000:
        return False
    _, t, _ = law._phase_form()
    return bool(np.tril(t, -1).any() and np.triu(t, 1).any())
