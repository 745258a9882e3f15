"""Processor sharing and unlimited servers, whose counts depend on the mean service time alone.

With offered work a, and φ(n) the work done in unit time when n are present, P(N = n) is
proportional to aⁿ / φ(1)…φ(n). Each customer present is of a class with a chance in proportion to
that class's work. Little's law gives the mean response. On unlimited servers at full speed, the
response is the service itself.

Source: Kelly, "Reversibility and Stochastic Networks", section 3.3.
"""

import math

import numpy as np

from ... import _core
from ..._laws.atoms import Deterministic
from ..._models.facility import Facility
from ..._results.counts import Tabulated
from ..._results.deferred import MeanOnly
from ..._results.result import Result
from ..._types import Floats
from ..method import Cost, Method, Seconds
from .figures import EVERY_ORDER, SIMULATE, OneStation, Part, assemble, scope

_BYTES_PER_COUNT = 64


class _Seconds(Seconds):
    count = 5e-8


def table_length(facility: Facility, work: float) -> int:
    """The count beyond which the weights of the number present are geometric, or negligible."""
    crowd = work / min(facility.speed or (1.0,))
    negligible = int(crowd + 40 * math.sqrt(crowd) + 200) + len(facility.speed or ())
    return facility.capacity or int(min(facility.servers, negligible)) + 1


def weights(facility: Facility, work: float, last: int) -> Floats:
    """The unnormalised probabilities of 0 to `last` customers present. The greatest is 1."""
    logs = np.append(0, np.cumsum(np.log(work / facility.work_rate(np.arange(1, last + 1)))))
    return np.asarray(np.exp(logs - logs.max()))


def number_present(facility: Facility, work: float) -> Tabulated:
    table = weights(facility, work, table_length(facility, work))
    decay = 0.0 if facility.capacity else work / facility.full_rate
    return Tabulated(table / (table.sum() + table[-1] * decay / (1 - decay)), decay)


def mean_present(facility: Facility, work: float) -> float:
    if facility.speed is not None or facility.capacity is not None:
        return number_present(facility, work).mean()
    if facility.servers == math.inf:
        return work
    return work + _core.erlang_c(facility.servers, work) * work / (facility.servers - work)


def busy_servers(facility: Facility, present: Tabulated) -> float:
    if facility.servers == math.inf:
        return 0.0
    reach = min(facility.servers, present.isf(1e-300) + 1)
    return float(present.sf(np.arange(reach)).sum())


def _work(model: OneStation) -> float:
    return sum(stream.work for stream in model._streams)


def _cost(model: OneStation) -> Cost:
    length = table_length(model._facility, _work(model))
    return Cost(_Seconds.count * length, _BYTES_PER_COUNT * length, length)


def _run(model: OneStation) -> Result:
    facility, work = model._facility, _work(model)
    present, nobody = number_present(facility, work), Tabulated([1.0])
    prob_loss = float(present.pmf(facility.capacity)) if facility.capacity else 0.0
    stretch, busy = present.mean() / work / (1 - prob_loss), busy_servers(facility, present)
    is_alone = facility.speed is None and facility.servers in (math.inf, facility.capacity)
    parts = []
    for stream in model._streams:
        response = (
            stream.service if is_alone else MeanOnly(stretch * stream.service._mean, SIMULATE)
        )
        part = Part(
            stream, Deterministic(value=0), response, 0.0, busy * stream.work / work, prob_loss
        )
        part.in_queue = lambda: nobody
        if len(model._streams) == 1:
            part.in_system = lambda: present
        parts.append(part)
    error = 1e-13 * (10 + present.mean())
    return assemble(
        model, METHOD.name, parts, error, in_system=lambda: present, in_queue=lambda: nobody
    )


METHOD = Method(
    "insensitive",
    "exact",
    "M/G/∞; and the counts and mean times of M/G/c under processor sharing",
    scope(
        *(*EVERY_ORDER, "servers", "servers=inf", "capacity", "patience", "speed"),
        obstacle=lambda model: (
            None if model._facility.takes_all else "it needs processor sharing or unlimited servers"
        ),
    ),
    _cost,
    _run,
)
