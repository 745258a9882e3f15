"""Simulation of any model, with intervals from regeneration, renovation or batch means."""

from .._methods.method import Cost, Method
from .._methods.scope import AnyOf
from .adapters import SCOPE
from .run import simulate
from .timeline.adapter import ThroughTime

METHOD = Method(
    name="simulation",
    kind="simulated",
    summary="any model with whole distributions",
    scope=AnyOf(*SCOPE.scopes, *ThroughTime.scope.scopes),
    cost=lambda model: Cost(seconds=2.0, bytes=5e7),
    run=simulate,
)

__all__ = ["METHOD", "simulate"]
