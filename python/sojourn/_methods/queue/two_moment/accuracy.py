"""What is known of each formula's error near a point, from measurements on a grid.

`errors.csv` is written by `benches/study_two_moment.py`. A row holds a point of the grid, each
formula's error there against the exact wait for Erlang or balanced hyperexponential laws, and how
far that wait moves when one law is given another shape. All are percentages.

The load enters through the chance of waiting in M/M/s. At a fixed load the errors grow with the
servers without end; at a fixed chance of waiting they nearly settle.
"""

import math
from bisect import bisect_right
from collections.abc import Callable
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...._types import Floats
from .bases import base_at, chance_of_waiting
from .forms import ALLEN_CUNNEEN, COSMETATOS, FORMS, Form
from .point import Point

TABLE = Path(__file__).with_name("errors.csv")

_OUTSIDE_DOMAIN = 1000.0
"""The error, in percent, that stands for a negative or infinite wait."""
_LN_HOPELESS = math.log(80)
"""The cap on ln(1 + error), which limits a stated error to about 10,000%."""
_MARGIN, _FLOOR = 1.25, 0.005
"""A stated error is the interpolated error times `_MARGIN`, plus `_FLOOR`."""


class Axis(NamedTuple):
    name: str
    nodes: tuple[float, ...]
    scale: Callable[[float], float]
    """The increasing transformation of the axis in which interpolation is linear."""

    def locate(self, value: float) -> tuple[int, float]:
        """The node at or under the value, and the share of the way to the next."""
        value = min(max(value, self.nodes[0]), self.nodes[-1])
        i = min(bisect_right(self.nodes, value), len(self.nodes) - 1) - 1
        low, high = self.scale(self.nodes[i]), self.scale(self.nodes[i + 1])
        return i, (self.scale(value) - low) / (high - low)


AXES = (
    Axis("servers", (1, 2, 5, 12, 30), math.log),
    Axis("waiting", (0.03, 0.12, 0.3, 0.55, 0.8, 0.95), math.sqrt),
    Axis("gaps_scv", (1 / 16, 0.25, 0.5, 1, 2, 4, 10), math.log1p),
    Axis("service_scv", (0, 0.25, 0.5, 1, 2, 4, 10), math.log1p),
    Axis("retrial_rate", (0.1, 1, 10, 100, math.inf), lambda rate: -math.log1p(300 / rate)),
)
_SERVERS, _SERVICE, _RETRIALS = 0, 3, 4


class Accuracy(NamedTuple):
    errors: dict[Form, float]
    """The relative error within which each formula typically falls."""
    by_gaps: tuple[float, float]
    """The least and the greatest factor by which another law of the gaps moved the wait."""
    by_service: tuple[float, float]
    is_measured: bool
    """Whether the point lies among measured ones, and not beyond them."""


def accuracy_at(p: Point) -> Accuracy:
    place = (p.servers, chance_of_waiting(p), p.a, p.b, p.retrial_rate)
    values = _grid()
    for axis, value in zip(AXES, place, strict=True):
        i, share = axis.locate(value)
        values = values[i] + share * (values[i + 1] - values[i]) if share else values[i]
    *sizes, gaps_low, gaps_high, service_low, service_high, measured = values.tolist()

    growth = _growth_beyond(p, place[1])
    errors = {
        form: _MARGIN * math.expm1(min(growth * size, _LN_HOPELESS)) + _FLOOR
        for form, size in zip(FORMS, sizes, strict=True)
    }
    if base := base_at(p):
        errors |= {form: _FLOOR for form in FORMS if form not in (ALLEN_CUNNEEN, COSMETATOS)}
    # Heavier traffic than the grid's only makes the errors smaller.
    inside = place[1] >= AXES[1].nodes[0] and all(
        axis.nodes[0] <= value <= axis.nodes[-1]
        for axis, value in zip(AXES, place, strict=True)
        if axis is not AXES[1]
    )
    return Accuracy(
        errors,
        (math.exp(gaps_low), math.exp(gaps_high)) if p.a else (1, 1),
        (math.exp(service_low), math.exp(service_high)),
        bool(base) or (inside and measured > 0.5),
    )


def _growth_beyond(p: Point, waiting: float) -> float:
    """The factor on ln(1 + error) past the grid, which grows with the logarithm of the excess."""
    _, chances, gaps, service, rates = (axis.nodes for axis in AXES)
    light = math.log(max(waiting, 1e-300)) / math.log(chances[0])
    wild = max(math.log(1 + p.a, 1 + gaps[-1]), math.log(1 + p.b, 1 + service[-1]))
    slow = math.log(min(p.retrial_rate, 1)) / math.log(rates[0])
    return math.prod(max(x, 1) ** power for x, power in ((light, 1.5), (wild, 2), (slow, 0.5)))


@cache
def _grid() -> Floats:
    """The grid over the axes.

    A point holds ln(1 + |error|) of each form, ln of the four factors, and 1 if it was measured.
    """
    rows = np.loadtxt(TABLE, delimiter=",", skiprows=1)
    places = tuple(np.searchsorted(axis.nodes, rows[:, i]) for i, axis in enumerate(AXES))
    grid = np.full((*(len(axis.nodes) for axis in AXES), len(FORMS) + 5), np.nan)
    grid[places] = np.column_stack([rows[:, len(AXES) :], np.ones(len(rows))])
    errors, factors = grid[..., : len(FORMS)], grid[..., len(FORMS) : -1]
    errors[...] = np.log1p(np.minimum(np.abs(errors), _OUTSIDE_DOMAIN) / 100)
    factors[...] = np.log1p(factors / 100)

    # A point too costly to solve takes the values of its nearest cheaper neighbour.
    _fill(errors, _SERVERS, +1)
    _fill(errors, _SERVICE, -1)
    _fill(factors, _RETRIALS, -1)
    _fill(factors, _SERVERS, +1)
    errors[np.isnan(errors)] = math.log1p(_OUTSIDE_DOMAIN / 100)
    np.nan_to_num(grid, copy=False)
    return grid


def _fill(values: Floats, axis: int, direction: int) -> None:
    slices = np.moveaxis(values, axis, 0)[::direction]
    for before, here in pairwise(slices):
        np.copyto(here, before, where=np.isnan(here))
