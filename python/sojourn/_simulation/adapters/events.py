"""What the adapters of the event simulator share: its fields, and the tails of one station.

With service of tail x^−α, a station that never interrupts has the tails of one that serves in order
of arrival: while enough servers are held up, everybody waits. Under processor sharing and SRPT a
long service holds nobody up for long, so a response has the tail of the service itself (Zwart and
Boxma; Núñez-Queija). A setup or a vacation counts as one more service.
"""

import math
from collections.abc import Sequence

from ..._laws.arrivals import Arrivals, is_poisson
from ..._laws.law import Law
from ..._models.facility import Facility
from ..fields import station_fields
from ..samplers import Fields, Unit
from ..tails import Tail, least_index
from .base import Adapter

EVERY_STATION = (
    *("servers", "servers=inf", "speed"),
    *(
        f"discipline={name}"
        for name in ("lifo", "random", "shortest-first", "srpt", "processor-sharing")
    ),
)
VISIT_EFFORT = 20
_COUNTS = ("in_system", "in_queue", "seen_on_arrival")


class EventAdapter(Adapter):
    place_bits = 8
    # One budget is too few events for the mean wait of a busy station.
    most_budgets = 5

    def layout(
        self,
        unit: Unit,
        facilities: Sequence[Facility],
        demands: Sequence[Fields],
        route: Fields,
        users: int = 0,
        think: Fields | None = None,
    ) -> Fields:
        is_one_station = route["kind"] == "classes"
        laws = (*self.services, *self.other_times)
        has_atoms = any(law._atoms()[0].any() for law in laws)
        whole = {"prefix": "", "station": 0 if is_one_station else None, "bits": self.bits}
        places = [whole | {"has_join": False, "has_atoms": has_atoms}]
        for demand, service in zip(demands, self.services, strict=True):
            demand["places"] = [0] if is_one_station else []
            if prefix := demand.pop("prefix"):
                is_smooth = route["kind"] == "network" and not service._atoms()[0].size
                is_smooth &= facilities[demand["station"]].roster is None
                demand["places"].append(len(places))
                own = {"prefix": prefix, "station": demand["station"], "bits": self.place_bits}
                places.append(own | {"has_join": False, "has_atoms": has_atoms and not is_smooth})
        sources = [{"kind": "arrivals", "process": unit.arrivals(each)} for each in self.arrivals]
        return {
            "kind": "events",
            "stations": [station_fields(each, unit) for each in facilities],
            "demands": demands,
            "classes": _classes(route, len(demands)),
            "sources": sources or [{"kind": "users", "count": users, "think": think}],
            "places": places,
            "regenerating": _regenerating(self.arrivals, facilities),
        }


def _classes(route: Fields, demands: int) -> list[Fields]:
    visits = [{"kind": "visit", "demand": number} for number in range(demands)]
    if route["kind"] == "classes":
        return [{"flow": visit, "places": []} for visit in visits]
    if route["kind"] == "network":
        return [{"flow": route | {"kind": "routes", "parts": visits}, "places": [0]}]
    delays = route.pop("delays")
    branches = [
        {"flow": {"kind": "series", "parts": [visit, *visits[len(delays) :]]}, "delay": delay}
        for visit, delay in zip(visits, delays, strict=False)
    ]
    return [{"flow": route | {"branches": branches}, "places": [0]}]


def demand_fields(
    unit: Unit,
    station: int,
    service: Law,
    prefix: str | None,
    patience: Law | None = None,
    priority: int = 0,
) -> Fields:
    laws = {"service": unit.law(service), "patience": unit.optional(patience)}
    return laws | {"station": station, "priority": priority, "prefix": prefix}


def _regenerating(arrivals: Sequence[Arrivals], facilities: Sequence[Facility]) -> int | None:
    """A source whose arrival to an empty system finds nothing else under way that has a memory."""
    if not arrivals or any(each.vacation and each.vacation._order != 1 for each in facilities):
        return None
    remembering = [number for number, each in enumerate(arrivals) if not is_poisson(each)]
    return None if len(remembering) > 1 else (remembering or [0])[0]


def station_tails(
    facility: Facility, own: Sequence[Law], others: Sequence[Law], work: float, *, leaks: bool
) -> dict[str, Tail]:
    """Of customers with the services `own`, whom services `others` can delay too."""
    rests = [law for law in (facility.setup, facility.vacation, facility.retrial) if law]
    alpha, least = least_index(own), least_index([*own, *others, *rests])
    if facility.takes_all or facility.discipline == "srpt":
        estimable = least / 2 if least > 2 else 0
        if facility.discipline == "srpt":
            estimable = (least - 2) / 2
        wait = count = Tail(estimable=estimable)
    else:
        # Only with one server is it certain what is infinite.
        finite = least - 1 if facility.servers == 1 and not leaks else math.inf
        spare = max(facility.servers - math.floor(work), 1) if not (rests or facility.speed) else 1
        wait = count = Tail(finite, (spare * (least - 1) - 1) / 2 if least > 2 else 0)
    response = Tail(min(wait.finite, alpha), min(wait.estimable, alpha / 2))
    return {"wait": wait, "response": response} | dict.fromkeys(_COUNTS, count)
