"""Brandwajn and Begin's approximation of PH/PH/1 and PH/PH/1/N.

It iterates between an M(n)/PH/1/N queue with arrival rates α(n) and a PH/M(n)/1/N queue with
service rates u(n). At the fixed point

    p(n) ∝ Π α(k − 1)/u(k), k = 1 … n        seen on arrival ∝ α(n) p(n)

The two recurrences are in the header of `rust/queue/src/brandwajn_begin/mod.rs`.
"""

import warnings
from functools import partial

import numpy as np

from ... import _core
from ..._errors import AccuracyWarning
from ..._laws.distribution import Time
from ..._models.queue import Queue
from ..._results.counts import Tabulated
from ..._results.deferred import MeanOnly
from ..._results.result import Result
from ..method import Cost, Method, Seconds
from ..scope import Scope
from .common.conditions import not_phase_type
from .finite_phase_type import gaps_of
from .level_chain.cost import has_cycle
from .level_chain.solution import level_figures

_REGULAR = 0.25 * (1 + 1e-9)
"""If both scvs are at most this, the mean number present can be off by 10% or more."""


class _Seconds(Seconds):
    level = 1e-7
    acyclic_phase = 1.2e-8
    cyclic_phase_squared = 2e-8
    cyclic_phase_cubed = 2e-10


# These constants are fitted to measured runs. The spread is the sum of the two laws' scvs.
_FEWEST_LEVELS, _LEVELS_PER_SPREAD, _MOST_MORE_LEVELS = 100, 30, 400
_FEWEST_ITERATIONS, _ITERATIONS_PER_PHASE, _ITERATIONS_PER_SPREAD = 50, 8, 3
_BYTES_PER_LEVEL, _BYTES_PER_ENTRY = 150, 24


def _cost(queue: Queue) -> Cost:
    laws = gaps_of(queue), queue.service
    orders = [float(law._order or 0) for law in laws]
    solves = (
        _Seconds.cyclic_phase_cubed * order**3 + _Seconds.cyclic_phase_squared * order**2
        if has_cycle(law)
        else _Seconds.acyclic_phase * order
        for law, order in zip(laws, orders, strict=True)
    )
    spread = sum(_scv(law) for law in laws)
    unlimited = _FEWEST_LEVELS + min(_LEVELS_PER_SPREAD * spread, _MOST_MORE_LEVELS)
    levels = (queue.capacity or unlimited) + 1
    iterations = (
        _FEWEST_ITERATIONS + _ITERATIONS_PER_PHASE * min(orders) + _ITERATIONS_PER_SPREAD * spread
    )
    seconds = iterations * levels * (sum(solves) + _Seconds.level)
    memory = _BYTES_PER_LEVEL * levels + _BYTES_PER_ENTRY * max(orders) ** 2
    return Cost(seconds, memory, sum(orders) * levels)


def _scv(law: Time) -> float:
    return (law.std() / law.mean()) ** 2


def _mean_only(name: str, mean: float) -> Time:
    return MeanOnly(mean, f'brandwajn-begin gives only the mean {name}; use method="exact"')


def _run(queue: Queue) -> Result:
    gaps, notes = gaps_of(queue), []
    if max(_scv(gaps), _scv(queue.service)) <= _REGULAR:
        notes.append(
            f"Gaps and services are both regular (scv {_scv(gaps):.3g} and "
            f"{_scv(queue.service):.3g}), where brandwajn-begin can be off by 10% and far more. "
            'Use method="exact".'
        )
        warnings.warn(notes[0], AccuracyWarning, stacklevel=5)
    summary, (present, seen, ratio), arrival_rates, service_rates, means = _core.brandwajn_begin(
        gaps._phases, queue.service._phases, queue.capacity
    )
    figures = level_figures(
        queue,
        summary,
        partial(Tabulated, present, ratio),
        _mean_only,
        seen_on_arrival=partial(Tabulated, seen, ratio),
    )
    details = {
        "iterations": len(means),
        "history": np.abs(means[:, 0] / means[:, 1] - 1),
        "arrival_rates": arrival_rates,
        "service_rates": service_rates,
    }
    return Result(queue, "brandwajn-begin", "approximate", figures, notes=notes, details=details)


METHOD = Method(
    "brandwajn-begin",
    "approximate",
    "PH/PH/1 and PH/PH/1/K, by a fixed point between two simpler queues",
    Scope(Queue, "capacity", obstacle=not_phase_type),
    _cost,
    _run,
)
