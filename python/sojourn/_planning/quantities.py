"""The quantities that can vary, and how `size` searches for each.

A name to vary is a quantity, such as "servers", under an optional prefix, such as "stations[db]".
`sweep` takes every argument of a station. `size` takes only the quantities in `SEARCHES`.
"""

from enum import Enum, auto

from .._models.station_arguments import ARGUMENTS


class Search(Enum):
    FEWEST = auto()
    """The least whole number that meets the targets."""
    MOST = auto()
    """The greatest whole number."""
    LOWEST_RATE = auto()
    HIGHEST_RATE = auto()


SEARCHES = {
    "servers": Search.FEWEST,
    "capacity": Search.FEWEST,
    "service_rate": Search.LOWEST_RATE,
    "arrival_rate": Search.HIGHEST_RATE,
    "load": Search.HIGHEST_RATE,
    "users": Search.MOST,
}
OF_A_STATION = tuple(dict.fromkeys(("servers", "capacity", "service_rate", *ARGUMENTS)))
OF_ARRIVALS = ("arrival_rate", "load")


def prefix_of(vary: str) -> str:
    return vary.rpartition(".")[0]


def quantity_of(vary: str) -> str:
    return vary.rpartition(".")[2]


def search_for(vary: str) -> Search:
    return SEARCHES[quantity_of(vary)]


def is_whole(vary: str) -> bool:
    """Whether the values of this name are whole numbers."""
    quantity = quantity_of(vary)
    if quantity in ARGUMENTS:
        return ARGUMENTS[quantity].form == "count"
    return quantity in ("users", "wait_for")
