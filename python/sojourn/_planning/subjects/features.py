"""The features of a system that decide what a search may assume about it."""

from ..._models.facility import Facility
from ..._models.system import System
from .variables import Variable

LEAKS = frozenset({"capacity", "patience"})
"""The features by which customers leave unserved."""
ABSENCES = frozenset({"setup", "vacation"})
"""The features that make a customer wait while a server is not busy."""
UNDERSTOOD = LEAKS | ABSENCES | {"servers", "discipline", "speed", "retrial", "roster", "shift_end"}
"""The features that shapes and ideals allow for. With any other, nothing is assumed."""
_USUAL = Facility()


def features_of(facility: Facility) -> set[str]:
    """The fields that differ from their defaults."""
    fields = zip(Facility._fields, facility, _USUAL, strict=True)
    return {name for name, value, usual in fields if value != usual}


def features_in(system: System, variable: Variable | None = None) -> set[str]:
    """The features of any station or class, with the one that a variable would give them."""
    features = set[str]().union(*(features_of(node.facility) for node in system.stations))
    demands = (demand for each in system.classes for demand in each.demands.values())
    if any(demand.patience is not None for demand in demands):
        features.add("patience")
    if variable is not None and variable.quantity in Facility._fields:
        features.add(variable.quantity)
    return features


def only_facility(system: System) -> Facility:
    """The station of a plain queue, with the patience of the one class that visits it."""
    return system.stations[0].facility._replace(patience=system.classes[0].demands[0].patience)
