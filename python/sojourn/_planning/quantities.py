"""The quantities that can vary, and how `size` searches for each.

A name to vary is a quantity, such as "servers" or "autoscaler.target", under an optional prefix,
such as "stations[db]". `sweep` takes every argument of a station. `size` takes only the quantities
in `SEARCHES`. The quantity of "pools[front].servers" is "pools.servers".
"""

from collections.abc import Iterable
from enum import Enum, auto

from .._models.parts import OF_A_POOL, PART_ARGUMENTS, PARTS, POOL_ARGUMENTS, arguments_of
from .._models.station_arguments import ARGUMENTS


class Search(Enum):
    FEWEST = auto()
    """The least whole number that meets the targets."""
    MOST = auto()
    """The greatest whole number."""
    LOWEST_RATE = auto()
    HIGHEST_RATE = auto()
    SETTING = auto()
    """A value from the `Ladder` that the subject gives."""


SEARCHES = {
    "servers": Search.FEWEST,
    "capacity": Search.FEWEST,
    "replicas": Search.FEWEST,
    "service_rate": Search.LOWEST_RATE,
    "pace": Search.LOWEST_RATE,
    "arrival_rate": Search.HIGHEST_RATE,
    "load": Search.HIGHEST_RATE,
    "traffic": Search.HIGHEST_RATE,
    "users": Search.MOST,
    "balancer_count": Search.SETTING,
    "pools.servers": Search.FEWEST,
    "pools.pace": Search.LOWEST_RATE,
    "batching.most": Search.FEWEST,
    "batching.least": Search.SETTING,
    "batching.delay": Search.SETTING,
    "autoscaler.target": Search.SETTING,
    "autoscaler.least": Search.FEWEST,
    "autoscaler.most": Search.FEWEST,
    "autoscaler.every": Search.SETTING,
    "autoscaler.window": Search.SETTING,
    "autoscaler.startup": Search.SETTING,
    "autoscaler.cooldown": Search.SETTING,
    "autoscaler.tolerance": Search.SETTING,
    "client.timeout": Search.SETTING,
    "client.retries": Search.SETTING,
    "client.budget": Search.SETTING,
    "client.backoff": Search.SETTING,
    "client.growth": Search.SETTING,
}
OF_A_CLIENT = ("client", *arguments_of("client"))
_OF_A_STATION = ("servers", "capacity", "service_rate", *ARGUMENTS, *PART_ARGUMENTS)
OF_A_STATION = tuple(name for name in dict.fromkeys(_OF_A_STATION) if name not in OF_A_CLIENT)
OF_ARRIVALS = ("arrival_rate", "load", "traffic")
OF_SERVICE = ("service_rate", "pace", "pools.pace")
WORKERS = ("servers", "replicas")
"""The two ways to add servers. Without a prefix, `size` finds one for each station of a network."""


def prefix_of(vary: str) -> str:
    return vary.removesuffix(without_prefix(vary)).removesuffix(".")


def without_prefix(vary: str) -> str:
    """The name as its own station knows it: the quantity, but with the name of any pool."""
    found = OF_A_POOL.search(vary)
    return found[0] if found else quantity_of(vary)


def quantity_of(vary: str) -> str:
    words = OF_A_POOL.sub(r"pools.\2", vary).split(".")
    is_of_a_part = len(words) > 1 and words[-2] in (*PARTS, "pools")
    return ".".join(words[-2:]) if is_of_a_part else words[-1]


def pool_of(vary: str) -> str | None:
    """The pool whose argument a name sets."""
    found = OF_A_POOL.search(vary)
    return found[1] if found else None


def names_of_pools(pools: Iterable[str] | None) -> list[str]:
    """The names that can vary for the pools of one station."""
    return [f"pools[{pool}].{argument}" for pool in pools or () for argument in POOL_ARGUMENTS]


def prefixed(prefix: object, name: str) -> str:
    return f"{prefix}.{name}" if prefix else name


def argument_of(quantity: str) -> str:
    """The argument of a station that a quantity changes: "autoscaler" for "autoscaler.target"."""
    return quantity.partition(".")[0]


def settings_of(vary: str, pools: Iterable[str] | None = None) -> list[str]:
    """The single settings that a name changes at a station with these pools.

    No two names of a sweep may share one.
    """
    quantity = without_prefix(vary)
    if quantity == "pools":
        return [quantity, *names_of_pools(pools)]
    if quantity in PARTS:
        return arguments_of(quantity)
    return ["arrival_rate" if quantity in OF_ARRIVALS else quantity]


def search_for(vary: str) -> Search:
    return SEARCHES[quantity_of(vary)]


def is_whole(vary: str) -> bool:
    """Whether the values of this name are whole numbers."""
    quantity = quantity_of(vary)
    if quantity in ARGUMENTS:
        return ARGUMENTS[quantity].form == "count"
    return quantity in ("users", "wait_for", "pools.servers") or PART_ARGUMENTS.get(quantity) is int
