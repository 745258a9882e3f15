"""Simulation of any model, with intervals from regeneration, renovation or batch means."""

from .._methods.method import Cost, Method
from .adapter import SCOPE
from .run import simulate

METHOD = Method(
    name="simulation",
    kind="simulated",
    summary="any model with whole distributions",
    scope=SCOPE,
    cost=lambda model: Cost(seconds=2.0, bytes=5e7),
    run=simulate,
)

__all__ = ["METHOD", "simulate"]
