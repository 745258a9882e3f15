"""What uniformization costs, estimated from the fluid path of the count and the spread about it.

The counts take one pass through time. The means of the wait and the response time take a few more.
A percentile over a stretch follows many single arrivals into the next step, once for each trial
value, so it grows with the length of the line.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._laws.arrivals import poisson_rate
from ..._laws.schedule import edges_of, value_at
from ..._models.queue import Queue
from ..classes.tagged import impatience
from ..method import Cost, Seconds


class _Seconds(Seconds):
    state = 3e-9
    row_move = 4e-8


_BYTES_PER_STATE, _BYTES_PER_CONFIGURATION = 200, 400
_WIDTHS = 20
"""The width of the window of counts, in standard deviations."""
_PASSES_FOR_MEANS, _TRIAL_VALUES = 3, 10
_ARRIVALS_FOR_PERCENTILE = 80
"""A percentile takes as long as following so many customers who stay long, in each step."""
_LONG_SERVICE = 4
"""A long service, in means of its slowest phase."""


class Reading(NamedTuple):
    """The seconds that the rows of a table take."""

    means: float
    percentiles: float = 0.0
    """The seconds that a percentile in each row adds."""


class _Step(NamedTuple):
    """The effort of one step of the schedules."""

    jumps: float
    seconds_per_jump: float
    width: float
    """The number of counts that hold probability."""
    jumps_of_stay: float
    """The jumps for which a customer who stays long is followed."""


def _rows(queue: Queue) -> float:
    """The number of ways in which the busy servers can be spread over the phases."""
    peak, phases = int(queue._facility.servers), queue.service._order or 1
    return float(min(math.comb(peak + min(phases, 60) - 1, peak), 10**30))


def _seconds_per_jump(queue: Queue, width: float) -> float:
    moves = _rows(queue) * (queue.service._order or 1)
    return moves * (_Seconds.state * width + _Seconds.row_move)


def _steps(queue: Queue, until: float, start: int) -> Iterator[_Step]:
    edges, (_, rates, _) = edges_of(queue._schedules, until), queue.service._phase_form()
    arrivals = value_at(poisson_rate(queue.arrivals) or 0.0, edges[:-1])
    servers = value_at(queue._facility.given_servers, edges[:-1])
    fastest = float(-rates.diagonal().min()) * max(queue.speed or [1])
    slowest = float(-rates.diagonal().max())
    mean, leaving = queue.service._mean, impatience(queue.patience)
    present, variance = float(start), 0.0
    for rate, count, length in zip(
        arrivals.tolist(), servers.tolist(), np.diff(edges).tolist(), strict=True
    ):
        slack = count / mean - rate
        settled = (1 + 2 * rate / slack) ** 2 if slack > 0 else math.inf
        settled = min(
            settled,
            rate / leaving if leaving else math.inf,
            (queue.capacity or math.inf) ** 2 / 400,
        )
        variance = min(
            variance + 2 * (rate + count / mean) * length * (present > count or slack <= 0),
            max(settled, present),
        )
        most = min(
            max(present, present - slack * length),
            count + rate / leaving + start if leaving else math.inf,
        )
        width = min(
            _WIDTHS * math.sqrt(min(settled, variance + rate * length) + rate * mean + 1),
            (queue.capacity or math.inf) + 1,
        )
        jumps = (rate + fastest * min(count, most + width) + leaving * (most + width)) * length
        if slack > 0:
            # Once the queue is steady, the rest of a step costs nothing.
            jumps = min(jumps, 3000 + 200 * (settled + present * rate / slack) * fastest * mean)
        present = min(max(present - slack * length, 0.0), most)
        line = min(present + width / 8, queue.capacity or math.inf)
        stay = fastest * (mean * line + _LONG_SERVICE * min(count, rate * mean + line) / slowest)
        yield _Step(jumps + 30, _seconds_per_jump(queue, width), width, stay)


def cost(queue: Queue, until: float, start: int) -> Cost:
    """The cost of following the counts."""
    steps, rows = list(_steps(queue, until, start)), _rows(queue)
    seconds = sum(step.jumps * step.seconds_per_jump for step in steps)
    widest = max(step.width for step in steps)
    size = rows * (_BYTES_PER_STATE * widest + _BYTES_PER_CONFIGURATION)
    return Cost(seconds, size, rows * widest)


def reading(queue: Queue, until: float, start: int) -> Reading:
    """The cost of a table with a row for each step."""
    steps = list(_steps(queue, until, start))
    passes = _PASSES_FOR_MEANS * sum(step.jumps * step.seconds_per_jump for step in steps)
    stays = [step.jumps_of_stay * step.seconds_per_jump for step in steps]
    percentiles = _ARRIVALS_FOR_PERCENTILE * sum(stays[:-1]) + _TRIAL_VALUES * sum(stays)
    return Reading(passes + sum(stays), percentiles)


def cost_of_line(queue: Queue, ahead: int) -> Cost:
    """The cost of following one customer who has so many ahead, until it leaves."""
    width = _WIDTHS * math.sqrt(ahead)
    states = _rows(queue) * width
    return Cost(ahead * _seconds_per_jump(queue, width), _BYTES_PER_STATE * states, states)
