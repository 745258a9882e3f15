"""Whole systems with any combination of features, for property tests and for the studies.

`systems()` is the Hypothesis strategy. It and the studies draw through `system`, from a source of
random numbers. The same numbers give the same system in any unit of time.
"""

import random

from hypothesis import strategies as st

from .departments import DepartmentDraw
from .draw import BALANCERS, ORDERS, Draw

__all__ = ["BALANCERS", "KINDS", "ORDERS", "system", "systems"]

KINDS = (
    "queue",
    "classes",
    "open network",
    "closed network",
    "large closed network",
    "fork",
    "calls",
    "network of classes",
    "department",
    "line with blocking",
)


def system(source, unit=1.0, kinds=KINDS, schedules=True, clients=0.2):
    """A system with a steady state, or with a cycle that repeats.

    `source` may be a seed. `clients` is the chance of a client wherever there can be one.
    """
    source = random.Random(source) if isinstance(source, int) else source
    draw = Draw(source, unit, schedules, clients)
    kind = draw.choice(*kinds).replace(" ", "_")
    if not hasattr(draw, kind):
        draw = DepartmentDraw(source, unit, schedules, clients)
    return getattr(draw, kind)()


class _Recorded:
    """A source that gives the numbers of another again."""

    def __init__(self, numbers, source=None):
        self.numbers, self._source, self._next = numbers, source, 0

    def randint(self, low, high):
        if self._source:
            self.numbers.append(self._source.randint(low, high))
        self._next += 1
        return self.numbers[self._next - 1]


@st.composite
def systems(draw, units=(1.0,), **limits):
    """One system; or, for several `units`, the same system in each of them."""
    first = _Recorded([], draw(st.randoms(use_true_random=False)))
    found = [system(first, units[0], **limits)]
    found += [system(_Recorded(first.numbers), unit, **limits) for unit in units[1:]]
    return found if len(units) > 1 else found[0]
