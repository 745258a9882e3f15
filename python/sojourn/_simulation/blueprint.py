"""A model as the core runs it: which recursion, in what unit of time, and how finely tallied."""

import math
from typing import NamedTuple

import numpy as np

from .._errors import MethodError
from .._laws.arrivals import Batch, Modulated, Periodic, gap_cycle, renewal_gaps
from .._models.fork_join import ForkJoin
from .._models.model import Model
from .._models.queue import Queue
from .samplers import Part, Unit, common_divisor

# The chance of a miscount that rounding a time may bring.
_SLIP = 2e-5


class Blueprint(NamedTuple):
    unit: float
    """The times below are in this unit."""
    arrivals: Part
    facility: Part
    grid: float | None
    """Where laws have atoms, draws are rounded to this, so that ties are exact."""
    bits: int
    """Each doubling of a time is cut into 2^bits bins."""
    branch_bits: int
    floor: float
    doublings: int
    tolerance: float
    """How far a time may be rounded when customers are counted."""
    block: int
    """Customers between restarts of the clock."""


def blueprint(model: Model) -> Blueprint:
    if isinstance(model, Queue):
        services, servers, branches = [model.service], model.servers, 1
        others = [law for law in (model.patience, model.retrial) if law is not None]
    else:
        assert isinstance(model, ForkJoin)
        services, servers, others = [s.service for s in model._stations], 1, []
        branches = len(model.branches)
    unit = _unit(model, min(law._mean for law in services))
    gap = 1 / (model._rate * unit.length)
    means = [law._mean / unit.length for law in services + others if 0 < law._mean < math.inf]
    # The typical time between departures, and so the scale of the shortest waits.
    pace = min(min(means), max(gap, min(means) / servers))
    # A block's clock must resolve a service and, unless that makes it very short, _SLIP of one.
    longest = 4096 if isinstance(model, Queue) else 1024
    resolved = max(min(2**28 * _SLIP * pace / gap, longest), 256)
    block = int(max(min(2**24 * pace / gap, resolved), 1))

    grid = None
    if any(law._atoms()[0].any() for law in services + others):
        grid = _power_of_two(min(2.0**-46 * max(block * gap, *means), 2.0**-20 * min(pace, gap)))

    def slips(time: float) -> bool:
        """Whether stays that are too short to tell from none would often upset a count."""
        chance = max(float(law.cdf(time * unit.length)) for law in set(services))
        return chance * (_chance_of_gap(model, time * unit.length) if servers == 1 else 1) > _SLIP

    lowest = [law.ppf(0.01) / unit.length for law in set(services) if 2 < law.scv < math.inf]
    floor = _power_of_two(max(min([2.0**-20 * pace, *lowest]), 2.0**-64 * pace))
    branch_bits = 8 - min((branches // 8).bit_length(), 4)
    if isinstance(model, Queue):
        facility = _queue(model, unit, careful=slips(1e-12 * block * gap))
    else:
        assert isinstance(model, ForkJoin)
        parts = [unit.branch(branch) for branch in model.branches]
        facility = "fork-join", parts, unit.optional(model.shared), branch_bits
    return Blueprint(
        unit=unit.length,
        arrivals=unit.arrivals(model.arrivals),
        facility=facility,
        grid=grid,
        bits=8,
        branch_bits=branch_bits,
        floor=floor,
        doublings=math.ceil(math.log2(max(means) / floor)) + 36,
        tolerance=0.0 if slips(_SLIP * pace / 2) else _SLIP * pace,
        block=block,
    )


def _unit(model: Model, service: float) -> Unit:
    if not 1e-40 < model._rate * service < 1e40:
        raise MethodError(
            f"{model._rate * service:.3g} customers arrive during a service, and a simulation can "
            "follow from 1e-40 to 1e40. Check that all times are in one unit"
        )
    atoms = np.concatenate([law._atoms()[0] for law in model._laws()])
    step = common_divisor(atoms[atoms > 0]) if atoms.any() else None
    return Unit(service) if step is None else Unit(step, divides_atoms=True)


def _queue(queue: Queue, unit: Unit, careful: bool) -> Part:
    service = unit.part(queue.service)
    if queue.retrial is not None:
        return "retrials", service, queue.servers, unit.part(queue.retrial)
    if queue.capacity is None and queue.patience is None and not careful:
        return "unlimited", service, queue.servers
    return "limited", service, queue.servers, queue.capacity, unit.optional(queue.patience)


def _chance_of_gap(model: Model, time: float) -> float:
    """At most the chance that a gap is no longer than this."""
    if isinstance(model.arrivals, Modulated):
        return min(time * float(model.arrivals.d1.sum(axis=1).max()), 1.0)
    if isinstance(model.arrivals, Batch) and model.arrivals.size > 1:
        return 1.0
    return max(float(law.cdf(time)) for law in gap_cycle(model.arrivals))


def _power_of_two(x: float) -> float:
    return 2.0 ** math.floor(math.log2(x))


def memory(model: Model) -> float:
    """Customers over which the arrivals, or one service, are sure to be remembered."""
    arrivals, span = model.arrivals, 1.0
    if isinstance(arrivals, Batch):
        span = arrivals.size
    elif isinstance(arrivals, Periodic):
        span = len(arrivals.laws)
    elif isinstance(arrivals, Modulated) and renewal_gaps(arrivals) is None:
        decays = np.sort(np.abs(np.linalg.eigvals(arrivals.d0 + arrivals.d1).real))
        span = model._rate / max(decays[1], 1e-300)
    return max(span, model._rate * model.service._mean if isinstance(model, Queue) else 0)


def effort(model: Model) -> float:
    """About how many customers of M/M/1 take as long as one of this model."""
    drawing = 0.0
    if isinstance(chain := model.arrivals, Modulated):
        drawing = 2 * float(chain._phase_probs @ -chain.d0.diagonal()) / model._rate
    if isinstance(model, ForkJoin):
        return drawing + 4 * sum(max(station.visits, 1) for station in model._stations)
    assert isinstance(model, Queue)
    if model.retrial is not None:
        wait = model.service._mean * model._load / (model.servers * (1 - model._load))
        return drawing + 8 + (0 if model.retrial._order == 1 else wait / model.retrial._mean)
    plain = model.capacity is None and model.patience is None and model.servers <= 32
    return drawing + (min(model.servers, 2) if plain else 8)
