"""Why a replay ended while some customers still waited at a station."""

from ..._errors import ModelError, UnstableError
from ..._laws.schedule import Schedule
from ..._models.facility import Facility


def why_never_served(facility: Facility, customers: str, name: str = "") -> ModelError | None:
    """The error for these customers, if the station's own arguments can be the reason."""
    pools = list(facility.pools.values()) if facility.pools else []
    batching = facility.batching
    if any(map(_closes, (facility.roster, *(pool.servers for pool in pools)))):
        whose = f" of {name}" if name else ""
        return ModelError(
            f"the schedule{whose} ends with no servers, and leaves {customers} never served. Its "
            "last value holds for ever, so give that some servers"
        )
    if batching and len(pools) * (batching._sure_start - 1) >= facility.room:
        return UnstableError(
            f"{name or 'the station'} comes to a standstill, and leaves {customers} never served: "
            "it is full, yet each pool sees too few for a batch. Lower the batching's least, give "
            "it a delay, or make more room"
        )
    return None


def _closes(roster: object) -> bool:
    if not isinstance(roster, Schedule):
        return False
    return not roster.values.any() or (not roster.repeat and not roster.values[-1])
