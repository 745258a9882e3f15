"""What a method declares about itself, and the limits that its cost is held to."""

from collections.abc import Callable
from typing import Any, NamedTuple

from .._models.model import Model
from .._results.result import Kind, Result
from .scope import Gate

MAX_SECONDS = 60.0
MAX_BYTES = 2e9


class Seconds:
    """A subclass names the time of each step that a cost counts. `study_costs.py` fits them."""


class Dense(Seconds):
    flop = 4e-11
    """In a product of dense matrices."""


class Cost(NamedTuple):
    """An estimate, made before any work, for one core of an ordinary machine."""

    seconds: float = 0.0
    bytes: float = 0.0
    states: float = 0.0

    def excess(self) -> str | None:
        """Why this is too much, if it is."""
        if self.seconds <= MAX_SECONDS and self.bytes <= MAX_BYTES:
            return None
        states = f"{self.states:,.0f}" if self.states < 1e15 else f"{self.states:.3g}"
        return (
            f"it needs {states} states, about {self.seconds:.2g} s and {self.bytes / 1e9:.2g} GB; "
            f"the limits are {MAX_SECONDS:g} s and {MAX_BYTES / 1e9:g} GB"
        )


class Method(NamedTuple):
    name: str
    kind: Kind
    summary: str
    """The models that it solves, in one line for the manual."""
    scope: Gate
    """The same, as the gate checks it."""
    cost: Callable[[Any], Cost]
    run: Callable[..., Result]
    """Takes a stable model that it applies to, and its own options by keyword."""

    def why_not(self, model: Model) -> str | None:
        """Why it does not apply to the model, whatever the cost."""
        return self.scope.why_not(model)


def negligible(model: Model) -> Cost:
    return Cost()
