"""Periodic or batch arrivals into one exponential or Erlang server, by the roots of z^N = C(z).

This is the appendix of Mailles and Kadaoui-Abbassi, "Résolution analytique de file d'attente avec
arrivées générées par parallélisation". Work is counted in exponential stages of rate ν. One period
of the arrivals brings N stages, and C(z) is the generating function of the number that the server
could complete meanwhile. The core finds the number of stages that an arrival meets, as a sum of
powers of the N roots; `stage_queue` turns that into the other laws.
"""

import math
import sys

from ... import _core
from ..._laws.arrivals import Batch, gap_cycle, renewal_gaps
from ..._laws.continuous import GammaFamily
from ..._laws.law import Law
from ..._models.queue import Queue
from ..._results.result import Result
from ..method import Cost, Method, Seconds
from ..scope import Scope
from .common.stage_queue import StageQueue

_LARGEST_SYSTEM = 4000
_QUICK = 5.0
"""The roots are sought if they take less than this many seconds, even if the recursion is quicker.
"""


def _shape(queue: Queue) -> tuple[tuple[Law, ...], int, int]:
    """The gaps of one period, the customers in an arrival, and the stages of a service."""
    gaps = renewal_gaps(queue.arrivals)
    cycle = gap_cycle(queue.arrivals) if gaps is None else (gaps,)
    batch = queue.arrivals.size if isinstance(queue.arrivals, Batch) else 1
    return cycle, batch, queue.service._order or 0


def _obstacle(model: Queue) -> str | None:
    cycle, _, phases = _shape(model)
    if not (phases == 1 or (phases and isinstance(model.service, GammaFamily))):
        return "it needs exponential or Erlang service"
    return None if cycle else "it needs independent gaps, of one distribution or of several in turn"


class _Seconds(Seconds):
    gamma_transform = 2e-7
    phase_type_transform = 1e-6
    phase_squared = 2e-8
    atom = 1e-7
    density_transform = 1e-4
    root_pair = 6e-9
    system_cubed = 5e-11
    law_in_recursion = 0.02
    stage_in_recursion = 1e-6


_TRANSFORMS_FOR_ROOTS, _TRANSFORMS_FOR_RECURSION = 20, 200
_BYTES_PER_ROOT, _BYTES_PER_ENTRY = 2000.0, 24.0


def _seconds_per_transform(law: Law) -> float:
    if isinstance(law, GammaFamily):
        return _Seconds.gamma_transform
    if law._order:
        return _Seconds.phase_type_transform + _Seconds.phase_squared * law._order**2
    atoms, masses = law._atoms()
    has_density = masses.sum() <= 1 - 1e-12
    return _Seconds.atom * atoms.size + (_Seconds.density_transform if has_density else 0.0)


def _plan(queue: Queue) -> tuple[Cost, bool]:
    """The cost, and whether to seek all the roots: N of them in each of N laws can be too slow."""
    cycle, batch, phases = _shape(queue)
    degree = len(cycle) * batch * phases
    system = degree if len(cycle) > 1 and degree <= _LARGEST_SYSTEM else 0
    transform = sum(map(_seconds_per_transform, set(cycle)))
    by_roots = (_TRANSFORMS_FOR_ROOTS + 2 * degree) * transform
    by_roots += _Seconds.root_pair * degree**2 + _Seconds.system_cubed * system**3
    by_recursion = _TRANSFORMS_FOR_RECURSION * transform + _Seconds.law_in_recursion * len(cycle)
    by_recursion += _Seconds.stage_in_recursion * degree * batch * phases
    seconds = by_recursion if by_roots > max(by_recursion, _QUICK) else by_roots
    memory = _BYTES_PER_ROOT * degree + _BYTES_PER_ENTRY * system**2
    return Cost(seconds, memory, degree), seconds == by_roots


def _cost(queue: Queue) -> Cost:
    return _plan(queue)[0]


def _run(queue: Queue) -> Result:
    cycle, batch, phases = _shape(queue)
    rate = phases / queue.service._mean
    distinct: dict[Law, int] = {}
    order = [distinct.setdefault(law, len(distinct)) for law in cycle]
    kernels = [law._kernel for law in distinct]
    backlog, means, error, roots = _core.periodic_queue(
        kernels, order, batch * phases, rate, _plan(queue)[1]
    )
    figures = StageQueue(backlog, rate, queue._rate, batch, phases).figures()
    # The tables hold σ1 itself, which rounds away part of 1 − σ1.
    error += sys.float_info.epsilon / -math.expm1(backlog.ln_ratio())
    details = {"roots": roots, "mean_waits": (means + phases * (batch - 1) / 2) / rate}
    return Result(queue, "periodic-roots", "exact", figures, error=error, details=details)


METHOD = Method(
    "periodic-roots",
    "exact",
    "Independent, periodic or batch arrivals of any kind into one exponential or Erlang server",
    Scope(Queue, obstacle=_obstacle),
    _cost,
    _run,
)
