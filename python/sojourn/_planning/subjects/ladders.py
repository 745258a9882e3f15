"""The round values among which `size` chooses a setting of an autoscaler or a balancer.

No figure is known to move one way with these, and a fleet has a whole number of replicas, so the
figures move in jumps. More digits would therefore say nothing. Times are multiples of the time
between the autoscaler's looks, which makes the answer the same in any unit.
"""

import math
from typing import NamedTuple

from ..._models.facility import Facility

# The leading digits of the round numbers. Neighbours differ by 2.5% at most.
_DIGITS = (*range(100, 200, 2), *range(200, 500, 5), *range(500, 1000, 10))
_MOST_BALANCERS = 1000
# Without an end of time, a setting may be so many looks long. No setting spans more than the most.
_USUAL_LOOKS, _MOST_LOOKS = 200, 1e5
# A target of concurrency goes up to this many requests for each server of a replica.
_MOST_FOR_A_SERVER = 100


class Ladder(NamedTuple):
    values: list[float]
    """The values, from the cheapest or least demanding to the one with the most room."""
    is_complete: bool = False
    """Whether no value could come before the first."""


def ladder_of(quantity: str, facility: Facility, work: float, horizon: float | None) -> Ladder:
    """The values of a quantity at a station, which is offered this `work` in unit time.

    `horizon` is the length of the log, the window or the cycle, if there is one.
    """
    if quantity == "balancer_count":
        return Ladder(_whole_numbers(_MOST_BALANCERS)[::-1])
    if quantity == "autoscaler.tolerance":
        return Ladder(_percentages(99, 0), is_complete=True)
    autoscaler = facility.autoscaler
    if quantity == "autoscaler.target":
        if autoscaler is None or autoscaler.metric == "utilization":
            return Ladder(_percentages(100, 1), is_complete=True)
        servers = facility.servers if facility.servers < math.inf else max(work, 1)
        return Ladder(_round_numbers(0.01, _MOST_FOR_A_SERVER * servers)[::-1])

    assert autoscaler is not None
    every = autoscaler.every
    looks = _USUAL_LOOKS if horizon is None else min(max(horizon / every, 1), _MOST_LOOKS)
    if quantity == "autoscaler.cooldown":
        # Wishes are made only at the looks, so a cooldown between two multiples acts as the lower.
        return Ladder([every * n for n in (0, *_whole_numbers(looks))], is_complete=True)
    times = [every * n for n in reversed(_round_numbers(0.1, looks))]
    return Ladder([*times, 0.0] if quantity == "autoscaler.startup" else times)


def _percentages(highest: int, lowest: int) -> list[float]:
    return [percent / 100 for percent in range(highest, lowest - 1, -1)]


def _round_numbers(least: float, most: float) -> list[float]:
    powers = range(math.floor(math.log10(least)) - 2, math.ceil(math.log10(most)))
    numbers = (float(f"{digits}e{power}") for power in powers for digits in _DIGITS)
    return [number for number in numbers if least <= number <= most]


def _whole_numbers(most: float) -> list[float]:
    return sorted({int(number) for number in _round_numbers(1, most)})
