"""What heavy tails leave finite, and what they leave a central limit theorem for.

Let service have a tail x^−α, and let c servers carry a load of ρc. The queue grows only while
c − ⌊ρc⌋ of them are held up at once, so the wait has a tail x^−β with β = (c − ⌊ρc⌋)(α − 1)
(Scheller-Wolf and Vesilo). A hold-up of length x comes at a rate x^−(β + 1) and adds x^(r + 1)
to the sum of r-th powers of the waits. So that sum has a variance only if β > 2r + 1: with one
server, α > 2 for a probability (r = 0), α > 4 for a mean and α > 6 for a standard deviation.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

from .._laws.arrivals import gap_cycle
from .._laws.continuous import Pareto
from .._laws.law import Law
from .._laws.mixture import Mixture
from .._models.fork_join import ForkJoin, stations
from .._models.model import Model
from .._models.queue import Queue


class Tail(NamedTuple):
    finite: float = math.inf
    """Moments of this order and above are infinite."""
    steady: float = math.inf
    """Estimates of moments of this order and above have no variance. A probability's is 0."""


def index(law: Law | None) -> float:
    """α, for a law whose tail falls as x^−α."""
    if isinstance(law, Mixture):
        return min(index(part) for _, part in law._parts)
    if isinstance(law, Pareto):
        return law.shape
    # The slack is that of an index measured from a density.
    return law._panels.power * (1 - 1e-9) if law is not None and law._tag == "scipy" else math.inf


def _least_index(laws: Iterable[Law]) -> float:
    return min(map(index, laws), default=math.inf)


def tails(model: Model, station: str | int | None) -> dict[str, Tail]:
    """For each law of the vocabulary, at one place in the model."""
    if isinstance(model, Queue):
        found = _of_queue(model)
    else:
        assert isinstance(model, ForkJoin)
        found = _of_fork_join(model, station)
    if _least_index(gap_cycle(model.arrivals)) <= 2:
        # The time that a run covers has no variance, and so no average over time has.
        found |= {name: Tail(found[name].finite, 0) for name in ("in_system", "in_queue")}
    return found


def _of_queue(queue: Queue) -> dict[str, Tail]:
    alpha, delay = index(queue.service), index(queue.retrial)
    spare = queue.servers - math.floor(queue._load * queue.servers)
    beta = spare * (alpha - 1) if spare > 0 else 0
    wait = Tail(min(beta, delay), min((beta - 1) / 2, delay / 2))
    count = Tail(beta, (beta - 1) / 2)
    if queue.patience is not None:
        wait = count = Tail(steady=max(wait.steady, index(queue.patience) / 2))
    if queue.capacity is not None:
        behind_one = queue.servers == 1 < queue.capacity and queue.patience is None
        wait, count = Tail(alpha if behind_one else math.inf, max(wait.steady, alpha / 2)), Tail()
    response = Tail(min(wait.finite, alpha), min(wait.steady, alpha / 2))
    found = {"wait": wait, "response": response}
    found |= dict.fromkeys(("in_system", "in_queue", "seen_on_arrival"), count)
    if min(alpha, delay) <= 2:
        return {name: Tail(tail.finite, 0) for name, tail in found.items()}
    return found


def _of_fork_join(model: ForkJoin, station: str | int | None) -> dict[str, Tail]:
    branches = [model.branches[station]] if isinstance(station, int) else model.branches
    upstream = _least_index(s.service for branch in branches for s in stations(branch))
    shared = math.inf if isinstance(station, int) else index(model.shared)
    least = min(upstream, shared)
    # A hold-up upstream may or may not swamp the shared queue: only its own tail is certain.
    tail = Tail((shared if station == "shared" else least) - 1, least / 2 - 1)
    names = ("wait", "response", "in_system", "in_queue", "seen_on_arrival")
    spread = Tail(min(upstream - 1, shared), tail.steady) if len(branches) > 1 else Tail()
    return dict.fromkeys(names, tail) | {"join_wait": spread}
