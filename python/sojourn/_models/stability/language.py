"""What to say of a language model's station: how much it can do, and how to make it keep up."""

import math
from typing import Any

from ..._laws.language_model import LanguageModel
from ..facility import Facility
from ..servers.language import LanguageMix
from ..system import System

_FACTORS = (2, 4, 8, 16)
"""The factors on `token_budget` or `memory` that are tried for advice."""


def details_of_limit(facility: Facility) -> dict[str, Any]:
    """What limits the station, and the most requests that it completes in unit time."""
    assert facility.language is not None
    found = facility.language.saturation(facility.servers)
    requests = facility.full_rate * found.throughput / found.work_rate
    return {"limit": found.limit, "most_throughput": requests if facility.ever_serves else 0.0}


def note_on_limit(facility: Facility, station_name: str | None = None) -> str:
    """A sentence on what one replica can do at most, and on what limits it."""
    assert facility.language is not None
    name = station_name or "the server"
    if facility.is_fleet:
        name = f"each replica of {station_name}" if station_name else "each replica"
    conditions = []
    if isinstance(facility.pace, tuple):
        conditions.append("at a pace of 1")
    if facility.roster is not None:
        conditions.append(f"while servers is {facility.servers:.0f}")
    if conditions:
        name += f", {' and '.join(conditions)},"
    return facility.language.note(facility.servers, name)


def under_a_long_line(system: System, station: int) -> Facility:
    """The station with the mix of those who are sure to come, and who never give up."""
    facility = system.stations[station].facility
    staying = [
        (each.service, each.rate)
        for each in system.sure_streams[station]
        if each.rate and each.patience is None and isinstance(each.service, LanguageModel)
    ]
    return facility._replace(language=LanguageMix.of(staying)) if staying else facility


def how_loaded(system: System, station: int) -> str:
    """How the load comes about, in words."""
    facility = under_a_long_line(system, station)
    staying = [each for each in system.sure_streams[station] if each.patience is None]
    rate, work = sum(each.rate for each in staying), sum(each.work for each in staying)
    most = facility.full_rate * rate / work if facility.ever_serves else 0
    text = f"{rate:.6g} requests arrive in unit time, and at most {most:.4g} are completed"
    if facility.language is None or facility.roster is not None:
        return text
    return f"{text}, for want of {facility.language.saturation(facility.servers).limit}"


def advised_changes(facility: Facility, work: float) -> str:
    """The changes to each replica, any one of which lets it do so much work in unit time."""
    mix, changes = facility.language, []
    assert mix is not None
    if (servers := mix.fewest_servers(work)) is not None:
        when = " at all times" if facility.roster else ""
        changes.append(f"servers={servers}{when}")
    if facility.roster is None and mix.saturation(facility.servers).limit != "places":
        for factor in _FACTORS:
            relief = mix.relief(facility.servers, factor)
            if relief.saturation.work_rate > work:
                changes.append(f"{relief.argument}={relief.value}")
                break
    if changes:
        return ", or ".join(changes)
    if not facility.ever_serves:
        return "servers at some time"
    if isinstance(facility.pace, tuple):
        return f"paces {_rounded_up(work / facility.replica_rate)} times as high"
    return f"pace={_rounded_up(facility.pace * work / facility.replica_rate)}"


def _rounded_up(value: float) -> str:
    """A number of three digits that is a little above this one."""
    step = 10 ** (math.floor(math.log10(value)) - 2)
    return f"{math.ceil(1.001 * value / step) * step:.3g}"
