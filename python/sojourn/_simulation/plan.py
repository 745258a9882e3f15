"""A model as the core runs it: in what unit of time, and how finely it is tallied."""

import math
from typing import NamedTuple

import numpy as np

from .._errors import MethodError
from .._laws.arrivals import Arrivals, Batch, Modulated, Poisson, gap_cycle
from .._laws.atoms import common_step
from .._laws.schedule import Schedule
from .adapter import Adapter
from .samplers import Fields, Unit

# The chance of a miscount that rounding a time may bring.
_MISCOUNT = 2e-5


class Plan(NamedTuple):
    unit: float
    """The length of time that the core calls 1. The times below are in it."""
    system: Fields
    grid: float | None
    """The step to which draws are rounded where some have atoms, so that ties are exact."""
    bits: int
    """Each doubling of a time is cut into 2^bits bins."""
    floor: float
    """All positive times below this one share a bin."""
    doublings: int
    """The number of doublings above `floor` that the histograms cover."""
    tolerance: float
    """How far a time may be rounded when customers are counted."""
    block: int
    """The number of customers between restarts of the clock."""

    def fields(self) -> Fields:
        """What the core is given. It knows nothing of the unit."""
        return {name: value for name, value in self._asdict().items() if name != "unit"}


def plan_of(adapter: Adapter) -> Plan:
    services, servers = adapter.services, adapter.servers
    laws = [*services, *adapter.other_times]
    unit = _unit(adapter, min(law._mean for law in services))
    gap = 1 / (adapter.rate * unit.length)
    means = [law._mean / unit.length for law in laws if 0 < law._mean < math.inf]
    # The typical time between departures, and so the scale of the shortest waits.
    pace = min(min(means), max(gap, min(means) / servers))
    # A block's clock must resolve a service and, unless that makes it very short, _MISCOUNT of one.
    resolved = max(min(2**28 * _MISCOUNT * pace / gap, adapter.longest_block), 256)
    block = int(max(min(2**24 * pace / gap, resolved), 1))

    grid = None
    if any(law._atoms()[0].any() for law in laws):
        grid = _power_of_two(min(2.0**-46 * max(block * gap, *means), 2.0**-20 * min(pace, gap)))

    def miscounts(time: float) -> bool:
        """Whether stays that are too short to tell from none would often upset a count."""
        chance = max(float(law.cdf(time * unit.length)) for law in set(services))
        if servers == 1 and adapter.arrivals:
            chance *= max(_chance_of_gap(each, time * unit.length) for each in adapter.arrivals)
        return chance > _MISCOUNT

    lowest = [law.ppf(0.01) / unit.length for law in set(services) if 2 < law.scv < math.inf]
    floor = _power_of_two(max(min([2.0**-20 * pace, *lowest]), 2.0**-64 * pace))
    return Plan(
        unit=unit.length,
        system=adapter.fields(
            unit, has_atoms=grid is not None, has_tiny_stays=miscounts(1e-12 * block * gap)
        ),
        grid=grid,
        bits=adapter.bits,
        floor=floor,
        doublings=math.ceil(math.log2(max(means) / floor)) + 36,
        tolerance=0.0 if miscounts(_MISCOUNT * pace / 2) else _MISCOUNT * pace,
        block=block,
    )


def _unit(adapter: Adapter, service: float) -> Unit:
    if not 1e-40 < adapter.rate * service < 1e40:
        raise MethodError(
            f"{adapter.rate * service:.3g} customers arrive during a service, and a simulation can "
            "follow from 1e-40 to 1e40. Check that all times are in one unit"
        )
    atoms = np.concatenate([law._atoms()[0] for law in adapter.model._system.without_paces.laws()])
    step = common_step(atoms, 2**30)
    return Unit(service) if step is None else Unit(step, divides_atoms=True)


def _chance_of_gap(arrivals: Arrivals, time: float) -> float:
    """A bound on the chance that a gap is no longer than this."""
    if isinstance(arrivals, Modulated):
        return min(time * float(arrivals.d1.sum(axis=1).max()), 1.0)
    if isinstance(arrivals, Poisson) and isinstance(arrivals.rate, Schedule):
        return min(time * float(arrivals.rate.values.max()), 1.0)
    if isinstance(arrivals, Batch) and arrivals.size > 1:
        return 1.0
    return max(float(law.cdf(time)) for law in gap_cycle(arrivals))


def _power_of_two(x: float) -> float:
    return 2.0 ** math.floor(math.log2(x))
