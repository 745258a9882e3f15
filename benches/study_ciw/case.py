"""One system, written once for sojourn and once for Ciw."""

from typing import Any, NamedTuple

import sojourn as sj


class Case(NamedTuple):
    name: str
    model: sj.Queue | sj.MultiClass | sj.Network
    in_ciw: dict[str, Any]
    """The arguments of `ciw.create_network`. Its nodes are in the order of the model's stations."""
    metrics: list[str]
    window: tuple[float, float]
    """The customers who arrive between these two times of a trial are counted."""
    cool_down: float
    """How long a trial goes on after its window, so that those customers can leave."""
    trials: int = 20
    steady: bool = True
    """Whether sojourn gives the steady state, or else the window after an empty start."""
