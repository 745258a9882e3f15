"""Who calls whom among the stations of a network."""

from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter

import numpy as np

from ..._errors import ModelError, unknown
from ..flow import Flow, Fork, InTurn, Retried, Routes, Visit
from . import Call, Calls, in_groups
from .client import acting

MOST_DEPTH = 1000
MOST_VISITS = 1e6
"""The most visits that one visit may lead to, on average."""


def require_sound_calls(calls: Mapping[str, Calls]) -> None:
    """Raises if the calls of these stations name no station, form a circle, or are too many."""
    made = {name: [c for group in in_groups(own) for c in group] for name, own in calls.items()}
    for name, own in made.items():
        for call in own:
            if call.station not in calls:
                complaint = unknown("station", call.station, calls)
                raise ModelError(f"the calls of stations[{name}] name an {complaint}")
    callees = {name: [call.station for call in own] for name, own in made.items()}
    try:
        callees_first = list(TopologicalSorter(callees).static_order())
    except CycleError as error:
        raise ModelError(
            f"the calls form a circle, {' → '.join(reversed(error.args[1]))}, in which workers "
            "could wait for each other for ever. To come back to a station, use routing"
        ) from None

    depths: dict[str, int] = {}
    visits: dict[str, float] = {}
    for name in callees_first:
        depths[name] = max((1 + depths[callee] for callee in callees[name]), default=0)
        visits[name] = sum(c.chance * c.times * (1 + visits[c.station]) for c in made[name])
        if depths[name] > MOST_DEPTH:
            raise ModelError(
                f"the calls of stations[{name}] go deeper than {MOST_DEPTH:,}, the limit"
            )
        if visits[name] > MOST_VISITS:
            raise ModelError(
                f"one visit to stations[{name}] leads to {visits[name]:.3g} calls, and the limit "
                f"is {MOST_VISITS:.0g}"
            )


def callees_of(calls: Calls) -> list[str]:
    """The stations that these calls have some chance to reach."""
    return [call.station for group in in_groups(calls) for call in group if call.chance]


def flow_of(calls: Calls, numbers: Mapping[str, int]) -> Flow | None:
    """The flow of a station's calls, given the index of each station. None if it makes none."""
    steps: list[Flow] = []
    for group in in_groups(calls):
        parts = [_flow_of_call(call, numbers) for call in group if call.chance]
        steps += [Fork(tuple(parts), len(parts), awaits_all=True)] if len(parts) > 1 else parts
    return InTurn(tuple(steps)) if steps else None


def _flow_of_call(call: Call, numbers: Mapping[str, int]) -> Flow:
    visit: Flow = Visit(numbers[call.station])
    if client := acting(call.client):
        visit = Retried(visit, client)
    repeated = visit if call.times == 1 else InTurn((visit,) * call.times)
    if call.chance == 1:
        return repeated
    return Routes((repeated,), np.array([call.chance]), np.zeros((1, 1)), np.ones(1))
