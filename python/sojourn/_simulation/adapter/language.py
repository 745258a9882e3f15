"""Language models as the engine takes them, and what a result says of their servers."""

import math

import numpy as np

from ..._laws.language_model import LanguageModel
from ..._laws.law import Law
from ..._laws.tokens import law_of
from ..._models.places import Place
from ..._models.servers.language import LanguageMix
from ..._models.system import System
from ..samplers import Fields, Unit
from .parts import station_at

_TOKENS = Unit(1.0)
_NEARLY_FULL = 0.95


def service_fields(service: Law, unit: Unit) -> Fields:
    """The fields of a demand that say what its visits need: a time, or tokens."""
    if not isinstance(service, LanguageModel):
        return {"service": unit.law(service), "tokens": None}
    prompt, output = service._counts
    if service._has_pairs:
        tokens: Fields = {"kind": "pairs", "prompts": prompt, "outputs": output}
    else:
        laws = {"prompt": _TOKENS.law(law_of(prompt)), "output": _TOKENS.law(law_of(output))}
        tokens = {"kind": "independent", **laws}
    return {"service": None, "tokens": tokens}


def further_events(mix: LanguageMix) -> float:
    """The events that a visit needs beyond those at any station: one for each chunk of prompt."""
    prompts = [law_of(model._counts[0])._mean for model in mix.models]
    return 1 + float(np.average(prompts, weights=mix.sizes)) / mix.server.token_budget


def may_be_overloaded(system: System) -> bool:
    """Whether the load of a language model, which is only measured, may in truth be 1 or more."""
    return not system.is_closed and any(
        node.facility.language and node.facility.room == math.inf and load > _NEARLY_FULL
        for node, load in zip(system.stations, system.loads, strict=True)
    )


def notes_on_limits(system: System) -> list[str]:
    """What each language model can do at most, and what limits it."""
    notes = []
    for node in system.stations:
        facility = node.facility
        if facility.language is None or not facility.ever_serves:
            continue
        name = node.name or "the server"
        if facility.is_fleet:
            name = f"each replica of {node.name}" if node.name else "each replica"
        if isinstance(facility.pace, tuple):
            name += ", at a pace of 1,"
        notes.append(facility.language.note(facility.servers, name))
    return notes


def details_of_limit(system: System, place: Place | None) -> Fields:
    """The details of a place that is the whole station of a language model."""
    station = station_at(system, place)
    if station is None or system.stations[station].place != place:
        return {}
    facility = system.stations[station].facility
    if facility.language is None:
        return {}
    found = facility.language.saturation(facility.servers)
    requests = facility.full_rate * found.throughput / found.work_rate
    return {"limit": found.limit, "most_throughput": requests}
