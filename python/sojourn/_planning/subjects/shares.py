"""The part that each station or pool has in a count that `size` shares out among several."""

import math
from typing import NamedTuple

from ..._models.facility import FULL, Facility
from ..._models.places import Place
from ..._models.stability.server_counts import fewest_servers
from ..quantities import prefixed
from .spans import count_span, filled_replicas
from .stations import least_capacity

SHARED_OUT = ("servers", "replicas", "capacity")
"""The quantities that `size` finds for each station of a network, if they have no prefix."""
# A search for buffers begins with so many waiting places in each. Too few can overload a line, and
# that takes long simulations to show.
_FIRST_BUFFER = 4


class Share(NamedTuple):
    vary: str
    """The name that sets it."""
    fewest: int
    """The least count that gives a valid model, and with which the station can keep up."""
    weight: int = 1
    """What each adds to the total. One more server in each of four replicas counts as four."""
    start: int = 0
    """Where the search begins, if that is above `fewest`."""


def is_shared_out(facility: Facility, quantity: str) -> bool:
    """Whether a station gets a new count of this quantity, or stays as it is."""
    if quantity == "pools.servers":
        return facility.pools is not None
    if quantity == "capacity" and facility.capacity is None and facility.when_full != "block":
        return False
    is_settled = facility.autoscaler is not None or isinstance(facility.pace, tuple)
    return facility.servers < math.inf and not (quantity == "replicas" and is_settled)


def shares_at(
    name: str, facility: Facility, quantity: str, due: float, offered: float
) -> dict[str, Share]:
    """The share of the named station of a network, or those of its pools, under their keys.

    The station is `offered` so much work in unit time, and must keep up with what is `due`.
    """
    prefix = str(Place("stations", name))
    vary = prefixed(prefix, quantity)
    if quantity == "replicas":
        return {name: Share(vary, math.floor(filled_replicas(facility, due) / FULL) + 1)}
    if quantity == "capacity":
        least = int(least_capacity(facility))
        return {name: Share(vary, least, _replicas(facility), least + _FIRST_BUFFER)}
    if facility.pools is not None:
        shares = shares_of_pools(prefix, facility, offered)
        return {f"{name}.pools[{pool}]": share for pool, share in shares.items()}
    return {name: Share(vary, fewest_servers(facility, due), _replicas(facility))}


def shares_of_pools(prefix: str, facility: Facility, offered: float) -> dict[str, Share]:
    """The share of each pool of one station, which is offered so much work in unit time."""
    shares = {}
    for pool in facility.pools or ():
        vary = prefixed(prefix, f"pools[{pool}].servers")
        shares[pool] = Share(
            vary, 1, _replicas(facility), int(count_span(vary, facility, offered).start)
        )
    return shares


def _replicas(facility: Facility) -> int:
    return facility.autoscaler.least if facility.autoscaler else facility.most_replicas
