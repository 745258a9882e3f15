"""What it means to vary an argument of a station, whether a model or a replay has the station."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

from ..._errors import ModelError
from ..._laws.schedule import Schedule
from ..._models.facility import Facility, server_count
from ..._models.parts import PART_ARGUMENTS, PARTS, lacking_argument, with_parts
from ..._models.servers.pools import Pools
from ..quantities import argument_of, names_of_pools, pool_of, prefix_of, prefixed, quantity_of


def require_part(facility: Facility, vary: str, quantity: str, varied: Collection[str]) -> None:
    """Raises if a quantity belongs to a part that the station lacks, and `varied` makes none."""
    part = argument_of(quantity)
    is_absent = quantity in PART_ARGUMENTS and getattr(facility, part) is None
    if is_absent and (lacking := lacking_argument(part, varied)):
        raise ModelError(
            f"{vary} cannot vary, since there is no {part}. Give one, as "
            f"{part}={PARTS[part].__name__}({lacking}=...) (--{part}-{lacking})"
        )


def require_own_servers(facility: Facility, vary: str) -> None:
    """Raises if a name sets the servers of a station whose pools say how many there are."""
    if quantity_of(vary) == "servers" and facility.pools is not None:
        prefix, names = prefix_of(vary), names_of_pools(facility.pools)
        each = [prefixed(prefix, name) for name in names if name.endswith(".servers")]
        raise ModelError(
            f"{vary} cannot vary where there are pools, which have their own. Vary "
            f"{' or '.join(each)}, or size them together as {prefixed(prefix, 'pools.servers')}"
        )


def require_sizable(facility: Facility, vary: str, quantity: str) -> None:
    """Raises if the station's other arguments leave no choice of this quantity."""
    rule = facility.batching
    if quantity == "batching.delay" and rule and rule._parameters.get("least", rule.most) == 1:
        raise ModelError(
            f"{vary} cannot be sized, since a batch starts as soon as one customer waits; give a "
            "most above 1, and a least above 1 or none"
        )
    if quantity == "replicas" and isinstance(facility.pace, tuple):
        raise ModelError(
            f"{vary} cannot be sized, since pace has a number for each of "
            f"{len(facility.pace)} replicas; give one pace for all"
        )


def notes_on_station(facility: Facility, vary: str, name: str) -> Iterator[str]:
    """What the user may not expect of a value of `vary`, at the station of this name."""
    quantity, rule = quantity_of(vary), facility.batching
    if quantity == "servers" and facility.pools is None and facility.roster is not None:
        yield f"{_replaced(facility.roster, name)} To plan shifts, use staff."
    if quantity in ("servers", "pools.servers"):
        for key, pool in (facility.pools or {}).items():
            if pool_of(vary) in (key, None) and isinstance(pool.servers, Schedule):
                yield _replaced(pool.servers, f"pools[{key}] in {name}")
    if quantity in ("servers", "pools.servers") and len(facility.pools or ()) > 1:
        yield f"Each pool of {name} keeps at least one server. Leaving a pool out may cost less."
    if quantity in ("servers", "pools.servers", "capacity") and facility.is_fleet:
        yield f"In {name}, {quantity.removeprefix('pools.')} is that of one replica."
    if quantity == "batching.delay" and rule and rule._parameters.keys() == {"most"}:
        yield f"With a delay and no least, {name} waits for a full batch until the delay is over."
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


def least_capacity(facility: Facility) -> float:
    """A place for each server, and enough for a batch to start."""
    return max(facility.servers, facility.batching._sure_start if facility.batching else 1)


def servers_with(facility: Facility, values: Mapping[str, Any]) -> float:
    """The most servers that a station has, with these values under names without a prefix."""
    pools = with_parts(values, facility._asdict()).get("pools")
    return server_count("servers", Pools(pools).servers) if pools else values.get("servers", 0)


def places_for(servers: float) -> float | None:
    """The least capacity that so many servers can have."""
    return servers if servers < math.inf else None


def raised_capacity_note(capacity: int, servers: float, name: str = "") -> str:
    if name:
        return f"The capacity of {name} was raised to {servers}, a place for each server."
    return f"The capacity was raised from {capacity} to {servers}, a place for each server."


def _replaced(roster: Schedule, name: str) -> str:
    return (
        f"The roster of {name} ({_range_of(roster)} servers) is replaced by a number that holds at "
        "all times."
    )


def _range_of(schedule: Schedule) -> str:
    return f"from {schedule.values.min():g} to {schedule.values.max():g}"
