"""What a method declares about itself, and the limits that its cost is held to."""

from collections.abc import Callable
from typing import Any, NamedTuple

from .._models.model import Model
from .._models.queue import Queue
from .._results.result import Kind, Result

MAX_SECONDS = 60.0
MAX_BYTES = 2e9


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
    obstacle: Callable[[Any], str | None]
    """Why it does not apply to a model ("it needs one server"), or None. It must be quick.

    It is never asked about a model with `Moments` laws unless `takes_moments` is set.
    """
    cost: Callable[[Any], Cost]
    run: Callable[..., Result]
    """Takes a stable model that it applies to, and its own options by keyword."""
    takes_moments: bool = False

    def why_not(self, model: Model) -> str | None:
        """Why it does not apply to the model, whatever the cost."""
        if not self.takes_moments and model._has_moments_only:
            return "it needs whole laws, and Moments gives only two moments"
        return self.obstacle(model)


def negligible(model: Model) -> Cost:
    return Cost()


def beyond_plain_queue(model: Model, *allowed: str) -> str | None:
    """The first way in which a model is not one server with unlimited room and patience.

    `allowed` names those of "servers", "capacity", "patience" and "retrial" that a method handles.
    """
    if not isinstance(model, Queue):
        return "it needs a Queue"
    if model.servers != 1 and "servers" not in allowed:
        return "it needs one server"
    if model.capacity is not None and "capacity" not in allowed:
        return "it needs unlimited room"
    if model.patience is not None and "patience" not in allowed:
        return "it needs customers who do not abandon"
    if model.retrial is not None and "retrial" not in allowed:
        return "it does not handle retrials"
    return None
