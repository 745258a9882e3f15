"""The features of a system that decide what a search may assume about it."""

from ..._laws.schedule import Schedule
from ..._models.facility import Facility
from ..._models.system import System
from ..quantities import OF_A_CLIENT, argument_of
from .variables import Variable

LEAKS = frozenset({"capacity", "patience"})
"""The features by which customers leave unserved."""
ABSENCES = frozenset({"setup", "vacation"})
"""The features that make a customer wait while a server is not busy."""
EVEN_FLEET = frozenset({"replicas", "balancer", "balancer_count", "pace"})
"""The features of a fixed number of replicas that are all alike."""
UNEVEN_FLEET = frozenset({"autoscaler", "scheduled replicas", "unequal paces"})
"""The features of other fleets. More traffic can shorten their waits, or move work to a faster
replica, so only the service time itself is known to bound their figures."""
CURED_BY_SERVERS = EVEN_FLEET | {"servers", "discipline", "holds", "calls"}
"""The features with which nobody is delayed, once the servers are unlimited."""
UNDERSTOOD = frozenset({"servers", "discipline", "speed", "retrial", "roster", "shift_end"}).union(
    LEAKS, ABSENCES, EVEN_FLEET
)
"""The features that shapes and ideals allow for. With any other, nothing is assumed."""
CLOGS = frozenset({"when_full", "pools", "batching", "classes in a network"})
"""The features with which a server can be of no use to those who wait, so that a system may be
overloaded far below a load of 1, and more room at one place may overload another."""
_USUAL = Facility()


def features_of(facility: Facility, varied: str = "") -> set[str]:
    """The fields that differ from their defaults, once the quantity `varied` has a single value."""
    fields = zip(Facility._fields, facility, _USUAL, strict=True)
    features = {name for name, value, usual in fields if value != usual}
    if isinstance(facility.replicas, Schedule) and varied != "replicas":
        features.add("scheduled replicas")
    if isinstance(facility.pace, tuple) and varied != "pace":
        features.add("unequal paces")
    if argument_of(varied) in {*EVEN_FLEET, *UNEVEN_FLEET, "batching", "balking", "pools"}:
        features.add(argument_of(varied))
    return features


def features_in(system: System, variable: Variable | None = None) -> set[str]:
    """The features of any station or class, with the one that a variable would give them."""
    features = set[str]()
    for number, node in enumerate(system.stations):
        varied = variable.quantity if variable and number in variable.stations else ""
        features |= features_of(node.facility, varied)
    if system.calls:
        features.add("calls")
    if system.has_classes and not system.is_one_queue:
        features.add("classes in a network")
    if system.clients or (variable is not None and variable.quantity in OF_A_CLIENT):
        features.add("client")
    demands = (demand for each in system.classes for demand in each.demands.values())
    if any(demand.patience is not None for demand in demands):
        features.add("patience")
    if variable is not None and variable.quantity in Facility._fields:
        features.add(variable.quantity)
    return features


def only_facility(system: System) -> Facility:
    """The station of a plain queue, with the patience of the one class that visits it."""
    return system.stations[0].facility._replace(patience=system.classes[0].demands[0].patience)
