"""What a method declares about itself, and the limits that its cost is held to."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from .._models.model import Model
from .._results.result import Kind, Result
from .scope import Gate

MAX_SECONDS = 60.0
MAX_BYTES = 2e9
FEW_SECONDS = 4.0
"""The longest that "auto" waits for a large chain, or for its percentiles, before it simulates."""


class Seconds:
    """A base for cost constants: the seconds of each step. `study_costs.py` fits them."""


class Dense(Seconds):
    flop = 4e-11
    """The seconds for one operation in a product of dense matrices."""


class Cost(NamedTuple):
    """A method's time and memory, estimated beforehand for one core of an ordinary machine."""

    seconds: float = 0.0
    bytes: float = 0.0
    states: float = 0.0
    optional: float = 0.0
    """The part of the seconds that "auto" can save, by simulating only the percentiles."""

    def excess(self, most_seconds: float = MAX_SECONDS) -> str | None:
        """How this cost exceeds the limits, in words, or None if it is within them."""
        is_quick = self.seconds <= MAX_SECONDS and self.seconds - self.optional <= most_seconds
        if is_quick and self.bytes <= MAX_BYTES:
            return None
        if self.states == math.inf:
            return "it needs far more states than fit in time and memory"
        states = f"{self.states:,.0f}" if self.states < 1e15 else f"{self.states:.3g}"
        return (
            f"it needs {states} states, about {self.seconds:.2g} s and {self.bytes / 1e9:.2g} GB; "
            f"the limits are {most_seconds:g} s and {MAX_BYTES / 1e9:g} GB"
        )


class Method(NamedTuple):
    name: str
    kind: Kind
    summary: str
    """The models that it solves, in one line for the manual."""
    scope: Gate
    """The models that it solves, in the form that the gate checks."""
    cost: Callable[[Any], Cost]
    run: Callable[..., Result]
    """The solver. It takes a stable model within the scope, and the method's options by keyword."""
    auto_seconds: float = MAX_SECONDS
    """The longest that "auto" will wait for it."""

    def why_not(self, model: Model) -> str | None:
        """Why the method does not apply to the model, cost aside, or None if it does."""
        return self.scope.why_not(model)


def negligible(model: Model) -> Cost:
    return Cost()
