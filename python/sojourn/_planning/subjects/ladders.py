"""The values among which `size` chooses a setting of an autoscaler, a batching or a client.

No figure is known to move one way with these. A fleet has a whole number of replicas, so its
figures move in jumps, and round values will do. Times are multiples of the time between the
autoscaler's looks, or of the work of a request, which makes the answer the same in any unit.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..._errors import ModelError
from ..._models.calls.client import Client
from ..._models.facility import Facility

# The leading digits of the round numbers. Neighbours differ by 2.5% at most.
_DIGITS = (*range(100, 200, 2), *range(200, 500, 5), *range(500, 1000, 10))
_MOST_BALANCERS = 1000
# The longest time, in periods of the autoscaler: where nothing else ends it, and in any case.
_USUAL_LOOKS, _MOST_LOOKS = 200, 1e5
# A target of concurrency goes up to this many requests for each server of a replica.
_MOST_FOR_A_SERVER = 100
_MOST_RETRIES, _MOST_GROWTH, _MOST_PLACES = 20, 10, 10_000
# A client's times lie between these multiples of the work of a request.
_SHORTEST, _LONGEST = 0.01, 1e4
# The delay of a batch lies between these multiples of its service time.
_SHORTEST_DELAY, _LONGEST_DELAY = 1e-3, 1e3
# Timeouts and delays are tried so many times in each power of ten, and then narrowed.
_TIMES_IN_A_DECADE = 5


class Ladder(NamedTuple):
    values: Sequence[float]
    """The values in the order in which they are tried: the cheapest or most cautious is first."""
    is_complete: bool = False
    """Whether no value could come before the first."""
    is_two_way: bool = False
    """Whether to seek the last value that meets the targets, if the first one already does."""
    is_continuous: bool = False
    """Whether the answer may lie between two values. They then have a constant ratio."""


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


def batching_ladder(quantity: str, facility: Facility, service: float, present: float) -> Ladder:
    """The values of a batching's "least" or "delay", from those that give the fullest batches.

    `service` is the mean time of a batch, and at most so many customers can be `present`.
    """
    assert facility.batching is not None
    if quantity == "batching.delay":
        return Ladder(_falling_times(service, _LONGEST_DELAY, _SHORTEST_DELAY), is_continuous=True)
    most: float = facility.batching.most
    if facility.batching.delay is None:
        most = min(most, facility.room, present)
    return Ladder(range(int(most), 0, -1), is_complete=True)


def client_ladder(quantity: str, client: Client, trip: float) -> Ladder:
    """The values of a client's argument, where a request takes `trip` if it never waits.

    Retries and short timeouts help against some failures, and set off others. So a target may bound
    them from either side.
    """
    if quantity == "client.retries":
        return Ladder(range(_MOST_RETRIES + 1), is_complete=True, is_two_way=True)
    if quantity == "client.timeout":
        times = _falling_times(trip, _LONGEST, _SHORTEST)
        return Ladder(times, is_two_way=True, is_continuous=True)
    if not client.retries:
        raise ModelError(
            f"{quantity} cannot be sized, since the client makes no retries. Give it some, as "
            "Client(retries=2) (--client-retries 2)"
        )
    if quantity == "client.budget":
        # A budget equal to `retries` pays for every retry in the long run, so the ladder ends.
        budgets = [*_percentages(99, 0)[::-1], *_round_numbers(1, client.retries)]
        return Ladder(budgets, is_complete=True, is_two_way=True)
    if quantity == "client.growth":
        return Ladder(_round_numbers(1, _MOST_GROWTH), is_complete=True)
    return Ladder([0.0, *(trip * n for n in _round_numbers(_SHORTEST, _LONGEST))], is_complete=True)


def shedding_ladder(servers: float) -> Ladder:
    """The capacities of a station, for the largest with which a system recovers."""
    return Ladder(range(int(servers), int(servers) + _MOST_PLACES), True, is_two_way=True)


def _falling_times(unit: float, longest: float, shortest: float) -> list[float]:
    steps = round(math.log10(longest / shortest) * _TIMES_IN_A_DECADE)
    return [unit * longest * 10 ** (-n / _TIMES_IN_A_DECADE) for n in range(steps + 1)]


def _percentages(highest: int, lowest: int) -> list[float]:
    return [percent / 100 for percent in range(highest, lowest - 1, -1)]


def _round_numbers(least: float, most: float) -> list[float]:
    powers = range(math.floor(math.log10(least)) - 2, math.ceil(math.log10(most)))
    numbers = (float(f"{digits}e{power}") for power in powers for digits in _DIGITS)
    return [number for number in numbers if least <= number <= most]


def _whole_numbers(most: float) -> list[float]:
    return sorted({int(number) for number in _round_numbers(1, most)})
