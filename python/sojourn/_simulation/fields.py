"""A system as the event engine takes it: plain fields by name."""

import math

from .._models.facility import Facility
from .samplers import Fields, Unit


def station_fields(facility: Facility, unit: Unit) -> Fields:
    roster = None
    if facility.roster is not None:
        interrupts = facility.shift_end == "interrupt"
        roster = {"servers": unit.steps(facility.roster), "interrupts": interrupts}
    return {
        "servers": None if facility.servers == math.inf else int(facility.servers),
        "roster": roster,
        "capacity": facility.capacity,
        "discipline": facility.discipline,
        "speed": facility.speed or (),
        "setup": unit.optional(facility.setup),
        "vacation": unit.optional(facility.vacation),
        "retrial": unit.optional(facility.retrial),
    }
