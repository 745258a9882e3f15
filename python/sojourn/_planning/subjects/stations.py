"""What it means to vary an argument of a station, whether a model or a replay has the station."""

import math
from collections.abc import Collection, Iterable, Iterator

from ..._errors import ModelError
from ..._laws.schedule import Schedule
from ..._models.facility import Facility
from ..._models.parts import PART_ARGUMENTS, PARTS, lacking_argument
from ..quantities import argument_of


def require_part(facility: Facility, vary: str, quantity: str, varied: Collection[str]) -> None:
    """Raises if a quantity belongs to a part that the station lacks, and `varied` makes none."""
    part = argument_of(quantity)
    is_absent = quantity in PART_ARGUMENTS and getattr(facility, part) is None
    if is_absent and (lacking := lacking_argument(part, varied)):
        raise ModelError(
            f"{vary} cannot vary, since there is no {part}. Give one, as "
            f"{part}={PARTS[part].__name__}({lacking}=...) (--{part}-{lacking})"
        )


def require_sizable(facility: Facility, vary: str, quantity: str) -> None:
    """Raises if the station's other arguments leave no choice of this quantity."""
    if quantity == "replicas" and isinstance(facility.pace, tuple):
        raise ModelError(
            f"{vary} cannot be sized, since pace has a number for each of "
            f"{len(facility.pace)} replicas; give one pace for all"
        )


def notes_on_station(facility: Facility, quantity: str, name: str) -> Iterator[str]:
    """What the user may not expect of a value of this quantity, at the station of this name."""
    if quantity == "servers" and (roster := facility.roster) is not None:
        yield (
            f"The roster of {name} ({_range_of(roster)} servers) is replaced by a number that "
            "holds at all times. To plan shifts, use staff."
        )
    if quantity in ("servers", "capacity") and facility.is_fleet:
        yield f"In {name}, {quantity} is that of one replica."
    if quantity == "replicas" and isinstance(facility.replicas, Schedule):
        yield (
            f"The changing number of replicas of {name} ({_range_of(facility.replicas)}) is "
            "replaced by one that holds at all times."
        )
    if quantity == "replicas" and facility.autoscaler is not None:
        yield f"Since {name} has an autoscaler, replicas is only the number at the start."
    if quantity == "pace" and isinstance(facility.pace, tuple):
        yield f"The replicas of {name} differ in pace, and a single number replaces all of them."


def costs_of(facilities: Iterable[Facility]) -> tuple[str, ...]:
    """The metrics that say what these stations cost, where their arguments do not."""
    are_fixed = all(facility.fixed_replicas for facility in facilities)
    return () if are_fixed else ("running.mean",)


def places_for(servers: float) -> float | None:
    """The least capacity that so many servers can have."""
    return servers if servers < math.inf else None


def raised_capacity_note(capacity: int, servers: float, name: str = "") -> str:
    if name:
        return f"The capacity of {name} was raised to {servers}, a place for each server."
    return f"The capacity was raised from {capacity} to {servers}, a place for each server."


def _range_of(schedule: Schedule) -> str:
    return f"from {schedule.values.min():g} to {schedule.values.max():g}"
