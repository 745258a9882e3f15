"""The base systems M/M/s, M/D/s and D/M/s, between which the formulas interpolate.

Without retrials their waits are exact. With retrials M/M/s is exact, and what retrials add to its
wait is added to the other two, as equations 6.13 and 6.16 do for one server.
"""

import math
from functools import lru_cache
from typing import NamedTuple

from .... import _core
from ...._laws.atoms import Deterministic
from ...._laws.law import Law
from ...._laws.phase_type import Exponential
from ...._models.queue import Queue
from ...method import Cost, Method
from .. import arrival_chain, deterministic_service, retrial_chain
from .point import Point


class Base(NamedTuple):
    name: str
    a: float
    b: float


BASES = (Base("M/M/s", 1, 1), Base("M/D/s", 1, 0), Base("D/M/s", 0, 1))


def base_at(p: Point) -> Base | None:
    """The base system that this point is, if it has no retrials and is one."""
    matches = (base for base in BASES if (p.a, p.b) == (base.a, base.b))
    return None if p.has_retrials else next(matches, None)


def chance_of_waiting(p: Point) -> float:
    """The probability of waiting in M/M/s at this load, without retrials."""
    return _core.erlang_c(p.servers, p.arrival_rate)


def base_wait(base: Base, p: Point) -> float:
    """The mean wait, in mean service times, at the servers, load and retrial rate of the point."""
    return _ordinary_wait(base, p.servers, p.load) + _added_wait(p.servers, p.load, p.retrial_rate)


def base_cost(p: Point) -> Cost:
    """The cost of solving the base systems that have a weight at this point, and the retrials."""
    if p.servers == 1:
        return Cost()
    used = [base for base, scv in ((BASES[1], p.b), (BASES[2], p.a)) if scv != 1]
    problems = [_problem(base, p.servers, p.load) for base in used]
    if p.has_retrials:
        problems.append(_retrial_problem(p.servers, p.load, p.retrial_rate))
    costs = [Cost(), *(method.cost(queue) for method, queue in problems)]
    return Cost(*map(sum, zip(*costs, strict=True)))


# Choosing a formula, running it and filling its details all ask for the same few waits.
@lru_cache(maxsize=64)
def _ordinary_wait(base: Base, servers: int, load: float) -> float:
    if base.a == base.b:
        return _core.erlang_c(servers, servers * load) / (servers * (1 - load))
    method, queue = _problem(base, servers, load)
    return method.run(queue).wait.mean()


@lru_cache(maxsize=64)
def _added_wait(servers: int, load: float, retrial_rate: float) -> float:
    if servers == 1 or retrial_rate == math.inf:
        return load / (retrial_rate * (1 - load))
    method, queue = _retrial_problem(servers, load, retrial_rate)
    return max(method.run(queue).wait.mean() - _ordinary_wait(BASES[0], servers, load), 0.0)


def _problem(base: Base, servers: int, load: float) -> tuple[Method, Queue]:
    queue = Queue(_law(1 / (servers * load), base.a), _law(1, base.b), servers=servers)
    return (deterministic_service if base.a else arrival_chain).METHOD, queue


def _retrial_problem(servers: int, load: float, retrial_rate: float) -> tuple[Method, Queue]:
    gaps, retrial = Exponential(rate=servers * load), Exponential(rate=retrial_rate)
    return retrial_chain.METHOD, Queue(gaps, _law(1, 1), servers=servers, retrial=retrial)


def _law(mean: float, scv: float) -> Law:
    return Exponential(mean=mean) if scv else Deterministic(value=mean)
