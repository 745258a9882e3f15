"""What a collapse means and what to do about it, in words for an engineer on call."""

import math

from ..._models.system import System
from .search import Collapse
from .suspects import Suspect, tries_of


def healthy_note(system: System, collapse: Collapse, lifetime: float = math.inf) -> str:
    """The first note of a simulation. `lifetime` is that of runs which collapsed by themselves."""
    sentences = [
        _two_regimes(system, collapse),
        "These figures are of the healthy regime, and a burst of tipping_burst ends that regime.",
    ]
    if lifetime < math.inf:
        sentences.append(f"It also collapses with no burst at all{_how_soon(system, lifetime)}.")
    return " ".join([*sentences, _advice(system, collapse.suspect)])


def long_run_note(system: System, collapse: Collapse) -> str:
    """The first note of an exact result."""
    return (
        f"{_two_regimes(system, collapse)} These figures are long-run averages over both regimes; "
        'method="simulation" gives the healthy ones.'
    )


def collapsed_note(system: System, collapse: Collapse) -> str:
    """The first note of a system that is never healthy for long, though its lines are limited."""
    return (
        f"{_by_itself(system, collapse)} These figures are long-run averages, with the collapse in "
        f"them. {_advice(system, collapse.suspect)}"
    )


def runaway_note(system: System, suspect: Suspect, lifetime: float = math.inf) -> str:
    """The refusal of a system that is never healthy for long, and whose line then has no end."""
    collapse = Collapse(suspect=suspect, lifetime=lifetime)
    return (
        f"{_by_itself(system, collapse)} It has no steady state, though transient can follow it. "
        f"{_advice(system, suspect)}"
    )


def _subject(system: System, suspect: Suspect) -> str:
    name = system.stations[suspect.station].name
    return name if name and suspect.slowest else "This system"


def _two_regimes(system: System, collapse: Collapse) -> str:
    return (
        f"{_subject(system, collapse.suspect)} has two regimes: after a short overload it "
        "collapses, and stays down though the traffic is back to normal. "
        f"{_mechanism(system, collapse)}"
    )


def _by_itself(system: System, collapse: Collapse) -> str:
    return (
        f"{_subject(system, collapse.suspect)} collapses by itself, even from an empty start"
        f"{_how_soon(system, collapse.lifetime)}. {_mechanism(system, collapse)}"
    )


def _mechanism(system: System, collapse: Collapse) -> str:
    station = collapse.suspect.station
    name = system.stations[station].name
    if collapse.suspect.slowest:
        cause = "Its speed falls as it fills"
    elif any(client.retries for client in system.clients):
        cause = f"Failed tries are sent again, which keeps {name or 'the servers'} overloaded"
    elif system.has_users:
        cause = "The servers work on requests that have timed out, while their users send new ones"
    else:
        cause = "The servers spend their time on requests that time out"
    if collapse.collapsed is None:
        return f"{cause}, so the line grows without end."
    effect = f"about {collapse.collapsed.means[station]:,.0f} stay present"
    if (failing := 1 - collapse.collapsed.success) >= 0.02:
        effect += f", and {failing:.0%} of the requests fail"
    return f"{cause}, so {effect}."


def _how_soon(system: System, lifetime: float) -> str:
    if not 1 <= lifetime * system.rate < math.inf:
        return ""
    time, requests = (float(f"{x:.2g}") for x in (lifetime, lifetime * system.rate))
    return f", on average after a time of about {time:,.10g}, or {requests:,.0f} requests"


def _advice(system: System, suspect: Suspect) -> str:
    if suspect.slowest:
        return "To keep it from slowing that far, serve fewer at once: lower servers or capacity."
    node = system.stations[suspect.station]
    where = f" at {node.name}" if node.name else ""
    capacity = "a capacity" if node.facility.capacity is None else "a smaller capacity"
    remedies = [f"shed load{where} with {capacity}"]
    if any(client.retries for client in system.clients):
        remedies.insert(0, f"limit the retries with {_budget(system)}")
    return (
        f"To make it recover, {', '.join(remedies)}, or add servers. size finds how much, with "
        'at_least={"tipping_burst": inf}.'
    )


def _budget(system: System) -> str:
    """A budget that would help. It is a number where one client's retries are all that matter."""
    retrying = [client for client in system.clients if client.retries]
    if len(retrying) == 1 and not system.has_users and not system.calls:
        spare = 1 / max(system.loads) - 1
        if 0 < spare < tries_of(retrying[0]) - 1:
            step = 10 ** (math.floor(math.log10(spare)) - 1)
            return f"a budget below {math.floor(spare / step + 1e-9) * step:.2g}"
    return "a budget" if all(client.budget is None for client in retrying) else "a smaller budget"
