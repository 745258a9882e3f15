"""Language models as the engine takes them, and what a result says of their servers."""

import math

import numpy as np

from ..._laws.language_model import LanguageModel
from ..._laws.law import Law
from ..._laws.tokens import law_of
from ..._models.places import Place
from ..._models.servers.language import LanguageMix
from ..._models.stability.language import details_of_limit, note_on_limit
from ..._models.system import System
from ..samplers import Fields, Unit
from .parts import station_at

_TOKENS = Unit(1.0)
"""Counts of tokens are not scaled, as times are."""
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
    return [
        note_on_limit(node.facility, node.name)
        for node in system.stations
        if node.facility.language and node.facility.ever_serves
    ]


def language_details(system: System, place: Place | None) -> Fields:
    """The details of a place that is the whole station of a language model."""
    station = station_at(system, place)
    if station is None or system.stations[station].place != place:
        return {}
    facility = system.stations[station].facility
    return details_of_limit(facility) if facility.language else {}
